//! Files with more points than may be held.

use std::sync::Mutex;

use glam::DVec3;

use super::{read, read_with, specimens};
use crate::cloud::{Cloud, Holding, Limits, ReadOptions, Reading, Span, show};
use crate::geometry::scatter;

fn pooling(most: usize) -> ReadOptions<'static> {
    ReadOptions { holding: Holding::Pooled(most), ..ReadOptions::default() }
}

fn centroid(cloud: &Cloud, points: std::ops::Range<usize>) -> (DVec3, u32) {
    let count: u32 = points.clone().map(|at| cloud.weight(at)).sum();
    let sum: DVec3 = points.map(|at| DVec3::from(cloud.points()[at]) * f64::from(cloud.weight(at))).sum();
    (sum / f64::from(count), count)
}

#[test]
fn every_format_pools_to_the_same_summary_and_centroids_and_shows_its_points_again() {
    let folder = tempfile::tempdir().unwrap();
    for specimen in specimens::all() {
        let (whole, pooled) = (read(&specimen.bytes).unwrap(), read_with(&specimen.bytes, &pooling(40)).unwrap());
        let (all, few) = (&whole.cloud, &pooled.cloud);
        assert!(few.points().len() <= 40 && pooled.summary == whole.summary, "{}", specimen.name);
        let runs = all.views().iter().zip(few.views()).map(|(all, few)| (all.points.clone(), few.points.clone()));
        for (before, after) in runs.chain([(0..all.points().len(), 0..few.points().len())]) {
            let (before, after) = (centroid(all, before), centroid(few, after));
            assert!(before.0.abs_diff_eq(after.0, 1e-9) && before.1 == after.1, "{}", specimen.name);
        }

        let (path, shown) = (folder.path().join("cloud"), Mutex::new(Vec::new()));
        std::fs::write(&path, &specimen.bytes).unwrap();
        let viewer = |points: Vec<_>, view| shown.lock().unwrap().extend(points.into_iter().map(|point| (point, view)));
        show(&Span::whole(path), ReadOptions::default(), 7, &viewer).unwrap();
        let view_of = |at: usize| all.views().partition_point(|view| view.points.end <= at);
        let expected: Vec<_> = all.points().iter().enumerate().map(|(at, &point)| (point, view_of(at))).collect();
        assert_eq!(shown.into_inner().unwrap(), expected, "{}", specimen.name);
    }
}

#[test]
fn a_file_beyond_the_memory_limit_keeps_its_sparse_parts_and_loses_its_placeholders() {
    let point = |at: usize| match (at % 100, [0, 1].map(|axis| scatter(2 * at + axis))) {
        (0, _) => [0.0; 3],
        (1, [x, y]) => [x + 500.0, y, -9999.0],
        (2, [x, y]) => [100.0 * x + 502.0, 100.0 * y, 7.0],
        (_, [x, y]) => [x + 500.0, y, 7.0 + 0.3 * x * y],
    };
    let body = (0..500_000).flat_map(point).flat_map(f64::to_le_bytes).collect();
    let file = specimens::npy("'<f8'", "False", "(500000, 3)", body);
    let limits = Limits { memory: 6_000_000, ..Limits::default() };
    assert_eq!(read_with(&file, &ReadOptions { limits, ..ReadOptions::default() }).unwrap_err().code(), "memory_limit");

    let (whole, pooled) = (read(&file).unwrap(), read_with(&file, &ReadOptions { limits, ..pooling(50_000) }).unwrap());
    assert_eq!((pooled.summary.points, &pooled.warnings), (whole.summary.points, &whole.warnings));
    let corners = |Reading { summary, .. }: &Reading| {
        [&summary.bounds.min, &summary.bounds.max].map(|corner| DVec3::from_slice(corner))
    };
    assert!(
        corners(&pooled).into_iter().zip(corners(&whole)).all(|(found, expected)| found.abs_diff_eq(expected, 0.01))
    );
    assert!(pooled.summary.skipped == 10_000 && (15_000..=50_000).contains(&pooled.cloud.points().len()));
    assert!(pooled.cloud.points().iter().filter(|point| point[0] > 502.0).count() > 4990);
}
