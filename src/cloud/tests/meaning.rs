//! Ordinary files whose numbers are easy to take for something else.

use super::specimens::{self, *};
use super::*;
use crate::Unit;
use crate::cloud::{Crop, Format, Limits};

const UTM: &str = r#"PROJCS["WGS 84 / UTM 32N",GEOGCS["WGS 84",UNIT["degree",0.01745],AUTHORITY["EPSG","4326"]],
    UNIT["metre",1],AUTHORITY["EPSG","32632"]]"#;

fn counts(reading: &Reading) -> [u64; 3] {
    [reading.summary.points, reading.summary.skipped, reading.summary.excluded]
}

fn keeping_noise() -> ReadOptions<'static> {
    ReadOptions { keep_noise: true, ..ReadOptions::default() }
}

fn lines(count: usize, line: impl Fn(f64) -> String) -> String {
    (0..count).map(|i| line(i as f64) + "\n").collect()
}

/// Plain LAS 1.2 with one record about its reference system.
fn las_with_record(id: u16, body: &[u8]) -> Vec<u8> {
    let mut file = las(0, false);
    let start = u32::from_le_bytes(file[96..100].try_into().unwrap()) as usize;
    let record =
        [b"\0\0LASF_Projection\0", &id.to_le_bytes()[..], &(body.len() as u16).to_le_bytes(), &[0; 32], body].concat();
    file[96..104].copy_from_slice([(start + record.len()) as u32, 2].map(u32::to_le_bytes).as_flattened());
    file.splice(start..start, record);
    file
}

fn las_with_keys(keys: &[(u16, u16)]) -> Vec<u8> {
    let words = [1, 1, 0, keys.len() as u16].into_iter().chain(keys.iter().flat_map(|&(id, value)| [id, 0, 1, value]));
    las_with_record(34735, &words.flat_map(u16::to_le_bytes).collect::<Vec<_>>())
}

#[test]
fn files_in_different_reference_systems_are_joined_with_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let files = [32632, 32633, 32632].map(|zone| {
        let path = folder.path().join(zone.to_string());
        std::fs::write(&path, las_with_keys(&[(3072, zone)])).unwrap();
        path
    });
    let input = crate::station::Input::read(&files, &Default::default(), &()).unwrap();
    assert_eq!((input.summary.crs, input.warnings.len(), &*input.warnings[0].code), (None, 1, "mixed_crs"));
}

#[test]
fn withheld_points_and_noise_classes_are_skipped_unless_they_are_asked_for() {
    let marks = |i: usize| ([2, 2, 2, 5, 7, 18][i % 6], i.is_multiple_of(6));
    let table = rows(|i, [x, y, z], _| format!("{x},{y},{z},{},{}\n", marks(i).0, u8::from(marks(i).1)));
    let files =
        [(1, false), (1, true), (6, false), (6, true)].map(|(format, packed)| marked_las(format, packed, marks));
    for bytes in files.into_iter().chain([after("X,Y,Z,Classification,Withheld\n", table)]) {
        let reading = read(&bytes).unwrap();
        assert_eq!((counts(&reading), warnings(&reading)), ([30, 30, 0], vec!["skipped_noise"]));
        assert_eq!(counts(&read_with(&bytes, &keeping_noise()).unwrap()), [60, 0, 0]);
        let some = ReadOptions { classes: Some([2, 7].into_iter().collect()), ..ReadOptions::default() };
        assert_eq!(counts(&read_with(&bytes, &some).unwrap()), [30, 10, 20]);
    }
    let some = ReadOptions { classes: Some([2].into_iter().collect()), ..ReadOptions::default() };
    assert_eq!(warnings(&read_with("1.5 2 3\n", &some).unwrap()), ["classes_ignored"]);
    let chosen = ReadOptions { columns: Some("1,2,3".parse().unwrap()), ..ReadOptions::default() };
    assert_eq!(warnings(&read_with(las(0, false), &chosen).unwrap()), ["columns_ignored"]);
}

