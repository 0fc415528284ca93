//! The controller: a state machine that is told the time and does no I/O.
//!
//! `handle_*` feeds it events, which only record facts and wishes. [`Controller::step`] then does a
//! bounded amount of work and publishes the next revision. Each folder here owns one part of the
//! state, and [`Controller`] only passes things between them.
//!
//! Every change of paths goes the same way, whether a new demand, a repair or the optimiser asks
//! for it. The LSP is given a *target*; cables wake for the load that all targets add up to; the
//! move is commanded once it fits on cables confirmed up; the old paths stay reserved until it is
//! confirmed; and cables left idle sleep after a hold time. A failure is handled at once: the broken
//! paths are removed, and new ones are left to those steps.

mod cables;
mod dry_run;
mod executor;
mod explain;
mod faults;
mod ids;
mod links;
mod lsps;
mod moves;
mod optimizer;
mod power;
mod publisher;
mod reconcile;
mod repair;
pub(crate) mod replay;
mod requests;
mod reservations;
mod retry;
mod scheduler;
mod settings;
mod time;

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use cables::{Decision, Kind as CableCommand};
pub(crate) use dry_run::{Effect, Forecast, ForecastError};
pub(crate) use explain::{explain_link, explain_lsp};
pub(crate) use ids::CommandId;
pub(crate) use lsps::Batch;
pub(crate) use moves::Kind as MoveKind;
pub(crate) use optimizer::{Job, Proposal};
pub(crate) use publisher::Revision;
pub(crate) use requests::{Edits, LspPatch, Outcome, Refusal, Report, Subject};
pub(crate) use settings::{Rollout, Settings};

use crate::model::{LinkIx, Micros, Plan, Policy};
use crate::verify::Violation;
use executor::Executor;
use ids::Slot;
use links::Links;
use lsps::Lsps;
use moves::Target;
use optimizer::{Adoption, Epochs, Optimizer, Present};
use power::{Activity, Provisioner};
use publisher::Publisher;
use reconcile::Reconciliation;
use repair::{Parts, Repair};
use requests::{Change, Inputs};
use retry::{Progress, Retry};
use scheduler::{Deadlock, Scheduler};
use time::{Clock, earliest};

/// After the store went back, so many revisions are skipped, since their numbers may be the ids of
/// commands that are lost.
const SKIPPED: u64 = 1_000_000_000;

/// No store has lost more revisions than this, so a number further ahead is a client's mistake.
pub(crate) const MOST_LOST: u64 = 1 << 40;

/// The state of one network, and all that is under way in it.
#[derive(Clone)]
pub(crate) struct Controller {
    clock: Clock,
    input_version: u64,
    executor: Executor,
    links: Links,
    lsps: Lsps,
    power: Provisioner,
    repair: Repair,
    scheduler: Scheduler,
    optimizer: Optimizer,
    retry: Retry,
    reconciliation: Reconciliation,
    publisher: Publisher,
}

/// What was decided in one revision, and why.
#[derive(Debug)]
pub(crate) struct Decisions {
    pub cables: Vec<Decision>,
    pub moves: BTreeMap<MoveKind, Batch>,
}

impl Controller {
    /// Takes over from a published plan, or from an empty one. Every wait that was under way
    /// starts again in full.
    pub fn new(settings: Settings, plan: Plan, now: Micros) -> Result<Self, Violation> {
        let (publisher, clock) = (Publisher::resume(plan.clone())?, Clock { now, settings });
        let (mut links, lsps) = (Links::resume(&plan, &clock), Lsps::resume(&plan, &clock));
        let reconciliation =
            if plan.reconciling { Reconciliation::begin(&mut links, &clock) } else { Reconciliation::Done };
        let power = Provisioner::new(&links);
        let mut repair = Repair::new(&links, power.wanted());
        repair.review_all(&lsps);
        Ok(Self {
            input_version: plan.input_version,
            executor: Executor::new(plan.election_id),
            optimizer: Optimizer::resume(&plan, epochs(&links, &lsps, plan.input_version), &clock),
            scheduler: Scheduler::default(),
            retry: Retry::default(),
            reconciliation,
            clock,
            links,
            lsps,
            power,
            repair,
            publisher,
        })
    }

