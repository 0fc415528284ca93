//! Which LSP is in which slot, and which have gone.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::control::{CommandId, Slot};
use crate::model::{Id, Plan};

/// A result for an LSP that is gone is late, not wrong, if it is among so many last to go.
const DEPARTED_REMEMBERED: usize = 100_000;

#[derive(Clone)]
pub(in crate::control) struct Registry {
    slots: FxHashMap<Id, Slot>,
    free: Vec<Slot>,
    departures: VecDeque<Id>,
    departed: FxHashSet<Id>,
    /// The revision that this controller took over from. Who departed before that is not known.
    began: CommandId,
}

impl Registry {
    pub(super) fn new(plan: &Plan) -> Self {
        Self {
            slots: plan.slots().map(|(slot, lsp)| (lsp.lsp.id.clone(), Slot::new(slot))).collect(),
            free: (0..plan.lsps.len()).filter(|&slot| plan.lsp(slot).is_none()).map(Slot::new).collect(),
            departures: VecDeque::new(),
            departed: FxHashSet::default(),
            began: CommandId(plan.revision),
        }
    }

    pub fn slot(&self, id: &str) -> Option<Slot> {
        self.slots.get(id).copied()
    }

    /// Those that wait for their removal included.
    pub fn ids(&self) -> impl ExactSizeIterator<Item = &Id> {
        self.slots.keys()
    }

    /// Whether an LSP of this name that is gone may have had a command.
    pub fn may_have_had(&self, id: &str, command: CommandId) -> bool {
        self.departed.contains(id) || (CommandId(1)..=self.began).contains(&command)
    }

    /// Gives it a free slot, or else the one after the last.
    pub(super) fn insert(&mut self, id: Id) -> Slot {
        let slot = self.free.pop().unwrap_or(Slot::new(self.slots.len()));
        self.slots.insert(id, slot);
        slot
    }

    pub(super) fn remove(&mut self, id: Id) {
        self.free.extend(self.slots.remove(&id));
        if self.departed.insert(id.clone()) {
            self.departures.push_back(id);
        }
        if self.departures.len() > DEPARTED_REMEMBERED
            && let Some(oldest) = self.departures.pop_front()
        {
            self.departed.remove(&oldest);
        }
    }
}
