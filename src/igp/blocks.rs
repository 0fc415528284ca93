//! What can be said with no metrics. Two links are in one block if a loop runs through both. A route
//! changes only within the blocks that lose a link, so any hop there may get all that those links carried.

use super::Cut;
use crate::model::{Hop, IgpTopology, LinkIx, NodeIx, Rate, Risk};
use crate::routing::Graph;

pub(crate) struct Blocks {
    /// Those of more than one link.
    pub(super) blocks: Vec<Block>,
    /// By link.
    block_of: Vec<Option<usize>>,
    /// By link, which of its block's cuts take it down.
    cuts_of: Vec<Vec<usize>>,
}

#[derive(Default)]
pub(super) struct Block {
    pub hops: Vec<Hop>,
    /// The part of each failure that is in the block.
    pub cuts: Vec<(Risk, Cut)>,
}

impl Blocks {
    pub fn new(topology: &IgpTopology) -> Self {
        let (network, sets) = (&topology.network, loop_sets(topology));
        let mut links = Vec::from_iter(topology.links());
        links.sort_by_key(|link| sets[link.index()]);
        let (block_of, cuts_of) = (vec![None; sets.len()], vec![Vec::new(); sets.len()]);
        let mut all = Self { blocks: Vec::new(), block_of, cuts_of };
        for links in links.chunk_by(|a, b| sets[a.index()] == sets[b.index()]).filter(|it| it.len() > 1) {
            links.iter().for_each(|link| all.block_of[link.index()] = Some(all.blocks.len()));
            let hops = links.iter().flat_map(|&link| network.hops(link)).collect();
            all.blocks.push(Block { hops, cuts: Vec::new() });
        }
        for (risk, cut) in Cut::all(topology) {
            for (block, part) in all.split(&cut) {
                let cuts = &mut all.blocks[block].cuts;
                part.links.iter().for_each(|link| all.cuts_of[link.index()].push(cuts.len()));
                cuts.push((risk, part));
            }
        }
        all
    }

    pub(super) fn block_of(&self, link: LinkIx) -> Option<usize> {
        self.block_of[link.index()]
    }

    pub(super) fn cuts_of(&self, link: LinkIx) -> &[usize] {
        &self.cuts_of[link.index()]
    }

    /// The most that each hop can gain.
    pub(super) fn gains(&self, cut: &Cut, loads: &[Rate]) -> Vec<(Hop, Rate)> {
        let mut gains = Vec::new();
        for (block, part) in self.split(cut) {
            let (others, load) = (self.blocks[block].hops.iter(), load_of(&part, loads));
            gains.extend(others.filter(|hop| !part.has(hop.link())).map(|&hop| (hop, load)));
        }
        gains
    }

    fn split(&self, cut: &Cut) -> Vec<(usize, Cut)> {
        let mut blocks = Vec::from_iter(cut.links.iter().filter_map(|&link| self.block_of(link)));
        blocks.sort_unstable();
        blocks.dedup();
        let part = |block| {
            let is_in = |link: LinkIx| self.block_of(link) == Some(block);
            let links = cut.links.iter().copied().filter(|&link| is_in(link)).collect();
            (
                block,
                Cut { links, entries: cut.entries.iter().copied().filter(|it| is_in(it.link())).collect() },
            )
        };
        blocks.into_iter().map(part).collect()
    }
}

/// Both directions of a link count, since the detours of both may share a hop.
pub(super) fn load_of(cut: &Cut, loads: &[Rate]) -> Rate {
    cut.entries.iter().fold(Rate(0), |sum, hop| sum + loads[hop.index()])
}

/// By link, a number that it shares with the links of its block. Each link outside a spanning forest closes
/// a loop, and the blocks are what those loops join.
fn loop_sets(topology: &IgpTopology) -> Vec<usize> {
    let network = &topology.network;
    let graph = Graph::of_hops(network, topology.links().flat_map(LinkIx::hops));
    // By node, its depth and the hop that leads to its parent.
    let mut places: Vec<Option<(u32, Option<Hop>)>> = vec![None; network.nodes().len()];
    for root in (0..places.len() as u32).map(NodeIx) {
        let (mut queue, mut next) = (Vec::from_iter(places[root.index()].is_none().then_some((root, 0))), 0);
        places[root.index()].get_or_insert((0, None));
        while let Some(&(node, depth)) = queue.get(next) {
            next += 1;
            for &(hop, far) in graph.leaving(node) {
                if places[far.index()].is_none() {
                    places[far.index()] = Some((depth + 1, Some(hop.opposite())));
                    queue.push((far, depth + 1));
                }
            }
        }
    }
    let mut sets = Vec::from_iter(0..network.links().len());
    for link in topology.links() {
        let mut ends = link.hops().map(|hop| network.tail(hop));
        while ends[0] != ends[1] {
            ends.sort_by_key(|end| places[end.index()]);
            let Some((_, Some(up))) = places[ends[1].index()] else { break };
            let [own, other] = [link, up.link()].map(|link| root_of(&mut sets, link.index()));
            (sets[own], ends[1]) = (other, network.head(up));
        }
    }
    (0..sets.len()).map(|link| root_of(&mut sets, link)).collect()
}

fn root_of(sets: &mut [usize], mut item: usize) -> usize {
    while sets[item] != item {
        sets[item] = sets[sets[item]];
        item = sets[item];
    }
    item
}
