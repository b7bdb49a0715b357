//! Reading a job's files into one cloud in one frame.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use super::error::File;
use super::second_pass::Source;
use super::{Error, Measurements, Options, Reference, reference};
use crate::Warning;
use crate::cloud::{self, Classes, Cloud, Format, Holding, POINT_BYTES, ReadOptions, Reading, Span, Summary};
use crate::mesh::Mesh;
use crate::recon::{self, Observer, Stage};
use crate::scene::Scan;

/// The class of the ground, by ASPRS's numbers.
const GROUND: u8 = 2;

/// All that a job has read.
pub(crate) struct Input {
    pub cloud: Cloud,
    pub summary: Summary,
    pub warnings: Vec<Warning>,
    /// The runs of points that alignment may move: each view, and each file that has none.
    pub(super) scans: Vec<Scan>,
    /// They must last until the job has been processed.
    pub(super) sources: Vec<Source>,
    pub reference: Option<Arc<Mesh>>,
    /// Whether the points are only those that their files label as ground.
    pub(super) labelled: bool,
    pub(super) seconds: f64,
}

/// Where a job's files are.
pub(crate) struct Files {
    pub clouds: Vec<Span>,
    /// Used if the options name none.
    pub reference: Option<Span>,
}

impl Files {
    /// Refuses what the start of a cloud shows to be wrong, and estimates the points of them all.
    pub(crate) fn probe(&self, options: &Options) -> Result<u64, Error> {
        let (mut points, mut exact) = (0_u64, true);
        for (index, span) in self.clouds.iter().enumerate() {
            let probe = cloud::probe(span, &options.reading(index, &|| false))
                .map_err(|error| Error::from(error).in_file(File::Cloud(index, self.clouds.len() > 1)))?;
            points = points.saturating_add(probe.points);
            exact &= matches!(probe.format, Format::Ply | Format::Las | Format::Laz | Format::Pcd | Format::Npy);
        }
        if exact && points < recon::MIN_POINTS as u64 {
            let detail = format!("the cloud has {points} points; a surface needs at least {}", recon::MIN_POINTS);
            return Err(recon::Error::DegenerateCloud(detail).into());
        } else if exact && points > options.limits.points {
            return Err(cloud::Error::TooManyPoints(options.limits.points).into());
        }
        Ok(points)
    }
}

impl Input {
    pub(crate) fn read(clouds: &[impl AsRef<Path>], options: &Options, observer: &dyn Observer) -> Result<Self, Error> {
        observer.progress(Stage::Read, 0.0);
        let files = Files { clouds: clouds.iter().map(Span::whole).collect(), reference: None };
        Self::of(&files, options, &|| observer.cancelled())
    }

    pub(crate) fn of(files: &Files, options: &Options, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Self, Error> {
        let (start, clouds) = (Instant::now(), &files.clouds);
        options.validate(clouds.len(), files.reference.is_some() || options.reference.is_some())?;
        let reference = match (&files.reference, &options.reference) {
            (_, Some(Reference::File(path))) => Some(reference::read(&Span::whole(path), options.limits, cancelled)?),
            (_, Some(Reference::Mesh(mesh))) => Some(reference::checked(mesh.clone())?),
            (Some(span), None) => Some(reference::read(span, options.limits, cancelled)?),
            (None, None) => None,
        };

        let mut warnings = Vec::new();
        let (mut joined, ground) =
            (join(clouds, options, cancelled, &mut warnings), Some(Classes::from_iter([GROUND])));
        let is_labelled = |(.., sources): &(_, _, Vec<Source>)| sources.iter().all(|source| source.labels_ground);
        let labelled =
            options.terrain && [None, ground].contains(&options.classes) && joined.as_ref().is_ok_and(is_labelled);
        // Only the whole file tells whether it has a ground class. One that cannot be read again is filtered instead.
        let labelled = labelled && (options.classes.is_some() || clouds.iter().all(Span::is_lasting));
        if labelled && options.classes.is_none() {
            drop(joined);
            warnings.clear();
            joined = join(clouds, &Options { classes: ground, ..options.clone() }, cancelled, &mut warnings);
        }
        let (Reading { mut cloud, mut summary, .. }, scans, sources) = match joined {
            Ok(joined) => joined,
            Err(error) => return Err(error.after(warnings)),
        };
        options.validate_for(summary.dimension, reference.is_some())?;
        if let Some(position) = options.viewpoint {
            cloud.see_from(position);
        }
        summary.views = cloud.views().len();
        summary.unit = options.unit.or(summary.unit);
        let systems = summary.crs.as_ref().zip(reference.as_ref().and_then(|mesh| mesh.crs.as_ref()));
        if systems.is_some_and(|(own, other)| !cloud::same_system(own, other)) {
            let what = "the reference names another reference system than the cloud, and neither was converted";
            warnings.push(Warning::new("mixed_crs", format!("{what}; export them in one system")));
        }
        let reference = reference.map(|mesh| reference::in_unit(mesh, summary.unit));
        Ok(Self {
            cloud,
            summary,
            warnings,
            scans,
            sources,
            reference,
            labelled,
            seconds: start.elapsed().as_secs_f64(),
        })
    }

    /// Moves the views as they were moved for `result`.
    pub(crate) fn realign(&mut self, result: &Measurements) {
        for (scan, view) in self.scans.iter().zip(result.alignment.iter().flatten()) {
            self.cloud.move_points(scan.points.clone(), view.matrix.motion());
        }
    }
}

fn join(
    clouds: &[Span],
    options: &Options,
    cancelled: &(dyn Fn() -> bool + Sync),
    warnings: &mut Vec<Warning>,
) -> Result<(Reading, Vec<Scan>, Vec<Source>), Error> {
    let (mut joined, mut scans, mut sources): (Option<Reading>, _, _) = (None, Vec::new(), Vec::new());
    let room = Room::new(clouds, options);
    for (index, span) in clouds.iter().enumerate() {
        let file = File::Cloud(index, clouds.len() > 1);
        let mut doubts = Vec::new();
        let first = joined.as_ref().map_or(0, |all| all.cloud.points().len());
        let holding = room.as_ref().map_or(Holding::All, |room| room.holding(index, first));
        let part =
            read_part(span, ReadOptions { holding, ..options.reading(index, cancelled) }, joined.as_ref(), &mut doubts);
        warnings.extend(doubts.into_iter().map(|doubt| Warning { detail: file.prefix() + &doubt.detail, ..doubt }));
        let part = part.map_err(|error| error.in_file(file))?;

        let first_scan = scans.len();
        scans.extend(part.scans().into_iter().map(|(points, position)| Scan {
            points: first + points.start..first + points.end,
            position: position.map(Into::into),
        }));
        sources.push(Source {
            span: span.clone(),
            scans: first_scan..scans.len(),
            labels_ground: labels_ground(&part.summary),
        });
        match &mut joined {
            Some(all) => {
                all.cloud.append(part.cloud);
                all.summary.add(part.summary);
            }
            None => joined = Some(part),
        }
    }
    let mut joined = joined.ok_or_else(|| Error::invalid("a job needs at least one cloud"))?;
    joined.summary.require_points()?;
    // A later file does not settle what two earlier ones disagree on.
    let is_mixed = |code| warnings.iter().any(|warning| warning.code == code);
    joined.summary.crs.take_if(|_| is_mixed("mixed_crs"));
    joined.summary.unit.take_if(|_| is_mixed("mixed_units"));
    Ok((joined, scans, sources))
}

/// Whether a file's ground has been classified. A few records of that class are a slip, or a start that was not followed up.
fn labels_ground(summary: &Summary) -> bool {
    const LEAST_SHARE: f64 = 0.005;
    let all: u64 = summary.classes.iter().map(|count| count.points).sum();
    summary.classes.iter().any(|count| count.class == GROUND && count.points as f64 >= LEAST_SHARE * all as f64)
}

/// The points that a job may hold, which its files share by their sizes.
struct Room {
    points: usize,
    sizes: Vec<f64>,
}

impl Room {
    /// The least share, which a small file beside a huge one gets.
    const LEAST: usize = 1 << 14;

