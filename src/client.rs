//! Outgoing HTTP: the one place that sets up TLS.

use reqwest::{Client, ClientBuilder};

/// Gives rustls its cryptography. Call it before anything builds an HTTP client.
pub(crate) fn install_tls() {
    // An error only means that this has been done already.
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but the provider that has is a far heavier build"
    )]
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// A client that trusts the system's certificates. On a system with none it still speaks plain HTTP.
pub(crate) fn build(configure: impl Fn(ClientBuilder) -> ClientBuilder) -> reqwest::Result<Client> {
    install_tls();
    let builder = || configure(Client::builder().user_agent(concat!("heatwrap/", env!("CARGO_PKG_VERSION"))));
    builder().build().or_else(|_| builder().tls_certs_only([]).build())
}

/// The root cause of a failed request, which is the part that a person can act on.
pub(crate) fn reason(error: &reqwest::Error) -> String {
    let causes = std::iter::successors(Some(error as &dyn std::error::Error), |error| error.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
