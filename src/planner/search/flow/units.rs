//! Each LSP as a flow of one or two units, held as a bit for each hop that it takes.
//!
//! Any such flow splits into link-disjoint paths. Sending a unit round a cycle gives another, so one
//! cycle can reroute many LSPs, 64 at a time, and only the hops of the cycle are touched.

use fastrand::Rng;

use super::prices::{HopPrice, LinkPrice, way};
use crate::model::{Hop, LinkIx, Network, NodeIx};
use crate::routing::Graph;

const WORD: usize = u64::BITS as usize;
/// What a unit of flow adds to the load of a cycle's hop, and to that of its opposite if it cancels.
const SIGN: [f64; 2] = [1.0, -1.0];
/// A smaller gain may be rounding.
const LEAST_GAIN: f64 = 1e-9;

/// The flows and the loads that they make, with a journal to take changes back.
pub(super) struct UnitFlows<'a> {
    network: &'a Network,
    graph: &'a Graph,
    /// By LSP.
    sizes: Vec<f64>,
    /// By word: the LSPs whose paths must not meet at a node.
    node_disjoint: Vec<u64>,
    /// By link and then by word: the LSPs that take it forward, and backward.
    bits: Vec<[u64; 2]>,
    links: Vec<LinkPrice>,
    /// The words changed since the last commit, and the links, each as it was.
    flipped: Vec<(usize, [u64; 2])>,
    changed: Vec<(LinkIx, LinkPrice)>,
    is_changed: Vec<bool>,
    steps: Vec<Step>,
    pub work: u64,
}

/// One hop of the cycle in hand.
#[derive(Clone, Copy)]
struct Step {
    hop: Hop,
    /// Where its link starts in the bits.
    row: usize,
    /// The hop, and its opposite.
    prices: [HopPrice; 2],
    /// The LSPs of the word in hand that take the opposite, and 1 if the LSP in hand is among them.
    cancels: u64,
    side: usize,
}

impl<'a> UnitFlows<'a> {
    /// With no paths yet. Each LSP comes with its size, and whether it asks for node protection.
    pub fn new(network: &'a Network, graph: &'a Graph, lsps: &[(f64, bool)], links: Vec<LinkPrice>) -> Self {
        let word = |lsps: &[(f64, bool)]| lsps.iter().rfold(0, |word, lsp| word << 1 | u64::from(lsp.1));
        Self {
            sizes: lsps.iter().map(|lsp| lsp.0).collect(),
            node_disjoint: lsps.chunks(WORD).map(word).collect(),
            bits: vec![[0; 2]; Self::words_for(lsps.len(), links.len())],
            is_changed: vec![false; links.len()],
            flipped: Vec::new(),
            changed: Vec::new(),
            steps: Vec::new(),
            work: 0,
            network,
            graph,
            links,
        }
    }

    /// The words that so many LSPs and links take, each of 16 bytes.
    pub fn words_for(lsps: usize, links: usize) -> usize {
        lsps.div_ceil(WORD) * links
    }

    /// Gives an LSP hops whose load is counted already. Those of a link that both its paths take are left out,
    /// so that no cycle moves them.
    pub fn add(&mut self, lsp: usize, hops: impl Iterator<Item = Hop>) {
        hops.for_each(|hop| self.flip(lsp, hop));
    }

    /// Takes one path out of an LSP's flow and out of the hops that were `left_out`, less any loops.
    /// The loads stay as they are.
    pub fn take_path(
        &mut self,
        lsp: usize,
        [mut at, target]: [NodeIx; 2],
        left_out: &mut Vec<Hop>,
        path: &mut Vec<Hop>,
    ) {
        path.clear();
        while at != target {
            let hop = match self.graph.leaving(at).iter().find(|&&(hop, _)| self.takes(lsp, hop)) {
                Some(&(hop, _)) => {
                    self.flip(lsp, hop);
                    hop
                }
                None => {
                    let next = left_out.iter().position(|&hop| self.network.tail(hop) == at);
                    left_out.swap_remove(
                        next.expect("a flow leaves each node that it enters, but for its target"),
                    )
                }
            };
            at = self.network.head(hop);
            match path.iter().position(|&earlier| self.network.tail(earlier) == at) {
                Some(start) => path.truncate(start),
                None => path.push(hop),
            }
        }
        self.work += 16 * path.len() as u64;
    }