    /// Takes up the target that was being rolled out before a restart. Call it before any step.
    pub fn resume_rollout(&mut self, target: Plan) {
        let present =
            Present { links: &self.links, lsps: &self.lsps, wanted: self.power.wanted(), clock: &self.clock };
        self.optimizer.resume_rollout(target, &self.publisher.last().plan, present);
    }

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

    /// A result for a command of a revision yet to come is refused, and taken as a rollback.
    pub fn handle_report(&mut self, report: Report, now: Micros) -> Result<(), Refusal> {
        self.clock.advance(now);
        report.check_sender(self.executor.election_id())?;
        let next = self.publisher.next_command();
        let checked = report.check(self.inputs(), next);
        let commands = report.results.iter().map(|result| result.command.0);
        if let Some(seen) = commands.filter(|command| (next.0..next.0 + MOST_LOST).contains(command)).max() {
            self.handle_rollback(seen, now);
        }
        checked?;
        let (clock, is_executor) = (&self.clock, report.election_id > 0);
        if is_executor && self.executor.hear(report.election_id, clock) {
            self.links.executor_back(clock);
            self.lsps.executor_back(clock);
            self.reconciliation.executor_back(&mut self.links, clock);
        }
        for Outcome { subject, command, refused } in report.results {
            match subject {
                Subject::Cable(id) => self.links.handle_result(&id, command, refused, clock),
                Subject::Lsp(id) => self.lsps.handle_result(&id, command, refused, clock),
            }
        }
        self.links.observe(report.observations, is_executor, clock);
        Ok(())
    }

    pub fn handle_proposal(&mut self, proposal: Proposal, now: Micros) {
        self.clock.advance(now);
        self.optimizer.offer(proposal);
    }

    /// Acts on the events and the time since the last call. If that changes anything, it publishes a
    /// revision and says what it decided. An error is a bug that the verifier caught: go on with a
    /// new controller made from the last revision.
    pub fn step(&mut self, now: Micros) -> Result<Option<Decisions>, Violation> {
        self.clock.advance(now);
        self.links.expire(&self.clock);
        // A switch-over is published alone, so that nothing delays it.
        let has_switched = self.answer_faults().is_some();
        if !has_switched {
            self.lsps.expire(&self.clock);
            self.reconciliation.advance(&mut self.links, &mut self.lsps, &self.clock);
        }
        self.optimizer.follow(self.epochs(), &self.clock);
        if !has_switched {
            self.resume_waiting();
            self.consider_proposal();
            self.move_lsps();
        }
        self.switch_cables();
        self.scheduler.watch(&self.lsps, &self.clock);
        self.observe_progress();
        self.publish()
    }

    /// When [`Self::step`] next has something to do, if no event comes first.
    pub fn next_step(&self) -> Option<Micros> {
        let is_busy = self.is_answering()
            || self.links.has_touched()
            || self.lsps.reservations().has_touched()
            || self.power.is_pending()
            || self.repair.is_pending()
            || self.scheduler.is_scanning()
            || self.optimizer.has_offer();
        earliest([
            is_busy.then_some(self.clock.now),
            self.links.next_deadline(),
            self.lsps.moves().next_deadline(),
            self.power.next_deadline(),
            self.scheduler.next_deadline(),
            self.optimizer.next_deadline(),
            self.retry.next_deadline(),
        ])
    }

    pub fn published(&self) -> &Revision {
        self.publisher.last()
    }

    /// The version of the inputs, counting changes not yet published.
    pub fn input_version(&self) -> u64 {
        self.input_version
    }

