//! The shared store. One daemon leads by holding a key under a lease, and each of its writes is a
//! transaction on that key. So safety rests on etcd's order of writes, and on no clock.
//!
//! Standbys poll rather than watch. A poll costs one small read, and unlike a watch it cannot be
//! left behind by a compaction or sit silent on a member that is cut off.

mod client;
mod messages;

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use prost::bytes::Bytes;
use serde::Deserialize;
use tokio::runtime::Handle;

use super::{Claim, Journal, Keys, Store, StoreError};
use client::Client;
use messages as pb;

/// etcd grants no less than 2 s at its default timing, and looks for expired leases twice a second.
/// This leaves a leader several tries to renew, and a standby time to take over within 5 s.
const LEASE: Duration = Duration::from_secs(3);
const RENEWAL: Duration = Duration::from_millis(400);

/// Values are at most about half a MiB, so a page of these is at most 32 MiB.
const PAGE_KEYS: i64 = 64;

const LEADER: &str = "leader";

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
}

struct Session {
    etcd: Etcd,
    term: Option<Term>,
}

/// One spell as leader.
struct Term {
    lease: i64,
    /// The revision at which the leader's key was made. No other term has the same.
    fence: i64,
    /// Until when the lease is sure to last.
    expiry: Arc<Mutex<Instant>>,
    renewer: tokio::task::JoinHandle<()>,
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
        })
    }

    fn key(&self, key: &str) -> Vec<u8> {
        format!("{}{key}", self.prefix).into_bytes()
    }

    fn leader(&self) -> Result<Option<pb::KeyValue>, StoreError> {
        let request = pb::RangeRequest { key: self.key(LEADER), ..Default::default() };
        Ok(self.runtime.block_on(self.client.range(request))?.kvs.pop())
    }

    /// Does `operation` only if the leader's key was made at `fence`, or for 0 is absent.
    fn transact(&self, fence: i64, operation: pb::Operation) -> Result<bool, StoreError> {
        let compare =
            pb::Compare { target: pb::CREATE_REVISION, key: self.key(LEADER), create_revision: Some(fence) };
        let request = pb::TxnRequest { compare: vec![compare], success: vec![operation] };
        Ok(self.runtime.block_on(self.client.transact(request))?.succeeded)
    }
}

impl Store for Etcd {
    fn view(&self) -> Result<Journal, StoreError> {
        Ok(Journal::over(Session { etcd: self.clone(), term: None }))
    }

    fn claim(&self) -> Result<Claim, StoreError> {
        let lost = |leader: Option<pb::KeyValue>| {
            Claim::Lost(
                leader.map(|leader| String::from_utf8_lossy(&leader.value).into_owned()).unwrap_or_default(),
            )
        };
        if let Some(leader) = self.leader()? {
            return Ok(lost(Some(leader)));
        }
        let expiry = Arc::new(Mutex::new(Instant::now() + LEASE));
        let lease = self.runtime.block_on(self.client.grant(LEASE))?;
        let put = pb::PutRequest { key: self.key(LEADER), value: self.advertise.clone().into(), lease };
        // A transaction that is tried twice can win and then say that it lost. The key tells.
        self.transact(0, pb::Operation { put: Some(put), delete: None })?;
        match self.leader()? {
            Some(leader) if leader.lease == lease => {
                let renewer = self.runtime.spawn(renew(self.client.clone(), lease, expiry.clone()));
                let term = Term { lease, fence: leader.create_revision, expiry, renewer };
                Ok(Claim::Won(Journal::over(Session { etcd: self.clone(), term: Some(term) })))
            }
            leader => Ok(lost(leader)),
        }
    }

    fn is_shared(&self) -> bool {
        true
    }
}

async fn renew(client: Arc<Client>, lease: i64, expiry: Arc<Mutex<Instant>>) {
    loop {
        let sent = Instant::now();
        if let Ok(is_alive) = client.keep_alive(lease).await {
            *expiry.lock().unwrap_or_else(PoisonError::into_inner) =
                if is_alive { sent + LEASE } else { sent };
        }
        tokio::time::sleep_until((sent + RENEWAL).into()).await;
    }
}

impl Session {
    fn write(&self, operation: pb::Operation) -> Result<(), StoreError> {
        match &self.term {
            Some(term) if self.etcd.transact(term.fence, operation)? => Ok(()),
            _ => Err(StoreError::Unavailable("this daemon does not lead any more".to_owned())),
        }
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
        let put = pb::PutRequest { key: self.etcd.key(key), value: Bytes::copy_from_slice(value), lease: 0 };
        self.write(pb::Operation { put: Some(put), delete: None })
    }

    fn delete(&self, range: Range<&str>) -> Result<(), StoreError> {
        let delete =
            pb::DeleteRangeRequest { key: self.etcd.key(range.start), range_end: self.etcd.key(range.end) };
        self.write(pb::Operation { put: None, delete: Some(delete) })
    }

    fn check(&self) -> Result<(), StoreError> {
        let is_sure =
            |term: &Term| Instant::now() < *term.expiry.lock().unwrap_or_else(PoisonError::into_inner);
        self.term
            .as_ref()
            .filter(|term| is_sure(term))
            .map(drop)
            .ok_or_else(|| StoreError::Unavailable("the lease in etcd could not be renewed".to_owned()))
    }
}

/// Giving the lease back lets a standby take over at once. If that fails, the lease runs out.
impl Drop for Session {
    fn drop(&mut self) {
        if let Some(term) = &self.term {
            term.renewer.abort();
            self.etcd.runtime.block_on(self.etcd.client.revoke(term.lease));
        }
    }
}
