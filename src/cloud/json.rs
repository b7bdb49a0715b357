//! JSON: `{"points": [...]}` or a bare array, each point being `[x, y]`, `[x, y, z, ...]` or `{"x": .., "y": ..}`.

use std::fmt;
use std::io::{self, BufReader, Read};

use serde::Deserialize;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::error::Category;

use super::batch::Batch;
use super::error::quote;
use super::names::{is_attribute, names_point_number};
use super::source::{BLOCK_BYTES, Source};
use super::unnamed::{LEAST_IMAGE, MOST_ATTRIBUTES, not_points};
use super::{Error, Limits, ReadOptions};

const SHAPE: &str = "{\"points\": [[x, y, z], ...]}";

pub(super) fn read(source: &mut Source, batch: &mut Batch) -> Result<(), Error> {
    let options = source.options;
    let guard = Guard { source, limits: options.limits, depth: 0, run: 0, in_string: false, escaped: false };
    let mut parser = serde_json::Deserializer::from_reader(BufReader::with_capacity(BLOCK_BYTES, guard));
    let mut document = Document { batch, options, found: false, dimension: None, refusal: None };
    let parsed = (&mut document).deserialize(&mut parser).and_then(|()| parser.end());
    match (document.refusal, parsed) {
        (Some(refusal), _) => Err(refusal),
        (None, Ok(())) if document.found => Ok(()),
        (None, Ok(())) => Err(Error::Unsupported(format!("the file is JSON, but has no points; send {SHAPE}"))),
        (None, Err(error)) => Err(match error.classify() {
            Category::Io => io::Error::from(error).into(),
            Category::Eof => Error::Truncated("its JSON does not end".into()),
            Category::Syntax => Error::Malformed(format!("the JSON is not valid: {error}")),
            Category::Data => {
                Error::at_line(error.line() as u64, format!("the JSON near column {} is not {SHAPE}", error.column()))
            }
        }),
    }
}

/// Holds the text to the limits on nesting and on a value's length, which the parser would follow in memory.
struct Guard<'a, 'b> {
    source: &'a mut Source<'b>,
    limits: Limits,
    depth: usize,
    /// The bytes since the last comma or bracket.
    run: usize,
    in_string: bool,
    escaped: bool,
}

impl Read for Guard<'_, '_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(into)?;
        let after = self.source.peek(1).map_err(io::Error::other)?.first().copied();
        for index in 0..count {
            let next = into[..count].get(index + 1).copied().or(after);
            let byte = &mut into[index];
            self.run += 1;
            match *byte {
                _ if self.escaped => self.escaped = false,
                b'"' => self.in_string = !self.in_string,
                _ if self.in_string => self.escaped = *byte == b'\\',
                b'[' | b'{' => (self.depth, self.run) = (self.depth + 1, 0),
                b']' | b'}' => (self.depth, self.run) = (self.depth.saturating_sub(1), 0),
                b',' => self.run = 0,
                // Python writes NaN and Infinity, which are not JSON. As strings they keep their length and are no number.
                b'N' | b'I' | b'y' => *byte = b'"',
                b'-' if next == Some(b'I') => *byte = b' ',
                _ => {}
            }
            if self.run > self.limits.line_bytes {
                return Err(io::Error::other(self.limits.too_long("a JSON value")));
            } else if self.depth > self.limits.json_depth {
                let most = self.limits.json_depth;
                let detail =
                    format!("the JSON nests deeper than {most} levels; check the file, or raise Limits::json_depth");
                return Err(io::Error::other(Error::LimitExceeded(detail)));
            }
        }
        Ok(count)
    }
}

struct Document<'a> {
    batch: &'a mut Batch,
    options: &'a ReadOptions<'a>,
    found: bool,
    dimension: Option<usize>,
    /// The cause, when parsing is stopped from here.
    refusal: Option<Error>,
}

