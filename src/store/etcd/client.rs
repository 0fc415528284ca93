//! Calls to an etcd cluster, which go to whichever member answers.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use prost::Message;
use tonic::codegen::http::HeaderValue;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Status};

use super::{EtcdConfig, grpc, messages as pb};
use crate::store::StoreError;

/// The TTL that is asked for. It leaves a leader several tries to renew, and a standby time to take
/// over within 5 s. etcd raises it to one and a half election timeouts, if that is more.
const LEASE: Duration = Duration::from_secs(3);

/// How many TTLs etcd may take to elect a leader. A round takes up to two election timeouts, and a
/// split vote makes a second.
const ELECTION_TTLS: u32 = 3;

const PAUSE: Duration = Duration::from_millis(50);

const KEEP_ALIVE: &str = "/etcdserverpb.Lease/LeaseKeepAlive";

pub struct Client {
    members: Vec<Member>,
    current: AtomicUsize,
    login: Option<pb::AuthenticateRequest>,
    /// The result of logging in, which is no token while etcd's authentication is off.
    token: ArcSwapOption<Option<HeaderValue>>,
    /// The TTL in seconds that etcd last granted, or 0.
    ttl: AtomicU64,
}

struct Member {
    url: String,
    channel: Channel,
    /// A connection of their own keeps renewals from queueing behind a large write.
    renewals: Channel,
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
            let endpoint = Endpoint::from_shared(url.clone())
                .map(grpc::tune)
                .and_then(|endpoint| tls.clone().map_or(Ok(endpoint.clone()), |tls| endpoint.tls_config(tls)))
                .map_err(|error| format!("etcd: {url}: {error}"))?;
            Ok(Member {
                url: url.clone(),
                channel: endpoint.connect_lazy(),
                renewals: endpoint.connect_lazy(),
            })
        };
        Ok(Self {
            members: config.endpoints.iter().map(connect).collect::<Result<_, _>>()?,
            current: AtomicUsize::new(0),
            login,
            token: ArcSwapOption::empty(),
            ttl: AtomicU64::new(0),
        })
    }

    /// The TTL of a lease, once one has been granted.
    pub fn ttl(&self) -> Option<Duration> {
        Some(Duration::from_secs(self.ttl.load(Ordering::Relaxed))).filter(|ttl| !ttl.is_zero())
    }

    /// How long etcd may fail before that is more than an election. A daemon that is starting has
    /// nothing to lose by giving up sooner.
    pub fn patience(&self) -> Duration {
        self.ttl().map_or(LEASE, |ttl| ttl * ELECTION_TTLS)
    }

    /// Linearizable, as etcd's reads are unless asked otherwise.
    pub async fn range(&self, request: pb::RangeRequest) -> Result<pb::RangeResponse, StoreError> {
        self.call("/etcdserverpb.KV/Range", &request, self.patience()).await.map_err(unavailable)
    }

    /// It may reach etcd more than once, even after this has returned.
    pub async fn transact(&self, request: pb::TxnRequest) -> Result<pb::TxnResponse, StoreError> {
        self.call("/etcdserverpb.KV/Txn", &request, self.patience()).await.map_err(unavailable)
    }

    /// Makes sure that there is a lease with this id, or for 0 a new one, and returns its id.
    pub async fn grant(&self, id: i64) -> Result<i64, StoreError> {
        let request = pb::LeaseGrantRequest { seconds: LEASE.as_secs() as i64, id };
        match self.call("/etcdserverpb.Lease/LeaseGrant", &request, self.patience()).await {
            Ok(pb::LeaseResponse { id, seconds }) => {
                self.ttl.store(seconds.unsigned_abs(), Ordering::Relaxed);
                Ok(id)
            }
            Err(status) if id != 0 && status.code() == Code::FailedPrecondition => Ok(id),
            Err(status) => Err(unavailable(status)),
        }
    }

    /// Asks one member. Returns the lease's TTL, or `None` if it is gone.
    pub async fn keep_alive(&self, id: i64) -> Result<Option<Duration>, StoreError> {
        let lease: pb::LeaseResponse =
            self.call(KEEP_ALIVE, &pb::LeaseRequest { id }, Duration::ZERO).await.map_err(unavailable)?;
        Ok((lease.seconds > 0).then(|| Duration::from_secs(lease.seconds.unsigned_abs())))
    }

    pub async fn revoke(&self, id: i64) -> Result<(), StoreError> {
        match self
            .call::<()>("/etcdserverpb.Lease/LeaseRevoke", &pb::LeaseRequest { id }, self.patience())
            .await
        {
            Err(status) if status.code() != Code::NotFound => Err(unavailable(status)),
            _ => Ok(()),
        }
    }

    /// Asks the members in turn, until `patience` after the first failure. An error has the code of
    /// the last failure, and says what went wrong at each member.
    async fn call<A: Message + Default>(
        &self,
        path: &'static str,
        request: &impl Message,
        patience: Duration,
    ) -> Result<A, Status> {
        let (mut failures, mut deadline, mut was_denied) = (BTreeMap::new(), None, false);
        loop {
            let turn = self.current.load(Ordering::Relaxed);
            let member = &self.members[turn % self.members.len()];
            let status = match self.attempt(member, path, request).await {
                Ok(answer) => return Ok(answer),
                Err(status) => status,
            };
            // Any failure may come of the login. Tokens expire, authentication is switched on and
            // off, and an etcd that was restored does not even answer a token from before.
            self.token.store(None);
            let _ = self.current.compare_exchange(
                turn,
                turn.wrapping_add(1),
                Ordering::Relaxed,
                Ordering::Relaxed,
            );
            failures.insert(&member.url, format!("{}: {}", member.url, status.message()));
            let is_final = match status.code() {
                Code::PermissionDenied => std::mem::replace(&mut was_denied, true),
                Code::ResourceExhausted | Code::OutOfRange | Code::NotFound | Code::FailedPrecondition => {
                    true
                }
                _ => false,
            };
            let now = Instant::now();
            if is_final || now >= *deadline.get_or_insert(now + patience) {
                return Err(Status::new(status.code(), Vec::from_iter(failures.into_values()).join("; ")));
            }
            tokio::time::sleep(PAUSE).await;
        }
    }

    async fn attempt<A: Message + Default>(
        &self,
        member: &Member,
        path: &'static str,
        request: &impl Message,
    ) -> Result<A, Status> {
        let channel = if path == KEEP_ALIVE { &member.renewals } else { &member.channel };
        grpc::call(channel, path, self.token(channel).await?, request).await
    }

    async fn token(&self, channel: &Channel) -> Result<Option<HeaderValue>, Status> {
        let Some(login) = &self.login else { return Ok(None) };
        if let Some(token) = self.token.load().as_deref() {
            return Ok(token.clone());
        }
        let token = match grpc::call(channel, "/etcdserverpb.Auth/Authenticate", None, login).await {
            Ok(pb::AuthenticateResponse { token }) => {
                let mut token =
                    HeaderValue::try_from(token).map_err(|_| Status::internal("its token is not text"))?;
                token.set_sensitive(true);
                Some(token)
            }
            Err(status) if status.message() == "etcdserver: authentication is not enabled" => None,
            Err(status) => return Err(status),
        };
        self.token.store(Some(token.clone().into()));
        Ok(token)
    }
}

fn unavailable(status: Status) -> StoreError {
    StoreError::Unavailable(format!("etcd: {}", status.message()))
}
