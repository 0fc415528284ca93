//! Flow annealing: searches over cables with the LSPs as flows, and with capacity priced.
//!
//! Elsewhere a change of cables reroutes its LSPs one by one, and has to end with no overload. Here one
//! local cycle reroutes hundreds, and multipliers stand in for the rest of the network. The flows know
//! of link and node protection with dedicated backups. Other limits are mended afterwards.

mod anneal;
mod detour;
mod order;
mod prices;
mod relaxation;
mod settle;
mod sizing;
mod tuning;
mod units;

#[cfg(test)]
mod tests;

use super::Search;
use super::pool::UNPLACED;
use anneal::Annealer;
use order::ZOrder;
use relaxation::Relaxation;
use sizing::Sizing;
use units::UnitFlows;

impl<'a> Search<'a> {
    /// Whether the LSPs can be flows.
    pub(super) fn suits_flows(&self) -> bool {
        self.traffic.ledger.sharing().is_none()
            && UnitFlows::words_for(self.task.requests.len(), self.task.bridges.len()) <= tuning::MOST_WORDS
    }

    /// Anneals until the round is about `until` done. Where that leaves no valid plan, nothing changes.
    /// Returns whether the flows proved a fair model of the LSPs.
    pub(super) fn anneal_flows(&mut self, until: f64) -> bool {
        let (began, before) = (self.progress(), self.layout.cables.clone());
        if began >= until {
            return true;
        }
        let lsps = self.placed_lsps();
        if lsps.is_empty() {
            return false;
        }
        let annealer = Annealer { is_needed: self.shared_links(&lsps), fullness: self.fullness().min(1.0) };
        let relaxed = Relaxation::new(&self.traffic, &lsps, &before.supply, self.layout.rng.fork());
        // The overloads show which cuts matter, so moves need not look for them.
        let reach = std::mem::take(&mut self.layout.cuts.reach);
        let mut flows = self.run_annealer(&annealer, relaxed, [began, until]);
        self.layout.cuts.reach = reach;
        self.traffic.work += std::mem::take(&mut flows.work);

        let annealed = std::mem::replace(&mut self.layout.cables, before);
        self.task.network().link_ixs().for_each(|link| self.layout.cables.copy(link, &annealed));
        let is_idle = self.layout.cables.mark() == 0;
        if is_idle
            || self.incumbent.is_cancelled()
            || annealed.cost() > self.best.0 + super::tuning::SETBACK * self.task.unit
        {
            self.undo();
            return true;
        }
        self.adopt_flows(&mut flows, &lsps);
        self.traffic.work += flows.work;
        drop(flows);
        let fits = self.make_fit(super::tuning::PATIENCE);
        if fits && self.task.churn.per_move > 0.0 {
            self.shorten(&self.task.by_source, false);
        }
        self.commit();
        !self.task.has_limits()
            || self.score() <= self.best.0
            || (fits && self.layout.cables.cost() <= annealed.cost() * (1.0 + tuning::MISFIT))
    }

    /// Sweeps, and then settles. `began` is how far the round had got before the flows were made.
    fn run_annealer(
        &mut self,
        annealer: &Annealer,
        relaxed: Relaxation<'a>,
        [began, until]: [f64; 2],
    ) -> UnitFlows<'a> {
        let (incumbent, round, other_work) = (self.incumbent, self.round, self.traffic.work);
        let progress = |work: u64| round.progress(other_work + work, incumbent.spent(other_work + work));
        let mut sizing = Sizing { layout: &mut self.layout, relaxed };
        self.task.network().link_ixs().for_each(|link| sizing.show(link));
        let start = progress(sizing.work());
        let end = until - tuning::RETURN_COST * (start - began);
        if end <= start {
            return sizing.relaxed.flows;
        }
        let (mut cold, mut sweeps) = (end - (end - start) * tuning::MOST_SETTLING_SHARE, 1.0);
        annealer.descend(&mut sizing, |work| progress(work) < cold);
        while progress(sizing.work()) < cold {
            annealer.sweep(&mut sizing, |work| (progress(work) - start) / (cold - start));
            sweeps += 1.0;
            let share = tuning::SETTLING_SWEEPS * (progress(sizing.work()) - start) / sweeps / (end - start);
            cold =
                end - (end - start) * share.clamp(tuning::LEAST_SETTLING_SHARE, tuning::MOST_SETTLING_SHARE);
        }
        let cold = progress(sizing.work());
        settle::settle(&mut sizing, |work| match incumbent.spent(other_work + work) {
            1.0.. => f64::INFINITY,
            _ if cold >= end => 1.0,
            _ => (progress(work) - cold) / (end - cold),
        });
        sizing.relaxed.flows
    }

    /// The LSPs that are placed, in the order of the flows.
    fn placed_lsps(&self) -> Vec<usize> {
        let order = ZOrder::new(&self.task.graph, self.task.network().nodes().len());
        let mut lsps: Vec<usize> = (0..self.task.requests.len()).collect();
        lsps.retain(|&lsp| self.traffic.lsps[lsp].now != UNPLACED);
        lsps.sort_by_cached_key(|&lsp| order.key(&self.task.requests[lsp].demand));
        lsps
    }

    /// By link: whether it is a bridge, or both paths of some LSP take it.
    fn shared_links(&self, lsps: &[usize]) -> Vec<bool> {
        let mut shared = self.task.bridges.clone();
        let partial = lsps.iter().filter(|&&lsp| self.traffic.may_overlap(lsp));
        for (hop, is_shared) in partial.flat_map(|&lsp| self.traffic.hops_of(lsp)) {
            shared[hop.link().index()] |= is_shared;
        }
        shared
    }

    /// Gives each LSP the paths of its flow, if they meet its standard. Any other stays where it was.
    fn adopt_flows(&mut self, flows: &mut UnitFlows, lsps: &[usize]) {
        let (mut path, mut shared) = (Vec::new(), Vec::new());
        for (n, &lsp) in lsps.iter().enumerate() {
            let (demand, now) = (&self.task.requests[lsp].demand, self.traffic.lsps[lsp].now);
            shared.clear();
            shared.extend(self.traffic.hops_of(lsp).filter(|&(_, is_shared)| is_shared).map(|(hop, _)| hop));
            let mut next = || {
                flows.take_path(n, [demand.source, demand.target], &mut shared, &mut path);
                self.traffic.learn(lsp, &path)
            };
            let first = next();
            let Some((a, b)) = first.zip(if now[0] == now[1] { first } else { next() }) else { continue };
            if let Some(pick) = [[a, b], [b, a]].into_iter().find(|&pick| self.traffic.lsps[lsp].allows(pick))
            {
                self.traffic.put(lsp, pick);
            }
        }
    }
}
