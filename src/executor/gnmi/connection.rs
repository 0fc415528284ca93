//! The channel to one router: TLS, credentials, and the three calls.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio_rustls::rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use tokio_rustls::rustls::crypto::{self, WebPkiSupportedAlgorithms};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::{self, DigitallySignedStruct, SignatureScheme};
use tonic::client::Grpc;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::metadata::MetadataMap;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Request, Status, Streaming};
use tonic_prost::ProstCodec;

use super::messages::{self, CapabilityResponse, SetRequest, SubscribeRequest, SubscribeResponse};
use crate::executor::routers::{RouterConfig, Trust};
use crate::wire::client::root_cause;

/// A large router may send all its interfaces in one message.
const MOST_MESSAGE_BYTES: usize = 64 << 20;

#[derive(Clone)]
pub struct Connection {
    channel: Channel,
    credentials: MetadataMap,
    timeout: Duration,
}

/// Accepts these certificates and no other, whatever names and dates they have.
#[derive(Debug)]
struct Pinned {
    certificates: Vec<CertificateDer<'static>>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Connection {
    /// Reads the router's files afresh, so that a new password needs no restart. It connects at the
    /// first call, and sends no HTTP/2 pings, for which routers hang up.
    pub fn new(config: &RouterConfig) -> Result<Self, String> {
        let (endpoint, credentials) = prepare(config)?;
        Ok(Self { channel: endpoint.connect_lazy(), credentials, timeout: config.timeout.into() })
    }

    pub async fn capabilities(&self) -> Result<CapabilityResponse, Status> {
        self.unary(messages::CAPABILITIES, ()).await
    }

    pub async fn set(&self, request: SetRequest) -> Result<(), Status> {
        self.unary(messages::SET, request).await
    }

    pub async fn subscribe(&self, request: SubscribeRequest) -> Result<Streaming<SubscribeResponse>, Status> {
        // Some routers end a subscription whose request stream ends.
        let requests = self.request(stream::iter([request]).chain(stream::pending()));
        let path = PathAndQuery::from_static(messages::SUBSCRIBE);
        Ok(self.client().await?.streaming(requests, path, ProstCodec::default()).await?.into_inner())
    }

    async fn unary<Q, A>(&self, path: &'static str, message: Q) -> Result<A, Status>
    where
        Q: prost::Message + 'static,
        A: prost::Message + Default + 'static,
    {
        let mut request = self.request(message);
        // The router should not carry out a write that we have given up.
        request.set_timeout(self.timeout);
        let call = async {
            self.client().await?.unary(request, PathAndQuery::from_static(path), ProstCodec::default()).await
        };
        Ok(within(self.timeout, call).await?.into_inner())
    }

    async fn client(&self) -> Result<Grpc<Channel>, Status> {
        let mut client = Grpc::new(self.channel.clone()).max_decoding_message_size(MOST_MESSAGE_BYTES);
        client.ready().await.map_err(|error| Status::from_error(error.into()))?;
        Ok(client)
    }

    fn request<T>(&self, message: T) -> Request<T> {
        Request::from_parts(self.credentials.clone(), Default::default(), message)
    }
}

pub async fn within<T>(time: Duration, call: impl Future<Output = Result<T, Status>>) -> Result<T, Status> {
    let late = || Status::deadline_exceeded(format!("no answer within {time:?}"));
    tokio::time::timeout(time, call).await.map_err(|_| late())?
}

/// Whether the router itself gave this status. A Set that it fails has changed nothing.
pub fn is_answer(status: &Status) -> bool {
    std::error::Error::source(status).is_none()
        && !matches!(status.code(), Code::DeadlineExceeded | Code::Cancelled)
}

/// Whether the router objects to what it was asked, so that asking in another way may do.
pub fn is_about_request(status: &Status) -> bool {
    use Code::*;
    is_answer(status)
        && matches!(status.code(), InvalidArgument | NotFound | Unimplemented | FailedPrecondition | Unknown)
}

/// Fails if the router's address or files are of no use.
pub fn prepare(config: &RouterConfig) -> Result<(Endpoint, MetadataMap), String> {
    let scheme = if config.trust == Trust::Plaintext { "http" } else { "https" };
    let endpoint = Endpoint::from_shared(format!("{scheme}://{}", config.address))
        .ok()
        .filter(|it| {
            it.uri().port().is_some() && it.uri().authority().is_some_and(|all| all == &*config.address)
        })
        .ok_or_else(|| format!("gnmi = {:?} is not a host and a port, like 192.0.2.1:9339", config.address))?
        .connect_timeout(config.timeout.into());
    // Some routers negotiate no protocol.
    let mut tls = ClientTlsConfig::new().assume_http2(true);
    if let Some(name) = &config.server_name {
        tls = tls.domain_name(name);
    }
    if let Some((certificate, key)) = &config.identity {
        tls = tls.identity(Identity::from_pem(certificates(certificate)?.0, read(key)?));
    }
    let endpoint = match &config.trust {
        Trust::Plaintext => Ok(endpoint),
        Trust::Authority(file) => {
            endpoint.tls_config(tls.ca_certificate(Certificate::from_pem(certificates(file)?.0)))
        }
        Trust::Pinned(file) => {
            #[allow(deprecated, reason = "ring is the provider that builds with a C compiler alone")]
            let algorithms = crypto::ring::default_provider().signature_verification_algorithms;
            endpoint.tls_config_with_verifier(
                tls,
                Arc::new(Pinned { certificates: certificates(file)?.1, algorithms }),
            )
        }
    };
    let endpoint =
        endpoint.map_err(|error| format!("its TLS settings cannot be used: {}", root_cause(&error)))?;
    let mut credentials = MetadataMap::new();
    if let Some((user, file)) = &config.login {
        let password = String::from_utf8_lossy(&read(file)?).trim_end_matches(['\r', '\n']).to_owned();
        let password = Some(password)
            .filter(|text| !text.is_empty() && text.is_ascii())
            .and_then(|text| text.parse().ok());
        let mut password: tonic::metadata::AsciiMetadataValue =
            password.ok_or_else(|| format!("{} must hold one line of ASCII", file.display()))?;
        password.set_sensitive(true);
        credentials.insert("username", user.parse().map_err(|_| "username must be one line of ASCII")?);
        credentials.insert("password", password);
    }
    Ok((endpoint, credentials))
}

fn read(file: &Path) -> Result<Vec<u8>, String> {
    std::fs::read(file).map_err(|error| format!("{}: {error}", file.display()))
}

/// A file as it is, and the certificates in it.
fn certificates(file: &Path) -> Result<(Vec<u8>, Vec<CertificateDer<'static>>), String> {
    let pem = read(file)?;
    let all: Vec<_> = CertificateDer::pem_slice_iter(&pem).collect::<Result<_, _>>().unwrap_or_default();
    if all.is_empty() {
        Err(format!("{} holds no certificate in PEM", file.display()))
    } else {
        Ok((pem, all))
    }
}

impl ServerCertVerifier for Pinned {
    fn verify_server_cert(
        &self,
        offered: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match self.certificates.contains(offered) {
            true => Ok(ServerCertVerified::assertion()),
            false => Err(rustls::Error::General("its certificate is not the pinned one".to_owned())),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signed, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
