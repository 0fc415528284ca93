//! Routes one LSP under every rule of the model, at prices set by the caller.
//!
//! A price is a function of a hop and of the load that the LSP would add to it. `None` bars the
//! hop. The ledger passed in must not hold the LSP itself.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Loads, Supply};
use crate::model::{Demand, Hop, Micros, Network, Path, Plan, Protection, Ratio, Route, Shortfall};
use crate::routing::{Connectivity, Graph, Overlap, Query, Router, by_latency};

/// Routes LSPs over the links that work. A failure, a recovery or a drain calls for a new one.
#[derive(Clone)]
pub(crate) struct Placer {
    network: Arc<Network>,
    stretch: Option<Ratio>,
    router: Router,
    /// By link: whether every path that takes it has to.
    bridges: Vec<bool>,
    offers: FxHashMap<Query, Offer>,
}

/// The best that the topology can do for an LSP, whatever the capacity.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Offer {
    /// The LSP's own latency limit, or the stretch limit if that is less.
    pub limit: Option<Micros>,
    /// That of the most disjoint pair, or `None` if there is no path at all.
    pub overlap: Option<Overlap>,
    /// Why there is nothing better, where that is less than the LSP asked for.
    pub reason: Shortfall,
}

impl Placer {
    /// Uses the links for which `supply` has any room with all working cables on.
    pub fn new(plan: &Plan, supply: &Supply) -> Self {
        let network = plan.network.clone();
        let works = |link| supply.most(link).is_some();
        let mut connectivity = Connectivity::new(network.clone());
        Self {
            stretch: plan.policy().max_stretch,
            router: Router::new(network.clone(), Graph::new(&network, works)),
            bridges: network
                .link_ixs()
                .map(|link| works(link) && connectivity.is_bridge(link, works))
                .collect(),
            offers: FxHashMap::default(),
            network,
        }
    }

    /// By link: whether every path that takes it has to.
    pub fn bridges(&self) -> &[bool] {
        &self.bridges
    }

    /// See [`Router::work`].
    pub fn work(&self) -> u64 {
        self.router.work()
    }

    /// See [`Router::delay`].
    pub fn delay(&self, path: &[Hop]) -> u64 {
        self.router.delay(path)
    }

    /// Costs a search the first time it is asked for these ends.
    pub fn offer(&mut self, demand: &Demand) -> Offer {
        let query = Query {
            source: demand.source,
            target: demand.target,
            protection: demand.protection,
            limit: demand.max_latency,
        };
        if let Some(&offer) = self.offers.get(&query) {
            return offer;
        }
        let cost = |hop| Some(by_latency(&self.network, hop));
        let best = self.router.pair(query, cost);
        let overlap = best.as_ref().map(|best| best.overlap);
        let limited = query.limit.is_some() && overlap != Some(Overlap::default());
        let reason = match &best {
            Some(best) if !best.proven => Shortfall::NotFound,
            _ if limited
                && self.router.pair(Query { limit: None, ..query }, cost).map(|free| free.overlap)
                    != overlap =>
            {
                Shortfall::Latency
            }
            Some(_) => Shortfall::Topology,
            None => Shortfall::Unreachable,
        };
        let slower = best.and_then(|best| best.route.paths().map(|path| self.router.delay(path)).max());
        let stretched = self.stretch.zip(slower).map(|(stretch, slower)| Micros(stretch.of(slower)));
        let offer = Offer { limit: [query.limit, stretched].into_iter().flatten().min(), overlap, reason };
        self.offers.insert(query, offer);
        offer
    }

    /// The LSP's ends and protection, with the latency limit that applies.
    pub fn query(&mut self, demand: &Demand) -> Query {
        let is_stretched = self.stretch.is_some() && !demand.is_late;
        let limit = if is_stretched { self.offer(demand).limit } else { demand.max_latency };
        Query { source: demand.source, target: demand.target, protection: demand.protection, limit }
    }

    /// Whether a route over working links meets the LSP's latency limit and protects it as well
    /// as the topology can. It says nothing of capacity or of strictness.
    pub fn is_ideal(&mut self, demand: &Demand, route: &Route) -> bool {
        let limit = self.query(demand).limit;
        self.router.is_timely(route, limit) && self.shortfall(demand, route) != Some(Shortfall::Capacity)
    }

    /// Why a route has less protection than was asked for, if it has. It is put down to capacity
    /// unless the topology has nothing better.
    pub fn shortfall(&mut self, demand: &Demand, route: &Route) -> Option<Shortfall> {
        let exposure = route.exposure(&self.network, demand.protection);
        if exposure.is_empty() {
            return None;
        }
        if demand.protection == Protection::Link
            && exposure.links.iter().all(|link| self.bridges[link.index()])
        {
            return Some(Shortfall::Topology);
        }
        let offer = self.offer(demand);
        let is_best =
            offer.overlap.is_none_or(|best| Overlap::of(&self.network, route, demand.protection) <= best);
        Some(if is_best { offer.reason } else { Shortfall::Capacity })
    }

    /// Why an LSP got no route.
    pub fn why_unplaced(&mut self, demand: &Demand) -> Shortfall {
        let offer = self.offer(demand);
        let admissible = offer.overlap.is_some_and(|overlap| !demand.strict || overlap == Overlap::default());
        if admissible { Shortfall::Capacity } else { offer.reason }
    }

    /// Whether strictness lets the LSP have this route.
    pub fn admits(&self, demand: &Demand, route: &Route) -> bool {
        !demand.strict || route.exposure(&self.network, demand.protection).is_empty()
    }

