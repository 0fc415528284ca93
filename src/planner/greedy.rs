//! A plan in one pass, for any input: active paths before backups, high priority before low.

use std::cmp::Reverse;

use super::{Freedom, Ledger, Placer, Supply};
use crate::model::{CablePlan, Demand, Hop, Plan, Route, Shortfall};
use crate::routing::Connectivity;

pub(super) fn plan(start: &Plan) -> Plan {
    let (mut plan, network) = (start.clone(), start.network());
    let (mut supply, mut ledger) = (Supply::new(start), Ledger::new(start));
    let mut placer = Placer::new(start, &supply);
    let mut demands: Vec<(usize, Demand)> = start
        .slots()
        .filter(|(_, lsp)| !lsp.deleted)
        .map(|(slot, lsp)| (slot, lsp.lsp.demand(network)))
        .collect();
    demands.sort_by_key(|(_, demand)| Reverse((demand.priority, demand.bandwidth)));
    let mut routes: Vec<Option<Route>> = vec![None; demands.len()];
    for backups in [false, true] {
        for ((_, demand), route) in demands.iter().zip(&mut routes) {
            ledger.remove(&*route, demand.bandwidth);
            let price = |hop: Hop, added| (ledger.load(hop) + added <= supply.most(hop.link())?).then_some(1);
            let found = if backups || demand.strict {
                placer.route(demand, &ledger, price)
            } else {
                placer.single(demand, price)
            };
            *route = found.filter(|found| placer.admits(demand, found)).or(route.take());
            ledger.add(&*route, demand.bandwidth);
        }
    }
    for ((slot, demand), route) in demands.iter().zip(routes) {
        let reason = match &route {
            Some(route) => placer.shortfall(demand, route).unwrap_or(Shortfall::Capacity),
            None => placer.why_unplaced(demand),
        };
        if let Some(lsp) = &mut plan.lsps[*slot] {
            lsp.latency_limit = placer.query(demand).limit;
            lsp.retiring.clear();
            lsp.place(network, route, reason);
        }
    }
    for link in network.link_ixs().filter(|&link| supply.most(link).is_some()).collect::<Vec<_>>() {
        supply.fit(link, Some(0), Freedom::Wake);
    }
    let mut connectivity = Connectivity::new(start.network.clone());
    for link in network.link_ixs() {
        let needed = supply.most(link).is_some()
            && !connectivity
                .can_spare(link, start.policy().keep_connected, |link| supply.room(link).is_some());
        let load = ledger.peak(link).or(needed.then_some(0));
        supply.fit(link, load.map(|load| supply.capacity_for(link, load)), Freedom::Both);
        let state = plan.link_mut(link);
        state.overloaded = false;
        for (n, cable) in state.cables.iter_mut().enumerate().filter(|(_, cable)| !cable.is_broken()) {
            *cable = if supply.is_on(link, n) { CablePlan::ON } else { CablePlan::ASLEEP };
        }
    }
    plan
}
