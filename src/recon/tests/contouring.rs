use glam::{DMat3, DVec3, IVec3};
use proptest::prelude::*;

use super::clouds::Random;
use super::seeded;
use super::soundness::{assert_sound, euler_number};
use crate::mesh::Mesh;
use crate::mesh::measure::measure;
use crate::recon::extract::contour::contour;
use crate::recon::extract::crossings::Obstacles;
use crate::recon::field::Field;
use crate::recon::space::grid::{Grid, NodeSet, offset_of, span};
use crate::recon::space::octree::Level;
use crate::recon::space::{Dimension, Frame};
use crate::recon::threshold::homotopy::approach;
use crate::recon::watch::Watch;

/// Eight blocks that meet at the origin, so that a shape about it crosses every kind of seam.
struct Octant {
    grid: Grid,
    values: Vec<f32>,
}

impl Octant {
    /// Values of random size, many of them near zero, that are negative where `inside` says.
    fn new(dimension: Dimension, random: &mut Random, mut inside: impl FnMut(IVec3, &mut Random) -> bool) -> Self {
        let grid = Grid::new(dimension, span(IVec3::new(-1, -1, dimension.pick(0, -1)), IVec3::ZERO));
        let nodes =
            grid.blocks().iter().flat_map(|&block| (0..grid.block_len()).map(move |at| block * 8 + offset_of(at)));
        let values = nodes
            .map(|node| (random.unit().powi(4) as f32 + 1e-9) * if inside(node, random) { -1.0 } else { 1.0 })
            .collect();
        Self { grid, values }
    }

    fn inside(&self) -> Vec<NodeSet> {
        self.values.chunks(self.grid.block_len()).map(NodeSet::negative).collect()
    }

    fn mesh(&self, inside: &[NodeSet]) -> Mesh {
        let level = Level::whole(Grid::new(self.grid.dimension, self.grid.blocks().iter().copied()));
        let field = Field {
            level,
            values: self.values.clone(),
            inside: inside.to_vec(),
            known: vec![self.grid.full(); self.grid.len()],
        };
        contour(&[field], &Watch::new(&())).unwrap().to_mesh(Frame { origin: DVec3::ZERO, unit: 1.0 })
    }
}

fn corner_pattern(dimension: Dimension, pattern: u32, random: &mut Random) -> Mesh {
    let field = Octant::new(dimension, random, |node, _| {
        let corner = node + IVec3::new(1, 1, dimension.pick(0, 1));
        corner & !1 == IVec3::ZERO && pattern >> (corner.x + 2 * corner.y + 4 * corner.z) & 1 == 1
    });
    field.mesh(&field.inside())
}

#[test]
fn every_corner_pattern_gives_a_sound_solid_wherever_its_vertices_lie() {
    let mut random = Random(1);
    for pattern in (1..256).flat_map(|pattern| [pattern; 12]) {
        let mesh = corner_pattern(Dimension::Three, pattern, &mut random);
        assert!(measure(&mesh).volume.is_some(), "pattern {pattern}");
        assert_sound(&mesh, 1.0);
    }
}

#[test]
fn every_corner_pattern_of_a_square_gives_one_anticlockwise_loop() {
    for pattern in 1..16 {
        let shape = measure(&corner_pattern(Dimension::Two, pattern, &mut Random(2)));
        assert!(shape.volume.is_some() && shape.components == 1, "pattern {pattern}");
    }
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn any_field_gives_a_sound_solid(seed: u32, share in 0.2..0.8) {
        let noise = |node: IVec3, random: &mut Random| node.abs().max_element() < 5 && random.unit() < share;
        let field = Octant::new(Dimension::Three, &mut Random(seed.into()), noise);
        let mesh = field.mesh(&field.inside());
        prop_assert!(measure(&mesh).volume.is_some());
        assert_sound(&mesh, 1.0);
    }

    #[test]
    fn triangles_cross_where_an_edge_of_one_passes_through_the_other(seed: u32) {
        let mut random = Random(seed.into());
        let pierces = |edges: [DVec3; 3], [a, b, c]: [DVec3; 3]| (0..3).any(|at| {
            let (from, to) = (edges[at], edges[(at + 1) % 3]);
            let DVec3 { x, y, z } = DMat3::from_cols(b - a, c - a, from - to).inverse() * (from - a);
            x > 0.0 && y > 0.0 && x + y < 1.0 && (0.0..1.0).contains(&z)
        });
        for _ in 0..50 {
            let [a, b] = [(); 2].map(|()| [(); 3].map(|()| random.in_cube()));
            let mut obstacles = Obstacles::default();
            obstacles.push(b.map(|corner| corner.as_vec3()));
            prop_assert_eq!(obstacles.cross(Dimension::Three, &a.map(|corner| corner.as_vec3())), pierces(a, b) || pierces(b, a));
        }
    }

    #[test]
    fn approaching_another_shape_changes_neither_parts_nor_handles(seed: u32, planar: bool) {
        let noise = |node: IVec3, random: &mut Random| node.abs().max_element() < 4 && random.unit() < 0.6;
        let (dimension, mut random) = (if planar { Dimension::Two } else { Dimension::Three }, Random(seed.into()));
        let [field, other] = [(); 2].map(|()| Octant::new(dimension, &mut random, noise));
        let (before, mut after) = (field.inside(), field.inside());
        let wanted: Vec<NodeSet> = before.iter().zip(other.inside()).map(|(&own, theirs)| own ^ theirs).collect();
        approach(&field.grid, &mut after, &wanted, &Watch::new(&())).unwrap();
        prop_assert_ne!(&before, &after);
        let [before, after] = [before, after].map(|inside| field.mesh(&inside));
        prop_assert_eq!(measure(&before).components, measure(&after).components);
        prop_assert!(planar || euler_number(&before) == euler_number(&after));
    }
}
