//! Where the points hardly show a surface, the energy gives the simplest solid that explains them.

use std::f64::consts::{PI, TAU};
use std::sync::Mutex;

use glam::{DQuat, DVec2, DVec3};

use super::clouds::{Random, cloud, cuboid, sphere, tilted};
use super::run;
use super::scanner::mean_over;
use super::soundness::{assert_sound, triangles};
use crate::recon::space::grid::span;
use crate::recon::{Observer, Part, Reconstruction, Settings, Step, Surface, reconstruct};

fn noisy(points: impl IntoIterator<Item = DVec3>, deviation: f64) -> Vec<DVec3> {
    let mut random = Random(77);
    points.into_iter().map(|point| point + random.scatter() * deviation).collect()
}

/// A ring of radius one, made of wire whose radius is under three times the noise.
fn wire_ring() -> Vec<DVec3> {
    let mut random = Random(5);
    let point = |_| {
        let [along, around] = [(); 2].map(|()| DVec2::from_angle(TAU * random.unit()));
        (along * (1.0 + 0.08 * around.x)).extend(0.08 * around.y)
    };
    noisy((0..30_000).map(point).collect::<Vec<_>>(), 0.03)
}

fn closed(points: Vec<DVec3>) -> Reconstruction {
    run(&cloud(points), |settings| settings.surface = Surface::Closed)
}

fn topology(result: &Reconstruction) -> (u64, u64) {
    (result.measures.components, result.measures.handles)
}

#[test]
fn a_wire_drowned_in_noise_is_one_ring_in_any_order_and_attitude_and_is_said_to_be_uncertain() {
    let first = closed(wire_ring());
    assert_eq!(topology(&first), (1, 1));
    assert_sound(&first.mesh, 2.0 * first.measures.cell_size);
    let off = |point: DVec3, _| ((point.truncate().length() - 1.0).hypot(point.z) - 0.08).abs();
    assert!(mean_over(&first.mesh, off) < 0.015, "{}", mean_over(&first.mesh, off));
    assert!(first.warnings.iter().any(|warning| warning.code == "uncertain_topology"));

    let (mut shuffled, mut random) = (wire_ring(), Random(6));
    shuffled.sort_by_cached_key(|_| random.unit().to_bits());
    let second = closed(shuffled);
    assert_eq!(second.mesh.faces, first.mesh.faces);
    assert_eq!(topology(&closed(tilted(wire_ring()))), (1, 1));
}

#[test]
fn a_noisy_bowl_is_a_thin_wall_and_not_half_a_ball() {
    let shell = sphere(40_000).into_iter().enumerate().map(|(at, point)| point * [0.97, 1.03][at % 2]);
    let result = closed(noisy(shell.filter(|point| point.z < 0.0), 0.025));
    assert_eq!(topology(&result), (1, 0));
    let volume = result.measures.volume.unwrap() / (TAU * 0.06);
    assert!((0.8..1.5).contains(&volume), "{volume}");
}

#[test]
fn without_the_area_term_a_noisy_plate_turns_to_foam() {
    let plate = cloud(noisy(tilted(cuboid(DVec3::new(2.0, 2.0, 0.1), 12_000)), 0.022));
    let faults = |skipped: Vec<Part>| {
        let result = run(&plate, |settings| (settings.surface, settings.study.skipped) = (Surface::Closed, skipped));
        result.measures.components - 1 + result.measures.handles + result.measures.flakes
    };
    let (with, without) = (faults(vec![]), faults(vec![Part::Threshold]));
    assert!(with == 0 && without >= 5, "{with} and {without}");
}

#[test]
fn the_served_energy_falls_on_every_level() {
    struct Trace(Mutex<Vec<Step>>);
    impl Observer for Trace {
        fn step(&self, step: Step) {
            self.0.lock().unwrap().push(step);
        }
    }
    let trace = Trace(Mutex::default());
    reconstruct(&cloud(wire_ring()), &Settings::default().with_surface(Surface::Closed), &trace).unwrap();
    let steps = trace.0.into_inner().unwrap();
    for level in steps.chunk_by(|a, b| a.level == b.level) {
        assert!(level.windows(2).all(|pair| pair[1].energy <= pair[0].energy * 1.0001), "{level:?}");
    }
    assert!(steps.windows(2).any(|pair| pair[0].level == pair[1].level && pair[1].energy < pair[0].energy));
}

#[test]
fn voxels_and_particles_give_their_skin() {
    let voxels = span(glam::IVec3::splat(-20), glam::IVec3::splat(20)).map(|node| node.as_dvec3() / 18.0);
    let mut random = Random(8);
    let particles: Vec<DVec3> = (0..50_000).map(|_| random.in_cube()).collect();
    for points in [voxels.collect(), particles] {
        let result = closed(points.into_iter().filter(|point| point.length() < 1.0).collect());
        assert_eq!(topology(&result), (1, 0));
        let volume = result.measures.volume.unwrap() / (4.0 / 3.0 * PI);
        assert!((volume - 1.0).abs() < 0.1, "{volume}");
        assert_eq!(result.warnings, []);
    }
}

#[test]
fn groups_far_apart_keep_their_faces() {
    let far = sphere(3000).into_iter().map(|point| DQuat::from_rotation_x(1.0) * point + 1e4);
    let result = run(&cloud(sphere(3000).into_iter().chain(far)), |_| {});
    assert_eq!(topology(&result), (2, 0));
    for face in triangles(&result.mesh) {
        let [a, b, c] = face.map(|at| DVec3::from(result.mesh.vertices[at as usize]));
        assert_ne!((b - a).cross(c - a), DVec3::ZERO);
    }
}
