//! The Point Cloud Library's PCD: ascii, binary and binary_compressed. As in that library, VIEWPOINT says
//! where the sensor stood, and moves no point.

use super::batch::Batch;
use super::choice;
use super::columns::{SLOTS, Selection};
use super::error::quote;
use super::records::{Field, Layout, Scalar, bytes_at};
use super::source::Source;
use super::words::{self, Fault, words};
use super::{Error, HEADER_BYTES, encoding};

/// The most that LZF can unpack from one byte.
const LZF_RATIO: usize = 88;
/// The viewpoint that writers put where they know none: a position and a quaternion.
const NO_VIEWPOINT: [f64; 7] = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0];

#[derive(PartialEq)]
enum Data {
    Ascii,
    Binary,
    Compressed,
}

struct Header {
    data: Data,
    count: u64,
    /// The type of each field, and how many values it has.
    fields: Vec<(Scalar, usize)>,
    selection: Selection,
    /// The field that packs blue, green and red into its low bytes.
    packed_colour: Option<usize>,
    /// Where the sensor stood, if the file is known to be one view.
    sensor: Option<[f64; 3]>,
}

pub(super) fn count(source: &mut Source) -> Result<u64, Error> {
    Ok(Header::read(source, &mut Batch::default())?.count)
}

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let header = Header::read(source, batch)?;
    match header.data {
        Data::Ascii => header.read_ascii(source, batch)?,
        Data::Binary => {
            Layout::new(header.offset(header.fields.len()), header.place(1))?.read(source, header.count, batch)?
        }
        Data::Compressed => header.read_compressed(source, batch)?,
    }
    if let Some(position) = header.sensor {
        batch.held.end_view(position);
    }
    batch.warn_of_extra_data(source)
}

impl Header {
    fn read(source: &mut Source, batch: &mut Batch) -> Result<Self, Error> {
        let (mut names, mut types, mut sizes, mut counts) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let (mut width, mut height, mut points, mut viewpoint) = (None, 1, None, NO_VIEWPOINT);
        let data = loop {
            let line = source.header_line()?;
            let fault = || Error::at_line(source.line, format!("{} is not a line of a PCD header", quote(&line)));
            let words: Vec<_> = words(&line).collect();
            let count = |word: &[u8]| words::count(word).ok_or_else(fault);
            let small = |word: &&[u8]| u16::try_from(count(word)?).map(usize::from).map_err(|_| fault());
            match (&words[0].to_ascii_uppercase()[..], &words[1..]) {
                _ if source.position() > HEADER_BYTES => return Err(fault()),
                (b"VERSION", _) => {}
                (b"VIEWPOINT", rest) => {
                    viewpoint = words::numbers(&rest.join(&b' '), 7).map_or(NO_VIEWPOINT, |read| read.0)
                }
                (b"FIELDS" | b"COLUMNS", rest) => {
                    names = rest.iter().map(|name| encoding::decode(name).into_owned()).collect()
                }
                (b"TYPE", rest) => types = rest.iter().map(|kind| kind[0]).collect(),
                (b"SIZE", rest) => sizes = rest.iter().map(small).collect::<Result<_, _>>()?,
                (b"COUNT", rest) => counts = rest.iter().map(small).collect::<Result<_, _>>()?,
                (b"WIDTH", [word]) => width = Some(count(word)?),
                (b"HEIGHT", [word]) => height = count(word)?,
                (b"POINTS", [word]) => points = Some(count(word)?),
                (b"DATA", [b"ascii"]) => break Data::Ascii,
                (b"DATA", [b"binary"]) => break Data::Binary,
                (b"DATA", [b"binary_compressed"]) => break Data::Compressed,
                _ if source.remaining() == Some(0) => return Err(Error::Truncated("it ends within its header".into())),
                _ => return Err(fault()),
            }
        };
        let bad = |what: &str| Error::Malformed(format!("the PCD header {what}; export the file again"));
        if [types.len(), sizes.len(), counts.len()].iter().any(|&length| length != 0 && length != names.len()) {
            return Err(bad("has lists of different lengths for FIELDS, SIZE, TYPE and COUNT"));
        }
        let field = |i: usize| {
            let scalar = Scalar::of(*types.get(i).unwrap_or(&b'F'), *sizes.get(i).unwrap_or(&4))?;
            Some((scalar, *counts.get(i).unwrap_or(&1))).filter(|(_, count)| *count > 0)
        };
        let fields: Vec<_> =
            (0..names.len()).map(field).collect::<Option<_>>().ok_or_else(|| bad("has a field of no known type"))?;
        let packed_colour = (0..names.len())
            .find(|&i| ["rgb", "rgba"].contains(&&*names[i].to_lowercase()) && fields[i].0.bytes() * fields[i].1 == 4);
        let selection = choice::by_name(&names, source.options.columns.as_ref(), batch)?;
        let count = points.or(width.map(|width| width.saturating_mul(height))).ok_or_else(|| bad("has no POINTS"))?;
        let organised = height > 1 && width.is_some_and(|width| width > 1);
        batch.views_in_doubt = viewpoint == NO_VIEWPOINT;
        let header = Self {
            data,
            count,
            fields,
            selection,
            packed_colour: packed_colour.filter(|_| selection.colour.is_none()),
            sensor: viewpoint.first_chunk().copied().filter(|_| organised || viewpoint != NO_VIEWPOINT),
        };
        let record_bytes = match header.data {
            Data::Ascii => names.len(),
            Data::Binary => header.offset(names.len()),
            Data::Compressed => 0,
        };
        source.promise(count, record_bytes)?;
        Ok(header)
    }

