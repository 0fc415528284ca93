//! Connections: accepting them, TLS, and the limits of HTTP/2.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig, crypto};
use tonic::service::Routes;

use crate::daemon::Config;

const HANDSHAKE_TIME: Duration = Duration::from_secs(5);
const HANDSHAKES: usize = 1_024;
const STREAMS_PER_CONNECTION: u32 = 1_024;

/// A peer that answers no ping for this long is gone, and its watches with it.
const PING: Duration = Duration::from_secs(30);

/// After a failed accept, such as for want of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// tonic's own acceptor offers HTTP/2 alone, and the HTTP listener has older clients too.
pub(super) fn acceptor(config: &Config) -> Result<Option<TlsAcceptor>, String> {
    let Some(tls) = &config.tls else { return Ok(None) };
    #[allow(deprecated, reason = "ring is the provider that builds with a C compiler alone")]
    let provider = Arc::new(crypto::ring::default_provider());
    let verifier = match &tls.client_ca {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(file) => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(certificates(file)?);
            let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
            let verifier =
                if tls.require_client_certificate { verifier } else { verifier.allow_unauthenticated() };
            verifier.build().map_err(|error| format!("{}: {error}", file.display()))?
        }
    };
    let pem = std::fs::read(&tls.key).map_err(|error| format!("{}: {error}", tls.key.display()))?;
    // The parser's own error may quote the key.
    let key = PrivateKeyDer::from_pem_slice(&pem)
        .map_err(|_| format!("{} holds no private key in PEM", tls.key.display()))?;
    let chain = certificates(&tls.certificate)?;
    let builder = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let server =
        builder.and_then(|builder| builder.with_client_cert_verifier(verifier).with_single_cert(chain, key));
    let mut server = server
        .map_err(|error| format!("{} and its key cannot be used: {error}", tls.certificate.display()))?;
    server.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Some(Arc::new(server).into()))
}

fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let pem = std::fs::read(file).map_err(|error| format!("{}: {error}", file.display()))?;
    let certificates: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&pem).collect();
    certificates
        .ok()
        .filter(|all| !all.is_empty())
        .ok_or_else(|| format!("{} holds no certificate in PEM", file.display()))
}

/// Serves until the sender of `stopped` is dropped and the calls in progress have ended.
pub(super) async fn serve(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    router: axum::Router,
    mut stopped: watch::Receiver<()>,
) -> Result<(), axum::BoxError> {
    let mut server = tonic::transport::Server::builder()
        .accept_http1(true)
        .max_concurrent_streams(STREAMS_PER_CONNECTION)
        .http2_keepalive_interval(Some(PING))
        .http2_keepalive_timeout(Some(PING));
    let (server, stop) =
        (server.add_routes(Routes::from(router)), async move { drop(stopped.changed().await) });
    let connections = stream::unfold(listener, async |listener| Some((accept(&listener).await, listener)));
    let Some(tls) = tls else {
        return Ok(server.serve_with_incoming_shutdown(connections.map(std::io::Result::Ok), stop).await?);
    };
    let handshakes = connections
        .map(move |connection| tokio::time::timeout(HANDSHAKE_TIME, tls.accept(connection)))
        .buffer_unordered(HANDSHAKES);
    let secured = handshakes.filter_map(async |outcome| {
        outcome.ok()?.inspect_err(|error| tracing::debug!(%error, "a TLS handshake failed")).ok()
    });
    Ok(server.serve_with_incoming_shutdown(secured.map(std::io::Result::Ok), stop).await?)
}

async fn accept(listener: &TcpListener) -> TcpStream {
    loop {
        match listener
            .accept()
            .await
            .and_then(|(connection, _)| connection.set_nodelay(true).map(|()| connection))
        {
            Ok(connection) => return connection,
            Err(error) => tracing::warn!(%error, "cannot accept a connection"),
        }
        tokio::time::sleep(ACCEPT_PAUSE).await;
    }
}
