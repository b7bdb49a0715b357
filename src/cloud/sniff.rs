//! Finding a file's format from its first bytes.

use super::lines::{Line, Split};
use super::records::bytes_at;
use super::words::{self, words};
use super::{Error, Format};

const EXPORT: &str = "export the points as E57, LAS, PLY or text";
const UNPACK: &str = "unpack it and send the cloud itself, plain or in gzip";

const OBJ_KEYWORDS: &[&[u8]] = &[b"v", b"vn", b"vt", b"vp", b"f", b"l", b"p", b"g", b"o", b"s", b"usemtl"];

/// Files that people send by mistake: their first bytes, what they are, and the remedy.
const FOREIGN: &[(&[u8], &str, &str)] = &[
    (b"PK\x03\x04", "a ZIP archive (or an XLSX, NPZ, 3MF or RCP file)", "unpack it, or save the points as CSV or NPY"),
    (b"7z\xBC\xAF", "a 7-Zip archive", UNPACK),
    (b"Rar!\x1A", "a RAR archive", UNPACK),
    (b"BZh", "compressed with bzip2", UNPACK),
    (b"\xFD7zXZ", "compressed with xz", UNPACK),
    (b"\x28\xB5\x2F\xFD", "compressed with Zstandard", UNPACK),
    (b"\xD0\xCF\x11\xE0", "an Office document, such as XLS", "save the points as CSV"),
    (b"\xFF\xFE\0\0", "text in UTF-32", "save it as UTF-8"),
    (b"\0\0\xFE\xFF", "text in UTF-32", "save it as UTF-8"),
    (b"\x89PNG", "a PNG image", EXPORT),
    (b"\xFF\xD8\xFF", "a JPEG image", EXPORT),
    (b"GIF8", "a GIF image", EXPORT),
    (b"II*\0", "a TIFF image", EXPORT),
    (b"MM\0*", "a TIFF image", EXPORT),
    (b"%PDF", "a PDF document", EXPORT),
    (b"glTF", "a glTF model", EXPORT),
    (b"Kaydara FBX", "an FBX model", EXPORT),
    (b"DRACO", "a Draco model", EXPORT),
    (b"BLENDER", "a Blender project", EXPORT),
    (b"CCB2", "a CloudCompare project", EXPORT),
    (b"AC10", "an AutoCAD drawing", EXPORT),
    (b"ISO-10303", "a STEP or IFC model", EXPORT),
    (b"# vtk", "a VTK data set", EXPORT),
    (b"#VRML", "a VRML scene", EXPORT),
    (b"#usda", "a USD scene", EXPORT),
    (b"#ROSBAG", "a ROS bag", EXPORT),
    (b"\x89MCAP", "an MCAP recording", EXPORT),
    (b"\x89HDF", "an HDF5 file", EXPORT),
    (b"MATLAB", "a MATLAB file", EXPORT),
    (b"PAR1", "a Parquet table", EXPORT),
    (b"SQLite format", "an SQLite database or a GeoPackage", EXPORT),
    (b"\0\0\x27\x0A", "a shapefile", EXPORT),
    (b"ncols", "an Esri height grid", EXPORT),
    (b"NCOLS", "an Esri height grid", EXPORT),
    (b"<", "XML or HTML", EXPORT),
];

/// Why a file cannot be read at all.
pub(super) enum Foreign {
    Empty,
    /// With the remedy for a file that was to be a cloud.
    Known {
        what: &'static str,
        remedy: &'static str,
    },
    Unknown,
}

impl Foreign {
    pub fn advising(self, remedy: &str) -> Error {
        match self {
            Self::Empty => Error::Empty(format!("the file is empty; {remedy}")),
            Self::Known { what, .. } => {
                Error::Unsupported(format!("the file is {what}, which cannot be read; {remedy}"))
            }
            Self::Unknown => Error::Unsupported(format!("the file is in no known format; {remedy}")),
        }
    }
}

/// With the advice for a cloud.
impl From<Foreign> for Error {
    fn from(foreign: Foreign) -> Self {
        match foreign {
            Foreign::Empty => foreign.advising("send the cloud itself"),
            Foreign::Known { remedy, .. } => foreign.advising(remedy),
            Foreign::Unknown => foreign.advising(&format!("those that can be read are {}", Format::list())),
        }
    }
}

/// The format of a file that starts with `head`, once it is unpacked and in UTF-8.
pub(super) fn identify(head: &[u8]) -> Result<Format, Foreign> {
    /// Where LAS keeps its point format, whose top bits LAZ sets.
    const LAS_POINT_FORMAT: usize = 104;
    let first_line = Split { rest: head.trim_ascii_start(), last: true }.next().unwrap_or_default();
    match head {
        _ if head.trim_ascii().is_empty() => Err(Foreign::Empty),
        [b'L', b'A', b'S', b'F', ..] if head.get(LAS_POINT_FORMAT).is_some_and(|format| format >> 6 != 0) => {
            Ok(Format::Laz)
        }
        [b'L', b'A', b'S', b'F', ..] => Ok(Format::Las),
        _ if head.starts_with(b"ASTM-E57") => Ok(Format::E57),
        _ if head.starts_with(b"\x93NUMPY") => Ok(Format::Npy),
        _ if first_line.eq_ignore_ascii_case(b"ply") => Ok(Format::Ply),
        _ if is_binary_stl(head) => Ok(Format::Stl),
        _ => {
            if let Some((_, what, remedy)) = FOREIGN.iter().find(|(magic, ..)| head.starts_with(magic)) {
                return Err(Foreign::Known { what, remedy });
            }
            identify_text(head)
        }
    }
}

