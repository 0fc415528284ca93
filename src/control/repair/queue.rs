//! Which LSP the fast path looks at next.

use std::cmp::Reverse;
use std::collections::{BTreeSet, VecDeque};

use crate::control::Slot;
use crate::control::lsps::Lsps;
use crate::control::retry::Scope;

/// Unplaced LSPs come first, and then those of high priority.
type Rank = (bool, Reverse<u8>, Slot);

#[derive(Clone, Debug, Default)]
pub(super) struct Queue {
    urgent: BTreeSet<Rank>,
    /// LSPs that may be able to do better than they do.
    background: VecDeque<Slot>,
    /// LSPs that found no room, and look again when some may have been released.
    starved: BTreeSet<Slot>,
    /// A retry of those, which waits until the background is done so that none is passed over.
    retry: Option<Scope>,
}

impl Queue {
    pub fn is_pending(&self) -> bool {
        self.is_urgent() || !self.background.is_empty() || self.retry.is_some()
    }

    pub fn is_urgent(&self) -> bool {
        !self.urgent.is_empty()
    }

    pub fn has_starved(&self) -> bool {
        !self.starved.is_empty()
    }

    pub fn add_urgent(&mut self, slots: Vec<Slot>, lsps: &Lsps) {
        self.urgent.extend(slots.into_iter().filter_map(|slot| rank(slot, lsps)));
    }

    pub fn add_background(&mut self, slots: impl IntoIterator<Item = Slot>, lsps: &Lsps) {
        let mut ranked: Vec<Rank> =
            slots.into_iter().chain(self.background.drain(..)).filter_map(|slot| rank(slot, lsps)).collect();
        ranked.sort_unstable();
        ranked.dedup();
        self.background.extend(ranked.into_iter().map(|(.., slot)| slot));
    }

    pub fn add_starved(&mut self, slot: Slot) {
        self.starved.insert(slot);
    }

    pub fn retry(&mut self, scope: Scope) {
        self.retry = self.retry.max(self.has_starved().then_some(scope));
    }

    /// Begins the retry, if one waits and may.
    pub fn refill(&mut self, lsps: &Lsps) {
        if let Some(scope) = self.retry.take_if(|_| self.background.is_empty()) {
            // LSPs that gave up after a deadlock would otherwise wake each other for ever.
            let is_due = |&slot: &Slot| scope == Scope::Network || !lsps.targets().was_deadlocked(slot);
            let due: Vec<Slot> = self.starved.extract_if(.., is_due).collect();
            self.add_background(due, lsps);
        }
    }

    pub fn pop(&mut self, urgent: bool) -> Option<Slot> {
        if urgent { self.urgent.pop_first().map(|(.., slot)| slot) } else { self.background.pop_front() }
    }
}

fn rank(slot: Slot, lsps: &Lsps) -> Option<Rank> {
    lsps.get(slot).map(|lsp| (lsp.route.is_some(), Reverse(lsp.lsp.priority), slot))
}
