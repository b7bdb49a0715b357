//! Every stage of a job, cancelled and capped in turn.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use glam::DVec3;

use super::tests::{Folder, parcel, rows};
use super::*;
use crate::cloud::Cloud;
use crate::control::{Budget, Error as Stop};
use crate::mesh::specimens::{cuboid, hollowed, ring, torus};
use crate::mesh::{Goal, simplify};
use crate::metrology::{compare, parts};
use crate::scene::{Footing, Scan, align, disagreement};

/// Cancels from a certain check on, and notes the most memory that was reserved.
struct Overseer {
    allowed: u64,
    checks: AtomicU64,
    reserved: AtomicU64,
}

impl Overseer {
    fn allowing(allowed: u64) -> Self {
        Self { allowed, checks: AtomicU64::new(0), reserved: AtomicU64::new(0) }
    }
}

impl Observer for Overseer {
    fn memory(&self, bytes: u64) {
        self.reserved.fetch_max(bytes, Relaxed);
    }

    fn cancelled(&self) -> bool {
        self.checks.fetch_add(1, Relaxed) >= self.allowed
    }
}

/// The most bytes that `work` holds, run on one thread so that all of them are counted.
fn peak(work: impl FnOnce() + Send) -> u64 {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    pool.install(|| allocation_counter::measure(work).bytes_max)
}

/// Runs `stage` freely, then cancels it at its start, middle and end, and then gives it ever less memory. It works on a
/// copy of an input of `input_bytes`.
fn assert_bound(input_bytes: usize, stage: impl Fn(&Budget) -> Result<(), Stop> + Sync) {
    /// What a stage may hold beyond its reservation, whatever its input.
    const SCRATCH: u64 = 200_000;
    let (free, besides) = (Overseer::allowing(u64::MAX), input_bytes as u64 + SCRATCH);
    let held = peak(|| stage(&Budget::new(u64::MAX, &free)).unwrap());
    let (checks, reserved) = (free.checks.into_inner(), free.reserved.into_inner());
    assert!(held <= reserved + besides && reserved < 4 * held, "{held} bytes were held, and {reserved} reserved");

    for allowed in [0, checks / 2, checks - 1] {
        peak(|| {
            assert_eq!(
                stage(&Budget::new(u64::MAX, &Overseer::allowing(allowed))),
                Err(Stop::Cancelled),
                "{allowed} of {checks}"
            )
        });
    }
    for limit in [reserved / 2, reserved / 1000] {
        let mut outcome = Ok(());
        let held = peak(|| outcome = stage(&Budget::new(limit, &())));
        assert!(held <= limit + besides, "{held} bytes were held under a limit of {limit}");
        assert!(
            matches!(outcome, Err(Stop::MemoryLimit(_))) || outcome.is_ok() && limit == reserved / 2,
            "{outcome:?}"
        );
    }
}

fn cloud(points: &[DVec3]) -> Cloud {
    Cloud::spatial(points.iter().map(DVec3::to_array))
}

fn views(count: usize) -> (Cloud, Vec<Scan>) {
    let points = parcel(count, 30.0);
    let each = points.len() / count;
    (cloud(&points), (0..count).map(|view| Scan { points: view * each..(view + 1) * each, position: None }).collect())
}

#[test]
fn comparing_views_is_bound() {
    let (cloud, scans) = views(12);
    assert_bound(0, |budget| disagreement(&cloud, &scans, budget).map(drop));
}

#[test]
fn aligning_is_bound() {
    let (cloud, scans) = views(2);
    assert_bound(cloud.bytes(), |budget| align(&mut cloud.clone(), &scans, &mut Vec::new(), budget).map(drop));
}

#[test]
fn taking_the_base_is_bound() {
    for cloud in [cloud(&parcel(1, 0.0)), cloud(&parcel(10, 0.0))] {
        assert_bound(cloud.bytes(), |budget| Footing::take(&mut cloud.clone(), None, true, budget).map(drop));
    }
}

#[test]
fn painting_on_a_base_is_bound() {
    let (cloud, mesh) = (cloud(&parcel(8, 0.0)), cuboid([300.0; 3], 30));
    assert_bound(mesh.bytes(), |budget| standing::paint(&mut mesh.clone(), &cloud, cloud.points().len(), budget));
}

#[test]
fn simplifying_is_bound() {
    for (mesh, error) in [(torus(130, 0.4), None), (torus(130, 0.4), Some(0.002)), (ring(9000, |_| 1.0), Some(0.01))] {
        let goal = Goal::of(&mesh, Some(100), error).unwrap();
        assert_bound(0, |budget| simplify(&mesh, goal, &|_| (), budget).map(drop));
    }
}

#[test]
fn measuring_parts_is_bound() {
    let mesh = hollowed(torus(150, 0.4), torus(100, 0.2));
    assert_bound(0, |budget| parts(&mesh, None, budget).map(drop));
}

#[test]
fn comparing_with_a_reference_is_bound() {
    let (mesh, reference) = (torus(40, 0.4), torus(100, 0.4));
    assert_bound(mesh.bytes(), |budget| {
        compare(&mut mesh.clone(), true, &reference, Fit::Rigid, None, &mut Vec::new(), budget).map(drop)
    });
}

#[test]
fn work_on_terrain_is_bound() {
    use crate::terrain::{Survey, compare, piles};
    let place =
        |at: usize| glam::dvec2(crate::geometry::scatter(2 * at), crate::geometry::scatter(2 * at + 1)) * 40.0 - 20.0;
    let points: Vec<_> =
        (0..8000).map(place).map(|at| at.extend((5.0 - at.length() / 2.0).max(0.0)).to_array()).collect();
    let survey = Survey { metres: 1.0, labelled: false, cell_size: None, resolution: None };
    assert_bound(0, |budget| survey.bare_earth(&points, &mut Vec::new(), budget).map(drop));
    let earth = survey.bare_earth(&points, &mut Vec::new(), &Budget::unlimited()).unwrap();
    assert_bound(0, |budget| piles(&earth, None, &mut Vec::new(), budget).map(drop));
    assert_bound(earth.mesh.bytes(), |budget| compare(&mut earth.mesh.clone(), &earth.mesh, None, budget).map(drop));
}

#[test]
fn a_job_with_every_stage_stops_wherever_it_is_cancelled_and_keeps_to_any_limit() {
    let (folder, points) = (Folder::new(), parcel(2, 30.0));
    let files = [0, 1].map(|view| folder.file(&view.to_string(), rows(&points[view * 8800..][..8800])));
    let reference = Some(Reference::Mesh(cuboid([300.0, 200.0, 150.0], 1).into()));
    let mut options = Options { align: Align::Refine, base: Base::Auto, reference, ..Options::default() };
    options.settings.max_error = Some(1.0);
    let free = Overseer::allowing(u64::MAX);
    run(&files, &options, &free).unwrap();
    let checks = free.checks.into_inner();
    for allowed in [0, checks / 4, checks / 2, checks - checks / 8] {
        assert_eq!(run(&files, &options, &Overseer::allowing(allowed)).unwrap_err().code(), "cancelled");
    }
    for (limit, code) in [(100_000, Some("memory_limit")), (10_000_000, Some("memory_limit")), (30_000_000, None)] {
        options.settings.max_memory = limit;
        let held = peak(|| assert_eq!(run(&files, &options, &()).err().map(|error| error.code()), code, "{limit}"));
        assert!(held <= limit.max(10_000_000), "{held} bytes were held under a limit of {limit}");
    }
}
