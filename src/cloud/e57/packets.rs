//! E57's binary layers: pages that each end in a checksum, packets within them, and a stream of bits for each field.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use e57::{PointCloud, RecordDataType};

use super::damaged;
use crate::cloud::records::bytes_at;
use crate::cloud::source::Seekable;
use crate::cloud::{Error, ReadOptions};

const CHECKSUM_BYTES: usize = 4;
/// The standard says 1024.
const PAGE_BYTES: std::ops::RangeInclusive<u64> = 64..=1 << 20;
const SECTION_HEADER: usize = 32;
const DATA_PACKET: u8 = 1;
/// The records decoded at a time: their columns fit the first-level cache.
const RUN: usize = 256;

type File<'a> = BufReader<Box<dyn Seekable + 'a>>;

/// The file's bytes without their checksums, which are verified.
pub(super) struct Pages<'a> {
    file: File<'a>,
    page_bytes: usize,
    buffer: Vec<u8>,
    start: usize,
}

impl<'a> Pages<'a> {
    pub fn new(file: File<'a>, page_bytes: u64) -> Result<Self, Error> {
        if !PAGE_BYTES.contains(&page_bytes) {
            return Err(damaged(format!("its pages have {page_bytes} bytes")));
        }
        Ok(Self { file, page_bytes: page_bytes as usize, buffer: Vec::new(), start: 0 })
    }

    /// The raw file, from its start.
    pub fn rewound(&mut self) -> io::Result<&mut File<'a>> {
        self.file.rewind().map(|()| &mut self.file)
    }

    pub fn seek(&mut self, offset: u64) -> Result<(), Error> {
        let within = offset % self.page_bytes as u64;
        self.file.seek(SeekFrom::Start(offset - within)).map_err(|_| damaged("an offset lies outside it"))?;
        (self.buffer, self.start) = (Vec::new(), 0);
        self.next_bytes(within as usize).map(drop)
    }

    pub fn next_bytes(&mut self, count: usize) -> Result<&[u8], Error> {
        self.buffer.drain(..self.start);
        while self.buffer.len() < count {
            let from = self.buffer.len();
            self.buffer.resize(from + self.page_bytes, 0);
            self.file.read_exact(&mut self.buffer[from..]).map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => Error::Truncated("it ends within a scan".into()),
                _ => error.into(),
            })?;
            let end = self.buffer.len() - CHECKSUM_BYTES;
            if crc32c::crc32c(&self.buffer[from..end]) != u32::from_be_bytes(bytes_at(&self.buffer, end)) {
                return Err(damaged("a page fails its checksum"));
            }
            self.buffer.truncate(end);
        }
        self.start = count;
        Ok(&self.buffer[..count])
    }
}

/// The bits of one field that have arrived and are not yet decoded. A field that the scan lacks is a constant zero.
pub(super) struct Column {
    stream: Option<usize>,
    kind: RecordDataType,
    width: usize,
    bytes: Vec<u8>,
    bit: usize,
}

impl Column {
    pub fn new(scan: &PointCloud, stream: Option<usize>) -> Self {
        let kind =
            stream.map_or(RecordDataType::Integer { min: 0, max: 0 }, |index| scan.prototype[index].data_type.clone());
        let width = match kind {
            RecordDataType::Single { .. } => 32,
            RecordDataType::Double { .. } => 64,
            RecordDataType::Integer { min, max } | RecordDataType::ScaledInteger { min, max, .. } => {
                (u64::BITS - max.abs_diff(min).leading_zeros()) as usize
            }
        };
        Self { stream, kind, width, bytes: Vec::new(), bit: 0 }
    }

    pub fn is_constant(&self) -> bool {
        self.width == 0
    }

    fn available(&self) -> usize {
        (8 * self.bytes.len() - self.bit).checked_div(self.width).unwrap_or(usize::MAX)
    }

