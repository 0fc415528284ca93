//! Changes to the inputs: checked in full, then applied whole.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Controller, Refusal, RefusalKind, Rollout};
use crate::model::{
    Id, InvalidInput, Link, LinkIx, Lsp, LspPlan, Micros, Network, Node, Place, Plan, Policy, PowerGroup,
    Protection, Shortfall, limits,
};

/// A batch of edits. A put adds an item or replaces the one of its id.
#[derive(Clone, Debug, Default)]
pub(crate) struct Edits {
    pub put_nodes: Vec<Node>,
    pub delete_nodes: Vec<Id>,
    pub put_power_groups: Vec<PowerGroup>,
    pub delete_power_groups: Vec<Id>,
    pub put_links: Vec<Link>,
    pub delete_links: Vec<Id>,
    pub put_lsps: Vec<Lsp>,
    pub delete_lsps: Vec<Id>,
    pub policy: Option<Policy>,
    pub drain: Vec<Id>,
    pub undrain: Vec<Id>,
    pub wake_all: Option<bool>,
    /// Lets a change of topology, policy or protection cut paths, and a drain evict what cannot move.
    pub force: bool,
}

impl Controller {
    /// The version of the inputs, counting changes not yet published.
    pub fn input_version(&self) -> u64 {
        self.plan.input_version
    }

    pub fn require_input_version(&self, expected: Option<u64>) -> Result<(), Refusal> {
        let version = self.input_version();
        if expected.is_none_or(|expected| expected == version) {
            return Ok(());
        }
        Err(Refusal::new(
            RefusalKind::Stale,
            "if_input_version",
            format!("the inputs are now at version {version}"),
        ))
    }

    /// The policy, counting changes not yet published.
    pub fn policy(&self) -> Policy {
        self.plan.policy
    }

    pub fn handle_change(&mut self, edits: Edits, now: Micros) -> Result<(), Refusal> {
        self.set_time(now);
        let network = self.edited_network(&edits)?;
        let policy = edits.policy.unwrap_or(self.plan.policy);
        self.check_lsps(&network, &policy, &edits.put_lsps, &edits.delete_lsps)?;
        let drain = find_links(&network, "drain", &edits.drain)?;
        let undrain = find_links(&network, "undrain", &edits.undrain)?;
        if let Some(&link) = drain.iter().find(|link| undrain.contains(link)) {
            return Err(Refusal::new(
                RefusalKind::Invalid,
                "undrain",
                format!("link {} is both drained and undrained", network.link(link).id),
            ));
        }
        if !edits.force && self.may_cut(&network, policy, &edits.put_lsps) {
            let puts = edits.put_lsps.iter().cloned().map(LspPlan::unplaced).collect();
            self.check_nothing_is_cut(network.clone(), policy, None, puts, &edits.delete_lsps)?;
        }

        self.replace(
            network,
            policy,
            None,
            edits.put_lsps.into_iter().map(LspPlan::unplaced).collect(),
            &edits.delete_lsps,
        );
        drain.into_iter().for_each(|link| self.set_drained(link, true, edits.force));
        undrain.into_iter().for_each(|link| self.set_drained(link, false, false));
        if let Some(wake_all) = edits.wake_all.filter(|&wake_all| wake_all != self.plan.wake_all) {
            self.plan.wake_all = wake_all;
            self.faults.everything(&self.plan);
            self.conditions_changed();
        }
        Ok(())
    }

    pub(super) fn may_cut(&self, network: &Arc<Network>, policy: Policy, puts: &[Lsp]) -> bool {
        // Shared backups are sized for every kind of failure that any LSP asks to survive.
        let resizes_backups = self.books.goal.sharing().is_some_and(|sharing| {
            puts.iter().any(|lsp| match lsp.protection {
                Protection::Node => !sharing.nodes,
                Protection::Srlg => !sharing.srlgs,
                Protection::None | Protection::Link => false,
            })
        });
        resizes_backups || !Arc::ptr_eq(network, &self.plan.network) || policy != self.plan.policy
    }

