//! Who is calling, and whether they may. One table serves gRPC and HTTP, and a path that is not in
//! it is closed to all.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode, Version, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use ring::digest::{Digest, SHA256, digest};
use tokio_rustls::rustls::client::verify_server_name;
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName};
use tokio_rustls::rustls::server::ParsedCertificate;
use tonic::transport::server::{TcpConnectInfo, TlsConnectInfo};
use tonic::{Code, Status};

use super::permission::{ANY_ROLE, Access};
use super::{SERVICE, http};
use crate::daemon::{Daemon, Role, User};

/// A shorter token could be guessed.
const LEAST_TOKEN_BYTES: usize = 16;

fn rule(path: &str) -> Option<Access> {
    grpc_rule(path).or_else(|| http::rule(path))
}

fn grpc_rule(path: &str) -> Option<Access> {
    match path.strip_prefix('/')?.split_once('/') {
        Some((SERVICE, "GetStatus" | "GetPlan" | "Watch" | "Explain")) => Some(ANY_ROLE),
        Some((SERVICE, "DryRun" | "Audit" | "Change" | "Load")) => Some(Access::Roles(&[Role::Operator])),
        // The handler holds operators to observations.
        Some((SERVICE, "Report")) => Some(Access::Roles(&[Role::Operator, Role::Executor])),
        Some(("grpc.health.v1.Health", "Check" | "Watch")) => Some(Access::Public),
        Some((
            "grpc.reflection.v1.ServerReflection" | "grpc.reflection.v1alpha.ServerReflection",
            "ServerReflectionInfo",
        )) => Some(ANY_ROLE),
        _ => None,
    }
}

/// The known users. With none, everyone may do everything.
pub(super) struct Gate(Vec<(User, Proof)>);

enum Proof {
    /// Comparing digests tells an observer nothing of the token by its timing.
    Token(Digest),
    Certificate(ServerName<'static>),
}

/// Who made a request.
#[derive(Clone)]
pub(super) struct Caller {
    user: Option<(String, Vec<Role>)>,
    address: Option<SocketAddr>,
}

impl Gate {
    pub fn new(users: &[User]) -> Result<Self, String> {
        let mut gate = Self(Vec::new());
        for user in users {
            let proof = proof(user).map_err(|fault| format!("user {}: {fault}", user.name))?;
            let is_same = |other: &Proof| match (other, &proof) {
                (Proof::Token(a), Proof::Token(b)) => a.as_ref() == b.as_ref(),
                (Proof::Certificate(a), Proof::Certificate(b)) => a == b,
                _ => false,
            };
            if let Some((other, _)) = gate.0.iter().find(|(_, other)| is_same(other)) {
                return Err(format!("users {} and {} have the same credentials", other.name, user.name));
            }
            gate.0.push((user.clone(), proof));
        }
        Ok(gate)
    }

    /// A token, if one is sent, counts before a certificate.
    fn identify(&self, request: &Request, certificate: Option<&CertificateDer<'_>>) -> Option<&User> {
        let offered = request
            .headers()
            .get(header::AUTHORIZATION)
            .map(|value| digest(&SHA256, &token(value.as_bytes()).unwrap_or_default()));
        let certificate = certificate.and_then(|certificate| ParsedCertificate::try_from(certificate).ok());
        let proves = |proof: &Proof| match (proof, &offered, &certificate) {
            (Proof::Token(known), Some(offered), _) => known.as_ref() == offered.as_ref(),
            (Proof::Certificate(name), None, Some(certificate)) => {
                verify_server_name(certificate, name).is_ok()
            }
            _ => false,
        };
        self.0.iter().find(|(_, proof)| proves(proof)).map(|(user, _)| user)
    }
}

fn proof(user: &User) -> Result<Proof, String> {
    let Some(file) = &user.token_file else {
        let name = user.certificate_name.clone().unwrap_or_default();
        return ServerName::try_from(name)
            .map(Proof::Certificate)
            .map_err(|_| "certificate-name must be a DNS name".to_owned());
    };
    let token = std::fs::read(file).map_err(|error| format!("{}: {error}", file.display()))?;
    match token.trim_ascii() {
        token if token.len() >= LEAST_TOKEN_BYTES && token.iter().all(u8::is_ascii_graphic) => {
            Ok(Proof::Token(digest(&SHA256, token)))
        }
        _ => Err(format!(
            "{} must hold one token of at least {LEAST_TOKEN_BYTES} printable ASCII characters",
            file.display()
        )),
    }
}

/// A bearer token, or the password of basic authentication, which a browser can ask for.
fn token(header: &[u8]) -> Option<Vec<u8>> {
    let (scheme, value) = std::str::from_utf8(header).ok()?.split_once(' ')?;
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" => Some(value.trim().into()),
        "basic" => Some(
            base64::prelude::BASE64_STANDARD
                .decode(value.trim())
                .ok()?
                .splitn(2, |&byte| byte == b':')
                .nth(1)?
                .into(),
        ),
        _ => None,
    }
}

