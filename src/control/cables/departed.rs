//! Cables that left the topology while they were not up. One that soon comes back still is not.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use crate::control::time::Clock;
use crate::model::{CablePlan, Id, Micros};

/// Every snapshot carries them, so only the newest are kept.
const MOST_KEPT: usize = 1_000;

#[derive(Clone, Debug)]
pub(super) struct Departed {
    cables: Arc<BTreeMap<Id, CablePlan>>,
    /// The same cables, oldest first, with the time at which each is forgotten.
    expiries: VecDeque<(Micros, Id)>,
}

impl Departed {
    /// Takes over from a plan. Each is remembered for the whole time again.
    pub fn resume(cables: Arc<BTreeMap<Id, CablePlan>>, clock: &Clock) -> Self {
        Self { expiries: cables.keys().map(|id| (clock.forgets_at(), id.clone())).collect(), cables }
    }

    pub fn cables(&self) -> &Arc<BTreeMap<Id, CablePlan>> {
        &self.cables
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        self.expiries.front().map(|(expiry, _)| *expiry)
    }

    /// Adds the cables that are `gone`, and drops those that are back.
    pub fn follow(
        &mut self,
        gone: impl Iterator<Item = (Id, CablePlan)>,
        is_back: impl Fn(&Id) -> bool,
        clock: &Clock,
    ) {
        let cables = Arc::make_mut(&mut self.cables);
        cables.retain(|id, _| !is_back(id));
        self.expiries.retain(|(_, id)| !is_back(id));
        for (id, cable) in gone.take(MOST_KEPT) {
            self.expiries.push_back((clock.forgets_at(), id.clone()));
            cables.insert(id, cable);
        }
        self.forget(self.expiries.len().saturating_sub(MOST_KEPT));
    }

    pub fn expire(&mut self, now: Micros) {
        self.forget(self.expiries.partition_point(|(expiry, _)| *expiry <= now));
    }

    fn forget(&mut self, count: usize) {
        for (_, id) in self.expiries.drain(..count) {
            Arc::make_mut(&mut self.cables).remove(&id);
        }
    }
}
