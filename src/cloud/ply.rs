//! PLY in its three encodings. The vertices are kept, and the faces if they are wanted; the other elements are walked,
//! to notice a file that is cut off.

use super::batch::Batch;
use super::choice;
use super::columns::{SLOTS, Selection};
use super::error::quote;
use super::records::{Field, Layout, Scalar};
use super::source::Source;
use super::words::{self, Fault, words};
use super::{Error, HEADER_BYTES, encoding};

struct Header {
    text: bool,
    big_endian: bool,
    elements: Vec<Element>,
    /// Which element holds the points.
    vertex: usize,
    /// Which of its properties do.
    selection: Selection,
}

struct Element {
    name: String,
    count: u64,
    properties: Vec<Property>,
}

struct Property {
    name: String,
    scalar: Scalar,
    /// The type of a list's length.
    list: Option<Scalar>,
}

pub(super) fn count(source: &mut Source) -> Result<u64, Error> {
    let header = Header::read(source, &mut Batch::default())?;
    Ok(header.elements[header.vertex].count)
}

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let header = Header::read(source, batch)?;
    for (index, element) in header.elements.iter().enumerate().filter(|(_, element)| !element.properties.is_empty()) {
        let what = format!("{} elements", quote(element.name.as_bytes()));
        if let Some(corners) = element.corners().filter(|_| batch.polygons.is_some()) {
            header.read_faces(element, corners, source, batch)?;
            continue;
        }
        match (index == header.vertex, header.text) {
            (true, true) => {
                batch.planar = header.selection.z.is_none();
                source.counted_rows(element.count, "points", batch, |row, batch| header.parse_vertex(row, batch))?;
            }
            (true, false) => header.read_vertices(source, batch)?,
            (false, true) => source.counted_rows(element.count, &what, batch, |_, _| Ok(()))?,
            (false, false) => element.skip(source, header.big_endian, &what)?,
        }
    }
    batch.warn_of_extra_data(source)
}

impl Header {
    fn read(source: &mut Source, batch: &mut Batch) -> Result<Self, Error> {
        if !source.header_line()?.eq_ignore_ascii_case(b"ply") {
            return Err(Error::Malformed("the file does not start with \"ply\"; check `format`".into()));
        }
        let (mut encoding, mut elements) = (None, Vec::<Element>::new());
        loop {
            let line = source.header_line()?;
            let fault = || Error::at_line(source.line, format!("{} is not a line of a PLY header", quote(&line)));
            match words(&line).collect::<Vec<_>>()[..] {
                _ if source.position() > HEADER_BYTES => return Err(fault()),
                [b"end_header"] => break,
                [b"format", b"ascii", ..] => encoding = Some((true, false)),
                [b"format", b"binary_little_endian", ..] => encoding = Some((false, false)),
                [b"format", b"binary_big_endian", ..] => encoding = Some((false, true)),
                [b"element", name, count] => elements.push(Element {
                    name: encoding::decode(name).to_lowercase(),
                    count: words::count(count).ok_or_else(fault)?,
                    properties: Vec::new(),
                }),
                [b"property", ref rest @ ..] => {
                    elements.last_mut().ok_or_else(fault)?.properties.push(Property::parse(rest).ok_or_else(fault)?);
                }
                _ if source.remaining() == Some(0) => return Err(Error::Truncated("it ends within its header".into())),
                // Besides `comment` and `obj_info`, some writers leave bare remarks.
                [word, ..] if word[0].is_ascii_alphabetic() && word != b"format" && word != b"element" => {}
                _ => return Err(fault()),
            }
        }
        let lacks = |what: &str| Error::Malformed(format!("the PLY header has no {what}; export the file again"));
        let (text, big_endian) = encoding.ok_or_else(|| lacks("format line"))?;
        let vertex = (elements.iter().position(|element| ["vertex", "vertices", "point"].contains(&&*element.name)))
            .ok_or_else(|| lacks("vertex element"))?;
        let Element { count, properties, .. } = &elements[vertex];
        if properties.iter().any(|property| property.name == "packed_position") {
            let what = "the file is a compressed PLY of Gaussian splats, which cannot be read";
            return Err(Error::Unsupported(format!("{what}; export the splats as an uncompressed PLY")));
        }
        let name = |property: &Property| if property.list.is_none() { property.name.clone() } else { String::new() };
        let selection =
            choice::by_name(&properties.iter().map(name).collect::<Vec<_>>(), source.options.columns.as_ref(), batch)?;
        source.promise(*count, if text { properties.len() } else { elements[vertex].least_bytes() })?;
        Ok(Self { text, big_endian, elements, vertex, selection })
    }

    fn parse_vertex(&self, row: &[u8], batch: &mut Batch) -> Result<(), Fault> {
        let properties = &self.elements[self.vertex].properties;
        let (slots, mut values, mut words) = (self.selection.slots(), [0.0; SLOTS], words(row));
        let mut next = || words.next().ok_or("the row has fewer values than the header has properties");
        for (index, property) in properties.iter().enumerate() {
            let word = next()?;
            if property.list.is_some() {
                (0..words::count(word).ok_or("a list has no length")?).try_for_each(|_| next().map(drop))?;
            } else if let Some(slot) = slots.iter().position(|slot| *slot == Some(index)) {
                values[slot] = words::slot_number(word, slot)?;
            }
        }
        if next().is_ok() {
            return Err("the row has more values than the header has properties".into());
        }
        if self.selection.colour.is_some_and(|[red, ..]| properties[red].scalar.is_integer()) {
            batch.held.expect_integer_colours();
        }
        batch.push_slots(values, &self.selection);
        Ok(())
    }

