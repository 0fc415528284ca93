//! Owns where things stand with the optimiser: whether it has work, its proposal, the bound that it
//! proved and the target that is being rolled out.

mod adopt;
mod job;

pub(super) use adopt::{Adoption, Present};
pub(crate) use job::{Job, Proposal};

use super::time::Clock;
use crate::model::{LspPlan, Micros, Plan, Summary};

/// Counts what makes the optimiser's work stale.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Epochs {
    /// Failures, recoveries and drains.
    pub faults: u64,
    /// Those, and loads and changes of topology or policy. They void a target.
    pub conditions: u64,
    /// Changes of inputs, and of which LSPs are stuck. Like the others, they void the bound.
    pub inputs: u64,
    /// Changes of measured load that LSPs could be moved for. The bound leaves that load out.
    pub loads: u64,
}

impl Epochs {
    fn has_bound_of(self, other: Self) -> bool {
        Self { loads: other.loads, ..self } == other
    }
}

#[derive(Clone)]
pub(super) struct Optimizer {
    epochs: Epochs,
    /// A proposal for the next step to consider, and whether it is the first target.
    offer: Option<(Proposal, bool)>,
    /// Whether it found nothing to gain for the present inputs.
    is_resting: bool,
    /// Proved for the present inputs.
    lower_bound: Option<u64>,
    /// Proved for the LSPs of this plan, some of which fall short.
    bound_as_served: Option<(u64, Plan)>,
    /// The target of the rollout under way.
    adopted: Option<Plan>,
    /// When the network will have been calm for long enough to deserve a thorough round.
    calm_at: Option<Micros>,
    /// Whether that wait runs from a fault or a drain, so that demand cannot put it off.
    is_mending: bool,
    /// Whether the next round is at the lower costs of a calm network.
    is_thorough: bool,
}

impl Optimizer {
    pub fn resume(plan: &Plan, epochs: Epochs, clock: &Clock) -> Self {
        Self {
            epochs,
            offer: None,
            is_resting: plan.optimized,
            lower_bound: plan.lower_bound,
            bound_as_served: plan
                .lower_bound
                .map(|bound| (bound, plan.clone()))
                .filter(|_| plan.lsps().any(LspPlan::falls_short)),
            adopted: None,
            calm_at: Some(clock.now + clock.settings.calm_time),
            is_mending: false,
            is_thorough: false,
        }
    }

    pub fn has_offer(&self) -> bool {
        self.offer.is_some()
    }

    pub fn is_resting(&self) -> bool {
        self.is_resting
    }

    pub fn adopted(&self) -> Option<&Plan> {
        self.adopted.as_ref()
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        self.calm_at
    }

    /// The bound speaks of plans within α that serve all LSPs, or that serve each as the proof had it.
    pub fn bound_for(&self, plan: &Plan, summary: &Summary) -> Option<u64> {
        let bound = if summary.lsps_short == 0 { self.lower_bound } else { self.bound_as_served_for(plan) };
        bound.filter(|&bound| bound <= summary.cost && summary.links_overloaded == 0)
    }

    fn bound_as_served_for(&self, plan: &Plan) -> Option<u64> {
        let (bound, served) = self.bound_as_served.as_ref()?;
        plan.lsps_changed(served).next().is_none().then_some(*bound)
    }

    pub fn job(&self, published: &Plan, present: Present) -> Job {
        let job = Job::live(published, present, self.epochs);
        if self.is_thorough { job.thorough() } else { job.ordinary() }
    }

    /// Takes up the target that was being rolled out before a restart.
    pub fn resume_rollout(&mut self, target: Plan, published: &Plan, present: Present) {
        self.offer = self.job(published, present).resume(target).map(|proposal| (proposal, false));
    }

    pub fn offer(&mut self, proposal: Proposal) {
        self.offer.get_or_insert((proposal, false));
    }

    /// Takes the first target of a network that has just been loaded.
    pub fn offer_first(&mut self, proposal: Proposal, epochs: Epochs) {
        self.offer = Some((Proposal { epochs, ..proposal }, true));
    }

    /// Takes in the time, and what has changed since the last call.
    pub fn follow(&mut self, epochs: Epochs, clock: &Clock) {
        let was = std::mem::replace(&mut self.epochs, epochs);
        self.is_resting &= epochs == was;
        if !epochs.has_bound_of(was) {
            (self.lower_bound, self.bound_as_served) = (None, None);
            let is_fault = epochs.faults != was.faults;
            if is_fault || !self.is_mending {
                self.calm_at = Some(clock.now + clock.settings.calm_time);
            }
            self.is_mending |= is_fault;
            self.is_thorough &= !is_fault;
        }
        if self.calm_at.take_if(|at| *at <= clock.now).is_some() {
            (self.is_thorough, self.is_resting, self.is_mending) = (true, false, false);
        }
    }

    /// Checks the proposal, if there is one, and returns what is to be rolled out.
    pub fn consider(&mut self, present: Present) -> Option<Adoption> {
        let (proposal, is_first) =
            self.offer.take().filter(|(offer, _)| offer.epochs.conditions == self.epochs.conditions)?;
        let plan = proposal.target().cloned();
        let adoption = proposal.target.and_then(|target| present.check(target, is_first));
        // Routes that were chosen in haste, and that nobody asked to keep, get a second look.
        self.is_thorough = (self.is_thorough && !proposal.is_thorough) || (is_first && proposal.is_fresh);
        if proposal.epochs.has_bound_of(self.epochs) {
            self.lower_bound = self.lower_bound.max(proposal.lower_bound);
            if let Some((bound, served)) = proposal.lower_bound.zip(proposal.as_served) {
                self.bound_as_served =
                    Some((bound.max(self.bound_as_served_for(&served).unwrap_or(0)), served));
            }
        }
        if proposal.epochs == self.epochs {
            self.is_resting = adoption.is_none() && !self.is_thorough;
        }
        if adoption.is_some() {
            self.adopted = plan;
        }
        adoption
    }

    pub fn end_rollout(&mut self) {
        self.adopted = None;
    }
}