    pub fn require_input_version(&self, expected: Option<u64>) -> Result<(), Refusal> {
        let is_current = expected.is_none_or(|expected| expected == self.input_version);
        if is_current { Ok(()) } else { Err(Refusal::Stale(self.input_version)) }
    }

    /// The policy, counting changes not yet published.
    pub fn policy(&self) -> Policy {
        self.links.view().policy
    }

    /// The cables that are up and not wanted, as of the last step.
    pub fn idle_cables(&self) -> u32 {
        self.power.idle_cables()
    }

    /// Until when the executor counts as present, if one has reported.
    pub fn executor_deadline(&self) -> Option<Micros> {
        self.executor.present_until()
    }

    /// Whether the optimiser could help, and nothing is under way that would void its work.
    pub fn wants_optimizing(&self) -> bool {
        let is_busy = self.is_answering() || self.lsps.is_rolling_out() || self.optimizer.has_offer();
        !(is_busy
            || self.optimizer.is_resting()
            || self.links.view().holds_all_awake()
            || self.links.network().links().is_empty())
    }

    /// Takes a snapshot for the optimiser. Call it right after a step.
    pub fn job(&self) -> Job {
        let present =
            Present { links: &self.links, lsps: &self.lsps, wanted: self.power.wanted(), clock: &self.clock };
        self.optimizer.job(&self.published().plan, present)
    }

    /// Counts the changes of topology, policy and faults. Each voids the jobs that were begun before.
    pub fn conditions(&self) -> u64 {
        self.links.counts().conditions
    }

    /// Counts the failures, recoveries and drains, published or not.
    pub fn faults(&self) -> u64 {
        self.links.counts().faults
    }

    /// The target of the rollout under way, for the store to keep.
    pub fn rollout_target(&self) -> Option<&Plan> {
        self.optimizer.adopted()
    }

    /// From now on time passing confirms each command, as a dry run supposes.
    fn assume_confirmations(&mut self) {
        self.clock.settings.rollout = Rollout::Advisory;
    }

