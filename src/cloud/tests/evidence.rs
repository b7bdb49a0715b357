//! Sensor positions and normals.

use e57::{RecordDataType, RecordName, RecordValue};

use super::specimens::{self, *};
use super::*;
use crate::cloud::{Cloud, Format, View};

const ROWS: &str = "1.5 2 3 0 0.6 0.8\n4.5 5 6 -1 0 0\n7.5 8 9 0 0 0\n2.5 1 1 0 0 1\n";
const PACKED: [[i8; 3]; 4] = [[0, 76, 102], [-127, 0, 0], [0; 3], [0, 0, 127]];

fn normals(bytes: impl AsRef<[u8]>) -> Option<Vec<[i8; 3]>> {
    read(bytes).unwrap().cloud.packed_normals().map(<[_]>::to_vec)
}

fn obj() -> String {
    let pair = |row: Vec<&str>| format!("v {}\nvn {}\n", row[..3].join(" "), row[3..].join(" "));
    ROWS.lines().map(|row| pair(row.split(' ').collect())).collect()
}

#[test]
fn normals_are_read_from_every_format_that_has_them() {
    let binary: Vec<u8> = ROWS.split_whitespace().flat_map(|x| x.parse::<f32>().unwrap().to_le_bytes()).collect();
    let properties = ["x", "y", "z", "nx", "ny", "nz"].map(|name| format!("property float {name}\n")).concat();
    let ply = |encoding: &str| format!("ply\nformat {encoding} 1.0\nelement vertex 4\n{properties}end_header\n");
    let pcd = |data: &str| format!("FIELDS x y z normal_x normal_y normal_z\nPOINTS 4\nDATA {data}\n");
    for bytes in [
        after(ply("ascii"), ROWS.into()),
        after(ply("binary_little_endian"), binary.clone()),
        after(pcd("ascii"), ROWS.into()),
        after(pcd("binary"), binary.clone()),
        npy("[('xyz', '<f4', (3,)), ('normal', '<f4', (3,))]", "False", "(4,)", binary),
        after("NOFF\n4 0 0\n", ROWS.into()),
        after("//X Y Z Nx Ny Nz\n", ROWS.into()),
        ROWS.into(),
        (obj() + "f 1//1 2//2 3//3\n").into(),
    ] {
        assert_eq!(normals(&bytes), Some(PACKED.into()), "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn what_may_not_be_a_point_s_normal_is_left_out() {
    for text in
        [obj() + "f 1//2 2//2 3//2\n", obj() + "vn 0 0 1\n", ROWS.replace("0.8", "0.5"), "1.5 2 3 0 0 1\n".repeat(5)]
    {
        assert_eq!(normals(&text), None, "{text}");
    }
    let swapped = ReadOptions { columns: Some("y,x,z".parse().unwrap()), ..ReadOptions::default() };
    let ignored = ReadOptions { ignore_normals: true, ..ReadOptions::default() };
    for options in [swapped, ignored] {
        assert_eq!(read_with(after("x y z nx ny nz\n", ROWS.into()), &options).unwrap().cloud.packed_normals(), None);
    }
}

#[test]
fn an_e57_scan_s_normals_turn_with_it() {
    use RecordName::*;
    let normal = ["normalX", "normalY", "normalZ"].map(|name| Unknown { namespace: "nor".into(), name: name.into() });
    let fields = [CartesianX, CartesianY, CartesianZ].into_iter().chain(normal).map(|name| (name, RecordDataType::F64));
    let half_turn =
        e57::Transform { rotation: e57::Quaternion { w: 0.0, x: 0.0, y: 0.0, z: 1.0 }, ..Default::default() };
    let record = [1.0, 2.0, 3.0, 0.0, 0.6, 0.8].map(RecordValue::Double).to_vec();
    assert_eq!(normals(e57_of(vec![(fields.collect(), Some(half_turn), vec![record])])), Some(vec![[0, -76, 102]]));
}

#[test]
fn scans_say_where_they_were_seen_from() {
    for Specimen { name, format, bytes, .. } in specimens::all() {
        let expected = match format {
            Format::E57 => vec![View::new([0.0; 3], 0..30), View::new([10.0, 0.0, 0.0], 30..COUNT)],
            Format::Ptx => vec![View::new([10.0, 0.0, 0.0], 0..COUNT)],
            Format::Pcd => vec![View::new([0.0; 3], 0..COUNT)],
            _ => vec![],
        };
        let reading = read(&bytes).unwrap();
        assert_eq!((reading.cloud.views(), reading.summary.views), (&expected[..], expected.len()), "{name}");
    }
}

#[test]
fn an_unorganised_pcd_is_a_view_only_if_it_has_a_viewpoint() {
    let views = |viewpoint: &str| {
        let pcd = format!("FIELDS x y z\nWIDTH 2\nHEIGHT 1\nVIEWPOINT {viewpoint}\nDATA ascii\n1 2 3\n4 5 6\n");
        read(pcd).unwrap().cloud.views().to_vec()
    };
    assert_eq!((views("0 0 0 1 0 0 0"), views("0 0 2 1 0 0 0")), (vec![], vec![View::new([0.0, 0.0, 2.0], 0..2)]));
}

#[test]
fn what_is_added_in_memory_must_fit_the_points() {
    let cloud = || Cloud::spatial([[1.0; 3], [2.0; 3]]);
    let normals = cloud().with_normals([[0.0, 0.0, -9.0], [f64::NAN; 3]]).unwrap();
    assert_eq!(normals.packed_normals(), Some(&[[0, 0, -127], [0; 3]][..]));
    assert!(cloud().with_colours([[1; 3]]).unwrap_err().to_string().contains("1 colours"));
    for ranges in [[0..2, 1..2], [0..1, 1..3]] {
        let error = cloud().with_views(ranges.map(|points| View::new([0.0; 3], points))).unwrap_err();
        assert!(error.to_string().starts_with("view 2"), "{error}");
    }
}
