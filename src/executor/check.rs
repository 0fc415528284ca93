//! What each router supports, and where it is at odds with the plan.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::check_lsps;
use super::gnmi::{Support, Topic};
use super::rules::{Bundle, DaemonEvent, Port, Router, Scope, components, main_scope};
use super::status::Listings;
use super::survey::Survey;
use crate::model::{Id, Micros, Plan};

#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Findings {
    pub reachable: bool,
    /// What it was found to support.
    pub supports: Vec<String>,
    /// What keeps a cable from sleeping, or makes the plan wrong.
    pub problems: BTreeSet<String>,
    pub notes: BTreeSet<String>,
}

impl Survey {
    /// By router, those of the plan that the routers file lacks included.
    pub fn check(
        mut self,
        plan: Option<&Plan>,
        listings: Result<&Listings, &String>,
    ) -> BTreeMap<Id, Findings> {
        let mut all: BTreeMap<Id, Findings> = BTreeMap::new();
        for (id, support) in &self.support {
            let findings = all.entry(id.clone()).or_default();
            match support {
                Ok(support) => check_support(&self.rules.ports().routers[id], support, findings),
                Err(why) => drop(findings.problems.insert(format!("it cannot be reached: {why}"))),
            }
            if plan.is_some_and(|plan| plan.network().find_node(id).is_none()) {
                findings.problems.insert("the plan has no node of this id".to_owned());
            }
        }
        if let Some(plan) = plan {
            self.rules.hear_daemon(DaemonEvent::Plan(plan.clone(), Id::default()), Micros(0));
            self.rules.resolve_claims();
            let bundles = plan.network().link_ixs().map(|link| self.rules.bundle(link));
            let scope = main_scope(bundles.clone().flat_map(Bundle::costs).flatten());
            bundles.for_each(|bundle| check_link(bundle, scope, &mut all));
        }
        check_lsps::check(&self.rules, plan, listings, &mut all);
        all
    }
}

fn check_support(router: &Router, support: &Support, findings: &mut Findings) {
    let (traits, models) = (&router.traits, &support.capabilities.supported_models);
    let interfaces = || router.view.iter().flat_map(|view| view.interfaces.values());
    let members = || interfaces().filter(|interface| interface.lag().is_some());
    let has_card = |name: &Id| interfaces().any(|it| components(router, it).any(|(_, card)| card == name));
    let is_listed = models.is_empty() || models.iter().any(|model| model.name.contains("if-sdn-ext"));
    let can_drain = router.can_drain() && (is_listed || interfaces().any(|interface| interface.shows_viable));
    findings.reachable = true;
    findings.supports.push(format!(
        "{} interfaces, {} of them in LAGs",
        interfaces().count(),
        members().count()
    ));
    findings.supports.push(support.dialect.to_string());
    for (feature, is_there, lack) in [
        (
            "forwarding-viable",
            can_drain,
            (!traits.accept_loss).then_some("no cable sleeps unless accept-loss is set"),
        ),
        ("counters", interfaces().any(|it| it.meter.is_some()), Some("no load is measured")),
        (
            "LLDP neighbours",
            interfaces().any(|it| !it.neighbors.is_empty()),
            traits.check_neighbors.then_some("its cables cannot be checked from here"),
        ),
        ("IGP metrics", router.igp().is_some_and(|igp| igp.has_metrics()), None),
        ("LACP state", interfaces().any(|it| it.shows_lacp()), None),
    ] {
        match (is_there, lack) {
            (true, _) => findings.supports.push(feature.to_owned()),
            (false, Some(effect)) => {
                _ = findings.problems.insert(format!("it shows no {feature}, so {effect}"))
            }
            (false, None) => drop(findings.notes.insert(format!("it shows no {feature}"))),
        }
    }
    findings.supports.extend((!router.labels.is_empty()).then(|| "adjacency labels".to_owned()));
    if router.igp().and_then(|igp| igp.weighs_ecmp()) == Some(true) {
        findings
            .problems
            .insert("it has weighted ECMP, so a sleep would move traffic and no cable sleeps".to_owned());
    }
    if traits.optics && members().all(|member| member.transceiver.is_none()) {
        findings.problems.insert("optics is set, and no LAG member names its transceiver".to_owned());
    }
    let cards = traits.line_cards.iter().filter(|name| !has_card(name));
    findings.problems.extend(cards.map(|name| format!("line-cards names {name}, which holds no port")));
    let refused = support
        .refused
        .iter()
        .filter(|(topic, _)| *topic != Topic::NegotiatedSpeed && !Topic::IGP.contains(topic));
    findings.notes.extend(refused.map(|(topic, why)| format!("it refuses /{}: {why}", topic.paths()[0])));
}

