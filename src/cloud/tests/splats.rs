//! Gaussian splats: their colour, and their opacity through every step that drops or merges points.

use super::specimens::after;
use super::*;
use crate::cloud::{Cloud, Holding};
use crate::geometry::scatter;

const NAMES: [&str; 8] = ["x", "y", "z", "f_dc_0", "f_dc_1", "f_dc_2", "opacity", "scale_0"];

fn header(encoding: &str, names: &[&str], count: usize) -> String {
    let properties: String = names.iter().map(|name| format!("property float {name}\n")).collect();
    format!("ply\nformat {encoding} 1.0\nelement vertex {count}\n{properties}end_header\n")
}

fn binary(names: &[&str], rows: &[[f32; 8]]) -> Vec<u8> {
    let body = rows.as_flattened().iter().flat_map(|value| value.to_le_bytes()).collect();
    after(header("binary_little_endian", names, rows.len()), body)
}

fn four() -> [[f32; 8]; 4] {
    [
        [1.5, 2.0, 3.0, 0.0, 1.0, -1.0, 0.0, -4.0],
        [2.5, 2.0, 3.0, 0.0, 0.0, 0.0, -4.0, -4.0],
        [3.5, 2.0, 4.0, 9.0, -9.0, 0.0, f32::INFINITY, -4.0],
        [4.5, 1.0, 3.0, 0.0, 0.0, 0.0, f32::NAN, -4.0],
    ]
}

#[test]
fn splats_give_colour_and_opacity_and_the_nearly_transparent_are_skipped() {
    let text: String = four().iter().map(|row| row.map(|value| value.to_string()).join(" ") + "\n").collect();
    for bytes in [binary(&NAMES, &four()), after(header("ascii", &NAMES, 4), text.into())] {
        let reading = read(&bytes).unwrap();
        assert_eq!(reading.cloud.colours(), Some(&[[128, 199, 56], [255, 0, 128]][..]));
        assert_eq!((reading.cloud.opacity(), reading.summary.skipped), (Some(&[0.5, 1.0][..]), 2));
        assert!(reading.warnings[0].detail.contains("2 nearly transparent splats"), "{:?}", reading.warnings);

        let all = read_with(&bytes, &ReadOptions { keep_noise: true, ..ReadOptions::default() }).unwrap().cloud;
        assert!(all.points().len() == 4 && (all.opacity().unwrap()[1] - 0.018).abs() < 1e-3);
    }
    assert_refused(read(binary(&NAMES, &four()[1..2])), "empty_cloud", "outliers=keep");
}

#[test]
fn a_column_named_opacity_is_no_logit_in_a_file_without_splats() {
    let cloud = read(binary(&["x", "y", "z", "a", "b", "c", "opacity", "d"], &four())).unwrap().cloud;
    assert_eq!((cloud.points().len(), cloud.opacity()), (4, None));
}

#[test]
fn compressed_splats_are_refused_by_name() {
    let file = after(header("binary_little_endian", &["packed_position", "packed_color"], 1), vec![0; 8]);
    assert_refused(read(file), "unsupported_format", "uncompressed PLY");
}

#[test]
fn opacity_follows_its_point_when_clouds_are_filtered_and_joined() {
    let mut cloud = Cloud::spatial([[9.0; 3]]);
    cloud.append(read(binary(&NAMES, &four())).unwrap().cloud);
    cloud.retain(|[x, ..]| x != 3.5);
    assert_eq!(cloud.opacity(), Some(&[1.0, 0.5][..]));
}

#[test]
fn pooling_keeps_the_total_opacity() {
    let splat = |at: usize| {
        let [x, y, logit] = [0, 1, 2].map(|part| scatter(3 * at + part) as f32);
        [x + 5.0, y, 7.0, 0.0, 0.0, 0.0, 8.0 * logit - 4.0, -4.0]
    };
    let file = binary(&NAMES, &(0..3000).map(splat).collect::<Vec<_>>());
    let [whole, pooled] = [Holding::All, Holding::Pooled(100)]
        .map(|holding| read_with(&file, &ReadOptions { holding, ..ReadOptions::default() }).unwrap().cloud);
    let total = |cloud: &Cloud| -> f32 {
        cloud.opacity().unwrap().iter().enumerate().map(|(at, opacity)| opacity * cloud.weight(at) as f32).sum()
    };
    assert!(pooled.points().len() <= 100 && (total(&pooled) / total(&whole) - 1.0).abs() < 1e-4);
}
