//! The best that can be done for one LSP. Nothing here changes anything.

use super::detour::Detours;
use super::preempt::{self, Cuts};
use super::prices::{Prices, tier};
use crate::control::Slot;
use crate::control::links::Links;
use crate::control::lsps::Lsps;
use crate::control::traffic::Traffic;
use crate::model::{Demand, LspPlan, MovePolicy, Path, Rate, Route};
use crate::planner::{Placer, Supply};
use crate::routing::by_latency;

pub(super) struct Search<'a> {
    pub links: &'a Links,
    pub lsps: &'a Lsps,
    pub traffic: &'a Traffic,
    pub wanted: &'a Supply,
    pub placer: &'a mut Placer,
    pub slot: Slot,
    pub lsp: &'a LspPlan,
}

/// A route, and what others must do for it.
pub(super) struct Remedy {
    pub route: Route,
    pub bandwidth: Rate,
    pub cuts: Cuts,
    pub detours: Vec<(Slot, Route)>,
}

impl Search<'_> {
    pub fn find(mut self) -> Option<Remedy> {
        let prices = Prices::new(self.lsp, self.lsps.reservations(), self.links, self.traffic, self.wanted);
        let (demand, (route, cuts)) = self
            .demands()
            .into_iter()
            .find_map(|demand| Some((demand, self.choose_or_relax(&demand, &prices)?)))?;
        let Self { links, lsps, wanted, placer, slot, lsp, .. } = self;
        let bandwidth = Rate(demand.bandwidth);
        // After a failure there is no time for finesse, and no harm in more capacity.
        let is_whole = lsp.route.as_ref().is_some_and(|route| placer.is_ideal(&demand, route));
        let may_disturb = links.view().policy.moves == MovePolicy::All;
        let detours = if may_disturb && is_whole && cuts.is_empty() && !lsps.targets().was_deadlocked(slot) {
            Detours { links, lsps, placer, claimant: slot, prices }.find(&route, bandwidth, wanted)
        } else {
            Vec::new()
        };
        Some(Remedy { route, bandwidth, cuts, detours })
    }

    /// A route for an unplaced LSP on what is up now, while it waits for its target.
    pub fn find_stopgap(mut self, bandwidth: Rate) -> Option<Route> {
        let occupancy = self.lsps.reservations().occupancy().what_if();
        let price =
            |hop, added| occupancy.has_room(self.links.limits(), hop, Rate(added)).then_some(tier::FREE);
        self.demands().into_iter().filter(|demand| demand.bandwidth == bandwidth.0).find_map(|demand| {
            self.placer
                .route(&demand.relaxed(), &occupancy.steady, price)
                .filter(|route| self.placer.admits(&demand, route))
        })
    }

    /// What to look for, best first.
    fn demands(&mut self) -> Vec<Demand> {
        let (lsp, network) = (self.lsp, self.links.network());
        let mut demand = lsp.lsp.demand(network);
        // An LSP that is carried keeps whatever it can get, but gives up no protection to grow.
        let is_growing = (lsp.route.is_some() || (lsp.reserved.0 > 0 && !demand.strict))
            && lsp.reserved < lsp.lsp.bandwidth;
        demand.strict &=
            !self.lsps.is_carried(self.slot) || (is_growing && lsp.protection == demand.protection);
        let mut demands = vec![demand];
        demands.extend(is_growing.then_some(Demand { bandwidth: lsp.reserved.0, strict: false, ..demand }));

        // It takes a slow path rather than none, but leaves no timely one for it unless it must.
        let limit = self.placer.query(&demand).limit;
        let is_kept = |path: &Path| {
            path.is_within(network, limit)
                && path.links().all(|link| !self.links.view().link(link).drain_forced)
        };
        let has_timely_path = lsp.route.as_ref().is_some_and(|route| is_kept(&route.active));
        if limit.is_some() && !has_timely_path && self.lsps.may_be_late(self.slot) {
            demands.extend_from_within(..);
            demands.iter_mut().skip(1 + usize::from(is_growing)).for_each(|demand| *demand = demand.late());
        }
        demands
    }

    /// The limit on the active path is worth neither protection nor another LSP's paths.
    fn choose_or_relax(&mut self, demand: &Demand, prices: &Prices) -> Option<(Route, Cuts)> {
        if self.placer.query(demand).active_limit.is_none() {
            return self.choose(demand, prices, true);
        }
        let timely = self.choose(demand, prices, false);
        if timely.as_ref().is_some_and(|(route, _)| self.placer.is_ideal(demand, route)) {
            return timely;
        }
        let relaxed = self.choose(&demand.relaxed(), prices, true);
        timely.into_iter().chain(relaxed).min_by_key(|(route, _)| self.placer.overlap(demand, route))
    }

    /// The most protected route there is room for, and of those the one that disturbs least.
    fn choose(&mut self, demand: &Demand, prices: &Prices, may_preempt: bool) -> Option<(Route, Cuts)> {
        let (network, current, placer) = (self.links.network(), self.lsp.route.as_ref(), &mut *self.placer);
        let (price, goal) = (|hop, added| prices.of(hop, Rate(added)), &prices.goal);
        // An LSP that has to be late is as little so as there is room for.
        let delay = |hop, added| {
            price(hop, added).map(|price| by_latency(network, hop).saturating_add(price & tier::CROWDED))
        };
        let as_active = placer.query(demand).for_active();
        let anchor = (current.into_iter().flat_map(Route::paths)).find(|path| {
            placer.allows(as_active, path) && path.iter().all(|&hop| price(hop, demand.bandwidth).is_some())
        });
        // Saving a hop or two is not worth a move. Where only repairs are allowed, nor is saving a wake.
        let is_sticky = self.links.view().policy.moves == MovePolicy::Repairs;
        let worth_a_move = u64::from(if is_sticky { tier::CROWDED } else { tier::WAIT });

        let mut best = None;
        for attempt in 0..3 {
            let route = match attempt {
                0 => current.filter(|route| placer.meets(demand, route)).cloned(),
                1 => anchor.map(|path| placer.protect(demand, path.clone(), goal, price)),
                _ if demand.is_late => placer.route(demand, goal, delay),
                _ => placer.route(demand, goal, price),
            };
            let Some(route) = route.filter(|route| placer.admits(demand, route)) else { continue };
            let Some(cost) = Placer::cost(demand, &route, goal, price) else { continue };
            if cost < worth_a_move && placer.is_ideal(demand, &route) {
                return Some((route, Cuts::new()));
            }
            let score = (placer.overlap(demand, &route), cost / worth_a_move, attempt);
            if best.as_ref().is_none_or(|(best, _)| score < *best) {
                best = Some((score, route));
            }
        }
        let best = best.map(|(_, route)| route);
        let is_final = !may_preempt
            || best.as_ref().is_some_and(|route| placer.is_ideal(demand, route))
            || self.lsps.targets().was_deadlocked(self.slot);
        let better =
            (!is_final).then(|| preempt::find(self.slot, demand, best.as_ref(), prices, placer, self.lsps));
        better.flatten().or(best.map(|route| (route, Cuts::new())))
    }
}