#[test]
fn a_crop_keeps_the_same_points_in_every_format_and_pays_only_for_those() {
    let cropped = |corners: &[f64]| ReadOptions { crop: Some(Crop::new(corners).unwrap()), ..ReadOptions::default() };
    let (kept, tints): (Vec<_>, Vec<_>) = points().into_iter().zip(colours()).filter(|([x, ..], _)| *x <= 0.0).unzip();
    for Specimen { name, format, bytes, coloured } in specimens::all() {
        let Reading { cloud, summary, .. } = read_with(&bytes, &cropped(&[-99.0, -99.0, 0.0, 99.0])).unwrap();
        assert_eq!((cloud.points(), cloud.colours()), (&kept[..], coloured.then_some(&tints[..])), "{name}");
        assert_eq!((summary.points + summary.excluded, summary.skipped), (COUNT as u64, 0), "{name}");
        assert!(cloud.views().last().is_none_or(|view| view.points.end == kept.len()), "{name}");
        assert_eq!(cloud.packed_normals().map(<[_]>::len), (format == Format::Obj).then_some(kept.len()), "{name}");
        assert_refused(read_with(&bytes, &cropped(&[100.0, 0.0, 101.0, 1.0])), "empty_cloud", "`crop`");
    }
    let large = npy("'|u1'", "False", "(200000, 3)", (0..600_000).map(|i| (i % 251) as u8).collect());
    let limits = Limits { memory: 1 << 20, ..Limits::default() };
    assert_refused(read_with(&large, &ReadOptions { limits, ..ReadOptions::default() }), "memory_limit", "");
    assert!(read_with(&large, &ReadOptions { limits, ..cropped(&[0.0, 0.0, 9.0, 9.0]) }).is_ok());
}

#[test]
fn no_data_heights_are_skipped_and_real_ones_like_them_are_not() {
    let land = lines(50, |i| format!("{i}.5 {} {}", i * i, 8.0 + i / 9.0));
    for stand_in in ["-9999", "-32768", "-3.4028235e38", "1.70141e38"] {
        let text = land.clone() + &lines(5, |i| format!("{i}.25 7 {stand_in}"));
        assert_eq!(counts(&read(&text).unwrap()), [50, 5, 0], "{stand_in}");
        assert_eq!(counts(&read_with(&text, &keeping_noise()).unwrap()), [55, 0, 0]);
    }
    assert_eq!(counts(&read(lines(50, |i| format!("{i}.5 {} {}", i * i, i - 9999.0))).unwrap()), [50, 0, 0]);
}

#[test]
fn missing_returns_are_skipped_and_a_true_point_at_the_origin_stays() {
    let grid = |z: f64| lines(100, |i| format!("{} {} {z:?}", i % 10.0 / 8.0, (i / 10.0).floor() / 8.0));
    let zeros = |count: usize| "0 0 0\n".repeat(count);
    assert_eq!(counts(&read(grid(2.0) + &zeros(5)).unwrap()), [100, 5, 0]);
    assert_eq!(counts(&read(grid(0.1) + &zeros(500)).unwrap()), [100, 500, 0]);
    assert_eq!(counts(&read(grid(2.0) + &zeros(1)).unwrap()), [101, 0, 0]);
    assert_eq!(counts(&read(grid(0.0) + &zeros(5)).unwrap()), [105, 0, 0]);

    use e57::RecordName::*;
    let fields = [CartesianX, CartesianY, CartesianZ].map(|name| (name, e57::RecordDataType::F64)).to_vec();
    let pose = e57::Transform { translation: e57::Translation { x: 0.1, y: 9.0, z: 0.0 }, ..Default::default() };
    let far = points().into_iter().map(|[x, y, z]| [x, y, z + 99.0]);
    let records = far.chain([[0.0; 3]; 4]).map(|point| point.map(e57::RecordValue::Double).to_vec()).collect();
    let reading = read(e57_of(vec![(fields, Some(pose), records)])).unwrap();
    assert_eq!((counts(&reading), &reading.cloud.views()[0].points), ([60, 4, 0], &(0..60)));
}

