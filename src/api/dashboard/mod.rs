//! The dashboard: its files, and the JSON that its page polls. That JSON is no stable API.

mod history;
mod view;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use axum::body::Bytes;
use axum::extract::{Query, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::Deserialize;
use serde_json::json;

use crate::control::Rationale;
use crate::daemon::{Daemon, Failure, Health};
use history::History;

/// Nothing is loaded from elsewhere, nothing inline runs, and no string can become markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";

/// Revisions closer together than this enter the history as one, which bounds its cost.
const RECORD_PAUSE: Duration = Duration::from_millis(100);

/// The map's loads go over every LSP, so all pages share one that may be this old.
const MAP_AGE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Dashboard {
    history: Mutex<History>,
    map: tokio::sync::Mutex<Option<Drawn>>,
}

struct Drawn {
    /// The store's id and the revision.
    of: (String, u64),
    at: Instant,
    json: Bytes,
}

#[derive(Deserialize)]
pub(super) struct Subject {
    id: String,
}

impl Dashboard {
    /// Keeps the history from now until the daemon stops.
    pub fn start(daemon: Daemon) -> Arc<Self> {
        let dashboard = Arc::<Self>::default();
        tokio::spawn(dashboard.clone().record(daemon));
        dashboard
    }

    async fn record(self: Arc<Self>, daemon: Daemon) {
        let (mut changed, mut read) = (daemon.hub.subscribe(), 0);
        while *daemon.hub.health() != Health::Stopping {
            let (dashboard, published) = (self.clone(), daemon.hub.published());
            let events = daemon.hub.events.read(&mut read);
            let note = move || {
                let mut history = dashboard.history();
                history.note_plan(&published.plan, &published.summary, unix_millis());
                history.note_events(&events);
            };
            if let Err(error) = tokio::task::spawn_blocking(note).await {
                tracing::debug!(%error, "the dashboard's history missed a revision");
            }
            tokio::time::sleep(RECORD_PAUSE).await;
            if changed.changed().await.is_err() {
                return;
            }
        }
    }

    fn history(&self) -> MutexGuard<'_, History> {
        self.history.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A file of the `assets` folder, as a route.
macro_rules! asset {
    ($name:literal, $kind:literal) => {
        axum::routing::get(async || {
            $crate::api::dashboard::reply(
                concat!($kind, "; charset=utf-8"),
                include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/src/api/dashboard/assets/", $name)),
            )
        })
    };
}
pub(super) use asset;

pub(super) fn reply(kind: &'static str, body: impl Into<Bytes>) -> Response {
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, body.into()).into_response()
}

/// The status and the history. A standby has them too, but for the events.
pub(super) async fn pulse(
    State(daemon): State<Daemon>,
    Extension(dashboard): Extension<Arc<Dashboard>>,
) -> Response {
    let (status, store) = (super::convert::status(&daemon), daemon.hub.published().history.store_id.clone());
    Json(json!({ "now": unix_millis(), "store": store, "status": status, "history": *dashboard.history() }))
        .into_response()
}

pub(super) async fn map(
    State(daemon): State<Daemon>,
    Extension(dashboard): Extension<Arc<Dashboard>>,
) -> Result<Response, Failure> {
    daemon.require_plan()?;
    let mut cached = dashboard.map.lock().await;
    let published = daemon.hub.published();
    let of = (published.history.store_id.clone(), published.plan.revision);
    // Measured loads change with no revision.
    let is_current = |drawn: &Drawn| drawn.of == of && published.summary.links_measured == 0;
    let json = match cached.as_ref().filter(|drawn| is_current(drawn) || drawn.at.elapsed() < MAP_AGE) {
        Some(drawn) => drawn.json.clone(),
        None => {
            let (at, rationale) = (Instant::now(), daemon.hub.rationale());
            let draw =
                move || Bytes::from(view::map(&rationale.plan(), &published.history.store_id).to_string());
            cached.insert(Drawn { of, at, json: daemon.compute(draw).await? }).json.clone()
        }
    };
    Ok(reply("application/json", json))
}

pub(super) async fn link(daemon: State<Daemon>, Query(link): Query<Subject>) -> Result<Response, Failure> {
    look_up(&daemon, move |rationale| Ok(view::link(rationale, &link.id)?)).await
}

pub(super) async fn lsp(daemon: State<Daemon>, Query(lsp): Query<Subject>) -> Result<Response, Failure> {
    look_up(&daemon, move |rationale| Ok(view::lsp(&rationale.plan(), &lsp.id)?)).await
}

pub(super) async fn search(daemon: State<Daemon>, Query(part): Query<Subject>) -> Result<Response, Failure> {
    look_up(&daemon, move |rationale| Ok(view::search(&rationale.plan(), &part.id))).await
}

async fn look_up(
    daemon: &Daemon,
    find: impl FnOnce(&Rationale) -> Result<serde_json::Value, Failure> + Send + 'static,
) -> Result<Response, Failure> {
    daemon.require_plan()?;
    let rationale = daemon.hub.rationale();
    Ok(reply("application/json", daemon.compute(move || find(&rationale)).await??.to_string()))
}

fn unix_millis() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64)
}