    pub fn size(&self, lsp: usize) -> f64 {
        self.sizes[lsp]
    }

    pub fn takes(&self, lsp: usize, hop: Hop) -> bool {
        self.bits[self.row(hop) + lsp / WORD][way(hop)] >> (lsp % WORD) & 1 == 1
    }

    /// Whether an LSP asks for node protection and is at this node already.
    pub fn must_avoid(&self, lsp: usize, node: NodeIx) -> bool {
        self.node_disjoint[lsp / WORD] >> (lsp % WORD) & 1 == 1
            && self.at(node, lsp / WORD) >> (lsp % WORD) & 1 == 1
    }

    /// One of the LSPs on a hop, at random.
    pub fn any_on(&self, hop: Hop, rng: &mut Rng) -> Option<usize> {
        let row = &self.bits[self.row(hop)..][..self.words()];
        let first = rng.usize(..row.len());
        let word = (first..row.len()).chain(0..first).find(|&word| row[word][way(hop)] != 0)?;
        let turn = rng.u32(..u64::BITS);
        Some(word * WORD + (row[word][way(hop)].rotate_right(turn).trailing_zeros() + turn) as usize % WORD)
    }

    pub fn hop(&self, hop: Hop) -> &HopPrice {
        &self.links[hop.link().index()].hops[way(hop)]
    }

    pub fn link(&self, link: LinkIx) -> &LinkPrice {
        &self.links[link.index()]
    }

    /// The link, for a change that [`Self::undo`] takes back.
    pub fn link_mut(&mut self, link: LinkIx) -> &mut LinkPrice {
        if !std::mem::replace(&mut self.is_changed[link.index()], true) {
            self.changed.push((link, self.links[link.index()]));
        }
        &mut self.links[link.index()]
    }

    /// The links changed since the last commit, each as it was.
    pub fn changed(&self) -> &[(LinkIx, LinkPrice)] {
        &self.changed
    }

    /// Sends round a cycle each LSP that gains by it, of those that take the opposite of its first
    /// hop. It starts near the LSP `first`. Returns what they gain together.
    pub fn push(&mut self, cycle: &[Hop], first: usize) -> f64 {
        let mut steps = std::mem::take(&mut self.steps);
        steps.clear();
        steps.extend(cycle.iter().map(|&hop| {
            let prices = [*self.hop(hop), *self.hop(hop.opposite())];
            Step { hop, row: self.row(hop), prices, cancels: 0, side: 0 }
        }));
        let (anchor, back) = (steps[0].row, way(cycle[0]) ^ 1);
        let (mut gain, mut passes, before) = (0.0, 4, self.flipped.len());
        for word in (first / WORD..self.words()).chain(0..first / WORD) {
            if self.bits[anchor + word][back] == 0 {
                continue;
            }
            let able = self.able(&mut steps, word);
            let moved = choose(&mut steps, able, &self.sizes[word * WORD..], &mut gain, &mut passes);
            for step in steps.iter().filter(|_| moved != 0) {
                let pair = &mut self.bits[step.row + word];
                self.flipped.push((step.row + word, *pair));
                pair[way(step.hop)] |= moved & !step.cancels;
                pair[way(step.hop) ^ 1] &= !moved;
            }
        }
        let flips = self.flipped.len() - before;
        for &Step { hop, prices, .. } in steps.iter().filter(|_| flips > 0) {
            let hops = &mut self.link_mut(hop.link()).hops;
            [hops[way(hop)], hops[way(hop) ^ 1]] = prices;
        }
        self.work += (self.words() + 2 * cycle.len() * passes + 3 * flips) as u64;
        self.steps = steps;
        gain
    }

    pub fn commit(&mut self) {
        self.flipped.clear();
        self.changed.drain(..).for_each(|(link, _)| self.is_changed[link.index()] = false);
    }

