//! Text as people save it.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::specimens::{after, points, rows};
use super::*;

/// The specimen's rows, spelt by a template with `X`, `Y`, `Z` and the row's number `I`.
fn table(template: &str) -> String {
    let row = |i: usize, [x, y, z]: [f64; 3], _| {
        let numbers = [("X", x), ("Y", y), ("Z", z), ("I", i as f64 + 1.0)];
        numbers.iter().fold(template.to_owned(), |row, (letter, value)| row.replace(letter, &value.to_string()))
    };
    String::from_utf8(rows(row)).unwrap()
}

#[track_caller]
fn assert_reads(bytes: impl AsRef<[u8]>, expected_warnings: &[&str]) {
    let start = String::from_utf8_lossy(bytes.as_ref()).chars().take(90).collect::<String>();
    let reading = read(bytes).unwrap_or_else(|error| panic!("{start:?}: {error}"));
    assert!(reading.cloud.points() == points() && reading.summary.dimension == 3, "{start:?}: {:?}", reading.summary);
    assert_eq!(warnings(&reading), expected_warnings, "{start:?}");
}

fn with_columns(text: &str, columns: &str) -> Result<Reading, Error> {
    read_with(text, &ReadOptions { columns: Some(columns.parse().unwrap()), ..ReadOptions::default() })
}

#[test]
fn any_encoding() {
    let text = "Meßpunkte\r\nHöhe;Hochwert;Rechtswert\r\n".to_owned() + &table("Z;Y;X\r\n");
    assert_reads(&text, &[]);
    assert_reads(format!("\u{FEFF}{}", table("X Y Z\n")), &[]);
    assert_reads(encoding_rs::WINDOWS_1252.encode(&text).0, &[]);
    assert_reads(encoding_rs::SHIFT_JIS.encode(&("測点\nx,y,z\n".to_owned() + &table("X,Y,Z\n"))).0, &[]);
    for mark in ["\u{FEFF}", ""] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_reads(format!("{mark}{text}").encode_utf16().flat_map(order).collect::<Vec<_>>(), &[]);
        }
    }
}

#[test]
fn any_line_ending() {
    for ending in ["\n", "\r\n", "\r", "\r\r\n", "\n\n", " \n"] {
        let text = table(&format!("X Y Z{ending}"));
        assert_reads(&text, &[]);
        assert_reads(text.trim_end(), &[]);
        assert_reads(text + "\x1A", &[]);
    }
}

#[test]
fn any_separator_and_quotes() {
    for row in ["  X   Y  Z", "X\tY\tZ", "\tX\t\tY \t Z", "X,Y,Z", "X, Y, Z", "X ,Y ,Z,", "X;Y;Z;;", "X|Y|Z", ",X,Y,Z"]
    {
        assert_reads(table(&format!("{row}\n")), &[]);
    }
    for row in ["\"X\",\"Y\",\"Z\"", "'X' 'Y' 'Z'", "\"a, \"\"b\"\"\",X,Y,Z", "X Y Z # remark", "X,Y,Z,big tree 7"] {
        assert_reads(table(&format!("{row}\n")), &[]);
    }
}

#[test]
fn decimal_commas() {
    for row in ["X;Y;Z\n", "X\tY\tZ\n", "X Y Z\n", "\"X\",\"Y\",\"Z\"\n", "X; Y; Z\n"] {
        assert_reads(table(row).replace('.', ","), &[]);
    }
    assert_refused(read("x,y,z\n".to_owned() + &table("X,Y,Z\n").replace('.', ",")), "malformed_cloud", "decimal");
}

#[test]
fn numbers_however_they_are_spelt() {
    for row in [
        "512.345,5;5.403.210,25;-3,0",
        "512 345,5;5\u{A0}403\u{A0}210,25;\u{2212}3",
        "\"512,345.5\",\"5,403,210.25\",-3.",
        "512'345.5\t5'403'210.25\t-3",
        "+5.123455E+05 5.40321025D6 -.3e1",
    ] {
        assert_eq!(read(format!("{row}\n")).unwrap().cloud.points(), [[512_345.5, 5_403_210.25, -3.0]], "{row}");
    }
    assert_refused(read("1,5;2,5;3,5\n1.234;2,5;3,5\n"), "malformed_cloud", "line 2: \"1.234\"");
}

