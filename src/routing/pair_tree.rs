//! Suurballe and Tarjan's algorithm: the cheapest link-disjoint pairs between one node and all
//! others, for about the price of two shortest-path trees.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::model::{Hop, Network, NodeIx};

const NONE: u32 = u32::MAX;
const FAR: u64 = u64::MAX;

/// A queue entry holds a node in so many low bits, and its distance above them.
const NODE_BITS: u32 = 14;
const _: () = assert!(crate::model::limits::NODES <= 1 << NODE_BITS);

/// The node that all pairs of a [`PairTree`] have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Root {
    Source(NodeIx),
    Target(NodeIx),
}

/// The pairs of one root. [`Self::price`] sets the graph, and [`Self::grow`] the root.
#[derive(Clone)]
pub(crate) struct PairTree {
    /// The arcs by the node that they leave, and the same arcs by the node that they enter.
    sides: [Adjacency; 2],
    /// Every hop, as its tail and head.
    ends: Vec<[u32; 2]>,
    /// Every hop, sorted by tail and sorted by head.
    sorted: [Vec<Hop>; 2],
    /// By link: whether both paths may take it.
    bridges: Vec<bool>,
    labels: Vec<Label>,
    root: u32,
    inward: bool,
    queue: BinaryHeap<Reverse<u64>>,
    cut_off: Vec<u32>,
}

#[derive(Clone, Default)]
struct Adjacency {
    starts: Vec<u32>,
    arcs: Vec<Step>,
}

#[derive(Clone, Copy)]
struct Step {
    hop: Hop,
    far: u32,
    cost: u32,
}

#[derive(Clone, Copy)]
struct Label {
    /// The tree of cheapest paths.
    distance: u64,
    via: Hop,
    child: u32,
    sibling: u32,
    /// What the cheapest pair costs beyond twice `distance`, and the last hop of its second path.
    extra: u64,
    second: Hop,
    /// The node whose removal from the tree gave `extra` its value.
    cause: u32,
    /// The top of the piece of the tree that the node is in, or `NONE` once `extra` is final.
    piece: u32,
    marked: bool,
}

impl Label {
    const UNREACHED: Self = Self {
        distance: FAR,
        via: Hop(NONE),
        child: NONE,
        sibling: NONE,
        extra: FAR,
        second: Hop(NONE),
        cause: NONE,
        piece: NONE,
        marked: false,
    };
}

impl Adjacency {
    fn of(&self, node: u32) -> &[Step] {
        &self.arcs[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }
}

impl PairTree {
    /// Both paths of a pair may take the links that `bridges` marks, and each then pays for it.
    pub fn new(network: &Network, bridges: Vec<bool>) -> Self {
        let all = network.link_ixs().flat_map(|link| link.hops());
        let ends: Vec<_> = all.map(|hop| [network.tail(hop).0, network.head(hop).0]).collect();
        let sorted = [0, 1].map(|side| {
            let mut hops: Vec<Hop> = network.link_ixs().flat_map(|link| network.hops(link)).collect();
            hops.sort_by_key(|hop| ends[hop.index()][side]);
            hops
        });
        Self {
            sides: Default::default(),
            ends,
            sorted,
            bridges,
            labels: vec![Label::UNREACHED; network.nodes().len()],
            root: 0,
            inward: false,
            queue: BinaryHeap::new(),
            cut_off: Vec::new(),
        }
    }

    /// Sets the cost of every hop.
    pub fn price(&mut self, cost: impl Fn(Hop) -> Option<u32>) {
        for (side, Adjacency { starts, arcs }) in self.sides.iter_mut().enumerate() {
            starts.clear();
            arcs.clear();
            for &hop in &self.sorted[side] {
                let (Some(cost), ends) = (cost(hop), self.ends[hop.index()]) else { continue };
                starts.resize(ends[side] as usize + 1, arcs.len() as u32);
                arcs.push(Step { hop, far: ends[1 - side], cost: cost.max(1) });
            }
            starts.resize(self.labels.len() + 1, arcs.len() as u32);
        }
    }

    /// How many hops are not barred, which is what the time of [`Self::grow`] follows.
    pub fn size(&self) -> usize {
        self.sides[0].arcs.len()
    }

    /// Finds the pairs between `root` and every other node.
    pub fn grow(&mut self, root: Root) {
        (self.root, self.inward) = match root {
            Root::Source(node) => (node.0, false),
            Root::Target(node) => (node.0, true),
        };
        self.grow_tree();
        self.labels[self.root as usize].extra = 0;
        self.queue.push(entry(0, self.root));
        while let Some((extra, node)) = pop(&mut self.queue) {
            if self.labels[node as usize].piece != NONE {
                self.split_at(node, extra);
            }
        }
    }

