//! Each recipe of the manual, run as it is written on a scene whose measures are known.

use std::f64::consts::PI;

use fastrand::Rng;
use glam::{DAffine3, DVec3, dvec3};
use serde_json::Value;
use tempfile::TempDir;

use crate::harness::scenes::*;
use crate::harness::shell;

struct Kitchen(TempDir);

impl Kitchen {
    /// Runs the command under `heading` among these files.
    fn run(heading: &str, files: impl IntoIterator<Item = (String, Vec<u8>)>) -> Self {
        let (_, recipe) = include_str!("../../docs/recipes.md").split_once(&format!("## {heading}\n")).unwrap();
        let command = recipe.split_once("```sh\n").unwrap().1.split_once("```").unwrap().0;
        let directory = TempDir::new().unwrap();
        files.into_iter().for_each(|(name, bytes)| std::fs::write(directory.path().join(name), bytes).unwrap());
        let output = shell(command, directory.path()).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        Self(directory)
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path().join(name)).unwrap()
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.bytes(name)).unwrap()
    }
}

fn level(centre: DVec3, [length, width]: [f64; 2], step: f64, random: &mut Rng) -> Vec<DVec3> {
    rectangle(centre, [DVec3::X * length / 2.0, DVec3::Y * width / 2.0], step, random)
}

#[track_caller]
fn assert_block(part: &Value, sides: [f64; 3], share: f64) {
    assert_near(&part["volume"], sides.iter().product(), share);
    (0..3).for_each(|axis| assert_near(&part["box"]["sides"][axis], sides[axis], share));
}

#[test]
fn a_turntable() {
    let (sides, random) = (dvec3(60.0, 40.0, 50.0), &mut Rng::with_seed(1));
    let (mut files, mut poses) = (Vec::new(), Vec::new());
    for (number, play) in (1..).zip([0.01, -0.01, 0.005, -0.005]) {
        let turn = DAffine3::from_rotation_z(0.7 + f64::from(number) * PI / 2.0);
        let pose = turn * DAffine3::from_translation(dvec3(300.0, 0.0, 250.0));
        let mut points = level(DVec3::ZERO, [140.0; 2], 2.0, random);
        points.retain(|point| point.x.abs() > sides.x / 2.0 || point.y.abs() > sides.y / 2.0);
        for (centre, halves) in faces(sides).filter(|(centre, _)| centre.dot(pose.translation) > 0.0) {
            points.extend(rectangle(centre + DVec3::Z * sides.z / 2.0, halves, 2.0, random));
        }
        let to_sensor = (DAffine3::from_rotation_z(play) * pose).inverse();
        files.push((
            format!("view-{number}.xyz"),
            xyz(points.into_iter().map(|point| to_sensor.transform_point3(point))),
        ));
        poses.push(glam::DMat4::from(pose).transpose().to_cols_array());
    }
    files.push(("poses.json".into(), serde_json::to_vec(&poses).unwrap()));

    let kitchen = Kitchen::run("A turntable", files);
    let result = &kitchen.json("figure.json")["result"];
    // The box holds every vertex, so each side may be long by one spacing of the points.
    assert_block(result, [60.0, 50.0, 40.0], 0.05);
    assert_near(&result["volume"], 120_000.0, 0.02);
    let first = &result["alignment"][0];
    assert!(first["after"].as_f64().unwrap() < first["before"].as_f64().unwrap(), "{first}");
    assert!(kitchen.bytes("figure.glb").starts_with(b"glTF"));
}

#[test]
fn parcels_on_a_belt() {
    let parcels =
        [(dvec3(-200.0, 20.0, 0.0), [300.0, 200.0, 150.0]), (dvec3(220.0, -60.0, 0.0), [240.0, 180.0, 100.0])];
    let mut points = level(DVec3::ZERO, [1100.0, 640.0], 5.0, &mut Rng::with_seed(2));
    for point in &mut points {
        let covers =
            |(centre, sides): &&(DVec3, [f64; 3])| (*point - centre).abs().cmplt(DVec3::from(*sides) / 2.0).all();
        point.z +=
            parcels.iter().find(covers).map_or(if point.y.abs() > 290.0 { 80.0 } else { 0.0 }, |(_, sides)| sides[2]);
    }
    let result = &Kitchen::run("Parcels on a belt", [("belt.xyz".into(), xyz(points))]).json("parcels.json")["result"];
    assert_eq!(result["components"], 2);
    (0..2).for_each(|index| assert_block(&result["parts"][index], parcels[index].1, 0.07));
}

