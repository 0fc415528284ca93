//! One spell as leader: the fence that each write must pass, and the renewal of the lease.
//!
//! | Key | Value |
//! | --- | --- |
//! | `leader` | The leader's address, under its lease |
//! | `fence` | `LEASE N`: the last term's lease and its count of writes, unless it resigned |
//!
//! Write N + 1 requires `leader` to be under the term's lease and `fence` to say N, and advances
//! `fence`. So it cannot land after another daemon's claim, nor twice, nor on an etcd that was restored
//! from a snapshot without write N. The clock only decides when to give up.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use prost::bytes::Bytes;

use super::Etcd;
use super::messages::{Compare, KeyValue, Operation, TxnRequest};
use crate::store::StoreError;

pub const LEADER: &str = "leader";
pub const FENCE: &str = "fence";

const RENEWAL: Duration = Duration::from_millis(400);
const CONFIRMATION: Duration = Duration::from_millis(200);

/// How long a leader whose key is gone has to resume, before a standby claims it.
pub const GRACE: Duration = Duration::from_millis(500);

const RESIGNATION: Duration = Duration::from_secs(1);

const DEPOSED: &str = "this daemon does not lead any more";
const ROLLED_BACK: &str =
    "etcd has lost writes that it had acknowledged; it may have been restored from a snapshot";

pub struct Term {
    etcd: Etcd,
    lease: i64,
    /// How many writes have been made. Its lock puts them in order, first come first served.
    writes: tokio::sync::Mutex<u64>,
    expiry: Mutex<Expiry>,
    /// Why the term is over.
    end: OnceLock<StoreError>,
}

/// When the term ends unless the lease is renewed, and why it has not been.
struct Expiry {
    deadline: Instant,
    cause: String,
}

/// What a transaction that failed its conditions found. An absent key is `None`.
struct Found {
    leader: Option<KeyValue>,
    fence: Option<KeyValue>,
}

impl Term {
    /// Takes the leader's key under `lease`, or returns the key that another daemon has.
    pub async fn begin(etcd: Etcd, lease: i64) -> Result<Result<Arc<Self>, KeyValue>, StoreError> {
        let expiry = Mutex::new(Expiry::after(Instant::now(), etcd.client.patience()));
        let term = Arc::new(Self { etcd, lease, writes: 0.into(), expiry, end: OnceLock::new() });
        let is_free = vec![Compare::is_absent(term.etcd.key(LEADER))];
        let found = term.transact(is_free, vec![term.put_leader(), term.put_fence(0)]).await?;
        if let Some(leader) = found.and_then(|found| found.leader).filter(|leader| leader.lease != lease) {
            return Ok(Err(leader));
        }
        tokio::spawn(term.clone().renew());
        tokio::spawn(term.clone().confirm());
        Ok(Ok(term))
    }

    /// Deleting both keys lets a standby take over at once. If that fails, the lease runs out.
    pub async fn resign(&self) {
        self.finish(StoreError::Unavailable(DEPOSED.to_owned()));
        let leads = vec![Compare::has_lease(self.etcd.key(LEADER), self.lease)];
        let deletions = [LEADER, FENCE].map(|key| Operation::delete(self.etcd.key(key), Vec::new()));
        let _ = tokio::time::timeout(RESIGNATION, self.transact(leads, deletions.into())).await;
    }

    /// Once it has failed, it always does.
    pub fn check(&self) -> Result<(), StoreError> {
        let expiry = self.expiry();
        if Instant::now() >= expiry.deadline {
            self.finish(StoreError::Unavailable(format!("the lease was not renewed: {}", expiry.cause)));
        }
        self.end.get().cloned().map_or(Ok(()), Err)
    }

    /// With no operation it only tests the fence. A failure ends the term, since the write may
    /// still land and would then be taken for the next.
    pub async fn write(&self, operation: Option<Operation>) -> Result<(), StoreError> {
        let mut writes = self.writes.lock().await;
        let written = tokio::select! {
            biased;
            end = self.ended() => end,
            written = self.pass_fence(&mut writes, operation) => written,
        };
        written.map_err(|error| self.finish(error))
    }

