//! How the LSPs follow a change of the topology or the policy.

use std::sync::Arc;

use super::Lsps;
use super::table::Table;
use crate::control::Slot;
use crate::control::moves::Kind;
use crate::control::time::Clock;
use crate::model::{LinkIx, LspPlan, Micros, Network, Plan, Policy, Route, Shortfall};

impl Lsps {
    /// Moves to a network in which the reservations hold, and looks only at the LSPs of the links
    /// that were edited.
    pub fn follow_edits(&mut self, network: &Arc<Network>, edited: &[LinkIx]) {
        self.table.move_to(network);
        let mut users: Vec<Slot> = edited.iter().flat_map(|&link| self.reservations().users(link)).collect();
        users.sort_unstable();
        users.dedup();
        for slot in users {
            let is_forbidden = self.get(slot).is_some_and(|lsp| !lsp.is_allowed(self.table.plan()));
            if self.targets().get(slot).is_some() || is_forbidden {
                self.replan(slot);
            }
            if let Some(lsp) = self.get(slot) {
                let limits = [limit_met(lsp, network), lsp.active_latency_limit];
                self.grade(slot, lsp.shortfall.unwrap_or(Shortfall::Pending), limits);
            }
        }
    }

    /// Moves to any topology or policy, with no targets, and books every LSP afresh. A path over a
    /// link that is gone is lost as in a failure.
    pub fn rebuild(&mut self, network: &Arc<Network>, policy: Policy, clock: &Clock) {
        let has_ends = |lsp: &LspPlan| {
            [&lsp.lsp.source, &lsp.lsp.target].iter().all(|end| network.find_node(end).is_some())
        };
        let endless: Vec<Slot> =
            self.iter().filter(|(_, lsp)| !has_ends(lsp)).map(|(slot, _)| slot).collect();
        endless.into_iter().for_each(|slot| self.forget(slot));

        let old = self.table.plan();
        let mut new = Plan { network: network.clone(), policy, ..old.clone() };
        let cut = if new.same_network(old) { Vec::new() } else { renumber(old, &mut new) };
        self.table = Table::new(&new, self.writes());
        cut.into_iter().for_each(|(slot, route)| self.cut(slot, route, Kind::SwitchOver, clock));
    }
}

/// Gives the paths of `old` the indices of `new`. Returns the LSPs that lose one, with what is left.
fn renumber(old: &Plan, new: &mut Plan) -> Vec<(Slot, Option<Route>)> {
    let (map, mut cut) = (old.network.hops_in(&new.network), Vec::new());
    let count = |route: &Option<Route>| route.iter().flat_map(Route::paths).count();
    for (slot, was) in old.slots() {
        let Some(lsp) = new.lsps[slot].as_mut() else { continue };
        for route in lsp.retiring.iter_mut().map(|old| &mut old.route).chain([&mut lsp.route]) {
            *route = route.as_ref().and_then(|route| route.mapped(&map));
        }
        let is_cut = count(&lsp.route) < count(&was.route) && !lsp.lsp.fixed;
        cut.extend(is_cut.then(|| (Slot::new(slot), lsp.route.clone())));
        // Latencies and SRLGs may have changed under the same paths.
        lsp.latency_limit = limit_met(lsp, &new.network);
        lsp.grade(&new.network, Shortfall::Pending);
    }
    cut
}

/// The latency limit that an LSP's paths were chosen under, if they still meet it.
fn limit_met(lsp: &LspPlan, network: &Network) -> Option<Micros> {
    let paths = || lsp.route.iter().flat_map(Route::paths);
    lsp.latency_limit
        .filter(|&limit| paths().all(|path| path.latency(network).is_some_and(|time| time <= limit)))
}