impl Document<'_> {
    fn add(
        &mut self,
        Point { values: [x, y, z, colour @ ..], dimension, coloured, length, unknown }: Point,
    ) -> Result<(), Error> {
        if length > MOST_ATTRIBUTES {
            return Err(not_points(&format!("the JSON has a row of {length} numbers"), false));
        } else if length >= LEAST_IMAGE && self.dimension.is_none() {
            self.batch.warn(
                "columns_assumed",
                format!("rows of {length} numbers were read as points, and not as a grid or a transposed table"),
            );
        } else if let Some(key) = unknown.filter(|_| dimension == 2 && self.dimension.is_none()) {
            let what = format!("no key is named z, so {} was left out of a 2-D cloud", quote(key.as_bytes()));
            self.batch.warn("columns_assumed", format!("{what}; if it is the height, name it z"));
        }
        let expected = *self.dimension.get_or_insert(dimension.max(2));
        if dimension != expected {
            let number = self.batch.records() + 1;
            return Err(Error::Malformed(format!(
                "point {number} has {dimension} coordinates, where {expected} are expected"
            )));
        }
        self.batch.planar = dimension == 2;
        self.batch.push([x, y, z], coloured.then_some(colour), None);
        self.batch.admit(self.options)
    }
}

impl<'de> DeserializeSeed<'de> for &mut Document<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Document<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(SHAPE)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            match &*key.to_lowercase() {
                "points" | "vertices" if !self.found => map.next_value_seed(&mut *self)?,
                _ => map.next_value::<IgnoredAny>().map(drop)?,
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut points: A) -> Result<(), A::Error> {
        self.found = true;
        while let Some(point) = points.next_element()? {
            if let Err(refusal) = self.add(point) {
                self.refusal = Some(refusal);
                return Err(de::Error::custom("refused"));
            }
        }
        Ok(())
    }
}

#[derive(Default)]
struct Point {
    values: [f64; 6],
    dimension: usize,
    coloured: bool,
    /// How many values it has, if it is an array.
    length: usize,
    /// The first key that may name its height.
    unknown: Option<String>,
}

impl<'de> Deserialize<'de> for Point {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Point {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a point")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut values: A) -> Result<Self, A::Error> {
        while self.dimension < 3 {
            let Some(Number(value)) = values.next_element()? else { return Ok(self) };
            self.values[self.dimension] = value;
            self.dimension += 1;
        }
        self.length = self.dimension;
        while values.next_element::<IgnoredAny>()?.is_some() {
            self.length += 1;
        }
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        const KEYS: [[&str; 2]; 6] =
            [["x"; 2], ["y"; 2], ["z", "elevation"], ["r", "red"], ["g", "green"], ["b", "blue"]];
        let mut seen = [false; 6];
        while let Some(key) = map.next_key::<String>()? {
            match KEYS.iter().position(|names| names.iter().any(|name| name.eq_ignore_ascii_case(&key))) {
                Some(slot) if !seen[slot] || key.len() == 1 => {
                    (self.values[slot], seen[slot]) = (map.next_value::<Number>()?.0, true)
                }
                _ => {
                    map.next_value::<IgnoredAny>()?;
                    if !seen[2] && self.unknown.is_none() && !is_attribute(&key) && !names_point_number(&key) {
                        self.unknown = Some(key);
                    }
                }
            }
        }
        let dimension = seen[..3].iter().take_while(|seen| **seen).count();
        Ok(Self { dimension, coloured: seen[3..] == [true; 3], ..self })
    }
}

/// A number, perhaps in quotes. Null and other strings stand for a missing one.
struct Number(f64);

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self(f64::NAN))
    }
}

impl Visitor<'_> for Number {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number")
    }

    fn visit_f64<E>(self, value: f64) -> Result<Self, E> {
        Ok(Self(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Self, E> {
        Ok(Self(value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Self, E> {
        Ok(Self(value as f64))
    }

    fn visit_str<E>(self, text: &str) -> Result<Self, E> {
        Ok(text.trim().parse().map_or(self, Self))
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }
}
