//! A surface in a studio: a key light with soft shadows, a fill light, and a sky that creases see less of.

use std::f64::consts::PI;

use glam::DVec3;

use super::Light;
use super::raster::{Camera, Raster, weights};
use crate::mesh::geometry::normal;
use crate::mesh::{Creased, Mesh, Viewpoint, linear};

/// The linear colour of a mesh without one, and of the back of an open surface.
const CLAY: DVec3 = DVec3::new(0.78, 0.52, 0.33);
const CLAY_BACK: DVec3 = DVec3::new(0.62, 0.50, 0.42);
/// Directions in the camera's frame, where y is down, and their linear colours.
const KEY: (DVec3, DVec3) = (DVec3::new(-0.45, -0.62, 0.64), DVec3::new(0.92, 0.88, 0.82));
const FILL: (DVec3, DVec3) = (DVec3::new(0.80, 0.15, 0.58), DVec3::new(0.15, 0.18, 0.25));
const SKY: DVec3 = DVec3::new(0.30, 0.33, 0.39);
const GLOSS: f64 = 0.10;
const GLOSS_EXPONENT: i32 = 40;
/// How far creases and shadows' edges reach, as shares of the picture's height.
const OCCLUSION_RADIUS: f64 = 0.05;
const PENUMBRA_RADIUS: f64 = 0.007;
/// The looks around each sample. The four samples of a pixel look in different places.
const TAPS: usize = 10;

/// What is seen at each sample of a picture of `size`.
pub(super) fn draw(mesh: &Mesh, triangles: &[[u32; 3]], size: [usize; 2]) -> impl Fn(usize, usize) -> Light + Sync {
    let Viewpoint { up, eye } = Viewpoint::of(mesh);
    let camera = Camera::framing(mesh, eye, up, size);
    let lamp = Camera::framing(mesh, camera.turn_back(KEY.0.normalize_or_zero()), eye, [size[1]; 2]);
    let [view, shadows] = [camera, lamp].map(|camera| Raster::draw(mesh, triangles, camera));
    let creased = Creased::of(mesh);
    let channels = exposed_channels(mesh.colours.as_deref().unwrap_or_default());
    let patterns: [[[f64; 2]; TAPS]; 4] = std::array::from_fn(|part| std::array::from_fn(|tap| spiral(4 * tap + part)));

    move |x, y| {
        let Some((height, triangle)) = view.at(x as f64, y as f64) else { return [0.0; 4] };
        let normals = creased.triangles[triangle].map(|corner| creased.normals[corner as usize]);
        let (triangle, corners) =
            (triangles[triangle].map(|vertex| vertex as usize), mesh.corners(triangles[triangle]));
        let weights = weights(corners.map(|corner| view.camera.project(corner)), x, y);
        let blend = |[a, b, c]: [DVec3; 3]| a * weights.x + b * weights.y + c * weights.z;

        let side = normal(corners).dot(eye).signum();
        let facing = blend(normals).normalize_or_zero() * side;
        let albedo = match &mesh.colours {
            Some(colours) => {
                blend(triangle.map(|vertex| colours[vertex].map(|byte| channels[usize::from(byte)]).into()))
            }
            None if side > 0.0 => CLAY,
            None => CLAY_BACK,
        };
        let taps = &patterns[y % 2 * 2 + x % 2];
        let lit = lit_share(&shadows, blend(corners), facing, taps);
        let facing = view.camera.turn(facing);
        let open = open_share(&view, DVec3::new(x as f64 + 0.5, y as f64 + 0.5, height), facing, taps);
        shade(albedo, facing, lit, open)
    }
}

/// The linear value of each sRGB byte. Scanners' cameras often underexpose, and a dark mesh shows no shape.
fn exposed_channels(colours: &[[u8; 3]]) -> Vec<f64> {
    /// The mean brightest channel that darker meshes are raised to, and the strongest power that raises them. A power
    /// lifts the shadows and burns out nothing.
    const MIDDLE_GREY: f64 = 0.46;
    const STRONGEST: f64 = 0.35;
    let total: f64 = colours.iter().map(|&[red, green, blue]| f64::from(red.max(green).max(blue)) / 255.0).sum();
    let mean = if total > 0.0 { total / colours.len() as f64 } else { MIDDLE_GREY };
    let power = mean.min(MIDDLE_GREY).log(MIDDLE_GREY).recip().max(STRONGEST);
    (0..=255).map(|byte| f64::from(linear(byte)).powf(power)).collect()
}

fn shade(albedo: DVec3, facing: DVec3, lit: f64, open: f64) -> Light {
    let key = KEY.1 * (facing.dot(KEY.0).max(0.0) * lit * (0.6 + 0.4 * open));
    let ambient = FILL.1 * facing.dot(FILL.0).max(0.0) + SKY * (0.7 - 0.3 * facing.y);
    let light = key + ambient * open;
    let gloss = GLOSS * lit * facing.dot((KEY.0 + DVec3::Z).normalize_or_zero()).max(0.0).powi(GLOSS_EXPONENT);
    (albedo * light + gloss).as_vec3().extend(1.0).to_array()
}

/// The share of the key light that reaches a position.
fn lit_share(shadows: &Raster, position: DVec3, facing: DVec3, taps: &[[f64; 2]]) -> f64 {
    let (here, facing) = (shadows.camera.project(position), shadows.camera.turn(facing));
    let radius = PENUMBRA_RADIUS * shadows.camera.size[1] as f64;
    // Lifted off the surface, so that it does not shade itself.
    let DVec3 { x, y, z } = here + facing * (radius + 1.5);
    let reaches =
        |[dx, dy]: &&[f64; 2]| shadows.at(x + dx * radius, y + dy * radius).is_none_or(|(top, _)| top < z + radius);
    taps.iter().filter(reaches).count() as f64 / taps.len() as f64
}

/// The share of the sky that the surface nearby leaves in view.
fn open_share(view: &Raster, here: DVec3, facing: DVec3, taps: &[[f64; 2]]) -> f64 {
    /// The sine below which a neighbour counts as level, and how strongly the rest darken.
    const LEVEL: f64 = 0.1;
    const STRENGTH: f64 = 2.6;
    let radius = OCCLUSION_RADIUS * view.camera.size[1] as f64;
    let hidden = taps.iter().filter_map(|[dx, dy]| {
        let [x, y] = [here.x + dx * radius, here.y + dy * radius].map(|place| place.floor() + 0.5);
        let towards = DVec3::new(x, y, view.at(x, y)?.0) - here;
        let nearness = 1.0 / (1.0 + towards.length_squared() / (2.0 * radius).powi(2));
        Some((towards.normalize_or_zero().dot(facing) - LEVEL).max(0.0) * nearness)
    });
    (-STRENGTH * hidden.sum::<f64>() / taps.len() as f64).exp()
}

/// Points that spread over the unit disc, more densely near its centre.
fn spiral(index: usize) -> [f64; 2] {
    let (radius, angle) = ((index as f64 + 1.0) / (4 * TAPS) as f64, index as f64 * PI * (3.0 - 5f64.sqrt()));
    [radius * angle.cos(), radius * angle.sin()]
}