    /// A cheap route that is as disjoint as the prices allow. It may be less than ideal.
    pub fn route(
        &mut self,
        demand: &Demand,
        ledger: &impl Loads,
        price: impl Fn(Hop, u64) -> Option<u32>,
    ) -> Option<Route> {
        let query = self.query(demand);
        let in_full = |hop| price(hop, demand.bandwidth);
        if ledger.base().sharing().is_none() || demand.protection == Protection::None {
            return self.router.pair(query, in_full).map(|pair| pair.route);
        }
        // What a shared backup costs depends on its active path, so that is chosen first. The
        // cheapest may be a trap, which the paths of a disjoint pair are not.
        let cheapest = self.router.path(query, in_full)?;
        let mut best = self.protect(demand, cheapest, ledger, &price);
        for assumed in [demand.bandwidth, 0] {
            if self.is_ideal(demand, &best) {
                break;
            }
            let Some(pair) = self.router.pair(query, |hop| price(hop, assumed)) else { continue };
            let actives = pair.route.paths().filter(|path| path.iter().all(|&hop| in_full(hop).is_some()));
            let mut routes: Vec<Route> =
                actives.map(|active| self.protect(demand, active.clone(), ledger, &price)).collect();
            routes.extend((assumed == demand.bandwidth).then_some(pair.route));
            for route in routes {
                if self.overlap(demand, &route) < self.overlap(demand, &best) {
                    best = route;
                }
            }
        }
        let turned =
            best.backup.clone().filter(|backup| self.router.delay(backup) < self.router.delay(&best.active));
        let turned = turned.map(|active| Route { active, backup: Some(best.active.clone()) });
        let cost = |route: &Route| Self::cost(demand, route, ledger, &price).unwrap_or(u64::MAX);
        Some(turned.filter(|turned| cost(turned) <= cost(&best)).unwrap_or(best))
    }

    /// The quickest of the routes that are ideal, whatever the capacity.
    pub fn quickest(&mut self, demand: &Demand) -> Option<Route> {
        self.offer(demand).overlap?;
        let query = Query { limit: demand.max_latency, ..self.query(demand) };
        self.router.pair(query, |hop| Some(by_latency(&self.network, hop))).map(|pair| pair.route)
    }

    /// A cheap active path with no backup.
    pub fn single(&mut self, demand: &Demand, price: impl Fn(Hop, u64) -> Option<u32>) -> Option<Route> {
        let query = self.query(demand);
        self.router.path(query, |hop| price(hop, demand.bandwidth)).map(Route::single)
    }

    /// Keeps an active path and adds the backup that suits it best, if there is any.
    pub fn protect(
        &mut self,
        demand: &Demand,
        active: Path,
        ledger: &impl Loads,
        price: impl Fn(Hop, u64) -> Option<u32>,
    ) -> Route {
        if demand.protection == Protection::None {
            return Route::single(active);
        }
        let (query, risks) = (self.query(demand), ledger.base().risks(&active));
        let backup = self
            .router
            .backup(query, &active, |hop| price(hop, ledger.backup_adds(hop, &risks, demand.bandwidth)));
        Route { active, backup }
    }

    /// The sum of the prices of a route's hops, or `None` if one is barred.
    pub fn cost(
        demand: &Demand,
        route: &Route,
        ledger: &impl Loads,
        price: impl Fn(Hop, u64) -> Option<u32>,
    ) -> Option<u64> {
        // A failure that cuts both paths sends nothing to the backup.
        let (mut risks, fatal) =
            (ledger.base().risks(&route.active), route.backup.as_ref().map(|path| ledger.base().risks(path)));
        risks.retain(|risk| fatal.iter().all(|fatal| !fatal.contains(risk)));
        let backup =
            route.backup.iter().flat_map(|path| path.iter()).filter(|hop| !route.active.contains(hop));
        let backup = backup.map(|&hop| price(hop, ledger.backup_adds(hop, &risks, demand.bandwidth)));
        route
            .active
            .iter()
            .map(|&hop| price(hop, demand.bandwidth))
            .chain(backup)
            .map(|price| price.map(u64::from))
            .sum()
    }

    pub fn overlap(&self, demand: &Demand, route: &Route) -> Overlap {
        Overlap::of(&self.network, route, demand.protection)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::model::{LinkIx, testing};
    use crate::planner::Ledger;

    proptest! {
        /// If it were priced higher, an LSP would be driven off a route that fits, and then come back.
        #[test]
        fn a_route_is_priced_by_exactly_the_load_that_it_adds(seed: u64) {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let plan = testing::random(rng, testing::Size { nodes: 5, links: 9, lsps: 12 });
            let (network, mut ledger) = (plan.network(), Ledger::new(&plan));
            let total = |ledger: &Ledger| network.link_ixs().flat_map(LinkIx::hops).map(|hop| ledger.load(hop)).sum::<u64>();
            for demand in plan.lsps().map(|lsp| lsp.lsp.demand(network)) {
                let paths = testing::all_paths(network, demand.source, demand.target);
                let Some(active) = rng.choice(&paths).cloned() else { continue };
                let (route, before) = (Route { active, backup: rng.choice(&paths).cloned() }, total(&ledger));
                let priced = Placer::cost(&demand, &route, &ledger, |_, added| Some(added as u32));
                ledger.add([&route], demand.bandwidth);
                prop_assert_eq!(priced, Some(total(&ledger) - before));
            }
        }
    }
}
