use fearless_simd::{Level, dispatch};
use glam::{IVec3, Vec3};
use proptest::prelude::*;

use super::clouds::{Random, cloud, sphere};
use super::{run, seeded};
use crate::recon::bare::distance;
use crate::recon::evidence::band::bands;
use crate::recon::extract::Contour;
use crate::recon::measure::deviation::{Faces, agreement};
use crate::recon::prepare::samples::{Sample, Samples};
use crate::recon::space::grid::{Grid, offset_of, span};
use crate::recon::space::lanes::Vectors;
use crate::recon::space::point_tree::PointTree;
use crate::recon::space::{Dimension, Frame};
use crate::recon::surfel::{Patch, Surfel};
use crate::recon::watch::Watch;

/// Points in a cube of side 20, or in a square of it.
fn scattered(seed: u32, count: usize, dimension: Dimension) -> Vec<Vec3> {
    let mut random = Random(seed.into());
    (0..count).map(|_| (random.in_cube().as_vec3() + 1.0) * Vec3::new(10.0, 10.0, dimension.pick(0.0, 10.0))).collect()
}

fn nodes(grid: &Grid) -> impl Iterator<Item = Vec3> {
    (0..grid.len())
        .flat_map(move |slot| (0..grid.block_len()).map(move |at| grid.corner(slot) + offset_of(at).as_vec3()))
}

fn dimensions() -> impl Strategy<Value = Dimension> {
    prop_oneof![Just(Dimension::Two), Just(Dimension::Three)]
}

/// By minimising over the triangle's plane and its edges, in double precision.
fn to_triangle(point: Vec3, corners: [Vec3; 3]) -> f64 {
    let [a, b, c] = corners.map(|corner| corner.as_dvec3() - point.as_dvec3());
    let to_edge =
        |(p, q): (glam::DVec3, glam::DVec3)| p.lerp(q, (p.dot(p - q) / p.distance_squared(q)).clamp(0.0, 1.0)).length();
    let normal = (b - a).cross(c - a).normalize();
    let sides = [(a, b), (b, c), (c, a)];
    let above = sides.iter().all(|(p, q)| p.cross(*q).dot(normal) >= 0.0);
    sides.into_iter().map(to_edge).fold(if above { a.dot(normal).abs() } else { f64::INFINITY }, f64::min)
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn the_tree_finds_the_neighbours_that_brute_force_finds(seed: u32, count in 16..2000usize, dimension in dimensions()) {
        let mut points = scattered(seed, count, dimension);
        points.extend_from_within(..5);
        let tree = PointTree::build(&mut points, |&point| point);
        let queries = scattered(seed ^ 1, 8, dimension);
        let nearest = tree.nearest_each(&queries, &Watch::new(&())).unwrap();
        for ((query, near), nearest) in queries.iter().zip(tree.neighbours::<16>(&queries)).zip(nearest) {
            let mut all: Vec<f32> = points.iter().map(|point| point.distance(*query)).collect();
            all.sort_by(f32::total_cmp);
            for (&index, expected) in near.iter().zip(&all).chain([(&nearest.index, &all[0])]) {
                prop_assert!((points[index as usize].distance(*query) - expected).abs() <= 2e-5 * expected);
            }
            prop_assert_eq!(near.iter().collect::<std::collections::HashSet<_>>().len(), 16);
            prop_assert!((nearest.distance_squared.sqrt() - all[0]).abs() < 1e-4);
            prop_assert_eq!(tree.within(*query, 4.0).len(), all.partition_point(|&distance| distance <= 4.0));
        }
    }

    #[test]
    fn samples_that_are_kept_have_the_neighbours_that_a_fresh_search_finds(seed: u32, dimension in dimensions()) {
        let sample = |position| Sample { position, mass: 1.0, source: 0 };
        let (items, watch) = (scattered(seed, 900, dimension).into_iter().map(sample).collect(), Watch::new(&()));
        let keep: Vec<bool> = (0..900).map(|index| index % 300 != 7).collect();
        let kept = Samples::new(dimension, items, &watch).unwrap().retain(&keep, &watch).unwrap();
        prop_assert_eq!(kept.len(), 897);
        for (index, &point) in kept.tree.points.iter().enumerate() {
            for (rank, &fresh) in kept.tree.neighbours::<16>(&[point])[0].iter().enumerate() {
                prop_assert!((kept.gap(index, rank) - kept.position(fresh).distance(point)).abs() < 1e-3);
            }
        }
    }

    #[test]
    fn the_band_holds_the_exact_distance_at_every_node_in_reach(seed: u32, dimension in dimensions()) {
        let surfel = |position: Vec3| {
            let patch = Patch { position: position - Vec3::X * 9.0, ..Patch::default() };
            Surfel { patch, spacing: 1.5, cell: 1.0, ..Surfel::default() }
        };
        let surfels: Vec<Surfel> = scattered(seed, 70, dimension).into_iter().map(surfel).collect();
        let (level, band) = bands(dimension, &surfels, false).remove(0);
        let reaching: Vec<_> = (0..level.grid.len()).map(|slot| band.reaching(&level, slot, &surfels)).collect();
        let nearest = |(slot, index): (usize, usize)| {
            let mut listed = Vec::new();
            reaching[slot].list(index / 8, &mut listed);
            dispatch!(Level::new(), simd => reaching[slot].nearest(simd, Vectors::row(simd, index / 8), &listed).1[index % 8])
        };
        for node in span(IVec3::new(-14, -5, dimension.pick(0, -5)), IVec3::new(16, 25, dimension.pick(0, 25))) {
            let expected = surfels.iter().map(|surfel| surfel.patch.position.distance(node.as_vec3())).fold(f32::MAX, f32::min);
            let found = level.grid.locate(node).map_or(f32::MAX, nearest).sqrt();
            // The last half cell of a reach, where a surfel weighs almost nothing, is not worth a block.
            let reach = surfels[0].reach() - 0.5;
            prop_assert!((found.min(reach) - expected.min(reach)).abs() < 1e-4);
        }
    }

    #[test]
    fn the_cube_holds_the_exact_distance_and_sweeping_comes_close(seed: u32, dimension in dimensions()) {
        let (mut points, size) = (scattered(seed, 30, dimension), IVec3::new(21, 21, dimension.pick(1, 21)));
        let (tree, grid) = (PointTree::build(&mut points, |&point| point), Grid::new(dimension, span(IVec3::ZERO, size >> 3)));
        let exact = distance::exact(&grid, size, &tree, &Watch::new(&())).unwrap();
        let swept = distance::sweep(&grid, size, &points, &Watch::new(&())).unwrap();
        for ((node, exact), swept) in nodes(&grid).zip(exact).zip(swept) {
            if node.max_element() > 20.0 {
                prop_assert!(exact < 0.0 && swept < 0.0);
                continue;
            }
            let expected = points.iter().map(|point| point.distance(node)).fold(f32::MAX, f32::min);
            prop_assert!((exact - expected).abs() < 1e-4);
            // The scheme is of first order, and its viscosity grows with the logarithm of the distance.
            prop_assert!((swept - expected).abs() < 1.5 + 0.5 * expected, "{swept} for {expected}");
        }
    }
}

