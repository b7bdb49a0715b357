//! Each job's real peak of memory beside the estimate that admits it. Every case runs in a process of its own.

use heatwrap::cloud::Cloud;
use heatwrap::recon::{Settings, estimate_memory, reconstruct};

/// The first argument of such a process.
pub const CHILD: &str = "one-job";

/// Points, then after a slash the resolution, and after another `max_faces`.
pub const CASES: [&str; 9] = [
    "3000",
    "50000",
    "50000/512",
    "300000",
    "1000000",
    "2000000/256",
    "2000000/512/50000",
    "2000000/1024",
    "10000000/512",
];

pub fn job(case: &str) -> (Cloud, Settings) {
    let mut numbers = case.split('/').map(|number| number.parse::<u32>().expect("a case is made of numbers"));
    let cloud = crate::clouds::pebble(numbers.next().unwrap_or(0) as usize, 0.0);
    let mut settings = Settings::default();
    settings.resolution = numbers.next();
    settings.max_faces = numbers.next().map(|faces| faces as usize);
    (cloud, settings)
}

pub fn run(cases: &[&str]) {
    let program = std::env::current_exe().expect("the benchmark has a path");
    for case in cases {
        assert!(std::process::Command::new(&program).args([CHILD, case]).status().expect("it starts").success());
    }
}

pub fn child(case: &str) {
    let (cloud, settings) = job(case);
    let estimate = estimate_memory(cloud.points().len() as u64, &settings) as f64 / 1e6;
    let measures = reconstruct(&cloud, &settings, &()).expect("the cloud has a surface").measures;
    let status = std::fs::read_to_string("/proc/self/status").expect("this benchmark needs Linux");
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok());
    let peak = kibibytes.expect("the status gives the peak") * 1024.0 / 1e6;
    let (faces, seconds, ratio) = (measures.faces, measures.seconds.total, estimate / peak);
    println!(
        "{case:>18}: {faces:9} faces in {seconds:6.2} s, peak {peak:5.0} MB, estimate {estimate:5.0} MB ({ratio:.2}x)"
    );
}
