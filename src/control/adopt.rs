//! Taking up the optimiser's proposals, if they still hold.

use super::Controller;
use super::proposal::{Epochs, Proposal, Reachable};
use super::timers::Timer;
use crate::model::{LinkIx, Lsp, Micros, Path, Plan, Route, Summary};
use crate::planner::{Freedom, Supply};

/// Where things stand with the optimiser.
#[derive(Clone, Default)]
pub(super) struct Standing {
    pub epochs: Epochs,
    /// A proposal for the next step to consider, and whether it is the first target.
    offer: Option<(Proposal, bool)>,
    /// Whether it found nothing to gain for the present inputs.
    is_resting: bool,
    /// Proved for the present inputs.
    lower_bound: Option<u64>,
    /// The target of the rollout under way.
    adopted: Option<Plan>,
    /// Whether the wait for calm runs from a fault or a drain, so that demand cannot put it off.
    pub is_mending: bool,
    /// Whether the next round is at the lower costs of a calm network.
    pub is_thorough: bool,
}

impl Standing {
    pub fn resume(plan: &Plan) -> Self {
        Self { is_resting: plan.optimized, lower_bound: plan.lower_bound, ..Self::default() }
    }

    pub fn has_offer(&self) -> bool {
        self.offer.is_some()
    }

    pub fn is_resting(&self) -> bool {
        self.is_resting
    }

    pub fn grant_thorough_round(&mut self) {
        (self.is_thorough, self.is_resting, self.is_mending) = (true, false, false);
    }

    /// The bound speaks of plans that serve all LSPs within α, and of no others.
    pub fn bound_for(&self, plan: &Plan, summary: &Summary) -> Option<u64> {
        self.lower_bound.filter(|&bound| {
            summary.lsps_short == 0 && bound <= summary.cost && plan.links.iter().all(|link| !link.overloaded)
        })
    }
}

impl Controller {
    pub fn handle_proposal(&mut self, proposal: Proposal, now: Micros) {
        self.set_time(now);
        self.optimizer.offer.get_or_insert((proposal, false));
    }

    /// Counts the changes of topology, policy and faults. Each voids the jobs that were begun before.
    pub fn conditions(&self) -> u64 {
        self.optimizer.epochs.conditions
    }

    /// The target of the rollout under way, for the store to keep.
    pub fn rollout_target(&self) -> Option<&Plan> {
        self.optimizer.adopted.as_ref()
    }

    pub(super) fn offer_first(&mut self, proposal: Proposal) {
        self.optimizer.offer = Some((Proposal { epochs: self.optimizer.epochs, ..proposal }, true));
    }

    pub(super) fn inputs_changed(&mut self) {
        self.optimizer.epochs.inputs += 1;
        self.optimizer.is_resting = false;
        self.optimizer.lower_bound = None;
        if !self.optimizer.is_mending {
            self.await_calm();
        }
    }

    pub(super) fn await_calm(&mut self) {
        self.timers.set(Timer::Calm, self.now + self.settings.calm_time);
    }

    pub(super) fn conditions_changed(&mut self) {
        self.optimizer.epochs.conditions += 1;
        self.moves.stalled.clear();
        self.inputs_changed();
    }

    pub(super) fn update_standing(&mut self) {
        self.plan.optimized = self.optimizer.is_resting;
        if !self.moves.is_rolling_out() && self.optimizer.adopted.take().is_some() {
            self.power.chosen.keys().for_each(|&link| self.books.touch(link));
        }
    }

    pub(super) fn consider_offer(&mut self) {
        let Some((proposal, is_first)) = self.optimizer.offer.take() else { return };
        if proposal.epochs.conditions != self.optimizer.epochs.conditions {
            return;
        }
        let is_adopted = proposal.target.is_some_and(|target| self.adopt(target, is_first));
        self.optimizer.is_thorough &= !proposal.is_thorough;
        if proposal.epochs == self.optimizer.epochs {
            self.optimizer.lower_bound = self.optimizer.lower_bound.max(proposal.lower_bound);
            self.optimizer.is_resting = !is_adopted && !self.optimizer.is_thorough;
        }
    }

