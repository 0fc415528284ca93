//! A plan's reasons, in sentences.

use std::cmp::Reverse;

use super::Refusal;
use crate::formats::counted;
use crate::model::{
    Backup, CablePlan, CableState, Demand, Hop, Id, LinkIx, LinkState, LspPlan, MeasurementState, MovePolicy,
    Path, Plan, Rate, Route, Shortfall,
};
use crate::planner::{Freedom, Ledger, Placer, Supply};
use crate::routing::{Connectivity, by_latency};

/// So many of the largest LSPs on a link are named.
const LSPS_NAMED: usize = 5;

/// Why an LSP has these paths, and why it lacks what it lacks.
pub(crate) fn explain_lsp(plan: &Plan, id: &str) -> Result<Vec<String>, Refusal> {
    let unknown = || Refusal::unknown("lsp".to_owned(), "LSP", id, plan.lsps().map(|lsp| &lsp.lsp.id));
    let lsp = plan.lsps().find(|lsp| &*lsp.lsp.id == id).ok_or_else(unknown)?;
    let (network, asked) = (plan.network(), &lsp.lsp);
    let kind = format!("{:?}", asked.protection).to_lowercase().replace("nodesrlg", "node-srlg");
    let strictness = if asked.strict { "strict" } else { "best effort" };
    let mut lines = vec![format!(
        "{id} asks for {} from {} to {}, with protection: {kind} ({strictness}), at priority {}.",
        asked.bandwidth.rounded(),
        asked.source,
        asked.target,
        asked.priority
    )];
    for (role, path) in ["active", "backup"].into_iter().zip(lsp.route.iter().flat_map(Route::paths)) {
        lines.push(format!("Its {role} path is {}.", spell(plan, path)));
    }
    lines.extend(describe_limits(plan, lsp));
    if let Some(exposure) = lsp
        .route
        .as_ref()
        .map(|route| route.exposure(network, asked.protection))
        .filter(|exposure| !exposure.is_empty())
    {
        let links = exposure.links.iter().map(|&link| format!("link {}", network.link(link).id));
        let nodes = exposure.nodes.iter().map(|&node| format!("node {}", network.node(node).id));
        let srlgs = exposure.srlgs.iter().map(|srlg| format!("SRLG {srlg}"));
        lines.push(format!(
            "It would not survive the failure of: {}.",
            links.chain(nodes).chain(srlgs).collect::<Vec<_>>().join(", ")
        ));
    }
    lines.extend(lsp.shortfall.map(|shortfall| reason(lsp, shortfall).to_owned()));
    if !lsp.retiring.is_empty() {
        lines.push(format!(
            "Command {} is not confirmed yet, so its earlier paths are still reserved.",
            lsp.command
        ));
    }
    if lsp.overdue {
        lines.push("The command is overdue, and is offered again at growing intervals.".to_owned());
    }
    if !asked.fixed {
        lines.extend(compare_with_quickest(plan, lsp));
    }
    Ok(lines)
}

fn describe_limits(plan: &Plan, lsp: &LspPlan) -> Vec<String> {
    let (network, asked) = (plan.network(), &lsp.lsp);
    if asked.fixed {
        return vec!["It is fixed: its paths are reserved and kept powered, and never changed.".to_owned()];
    }
    let is_slow =
        |limit| lsp.route.as_ref().is_some_and(|route| !route.active.is_within(network, Some(limit)));
    let lines = [
        lsp.added_delay(network)
            .filter(|delay| delay.0 > 0)
            .map(|delay| format!("Its active path is {delay} slower than the shortest of the whole topology.")),
        lsp.latency_limit.map(|limit| format!("Its paths were chosen under a latency limit of {limit}.")),
        lsp.active_latency_limit.map(|limit| match is_slow(limit) {
            true => format!("It is late: max-active-stretch allows {limit}, but no pair with room and as much protection was found within that."),
            false => format!("Its active path may take {limit} under max-active-stretch."),
        }),
        asked.hop_limit(plan.policy()).map(|hops| format!("Its paths may have {}.", counted(hops as usize, "hop"))),
        (!asked.exclude_groups.is_empty())
            .then(|| format!("Its paths must avoid these link groups: {}.", join(&asked.exclude_groups, ", "))),
    ];
    lines.into_iter().flatten().collect()
}

