//! Do these certificates hold for every pair of routers? It takes no solver, and finds its own routes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Violation;
use crate::model::{FailureCase, Hop, IgpTopology, LinkIx, Protection, Ratio, Risk};

/// Shares are floating-point numbers, so this part of a pair's traffic may go uncovered: 4 bit/s in a Tbit/s.
const ROUNDING: f64 = 4e-12;

/// A hop that routers can use.
#[derive(Clone, Copy)]
struct Edge {
    hop: Hop,
    from: usize,
    to: usize,
    metric: u64,
}

/// The edges over which traffic for one target may go, by the node that they leave and that they enter.
struct Ways {
    target: usize,
    leaving: Vec<Vec<Edge>>,
    entering: Vec<Vec<Edge>>,
}

/// By node, the distance to a target.
type Distances = Vec<Option<u64>>;

/// Checks that there is a case for each failure that the topology is protected against, and that each covers
/// all that any pair gains. Says whether it came to the end before it was cancelled.
pub(crate) fn verify_certificates(
    topology: &IgpTopology,
    cases: &[Arc<FailureCase>],
    is_cancelled: &dyn Fn() -> bool,
) -> Result<bool, Violation> {
    let network = &topology.network;
    let fail = |link: LinkIx, fault| Violation::Link { id: network.link(link).id.clone(), fault };
    let mut edges = Vec::new();
    for hop in topology.hops() {
        let metric = network.metric(hop).ok_or_else(|| fail(hop.link(), "has no IGP metric".to_owned()))?;
        edges.push(Edge {
            hop,
            from: network.tail(hop).index(),
            to: network.head(hop).index(),
            metric: metric.into(),
        });
    }
    let cases: BTreeMap<Risk, &FailureCase> = cases.iter().map(|case| (case.risk, &**case)).collect();
    let mut failures = Vec::new();
    for (risk, failed) in failures_of(topology, &edges) {
        let lacking = || {
            fail(
                failed[0].hop.link(),
                format!("may fail with {}, which has no certificates", risk.element(network)),
            )
        };
        failures.push((*cases.get(&risk).ok_or_else(lacking)?, failed));
    }
    let (mut is_down, mut before) =
        (vec![false; 2 * network.links().len()], vec![0.0; 2 * network.links().len()]);
    for target in 0..network.nodes().len() {
        let mut ways =
            Ways { target, leaving: vec![Vec::new(); network.nodes().len()], entering: Vec::new() };
        ways.entering = ways.leaving.clone();
        for edge in edges.iter().filter(|edge| edge.to == target || !network.nodes()[edge.to].overload) {
            ways.leaving[edge.from].push(*edge);
            ways.entering[edge.to].push(*edge);
        }
        let mut usual = vec![None; network.nodes().len()];
        usual[target] = Some(0);
        ways.relax(&mut usual, vec![target], &is_down);
        let (mut after, none_down) = (usual.clone(), is_down.clone());
        let shares = Vec::from_iter((0..usual.len()).map(|source| ways.shares(source, &usual, &none_down)));
        for (case, failed) in &failures {
            let sources = ways.senders_over(failed, &usual);
            if !sources.is_empty() && is_cancelled() {
                return Ok(false);
            }
            failed.iter().for_each(|edge| is_down[edge.hop.index()] = true);
            sources.iter().for_each(|&source| after[source] = None);
            let neighbors = sources.iter().flat_map(|&source| &ways.leaving[source]).map(|edge| edge.to);
            ways.relax(&mut after, Vec::from_iter(BTreeSet::from_iter(neighbors)), &is_down);
            for &source in &sources {
                shares[source].iter().for_each(|&(hop, share)| before[hop.index()] = share);
                if let Some(hop) = uncovered(case, &before, &ways.shares(source, &after, &is_down)) {
                    let [from, to] = [source, target].map(|node| &network.nodes()[node].id);
                    let failure = case.risk.element(network);
                    let fault =
                        format!("gets more from {from} to {to} than its certificate for {failure} allows");
                    return Err(fail(hop.link(), fault));
                }
                shares[source].iter().for_each(|&(hop, _)| before[hop.index()] = 0.0);
            }
            sources.iter().for_each(|&source| after[source] = usual[source]);
            failed.iter().for_each(|edge| is_down[edge.hop.index()] = false);
        }
    }
    Ok(true)
}

