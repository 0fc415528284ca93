//! Calls to an etcd cluster, which go to whichever member answers.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use futures_util::{StreamExt, stream};
use prost::Message;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Request, Status};

use super::{EtcdConfig, messages as pb};
use crate::store::StoreError;

/// One member gets this long to answer before the next is asked.
const ATTEMPT: Duration = Duration::from_millis(1_000);
/// Long enough to ride out etcd's own election, which takes up to 2 s at its default timing.
const PATIENCE: Duration = Duration::from_millis(3_000);
const PAUSE: Duration = Duration::from_millis(50);

pub struct Client {
    members: Vec<Channel>,
    current: AtomicUsize,
    login: Option<pb::AuthenticateRequest>,
    token: ArcSwapOption<AsciiMetadataValue>,
}

impl Client {
    pub fn new(config: &EtcdConfig) -> Result<Self, String> {
        let read = |path: &Path| {
            std::fs::read_to_string(path).map_err(|error| format!("etcd: {}: {error}", path.display()))
        };
        let mut tls = config
            .ca
            .as_deref()
            .map(read)
            .transpose()?
            .map(|ca| ClientTlsConfig::new().ca_certificate(Certificate::from_pem(ca)));
        match (&config.certificate, &config.key, tls.take()) {
            (Some(certificate), Some(key), Some(base)) => {
                tls = Some(base.identity(Identity::from_pem(read(certificate)?, read(key)?)))
            }
            (None, None, base) => tls = base,
            _ => {
                return Err(
                    "etcd: a client certificate needs `certificate`, `key` and `ca` together".to_owned()
                );
            }
        }
        let login = match (&config.user, &config.password_file) {
            (Some(name), Some(file)) => Some(pb::AuthenticateRequest {
                name: name.clone(),
                password: read(file)?.trim_end_matches(['\r', '\n']).to_owned(),
            }),
            (None, None) => None,
            _ => return Err("etcd: give `user` and `password-file` together".to_owned()),
        };
        let connect = |url: &String| {
            let scheme = if tls.is_some() { "https://" } else { "http://" };
            if !url.starts_with(scheme) || url.contains('@') {
                return Err(format!(
                    "etcd: each endpoint must be like {scheme}host:2379; https goes with `ca`, and a password in `password-file`"
                ));
            }
            let endpoint = Endpoint::from_shared(url.clone()).map(|endpoint| {
                endpoint
                    .connect_timeout(ATTEMPT)
                    .http2_keep_alive_interval(PATIENCE * 4)
                    .keep_alive_timeout(PATIENCE)
            });
            let endpoint = endpoint.and_then(|endpoint| {
                tls.clone().map_or(Ok(endpoint.clone()), |tls| endpoint.tls_config(tls))
            });
            endpoint.map(|endpoint| endpoint.connect_lazy()).map_err(|error| format!("etcd: {url}: {error}"))
        };
        Ok(Self {
            members: config.endpoints.iter().map(connect).collect::<Result<_, _>>()?,
            current: AtomicUsize::new(0),
            login,
            token: ArcSwapOption::empty(),
        })
    }

    /// Linearizable, as etcd's reads are unless asked otherwise.
    pub async fn range(&self, request: pb::RangeRequest) -> Result<pb::RangeResponse, StoreError> {
        self.call("/etcdserverpb.KV/Range", request, PATIENCE).await
    }

    /// It may be applied more than once, so it has to be one that can be.
    pub async fn transact(&self, request: pb::TxnRequest) -> Result<pb::TxnResponse, StoreError> {
        self.call("/etcdserverpb.KV/Txn", request, PATIENCE).await
    }

    pub async fn grant(&self, time: Duration) -> Result<i64, StoreError> {
        let request = pb::LeaseRequest { value: time.as_secs() as i64 };
        self.call("/etcdserverpb.Lease/LeaseGrant", request, PATIENCE)
            .await
            .map(|lease: pb::LeaseResponse| lease.id)
    }