pub(super) async fn guard(
    State((gate, daemon)): State<(Arc<Gate>, Daemon)>,
    mut request: Request,
    next: Next,
) -> Response {
    let tls = request.extensions().get::<TlsConnectInfo<TcpConnectInfo>>();
    let address =
        tls.map(TlsConnectInfo::get_ref).or(request.extensions().get()).and_then(TcpConnectInfo::remote_addr);
    let chain = tls.and_then(TlsConnectInfo::peer_certs);
    let user = gate.identify(&request, chain.as_ref().and_then(|chain| chain.first()));
    let caller = Caller { user: user.map(|user| (user.name.clone(), user.roles.clone())), address };
    let content_type = request.headers().get(header::CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
    let is_grpc = request.version() == Version::HTTP_2 && content_type.is_some_and(is_grpc_type);

    let refusal;
    let (code, http_code, message) = match (rule(request.uri().path()), user) {
        (None, _) => (Code::Unimplemented, StatusCode::NOT_FOUND, "there is no such call or page"),
        // A web page can have a browser post a form or text to any address, with the user's credentials.
        // It cannot set this content type without a preflight, which is refused here.
        _ if grpc_rule(request.uri().path()).is_some() && !(is_grpc && request.method() == Method::POST) => (
            Code::Unimplemented,
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "a gRPC call is a POST over HTTP/2 with the content type application/grpc",
        ),
        (Some(Access::Roles(_)), None) if !gate.0.is_empty() => {
            (Code::Unauthenticated, StatusCode::UNAUTHORIZED, "send a known token or client certificate")
        }
        (Some(Access::Roles(roles)), Some(user)) if !roles.iter().any(|role| user.roles.contains(role)) => {
            let names = |roles: &[Role], word| {
                Vec::from_iter(roles.iter().map(|role| format!("{role:?}"))).join(word)
            };
            refusal = format!(
                "this needs the role {}, and yours is {}",
                names(roles, " or "),
                names(&user.roles, " and ")
            )
            .to_lowercase();
            (Code::PermissionDenied, StatusCode::FORBIDDEN, refusal.as_str())
        }
        (Some(Access::Roles(_)), None)
            if is_from_browser(&request) && !daemon.config.allow_insecure && !is_local_name(&request) =>
        {
            (
                Code::PermissionDenied,
                StatusCode::FORBIDDEN,
                "with no users configured, reach this page as localhost or by address",
            )
        }
        _ => {
            request.extensions_mut().insert(caller);
            return next.run(request).await;
        }
    };
    if code != Code::Unimplemented {
        caller.note_denial(&daemon, request.uri().path());
    }
    if is_grpc {
        Status::new(code, message).into_http()
    } else {
        (http_code, [(header::WWW_AUTHENTICATE, "Basic realm=\"cablesleep\"")], message.to_owned())
            .into_response()
    }
}

/// `application/grpc`, perhaps with a suffix or parameters. gRPC-Web is another protocol.
fn is_grpc_type(content_type: &str) -> bool {
    let rest = content_type.strip_prefix("application/grpc");
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['+', ';']))
}

/// Browsers speak HTTP/2 only over TLS, and there they say how each request came about.
fn is_from_browser(request: &Request) -> bool {
    request.version() < Version::HTTP_2 || request.headers().contains_key("sec-fetch-mode")
}

/// A web page elsewhere can point its own name at loopback, and then read what is served there.
fn is_local_name(request: &Request) -> bool {
    let host = request
        .headers()
        .get(header::HOST)
        .and_then(|host| host.to_str().ok()?.parse::<Authority>().ok())
        .or_else(|| request.uri().authority().cloned());
    host.is_none_or(|host| {
        host.host() == "localhost" || host.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    })
}

impl Caller {
    pub fn note_denial(&self, daemon: &Daemon, path: &str) {
        daemon.metrics.denials.inc();
        tracing::warn!(caller = %self, path, "call denied");
    }

    /// Whether the caller has this role. With no users, everyone has all.
    pub fn has(&self, role: Role) -> bool {
        self.user.as_ref().is_none_or(|(_, roles)| roles.contains(&role))
    }
}

impl fmt::Display for Caller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.user.as_ref().map_or("anonymous", |(name, _)| name))?;
        self.address.map_or(Ok(()), |address| write!(f, "@{address}"))
    }
}

#[cfg(test)]
mod tests {
    use prost::Message;

    use super::*;

    #[test]
    fn every_call_that_is_served_has_a_rule() {
        let sets = [
            crate::api::DESCRIPTORS,
            tonic_health::pb::FILE_DESCRIPTOR_SET,
            tonic_reflection::pb::v1::FILE_DESCRIPTOR_SET,
            tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET,
        ];
        for file in sets.into_iter().flat_map(|set| prost_types::FileDescriptorSet::decode(set).unwrap().file)
        {
            for (service, method) in file
                .service
                .iter()
                .flat_map(|service| service.method.iter().map(move |method| (service, method)))
            {
                let path = format!("/{}.{}/{}", file.package(), service.name(), method.name());
                assert!(rule(&path).is_some(), "{path} has no rule");
            }
        }
        assert!(rule("/cablesleep.v1.CablesleepService/Other").is_none());
    }
}
