//! The controller: a state machine that is told the time and does no I/O.
//!
//! `handle_*` feeds it requests, which only record facts and wishes. [`Controller::step`] then does a
//! bounded amount of work and publishes the next revision. Each folder here owns one part of the
//! state, and [`Controller`] only passes things between them.
//!
//! Every change of paths goes the same way, whether a new demand, a repair or the optimiser asks
//! for it. The LSP is given a *target*; cables wake for the load that all targets add up to; the
//! move is commanded once it fits on cables confirmed up; the old paths stay reserved until it is
//! confirmed; and cables left idle sleep after a hold time. A failure is handled at once: the broken
//! paths are removed, and new ones are left to those steps.
//!
//! Cables are decided in one direction. `links`, `reservations` and `traffic` hold the facts, `needs`
//! says what each link needs and why, and `power` turns that into orders for its cables.

mod audit;
mod cables;
mod dry_run;
mod event;
mod executor;
mod explain;
mod faults;
mod handlers;
mod ids;
mod links;
mod lsps;
mod moves;
mod needs;
pub(crate) mod offline;
mod optimizer;
mod power;
mod publisher;
mod rationale;
mod reason;
mod reconcile;
mod repair;
pub(crate) mod replay;
mod requests;
mod reservations;
mod retry;
mod scheduler;
mod settings;
mod time;
mod traffic;

#[cfg(test)]
mod tests;

pub(crate) use audit::{Audit, WorstLoad};
pub(crate) use dry_run::{Effect, Forecast, ForecastError};
pub(crate) use event::{Affected, Cause, Event, EventKind};
pub(crate) use explain::{explain_link, explain_lsp};
pub(crate) use handlers::MOST_LOST;
pub(crate) use ids::CommandId;
pub(crate) use optimizer::{Job, Proposal};
pub(crate) use publisher::Revision;
pub(crate) use rationale::Rationale;
pub(crate) use requests::{
    Edits, LinkPatch, LspPatch, Measurement, NodePatch, Outcome, Paths, Refusal, Report, Subject,
};
pub(crate) use settings::{Rollout, Settings};
pub(crate) use traffic::{Basis, ProofJob, Proved, Urgency};

use crate::igp::ProofError;
use crate::model::{LinkIx, Micros, MovePolicy, Plan, Policy};
use crate::verify::Violation;
use executor::Executor;
use ids::Slot;
use links::Links;
use lsps::Lsps;
use moves::{Kind, Target};
use needs::Facts;
use optimizer::{Adoption, Epochs, Optimizer, Present};
use power::{Assessment, Provisioner};
use publisher::{Assessed, Publisher, ShownLinks};
use reconcile::Reconciliation;
use repair::{Parts, Repair};
use retry::{Progress, Retry};
use scheduler::{Deadlock, Scheduler};
use time::{Clock, earliest};
use traffic::Traffic;

/// The state of one network, and all that is under way in it.
#[derive(Clone)]
pub(crate) struct Controller {
    clock: Clock,
    input_version: u64,
    executor: Executor,
    links: Links,
    lsps: Lsps,
    traffic: Traffic,
    power: Provisioner,
    repair: Repair,
    scheduler: Scheduler,
    optimizer: Optimizer,
    retry: Retry,
    reconciliation: Reconciliation,
    shown: ShownLinks,
    publisher: Publisher,
}

