//! Keys, and what protects a service that has none.

use reqwest::Method;

use crate::harness::*;

const KEYS: &str = "--api-keys north:north-secret,south:south-secret,ops:ops-secret:operator";

#[tokio::test]
async fn a_key_reaches_only_its_own_jobs_on_every_route_of_the_specification() {
    let (_fleet, mut service) = serve(KEYS).await;
    let specification = service.json("/openapi.json").await;
    service.key = Some("north-secret");
    let job = service.finish(&flower(), "").await;

    let paths = specification["paths"].as_object().unwrap().iter().filter(|(path, _)| path.starts_with("/v1/"));
    let routes: Vec<_> =
        paths.flat_map(|(path, item)| item.as_object().unwrap().keys().map(move |verb| (verb, path))).collect();
    assert!(routes.len() >= 10);
    // tus lets anyone ask what the service supports.
    for (verb, path) in routes.into_iter().filter(|(verb, _)| *verb != "options") {
        let (method, url) = (verb.to_uppercase().parse::<Method>().unwrap(), path.replace("/v1/jobs/{id}", &job));
        for key in [None, Some("north-secre")] {
            service.key = key;
            match service.call(method.clone(), &url).await {
                bodiless if method == Method::HEAD => assert_eq!(bodiless.status(), 401),
                refusal => drop(problem(refusal, 401, "unauthorized").await),
            }
        }
        if path.contains("{id}") {
            service.key = Some("south-secret");
            problem(service.call(method, &url).await, 404, "job_not_found").await;
        }
    }
    for layer in ["mesh", "points", "marks"] {
        service.key = Some("south-secret");
        problem(service.get(&format!("{}/{layer}", job.replace("/v1/", "/console/"))).await, 404, "job_not_found")
            .await;
    }
    for (key, visible) in [("north-secret", 1), ("south-secret", 0), ("ops-secret", 1)] {
        service.key = Some(key);
        assert_eq!(service.jobs().await.len(), visible);
    }
    assert_eq!(service.get(&job).await.status(), 200);
    assert!(!service.log().contains("h-secre") && !service.log().contains("ops-secret"));
}

#[tokio::test]
async fn keys_share_no_idempotency_keys_queue_limits_or_webhook_secrets() {
    let (_fleet, mut service) = serve(&format!("{KEYS} --role api --max-queued 1")).await;
    let mut seen = Vec::new();
    for key in ["north-secret", "south-secret"] {
        service.key = Some(key);
        let job = service.accepted(service.upload(&flower(), "").header("idempotency-key", "k")).await;
        seen.push((job, service.text("/v1/webhook-secret").await));
    }
    assert!(seen[0].0 != seen[1].0 && seen[0].1 != seen[1].1);
}

#[tokio::test]
async fn a_page_from_another_origin_cannot_drive_a_keyless_service() {
    let (_fleet, service) = serve("--role api").await;
    let upload = |name, value: &str| service.upload(&flower(), "").header(name, value);
    for (name, value) in [("origin", "https://other.example"), ("origin", "null"), ("sec-fetch-site", "cross-site")] {
        problem(upload(name, value).send().await.unwrap(), 403, "cross_origin").await;
    }
    let rebound = service.request(Method::GET, "/v1/jobs").header("host", "other.example");
    problem(rebound.send().await.unwrap(), 403, "host_not_allowed").await;
    service.accepted(upload("origin", &service.url())).await;
    assert_eq!(service.jobs().await.len(), 1);
}

#[test]
fn listening_beyond_loopback_without_keys_is_refused_before_anything_is_opened() {
    let directory = tempfile::tempdir().unwrap();
    let output = program().args(["serve", "--listen", "0.0.0.0:0"]).current_dir(&directory).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("--allow-anonymous"));
    assert_eq!(files_under(directory.path()).len(), 0);
}
