//! Routes one LSP under every rule of the model, at prices set by the caller.
//!
//! A price is a function of a hop and of the load that the LSP would add to it. `None` bars the
//! hop. The ledger passed in must not hold the LSP itself.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use super::{Loads, Supply};
use crate::model::{Demand, Hop, LinkIx, Micros, Network, Path, Plan, Policy, Protection, Route, Shortfall};
use crate::routing::{Connectivity, Graph, Overlap, Pair, Query, Router, by_latency};

/// Routes LSPs over the links that work. A failure, a recovery or a drain calls for a new one.
#[derive(Clone)]
pub(crate) struct Placer {
    network: Arc<Network>,
    policy: Policy,
    router: Router,
    /// By link: whether it works, and whether every path that takes it has to.
    works: Vec<bool>,
    bridges: OnceLock<Vec<bool>>,
    offers: FxHashMap<Query, Offer>,
}

/// The best that the topology can do for an LSP, whatever the capacity.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Offer {
    /// The LSP's own latency limit, or the stretch limit if that is less.
    pub limit: Option<Micros>,
    /// What the policy's active stretch comes to.
    pub active_stretch: Option<Micros>,
    /// The same, or if that would cost protection, the delay of the quickest pair's active path.
    pub active_limit: Option<Micros>,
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
        Self {
            policy: plan.policy,
            router: Router::new(network.clone(), Graph::new(&network, works)),
            works: network.link_ixs().map(works).collect(),
            bridges: OnceLock::new(),
            offers: FxHashMap::default(),
            network,
        }
    }

    /// By link: whether every path that takes it has to.
    pub fn bridges(&self) -> &[bool] {
        self.bridges.get_or_init(|| {
            let (mut connectivity, works) =
                (Connectivity::new(self.network.clone()), |link: LinkIx| self.works[link.index()]);
            self.network.link_ixs().map(|link| works(link) && connectivity.is_bridge(link, works)).collect()
        })
    }

    /// See [`Router::work`].
    pub fn work(&self) -> u64 {
        self.router.work()
    }

    /// See [`Router::delay`].
    pub fn delay(&self, path: &[Hop]) -> u64 {
        self.router.delay(path)
    }

    /// See [`Router::allows`].
    pub fn allows(&self, query: Query, path: &[Hop]) -> bool {
        self.router.allows(query, path)
    }

    /// Costs a search the first time it is asked for these ends.
    pub fn offer(&mut self, demand: &Demand) -> Offer {
        let query = self.asked(demand);
        if let Some(&offer) = self.offers.get(&query) {
            return offer;
        }
        let best = self.quickest_pair(query);
        let overlap = best.as_ref().map(|best| best.overlap);
        let mut is_less_than = |freer: Query| {
            freer != query
                && overlap != Some(Overlap::default())
                && self.quickest_pair(freer).map(|free| free.overlap) != overlap
        };
        let reason = match &best {
            Some(best) if !best.proven => Shortfall::NotFound,
            _ if is_less_than(Query { limit: None, ..query }) => Shortfall::Latency,
            _ if is_less_than(query.unconstrained()) => Shortfall::Constraints,
            Some(_) => Shortfall::Topology,
            None => Shortfall::Unreachable,
        };
        let slower = best.as_ref().and_then(|best| best.route.paths().map(|path| self.delay(path)).max());
        let stretched =
            self.policy.max_stretch.zip(slower).map(|(stretch, slower)| Micros(stretch.of(slower)));
        let limit = query.limit.into_iter().chain(stretched).min();
        let active_stretch = (self.policy.max_active_stretch)
            .and_then(|stretch| Some(Micros(stretch.of(self.router.least_delay(query)?))));
        let active_limit = best.zip(active_stretch).map(|(best, wanted)| {
            let quickest = Micros(self.delay(&best.route.active));
            let within = Query { limit, active_limit: Some(wanted), ..query };
            let is_met =
                quickest <= wanted || self.quickest_pair(within).is_some_and(|it| it.overlap <= best.overlap);
            if is_met { wanted } else { quickest }
        });
        let offer = Offer { limit, active_stretch, active_limit, overlap, reason };
        self.offers.insert(query, offer);
        offer
    }

    /// The LSP's ends and protection, with all the limits that apply.
    pub fn query(&mut self, demand: &Demand) -> Query {
        let asked = self.asked(demand);
        if !self.policy.limits_stretch() || demand.is_late {
            return asked;
        }
        let Offer { limit, active_limit, .. } = self.offer(demand);
        Query { limit, active_limit: active_limit.filter(|_| !demand.is_relaxed), ..asked }
    }

    /// What the policy's active stretch comes to for an LSP.
    pub fn active_stretch(&mut self, demand: &Demand) -> Option<Micros> {
        self.policy.max_active_stretch.and_then(|_| self.offer(demand).active_stretch)
    }

    /// Whether a route keeps to all of the LSP's limits.
    pub fn meets(&mut self, demand: &Demand, route: &Route) -> bool {
        let query = self.query(demand);
        self.router.meets(query, route)
    }

    /// Whether a route over working links keeps to the LSP's limits and protects it as well as the
    /// topology can. It says nothing of capacity or of strictness.
    pub fn is_ideal(&mut self, demand: &Demand, route: &Route) -> bool {
        self.meets(demand, route) && self.shortfall(demand, route) != Some(Shortfall::Capacity)
    }

    /// Why a route has less protection than was asked for, if it has. It is put down to capacity
    /// unless the topology has nothing better.
    pub fn shortfall(&mut self, demand: &Demand, route: &Route) -> Option<Shortfall> {
        let exposure = route.exposure(&self.network, demand.protection);
        if exposure.is_empty() {
            return None;
        }
        if demand.protection == Protection::Link
            && exposure.links.iter().all(|link| self.bridges()[link.index()])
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
            let may_lead = |path: &&Path| {
                self.allows(query.for_active(), path) && path.iter().all(|&hop| in_full(hop).is_some())
            };
            let actives: Vec<Path> = pair.route.paths().filter(may_lead).cloned().collect();
            let mut routes: Vec<Route> =
                actives.into_iter().map(|active| self.protect(demand, active, ledger, &price)).collect();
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
        let (route, query) = (self.quickest_pair(self.asked(demand))?.route, self.query(demand));
        if self.router.meets(query, &route) {
            Some(route)
        } else {
            self.quickest_pair(query).map(|pair| pair.route)
        }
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

    /// The query with only those limits that do not follow from the topology.
    fn asked(&self, demand: &Demand) -> Query {
        let Demand { source, target, protection, max_latency: limit, excluded, .. } = *demand;
        let max_hops = demand.max_hops.into_iter().chain(self.policy.max_hops).min();
        Query { source, target, protection, limit, active_limit: None, max_hops, excluded }
    }

    fn quickest_pair(&mut self, query: Query) -> Option<Pair> {
        self.router.pair(query, |hop| Some(by_latency(&self.network, hop)))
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
