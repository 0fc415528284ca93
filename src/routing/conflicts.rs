//! Pairs under SRLGs and limits on latency or hops, where a flow no longer gives the answer.
//!
//! The search routes the two paths apart from each other, picks a risk that both run, and branches
//! three ways: the first avoids it, the second avoids it, or the pair lives with it. Branches that
//! live with least go first, so the search ends with a proof unless its budget ends sooner.

use std::collections::BTreeMap;

use super::{Overlap, Pair, Query, Router, SHARING, by_latency, widen};
use crate::model::{Hop, LinkIx, Network, NodeIx, Path, Protection, Route};

/// Each branch costs three path searches. This is ample for a proof on small networks, and holds
/// a hopeless query on a large one to some milliseconds.
const BRANCHES: usize = 400;

#[derive(Clone, Copy, PartialEq)]
enum Risk {
    Link(LinkIx),
    Node(NodeIx),
    Srlg(u32),
}

#[derive(Clone)]
struct Branch {
    /// The first is within the limit of the active path.
    paths: [Path; 2],
    avoided: [Vec<Risk>; 2],
    accepted: Vec<Risk>,
}

/// The risks, of the kinds asked for, that a path runs by taking a hop.
fn risks(network: &Network, query: Query, hop: Hop) -> impl Iterator<Item = Risk> {
    let node =
        Some(network.head(hop)).filter(|&node| query.protection.covers_nodes() && node != query.target);
    let srlgs = if query.protection.covers_srlgs() { network.srlgs_of(hop.link()) } else { &[] };
    srlgs.iter().map(|&srlg| Risk::Srlg(srlg)).chain(node.map(Risk::Node)).chain([Risk::Link(hop.link())])
}

impl Router {
    /// A backup for a given active path that shares little with it, or none if it would be the
    /// same path or there is none.
    pub fn backup(&mut self, query: Query, active: &Path, cost: impl Fn(Hop) -> Option<u32>) -> Option<Path> {
        let network = self.network.clone();
        let run: Vec<Risk> = active.iter().flat_map(|&hop| risks(&network, query, hop)).collect();
        let mut on_active = vec![false; network.links().len()];
        active.links().for_each(|link| on_active[link.index()] = true);
        let penalty = |hop: Hop| match on_active[hop.link().index()] {
            true => 4 * SHARING,
            false if query.protection == Protection::Link => 0,
            false => SHARING * u64::from(risks(&network, query, hop).any(|risk| run.contains(&risk))),
        };
        let cost = |hop: Hop| {
            widen(if on_active[hop.link().index()] && active.contains(&hop) { Some(1) } else { cost(hop) })
        };
        self.wide_path(query, |hop| Some(cost(hop)? + penalty(hop))).filter(|backup| backup != active)
    }

    /// `flow` is Suurballe's answer, which broke a rule but still bounds the overlap from below.
    pub(super) fn resolve_conflicts(
        &mut self,
        query: Query,
        flow: Route,
        cost: &impl Fn(Hop) -> Option<u32>,
    ) -> Option<Pair> {
        let network = self.network.clone();
        let first = self.path(query, cost)?;
        let queries = [query, Query { active_limit: None, ..query }];
        let is_even = query.for_active().limit == query.limit;
        let second = if is_even { first.clone() } else { self.path(queries[1], cost)? };
        let shared = flow.exposure(&network, query.protection);
        let least = Overlap { links: shared.links.len(), others: shared.nodes.len() };
        let route = Route::single(first.clone());
        let mut best =
            Pair { overlap: Overlap::of(&network, &route, query.protection), route, proven: false };
        self.consider(query, &mut best, flow);
        let mut quickest = self.suurballe(query, |hop| cost(hop).map(|_| by_latency(&network, hop)));

        let root = Branch { paths: [first, second], avoided: Default::default(), accepted: Vec::new() };
        let mut open = BTreeMap::from([((Overlap::default(), 0, 0), root)]);
        for turn in 0..BRANCHES {
            let Some(((accepted, ..), branch)) =
                open.pop_first().filter(|((accepted, ..), _)| best.overlap > least.max(*accepted))
            else {
                best.proven = true;
                break;
            };
            let [a, b] = branch.paths.clone();
            let completed = self.backup(query, &a, cost).map(|backup| self.quicker_first(a.clone(), backup));
            let candidates = [Some(self.quicker_first(a.clone(), b.clone())), completed, quickest.take()];
            candidates.into_iter().flatten().for_each(|route| self.consider(query, &mut best, route));

            let run_by =
                |path: &Path| path.iter().flat_map(|&hop| risks(&network, query, hop)).collect::<Vec<_>>();
            let second = run_by(&b);
            let Some(risk) =
                run_by(&a).into_iter().find(|risk| second.contains(risk) && !branch.accepted.contains(risk))
            else {
                continue;
            };
            // While the two paths are under the same rules, their branches are mirror images.
            let sides = if is_even && branch.avoided[0] == branch.avoided[1] { 1 } else { 2 };
            let mut push = |overlap, branch: Branch, n| {
                let total: u64 = branch
                    .paths
                    .iter()
                    .flat_map(|path| path.iter())
                    .filter_map(|&hop| widen(cost(hop)))
                    .sum();
                open.insert((overlap, total, 3 * turn + n), branch);
            };
            for (side, &of_side) in queries.iter().enumerate().take(sides) {
                let mut child = branch.clone();
                child.avoided[side].push(risk);
                let allowed =
                    |hop| risks(&network, query, hop).all(|risk| !child.avoided[side].contains(&risk));
                if let Some(path) = self.path(of_side, |hop| cost(hop).filter(|_| allowed(hop))) {
                    child.paths[side] = path;
                    push(accepted, child, side);
                }
            }
            let is_link = usize::from(matches!(risk, Risk::Link(_)));
            let overlap = Overlap { links: accepted.links + is_link, others: accepted.others + 1 - is_link };
            push(overlap, Branch { accepted: [&branch.accepted[..], &[risk]].concat(), ..branch }, 2);
        }
        Some(best)
    }

    fn consider(&self, query: Query, best: &mut Pair, route: Route) {
        let overlap = Overlap::of(&self.network, &route, query.protection);
        if overlap < best.overlap && self.meets(query, &route) {
            *best = Pair { route, overlap, proven: false };
        }
    }
}
