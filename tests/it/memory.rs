//! The service's real peak of memory, beside what it admits a job on.

use heatwrap::recon::{Settings, estimate_memory};

use crate::harness::scenes::ball;
use crate::harness::{Replica, serve};

/// Bytes, from a line of the kernel's report on the process.
fn resident(service: &Replica, name: &str) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", service.process.0.id())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(name)).unwrap();
    1024 * line.split_whitespace().next().unwrap().parse::<u64>().unwrap()
}

/// How much a service with these flags grows while it meshes a ball of this many points.
async fn growth(flags: &str, points: usize, query: &str) -> u64 {
    let fields = "property float x\nproperty float y\nproperty float z\n";
    let mut cloud =
        format!("ply\nformat binary_little_endian 1.0\nelement vertex {points}\n{fields}end_header\n").into_bytes();
    cloud.extend(ball(points).flat_map(|point| point.as_vec3().to_array()).flat_map(f32::to_le_bytes));
    let (_fleet, service) = serve(&format!("--threads 2 {flags}")).await;
    let idle = resident(&service, "VmRSS:");
    let job = service.finish(&cloud, query).await;
    assert_eq!(service.json(&job).await["result"]["watertight"], true);
    resident(&service, "VmHWM:") - idle
}

#[tokio::test]
async fn a_job_stays_below_its_estimate() {
    let fine = Settings::default().with_resolution(150);
    for (points, query, settings) in [
        (200_000, "", Settings::default()),
        (200_000, "resolution=150&max_faces=5000", fine.clone().with_max_faces(5000)),
        (100_000, "resolution=150&max_error=0.002", fine.with_max_error(0.002)),
    ] {
        let (peak, estimate) = (growth("", points, query).await, estimate_memory(points as u64, &settings));
        assert!(estimate / 4 < peak && peak < estimate, "{query}: {peak} bytes for an estimate of {estimate}");
    }
}

#[tokio::test]
async fn a_cloud_or_a_grid_beyond_the_memory_limit_is_meshed_within_it() {
    for (points, query) in [(4_000_000, ""), (100_000, "resolution=300&max_error=0.002")] {
        let peak = growth("--max-memory 80MB", points, query).await;
        assert!(peak < 80_000_000, "{query}: {peak}");
    }
}
