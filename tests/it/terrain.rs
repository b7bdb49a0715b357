//! Terrain through the service: its ground class, its change, and the files that a GIS opens.

use std::io::Cursor;

use serde_json::Value;
use tiff::decoder::{Decoder, DecodingResult};
use tiff::tags::Tag;

use crate::harness::*;

/// LAS of a ramp that rises by 0.1 along x from `lift`, 20 m square, in this EPSG system. With `decoy`, every other
/// point lies a metre lower and is not of the ground's class.
fn ramp(lift: f64, code: u16, decoy: bool) -> Vec<u8> {
    let keys = [1, 1, 0, 1, 3072, 0, 1, code].map(u16::to_le_bytes).concat();
    let record =
        [b"\0\0LASF_Projection\0", &34735_u16.to_le_bytes()[..], &16_u16.to_le_bytes(), &[0; 32], &keys].concat();
    let mut file = vec![0; 227];
    let mut put = |at: usize, bytes: &[u8]| file[at..at + bytes.len()].copy_from_slice(bytes);
    put(0, b"LASF");
    put(24, &[1, 2]);
    put(94, &227_u16.to_le_bytes());
    put(96, &[227 + record.len() as u32, 1].map(u32::to_le_bytes).concat());
    put(105, &20_u16.to_le_bytes());
    put(107, &(41 * 41_u32).to_le_bytes());
    put(131, &[1e-3, 1e-3, 1e-3, 431_000.0, 6_200_000.0, lift].map(f64::to_le_bytes).concat());
    file.extend(record);
    for at in 0..41 * 41_i32 {
        let is_decoy = decoy && at % 2 == 1;
        file.extend(
            [at % 41 * 500, at / 41 * 500, at % 41 * 50 - 1000 * i32::from(is_decoy)].map(i32::to_le_bytes).concat(),
        );
        file.extend([0, 0, 0, if decoy && !is_decoy { 2 } else { 1 }, 0, 0, 0, 0]);
    }
    file
}

#[tokio::test]
async fn a_terrain_follows_the_ground_class_and_downloads_for_a_gis() {
    let (_fleet, service) = serve("").await;
    let job = service.finish(&ramp(40.25, 25832, true), "surface=terrain").await;
    let cloud = service.json(&job).await["cloud"].take();
    assert_eq!((&cloud["points"], &cloud["classes"][0]["points"]), (&841.into(), &840.into()));

    let mut image = Decoder::new(Cursor::new(service.bytes(&format!("{job}/raster?pixel=2")).await)).unwrap();
    let (corner, columns) =
        (image.get_tag_f64_vec(Tag::ModelTiepointTag).unwrap(), image.dimensions().unwrap().0 as usize);
    assert!(image.get_tag_u16_vec(Tag::GeoKeyDirectoryTag).unwrap().ends_with(&[3072, 0, 1, 25832]));
    let DecodingResult::F32(pixels) = image.read_image().unwrap() else { panic!("not of floats") };
    let known: Vec<_> = pixels.iter().enumerate().filter(|(_, height)| **height != -9999.0).collect();
    let expected = |at: usize| 40.25 + 0.1 * (corner[3] - 431_000.0 + 2.0 * (at % columns) as f64 + 1.0);
    assert!(known.len() >= 90 && known.iter().all(|&(at, &height)| (f64::from(height) - expected(at)).abs() < 1e-3));

    let lines = service.json(&format!("{job}/contours?interval=1")).await["features"].take();
    for (line, (level, x)) in lines.as_array().unwrap().iter().zip([(41.0, 431_007.5), (42.0, 431_017.5)]) {
        let on_level = |point: &Value| (point[0].as_f64().unwrap() - x).abs() < 1e-3;
        assert!(
            line["properties"]["elevation"] == level
                && line["geometry"]["coordinates"].as_array().unwrap().iter().all(on_level)
        );
    }
    let drawing = service.text(&format!("{job}/contours?interval=1&format=dxf")).await;
    assert_eq!((lines.as_array().unwrap().len(), drawing.matches("POLYLINE").count()), (2, 2));
    assert!(service.text(&format!("{job}/section?plane=0,0,1,-41&format=dxf")).await.contains("\n431007.5"));
    let tin = service.text(&format!("{job}/mesh?format=landxml")).await;
    assert!(tin.contains("epsgCode=\"25832\"") && tin.contains("<P id=\"1\">62000"));
    assert_eq!(service.json(&job).await["result"]["faces"], tin.matches("<F>").count());

    for (route, words) in [
        ("raster?pixel=1e-6", "larger pixel"),
        ("contours?interval=1e-300", "larger interval"),
        ("raster?pixel=1&value=deviation", "a reference"),
        ("contours?interval=1&format=svg", "geojson"),
        ("raster", "give pixel"),
    ] {
        assert!(
            problem(service.get(&format!("{job}/{route}")).await, 422, "invalid_parameter").await.contains(words),
            "{route}"
        );
    }
}

#[tokio::test]
async fn surveys_in_a_reference_system_are_compared_in_place_within_their_boundary() {
    let (_fleet, service) = serve("").await;
    let before = service.finish(&ramp(40.0, 25832, false), "surface=terrain").await;
    let boundary = "[[431004,6200004],[431014,6200004],[431014,6200014],[431004,6200014]]";
    let query = format!("surface=terrain&boundary={boundary}&reference={}", before.rsplit('/').next().unwrap());
    let after = service.json(&service.finish(&ramp(40.3, 25832, false), &query).await).await;
    let [cut, fill, mean] = ["cut", "fill", "mean"].map(|name| after["result"]["comparison"][name].as_f64().unwrap());
    assert!(
        cut == 0.0 && (fill - 30.0).abs() < 0.5 && (mean - 0.3).abs() < 1e-6 && after["warnings"][0].is_null(),
        "{after}"
    );

    let elsewhere = service.json(&service.finish(&ramp(40.3, 25833, false), &query).await).await;
    assert_eq!(elsewhere["warnings"][0]["code"], "mixed_crs");
    let alone = service.upload(&sphere(), &format!("boundary={boundary}")).send().await.unwrap();
    assert!(problem(alone, 422, "invalid_parameter").await.contains("surface=terrain"));
}
