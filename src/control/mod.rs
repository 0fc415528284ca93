//! The controller: a state machine that is told the time and does no I/O.
//!
//! `handle_*` feeds it events, which only record facts and wishes. [`Controller::step`] then does a
//! bounded amount of work and returns the next revision.
//!
//! Every change of paths goes the same way, whether a new demand, a repair or the optimiser asks
//! for it. The LSP is given a *target*; cables wake for the load that all targets add up to; the
//! move is commanded once it fits on cables confirmed up; the old paths stay reserved until it is
//! confirmed; and cables left idle sleep after a hold time. Only failures skip the queue, and they
//! only ever take paths away.

mod adopt;
mod books;
mod cable;
mod change;
mod dry_run;
mod explain;
mod failure;
mod load;
mod make_room;
mod moves;
mod ordering;
mod preempt;
mod proposal;
mod provision;
mod refusal;
mod repair;
pub(crate) mod replay;
mod report;
mod reshape;
mod settings;
mod sleep;
mod timers;

#[cfg(test)]
mod simulation;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

pub(crate) use change::Edits;
pub(crate) use dry_run::{Effect, Forecast};
pub(crate) use explain::{explain_link, explain_lsp};
pub(crate) use proposal::{Job, Proposal};
pub(crate) use refusal::{Refusal, RefusalKind};
pub(crate) use report::{Outcome, Report, Subject};
pub(crate) use settings::{Rollout, Settings};

use crate::model::{Id, LspPlan, Micros, Plan, Route, Summary};
use crate::planner::{Placer, Supply};
use crate::verify::{Verifier, Violation};
use books::Books;
use timers::{Timer, Timers};

/// The state of one network, and all that is under way in it.
#[derive(Clone)]
pub(crate) struct Controller {
    settings: Settings,
    now: Micros,
    /// The next revision, as far as it has been written.
    plan: Plan,
    published: Revision,
    verifier: Verifier,

    slots: FxHashMap<Id, usize>,
    free_slots: Vec<usize>,
    /// By slot.
    targets: Vec<Option<Target>>,
    /// The sum of all requested bandwidth.
    requested: u64,
    books: Books,
    /// The cables wanted for the targets. Those commanded on include them all.
    wanted: Supply,
    placer: Placer,

    timers: Timers,
    /// Under advisory rollout: the moves of each revision, and when they count as done.
    unconfirmed: VecDeque<(Micros, u64, Vec<usize>)>,
    faults: failure::Faults,
    repairs: repair::Queues,
    moves: moves::Moves,
    power: provision::Power,
    history: report::History,
    optimizer: adopt::Standing,
}

/// A plan that has passed the verifier.
#[derive(Clone, Default)]
pub(crate) struct Revision {
    pub plan: Plan,
    pub summary: Summary,
}

/// Where an LSP is to go once there is room.
#[derive(Clone, Debug)]
struct Target {
    route: Option<Route>,
    bandwidth: u64,
    turn: moves::Turn,
}

impl Controller {
    /// Takes over from a published plan, or from an empty one. Every wait that was under way
    /// starts again in full.
    pub fn new(settings: Settings, plan: Plan, now: Micros) -> Result<Self, Violation> {
        let wanted = Supply::new(&plan);
        let mut controller = Self {
            verifier: Verifier::new(&plan)?,
            published: Revision { summary: plan.summary(), plan: plan.clone() },
            slots: plan.slots().map(|(slot, lsp)| (lsp.lsp.id.clone(), slot)).collect(),
            free_slots: (0..plan.lsps.len()).filter(|&slot| plan.lsp(slot).is_none()).collect(),
            targets: Vec::new(),
            requested: plan.lsps().filter(|lsp| !lsp.deleted).map(|lsp| lsp.lsp.bandwidth.0).sum(),
            books: Books::new(&Plan::default()),
            placer: Placer::new(&plan, &wanted),
            wanted,
            timers: Timers::default(),
            unconfirmed: VecDeque::new(),
            faults: Default::default(),
            repairs: Default::default(),
            moves: Default::default(),
            power: Default::default(),
            history: Default::default(),
            optimizer: adopt::Standing::resume(&plan),
            plan: Plan { revision: plan.revision + 1, ..plan },
            settings,
            now,
        };
        controller.history.began = controller.published.plan.revision;
        controller.rebuild();
        controller.restart_waits();
        controller.await_calm();
        Ok(controller)
    }

    /// The last revision returned by [`Self::step`].
    pub fn published(&self) -> &Revision {
        &self.published
    }

