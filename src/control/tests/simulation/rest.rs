//! After a long calm, the network is as the plan says, and nothing is left to mend or to save.

use super::world::World;
use super::{TRICKLE, ensure};
use crate::model::testing::all_paths;
use crate::model::{
    Backup, Hop, Id, LinkIx, LinkState, LspPlan, MeasurementState, Plan, Protection, Route, Shortfall,
};
use crate::planner::Ledger;

/// `ignored` is an LSP for which the executor still does nothing. It may hold up its own links.
pub fn check(plan: &Plan, world: &World, ignored: Option<&Id>) -> Result<(), String> {
    let stuck = plan.lsps().find(|lsp| Some(&lsp.lsp.id) == ignored && !lsp.retiring.is_empty());
    for lsp in plan.lsps().filter(|&lsp| Some(lsp) != stuck && !lsp.lsp.fixed) {
        let (id, route) = (&lsp.lsp.id, lsp.route.as_ref().map(|route| world.route(route)));
        ensure!(
            lsp.retiring.is_empty() && world.installed.get(id) == route.as_ref(),
            "promise 9: {id} never reached its paths: {lsp:?}"
        );
        ensure!(
            !matches!(lsp.shortfall, Some(Shortfall::Pending | Shortfall::Refused)),
            "promise 9: {id} still waits"
        );
        if stuck.is_none() {
            check_service(plan, lsp)?;
        }
    }
    ensure!(plan.departed.is_empty() || plan.links.len() == 0, "cables that left long ago are still listed");
    let summary = plan.summary();
    ensure!(
        stuck.is_none_or(|lsp| lsp.overdue)
            && summary.lsps_overdue + summary.cables_overdue == u32::from(stuck.is_some()),
        "promise 9: what is named overdue is not what is stuck"
    );
    for link in plan.network.link_ixs() {
        ensure!(
            plan.link(link).state == LinkState::Up,
            "promise 9: {} is not back in use: {:?}",
            plan.network.link(link).id,
            plan.link(link)
        );
        check_cables(plan, world, link, stuck)?;
    }
    Ok(())
}

fn room(plan: &Plan, link: LinkIx, without: Option<usize>) -> Option<u64> {
    let capacity = plan.capacity_of(link, |n, cable| without.is_none_or(|without| cable.on && n != without));
    (capacity > 0).then(|| plan.policy.utilization_of(plan.network.link(link)).of(capacity))
}

/// Looks by brute force for paths that an LSP should have had.
fn check_service(plan: &Plan, lsp: &LspPlan) -> Result<(), String> {
    if lsp.shortfall.is_none() || plan.policy.backup != Backup::Dedicated {
        return Ok(());
    }
    let (id, demand, mut ledger) = (&lsp.lsp.id, lsp.lsp.demand(plan.network()), Ledger::of(plan));
    ledger.remove(&lsp.route, lsp.reserved.0);
    let mut paths = all_paths(plan.network(), demand.source, demand.target);
    paths.retain(|path| {
        let load = |hop| ledger.load(hop) + plan.allowance(hop).0 + demand.bandwidth;
        lsp.lsp.may_take(path, plan.network(), plan.policy())
            && path.iter().all(|&hop| Some(load(hop)) <= room(plan, hop.link(), None))
    });
    let was_dropped = lsp.route.is_none() && lsp.command > 0 && !demand.strict;
    ensure!(!was_dropped || paths.is_empty(), "promise 5: {id} is not carried though there is room");
    let is_plain = demand.protection == Protection::Link
        && demand.max_latency.is_none()
        && plan.policy.max_stretch.is_none();
    let has_pair = paths.iter().any(|a| paths.iter().any(|b| a.links().all(|x| b.links().all(|y| x != y))));
    ensure!(!(is_plain && has_pair), "promise 5: {id} is left short though there is room");
    Ok(())
}