#[test]
fn the_reference_system_and_its_units_are_read() {
    let feet = r#"VERT_CS["NAVD88",UNIT["US survey foot",0.304800609601219]]"#;
    let compound = format!("COMPD_CS[\"a [b], c\",{},{feet}]", UTM.replace('\n', " "));
    let second = r#"PROJCRS["x",BASEGEOGCRS["y",ANGLEUNIT["degree",0.017]],AXIS["X",east,LENGTHUNIT["foot",0.3048]],ID["EPSG",2992]]"#;
    for (bytes, crs, unit, said) in [
        (las_with_keys(&[(1024, 1), (3072, 32632)]), Some("EPSG:32632"), Some(Unit::Metre), None),
        (las_with_keys(&[(3072, 32767), (3076, 9002), (4099, 9003)]), None, Some(Unit::Foot), None),
        (las_with_keys(&[(3072, 2991), (3076, 9001), (4099, 9003)]), Some("EPSG:2991"), None, Some("mixed_units")),
        (las_with_keys(&[(1024, 2), (2048, 4326)]), Some("EPSG:4326"), None, Some("geographic_coordinates")),
        (las_with_record(2112, format!("{UTM}\0\0").as_bytes()), Some("EPSG:32632"), Some(Unit::Metre), None),
        (las_with_record(2112, compound.as_bytes()), Some(&*compound), None, Some("mixed_units")),
        (las_with_record(2112, second.as_bytes()), Some("EPSG:2992"), Some(Unit::Foot), None),
        (las_with_record(2112, &b"A[".repeat(9999)), None, None, None),
        ("X [mm],Y [mm],Z [mm]\n1,2,3\n".into(), None, Some(Unit::Millimetre), None),
        ("lon,lat,alt\n8,47,3\n9,48,4\n".into(), None, None, Some("geographic_coordinates")),
        ("8.01 47.01 100\n8.08 47.05 104\n".into(), None, None, Some("geographic_coordinates")),
    ] {
        let reading = read(bytes).unwrap();
        assert_eq!(
            (reading.summary.crs.as_deref(), reading.summary.unit, warnings(&reading)),
            (crs, unit, Vec::from_iter(said))
        );
        assert!(reading.warnings.iter().all(|warning| warning.detail.contains("areas and volumes are distorted")));
    }
}

#[test]
fn a_reference_system_after_the_points_is_found() {
    for compressed in [false, true] {
        let mut file = las(6, compressed);
        let place = [&(file.len() as u64).to_le_bytes()[..], &1u32.to_le_bytes()].concat();
        file[235..247].copy_from_slice(&place);
        file.extend(
            [
                b"\0\0LASF_Projection\0",
                &2112u16.to_le_bytes()[..],
                &(UTM.len() as u64).to_le_bytes(),
                &[0; 32],
                UTM.as_bytes(),
            ]
            .concat(),
        );
        for bytes in [gzip(&file), file] {
            assert_eq!(read(bytes).unwrap().summary.crs.as_deref(), Some("EPSG:32632"));
        }
    }
}

#[test]
fn an_image_or_a_transposed_table_is_refused_by_name() {
    let row = |y: f64, width: u32| {
        (0..width).map(|x| format!("{:.3}", 8.0 + (f64::from(x) / 5.0 + y / 7.0).sin())).collect::<Vec<_>>().join(",")
    };
    let image = |shape: &str| npy("'|u1'", "False", shape, vec![9; 1920]);
    for bytes in [
        image("(40, 48)"),
        image("(40, 48, 1)"),
        image("(6, 320)"),
        image("(4, 3, 160)"),
        lines(40, |y| row(y, 48)).into(),
        lines(16, |y| row(y, 16)).into(),
        lines(3, |y| row(y, 500)).into(),
        format!("[[{}],[{}]]", row(0.0, 48), row(9.0, 48)).into(),
    ] {
        assert_refused(read(bytes), "unsupported_format", "a depth image, a height map or a transposed table");
    }
    let told = ReadOptions { columns: Some("1,2,3".parse().unwrap()), ..ReadOptions::default() };
    assert_eq!(read_with(image("(40, 48)"), &told).unwrap().summary.points, 40);
    let features = read(lines(40, |y| format!("{},90.5,-{y}.5,{}", y * 1.5, row(y, 48)))).unwrap();
    assert_eq!((features.summary.points, warnings(&features)), (40, vec!["columns_assumed"]));
}

#[test]
fn an_array_with_its_axes_first_is_read_as_such() {
    for (order, shape, second) in [
        ("False", "(3, 4, 20)", [1.0, 81.0, 161.0]),
        ("False", "(1, 3, 80)", [1.0, 81.0, 161.0]),
        ("True", "(3, 4, 20)", [3.0, 4.0, 5.0]),
    ] {
        let reading = read(npy("'|u1'", order, shape, (0..240).collect())).unwrap();
        assert_eq!(
            (reading.summary.points, reading.cloud.points()[1], warnings(&reading)),
            (80, second, vec!["array_transposed"])
        );
    }
}

