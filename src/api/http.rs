//! The HTTP routes. All are read-only.

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get};

use super::dashboard::{self, Dashboard, asset};
use super::permission::{ANY_ROLE, Access};
use crate::daemon::{Daemon, Failure, Form, Health};

/// A route cannot be added without saying who may use it.
type Route = (&'static str, Access, fn() -> MethodRouter<Daemon>);

const ROUTES: &[Route] = &[
    ("/healthz", Access::Public, || get("alive\n")),
    ("/readyz", Access::Public, || get(ready)),
    ("/metrics", ANY_ROLE, || get(metrics)),
    ("/v1/status", ANY_ROLE, || get(status)),
    ("/v1/plan", ANY_ROLE, || get(plan)),
    ("/", ANY_ROLE, || asset!("index.html", "text/html")),
    ("/dashboard/style.css", ANY_ROLE, || asset!("style.css", "text/css")),
    ("/dashboard/icon.svg", ANY_ROLE, || asset!("icon.svg", "image/svg+xml")),
    ("/dashboard/main.js", ANY_ROLE, || asset!("main.js", "text/javascript")),
    ("/dashboard/chart.js", ANY_ROLE, || asset!("chart.js", "text/javascript")),
    ("/dashboard/dom.js", ANY_ROLE, || asset!("dom.js", "text/javascript")),
    ("/dashboard/draw.js", ANY_ROLE, || asset!("draw.js", "text/javascript")),
    ("/dashboard/layout.js", ANY_ROLE, || asset!("layout.js", "text/javascript")),
    ("/dashboard/map.js", ANY_ROLE, || asset!("map.js", "text/javascript")),
    ("/dashboard/marks.js", ANY_ROLE, || asset!("marks.js", "text/javascript")),
    ("/dashboard/panels.js", ANY_ROLE, || asset!("panels.js", "text/javascript")),
    ("/dashboard/pulse", ANY_ROLE, || get(dashboard::pulse)),
    ("/dashboard/map", ANY_ROLE, || get(dashboard::map)),
    ("/dashboard/link", ANY_ROLE, || get(dashboard::link)),
    ("/dashboard/lsp", ANY_ROLE, || get(dashboard::lsp)),
    ("/dashboard/search", ANY_ROLE, || get(dashboard::search)),
];

pub(super) fn router(daemon: Daemon) -> Router {
    ROUTES
        .iter()
        .fold(Router::new(), |router, (path, _, handler)| router.route(path, handler()))
        .layer(axum::Extension(Dashboard::start(daemon.clone())))
        .with_state(daemon)
}

pub(super) fn rule(path: &str) -> Option<Access> {
    ROUTES.iter().find(|(known, ..)| *known == path).map(|(_, access, _)| *access)
}

/// One word, as anyone may ask. The cause is in the status.
async fn ready(State(daemon): State<Daemon>) -> Response {
    match *daemon.hub.health() {
        Health::Serving => (StatusCode::OK, "serving\n"),
        Health::Degraded(_) => (StatusCode::SERVICE_UNAVAILABLE, "degraded\n"),
        Health::Standby(_) => (StatusCode::SERVICE_UNAVAILABLE, "standby\n"),
        Health::Stopping => (StatusCode::SERVICE_UNAVAILABLE, "stopping\n"),
    }
    .into_response()
}

async fn metrics(State(daemon): State<Daemon>) -> Response {
    ([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], daemon.scrape())
        .into_response()
}

async fn status(State(daemon): State<Daemon>) -> Response {
    axum::Json(super::convert::status(&daemon)).into_response()
}

async fn plan(State(daemon): State<Daemon>) -> Result<Response, Failure> {
    daemon.require_plan()?;
    let json = daemon.download_plan(Form::Json).await?;
    let headers = [
        (header::CONTENT_TYPE, "application/json".to_owned()),
        (header::CONTENT_LENGTH, json.bytes().to_string()),
    ];
    Ok((headers, Body::from_stream(json.into_stream())).into_response())
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let code = match self {
            Self::Refused { .. } => StatusCode::BAD_REQUEST,
            Self::Bug(_) => StatusCode::INTERNAL_SERVER_ERROR,
            _ => StatusCode::SERVICE_UNAVAILABLE,
        };
        (code, format!("{self}\n")).into_response()
    }
}
