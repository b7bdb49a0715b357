//! E57: every scan, moved by its pose into the file's frame.
//!
//! The `e57` crate reads the description. The records are unpacked here, a column at a time and only the columns that
//! are needed: the crate's iterators refuse an invalid state that is stored as a float, or allocate for each point, and
//! never return from a scan whose fields are all constant.

mod packets;

use std::fmt::Display;
use std::io::BufReader;

use e57::{E57Reader, PointCloud, RecordDataType, RecordName};
use glam::{DAffine3, DQuat, DVec3, DVec4};

use self::packets::{Column, Pages};
use super::batch::Batch;
use super::frame::Frame;
use super::records::bytes_at;
use super::sensors::is_turned;
use super::source::Source;
use super::{Error, ReadOptions};

const HEADER_BYTES: usize = 48;
/// The deepest XML that is parsed; the parser recurses, and real files have about ten levels.
const XML_DEPTH: usize = 64;
/// The longest XML that the crate takes.
const XML_BYTES: u64 = 50 << 20;

/// The count of records, unless the file is packed: the description comes last, and would cost unpacking all of it.
pub(super) fn count(source: &mut Source) -> Result<Option<u64>, Error> {
    if source.remaining().is_none() {
        return Ok(None);
    }
    Ok(Some(total(&open(source)?.1)))
}

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let options = source.options;
    let (mut pages, scans, frame) = open(source)?;
    batch.frame = frame;
    // A global shift turns nothing, and ranges are always measured from the sensor.
    batch.views_in_doubt = scans.iter().all(|scan| !scan.has_spherical() && !is_turned(pose(scan).matrix3));
    scans.iter().filter(|scan| scan.records > 0).try_for_each(|scan| read_scan(scan, &mut pages, options, batch))
}

fn open<'a>(source: &mut Source<'a>) -> Result<(Pages<'a>, Vec<PointCloud>, Frame), Error> {
    let head = source.peek(HEADER_BYTES)?.to_vec();
    if !head.starts_with(b"ASTM-E57") {
        return Err(Error::Malformed("the file does not start with \"ASTM-E57\"; check `format`".into()));
    } else if head.len() < HEADER_BYTES {
        return Err(Error::Truncated("it ends within its header".into()));
    }
    let [stated, xml_offset, xml_length, page] = [16, 24, 32, 40].map(|at| u64::from_le_bytes(bytes_at(&head, at)));
    let (file, length) = source.take_seekable()?;
    if length < stated {
        return Err(Error::fewer(stated, length, "bytes"));
    } else if xml_length > XML_BYTES.min(length) {
        return Err(damaged("its description is too long"));
    }
    let mut pages = Pages::new(BufReader::new(file), page)?;
    pages.seek(xml_offset)?;
    if xml_depth(pages.next_bytes(xml_length as usize)?) > XML_DEPTH {
        return Err(Error::LimitExceeded(format!("the E57 description nests deeper than {XML_DEPTH} levels")));
    }
    let description = E57Reader::new(pages.rewound()?).map_err(damaged)?;
    let (scans, crs) = (description.pointclouds(), description.coordinate_metadata().unwrap_or_default().to_owned());
    drop(description);
    source.options.admit(total(&scans), 0)?;
    Ok((pages, scans, Frame::from_wkt(&crs).or_metres()))
}

fn total(scans: &[PointCloud]) -> u64 {
    scans.iter().fold(0, |sum, scan| sum.saturating_add(scan.records))
}

/// How deep the elements nest, passing over comments, character data and quoted attributes.
fn xml_depth(mut xml: &[u8]) -> usize {
    let (mut depth, mut deepest) = (0usize, 0);
    while let Some(open) = memchr::memchr(b'<', xml) {
        let tag = &xml[open + 1..];
        let until = |end: &[u8]| memchr::memmem::find(tag, end);
        let mut quote = None;
        let closes = |&byte: &u8| {
            if matches!(byte, b'"' | b'\'') && quote.is_none_or(|open| open == byte) {
                quote = quote.xor(Some(byte));
            }
            byte == b'>' && quote.is_none()
        };
        let end = match tag {
            [b'!', b'-', b'-', ..] => until(b"-->"),
            [b'!', b'[', ..] => until(b"]]>"),
            [b'?', ..] => until(b"?>"),
            _ => tag.iter().position(closes),
        };
        let Some(end) = end else { break };
        match tag[..end] {
            [b'/', ..] => depth = depth.saturating_sub(1),
            [b'!' | b'?', ..] | [.., b'/'] => {}
            _ => depth += 1,
        }
        deepest = deepest.max(depth);
        xml = &tag[end..];
    }
    deepest
}