#[test]
fn comments_titles_and_empty_rows() {
    for above in [
        "# made 2024\n\n",
        "// 1 2 3\n% note\n",
        "Site 7, scan of 12 May 2024\n\n",
        "Survey,,\n,,\nx,y,z\n",
        "sep=,\n",
        "[Points]\n",
    ] {
        assert_reads(above.to_owned() + &table("X,Y,Z\n,,\n# between\n"), &[]);
    }
    assert_reads("# licence\n".repeat(10_000) + &table("X Y Z\n"), &[]);
    assert_reads("Station 12 3\nx y z\nm m m\n".to_owned() + &table("X Y Z\n"), &[]);
}

#[test]
fn headers_in_any_case_and_order_with_units() {
    for (header, row) in [
        ("z,X,y", "Z,X,Y"),
        ("//X Y Z Intensity", "X Y Z 7"),
        ("# y x z", "Y X Z"),
        ("Y [m] X [m] Z [m]", "Y X Z"),
        ("\"Z (m)\";\"Y (m)\";\"X (m)\"", "Z;Y;X"),
        ("Point,Northing,Easting,Elevation,Description", "I,Y,X,Z,kerb"),
        ("Point ID N E H", "I Y X Z"),
        ("time\tpos_z\tpos_y\tpos_x", "0.5\tZ\tY\tX"),
        ("height,nx,x,y,z", "9,0,X,Y,Z"),
        (",x,y,z", "I,X,Y,Z"),
        ("x y z", "I X Y Z"),
        ("x,y,z", "X Y Z 1 2"),
        ("id,a,b,c", "I,X,Y,Z"),
        ("x,note,y,z", "X,,Y,Z"),
        ("Points:2,Points:1,Points:0", "Z,Y,X"),
    ] {
        assert_reads(format!("{header}\n{}", table(&format!("{row}\n"))), &[]);
    }
    assert_reads("x (m),y (m),z (mm)\n".to_owned() + &table("X,Y,Z\n"), &["mixed_units"]);
    assert_reads("0,1,2\n".to_owned() + &table("X,Y,Z\n"), &["numbered_header"]);
}

#[test]
fn a_header_tells_a_height_from_an_attribute() {
    assert_eq!(read("x,y,intensity\n1,2,3\n").unwrap().summary.dimension, 2);
    assert_eq!(read("id,x,y\n1,2,3\n").unwrap().cloud.points(), [[2.0, 3.0, 0.0]]);
    assert_reads("x,y,depth\n".to_owned() + &table("X,Y,Z\n"), &["columns_assumed"]);
}

#[test]
fn a_leading_point_number_is_passed_and_said_to_be() {
    assert_reads(table("PI X Y Z\n"), &[]);
    for row in ["I X Y Z\n", "I0,X,Y,Z,fence\n", "I X Y Z 0.5\n"] {
        assert_reads(table(row), &["columns_assumed"]);
    }
    let grid: String = (0..20).map(|x| format!("{x} 7 {} 90\n", x * x)).collect();
    assert_eq!(read(grid).unwrap().cloud.points()[2], [2.0, 7.0, 4.0]);
}

#[test]
fn no_doubtful_column_or_comma_is_read_in_silence() {
    assert_reads("x y z\n".to_owned() + &table("I0 X Y Z\n"), &["columns_assumed"]);
    for (text, code) in [
        ("time,x1,y1,z1\n0.5,1.5,2.5,3.5\n", "columns_assumed"),
        ("depth,x,y\n0.5,1.5,2.5\n", "columns_assumed"),
        ("x,y,intensity,depth\n0.5,1.5,7,2.5\n", "columns_assumed"),
        ("1 1000 2000 300\n2 1000 2001 300\n5 1001 2000 300\n", "columns_assumed"),
        ("1,234\t200,345\t567\n9,235\t300,346\t568\n", "decimal_assumed"),
        (&(table("X,Y,Z\n") + "#DIV/0!,1.5,2.5\n"), "malformed_rows"),
    ] {
        assert_eq!(warnings(&read(text).unwrap()), [code], "{text}");
    }
}

