//! An order in which moves can be made safely, and the extra cables that it takes.

use std::collections::BTreeMap;

use crate::control::Slot;
use crate::control::links::Limit;
use crate::control::reservations::{Obstacle, Occupancy};
use crate::model::{LinkIx, LspPlan, Plan, Rate, Route};
use crate::planner::{Freedom, Supply};

/// Each pass tries every move that is left, and after the first few only a handful are. This
/// bounds the time spent on a target that hardly fits.
const PASSES: usize = 200;

/// An LSP's way from its commanded route to another.
#[derive(Clone, Debug)]
pub(in crate::control) struct Move {
    pub slot: Slot,
    pub route: Option<Route>,
    pub bandwidth: Rate,
}

#[derive(Clone, Default)]
pub(in crate::control) struct Passage {
    /// Each of these fits once those before it are confirmed.
    pub order: Vec<Move>,
    /// The capacity that links need meanwhile, where it is more than they have or want.
    pub extra: BTreeMap<LinkIx, Rate>,
    /// Moves for which no place in the order was found.
    pub stuck: Vec<Move>,
}

/// Plays the moves through, one at a time, on the cables that are on in `plan` or in `wanted`.
pub(in crate::control) fn find(
    plan: &Plan,
    mut occupancy: Occupancy,
    wanted: &Supply,
    mut moves: Vec<Move>,
) -> Passage {
    let capacity =
        |link| plan.capacity_of(link, |n, cable| !cable.is_broken() && (cable.on || wanted.is_on(link, n)));
    let mut limits: Vec<Limit> =
        plan.network().link_ixs().map(|link| Limit::new(plan, link, capacity(link))).collect();
    let mut passage = Passage::default();
    let settled =
        |slot: Slot| plan.lsp(slot.index()).map(|lsp| LspPlan { retiring: Vec::new(), ..lsp.clone() });

    for _ in 0..PASSES {
        let done = passage.order.len();
        // If nothing can go: the move that needs the fewest links widened, and to what.
        let mut nearest: Option<Vec<(LinkIx, Rate)>> = None;
        for next in std::mem::take(&mut moves) {
            let Some(lsp) = settled(next.slot) else { continue };
            let widenings = widenings(&occupancy, &limits, wanted, &lsp, &next);
            if widenings.is_empty() {
                occupancy.remove(&lsp);
                occupancy.add(&LspPlan { route: next.route.clone(), reserved: next.bandwidth, ..lsp });
                passage.order.push(next);
                continue;
            }
            let is_possible = widenings
                .iter()
                .all(|&(link, need)| wanted.most(link).is_some() && need.0 <= plan.working_capacity(link));
            if is_possible && nearest.as_ref().is_none_or(|nearest| widenings.len() < nearest.len()) {
                nearest = Some(widenings);
            }
            moves.push(next);
        }
        if passage.order.len() > done {
            continue;
        }
        let Some(widenings) = nearest else { break };
        for (link, need) in widenings {
            let mut widened = wanted.clone();
            let need =
                *passage.extra.entry(link).and_modify(|extra| *extra = need.max(*extra)).or_insert(need);
            widened.fit(link, Some(need.0), Freedom::Wake);
            limits[link.index()] = Limit::new(plan, link, widened.capacity(link));
        }
    }
    Passage { stuck: moves, ..passage }
}

/// The links that are in a move's way, with the capacity that would clear them. As in a real
/// rollout, an LSP moves at its old bandwidth and then grows.
fn widenings(
    occupancy: &Occupancy,
    limits: &[Limit],
    wanted: &Supply,
    lsp: &LspPlan,
    next: &Move,
) -> Vec<(LinkIx, Rate)> {
    let Some(route) = &next.route else { return Vec::new() };
    let first = if lsp.route.is_some() { lsp.reserved.min(next.bandwidth) } else { next.bandwidth };
    let mut obstacles = occupancy.what_if().obstacles(limits, lsp, route, first);
    if first < next.bandwidth {
        let moved = LspPlan { route: next.route.clone(), reserved: first, ..lsp.clone() };
        obstacles.extend(occupancy.what_if().without(lsp).with(&moved).obstacles(
            limits,
            &moved,
            route,
            next.bandwidth,
        ));
    }
    let need = |Obstacle { hop, steady, passage }| {
        (hop.link(), Rate(wanted.capacity_for(hop.link(), steady.0)).max(passage).max(Rate(1)))
    };
    obstacles.into_iter().map(need).collect()
}
