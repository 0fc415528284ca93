//! Counts the risks that two paths have in common, bridges apart, without allocating.

use crate::model::{Hop, Network, NodeIx, Protection, Route};
use crate::routing::Overlap;

/// Measures what paths have in common with one marked path.
#[derive(Clone)]
pub(super) struct OverlapCounter<'a> {
    network: &'a Network,
    bridges: &'a [bool],
    /// By link: the turn in which it was last marked.
    marks: Vec<u64>,
    turn: u64,
    /// The inner nodes and the SRLGs of the marked path, as far as they count.
    nodes: Vec<NodeIx>,
    srlgs: Vec<u32>,
}

impl<'a> OverlapCounter<'a> {
    pub fn new(network: &'a Network, bridges: &'a [bool]) -> Self {
        let marks = vec![0; bridges.len()];
        Self { network, bridges, marks, turn: 0, nodes: Vec::new(), srlgs: Vec::new() }
    }

    /// What the two paths of a route have in common, bridges apart.
    pub fn of(&mut self, route: &Route, protection: Protection) -> Overlap {
        self.mark(&route.active, protection);
        self.overlap(route.backup.as_ref().unwrap_or(&route.active))
    }

    pub fn mark(&mut self, path: &[Hop], protection: Protection) {
        self.turn += 1;
        self.nodes.clear();
        self.srlgs.clear();
        if protection == Protection::None {
            return;
        }
        if protection.covers_nodes() {
            self.nodes.extend(path[1..].iter().map(|&hop| self.network.tail(hop)));
        }
        if protection.covers_srlgs() {
            self.srlgs.extend(path.iter().flat_map(|hop| self.network.srlgs_of(hop.link())));
            self.srlgs.sort_unstable();
            self.srlgs.dedup();
        }
        for link in path.iter().map(|hop| hop.link().index()).filter(|&link| !self.bridges[link]) {
            self.marks[link] = self.turn;
        }
    }

    /// What a path has in common with the marked one.
    pub fn overlap(&self, path: &[Hop]) -> Overlap {
        let passes = |node: &&NodeIx| path.iter().any(|&hop| self.network.tail(hop) == **node);
        let runs = |srlg: &&u32| path.iter().any(|hop| self.network.srlgs_of(hop.link()).contains(srlg));
        Overlap {
            links: path.iter().filter(|hop| self.marks[hop.link().index()] == self.turn).count(),
            others: self.nodes.iter().filter(passes).count() + self.srlgs.iter().filter(runs).count(),
        }
    }
}
