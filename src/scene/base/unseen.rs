//! Points for what no sensor saw of the things on a base: their hidden sides, and a floor.
//!
//! Both go on below the base, so that the surface passes squarely through it and can be cut there.

use glam::{DVec2, DVec3, Vec3Swizzles};

use super::columns::{Columns, Kind};

/// How far below the base the floor lies, in columns' widths: enough to leave a thin thing's two faces well apart.
const DEPTH: f64 = 2.0;

/// The points, each as a place on the base and a height, half a column apart.
pub(super) fn unseen(grid: &Columns) -> Vec<DVec3> {
    let (pitch, floor) = (grid.width / 2.0, -DEPTH * grid.width);
    let mut points = Vec::new();
    for (column, &kind) in grid.kinds.iter().enumerate() {
        for Side { top, bottom } in if kind == Kind::Solid { sides(grid, column, floor) } else { Vec::new() } {
            let steps = ((top.z - bottom) / pitch).round();
            points.extend((1..=steps as usize).map(|step| top.with_z(top.z + (bottom - top.z) * step as f64 / steps)));
        }
        if matches!(kind, Kind::Solid | Kind::Gap)
            && grid.beside(column).all(|(next, _)| grid.kinds[next] != Kind::Open)
        {
            let quarters = [[0.5, 0.5], [1.5, 0.5], [0.5, 1.5], [1.5, 1.5]].map(DVec2::from);
            points.extend(quarters.map(|quarter| (grid.place(column) + quarter * pitch).extend(floor)));
        }
    }
    points
}

/// A strip of a hidden side: the seen point that it hangs from, and the height that it reaches down to.
struct Side {
    top: DVec3,
    bottom: f64,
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
    for (lower, upper) in grid.layers(column).zip(grid.layers(column).skip(1)) {
        hang(upper, top_of(lower).xy() - upper[0].xy(), top_of(lower).z + grid.width / 2.0);
    }
    sides
}
