//! A picture of a mesh, drawn without a GPU. The background is transparent, so it suits light pages and dark ones.

mod curves;
mod raster;
mod shading;

use std::io;

use glam::Vec3;
use rayon::prelude::*;

use super::{Faces, Mesh};

/// The samples along each side of a pixel.
const OVERSAMPLING: usize = 2;
/// The share of the picture that the mesh spans.
const FILL: f64 = 0.92;

/// Linear red, green and blue, each already multiplied by the fourth value, the opacity.
type Light = [f32; 4];

/// A PNG of `width` by `height` pixels.
pub(crate) fn preview(mesh: &Mesh, width: u32, height: u32) -> Vec<u8> {
    let [columns, rows] = [width, height].map(|side| side.max(1) as usize);
    let size = [columns, rows].map(|side| side * OVERSAMPLING);
    let pixels = match &mesh.faces {
        Faces::Segments(segments) => develop([columns, rows], curves::draw(mesh, segments, size)),
        Faces::Triangles(triangles) => develop([columns, rows], shading::draw(mesh, triangles, size)),
    };
    encode(&pixels, [columns as u32, rows as u32]).expect("the pixels match the size, and memory takes any write")
}

/// Colours each vertex by its deviation: green within `tolerance`, and beyond it from yellow to red outside the reference
/// and from cyan to blue inside. The full colour is that of the largest deviation.
pub(crate) fn colour_by_deviation(mesh: &mut Mesh, tolerance: Option<f64>) {
    const WITHIN: Vec3 = Vec3::new(70.0, 180.0, 90.0);
    const NOT_COMPARED: Vec3 = Vec3::splat(160.0);
    const OUTSIDE: [Vec3; 2] = [Vec3::new(245.0, 215.0, 50.0), Vec3::new(205.0, 30.0, 30.0)];
    const INSIDE: [Vec3; 2] = [Vec3::new(80.0, 210.0, 235.0), Vec3::new(30.0, 50.0, 200.0)];
    /// Without a tolerance, green reaches to this share of the largest deviation.
    const GREEN_SHARE: f32 = 0.1;
    let largest = mesh.deviations.iter().fold(0.0, |most: f32, deviation| most.max(deviation.abs()));
    let tolerance = tolerance.map_or(GREEN_SHARE * largest, |tolerance| tolerance as f32);
    let colour = |&deviation: &f32| {
        let ([near, far], excess) = (if deviation > 0.0 { OUTSIDE } else { INSIDE }, deviation.abs() - tolerance);
        let colour = if excess > 0.0 { near.lerp(far, excess / (largest - tolerance)) } else { WITHIN };
        let colour = if deviation.is_nan() { NOT_COMPARED } else { colour };
        colour.to_array().map(|channel| channel as u8)
    };
    if !mesh.deviations.is_empty() {
        mesh.colours = Some(mesh.deviations.iter().map(colour).collect());
    }
}

/// Averages the samples of each pixel into sRGB and opacity.
fn develop([columns, rows]: [usize; 2], sample: impl Fn(usize, usize) -> Light + Sync) -> Vec<[u8; 4]> {
    const SAMPLES: usize = OVERSAMPLING * OVERSAMPLING;
    let byte = |value: f32| (value * 255.0 + 0.5) as u8;
    let gamma = |light: f32| if light <= 0.003_130_8 { 12.92 * light } else { 1.055 * light.powf(1.0 / 2.4) - 0.055 };
    let pixel = |index: usize| {
        let (x, y) = (index % columns * OVERSAMPLING, index / columns * OVERSAMPLING);
        let samples = (0..SAMPLES).map(|part| sample(x + part % OVERSAMPLING, y + part / OVERSAMPLING));
        let [colour @ .., opacity] = samples.fold([0.0; 4], |sum, light| std::array::from_fn(|i| sum[i] + light[i]));
        let [red, green, blue] = if opacity > 0.0 { colour.map(|light| byte(gamma(light / opacity))) } else { [0; 3] };
        [red, green, blue, byte(opacity / SAMPLES as f32)]
    };
    (0..columns * rows).into_par_iter().map(pixel).collect()
}

fn encode(pixels: &[[u8; 4]], [width, height]: [u32; 2]) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgba);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels.as_flattened())?;
    writer.finish()?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::specimens::*;

    fn pixels(mesh: &Mesh) -> impl Fn(usize, usize) -> [u8; 4] + use<> {
        let mut reader = png::Decoder::new(io::Cursor::new(preview(mesh, 80, 60))).read_info().unwrap();
        let mut bytes = vec![0; 80 * 60 * 4];
        let frame = reader.next_frame(&mut bytes).unwrap();
        assert_eq!((frame.width, frame.height), (80, 60));
        move |x, y| bytes.as_chunks().0[y * 80 + x]
    }

    #[test]
    fn a_torus_shows_its_hole_wherever_it_lies() {
        for offset in [glam::DVec3::ZERO, SURVEY] {
            let at = pixels(&moved(torus(32, 0.25), offset));
            assert_eq!([at(0, 0)[3], at(8, 30)[3], at(40, 30)[3], at(71, 30)[3]], [0, 255, 0, 255]);
        }
    }

    #[test]
    fn the_cloud_s_colour_is_shown() {
        let [red, green, blue, _] = pixels(&Mesh { colours: Some(vec![[0, 200, 0]; 1024]), ..torus(32, 0.25) })(8, 30);
        assert!(green > 80 && red < green / 2 && blue < green / 2, "{red} {green} {blue}");
    }

    #[test]
    fn the_inside_of_a_curve_is_tinted_and_its_hole_is_not() {
        let at = pixels(&hollowed(ring(64, |_| 1.0), ring(64, |_| 0.4)));
        assert!(at(2, 30)[3] == 0 && at(40, 30)[3] == 0 && (1..128).contains(&at(20, 30)[3]));
        assert!((0..20).any(|x| at(x, 30)[3] > 128));
    }

    #[test]
    fn an_empty_mesh_gives_an_empty_picture() {
        for faces in [Faces::Segments(vec![]), Faces::Triangles(vec![])] {
            assert_eq!(pixels(&Mesh::new(vec![], faces))(40, 30), [0; 4]);
        }
    }
}
