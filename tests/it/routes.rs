//! Showing, listing, following, cancelling, rerunning and deleting jobs.

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::*;

#[tokio::test]
async fn a_cloud_with_no_parameters_becomes_a_watertight_mesh() {
    let (_fleet, service) = serve("").await;
    let path = service.submit(&sphere(), "").await;
    let job = service.json(&format!("{path}?wait=60")).await;
    assert_eq!((&job["state"], &job["attempt"], &job["error"]), (&json!("succeeded"), &json!(1), &Value::Null));
    assert_eq!((&job["cloud"]["points"], &job["result"]["watertight"]), (&json!(1000), &json!(true)));
    assert!((job["result"]["volume"].as_f64().unwrap() / (4.0 / 3.0 * std::f64::consts::PI) - 1.0).abs() < 0.05);
    assert_eq!(job["progress"]["fraction"], 1.0);
    assert!(["created_at", "started_at", "finished_at"].map(|time| job[time].as_str().unwrap()).is_sorted());
    service.logs("succeeded").await;
    let line: Value = service.log().lines().find(|line| line.contains("succeeded")).unwrap().parse().unwrap();
    assert_eq!(line["span"]["id"], job["id"]);
}

#[tokio::test]
async fn waiting_ends_with_the_job_as_it_is_when_time_is_up() {
    let (_fleet, service) = serve("--role api").await;
    let job = service.submit(&flower(), "").await;
    let status = service.json(&format!("{job}?wait=0.2")).await;
    assert_eq!((&status["state"], &status["attempt"]), (&json!("queued"), &json!(0)));
    assert!(problem(service.get(&format!("{job}?wait=61")).await, 422, "invalid_parameter").await.contains("wait"));
    assert!(
        problem(service.get(&format!("{job}/cloud?format=ply")).await, 422, "invalid_parameter")
            .await
            .contains("format")
    );
    assert!(problem(service.get(&format!("{job}/mesh")).await, 409, "no_mesh").await.contains("queued"));
}

#[tokio::test]
async fn pages_run_newest_first_and_filters_treat_labels_as_text() {
    let (_fleet, service) = serve("--role api").await;
    let (cloud, label) = (flower(), "label=Z%C3%A4hler%27%3B--%25+%241+@now");
    let mut made = Vec::new();
    for _ in 0..5 {
        made.insert(0, service.submit(&cloud, label).await);
        service.submit(&cloud, "label=other").await;
    }
    let (mut listed, mut cursor) = (Vec::new(), Some(String::new()));
    while let Some(from) = cursor {
        let page = service.json(&format!("/v1/jobs?{label}&limit=2&cursor={from}")).await;
        for job in page["jobs"].as_array().unwrap() {
            assert_eq!(job["label"], "Zähler';--% $1 @now");
            listed.push(format!("/v1/jobs/{}", job["id"].as_str().unwrap()));
        }
        cursor = page["next"].as_str().map(str::to_owned);
    }
    assert_eq!(listed, made);
    for (part, found) in [("THE", 5), ("%25+%241", 5), ("%25", 5), ("_", 0), (&made[0][made[0].len() - 12..], 1)] {
        assert_eq!(service.json(&format!("/v1/jobs?search={part}")).await["jobs"].as_array().unwrap().len(), found);
    }
    service.call(Method::POST, &format!("{}/cancel", made[1])).await;
    assert_eq!(service.json("/v1/jobs?state=cancelled").await["jobs"].as_array().unwrap().len(), 1);
    for query in ["state=done", "limit=0", "cursor=x", "lable=a", "label=%00"] {
        problem(service.get(&format!("/v1/jobs?{query}")).await, 422, "invalid_parameter").await;
    }
}

#[tokio::test]
async fn cancelling_stops_the_work_and_is_refused_after_success() {
    let (_fleet, service) = serve("").await;
    let done = service.finish(&flower(), "").await;
    problem(service.call(Method::POST, &format!("{done}/cancel")).await, 409, "job_ended").await;

    let job = service.submit(&example("sphere --points 400000"), "resolution=1024").await;
    service.reaches(&job, "running").await;
    for _ in 0..2 {
        let reply: Value = service.call(Method::POST, &format!("{job}/cancel")).await.json().await.unwrap();
        assert_eq!(reply["state"], "cancelled");
    }
    service.logs("stopped: the job was cancelled").await;
    problem(service.get(&format!("{job}/mesh")).await, 409, "no_mesh").await;
}

