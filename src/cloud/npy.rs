//! NumPy's NPY: an N×2 or N×3-or-more array of numbers in either order, or a structured array with named fields.

use serde::Deserialize;
use serde_json::Value;

use super::batch::Batch;
use super::columns::Selection;
use super::records::{Field, Layout, Scalar};
use super::source::{BLOCK_BYTES, Source};
use super::{Error, HEADER_BYTES, encoding};

/// An array of two or three rows with more columns than this holds its points in its columns.
const MOST_ATTRIBUTES: u64 = 32;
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
    transposed: bool,
}

pub(super) fn count(source: &mut Source) -> Result<u64, Error> {
    Ok(Header::read(source)?.count)
}

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let Header { count, layout, by_column, transposed } = Header::read(source)?;
    if transposed {
        batch.warn(
            "array_transposed",
            format!("the array has {count} columns and few rows, so each column was read as a point"),
        );
    }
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
        source.options.limits.admit(count, bytes.len() as u64 + column_bytes)?;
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
    batch.reserve(count);
    Layout { fields, ..layout }.decode_columns(&bytes, count as usize, fields.map(|_| size), source.options, batch)
}

impl Header {
    fn read(source: &mut Source) -> Result<Self, Error> {
        let Dictionary { descr, fortran_order, shape } = Dictionary::read(source)?;
        let product = |axes: &[u64]| axes.iter().fold(1, |product: u64, axis| product.saturating_mul(*axis));
        let columns = source.options.columns.as_ref();
        let header = match (&descr, &shape[..]) {
            (Value::Array(members), _) => Self {
                count: product(&shape),
                layout: structured(members, source)?,
                by_column: false,
                transposed: false,
            },
            (Value::String(kind), [rows @ .., last]) if !rows.is_empty() => {
                let transposed = matches!(rows, [2 | 3]) && *last > MOST_ATTRIBUTES;
                let (count, width) = if transposed { (*last, rows[0]) } else { (product(rows), *last) };
                let (Some(field), size) = member_type(kind)? else {
                    return Err(unsupported(&format!("holds {descr}")));
                };
                if !(2..=MOST_COLUMNS).contains(&width) {
                    return Err(unsupported(&format!("has the shape {shape:?}")));
                }
                let first = Selection::bare([0, 1], (width > 2).then_some(2));
                let selection = columns.map_or(Ok(first), |columns| columns.select(&[], width as usize))?;
                let fields = selection.map(|column| Field { offset: column * size, ..field });
                Self {
                    count,
                    layout: Layout::new(width as usize * size, fields)?,
                    by_column: fortran_order != transposed,
                    transposed,
                }
            }
            _ => return Err(unsupported(&format!("has the shape {shape:?}"))),
        };
        source.promise(header.count, header.layout.stride)?;
        Ok(header)
    }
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

fn structured(members: &[Value], source: &Source) -> Result<Layout, Error> {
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
    Layout::new(stride, Selection::named(&names, source.options.columns.as_ref())?.map(|index| fields[index]))
}

/// From a type such as `<f4`: its field if it is a number, and its size.
fn member_type(kind: &str) -> Result<(Option<Field>, usize), Error> {
    let unknown = || unsupported(&format!("holds values of the type {}", super::error::quote(kind.as_bytes())));
    let &[order, letter, ref rest @ ..] = kind.as_bytes() else { return Err(unknown()) };
    let digits = rest.split(|&byte| byte == b'[').next().unwrap_or_default();
    let size = super::lines::count(digits).and_then(|size| u16::try_from(size).ok()).ok_or_else(unknown)?.into();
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