    fn adopt(&mut self, target: Reachable, is_first: bool) -> bool {
        let Reachable { from, to, mut passage, price } = target;
        // An LSP that has changed since the snapshot, or that the executor would not move, stays.
        passage.order.retain_mut(|next| {
            let Some((was, is)) = from.lsp(next.slot).zip(self.plan.lsp(next.slot)) else { return false };
            let is_willing = !self
                .history
                .refusals
                .get(&is.lsp.id)
                .is_some_and(|flaps| flaps.is_recent(self.now, &self.settings));
            let is_alike = Lsp { bandwidth: is.lsp.bandwidth, ..was.lsp.clone() } == is.lsp
                && is.route == was.route
                && !is.deleted;
            if was.reserved != is.reserved {
                next.bandwidth = is.reserved.0;
            }
            next.bandwidth = next.bandwidth.min(is.lsp.bandwidth.0);
            // An LSP may stay on a path that has become too slow for it, but is never given one.
            let is_allowed = |path: &Path| {
                path.is_within(self.plan.network(), is.lsp.max_latency)
                    || is.route.iter().flat_map(Route::paths).any(|held| held == path)
            };
            is_alike
                && is_willing
                && next.route.iter().flat_map(Route::paths).all(is_allowed)
                && self.targets[next.slot].is_none()
        });

        let mut goal = self.books.goal.clone();
        for (next, lsp) in passage.order.iter().filter_map(|next| Some((next, self.plan.lsp(next.slot)?))) {
            goal.remove(&lsp.route, lsp.reserved.0);
            goal.add(&next.route, next.bandwidth);
        }
        let mut wanted = self.wanted.clone();
        for link in self.plan.network.link_ixs().filter(|&link| self.wanted.most(link).is_some()) {
            let chosen =
                self.prefer_commanded(link, to.link(link).cables.iter().map(|cable| cable.on).collect());
            chosen
                .into_iter()
                .enumerate()
                .for_each(|(n, on)| wanted.set(link, n, on || wanted.is_held(link, n)));
            wanted.fit(link, goal.peak(link).map(|load| wanted.capacity_for(link, load)), Freedom::Wake);
        }
        let fits = |route: &Route| route.hops().all(|hop| Some(goal.load(hop)) <= wanted.most(hop.link()));
        let is_worth_it = price.map_or(!passage.order.is_empty(), |price| {
            self.wanted.cost() as f64 - wanted.cost() as f64 > price
        });
        if !(is_worth_it || is_first) || !passage.order.iter().flat_map(|next| &next.route).all(fits) {
            return false;
        }

        self.choose_cables(wanted, is_first);
        self.widen_passage(passage.extra);
        for next in passage.order {
            self.set_target(next.slot, next.route, next.bandwidth, true);
        }
        self.moves.rescan();
        self.optimizer.adopted = Some(to);
        true
    }

    fn choose_cables(&mut self, wanted: Supply, is_first: bool) {
        self.power.is_first = is_first;
        for link in self.plan.network.link_ixs() {
            self.power.chosen.insert(
                link,
                (0..self.plan.link(link).cables.len()).map(|n| wanted.is_on(link, n)).collect(),
            );
            self.books.touch(link);
        }
        self.wanted = wanted;
    }

    /// Swaps each chosen cable that is off for an equal one that is on and not chosen.
    fn prefer_commanded(&self, link: LinkIx, mut chosen: Vec<bool>) -> Vec<bool> {
        let (specs, cables) = (&self.plan.network.link(link).cables, &self.plan.link(link).cables);
        let kind = |n: usize| (specs[n].capacity, specs[n].power, &specs[n].groups);
        for off in (0..cables.len()).filter(|&n| !cables[n].on) {
            if chosen[off]
                && let Some(on) =
                    (0..cables.len()).find(|&n| cables[n].on && !chosen[n] && kind(n) == kind(off))
            {
                chosen.swap(on, off);
            }
        }
        chosen
    }
}
