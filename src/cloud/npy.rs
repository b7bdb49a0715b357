//! NumPy's NPY: an N×2 or N×3-or-more array of numbers in either order, or a structured array with named fields.

use serde::Deserialize;
use serde_json::Value;

use super::batch::Batch;
use super::choice;
use super::columns::Selection;
use super::records::{Field, Layout, Scalar};
use super::source::{BLOCK_BYTES, Source};
use super::unnamed::{LEAST_IMAGE, MOST_ATTRIBUTES, Table, not_points};
use super::{Error, HEADER_BYTES, encoding};

/// No image is this many times as high as it is wide, and no table of points is less.
const MOST_ASPECT: u64 = 32;
/// The rows that tell what further columns hold.
const SAMPLE_ROWS: usize = 200;
/// The widest plain array.
const MOST_COLUMNS: u64 = 1 << 16;

#[derive(Deserialize)]
struct Dictionary {
    descr: Value,
    fortran_order: bool,
    shape: Vec<u64>,
}

struct Header {
    count: u64,
    layout: Layout,
    /// Whether each column holds all points before the next begins.
    by_column: bool,
}

pub(super) fn count(source: &mut Source) -> Result<u64, Error> {
    Ok(Header::read(source, &mut Batch::default())?.count)
}

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let Header { count, layout, by_column } = Header::read(source, batch)?;
    if by_column { read_columns(source, count, layout, batch) } else { layout.read(source, count, batch) }?;
    batch.warn_of_extra_data(source)
}

/// Keeps the columns that are needed, and passes the rest.
fn read_columns(source: &mut Source, count: u64, layout: Layout, batch: &mut Batch) -> Result<(), Error> {
    let size = layout.fields.xy[0].scalar.bytes();
    let (column_bytes, mut bytes, mut kept) = (count * size as u64, Vec::new(), Vec::new());
    for offset in (0..layout.stride).step_by(size) {
        if layout.fields.slots().iter().flatten().all(|field| field.offset != offset) {
            source.skip(column_bytes, "its array")?;
            continue;
        }
        source.options.admit(count, bytes.len() as u64 + column_bytes)?;
        kept.push(offset);
        for done in (0..column_bytes).step_by(BLOCK_BYTES) {
            bytes.extend_from_slice(source.next_bytes(BLOCK_BYTES.min((column_bytes - done) as usize), "its array")?);
        }
    }
    let moved = |field: Field| Field {
        offset: kept.partition_point(|&offset| offset < field.offset) * column_bytes as usize,
        ..field
    };
    let fields = layout.fields.map(moved);
    batch.reserve(source.options.holding.of(count));
    Layout { fields, ..layout }.decode_columns(&bytes, count as usize, fields.map(|_| size), source.options, batch)
}

impl Header {
    fn read(source: &mut Source, batch: &mut Batch) -> Result<Self, Error> {
        let Dictionary { descr, fortran_order, shape } = Dictionary::read(source)?;
        let header = match &descr {
            Value::Array(members) => {
                Self { count: product(&shape), layout: structured(members, source, batch)?, by_column: false }
            }
            Value::String(kind) => match member_type(kind)? {
                (Some(field), _) => Self::plain(field, &shape, fortran_order, source, batch)?,
                (None, _) => return Err(unsupported(&format!("holds {descr}"))),
            },
            _ => return Err(unsupported(&format!("holds {descr}"))),
        };
        source.promise(header.count, header.layout.stride)?;
        Ok(header)
    }

    /// An array of numbers like `field`.
    fn plain(
        field: Field,
        shape: &[u64],
        fortran_order: bool,
        source: &mut Source,
        batch: &mut Batch,
    ) -> Result<Self, Error> {
        let (described, columns, size) =
            (format!("has the shape {shape:?}"), source.options.columns.as_ref(), field.scalar.bytes());
        let mut shape = shape.to_vec();
        while let Some(axis) = shape.iter().position(|&length| length == 1).filter(|_| shape.len() > 2) {
            shape.remove(axis);
        }
        let &[first, .., last] = &shape[..] else { return Err(unsupported(&described)) };
        let transposed = matches!(first, 2 | 3) && last >= LEAST_IMAGE as u64;
        let (count, width) =
            if transposed { (product(&shape[1..]), first) } else { (product(&shape[..shape.len() - 1]), last) };
        let (is_wide, by_column) = (width > MOST_ATTRIBUTES as u64, fortran_order != transposed);
        let is_grid =
            width >= LEAST_IMAGE as u64 && count < width.saturating_mul(if is_wide { MOST_ASPECT } else { 4 });
        if columns.is_none() && (is_grid || is_wide && shape.len() > 2) {
            return Err(not_points(&format!("the array {described:.120}"), true));
        } else if !(2..=MOST_COLUMNS).contains(&width) {
            return Err(unsupported(&described));
        } else if transposed {
            batch.warn(
                "array_transposed",
                format!("the array {described:.120}, so its first axis was read as the coordinates"),
            );
        } else if columns.is_none() && is_wide {
            batch.assume(&format!("the array {described}, and was read as points and not as a grid or an image"), 1..4);
        }
        let (width, at) = (width as usize, |column: usize| Field { offset: column * size, ..field });
        let mut selection = columns
            .map_or(Ok(Selection::bare([0, 1], (width > 2).then_some(2))), |columns| columns.select(&[], width))?;
        if columns.is_none() && !by_column && !is_wide {
            let rows = source.peek(count.min(SAMPLE_ROWS as u64) as usize * width * size)?.chunks_exact(width * size);
            let table = Table(rows.map(|row| (0..width).map(|column| at(column).value(row)).collect()).collect());
            (selection.colour, selection.normal) = (table.colour(), table.normal());
        }
        Ok(Self { count, layout: Layout::new(width * size, selection.map(at))?, by_column })
    }
}