    /// The bytes of a record that come before a field.
    fn offset(&self, field: usize) -> usize {
        self.fields[..field].iter().map(|(scalar, count)| scalar.bytes() * count).sum()
    }

    /// Where the first point's numbers are, if each field holds `run` points before the next begins.
    fn place(&self, run: usize) -> Selection<Field> {
        let mut fields =
            self.selection.map(|index| Field::little_endian(self.offset(index) * run, self.fields[index].0));
        if let Some(index) = self.packed_colour {
            fields.colour =
                Some([2, 1, 0].map(|byte| Field::little_endian(self.offset(index) * run + byte, Scalar::U8)));
        }
        fields
    }

    fn read_ascii(&self, source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
        let column = |field: usize| self.fields[..field].iter().map(|(_, count)| count).sum::<usize>();
        let (slots, packed, width) =
            (self.selection.map(column).slots(), self.packed_colour.map(column), column(self.fields.len()));
        let fields = self.place(1);
        batch.planar = self.selection.z.is_none();
        source.counted_rows(self.count, "points", batch, |row, batch| {
            let (mut values, mut found) = ([0.0; SLOTS], 0);
            for word in words(row) {
                if let Some(slot) = slots.iter().position(|slot| *slot == Some(found)) {
                    values[slot] = words::slot_number(word, slot)?;
                } else if packed == Some(found) {
                    values[3..6].copy_from_slice(&unpack_colour(word)?);
                    batch.held.expect_integer_colours();
                }
                found += 1;
            }
            if found != width {
                return Err(format!("expected {width} values, found {found}"));
            }
            batch.push_slots(values, &fields);
            Ok(())
        })
    }

    /// One LZF block, in which each field holds all points before the next begins.
    fn read_compressed(&self, source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
        let damaged = || Error::Malformed("the PCD compression is damaged; copy or export the file again".into());
        let (options, stride) = (source.options, self.offset(self.fields.len()));
        let sizes = source.next_bytes(8, "its points")?;
        let [packed, unpacked] = [0, 4].map(|at| u32::from_le_bytes(bytes_at(sizes, at)) as usize);
        options.limits.admit_decompressed(unpacked as u64)?;
        options.admit(self.count, (packed + unpacked) as u64)?;
        if self.count.checked_mul(stride as u64) != Some(unpacked as u64) || unpacked > LZF_RATIO * packed {
            return Err(damaged());
        } else if unpacked == 0 {
            return Ok(());
        }
        let bytes = lzf::decompress(source.next_bytes(packed, "its points")?, unpacked);
        let bytes = bytes.ok().filter(|bytes| bytes.len() == unpacked).ok_or_else(damaged)?;
        let count = self.count as usize;
        let mut strides = self.selection.map(|index| self.offset(index + 1) - self.offset(index));
        strides.colour = strides.colour.or(self.packed_colour.map(|_| [size_of::<u32>(); 3]));
        batch.reserve(options.holding.of(self.count));
        Layout::new(stride, self.place(count))?.decode_columns(&bytes, count, strides, options, batch)
    }
}

/// The four bytes are written as an integer, or as the float that they spell.
fn unpack_colour(word: &[u8]) -> Result<[f64; 3], Fault> {
    let value = words::number(word)?;
    let bits =
        if word.iter().any(|byte| b".eEn".contains(byte)) { (value as f32).to_bits() } else { value as i64 as u32 };
    let [blue, green, red, _] = bits.to_le_bytes();
    Ok([red, green, blue].map(f64::from))
}
