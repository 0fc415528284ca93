//! Paths and disjoint pairs of paths, under costs given by the caller.
//!
//! A cost is a function of a hop. `None` bars the hop, and 0 is read as 1 so that no cheapest
//! walk holds a loop.

mod conflicts;
mod connectivity;
mod graph;
mod pair_tree;
mod queue;
mod shortest;
mod suurballe;

#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use connectivity::Connectivity;
pub(crate) use graph::Graph;
pub(crate) use pair_tree::{PairTree, Root};

use crate::model::{GroupSet, Hop, Micros, Network, NodeIx, Path, Protection, Route};

/// What a path or a pair of paths is wanted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Query {
    pub source: NodeIx,
    pub target: NodeIx,
    pub protection: Protection,
    /// The longest delay allowed on each path.
    pub limit: Option<Micros>,
    /// The longest allowed on the active path, or on the only one.
    pub active_limit: Option<Micros>,
    pub max_hops: Option<u32>,
    pub excluded: GroupSet,
}

/// How many single failures cut both paths of a route. Less is better, and links weigh most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Overlap {
    pub links: usize,
    /// Nodes and SRLGs, as far as the LSP asks to survive them.
    pub others: usize,
}

/// The most disjoint pair found.
#[derive(Clone, Debug)]
pub(crate) struct Pair {
    pub route: Route,
    pub overlap: Overlap,
    /// Whether it is proved that no pair overlaps less.
    pub proven: bool,
}

/// Finds paths in one network. It keeps its working memory between calls.
#[derive(Clone)]
pub(crate) struct Router {
    network: Arc<Network>,
    graph: Graph,
    tree: shortest::Tree,
    residual: suurballe::Residual,
}

impl Query {
    /// The same with any path allowed.
    pub fn unconstrained(self) -> Self {
        Self { limit: None, active_limit: None, max_hops: None, excluded: 0, ..self }
    }

    /// The same for a path that may be the active one.
    pub fn for_active(self) -> Self {
        Self { limit: self.limit.into_iter().chain(self.active_limit).min(), ..self }
    }
}

impl Overlap {
    pub fn of(network: &Network, route: &Route, protection: Protection) -> Self {
        let exposure = route.exposure(network, protection);
        Self { links: exposure.links.len(), others: exposure.nodes.len() + exposure.srlgs.len() }
    }
}

impl Router {
    /// A router over the hops of `graph`.
    pub fn new(network: Arc<Network>, graph: Graph) -> Self {
        let nodes = network.nodes().len();
        Self { network, graph, tree: shortest::Tree::new(nodes), residual: suurballe::Residual::new(nodes) }
    }

    /// How many hops all searches so far have looked at, roughly.
    pub fn work(&self) -> u64 {
        self.tree.work
    }

    /// The most disjoint pair, quicker path first. `None` means that there is not even one path.
    ///
    /// With neither limits nor SRLGs in the way it is also the cheapest such pair.
    /// Otherwise the problem is NP-hard, and the search may give up with `proven` unset.
    pub fn pair(&mut self, query: Query, cost: impl Fn(Hop) -> Option<u32>) -> Option<Pair> {
        if query.protection == Protection::None {
            let route = Route::single(self.path(query, cost)?);
            return Some(Pair { route, overlap: Overlap::default(), proven: true });
        }
        let route = self.suurballe(query, &cost)?;
        let overlap = Overlap::of(&self.network, &route, query.protection);
        if self.meets(query, &route) && (!query.protection.covers_srlgs() || overlap.others == 0) {
            return Some(Pair { route, overlap, proven: true });
        }
        self.resolve_conflicts(query, route, &cost)
    }

    /// Whether a route keeps to all the limits of a query.
    pub fn meets(&self, query: Query, route: &Route) -> bool {
        self.allows(query.for_active(), &route.active)
            && route.backup.iter().all(|path| self.allows(query, path))
    }

    /// Whether a path keeps to those limits of a query that hold for every path.
    pub fn allows(&self, query: Query, path: &[Hop]) -> bool {
        query.limit.is_none_or(|limit| self.delay(path) <= limit.0)
            && query.max_hops.is_none_or(|most| path.len() <= most as usize)
            && (query.excluded == 0
                || !path.iter().any(|hop| self.network.is_in_any(hop.link(), query.excluded)))
    }

    /// A path's latency, with a link of unknown latency as one microsecond, so that hops are
    /// counted where nothing better is known.
    pub fn delay(&self, path: &[Hop]) -> u64 {
        path.iter().map(|&hop| hop_delay(&self.network, hop)).sum()
    }

    /// Two paths as a route with the quicker one active. A backup that equals it is dropped.
    fn quicker_first(&self, a: Path, b: Path) -> Route {
        let (active, backup) = if self.delay(&b) < self.delay(&a) { (b, a) } else { (a, b) };
        Route { backup: (backup != active).then_some(backup), active }
    }
}

/// A hop's latency as a cost.
pub(crate) fn by_latency(network: &Network, hop: Hop) -> u32 {
    hop_delay(network, hop).try_into().unwrap_or(u32::MAX)
}

fn hop_delay(network: &Network, hop: Hop) -> u64 {
    network.latency(hop.link()).map_or(1, |latency| latency.0)
}

/// The cost of sharing a link, a node or an SRLG: above that of any path of 32-bit hops, and
/// small enough that one for each node and link of a path fits in 64 bits.
const SHARING: u64 = 1 << 47;

fn widen(cost: Option<u32>) -> Option<u64> {
    cost.map(|cost| u64::from(cost.max(1)))
}