    async fn pass_fence(&self, writes: &mut u64, operation: Option<Operation>) -> Result<(), StoreError> {
        let (current, next) = (self.fence(*writes), self.fence(*writes + 1));
        let conditions = vec![
            Compare::has_lease(self.etcd.key(LEADER), self.lease),
            Compare::has_value(self.etcd.key(FENCE), current.clone()),
        ];
        let mut operations = Vec::new();
        if let Some(operation) = operation {
            *writes += 1;
            operations = vec![operation, self.put_fence(*writes)];
        }
        while let Some(found) = self.transact(conditions.clone(), operations.clone()).await? {
            let cause = match &found.fence {
                // An earlier try has landed.
                Some(fence) if fence.value == next => break,
                Some(fence) if fence.value == current && found.leader.is_none() => {
                    self.resume(fence).await?;
                    continue;
                }
                _ if found.leader.is_some_and(|leader| leader.lease == self.lease) => ROLLED_BACK,
                _ => DEPOSED,
            };
            return Err(StoreError::Unavailable(cause.to_owned()));
        }
        Ok(())
    }

    /// Takes the key again if nobody has led since `fence` was written. A lease can go through no
    /// fault of its holder: a frozen Raft leader that thaws revokes those that it saw no renewal of.
    async fn resume(&self, fence: &KeyValue) -> Result<(), StoreError> {
        self.etcd.client.grant(self.lease).await?;
        let conditions = vec![
            Compare::is_absent(self.etcd.key(LEADER)),
            Compare::has_value(self.etcd.key(FENCE), fence.value.clone()),
        ];
        match self.transact(conditions, vec![self.put_leader()]).await? {
            Some(found) if found.leader.as_ref().is_none_or(|leader| leader.lease != self.lease) => {
                Err(StoreError::Unavailable(DEPOSED.to_owned()))
            }
            _ => {
                tracing::warn!("the lease in etcd was lost, and has been taken again");
                Ok(())
            }
        }
    }

    /// Returns `None` if the conditions held. A transaction that is tried twice can fail on what
    /// its first try did, which only the keys tell.
    async fn transact(
        &self,
        compare: Vec<Compare>,
        success: Vec<Operation>,
    ) -> Result<Option<Found>, StoreError> {
        let failure = [LEADER, FENCE].map(|key| Operation::get(self.etcd.key(key))).into();
        let answer = self.etcd.client.transact(TxnRequest { compare, success, failure }).await?;
        let mut keys = answer.responses.into_iter().map(|outcome| outcome.range?.kvs.pop());
        Ok((!answer.succeeded).then(|| Found { leader: keys.next().flatten(), fence: keys.next().flatten() }))
    }

    async fn renew(self: Arc<Self>) {
        let client = &self.etcd.client;
        let mut lasts_until = Instant::now() + client.ttl().unwrap_or_default();
        while self.check().is_ok() {
            let sent = Instant::now();
            if (self.etcd.is_working)() {
                match client.keep_alive(self.lease).await {
                    Ok(Some(ttl)) => {
                        lasts_until = sent + ttl;
                        *self.expiry() = Expiry::after(sent, client.patience());
                    }
                    Ok(None) => self.expiry().cause = "it has run out".to_owned(),
                    Err(error) => self.expiry().cause = error.to_string(),
                }
            } else {
                *self.expiry() = Expiry { deadline: lasts_until, cause: "the daemon is stuck".to_owned() };
            }
            tokio::time::sleep_until((sent + RENEWAL).into()).await;
        }
    }

    /// Lets an idle leader too resume a lease that is gone, and find out that etcd was restored.
    async fn confirm(self: Arc<Self>) {
        while self.write(None).await.is_ok() {
            tokio::time::sleep(CONFIRMATION).await;
        }
    }

    /// Returns only when the term is over.
    async fn ended(&self) -> Result<(), StoreError> {
        loop {
            self.check()?;
            tokio::time::sleep(RENEWAL).await;
        }
    }

    /// Ends the term, and returns the first reason that was given.
    fn finish(&self, reason: StoreError) -> StoreError {
        self.end.get_or_init(|| reason).clone()
    }

    fn expiry(&self) -> MutexGuard<'_, Expiry> {
        self.expiry.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn fence(&self, writes: u64) -> Bytes {
        format!("{:016x} {writes}", self.lease).into()
    }

    fn put_fence(&self, writes: u64) -> Operation {
        Operation::put(self.etcd.key(FENCE), self.fence(writes), 0)
    }

    fn put_leader(&self) -> Operation {
        Operation::put(self.etcd.key(LEADER), self.etcd.advertise.clone(), self.lease)
    }
}

impl Expiry {
    /// The term may outlast the TTL, since no lease runs out while etcd has no leader, and a new
    /// leader renews them all.
    fn after(renewal: Instant, patience: Duration) -> Self {
        Self { deadline: renewal + patience, cause: "the daemon was not running".to_owned() }
    }
}
