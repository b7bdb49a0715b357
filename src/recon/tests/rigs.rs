//! Accuracy on what scanning rigs produce, and its stability. `benches/accuracy.py` is the full measure.

use glam::{DQuat, DVec3};

use super::clouds::{Random, cloud};
use super::run;
use super::scanner::{Rig, around, bare, block, mean_over, normal, posed};
use crate::recon::{Part, Reconstruction};

/// A rounded block with a bore through it.
fn bracket(point: DVec3) -> f64 {
    let (solid, bore) = (block(point, DVec3::new(0.6, 0.45, 0.12)), 0.36 - point.truncate().length());
    solid.max(0.0).hypot(bore.max(0.0)) + solid.max(bore).min(0.0) - 0.12
}

/// The mean distance from the bracket, and the mean angle to its normals in degrees.
#[track_caller]
fn errors(result: &Reconstruction) -> [f64; 2] {
    let measures = &result.measures;
    assert_eq!((measures.watertight, measures.components, measures.handles), (true, 1, 1));
    assert_eq!(result.warnings, []);
    let angle = mean_over(&result.mesh, |point, own| own.angle_between(normal(bracket, point)).to_degrees());
    [mean_over(&result.mesh, |point, _| bracket(point).abs()), angle]
}

#[test]
fn every_rig_gives_one_smooth_solid_bare_or_posed() {
    for (rig, most) in [
        (Rig::StructuredLight, [0.0005, 2.5]),
        (Rig::Misaligned, [0.002, 4.0]),
        (Rig::DepthCamera, [0.0015, 4.0]),
        (Rig::LineLaser, [0.0008, 3.5]),
        (Rig::TwoSensors, [0.0012, 4.0]),
    ] {
        let shots = around(bracket, rig, &mut Random(1));
        for cloud in [cloud(bare(&shots)), posed(&shots)] {
            let found = errors(&run(&cloud, |_| {}));
            assert!(found[0] < most[0] && found[1] < most[1], "{rig:?}: {found:?}");
        }
    }
}

#[test]
fn a_small_change_of_the_points_is_a_small_change_of_the_mesh() {
    let mut random = Random(2);
    let points = bare(&around(bracket, Rig::DepthCamera, &mut random));
    let turn = DQuat::from_scaled_axis(DVec3::new(0.3, -0.8, 0.5));
    let mut shuffled = points.clone();
    shuffled.sort_by_cached_key(|_| random.unit().to_bits());
    let strayed = points.iter().copied().chain((0..points.len() / 100).map(|_| random.in_cube() * 1.5)).collect();
    let turned = points.iter().map(|&point| turn * point).collect();
    let redrawn = bare(&around(bracket, Rig::DepthCamera, &mut random));

    let first = run(&cloud(points), |_| {});
    for (points, back) in
        [(shuffled, DQuat::IDENTITY), (strayed, DQuat::IDENTITY), (turned, turn.inverse()), (redrawn, DQuat::IDENTITY)]
    {
        let mut result = run(&cloud(points), |_| {});
        result.mesh.vertices.iter_mut().for_each(|vertex| *vertex = (back * DVec3::from(*vertex)).into());
        assert!((errors(&result)[0] / errors(&first)[0] - 1.0).abs() < 0.25);
        assert!((result.measures.volume.unwrap() / first.measures.volume.unwrap() - 1.0).abs() < 0.004);
    }
}

#[test]
fn a_part_can_be_left_out_and_each_stage_saved() {
    let (points, folder) =
        (cloud(bare(&around(bracket, Rig::DepthCamera, &mut Random(3)))), tempfile::tempdir().unwrap());
    let whole = run(&points, |settings| settings.study.folder = Some(folder.path().into()));
    for stage in ["1-prepare", "2-orient", "3-guess", "4-threshold", "5-fit"] {
        let saved = crate::cloud::read(&folder.path().join(stage).with_extension("ply"), &Default::default()).unwrap();
        let off = saved.cloud.points().iter().map(|&point| bracket(point.into()).abs());
        assert!(
            off.sum::<f64>() < if stage == "3-guess" { 0.02 } else { 0.003 } * saved.cloud.points().len() as f64,
            "{stage}"
        );
    }
    let rough = run(&points, |settings| settings.study.skipped = vec![Part::Scales]);
    assert!(mean_over(&rough.mesh, |point, _| bracket(point).abs()) > 1.5 * errors(&whole)[0]);
}
