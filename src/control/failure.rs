//! The answer to lost capacity: paths are taken away at once, and new ones follow later.

use std::collections::BTreeSet;

use super::Controller;
use super::books::{ACTIVE_RANK, Limit};
use super::preempt::Book;
use super::timers::Timer;
use crate::model::{Id, LinkIx, Plan, Route};
use crate::planner::{Placer, Supply};

#[derive(Clone, Default)]
pub(super) struct Faults {
    /// Links whose faults or drain have changed since the last step.
    links: BTreeSet<LinkIx>,
    /// The placer is rebuilt only after the switch-over is out.
    placer_is_stale: bool,
    /// Drained links that LSPs must leave even if they have nowhere to go.
    pub evicting: BTreeSet<Id>,
}

impl Faults {
    pub fn everything(&mut self, plan: &Plan) {
        // Indices from before a change of topology mean nothing now.
        self.links = plan.network().link_ixs().collect();
        self.placer_is_stale = true;
    }

    pub fn is_pending(&self) -> bool {
        !self.links.is_empty() || self.placer_is_stale
    }
}

impl Controller {
    /// Notes that what a link could carry has changed, for better or worse.
    pub(super) fn link_changed(&mut self, link: LinkIx) {
        self.faults.links.insert(link);
        self.conditions_changed();
        (self.optimizer.is_mending, self.optimizer.is_thorough) = (true, false);
        self.await_calm();
    }

    /// Notes that a link's cables were switched, or confirmed.
    pub(super) fn capacity_changed(&mut self, link: LinkIx) {
        let limit = Limit::new(&self.plan, link, self.plan.capacity(link));
        let was = std::mem::replace(&mut self.books.traffic.limits[link.index()], limit);
        self.books.touch(link);
        if limit.capacity > was.capacity {
            self.timers.set_by(Timer::Retry, self.now);
        }
    }

    pub(super) fn set_drained(&mut self, link: LinkIx, drained: bool, evict: bool) {
        let id = self.plan.network.link(link).id.clone();
        let is_news = if evict {
            self.faults.evicting.insert(id)
        } else {
            !drained && self.faults.evicting.remove(&id)
        };
        if is_news || self.plan.link(link).drained != drained {
            self.plan.link_mut(link).drained = drained;
            self.link_changed(link);
        }
    }

    /// Takes LSPs off what has failed, and says whether any had to go.
    pub(super) fn answer_faults(&mut self) -> bool {
        if self.books.is_outdated() {
            self.rebuild();
        }
        let links = std::mem::take(&mut self.faults.links);
        let mut switched = false;
        if !links.is_empty() {
            // The optimiser's target was made for another network.
            self.abandon_rollout();
            self.wanted = Supply::new(&self.plan);
            self.faults.placer_is_stale = true;
            links.iter().for_each(|&link| self.capacity_changed(link));
            self.plan.network.link_ixs().for_each(|link| self.books.touch(link));
            for &link in &links {
                switched |= self.switch_over(link);
            }
            switched |= self.shed_excess();
            links.iter().for_each(|&link| self.evacuate(link));
        }
        if !switched && std::mem::take(&mut self.faults.placer_is_stale) {
            self.placer = Placer::new(&self.plan, &self.wanted);
            // What the topology offers has changed, and with it the stretch limits.
            let is_stretched = self.plan.policy.max_stretch.is_some();
            self.queue_all(|lsp| is_stretched || lsp.shortfall.is_some());
        }
        switched
    }

    /// Leaves each LSP of a dead link with the path that survives, if one does.
    fn switch_over(&mut self, link: LinkIx) -> bool {
        if self.books.traffic.limits[link.index()].capacity > 0
            || self.books.traffic.steady.peak(link).is_none()
        {
            return false;
        }
        for slot in self.books.users(link) {
            let Some(route) = self.plan.lsp(slot).and_then(|lsp| lsp.route.as_ref()) else { continue };
            if route.hops().any(|hop| hop.link() == link) {
                let alive = route.paths().find(|path| {
                    path.links().all(|link| self.books.traffic.limits[link.index()].capacity > 0)
                });
                self.cut(slot, alive.cloned().map(Route::single));
            }
        }
        true
    }

    /// Brings every hop within 100% of what still works. Under shared backup a switch-over takes
    /// spare capacity far from the failure, so all hops are looked at.
    fn shed_excess(&mut self) -> bool {
        let mut shed = false;
        loop {
            let traffic = &self.books.traffic;
            let hops = self
                .plan
                .network
                .link_ixs()
                .flat_map(LinkIx::hops)
                .map(|hop| (hop, traffic.limits[hop.link().index()].capacity, 2 * ACTIVE_RANK));
            let excess: Vec<_> =
                hops.filter(|&(hop, capacity, _)| traffic.steady.load(hop) > capacity).collect();
            let (cuts, _) = self.find_cuts(Book::Steady, &excess);
            if cuts.is_empty() {
                return shed;
            }
            cuts.into_iter().for_each(|(slot, route)| self.cut(slot, route));
            shed = true;
        }
    }

    /// Has a link's LSPs planned again if it could not hold them with every working cable on.
    fn evacuate(&mut self, link: LinkIx) {
        if self.books.goal.peak(link) > self.wanted.most(link)
            || (self.wanted.most(link).is_none() && self.books.traffic.steady.peak(link).is_some())
        {
            for slot in self.books.users(link) {
                self.cancel_target(slot);
                self.queue_repair(slot);
            }
        }
    }

    /// Commands an LSP to give up a path or both, and has it planned again.
    pub(super) fn cut(&mut self, slot: usize, route: Option<Route>) {
        self.cancel_target(slot);
        self.command(slot, route);
        self.queue_repair(slot);
    }
}
