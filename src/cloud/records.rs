//! Binary records of a fixed size, as PLY, PCD, NPY and LAS hold them.

use std::ops::Range;

use super::batch::Batch;
use super::columns::{SLOTS, Selection};
use super::source::{BLOCK_BYTES, Source};
use super::{Error, ReadOptions};

/// The most bytes in a record. The widest in use, PCD's shape descriptors, have about 8,000.
const RECORD_BYTES: usize = 1 << 20;
/// The records decoded at a time: their columns of doubles fit the first-level cache.
const RUN: usize = 256;

/// A number's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scalar {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F16,
    F32,
    F64,
}

impl Scalar {
    /// From NumPy's and PCD's spelling: a letter for the kind, and a size.
    pub fn of(kind: u8, bytes: usize) -> Option<Self> {
        Some(match (kind.to_ascii_lowercase(), bytes) {
            (b'i', 1) => Self::I8,
            (b'u', 1) => Self::U8,
            (b'i', 2) => Self::I16,
            (b'u', 2) => Self::U16,
            (b'i', 4) => Self::I32,
            (b'u', 4) => Self::U32,
            (b'i', 8) => Self::I64,
            (b'u', 8) => Self::U64,
            (b'f', 2) => Self::F16,
            (b'f', 4) => Self::F32,
            (b'f', 8) => Self::F64,
            _ => return None,
        })
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 | Self::F16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    pub fn is_integer(self) -> bool {
        !matches!(self, Self::F16 | Self::F32 | Self::F64)
    }
}

/// Where a number lies in each record, and how it is written.
#[derive(Clone, Copy, Debug)]
pub(super) struct Field {
    pub offset: usize,
    pub scalar: Scalar,
    pub big_endian: bool,
}

impl Field {
    pub fn little_endian(offset: usize, scalar: Scalar) -> Self {
        Self { offset, scalar, big_endian: false }
    }

    /// This field of one record.
    #[inline]
    pub fn value(self, record: &[u8]) -> f64 {
        let mut value = [0.0];
        self.column(record, 0, &mut value);
        value[0]
    }

    /// This field of as many records as `values` holds. The type is matched once for all of them.
    #[inline]
    pub fn column(self, records: &[u8], stride: usize, values: &mut [f64]) {
        match self.scalar {
            Scalar::I8 => self.convert(records, stride, values, |bytes| i8::from_le_bytes(bytes).into()),
            Scalar::U8 => self.convert(records, stride, values, |bytes| u8::from_le_bytes(bytes).into()),
            Scalar::I16 => self.convert(records, stride, values, |bytes| i16::from_le_bytes(bytes).into()),
            Scalar::U16 => self.convert(records, stride, values, |bytes| u16::from_le_bytes(bytes).into()),
            Scalar::I32 => self.convert(records, stride, values, |bytes| i32::from_le_bytes(bytes).into()),
            Scalar::U32 => self.convert(records, stride, values, |bytes| u32::from_le_bytes(bytes).into()),
            Scalar::I64 => self.convert(records, stride, values, |bytes| i64::from_le_bytes(bytes) as f64),
            Scalar::U64 => self.convert(records, stride, values, |bytes| u64::from_le_bytes(bytes) as f64),
            Scalar::F16 => self.convert(records, stride, values, |bytes| half_precision(u16::from_le_bytes(bytes))),
            Scalar::F32 => self.convert(records, stride, values, |bytes| f32::from_le_bytes(bytes).into()),
            Scalar::F64 => self.convert(records, stride, values, f64::from_le_bytes),
        }
    }

