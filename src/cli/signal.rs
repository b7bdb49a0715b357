//! Requests to stop: Ctrl-C, and SIGTERM from a supervisor.

use super::exit::Exit;

/// From its making on, a request to stop no longer kills the process.
pub(super) struct StopRequests {
    #[cfg(unix)]
    signals: [tokio::signal::unix::Signal; 2],
}

#[cfg(unix)]
impl StopRequests {
    pub(super) fn listen() -> Result<Self, Exit> {
        use tokio::signal::unix::{SignalKind, signal};
        let listen = |kind| {
            signal(kind).map_err(|error| super::exit::Fault::System.because(format!("cannot catch signals: {error}")))
        };
        Ok(Self { signals: [listen(SignalKind::interrupt())?, listen(SignalKind::terminate())?] })
    }

    pub(super) async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.signals;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}

#[cfg(not(unix))]
impl StopRequests {
    pub(super) fn listen() -> Result<Self, Exit> {
        Ok(Self {})
    }

    pub(super) async fn next(&mut self) {
        let _ = tokio::signal::ctrl_c().await;
    }
}

/// Runs `work`, and drops it, with whatever partial files it holds, on a request to stop.
pub(super) async fn interruptible(work: impl Future<Output = Result<(), Exit>>) -> Result<(), Exit> {
    let mut requests = StopRequests::listen()?;
    tokio::select! {
        done = work => done,
        () = requests.next() => Err(Exit::interrupted()),
    }
}