fn product(axes: &[u64]) -> u64 {
    axes.iter().fold(1, |product: u64, axis| product.saturating_mul(*axis))
}

impl Dictionary {
    fn read(source: &mut Source) -> Result<Self, Error> {
        let damaged = || Error::Malformed("the NPY header is damaged; check `format`, or save the array again".into());
        let length = match source.next_bytes(8, "its header")?.strip_prefix(b"\x93NUMPY") {
            Some([1, _]) => Scalar::U16,
            Some([2 | 3, _]) => Scalar::U32,
            _ => return Err(damaged()),
        };
        let length = Field::little_endian(0, length).value(source.next_bytes(length.bytes(), "its header")?) as u64;
        if length > HEADER_BYTES {
            return Err(damaged());
        }
        let literal = encoding::decode(source.next_bytes(length as usize, "its header")?);
        serde_json::from_str(&python_to_json(&literal)).map_err(|_| damaged())
    }
}

/// Respells a literal of dictionaries, tuples, strings, booleans and integers.
fn python_to_json(literal: &str) -> String {
    let part = |(index, part): (usize, &str)| {
        if index % 2 == 1 {
            return Value::from(part).to_string();
        }
        // Python 2 marks long integers with L.
        let part = part.replace(|letter: char| letter.is_whitespace() || letter == 'L', "").to_lowercase();
        part.replace('(', "[").replace(')', "]").replace(",]", "]").replace(",}", "}")
    };
    literal.split(['\'', '"']).enumerate().map(part).collect()
}

fn structured(members: &[Value], source: &Source, batch: &mut Batch) -> Result<Layout, Error> {
    let (mut names, mut fields, mut stride) = (Vec::new(), Vec::new(), 0usize);
    for member in members {
        let kind = member[1].as_str().ok_or_else(|| unsupported("has nested fields"))?;
        // A field with a title is named by a pair.
        let name = member[0].as_str().or(member[0][1].as_str()).unwrap_or_default();
        let axes = member[2].as_array().into_iter().flatten().map(|axis| axis.as_u64().unwrap_or(0) as usize);
        let ((field, size), repeats) = (member_type(kind)?, axes.fold(1, usize::saturating_mul));
        let parts: &[&str] = match (&*name.to_lowercase(), repeats) {
            (_, 1) => &[name],
            ("xy" | "xyz" | "pos" | "position" | "point" | "points", 2 | 3) => &["x", "y", "z"][..repeats],
            ("rgb" | "rgba" | "color" | "colour" | "colors", 3 | 4) => &["red", "green", "blue"],
            ("normal" | "normals", 3) => &["nx", "ny", "nz"],
            _ => &[],
        };
        for (index, (part, field)) in parts.iter().zip(field.iter().cycle()).enumerate() {
            names.push((*part).to_owned());
            fields.push(Field { offset: stride.saturating_add(index * size), ..*field });
        }
        stride = stride.saturating_add(size.saturating_mul(repeats));
    }
    Layout::new(stride, choice::by_name(&names, source.options.columns.as_ref(), batch)?.map(|index| fields[index]))
}

/// From a type such as `<f4`: its field if it is a number, and its size.
fn member_type(kind: &str) -> Result<(Option<Field>, usize), Error> {
    let unknown = || unsupported(&format!("holds values of the type {}", super::error::quote(kind.as_bytes())));
    let &[order, letter, ref rest @ ..] = kind.as_bytes() else { return Err(unknown()) };
    let digits = rest.split(|&byte| byte == b'[').next().unwrap_or_default();
    let size = super::words::count(digits).and_then(|size| u16::try_from(size).ok()).ok_or_else(unknown)?.into();
    Ok(match letter {
        b'f' | b'i' | b'u' => {
            (Scalar::of(letter, size).map(|scalar| Field { offset: 0, scalar, big_endian: order == b'>' }), size)
        }
        b'U' => (None, 4 * size),
        b'O' => return Err(unknown()),
        _ => (None, size),
    })
}

fn unsupported(what: &str) -> Error {
    let what: String = what.chars().take(120).collect();
    Error::Unsupported(format!("the array {what}; save an N×2 or N×3 array of numbers, or one with fields x, y and z"))
}