    /// What the cheapest path between the root and `far` costs, if there is one.
    pub fn path_cost(&self, far: NodeIx) -> Option<u64> {
        Some(self.labels[far.index()].distance).filter(|&distance| distance != FAR)
    }

    /// What the two paths of the cheapest pair cost together, if there is one.
    pub fn pair_cost(&self, far: NodeIx) -> Option<u64> {
        let Label { distance, extra, .. } = self.labels[far.index()];
        (extra != FAR).then(|| 2 * distance + extra)
    }

    /// Writes the cheapest path, from source to target. It must have a [`Self::path_cost`].
    pub fn path(&mut self, far: NodeIx, path: &mut Vec<Hop>) {
        path.clear();
        let mut at = far.0;
        while at != self.root {
            let label = &mut self.labels[at as usize];
            let hop = if std::mem::take(&mut label.marked) { label.second } else { label.via };
            path.push(hop);
            at = self.ends[hop.index()][usize::from(self.inward)];
        }
        if !self.inward {
            path.reverse();
        }
    }

    /// Writes the cheapest pair. It must have a [`Self::pair_cost`].
    pub fn pair(&mut self, far: NodeIx, paths: &mut [Vec<Hop>; 2]) {
        let mut at = far.0;
        while at != self.root {
            self.labels[at as usize].marked = true;
            at = self.labels[at as usize].cause;
        }
        paths.iter_mut().for_each(|path| self.path(far, path));
    }

    fn grow_tree(&mut self) {
        let Self { labels, queue, .. } = self;
        labels.fill(Label::UNREACHED);
        labels[self.root as usize].distance = 0;
        queue.push(entry(0, self.root));
        while let Some((distance, node)) = pop(queue) {
            if distance > labels[node as usize].distance {
                continue;
            }
            labels[node as usize].piece = self.root;
            if node != self.root {
                let parent = self.ends[labels[node as usize].via.index()][usize::from(self.inward)];
                labels[node as usize].sibling = std::mem::replace(&mut labels[parent as usize].child, node);
            }
            for step in self.sides[usize::from(self.inward)].of(node) {
                let (far, through) = (&mut labels[step.far as usize], distance + u64::from(step.cost));
                if through < far.distance {
                    (far.distance, far.via) = (through, step.hop);
                    queue.push(entry(through, step.far));
                }
            }
        }
    }

    /// Takes a node out of the tree. Every arc that now joins two pieces can end a second path.
    fn split_at(&mut self, node: u32, extra: u64) {
        let Self { labels, queue, cut_off, bridges, .. } = self;
        labels[node as usize].piece = NONE;
        cut_off.clear();
        cut_off.push(node);
        let mut next = 0;
        while let Some(&parent) = cut_off.get(next) {
            next += 1;
            let Label { mut child, piece, .. } = labels[parent as usize];
            while child != NONE {
                let label = &mut labels[child as usize];
                if label.piece != NONE {
                    label.piece = if parent == node { child } else { piece };
                    cut_off.push(child);
                }
                child = label.sibling;
            }
        }
        let mut offer = |from: u32, to: u32, step: &Step| {
            let Label { piece, distance, .. } = labels[from as usize];
            let far = &mut labels[to as usize];
            if far.piece == piece || far.piece == NONE || distance == FAR {
                return;
            }
            let through = extra + distance + u64::from(step.cost) - far.distance;
            if through < far.extra && (far.via != step.hop || bridges[step.hop.link().index()]) {
                (far.extra, far.second, far.cause) = (through, step.hop, node);
                queue.push(entry(through, to));
            }
        };
        let [onward, back] = [self.inward, !self.inward].map(|side| &self.sides[usize::from(side)]);
        for &near in cut_off.iter() {
            onward.of(near).iter().for_each(|step| offer(near, step.far, step));
            if node != self.root && near != node {
                back.of(near).iter().for_each(|step| offer(step.far, near, step));
            }
        }
    }
}

fn entry(distance: u64, node: u32) -> Reverse<u64> {
    Reverse(distance << NODE_BITS | u64::from(node))
}

fn pop(queue: &mut BinaryHeap<Reverse<u64>>) -> Option<(u64, u32)> {
    queue.pop().map(|Reverse(entry)| (entry >> NODE_BITS, entry as u32 & ((1 << NODE_BITS) - 1)))
}
