//! The commands that need no server.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::harness::*;

/// The exit code, the standard output and the standard error of a command run in `directory`.
pub async fn run(directory: &Path, arguments: &str) -> (i32, String, String) {
    let mut command = program();
    command.args(arguments.split(' ')).current_dir(directory);
    let output = tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

#[tokio::test]
async fn reconstruct_gives_the_services_bytes_a_report_and_a_trace_and_is_quiet_in_a_pipe() {
    let (fleet, service) = serve("").await;
    fs::write(fleet.path("in.ply"), sphere()).unwrap();
    let arguments =
        "reconstruct in.ply -o out.OBJ --cell-size 0.1 --threads 1 --report report.json --energy energy.csv";
    let (code, summary, errors) = run(fleet.directory.path(), arguments).await;
    assert_eq!((code, summary.lines().count(), errors.as_str()), (0, 1, ""));
    assert!(summary.contains("watertight"), "{summary}");

    let job = service.finish(&sphere(), "cell_size=0.1").await;
    assert!(fs::read(fleet.path("out.OBJ")).unwrap() == service.bytes(&format!("{job}/mesh?format=obj")).await);
    assert_eq!(fs::read(fleet.path("energy.csv")).unwrap(), service.bytes(&format!("{job}/energy?format=csv")).await);
    let (report, job): (Value, _) =
        (fs::read_to_string(fleet.path("report.json")).unwrap().parse().unwrap(), service.json(&job).await);
    for field in ["/cloud", "/params", "/warnings", "/result/volume"] {
        assert_eq!(report.pointer(field).unwrap(), job.pointer(field).unwrap());
    }
}

#[tokio::test]
async fn exit_codes_tell_whose_fault_it_is_and_a_failure_leaves_no_file() {
    let directory = tempfile::tempdir().unwrap();
    for (name, cloud) in [("ball.ply", sphere()), ("cut.ply", sphere()[..999].into()), ("flower.txt", flower())] {
        fs::write(directory.path().join(name), cloud).unwrap();
    }
    let cases = [
        ("flower.txt -o out.svg --refine false --domain -3,3 --resolution 64 --init ball:0.1 --tau 1", 1, "surface"),
        ("ball.ply -o out.ply --resolution 3", 2, "resolution"),
        ("ball.ply -o out.dwg", 2, "dwg"),
        ("ball.ply -o ./ball.ply", 2, "input"),
        ("flower.txt -o out.stl", 2, "2-D"),
        ("cut.ply -o out.ply --report report.json", 3, "cut.ply"),
        ("absent.ply -o out.ply", 3, "absent.ply"),
        ("ball.ply -o absent/out.ply", 4, "cannot write"),
    ];
    for (arguments, expected, word) in cases {
        let (code, _, error) = run(directory.path(), &format!("reconstruct {arguments}")).await;
        assert!(code == expected && error.contains(word), "{arguments}: {code} {error}");
        assert_eq!(files_under(directory.path()).len(), 3);
    }
}

#[tokio::test]
async fn ctrl_c_leaves_no_partial_file() {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("in.ply"), example("sphere --points 400000")).unwrap();
    let arguments = "reconstruct in.ply -o out.ply --resolution 1024 --threads 1".split(' ');
    let mut process =
        Process(program().args(arguments).current_dir(&directory).stderr(std::process::Stdio::null()).spawn().unwrap());
    until(async || (files_under(directory.path()).len() == 2).then_some(())).await;
    process.signal("INT");
    assert_eq!(process.exit().await.code(), Some(130));
    assert_eq!(files_under(directory.path()).len(), 1);
}

#[tokio::test]
async fn inspect_describes_a_cloud_too_small_to_mesh() {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("in.csv"), "9,1,2,3\n9,4,5,6\n").unwrap();
    let cloud: Value = run(directory.path(), "inspect in.csv --json --columns 2,3,4").await.1.parse().unwrap();
    assert_eq!((&cloud["points"], &cloud["bounds"]["max"]), (&json!(2), &json!([4.0, 5.0, 6.0])));
}

#[tokio::test]
async fn the_scan_example_is_the_same_each_time_and_has_colour() {
    let directory = tempfile::tempdir().unwrap();
    run(directory.path(), "example scan --points 500 -o scan.ply").await;
    assert_eq!(fs::read(directory.path().join("scan.ply")).unwrap(), example("scan --points 500"));
    let description = run(directory.path(), "inspect scan.ply").await.1;
    assert!(description.contains("points   500") && description.contains("colour   yes"), "{description}");
}

#[tokio::test]
async fn completions_know_the_parameters() {
    assert!(run(Path::new("."), "completions bash").await.1.contains("--max-faces"));
}

#[tokio::test]
async fn the_health_check_follows_the_service() {
    let (_fleet, service) = serve("").await;
    let arguments = format!("health --listen {}", service.address);
    assert_eq!(run(Path::new("."), &arguments).await.0, 0);
    service.process.signal("STOP");
    assert_eq!(run(Path::new("."), &arguments).await.0, 1);
}