    /// Tries a change on a copy, as cables that sleep cannot help until they wake.
    pub(super) fn check_nothing_is_cut(
        &self,
        network: Arc<Network>,
        policy: Policy,
        found: Option<&Plan>,
        puts: Vec<LspPlan>,
        deletes: &[Id],
    ) -> Result<(), Refusal> {
        self.check_links_are_free(&network, deletes)?;
        let mut trial = self.clone();
        trial.answer_faults();
        trial.replace(network, policy, found, puts, deletes);
        // Paths as found may be on any link.
        trial.faults.everything(&trial.plan);
        if trial.answer_faults() {
            let message = if self.slots.is_empty() {
                "the paths given do not fit on the cables that are up; correct the capacities, or force the load to have some cut"
            } else {
                "the cables that are up could not hold all paths after this change; wake all cables or drain the link first, or force the change"
            };
            return Err(Refusal::new(RefusalKind::Precondition, "force", message.to_owned()));
        }
        Ok(())
    }

    pub(super) fn replace(
        &mut self,
        network: Arc<Network>,
        policy: Policy,
        found: Option<&Plan>,
        puts: Vec<LspPlan>,
        deletes: &[Id],
    ) {
        self.plan.input_version += 1;
        self.inputs_changed();
        deletes.iter().for_each(|id| self.delete_lsp(id));
        for lsp in &puts {
            if let Some((slot, _)) =
                self.find_lsp(&lsp.lsp.id).filter(|(_, old)| !same_ends(&old.lsp, &lsp.lsp))
            {
                self.delete_lsp(&lsp.lsp.id);
                self.forget_lsp(slot);
            }
        }
        if !Arc::ptr_eq(&network, &self.plan.network) || policy != self.plan.policy {
            self.plan.policy = policy;
            self.reshape(network, found);
            self.rebuild();
            self.conditions_changed();
        }
        puts.into_iter().for_each(|lsp| self.put_lsp(lsp));
    }

    pub(super) fn find_lsp(&self, id: &str) -> Option<(usize, &LspPlan)> {
        let slot = *self.slots.get(id)?;
        Some((slot, self.plan.lsp(slot)?))
    }

    fn put_lsp(&mut self, new: LspPlan) {
        let network = self.plan.network.clone();
        let slot = match self.find_lsp(&new.lsp.id) {
            Some((_, old)) if old.lsp == new.lsp && !old.deleted => return,
            Some((slot, old)) => {
                let was_requested = if old.deleted { 0 } else { old.lsp.bandwidth.0 };
                if new.lsp.bandwidth < old.reserved {
                    self.room_released();
                }
                self.requested = self.requested - was_requested + new.lsp.bandwidth.0;
                self.moves.stalled.remove(&slot);
                self.cancel_target(slot);
                self.edit(slot, |lsp, _| {
                    (lsp.reserved, lsp.deleted) = (lsp.reserved.min(new.lsp.bandwidth), false);
                    lsp.lsp = new.lsp;
                    lsp.grade(&network, Shortfall::Pending);
                });
                slot
            }
            None => {
                let slot = self.free_slots.pop().unwrap_or_else(|| {
                    self.plan.lsps.push(None);
                    self.targets.push(None);
                    self.targets.len() - 1
                });
                self.requested += new.lsp.bandwidth.0;
                self.slots.insert(new.lsp.id.clone(), slot);
                self.books.add(slot, &new, None);
                self.plan.lsps[slot] = Some(new);
                slot
            }
        };
        self.queue_repair(slot);
    }

    /// Under advisory rollout the caller's word that an LSP is gone is all the word there will be.
    fn delete_lsp(&mut self, id: &Id) {
        let Some((slot, lsp)) = self.find_lsp(id).filter(|(_, lsp)| !lsp.deleted) else { return };
        let (bandwidth, holds_paths) = (lsp.lsp.bandwidth.0, lsp.held().next().is_some());
        self.requested -= bandwidth;
        self.cancel_target(slot);
        if self.settings.rollout == Rollout::Confirmed && holds_paths {
            let network = self.plan.network.clone();
            let is_placed = self.edit(slot, |lsp, _| {
                lsp.deleted = true;
                lsp.grade(&network, Shortfall::Pending);
                lsp.route.is_some()
            });
            if is_placed == Some(true) {
                self.command(slot, None);
            }
        } else {
            self.forget_lsp(slot);
        }
    }

