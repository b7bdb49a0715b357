//! From where a mesh is best seen. Files do not say which way is up, so it is judged from the shape.

use super::vector::{Vector, add, bounds, cross, dot, length, normal, scale, sub, unit};
use super::{Faces, Mesh};

const Y: Vector = [0.0, 1.0, 0.0];
const Z: Vector = [0.0, 0.0, 1.0];
/// A mesh this many of its own diagonals from the origin is in a survey's frame, where z is up.
const SURVEY_DIAGONALS: f64 = 50.0;
/// A surface faces one way if its mean normal is this long.
const ONE_SIDED: f64 = 0.3;
/// Ground is no higher than this share of its width.
const GROUND_RELIEF: f64 = 0.4;
/// The sine above which ground slopes.
const SLOPE: f64 = 0.1;
/// A base lies within this share of the height from the bottom.
const BASE_DEPTH: f64 = 0.06;
/// The camera's turn from the front and its rise above the horizon, in radians: a three-quarter view.
const TURN: f64 = 0.5;
const OBJECT_RISE: f64 = 0.3;
const GROUND_RISE: f64 = 0.65;

/// Unit directions from the mesh's centre.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Viewpoint {
    /// The y or the z axis.
    pub up: Vector,
    /// Towards the camera.
    pub eye: Vector,
}

impl Viewpoint {
    pub(crate) fn of(mesh: &Mesh) -> Self {
        let Faces::Triangles(triangles) = &mesh.faces else { return Self { up: Y, eye: Z } };
        let [min, max] = bounds(mesh.vertices.iter().copied());
        let size = sub(max, min);
        let (mut area, mut facing, mut base) = (0.0, [0.0; 3], [0.0; 3]);
        for corners in triangles.iter().map(|triangle| triangle.map(|vertex| mesh.vertices[vertex as usize])) {
            let normal = normal(corners);
            (area, facing) = (area + length(normal), add(facing, normal));
            for axis in (1..3).filter(|&axis| corners[0][axis] - min[axis] < BASE_DEPTH * size[axis]) {
                base[axis] += normal[axis].abs();
            }
        }
        let one_sided = length(facing) > ONE_SIDED * area;
        let flat = size[2] < GROUND_RELIEF * size[0].min(size[1]);
        let surveyed = length(min) > SURVEY_DIAGONALS * length(size);
        let up = if surveyed || flat || !one_sided && base[2] > 1.5 * base[1] { Z } else { Y };

        let level = sub(facing, scale(up, dot(facing, up)));
        let front = match () {
            _ if one_sided && length(level) > dot(facing, up).abs() => unit(level),
            // From below a slope, so that it faces the camera.
            _ if one_sided && up == Z && length(level) > SLOPE * length(facing) => {
                scale(unit(level), facing[2].signum())
            }
            // Across the longer side, so that it fills the picture.
            _ if dot(size, cross(up, [1.0, 0.0, 0.0])).abs() > 1.3 * size[0] => [1.0, 0.0, 0.0],
            _ => cross([1.0, 0.0, 0.0], up),
        };
        let rise = if flat || up == Z && size[2] < size[0].max(size[1]) / 2.0 { GROUND_RISE } else { OBJECT_RISE };
        let turn = if one_sided && up == Y { -TURN / 2.0 } else { -TURN };
        let around = add(scale(front, turn.cos()), scale(cross(up, front), turn.sin()));
        Self { up, eye: add(scale(around, rise.cos()), scale(up, rise.sin())) }
    }
}
