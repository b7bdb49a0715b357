//! Reading a file of any format, or only as much of it as tells what it will cost.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::batch::Batch;
use super::source::{Seekable, Source};
use super::{
    Cloud, Error, Format, HEAD_BYTES, ReadOptions, e57, json, las, npy, obj, off, pcd, ply, ptx, sniff, stl, text,
};
use crate::Warning;

/// A cloud, and what was noticed while reading it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reading {
    /// The valid points: at least one.
    pub cloud: Cloud,
    /// What the file held.
    pub summary: Summary,
    /// Doubts about it.
    pub warnings: Vec<Warning>,
}

/// What a file held.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = Cloud)]
#[non_exhaustive]
pub struct Summary {
    /// The file's format, inside any gzip.
    pub format: Format,
    /// 2 or 3.
    pub dimension: usize,
    /// The valid points, duplicates included; for STL, the distinct vertices.
    pub points: u64,
    /// The records that were not finite, were marked invalid or were malformed.
    pub skipped: u64,
    /// Whether the points have colour.
    pub colour: bool,
    /// How many sensor positions are known.
    #[serde(default)]
    pub views: usize,
    /// The box around the valid points.
    pub bounds: Bounds,
}

/// A box along the axes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Bounds {
    /// The least coordinate on each axis.
    pub min: Vec<f64>,
    /// The greatest coordinate on each axis.
    pub max: Vec<f64>,
}

/// What the start of a file tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub(crate) struct Probe {
    /// The file's format, inside any gzip.
    pub format: Format,
    /// The header's count of records or, without one, a generous estimate from the file's size.
    pub points: u64,
}

/// Reads the cloud in a file, on the current rayon pool.
pub fn read(path: &Path, options: &ReadOptions) -> Result<Reading, Error> {
    let mut file = File::open(path)?;
    if file.metadata()?.is_file() {
        return read_from(file, options);
    }
    // A pipe cannot be read twice.
    let mut bytes = Vec::new();
    file.by_ref().take(options.limits.memory.saturating_add(1)).read_to_end(&mut bytes)?;
    options.limits.admit(0, bytes.len() as u64)?;
    read_from(Cursor::new(bytes), options)
}

pub(super) fn read_from(file: impl Seekable, options: &ReadOptions) -> Result<Reading, Error> {
    let (mut source, format) = open(file, options)?;
    let mut batch = Batch::default();
    let read = match format {
        Format::Ply => ply::read,
        Format::Las | Format::Laz => las::read,
        Format::E57 => e57::read,
        Format::Pcd => pcd::read,
        Format::Pts | Format::Text => text::read,
        Format::Ptx => ptx::read,
        Format::Obj => obj::read,
        Format::Off => off::read,
        Format::Stl => stl::read,
        Format::Npy => npy::read,
        Format::Json => json::read,
    };
    read(&mut source, &mut batch)?;
    source.verify()?;
    finish(batch, format, options)
}

/// Reads a file's header only, and refuses what that shows to be wrong.
pub(crate) fn probe(path: &Path, options: &ReadOptions) -> Result<Probe, Error> {
    probe_from(File::open(path)?, options)
}

pub(super) fn probe_from(file: impl Seekable, options: &ReadOptions) -> Result<Probe, Error> {
    let (mut source, format) = open(file, options)?;
    let by_size = count_by_size(&mut source, format)?;
    let points = match format {
        Format::Ply => ply::count(&mut source)?,
        Format::Text | Format::Pts => text::check(&mut source).map(|()| by_size)?,
        Format::Las | Format::Laz => las::count(&mut source)?,
        Format::E57 => e57::count(&mut source)?.unwrap_or(by_size),
        Format::Pcd => pcd::count(&mut source)?,
        Format::Off => off::count(&mut source)?,
        Format::Stl => stl::count(&mut source)?.unwrap_or(by_size),
        Format::Npy => npy::count(&mut source)?,
        Format::Ptx | Format::Obj | Format::Json => by_size,
    };
    if points == 0 { Err(no_points(0)) } else { Ok(Probe { format, points }) }
}

fn open<'a>(file: impl Seekable + 'a, options: &'a ReadOptions<'a>) -> Result<(Source<'a>, Format), Error> {
    let mut source = Source::open(file, options)?;
    let format = match (options.format, sniff::identify(source.peek(HEAD_BYTES)?)) {
        (_, Err(error @ Error::Empty(_))) => return Err(error),
        (Some(format), _) => format,
        (None, found) => found?,
    };
    Ok((source, format))
}