    /// Returns whether the lease still exists.
    pub async fn keep_alive(&self, lease: i64) -> Result<bool, StoreError> {
        let request = pb::LeaseRequest { value: lease };
        self.call("/etcdserverpb.Lease/LeaseKeepAlive", request, Duration::ZERO)
            .await
            .map(|lease: pb::LeaseResponse| lease.seconds > 0)
    }

    pub async fn revoke(&self, lease: i64) {
        let _: Result<(), _> = self
            .call("/etcdserverpb.Lease/LeaseRevoke", pb::LeaseRequest { value: lease }, Duration::ZERO)
            .await;
    }

    async fn call<Q: Message + Clone + 'static, A: Message + Default + 'static>(
        &self,
        path: &'static str,
        request: Q,
        patience: Duration,
    ) -> Result<A, StoreError> {
        let deadline = Instant::now() + patience;
        loop {
            let turn = self.current.load(Ordering::Relaxed);
            let attempt = self.attempt(&self.members[turn % self.members.len()], path, request.clone());
            let status = match tokio::time::timeout(ATTEMPT, attempt).await {
                Ok(Ok(answer)) => return Ok(answer),
                Ok(Err(status)) => status,
                Err(_) => Status::deadline_exceeded("no answer; it may have lost its quorum"),
            };
            // Tokens expire, and a change of users or roles voids them.
            if status.code() == Code::Unauthenticated || status.message().contains("auth") {
                self.token.store(None);
            }
            let _ = self.current.compare_exchange(
                turn,
                turn.wrapping_add(1),
                Ordering::Relaxed,
                Ordering::Relaxed,
            );
            let is_final =
                matches!(status.code(), Code::ResourceExhausted | Code::PermissionDenied | Code::OutOfRange);
            if is_final || Instant::now() >= deadline {
                return Err(StoreError::Unavailable(format!("etcd: {}", status.message())));
            }
            tokio::time::sleep(PAUSE).await;
        }
    }

    async fn attempt<Q: Message + 'static, A: Message + Default + 'static>(
        &self,
        member: &Channel,
        path: &'static str,
        request: Q,
    ) -> Result<A, Status> {
        if let Some(login) = self.login.as_ref().filter(|_| self.token.load().is_none()) {
            let answer: pb::AuthenticateResponse =
                self.exchange(member, "/etcdserverpb.Auth/Authenticate", login.clone()).await?;
            let mut token: AsciiMetadataValue =
                answer.token.parse().map_err(|_| Status::internal("its token is not text"))?;
            token.set_sensitive(true);
            self.token.store(Some(token.into()));
        }
        self.exchange(member, path, request).await
    }

    /// On the wire a unary call is a stream of one message each way, so this serves for renewals too.
    async fn exchange<Q: Message + 'static, A: Message + Default + 'static>(
        &self,
        member: &Channel,
        path: &'static str,
        message: Q,
    ) -> Result<A, Status> {
        let mut request = Request::new(stream::iter([message]));
        // A member that is cut off then refuses at once, rather than waiting for a leader.
        request.metadata_mut().insert("hasleader", AsciiMetadataValue::from_static("true"));
        if let Some(token) = &*self.token.load() {
            request.metadata_mut().insert("token", (**token).clone());
        }
        let mut grpc = tonic::client::Grpc::new(member.clone()).max_decoding_message_size(usize::MAX);
        grpc.ready().await.map_err(|error| Status::unavailable(error.to_string()))?;
        let mut answers = grpc
            .streaming(request, PathAndQuery::from_static(path), tonic_prost::ProstCodec::default())
            .await?
            .into_inner();
        let answer = answers
            .next()
            .await
            .ok_or_else(|| Status::unavailable("it closed the call with no answer"))??;
        answers.trailers().await?;
        Ok(answer)
    }
}