fn check_link(bundle: Bundle, scope: Option<Scope>, all: &mut BTreeMap<Id, Findings>) {
    let (spec, ports) = (bundle.plan.network().link(bundle.link), bundle.ports);
    let ends = [&spec.source, &spec.target];
    // It goes to each end that it may concern: the one that it names, or else both.
    let mut problem = |text: String| {
        let is_named = |end: &Id| text.split([' ', ',']).skip(2).any(|word| word == &**end);
        let names_one = ends.into_iter().any(is_named);
        for end in ends.into_iter().filter(|end| !names_one || is_named(end)) {
            all.entry(end.clone()).or_default().problems.insert(text.clone());
        }
    };
    if let Some(end) = ends.into_iter().find(|end| !ports.routers.contains_key(*end)) {
        return problem(format!("link {}: {end} is not in the routers file", spec.id));
    } else if ends.into_iter().any(|end| ports.routers[end].view.is_none()) {
        return;
    }
    for (n, (cable, spec)) in bundle.cables.iter().zip(&spec.cables).enumerate() {
        let is_ours = cable.ends.iter().any(|port| ports.is_claimed(port));
        let is_down = cable.ends.iter().any(|port| ports.is_bundled(port, Micros(0)) == Some(false));
        let outcome = bundle.check_reach(n).and_then(|()| match is_down {
            true => Ok(()),
            false => bundle.check_lag(n).and_then(|()| bundle.check_neighbors(n)),
        });
        let speed = cable.ends.iter().filter_map(|port| ports.interface(port)?.speed()).min();
        let fault = match (outcome, speed) {
            (Err(objection), _) => objection.into_reason(),
            _ if is_down && !is_ours => "it is down, or out of its LAG".to_owned(),
            (_, Some(speed)) if speed < spec.capacity => {
                format!("it runs at {speed}, and the plan counts on {}", spec.capacity)
            }
            _ => continue,
        };
        problem(format!("cable {}: {fault}", spec.id));
    }
    let least = bundle.least_members();
    if least > spec.min_links.max(1) {
        problem(format!("link {}: its LAG has min-links {least}, which the plan lacks", spec.id));
    }
    let may_close = spec.floor == 0 && spec.cables.iter().all(|cable| !cable.pinned);
    for end in ends {
        let (router, notes) = (&ports.routers[end], &mut all.entry(end.clone()).or_default().notes);
        let listed: Vec<&Port> = bundle.ports_on(end).collect();
        let lag = listed.iter().find_map(|port| ports.interface(port)?.lag());
        let members = router
            .view
            .iter()
            .flat_map(|view| &view.interfaces)
            .filter(|(_, it)| lag.is_some() && it.lag() == lag);
        let extra = members.filter(|(name, _)| listed.iter().all(|port| port.name != **name));
        notes.extend(
            extra.map(|(name, _)| format!("link {}: {name} is in its LAG, and not in the plan", spec.id)),
        );
        let metric = bundle.cost(end).map(|cost| cost.metric);
        if router.igp().is_some_and(|igp| igp.has_metrics()) && metric.flatten().is_none() {
            let what = if metric.is_some() { "several IGP metrics" } else { "no IGP metric" };
            notes.insert(format!(
                "link {}: it shows {what} for it, so changes of that are not followed",
                spec.id
            ));
        }
        if bundle.cost(end).is_some_and(|cost| cost.is_outside(scope)) {
            notes.insert(format!(
                "link {}: it is in another IGP, area or level than most links, so its metric counts as unknown",
                spec.id
            ));
        }
        if may_close && !router.traits.close_links {
            notes.insert(format!(
                "link {}: it has no floor, and its last cable stays on unless close-links is set",
                spec.id
            ));
        }
    }
}