/// Estimates the records from how densely the head holds them.
fn count_by_size(source: &mut Source, format: Format) -> Result<u64, Error> {
    /// Allows for later rows being shorter than the first.
    const MARGIN: f64 = 1.25;
    /// Assumed where the head shows too few records: three numbers of a few digits, or packed E57.
    const RECORD_BYTES: f64 = 8.0;
    const TELLING_RECORDS: usize = 100;
    let bytes = source.likely_remaining() as f64;
    let head = source.peek(HEAD_BYTES)?;
    let marks: &[u8] = if format == Format::Json { b"[{" } else { b"\n\r" };
    let records = marks.iter().map(|&mark| memchr::memchr_iter(mark, head).count()).max().unwrap_or(0);
    let density = (records + 1) as f64 / head.len() as f64;
    let estimate = bytes
        * if records < TELLING_RECORDS || format == Format::E57 { density.max(1.0 / RECORD_BYTES) } else { density }
        * MARGIN;
    Ok((estimate.ceil() as u64).min(source.options.limits.points))
}

fn no_points(skipped: u64) -> Error {
    Error::Empty(match skipped {
        0 => "the file holds no points; export the cloud again".into(),
        _ => format!("none of the file's {skipped} records is a finite, valid point; export the cloud again"),
    })
}

fn finish(mut batch: Batch, format: Format, options: &ReadOptions) -> Result<Reading, Error> {
    batch.admit(&options.limits)?;
    let (points, skipped) = (batch.points.len() as u64, batch.skipped);
    if points == 0 {
        return Err(no_points(skipped));
    }
    let dimension = if batch.planar { 2 } else { 3 };
    let [min, max] = extremes(&batch.points);
    if skipped > 0 && batch.warnings.iter().all(|warning| warning.code != "malformed_rows") {
        let total = points + skipped;
        batch.warn(
            "skipped_points",
            format!("skipped {skipped} of {total} records that were not finite or were marked invalid"),
        );
    }
    if looks_geographic(min, max) {
        let detail = "x and y look like degrees and z like a length, which distorts the surface";
        batch.warn("geographic_coordinates", format!("{detail}; project the cloud first, to UTM for example"));
    }
    if options.columns.is_some()
        && !matches!(format, Format::Text | Format::Pts | Format::Ply | Format::Pcd | Format::Npy)
    {
        batch.warn(
            "columns_ignored",
            format!("`columns` was ignored, because {format} files have no columns to choose"),
        );
    }
    let colours = batch.take_colours();
    let normals = batch.take_normals().filter(|_| !options.ignore_normals);
    if let Some(position) = options.viewpoint {
        batch.views.clear();
        batch.end_view(position);
    }
    batch.points.shrink_to_fit();
    let bounds = Bounds { min: min[..dimension].to_vec(), max: max[..dimension].to_vec() };
    Ok(Reading {
        summary: Summary {
            format,
            dimension,
            points,
            skipped,
            colour: colours.is_some(),
            views: batch.views.len(),
            bounds,
        },
        cloud: Cloud { dimension, points: batch.points, colours, normals, views: batch.views },
        warnings: batch.warnings,
    })
}

fn extremes(points: &[[f64; 3]]) -> [[f64; 3]; 2] {
    /// The points that a thread takes at a time: fewer are not worth waking it for.
    const TASK_POINTS: usize = 1 << 16;
    const NONE: [[f64; 3]; 2] = [[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]];
    let join = |[min, max]: [[f64; 3]; 2], [low, high]: [[f64; 3]; 2]| {
        [
            [0, 1, 2].map(|i| if low[i] < min[i] { low[i] } else { min[i] }),
            [0, 1, 2].map(|i| if high[i] > max[i] { high[i] } else { max[i] }),
        ]
    };
    points.par_chunks(TASK_POINTS).map(|task| task.iter().map(|&p| [p, p]).fold(NONE, join)).reduce(|| NONE, join)
}

/// Whether the cloud is a needle that stands far from the origin, within the range of longitude and latitude.
fn looks_geographic(min: [f64; 3], max: [f64; 3]) -> bool {
    const SLENDERNESS: f64 = 100.0;
    let across = (max[0] - min[0]).max(max[1] - min[1]);
    let reach = min[0].abs().max(min[1].abs());
    across > 0.0 && across < 1.0 && (1.0..=180.0).contains(&reach) && max[2] - min[2] > SLENDERNESS * across
}