fn identify_text(head: &[u8]) -> Result<Format, Foreign> {
    /// Enough to pass an OBJ's preamble of groups and materials.
    const LINES: usize = 64;
    let lines = Split { rest: head, last: true }.map(<[u8]>::trim_ascii).filter(|line| Line::plain(line) == Line::Row);
    let lines: Vec<Vec<&[u8]>> = lines.take(LINES).map(|line| words(line).collect()).collect();
    let has = |keyword: &[u8]| lines.iter().any(|words| words[0].eq_ignore_ascii_case(keyword));
    let is_count =
        |line: usize| lines.get(line).is_some_and(|words| words.len() == 1 && words::count(words[0]).is_some());
    // A table may have a row that is labelled `v`, so most lines must be OBJ's.
    let continued = lines.iter().filter(|words| words.last().is_some_and(|word| word.ends_with(b"\\"))).count();
    let is_obj = lines.iter().filter(|words| OBJ_KEYWORDS.contains(&words[0])).count() * 2 > lines.len() - continued;
    let first = lines.first().map_or(&b""[..], |words| words[0]);
    Ok(match first {
        b"VERSION" | b"FIELDS" | b"COLUMNS" if has(b"SIZE") || has(b"DATA") || head.starts_with(b"# .PCD") => {
            Format::Pcd
        }
        _ if head.get(257..262) == Some(b"ustar") => {
            return Err(Foreign::Known { what: "a tar archive", remedy: UNPACK });
        }
        _ if is_binary(head) => return Err(Foreign::Unknown),
        _ if is_json(head) => Format::Json,
        _ if first.eq_ignore_ascii_case(b"solid") && (has(b"facet") || has(b"endsolid")) => Format::Stl,
        _ if off_keyword(first).is_some() => Format::Off,
        _ if is_obj && (has(b"v") || has(b"vn") || has(b"vt")) || has(b"mtllib") => Format::Obj,
        b"0" | b"999" if has(b"SECTION") => return Err(Foreign::Known { what: "a DXF drawing", remedy: EXPORT }),
        _ if is_count(0) && is_count(1) && lines.iter().skip(2).take(4).all(|words| words.len() == 3) => Format::Ptx,
        _ if is_count(0) => Format::Pts,
        _ => Format::Text,
    })
}

/// A title in brackets starts like JSON, so the second mark decides.
fn is_json(head: &[u8]) -> bool {
    let mut marks = head.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!(
        (marks.next(), marks.next()),
        (Some(b'{'), None | Some(b'"' | b'}')) | (Some(b'['), None | Some(b'[' | b'{' | b']'))
    )
}

/// The letters before `OFF` in that format's first word, and whatever is stuck to its end.
pub(super) fn off_keyword(word: &[u8]) -> Option<(&[u8], &[u8])> {
    let (prefix, rest) = word.split_at(word.iter().take_while(|letter| b"STCN4n".contains(letter)).count());
    rest.strip_prefix(b"OFF").filter(|rest| rest.iter().all(u8::is_ascii_digit)).map(|rest| (prefix, rest))
}

/// Whether `head` has control characters that text does not, in any code page.
pub(super) fn is_binary(head: &[u8]) -> bool {
    /// Damage further on is reported with its line.
    const BYTES: usize = 1024;
    head.iter().take(BYTES).any(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31))
}

/// Binary STL has no magic, and may even start with `solid`. It is known by a count and triangles that make sense.
fn is_binary_stl(head: &[u8]) -> bool {
    /// Text would give a count above this, since its bytes are at least 9.
    const MOST_TRIANGLES: u32 = 1 << 27;
    let Some(body) = head.get(84..) else { return false };
    let count = u32::from_le_bytes(bytes_at(head, 80));
    let floats =
        |triangle: &[u8; 50]| -> [f32; 12] { std::array::from_fn(|i| f32::from_le_bytes(bytes_at(triangle, 4 * i))) };
    let triangles: Vec<_> = body.as_chunks::<50>().0.iter().take(32).map(floats).collect();
    let sensible = |floats: &[f32; 12]| floats[3..].iter().all(|x| *x == 0.0 || (1e-36..1e12).contains(&x.abs()));
    let whole = body.len() as u64 == 50 * u64::from(count);
    let unit_normal = |floats: &[f32; 12]| {
        let square: f32 = floats[..3].iter().map(|x| x * x).sum();
        square == 0.0 || (square - 1.0).abs() < 0.1
    };
    (1..MOST_TRIANGLES).contains(&count)
        && (whole
            || triangles.iter().all(sensible)
                && triangles.iter().any(|t| t[3..6] != t[6..9] && (unit_normal(t) || triangles.len() > 8)))
}
