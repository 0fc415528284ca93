//! What a search is asked to do. It never changes, and all threads share it.

use std::cmp::Reverse;

use super::base::Base;
use crate::model::{Demand, Hop, LinkIx, Micros, Network, Plan, Protection, Route};
use crate::planner::finish::is_left_alone;
use crate::planner::{Churn, Placer, Supply, gcd};
use crate::routing::{Graph, Query};

pub(super) struct Task<'a> {
    pub start: &'a Plan,
    pub base: Base,
    /// Largest first. The search knows an LSP by its position here.
    pub requests: Vec<Request>,
    /// The LSPs again, those of one source together.
    pub by_source: Vec<u32>,
    /// Both directions of every working link.
    pub graph: Graph,
    /// The cables of each power group that costs anything.
    pub groups: Vec<Vec<(LinkIx, usize)>>,
    /// By link: the capacity of each cable, if they are all alike.
    steps: Vec<Option<u64>>,
    /// By link: its room with every cable on.
    pub most: Vec<u64>,
    /// By link: whether every path that takes it has to.
    pub bridges: Vec<bool>,
    /// By link: what a bit/s on one of its hops costs, in the unit of the objective.
    pub rates: Vec<f64>,
    /// The median of those.
    pub usual_rate: f64,
    pub mean_bandwidth: f64,
    /// Every load is a multiple of this.
    pub quantum: u64,
    /// The cost of an average cable.
    pub unit: f64,
    /// In the unit of the objective, and zero if the start is not in force.
    pub churn: Churn,
}

pub(super) struct Request {
    pub slot: usize,
    /// `strict` is unset for an LSP that is already carried.
    pub demand: Demand,
    /// Absent where any two link-disjoint paths will do, or any one.
    pub limits: Option<Box<Query>>,
}

/// How a path stands to the limits on its LSP's latency.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Delay {
    #[default]
    Timely,
    /// It is too slow to be the active path.
    Slow,
    /// It is too slow for either.
    Late,
}

impl<'a> Task<'a> {
    pub fn new(
        start: &'a Plan,
        base: Base,
        supply: &Supply,
        placer: &mut Placer,
        churn: Option<Churn>,
    ) -> Self {
        let network = start.network();
        let free = start.slots().filter(|&(slot, lsp)| {
            !(lsp.deleted || is_left_alone(start, lsp) || base.routes.contains_key(&slot))
        });
        let requests = free.map(|(slot, lsp)| {
            let mut demand = lsp.lsp.demand(network);
            demand.strict &= start.revision() == 0 || lsp.route.is_none();
            let query = placer.query(&demand);
            let is_plain = query == query.unconstrained()
                && matches!(demand.protection, Protection::None | Protection::Link);
            Request { slot, demand, limits: (!is_plain).then(|| Box::new(query)) }
        });
        let mut requests: Vec<_> = requests.collect();
        requests.sort_by_key(|request| Reverse(request.demand.bandwidth));

        let rate = |link: LinkIx| supply.unit_price(link) / network.hops(link).count() as f64;
        let working = network.link_ixs().filter(|&link| supply.most(link).is_some());
        let summary = start.summary();
        let unit = summary.cost_all_on.max(1) as f64 / f64::from(summary.cables_total.max(1));
        let Churn { per_move, per_toggle } = churn.unwrap_or(Churn { per_move: 0.0, per_toggle: 0.0 });
        let mut priced: Vec<f64> = working.clone().map(rate).filter(|&rate| rate > 0.0).collect();
        priced.sort_by(f64::total_cmp);
        let mut by_source: Vec<u32> = (0..requests.len() as u32).collect();
        by_source.sort_by_key(|&lsp| requests[lsp as usize].demand.source);
        let base_loads = network.link_ixs().flat_map(LinkIx::hops).map(|hop| base.ledger.load(hop));
        Self {
            start,
            by_source,
            quantum: requests
                .iter()
                .map(|request| request.demand.bandwidth)
                .chain(base_loads)
                .fold(0, gcd)
                .max(1),
            base,
            mean_bandwidth: requests.iter().map(|request| request.demand.bandwidth).sum::<u64>() as f64
                / requests.len().max(1) as f64,
            graph: Graph::of_hops(network, working.flat_map(LinkIx::hops)),
            groups: groups(network),
            steps: network.link_ixs().map(|link| step(network, link)).collect(),
            requests,
            most: network.link_ixs().map(|link| supply.most(link).unwrap_or(0)).collect(),
            bridges: placer.bridges().to_vec(),
            rates: network.link_ixs().map(rate).collect(),
            usual_rate: priced.get(priced.len() / 2).copied().unwrap_or(1.0),
            unit,
            churn: Churn { per_move: per_move * unit, per_toggle: per_toggle * unit },
        }
    }

