//! Replacing the network and all LSPs at once.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Controller, Proposal, Refusal, RefusalKind};
use crate::model::{Id, Lsp, LspPlan, Micros, Network, Plan};

impl Controller {
    /// Replaces the network and all LSPs. What `found` says of paths and cable states counts only
    /// for LSPs and cables that are new. `first` is rolled out at once if nothing was loaded before.
    /// Without `force` it may neither drop most LSPs nor cut paths. Earlier changes must have had
    /// their step.
    pub fn handle_load(
        &mut self,
        found: &Plan,
        first: Option<Proposal>,
        force: bool,
        now: Micros,
    ) -> Result<(), Refusal> {
        self.set_time(now);
        let was_empty = self.plan.network.links().is_empty() && self.plan.lsps.len() == 0;
        let (network, puts, deletes) = self.as_edits(found);
        // To drop most LSPs is more often a mistake than meant.
        let (gone, all) = (deletes.len(), self.plan.lsps().filter(|lsp| !lsp.deleted).count());
        if !force && 2 * gone > all {
            let message =
                format!("the load would delete {gone} of the {all} LSPs; force it if that is meant");
            return Err(Refusal::new(RefusalKind::Precondition, "force", message));
        }
        self.check_lsps(&network, &found.policy, &puts, &deletes)?;
        let lsps: Vec<LspPlan> = found.lsps().cloned().collect();
        let brings_paths = |lsp: &LspPlan| lsp.route.is_some() && !self.slots.contains_key(&lsp.lsp.id);
        let may_cut = !self.slots.is_empty() && self.may_cut(&network, found.policy, &puts);
        if !force && (may_cut || lsps.iter().any(brings_paths)) {
            self.check_nothing_is_cut(network.clone(), found.policy, Some(found), lsps.clone(), &deletes)?;
        }

        self.replace(network, found.policy, Some(found), lsps, &deletes);
        for link in found.network.link_ixs().filter(|&link| found.link(link).drained) {
            self.set_drained(link, true, false);
        }
        if !found.down.is_subset(&self.plan.down) {
            Arc::make_mut(&mut self.plan.down).extend(found.down.iter().cloned());
            self.update_link_states();
        }
        // Paths as found may run over cables that are asleep, or past their capacity.
        self.faults.everything(&self.plan);
        self.conditions_changed();
        if let Some(first) = first.filter(|_| was_empty) {
            self.offer_first(first);
        }
        Ok(())
    }

    /// The network of a load, which is the very same one if it is equal, its LSPs, and the ids of
    /// those that it lacks.
    fn as_edits(&self, found: &Plan) -> (Arc<Network>, Vec<Lsp>, Vec<Id>) {
        let network = if found.network == self.plan.network { &self.plan.network } else { &found.network };
        let kept: HashSet<&Id> = found.lsps().map(|lsp| &lsp.lsp.id).collect();
        let gone = self.plan.lsps().filter(|lsp| !lsp.deleted && !kept.contains(&lsp.lsp.id));
        let puts = found.lsps().map(|lsp| lsp.lsp.clone()).collect();
        (network.clone(), puts, gone.map(|lsp| lsp.lsp.id.clone()).collect())
    }
}
