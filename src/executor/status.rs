//! How the executor is doing, and the HTTP routes that say so. All are read-only.

use std::collections::BTreeMap;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::routing::get;
use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use tokio::sync::watch;

use super::rules::{Executor, Mode};
use crate::model::Id;

#[derive(Debug, Default)]
pub(crate) struct Status {
    mode: Option<Mode>,
    /// Whether each router is seen.
    routers: BTreeMap<Id, bool>,
    ports_held: usize,
    refusals: u64,
    writes: Family<[(&'static str, &'static str); 1], Counter>,
    pub(super) is_journal_failing: bool,
}

impl Status {
    pub(super) fn update(&mut self, rules: &Executor) {
        let ports = rules.ports();
        self.routers.extend(ports.routers.iter().map(|(id, router)| (id.clone(), router.view.is_some())));
        (self.mode, self.ports_held, self.refusals) =
            (Some(rules.mode()), ports.journal.claims().len(), rules.refusals());
    }

    pub(super) fn count_write(&mut self, is_taken: bool) {
        self.writes.get_or_create(&[("outcome", if is_taken { "taken" } else { "refused" })]).inc();
    }

    fn readiness(&self) -> (StatusCode, &'static str) {
        let word = match self.mode {
            _ if self.is_journal_failing => "journal-failing\n",
            Some(Mode::Following) => return (StatusCode::OK, "following\n"),
            Some(Mode::DryRun) => return (StatusCode::OK, "dry-run\n"),
            None | Some(Mode::Starting) => "starting\n",
            Some(Mode::Holding) => "holding\n",
            Some(Mode::AllAwake | Mode::LastChance) => "all-awake\n",
            Some(Mode::Superseded) => "superseded\n",
        };
        (StatusCode::SERVICE_UNAVAILABLE, word)
    }

    /// All metrics, as OpenMetrics text.
    fn scrape(&self) -> String {
        let (mut registry, seen) =
            (Registry::with_prefix("cablesleep_executor"), Family::<[(&str, String); 1], Gauge>::default());
        for (id, &is_seen) in &self.routers {
            let label = id.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
            seen.get_or_create(&[("router", label)]).set(is_seen.into());
        }
        registry.register("router_up", "Whether a router's telemetry is coming", seen);
        for (name, help, value) in [
            (
                "following",
                "Whether it follows the daemon's plan",
                self.mode.is_some_and(Mode::may_sleep).into(),
            ),
            (
                "all_awake",
                "Whether it holds every cable awake",
                self.mode.is_some_and(Mode::wakes_all).into(),
            ),
            ("journal_failing", "Whether the journal cannot be written", self.is_journal_failing.into()),
            ("ports_held", "Ports that it has drained or disabled", self.ports_held as i64),
        ] {
            registry.register(name, help, ConstGauge::new(value));
        }
        registry.register("refusals", "Commands that it refused", ConstCounter::new(self.refusals));
        registry.register("writes", "Leaves set on routers, by outcome", self.writes.clone());
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
        text
    }
}

pub(crate) async fn serve(
    listener: tokio::net::TcpListener,
    status: watch::Receiver<Status>,
) -> std::io::Result<()> {
    type Shared = State<watch::Receiver<Status>>;
    let kind = [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")];
    let router = axum::Router::new()
        .route("/healthz", get("alive\n"))
        .route("/readyz", get(async |State(status): Shared| status.borrow().readiness()))
        .route("/metrics", get(async move |State(status): Shared| (kind, status.borrow().scrape())));
    axum::serve(listener, router.with_state(status)).await
}
