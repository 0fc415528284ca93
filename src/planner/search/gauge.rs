//! Counts the risks that two paths have in common, bridges apart, without allocating.

use crate::model::{Hop, Network, Protection, Route};
use crate::routing::Overlap;

/// Measures what paths have in common with one marked path.
#[derive(Clone)]
pub(super) struct Gauge<'a> {
    network: &'a Network,
    bridges: &'a [bool],
    protection: Protection,
    /// By link: the turn in which it was last marked.
    marks: Vec<u64>,
    turn: u64,
    /// The inner nodes or the SRLGs of the marked path.
    others: Vec<u32>,
}

impl<'a> Gauge<'a> {
    pub fn new(network: &'a Network, bridges: &'a [bool]) -> Self {
        let marks = vec![0; bridges.len()];
        Self { network, bridges, protection: Protection::None, marks, turn: 0, others: Vec::new() }
    }

    /// What the two paths of a route have in common, bridges apart.
    pub fn of(&mut self, route: &Route, protection: Protection) -> Overlap {
        self.mark(&route.active, protection);
        self.overlap(route.backup.as_ref().unwrap_or(&route.active))
    }

    pub fn mark(&mut self, path: &[Hop], protection: Protection) {
        (self.protection, self.turn) = (protection, self.turn + 1);
        self.others.clear();
        match protection {
            Protection::None => return,
            Protection::Link => {}
            Protection::Node => self.others.extend(path[1..].iter().map(|&hop| self.network.tail(hop).0)),
            Protection::Srlg => {
                self.others.extend(path.iter().flat_map(|hop| self.network.srlgs_of(hop.link())));
                self.others.sort_unstable();
                self.others.dedup();
            }
        }
        for link in path.iter().map(|hop| hop.link().index()).filter(|&link| !self.bridges[link]) {
            self.marks[link] = self.turn;
        }
    }

    /// What a path has in common with the marked one.
    pub fn overlap(&self, path: &[Hop]) -> Overlap {
        let runs = |hop: &Hop, risk: &u32| match self.protection {
            Protection::Node => self.network.tail(*hop).0 == *risk,
            _ => self.network.srlgs_of(hop.link()).contains(risk),
        };
        Overlap {
            links: path.iter().filter(|hop| self.marks[hop.link().index()] == self.turn).count(),
            others: self.others.iter().filter(|risk| path.iter().any(|hop| runs(hop, risk))).count(),
        }
    }
}