    fn feed(&mut self, bytes: &[u8]) {
        self.bytes.drain(..self.bit / 8);
        self.bit %= 8;
        self.bytes.extend_from_slice(bytes);
    }

    fn decode(&mut self, values: &mut [f64]) {
        match self.kind {
            RecordDataType::Single { .. } => self.unpack(values, |bits| f32::from_bits(bits as u32).into()),
            RecordDataType::Double { .. } => self.unpack(values, f64::from_bits),
            RecordDataType::Integer { min, .. } => self.unpack(values, |bits| min.wrapping_add_unsigned(bits) as f64),
            RecordDataType::ScaledInteger { min, scale, offset, .. } => {
                self.unpack(values, |bits| min.wrapping_add_unsigned(bits) as f64 * scale + offset);
            }
        }
    }

    #[inline]
    fn unpack(&mut self, values: &mut [f64], from: impl Fn(u64) -> f64) {
        if self.width == 0 {
            return values.fill(from(0));
        }
        for value in values {
            let rest = &self.bytes[self.bit / 8..];
            let window =
                rest.first_chunk().copied().unwrap_or_else(|| std::array::from_fn(|i| *rest.get(i).unwrap_or(&0)));
            *value = from((u128::from_le_bytes(window) >> (self.bit % 8)) as u64 & u64::MAX >> (64 - self.width));
            self.bit += self.width;
        }
    }
}

/// Shows `record` the values of `columns` for each of a scan's records.
pub(super) fn read<const N: usize>(
    scan: &PointCloud,
    pages: &mut Pages,
    columns: &mut [Column; N],
    options: &ReadOptions,
    mut record: impl FnMut([f64; N]) -> Result<(), Error>,
) -> Result<(), Error> {
    pages.seek(scan.file_offset)?;
    let section = pages.next_bytes(SECTION_HEADER)?;
    let [length, first_packet] = [8, 16].map(|at| u64::from_le_bytes(bytes_at(section, at)));
    pages.seek(first_packet)?;
    let (mut done, mut read, mut values) = (0, 0, [[0.0; RUN]; N]);
    while done < scan.records {
        options.proceed()?;
        let run =
            columns.iter().map(Column::available).fold((scan.records - done).min(RUN as u64) as usize, usize::min);
        if run == 0 {
            // The section's length only explains a failure, so a writer that got it wrong is forgiven.
            let overran = read + SECTION_HEADER as u64 >= length;
            read += next_packet(pages, scan.prototype.len(), columns)
                .map_err(|error| if overran { Error::fewer(scan.records, done, "points in a scan") } else { error })?;
        }
        for (column, values) in columns.iter_mut().zip(&mut values) {
            column.decode(&mut values[..run]);
        }
        (0..run).try_for_each(|index| record(std::array::from_fn(|slot| values[slot][index])))?;
        done += run as u64;
    }
    Ok(())
}

/// Feeds the columns from the next packet, and returns its length.
fn next_packet(pages: &mut Pages, streams: usize, columns: &mut [Column]) -> Result<u64, Error> {
    let malformed = || damaged("a packet does not match its scan");
    let [kind, _, low, high] = bytes_at(pages.next_bytes(4)?, 0);
    let length = (usize::from(u16::from_le_bytes([low, high])) + 1).next_multiple_of(4);
    let body = pages.next_bytes(length - 4)?;
    if kind == DATA_PACKET {
        let (counts, mut rest) = body.split_at_checked(2 + 2 * streams).ok_or_else(malformed)?;
        let mut counts = counts.as_chunks().0.iter().map(|&count| usize::from(u16::from_le_bytes(count)));
        counts.next().filter(|&stated| stated == streams).ok_or_else(malformed)?;
        for (stream, count) in counts.enumerate() {
            let bytes = rest.split_off(..count).ok_or_else(malformed)?;
            columns.iter_mut().filter(|column| column.stream == Some(stream)).for_each(|column| column.feed(bytes));
        }
    }
    Ok(length as u64)
}