    pub fn network(&self) -> &'a Network {
        self.start.network()
    }

    /// What a bit/s costs on a link, where 1 is usual.
    pub fn toll(&self, link: LinkIx) -> f64 {
        (self.rates[link.index()] / self.usual_rate).clamp(0.1, 10.0)
    }

    /// Whether a link's cables differ in capacity, cost or power groups.
    pub fn is_mixed(&self, link: LinkIx) -> bool {
        self.steps[link.index()].is_none()
    }

    /// A quick test: if it is false, no cheaper cables of the link hold this load.
    pub fn may_shrink(&self, link: LinkIx, load: Option<u64>, supply: &Supply) -> bool {
        let (Some(load), Some(step)) = (load, self.steps[link.index()]) else {
            return supply.count(link) > 0;
        };
        supply.count(link) > 1 && supply.capacity(link) - step >= supply.capacity_for(link, load)
    }

    /// Whether some LSP asks for more than link or node protection.
    pub fn has_limits(&self) -> bool {
        let mut queries = self.requests.iter().filter_map(|request| request.limits.as_deref());
        queries.any(|query| *query != query.unconstrained() || query.protection.covers_srlgs())
    }

    /// The route that an LSP has at the start.
    pub fn route_at_start(&self, lsp: usize) -> Option<&'a Route> {
        self.start.lsp(self.requests[lsp].slot)?.route.as_ref()
    }
}

impl Request {
    /// `None` if the path has too many hops or takes an excluded group.
    pub fn judge(&self, network: &Network, path: &[Hop]) -> Option<Delay> {
        let Some(query) = &self.limits else { return Some(Delay::Timely) };
        let is_barred = query.max_hops.is_some_and(|most| path.len() > most as usize)
            || path.iter().any(|hop| network.is_in_any(hop.link(), query.excluded));
        let delay =
            Micros(path.iter().filter_map(|hop| network.latency(hop.link())).map(|time| time.0).sum());
        let is_over = |limit: Option<Micros>| limit.is_some_and(|limit| delay > limit);
        (!is_barred).then(|| match (is_over(query.limit), is_over(query.active_limit)) {
            (true, _) => Delay::Late,
            (false, true) => Delay::Slow,
            (false, false) => Delay::Timely,
        })
    }
}

fn groups(network: &Network) -> Vec<Vec<(LinkIx, usize)>> {
    let mut groups = vec![Vec::new(); network.power_groups().len()];
    for link in network.link_ixs() {
        for cable in 0..network.link(link).cables.len() {
            for &group in
                network.groups_of(link, cable).iter().filter(|&&group| network.group_cost(group) > 0)
            {
                groups[group as usize].push((link, cable));
            }
        }
    }
    groups.retain(|cables| !cables.is_empty());
    groups
}

fn step(network: &Network, link: LinkIx) -> Option<u64> {
    let cables = &network.link(link).cables;
    let kind = |n: usize| (cables[n].capacity, network.cable_cost(link, n), network.groups_of(link, n));
    (1..cables.len()).all(|n| kind(n) == kind(0)).then(|| cables.first().map_or(0, |cable| cable.capacity.0))
}
