//! From where a mesh is best seen. Unless its file's format says which way is up, that is judged from the shape.

use glam::DVec3;

use super::geometry::normal;
use super::{Faces, Mesh};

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
    pub up: DVec3,
    /// Towards the camera.
    pub eye: DVec3,
}

impl Viewpoint {
    pub(crate) fn of(mesh: &Mesh) -> Self {
        let Faces::Triangles(triangles) = &mesh.faces else { return Self { up: DVec3::Y, eye: DVec3::Z } };
        let [min, max] = mesh.bounds();
        let size = max - min;
        let (mut area, mut facing, mut base) = (0.0, DVec3::ZERO, DVec3::ZERO);
        for corners in triangles.iter().map(|triangle| mesh.corners(*triangle)) {
            let normal = normal(corners);
            (area, facing) = (area + normal.length(), facing + normal);
            for axis in (1..3).filter(|&axis| corners[0][axis] - min[axis] < BASE_DEPTH * size[axis]) {
                base[axis] += normal[axis].abs();
            }
        }
        let one_sided = facing.length() > ONE_SIDED * area;
        let flat = size.z < GROUND_RELIEF * size.x.min(size.y);
        let surveyed = min.length() > SURVEY_DIAGONALS * size.length();
        let up = if mesh.z_up || surveyed || flat || !one_sided && base.z > 1.5 * base.y { DVec3::Z } else { DVec3::Y };

        let level = facing.reject_from_normalized(up);
        let front = match () {
            _ if one_sided && level.length() > facing.dot(up).abs() => level.normalize_or_zero(),
            // From below a slope, so that it faces the camera.
            _ if one_sided && up == DVec3::Z && level.length() > SLOPE * facing.length() => {
                level.normalize_or_zero() * facing.z.signum()
            }
            // Across the longer side, so that it fills the picture.
            _ if size.dot(up.cross(DVec3::X)).abs() > 1.3 * size.x => DVec3::X,
            _ => DVec3::X.cross(up),
        };
        let rise = if flat || up == DVec3::Z && size.z < size.x.max(size.y) / 2.0 { GROUND_RISE } else { OBJECT_RISE };
        let turn = if one_sided && up == DVec3::Y { -TURN / 2.0 } else { -TURN };
        let around = front * turn.cos() + up.cross(front) * turn.sin();
        Self { up, eye: around * rise.cos() + up * rise.sin() }
    }
}
