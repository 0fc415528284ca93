//! Who gives way where capacity runs out: backups before active paths, lowest priority first.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};

use super::prices::Prices;
use crate::control::Slot;
use crate::control::lsps::Lsps;
use crate::control::reservations::ACTIVE_RANK;
use crate::model::{Demand, Hop, Rate, Route};
use crate::planner::{Loads, Overlay, Placer};

/// By slot, what is left of an LSP's route.
pub(super) type Cuts = BTreeMap<Slot, Option<Route>>;

/// Finds the paths to cut so that hops come within their limits.
pub(super) struct Shedding<'a> {
    lsps: &'a Lsps,
    /// With the cuts so far.
    loads: Overlay<'a>,
    /// The LSP for which room is made in the goal. With none, the commanded routes are cut down to
    /// what a failure has left.
    claimant: Option<Slot>,
    cuts: Cuts,
}

impl<'a> Shedding<'a> {
    pub fn after_failure(lsps: &'a Lsps) -> Self {
        Self {
            lsps,
            loads: lsps.reservations().occupancy().what_if().steady,
            claimant: None,
            cuts: Cuts::new(),
        }
    }

    pub fn into_cuts(self) -> Cuts {
        self.cuts
    }

    /// Cuts paths below a rank until a hop is within a limit, and says whether that is enough.
    pub fn relieve(&mut self, hop: Hop, limit: Rate, below: u8) -> bool {
        if self.loads.load(hop) <= limit {
            return true;
        }
        // The goal of an LSP with a target is not the route that a cut would change.
        let may_cut = |&slot: &Slot| {
            self.claimant.is_none_or(|own| slot != own && self.lsps.targets().get(slot).is_none())
        };
        let users = self.lsps.movable_users(hop.link()).filter(may_cut);
        let victims = users.filter_map(|slot| {
            let lsp = self.lsps.get(slot).filter(|lsp| lsp.reserved.0 > 0)?;
            let route =
                self.cuts.get(&slot).unwrap_or(&lsp.route).clone().filter(|route| route.takes(hop))?;
            let rank = lsp.lsp.priority + if route.active.contains(&hop) { ACTIVE_RANK } else { 0 };
            (rank < below).then_some((rank, slot, lsp.reserved, route))
        });
        let mut victims: VecDeque<_> = victims.collect();
        victims.make_contiguous().sort_by_key(|&(rank, slot, reserved, _)| (rank, Reverse(reserved), slot));

        // A switch to a shared backup takes capacity elsewhere, which only a failure may do.
        let may_switch = self.claimant.is_none() || self.loads.base().sharing().is_none();
        while self.loads.load(hop) > limit {
            // Dropping a shared backup frees nothing unless its failure is the worst for this hop.
            let frees = |(rank, _, _, route): &(u8, _, _, Route)| {
                *rank >= ACTIVE_RANK
                    || self.loads.backup_adds(hop, &self.loads.base().risks(&route.active), 1) > 0
            };
            let Some((_, slot, reserved, route)) =
                victims.iter().position(frees).and_then(|n| victims.remove(n))
            else {
                return false;
            };
            let clear = route.paths().take(if may_switch { 2 } else { 1 }).find(|path| !path.contains(&hop));
            let left = clear.cloned().map(Route::single);
            self.loads.remove([&route], reserved);
            self.loads.add(&left, reserved);
            self.cuts.insert(slot, left);
        }
        true
    }
}

/// A route for the LSP in `slot` that is better than `best`, and the lower ranks that must give way.
pub(super) fn find(
    slot: Slot,
    demand: &Demand,
    best: Option<&Route>,
    prices: &Prices,
    placer: &mut Placer,
    lsps: &Lsps,
) -> Option<(Route, Cuts)> {
    if best.is_some() && demand.priority == 0 {
        return None;
    }
    let as_backup = |hop, added| prices.over(demand.priority, hop, Rate(added));
    let single = match best {
        Some(best) => Route::single(best.active.clone()),
        None => placer
            .single(demand, |hop, added| prices.over(ACTIVE_RANK + demand.priority, hop, Rate(added)))?,
    };
    let mut routes = vec![placer.protect(demand, single.active.clone(), &prices.goal, as_backup), single];
    routes.extend(placer.route(demand, &prices.goal, as_backup));
    routes.retain(|route| {
        placer.admits(demand, route)
            && best.is_none_or(|best| placer.overlap(demand, route) < placer.overlap(demand, best))
    });
    routes.sort_by_cached_key(|route| placer.overlap(demand, route));

    routes.into_iter().find_map(|route| {
        // With a path to be had for free, what it preempts for is protection, on whichever path.
        let is_vital = |hop| best.is_none() && route.active.contains(&hop);
        let rank = |hop| demand.priority + if is_vital(hop) { ACTIVE_RANK } else { 0 };
        let mut shedding =
            Shedding { lsps, loads: prices.goal.clone(), claimant: Some(slot), cuts: Cuts::new() };
        shedding.loads.add([&route], Rate(demand.bandwidth));
        let is_enough =
            route.hops().all(|hop| shedding.relieve(hop, prices.ceiling(hop).unwrap_or_default(), rank(hop)));
        is_enough.then_some((route, shedding.cuts))
    })
}
