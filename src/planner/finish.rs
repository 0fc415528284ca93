//! Turns chosen routes and cables into a plan at rest.

use super::{Freedom, Ledger, Placer, Supply};
use crate::model::{CablePlan, LinkIx, LinkState, LspPlan, MovePolicy, Plan, Route, Shortfall};
use crate::routing::Connectivity;

/// Whether an LSP is not the planner's to place. In a live plan that includes one whose paths it may
/// not choose anew, since only the controller can tell when they have to be left.
pub(super) fn is_left_alone(start: &Plan, lsp: &LspPlan) -> bool {
    let is_carried = start.revision() > 0 && lsp.route.is_some();
    lsp.lsp.fixed || (is_carried && (start.policy().moves == MovePolicy::Repairs || !lsp.is_allowed(start)))
}

/// `start` with these cables and, by slot, these routes.
pub(super) fn assemble(
    start: &Plan,
    supply: &Supply,
    placer: &mut Placer,
    mut route_of: impl FnMut(usize) -> Option<Route>,
) -> Plan {
    let network = start.network();
    let lsps = start.lsps.iter().enumerate().map(|(slot, lsp)| {
        let mut lsp = lsp.clone()?;
        lsp.retiring.clear();
        if is_left_alone(start, &lsp) {
            return Some(lsp);
        }
        let (demand, route) = (lsp.lsp.demand(network), route_of(slot));
        let limit = placer.query(&demand).limit;
        let is_late = |route: &Route| !route.paths().all(|path| path.is_within(network, limit));
        let reason = match &route {
            Some(route) if is_late(route) => Shortfall::Latency,
            Some(route) => placer.shortfall(&demand, route).unwrap_or(Shortfall::Capacity),
            None => placer.why_unplaced(&demand),
        };
        lsp.latency_limit = limit.filter(|_| !route.as_ref().is_some_and(is_late));
        lsp.active_latency_limit = placer.active_stretch(&demand);
        lsp.place(network, route, reason);
        Some(lsp)
    });
    let mut plan = Plan { lsps: lsps.collect(), lower_bound: None, ..start.clone() };
    for link in network.link_ixs() {
        let state = plan.link_mut(link);
        let works = state.state == LinkState::Up;
        state.overloaded = false;
        for (n, cable) in state.cables.iter_mut().enumerate() {
            let is_beyond_reach = cable.is_broken() || (cable.on && !works);
            if !is_beyond_reach {
                *cable = if supply.is_on(link, n) { CablePlan::ON } else { CablePlan::ASLEEP };
            }
        }
    }
    plan
}

/// The cheapest cables for the loads of `ledger`, and for `keep-connected` some of the `eligible`
/// links, which must be enough for it.
pub(super) fn power(start: &Plan, ledger: &Ledger, eligible: impl Fn(LinkIx) -> bool) -> Supply {
    let mut supply = Supply::new(start);
    let links = start.network().link_ixs();
    for link in links.clone() {
        supply.fit(link, supply.most(link).filter(|_| eligible(link)).map(|_| 0), Freedom::Both);
    }
    let mut connectivity = Connectivity::new(start.network.clone());
    let paths = start.policy().keep_connected;
    for link in links {
        let mut is_needed = || {
            supply.most(link).is_some()
                && !connectivity.can_spare(link, paths, |link| supply.room(link).is_some())
        };
        let load = ledger.peak(link).or_else(|| is_needed().then_some(0));
        supply.fit(link, load.map(|load| supply.capacity_for(link, load)), Freedom::Both);
    }
    supply
}
