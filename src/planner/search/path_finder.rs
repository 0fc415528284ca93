//! Searches the graph for paths that LSPs do not know yet.

use super::tuning;
use fastrand::Rng;

use super::pool::Standard;
use super::reroute::Pricing;
use super::task::{Delay, Task};
use super::traffic::{HopState, Traffic};
use crate::model::{Hop, Protection};
use crate::planner::Placer;
use crate::planner::region::noise;
use crate::routing::{PairTree, Root};

#[derive(Clone)]
pub(super) struct PathFinder {
    pub placer: Placer,
    pair_tree: PairTree,
    /// By node: how many LSPs of the batch in hand start there, and how many end there.
    ends: Vec<[u32; 2]>,
    rooted: Vec<(Root, u32)>,
    paths: [Vec<Hop>; 2],
}

impl PathFinder {
    pub fn new(task: &Task, placer: Placer) -> Self {
        Self {
            placer,
            pair_tree: PairTree::new(task.network(), task.bridges.clone()),
            ends: vec![[0; 2]; task.network().nodes().len()],
            rooted: Vec::new(),
            paths: Default::default(),
        }
    }

    /// Teaches many LSPs a cheap link-disjoint pair each, with one search for all that share an
    /// end. Hops cost what they would an LSP of the batch's mean size, with penalties scaled by `heed`.
    pub fn find_pairs(&mut self, traffic: &mut Traffic, batch: &[u32], heed: f64, rng: &mut Rng) {
        let demand = |lsp: u32| &traffic.task.requests[lsp as usize].demand;
        let Self { pair_tree, ends, rooted, paths, .. } = self;
        ends.fill([0; 2]);
        let mut total = 0;
        for demand in batch.iter().map(|&lsp| demand(lsp)) {
            ends[demand.source.index()][0] += 1;
            ends[demand.target.index()][1] += 1;
            total += demand.bandwidth;
        }
        let root = |lsp| match demand(lsp) {
            lsp if ends[lsp.source.index()][0] >= ends[lsp.target.index()][1] => Root::Source(lsp.source),
            lsp => Root::Target(lsp.target),
        };
        rooted.clear();
        rooted.extend(batch.iter().map(|&lsp| (root(lsp), lsp)));
        rooted.sort_unstable();
        rooted.dedup();

        let (pricing, salt) =
            (Pricing::new(traffic, total / batch.len().max(1) as u64, 0.0), rng.u32(..) | 1);
        pair_tree.price(|hop| {
            let state = &traffic.states[hop.index()];
            quote(state, state.toll + heed * (pricing.in_full(state) - state.toll), hop, salt)
        });
        traffic.work += 8 * traffic.states.len() as u64;
        for group in rooted.chunk_by(|a, b| a.0 == b.0) {
            pair_tree.grow(group[0].0);
            traffic.work += 30 * pair_tree.size() as u64;
            for &(root, lsp) in group {
                let demand = &traffic.task.requests[lsp as usize].demand;
                let far = if matches!(root, Root::Source(_)) { demand.target } else { demand.source };
                let found = if demand.protection != Protection::None && pair_tree.pair_cost(far).is_some() {
                    pair_tree.pair(far, paths);
                    2
                } else {
                    pair_tree.path_cost(far).map_or(0, |_| {
                        pair_tree.path(far, &mut paths[0]);
                        1
                    })
                };
                for path in &paths[..found] {
                    traffic.learn(lsp as usize, path);
                }
            }
        }
    }

    /// Teaches one LSP its cheapest route under every rule of the model and at its own prices.
    pub fn find_route(&mut self, traffic: &mut Traffic, lsp: usize, rng: &mut Rng) {
        let (demand, standard) = (traffic.task.requests[lsp].demand, traffic.lsps[lsp].standard());
        let demand = &if standard.delay == Delay::Timely { demand } else { demand.relaxed() };
        let (pricing, salt, before) =
            (Pricing::new(traffic, demand.bandwidth, 0.0), rng.u32(..) | 1, self.placer.work());
        traffic.book::<false>(lsp);
        let price = |hop: Hop, added| {
            let state = &traffic.states[hop.index()];
            // The search shares a link only if it must, so it would take a full one at any price.
            if standard.is_partial() {
                traffic.task.most[hop.link().index()].checked_sub(traffic.ledger.load(hop) + added)?;
            }
            quote(state, pricing.shared(state, (demand.bandwidth - added) as f64), hop, salt)
        };
        let route = match standard.overlap {
            Standard::BARE => self.placer.single(demand, price),
            _ => self.placer.route(demand, &traffic.ledger, price),
        };
        traffic.book::<true>(lsp);
        traffic.work += 300 + 20 * (self.placer.work() - before);
        for path in route.iter().flat_map(|route| route.paths()) {
            traffic.learn(lsp, path);
        }
    }
}

/// A price as a whole number, with a little noise so that ties fall differently each time.
fn quote(state: &HopState, price: f64, hop: Hop, salt: u32) -> Option<u32> {
    (!state.is_closed()).then(|| ((price + tuning::NOISE * noise(hop.0, salt)) * tuning::PRICE_SCALE) as u32)
}