#[test]
fn ambiguous_columns_are_refused_until_columns_settles_them() {
    let twice = "x,y,z,x,y,z\n".to_owned() + &table("0,0,0,X,Y,Z\n");
    let misfit = "my own label x y z\n".to_owned() + &table("a b X Y Z\n");
    let apart = table("X Y a Z\n");
    for (text, columns) in [(&twice, "4,5,6"), (&misfit, "3,4,5"), (&apart, "1,2,4")] {
        assert_refused(read(text), "ambiguous_columns", "`columns`");
        assert_eq!(with_columns(text, columns).unwrap().cloud.points(), points());
    }
    let named = "c,B,a [m]\n".to_owned() + &table("Z,Y,X\n");
    assert_eq!(with_columns(&named, "a,b,c").unwrap().cloud.points(), points());
    assert_eq!(with_columns(&named, "3,2").unwrap().summary.dimension, 2);
    assert_refused(with_columns(&named, "a,b,d"), "ambiguous_columns", "no column \"d\"");
    assert!(["", "1", "0,1,2", "1,1,2", "1,2,3,4"].iter().all(|list| list.parse::<crate::cloud::Columns>().is_err()));
}

#[test]
fn colour_is_found_where_scanners_put_it() {
    let colour = |row: &str| read(table(row)).unwrap().cloud.colours().map(|colours| colours[0]);
    for row in
        ["X Y Z 9 8 7\n", "X Y Z 50 9 8 7\n", "X Y Z 9 8 7 255\n", "X Y Z 9 8 7 0.5\n", "X Y Z 0.0 0.6 0.8 9 8 7\n"]
    {
        assert_eq!(colour(row), Some([9, 8, 7]), "{row}");
    }
    let dark_at_first = read(table("X Y Z 0 0 0\n").repeat(5) + "1.5 2.5 3.5 9 8 7\n").unwrap();
    assert_eq!(dark_at_first.cloud.colours().unwrap().last(), Some(&[9, 8, 7]));
    assert_eq!([colour("X Y Z 0 0 1\n"), colour("X Y Z 0.6 0 0.8\n"), colour("X Y Z 0.1 0.2 1.5\n")], [None; 3]);
    assert_eq!(read("x y z Rf Gf Bf\n1 2 3 1 0.2 0\n").unwrap().cloud.colours(), Some(&[[255, 51, 0]][..]));
}

#[test]
fn a_rare_malformed_row_is_skipped_with_its_line_and_many_are_an_error() {
    for bad in ["1.5 abc 3.5", "1.5 2.5", "1.5 2.5 3.5 4.5", "1.5 2..5 3.5"] {
        let reading = read(table("X Y Z\n") + bad + "\n").unwrap();
        assert_eq!((reading.cloud.points(), reading.summary.skipped), (&points()[..], 1), "{bad}");
        assert!(reading.warnings[0].detail.contains("line 61"), "{:?}", reading.warnings);
        assert_reads(format!("{bad}\n{}", table("X Y Z\n")), &["malformed_rows"]);
    }
    assert_refused(read("x y z\n1 2 3\n\n4 oops 6\n7 8 9\n"), "malformed_cloud", "line 4: \"oops\"");
    assert_reads(table("X,Y,Z\n") + "1,,3\n4,NA,6\n7,8,\n", &["skipped_points"]);
    assert_reads(after(table("X Y Z\n"), b"End of file".into()), &["malformed_rows"]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_doubles_survive_any_dialect(
        points in prop::collection::vec(prop::array::uniform3(prop_oneof![-1e7..1e7, -1.0..1.0, prop::num::f64::NORMAL]), 1..12),
        (separator, decimal) in prop::sample::select(&[(" ", "."), (",", "."), ("\t", "."), (";", "."), (";", ","), (" ", ",")]),
        quote in prop::sample::select(&["", "\""]),
        header in any::<bool>(),
    ) {
        let row = |cells: [String; 3]| cells.map(|cell| format!("{quote}{cell}{quote}")).join(separator) + "\r\n";
        let mut text = if header { row(["x", "y", "z"].map(String::from)) } else { String::new() };
        text.extend(points.iter().map(|point| row(point.map(|x| format!("{x:?}").replace('.', decimal)))));
        let cloud = read_with(&text, &ReadOptions { keep_noise: true, ..ReadOptions::default() }).unwrap().cloud;
        prop_assert_eq!(cloud.points(), points);
    }
}
