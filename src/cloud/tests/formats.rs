//! Sound files of every format.

use std::f64::consts::FRAC_PI_2;
use std::io::Cursor;

use e57::{RecordDataType, RecordName, RecordValue};

use super::specimens::{self, *};
use super::*;
use crate::cloud::Format;
use crate::cloud::reading::probe_from;

#[test]
fn every_format_gives_the_same_cloud_plain_or_in_gzip() {
    for Specimen { name, format, bytes, coloured } in specimens::all() {
        for bytes in [gzip(&gzip(&bytes)), gzip(&bytes), bytes] {
            let reading = read(&bytes).unwrap_or_else(|error| panic!("{name}: {error}"));
            assert_eq!(reading.cloud.points(), points(), "{name}");
            assert_eq!(reading.cloud.colours(), coloured.then_some(&colours()[..]), "{name}");
            assert_eq!((reading.summary.format, warnings(&reading)), (format, vec![]), "{name}");
            let probe = probe_from(Cursor::new(&bytes), &ReadOptions::default()).unwrap();
            assert!(probe.format == format && probe.points >= COUNT as u64, "{name}: {probe:?}");
        }
    }
}

#[test]
fn the_summary_counts_what_was_skipped_and_bounds_the_rest() {
    let reading = read("1 -2\nnan 0\n3 4\n1 -2\n5 inf\n").unwrap();
    let expected = serde_json::json!({"format": "text", "dimension": 2, "points": 3, "skipped": 2, "colour": false, "views": 0,
        "excluded": 0, "classes": [], "crs": null, "unit": null,
        "bounds": {"min": [1.0, -2.0], "max": [3.0, 4.0]}});
    assert_eq!(serde_json::to_value(&reading.summary).unwrap(), expected);
    assert_eq!(warnings(&reading), ["skipped_points"]);
}

#[test]
fn two_coordinates_make_a_planar_cloud() {
    let ply = "ply\nformat ascii 1.0\nelement vertex 2\nproperty float x\nproperty float y\nend_header\n1 2\n3 4\n";
    let array = npy("'|u1'", "False", "(2, 2)", vec![1, 2, 3, 4]);
    let halves = npy("'<f2'", "True", "(2, 2)", vec![0, 0x3C, 0, 0x42, 0, 0x40, 0, 0x44]);
    for bytes in [ply.as_bytes(), &array, &halves, b"{\"points\": [[1, 2], [3, 4]]}"] {
        assert_eq!(read(bytes).unwrap().cloud, crate::cloud::Cloud::planar([[1.0, 2.0], [3.0, 4.0]]));
    }
}

#[test]
fn spherical_e57_is_converted_and_its_invalid_points_are_skipped() {
    use RecordName::*;
    let mut fields =
        [SphericalRange, SphericalAzimuth, SphericalElevation].map(|name| (name, RecordDataType::F64)).to_vec();
    fields.push((SphericalInvalidState, RecordDataType::Integer { min: 0, max: 2 }));
    let record =
        |place: [f64; 3], state| [&place.map(RecordValue::Double)[..], &[RecordValue::Integer(state)]].concat();
    let records = vec![record([2.0, FRAC_PI_2, 0.0], 0), record([1.0; 3], 2), record([3.0, 0.0, FRAC_PI_2], 0)];
    let reading = read(e57_of(vec![(fields, None, records)])).unwrap();
    let rounded: Vec<_> = reading.cloud.points().iter().map(|point| point.map(|x| (x * 1e9).round() / 1e9)).collect();
    assert_eq!((rounded, reading.summary.skipped), (vec![[0.0, 2.0, 0.0], [0.0, 0.0, 3.0]], 1));
}

#[test]
fn an_e57_scan_of_many_packets_is_read_whole() {
    use RecordName::*;
    let fields =
        [CartesianX, CartesianY, CartesianZ].map(|name| (name, RecordDataType::Integer { min: -7, max: 100_000 }));
    let records = (0..20_000).map(|i| [i, 5 * i, -7].map(RecordValue::Integer).to_vec()).collect();
    let expected: Vec<_> = (0..20_000).map(|i| [i, 5 * i, -7].map(f64::from)).collect();
    assert_eq!(read(e57_of(vec![(fields.to_vec(), None, records)])).unwrap().cloud.points(), expected);
}

