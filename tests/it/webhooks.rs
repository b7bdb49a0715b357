//! Webhooks, delivered to a receiver on loopback.

use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use base64::prelude::{BASE64_STANDARD, Engine};
use ring::hmac;
use serde_json::{Value, json};
use tokio::sync::mpsc;

use crate::harness::*;

const ALLOW: &str = "--webhook-allow 127.0.0.1/32";

/// The path, the headers and the body of a request that arrived.
type Arrival = (String, HeaderMap, String);

/// A receiver that answers with `statuses` in turn, and the query that names it.
async fn receiver(statuses: &'static [u16]) -> (String, mpsc::UnboundedReceiver<Arrival>) {
    let (sender, arrivals) = mpsc::unbounded_channel();
    let statuses = std::sync::Arc::new(std::sync::Mutex::new(statuses.iter()));
    let routes = Router::new().fallback(move |uri: axum::http::Uri, headers: HeaderMap, body: String| async move {
        sender.send((uri.path().to_owned(), headers, body)).unwrap();
        (StatusCode::from_u16(*statuses.lock().unwrap().next().unwrap()).unwrap(), [("location", "/elsewhere")])
    });
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let query = format!("webhook=http://{}/hook", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, routes).into_future());
    (query, arrivals)
}

async fn settled(service: &Replica, job: &str) -> Value {
    until(async || Some(service.json(job).await["webhook"].clone()).filter(|webhook| webhook["pending"] == false)).await
}

#[tokio::test]
async fn a_webhook_is_signed_follows_no_redirect_and_is_retried_across_a_kill() {
    let (fleet, service) = serve(ALLOW).await;
    let (query, mut arrivals) = receiver(&[500, 307, 204]).await;
    let job = service.finish(&flower(), &query).await;
    until(async || service.json(&job).await["webhook"]["error"].as_str().map(drop)).await;
    drop(service);
    let service = fleet.start(ALLOW).await;
    assert_eq!(settled(&service, &job).await["error"], Value::Null);

    let secret = service.json("/v1/webhook-secret").await["secret"].as_str().unwrap().replace("whsec_", "");
    let key = hmac::Key::new(hmac::HMAC_SHA256, &BASE64_STANDARD.decode(secret).unwrap());
    let mut ids = Vec::new();
    while let Ok((path, headers, body)) = arrivals.try_recv() {
        let [id, time, signature] =
            ["id", "timestamp", "signature"].map(|name| headers[format!("webhook-{name}")].to_str().unwrap());
        let signature = BASE64_STANDARD.decode(signature.strip_prefix("v1,").unwrap()).unwrap();
        hmac::verify(&key, format!("{id}.{time}.{body}").as_bytes(), &signature).unwrap();
        let event: Value = body.parse().unwrap();
        assert_eq!((path.as_str(), &event["type"]), ("/hook", &json!("job.succeeded")));
        assert!(job.ends_with(event["data"]["id"].as_str().unwrap()));
        ids.push(id.to_owned());
    }
    assert_eq!(ids, vec![ids[0].clone(); 3]);
}

#[tokio::test]
async fn a_cancelled_job_is_reported_too_and_delivery_gives_up_in_the_end() {
    let (_fleet, service) = serve(&format!("{ALLOW} --role api --webhook-tries 2")).await;
    let (query, mut arrivals) = receiver(&[503, 503]).await;
    let job = service.submit(&flower(), &query).await;
    service.call(reqwest::Method::POST, &format!("{job}/cancel")).await;
    let error = "the receiver answered 503 Service Unavailable";
    assert_eq!(settled(&service, &job).await, json!({"pending": false, "tries": 2, "error": error}));
    assert!(arrivals.try_recv().unwrap().2.contains("job.cancelled"));
}

#[tokio::test]
async fn loopback_is_refused_unless_the_operator_allows_it() {
    let (_fleet, service) = serve("").await;
    let (query, _arrivals) = receiver(&[]).await;
    let detail = problem(service.upload(&flower(), &query).send().await.unwrap(), 422, "invalid_parameter").await;
    assert!(detail.contains("--webhook-allow"), "{detail}");
}