#[test]
fn a_stockpile() {
    let foot = dvec3(431_000.0, 6_200_000.0, 41.5);
    let ground = level(foot, [50.0; 2], 0.3, &mut Rng::with_seed(3));
    let yard = ground.into_iter().map(|point| point + DVec3::Z * (5.0 - point.distance(foot) / 2.0).max(0.0));
    let kitchen = Kitchen::run("A stockpile", [("yard.xyz".into(), xyz(yard))]);
    assert_near(&kitchen.json("pile.json")["result"]["volume"], PI * 100.0 * 5.0 / 3.0, 0.02);
    let contour = kitchen.json("contour.geojson");
    let ring = contour["features"][0]["geometry"]["coordinates"][0].as_array().unwrap();
    for corner in ring {
        let [x, y] = [0, 1].map(|axis| corner[axis].as_f64().unwrap() - foot[axis]);
        assert_near(&x.hypot(y).into(), 7.0, 0.02);
    }
    assert!(ring.len() > 20);
}

#[test]
fn a_terrain_model() {
    let ground = level(DVec3::Z * 0.25, [30.0; 2], 0.5, &mut Rng::with_seed(5)).into_iter();
    let survey = ground.map(|at| at + DVec3::Z * (0.1 * at.x + if at.length() < 4.0 { 6.0 } else { 0.0 }));
    let kitchen = Kitchen::run("A terrain model", [("survey.xyz".into(), xyz(survey))]);
    // The heights run from -1.25 to 1.75, and the shed's roof would add rings.
    assert_eq!(String::from_utf8(kitchen.bytes("contours.dxf")).unwrap().matches("POLYLINE").count(), 3);
    assert!(kitchen.bytes("ground.tif").starts_with(b"II*") && kitchen.bytes("ground.xml").ends_with(b"</LandXML>\n"));
}

#[test]
fn cut_and_fill() {
    let survey = |height: f64| {
        let ground = level(DVec3::ZERO, [30.0; 2], 0.3, &mut Rng::with_seed(height as u64)).into_iter();
        xyz(ground.map(|point| point + DVec3::Z * height * (1.0 - point.length() / 10.0).max(0.0)))
    };
    let kitchen = Kitchen::run("Cut and fill", [("before.xyz".into(), survey(4.0)), ("after.xyz".into(), survey(1.0))]);
    assert_near(&kitchen.json("change.json")["result"]["comparison"]["cut"], PI * 100.0, 0.01);
    assert!(kitchen.bytes("change.tif").starts_with(b"II*"));
}

#[test]
fn inspection_against_cad() {
    let (sides, random) = (dvec3(60.0, 40.0, 30.0), &mut Rng::with_seed(4));
    let pose =
        DAffine3::from_rotation_translation(glam::DQuat::from_scaled_axis(dvec3(2.0, -0.3, 0.8)), DVec3::splat(90.0));
    let dented = faces(sides).flat_map(|(centre, halves)| rectangle(centre, halves, 0.9, random)).map(|point| {
        pose.transform_point3(point - DVec3::Z * 2.0 * (-point.distance_squared(DVec3::Z * 15.0) / 60.0).exp())
    });
    let files = [("scan.xyz".into(), xyz(dented)), ("bracket.stl".into(), block_stl(sides))];
    let kitchen = Kitchen::run("Inspection against CAD", files);
    let found = &kitchen.json("inspection.json")["result"]["comparison"];
    assert_eq!(found["fit_failed"], false);
    assert_near(&found["min"], -2.0, 0.08);
    assert_near(&found["within"], 1.0 - PI * 60.0 * 4_f64.ln() / 10_800.0, 0.01);
    assert!(kitchen.bytes("deviation.png").starts_with(b"\x89PNG"));
}