    /// When [`Self::step`] next has something to do, if no event comes first.
    pub fn next_step(&self) -> Option<Micros> {
        let is_busy = self.faults.is_pending()
            || self.repairs.is_pending()
            || self.moves.is_scanning()
            || self.books.has_touched()
            || self.optimizer.has_offer();
        let due =
            [is_busy.then_some(self.now), self.timers.next(), self.unconfirmed.front().map(|batch| batch.0)];
        due.into_iter().flatten().min()
    }

    /// Acts on the events and the time since the last call, and returns a revision if that changed
    /// anything. An error is a bug that the verifier caught: go on with a new controller made from
    /// the last revision.
    pub fn step(&mut self, now: Micros) -> Result<Option<Revision>, Violation> {
        self.set_time(now);
        self.fire_timers();
        // A switch-over is published alone, so that nothing delays it.
        let switched = self.answer_faults();
        if !switched {
            self.consider_offer();
            self.repair();
            self.advance_moves();
        }
        self.provision_touched(!switched);
        self.update_standing();
        self.publish()
    }

    fn set_time(&mut self, now: Micros) {
        self.now = self.now.max(now);
    }

    fn fire_timers(&mut self) {
        while let Some((_, command, slots)) = self.unconfirmed.pop_front_if(|batch| batch.0 <= self.now) {
            for slot in slots {
                if !self.is_refused(slot) {
                    self.move_done(slot, command);
                }
            }
        }
        while let Some(timer) = self.timers.pop_due(self.now) {
            match timer {
                Timer::Cable(id) => self.cable_timer(&id),
                Timer::Recovery(id) => self.link_recovered(&id),
                Timer::Idle(id) => {
                    self.plan.network.find_link(&id).into_iter().for_each(|link| self.books.touch(link))
                }
                Timer::Reissue(id) => self.reissue_move(&id),
                Timer::Retry => self.retry(),
                Timer::Stall => self.check_stall(),
                Timer::Calm => self.optimizer.grant_thorough_round(),
            }
        }
    }

    fn publish(&mut self) -> Result<Option<Revision>, Violation> {
        let old = &self.published.plan;
        let summary = self.published.summary.after(old, &self.plan);
        self.plan.lower_bound = self.optimizer.bound_for(&self.plan, &summary);
        let new = &self.plan;
        let flags = |plan: &Plan| {
            (
                plan.policy,
                plan.lower_bound,
                plan.input_version,
                plan.election_id,
                plan.wake_all,
                plan.optimized,
            )
        };
        let is_same = new.same_network(old)
            && flags(new) == flags(old)
            && new.down == old.down
            && new.links_changed(old).next().is_none()
            && new.lsps_changed(old).next().is_none();
        if is_same {
            // Share the storage again, or rewritten items would be compared at every step.
            self.plan = Plan { revision: new.revision, ..old.clone() };
            return Ok(None);
        }
        self.verifier.advance(new)?;
        if self.settings.rollout == Rollout::Advisory {
            let is_commanded = |&slot: &usize| new.lsp(slot).is_some_and(|lsp| lsp.command == new.revision);
            let slots: Vec<usize> = new.lsps.written_since(&old.lsps).filter(is_commanded).collect();
            if !slots.is_empty() {
                self.unconfirmed.push_back((self.now + self.settings.move_time, new.revision, slots));
            }
        }
        self.published =
            Revision { plan: new.clone(), summary: Summary { lower_bound: new.lower_bound, ..summary } };
        self.plan.revision += 1;
        Ok(Some(self.published.clone()))
    }

    /// Derives everything that depends on the topology or the policy afresh, and has every LSP and
    /// link looked at again.
    fn rebuild(&mut self) {
        self.targets = vec![None; self.plan.lsps.len()];
        self.moves = Default::default();
        self.books = Books::new(&self.plan);
        self.wanted = Supply::new(&self.plan);
        self.power.forget_choices();
        self.faults.everything(&self.plan);
        self.queue_all(|_| true);
    }

    /// Changes an LSP's plan or target, and keeps the books in step.
    fn edit<T>(
        &mut self,
        slot: usize,
        change: impl FnOnce(&mut LspPlan, &mut Option<Target>) -> T,
    ) -> Option<T> {
        let (lsp, target) = (self.plan.lsps[slot].as_mut()?, &mut self.targets[slot]);
        self.books.remove(slot, lsp, target.as_ref());
        let result = change(lsp, target);
        self.books.add(slot, lsp, target.as_ref());
        Some(result)
    }
}
