//! Follows the IGP cost of each link, and finds the links whose cost follows their members. A sleep there
//! moves traffic, so it is undone.
//!
//! A cost that rises soon after a sleep may be an operator's doing. The link is woken either way, and is
//! to blame only if its cost then falls again.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;

use super::audit::Bundle;
use super::cables::Cables;
use super::igp::{Cost, Scope, main_scope};
use super::ports::Ports;
use crate::model::{Id, Micros};

/// A cost may follow the members so much later, as where a timer damps it or telemetry is slow.
const LAG: Micros = Micros::from_secs(120);

#[derive(Debug, Default)]
pub struct Costs {
    /// By link id.
    links: FxHashMap<Id, Watch>,
    scope: Option<Scope>,
}

/// New values for a link of the plan.
#[derive(Clone, Debug, PartialEq)]
pub struct LinkNews {
    pub id: Id,
    /// `Some(None)` if they are no longer known.
    pub metrics: Option<Option<[u32; 2]>>,
    pub cost_follows_members: bool,
}

/// New values for a router of the plan.
#[derive(Clone, Debug, PartialEq)]
pub struct NodeNews {
    pub id: Id,
    pub overload: Option<bool>,
    pub weighted_ecmp: Option<bool>,
}

#[derive(Debug, Default)]
struct Watch {
    /// At each end: the metric and the weight, as last seen.
    seen: [Option<(u32, Option<u32>)>; 2],
    /// How many of its ports are ours, and until when a change of cost may be due to the last that became so.
    claimed: usize,
    suspect_until: Micros,
    verdict: Verdict,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Verdict {
    #[default]
    Steady,
    /// The cost at this end has changed. The link is cleared at this time, which is put off for as long as any
    /// cable is still waking.
    OnTrial(usize, Micros),
    /// Until the plan says so too.
    Follows,
}

impl Costs {
    pub fn step(&mut self, cables: &Cables, ports: &Ports, now: Micros) {
        let network = cables.plan.network();
        if self.links.len() > network.links().len() {
            self.links.retain(|id, _| network.find_link(id).is_some());
        }
        let mut all = Vec::new();
        for link in network.link_ixs() {
            let (spec, bundle) = (network.link(link), cables.bundle(link, ports));
            let costs = bundle.costs();
            all.extend(costs.into_iter().flatten());
            if costs != [None; 2] || self.links.contains_key(&spec.id) {
                self.links.entry(spec.id.clone()).or_default().step(bundle, costs, now);
            }
        }
        self.scope = main_scope(all.into_iter());
    }

    /// Why all of a link's cables have to be awake, if they do.
    pub fn veto(&self, bundle: Bundle) -> Option<String> {
        let spec = bundle.plan.network().link(bundle.link);
        let weighs =
            |end: &&Id| bundle.ports.routers.get(*end).and_then(|it| it.igp()?.weighs_ecmp()) == Some(true);
        match self.links.get(&spec.id).map(|watch| watch.verdict) {
            Some(Verdict::OnTrial(..)) => {
                Some("the IGP metric or ECMP weight of its link changed soon after a sleep".to_owned())
            }
            Some(Verdict::Follows) => {
                Some("the IGP metric or ECMP weight of its link follows the members that are up".to_owned())
            }
            _ => [&spec.source, &spec.target]
                .into_iter()
                .find(weighs)
                .map(|end| format!("{end} has weighted ECMP, so a sleep would move traffic")),
        }
    }

    /// Where the routers differ from the plan.
    pub fn news(&self, bundle: Bundle, now: Micros) -> Option<LinkNews> {
        let spec = bundle.plan.network().link(bundle.link);
        let watch = self.links.get(&spec.id)?;
        // A link that is down has no adjacency, and gets that back before it carries anything.
        let is_up = || bundle.cables.iter().any(|cable| bundle.ports.is_up(&cable.ends, now) == Some(true));
        let metric = |end: usize| {
            let router = [&spec.source, &spec.target][end];
            let is_visible = bundle.ports.routers.get(router).is_some_and(|router| router.igp().is_some());
            match bundle.cost(router) {
                Some(cost) if !cost.is_adjacent && !is_up() => Some(spec.metrics()?[end]),
                // A metric that the router has never shown is as an operator gave it.
                cost => cost.and_then(|cost| cost.in_effect(self.scope)).or_else(|| {
                    spec.metrics().filter(|_| !is_visible || watch.seen[end].is_none()).map(|both| both[end])
                }),
            }
        };
        let metrics = metric(0).zip(metric(1)).map(<[u32; 2]>::from);
        let (metrics, follows) =
            ((metrics != spec.metrics()).then_some(metrics), watch.verdict == Verdict::Follows);
        (metrics.is_some() || follows).then(|| LinkNews {
            id: spec.id.clone(),
            metrics,
            cost_follows_members: follows,
        })
    }
}

impl Watch {
    fn step(&mut self, bundle: Bundle, costs: [Option<Cost>; 2], now: Micros) {
        let (ends, ports) = (bundle.cables.iter().flat_map(|cable| &cable.ends), bundle.ports);
        let wait =
            ends.clone().map(|port| ports.routers[&port.router].traits.silence()).fold(LAG, Micros::max);
        let claimed = ends.filter(|port| ports.is_claimed(port)).count();
        if std::mem::replace(&mut self.claimed, claimed) < claimed
            || bundle.cables.iter().any(|it| it.is_going_to_sleep())
        {
            self.suspect_until = now + wait;
        }
        // A sleep makes a link dearer or lighter, and a wake does the opposite.
        let trends = [0, 1].map(|end| {
            let Some(Cost { metric: Some(metric), weight, .. }) = costs[end] else { return Ordering::Equal };
            let (old_metric, old_weight) =
                self.seen[end].replace((metric, weight)).unwrap_or((metric, weight));
            metric.cmp(&old_metric).then(old_weight.cmp(&weight))
        });
        let worsened = trends.iter().position(|trend| trend.is_gt());
        self.verdict = match self.verdict {
            _ if bundle.plan.network().link(bundle.link).cost_follows_members => Verdict::Steady,
            Verdict::Steady if now < self.suspect_until => {
                worsened.map_or(Verdict::Steady, |end| Verdict::OnTrial(end, now + wait))
            }
            Verdict::OnTrial(end, _) if trends[end].is_lt() => Verdict::Follows,
            Verdict::OnTrial(end, _) if claimed > 0 || costs[end].is_none() => {
                Verdict::OnTrial(end, now + wait)
            }
            Verdict::OnTrial(_, until) if now >= until => Verdict::Steady,
            verdict => verdict,
        };
    }
}

/// Where a router differs from its node in the plan.
pub fn node_news(cables: &Cables, ports: &Ports) -> Vec<NodeNews> {
    let news = cables.plan.network().nodes().iter().filter_map(|node| {
        let igp = ports.routers.get(&node.id)?.igp()?;
        let overload = igp.overload().filter(|&is_set| is_set != node.overload);
        let weighted_ecmp = igp.weighs_ecmp().filter(|&is_set| is_set != node.weighted_ecmp);
        overload.or(weighted_ecmp).map(|_| NodeNews { id: node.id.clone(), overload, weighted_ecmp })
    });
    news.collect()
}
