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
mod handlers;
mod ids;
mod links;
mod lsps;
mod meters;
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

pub(crate) use cables::{Decision, Kind as CableCommand};
pub(crate) use dry_run::{Effect, Forecast, ForecastError};
pub(crate) use explain::{explain_link, explain_lsp};
pub(crate) use handlers::MOST_LOST;
pub(crate) use ids::CommandId;
pub(crate) use lsps::Batch;
pub(crate) use moves::Kind as MoveKind;
pub(crate) use optimizer::{Job, Proposal};
pub(crate) use publisher::Revision;
pub(crate) use requests::{Edits, LspPatch, Measurement, Outcome, Paths, Refusal, Report, Subject};
pub(crate) use settings::{Rollout, Settings};

use crate::model::{LinkIx, LinkLoads, Micros, MovePolicy, Plan, Policy};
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
use retry::{Progress, Retry};
use scheduler::{Deadlock, Scheduler};
use time::{Clock, earliest};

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
            Present { links: &self.links, lsps: &self.lsps, power: &self.power, clock: &self.clock };
        self.optimizer.resume_rollout(target, &self.publisher.last().plan, present);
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
        self.optimizer.follow(self.epochs(), &self.clock);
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

    /// As of the last sample, which a plan does not show.
    pub fn loads(&self) -> &LinkLoads {
        self.links.meters().loads()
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
            Present { links: &self.links, lsps: &self.lsps, power: &self.power, clock: &self.clock };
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

    /// From now on time passing confirms each command, and loads stay as they are. A dry run supposes so.
    fn assume_cooperation(&mut self) {
        self.clock.settings.rollout = Rollout::Advisory;
        self.links.freeze_loads();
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
            Present { links: &self.links, lsps: &self.lsps, power: &self.power, clock: &self.clock };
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
    let can_move = links.view().policy.moves == MovePolicy::All
        && lsps.registry().ids().len() > lsps.reservations().fixed_slots().len();
    Epochs {
        faults: counts.faults,
        conditions: counts.conditions,
        inputs: input_version + lsps.stuck_changes(),
        loads: if can_move { counts.loads } else { 0 },
    }
}