#[test]
fn ptx_skips_missing_returns_before_it_moves_a_scan() {
    let scan = |x: u8| {
        format!("1\n2\n{x} 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n{x} 0 0 1\n0 0 0 0.5\n1 2 3 0.5\n")
    };
    let reading = read(scan(10) + &scan(20)).unwrap();
    assert_eq!((reading.cloud.points(), reading.summary.skipped), (&[[11.0, 2.0, 3.0], [21.0, 2.0, 3.0]][..], 2));
}

#[test]
fn pts_rows_beyond_the_count_are_read_with_a_warning_and_too_few_are_refused() {
    let reading = read("1\n1 2 3\n4 5 6\n0\n1\n7 8 9\n").unwrap();
    assert_eq!((reading.summary.points, warnings(&reading)), (3, vec!["count_mismatch"]));
    assert_refused(read("3\n1 2 3\n4 5 6\n1\n7 8 9\n"), "truncated_cloud", "line 1 promises 3 points, but 2 follow");
    assert_refused(read("1\n1 2 3\n4\n"), "truncated_cloud", "line 3 promises 4");
}

#[test]
fn data_beyond_a_header_s_count_is_warned_of() {
    let ply = "ply\nformat ascii 1.0\nelement vertex 1\nproperty float x\nproperty float y\nend_header\n1 2\n3 4\n";
    assert_eq!(warnings(&read(ply).unwrap()), ["extra_data"]);
}

#[test]
fn json_skips_null_and_python_s_nan() {
    let reading = read("{\"points\": [[1, 2, 3], [null, 0, 0], [NaN, 0, 0], [\"4\", 5, 6]]}").unwrap();
    assert_eq!((reading.cloud.points(), reading.summary.skipped), (&[[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]][..], 2));
    assert_refused(read("[[1, 2, 3], [4, 5]]"), "malformed_cloud", "point 2 has 2 coordinates");
}

#[test]
fn an_array_of_three_long_rows_is_transposed_with_a_warning() {
    let reading = read(npy("'|u1'", "False", "(3, 40)", (0..120).collect())).unwrap();
    assert_eq!((reading.cloud.points()[1], warnings(&reading)), ([1.0, 41.0, 81.0], vec!["array_transposed"]));
}

#[test]
fn degrees_beside_metres_are_warned_of() {
    assert_eq!(warnings(&read("8.5401 47.3701 408.0\n8.5403 47.3704 431.5\n").unwrap()), ["geographic_coordinates"]);
}

#[test]
fn format_overrides_the_content() {
    let as_format = |format| ReadOptions { format: Some(format), ..ReadOptions::default() };
    assert_eq!(read("v 1 2 3\nw 4 5 6\n").unwrap().summary.points, 2);
    assert_eq!(read_with("v 1 2 3\nw 4 5 6\n", &as_format(Format::Obj)).unwrap().summary.points, 1);
    for &format in Format::ALL.iter().filter(|format| ![Format::Text, Format::Pts].contains(format)) {
        assert!(read_with("1.5 2 3\n4 5 6\n", &as_format(format)).is_err(), "{format}");
        assert_eq!(format.name().parse(), Ok(format));
    }
}

#[test]
fn text_of_many_blocks_is_the_same_on_any_number_of_threads() {
    let text: String = (0..70_000).map(|i| format!("{i}.5 5403000.125 301.250000 {} 0 9\r\n", i % 256)).collect();
    let on = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| read(&text).unwrap().cloud)
    };
    let cloud = on(3);
    assert!(cloud.points().iter().map(|point| point[0]).eq((0..70_000).map(|i| f64::from(i) + 0.5)));
    assert_eq!(cloud, on(1));
    assert_refused(read(text + "1.5 2"), "truncated_cloud", "line 70001");
}
