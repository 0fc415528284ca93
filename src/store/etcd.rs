//! The shared store. One daemon leads by holding a key under a lease, and each of its writes is a
//! transaction on that key. So safety rests on etcd's order of writes, and on no clock. See [`term`].
//!
//! Standbys poll rather than watch. A poll costs one small read, and unlike a watch it cannot be
//! left behind by a compaction or sit silent on a member that is cut off.

mod client;
mod grpc;
mod messages;
mod term;

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use prost::bytes::Bytes;
use serde::Deserialize;
use tokio::runtime::Handle;

use super::{Claim, Journal, Keys, Store, StoreError};
use client::Client;
use messages as pb;
use term::{FENCE, GRACE, LEADER, Term};

/// Values are at most about half a MiB, so a page of these is at most 32 MiB.
const PAGE_KEYS: i64 = 64;

/// The `[etcd]` table of the config file.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct EtcdConfig {
    pub endpoints: Vec<String>,
    /// Put before every key, so that deployments can share a cluster.
    pub prefix: String,
    /// The URL at which clients reach this daemon.
    pub advertise: Option<String>,
    pub user: Option<String>,
    pub password_file: Option<PathBuf>,
    pub ca: Option<PathBuf>,
    pub certificate: Option<PathBuf>,
    pub key: Option<PathBuf>,
}

#[derive(Clone)]
pub(crate) struct Etcd {
    client: Arc<Client>,
    runtime: Handle,
    prefix: String,
    advertise: String,
    is_working: Arc<dyn Fn() -> bool + Send + Sync>,
    /// The lease of this daemon's last claim, or 0.
    last_lease: Arc<AtomicI64>,
}

struct Session {
    etcd: Etcd,
    term: Option<Arc<Term>>,
}

impl Default for EtcdConfig {
    fn default() -> Self {
        Self {
            endpoints: Vec::new(),
            prefix: "/cablesleep/".to_owned(),
            advertise: None,
            user: None,
            password_file: None,
            ca: None,
            certificate: None,
            key: None,
        }
    }
}

impl Etcd {
    /// Connects lazily. Calls must come from threads outside `runtime`'s workers.
    pub fn new(config: &EtcdConfig, advertise: String, runtime: Handle) -> Result<Self, String> {
        let _context = runtime.enter();
        Ok(Self {
            client: Arc::new(Client::new(config)?),
            prefix: config.prefix.clone(),
            advertise,
            runtime: runtime.clone(),
            is_working: Arc::new(|| true),
            last_lease: Arc::default(),
        })
    }

    /// While `is_working` returns false the lease is not renewed, so that a standby takes over from
    /// a leader that is stuck. It is called on the runtime, and must not block.
    pub fn renewing_while(self, is_working: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { is_working: Arc::new(is_working), ..self }
    }

    fn key(&self, key: &str) -> Vec<u8> {
        format!("{}{key}", self.prefix).into_bytes()
    }

    async fn get(&self, key: &str) -> Result<Option<pb::KeyValue>, StoreError> {
        Ok(self.client.range(pb::RangeRequest { key: self.key(key), ..Default::default() }).await?.kvs.pop())
    }

    async fn campaign(&self) -> Result<Claim, StoreError> {
        match self.get(LEADER).await? {
            // The last leader has not resigned, and may be about to resume.
            None if self.get(FENCE).await?.is_some() => tokio::time::sleep(GRACE).await,
            None => {}
            // It is left from a claim that ended unsure, or from a term that could not give it back.
            Some(leader) if leader.lease != 0 && leader.lease == self.last_lease.load(Ordering::Relaxed) => {
                self.client.revoke(leader.lease).await?
            }
            Some(leader) => {
                // A standby too must outwait etcd's elections, and a grant tells how long they take.
                if self.client.ttl().is_none() {
                    self.client.grant(0).await?;
                }
                return Ok(self.lost(&leader));
            }
        }
        let lease = self.client.grant(0).await?;
        self.last_lease.store(lease, Ordering::Relaxed);
        Ok(match Term::begin(self.clone(), lease).await? {
            Ok(term) => Claim::Won(Journal::over(Session { etcd: self.clone(), term: Some(term) })),
            Err(leader) => self.lost(&leader),
        })
    }

    /// A key with this daemon's own address is most likely from before it was restarted. It is not
    /// revoked, as two daemons that were given one address would then depose each other for ever.
    fn lost(&self, leader: &pb::KeyValue) -> Claim {
        let address = String::from_utf8_lossy(&leader.value);
        Claim::Lost(if address == self.advertise { String::new() } else { address.into_owned() })
    }
}

impl Store for Etcd {
    fn view(&self) -> Result<Journal, StoreError> {
        Ok(Journal::over(Session { etcd: self.clone(), term: None }))
    }

    fn claim(&self) -> Result<Claim, StoreError> {
        self.runtime.block_on(self.campaign())
    }

    fn is_shared(&self) -> bool {
        true
    }
}

impl Session {
    fn term(&self) -> Result<&Term, StoreError> {
        self.term.as_deref().ok_or_else(|| StoreError::Unavailable("this daemon does not lead".to_owned()))
    }

    fn write(&self, operation: pb::Operation) -> Result<(), StoreError> {
        self.etcd.runtime.block_on(self.term()?.write(Some(operation)))
    }
}

impl Keys for Session {
    fn scan(&self, range: Range<&str>) -> Result<Vec<(String, Bytes)>, StoreError> {
        let Etcd { client, runtime, prefix, .. } = &self.etcd;
        let mut request = pb::RangeRequest {
            key: self.etcd.key(range.start),
            range_end: self.etcd.key(range.end),
            limit: PAGE_KEYS,
            revision: 0,
        };
        let mut pairs = Vec::new();
        loop {
            let page = runtime.block_on(client.range(request.clone()))?;
            let next = page.kvs.last().filter(|_| page.more).map(|last| [&last.key[..], &[0]].concat());
            let name = |key: &[u8]| {
                String::from_utf8_lossy(key.strip_prefix(prefix.as_bytes()).unwrap_or(key)).into_owned()
            };
            pairs.extend(page.kvs.into_iter().map(|pair| (name(&pair.key), pair.value)));
            let Some(next) = next else { return Ok(pairs) };
            // Later pages are read as of the first. If that is compacted away, the scan fails.
            if request.revision == 0 {
                request.revision = page.header.unwrap_or_default().revision;
            }
            request.key = next;
        }
    }

    fn put(&self, key: &str, value: &[u8]) -> Result<(), StoreError> {
        self.write(pb::Operation::put(self.etcd.key(key), Bytes::copy_from_slice(value), 0))
    }

    fn delete(&self, range: Range<&str>) -> Result<(), StoreError> {
        self.write(pb::Operation::delete(self.etcd.key(range.start), self.etcd.key(range.end)))
    }

    fn check(&self) -> Result<(), StoreError> {
        self.term()?.check()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if let Some(term) = &self.term {
            self.etcd.runtime.block_on(term.resign());
        }
    }
}
