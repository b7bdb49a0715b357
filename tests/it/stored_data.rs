//! Data that an earlier release wrote must open whole, for ever. Never regenerate a fixture; add one.

use std::path::Path;

use serde_json::Value;

use crate::harness::*;

/// Whether `now` says all that `then` said; later releases may add fields.
fn keeps(now: &Value, then: &Value) -> bool {
    match then {
        Value::Object(fields) => fields.iter().all(|(name, then)| now.get(name).is_some_and(|now| keeps(now, then))),
        _ => now == then,
    }
}

/// The fixture holds a job in every state, one of them left running by a kill, and `jobs.json`, which is how they
/// were listed then.
#[tokio::test]
async fn the_data_directory_of_the_first_release_opens_whole_and_its_unfinished_jobs_end() {
    let (fleet, fixture) =
        (Fleet::embedded(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/release-0.1"));
    for file in files_under(&fixture) {
        let copy = fleet.directory.path().join(file.strip_prefix(&fixture).unwrap());
        std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
        std::fs::write(copy, std::fs::read(file).unwrap()).unwrap();
    }
    let listed: Value = std::fs::read_to_string(fleet.path("jobs.json")).unwrap().parse().unwrap();
    let service = fleet.start("--lease-seconds 3").await;
    assert_eq!(service.jobs().await.len(), 6);

    for then in listed["jobs"].as_array().unwrap() {
        let job = format!("/v1/jobs/{}", then["id"].as_str().unwrap());
        assert_eq!(then["upload"]["bytes"], service.bytes(&format!("{job}/cloud")).await.len());
        if then["finished_at"].is_null() {
            assert_eq!(service.reaches(&job, "succeeded").await["attempt"], then["attempt"].as_u64().unwrap() + 1);
            continue;
        }
        assert!(keeps(&service.json(&job).await, then), "{then}");
        if then["state"] == "succeeded" {
            let (mesh, trace) =
                (service.json(&format!("{job}/mesh?format=json")).await, service.json(&format!("{job}/energy")).await);
            let counts =
                [&mesh["vertices"], &mesh["faces"], &trace["steps"]].map(|list| list.as_array().unwrap().len());
            assert_eq!(["vertices", "faces", "iterations"].map(|count| then["result"][count].clone()), counts);
        }
        if then["label"] == "curve" {
            let query = "label=curve&refine=false&init=ball:2&domain=-3,3&resolution=32&tau=0.05";
            let repeated = service.upload(&service.bytes(&format!("{job}/cloud")).await, query);
            assert_eq!(service.accepted(repeated.header("idempotency-key", "first")).await, job);
        }
    }
}
