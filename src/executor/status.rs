//! How the executor is doing, and the HTTP routes that say so. All are read-only.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::routing::get;
use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio::sync::watch;

use super::pcep::messages::Command;
use super::rules::{Executor, Listing, Mode, Stage, Standing};
use crate::model::Id;

const BIND_RETRY: Duration = Duration::from_millis(250);

const ANSWER_TIME: Duration = Duration::from_secs(10);

/// By head end.
pub(crate) type Listings = BTreeMap<Id, Arc<Listing>>;

#[derive(Debug, Default)]
pub(crate) struct Status {
    mode: Option<Mode>,
    /// Whether each router is seen.
    routers: BTreeMap<Id, bool>,
    ports_held: usize,
    refusals: u64,
    writes: Family<[(&'static str, &'static str); 1], Counter>,
    listings: Listings,
    paths_sent: Family<[(&'static str, &'static str); 1], Counter>,
    pub(super) is_journal_failing: bool,
}

impl Status {
    pub(super) fn update(&mut self, rules: &Executor) {
        let ports = rules.ports();
        self.listings.extend(rules.listings().map(|(id, listing)| (id.clone(), listing.clone())));
        self.routers.extend(ports.routers.iter().map(|(id, router)| (id.clone(), router.view.is_some())));
        (self.mode, self.ports_held, self.refusals) =
            (Some(rules.mode()), ports.journal.claims().len(), rules.refusals());
    }

    pub(super) fn count_write(&mut self, is_taken: bool) {
        self.writes.get_or_create(&[("outcome", if is_taken { "taken" } else { "refused" })]).inc();
    }

    pub(super) fn count_command(&mut self, command: &Command) {
        let kind = match command {
            Command::Update { .. } => "update",
            Command::Reply { ero, .. } if ero.is_empty() => "no-path",
            Command::Reply { .. } => "reply",
        };
        self.paths_sent.get_or_create(&[("kind", kind)]).inc();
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
        let mut registry = Registry::with_prefix("cablesleep_executor");
        let seen = self.routers.iter().map(|(id, &is_seen)| (id, is_seen));
        registry.register("router_up", "Whether a router's telemetry is coming", by_router(seen));
        let synced = self.listings.iter().map(|(id, listing)| (id, listing.session == Stage::Up));
        registry.register(
            "pcep_up",
            "Whether a router has a PCEP session, and has reported its LSPs",
            by_router(synced),
        );
        let lsps = Family::<[(&str, &str); 1], Gauge>::default();
        for standing in Standing::ALL {
            let all = self.listings.values().flat_map(|listing| &listing.lsps);
            lsps.get_or_create(&[("standing", standing.word())])
                .set(all.filter(|it| it.standing == standing).count() as i64);
        }
        registry.register("lsps", "LSPs that the routers report, by standing", lsps);
        registry.register(
            "pcep_messages",
            "Updates and replies sent to routers, by kind",
            self.paths_sent.clone(),
        );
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

fn by_router<'a>(flags: impl Iterator<Item = (&'a Id, bool)>) -> Family<[(&'static str, String); 1], Gauge> {
    let family = Family::<_, Gauge>::default();
    for (id, flag) in flags {
        let label = id.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
        family.get_or_create(&[("router", label)]).set(flag.into());
    }
    family
}

/// Asks a running executor for its LSPs. HTTP/1.0 ends the answer with the connection.
pub(crate) async fn fetch_listings(address: SocketAddr) -> Result<Listings, String> {
    let fetch = async {
        let (mut stream, mut answer) = (tokio::net::TcpStream::connect(address).await?, String::new());
        stream.write_all(b"GET /lsps HTTP/1.0\r\n\r\n").await?;
        stream.read_to_string(&mut answer).await.map(|_| answer)
    };
    let answer = tokio::time::timeout(ANSWER_TIME, fetch).await.unwrap_or_else(|late| Err(late.into()));
    let answer = answer.map_err(|error| format!("no executor answers at {address}: {error}"))?;
    let listings = answer.split_once("\r\n\r\n").and_then(|(_, body)| serde_json::from_str(body).ok());
    listings.ok_or_else(|| format!("what answers at {address} is no executor"))
}

/// Serves the routes, once its address is free.
pub(crate) struct Server {
    address: SocketAddr,
    listener: Option<TcpListener>,
}

impl Server {
    /// The executor that this one takes over from may still hold the address. A dry run takes over from
    /// none, so it then goes without.
    pub async fn bind(address: SocketAddr, is_dry_run: bool) -> Result<Option<Self>, String> {
        match TcpListener::bind(address).await {
            Ok(listener) => {
                Ok(Some(Self { address: listener.local_addr().unwrap_or(address), listener: Some(listener) }))
            }
            Err(error) if error.kind() != std::io::ErrorKind::AddrInUse => {
                Err(format!("cannot listen on {address}: {error}"))
            }
            Err(_) if is_dry_run => {
                tracing::warn!("{address} is in use, so this dry run serves no health or metrics");
                Ok(None)
            }
            Err(_) => {
                tracing::warn!("{address} is in use; health and metrics are served once it is free");
                Ok(Some(Self { address, listener: None }))
            }
        }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub async fn run(mut self, status: watch::Receiver<Status>) -> std::io::Result<()> {
        loop {
            if let Some(listener) = self.listener {
                return serve(listener, status).await;
            }
            tokio::time::sleep(BIND_RETRY).await;
            self.listener = TcpListener::bind(self.address).await.ok();
        }
    }
}

async fn serve(listener: TcpListener, status: watch::Receiver<Status>) -> std::io::Result<()> {
    type Shared = State<watch::Receiver<Status>>;
    let kind = [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")];
    let router = axum::Router::new()
        .route("/healthz", get("alive\n"))
        .route("/readyz", get(async |State(status): Shared| status.borrow().readiness()))
        .route("/lsps", get(async |State(status): Shared| axum::Json(status.borrow().listings.clone())))
        .route("/metrics", get(async move |State(status): Shared| (kind, status.borrow().scrape())));
    axum::serve(listener, router.with_state(status)).await
}

#[cfg(test)]
mod tests {
    use crate::executor::rules::{Election, Settings};
    use crate::executor::{JournalFile, Runner, routers};
    use crate::model::Micros;

    #[tokio::test]
    async fn a_scrape_before_the_first_step_has_every_router() {
        let (folder, port) =
            (tempfile::tempdir().unwrap(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
        let text =
            format!("[[routers]]\nid = 'a'\ngnmi = '{}'\nplaintext = true", port.local_addr().unwrap());
        let (routers, file) =
            (routers::parse(&text, folder.path()).unwrap(), JournalFile::new(folder.path()));
        let settings =
            Settings { election: Election::AtLeast(1), patience: Micros::from_secs(9), dry_run: false };
        let runner = Runner::start(routers, settings, (file.clone(), file.read().unwrap()), None, None);
        let status = runner.status();
        assert!(status.borrow().scrape().contains("router_up{router=\"a\"} 0"));
        assert_eq!(status.borrow().readiness().1, "starting\n");
    }
}