fn reason(lsp: &LspPlan, shortfall: Shortfall) -> &'static str {
    match shortfall {
        Shortfall::Unreachable => "No working, undrained path joins its ends.",
        Shortfall::Topology if lsp.route.is_none() => {
            "It is strict, and the working topology has no paths disjoint enough, so it is not admitted."
        }
        Shortfall::Topology => "The working topology has no paths that are more disjoint.",
        Shortfall::Latency if lsp.is_over_latency_limit() => {
            "It is carried over its latency limit, which no working path with room meets."
        }
        Shortfall::Latency if lsp.route.is_none() => "No paths that would do meet its latency limit.",
        Shortfall::Latency => "Better paths exist, but none within its latency limit.",
        Shortfall::NotFound => "The search for more disjoint paths gave up; they may exist.",
        Shortfall::Capacity => {
            "Better paths exist, but no room was found on them, even with every working cable on."
        }
        Shortfall::Pending => "It waits for cables to wake, or for other LSPs to move.",
        Shortfall::Refused => "The executor refused its latest command, which will be offered again.",
        Shortfall::Constraints => {
            "Better paths exist, but none within its hop limit and off its excluded groups."
        }
        Shortfall::Forbidden => {
            "It stays on a path that breaks its hop limit or takes an excluded group, for want of another."
        }
        Shortfall::Fixed => "Those of its owner's paths that work give no more.",
    }
}

/// Says what keeps an LSP off the quickest route that the topology has for it.
fn compare_with_quickest(plan: &Plan, lsp: &LspPlan) -> Option<String> {
    let (network, supply, mut ledger) = (plan.network(), Supply::new(plan), Ledger::of(plan));
    ledger.remove(&lsp.route, lsp.reserved.0);
    let demand = Demand { strict: false, ..lsp.lsp.demand(network) };
    let quickest =
        Placer::new(plan, &supply).route(&demand, &ledger, |hop, _| Some(by_latency(network, hop)))?;
    let delay = |route: &Route| route.hops().map(|hop| u64::from(by_latency(network, hop))).sum::<u64>();
    if lsp.shortfall != Some(Shortfall::Capacity) && delay(lsp.route.as_ref()?) <= delay(&quickest) {
        return Some("The topology has no shorter route with as much protection.".to_owned());
    }
    ledger.add([&quickest], demand.bandwidth);
    let obstacle = |hop: Hop| {
        let (link, load) = (hop.link(), Some(ledger.load(hop) + plan.allowance(hop).0));
        let fault = [
            (load > supply.most(link), "is full"),
            (supply.room(link).is_none(), "is asleep"),
            (load > supply.room(link), "would need another cable"),
        ];
        fault
            .into_iter()
            .find(|(holds, _)| *holds)
            .map(|(_, fault)| format!("{} {fault}", network.link(link).id))
    };
    let obstacles: Vec<String> = quickest.hops().filter_map(obstacle).collect();
    let paths: Vec<String> = quickest.paths().map(|path| spell(plan, path)).collect();
    let why = if plan.policy().moves == MovePolicy::Repairs && lsp.shortfall.is_none() {
        "the policy moves LSPs only for repairs".to_owned()
    } else if obstacles.is_empty() {
        "moving there would save no power".to_owned()
    } else {
        obstacles.join(", ")
    };
    Some(format!(
        "Of the routes that work now, the shortest would be {}, but {why}.",
        paths.join(" with backup ")
    ))
}

fn spell(plan: &Plan, path: &Path) -> String {
    let network = plan.network();
    let is_derived = path.links().any(|link| network.link(link).latency.is_none());
    let latency = path
        .latency(network)
        .map(|time| format!(" ({time}{})", if is_derived { ", derived from coordinates" } else { "" }));
    join(path.ids(network), " ") + &latency.unwrap_or_default()
}