#[tokio::test]
async fn a_rerun_inherits_parameters_and_keeps_the_cloud_until_the_last_job_goes() {
    let (fleet, service) = serve("").await;
    let cloud = flower();
    let first = service.finish(&cloud, "label=first&cell_size=0.05").await;
    let request = service.request(Method::POST, &format!("{first}/rerun?resolution=48")).json(&json!({"p": 3}));
    let second = service.accepted(request).await;
    assert_eq!(service.call(Method::DELETE, &first).await.status(), 204);
    problem(service.get(&first).await, 404, "job_not_found").await;

    let job = service.reaches(&second, "succeeded").await;
    assert_eq!(job["params"], json!({"label": "first", "resolution": 48, "p": 3.0}));
    assert_eq!(job["rerun_of"].as_str(), first.rsplit('/').next());
    assert_eq!(service.bytes(&format!("{second}/cloud")).await, cloud);
    assert_eq!((fleet.files("uploads").len(), fleet.files("meshes").len()), (1, 1));
    service.call(Method::DELETE, &second).await;
    assert_eq!((fleet.files("uploads").len(), fleet.files("meshes").len()), (0, 0));
}

fn events(text: &str) -> Vec<(String, Value)> {
    let field =
        |event: &str, name: &str| Some(event.lines().find_map(|line| line.strip_prefix(name))?.trim().to_owned());
    let parse = |event| Some((field(event, "event:")?, field(event, "data:")?.parse().unwrap()));
    text.split("\n\n").filter_map(parse).collect()
}

#[tokio::test]
async fn events_tell_every_step_once_and_end_with_the_final_state() {
    let fleet = Fleet::new().await;
    let api = fleet.start("--role api").await;
    let job = api.submit(&flower(), "refine=false&init=ball:2&domain=-3,3&resolution=64&tau=0.02").await;
    let mut stream = api.get(&format!("{job}/events")).await;
    assert_eq!(header(&stream, "content-type"), "text/event-stream");
    let opening = String::from_utf8(stream.chunk().await.unwrap().unwrap().into()).unwrap();
    let _worker = fleet.start("--role worker").await;

    let told = events(&(opening + &stream.text().await.unwrap()));
    assert_eq!((&told[0].1["state"], &told.last().unwrap().1["state"]), (&json!("queued"), &json!("succeeded")));
    let steps =
        |told: Vec<(String, Value)>| -> Vec<_> { told.into_iter().filter(|e| e.0 == "energy").map(|e| e.1).collect() };
    let trace = api.json(&format!("{job}/energy")).await["steps"].as_array().unwrap().clone();
    assert_eq!(steps(told), trace);
    let resumed = api.request(Method::GET, &format!("{job}/events")).header("last-event-id", "1-2").send().await;
    assert_eq!(steps(events(&resumed.unwrap().text().await.unwrap())), trace[2..]);
}

#[tokio::test]
async fn every_error_is_a_problem_with_a_request_id() {
    let (_fleet, service) = serve("").await;
    problem(service.get("/v1/nothing").await, 404, "route_not_found").await;
    problem(service.get("/v1/jobs/not-a-uuid").await, 404, "job_not_found").await;
    let refusal = service.call(Method::PUT, "/v1/jobs").await;
    assert!(header(&refusal, "allow").contains("POST") && !header(&refusal, "x-request-id").is_empty());
    problem(refusal, 405, "method_not_allowed").await;
}

#[tokio::test]
async fn metrics_count_jobs_stages_and_requests_by_route() {
    let fleet = Fleet::new().await;
    let api = fleet.start("--role api").await;
    let job = api.submit(&flower(), "").await;
    let waiting = api.text("/metrics").await;
    assert!(waiting.contains("heatwrap_queue_depth 1") && waiting.contains("heatwrap_queue_oldest_wait_seconds "));
    assert!(waiting.contains(r#"heatwrap_http_requests_total{method="POST",route="/v1/jobs",status="202"} 1"#));

    let worker = fleet.start("--role worker").await;
    worker.logs("succeeded").await;
    let done = worker.text("/metrics").await;
    for line in [r#"jobs_total{outcome="succeeded"} 1"#, r#"stage_seconds_count{stage="threshold"} 1"#, "queue_depth 0"]
    {
        assert!(done.contains(line), "{line} is not in {done}");
    }
    problem(worker.get(&job).await, 404, "route_not_found").await;
}

#[tokio::test]
async fn an_event_source_that_reconnects_after_the_end_is_told_to_stop() {
    let (_fleet, service) = serve("").await;
    let events = format!("{}/events", service.finish(&flower(), "").await);
    let text = service.text(&events).await;
    let last = text.lines().rev().find_map(|line| line.strip_prefix("id: ")).unwrap();
    let again = service.request(Method::GET, &events).header("last-event-id", last).send().await.unwrap();
    assert_eq!(again.status(), 204);
}

#[tokio::test]
async fn metrics_are_in_the_format_that_their_type_names() {
    let (_fleet, service) = serve("").await;
    for (accept, family, ends) in [("text/plain", "jobs_total", false), ("application/openmetrics-text", "jobs", true)]
    {
        let response = service.request(Method::GET, "/metrics").header("accept", accept).send().await.unwrap();
        assert!(header(&response, "content-type").starts_with(accept));
        let text = response.text().await.unwrap();
        assert!(
            text.contains(&format!("# TYPE heatwrap_{family} counter\n")) && text.contains("# EOF") == ends,
            "{text}"
        );
    }
}
