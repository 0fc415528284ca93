//! Who is let in: tokens, certificates and roles, on gRPC and on HTTP.

use std::sync::Arc;

use cablesleep::proto as pb;
use futures_util::{StreamExt, stream};
use prost::Message;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use tonic::Code;

use crate::support::*;

const ROLES: [&str; 3] = ["viewer", "operator", "executor"];

pub fn token(role: &str) -> String {
    format!("secret-token-of-the-{role}")
}

/// A folder of token files, and the config of a user for each role.
pub fn users() -> (Arc<tempfile::TempDir>, String) {
    let folder = Arc::new(tempfile::tempdir().unwrap());
    let user = |role: &str| {
        std::fs::write(folder.path().join(role), token(role) + "\n").unwrap();
        format!("[[users]]\nname = 'the-{role}'\nrole = '{role}'\ntoken-file = '{role}'\n")
    };
    let config = format!("log = {{ level = 'trace', format = 'json' }}\n{BRISK}{}", ROLES.map(user).concat());
    (folder, config)
}

/// Writes `AUTHORITY.crt`, and for each name a certificate and a key that it has signed.
pub fn certify(folder: &std::path::Path, authority: &str, names: &[&str]) {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(rcgen::DnType::CommonName, authority);
    let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    std::fs::write(folder.join(format!("{authority}.crt")), issuer.pem()).unwrap();
    for name in names {
        let key = KeyPair::generate().unwrap();
        let certificate =
            CertificateParams::new([name.to_string()]).unwrap().signed_by(&key, &issuer).unwrap();
        std::fs::write(folder.join(format!("{authority}-{name}.crt")), certificate.pem()).unwrap();
        std::fs::write(folder.join(format!("{authority}-{name}.key")), key.serialize_pem()).unwrap();
    }
}

/// Calls any method with an empty message.
async fn call<Q: Message + 'static, A: Message + Default + 'static>(
    daemon: &Daemon,
    path: &str,
    token: Option<&str>,
    message: Q,
) -> Result<Option<A>, Code> {
    let channel = tonic::transport::Channel::from_shared(daemon.url.clone()).unwrap().connect_lazy();
    let (mut grpc, mut request) =
        (tonic::client::Grpc::new(channel), tonic::Request::new(stream::iter([message])));
    token.map(|token| {
        request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap())
    });
    grpc.ready().await.unwrap();
    let answers = grpc.streaming(request, path.parse().unwrap(), tonic_prost::ProstCodec::default()).await;
    answers
        .map_err(|status| status.code())?
        .into_inner()
        .next()
        .await
        .transpose()
        .map_err(|status| status.code())
}

/// Every method that the daemon itself says it serves.
async fn methods(daemon: &Daemon) -> Vec<String> {
    use tonic_reflection::pb::v1::{
        ServerReflectionRequest, ServerReflectionResponse, server_reflection_request::MessageRequest,
        server_reflection_response::MessageResponse,
    };
    let ask = async |request| {
        let request = ServerReflectionRequest { message_request: Some(request), ..Default::default() };
        let answer: Option<ServerReflectionResponse> = call(
            daemon,
            "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
            Some(&token("viewer")),
            request,
        )
        .await
        .unwrap();
        answer.unwrap().message_response.unwrap()
    };
    let MessageResponse::ListServicesResponse(list) = ask(MessageRequest::ListServices(String::new())).await
    else {
        panic!("no list")
    };
    let mut methods = vec!["/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo".to_owned()];
    for name in list.service.into_iter().map(|service| service.name) {
        let MessageResponse::FileDescriptorResponse(files) =
            ask(MessageRequest::FileContainingSymbol(name.clone())).await
        else {
            panic!("no file")
        };
        let file = prost_types::FileDescriptorProto::decode(&*files.file_descriptor_proto[0]).unwrap();
        methods.extend(
            file.service
                .iter()
                .flat_map(|service| &service.method)
                .map(|method| format!("/{name}/{}", method.name())),
        );
    }
    methods
}