/// What keeps a link's cables on.
pub(crate) fn explain_link(plan: &Plan, id: &str) -> Result<Vec<String>, Refusal> {
    let network = plan.network();
    let link = network.find_link(id).ok_or_else(|| {
        Refusal::unknown("link".to_owned(), "link", id, network.links().iter().map(|link| &link.id))
    })?;
    let (spec, state) = (network.link(link), plan.link(link));
    let (mut supply, ledger) = (Supply::new(plan), Ledger::of(plan));
    let named = |filter: &dyn Fn(usize, &CablePlan) -> bool| {
        join(
            state
                .cables
                .iter()
                .enumerate()
                .filter(|(n, cable)| filter(*n, cable))
                .map(|(n, _)| &spec.cables[n].id),
            ", ",
        )
    };
    let on = state.cables.iter().filter(|cable| cable.on).count();
    let alpha = plan.policy().utilization_of(spec);
    let room = match plan.capacity(link) {
        0 => "no LSP may use it now".to_owned(),
        capacity => format!("may reserve {}% of {} each way", alpha.0 as f64 / 1e4, Rate(capacity).rounded()),
    };
    let mut lines = vec![format!("{id} has {on} of {} cables on, and {room}.", spec.cables.len())];
    lines.extend(
        network.hops(link).filter(|&hop| ledger.lsps(hop) > 0).map(|hop| describe_load(plan, &ledger, hop)),
    );
    lines.extend(network.hops(link).filter_map(|hop| describe_measured(plan, hop)));

    let k = plan.policy().keep_connected;
    let is_needed = supply.room(link).is_some()
        && !Connectivity::new(plan.network.clone()).can_spare(link, k, |other| supply.room(other).is_some());
    let leaving = plan
        .lsps()
        .filter(|lsp| {
            lsp.retiring.iter().flat_map(|old| &old.route).flat_map(Route::hops).any(|hop| hop.link() == link)
        })
        .count();
    let (pinned, broken) = (named(&|n, _| spec.cables[n].pinned), named(&|_, cable| cable.is_broken()));
    let sharing = named(&|n, _| network.shares_port(link, n));
    let asked = Ledger::requested(plan);
    let requested = asked.peak(link);
    let is_probed = state.state != LinkState::Up && !state.drained;
    let beside = |hop| Some(asked.load(hop) + plan.allowance(hop).0).filter(|&load| load > 0);
    let measured = state.loads().map(|load| load.latest.0).filter(|&load| load > 0);
    let load = network.hops(link).filter_map(beside).chain(measured).max().max(requested);
    let load = if state.is_load_unknown() { supply.most(link) } else { load };
    let need = load.or((is_needed || is_probed).then_some(0)).map(|load| supply.capacity_for(link, load));
    supply.fit(link, need, Freedom::Sleep);
    let waking = named(&|_, cable| cable.state == CableState::Waking);
    let overdue = named(&|_, cable| cable.overdue);
    let idle = named(&|n, cable| cable.is_up() && !supply.is_on(link, n));
    let facts = [
        (on == 0, "No path takes it, and the network stays connected enough without it.".to_owned()),
        (plan.reconciling, "The store went back, so every cable is held awake until all cables and LSPs are confirmed again.".to_owned()),
        (plan.wake_all, "An operator holds every cable awake.".to_owned()),
        (
            state.state == LinkState::Failed,
            "It is reported down. Cables stay on, or are woken, to report its recovery.".to_owned(),
        ),
        (
            state.state == LinkState::Recovering,
            "It has recovered, and waits out a hold time before it is used.".to_owned(),
        ),
        (state.drained, "It is drained, and takes no new path.".to_owned()),
        (state.overloaded, "It holds more than its limit until cables wake or LSPs leave.".to_owned()),
        (
            requested > ledger.peak(link),
            format!(
                "Its LSPs ask for {}, which is more than is reserved, and cables are kept on for all of it.",
                Rate(requested.unwrap_or(0)).rounded()
            ),
        ),
        (
            is_needed,
            format!(
                "Without it, its ends would have fewer than the {k} disjoint powered paths of keep-connected."
            ),
        ),
        (spec.floor > 0, format!("Its floor keeps {} on.", spec.floor)),
        (
            spec.min_links > 1 && on > 0,
            format!("Under min-links it carries nothing with fewer than {} cables.", spec.min_links),
        ),
        (!pinned.is_empty(), format!("Pinned on: {pinned}.")),
        (!sharing.is_empty(), format!("Kept on, because another cable names the same port: {sharing}.")),
        (!broken.is_empty(), format!("Failed or recovering, and kept on to report: {broken}.")),
        (!waking.is_empty(), format!("Waking, and no capacity until confirmed up: {waking}.")),
        (!overdue.is_empty(), format!("Overdue, with the command offered again: {overdue}.")),
        (
            leaving > 0,
            format!("It may still carry an earlier path of {} on the move.", counted(leaving, "LSP")),
        ),
        (!idle.is_empty(), format!("Idle: {idle}. An idle cable sleeps after its hold, unless traffic rises or the sleep margin needs it.")),
    ];
    lines.extend(facts.into_iter().filter(|(holds, _)| *holds).map(|(_, fact)| fact));
    lines.extend(describe_groups(plan, link));
    Ok(lines)
}