    pub(super) fn forget_lsp(&mut self, slot: usize) {
        self.cancel_target(slot);
        let Some(lsp) = self.plan.lsps[slot].take() else { return };
        self.books.remove(slot, &lsp, None);
        self.slots.remove(&lsp.lsp.id);
        self.free_slots.push(slot);
        self.moves.forget(slot);
        self.history.forget_lsp(lsp.lsp.id, &mut self.timers);
        self.room_released();
    }

    pub(super) fn check_lsps(
        &self,
        network: &Arc<Network>,
        policy: &Policy,
        puts: &[Lsp],
        deletes: &[Id],
    ) -> Result<(), Refusal> {
        let mut faults = InvalidInput::default();
        policy.check(network, &mut faults);
        let (mut named, mut count, mut requested) =
            (HashSet::new(), self.slots.len(), u128::from(self.requested));
        for (n, id) in deletes.iter().enumerate() {
            let Some((_, old)) = self.find_lsp(id).filter(|(_, old)| !old.deleted) else {
                return Err(Refusal::unknown(
                    format!("delete_lsps[{n}]"),
                    "LSP",
                    id,
                    self.slots.keys().filter(|known| *known != id),
                ));
            };
            requested -= if named.insert(id) { old.lsp.bandwidth.0.into() } else { 0 };
        }
        for (n, lsp) in puts.iter().enumerate() {
            lsp.check(network, Place::Lsp(n), &mut faults);
            let is_first = named.insert(&lsp.id);
            faults.require(is_first, Place::Lsp(n), "id", || {
                format!("LSP {} is named twice in one change", lsp.id)
            });
            requested += u128::from(lsp.bandwidth.0);
            match self.find_lsp(&lsp.id) {
                Some((_, old))
                    if !same_ends(&old.lsp, lsp)
                        && self.settings.rollout == Rollout::Confirmed
                        && old.held().next().is_some() =>
                {
                    let message = format!(
                        "LSP {} has paths between other nodes; delete it, and add it again once it is gone",
                        lsp.id
                    );
                    return Err(Refusal::new(RefusalKind::Precondition, format!("put_lsps[{n}]"), message));
                }
                Some((_, old)) => {
                    requested -= if is_first && !old.deleted { old.lsp.bandwidth.0.into() } else { 0 }
                }
                None => count += 1,
            }
        }
        if !Arc::ptr_eq(network, &self.plan.network) {
            let others = self.plan.lsps().filter(|lsp| !lsp.deleted && !named.contains(&lsp.lsp.id));
            others.for_each(|lsp| lsp.lsp.check(network, Place::Whole, &mut faults));
        }
        faults.require_at_most(count, limits::LSPS, Place::Whole, "LSPs");
        faults.require(requested <= limits::RATE.0.into(), Place::Whole, "put_lsps", || {
            format!("the LSPs add up to more than the limit of {}", limits::RATE)
        });
        faults.or(()).map_err(|faults| {
            Refusal::invalid(&faults, |place| match place {
                Place::Lsp(n) => Some(format!("put_lsps[{n}]")),
                Place::Policy => Some("policy".to_owned()),
                _ => None,
            })
        })
    }
}

fn same_ends(a: &Lsp, b: &Lsp) -> bool {
    a.source == b.source && a.target == b.target
}

fn find_links(network: &Network, field: &str, ids: &[Id]) -> Result<Vec<LinkIx>, Refusal> {
    let unknown = |n, id| {
        Refusal::unknown(format!("{field}[{n}]"), "link", id, network.links().iter().map(|link| &link.id))
    };
    ids.iter().enumerate().map(|(n, id)| network.find_link(id).ok_or_else(|| unknown(n, id))).collect()
}