#[tokio::test]
async fn every_call_and_page_lets_in_its_roles_and_no_others() {
    let (folder, config) = users();
    let daemon = Daemon::start_in(folder, &config, &[]);
    let callers = [("none", None), ("stranger", Some("a-token-that-nobody-has".to_owned()))]
        .into_iter()
        .chain(ROLES.map(|role| (role, Some(token(role)))));
    let methods = methods(&daemon).await;
    assert!(methods.len() >= 12, "{methods:?}");
    for (who, token) in callers {
        let verdict = |allowed: &[&str]| match ROLES.contains(&who) {
            _ if allowed.is_empty() || allowed.contains(&who) => None,
            true => Some((Code::PermissionDenied, 403)),
            false => Some((Code::Unauthenticated, 401)),
        };
        for method in &methods {
            let allowed: &[&str] = match method.rsplit('/').next().unwrap() {
                _ if method.starts_with("/grpc.health") => &[],
                "GetStatus" | "GetPlan" | "Watch" | "Explain" | "ServerReflectionInfo" => &ROLES,
                "Change" | "Load" | "DryRun" | "Audit" => &["operator"],
                "Report" => &["operator", "executor"],
                _ => panic!("{method} has no rule in this test"),
            };
            let code = call::<(), ()>(&daemon, method, token.as_deref(), ()).await.err();
            let denial = code.filter(|code| {
                matches!(code, Code::PermissionDenied | Code::Unauthenticated | Code::Unimplemented)
            });
            assert_eq!(denial, verdict(allowed).map(|(code, _)| code), "{who} calling {method}");
        }
        // The routes are read from the table that serves them, so that a new one cannot be missed.
        let routes = include_str!("../../src/api/http.rs")
            .split('"')
            .filter(|text| text.starts_with('/') && !text.contains(char::is_whitespace));
        assert!(routes.clone().count() >= 5);
        for route in routes {
            let headers =
                token.as_ref().map(|token| format!("Authorization: Bearer {token}\r\n")).unwrap_or_default();
            let denial = Some(daemon.get(route, &headers).0).filter(|code| [401, 403].contains(code));
            assert_eq!(
                denial,
                verdict(if ["/healthz", "/readyz"].contains(&route) { &[] } else { &ROLES })
                    .map(|(_, code)| code),
                "{who} getting {route}"
            );
        }
        assert_eq!(daemon.get("/other", "").0, 404);
    }

    let elect = async |role| {
        call::<_, ()>(
            &daemon,
            "/cablesleep.v1.CablesleepService/Report",
            Some(&token(role)),
            pb::ReportRequest { election_id: 1, ..Default::default() },
        )
        .await
        .err()
    };
    assert_eq!([elect("operator").await, elect("executor").await], [Some(Code::PermissionDenied), None]);
    let basic =
        base64::Engine::encode(&base64::prelude::BASE64_STANDARD, format!("anyone:{}", token("viewer")));
    assert_eq!(daemon.get("/metrics", &format!("Authorization: Basic {basic}\r\n")).0, 200);

    stdout(daemon.run(&["wake-all", "--token-file", "operator"]));
    let log = daemon.log();
    let lines: Vec<serde_json::Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["what"] == "wake-all true"
        && line["caller"].as_str().unwrap().starts_with("the-operator@127.0.0.1")));
    assert!(!log.contains("secret-token") && !log.contains("nobody-has") && !log.contains(&basic));
}

