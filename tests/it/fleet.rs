//! Several replicas on one database and one store.

use std::path::Path;
use std::time::SystemTime;

use futures_util::future::join_all;
use reqwest::Method;

use crate::harness::s3::Mood;
use crate::harness::*;

#[tokio::test]
async fn replicas_start_together_and_any_of_them_answers() {
    let fleet = Fleet::new().await;
    let replicas =
        join_all(["--role api", "--role api", "--role worker", "--role worker"].map(|role| fleet.start(role))).await;
    let jobs = join_all((0..8).map(async |_| replicas[0].submit(&flower(), "").await)).await;
    let mut meshes = Vec::new();
    for job in &jobs {
        assert_eq!(replicas[1].json(&format!("{job}?wait=60")).await["attempt"], 1);
        meshes.push(replicas[1].bytes(&format!("{job}/mesh")).await);
    }
    assert!(meshes.iter().all(|mesh| *mesh == meshes[0]));
}

#[tokio::test]
async fn replicas_that_race_on_an_idempotency_key_make_one_job() {
    let fleet = Fleet::new().await;
    let (replicas, cloud) = ([fleet.start("--role api").await, fleet.start("--role api").await], flower());
    let send = |replica: usize| {
        replicas[replica].accepted(replicas[replica].upload(&cloud, "").header("idempotency-key", "k"))
    };
    let jobs = join_all((0..12).map(|index| send(index % 2))).await;
    assert!(jobs.iter().all(|job| *job == jobs[0]));
    assert_eq!((replicas[0].jobs().await.len(), fleet.files("uploads").len()), (1, 1));
}

#[tokio::test]
async fn a_cancel_or_a_delete_on_one_replica_frees_the_worker_on_another() {
    let fleet = Fleet::on_s3().await;
    let (api, _worker) = (fleet.start("--role api").await, fleet.start("--role worker --max-running 1").await);
    fleet.set_store(Mood::Holding);
    for (method, route) in [(Method::POST, "/cancel"), (Method::DELETE, ""), (Method::POST, "/cancel")] {
        let job = api.submit(&flower(), "").await;
        api.reaches(&job, "running").await;
        assert!(api.call(method, &format!("{job}{route}")).await.status().is_success());
    }
    fleet.set_store(Mood::Working);
    api.finish(&flower(), "").await;
    assert_eq!(fleet.files("meshes").len(), 1);
}

#[tokio::test]
async fn a_small_job_passes_large_ones() {
    let fleet = Fleet::on_s3().await;
    let service = fleet.start("--max-running 1").await;
    fleet.set_store(Mood::Holding);
    let large = example("sphere --points 300000");
    let jobs =
        [service.submit(&large, "").await, service.submit(&large, "").await, service.submit(&flower(), "").await];
    service.reaches(&jobs[2], "running").await;
    assert_eq!(service.json(&jobs[0]).await["state"], "running");
    assert_eq!(service.json(&jobs[1]).await["state"], "queued");
}

#[tokio::test]
async fn a_large_file_goes_to_s3_in_parts_and_comes_back_whole() {
    let fleet = Fleet::on_s3().await;
    let service = fleet.start("--role api").await;
    let cloud = example("sphere --points 750000");
    let job = service.submit(&cloud, "").await;
    assert_eq!((fleet.s3.as_ref().unwrap().parts(), fleet.files("spool").len()), (2, 0));
    assert!(service.bytes(&format!("{job}/cloud")).await == cloud);
}

#[tokio::test]
async fn retention_removes_ended_jobs_and_spares_a_cloud_that_a_rerun_needs() {
    let fleet = Fleet::new().await;
    let api = fleet.start("--role api --retention 1s").await;
    let first = api.submit(&flower(), "").await;
    let second = api.accepted(api.request(Method::POST, &format!("{first}/rerun"))).await;
    api.call(Method::POST, &format!("{first}/cancel")).await;
    until(async || (api.get(&first).await.status() == 404).then_some(())).await;
    assert_eq!(api.bytes(&format!("{second}/cloud")).await, flower());

    let _worker = fleet.start("--role worker").await;
    until(async || fleet.files("uploads").is_empty().then_some(())).await;
    assert_eq!((api.jobs().await.len(), fleet.files("meshes").len()), (0, 0));
}

#[tokio::test]
async fn the_sweep_removes_old_orphans_and_nothing_else() {
    let (fleet, service) = serve("").await;
    let job = service.finish(&flower(), "").await;
    let (upload, mesh) = (fleet.files("uploads").remove(0), fleet.files("meshes").remove(0));
    let spool =
        if fleet.s3.is_some() { fleet.path("data/spool") } else { upload.parent().unwrap().with_file_name("spool") };
    let stranger = || upload.with_file_name(uuid::Uuid::new_v4().to_string());
    let (orphans, young) = ([stranger(), mesh.with_extension("7"), spool.join("left")], stranger());
    let age = |file: &Path| std::fs::File::open(file).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
    orphans.iter().chain([&young]).for_each(|file| std::fs::write(file, "x").unwrap());
    orphans.iter().chain([&upload, &mesh]).for_each(|file| age(file));

    let sweeper = fleet.start("").await;
    until(async || orphans.iter().all(|orphan| !orphan.exists()).then_some(())).await;
    assert!(young.exists());
    assert_eq!(sweeper.bytes(&format!("{job}/cloud")).await, flower());
    assert!(sweeper.text(&format!("{job}/mesh")).await.contains("<svg"));
}
