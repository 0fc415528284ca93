//! Makes the routes fit the cables again, by negotiated congestion.
//!
//! Overload is allowed, at a fine. Each round, the LSPs of every overloaded hop may move, and the
//! fine of a hop that stays overloaded rises. So those with the cheapest detour leave first.

use super::{Search, tuning};
use crate::model::{Hop, LinkIx};

impl Search<'_> {
    /// Puts every fine back to where negotiation starts.
    pub(super) fn forgive(&mut self) {
        for (hop, lane) in (0..).map(Hop).zip(&mut self.traffic.lanes) {
            lane.fine = tuning::FIRST_FINE * self.task.toll(hop.link());
        }
    }

    /// Moves every LSP off those of these links that are closed. Fails if one has nowhere to go.
    pub(super) fn evacuate(&mut self, links: impl Iterator<Item = LinkIx>) -> bool {
        let mut batch = Vec::new();
        for link in links.filter(|&link| !self.cables.is_open(link)) {
            link.hops().into_iter().for_each(|hop| self.traffic.list_riders(hop, &mut batch));
        }
        batch.sort_unstable();
        batch.dedup();
        batch.retain(|&lsp| !self.rerouter.reroute(&mut self.traffic, lsp as usize, 0.0));
        if batch.is_empty() {
            return true;
        }
        self.scout.survey(&mut self.traffic, &batch, 1.0, &mut self.rng);
        batch.into_iter().all(|lsp| {
            let demand = &self.task.requests[lsp as usize].demand;
            let found = self.rerouter.reroute(&mut self.traffic, lsp as usize, 0.0)
                || self.reroute_afresh(lsp as usize);
            if !found {
                self.cuts.between([demand.source, demand.target], 2, true, &self.cables.supply);
            }
            found
        })
    }

    /// Returns whether it ends with no hop overloaded. It gives up after `patience` idle rounds in
    /// a row, or once the share `until` of the limit is spent.
    pub(super) fn negotiate(&mut self, patience: u32, until: f64) -> bool {
        let (mut lowest, mut idle) = (f64::INFINITY, 0);
        for round in 0.. {
            let mut overloaded: Vec<Hop> = self.overloaded().collect();
            if overloaded.is_empty() {
                return true;
            }
            let excess = self.excess();
            (lowest, idle) =
                if excess < lowest * tuning::PROGRESS { (excess, 0) } else { (lowest, idle + 1) };
            if idle >= patience || self.spent() >= until {
                break;
            }
            self.rng.shuffle(&mut overloaded);
            self.traffic.work += 3 * self.traffic.lanes.len() as u64;
            let scouts = round % tuning::SURVEY_EVERY == tuning::FIRST_SURVEY;
            let asked: Vec<(Hop, Vec<u32>)> =
                overloaded.into_iter().map(|hop| (hop, self.riders_to_ask(hop))).collect();
            if scouts {
                let all: Vec<u32> = asked.iter().flat_map(|(_, riders)| riders).copied().collect();
                self.scout.survey(&mut self.traffic, &all, tuning::FORESIGHT, &mut self.rng);
            }
            for (hop, riders) in asked {
                self.relieve(hop, &riders, scouts);
            }
        }
        false
    }

    pub(super) fn overloaded(&self) -> impl Iterator<Item = Hop> {
        (0..).zip(&self.traffic.lanes).filter(|(_, lane)| lane.free < 0.0).map(|(hop, _)| Hop(hop))
    }

    /// The overload of all hops together.
    fn excess(&self) -> f64 {
        self.traffic.lanes.iter().map(|lane| (-lane.free).max(0.0)).sum()
    }

    /// The LSPs on a hop in random order, or if there are many a sample that favours those that
    /// would help most.
    fn riders_to_ask(&mut self, hop: Hop) -> Vec<u32> {
        let (excess, mut batch) = (-self.traffic.lanes[hop.index()].free, Vec::new());
        self.traffic.list_riders(hop, &mut batch);
        if batch.len() > tuning::RIDERS_ASKED {
            let help = |lsp: &u32| (self.task.requests[*lsp as usize].demand.bandwidth as f64).min(excess);
            let sure = batch.iter().map(help).sum::<f64>() / tuning::RIDERS_ASKED as f64;
            self.traffic.work += 6 * batch.len() as u64;
            batch.retain(|lsp| help(lsp) > sure * self.rng.f64());
        }
        self.rng.shuffle(&mut batch);
        batch
    }

    /// Lets LSPs move until a hop is no longer overloaded, and raises its fine.
    fn relieve(&mut self, hop: Hop, riders: &[u32], scouts: bool) {
        let before = self.traffic.lanes[hop.index()].free;
        for lsp in riders.iter().map(|&lsp| lsp as usize) {
            if self.traffic.lanes[hop.index()].free >= 0.0 {
                break;
            }
            if scouts {
                self.consult_now_and_then(lsp);
            }
            self.rerouter.reroute(&mut self.traffic, lsp, 0.0);
        }
        let lane = &mut self.traffic.lanes[hop.index()];
        let growth = if lane.free >= 0.0 {
            tuning::GROWTH_IF_CLEARED
        } else if lane.free == before {
            tuning::GROWTH_IF_STUCK
        } else {
            tuning::GROWTH_IF_EASED
        };
        lane.fine = (lane.fine * (1.0 + (growth - 1.0) * (0.5 + self.rng.f64()))).min(tuning::MOST_FINE);
    }

    /// A survey knows nothing of nodes, SRLGs, limits or sharing, and the search that does is dear.
    pub(super) fn consult_now_and_then(&mut self, lsp: usize) {
        let is_plain = self.traffic.ledger.sharing().is_none() && self.task.requests[lsp].limits.is_none();
        if !is_plain && self.rng.f64() < tuning::CONSULTED {
            self.scout.consult(&mut self.traffic, lsp, &mut self.rng);
        }
    }

    pub(super) fn reroute_afresh(&mut self, lsp: usize) -> bool {
        self.scout.consult(&mut self.traffic, lsp, &mut self.rng);
        self.rerouter.reroute(&mut self.traffic, lsp, 0.0)
    }
}
