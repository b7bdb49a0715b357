//! A running `heatwrap serve`.

use std::process::Command;

use reqwest::{Client, Method, RequestBuilder, Response};
use serde_json::Value;
use tempfile::NamedTempFile;

use super::{Process, until};

pub struct Replica {
    pub process: Process,
    pub address: String,
    /// Sent with every request.
    pub key: Option<&'static str>,
    client: Client,
    log: NamedTempFile,
}

impl Replica {
    pub async fn start(mut command: Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        command.args(["--log-format", "json", "--log-level", "debug"]).stderr(log.reopen().unwrap());
        let mut process = Process(command.spawn().unwrap());
        let address = until(async || {
            let (ended, text) = (process.0.try_wait().unwrap(), std::fs::read_to_string(&log).unwrap());
            assert!(ended.is_none(), "the service did not start: {text}");
            Some(text.split_once("listening on http://")?.1.split_once('"')?.0.to_owned())
        });
        let address = address.await;
        #[allow(deprecated, reason = "the tests speak no TLS")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let client = Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        Self { process, address, key: None, client, log }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.key.iter().fold(self.client.request(method, self.url() + path), RequestBuilder::bearer_auth)
    }

    pub async fn call(&self, method: Method, path: &str) -> Response {
        self.request(method, path).send().await.unwrap()
    }

    pub async fn get(&self, path: &str) -> Response {
        self.call(Method::GET, path).await
    }

    pub async fn bytes(&self, path: &str) -> Vec<u8> {
        let response = self.get(path).await;
        let (status, body) = (response.status(), response.bytes().await.unwrap());
        assert!(status.is_success(), "{path}: {}", String::from_utf8_lossy(&body));
        body.into()
    }

    pub async fn text(&self, path: &str) -> String {
        String::from_utf8(self.bytes(path).await).unwrap()
    }

    pub async fn json(&self, path: &str) -> Value {
        serde_json::from_slice(&self.bytes(path).await).unwrap()
    }

    pub fn upload(&self, cloud: &[u8], query: &str) -> RequestBuilder {
        self.request(Method::POST, &format!("/v1/jobs?{query}")).body(cloud.to_vec())
    }

    /// The path of the job that `request` makes.
    pub async fn accepted(&self, request: RequestBuilder) -> String {
        let response = request.send().await.unwrap();
        let (status, location) = (response.status(), super::header(&response, "location"));
        let job: Value = response.json().await.unwrap();
        assert_eq!(status, 202, "{job}");
        assert_eq!(location, format!("/v1/jobs/{}", job["id"].as_str().unwrap()));
        location
    }

    pub async fn submit(&self, cloud: &[u8], query: &str) -> String {
        self.accepted(self.upload(cloud, query)).await
    }

    /// The job, once it is in `state`.
    pub async fn reaches(&self, job: &str, state: &str) -> Value {
        until(async || {
            let job = self.json(job).await;
            assert!(job["state"] == state || job["finished_at"].is_null(), "wanted {state}: {job}");
            Some(job).filter(|job| job["state"] == state)
        })
        .await
    }

    /// The path of a job that has succeeded.
    pub async fn finish(&self, cloud: &[u8], query: &str) -> String {
        let job = self.submit(cloud, query).await;
        self.reaches(&job, "succeeded").await;
        job
    }

    pub async fn jobs(&self) -> Vec<Value> {
        self.json("/v1/jobs").await["jobs"].as_array().unwrap().clone()
    }

    pub async fn logs(&self, words: &str) {
        until(async || self.log().contains(words).then_some(())).await;
    }
}

impl Drop for Replica {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = self.log();
            log.lines().filter(|line| !line.contains(r#""level":"DEBUG""#)).for_each(|line| eprintln!("{line}"));
        }
    }
}
