//! What the engine has published, for any number of readers that it never waits for.

use std::collections::VecDeque;
use std::sync::atomic::AtomicU32;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Instant;

use arc_swap::{ArcSwap, ArcSwapOption};
use tokio::sync::watch;

use super::archive::History;
use crate::control::Revision;
use crate::model::{Id, Plan, Summary};
use crate::wire::{self, Encoded, proto as pb};

/// Besides the configured count, this bounds the history: a few of the largest revisions.
const HISTORY_BYTES: usize = 64 << 20;

/// In each list of a status or a metric.
pub(crate) const IDS_NAMED: usize = 20;

pub(crate) struct Hub {
    published: ArcSwap<Published>,
    health: ArcSwap<Health>,
    /// Until when the executor counts as present.
    pub executor: ArcSwapOption<Instant>,
    /// Cables that are on and wait to sleep.
    pub idle_cables: AtomicU32,
    recent: Mutex<Recent>,
    /// Wakes those who wait for a revision or a change of health.
    changed: watch::Sender<()>,
    /// The last snapshot encoded, for as long as any watcher is still reading it.
    snapshot: tokio::sync::Mutex<Weak<Snapshot>>,
}

/// The plan in force.
#[derive(Default)]
pub(crate) struct Published {
    pub plan: Plan,
    pub summary: Summary,
    pub store_id: String,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Health {
    Serving,
    /// With what is wrong.
    Degraded(String),
    /// With the leader's address, if that is known.
    Standby(String),
    Stopping,
}

/// One plan, encoded whole.
pub(super) struct Snapshot {
    pub cursor: pb::Cursor,
    pub parts: Vec<Encoded>,
}

/// The last revisions of one store, with no gap.
struct Recent {
    store_id: String,
    revisions: VecDeque<(u64, Arc<[Encoded]>)>,
    bytes: usize,
    most: usize,
}

impl Published {
    /// The first few. The summary tells when there are no more to look for.
    pub fn overdue_lsps(&self) -> impl Iterator<Item = &Id> {
        let overdue = self.plan.lsps().filter(|lsp| lsp.overdue).map(|lsp| &lsp.lsp.id);
        overdue.take(IDS_NAMED.min(self.summary.lsps_overdue as usize))
    }

    /// Likewise.
    pub fn overdue_cables(&self) -> impl Iterator<Item = &Id> {
        self.plan.overdue_cables().take(IDS_NAMED.min(self.summary.cables_overdue as usize))
    }
}

impl Hub {
    pub fn new(history: usize) -> Self {
        Self {
            published: ArcSwap::default(),
            health: ArcSwap::from_pointee(Health::Degraded("the store has not been read yet".to_owned())),
            executor: ArcSwapOption::empty(),
            idle_cables: AtomicU32::new(0),
            recent: Mutex::new(Recent {
                store_id: String::new(),
                revisions: VecDeque::new(),
                bytes: 0,
                most: history,
            }),
            changed: watch::Sender::new(()),
            snapshot: tokio::sync::Mutex::default(),
        }
    }

    pub fn published(&self) -> Arc<Published> {
        self.published.load_full()
    }

    pub fn health(&self) -> Arc<Health> {
        self.health.load_full()
    }

    pub fn is_executor_present(&self) -> bool {
        self.executor.load().as_deref().is_some_and(|until| Instant::now() < *until)
    }

    pub fn subscribe(&self) -> watch::Receiver<()> {
        self.changed.subscribe()
    }

    /// Returns whether that is a change. Once stopping, the daemon stays so.
    pub(super) fn set_health(&self, health: Health) -> bool {
        let health = Arc::new(health);
        let was = self.health.rcu(|was| if **was == Health::Stopping { was.clone() } else { health.clone() });
        let is_change = was != health && *was != Health::Stopping;
        if is_change {
            self.changed.send_replace(());
        }
        is_change
    }

    /// Swaps in a plan. `history` leads up to it, and may repeat revisions that are known.
    pub(super) fn publish(&self, Revision { plan, summary }: Revision, store_id: &str, history: History) {
        let mut recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        if recent.store_id != store_id || recent.last() > Some(plan.revision) {
            recent.store_id = store_id.to_owned();
            recent.clear();
        }
        history.into_iter().for_each(|(revision, parts)| recent.push(revision, parts));
        if recent.last() != Some(plan.revision) {
            recent.clear();
        }
        self.published.store(Arc::new(Published { plan, summary, store_id: store_id.to_owned() }));
        drop(recent);
        self.changed.send_replace(());
    }

    /// The messages of a revision, if it is still kept.
    pub(super) fn revision(&self, store_id: &str, revision: u64) -> Option<Arc<[Encoded]>> {
        let recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        let at = revision.checked_sub(recent.revisions.front()?.0).filter(|_| recent.store_id == store_id)?;
        Some(recent.revisions.get(usize::try_from(at).ok()?)?.1.clone())
    }

    /// A snapshot that is no older than the call. Watchers that come together share one.
    pub(super) async fn snapshot(&self) -> Option<Arc<Snapshot>> {
        let least = self.published();
        let mut cached = self.snapshot.lock().await;
        let is_fresh = |last: &Arc<Snapshot>| {
            last.cursor.store_id == least.store_id && last.cursor.revision >= least.plan.revision
        };
        if let Some(last) = cached.upgrade().filter(is_fresh) {
            return Some(last);
        }
        let of = self.published();
        let encode = move || Snapshot {
            cursor: pb::Cursor { store_id: of.store_id.clone(), revision: of.plan.revision },
            parts: wire::updates(None, &of.plan.sorted(), &of.summary, &of.store_id),
        };
        let snapshot = Arc::new(tokio::task::spawn_blocking(encode).await.ok()?);
        *cached = Arc::downgrade(&snapshot);
        Some(snapshot)
    }
}

impl Recent {
    fn last(&self) -> Option<u64> {
        self.revisions.back().map(|(revision, _)| *revision)
    }

    fn clear(&mut self) {
        self.revisions.clear();
        self.bytes = 0;
    }

    fn push(&mut self, revision: u64, parts: Arc<[Encoded]>) {
        match self.last() {
            Some(last) if revision <= last => return,
            Some(last) if revision > last + 1 => self.clear(),
            _ => {}
        }
        let size = |parts: &[Encoded]| parts.iter().map(|part| part.0.len()).sum::<usize>();
        self.bytes += size(&parts);
        self.revisions.push_back((revision, parts));
        while self.revisions.len() > self.most || (self.bytes > HISTORY_BYTES && self.revisions.len() > 1) {
            self.bytes -= self.revisions.pop_front().map_or(0, |(_, parts)| size(&parts));
        }
    }
}
