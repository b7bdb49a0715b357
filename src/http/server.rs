//! Accepts connections, and closes them with care.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use axum::serve::Listener;
use hyper::body::{Body, Incoming};
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

/// How long a connection may wait for a whole request head. It is longer than the 60 s for which proxies commonly
/// reuse an idle connection, so that they never send on one that is being closed.
const IDLE: Duration = Duration::from_secs(75);
/// How long what a refused client still sends is discarded. Closing at once would reset the connection, and the client
/// would lose the reply that says why.
const LINGER: Duration = Duration::from_secs(10);
/// Assumed where the system does not tell its limit on open files.
const USUAL_OPEN_FILES: u64 = 1024;

/// Each connection is an open file, and the usual soft limit is far below what the system allows. Returns the new limit.
pub(super) fn raise_file_limit() -> u64 {
    rlimit::increase_nofile_limit(u64::MAX).unwrap_or(USUAL_OPEN_FILES)
}

/// Serves until `closing`, then returns once the requests in hand have been answered.
pub(crate) async fn serve(mut listener: TcpListener, routes: Router, closing: CancellationToken) {
    let connections = TaskTracker::new();
    while let Some((stream, _)) = closing.run_until_cancelled(Listener::accept(&mut listener)).await {
        connections.spawn(converse(stream, routes.clone(), closing.clone()));
    }
    drop(listener);
    connections.close();
    connections.wait().await;
}

async fn converse(mut stream: TcpStream, routes: Router, closing: CancellationToken) {
    let _ = stream.set_nodelay(true);
    let (routes, may_be_sending) = (TowerToHyperService::new(routes), AtomicBool::new(false));
    let service = service_fn(|request: hyper::Request<Incoming>| {
        may_be_sending.store(!request.body().is_end_stream(), Ordering::Relaxed);
        routes.call(request)
    });
    let ended = {
        let mut builder = http1::Builder::new();
        builder.timer(TokioTimer::new()).header_read_timeout(IDLE);
        let connection = builder.serve_connection(TokioIo::new(&mut stream), service);
        let mut connection = std::pin::pin!(connection);
        tokio::select! {
            biased;
            ended = &mut connection => ended,
            () = closing.cancelled() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        }
    };
    if let Err(error) = ended {
        tracing::debug!(%error, "a connection ended early");
        return;
    }
    let _ = stream.shutdown().await;
    if may_be_sending.load(Ordering::Relaxed) {
        let mut nowhere = tokio::io::sink();
        closing.run_until_cancelled(tokio::time::timeout(LINGER, tokio::io::copy(&mut stream, &mut nowhere))).await;
    }
}
