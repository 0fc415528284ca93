//! Room for a route by moving a few other LSPs aside, where otherwise a cable would have to wake.
//!
//! A move takes a second and a wake can take minutes. And a cable woken for a passing peak sleeps
//! again, so each wake spared is two toggles.

use std::cmp::Reverse;

use super::Controller;
use super::repair::Prices;
use crate::model::{Demand, Hop, Route};

/// Searches spent on one route. With more it would seldom be worth the moves.
const TRIES: usize = 24;

/// Hops with more LSPs than this are left to the optimiser, as ranking them takes too long.
const MOST_RANKED: u32 = 2_000;

impl Controller {
    /// The moves that let `route` fit on the cables that are up, if it needs a wake and they can
    /// spare it that. The LSP itself must be out of the books.
    pub(super) fn find_room(&mut self, route: &Route, bandwidth: u64) -> Vec<(usize, Route)> {
        self.books.goal.add([route], bandwidth);
        let (mut aside, mut tries) = (Vec::new(), TRIES);
        let needs_wake =
            route.hops().any(|hop| Some(self.books.goal.load(hop)) > self.wanted.room(hop.link()));
        let fits = needs_wake && route.hops().all(|hop| self.clear(hop, &mut aside, &mut tries));
        self.books.goal.remove([route], bandwidth);
        for (lsp, other) in aside.iter().filter_map(|(slot, other)| Some((self.plan.lsp(*slot)?, other))) {
            self.books.goal.remove([other], lsp.reserved.0);
            self.books.goal.add(&lsp.route, lsp.reserved.0);
        }
        if fits { aside } else { Vec::new() }
    }

    pub(super) fn move_aside(&mut self, slot: usize, route: Route) {
        let reserved = self.plan.lsp(slot).map_or(0, |lsp| lsp.reserved.0);
        self.set_target(slot, Some(route), reserved, false);
        self.try_move(slot);
        self.regrade(slot);
    }

    /// Adds to `aside` until a hop is within its room, and enters each in the goal ledger.
    fn clear(&mut self, hop: Hop, aside: &mut Vec<(usize, Route)>, tries: &mut usize) -> bool {
        let limit = self.books.traffic.limits[hop.link().index()];
        let excess = |this: &Self| this.books.goal.load(hop).saturating_sub(limit.room);
        if limit.capacity == 0 || excess(self) == 0 || self.books.goal.lsps(hop) > MOST_RANKED {
            return limit.capacity > 0 && excess(self) == 0;
        }
        let is_free =
            |slot: usize| self.targets[slot].is_none() && aside.iter().all(|(other, _)| *other != slot);
        let lsps = self
            .books
            .users(hop.link())
            .into_iter()
            .filter(|&slot| is_free(slot))
            .filter_map(|slot| Some((slot, self.plan.lsp(slot)?)));
        let at_rest = lsps.filter(|(_, lsp)| {
            lsp.retiring.is_empty()
                && lsp.reserved == lsp.lsp.bandwidth
                && lsp.route.iter().flat_map(Route::hops).any(|other| other == hop)
        });
        let mut movable: Vec<(usize, u64)> = at_rest.map(|(slot, lsp)| (slot, lsp.reserved.0)).collect();

        while excess(self) > 0 && *tries > 0 {
            // The smallest that is enough alone, or else the largest.
            let needed = excess(self);
            let rank = |&(_, size): &(usize, u64)| {
                if size >= needed { (false, size, Reverse(0)) } else { (true, 0, Reverse(size)) }
            };
            let Some(&(slot, size)) = movable.iter().min_by_key(|candidate| rank(candidate)) else { break };
            *tries -= 1;
            let other = self.detour(slot);
            // Where one finds no detour, a larger one hardly will.
            movable.retain(|&(left, larger)| {
                left != slot && (other.is_some() || larger < size.saturating_mul(2))
            });
            aside.extend(other.map(|other| (slot, other)));
        }
        excess(self) == 0
    }

    /// Another route for an LSP that is as good and fits now. If there is one, the goal ledger has it.
    fn detour(&mut self, slot: usize) -> Option<Route> {
        let lsp = self.plan.lsp(slot)?;
        let (demand, route): (Demand, _) = (lsp.lsp.demand(self.plan.network()), lsp.route.as_ref()?);
        let (books, bandwidth) = (&mut self.books, demand.bandwidth);
        [&mut books.goal, &mut books.traffic.steady, &mut books.traffic.passage]
            .into_iter()
            .for_each(|ledger| ledger.remove([route], bandwidth));
        let prices = Prices { books, wanted: &self.wanted, held: &[] };
        let other = self.placer.route(&demand, &books.goal, |hop, added| prices.now(hop, added));
        let other = other.filter(|other| other != route && self.placer.is_ideal(&demand, other));
        books.goal.add([other.as_ref().unwrap_or(route)], bandwidth);
        [&mut books.traffic.steady, &mut books.traffic.passage]
            .into_iter()
            .for_each(|ledger| ledger.add([route], bandwidth));
        other
    }
}
