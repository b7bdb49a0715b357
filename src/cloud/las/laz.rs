//! The points of LAZ and COPC. The `laz` crate decodes them; the chunks are cut out here, so that every length is checked
//! against the file before the crate allocates it, and so that threads can share them.

use std::io::{Cursor, SeekFrom};
use std::panic::{AssertUnwindSafe, catch_unwind};

use laz::laszip::{ChunkTable, ChunkTableEntry};
use laz::record::{LayeredPointRecordDecompressor, RecordDecompressor, SequentialPointRecordDecompressor};
use laz::{DecompressionSelection, LazItemType, LazVlr};
use rayon::prelude::*;

use super::header::Header;
use crate::cloud::batch::Batch;
use crate::cloud::records::{Layout, bytes_at};
use crate::cloud::source::Seekable;
use crate::cloud::{Error, ReadOptions};

/// The longest record. Each extra byte costs the decoder about 10 kB of models.
const RECORD_BYTES: usize = 2048;
/// The points decoded between looks at cancellation.
const RUN_POINTS: u64 = 4096;
/// The chunks in hand per thread: enough to even out their sizes.
const CHUNKS_PER_THREAD: usize = 8;
/// LASzip's first scheme, which has no chunks.
const POINTWISE: &[u8] = &[1, 0];

pub(super) fn read(
    header: &Header,
    file: &mut dyn Seekable,
    length: u64,
    options: &ReadOptions,
    batch: &mut Batch,
) -> Result<(), Error> {
    let description = header.laszip.as_deref().unwrap_or_default();
    let vlr = LazVlr::from_buffer(description).map_err(damaged)?;
    let described: usize = vlr.items().iter().map(|item| usize::from(item.size())).sum();
    if described != header.layout.stride || header.layout.stride > RECORD_BYTES {
        return Err(damaged("its description does not match the point format"));
    }
    let (start, chunks) = match description.starts_with(POINTWISE) {
        true => (header.start, vec![ChunkTableEntry { point_count: header.count, byte_count: length - header.start }]),
        false => (header.start + 8, chunk_table(&mut *file, length, header, &vlr)?),
    };
    file.seek(SeekFrom::Start(start))?;
    for group in chunks.chunks(CHUNKS_PER_THREAD * rayon::current_num_threads()) {
        let mut packed = Vec::new();
        for chunk in group {
            options.admit(header.count, chunk.byte_count)?;
            let mut bytes = vec![0; chunk.byte_count as usize];
            file.read_exact(&mut bytes)?;
            packed.push((bytes, chunk.point_count));
        }
        let unpack = |(bytes, count): &(Vec<u8>, u64)| {
            // The crate indexes its tables with what it decodes.
            catch_unwind(AssertUnwindSafe(|| decode(bytes, *count, &vlr, &header.layout, options, batch.fork())))
                .unwrap_or_else(|_| Err(damaged("a chunk cannot be decoded")))
        };
        for part in packed.par_iter().map(unpack).collect::<Vec<_>>() {
            batch.append(part?);
        }
        batch.admit(options)?;
    }
    Ok(())
}

/// The chunks, which together hold the header's count and lie within the file.
fn chunk_table(
    file: &mut dyn Seekable,
    length: u64,
    header: &Header,
    vlr: &LazVlr,
) -> Result<Vec<ChunkTableEntry>, Error> {
    let cut_off = || Error::Truncated("the table of its compressed chunks is missing".into());
    let mut eight_at = |offset: u64| -> Result<[u8; 8], Error> {
        let mut bytes = [0; 8];
        offset.checked_add(8).filter(|end| *end <= length).ok_or_else(cut_off)?;
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut bytes)?;
        Ok(bytes)
    };
    let mut table = i64::from_le_bytes(eight_at(header.start)?);
    if table <= header.start as i64 {
        // A writer that could not seek leaves the offset at the end.
        table = i64::from_le_bytes(eight_at(length - 8)?);
    }
    let room = (table as u64).checked_sub(header.start + 8).ok_or_else(cut_off)?;
    // A chunk starts with one whole record; writers may leave one empty chunk at the end.
    if u64::from(u32::from_le_bytes(bytes_at(&eight_at(table as u64)?, 4))) > room / header.layout.stride as u64 + 1 {
        return Err(damaged("its table lists more chunks than it can hold"));
    }
    file.seek(SeekFrom::Start(table as u64))?;
    let variable = vlr.uses_variable_size_chunks();
    let entries = catch_unwind(AssertUnwindSafe(|| ChunkTable::read(&mut std::io::BufReader::new(file), variable)));
    let (mut chunks, mut points, mut bytes) = (Vec::new(), 0, 0u64);
    for entry in &entries.ok().and_then(Result::ok).ok_or_else(cut_off)? {
        let point_count =
            (if variable { entry.point_count } else { vlr.chunk_size().into() }).min(header.count - points);
        points += point_count;
        bytes = bytes.saturating_add(entry.byte_count);
        chunks.push(ChunkTableEntry { point_count, ..*entry });
    }
    match () {
        _ if bytes > room => Err(damaged("its chunks overrun their table")),
        _ if points < header.count => Err(Error::fewer(header.count, points, "points")),
        _ => Ok(chunks),
    }
}

fn decode(
    chunk: &[u8],
    count: u64,
    vlr: &LazVlr,
    layout: &Layout,
    options: &ReadOptions,
    mut batch: Batch,
) -> Result<Batch, Error> {
    let mut records = Vec::new();
    if count == 0 {
        return Ok(batch);
    }
    let mut decoder: Box<dyn RecordDecompressor<Cursor<&[u8]>>> = if vlr.items().iter().all(|item| item.version() < 3) {
        Box::new(SequentialPointRecordDecompressor::new(Cursor::new(chunk)))
    } else {
        check_layers(chunk, vlr, layout.stride).ok_or_else(|| damaged("a chunk's layers overrun it"))?;
        Box::new(LayeredPointRecordDecompressor::new(Cursor::new(chunk)))
    };
    decoder.set_fields_from(vlr.items()).map_err(damaged)?;
    if decoder.record_size() != layout.stride {
        return Err(damaged("its description does not match the point format"));
    }
    decoder.set_selection(
        DecompressionSelection::base().decompress_z().decompress_rgb().decompress_classification().decompress_flags(),
    );
    for first in (0..count).step_by(RUN_POINTS as usize) {
        options.proceed()?;
        let run = RUN_POINTS.min(count - first) as usize;
        records.resize(run * layout.stride, 0);
        decoder.decompress_many(&mut records).map_err(|_| damaged("a chunk ends before its points do"))?;
        layout.decode(&records, run, &mut batch);
    }
    Ok(batch)
}

/// A layered chunk is its first record, a count, the length of each layer, and the layers.
fn check_layers(chunk: &[u8], vlr: &LazVlr, stride: usize) -> Option<()> {
    let layers = vlr.items().iter().map(|item| match item.item_type() {
        LazItemType::Point14 => 9,
        LazItemType::RGBNIR14 => 2,
        LazItemType::Byte14(bytes) => usize::from(bytes),
        _ => 1,
    });
    let (lengths, rest) = chunk.get(stride + 4..)?.split_at_checked(4 * layers.sum::<usize>())?;
    let total: u64 = lengths.as_chunks().0.iter().map(|&length| u64::from(u32::from_le_bytes(length))).sum();
    (total <= rest.len() as u64).then_some(())
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Malformed(format!("the LAZ compression is damaged ({cause}); copy or export the file again"))
}