#[test]
fn distances_to_a_mesh_match_brute_force_and_a_sample_gives_their_summary() {
    let result = run(&cloud(sphere(1500)), |settings| settings.resolution = Some(16));
    let frame = Frame { origin: glam::DVec3::ZERO, unit: result.measures.cell_size };
    let (contour, mut random) = (Contour::from_mesh(&result.mesh, frame), Random(3));
    let near = |direction: glam::DVec3| frame.local((direction * (1.0 + 0.1 * random.gaussian())).into());
    let mut points: Vec<Vec3> = sphere(50_001).into_iter().map(near).collect();
    PointTree::build(&mut points, |&point| point);
    let faces = Faces::new(&contour);
    let found = faces.distances_of_many(&points);
    for (&point, &found) in points.iter().zip(&found).step_by(250) {
        let expected = contour.faces().map(|face| to_triangle(point, contour.triangle(face))).fold(f64::MAX, f64::min);
        assert!((f64::from(found) - expected).abs() < 1e-3, "{found} for {expected}");
    }

    let runs = [(20_000, 100.0), (50_001, 0.0)];
    let (deviation, coverage, _) = agreement(&contour, |at| points[at], &runs, 1.0, &Watch::new(&())).unwrap();
    assert!((deviation.max - f64::from(found.iter().copied().fold(0.0, f32::max))).abs() < 1e-5);
    assert!((deviation.mean * 50_001.0 / f64::from(found.iter().sum::<f32>()) - 1.0).abs() < 0.02);
    assert!((coverage - 0.4).abs() < 1e-3);
}