fn failures_of(topology: &IgpTopology, edges: &[Edge]) -> BTreeMap<Risk, Vec<Edge>> {
    let (network, mut failures) = (&topology.network, BTreeMap::<Risk, Vec<Edge>>::new());
    for edge in edges.iter().filter(|_| topology.protection != Protection::None) {
        let mut risks = vec![Risk::Link(edge.hop.link())];
        if matches!(topology.protection, Protection::Srlg | Protection::NodeSrlg) {
            risks.extend(network.srlgs_of(edge.hop.link()).iter().copied().map(Risk::Srlg));
        }
        if matches!(topology.protection, Protection::Node | Protection::NodeSrlg) {
            risks.extend([network.tail(edge.hop), network.head(edge.hop)].map(Risk::Node));
        }
        risks.into_iter().for_each(|risk| failures.entry(risk).or_default().push(*edge));
    }
    failures
}

/// A hop on which a pair gains more than one of its certificates covers. `before` is by hop.
fn uncovered(case: &FailureCase, before: &[f64], after: &[(Hop, f64)]) -> Option<Hop> {
    let is_uncovered = |&&(hop, share): &&(Hop, f64)| {
        let gain = share - before[hop.index()] - ROUNDING;
        gain > 0.0 && {
            let first = case.certificates.partition_point(|it| it.hop < hop);
            let covered = case.certificates[first..].iter().take_while(|it| it.hop == hop).map(|it| {
                it.weights.iter().map(|&(hop, weight)| f64::from(weight) * before[hop.index()]).sum::<f64>()
            });
            covered.reduce(f64::min).unwrap_or(0.0) < gain * Ratio::ONE.0 as f64
        }
    };
    after.iter().find(is_uncovered).map(|&(hop, _)| hop)
}

fn is_shortest(edge: &Edge, distances: &Distances) -> bool {
    distances[edge.to].is_some_and(|rest| distances[edge.from] == Some(rest + edge.metric))
}

impl Ways {
    /// Bellman and Ford's rounds, from these nodes on, until no distance falls.
    fn relax(&self, distances: &mut Distances, mut changed: Vec<usize>, is_down: &[bool]) {
        while !changed.is_empty() {
            for edge in std::mem::take(&mut changed).into_iter().flat_map(|node| &self.entering[node]) {
                let Some(through) = distances[edge.to].map(|rest| rest + edge.metric) else { continue };
                if distances[edge.from].is_none_or(|known| through < known) && !is_down[edge.hop.index()] {
                    distances[edge.from] = Some(through);
                    changed.push(edge.from);
                }
            }
            changed.sort_unstable();
            changed.dedup();
        }
    }

    /// The nodes with a shortest path over any of these edges.
    fn senders_over(&self, edges: &[Edge], distances: &Distances) -> BTreeSet<usize> {
        let is_used = |edge: &&Edge| is_shortest(edge, distances);
        let (mut open, mut senders) = (Vec::from_iter(edges.iter().filter(is_used)), BTreeSet::new());
        while let Some(edge) = open.pop() {
            if senders.insert(edge.from) {
                open.extend(self.entering[edge.from].iter().filter(is_used));
            }
        }
        senders
    }

    /// The share of a node's traffic on each hop.
    fn shares(&self, source: usize, distances: &Distances, is_down: &[bool]) -> Vec<(Hop, f64)> {
        let (mut waiting, mut shares) = (BTreeMap::from([((distances[source], source), 1.0)]), Vec::new());
        while let Some(((_, node), traffic)) =
            waiting.pop_last().filter(|((_, node), _)| *node != self.target)
        {
            let is_next = |edge: &&Edge| is_shortest(edge, distances) && !is_down[edge.hop.index()];
            let next = Vec::from_iter(self.leaving[node].iter().filter(is_next));
            for edge in &next {
                shares.push((edge.hop, traffic / next.len() as f64));
                *waiting.entry((distances[edge.to], edge.to)).or_default() += traffic / next.len() as f64;
            }
        }
        shares
    }
}
