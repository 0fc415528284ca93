//! An order in which moves can be made safely, and the extra cables that it takes.

use std::collections::BTreeMap;

use super::books::{Limit, Traffic};
use crate::model::{LinkIx, LspPlan, Plan, Rate, Route};
use crate::planner::{Freedom, Ledger, Supply};

/// Each pass tries every move that is left, and after the first few only a handful are. This
/// bounds the time spent on a target that hardly fits.
const PASSES: usize = 200;

/// An LSP's way from its commanded route to another.
#[derive(Clone, Debug)]
pub(super) struct Move {
    pub slot: usize,
    pub route: Option<Route>,
    pub bandwidth: u64,
}

#[derive(Clone, Default)]
pub(super) struct Passage {
    /// Each of these fits once those before it are confirmed.
    pub order: Vec<Move>,
    /// The capacity that links need meanwhile, where it is more than they have or want.
    pub extra: BTreeMap<LinkIx, u64>,
    /// Moves for which no place in the order was found.
    pub stuck: Vec<Move>,
}

/// Plays the moves through, one at a time, on the cables that are on in `plan` or in `wanted`.
pub(super) fn find(plan: &Plan, wanted: &Supply, mut moves: Vec<Move>) -> Passage {
    let capacity =
        |link| plan.capacity_of(link, |n, cable| !cable.is_broken() && (cable.on || wanted.is_on(link, n)));
    let limits = plan.network().link_ixs().map(|link| Limit::new(plan, link, capacity(link))).collect();
    let steady = Ledger::of(plan);
    let mut traffic = Traffic { passage: steady.clone(), steady, limits };
    let mut passage = Passage::default();
    let settled = |slot| plan.lsp(slot).map(|lsp| LspPlan { retiring: Vec::new(), ..lsp.clone() });

    for _ in 0..PASSES {
        let done = passage.order.len();
        // If nothing can go: the move that needs the fewest links widened, and to what.
        let mut nearest: Option<Vec<(LinkIx, u64)>> = None;
        for next in std::mem::take(&mut moves) {
            let Some(lsp) = settled(next.slot) else { continue };
            let needs = needs(&mut traffic, wanted, &lsp, &next);
            if needs.is_empty() {
                rebook(&mut traffic, (&lsp.route, lsp.reserved.0), (&next.route, next.bandwidth));
                passage.order.push(next);
                continue;
            }
            let is_possible = needs.iter().all(|&(link, need)| {
                wanted.most(link).is_some() && need <= plan.capacity_of(link, |_, cable| !cable.is_broken())
            });
            if is_possible && nearest.as_ref().is_none_or(|nearest| needs.len() < nearest.len()) {
                nearest = Some(needs);
            }
            moves.push(next);
        }
        if passage.order.len() > done {
            continue;
        }
        let Some(needs) = nearest else { break };
        for (link, need) in needs {
            let mut widened = wanted.clone();
            let need =
                *passage.extra.entry(link).and_modify(|extra| *extra = need.max(*extra)).or_insert(need);
            widened.fit(link, Some(need), Freedom::Wake);
            traffic.limits[link.index()] = Limit::new(plan, link, widened.capacity(link));
        }
    }
    Passage { stuck: moves, ..passage }
}

/// The links that are in a move's way, with the capacity that would clear them. As in a real
/// rollout, an LSP moves at its old bandwidth and then grows.
fn needs(traffic: &mut Traffic, wanted: &Supply, lsp: &LspPlan, next: &Move) -> Vec<(LinkIx, u64)> {
    let Some(route) = &next.route else { return Vec::new() };
    let first = if lsp.route.is_some() { lsp.reserved.0.min(next.bandwidth) } else { next.bandwidth };
    let mut obstacles = traffic.obstacles(lsp, route, first);
    if first < next.bandwidth {
        let moved = LspPlan { route: next.route.clone(), reserved: Rate(first), ..lsp.clone() };
        rebook(traffic, (&lsp.route, lsp.reserved.0), (&next.route, first));
        obstacles.extend(traffic.obstacles(&moved, route, next.bandwidth));
        rebook(traffic, (&next.route, first), (&lsp.route, lsp.reserved.0));
    }
    obstacles
        .into_iter()
        .map(|(hop, [steady, passing])| {
            (hop.link(), wanted.capacity_for(hop.link(), steady).max(passing).max(1))
        })
        .collect()
}

fn rebook(traffic: &mut Traffic, from: (&Option<Route>, u64), to: (&Option<Route>, u64)) {
    for ledger in [&mut traffic.steady, &mut traffic.passage] {
        ledger.remove(from.0, from.1);
        ledger.add(to.0, to.1);
    }
}