fn read_scan(scan: &PointCloud, pages: &mut Pages, options: &ReadOptions, batch: &mut Batch) -> Result<(), Error> {
    use RecordName::*;
    let find = |name: RecordName| scan.prototype.iter().position(|record| record.name == name);
    let triple = |[a, b, c]: [RecordName; 3]| Some([find(a)?, find(b)?, find(c)?]);
    let cartesian = triple([CartesianX, CartesianY, CartesianZ]);
    let position = (cartesian.or(triple([SphericalRange, SphericalAzimuth, SphericalElevation])))
        .ok_or_else(|| damaged("a scan has no coordinates"))?;
    let invalid = find(if cartesian.is_some() { CartesianInvalidState } else { SphericalInvalidState });
    let colour = triple([ColorRed, ColorGreen, ColorBlue]);
    let full = colour.map_or(1.0, |[red, ..]| full_colour(scan, &scan.prototype[red].data_type));
    let pose = pose(scan);

    let extension = |wanted: &str| {
        scan.prototype.iter().position(|record| matches!(&record.name, Unknown { name, .. } if name == wanted))
    };
    let normal = ["normalX", "normalY", "normalZ"].map(extension);
    let has_normals = normal.iter().all(Option::is_some);

    let channels = [0, 1, 2].map(|channel| colour.map(|colour| colour[channel]));
    let wanted = [&position.map(Some)[..], &[invalid], &channels, &[find(IsColorInvalid)], &normal].concat();
    let mut columns: [Column; 11] = std::array::from_fn(|slot| Column::new(scan, wanted[slot]));
    // Such records take no bytes, so nothing but the header would bound their number.
    if scan.records > 1 && columns[..3].iter().all(Column::is_constant) {
        return Err(damaged("all the points of a scan are one point"));
    }
    if colour.is_some() {
        batch.held.expect_integer_colours();
    }
    packets::read(
        scan,
        pages,
        &mut columns,
        options,
        |[a, b, c, invalid, red, green, blue, colourless, normal @ ..]| {
            let local = if cartesian.is_some() {
                [a, b, c]
            } else {
                [a * c.cos() * b.cos(), a * c.cos() * b.sin(), a * c.sin()]
            };
            let colour =
                colour.filter(|_| colourless == 0.0).map(|_| [red, green, blue].map(|x| (x * 255.0 / full).min(255.0)));
            let point = if invalid == 0.0 { pose.transform_point3(local.into()).to_array() } else { [f64::NAN; 3] };
            batch.push(point, colour, has_normals.then(|| pose.transform_vector3(normal.into()).to_array()));
            batch.admit(options)
        },
    )?;
    batch.held.end_view(pose.translation.to_array());
    Ok(())
}

/// The value of a full channel: as the scan states it, or else as its type allows.
fn full_colour(scan: &PointCloud, channel: &RecordDataType) -> f64 {
    let stated = scan.color_limits.as_ref().and_then(|limits| limits.red_max.as_ref()?.to_f64(channel).ok());
    stated.filter(|full| *full > 0.0).unwrap_or(match *channel {
        RecordDataType::Integer { max, .. } if (1..=65535).contains(&max) => max as f64,
        RecordDataType::Integer { .. } => 255.0,
        RecordDataType::ScaledInteger { max, scale, offset, .. } => max as f64 * scale + offset,
        RecordDataType::Single { max, .. } => max.filter(|max| *max <= 65535.0).map_or(1.0, f64::from),
        RecordDataType::Double { max, .. } => max.filter(|max| *max <= 65535.0).unwrap_or(1.0),
    })
}

fn pose(scan: &PointCloud) -> DAffine3 {
    let e57::Transform { rotation: e57::Quaternion { w, x, y, z }, translation: shift } =
        scan.transform.clone().unwrap_or_default();
    // Normalising forgives a rounded quaternion; one of zeros stands for no rotation.
    let rotation = DVec4::new(x, y, z, w).try_normalize().map_or(DQuat::IDENTITY, DQuat::from_vec4);
    DAffine3::from_rotation_translation(rotation, DVec3::new(shift.x, shift.y, shift.z))
}

fn damaged(cause: impl Display) -> Error {
    let cause: String = cause.to_string().replace(char::is_control, " ").chars().take(200).collect();
    Error::Malformed(format!("the E57 file is damaged ({cause}); copy or export it again"))
}
