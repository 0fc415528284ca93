//! Which links are too small for the LSPs that lack room, and by how much.
//!
//! Those LSPs are routed as if links could grow, on paths that need little growth. The others stay where
//! they are. So the result is enough, but a smaller upgrade may exist.

use std::cmp::Reverse;

use super::{Ledger, Placer, Supply};
use crate::model::{Hop, LinkIx, LspPlan, Plan, Rate, Route, Shortfall};

/// Each LSP costs a search in each pass, and the answer should come within a second or so.
const MOST_ROUTED: usize = 5_000;
/// A later pass lets the first LSPs use the growth that the last ones needed anyway.
const PASSES: usize = 3;
/// The price of a hop on which the whole LSP is beyond the room, in hops that have room. It doubles
/// for a link that is not yet too small, so that few links are named.
const GROWTH_PRICE: f64 = 1_000.0;

/// The capacity that a network lacks.
#[derive(Default)]
pub(crate) struct Bottlenecks {
    /// The LSPs that lack room.
    pub lsps: usize,
    /// How many of them, largest first, the links below would make room for.
    pub covered: usize,
    /// Each link with the capacity to add, largest first.
    pub links: Vec<(LinkIx, Rate)>,
}

impl Bottlenecks {
    pub fn of(plan: &Plan) -> Self {
        let lacks_room = |lsp: &&LspPlan| lsp.shortfall == Some(Shortfall::Capacity) && !lsp.lsp.fixed;
        let mut short: Vec<_> =
            plan.lsps().filter(lacks_room).map(|lsp| (&lsp.lsp, lsp.route.clone())).collect();
        let lsps = short.len();
        if lsps == 0 {
            return Self::default();
        }
        short.sort_by_key(|(lsp, _)| Reverse(lsp.bandwidth));
        short.truncate(MOST_ROUTED);

        let (network, supply, mut ledger) = (plan.network(), Supply::new(plan), Ledger::requested(plan));
        let mut placer = Placer::new(plan, &supply);
        let load = |ledger: &Ledger, hop: Hop| ledger.load(hop) + plan.allowance(hop).0;
        let peak = |ledger: &Ledger, link| network.hops(link).map(|hop| load(ledger, hop)).max().unwrap_or(0);
        let room = |link| supply.most(link).unwrap_or(0);
        for _ in 0..PASSES {
            for (lsp, route) in &mut short {
                ledger.remove(&*route, lsp.bandwidth.0);
                let price = |hop: Hop, added: u64| {
                    // A cable carries as much each way, so growth for one direction serves the other too.
                    let (room, peak) = (room(hop.link()), peak(&ledger, hop.link()));
                    let growth = (load(&ledger, hop) + added).saturating_sub(room.max(peak));
                    let weight = if peak > room { GROWTH_PRICE } else { 2.0 * GROWTH_PRICE };
                    Some(1 + (weight * growth as f64 / lsp.bandwidth.0.max(1) as f64).ceil() as u32)
                };
                *route = placer.route(&lsp.demand(network), &ledger, price).or(route.take());
                ledger.add(&*route, lsp.bandwidth.0);
            }
        }
        let mut used: Vec<LinkIx> =
            short.iter().flat_map(|(_, route)| route).flat_map(Route::hops).map(Hop::link).collect();
        used.sort_unstable();
        used.dedup();
        let lack = |link| {
            plan.policy()
                .utilization_of(network.link(link))
                .least_whole(peak(&ledger, link).saturating_sub(room(link)))
        };
        let mut links: Vec<_> =
            used.into_iter().map(|link| (link, Rate(lack(link)))).filter(|(_, lack)| lack.0 > 0).collect();
        links.sort_by_key(|(_, lack)| Reverse(*lack));
        Self { lsps, covered: short.len(), links }
    }
}
