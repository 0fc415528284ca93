//! The least latency between two nodes, with every link working.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::OnceLock;

use super::{Network, NodeIx};
use crate::model::{Micros, Path};

/// By source, the latency to every node. A row is worked out when it is first asked for.
#[derive(Clone, Debug, Default)]
pub(super) struct Latencies {
    rows: Vec<OnceLock<Box<[Micros]>>>,
    /// By node, each neighbour and the latency of a link that leads there.
    leaving: OnceLock<Vec<Vec<(NodeIx, Micros)>>>,
}

impl Latencies {
    pub fn new(nodes: usize) -> Self {
        Self { rows: vec![OnceLock::new(); nodes], leaving: OnceLock::new() }
    }
}

/// They follow from the rest of the network.
impl PartialEq for Latencies {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Network {
    /// The latency of the shortest path between the ends of this one, if every link has a latency.
    pub(crate) fn shortest_beside(&self, path: &Path) -> Option<Micros> {
        let (source, target) = (self.tail(*path.first()?), self.head(*path.last()?));
        let row = || self.latencies.rows[source.index()].get_or_init(|| self.latencies_from(source));
        self.without_latency.is_none().then(|| row()[target.index()])
    }

    fn latencies_from(&self, source: NodeIx) -> Box<[Micros]> {
        let leaving = self.latencies.leaving.get_or_init(|| {
            let mut leaving = vec![Vec::new(); self.nodes.len()];
            let carries = |&link: &_| self.link(link).cables.iter().any(|cable| cable.capacity.0 > 0);
            for hop in self.link_ixs().filter(carries).flat_map(|link| self.hops(link)) {
                leaving[self.tail(hop).index()]
                    .extend(self.latency(hop.link()).map(|time| (self.head(hop), time)));
            }
            leaving
        });
        let mut least = vec![Micros(u64::MAX); self.nodes.len()];
        least[source.index()] = Micros(0);
        let mut queue = BinaryHeap::from([Reverse((Micros(0), source))]);
        while let Some(Reverse((time, node))) = queue.pop() {
            if time > least[node.index()] {
                continue;
            }
            for &(far, latency) in &leaving[node.index()] {
                if time + latency < least[far.index()] {
                    least[far.index()] = time + latency;
                    queue.push(Reverse((time + latency, far)));
                }
            }
        }
        least.into()
    }
}
