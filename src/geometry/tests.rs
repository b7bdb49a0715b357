use glam::{DQuat, DVec2, DVec3};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn vector() -> impl Strategy<Value = DVec3> {
    prop::array::uniform3(-9.0..9.0).prop_map(DVec3::from)
}

#[test]
fn least_squares_leave_alone_what_the_equations_barely_determine() {
    let mut equations = Equations::new(3);
    equations.add(&[(0, 1.0), (1, 1.0)], 4.0, 1.0);
    equations.add(&[(2, 1e-3)], 1e-3, 1.0);
    let solution = DVec3::from_slice(&equations.solve(1e-3));
    assert!(solution.abs_diff_eq(DVec3::new(2.0, 2.0, 0.0), 1e-5), "{solution}");
}

#[test]
fn a_matrix_that_is_not_rigid_is_refused_with_its_fault() {
    for (entry, value, fault) in [(0, 2.0, "scales"), (1, 0.1, "shears"), (5, -1.0, "mirrors"), (12, 3.0, "transpose")]
    {
        let mut matrix = Pose::of(glam::DAffine3::IDENTITY).matrix();
        matrix[entry] = value;
        assert!(Pose::new(matrix).unwrap_err().contains(fault));
    }
    let scaled = Pose::of(glam::DAffine3::from_scale(DVec3::splat(1.004))).matrix();
    assert!(Pose::explained(scaled).unwrap_err().contains("scales by 0.40% and shears by 0.00%"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn the_tree_finds_what_a_plain_search_finds(points in prop::collection::vec(vector(), 0..200), from in vector()) {
        let mut squares: Vec<_> = points.iter().map(|point| point.distance_squared(from)).collect();
        squares.sort_by(f64::total_cmp);
        squares.truncate(5);
        let tree = Tree::new(points);
        prop_assert_eq!(tree.nearest(from, 3.0).map(|found| found.1), squares.first().copied().filter(|&x| x < 9.0));
        prop_assert_eq!(tree.nearest_few(from, 5).iter().map(|found| found.1).collect::<Vec<_>>(), squares);
    }

    #[test]
    fn oriented_boxes_find_the_triangle_that_a_plain_search_finds(
        corners in prop::collection::vec([vector(), vector(), vector()], 1..100),
        from in vector(),
    ) {
        let slivers: Vec<_> = corners.into_iter().filter_map(|[a, b, c]| Facet::new([a, b, b + 0.01 * c])).collect();
        let least = slivers.iter().map(|facet| facet.distance_squared_to(from)).fold(f64::INFINITY, f64::min);
        prop_assert_eq!(FacetTree::bounded(slivers).nearest(from, f64::INFINITY).map(|found| found.1), Some(least));
    }

    #[test]
    fn principal_axes_turn_with_the_points(turn in vector()) {
        let (turn, far) = (DQuat::from_scaled_axis(turn), DVec3::new(5e5, 5e6, 0.0));
        let arms = [3.0 * DVec3::X, 2.0 * DVec3::Y, DVec3::Z];
        let spread = Spread::of(arms.into_iter().flat_map(|arm| [far + turn * arm, far - turn * arm]));
        prop_assert!(DVec3::from(spread.variances).abs_diff_eq(DVec3::new(9.0, 4.0, 1.0) / 3.0, 1e-7));
        prop_assert!((0..3).all(|i| spread.axes[i].dot(turn * DVec3::AXES[i]).abs() > 1.0 - 1e-9));
    }

    #[test]
    fn a_twist_is_as_long_as_the_motion_that_it_makes(
        points in prop::collection::vec(vector(), 4..20),
        twist in prop::array::uniform6(-1e-4..1e-4),
    ) {
        let motion = Body::of(points.iter().copied()).motion(twist);
        let moved: f64 = points.iter().map(|&point| motion.transform_point3(point).distance_squared(point)).sum();
        prop_assert!((moved / points.len() as f64 / twist.iter().map(|x| x * x).sum::<f64>() - 1.0).abs() < 1e-3);
    }

    #[test]
    fn the_hull_has_every_point_on_its_left(points in prop::collection::vec((-4..4i8, -4..4i8), 1..30)) {
        let points: Vec<_> = points.into_iter().map(|(x, y)| DVec2::new(x.into(), y.into())).collect();
        let hull = convex_hull(points.clone());
        for (&from, &to) in hull.iter().zip(hull.iter().cycle().skip(1)) {
            prop_assert!(points.contains(&from) && points.iter().all(|&point| (to - from).perp_dot(point - from) >= 0.0));
        }
    }

    #[test]
    fn a_plane_s_chart_and_height_locate_a_point(normal in vector(), point in vector()) {
        let plane = Plane::new(normal.extend(2.0).to_array()).unwrap();
        prop_assert!(plane.point(plane.chart()(point), plane.height(point)).abs_diff_eq(point, 1e-9));
    }
}

#[test]
fn a_short_list_is_sampled_whole_and_a_long_one_from_end_to_end() {
    assert!(spread_over(100, 1000).eq(0..100));
    let chosen: Vec<_> = spread_over(10_003, 1000).collect();
    assert!(chosen.len() == 1000 && chosen.is_sorted_by(|a, b| a < b));
    assert!((9990..10_003).contains(&chosen[999]));
}

#[test]
fn long_triangles_are_searched_as_quickly_at_any_tilt() {
    let leaves_within_reach = |turn: DQuat| {
        let corner = |step: u32, z: f64| turn * (0.3 * DVec2::from_angle(f64::from(step) * 0.0025)).extend(z);
        let strip = |step| {
            [
                [corner(step, 0.0), corner(step + 1, 0.0), corner(step, 1.0)],
                [corner(step + 1, 0.0), corner(step + 1, 1.0), corner(step, 1.0)],
            ]
        };
        let tree = FacetTree::bounded((0..2500).flat_map(strip).filter_map(Facet::new).collect());
        let mut count = 0;
        for query in (0..100).map(|step| corner(25 * step, 0.5)) {
            tree.visit(|volume| tree::Volume::gap(volume, query) < 1e-8, |_| count += 1);
        }
        count
    };
    let counts = [DQuat::IDENTITY, DQuat::from_scaled_axis(DVec3::new(0.6, 0.5, 0.0))].map(leaves_within_reach);
    assert!(counts.iter().all(|count| (100..4000).contains(count)), "{counts:?}");
}
