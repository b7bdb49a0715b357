//! Every example in the help, run as it is written. Only its addresses are changed, to those of the test's own servers.

use std::fs;

use fastrand::Rng;
use glam::{DVec3, dvec3};
use serde_json::Value;

use crate::harness::scenes::*;
use crate::harness::*;

const SIDES: DVec3 = dvec3(40.0, 30.0, 20.0);
const KEY: &str = "0123456789abcdef0123456789abcdef";

/// The examples under every command's help.
fn examples() -> Vec<String> {
    let help = |command: &[&str]| String::from_utf8(program().args(command).arg("--help").output().unwrap().stdout);
    let overview = help(&[]).unwrap();
    let listed = overview.split_once("Commands:\n").unwrap().1.lines().take_while(|line| !line.is_empty());
    let commands = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()).filter(|name| !name.is_empty());
    let pages: String = commands.filter(|&name| name != "help").map(|name| help(&[name]).unwrap()).collect();
    let mut lines: Vec<_> =
        (pages + &overview).lines().filter_map(|line| Some(line.strip_prefix("  heatwrap ")?.to_owned())).collect();
    lines.sort();
    lines.dedup();
    lines.into_iter().map(|line| format!("heatwrap {line}")).collect()
}

/// The files that the examples name. A format is found from the content, so they need not be what their names say.
fn furnish(fleet: &Fleet) {
    let view = |seed| {
        let random = &mut Rng::with_seed(seed);
        let mut points = rectangle(DVec3::ZERO, [DVec3::X * 45.0, DVec3::Y * 45.0], 1.5, random);
        points.retain(|point| point.x.abs() > SIDES.x / 2.0 || point.y.abs() > SIDES.y / 2.0);
        for (centre, halves) in faces(SIDES).filter(|(centre, _)| centre.z >= 0.0) {
            points.extend(rectangle(centre + DVec3::Z * SIDES.z / 2.0, halves, 1.5, random));
        }
        xyz(points)
    };
    let balls = ["scan.laz", "scan.e57", "part.e57", "site/north.e57", "site/south.e57", "scans/first.ply"];
    let others = [
        ("front.e57", view(1)),
        ("back.e57", view(2)),
        ("part.stl", block_stl(SIDES)),
        ("survey.csv", b"Id,Northing,Easting,Elevation\n1,20,10,3\n2,21,11,4\n".into()),
        ("keys.txt", format!("north:{KEY}\n").into()),
        (".local/share/bash-completion/completions/other", Vec::new()),
    ];
    for (name, bytes) in balls.map(|name| (name, sphere())).into_iter().chain(others) {
        fs::create_dir_all(fleet.path(name).parent().unwrap()).unwrap();
        fs::write(fleet.path(name), bytes).unwrap();
    }
}

async fn check_service(example: &str) {
    let fleet = Fleet::embedded();
    furnish(&fleet);
    let [database, store] = ["jobs.sqlite", "store"].map(|name| fleet.path(name).display().to_string());
    let example = (example.replace("0.0.0.0:8080", "127.0.0.1:0"))
        .replace("postgres://db/heatwrap", &format!("sqlite:{database}"))
        .replace("s3://scans/meshes", &format!("file://{store}"));
    let mut command = program();
    command.args(example.split(' ').skip(1)).current_dir(&fleet.directory).env("HEATWRAP_LISTEN", "127.0.0.1:0");
    let mut service = Replica::start(command).await;
    if example.contains("--api-keys") {
        assert_eq!(service.get("/v1/jobs").await.status(), 401);
        service.key = Some(KEY);
    }
    if example.contains("--role worker") {
        let flags = format!("--role api --database-url sqlite:{database} --store-url file://{store}");
        fleet.start(&flags).await.finish(&flower(), "").await;
    } else {
        service.finish(&flower(), "").await;
    }
}

async fn check_command(example: &str, service: &Replica) {
    let desk = Fleet::embedded();
    furnish(&desk);
    let script =
        example.replace("https://mesh.example.org", &service.url()).replace("127.0.0.1:8080", &service.address);
    let watches = example.contains("--watch");
    let mut command = shell(&if watches { format!("exec {script}") } else { script }, desk.directory.path());
    command.env("HEATWRAP_SERVER", service.url()).env("HOME", desk.directory.path());
    if watches {
        let _watcher = Process(command.spawn().unwrap());
        let mesh = until(async || fs::read(desk.path("meshes/first.ply.ply")).ok()).await;
        return assert!(mesh.starts_with(b"ply") && mesh.len() > 10_000);
    }
    let output = tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap();
    let [said, errors] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success() && !errors.contains("warning"), "{example}: {said}{errors}");

    let words: Vec<_> = example.split(' ').collect();
    for pair in words.windows(2).filter(|pair| ["-o", "--preview", "--report", "--energy", ">"].contains(&pair[0])) {
        let path = desk.path(pair[1].trim_start_matches("~/"));
        let files = if path.is_dir() { files_under(&path) } else { vec![path] };
        assert!(!files.is_empty() && files.iter().all(|file| file.metadata().unwrap().len() > 200), "{example}");
    }
    if example.contains("reconstruct") || example.contains("submit") {
        let summaries: Vec<_> = said.lines().filter_map(|line| line.split_once("% of points covered")).collect();
        let is_good = |(summary, _): &(&str, _)| {
            summary.rsplit(' ').next().unwrap().parse::<f64>().unwrap() > 95.0 && !summary.contains(", open,")
        };
        assert!(!summaries.is_empty() && summaries.iter().all(is_good), "{example}: {said}");
        assert_eq!(example.contains("--reference"), said.contains("from the reference"), "{example}: {said}");
    } else if example.contains("--json") {
        assert_eq!(said.parse::<Value>().unwrap()["bounds"]["min"], serde_json::json!([10.0, 20.0, 3.0]));
    } else if example.contains("inspect") {
        assert!(said.contains("points   1,000"), "{said}");
    } else if example.contains("curl") {
        let job = format!("/v1/jobs/{}", said.parse::<Value>().unwrap()["id"].as_str().unwrap());
        assert_eq!(service.reaches(&job, "succeeded").await["result"]["watertight"], true);
    }
}

#[tokio::test]
#[ignore = "needs curl; .ci/run runs it"]
async fn every_example_in_the_help_works() {
    let ((_fleet, service), examples) = (serve("").await, examples());
    assert!(examples.len() > 15, "{examples:?}");
    for example in examples {
        if example.starts_with("heatwrap serve") {
            check_service(&example).await;
        } else {
            check_command(&example, &service).await;
        }
    }
}
