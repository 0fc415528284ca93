//! What keeps a link's cables on: the needs that decided, and the state that the plan shows.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::join;
use crate::control::needs::{Amount, Need};
use crate::control::reason::{Force, Reason};
use crate::control::{Rationale, Refusal};
use crate::formats::counted;
use crate::model::{
    Backup, CablePlan, CableState, Hop, Id, Link, LinkIx, LinkState, LspPlan, MeasuredLoad, Micros, Plan,
    Rate, Route,
};
use crate::planner::Ledger;

/// So many of the largest LSPs on a link are named.
const LSPS_NAMED: usize = 5;

pub(crate) fn explain_link(rationale: &Rationale, id: &str) -> Result<Vec<String>, Refusal> {
    let plan = &rationale.plan();
    let network = plan.network();
    let link = network.find_link(id).ok_or_else(|| {
        Refusal::unknown("link".to_owned(), "link", id, network.links().iter().map(|link| &link.id))
    })?;
    let (spec, ledger) = (network.link(link), Ledger::of(plan));
    let on = plan.link(link).cables.iter().filter(|cable| cable.on).count();
    let alpha = plan.policy().utilization_of(spec);
    let room = match plan.capacity(link) {
        0 => "no LSP may use it now".to_owned(),
        capacity => format!("may reserve {}% of {} each way", alpha.0 as f64 / 1e4, Rate(capacity).rounded()),
    };
    let mut lines = vec![format!("{id} has {on} of {} cables on, and {room}.", spec.cables.len())];
    lines.extend(describe_needs(rationale, spec, link));
    lines.extend(
        network.hops(link).filter(|&hop| ledger.lsps(hop) > 0).map(|hop| describe_lsps(plan, &ledger, hop)),
    );
    lines.extend(network.hops(link).filter_map(|hop| describe_sample(plan, hop)));
    lines.extend(describe_state(plan, link));
    Ok(lines)
}

fn describe_needs(rationale: &Rationale, spec: &Link, link: LinkIx) -> Vec<String> {
    let Some(assessment) = rationale.of(link) else {
        return vec!["Its needs are known only to a daemon that leads.".to_owned()];
    };
    let mut lines =
        Vec::from_iter(assessment.needs.iter().map(|need| describe_need(need, spec, rationale.now)));
    if lines.is_empty() {
        lines.push(
            "Nothing needs it: it carries nothing, and the network stays connected enough without it."
                .to_owned(),
        );
    }
    let is_protected = assessment.needs.iter().any(|need| matches!(need.reason, Reason::Failure { .. }));
    if is_protected {
        lines.push(format!("What a failure can send here: {}.", rationale.basis));
    }
    if !assessment.idle.is_empty() {
        let condition = if rationale.is_executor_live { "" } else { ", once an executor reports" };
        let idle = join(assessment.idle.iter().map(|&n| &spec.cables[n].id), ", ");
        lines.push(format!("Idle: {idle}. Idle cables sleep after their hold, a few at a time{condition}."));
    }
    lines
}

fn describe_need(need: &Need, spec: &Link, now: Micros) -> String {
    let amount = match &need.amount {
        Amount::Whole => "every cable".to_owned(),
        Amount::Cables(count) => counted(*count as usize, "cable"),
        Amount::These(cables) => join(cables.iter().map(|&n| &spec.cables[n].id), ", "),
        Amount::Capacity(Rate(0)) => "to be open".to_owned(),
        Amount::Capacity(capacity)
            if matches!(need.reason, Reason::Failure { .. } | Reason::CableFailure { .. }) =>
        {
            format!("{} ({})", counted(fewest_cables(spec, *capacity), "cable"), capacity.rounded())
        }
        Amount::Capacity(capacity) => format!("{} of capacity", capacity.rounded()),
    };
    let verb = if matches!(need.reason.force(), Force::Keeps | Force::Delays) { "Keeps" } else { "Needs" };
    let left =
        need.expiry.map(|expiry| Micros::from_secs(expiry.0.saturating_sub(now.0).div_ceil(1_000_000)));
    let left = left.map(|time| format!(" for another {time}")).unwrap_or_default();
    format!("{verb} {amount}{left}, because {} (set by {}).", need.reason, need.owner())
}

/// That give a capacity, or else all.
fn fewest_cables(spec: &Link, capacity: Rate) -> usize {
    let mut sizes = Vec::from_iter(spec.cables.iter().map(|cable| cable.capacity));
    sizes.sort_unstable_by_key(|&size| Reverse(size));
    let mut lacking = capacity;
    sizes
        .into_iter()
        .take_while(|&size| {
            let is_needed = lacking.0 > 0;
            lacking = lacking - size;
            is_needed
        })
        .count()
}

fn describe_lsps(plan: &Plan, ledger: &Ledger, hop: Hop) -> String {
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

fn describe_sample(plan: &Plan, hop: Hop) -> Option<String> {
    let (load, network) = (plan.measured(hop)?, plan.network());
    let fact = match load == MeasuredLoad::default() {
        true => "no samples are coming".to_owned(),
        false => format!("it was last measured at {}", load.latest.rounded()),
    };
    Some(format!("Toward {}, {fact}.", network.node(network.head(hop)).id))
}

fn describe_state(plan: &Plan, link: LinkIx) -> impl Iterator<Item = String> {
    let (spec, state) = (plan.network().link(link), plan.link(link));
    let cables = |passes: fn(&CablePlan) -> bool| {
        spec.cables.iter().zip(&state.cables).filter(move |(_, cable)| passes(cable)).map(|(spec, _)| spec)
    };
    let named = |passes| join(cables(passes).map(|cable| &cable.id), ", ");
    let (waking, overdue) = (named(|cable| cable.state == CableState::Waking), named(|cable| cable.overdue));
    let groups: BTreeSet<&Id> = cables(|cable| cable.on).flat_map(|cable| &cable.groups).collect();
    let carries = state.loads().any(|load| load.latest.0 > 0 && load.unreserved.0 > 0);
    let facts = [
        (state.state == LinkState::Failed, "It is reported down.".to_owned()),
        (
            state.state == LinkState::Recovering,
            "It has recovered, and waits out a hold time before it is used.".to_owned(),
        ),
        (state.drained, "It is drained, and takes no new path.".to_owned()),
        (state.drained && carries, "Its traffic in no LSP stays until you raise its IGP metric.".to_owned()),
        (state.overloaded, "It holds more than its limit until cables wake or LSPs leave.".to_owned()),
        (
            spec.min_links > 1 && cables(|cable| cable.on).next().is_some(),
            format!("Under min-links it carries nothing with fewer than {} cables.", spec.min_links),
        ),
        (!waking.is_empty(), format!("Waking, and no capacity until confirmed up: {waking}.")),
        (!overdue.is_empty(), format!("Overdue, with the command offered again: {overdue}.")),
        (!groups.is_empty(), format!("It keeps these power groups on: {}.", join(groups, ", "))),
    ];
    facts.into_iter().filter(|(holds, _)| *holds).map(|(_, fact)| fact)
}
