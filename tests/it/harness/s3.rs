//! An S3 server on loopback, which a test can take away or hold up.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use hyper::service::{Service, service_fn};
use hyper::{Method, Request};
use tokio::sync::watch;

pub const BUCKET: &str = "scans";
const DUMMY_KEY: &str = "dummy";

#[derive(Clone, Copy, PartialEq)]
pub enum Mood {
    Working,
    /// Every connection is dropped.
    Away,
    /// Downloads wait, which keeps a job running for as long as a test needs.
    Holding,
}

pub struct S3 {
    pub address: SocketAddr,
    mood: watch::Sender<Mood>,
    parts: Arc<AtomicUsize>,
}

impl S3 {
    pub async fn start(root: &Path) -> Self {
        std::fs::create_dir_all(root.join(BUCKET)).unwrap();
        let mut builder = s3s::service::S3ServiceBuilder::new(s3s_fs::FileSystem::new(root).unwrap());
        builder.set_auth(s3s::auth::SimpleAuth::from_single(DUMMY_KEY, DUMMY_KEY));
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let s3 = Self {
            address: listener.local_addr().unwrap(),
            mood: watch::channel(Mood::Working).0,
            parts: Arc::default(),
        };
        let (inner, mood, parts) = (builder.build(), s3.mood.subscribe(), s3.parts.clone());
        let service = service_fn(move |request: Request<hyper::body::Incoming>| {
            let (inner, mut mood) = (inner.clone(), mood.clone());
            parts.fetch_add(
                request.uri().query().is_some_and(|query| query.contains("partNumber")).into(),
                Ordering::SeqCst,
            );
            async move {
                let download = request.method() == Method::GET && request.uri().query().is_none();
                let mood = mood.wait_for(|&mood| mood != Mood::Holding || !download).await.map(|mood| *mood);
                match mood {
                    // As on the stores that lack DeleteObjects.
                    _ if request.uri().query().is_some_and(|query| query.starts_with("delete")) => Err("unknown"),
                    Ok(Mood::Away) | Err(_) => Err("away"),
                    Ok(_) => Service::call(&inner, request).await.map_err(|_| "failed"),
                }
            }
        });
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let stream = hyper_util::rt::TokioIo::new(stream);
                tokio::spawn(hyper::server::conn::http1::Builder::new().serve_connection(stream, service.clone()));
            }
        });
        s3
    }

    /// With keys and an endpoint given, the client looks nowhere else for them.
    pub fn environment(&self) -> [(&'static str, String); 5] {
        [
            ("HEATWRAP_STORE_URL", format!("s3://{BUCKET}/heatwrap")),
            ("AWS_ENDPOINT", format!("http://{}", self.address)),
            ("AWS_ALLOW_HTTP", "true".into()),
            ("AWS_ACCESS_KEY_ID", DUMMY_KEY.into()),
            ("AWS_SECRET_ACCESS_KEY", DUMMY_KEY.into()),
        ]
    }

    pub fn set(&self, mood: Mood) {
        self.mood.send_replace(mood);
    }

    /// The parts of multipart uploads received so far.
    pub fn parts(&self) -> usize {
        self.parts.load(Ordering::SeqCst)
    }
}
