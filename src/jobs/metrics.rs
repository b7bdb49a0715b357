//! What a replica counts, in the form that Prometheus reads.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use prometheus_client::encoding;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use super::State;
use super::queue::Backlog;
use crate::recon::Measures;

type Labels<const N: usize> = [(&'static str, String); N];
type Timings<const N: usize> = Family<Labels<N>, Histogram, fn() -> Histogram>;

pub(crate) struct Metrics {
    registry: Registry,
    jobs: Family<Labels<1>, Counter>,
    stage_seconds: Timings<1>,
    lost_leases: Counter,
    pub(super) slots_held: Gauge,
    webhooks: Family<Labels<1>, Counter>,
    requests: Family<Labels<3>, Counter>,
    request_seconds: Timings<2>,
}

impl Metrics {
    pub(super) fn new() -> Self {
        // From a millisecond to a quarter of an hour.
        let timing: fn() -> Histogram = || Histogram::new(exponential_buckets(0.001, 4.0, 11));
        let mut all = Self {
            registry: Registry::with_prefix("heatwrap"),
            jobs: Family::default(),
            stage_seconds: Family::new_with_constructor(timing),
            lost_leases: Counter::default(),
            slots_held: Gauge::default(),
            webhooks: Family::default(),
            requests: Family::default(),
            request_seconds: Family::new_with_constructor(timing),
        };
        let registry = &mut all.registry;
        registry.register("jobs", "Jobs that this replica ended, by outcome", all.jobs.clone());
        registry.register("stage_seconds", "Time in each stage of the jobs that succeeded", all.stage_seconds.clone());
        registry.register("lost_leases", "Expired leases that this replica found", all.lost_leases.clone());
        registry.register("slots_held", "Jobs at work on this replica, even if cancelled", all.slots_held.clone());
        registry.register("webhook_tries", "Tries at delivering a webhook, by outcome", all.webhooks.clone());
        registry.register("http_requests", "Requests by route and status", all.requests.clone());
        registry.register("http_request_seconds", "Time until the reply began", all.request_seconds.clone());
        // A series that starts at zero lets a rate see its first event.
        for outcome in State::ALL.into_iter().filter(|state| state.is_final()) {
            drop(all.jobs.get_or_create(&[("outcome", outcome.name().into())]));
        }
        all
    }

    pub(crate) fn job_ended(&self, outcome: State, result: Option<&Measures>) {
        self.jobs.get_or_create(&[("outcome", outcome.name().into())]).inc();
        if let Some(serde_json::Value::Object(stages)) = result.map(|result| serde_json::json!(result.seconds)) {
            for (stage, seconds) in stages {
                self.stage_seconds.get_or_create(&[("stage", stage)]).observe(seconds.as_f64().unwrap_or_default());
            }
        }
    }

    pub(super) fn lease_lost(&self) {
        self.lost_leases.inc();
    }

    pub(super) fn webhook_tried(&self, delivered: bool) {
        self.webhooks.get_or_create(&[("outcome", if delivered { "delivered" } else { "failed" }.into())]).inc();
    }

    /// `method` and `route` must come from fixed sets, never from what a client wrote.
    pub(crate) fn request_answered(&self, method: &str, route: &str, status: u16, time: Duration) {
        let [method, route] = [("method", method.to_owned()), ("route", route.to_owned())];
        self.requests.get_or_create(&[method.clone(), route.clone(), ("status", status.to_string())]).inc();
        self.request_seconds.get_or_create(&[method, route]).observe(time.as_secs_f64());
    }

    /// OpenMetrics if that is `open`, and otherwise Prometheus's older text.
    /// Without a `backlog` the queue's gauges are left out, which is truer than zero.
    pub(crate) fn text(&self, backlog: Option<Backlog>, open: bool) -> Result<String, std::fmt::Error> {
        let mut fleet = Registry::with_prefix("heatwrap");
        let mut gauge = |name: &str, help: &str, value: f64| {
            let gauge = Gauge::<f64, AtomicU64>::default();
            gauge.set(value);
            fleet.register(name, help, gauge);
        };
        gauge("database_up", "Whether the database answered this scrape", f64::from(backlog.is_some()));
        if let Some(backlog) = backlog {
            gauge("queue_depth", "Jobs queued in the whole fleet", backlog.queued as f64);
            gauge("jobs_running", "Jobs running in the whole fleet", backlog.running as f64);
            gauge(
                "jobs_unfinished",
                "Jobs queued or running in the whole fleet",
                (backlog.queued + backlog.running) as f64,
            );
            gauge("queue_oldest_wait_seconds", "The age of the oldest queued job", backlog.oldest_wait.as_secs_f64());
        }
        let mut text = String::new();
        if open {
            encoding::text::encode_registry(&mut text, &fleet)?;
            encoding::text::encode(&mut text, &self.registry)?;
        } else {
            encoding::prometheus_text::encode(&mut text, &fleet)?;
            encoding::prometheus_text::encode(&mut text, &self.registry)?;
        }
        Ok(text)
    }
}
