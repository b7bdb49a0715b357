//! Reference systems as different writers spell them.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::Unit;
use crate::cloud::frame::{Frame, same_system};

const NAD83: &str = r#"GEOGCS["GCS_North_American_1983",DATUM["D_North_American_1983",
    SPHEROID["GRS_1980",6378137.0,298.257222101]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]"#;
const HEIGHTS_IN_FEET: &str = r#"VERTCS["NAVD_1988",VDATUM["North_American_Vertical_Datum_1988"],
    PARAMETER["Direction",1.0],UNIT["Foot_US",0.3048006096012192]]"#;

fn esri_utm(meridian: i32) -> String {
    format!(
        r#"PROJCS["Site",{NAD83},PROJECTION["Transverse_Mercator"],PARAMETER["False_Easting",500000.0],
        PARAMETER["Central_Meridian",{meridian}],PARAMETER["Scale_Factor",0.9996],UNIT["Meter",1.0]]"#
    )
}

fn esri_long_island() -> String {
    format!(
        r#"PROJCS["Island",{NAD83},PROJECTION["Lambert_Conformal_Conic"],PARAMETER["False_Easting",984250.0],
        PARAMETER["False_Northing",0.0],PARAMETER["Central_Meridian",-74.0],PARAMETER["Standard_Parallel_1",40.66666666666666],
        PARAMETER["Standard_Parallel_2",41.03333333333333],PARAMETER["Latitude_Of_Origin",40.16666666666666],
        UNIT["Foot_US",0.3048006096012192]]"#
    )
}

fn keys(keys: &[[u16; 2]]) -> Frame {
    let words = [1, 1, 0, keys.len() as u16].into_iter().chain(keys.iter().flat_map(|&[id, value]| [id, 0, 1, value]));
    Frame::from_geo_keys(&words.flat_map(u16::to_le_bytes).collect::<Vec<_>>())
}

#[test]
fn units_are_found_beside_the_system_and_implied_by_its_codes() {
    let feet = format!("{},{HEIGHTS_IN_FEET}", esri_long_island());
    for (row, (frame, unit)) in [
        (Frame::from_wkt(&format!("{},{HEIGHTS_IN_FEET}", esri_utm(-123))), None),
        (Frame::from_wkt(&feet), Some(Unit::SurveyFoot)),
        (Frame::from_wkt("EPSG:2263"), Some(Unit::SurveyFoot)),
        (Frame::from_wkt("EPSG:2263+5703"), None),
        (Frame::from_wkt(r#"PROJCS["x",AUTHORITY["EPSG","2992"]]"#), Some(Unit::Foot)),
        (keys(&[[3072, 27700]]), Some(Unit::Metre)),
        (keys(&[[3076, 32632]]), Some(Unit::Metre)),
        (keys(&[[3072, 26910], [4096, 6360]]), None),
        (keys(&[[3072, 2263], [3076, 9003], [4096, 5703]]), None),
        // What a file states goes before what a code implies.
        (keys(&[[3072, 2263], [4096, 5703], [4099, 9003]]), Some(Unit::SurveyFoot)),
        (keys(&[[3072, 2263], [4096, 5703]]).or(Frame::from_wkt(&feet)), Some(Unit::SurveyFoot)),
        // GeoTIFF 1.0 has its own codes for vertical datums, and EPSG gives this one to a projection in metres.
        (keys(&[[3072, 2263], [4096, 5105]]), Some(Unit::SurveyFoot)),
    ]
    .into_iter()
    .enumerate()
    {
        let warning = frame.warning([[0.0; 3], [9.0; 3]], 3).map(|warning| warning.code);
        assert_eq!((frame.unit(), warning.as_deref()), (unit, unit.is_none().then_some("mixed_units")), "{row}");
    }
    assert_eq!(Frame::from_wkt("EPSG:2263").or_metres().unit(), Some(Unit::SurveyFoot));
}

#[test]
fn systems_are_compared_by_meaning() {
    let with_heights = format!("{},{HEIGHTS_IN_FEET}", esri_utm(-123));
    for (one, other, same) in [
        ("EPSG:26910", &*esri_utm(-123), true),
        ("EPSG:26910", &with_heights, true),
        ("EPSG:2263", &esri_long_island(), true),
        ("EPSG:4269", NAD83, true),
        ("EPSG:27700", "EPSG:7405", true),
        ("EPSG:25832", "EPSG:3044", true),
        (r#"LOCAL_CS["Pit",UNIT["metre",1]]"#, r#"LOCAL_CS["pit", UNIT["Meter", 1.0]]"#, true),
        ("EPSG:26910", &esri_utm(-117), false),
        ("EPSG:32610", &esri_utm(-123), false),
        ("EPSG:6339", &esri_utm(-123), false),
        ("EPSG:32118", &esri_long_island(), false),
        ("EPSG:26910", NAD83, false),
        ("EPSG:28355", "EPSG:7855", false),
        ("EPSG:32632", "EPSG:32732", false),
        ("EPSG:1", "EPSG:2", false),
        (&with_heights.replace("1988", "1929"), &with_heights, false),
    ] {
        assert_eq!([same_system(one, other), same_system(other, one)], [same; 2], "{one} and {other}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn damaged_text_is_compared_the_same_both_ways(at in 0..450_usize, damage in "[\\[\\](),\"0-9é]{0,3}") {
        let mut text = format!("{},{HEIGHTS_IN_FEET}", esri_utm(-123));
        text.replace_range(at..at + 1, &damage);
        let crs = Frame::from_wkt(&text).crs.unwrap_or(text);
        prop_assert_eq!(same_system(&crs, "EPSG:26910"), same_system("EPSG:26910", &crs));
    }
}
