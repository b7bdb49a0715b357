//! Tells a job's webhook that the job has ended, at least once, as Standard Webhooks specifies.
//!
//! The outbox is the job's own row: the statement that ends a job also makes its webhook due.

mod target;

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use ring::hmac;
use serde_json::json;
use tokio::sync::OnceCell;

pub(crate) use target::check;

use super::database::values;
use super::job::COLUMNS;
use super::queue::first_job;
use super::{Error, Job, Jobs, Outage, Queue};

/// How long a receiver has to answer.
const TIMEOUT: Duration = Duration::from_secs(15);
/// Deliveries that one replica has under way, so that a slow receiver does not hold up the others.
const CONCURRENCY: usize = 32;
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(3600);

/// What an owner's webhooks are signed with. Each owner has their own, so none can forge another's.
pub(crate) struct Secret(Vec<u8>);

impl Secret {
    pub(super) fn derive(seed: &str, owner: &str) -> Self {
        Self(authenticate(seed.as_bytes(), owner))
    }

    /// As the Standard Webhooks libraries take it.
    pub(crate) fn text(&self) -> String {
        format!("whsec_{}", BASE64.encode(&self.0))
    }

    fn sign(&self, id: &str, timestamp: u64, body: &str) -> String {
        format!("v1,{}", BASE64.encode(authenticate(&self.0, &format!("{id}.{timestamp}.{body}"))))
    }
}

fn authenticate(key: &[u8], message: &str) -> Vec<u8> {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), message.as_bytes()).as_ref().to_vec()
}

/// Empties the outbox, for ever.
pub(super) async fn deliver(jobs: &Jobs) {
    let client = OnceCell::new();
    let mut changes = jobs.queue.changes();
    let mut under_way = FuturesUnordered::new();
    let mut outage = Outage::new("reading the outbox");
    loop {
        let room = under_way.len() < CONCURRENCY;
        let mut next = std::pin::pin!(async {
            let due = if room { outage.note(jobs.queue.claim_webhook().await).flatten() } else { None };
            if due.is_none() {
                changes.next(|_, state| state.is_final()).await;
                // Many jobs that end together cost one look at the outbox.
                tokio::time::sleep(FIRST_PAUSE / 10).await;
            }
            due
        });
        let due = loop {
            tokio::select! {
                due = &mut next => break due,
                Some(()) = under_way.next() => {}
            }
        };
        under_way.extend(due.map(|job| try_once(jobs, &client, job)));
    }
}

async fn try_once(jobs: &Jobs, client: &OnceCell<reqwest::Client>, mut job: Job) {
    let tries = job.webhook.take().map_or(1, |delivery| delivery.tries);
    let error = send(jobs, client, &job).await.err();
    jobs.metrics.webhook_tried(error.is_none());
    tracing::info!(id = %job.id, tries, ?error, "tried a webhook");
    let pause = (error.is_some() && tries < jobs.config.webhook_tries).then(|| pause_after(tries));
    // If this is lost, the claim runs out and the webhook is sent again.
    let _ = jobs.queue.settle_webhook(&job, tries, pause, error).await;
}

async fn send(jobs: &Jobs, client: &OnceCell<reqwest::Client>, job: &Job) -> Result<(), String> {
    let allowed = &jobs.config.webhook_allow;
    let url = job.params.get("webhook").and_then(|url| url.as_str()?.parse().ok()).ok_or("the URL is damaged")?;
    check(&url, allowed)?;
    // A redirect or a proxy would lead past the check of the address.
    let build = async || {
        crate::client::build(|client| {
            let resolver = Arc::new(target::Resolver(allowed.as_slice().into()));
            client.dns_resolver(resolver).redirect(reqwest::redirect::Policy::none()).no_proxy().timeout(TIMEOUT)
        })
    };
    let client = client.get_or_try_init(build).await.map_err(|error| crate::client::reason(&error))?;

    let body =
        json!({"type": format!("job.{}", job.state.name()), "timestamp": job.finished_at, "data": job}).to_string();
    let id = format!("msg_{}", job.id.simple());
    let timestamp = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
    let request = client
        .post(url)
        .header("content-type", "application/json")
        .header("webhook-signature", jobs.webhook_secret(&job.private.owner).sign(&id, timestamp, &body))
        .header("webhook-id", id)
        .header("webhook-timestamp", timestamp)
        .body(body);
    let status = request.send().await.map_err(|error| crate::client::reason(&error.without_url()))?.status();
    if status.is_success() { Ok(()) } else { Err(format!("the receiver answered {status}")) }
}

fn pause_after(tries: u64) -> Duration {
    FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(tries.saturating_sub(1).min(32) as u32)).min(LONGEST_PAUSE)
}

impl Queue {
    /// Takes a due webhook, and hides it from other replicas for longer than a try can last.
    async fn claim_webhook(&self) -> Result<Option<Job>, Error> {
        const DUE: &str = "SELECT seq FROM jobs
            WHERE webhook_due IS NOT NULL AND finished_at IS NOT NULL AND webhook_due <= @now
            ORDER BY webhook_due LIMIT 1";
        if self.database.read(DUE, values![]).await?.is_empty() {
            return Ok(None);
        }
        let sql = format!(
            "UPDATE jobs SET webhook_due = @now + $1, webhook_tries = webhook_tries + 1
             WHERE seq = ({DUE} @skip_locked) RETURNING {COLUMNS}"
        );
        first_job(self.database.write(&sql, values![2 * TIMEOUT]).await?)
    }

    /// Records how a try went. With no `pause` it was the last.
    async fn settle_webhook(
        &self,
        job: &Job,
        tries: u64,
        pause: Option<Duration>,
        error: Option<String>,
    ) -> Result<(), Error> {
        let sql = "UPDATE jobs SET webhook_due = @now + $3, webhook_error = $4 WHERE id = $1 AND webhook_tries = $2";
        self.database.write(sql, values![job.id, tries, pause, error]).await.map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signatures_match_the_test_vector_of_standard_webhooks() {
        let secret = Secret(BASE64.decode("MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw").unwrap());
        let signature = secret.sign("msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, r#"{"test": 2432232314}"#);
        assert_eq!(signature, "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=");
    }

    #[test]
    fn pauses_double_from_a_second_to_an_hour() {
        assert_eq!([1, 2, 3, 12, 13, u64::MAX].map(|tries| pause_after(tries).as_secs()), [1, 2, 4, 2048, 3600, 3600]);
    }
}
