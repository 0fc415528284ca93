//! The daemon's two listeners: gRPC, and HTTP for health, metrics and the dashboard.

mod access;
mod audit;
mod convert;
mod dashboard;
mod grpc;
mod http;
mod igp;
mod permission;
mod transport;

pub(crate) use igp::audit_message;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tonic::service::Routes;
use tonic_health::ServingStatus;

use crate::daemon::{Config, Daemon, Health};
use access::Gate;

const SERVICE: &str = "cablesleep.v1.CablesleepService";
const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// Calls in progress get this long at a stop. A client that has stopped reading gets no more.
const GRACE: Duration = Duration::from_secs(1);

/// Who may call, and over what. Making it reads and checks every file that the config names.
pub(crate) struct Security {
    gate: Gate,
    tls: Option<tokio_rustls::TlsAcceptor>,
}

/// Bound sockets, on which connections wait until the daemon is ready for them.
pub(crate) struct Listeners {
    security: Security,
    grpc: TcpListener,
    http: Option<TcpListener>,
}

impl Security {
    pub fn new(config: &Config) -> Result<Self, String> {
        Ok(Self { gate: Gate::new(&config.users)?, tls: transport::acceptor(config)? })
    }
}

impl Listeners {
    pub async fn bind(config: &Config) -> Result<Self, String> {
        let security = Security::new(config)?;
        let bind = async |address: SocketAddr, flag| {
            TcpListener::bind(address).await.map_err(|error| {
                format!("cannot listen on {address}: {error}; choose another address with {flag}")
            })
        };
        let grpc = bind(config.listen, "--listen").await?;
        let http = match bind(config.http.unwrap_or(Config::DEFAULT_HTTP), "--http").await {
            Err(cause) if config.http.is_none() => {
                tracing::warn!(cause, "no dashboard or metrics");
                None
            }
            bound => Some(bound?),
        };
        Ok(Self { security, grpc, http })
    }

    /// The address of gRPC, and that of HTTP if there is one.
    pub fn addresses(&self) -> std::io::Result<(SocketAddr, Option<SocketAddr>)> {
        Ok((self.grpc.local_addr()?, self.http.as_ref().map(TcpListener::local_addr).transpose()?))
    }

    /// Serves until the daemon stops.
    pub async fn serve(self, daemon: Daemon) -> Result<(), axum::BoxError> {
        let (reporter, health) = tonic_health::server::health_reporter();
        let reflection = || {
            let builder = tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(DESCRIPTORS);
            builder.register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let routes = Routes::new(grpc::service(daemon.clone()))
            .add_service(health)
            .add_service(reflection().build_v1()?)
            .add_service(reflection().build_v1alpha()?);
        let report_health = async || {
            let status = if *daemon.hub.health() == Health::Serving {
                ServingStatus::Serving
            } else {
                ServingStatus::NotServing
            };
            for service in ["", SERVICE] {
                reporter.set_service_status(service, status).await;
            }
        };
        reporter.set_service_status("liveness", ServingStatus::Serving).await;
        let (mut changed, mut told) = (daemon.hub.subscribe(), daemon.hub.health());
        report_health().await;

        let (gate, mut servers) = (Arc::new(self.security.gate), JoinSet::new());
        let (stop, stopped) = tokio::sync::watch::channel(());
        let guarded = |router: axum::Router| {
            router.layer(axum::middleware::from_fn_with_state((gate.clone(), daemon.clone()), access::guard))
        };
        if let Some(listener) = self.http {
            let router = guarded(http::router(daemon.clone()));
            servers.spawn(transport::serve(listener, self.security.tls.clone(), router, stopped.clone()));
        }
        // gRPC has one thread to itself. Calls are short and all wait for the one engine, so a pool's
        // threads would spend much of their time on waking each other.
        let (listener, router) = (self.grpc.into_std()?, guarded(routes.into_axum_router()));
        servers.spawn_blocking(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            runtime.block_on(async {
                transport::serve(TcpListener::from_std(listener)?, self.security.tls, router, stopped).await
            })
        });
        while *told != Health::Stopping {
            tokio::select! {
                _ = changed.changed() => {}
                Some(ended) = servers.join_next() => return ended?,
            }
            if *std::mem::replace(&mut told, daemon.hub.health()) != *told {
                report_health().await;
            }
        }
        drop(stop);
        let _ = tokio::time::timeout(GRACE, servers.join_all()).await;
        Ok(())
    }
}
