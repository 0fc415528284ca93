//! The plan and the target of each LSP. Every write to them goes through here, which keeps the
//! reservations in step.

use std::sync::Arc;

use super::targets::Targets;
use crate::control::moves::Target;
use crate::control::reservations::Reservations;
use crate::control::{CommandId, Slot};
use crate::model::{LinkIx, LspPlan, Network, Plan, Rate};

#[derive(Clone)]
pub(super) struct Table {
    /// Only its network, its policy and its LSPs are kept.
    plan: Plan,
    targets: Targets,
    reservations: Reservations,
    /// The sum of what the LSPs that are not deleted ask for.
    requested: Rate,
    writes: Writes,
}

/// Counts of writes, by which other parts see that room may have been released.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(in crate::control) struct Writes {
    /// To what the network holds or is told.
    pub routes: u64,
    pub targets: u64,
}

impl Table {
    /// No LSP has a target.
    pub fn new(plan: &Plan, writes: Writes) -> Self {
        let Plan { network, policy, lsps, .. } = plan.clone();
        Self {
            reservations: Reservations::new(plan),
            requested: plan.lsps().fold(Rate(0), |sum, lsp| sum + requested(lsp)),
            plan: Plan { network, policy, lsps, ..Plan::default() },
            targets: Targets::default(),
            writes,
        }
    }

    /// Moves to a network in which the reservations hold.
    pub fn move_to(&mut self, network: &Arc<Network>) {
        self.plan.network = network.clone();
        self.reservations.move_to(network);
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    pub fn targets(&self) -> &Targets {
        &self.targets
    }

    pub fn reservations(&self) -> &Reservations {
        &self.reservations
    }

    pub fn requested(&self) -> Rate {
        self.requested
    }

    pub fn writes(&self) -> Writes {
        self.writes
    }

    pub fn take_touched(&mut self) -> Vec<LinkIx> {
        self.reservations.take_touched()
    }

    /// Fills an empty slot, or the one after the last.
    pub fn insert(&mut self, slot: Slot, lsp: LspPlan) {
        if slot.index() == self.plan.lsps.len() {
            self.plan.lsps.push(None);
        }
        self.reservations.book::<true>(slot, &lsp, None);
        self.requested = self.requested + requested(&lsp);
        self.plan.lsps[slot.index()] = Some(lsp);
    }

    pub fn remove(&mut self, slot: Slot) -> Option<LspPlan> {
        self.set_target(slot, None);
        self.targets.set_deadlocked(slot, false);
        let lsp = self.plan.lsps[slot.index()].take()?;
        self.reservations.book::<false>(slot, &lsp, None);
        self.requested = self.requested - requested(&lsp);
        self.writes.routes += 1;
        Some(lsp)
    }

    pub fn edit(&mut self, slot: Slot, change: impl FnOnce(&mut LspPlan, &Network)) {
        let Some(lsp) = self.plan.lsps[slot.index()].as_mut() else { return };
        self.reservations.book::<false>(slot, lsp, self.targets.get(slot));
        self.requested = self.requested - requested(lsp);
        change(lsp, &self.plan.network);
        self.requested = self.requested + requested(lsp);
        self.reservations.book::<true>(slot, lsp, self.targets.get(slot));
        self.writes.routes += 1;
    }

    /// A cheaper [`Self::edit`], for an LSP's latency limit and why it falls short, or for one that
    /// holds no route.
    pub fn annotate(&mut self, slot: Slot, change: impl FnOnce(&mut LspPlan)) {
        let Some(lsp) = self.plan.lsps[slot.index()].as_mut() else { return };
        if lsp.route.is_none() || lsp.reserved == lsp.lsp.bandwidth {
            return change(lsp);
        }
        self.reservations.book_goal::<false>(slot, lsp, self.targets.get(slot));
        change(lsp);
        self.reservations.book_goal::<true>(slot, lsp, self.targets.get(slot));
    }

    pub fn stamp(&mut self, slot: Slot, command: CommandId, open_since: CommandId) {
        if let Some(lsp) = &mut self.plan.lsps[slot.index()] {
            (lsp.command, lsp.open_since) = (command.0, if open_since < command { open_since.0 } else { 0 });
        }
    }

    pub fn set_target(&mut self, slot: Slot, target: Option<Target>) {
        let is_change = target.is_some() || self.targets.get(slot).is_some();
        let Some(lsp) = self.plan.lsp(slot.index()).filter(|_| is_change) else { return };
        self.reservations.book_goal::<false>(slot, lsp, self.targets.get(slot));
        self.reservations.book_goal::<true>(slot, lsp, target.as_ref());
        self.targets.set(slot, target);
        self.writes.targets += 1;
    }

    /// Says whether that is a change.
    pub fn set_deadlocked(&mut self, slot: Slot, is_deadlocked: bool) -> bool {
        self.targets.set_deadlocked(slot, is_deadlocked)
    }

    pub fn forget_deadlocks(&mut self) {
        self.targets.forget_deadlocks();
    }
}

fn requested(lsp: &LspPlan) -> Rate {
    if lsp.deleted { Rate(0) } else { lsp.lsp.bandwidth }
}
