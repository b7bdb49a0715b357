//! Reading a file of any format, or only as much of it as tells what it will cost.

use std::io::Read;
use std::ops::Range;
use std::path::Path;

use super::batch::Batch;
use super::options::Viewer;
use super::placeholders::{drop_missing_returns, drop_no_data};
use super::polygons::Polygons;
use super::sniff::Foreign;
use super::source::{Seekable, Source};
use super::span::buffered;
use super::{Bounds, ClassCount, Cloud, Error, Format, HEAD_BYTES, Holding, ReadOptions, Span, Summary};
use super::{e57, json, las, npy, obj, off, pcd, ply, ptx, sensors, sniff, stl, text};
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
    /// The points of each of the file's scans, whether or not it has a view.
    pub(super) runs: Vec<Range<usize>>,
}

impl Reading {
    /// The points of each scan, and where its sensor stood if that is known. A file without scans is one.
    pub(crate) fn scans(&self) -> Vec<(Range<usize>, Option<[f64; 3]>)> {
        let (views, whole) = (self.cloud.views(), 0..self.cloud.points().len());
        let with_sensor = |run: &Range<usize>| {
            let view = views.get(views.partition_point(|view| view.points.end <= run.start));
            (run.clone(), view.filter(|view| view.points.contains(&run.start)).map(|view| view.position))
        };
        self.runs.iter().chain(self.runs.is_empty().then_some(&whole)).map(with_sensor).collect()
    }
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
    read_whole(Span::whole(path).open(&options.limits)?, options)
}

/// Reads the cloud in any stream of bytes, as [`read`] does a file's. The bytes are held in memory meanwhile.
pub fn read_from(stream: impl Read, options: &ReadOptions) -> Result<Reading, Error> {
    read_whole(buffered(stream, &options.limits)?, options)
}

fn read_whole(file: impl Seekable, options: &ReadOptions) -> Result<Reading, Error> {
    let mut warnings = Vec::new();
    let reading = read_seekable(file, options, &mut warnings)?;
    reading.summary.require_points()?;
    Ok(Reading { warnings, ..reading })
}

/// Reads one of several files, of which the crop and the classes may leave nothing. The warnings go to `doubts`, even if
/// the read fails.
pub(crate) fn read_part(span: &Span, options: &ReadOptions, doubts: &mut Vec<Warning>) -> Result<Reading, Error> {
    read_seekable(span.open(&options.limits)?, options, doubts)
}

/// Reads a file again, and shows its points to `viewer` in runs of about `run`, each with the number of its view. Those
/// that are only found to be placeholders once all have been read are among them.
pub(crate) fn show(span: &Span, options: ReadOptions, run: usize, viewer: Viewer) -> Result<(), Error> {
    let options = ReadOptions { holding: Holding::Shown(run, viewer), ..options };
    let mut batch = Batch::new(options.sieve(), None);
    batch.streams = true;
    gather(span.open(&options.limits)?, &options, &mut batch)?;
    batch.streams = true;
    batch.settle(&options, true)
}

/// The vertices and faces of a mesh in STL, PLY, OBJ or OFF. Another format has no faces.
pub(crate) fn read_polygons(span: &Span, options: &ReadOptions) -> Result<(Vec<[f64; 3]>, Polygons), Error> {
    const EXPORT: &str = "export the surface as a mesh in STL, PLY, OBJ or OFF";
    match sniff::identify(Source::open(span.open(&options.limits)?, options)?.peek(HEAD_BYTES)?) {
        Ok(Format::Stl | Format::Ply | Format::Obj | Format::Off) => {}
        Ok(_) => return Ok(Default::default()),
        Err(foreign) => return Err(foreign.advising(EXPORT)),
    }
    let mut batch = Batch::new(Default::default(), Some(Polygons::default()));
    batch.sieve.keep_noise = true;
    gather(span.open(&options.limits)?, options, &mut batch)?;
    match batch.skipped {
        0 => Ok((batch.held.points, batch.polygons.unwrap_or_default())),
        count => Err(Error::Malformed(format!("{count} of the mesh's vertices are not finite; export it again"))),
    }
}

pub(super) fn read_seekable(
    file: impl Seekable,
    options: &ReadOptions,
    doubts: &mut Vec<Warning>,
) -> Result<Reading, Error> {
    let mut batch = Batch::new(options.sieve(), None);
    batch.streams = true;
    let reading = gather(file, options, &mut batch).and_then(|format| finish(&mut batch, format, options));
    doubts.append(&mut batch.warnings);
    reading
}

fn gather(file: impl Seekable, options: &ReadOptions, batch: &mut Batch) -> Result<Format, Error> {
    let (mut source, format) = open(file, options)?;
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
    read(&mut source, batch)?;
    source.verify()?;
    batch.admit(options)?;
    Ok(format)
}

