//! Makes the routes fit the cables again, by negotiated congestion.
//!
//! Overload is allowed, at a penalty. Each round, the LSPs of every overloaded hop may move, and the
//! penalty of a hop that stays overloaded rises. So those with the cheapest detour leave first.

use super::{Search, tuning};
use crate::model::{Hop, LinkIx};

impl Search<'_> {
    /// Puts every penalty back to where negotiation starts.
    pub(super) fn reset_penalties(&mut self) {
        for (hop, state) in (0..).map(Hop).zip(&mut self.traffic.states) {
            state.penalty = tuning::FIRST_PENALTY * self.task.toll(hop.link());
        }
    }

    /// Moves every LSP off those of these links that are closed. Fails with one that has nowhere to go.
    pub(super) fn evacuate(&mut self, links: impl Iterator<Item = LinkIx>) -> Result<(), usize> {
        let mut batch = Vec::new();
        for link in links.filter(|&link| !self.layout.cables.is_open(link)) {
            link.hops().into_iter().for_each(|hop| self.traffic.list_users(hop, &mut batch));
        }
        batch.sort_unstable();
        batch.dedup();
        batch.retain(|&lsp| match self.traffic.lsps[lsp as usize].standard().is_partial() {
            true => !self.reroute_afresh(lsp as usize),
            false => !self.rerouter.reroute(&mut self.traffic, lsp as usize, 0.0),
        });
        if batch.is_empty() {
            return Ok(());
        }
        self.finder.find_pairs(&mut self.traffic, &batch, 1.0, &mut self.layout.rng);
        batch.into_iter().try_for_each(|lsp| {
            let demand = &self.task.requests[lsp as usize].demand;
            let found = self.rerouter.reroute(&mut self.traffic, lsp as usize, 0.0)
                || self.reroute_afresh(lsp as usize);
            if !found {
                self.layout.cuts.between([demand.source, demand.target], 2, true, &self.layout.cables.supply);
            }
            if found { Ok(()) } else { Err(lsp as usize) }
        })
    }

    /// Returns whether it ends with no hop overloaded. It gives up after `patience` idle rounds in
    /// a row, or once the share `until` of the limit is spent.
    pub(super) fn negotiate(&mut self, patience: u32, until: f64) -> bool {
        let (mut lowest, mut idle) = (f64::INFINITY, 0);
        for round in 0.. {
            let mut overloaded: Vec<Hop> = self.traffic.overloaded().collect();
            if overloaded.is_empty() {
                return true;
            }
            let excess = self.excess();
            (lowest, idle) =
                if excess < lowest * tuning::PROGRESS { (excess, 0) } else { (lowest, idle + 1) };
            if idle >= patience || self.spent() >= until {
                break;
            }
            self.layout.rng.shuffle(&mut overloaded);
            self.traffic.work += 3 * self.traffic.states.len() as u64;
            let finds_paths = round % tuning::SEARCH_EVERY == tuning::FIRST_SEARCH;
            let asked: Vec<(Hop, Vec<u32>)> =
                overloaded.into_iter().map(|hop| (hop, self.users_to_ask(hop))).collect();
            if finds_paths {
                let all: Vec<u32> = asked.iter().flat_map(|(_, users)| users).copied().collect();
                self.finder.find_pairs(&mut self.traffic, &all, tuning::FORESIGHT, &mut self.layout.rng);
            }
            for (hop, users) in asked {
                self.relieve(hop, &users, finds_paths);
            }
        }
        false
    }

    /// The overload of all hops together.
    fn excess(&self) -> f64 {
        self.traffic.states.iter().map(|state| (-state.free).max(0.0)).sum()
    }

    /// The LSPs on a hop in random order, or if there are many a sample that favours those that
    /// would help most.
    fn users_to_ask(&mut self, hop: Hop) -> Vec<u32> {
        let (excess, mut batch) = (-self.traffic.states[hop.index()].free, Vec::new());
        self.traffic.list_users(hop, &mut batch);
        if batch.len() > tuning::USERS_ASKED {
            let help = |lsp: &u32| (self.task.requests[*lsp as usize].demand.bandwidth as f64).min(excess);
            let sure = batch.iter().map(help).sum::<f64>() / tuning::USERS_ASKED as f64;
            self.traffic.work += 6 * batch.len() as u64;
            batch.retain(|lsp| help(lsp) > sure * self.layout.rng.f64());
        }
        self.layout.rng.shuffle(&mut batch);
        batch
    }

    /// Lets LSPs move until a hop is no longer overloaded, and raises its penalty.
    fn relieve(&mut self, hop: Hop, users: &[u32], finds_paths: bool) {
        let before = self.traffic.states[hop.index()].free;
        for lsp in users.iter().map(|&lsp| lsp as usize) {
            if self.traffic.states[hop.index()].free >= 0.0 {
                break;
            }
            if finds_paths {
                self.find_route_now_and_then(lsp);
            }
            self.rerouter.reroute(&mut self.traffic, lsp, 0.0);
        }
        let state = &mut self.traffic.states[hop.index()];
        let growth = if state.free >= 0.0 {
            tuning::GROWTH_IF_CLEARED
        } else if state.free == before {
            tuning::GROWTH_IF_STUCK
        } else {
            tuning::GROWTH_IF_EASED
        };
        state.penalty = (state.penalty * (1.0 + (growth - 1.0) * (0.5 + self.layout.rng.f64())))
            .min(tuning::MOST_PENALTY);
    }

    /// A batch search knows nothing of nodes, SRLGs, limits, sharing or partial protection, and the search that does is dear.
    pub(super) fn find_route_now_and_then(&mut self, lsp: usize) {
        let is_plain = self.traffic.ledger.sharing().is_none()
            && self.task.requests[lsp].limits.is_none()
            && !self.traffic.lsps[lsp].standard().is_partial();
        if !is_plain && self.layout.rng.f64() < tuning::OWN_SEARCHES {
            self.finder.find_route(&mut self.traffic, lsp, &mut self.layout.rng);
        }
    }

    pub(super) fn reroute_afresh(&mut self, lsp: usize) -> bool {
        self.finder.find_route(&mut self.traffic, lsp, &mut self.layout.rng);
        self.rerouter.reroute(&mut self.traffic, lsp, 0.0)
    }
}