    fn read_vertices(&self, source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
        let vertex = &self.elements[self.vertex];
        let field = |index: usize| Field {
            offset: vertex.properties[..index].iter().map(Property::least_bytes).sum(),
            scalar: vertex.properties[index].list.unwrap_or(vertex.properties[index].scalar),
            big_endian: self.big_endian,
        };
        let layout = Layout::new(vertex.least_bytes(), self.selection.map(field))?;
        if !vertex.has_lists() {
            return layout.read(source, vertex.count, batch);
        }
        // Without their lists' items, the records have a fixed size again.
        let mut records = Vec::new();
        for index in 0..vertex.count {
            for property in &vertex.properties {
                property.pass(source, self.big_endian, "its points", |head| records.extend_from_slice(head))?;
            }
            if records.len() >= super::source::BLOCK_BYTES || index + 1 == vertex.count {
                layout.decode(&records, records.len() / layout.stride, batch);
                records.clear();
                batch.admit(source.options)?;
            }
        }
        Ok(())
    }

    /// Reads an element whose property number `corners` lists the vertices of a face.
    fn read_faces(&self, faces: &Element, corners: usize, source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
        const WHAT: &str = "its faces";
        let (before, list, after) =
            (&faces.properties[..corners], &faces.properties[corners], &faces.properties[corners + 1..]);
        if self.text {
            return source.counted_rows(faces.count, "faces", batch, |row, batch| {
                let mut words = words(row);
                for property in before {
                    let items = words.next().filter(|_| property.list.is_some()).and_then(words::count);
                    words.by_ref().take(items.unwrap_or(0) as usize).for_each(drop);
                }
                batch.polygons.get_or_insert_default().push_counted(words)
            });
        }
        let field = |scalar| Field { offset: 0, scalar, big_endian: self.big_endian };
        for _ in 0..faces.count {
            before.iter().try_for_each(|property| property.pass(source, self.big_endian, WHAT, |_| ()))?;
            let count = field(list.list.unwrap_or(list.scalar)).value(source.next_bytes(list.least_bytes(), WHAT)?);
            let items = source.next_bytes((count as usize).saturating_mul(list.scalar.bytes()), WHAT)?;
            let items = items.chunks(list.scalar.bytes()).map(|item| field(list.scalar).value(item));
            batch.polygons.get_or_insert_default().push(items.map(|item| (item >= 0.0).then_some(item as u64)));
            after.iter().try_for_each(|property| property.pass(source, self.big_endian, WHAT, |_| ()))?;
            batch.admit(source.options)?;
        }
        Ok(())
    }
}

impl Element {
    /// If these are faces, the property that lists their vertices.
    fn corners(&self) -> Option<usize> {
        let lists = |property: &Property| property.list.is_some() && property.name.starts_with("vertex_ind");
        self.properties.iter().position(lists).filter(|_| self.name == "face")
    }

    fn least_bytes(&self) -> usize {
        self.properties.iter().map(Property::least_bytes).sum()
    }

    fn has_lists(&self) -> bool {
        self.properties.iter().any(|property| property.list.is_some())
    }

    fn skip(&self, source: &mut Source, big_endian: bool, what: &str) -> Result<(), Error> {
        let what = &format!("its {what}");
        if !self.has_lists() {
            return source.skip(self.count.saturating_mul(self.least_bytes() as u64), what);
        }
        for _ in 0..self.count {
            self.properties.iter().try_for_each(|property| property.pass(source, big_endian, what, |_| ()))?;
        }
        Ok(())
    }
}

impl Property {
    fn parse(words: &[&[u8]]) -> Option<Self> {
        let (list, item, name) = match words {
            [b"list", length, item, name @ ..] => (Some(scalar(length).filter(|s| s.is_integer())?), item, name),
            [item, name @ ..] => (None, item, name),
            [] => return None,
        };
        Some(Self { name: encoding::decode(&name.join(&b' ')).into_owned(), scalar: scalar(item)?, list })
    }

    fn least_bytes(&self) -> usize {
        self.list.unwrap_or(self.scalar).bytes()
    }

    /// Consumes one value, and shows `keep` its bytes; of a list, those of its length.
    #[inline]
    fn pass(&self, source: &mut Source, big_endian: bool, what: &str, keep: impl FnOnce(&[u8])) -> Result<(), Error> {
        let head = source.next_bytes(self.least_bytes(), what)?;
        keep(head);
        let Some(scalar) = self.list else { return Ok(()) };
        let length = Field { offset: 0, scalar, big_endian }.value(head);
        if length < 0.0 {
            return Err(Error::Malformed(format!("a list in {what} has a negative length; export the file again")));
        }
        source.skip((length as u64).saturating_mul(self.scalar.bytes() as u64), what)
    }
}

fn scalar(name: &[u8]) -> Option<Scalar> {
    Some(match name {
        b"char" | b"int8" => Scalar::I8,
        b"uchar" | b"uint8" => Scalar::U8,
        b"short" | b"int16" => Scalar::I16,
        b"ushort" | b"uint16" => Scalar::U16,
        b"int" | b"int32" => Scalar::I32,
        b"uint" | b"uint32" => Scalar::U32,
        b"int64" => Scalar::I64,
        b"uint64" => Scalar::U64,
        b"half" | b"float16" => Scalar::F16,
        b"float" | b"float32" => Scalar::F32,
        b"double" | b"float64" => Scalar::F64,
        _ => return None,
    })
}
