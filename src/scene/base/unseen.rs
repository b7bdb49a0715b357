//! Points for what no sensor saw of the things on a base: their hidden sides, and a floor.
//!
//! Both go on below the base, so that the surface passes squarely through it and can be cut there.

use glam::{DVec2, DVec3, Vec3Swizzles};

use super::columns::{Columns, Kind};

/// How far below the base the floor lies, in columns' widths: enough to leave a thin thing's two faces well apart.
const DEPTH: f64 = 2.0;

/// The points, each as a place on the base and a height, half a column apart.
pub(super) fn unseen(grid: &Columns) -> impl Iterator<Item = DVec3> {
    let (pitch, floor) = (grid.width / 2.0, -DEPTH * grid.width);
    let strip = move |side: Side| {
        let (steps, Side { top, bottom }) = (side.steps(pitch), side);
        (1..=steps as usize).map(move |step| top.with_z(top.z + (bottom - top.z) * step as f64 / steps))
    };
    let quarters = move |column: usize| {
        let quarters = [[0.5, 0.5], [1.5, 0.5], [0.5, 1.5], [1.5, 1.5]].map(DVec2::from);
        quarters.map(|quarter| (grid.place(column) + quarter * pitch).extend(floor))
    };
    all_sides(grid).flat_map(strip).chain(floored(grid).flat_map(quarters))
}

/// How many points those are, found without making them.
pub(super) fn count(grid: &Columns) -> usize {
    (all_sides(grid).map(|side| side.steps(grid.width / 2.0)).sum::<f64>() + 4.0 * floored(grid).count() as f64)
        as usize
}

fn all_sides(grid: &Columns) -> impl Iterator<Item = Side> {
    let solid = (0..grid.kinds.len()).filter(|&column| grid.kinds[column] == Kind::Solid);
    solid.flat_map(|column| sides(grid, column, -DEPTH * grid.width))
}

/// The columns that get a floor.
fn floored(grid: &Columns) -> impl Iterator<Item = usize> {
    (0..grid.kinds.len()).filter(|&column| {
        matches!(grid.kinds[column], Kind::Solid | Kind::Gap)
            && grid.beside(column).all(|(next, _)| grid.kinds[next] != Kind::Open)
    })
}

/// A strip of a hidden side: the seen point that it hangs from, and the height that it reaches down to.
struct Side {
    top: DVec3,
    bottom: f64,
}

impl Side {
    fn steps(&self, pitch: f64) -> f64 {
        ((self.top.z - self.bottom) / pitch).round()
    }
}

/// The strips where a solid column steps down: to a neighbour, or within itself.
fn sides(grid: &Columns, column: usize, floor: f64) -> Vec<Side> {
    let (middle, mut sides) = (grid.place(column) + grid.width / 2.0, Vec::<Side>::new());
    // One strip for each half of the column, from the outermost of a layer's lowest points.
    let mut hang = |layer: &[DVec3], outward: DVec2, bottom: f64| {
        for half in [false, true].into_iter().filter(|_| bottom < layer[0].z) {
            let lowest = layer.iter().take_while(|point| point.z <= layer[0].z + grid.width);
            let in_half = lowest.filter(|point| (outward.perp_dot(point.xy() - middle) > 0.0) == half);
            let Some(&top) = in_half.max_by(|a, b| outward.dot(a.xy()).total_cmp(&outward.dot(b.xy()))) else {
                continue;
            };
            // A corner's point is the outermost in two directions.
            match sides.iter_mut().find(|side| side.top == top) {
                Some(side) => side.bottom = side.bottom.min(bottom),
                None => sides.push(Side { top, bottom }),
            }
        }
    };
    let top_of = |points: &[DVec3]| points[points.len() - 1];
    for (next, outward) in grid.beside(column) {
        match grid.kinds[next] {
            Kind::Open => hang(grid.points(column), outward, floor),
            Kind::Solid => hang(grid.points(column), outward, top_of(grid.points(next)).z + grid.width),
            Kind::Gap | Kind::Overhang => {}
        }
    }
    // What has something seen beneath it all around floats there, and is no step.
    let is_step = |upper: &[DVec3]| {
        grid.around(column, 1)
            .any(|next| grid.points(next).first().is_some_and(|lowest| lowest.z > upper[0].z - grid.gap))
    };
    for (lower, upper) in grid.layers(column).zip(grid.layers(column).skip(1)).filter(|(_, upper)| is_step(upper)) {
        hang(upper, top_of(lower).xy() - upper[0].xy(), top_of(lower).z + grid.width / 2.0);
    }
    sides
}
