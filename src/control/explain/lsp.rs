//! Why an LSP has its paths.

use super::join;
use crate::control::Refusal;
use crate::formats::counted;
use crate::model::{Demand, Hop, LspPlan, MovePolicy, Path, Plan, Route, Shortfall};
use crate::planner::{Ledger, Placer, Supply};
use crate::routing::by_latency;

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
