//! The delay that a plan adds to traffic, beside the shortest paths of the whole topology.

use super::{LspPlan, Micros, Network, Plan};

/// Running totals over the LSPs that the plan routes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct AddedDelay {
    /// Bandwidth, and bandwidth times delay.
    traffic: u128,
    weighted: u128,
    worst: Micros,
    /// How many LSPs have the worst delay, where that is above none.
    worst_off: u32,
}

impl AddedDelay {
    pub fn of(plan: &Plan) -> Self {
        let mut totals = Self::default();
        plan.lsps().for_each(|lsp| totals.add(plan.network(), lsp));
        totals
    }

    pub fn add(&mut self, network: &Network, lsp: &LspPlan) {
        let Some(delay) = lsp.added_delay(network) else { return };
        self.traffic += u128::from(lsp.lsp.bandwidth.0);
        self.weighted += u128::from(lsp.lsp.bandwidth.0) * u128::from(delay.0);
        if delay > self.worst {
            (self.worst, self.worst_off) = (delay, 0);
        }
        self.worst_off += u32::from(delay == self.worst && delay.0 > 0);
    }

    pub fn remove(&mut self, network: &Network, lsp: &LspPlan) {
        let Some(delay) = lsp.added_delay(network) else { return };
        self.traffic -= u128::from(lsp.lsp.bandwidth.0);
        self.weighted -= u128::from(lsp.lsp.bandwidth.0) * u128::from(delay.0);
        self.worst_off -= u32::from(delay == self.worst && delay.0 > 0);
    }

    /// The mean by traffic.
    pub fn mean(self) -> Micros {
        Micros(self.weighted.checked_div(self.traffic).unwrap_or(0) as u64)
    }

    /// `None` if the last LSP that had it is gone, so that all must be counted afresh.
    pub fn worst(self) -> Option<Micros> {
        (self.worst_off > 0 || self.worst.0 == 0).then_some(self.worst)
    }
}

impl LspPlan {
    /// By how much its active path is slower than the shortest, if the plan chose that path and
    /// every link has a latency.
    pub(crate) fn added_delay(&self, network: &Network) -> Option<Micros> {
        let active = &self.route.as_ref().filter(|_| !self.lsp.fixed)?.active;
        let shortest = network.shortest_beside(active)?;
        Some(Micros(active.latency(network)?.0.saturating_sub(shortest.0)))
    }
}
