//! What the rays of known sensors remove, and what they keep.

use glam::DVec3;

use super::clouds::{Random, cloud};
use super::run;
use super::scanner::{Scene, Shot, bare, block, mean_over, panorama, posed};
use crate::recon::{Outliers, Reconstruction, Surface};

fn room(point: DVec3) -> f64 {
    -block(point, DVec3::new(2.0, 1.5, 1.2))
}

/// The share of the area that lies off the walls.
fn astray(result: &Reconstruction) -> f64 {
    mean_over(&result.mesh, |point, _| f64::from(room(point).abs() > 0.1))
}

#[test]
fn a_thing_that_other_views_saw_through_is_removed() {
    fn with_ball(point: DVec3) -> f64 {
        room(point).min(point.distance(DVec3::new(0.9, 0.0, 0.0)) - 0.45)
    }
    let views: [(Scene, _); 3] = [(with_ball, 0.0), (room, 0.3), (room, -0.3)];
    let shots = views.map(|(scene, y)| panorama(scene, DVec3::new(-0.3, y, 0.1), 70, 0.002, &mut Random(1)));
    let open = |cloud, outliers| astray(&run(&cloud, |set| (set.surface, set.outliers) = (Surface::Open, outliers)));
    assert!(open(cloud(bare(&shots)), Outliers::Auto) > 0.008);
    assert!(open(posed(&shots), Outliers::Keep) > 0.008);
    assert!(open(posed(&shots), Outliers::Auto) < 0.002);
}

#[test]
fn a_mirror_image_below_a_polished_floor_is_removed() {
    fn doubled(point: DVec3) -> f64 {
        -block(point + DVec3::Z * 1.2, DVec3::new(2.0, 1.5, 2.4))
    }
    let (eye, mut random) = (DVec3::new(0.2, 0.1, 0.2), Random(2));
    let mut points = panorama(room, eye, 120, 0.002, &mut random).points;
    points.retain(|point| point.z > -1.19 || random.unit() > 0.2);
    let ghosts = panorama(doubled, eye, 120, 0.002, &mut random).points;
    points.extend(ghosts.into_iter().filter(|point| point.z < -1.21 && random.unit() < 0.2));
    let result = run(&posed(&[Shot { eye, points }]), |settings| settings.surface = Surface::Closed);
    let volume = result.measures.volume.unwrap() / (4.0 * 3.0 * 2.4);
    assert!((volume - 1.0).abs() < 0.03 && astray(&result) < 0.05, "{volume} {}", astray(&result));
}
