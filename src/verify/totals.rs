//! The verifier's own sums of what each hop must carry.

use rustc_hash::FxHashMap;

use crate::model::{Backup, LinkIx, LspPlan, Network, NodeIx, Path, Plan, Protection, Rate, Route};

/// How many LSPs ask to survive each kind of failure beyond that of a link. Routers switch to a
/// backup whatever cut the active path, so once one LSP asks for a kind, it counts for them all.
#[derive(Clone, Copy, Default)]
pub(super) struct Failures {
    nodes: usize,
    srlgs: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Failure {
    Link(LinkIx),
    Node(NodeIx),
    Srlg(u32),
}

#[derive(Clone)]
pub(super) struct Totals {
    backup: Backup,
    kinds: (bool, bool),
    hops: Vec<HopTotal>,
    /// Tells the hops already counted for the LSP in hand.
    turn: u64,
}

#[derive(Clone, Default)]
struct HopTotal {
    lsps: u32,
    /// Active paths, and dedicated backups.
    firm: u128,
    /// Shared backups, by the failure that brings them here.
    sent: FxHashMap<Failure, u128>,
    turn: u64,
}

/// What a link holds in its two directions. `None` is a direction with no path on it.
pub(super) type Held = [Option<u128>; 2];

impl Failures {
    pub fn count(&mut self, lsp: &LspPlan, add: bool) {
        let (nodes, srlgs) = kinds(lsp.lsp.protection);
        for (total, asks) in [(&mut self.nodes, nodes), (&mut self.srlgs, srlgs)] {
            *total = if add { *total + usize::from(asks) } else { *total - usize::from(asks) };
        }
    }

    pub fn kinds(self) -> (bool, bool) {
        (self.nodes > 0, self.srlgs > 0)
    }
}

/// Whether a protection is against nodes, and against SRLGs.
pub(super) fn kinds(protection: Protection) -> (bool, bool) {
    match protection {
        Protection::None | Protection::Link => (false, false),
        Protection::Node => (true, false),
        Protection::Srlg => (false, true),
        Protection::NodeSrlg => (true, true),
    }
}

/// The failures that cut a path: its links, and on request its inner nodes and its SRLGs.
pub(super) fn cutting<'a>(
    network: &'a Network,
    path: &'a Path,
    (nodes, srlgs): (bool, bool),
) -> impl Iterator<Item = Failure> + Clone + 'a {
    let nodes = path[1..].iter().take(if nodes { usize::MAX } else { 0 });
    let srlgs = path.links().take(if srlgs { usize::MAX } else { 0 });
    path.links()
        .map(Failure::Link)
        .chain(nodes.map(|&hop| Failure::Node(network.tail(hop))))
        .chain(srlgs.flat_map(|link| network.srlgs_of(link)).map(|&srlg| Failure::Srlg(srlg)))
}

impl Totals {
    pub fn new(plan: &Plan, backup: Backup, failures: Failures) -> Self {
        let hops = vec![HopTotal::default(); plan.network().links().len() * 2];
        Self { backup, kinds: failures.kinds(), hops, turn: 0 }
    }

    /// Takes in the links that have been added to the network.
    pub fn extend_to(&mut self, network: &Network) {
        self.hops.resize(network.links().len() * 2, HopTotal::default());
    }

    /// Adds or takes away one LSP, whose traffic may follow any of `routes`.
    pub fn count<'a>(
        &mut self,
        network: &Network,
        routes: impl Iterator<Item = &'a Route> + Clone,
        bandwidth: Rate,
        add: bool,
    ) {
        let shift = |total: &mut u128, by: u64| {
            *total = if add { *total + u128::from(by) } else { *total - u128::from(by) }
        };
        self.turn += 1;
        let mut visit = |path: &Path, firm: bool| {
            for hop in path.iter() {
                let total = &mut self.hops[hop.index()];
                if std::mem::replace(&mut total.turn, self.turn) != self.turn {
                    total.lsps = if add { total.lsps + 1 } else { total.lsps - 1 };
                    shift(&mut total.firm, if firm { bandwidth.0 } else { 0 });
                }
            }
        };
        routes.clone().for_each(|route| visit(&route.active, true));
        routes
            .clone()
            .flat_map(|route| &route.backup)
            .for_each(|path| visit(path, self.backup == Backup::Dedicated));
        if self.backup == Backup::Dedicated {
            return;
        }

        let mut sent = Vec::new();
        for route in routes.clone() {
            let Some(backup) = &route.backup else { continue };
            let fatal: Vec<Failure> = cutting(network, backup, self.kinds).collect();
            let causes: Vec<Failure> = cutting(network, &route.active, self.kinds)
                .filter(|failure| !fatal.contains(failure))
                .collect();
            for hop in backup.iter().filter(|hop| routes.clone().all(|route| !route.active.contains(hop))) {
                sent.extend(causes.iter().map(|&failure| (*hop, failure)));
            }
        }
        sent.sort_unstable();
        sent.dedup();
        for (hop, failure) in sent {
            shift(self.hops[hop.index()].sent.entry(failure).or_default(), bandwidth.0);
        }
    }

    pub fn on(&self, link: LinkIx) -> Held {
        link.hops().map(|hop| {
            let total = &self.hops[hop.index()];
            (total.lsps > 0).then(|| total.firm + total.sent.values().max().unwrap_or(&0))
        })
    }
}
