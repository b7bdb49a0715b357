//! Makes a job of a scan: in one request if it is one small file and the link allows it, and otherwise resumably.

use std::sync::atomic::Ordering;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use indicatif::ProgressBar;
use reqwest::{Method, RequestBuilder, Response, StatusCode, header};
use uuid::Uuid;

use super::miss::Miss;
use super::remote::{Moved, PROXY_LIMIT, Remote, Setback, answer, job_in, refusal};
use super::scan::{self, Scan};
use crate::cli::exit::Fault;
use crate::http::{Problem, disposition, sha256_hex, tus};
use crate::params::Params;

/// The most bytes in one request. Behind a proxy that buffers requests, that is what a broken connection costs.
const LARGEST_STRETCH: u64 = 8 << 20;
/// A stretch is halved each time that one does not get through, down to this.
const SMALLEST_STRETCH: u64 = 64 << 10;

/// A job that the service has accepted.
pub(super) struct Accepted {
    pub job: Uuid,
    /// To be [released](Remote::release) once the job's id is safe. Until then it lets a repeat find the same job.
    pub upload: Option<Uuid>,
}

/// One file on its way to becoming a job.
pub(super) struct Sending<'a> {
    pub remote: &'a Remote,
    pub scan: &'a Scan<'a>,
    pub params: &'a Params,
    /// The same key gives the same job.
    pub idempotency_key: &'a str,
    pub bar: &'a ProgressBar,
}

