//! The header of LAS, and its variable-length records. Every point format starts with the same three integers, so only
//! the places of the class and the colour differ.

use std::io::{self, Read};

use crate::cloud::columns::Selection;
use crate::cloud::frame::Frame;
use crate::cloud::records::{Field, Layout, Scalar, bytes_at};
use crate::cloud::source::Source;
use crate::cloud::{Error, encoding};

/// The header of LAS 1.0; later versions add to it.
const SHORT_HEADER: usize = 227;
/// Where LAS 1.4 keeps its 64-bit count.
const LONG_COUNT: usize = 247;
const RECORD_HEADER: usize = 54;
const EXTENDED_HEADER: usize = 60;
/// The ids of the records that describe the reference system.
const GEO_KEYS: u16 = 34735;
const WKT: u16 = 2112;
/// The bit of the global encoding that prefers the second to the first.
const PREFERS_WKT: u8 = 1 << 4;
/// The byte of a point that holds its flags, and before format 6 its class too.
const FLAGS: usize = 15;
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
    pub has_tail: bool,
    pub extended: Extended,
    pub frame: Frame,
}

/// The records that follow the points.
pub(super) struct Extended {
    pub start: u64,
    pub count: u32,
}

impl Header {
    /// Consumes all that comes before the points.
    pub fn read(source: &mut Source) -> Result<Self, Error> {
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
            colour: colour.map(|red| [0, 2, 4].map(|channel| Field::little_endian(red + channel, Scalar::U16))),
            class: Some(Field::little_endian(if format < 6 { FLAGS } else { FLAGS + 1 }, Scalar::U8)),
            withheld: Some(Field::little_endian(FLAGS, Scalar::U8)),
            ..Selection::bare([0, 4].map(coordinate), Some(coordinate(8)))
        };
        let masks = if format < 6 { [0x1F, 0x80] } else { [0xFF, 0x04] };
        let count = if minor >= 4 && long(LONG_COUNT) > 0 { long(LONG_COUNT) } else { word(107).into() };
        let start = u64::from(word(96));

        let compressed = head[104] >> 6 != 0;
        let (laszip, frame) = records(source, word(100), start, head[6] & PREFERS_WKT != 0)?;
        let laszip = laszip.filter(|_| compressed);
        if compressed && laszip.is_none() {
            return Err(bad("says that the points are compressed, but not how".into()));
        }
        let gap = start.checked_sub(source.position()).ok_or_else(|| bad("overlaps its points".into()))?;
        source.skip(gap, "its header")?;
        source.promise(count, if compressed { 0 } else { stride })?;
        let has_tail = minor >= 3 && (long(227) > 0 || long(235) > 0);
        let extended =
            Extended { start: long(235), count: if minor >= 4 && head.len() >= LONG_COUNT { word(243) } else { 0 } };
        let layout = Layout { stride, fields, transform: Some(transform), masks: Some(masks) };
        Ok(Self { count, layout, start, laszip, has_tail, extended, frame })
    }
}

/// Walks the variable-length records, which end at `end`, for LASzip's description and the reference system.
fn records(source: &mut Source, count: u32, end: u64, prefers_wkt: bool) -> Result<(Option<Vec<u8>>, Frame), Error> {
    let (mut laszip, mut keys, mut wkt) = (None, Frame::default(), Frame::default());
    for _ in 0..count {
        if source.position() + RECORD_HEADER as u64 > end {
            break;
        }
        let head: [u8; RECORD_HEADER] = bytes_at(source.next_bytes(RECORD_HEADER, "its header")?, 0);
        let length = u64::from(u16::from_le_bytes(bytes_at(&head, 20))).min(end - source.position());
        let body = source.next_bytes(length as usize, "its header")?;
        match projection_id(&head) {
            Some(GEO_KEYS) => keys = Frame::from_geo_keys(body),
            Some(WKT) => wkt = Frame::from_wkt(&encoding::decode(body)),
            _ if head[2..].starts_with(b"laszip encoded") => laszip = laszip.or(Some(body.to_vec())),
            _ => {}
        }
    }
    Ok((laszip, if prefers_wkt { wkt.or(keys) } else { keys.or(wkt) }))
}

/// The reference system among `count` extended records that start after `gap` bytes. The points are whole without
/// them, so records that are damaged only say nothing.
pub(super) fn extended_frame(from: &mut impl Read, mut gap: u64, count: u32) -> Option<Frame> {
    for _ in 0..count {
        let (mut head, mut body) = ([0; EXTENDED_HEADER], Vec::new());
        io::copy(&mut from.take(gap), &mut io::sink()).ok()?;
        from.read_exact(&mut head).ok()?;
        gap = u64::from_le_bytes(bytes_at(&head, 20));
        if projection_id(&head) == Some(WKT) {
            from.take(gap.min(u16::MAX.into())).read_to_end(&mut body).ok()?;
            return Some(Frame::from_wkt(&encoding::decode(&body)));
        }
    }
    None
}

/// The id of a record about the reference system. libLAS writes WKT under its own name.
fn projection_id(head: &[u8]) -> Option<u16> {
    (head[2..].starts_with(b"LASF_Projection") || head[2..].starts_with(b"liblas"))
        .then(|| u16::from_le_bytes(bytes_at(head, 18)))
}
