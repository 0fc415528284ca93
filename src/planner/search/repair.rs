//! Makes the routes fit the cables again, by negotiated congestion.
//!
//! Overload is allowed, at a fine. Each round, the LSPs of every overloaded hop may move, and the
//! fine of a hop that stays overloaded rises. So those with the cheapest detour leave first.

use super::Search;
use super::tuning;
use crate::model::Hop;

/// When to give up.
#[derive(Clone, Copy)]
pub(super) struct Patience {
    /// Rounds in a row that may fail to bring the overload to a new low.
    pub rounds: u32,
    /// The share of the allowed time or work by which it must be over.
    pub until: f64,
}

impl Search<'_> {
    /// Puts every fine back to where negotiation starts.
    pub(super) fn forgive(&mut self) {
        let first = tuning::FIRST_FINE;
        let keep = tuning::KEEP_FINE;
        self.traffic
            .lanes
            .iter_mut()
            .for_each(|lane| lane.fine = first + keep * (lane.fine.min(30.0) - first).max(0.0));
    }

    /// Moves every LSP off the links that were closed. Fails if one has nowhere to go.
    pub(super) fn evacuate(&mut self) -> bool {
        let mut batch = Vec::new();
        for link in self.cables.changed().filter(|&link| !self.cables.is_open(link)) {
            link.hops().into_iter().for_each(|hop| self.traffic.list_riders(hop, &mut batch));
        }
        batch.sort_unstable();
        batch.dedup();
        if tuning::EVAC_POOL > 0.0 {
            batch.retain(|&lsp| !self.rerouter.reroute(&mut self.traffic, lsp as usize, 0.0));
        }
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

    /// Returns whether it ends with no hop overloaded.
    pub(super) fn negotiate(&mut self, patience: Patience) -> bool {
        let (mut lowest, mut idle) = (f64::INFINITY, 0);
        let mut batch = Vec::new();
        for round in 0.. {
            let mut overloaded: Vec<Hop> = self.overloaded().collect();
            if overloaded.is_empty() {
                return true;
            }
            let excess = self.excess();
            (lowest, idle) =
                if excess < lowest * tuning::PROGRESS { (excess, 0) } else { (lowest, idle + 1) };
            if idle >= patience.rounds || self.spent() >= patience.until {
                break;
            }
            self.rng.shuffle(&mut overloaded);
            self.traffic.work += 3 * self.traffic.lanes.len() as u64;
            //stat 0
            let scouts = round % tuning::SCOUT_EVERY == tuning::SCOUT_AT;
            for hop in overloaded {
                self.relieve(hop, scouts, &mut batch);
                if self.traffic.lanes.len() > 500 && self.spent() >= patience.until {
                    return false;
                }
            }
        }
        false
    }

    pub(super) fn overloaded(&self) -> impl Iterator<Item = Hop> {
        (0..).zip(&self.traffic.lanes).filter(|(_, lane)| lane.free < 0.0).map(|(hop, _)| Hop(hop))
    }

    /// The overload of all hops together.
    pub(super) fn excess(&self) -> f64 {
        self.traffic.lanes.iter().map(|lane| (-lane.free).max(0.0)).sum()
    }

    fn relieve(&mut self, hop: Hop, scouts: bool, batch: &mut Vec<u32>) {
        let excess = -self.traffic.lanes[hop.index()].free;
        if excess <= 0.0 {
            return;
        }
        batch.clear();
        self.traffic.list_riders(hop, batch);
        if batch.len() > tuning::RIDERS_ASKED {
            // The largest do most for the effort: ask enough of them to clear the hop many times.
            batch.sort_unstable();
            let mut asked = 0.0;
            let enough = batch.iter().position(|&lsp| {
                asked += self.task.requests[lsp as usize].demand.bandwidth as f64;
                asked > tuning::ASK * excess
            });
            let count = enough.unwrap_or(usize::MAX).clamp(tuning::RIDERS_ASKED, batch.len());
            for n in count * 3 / 4..count {
                let other = self.rng.usize(n..batch.len());
                batch.swap(n, other);
            }
            batch.truncate(count);
        }
        self.rng.shuffle(batch);
        if scouts {
            self.scout.survey(&mut self.traffic, batch, 1.0, &mut self.rng);
        }
        let is_shared = self.traffic.ledger.sharing().is_some();
        for lsp in batch.iter().map(|&lsp| lsp as usize) {
            if scouts
                && (is_shared || !self.task.requests[lsp].is_plain())
                && self.rng.f64() < tuning::CONSULT
            {
                self.scout.consult(&mut self.traffic, lsp, &mut self.rng);
            }
            self.rerouter.reroute(&mut self.traffic, lsp, 0.0);
            //stat 1
            if self.traffic.lanes[hop.index()].free >= 0.0 {
                break;
            }
        }
        let lane = &mut self.traffic.lanes[hop.index()];
        let growth = if lane.free >= 0.0 { tuning::GROW_OK } else { tuning::GROW };
        lane.fine = (lane.fine * (1.0 + (growth - 1.0) * (0.5 + self.rng.f64()))).min(tuning::MOST_FINE);
    }

    pub(super) fn reroute_afresh(&mut self, lsp: usize) -> bool {
        self.scout.consult(&mut self.traffic, lsp, &mut self.rng);
        self.rerouter.reroute(&mut self.traffic, lsp, 0.0)
    }
}