impl Sending<'_> {
    pub(super) async fn run(&self) -> Result<Accepted, Miss> {
        if self.scan.bytes() <= LARGEST_STRETCH && self.scan.parts().is_none() {
            match self.in_one_request(true).await {
                Ok(Some(job)) => return Ok(Accepted { job, upload: None }),
                Err(miss) if miss.code != PROXY_LIMIT => return Err(miss),
                _ => {}
            }
        }
        loop {
            let Some((upload, offset)) = self.announce().await? else {
                match self.in_one_request(false).await? {
                    Some(job) => return Ok(Accepted { job, upload: None }),
                    None => continue,
                }
            };
            match self.in_stretches(upload, offset).await {
                Ok(job) => return Ok(Accepted { job, upload: Some(upload) }),
                Err(miss) if miss.code == "upload_not_found" => {}
                Err(miss) => {
                    // After an outage the next try goes on from here. Otherwise the bytes only use the key's share.
                    if miss.exit.fault != Fault::System || self.scan.check_unchanged().is_err() {
                        self.remote.release(upload).await;
                    }
                    return Err(miss);
                }
            }
        }
    }

    /// None if the connection broke within the body, and `or_resume` says that there is a better way.
    async fn in_one_request(&self, or_resume: bool) -> Result<Option<Uuid>, Miss> {
        let (name, bytes) = (disposition::attachment(&scan::name(self.scan.path)), self.scan.bytes());
        let send = async |moved: Moved| {
            let request = self.job_request().query(&self.query()).header(header::CONTENT_DISPOSITION, &name);
            match job_in(self.scan.attach(request, 0..bytes, (moved.clone(), self.bar)).await?).await {
                Err(Setback::Broken(_)) if or_resume && (1..bytes).contains(&moved.load(Ordering::Relaxed)) => Ok(None),
                job => Ok(Some(job?.id)),
            }
        };
        self.remote.insist(self.bar, send).await
    }

    /// The file's resumable upload and how far it is, or none if the service is of a release that has no such thing.
    async fn announce(&self) -> Result<Option<(Uuid, u64)>, Miss> {
        let name = scan::name(self.scan.path);
        // The key follows from the file, so a station that has been restarted goes on where it was.
        let key = sha256_hex(&serde_json::json!([name, self.scan.sha256().await?]).to_string());
        let announce = async |_| {
            let request = self.remote.tus(Method::POST, "").header("idempotency-key", &key);
            let request = request.header(tus::LENGTH, self.scan.bytes()).header(header::CONTENT_LENGTH, 0);
            let response = request.header(tus::METADATA, format!("filename {}", BASE64.encode(&name))).send().await?;
            let is_services =
                response.headers().get(header::CONTENT_TYPE).is_some_and(|kind| kind == Problem::MEDIA_TYPE);
            if response.status() == StatusCode::NOT_FOUND && is_services {
                return self
                    .scan
                    .parts()
                    .map_or(Ok(None), |_| Err(Setback::of_earlier_release("a job takes only one file")));
            } else if !response.status().is_success() {
                return Err(refusal(response).await);
            }
            let location = response.headers().get(header::LOCATION).and_then(|location| location.to_str().ok());
            let upload = location.and_then(|location| location.rsplit('/').next()?.parse().ok());
            Ok(Some((upload.ok_or_else(not_an_upload)?, offset_in(&response)?)))
        };
        self.remote.insist(self.bar, announce).await
    }

    async fn in_stretches(&self, upload: Uuid, mut offset: u64) -> Result<Uuid, Miss> {
        let (route, bytes) = (format!("/{upload}"), self.scan.bytes());
        let (mut stretch, mut sure) = (LARGEST_STRETCH.min(bytes), true);
        while offset < bytes {
            let advance = async |moved: Moved| {
                if !std::mem::replace(&mut sure, false) {
                    let reached = self.ask_offset(&route).await?;
                    if reached != offset {
                        return Ok(reached);
                    }
                    // The service answers, and yet nothing of the last try reached it.
                    stretch = (stretch / 2).max(SMALLEST_STRETCH);
                }
                let request = self.remote.tus(Method::PATCH, &route).header(tus::OFFSET, offset);
                let request = request.header(header::CONTENT_TYPE, tus::MEDIA_TYPE);
                let range = offset..bytes.min(offset + stretch);
                match answer(self.scan.attach(request, range, (moved, self.bar)).await?).await {
                    Err(Setback::Final(miss)) if miss.code == PROXY_LIMIT && stretch > SMALLEST_STRETCH => {
                        stretch = (stretch / 2).max(SMALLEST_STRETCH);
                        Ok(offset)
                    }
                    response => offset_in(&response?),
                }
            };
            offset = self.remote.insist(self.bar, advance).await?;
            sure = true;
        }
        self.scan.check_unchanged()?;
        let commit = async |_| {
            // The poses of many views would make a longer URL than proxies allow.
            let mut body = self.params.given().clone();
            body.extend(self.scan.parts().map(|parts| ("parts".to_owned(), serde_json::json!(parts))));
            Ok(job_in(self.job_request().query(&[("upload", upload)]).json(&body)).await?.id)
        };
        self.remote.insist(self.bar, commit).await
    }

    async fn ask_offset(&self, route: &str) -> Result<u64, Setback> {
        let response = self.remote.tus(Method::HEAD, route).send().await?;
        match response.status() {
            status if status.is_success() => offset_in(&response),
            // A reply to HEAD has no body that could name the problem.
            StatusCode::NOT_FOUND if response.headers().contains_key(tus::RESUMABLE) => {
                Err(Setback::Final(Miss::new("upload_not_found", Fault::System, "its upload has expired")))
            }
            _ => Err(refusal(response).await),
        }
    }

    fn query(&self) -> Vec<(&String, String)> {
        let text = |value: &serde_json::Value| match value.as_str() {
            Some(text) => text.to_owned(),
            None => value.to_string().replace(['[', ']'], ""),
        };
        self.params.given().iter().map(|(name, value)| (name, text(value))).collect()
    }

    fn job_request(&self) -> RequestBuilder {
        self.remote.request(Method::POST, "jobs").header("idempotency-key", self.idempotency_key)
    }
}

impl Remote {
    /// Ends a resumable upload; a job that was made of it keeps the bytes. If this fails, the upload expires.
    pub(super) async fn release(&self, upload: Uuid) {
        const PATIENCE: Duration = Duration::from_secs(10);
        let _ = self.tus(Method::DELETE, &format!("/{upload}")).timeout(PATIENCE).send().await;
    }

    fn tus(&self, method: Method, route: &str) -> RequestBuilder {
        self.request(method, &format!("uploads{route}")).header(tus::RESUMABLE, tus::VERSION)
    }
}

fn offset_in(response: &Response) -> Result<u64, Setback> {
    response.headers().get(tus::OFFSET).and_then(|offset| offset.to_str().ok()?.parse().ok()).ok_or_else(not_an_upload)
}

fn not_an_upload() -> Setback {
    Setback::Foreign("the reply is not about an upload".into())
}