    /// None if every point has to be held.
    fn new(clouds: &[Span], options: &Options) -> Option<Self> {
        let points = recon::most_held(&options.settings).filter(|_| clouds.iter().all(Span::is_lasting))?;
        let size = |(index, span): (usize, &Span)| {
            let probe = (clouds.len() > 1).then(|| cloud::probe(span, &options.reading(index, &|| false)).ok());
            probe.flatten().map_or(1.0, |probe| probe.points as f64)
        };
        Some(Self { points, sizes: clouds.iter().enumerate().map(size).collect() })
    }

    /// For the file with this number, once those before it have `taken` theirs.
    fn holding(&self, file: usize, taken: usize) -> Holding<'static> {
        let share = self.sizes[file] / self.sizes[file..].iter().sum::<f64>();
        Holding::Pooled(((self.points.saturating_sub(taken) as f64 * share) as usize).max(Self::LEAST))
    }
}

/// Reads one file within what those before it, which hold `so_far`, have left of the limits.
fn read_part(
    span: &Span,
    mut reading: ReadOptions,
    so_far: Option<&Reading>,
    doubts: &mut Vec<Warning>,
) -> Result<Reading, Error> {
    let limits = reading.limits;
    if let Some(Reading { cloud, summary: Summary { points, skipped, excluded, .. }, .. }) = so_far {
        reading.limits.points = limits.points.saturating_sub(points + skipped + excluded);
        reading.limits.memory = limits.memory.saturating_sub(cloud.points().len() as u64 * POINT_BYTES);
    }
    let mut part = cloud::read_part(span, &reading, doubts).map_err(|error| match error {
        cloud::Error::TooManyPoints(_) => cloud::Error::TooManyPoints(limits.points),
        cloud::Error::MemoryLimit(_) => cloud::Error::MemoryLimit(limits.memory),
        error => error,
    })?;
    if let Some(pose) = reading.pose.filter(|_| part.cloud.views().is_empty()) {
        part.cloud.see_from(pose.motion().translation.into());
    }
    let Some(Reading { summary: earlier, .. }) = so_far else { return Ok(part) };
    if part.summary.dimension != earlier.dimension {
        let (own, other) = (part.summary.dimension, earlier.dimension);
        return Err(Error::invalid(format!("it is {own}-D and the first is {other}-D; a job's clouds must be alike")));
    }
    if let Some((own, other)) = part.summary.unit.zip(earlier.unit).filter(|(own, other)| own != other) {
        let what = format!("it is in {} and an earlier one in {}", own.plural(), other.plural());
        doubts.push(Warning::new("mixed_units", format!("{what}, and neither was converted; export them in one unit")));
    }
    if reading.pose.is_none()
        && part
            .summary
            .crs
            .as_ref()
            .zip(earlier.crs.as_ref())
            .is_some_and(|(own, other)| !cloud::same_system(own, other))
    {
        let what = "it names another reference system than an earlier one, and neither was converted";
        doubts.push(Warning::new("mixed_crs", format!("{what}; export them in one system")));
    }
    Ok(part)
}
