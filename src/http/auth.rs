//! Who is asking, and which jobs they may see.

use std::collections::HashSet;

use axum::extract::{FromRequestParts, Path};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, header};
use ring::digest::{Digest, SHA256, digest};
use subtle::ConstantTimeEq;

use super::{AppState, Problem};
use crate::jobs::Job;

/// The holder of a key, or without keys everyone.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Caller {
    /// Recorded as the owner of the caller's jobs, so a key can be replaced and its jobs kept.
    pub name: String,
    operator: bool,
}

/// The keys, kept only as digests: of one length, they can be compared in constant time.
#[derive(Default)]
pub(crate) struct Keys(Vec<(Digest, Caller)>);

/// The job in the path, if the caller may see it. Another's job is answered like one that does not exist.
pub(super) struct OwnJob(pub Job);

impl Keys {
    /// Reads `--api-keys`. No message repeats a key.
    pub(crate) fn parse(flag: &str) -> Result<Self, String> {
        let text = match flag.strip_prefix('@') {
            Some(path) => std::fs::read_to_string(path).map_err(|error| format!("cannot read the file: {error}"))?,
            None => flag.to_owned(),
        };
        let lines = text.trim_start_matches('\u{feff}').lines().filter(|line| !line.trim_start().starts_with('#'));
        let entries = lines.flat_map(|line| line.split(',')).map(str::trim).filter(|entry| !entry.is_empty());
        let (mut keys, mut seen) = (Vec::new(), HashSet::new());
        for (number, entry) in (1..).zip(entries) {
            let (name, key, operator) = match entry.split(':').collect::<Vec<_>>()[..] {
                [key] => (format!("key-{}", &super::sha256_hex(key)[..16]), key, false),
                [name, key] if key != "operator" => (name.to_owned(), key, false),
                [name, key, "operator"] => (name.to_owned(), key, true),
                _ => return Err(format!("entry {number} must be NAME:KEY or NAME:KEY:operator")),
            };
            if name.is_empty() || key.is_empty() || !key.bytes().all(|byte| byte.is_ascii_graphic()) {
                return Err(format!("entry {number} needs a name, and a key of ASCII characters with no spaces"));
            }
            if !seen.insert(key) {
                return Err(format!("entry {number} repeats an earlier key"));
            }
            keys.push((digest(&SHA256, key.as_bytes()), Caller { name, operator }));
        }
        if keys.is_empty() && !flag.is_empty() { Err("it holds no key".to_owned()) } else { Ok(Self(keys)) }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn holder(&self, key: &str) -> Option<&Caller> {
        let given = digest(&SHA256, key.as_bytes());
        let matches = |known: &Digest| bool::from(known.as_ref().ct_eq(given.as_ref()));
        self.0.iter().fold(None, |found, (known, caller)| if matches(known) { Some(caller) } else { found })
    }
}

impl Caller {
    /// The one owner whose jobs the caller sees, or none for all of them.
    pub(super) fn confined_to(&self) -> Option<&str> {
        (!self.operator).then_some(&self.name)
    }

    pub(super) fn may_see(&self, job: &Job) -> bool {
        self.confined_to().is_none_or(|owner| owner == job.private.owner)
    }
}

impl FromRequestParts<AppState> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &AppState) -> Result<Self, Problem> {
        if state.keys.is_empty() {
            let host = parts.headers.get(header::HOST).map(|host| host.to_str().unwrap_or_default());
            if host.is_some_and(|host| !is_own_host(host, &state.config.allowed_hosts)) {
                let detail = "with no keys the service does not answer under this name; add it to --allowed-hosts";
                return Err(Problem::new(StatusCode::FORBIDDEN, "host_not_allowed", detail));
            }
            return Ok(Self { name: String::new(), operator: true });
        }
        let detail = "send a valid API key, as Authorization: Bearer KEY";
        let caller = presented_key(&parts.headers).and_then(|key| state.keys.holder(key));
        caller.cloned().ok_or_else(|| Problem::new(StatusCode::UNAUTHORIZED, "unauthorized", detail))
    }
}

impl FromRequestParts<AppState> for OwnJob {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &AppState) -> Result<Self, Problem> {
        let caller = Caller::from_request_parts(parts, state).await?;
        let Path(id) = Path::from_request_parts(parts, state).await.map_err(|_| Problem::no_such_job())?;
        state.jobs.queue.get(id).await?.filter(|job| caller.may_see(job)).map(Self).ok_or_else(Problem::no_such_job)
    }
}

fn presented_key(headers: &HeaderMap) -> Option<&str> {
    let text = |name| headers.get(name)?.to_str().ok();
    let bearer = text("authorization").and_then(|value| value.split_once(' '));
    bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, key)| key.trim()).or(text("x-api-key"))
}

/// A site can point its own domain at this machine, and its pages are then of the same origin (DNS rebinding). It
/// cannot do so with an address, an undotted name or `localhost`.
fn is_own_host(host: &str, allowed: &[String]) -> bool {
    let Ok(authority) = host.parse::<Authority>() else { return false };
    let name = authority.host().to_ascii_lowercase();
    !name.contains('.')
        || name.starts_with('[')
        || name.parse::<std::net::Ipv4Addr>().is_ok()
        || name.ends_with(".localhost")
        || allowed.iter().any(|allowed| allowed.eq_ignore_ascii_case(&name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_finds_its_holder_and_a_prefix_of_it_finds_nobody() {
        let keys = Keys::parse("north:n-secret, ops:o-secret:operator\r\n# south:old\nbare-secret").unwrap();
        assert_eq!(keys.holder("n-secret").unwrap().confined_to(), Some("north"));
        assert_eq!(keys.holder("o-secret").unwrap().confined_to(), None);
        assert!(!keys.holder("bare-secret").unwrap().name.contains("secret"));
        assert_eq!([keys.holder("n-secre"), keys.holder("old"), keys.holder("")], [None; 3]);
    }

    #[test]
    fn a_bad_list_is_refused_without_repeating_a_key() {
        for list in ["a:hush:admin", "hush:operator", ":hush", "a:hush hush", "a:hush,b:hush", ","] {
            assert!(!Keys::parse(list).err().unwrap().contains("hush"), "{list}");
        }
    }

    #[test]
    fn only_names_that_a_stranger_cannot_register_are_the_services_own() {
        for host in ["localhost:8080", "127.0.0.1:80", "[::1]:8080", "heatwrap", "a.localhost", "Mesh.Example:443"] {
            assert!(is_own_host(host, &["mesh.example".into()]), "{host}");
        }
        for host in ["other.example", "localhost.other.example:8080", "127.0.0.1.other.example", ""] {
            assert!(!is_own_host(host, &["mesh.example".into()]), "{host}");
        }
    }
}
