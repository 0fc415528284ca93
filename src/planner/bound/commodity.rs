//! The LSPs as flows, and the least that such a flow can cost.

use std::collections::BTreeMap;

use crate::model::{Demand, Hop, Network, NodeIx};
use crate::routing::{PairTree, Root};

/// The dearest hop gets this price when prices are rounded down to whole numbers.
const DEAREST: f64 = (1u32 << 30) as f64;

/// LSPs that start at one node and reserve alike.
pub(super) struct Commodity {
    pub source: NodeIx,
    /// Whether they reserve on two paths.
    pub paired: bool,
    /// Each target, with its share of the bandwidth. The shares add up to 1.
    pub sinks: Vec<(NodeIx, f64)>,
    pub bandwidth: f64,
}

impl Commodity {
    /// One commodity per pair of ends, or else per source.
    pub fn gather(lsps: impl Iterator<Item = (Demand, bool)>, by_ends: bool) -> Vec<Self> {
        let mut all: BTreeMap<_, Vec<(NodeIx, f64)>> = BTreeMap::new();
        for (demand, paired) in lsps {
            let sinks = all.entry((demand.source, paired, by_ends.then_some(demand.target))).or_default();
            sinks.push((demand.target, demand.bandwidth as f64));
        }
        let commodities = all.into_iter().map(|((source, paired, _), mut sinks)| {
            let (bandwidth, count) = (sinks.iter().map(|(_, own)| own).sum::<f64>(), sinks.len() as f64);
            sinks
                .iter_mut()
                .for_each(|(_, own)| *own = if bandwidth > 0.0 { *own / bandwidth } else { 1.0 / count });
            Self { source, paired, sinks, bandwidth }
        });
        commodities.collect()
    }

    /// The part of a hop's price that each path pays. Two paths reserve once on a bridge.
    pub fn part(&self, is_bridge: bool) -> f64 {
        if self.paired && is_bridge { 0.5 } else { 1.0 }
    }

    /// No routes cost less, if all of the commodity pays `price` for a hop. Rounding is downward.
    pub fn least_cost(
        &self,
        network: &Network,
        pair_tree: &mut PairTree,
        bridges: &[bool],
        price: impl Fn(Hop) -> Option<f64>,
    ) -> f64 {
        let price = |hop: Hop| Some(price(hop)? * self.part(bridges[hop.link().index()]));
        let hops = network.link_ixs().flat_map(|link| network.hops(link));
        let tick = hops.filter_map(price).fold(f64::MIN_POSITIVE * DEAREST, f64::max) / DEAREST;
        pair_tree.price(|hop| price(hop).map(|price| (price / tick) as u32));
        pair_tree.grow(Root::Source(self.source));
        // The tree reads a price of 0 as 1.
        let padding = 2 * network.nodes().len() as u64;
        let costs = self.sinks.iter().map(|&(target, share)| {
            let cost = if self.paired { pair_tree.pair_cost(target) } else { pair_tree.path_cost(target) };
            cost.unwrap_or(0).saturating_sub(padding) as f64 * share
        });
        costs.sum::<f64>() * tick
    }
}