fn describe_load(plan: &Plan, ledger: &Ledger, hop: Hop) -> String {
    let network = plan.network();
    let mut lsps: Vec<&LspPlan> =
        plan.lsps().filter(|lsp| lsp.route.iter().flat_map(Route::hops).any(|other| other == hop)).collect();
    lsps.sort_by_key(|lsp| Reverse(lsp.reserved));
    let largest: Vec<String> = lsps
        .iter()
        .take(LSPS_NAMED)
        .map(|lsp| format!("{} ({})", lsp.lsp.id, lsp.reserved.rounded()))
        .collect();
    let backups =
        if plan.policy().backup == Backup::Shared { "backups after the worst failure" } else { "backups" };
    format!(
        "Toward {}, it holds {} with {}: {} for active paths and {} for {backups}. The largest: {}.",
        network.node(network.head(hop)).id,
        counted(lsps.len(), "LSP"),
        Rate(ledger.load(hop)).rounded(),
        Rate(ledger.active(hop)).rounded(),
        Rate(ledger.load(hop) - ledger.active(hop)).rounded(),
        largest.join(", "),
    )
}

fn describe_measured(plan: &Plan, hop: Hop) -> Option<String> {
    let (load, network) = (plan.measured(hop)?, plan.network());
    let fact = match load.state {
        MeasurementState::Stale => "no measurements are coming, so every cable is on".to_owned(),
        MeasurementState::Outdated => {
            "a link has failed or recovered since the last measurement, so every cable is on".to_owned()
        }
        MeasurementState::Current if load.unreserved.0 == 0 => {
            format!("it was measured at {}, with no unreserved traffic", load.latest.rounded())
        }
        MeasurementState::Current => format!(
            "it was measured at {}. Unreserved traffic lately peaked at {}, and with the headroom cables are kept on for {}",
            load.latest.rounded(),
            load.unreserved.rounded(),
            plan.allowance(hop).rounded()
        ),
    };
    Some(format!("Toward {}, {fact}.", network.node(network.head(hop)).id))
}

fn describe_groups(plan: &Plan, link: LinkIx) -> Option<String> {
    let cables = plan.network().link(link).cables.iter().zip(&plan.link(link).cables);
    let groups: std::collections::BTreeSet<&Id> =
        cables.filter(|(_, cable)| cable.on).flat_map(|(spec, _)| &spec.groups).collect();
    (!groups.is_empty()).then(|| format!("It keeps these power groups on: {}.", join(groups, ", ")))
}

fn join<'a>(ids: impl IntoIterator<Item = &'a Id>, separator: &str) -> String {
    ids.into_iter().map(|id| &**id).collect::<Vec<_>>().join(separator)
}