impl Controller {
    /// Takes over from a published plan, or from an empty one. Every wait that was under way
    /// starts again in full.
    pub fn new(settings: Settings, plan: Plan, now: Micros) -> Result<Self, Violation> {
        let (publisher, clock) =
            (Publisher::resume(plan.clone())?, Clock { now, settings, epoch: Micros(0) });
        let (mut links, lsps) = (Links::resume(&plan, &clock), Lsps::resume(&plan, &clock));
        let reconciliation =
            if plan.reconciling { Reconciliation::begin(&mut links, &clock) } else { Reconciliation::Done };
        let power = Provisioner::new(&links);
        let mut repair = Repair::new(&links, power.wanted());
        repair.review_all(&lsps);
        Ok(Self {
            input_version: plan.input_version,
            executor: Executor::new(plan.election_id),
            optimizer: Optimizer::resume(&plan, epochs(&links, &lsps, plan.input_version, 0), &clock),
            scheduler: Scheduler::default(),
            retry: Retry::default(),
            traffic: Traffic::resume(&plan, &clock),
            shown: ShownLinks::resume(&plan, links.view()),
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
        let Self { links, lsps, power, traffic, clock, .. } = self;
        let present = Present { links, lsps, power, traffic, clock };
        self.optimizer.resume_rollout(target, &self.publisher.last().plan, present);
    }

    /// Says what the wall clock shows at `now`, since 1970. That dates events, and ages samples.
    pub fn set_wall_time(&mut self, wall: Micros, now: Micros) {
        self.clock.epoch = Micros(wall.0.saturating_sub(now.0));
    }

    /// Acts on the requests and the time since the last call. If that changes anything, it publishes a
    /// revision and returns its events. An error is a bug that the verifier caught: go on with a
    /// new controller made from the last revision.
    pub fn step(&mut self, now: Micros) -> Result<Option<Vec<Event>>, Violation> {
        self.clock.advance(now);
        // With no hold, a link that has failed and recovered since would show nothing of that afterwards.
        self.traffic.follow_links(&self.links, &self.clock);
        self.links.expire(&self.clock);
        self.traffic.follow_links(&self.links, &self.clock);
        self.traffic.expire(&self.clock);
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
        let assessed = self.switch_cables();
        let events = self.issue_commands();
        self.shown.follow(self.links.view(), assessed, &self.traffic.figures(), self.power.assessments());
        self.optimizer.follow(self.epochs(), &self.clock);
        self.scheduler.watch(&self.lsps, &self.clock);
        self.observe_progress();
        Ok(self.publish()?.then_some(events))
    }

    /// When [`Self::step`] next has something to do, if no request comes first.
    pub fn next_step(&self) -> Option<Micros> {
        let is_busy = self.is_answering()
            || !self.links.touched().is_empty()
            || self.traffic.has_touched()
            || self.lsps.reservations().has_touched()
            || self.power.is_pending()
            || self.repair.is_pending()
            || self.scheduler.is_scanning()
            || self.optimizer.has_offer();
        earliest([
            is_busy.then_some(self.clock.now),
            self.links.next_deadline(),
            self.lsps.moves().next_deadline(),
            self.traffic.next_deadline(),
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

    /// The last revision, with what its cables were decided on.
    pub fn rationale(&self) -> Rationale {
        Rationale {
            plan: self.published().plan.clone(),
            loads: self.traffic.figures(),
            basis: self.traffic.igp().basis().clone(),
            assessments: self.power.assessments().clone(),
            now: self.clock.now,
            is_executor_live: self.executor.is_live(&self.clock),
            idle_cables: self.power.idle_cables(),
        }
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
        let Self { links, lsps, power, traffic, clock, .. } = self;
        self.optimizer.job(&self.published().plan, Present { links, lsps, power, traffic, clock })
    }

    /// Whether the prover could tighten the bounds on what a failure does to traffic in no LSP.
    pub fn wants_proof(&self) -> Option<Urgency> {
        self.traffic.igp().urgency()
    }

    /// Takes a snapshot for the prover, if it is wanted. Call it right after a step.
    pub fn proof_job(&self) -> Option<ProofJob> {
        self.traffic.proof_job(&self.links, self.lsps.reservations(), &self.clock)
    }

    /// Does the prover's next job on this thread, if it has one. The next step takes in the result.
    fn prove(&mut self) -> Result<(), ProofError> {
        if let Some(job) = self.proof_job() {
            self.handle_proof(job.run(&|| false)?);
        }
        Ok(())
    }

    /// Counts the changes that void the prover's jobs.
    pub fn proof_epoch(&self) -> u64 {
        self.traffic.igp().epoch()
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
        self.traffic.freeze();
    }

    fn epochs(&self) -> Epochs {
        epochs(&self.links, &self.lsps, self.input_version, self.shown.load_changes())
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
            loads: self.shown.load_changes(),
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
        let Self { links, lsps, power, traffic, clock, .. } = self;
        let present = Present { links, lsps, power, traffic, clock };
        let Some(Adoption { passage, wanted, is_first }) = self.optimizer.consider(present) else { return };
        self.power.choose(wanted, &self.links, is_first);
        self.power.widen(passage.extra);
        for next in passage.order {
            self.lsps.set_target(
                next.slot,
                Target { route: next.route, bandwidth: next.bandwidth, kind: Kind::Optimize },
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
            traffic: &self.traffic,
            clock: &self.clock,
        };
        self.repair.run(&mut parts);
        changed.extend(self.scheduler.advance(parts.links, parts.lsps, parts.traffic, is_live, parts.clock));
        changed.into_iter().for_each(|slot| self.repair.grade(slot, &mut parts));
    }

    /// Wakes and sleeps the cables of the links whose facts have changed.
    fn switch_cables(&mut self) -> Assessed {
        if !self.lsps.is_rolling_out() {
            self.optimizer.end_rollout();
        }
        if !self.lsps.awaits_room() {
            self.power.end_passages();
        }
        let (may_sleep, rebooked) = (self.may_sleep(), self.lsps.take_touched());
        let Self { links, traffic, power, clock, .. } = self;
        let reservations = self.lsps.reservations();
        traffic.follow_moves(&rebooked, reservations);
        let switched = links.take_touched();
        let changed = switched.iter().chain(&rebooked).copied();
        let mut others = Vec::from_iter(traffic.take_touched(changed, links, reservations, clock));
        let loaded = rebooked.iter().chain(&others).copied();
        let mut decided = Vec::new();
        for link in power.take_due(switched, loaded, Facts { links, reservations, traffic, clock }) {
            let (needs, orders) = power.decide(link, Facts { links, reservations, traffic, clock });
            links.order(orders, clock);
            decided.push((link, needs));
        }
        for (link, needs) in decided {
            let orders = power.sleep(link, &needs, links, clock, may_sleep);
            links.order(orders, clock);
            power.conclude(link, needs, Facts { links, reservations, traffic, clock });
            others.push(link);
        }
        // All that was switched is on the links just dealt with.
        links.take_touched();
        Assessed { rebooked, others }
    }

    /// Gives each new command the id of the next revision.
    fn issue_commands(&mut self) -> Vec<Event> {
        let (id, time) = (self.publisher.next_command(), self.clock.wall());
        let events = self.links.publish(id).into_iter().chain(self.lsps.publish(id));
        events.map(|event| Event { time, ..event }).collect()
    }

    /// Says whether there is a new revision.
    fn publish(&mut self) -> Result<bool, Violation> {
        let plan = Plan {
            input_version: self.input_version,
            election_id: self.executor.election_id(),
            optimized: self.optimizer.is_resting(),
            lsps_withdrawn: self.traffic.is_declared() && self.lsps.registry().ids().len() == 0,
            links: self.shown.links().clone(),
            ..self.lsps.over(self.links.view())
        };
        self.publisher.publish(plan, |plan, summary| self.optimizer.bound_for(plan, summary))
    }
}

fn epochs(links: &Links, lsps: &Lsps, input_version: u64, loads: u64) -> Epochs {
    let counts = links.counts();
    let can_move = links.view().policy.moves == MovePolicy::All
        && lsps.registry().ids().len() > lsps.reservations().fixed_slots().len();
    Epochs {
        faults: counts.faults,
        conditions: counts.conditions,
        inputs: input_version + lsps.stuck_changes(),
        loads: if can_move { loads } else { 0 },
    }
}