    /// Goes back to the last commit.
    pub fn undo(&mut self) {
        self.flipped.iter().rev().for_each(|&(at, pair)| self.bits[at] = pair);
        self.changed.iter().for_each(|&(link, was)| self.links[link.index()] = was);
        self.commit();
    }

    /// The LSPs of a word that are on the cycle's first link and may go round it. Fills in `cancels`.
    fn able(&self, steps: &mut [Step], word: usize) -> u64 {
        let mut able = u64::MAX;
        for step in steps.iter_mut() {
            let pair = self.bits[step.row + word];
            step.cancels = pair[way(step.hop) ^ 1];
            able &= if step.prices[0].is_open { !pair[way(step.hop)] } else { step.cancels };
        }
        able &= steps[0].cancels;
        if able & self.node_disjoint[word] != 0 {
            for two in steps.windows(2) {
                let passing = self.node_disjoint[word] & !(two[0].cancels | two[1].cancels);
                able &= !(passing & self.at(self.network.tail(two[1].hop), word));
            }
        }
        able
    }

    /// The LSPs of a word that enter or leave a node.
    fn at(&self, node: NodeIx, word: usize) -> u64 {
        let pairs = self.graph.leaving(node).iter().map(|&(hop, _)| self.bits[self.row(hop) + word]);
        pairs.fold(0, |all, pair| all | pair[0] | pair[1])
    }

    fn flip(&mut self, lsp: usize, hop: Hop) {
        let at = self.row(hop) + lsp / WORD;
        self.bits[at][way(hop)] ^= 1 << (lsp % WORD);
        self.work += 4;
    }

    fn words(&self) -> usize {
        self.node_disjoint.len()
    }

    fn row(&self, hop: Hop) -> usize {
        hop.link().index() * self.words()
    }
}

/// Those of the `waiting` LSPs of a word that gain by the cycle, whose loads it moves. LSPs that
/// cancel the same hops are priced together, and one that cancels fewer can only fare worse.
fn choose(steps: &mut [Step], mut waiting: u64, sizes: &[f64], gain: &mut f64, passes: &mut usize) -> u64 {
    let price = |steps: &[Step], size: f64| -> f64 {
        steps.iter().map(|step| SIGN[step.side] * step.prices[step.side].mean(SIGN[step.side] * size)).sum()
    };
    let mut send = |steps: &mut [Step], size: f64, price: f64| {
        steps.iter_mut().for_each(|step| step.prices[step.side].load += SIGN[step.side] * size);
        *gain -= price * size;
    };
    let mut moved = 0;
    *passes += 1;
    while waiting != 0 {
        let (bit, mut alike, mut better, mut first) = (waiting.trailing_zeros(), waiting, 0, 0.0);
        for step in steps.iter_mut() {
            step.side = (step.cancels >> bit & 1) as usize;
            let own = (step.side as u64).wrapping_neg();
            alike &= !(step.cancels ^ own);
            better |= step.cancels & !own;
            first += SIGN[step.side] * step.prices[step.side].after(0.0);
        }
        *passes += 2;
        if first > -LEAST_GAIN {
            waiting &= better;
            continue;
        }
        waiting &= !alike;
        let all = ones(alike).map(|bit| sizes[bit]).sum();
        let mean = price(steps, all);
        *passes += 2;
        if mean < first / 2.0 {
            send(steps, all, mean);
            moved |= alike;
            continue;
        }
        let mut too_large = f64::INFINITY;
        for bit in ones(alike) {
            if sizes[bit] < too_large {
                *passes += 2;
                match price(steps, sizes[bit]) {
                    mean if mean > -LEAST_GAIN => too_large = sizes[bit],
                    mean => {
                        send(steps, sizes[bit], mean);
                        moved |= 1 << bit;
                    }
                }
            }
        }
    }
    moved
}

fn ones(bits: u64) -> impl Iterator<Item = usize> {
    let nonzero = |bits: u64| Some(bits).filter(|&bits| bits != 0);
    std::iter::successors(nonzero(bits), move |bits| nonzero(bits & (bits - 1)))
        .map(|bits| bits.trailing_zeros() as usize)
}