    #[inline]
    fn convert<const N: usize>(self, records: &[u8], stride: usize, values: &mut [f64], from: impl Fn([u8; N]) -> f64) {
        for (index, value) in values.iter_mut().enumerate() {
            let mut bytes = bytes_at(records, self.offset + index * stride);
            if self.big_endian {
                bytes.reverse();
            }
            *value = from(bytes);
        }
    }
}

/// The `N` bytes at `offset`, which the caller has seen to exist.
#[inline]
pub(super) fn bytes_at<const N: usize>(bytes: &[u8], offset: usize) -> [u8; N] {
    let mut copy = [0; N];
    copy.copy_from_slice(&bytes[offset..offset + N]);
    copy
}

fn half_precision(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 0x1F), f64::from(bits & 0x3FF) / 1024.0);
    let magnitude = match exponent {
        0 => fraction * 2f64.powi(-14),
        0x1F => f64::NAN,
        _ => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 0 { magnitude } else { -magnitude }
}

/// Which fields of a record make a point.
pub(super) struct Layout {
    pub stride: usize,
    pub fields: Selection<Field>,
    /// The scale and the offset of each axis.
    pub transform: Option<[[f64; 2]; 3]>,
    /// The bits of their bytes that hold the class and the withheld flag.
    pub masks: Option<[u8; 2]>,
}

impl Layout {
    pub fn new(stride: usize, fields: Selection<Field>) -> Result<Self, Error> {
        if !(1..=RECORD_BYTES).contains(&stride) {
            return Err(Error::Malformed(format!("the header gives each point {stride} bytes; export the file again")));
        }
        Ok(Self { stride, fields, transform: None, masks: None })
    }

    /// Reads the `count` records that a header promised.
    pub fn read(&self, source: &mut Source, count: u64, batch: &mut Batch) -> Result<(), Error> {
        source.promise(count, self.stride)?;
        batch.reserve(source.options.holding.of(count.min(source.remaining().unwrap_or(0))));
        let mut done = 0;
        while done < count {
            let wanted = (count - done).min(BLOCK_BYTES.div_ceil(self.stride) as u64) as usize;
            let block = source.peek(wanted * self.stride)?;
            let found = block.len() / self.stride;
            done += found as u64;
            if found < wanted {
                return Err(Error::fewer(count, done, "points"));
            }
            self.decode(block, found, batch);
            source.consume(found * self.stride);
            batch.admit(source.options)?;
        }
        Ok(())
    }

    /// Adds the first `count` of `records`.
    pub fn decode(&self, records: &[u8], count: usize, batch: &mut Batch) {
        self.decode_range(records, 0..count, self.fields.map(|_| self.stride), batch);
    }

    /// Adds `count` points whose fields each lie apart from the others, with `strides` of their own.
    pub fn decode_columns(
        &self,
        bytes: &[u8],
        count: usize,
        strides: Selection,
        options: &ReadOptions,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        for first in (0..count).step_by(BLOCK_BYTES) {
            options.proceed()?;
            self.decode_range(bytes, first..count.min(first + BLOCK_BYTES), strides, batch);
            batch.admit(options)?;
        }
        Ok(())
    }

    fn decode_range(&self, bytes: &[u8], range: Range<usize>, strides: Selection, batch: &mut Batch) {
        batch.planar = self.fields.z.is_none();
        if self.fields.colour.is_some_and(|[red, ..]| red.scalar.is_integer()) {
            batch.held.expect_integer_colours();
        }
        let mut columns = [[0.0; RUN]; SLOTS];
        for first in range.clone().step_by(RUN) {
            let run = RUN.min(range.end - first);
            for ((field, stride), column) in self.fields.slots().into_iter().zip(strides.slots()).zip(&mut columns) {
                if let Some((field, stride)) = field.zip(stride) {
                    field.column(&bytes[first * stride..], stride, &mut column[..run]);
                }
            }
            for ([scale, offset], column) in self.transform.iter().flatten().zip(&mut columns) {
                column[..run].iter_mut().for_each(|x| *x = *x * scale + offset);
            }
            for (mask, column) in self.masks.iter().flatten().zip(&mut columns[SLOTS - 2..]) {
                column[..run].iter_mut().for_each(|x| *x = f64::from(*x as u8 & mask));
            }
            (0..run).for_each(|i| batch.push_slots(std::array::from_fn(|slot| columns[slot][i]), &self.fields));
        }
    }
}
