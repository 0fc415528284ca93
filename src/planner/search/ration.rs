//! Shares out capacity when not everything fits: active paths before backups, high priority
//! before low, and within a rank those already served before newcomers.

use super::Search;
use super::pool::UNPLACED;
use super::tuning;
use crate::model::{Demand, Hop, Route, limits};

/// A claim on capacity. The greater wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    active: bool,
    priority: u8,
}

impl Rank {
    fn descending() -> impl Iterator<Item = Self> {
        [true, false]
            .into_iter()
            .flat_map(|active| (0..=limits::PRIORITY).rev().map(move |priority| Self { active, priority }))
    }

    /// A strict LSP has both paths or neither, so its backup ranks with its active path.
    fn of(demand: &Demand, active: bool) -> Self {
        Self { active: active || demand.strict, priority: demand.priority }
    }
}

impl Search<'_> {
    pub(super) fn ration(&mut self) {
        self.reset_penalties();
        if !self.negotiate(tuning::ADMISSION_PATIENCE, tuning::ADMISSION_UNTIL) {
            self.traffic.undo();
            let shed = self.shed_below(None);
            self.restore(shed);
        }
        for rank in Rank::descending() {
            if !self.serve(rank) {
                let shed = self.shed_below(Some(rank));
                if !shed.is_empty() {
                    self.serve(rank);
                    self.restore(shed);
                }
            }
        }
        for rank in Rank::descending().filter(|rank| !rank.active) {
            for lsp in self.claimants(rank) {
                self.fit_in(lsp, rank, true);
            }
        }
    }

    /// The LSPs that lack what this rank gives and could have it, those served at the start first.
    fn claimants(&mut self, rank: Rank) -> Vec<usize> {
        let task = self.task;
        let mut claimants: Vec<usize> = (0..task.requests.len()).collect();
        claimants.retain(|&lsp| {
            Rank::of(&task.requests[lsp].demand, rank.active) == rank
                && (self.traffic.lsps[lsp].now == UNPLACED) == rank.active
                && self.may_gain(lsp)
        });
        claimants.sort_by_key(|&lsp| {
            task.route_at_start(lsp).is_none_or(|route| !rank.active && route.backup.is_none())
        });
        claimants
    }

    /// Serves a rank as far as there is room, or room can be made by moving others. Returns
    /// whether that was all of it.
    fn serve(&mut self, rank: Rank) -> bool {
        let (mut refusals, mut all) = (0, true);
        for lsp in self.claimants(rank) {
            if self.fit_in(lsp, rank, false) {
                continue;
            }
            let served =
                refusals < tuning::REFUSALS && self.spent() < tuning::RATION_UNTIL && self.push_in(lsp, rank);
            refusals = if served { 0 } else { refusals + 1 };
            all &= served;
        }
        all
    }

    /// Serves one LSP in the room that is left. With `partly`, any gain in protection will do.
    fn fit_in(&mut self, lsp: usize, rank: Rank, partly: bool) -> bool {
        let demand = self.task.requests[lsp].demand;
        let may_relax = self.task.start.policy().max_active_stretch.is_some();
        self.fit_in_as(&demand, lsp, rank, partly)
            || (may_relax && self.fit_in_as(&demand.relaxed(), lsp, rank, partly))
    }

    fn fit_in_as(&mut self, demand: &Demand, lsp: usize, rank: Rank, partly: bool) -> bool {
        let now = self.route(lsp);
        self.traffic.book::<false>(lsp);
        let (placer, traffic, supply) = (&mut self.finder.placer, &self.traffic, &self.layout.cables.supply);
        let price = |hop: Hop, added| {
            let fits = traffic.ledger.load(hop) + added <= supply.most(hop.link())?;
            fits.then(|| traffic.states[hop.index()].toll.ceil() as u32)
        };
        let route = if rank.active && !demand.strict {
            placer.single(demand, price)
        } else {
            placer.route(demand, &traffic.ledger, price).filter(|route| {
                let gain =
                    now.as_ref().map(|now| placer.overlap(demand, route).cmp(&placer.overlap(demand, now)));
                let is_ideal = placer.is_ideal(demand, route) && placer.admits(demand, route);
                gain.is_none_or(|gain| gain.is_le())
                    && (is_ideal || (partly && gain.is_some_and(|gain| gain.is_lt())))
            })
        };
        self.traffic.book::<true>(lsp);
        route.is_some_and(|route| self.place_if_it_fits(lsp, &route))
    }

    /// Serves one LSP by negotiating with all the others.
    fn push_in(&mut self, lsp: usize, rank: Rank) -> bool {
        let Some(mut route) = self.better_route(lsp) else { return false };
        route.backup.take_if(|_| rank.active && !self.task.requests[lsp].demand.strict);
        self.traffic.commit();
        self.reset_penalties();
        self.place(lsp, Some(&route));
        self.reroute_afresh(lsp);
        let fits = self.negotiate(tuning::RATION_PATIENCE, tuning::RATION_UNTIL);
        if !fits {
            self.traffic.undo();
        }
        fits
    }

    /// Takes away every path of a lower rank, or every path. Returns the routes as they were.
    fn shed_below(&mut self, rank: Option<Rank>) -> Vec<(usize, Route)> {
        let mut shed = Vec::new();
        for (lsp, request) in self.task.requests.iter().enumerate() {
            let Some(route) = self.route(lsp) else { continue };
            let is_below = |active| rank.is_none_or(|rank| Rank::of(&request.demand, active) < rank);
            if is_below(true) {
                self.place(lsp, None);
            } else if is_below(false) && route.backup.is_some() {
                self.place(lsp, Some(&Route::single(route.active.clone())));
            } else {
                continue;
            }
            shed.push((lsp, route));
        }
        shed
    }

    /// Gives back, rank by rank, what was shed and still fits where it was or elsewhere.
    fn restore(&mut self, shed: Vec<(usize, Route)>) {
        for rank in Rank::descending() {
            let mut displaced = Vec::new();
            for (lsp, route) in &shed {
                let demand = &self.task.requests[*lsp].demand;
                let is_placed = self.traffic.lsps[*lsp].now != UNPLACED;
                let [active, backup] = self.traffic.lsps[*lsp].now;
                if Rank::of(demand, rank.active) != rank || is_placed == rank.active || active != backup {
                    continue;
                }
                let mut route = route.clone();
                route.backup.take_if(|_| rank.active && !demand.strict);
                if (rank.active || route.backup.is_some()) && !self.place_if_it_fits(*lsp, &route) {
                    displaced.push(*lsp);
                }
            }
            for lsp in displaced {
                self.fit_in(lsp, rank, false);
            }
        }
        self.traffic.commit();
    }

    fn place_if_it_fits(&mut self, lsp: usize, route: &Route) -> bool {
        self.traffic.commit();
        self.place(lsp, Some(route));
        let fits = self.traffic.fits(lsp);
        if !fits {
            self.traffic.undo();
        }
        fits
    }
}
