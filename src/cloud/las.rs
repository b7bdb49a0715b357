//! LAS 1.0 to 1.4, point formats 0 to 10. Every format starts with the same three integers, so only the place of the
//! colour differs.

use super::batch::Batch;
use super::columns::Selection;
use super::records::{Field, Layout, Scalar, bytes_at};
use super::source::Source;
use super::{Error, laz};

/// The header of LAS 1.0; later versions add to it.
const SHORT_HEADER: usize = 227;
/// Where LAS 1.4 keeps its 64-bit count.
const LONG_COUNT: usize = 247;
const RECORD_HEADER: usize = 54;
/// For each point format, the least length of its records and the offset of their colour.
const POINT_FORMATS: [(usize, Option<usize>); 11] = [
    (20, None),
    (28, None),
    (26, Some(20)),
    (34, Some(28)),
    (57, None),
    (63, Some(28)),
    (30, None),
    (36, Some(30)),
    (38, Some(30)),
    (59, None),
    (67, Some(30)),
];

pub(super) struct Header {
    pub count: u64,
    pub layout: Layout,
    /// Where the points start.
    pub start: u64,
    /// LASzip's description of the compression, if there is any.
    pub laszip: Option<Vec<u8>>,
    /// Whether extended records or waveforms follow the points.
    has_tail: bool,
}

pub(super) fn count(source: &mut Source) -> Result<u64, Error> {
    Ok(Header::read(source)?.count)
}

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let header = Header::read(source)?;
    if header.laszip.is_some() {
        return laz::read(&header, source, batch);
    }
    header.layout.read(source, header.count, batch)?;
    if header.has_tail || source.peek(header.layout.stride)?.len() < header.layout.stride {
        return Ok(());
    }
    batch.warn_of_extra_data(source)
}

impl Header {
    /// Consumes all that comes before the points.
    fn read(source: &mut Source) -> Result<Self, Error> {
        let bad = |what: String| Error::Malformed(format!("the LAS header {what}; export the file again"));
        if !source.peek(4)?.starts_with(b"LASF") {
            return Err(Error::Malformed("the file does not start with \"LASF\"; check `format`".into()));
        }
        let mut head = source.next_bytes(SHORT_HEADER, "its header")?.to_vec();
        let length = usize::from(u16::from_le_bytes(bytes_at(&head, 94)));
        head.extend(source.next_bytes(length.saturating_sub(SHORT_HEADER), "its header")?);
        let word = |offset| u32::from_le_bytes(bytes_at(&head, offset));
        let long =
            |offset: usize| if head.len() >= offset + 8 { u64::from_le_bytes(bytes_at(&head, offset)) } else { 0 };
        let real = |offset| f64::from_bits(long(offset));

        let (major, minor, format) = (head[24], head[25], head[104] & 0x3F);
        let &(least, colour) = POINT_FORMATS.get(usize::from(format)).filter(|_| major == 1).ok_or_else(|| {
            let found = format!("LAS {major}.{minor} with point format {format}");
            Error::Unsupported(format!("the file is {found}; export LAS 1.0 to 1.4 with a point format from 0 to 10"))
        })?;
        let stride = usize::from(u16::from_le_bytes(bytes_at(&head, 105)));
        if stride < least {
            return Err(bad(format!("gives point format {format} records of {stride} bytes, but it needs {least}")));
        }
        let transform = [0, 8, 16].map(|axis| [real(131 + axis), real(155 + axis)]);
        if transform.iter().any(|[scale, offset]| !scale.is_normal() || !offset.is_finite()) {
            return Err(bad("has a scale of zero, or a scale or offset that is not finite".into()));
        }
        let coordinate = |offset| Field::little_endian(offset, Scalar::I32);
        let fields = Selection {
            xy: [0, 4].map(coordinate),
            z: Some(coordinate(8)),
            colour: colour.map(|red| [0, 2, 4].map(|channel| Field::little_endian(red + channel, Scalar::U16))),
            normal: None,
        };
        let count = if minor >= 4 && long(LONG_COUNT) > 0 { long(LONG_COUNT) } else { word(107).into() };
        let start = u64::from(word(96));

        let compressed = head[104] >> 6 != 0;
        let laszip = if compressed { find_laszip(source, word(100), start)? } else { None };
        if compressed && laszip.is_none() {
            return Err(bad("says that the points are compressed, but not how".into()));
        }
        let gap = start.checked_sub(source.position()).ok_or_else(|| bad("overlaps its points".into()))?;
        source.skip(gap, "its header")?;
        source.promise(count, if compressed { 0 } else { stride })?;
        let has_tail = minor >= 3 && (long(227) > 0 || long(235) > 0);
        Ok(Self { count, layout: Layout { stride, fields, transform: Some(transform) }, start, laszip, has_tail })
    }
}

/// Walks the variable-length records, which end at `end`, as far as LASzip's.
fn find_laszip(source: &mut Source, records: u32, end: u64) -> Result<Option<Vec<u8>>, Error> {
    for _ in 0..records {
        if source.position() + RECORD_HEADER as u64 > end {
            break;
        }
        let head: [u8; RECORD_HEADER] = bytes_at(source.next_bytes(RECORD_HEADER, "its header")?, 0);
        let body = source.next_bytes(u16::from_le_bytes(bytes_at(&head, 20)).into(), "its header")?;
        if head[2..].starts_with(b"laszip encoded") {
            return Ok(Some(body.to_vec()));
        }
    }
    Ok(None)
}
