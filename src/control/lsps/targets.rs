//! Where LSPs are to go once there is room, and in what order they try.

use std::collections::{BTreeMap, BTreeSet};

use crate::control::Slot;
use crate::control::moves::Target;

/// A target's place in the queue. Repairs come before the optimiser's moves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::control) struct Turn {
    is_planned: bool,
    number: u64,
}

#[derive(Clone, Debug, Default)]
pub(in crate::control) struct Targets {
    /// By slot. Those beyond its end have none.
    targets: Vec<Option<(Turn, Target)>>,
    queue: BTreeMap<Turn, Slot>,
    turns: u64,
    /// LSPs that were planned anew after a deadlock. They preempt nobody, who would only come back
    /// each time, and after another deadlock they give up.
    deadlocked: BTreeSet<Slot>,
}

impl Turn {
    pub fn next(self) -> Self {
        Self { number: self.number + 1, ..self }
    }
}

impl Targets {
    pub fn get(&self, slot: Slot) -> Option<&Target> {
        self.targets.get(slot.index())?.as_ref().map(|(_, target)| target)
    }

    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    /// The queue from a turn on.
    pub fn from(&self, turn: Turn) -> impl Iterator<Item = (Turn, Slot)> {
        self.queue.range(turn..).map(|(&turn, &slot)| (turn, slot))
    }

    /// The optimiser's part of the queue.
    pub fn planned(&self) -> impl Iterator<Item = Slot> {
        self.from(Turn { is_planned: true, number: 0 }).map(|(_, slot)| slot)
    }

    pub fn was_deadlocked(&self, slot: Slot) -> bool {
        self.deadlocked.contains(&slot)
    }

    /// A new target goes to the back of its part of the queue.
    pub(super) fn set(&mut self, slot: Slot, target: Option<Target>) {
        self.targets.resize(self.targets.len().max(slot.index() + 1), None);
        self.turns += 1;
        let entry =
            target.map(|target| (Turn { is_planned: target.is_planned(), number: self.turns }, target));
        self.queue.extend(entry.as_ref().map(|(turn, _)| (*turn, slot)));
        if let Some((turn, _)) = std::mem::replace(&mut self.targets[slot.index()], entry) {
            self.queue.remove(&turn);
        }
    }

    /// Says whether that is a change.
    pub(super) fn set_deadlocked(&mut self, slot: Slot, is_deadlocked: bool) -> bool {
        if is_deadlocked { self.deadlocked.insert(slot) } else { self.deadlocked.remove(&slot) }
    }

    pub(super) fn forget_deadlocks(&mut self) {
        self.deadlocked.clear();
    }
}
