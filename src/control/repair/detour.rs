//! Room for a route by moving one or two other LSPs aside, where otherwise a cable would have to wake.
//!
//! A move takes a second and a wake can take minutes. And a cable woken for a passing peak sleeps
//! again, so each wake spared is two toggles.

use std::cmp::Reverse;

use super::prices::Prices;
use crate::control::Slot;
use crate::control::links::Links;
use crate::control::lsps::Lsps;
use crate::model::{Hop, Rate, Route};
use crate::planner::{Placer, Supply};

/// Searches spent on one route. With more it would seldom be worth the moves.
const TRIES: usize = 24;

/// Sparing a wake is worth so many moves, and no more.
const MOST_MOVED: usize = 2;

/// Hops with more LSPs than this are left to the optimiser, as ranking them takes too long.
const MOST_RANKED: u32 = 2_000;

pub(super) struct Detours<'a> {
    pub links: &'a Links,
    pub lsps: &'a Lsps,
    pub placer: &'a mut Placer,
    /// The LSP that wants the room.
    pub claimant: Slot,
    /// Its prices. The search enters its route and each detour in their goal.
    pub prices: Prices<'a>,
}

impl Detours<'_> {
    /// The moves that let `route` fit on the cables that are up, if it needs a wake and they can
    /// spare it that.
    pub fn find(mut self, route: &Route, bandwidth: Rate, wanted: &Supply) -> Vec<(Slot, Route)> {
        self.prices.goal.add([route], bandwidth);
        let (mut aside, mut tries) = (Vec::new(), TRIES);
        let needs_wake = route.hops().any(|hop| Some(self.prices.goal.load(hop).0) > wanted.room(hop.link()));
        if needs_wake
            && route.hops().all(|hop| self.clear(hop, &mut aside, &mut tries))
            && aside.len() <= MOST_MOVED
        {
            aside
        } else {
            Vec::new()
        }
    }

    /// Adds to `aside` until a hop is within its room.
    fn clear(&mut self, hop: Hop, aside: &mut Vec<(Slot, Route)>, tries: &mut usize) -> bool {
        let (limit, lsps) = (self.links.limit(hop.link()), self.lsps);
        let excess = |this: &Self| this.prices.goal.load(hop) - limit.room;
        if !limit.is_open() || excess(self).0 == 0 || self.prices.goal.lsps(hop) > MOST_RANKED {
            return limit.is_open() && excess(self).0 == 0;
        }
        let is_free = |&slot: &Slot| {
            slot != self.claimant
                && lsps.targets().get(slot).is_none()
                && aside.iter().all(|(other, _)| *other != slot)
        };
        let users = lsps.movable_users(hop.link()).filter(is_free);
        let at_rest = users.filter_map(|slot| Some((slot, lsps.get(slot)?))).filter(|(_, lsp)| {
            lsp.retiring.is_empty()
                && lsp.reserved == lsp.lsp.bandwidth
                && lsp.route.as_ref().is_some_and(|route| route.takes(hop))
        });
        let mut movable: Vec<(Slot, Rate)> = at_rest.map(|(slot, lsp)| (slot, lsp.reserved)).collect();

        while excess(self).0 > 0 && *tries > 0 {
            // The smallest that is enough alone, or else the largest.
            let needed = excess(self);
            let rank =
                |&&(_, size): &&(Slot, Rate)| if size >= needed { Ok(size) } else { Err(Reverse(size)) };
            let Some(&(slot, size)) = movable.iter().min_by_key(rank) else { break };
            *tries -= 1;
            let other = self.detour(slot);
            // Where one finds no detour, a larger one hardly will.
            movable.retain(|&(left, larger)| left != slot && (other.is_some() || larger < size + size));
            aside.extend(other.map(|other| (slot, other)));
        }
        excess(self).0 == 0
    }

    /// Another route for an LSP that is as good and fits now.
    fn detour(&mut self, slot: Slot) -> Option<Route> {
        let lsp = self.lsps.get(slot)?;
        let (demand, prices) = (lsp.lsp.demand(self.links.network()), self.prices.clone().without(lsp));
        let other = self.placer.route(&demand, &prices.goal, |hop, added| prices.now(hop, Rate(added)));
        let other = other
            .filter(|other| Some(other) != lsp.route.as_ref() && self.placer.is_ideal(&demand, other))?;
        self.prices.goal = prices.goal;
        self.prices.goal.add([&other], lsp.reserved);
        Some(other)
    }
}