#[test]
fn a_client_certificate_gives_a_role_only_if_the_authority_signed_it() {
    let (folder, config) = users();
    certify(folder.path(), "ca", &["127.0.0.1", "noc.example", "other.example"]);
    certify(folder.path(), "rogue", &["noc.example"]);
    let tls = "[[users]]\nname = 'noc'\nrole = 'operator'\ncertificate-name = 'noc.example'\n[tls]\ncertificate = 'ca-127.0.0.1.crt'\nkey = 'ca-127.0.0.1.key'\nclient-ca = 'ca.crt'\n";
    let daemon = Daemon::start_in(folder, &format!("{config}{tls}"), &[]);
    let wake_as = |daemon: &Daemon, name: &str| {
        daemon.run(&[
            "wake-all",
            "--ca",
            "ca.crt",
            "--cert",
            &format!("{name}.crt"),
            "--key",
            &format!("{name}.key"),
        ])
    };
    let by_token = ["status", "--ca", "ca.crt", "--token-file", "viewer"];
    stdout(wake_as(&daemon, "ca-noc.example"));
    stdout(daemon.run(&by_token));
    assert!(stderr(wake_as(&daemon, "ca-other.example")).contains("send a known token"));
    assert!(stderr(wake_as(&daemon, "rogue-noc.example")).contains("cannot reach"));
    assert!(
        stderr(daemon.run(&["status", "--ca", "rogue.crt", "--token-file", "viewer"]))
            .contains("certificate")
    );
    assert!(
        stderr(run_in(daemon.folder.path(), &["status", "--server", &daemon.url.replace("https", "http")]))
            .contains("https://")
    );

    let daemon = daemon.restart(&format!("{config}{tls}require-client-certificate = true"), &[]);
    stdout(wake_as(&daemon, "ca-noc.example"));
    assert!(stderr(daemon.run(&by_token)).contains("cannot reach"));
}

#[test]
fn with_no_users_a_page_is_not_served_under_a_foreign_name() {
    let daemon = Daemon::start(BRISK, &[]);
    assert_eq!(
        ["localhost:1", "[::1]:1", "rebound.example"]
            .map(|host| daemon.get("/v1/status", &format!("Host: {host}\r\n")).0),
        [200, 200, 403]
    );
}

#[tokio::test]
async fn a_call_is_taken_only_over_http_2_and_as_grpc() {
    use std::io::{Read, Write};
    let daemon = Daemon::start(BRISK, &[]);
    let message = change(pb::Edits { wake_all: Some(true), ..Default::default() }).encode_to_vec();
    let (path, body) =
        ("/cablesleep.v1.CablesleepService/Change", [&[0, 0, 0, 0, message.len() as u8], &*message].concat());
    for kind in ["text/plain", "text/plain;application/grpc", "application/grpc"] {
        let mut socket = std::net::TcpStream::connect(daemon.url.trim_start_matches("http://")).unwrap();
        let headers = format!(
            "Host: 127.0.0.1\r\nOrigin: http://other.example\r\nConnection: close\r\nContent-Length: {}",
            body.len()
        );
        let head = format!("POST {path} HTTP/1.1\r\n{headers}\r\nContent-Type: {kind}\r\n\r\n");
        socket.write_all(&[head.as_bytes(), &body].concat()).unwrap();
        let mut answer = [0; 12];
        socket.read_exact(&mut answer).unwrap();
        assert_eq!(&answer, b"HTTP/1.1 415", "{kind}");
    }
    let post = async |method: &str, kind: &str| {
        use tonic::codegen::{Service, http};
        let mut channel = tonic::transport::Channel::from_shared(daemon.url.clone()).unwrap().connect_lazy();
        let request = http::Request::builder().method(method).uri(path).header("content-type", kind);
        let request = request.body(tonic::body::Body::new(axum::body::Body::from(body.clone()))).unwrap();
        std::future::poll_fn(|context| channel.poll_ready(context)).await.unwrap();
        channel.call(request).await.unwrap();
        daemon.status().await.plan.unwrap().wake_all
    };
    for (method, kind) in
        [("POST", "text/plain"), ("POST", "application/grpc-web"), ("PUT", "application/grpc")]
    {
        assert!(!post(method, kind).await, "{method} as {kind}");
    }
    assert!(post("POST", "application/grpc+proto").await);
}
