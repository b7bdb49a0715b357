//! The vertices of Geomview's OFF, and of its kinds with normals and colour.

use super::batch::Batch;
use super::source::Source;
use super::words::{self, numbers, words};
use super::{Error, sniff};

struct Header {
    vertices: u64,
    faces: u64,
    /// Whether a normal follows each position.
    normals: bool,
    /// Where in a row the colour starts.
    colour: Option<usize>,
}

pub(super) fn count(source: &mut Source) -> Result<u64, Error> {
    Ok(Header::read(source)?.vertices)
}

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let Header { vertices, faces, normals, colour } = Header::read(source)?;
    source.counted_rows(vertices, "vertices", batch, |row, batch| {
        let (values, count) = numbers::<9>(row, 3)?;
        let triple = |first: usize| values[..count].get(first..)?.first_chunk().copied();
        batch.push([values[0], values[1], values[2]], colour.and_then(triple), triple(3).filter(|_| normals));
        Ok(())
    })?;
    source.counted_rows(faces, "faces", batch, |row, batch| {
        batch.polygons.as_mut().map_or(Ok(()), |polygons| polygons.push_counted(words(row)))
    })
}

impl Header {
    fn read(source: &mut Source) -> Result<Self, Error> {
        let first = source.header_line()?;
        let word = words(&first).next().unwrap_or_default();
        // The keyword is optional, and the counts may follow it on its line, even without a space.
        let (kind, rest) =
            sniff::off_keyword(word).map_or((&[][..], &first[..]), |(kind, _)| (kind, &first[kind.len() + 3..]));
        if kind.iter().any(|letter| b"4n".contains(letter)) || words(rest).any(|word| word == b"BINARY") {
            return Err(Error::Unsupported(
                "the file is binary or higher-dimensional OFF; export plain OFF or PLY".into(),
            ));
        }
        let counts = if words(rest).next().is_some_and(|word| word[0] != b'#') {
            rest.to_vec()
        } else {
            source.header_line()?
        };
        let mut counts = words(&counts).map(words::count);
        let (vertices, faces) = (counts.next().flatten().zip(counts.next().flatten()))
            .ok_or_else(|| Error::at_line(source.line, "expected the numbers of vertices and faces"))?;
        source.promise(vertices, "0 0 0".len())?;
        let normals = kind.contains(&b'N');
        Ok(Self { vertices, faces, normals, colour: kind.contains(&b'C').then_some(if normals { 6 } else { 3 }) })
    }
}
