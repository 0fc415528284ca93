//! The answer to lost capacity: paths are taken away at once, and new ones follow later.

use std::collections::BTreeSet;

use super::preempt::Shedding;
use crate::control::links::Links;
use crate::control::lsps::Lsps;
use crate::control::moves::Kind;
use crate::control::reservations::ACTIVE_RANK;
use crate::control::time::Clock;
use crate::model::{Hop, LinkIx, Rate, Route};
use crate::planner::Supply;

/// Takes LSPs off what has failed. Returns a link that any had to leave.
pub(in crate::control) fn switch_over(
    faulted: &BTreeSet<LinkIx>,
    links: &Links,
    lsps: &mut Lsps,
    wanted: &Supply,
    clock: &Clock,
) -> Option<LinkIx> {
    let mut left = None;
    for &link in faulted.iter().filter(|&&link| !links.limit(link).is_open()) {
        if lsps.reservations().occupancy().steady().peak(link).is_some()
            && leave_dead_link(link, links, lsps, clock)
        {
            left.get_or_insert(link);
        }
    }
    // Under shared backup a switch-over takes spare capacity far from the failure, and so does a cut.
    while let Some(link) = shed_excess(links, lsps, clock) {
        left.get_or_insert(link);
    }
    // A link that could not hold its LSPs with every working cable on has them planned again.
    for &link in faulted {
        let reservations = lsps.reservations();
        let most = wanted.most(link).map(Rate);
        if reservations.goal_peak(link) > most
            || (most.is_none() && reservations.occupancy().steady().peak(link).is_some())
        {
            reservations.users(link).into_iter().for_each(|slot| lsps.replan(slot));
        }
    }
    lsps.grade_all_fixed(links);
    left
}

/// Leaves each LSP of the link with the path that survives, if one does. Says whether there was any.
fn leave_dead_link(link: LinkIx, links: &Links, lsps: &mut Lsps, clock: &Clock) -> bool {
    let mut has_cut = false;
    for slot in lsps.movable_users(link).collect::<Vec<_>>() {
        let Some(route) = lsps.get(slot).and_then(|lsp| lsp.route.as_ref()) else { continue };
        if route.hops().any(|hop| hop.link() == link) {
            let alive = route.paths().find(|path| path.links().all(|link| links.limit(link).is_open()));
            lsps.cut(slot, alive.cloned().map(Route::single), Kind::SwitchOver, clock);
            has_cut = true;
        }
    }
    has_cut
}

/// Cuts paths from the hops that are above 100% of what still works. Returns the first one's link.
fn shed_excess(links: &Links, lsps: &mut Lsps, clock: &Clock) -> Option<LinkIx> {
    let steady = lsps.reservations().occupancy().steady();
    // Where no capacity is lost, a fixed LSP that has grown is only waiting for its cables.
    let capacity = |hop: Hop| {
        let waiting = lsps.reservations().fixed(hop).filter(|_| !links.has_shrunk(hop.link()));
        links.limit(hop.link()).capacity + waiting.unwrap_or_default()
    };
    let hops = links.network().link_ixs().flat_map(LinkIx::hops);
    let excess: Vec<_> = hops.filter(|&hop| Rate(steady.load(hop)) > capacity(hop)).collect();
    let mut shedding = Shedding::after_failure(lsps);
    for &hop in &excess {
        shedding.relieve(hop, capacity(hop), 2 * ACTIVE_RANK);
    }
    let cuts = shedding.into_cuts();
    let first = excess.first().filter(|_| !cuts.is_empty()).map(|hop| hop.link());
    cuts.into_iter().for_each(|(slot, route)| lsps.cut(slot, route, Kind::SwitchOver, clock));
    first
}