/// Reads a file's header only, and refuses what that shows to be wrong.
pub(crate) fn probe(span: &Span, options: &ReadOptions) -> Result<Probe, Error> {
    probe_from(span.open(&options.limits)?, options)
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
    if points == 0 { Err(no_points(0, 0)) } else { Ok(Probe { format, points }) }
}

fn open<'a>(file: impl Seekable + 'a, options: &'a ReadOptions<'a>) -> Result<(Source<'a>, Format), Error> {
    let mut source = Source::open(file, options)?;
    let format = match (options.format, sniff::identify(source.peek(HEAD_BYTES)?)) {
        (_, Err(empty @ Foreign::Empty)) => return Err(empty.into()),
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

fn no_points(records: u64, dropped: u64) -> Error {
    Error::Empty(match records {
        0 => "the file holds no points; export the cloud again".into(),
        _ if dropped > 0 => {
            format!("the file marks its {records} points as missing, transparent or noise; outliers=keep keeps them")
        }
        _ => format!("none of the file's {records} records is a finite, valid point; export the cloud again"),
    })
}

fn finish(batch: &mut Batch, format: Format, options: &ReadOptions) -> Result<Reading, Error> {
    batch.settle(options, true)?;
    let records = batch.records();
    let mut cloud = std::mem::take(&mut batch.held).into_cloud(if batch.planar { 2 } else { 3 });
    if batch.uncropped {
        batch.excluded += cloud.retain(|point| batch.sieve.holds(point));
    }
    cloud.normals.take_if(|_| options.ignore_normals);
    let (mut bounds, mut dropped) = (cloud.bounds(), [batch.noise, batch.transparent, 0, 0]);
    if !options.keep_noise {
        dropped[2..].copy_from_slice(&[drop_no_data(&mut cloud, bounds), drop_missing_returns(&mut cloud)]);
    }
    warn_of_skipped(batch, dropped, records);
    if cloud.points.is_empty() && batch.excluded == 0 {
        return Err(no_points(records, dropped.iter().sum()));
    } else if dropped[2..] != [0, 0] {
        bounds = cloud.bounds();
    }
    let runs = cloud.views.iter().map(|view| view.points.clone()).collect();
    cloud.views.retain(|view| !batch.views_in_doubt || sensors::is_plausible(view, &cloud.points));
    warn_of_ignored(batch, format, options);
    batch.warnings.extend(batch.frame.warning(bounds, cloud.dimension));
    if let Some(pose) = batch.sieve.pose.filter(|pose| *pose != glam::DAffine3::IDENTITY) {
        cloud.move_points(0..cloud.points.len(), pose);
        batch.frame.crs = None;
        bounds = cloud.bounds();
    }
    let summary = Summary {
        format,
        dimension: cloud.dimension,
        points: cloud.count(),
        skipped: batch.skipped + dropped.iter().sum::<u64>(),
        excluded: batch.excluded,
        colour: cloud.colours.is_some(),
        classes: (0..=u8::MAX)
            .zip(&batch.classes)
            .filter(|(_, points)| **points > 0)
            .map(|(class, &points)| ClassCount { class, points })
            .collect(),
        views: cloud.views.len(),
        crs: batch.frame.crs.clone(),
        unit: batch.frame.unit(),
        bounds: Bounds::new(batch.pool.take().map_or(bounds, |pool| pool.true_bounds(bounds)), cloud.dimension),
    };
    Ok(Reading { cloud, summary, warnings: Vec::new(), runs })
}

fn warn_of_skipped(batch: &mut Batch, dropped: [u64; 4], records: u64) {
    if batch.skipped > 0 && batch.warnings.iter().all(|warning| warning.code != "malformed_rows") {
        let skipped = batch.skipped;
        batch.warn(
            "skipped_points",
            format!("skipped {skipped} of {records} records that were not finite or were marked invalid"),
        );
    }
    let kinds =
        ["points marked as withheld or noise", "nearly transparent splats", "no-data heights", "missing returns"];
    let found =
        dropped.iter().zip(kinds).filter(|(count, _)| **count > 0).map(|(count, kind)| format!("{count} {kind}"));
    let found = found.collect::<Vec<_>>().join(" and ");
    if !found.is_empty() {
        batch.warn("skipped_noise", format!("skipped {found}, of {records} records; outliers=keep keeps them"));
    }
}

fn warn_of_ignored(batch: &mut Batch, format: Format, options: &ReadOptions) {
    let has_columns = matches!(format, Format::Text | Format::Pts | Format::Ply | Format::Pcd | Format::Npy);
    if options.columns.is_some() && !has_columns {
        batch.warn(
            "columns_ignored",
            format!("`columns` was ignored, because {format} files have no columns to choose"),
        );
    }
    if options.classes.is_some() && batch.classes.is_empty() {
        batch.warn("classes_ignored", "`classes` was ignored, because the file's points have no classification");
    }
}
