//! What the engine has published, for any number of readers that it never waits for.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use arc_swap::{ArcSwap, ArcSwapOption};
use tokio::sync::watch;

use super::archive::Revisions;
use super::events::EventLog;
use super::history::History;
use crate::control::Rationale;
use crate::model::{Id, Plan, Summary};
use crate::wire::{Encoded, proto as pb};

/// Besides the configured count, this bounds the history: a few of the largest revisions.
const HISTORY_BYTES: usize = 64 << 20;

/// In each list of a status or a metric.
pub(crate) const IDS_NAMED: usize = 20;

pub(crate) struct Hub {
    published: ArcSwap<Published>,
    health: ArcSwap<Health>,
    /// Of the plan in force, as of the last step.
    pub(super) rationale: ArcSwap<Rationale>,
    pub events: EventLog,
    /// Until when the executor counts as present.
    pub executor: ArcSwapOption<Instant>,
    recent: Mutex<Recent>,
    /// Wakes those who wait for a revision or a change of health.
    changed: watch::Sender<()>,
}

/// The plan in force.
#[derive(Default)]
pub(crate) struct Published {
    pub plan: Plan,
    pub summary: Summary,
    pub history: Arc<History>,
    /// Whether it was made under confirmed rollout.
    pub is_confirmed: bool,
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

/// The last revisions of one store, with no gap.
struct Recent {
    revisions: VecDeque<(u64, Arc<[Encoded]>)>,
    bytes: usize,
    most: usize,
}

impl Published {
    pub fn cursor(&self) -> pb::Cursor {
        self.history.cursor(self.plan.revision)
    }

    /// Whether a cursor shows that the store went back.
    pub fn has_lost(&self, cursor: &pb::Cursor) -> bool {
        self.history.has_lost(cursor, self.plan.revision)
    }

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
            rationale: ArcSwap::default(),
            events: EventLog::default(),
            executor: ArcSwapOption::empty(),
            recent: Mutex::new(Recent { revisions: VecDeque::new(), bytes: 0, most: history }),
            changed: watch::Sender::new(()),
        }
    }

    pub fn published(&self) -> Arc<Published> {
        self.published.load_full()
    }

    pub fn health(&self) -> Arc<Health> {
        self.health.load_full()
    }

    pub fn rationale(&self) -> Arc<Rationale> {
        self.rationale.load_full()
    }

    pub fn is_executor_present(&self) -> bool {
        self.executor.load().as_deref().is_some_and(|until| Instant::now() < *until)
    }

    pub fn subscribe(&self) -> watch::Receiver<()> {
        self.changed.subscribe()
    }

    /// Returns whether that is a change. Once stopping, the daemon stays so.
    pub(super) fn set_health(&self, health: Health) -> bool {
        self.set_health_if(|was| *was != Health::Stopping, health)
    }

    /// Sets the health only if it is `old`, and returns whether it was.
    pub(super) fn replace_health(&self, old: &Health, new: Health) -> bool {
        self.set_health_if(|was| was == old, new)
    }

    /// Swaps in a plan. `revisions` lead up to it, and may repeat some that are known.
    pub(super) fn publish(&self, new: Published, revisions: Revisions) {
        let mut recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        let old = self.published.load().cursor();
        if old.store_id != new.history.store_id || new.has_lost(&old) {
            recent.clear();
        }
        revisions.into_iter().for_each(|(revision, parts)| recent.push(revision, parts));
        if recent.last() != Some(new.plan.revision) {
            recent.clear();
        }
        self.published.store(Arc::new(new));
        drop(recent);
        self.changed.send_replace(());
    }

    /// The plan in force, and of its history the messages of the revision after this one, if that is kept.
    pub(super) fn after(&self, revision: u64) -> (Arc<Published>, Option<Arc<[Encoded]>>) {
        let recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        let at = recent.revisions.front().and_then(|(first, _)| revision.checked_add(1)?.checked_sub(*first));
        let next = at.and_then(|at| recent.revisions.get(usize::try_from(at).ok()?));
        (self.published(), next.map(|(_, parts)| parts.clone()))
    }

    fn set_health_if(&self, holds: impl Fn(&Health) -> bool, health: Health) -> bool {
        let health = Arc::new(health);
        let was = self.health.rcu(|was| if holds(was) { health.clone() } else { was.clone() });
        let is_change = holds(&was) && was != health;
        if is_change {
            self.changed.send_replace(());
        }
        is_change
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
