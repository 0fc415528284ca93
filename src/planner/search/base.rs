//! The load that the search cannot move: LSPs that keep their paths, and measured traffic.

use rustc_hash::FxHashMap;

use crate::model::{Demand, Hop, LinkState, LspPlan, MovePolicy, Plan, Protection, Ratio, Route};
use crate::planner::finish::is_left_alone;
use crate::planner::{Ledger, Placer, Supply};

/// What a backup pays for a link that nothing keeps open yet, where another costs 1.
const EMPTY_LINK_PRICE: u32 = 8;

pub(super) struct Base {
    /// The LSPs alone.
    pub reserved: Ledger,
    /// With the allowance for measured traffic, as far as reservations leave room for it.
    pub ledger: Ledger,
    /// By slot, the routes of an offline plan that stay because the policy allows only repairs.
    pub routes: FxHashMap<usize, Route>,
    /// Those of the LSPs that a plan of the search's own could serve alike, and whether their paths
    /// share no link but bridges.
    pub served: Vec<(Demand, bool)>,
}

impl Base {
    /// Also has `supply` keep on what that load needs, and a `margin` above all loads.
    pub fn new(start: &Plan, supply: &mut Supply, placer: &mut Placer, margin: Option<Ratio>) -> Self {
        let (network, mut reserved) = (start.network(), Ledger::new(start));
        let left_alone = || start.lsps().filter(|lsp| is_left_alone(start, lsp));
        left_alone().for_each(|lsp| reserved.book_lsp::<true>(lsp, &lsp.route, lsp.reserved.0));
        let routes = keep_routes(start, supply, placer, &mut reserved);

        let kept = routes.iter().filter_map(|(&slot, route)| Some((start.lsp(slot)?, route)));
        let all = left_alone().filter_map(|lsp| Some((lsp, lsp.route.as_ref()?))).chain(kept);
        let served = all.filter(|(_, route)| fits(route, &reserved, supply)).map(|(lsp, route)| {
            let demand = Demand { bandwidth: lsp.reserved.0, ..lsp.lsp.demand(network) };
            let shared = route.exposure(network, Protection::Link).links;
            (demand, shared.iter().all(|link| placer.bridges()[link.index()]))
        });
        let mut base = Self { served: served.collect(), ledger: reserved.clone(), reserved, routes };
        base.provide(start, supply, margin);
        base
    }

    fn provide(&mut self, start: &Plan, supply: &mut Supply, margin: Option<Ratio>) {
        let is_measured = start.links.iter().any(|link| link.loads().next().is_some());
        // The IGP would choose other routes if a link closed.
        let is_routed = start.links.iter().any(|link| link.worst_igp.iter().any(|worst| worst.0 > 0));
        let requested =
            if is_measured || margin.is_some() { Ledger::requested(start) } else { Ledger::new(start) };
        for link in start.network().link_ixs().filter(|&link| start.link(link).state == LinkState::Up) {
            let beside = |ledger: &Ledger| {
                let hops =
                    link.hops().into_iter().filter(|&hop| ledger.lsps(hop) > 0 || start.allowance(hop).0 > 0);
                hops.map(|hop| ledger.load(hop).saturating_add(start.allowance(hop).0)).max()
            };
            if let Some(margin) = margin {
                supply.keep_margin(link, margin, beside(&requested).unwrap_or(0));
            }
            let alpha = start.policy().utilization_of(start.network().link(link));
            match beside(&self.reserved) {
                _ if start.link(link).is_load_unknown() => supply.keep_open(link, u64::MAX),
                Some(load) => {
                    supply.keep_open(link, supply.capacity_for(link, load).max(alpha.least_whole(load)))
                }
                None if is_routed && !start.link(link).drained => supply.keep_open(link, 0),
                None => {}
            }
            for hop in link.hops().into_iter().filter(|&hop| start.allowance(hop).0 > 0) {
                let room = supply.most(link).unwrap_or(0).saturating_sub(requested.load(hop));
                self.ledger.add_background(hop, start.allowance(hop).0.min(room));
                if start.allowance(hop).0 > room {
                    supply.keep_open(link, u64::MAX);
                }
            }
        }
    }
}

fn fits(route: &Route, ledger: &Ledger, supply: &Supply) -> bool {
    route.hops().all(|hop| Some(ledger.load(hop)) <= supply.most(hop.link()))
}

/// Books the routes of an offline plan that need no repair, and then those that need only a backup.
fn keep_routes(
    start: &Plan,
    supply: &Supply,
    placer: &mut Placer,
    ledger: &mut Ledger,
) -> FxHashMap<usize, Route> {
    let mut routes = FxHashMap::default();
    if start.revision() > 0 || start.policy().moves != MovePolicy::Repairs {
        return routes;
    }
    let mut lsps: Vec<(usize, &LspPlan)> = start.slots().filter(|(_, lsp)| !lsp.lsp.fixed).collect();
    lsps.sort_by_key(|(_, lsp)| std::cmp::Reverse(lsp.lsp.priority));
    for adds_backup in [false, true] {
        lsps.retain(|&(slot, lsp)| {
            let (Some(mut route), demand) = (lsp.route.clone(), lsp.lsp.demand(start.network())) else {
                return false;
            };
            if adds_backup {
                let price = |hop: Hop, added| {
                    let price = if ledger.peak(hop.link()).is_some() { 1 } else { EMPTY_LINK_PRICE };
                    (ledger.load(hop) + added <= supply.most(hop.link())?).then_some(price)
                };
                route = placer.protect(&demand, route.active, ledger, price);
            }
            ledger.add([&route], demand.bandwidth);
            let stays = fits(&route, ledger, supply)
                && placer.is_ideal(&demand, &route)
                && placer.admits(&demand, &route);
            if stays {
                routes.insert(slot, route);
            } else {
                ledger.remove([&route], demand.bandwidth);
            }
            !stays
        });
    }
    routes
}
