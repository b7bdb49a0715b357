//! What a result guarantees, checked without the code that measures it.

use std::collections::{HashMap, HashSet};
use std::f64::consts::TAU;

use fearless_simd::Level;
use glam::{DQuat, DVec2, DVec3};
use proptest::prelude::*;

use super::clouds::{Random, cloud, cuboid, sphere, tilted};
use super::{run, seeded};
use crate::mesh::{Faces, Mesh};
use crate::recon::space::grid::span;
use crate::recon::space::lanes::FORCED_LEVEL;
use crate::recon::{Measures, Surface};

pub fn triangles(mesh: &Mesh) -> &[[u32; 3]] {
    let Faces::Triangles(triangles) = &mesh.faces else { panic!("the mesh is 2-D") };
    triangles
}

/// The directed edges, each of which must occur once.
pub fn oriented_edges(mesh: &Mesh) -> HashSet<[u32; 2]> {
    let edges: HashSet<_> = triangles(mesh).iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]).collect();
    assert_eq!(edges.len(), 3 * mesh.faces.len(), "an edge is used twice in one direction");
    edges
}

pub fn euler_number(mesh: &Mesh) -> i64 {
    let edges: HashSet<_> = oriented_edges(mesh).into_iter().map(|[a, b]| [a.min(b), a.max(b)]).collect();
    (mesh.vertices.len() + mesh.faces.len()) as i64 - edges.len() as i64
}

/// Closed, with no flat face, no vertices that single precision would weld, and no crossing. `cell` is about a face's size.
pub fn assert_sound(mesh: &Mesh, cell: f64) {
    assert!(border(mesh).is_empty(), "the surface has a border");
    assert_embedded(mesh, cell);
}

/// The edges that have only one face.
pub fn border(mesh: &Mesh) -> Vec<[u32; 2]> {
    let edges = oriented_edges(mesh);
    edges.iter().copied().filter(|&[a, b]| !edges.contains(&[b, a])).collect()
}

/// The same, except that it may have a border, which never touches itself.
pub fn assert_embedded(mesh: &Mesh, cell: f64) {
    let border = border(mesh);
    assert_eq!(border.iter().map(|edge| edge[0]).collect::<HashSet<_>>().len(), border.len(), "a border is pinched");
    let welded: HashSet<_> = mesh.vertices.iter().map(|vertex| vertex.map(|x| (x as f32).to_bits())).collect();
    assert_eq!(welded.len(), mesh.vertices.len(), "an STL reader would weld vertices");

    let at = |vertex: u32| DVec3::from(mesh.vertices[vertex as usize]) / cell;
    let mut boxes: HashMap<_, Vec<[u32; 3]>> = HashMap::new();
    for &triangle in triangles(mesh) {
        let [a, b, c] = triangle.map(at);
        assert!((b - a).cross(c - a).length() > 1e-8, "a face is flat");
        let (low, high) = (a.min(b).min(c).floor().as_ivec3(), a.max(b).max(c).floor().as_ivec3());
        span(low, high).for_each(|place| boxes.entry(place).or_default().push(triangle));
    }
    let volume = |a: DVec3, b: DVec3, c: DVec3, d: DVec3| (b - a).cross(c - a).dot(d - a);
    let pierces = |edge: [u32; 2], triangle: &[u32; 3]| {
        let ([p, q], [a, b, c]) = (edge.map(at), triangle.map(at));
        let sides = || [volume(p, q, a, b), volume(p, q, b, c), volume(p, q, c, a)];
        volume(a, b, c, p) * volume(a, b, c, q) < -1e-18
            && (sides().iter().all(|&v| v > 1e-9) || sides().iter().all(|&v| v < -1e-9))
    };
    for near in boxes.values() {
        for (&[a, b, c], other) in near.iter().flat_map(|one| near.iter().map(move |other| (one, other))) {
            let apart = [[a, b], [b, c], [c, a]]
                .into_iter()
                .filter(|edge| edge[0] < edge[1] && !edge.iter().any(|end| other.contains(end)));
            assert!(!apart.into_iter().any(|edge| pierces(edge, other)), "the surface crosses itself");
        }
    }
}

proptest! {
    #![proptest_config(seeded(8))]

    /// Overlapping, noisy and partly unseen solids leave the method no right answer, and it must still be sound.
    #[test]
    fn any_closed_result_is_sound(seed: u32, noise in prop_oneof![Just(0.0), 0.0..0.04], unseen in 0.3..2.0) {
        let mut random = Random(seed.into());
        let mut points = Vec::new();
        for shape in [sphere(900), tilted(cuboid(DVec3::new(2.0, 1.5, 0.05 + random.unit()), 900))] {
            let (stretch, centre) = (random.in_cube() * 0.4 + 1.0, random.in_cube());
            points.extend(shape.into_iter().map(|point| point * stretch + centre + random.scatter() * noise));
        }
        points.retain(|point| point.x < unseen);
        let result = run(&cloud(points), |settings| (settings.surface, settings.resolution) = (Surface::Closed, Some(40)));
        prop_assert!(result.measures.watertight);
        assert_sound(&result.mesh, result.measures.cell_size);
    }

    /// The spacing grows thirtyfold from one pole to the other, so the surface crosses every kind of join between levels.
    #[test]
    fn the_joins_between_levels_have_no_cracks(seed: u32, open: bool, noise in prop_oneof![Just(0.0), 0.0..0.02]) {
        let mut random = Random(seed.into());
        let (stretch, turn) = (random.in_cube() * 0.3 + 1.0, DQuat::from_scaled_axis(random.scatter()));
        let points = (0..2000).map(|_| {
            // Evenly spread on Mercator's map.
            let (y, angle) = (random.unit() * 6.0 - 4.5, random.unit() * TAU);
            let point = (DVec2::from_angle(angle) / y.cosh()).extend(y.tanh());
            turn * ((point + random.scatter() * noise / y.cosh()) * stretch)
        });
        let result = run(&cloud(points), |settings| settings.surface = if open { Surface::Open } else { Surface::Closed });
        let Measures { area, cell_size, faces, components, handles, watertight, .. } = result.measures;
        prop_assert!(area > 8.0 * faces as f64 * cell_size * cell_size, "the cell hardly varies: {:?}", result.measures);
        prop_assert_eq!((components, handles, watertight), (1, 0, !open));
        // At most the two poles are open.
        prop_assert!(euler_number(&result.mesh) >= 0);
        assert_embedded(&result.mesh, 0.02);
    }
}

#[test]
fn the_bytes_depend_on_neither_the_threads_nor_the_instruction_set() {
    let mut random = Random(5);
    let mut points: Vec<DVec3> = sphere(3000).into_iter().filter(|point| point.x < 0.9).collect();
    points.extend(cuboid(DVec3::new(1.0, 1.0, 0.02), 1500).into_iter().map(|point| point + 2.0));
    points.extend((0..60).map(|_| random.in_cube() * 3.0));
    let noisy = points.iter().map(|point| point + random.scatter() * 0.02).collect();
    for points in [points, noisy] {
        let cloud = cloud(points);
        let results = [(1, Level::new()), (3, Level::new()), (2, Level::baseline())].map(|(threads, level)| {
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .start_handler(move |_| FORCED_LEVEL.set(Some(level)));
            let mut result = pool.build().unwrap().install(|| run(&cloud, |settings| settings.resolution = Some(64)));
            result.measures.seconds = Default::default();
            (result.mesh, result.measures)
        });
        assert!(results.iter().all(|result| *result == results[0]));
    }
}
