//! What the controller is told. Each request is checked and recorded here, and answered by the next step.

use std::sync::Arc;

use super::executor::Executor;
use super::reconcile::Reconciliation;
use super::requests::{Change, Inputs};
use super::{Controller, Edits, Outcome, Proposal, Proved, Refusal, Report, Subject};
use crate::model::{Micros, Plan};

/// After the store went back, so many revisions are skipped, since their numbers may be the ids of
/// commands that are lost.
const SKIPPED: u64 = 1_000_000_000;

/// No store has lost more revisions than this, so a number further ahead is a client's mistake.
pub(crate) const MOST_LOST: u64 = 1 << 40;

impl Controller {
    pub fn handle_change(&mut self, edits: Edits, now: Micros) -> Result<(), Refusal> {
        self.clock.advance(now);
        let Edits { wake_all, reconcile, reset_election, .. } = edits;
        self.apply(self.inputs().check_edits(edits)?, None)?;
        if let Some(wake_all) = wake_all {
            self.links.set_wake_all(wake_all);
        }
        if reset_election {
            self.executor = Executor::new(0);
        }
        if reconcile {
            self.handle_rollback(0, now);
        }
        Ok(())
    }

    /// Learns that the store went back, from someone who has `seen` a revision that it lost. The next
    /// revision does not follow the last, which has the store take a new id.
    pub fn handle_rollback(&mut self, seen: u64, now: Micros) {
        self.clock.advance(now);
        self.publisher.skip_to(seen.max(self.published().plan.revision) + SKIPPED);
        self.reconciliation = Reconciliation::begin(&mut self.links, &self.clock);
    }

    /// Replaces the network and all LSPs. What `found` says of paths and cable states counts only
    /// for LSPs and cables that are new. `first` is rolled out at once if nothing was loaded before.
    /// Earlier changes must have had their step.
    pub fn handle_load(
        &mut self,
        found: &Plan,
        first: Option<Proposal>,
        force: bool,
        now: Micros,
    ) -> Result<(), Refusal> {
        self.clock.advance(now);
        let was_empty = self.links.network().links().is_empty() && self.lsps.iter().next().is_none();
        self.apply(self.inputs().check_load(found, force)?, Some(found))?;
        self.links.observe(found.down.iter().map(|element| (element.clone(), false)), false, &self.clock);
        // Paths as found may run over cables that are asleep, or past their capacity.
        self.links.renew();
        if let Some(first) = first.filter(|_| was_empty) {
            self.optimizer.offer_first(first, self.epochs());
        }
        Ok(())
    }

    /// A result for a command of a revision yet to come is refused. If it names a cable or an LSP
    /// that is known, it is taken as a rollback.
    pub fn handle_report(&mut self, report: Report, now: Micros) -> Result<(), Refusal> {
        self.clock.advance(now);
        report.check_sender(self.executor.election_id())?;
        let next = self.publisher.next_command();
        let checked = report.check(self.inputs(), next);
        let known = report.results.iter().filter(|result| match &result.subject {
            Subject::Cable(id) => self.links.network().find_cable(id).is_some(),
            Subject::Lsp(id) => self.lsps.find(id).is_some(),
        });
        let commands = known.map(|result| result.command.0);
        if let Some(seen) = commands.filter(|command| (next.0..next.0 + MOST_LOST).contains(command)).max() {
            self.handle_rollback(seen, now);
        }
        let hops = checked?;
        let Report { patch_links, patch_nodes, .. } = report;
        let has_patches = patch_links.len() + patch_nodes.len() > 0;
        // The routers have these whatever they lead to.
        let patches =
            has_patches.then(|| Edits { patch_links, patch_nodes, force: true, ..Edits::default() });
        let change = patches.map(|edits| self.inputs().check_edits(edits)).transpose()?;
        let (clock, is_executor) = (&self.clock, report.election_id > 0);
        if is_executor && self.executor.hear(report.election_id, clock) {
            self.links.executor_back(clock);
            self.lsps.executor_back(clock);
            self.reconciliation.executor_back(&mut self.links, clock);
        }
        for sample in hops.into_iter().zip(report.measurements) {
            self.traffic.take_sample(sample, &self.links, self.lsps.reservations(), clock);
        }
        for Outcome { subject, command, refused } in report.results {
            match subject {
                Subject::Cable(id) => self.links.handle_result(&id, command, refused, clock),
                Subject::Lsp(id) => self.lsps.handle_result(&id, command, refused, clock),
            }
        }
        self.links.observe(report.observations, is_executor, clock);
        let change = change.filter(|change| !Arc::ptr_eq(&change.network, self.links.network()));
        change.map_or(Ok(()), |change| self.apply(change, None))
    }

    pub fn handle_proposal(&mut self, proposal: Proposal, now: Micros) {
        self.clock.advance(now);
        self.optimizer.offer(proposal);
    }

    pub fn handle_proof(&mut self, proved: Proved) {
        self.traffic.take_proof(proved);
    }

    fn inputs(&self) -> Inputs<'_> {
        Inputs { links: &self.links, lsps: &self.lsps, traffic: &self.traffic, clock: &self.clock }
    }

    fn apply(&mut self, change: Change, found: Option<&Plan>) -> Result<(), Refusal> {
        // It is tried on a copy, as cables that sleep cannot help until they wake.
        if change.needs_trial {
            let mut trial = self.clone();
            trial.answer_faults();
            trial.apply(Change { needs_trial: false, ..change.clone() }, found)?;
            // Paths as found may be on any link.
            trial.links.recheck();
            if let Some(link) = trial.answer_faults() {
                let id = change.network.link(link).id.clone();
                return Err(match self.lsps.iter().next() {
                    _ if trial.links.view().working_capacity(link) == 0 => Refusal::OverBrokenLink(id),
                    None => Refusal::PathsDoNotFit(id),
                    Some(_) => Refusal::WouldCut(id),
                });
            }
            trial.inputs().check_measured_fit(self.links.view())?;
        }
        self.input_version += 1;
        let requested = self.lsps.requested();
        change.deletes.iter().for_each(|id| self.lsps.delete(id, &self.clock));
        change.puts.iter().for_each(|lsp| self.lsps.forget_namesake(&lsp.lsp));
        let is_same_policy = change.policy == self.policy();
        if !(is_same_policy && Arc::ptr_eq(&change.network, self.links.network())) {
            let holds = is_same_policy && self.lsps.reservations().hold_in(&change.network);
            self.links.reshape(change.network, change.policy, found, &self.clock);
            match change.edited.filter(|_| holds) {
                Some(edited) => self.lsps.follow_edits(self.links.network(), &edited),
                None => self.rebuild(),
            }
        }
        let (mut is_resized, mut is_handed_over) = (false, false);
        for lsp in change.puts {
            let old = self.lsps.find(&lsp.lsp.id).map(|(_, old)| &old.lsp);
            is_resized |= old.is_some_and(|old| old.bandwidth != lsp.lsp.bandwidth);
            is_handed_over |= old.is_some_and(|old| old.fixed && !lsp.lsp.fixed);
            self.lsps.put(lsp, &self.links);
        }
        // Paths that were fixed may be down, or past their capacity.
        if is_handed_over {
            self.links.recheck();
        }
        self.traffic.follow_inputs(self.links.view(), self.lsps.registry().ids().len() > 0, &self.clock);
        if is_resized || (requested.0 > 0 && requested != self.lsps.requested()) {
            self.traffic.note_change_of_demand(&self.clock);
        }
        change.drains.into_iter().for_each(|(link, drain)| self.links.drain(link, drain));
        Ok(())
    }
}