#[test]
fn columns_that_may_not_be_coordinates_are_named() {
    let ply = "ply\nformat ascii 1.0\nelement vertex 1\nproperty float x\nproperty float y\nproperty float depth\nend_header\n1 2 3\n";
    let timed =
        |start: f64| lines(9, |i| format!("{:.3} {:.2} {:.2} {:.2}", start + i / 8.0, i.sin(), i.cos(), 3.0 - i));
    for (text, named, last) in [
        ("angle,distance,quality\n1.5,2,3\n", "\"angle\"", [1.5, 2.0, 3.0]),
        ("u,v,intensity\n1.5,2,3\n", "\"intensity\"", [1.5, 2.0, 3.0]),
        (&timed(345_600.0), "taken for a time", [0.99, -0.15, -5.0]),
        (&timed(0.0), "may number or time", [1.0, 0.99, -0.15]),
        (ply, "\"depth\" was read as z", [1.0, 2.0, 3.0]),
        ("FIELDS x y range\nPOINTS 1\nDATA ascii\n1 2 3\n", "\"range\" was read as z", [1.0, 2.0, 3.0]),
        ("[{\"id\": 7, \"x\": 1, \"y\": 2, \"depth\": 3}]", "\"depth\" was left out", [1.0, 2.0, 0.0]),
    ] {
        let reading = read(text).unwrap();
        assert_eq!(
            (warnings(&reading), reading.cloud.points().last()),
            (vec!["columns_assumed"], Some(&last)),
            "{text}"
        );
        assert!(reading.warnings[0].detail.contains(named), "{:?}", reading.warnings);
    }
}

#[test]
fn colour_is_kept_when_it_is_written_as_reals() {
    let floats = [1.5f32, 2.5, 3.5, 0.2, 0.4, 1.0].map(f32::to_le_bytes).concat();
    for bytes in [
        "1.5 2.5 3.5 51.000 102.000 255.000 255.000\n".into(),
        "1.5 2.5 3.5 5.1e1 1.02e2 2.55e2\n".into(),
        "1.5 2.5 3.5 0.2 0.4 1.0\n".into(),
        npy("'<f4'", "False", "(1, 6)", floats),
    ] {
        assert_eq!(read(bytes).unwrap().cloud.colours(), Some(&[[51, 102, 255]][..]));
    }
}

#[test]
fn json_skips_infinity_as_it_does_nan() {
    let text =
        format!("{{\"name\": \"Infinity\", \"points\": [{}[1, 2, 3]]}}", "[-Infinity,Infinity,0],".repeat(40_000));
    assert_eq!(counts(&read(text).unwrap()), [1, 40_000, 0]);
}

#[test]
fn rows_that_are_wrapped_whole_in_quotes_are_read() {
    let body = rows(|_, [x, y, z], _| format!("\"{y},{x},{z}\"\r\n"));
    assert_eq!(read(after("\"y,x,z\"\r\n", body)).unwrap().cloud.points(), points());
}

#[test]
fn an_obj_line_goes_on_after_a_backslash() {
    for ending in ["\n", "\r\n"] {
        let text =
            "# from C:\\scans\\\nv 1.5 2 \\\n 3\nv\\\n4\\\n5 6\\\n\nv 7 8 9\nf 1 \\\n 2 3\n".replace('\n', ending);
        assert_eq!(read(&text).unwrap().cloud.points(), [[1.5, 2.0, 3.0], [4.0, 5.0, 6.0], [7.0, 8.0, 9.0]]);
        assert_eq!(faces(&text).unwrap(), [[0, 1, 2]]);
        assert_refused(read(text.clone() + "v 1 x 3\n"), "malformed_cloud", "line 11");
        assert_refused(read(text + "v 1 2 \\\n"), "truncated_cloud", "line 11");
    }
    // Longer than a block of text, so that some vertex is cut between two.
    let [wrapped, plain] = ["\\\n", ""].map(|wrap| lines(100_000, |i| format!("v {i}.5 {wrap} {i} {wrap} 3")));
    assert!(read(wrapped).unwrap().cloud == read(plain).unwrap().cloud);
}

fn faces(file: &str) -> Result<Vec<Vec<u32>>, Error> {
    let path = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&path, file).unwrap();
    let (_, polygons) = crate::cloud::read_polygons(&crate::cloud::Span::whole(&path), &ReadOptions::default())?;
    Ok(polygons.iter().map(<[_]>::to_vec).collect())
}

#[test]
fn a_reference_that_is_no_mesh_gets_no_advice_that_is_meant_for_clouds() {
    for file in ["ISO-10303-21;\nHEADER;\n", "PK\x03\x04", "\x01\x02\x03", ""] {
        assert!(faces(file).unwrap_err().to_string().ends_with("as a mesh in STL, PLY, OBJ or OFF"), "{file}");
    }
    assert_eq!(faces("x,x,y\n1,2,3\n").unwrap().len(), 0);
}