    fn inputs(&self) -> Inputs<'_> {
        Inputs { links: &self.links, lsps: &self.lsps, clock: &self.clock }
    }

    fn epochs(&self) -> Epochs {
        epochs(&self.links, &self.lsps, self.input_version)
    }

    /// Whether a fault or a change has yet to be answered.
    fn is_answering(&self) -> bool {
        self.links.has_faulted() || self.lsps.has_disturbed() || self.repair.is_urgent()
    }

    fn may_sleep(&self) -> bool {
        self.executor.is_live(&self.clock) && !self.is_answering()
    }

    fn apply(&mut self, change: Change, found: Option<&Plan>) -> Result<(), Refusal> {
        // It is tried on a copy, as cables that sleep cannot help until they wake.
        if change.needs_trial {
            let mut trial = self.clone();
            trial.answer_faults();
            trial.apply(Change { needs_trial: false, ..change.clone() }, found)?;
            // Paths as found may be on any link.
            trial.links.recheck();
            if let Some(link) = trial.answer_faults().map(|link| change.network.link(link).id.clone()) {
                let is_first = self.lsps.iter().next().is_none();
                return Err(if is_first { Refusal::PathsDoNotFit(link) } else { Refusal::WouldCut(link) });
            }
        }
        self.input_version += 1;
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
        change.puts.into_iter().for_each(|lsp| self.lsps.put(lsp));
        change.drains.into_iter().for_each(|(link, drain)| self.links.drain(link, drain));
        Ok(())
    }

    /// Derives the reservations afresh, and has every LSP looked at again.
    fn rebuild(&mut self) {
        self.lsps.rebuild(self.links.network(), self.links.view().policy, &self.clock);
        self.repair.review_all(&self.lsps);
    }

    /// Takes LSPs off what has failed. Returns a link that any had to leave.
    fn answer_faults(&mut self) -> Option<LinkIx> {
        if self.lsps.reservations().is_outdated() {
            self.rebuild();
            self.links.recheck();
        }
        let faulted = self.links.take_faulted()?;
        // The optimiser's target was made for another network.
        self.abandon_rollout();
        self.lsps.forget_deadlocks();
        self.repair.note_fault();
        repair::switch_over(&faulted, &self.links, &mut self.lsps, self.power.wanted(), &self.clock)
    }

    fn abandon_rollout(&mut self) {
        self.lsps.abandon_rollout();
        self.optimizer.end_rollout();
        self.power.reset(&self.links);
    }

    fn observe_progress(&mut self) {
        let progress = Progress {
            links: self.links.counts(),
            writes: self.lsps.writes(),
            executor_is_live: self.executor.is_live(&self.clock),
            may_sleep: self.may_sleep(),
        };
        let is_awaited =
            !self.lsps.targets().is_empty() || self.repair.is_starved() || self.power.is_blocked();
        self.retry.observe(progress, is_awaited);
    }

    fn resume_waiting(&mut self) {
        self.observe_progress();
        if let Some(scope) = self.retry.take_due(self.clock.now) {
            self.scheduler.rescan();
            self.repair.retry(scope);
            self.power.retry();
        }
    }

    fn consider_proposal(&mut self) {
        let present =
            Present { links: &self.links, lsps: &self.lsps, wanted: self.power.wanted(), clock: &self.clock };
        let Some(Adoption { passage, wanted, is_first }) = self.optimizer.consider(present) else { return };
        self.power.choose(wanted, &self.links, is_first);
        self.power.widen(passage.extra);
        for next in passage.order {
            self.lsps.set_target(
                next.slot,
                Target { route: next.route, bandwidth: next.bandwidth, kind: MoveKind::Optimize },
            );
        }
        self.scheduler.rescan();
    }

    fn move_lsps(&mut self) {
        let is_live = self.executor.is_live(&self.clock);
        let mut changed = Vec::new();
        match self.scheduler.find_deadlock(&self.links, &self.lsps, self.power.wanted(), is_live, &self.clock)
        {
            Some(Deadlock::Rollout) => self.abandon_rollout(),
            Some(Deadlock::Repairs { extra, hopeless }) => {
                self.power.widen(extra);
                changed.extend(hopeless.into_iter().filter(|&slot| self.lsps.give_up(slot)));
            }
            None => {}
        }
        let mut parts = Parts {
            links: &mut self.links,
            lsps: &mut self.lsps,
            power: &mut self.power,
            clock: &self.clock,
        };
        self.repair.run(&mut parts);
        changed.extend(self.scheduler.advance(parts.links, parts.lsps, is_live, parts.clock));
        changed.into_iter().for_each(|slot| self.repair.grade(slot, &mut parts));
    }

    fn switch_cables(&mut self) {
        if !self.lsps.is_rolling_out() {
            self.optimizer.end_rollout();
        }
        let activity = Activity { may_sleep: self.may_sleep(), awaits_room: self.lsps.awaits_room() };
        let touched = self.lsps.take_touched();
        self.power.settle(touched, &mut self.links, self.lsps.reservations(), activity, &self.clock);
    }

    fn publish(&mut self) -> Result<Option<Decisions>, Violation> {
        let id = self.publisher.next_command();
        let decisions = Decisions { cables: self.links.publish(id), moves: self.lsps.publish(id) };
        let plan = Plan {
            input_version: self.input_version,
            election_id: self.executor.election_id(),
            optimized: self.optimizer.is_resting(),
            ..self.lsps.over(self.links.view())
        };
        let is_new = self.publisher.publish(plan, |plan, summary| self.optimizer.bound_for(plan, summary))?;
        Ok(is_new.then_some(decisions))
    }
}

fn epochs(links: &Links, lsps: &Lsps, input_version: u64) -> Epochs {
    let counts = links.counts();
    Epochs {
        faults: counts.faults,
        conditions: counts.conditions,
        inputs: input_version + lsps.stuck_changes(),
    }
}
