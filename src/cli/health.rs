//! `heatwrap health`: a health check for images that hold no HTTP client.

use std::time::Duration;

use super::exit::{Exit, Fault};
use crate::client;

/// Longer than the service waits for its database and store.
const PATIENCE: Duration = Duration::from_secs(4);

/// Exit with 0 if the service on this machine is ready, and with 1 if not
#[derive(clap::Args)]
pub(super) struct Health {
    /// Where it listens
    #[arg(long, env = "HEATWRAP_LISTEN", default_value = "127.0.0.1:8080", value_name = "ADDRESS")]
    listen: String,
}

impl Health {
    pub(super) async fn run(self) -> Result<(), Exit> {
        let address = match self.listen.rsplit_once(':') {
            Some(("0.0.0.0", port)) => format!("127.0.0.1:{port}"),
            Some(("[::]", port)) => format!("[::1]:{port}"),
            _ => self.listen,
        };
        let ask = async {
            let client = client::build(|client| client.no_proxy().tls_certs_only([]).timeout(PATIENCE))?;
            client.get(format!("http://{address}/readyz")).send().await?.error_for_status()
        };
        // Docker knows only the codes 0 and 1.
        ask.await.map(drop).map_err(|error| Fault::Job.because(format!("not ready: {}", client::reason(&error))))
    }
}
