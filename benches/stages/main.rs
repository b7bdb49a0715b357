//! Benchmarks of the reconstruction alone: `cargo bench`, or `cargo bench --bench stages -- NAME...` for some of them.
//!
//! `stages`, `threads` and `kernel` run by default. `memory`, `cancel` and `huge` take minutes and gigabytes.

mod clouds;
mod kernel;
mod memory;

use std::sync::Mutex;
use std::time::{Duration, Instant};

use heatwrap::cloud::Cloud;
use heatwrap::recon::{Measures, Observer, Seconds, Settings, Stage, reconstruct};

/// Runs of each case; the quickest counts, since other work on the machine only ever adds time.
const RUNS: usize = 5;

fn main() {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    if let [memory::CHILD, case] = words[..] {
        return memory::child(case);
    }
    for &name in if words.is_empty() { &["stages", "threads", "kernel"] } else { &words[..] } {
        println!("\n{name}");
        match name {
            "stages" => stages(),
            "threads" => threads(),
            "kernel" => kernel::run(),
            "memory" => memory::run(&memory::CASES),
            "huge" => memory::run(&["50000000"]),
            "cancel" => cancel(),
            _ => println!("no such benchmark: try stages, threads, kernel, memory, cancel or huge"),
        }
    }
}

fn quickest(cloud: &Cloud, settings: &Settings) -> Measures {
    let runs = (0..RUNS).map(|_| reconstruct(cloud, settings, &()).expect("the cloud has a surface").measures);
    runs.min_by(|a, b| a.seconds.total.total_cmp(&b.seconds.total)).expect("there is a run")
}

fn stages() {
    println!("{:24} {:>9}  prepare distance guess threshold   fit extract measure   total (ms)", "cloud", "faces");
    let cases = [
        ("3,000 points", clouds::pebble(3_000, 0.0), Settings::default()),
        ("50,000 points", clouds::pebble(50_000, 0.0), Settings::default()),
        ("50,000 noisy points", clouds::pebble(50_000, 0.01), Settings::default()),
        ("1,000,000 points", clouds::pebble(1_000_000, 0.0), Settings::default()),
        ("1,000,000 noisy points", clouds::pebble(1_000_000, 0.001), Settings::default()),
        ("the paper's torus", clouds::torus(), clouds::paper_torus()),
    ];
    for (name, cloud, settings) in cases {
        let Measures { faces, seconds, .. } = quickest(&cloud, &settings);
        let Seconds { prepare, distance, guess, threshold, fit, extract, measure, total, .. } = seconds;
        let times =
            [(prepare, 8), (distance, 8), (guess, 5), (threshold, 9), (fit, 5), (extract, 7), (measure, 7), (total, 7)];
        println!("{name:24} {faces:9} {}", times.map(|(time, width)| format!("{:width$.1}", time * 1e3)).join(" "));
    }
}

/// The speed-up on all cores, and the share of the work that no other thread can take.
fn threads() {
    let cores = rayon::current_num_threads();
    let single = rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("a thread starts");
    for points in [50_000, 1_000_000] {
        let (cloud, settings) = (clouds::pebble(points, 0.0), Settings::default());
        let seconds = || reconstruct(&cloud, &settings, &()).expect("the cloud has a surface").measures.seconds.total;
        let (mut one, mut all, mut serial) = (f64::NAN, f64::NAN, f64::NAN);
        // In turns, so that a slow spell of the machine falls on each alike.
        for _ in 0..3 * RUNS {
            (one, all) = (one.min(single.install(seconds)), all.min(rayon::scope(|_| seconds())));
            // Outside the pool, this thread runs the serial parts and sleeps through the rest.
            let before = own_cpu_seconds();
            seconds();
            serial = serial.min(own_cpu_seconds() - before);
        }
        let (speed_up, share) = (one / all, 100.0 * serial / one);
        println!(
            "{points:>9} points: {one:.3} s on 1 thread, {all:.3} s on {cores}: {speed_up:.2}x, {share:.1}% serial"
        );
    }
}

/// NaN on systems other than Linux.
fn own_cpu_seconds() -> f64 {
    let figures = std::fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default();
    figures.split(' ').next().and_then(|nanoseconds| nanoseconds.parse().ok()).unwrap_or(f64::NAN) / 1e9
}

/// The longest time for which a job does not ask whether it was cancelled.
fn cancel() {
    struct Polls(Mutex<(Instant, Stage, (Duration, Stage))>);
    impl Observer for Polls {
        fn progress(&self, stage: Stage, _: f64) {
            self.cancelled();
            self.0.lock().expect("no poll panics").1 = stage;
        }

        fn cancelled(&self) -> bool {
            let (last, stage, longest) = &mut *self.0.lock().expect("no poll panics");
            *longest = (std::mem::replace(last, Instant::now()).elapsed(), *stage).max(*longest);
            false
        }
    }
    for case in memory::CASES {
        let (cloud, settings) = memory::job(case);
        let polls = Polls(Mutex::new((Instant::now(), Stage::Prepare, (Duration::ZERO, Stage::Prepare))));
        reconstruct(&cloud, &settings, &polls).expect("the cloud has a surface");
        let (longest, stage) = polls.0.into_inner().expect("no poll panics").2;
        println!("{case:>18}: {:.3} s, in {stage:?}", longest.as_secs_f64());
    }
}