fn check_cables(plan: &Plan, world: &World, link: LinkIx, stuck: Option<&LspPlan>) -> Result<(), String> {
    let (spec, state, ledger) = (plan.network.link(link), plan.link(link), Ledger::of(plan));
    let unreserved = |hop| {
        let on_it =
            plan.lsps().filter(|lsp| lsp.route.iter().flat_map(Route::hops).any(|other| other == hop));
        on_it.map(|lsp| lsp.lsp.bandwidth.0 - lsp.reserved.0).sum::<u64>()
    };
    let (flows, measured) = (world.counted(plan), |hop| plan.measured(hop).unwrap_or_default());
    for hop in link.hops().into_iter().filter(|&hop| plan.measured(hop).is_some() && stuck.is_none()) {
        let real = flows[world.hop(hop).index()].saturating_sub(ledger.active(hop));
        ensure!(
            measured(hop).state == MeasurementState::Current
                && (measured(hop).unreserved.0 == real || real <= TRICKLE.0 || plan.capacity(link) == 0),
            "promise 10: {} is thought to carry {:?} beside its LSPs, and not {real}",
            spec.id,
            measured(hop)
        );
    }
    let beside = |more: &dyn Fn(Hop) -> u64| {
        link.hops().map(|hop| ledger.load(hop) + unreserved(hop) + more(hop)).into_iter().max()
    };
    let (asked, kept) = (
        beside(&|hop| measured(hop).unreserved.0.saturating_sub(unreserved(hop))),
        beside(&|hop| plan.allowance(hop).0),
    );
    // The margin stands while any such traffic is measured.
    let has_margin = plan.network.link_ixs().flat_map(LinkIx::hops).any(|hop| plan.allowance(hop).0 > 0);
    let kept = kept.map(|kept| kept + if has_margin { kept / 10 + 1 } else { 0 });
    let is_open = room(plan, link, Some(usize::MAX));
    // A trickle counts toward no limit, but may be more than a full link can carry.
    let is_spilling = state.loads().any(|load| load.latest.0 > plan.capacity(link));
    let is_outgrown = is_open.is_some() && (asked > is_open || is_spilling);
    // Its next paths are not in the plan, so while it falls short it may hold up any link. After a
    // rollback, neither are those that it has.
    let is_held_up = stuck.is_some_and(|lsp| {
        plan.reconciling
            || lsp.shortfall == Some(Shortfall::Pending)
            || lsp.held().flat_map(Route::hops).any(|hop| hop.link() == link)
    });
    ensure!(
        is_held_up || is_outgrown == state.overloaded,
        "promise 8: {} is flagged wrongly, with {asked:?} asked of {is_open:?}: {state:?}",
        spec.id
    );
    let is_protected = plan.links.iter().any(|link| link.worst_igp[0].0 + link.worst_igp[1].0 > 0);
    let on = state.cables.iter().filter(|cable| cable.on).count() as u32;
    for (n, (spec_of_cable, cable)) in spec.cables.iter().zip(&state.cables).enumerate() {
        let id = &spec_of_cable.id;
        ensure!(
            cable.on == world.is_up((world.place(link), n)) && cable.on == cable.is_up(),
            "promise 9: {id} is not as commanded: {cable:?}"
        );
        let would_help = !cable.on && spec_of_cable.capacity.0 > 0 && is_outgrown;
        ensure!(is_held_up || !would_help, "promise 8: {id} sleeps on a link that is past its limit");
        // With fewer cables the link would read full, or come within the margin of that.
        let left = plan.capacity_of(link, |other, cable| cable.on && other != n);
        let is_near_full =
            state.loads().any(|load| load.latest.0 > 0 && (load.latest.0 + 1) * 120 > left * 100);
        // Under protection a link may need a second cable, and room with its largest one failed.
        let largest = spec.cables.iter().map(|cable| cable.capacity.0).max().unwrap_or(0);
        let lit =
            spec.cables.iter().zip(&state.cables).filter(|(spec, cable)| cable.on && spec.capacity.0 > 0);
        let is_reserve = is_protected
            && (lit.count() as u32 <= spec.min_links.max(1) + 1
                || Some(plan.policy.utilization_of(spec).of(left.saturating_sub(largest + largest / 10)))
                    < kept);
        let is_spare = !is_near_full
            && !is_reserve
            && cable.on
            && !spec_of_cable.pinned
            && on > spec.floor
            && room(plan, link, Some(n)) >= kept;
        ensure!(is_held_up || !is_spare, "promise 5: {id} is left on for nothing: {state:?}");
    }
    Ok(())
}
