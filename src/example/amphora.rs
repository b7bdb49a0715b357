//! An amphora with twisted flutes and two handles, and a scanner that finds its surface by casting rays.
//!
//! Lengths are in millimetres, with z up. The numbers are its design, chosen by eye.

use std::f64::consts::{PI, TAU};

use super::{Random, polar, sphere};

/// The radius at every 20 mm of height, from the foot to the lip.
const PROFILE: [f64; 16] =
    [50.0, 26.0, 27.0, 46.0, 63.0, 76.0, 85.0, 90.0, 89.0, 76.0, 42.0, 29.0, 27.0, 31.0, 45.0, 60.0];
const PROFILE_STEP: f64 = 20.0;
const HEIGHT: f64 = 280.0;
const FLUTES: f64 = 18.0;
/// Everything lies within this distance of the middle of the axis.
const REACH: f64 = 165.0;
/// The field overstates distances by up to about this factor, so rays advance by that much less.
const STEEPNESS: f64 = 1.8;
/// A ray this near has hit.
const CONTACT: f64 = 0.005;
/// A ray that grazes the surface for more steps than this gives no return, as a real one would not.
const MAX_STEPS: usize = 250;

/// Where a ray from a random direction first meets the surface; hollows get fewer points, as in a real scan.
pub(super) fn scan(random: &mut Random) -> [f64; 3] {
    loop {
        let (from, to) = (sphere(random), sphere(random));
        let chord = [0, 1, 2].map(|axis| REACH * (to[axis] - from[axis]));
        let length = chord.iter().map(|x| x * x).sum::<f64>().sqrt();
        let mut travelled = 0.0;
        for _ in 0..MAX_STEPS {
            let [x, y, z] = [0, 1, 2].map(|axis| REACH * from[axis] + chord[axis] * travelled / length);
            let point = [x, y, z + HEIGHT / 2.0];
            let gap = field(point);
            if gap.abs() < CONTACT {
                return point;
            }
            travelled += gap / STEEPNESS;
            if travelled > length {
                break;
            }
        }
    }
}

/// Terracotta, with dark bands and a wave on the shoulder.
pub(super) fn paint([x, y, z]: [f64; 3]) -> [u8; 3] {
    const CLAY: [f64; 3] = [205.0, 115.0, 66.0];
    const GLAZE: [f64; 3] = [52.0, 42.0, 42.0];
    let wave = 172.0 + 4.0 * (FLUTES * y.atan2(x)).sin();
    let off_body = x.hypot(y) - profile(z).0 - 3.0;
    let in_mouth = (z - 240.0).min(profile(z).0 - 3.0 - x.hypot(y));
    // Each term is positive within its part of the pattern.
    let pattern = [
        36.0 - z,
        2.5 - (z - 158.0).abs(),
        1.8 - (z - wave).abs(),
        22.0 - (z - 208.0).abs(),
        z - 268.0,
        off_body,
        in_mouth,
    ];
    let glazed = ease(pattern.into_iter().fold(f64::MIN, f64::max) / 3.0 + 0.5);
    [0, 1, 2].map(|channel| (CLAY[channel] + glazed * (GLAZE[channel] - CLAY[channel])) as u8)
}

/// Negative inside, and roughly the distance to the surface.
fn field([x, y, z]: [f64; 3]) -> f64 {
    let across = (x * x + y * y).sqrt();
    let bead = |radius: f64, height: f64, thickness: f64| (across - radius).hypot(z - height) - thickness;
    let (radius, slope) = profile(z);
    let mut wall = (across - radius) / (1.0 + slope * slope).sqrt().max(1.5);
    if (45.0..150.0).contains(&z) {
        let depth = 4.5 * (PI * (z - 45.0) / 105.0).sin().powf(0.8) * radius / PROFILE[7];
        wall += depth * (0.5 + 0.5 * (FLUTES * y.atan2(x) + TAU * z / 60.0).cos());
    }
    let mouth = across.hypot((z - HEIGHT - 8.0) * 1.2) - 38.0;
    let body = -blend(-wall, blend(z, HEIGHT - z, 1.0).min(mouth), 4.0);
    let beads =
        bead(42.0, HEIGHT - 3.0, 6.0).min(bead(42.0, 6.0, 6.0)).min(bead(26.0, 30.0, 5.0)).min(bead(29.0, 222.0, 3.5));

    // A handle is an oval ring, which the neck and the shoulder swallow where they meet it.
    let [lean_x, lean_z] = polar(1.0, 0.2);
    let (out, up) = (x.abs() - 52.0, z - 208.0);
    let oval = (out * lean_x + up * lean_z).hypot((up * lean_x - out * lean_z) * 0.8) - 36.0;
    let handle = -blend(6.0 - oval.hypot(y * 0.7), x.abs() - 20.0, 2.0);
    blend(blend(body, beads, 3.0), handle, 7.0)
}

/// The radius at a height and its slope, on a cubic B-spline over [`PROFILE`].
fn profile(height: f64) -> (f64, f64) {
    let place = height.clamp(0.0, HEIGHT) / PROFILE_STEP;
    let [a, b, c, d] = [0, 1, 2, 3].map(|k| PROFILE[(place as usize + k).saturating_sub(1).min(PROFILE.len() - 1)]);
    let t = place.fract();
    let [c0, c1, c2, c3] = [a + 4.0 * b + c, 3.0 * (c - a), 3.0 * (a - 2.0 * b + c), d - a + 3.0 * (b - c)];
    ((c0 + t * (c1 + t * (c2 + t * c3))) / 6.0, (c1 + t * (2.0 * c2 + 3.0 * t * c3)) / 6.0 / PROFILE_STEP)
}

/// The smaller of two values, rounded off where they are within `width` of each other.
fn blend(a: f64, b: f64, width: f64) -> f64 {
    let overlap = (width - (a - b).abs()).max(0.0);
    a.min(b) - overlap * overlap / (4.0 * width)
}

/// Rises smoothly from 0 at 0 to 1 at 1.
fn ease(t: f64) -> f64 {
    let t = t.clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
}
