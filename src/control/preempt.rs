//! Who gives way where capacity runs out: backups before active paths, lowest priority first.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::Controller;
use super::books::ACTIVE_RANK;
use super::repair::Prices;
use crate::model::{Demand, Hop, LspPlan, Route};

/// The ledger in which room is to be made.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Book {
    Steady,
    Goal,
}

/// By slot, what is left of an LSP's route.
pub(super) type Cuts = BTreeMap<usize, Option<Route>>;

impl Controller {
    /// A route that is better than `best`, for which lower ranks have been made to give way.
    /// The LSP in `slot` must be out of the books.
    pub(super) fn preempt(
        &mut self,
        slot: usize,
        demand: &Demand,
        best: Option<&Route>,
        held: &[(Hop, u64)],
    ) -> Option<Route> {
        if (best.is_some() && demand.priority == 0) || self.moves.stalled.contains(&slot) {
            return None;
        }
        let prices = Prices { books: &self.books, wanted: &self.wanted, held };
        let as_backup = |hop, added| prices.over(demand.priority, hop, added);
        let single = match best {
            Some(best) => Route::single(best.active.clone()),
            None => self
                .placer
                .single(demand, |hop, added| prices.over(ACTIVE_RANK + demand.priority, hop, added))?,
        };
        let protected = self.placer.protect(demand, single.active.clone(), &self.books.goal, as_backup);
        let mut routes = vec![protected, single];
        routes.extend(self.placer.route(demand, &self.books.goal, as_backup));
        routes.retain(|route| {
            self.placer.admits(demand, route)
                && best
                    .is_none_or(|best| self.placer.overlap(demand, route) < self.placer.overlap(demand, best))
        });
        routes.sort_by_cached_key(|route| self.placer.overlap(demand, route));

        for route in routes {
            // With a path to be had for free, what it evicts for is protection, on whichever path.
            let is_vital = |hop| best.is_none() && route.active.contains(&hop);
            let rank = |hop| demand.priority + if is_vital(hop) { ACTIVE_RANK } else { 0 };
            let prices = Prices { books: &self.books, wanted: &self.wanted, held };
            let limits: Vec<_> =
                route.hops().map(|hop| (hop, prices.ceiling(hop).unwrap_or(0), rank(hop))).collect();
            self.books.goal.add([&route], demand.bandwidth);
            let (cuts, is_enough) = self.find_cuts(Book::Goal, &limits);
            self.books.goal.remove([&route], demand.bandwidth);
            if is_enough {
                debug_assert!(!cuts.contains_key(&slot));
                cuts.into_iter().for_each(|(slot, route)| self.cut(slot, route));
                return Some(route);
            }
        }
        None
    }

    /// The cuts, among paths below a rank, that bring each hop within its limit, and whether they
    /// are enough. Nothing is changed.
    pub(super) fn find_cuts(&mut self, book: Book, limits: &[(Hop, u64, u8)]) -> (Cuts, bool) {
        let mut cuts = Cuts::new();
        let is_enough = limits.iter().fold(true, |is_enough, &(hop, limit, below)| {
            self.relieve(book, hop, limit, below, &mut cuts) && is_enough
        });
        let ledger = if book == Book::Steady { &mut self.books.traffic.steady } else { &mut self.books.goal };
        for (lsp, left) in cuts.iter().filter_map(|(&slot, left)| Some((self.plan.lsp(slot)?, left))) {
            ledger.remove(left, lsp.reserved.0);
            ledger.add(&lsp.route, lsp.reserved.0);
        }
        (cuts, is_enough)
    }

    /// Adds to `cuts`, and enters each in the ledger.
    fn relieve(&mut self, book: Book, hop: Hop, limit: u64, below: u8, cuts: &mut Cuts) -> bool {
        if (if book == Book::Steady { &self.books.traffic.steady } else { &self.books.goal }).load(hop)
            <= limit
        {
            return true;
        }
        let left = |cuts: &Cuts, slot, lsp: &LspPlan| cuts.get(&slot).unwrap_or(&lsp.route).clone();
        let mut victims: Vec<_> = (self.books.users(hop.link()).into_iter())
            // The goal of an LSP with a target is not the route that a cut would change.
            .filter(|&slot| book == Book::Steady || self.targets[slot].is_none())
            .filter_map(|slot| {
                let lsp = self.plan.lsp(slot).filter(|lsp| lsp.reserved.0 > 0)?;
                let route = left(cuts, slot, lsp).filter(|route| route.hops().any(|other| other == hop))?;
                let rank = lsp.lsp.priority + if route.active.contains(&hop) { ACTIVE_RANK } else { 0 };
                (rank < below).then_some((rank, slot, lsp, route))
            })
            .collect();
        victims.sort_by_key(|&(rank, slot, lsp, _)| (rank, Reverse(lsp.reserved), slot));

        let ledger = if book == Book::Steady { &mut self.books.traffic.steady } else { &mut self.books.goal };
        // A switch to a shared backup takes capacity elsewhere, which only a failure may do.
        let may_switch = book == Book::Steady || ledger.sharing().is_none();
        let mut victims = std::collections::VecDeque::from(victims);
        while ledger.load(hop) > limit {
            // Dropping a shared backup frees nothing unless its failure is the worst for this hop.
            let frees = |(rank, _, _, route): &(u8, _, _, Route)| {
                *rank >= ACTIVE_RANK || ledger.backup_binds(hop, &ledger.risks(&route.active))
            };
            let Some((_, slot, lsp, route)) = victims.iter().position(frees).and_then(|n| victims.remove(n))
            else {
                return false;
            };
            let clear = route.paths().take(if may_switch { 2 } else { 1 }).find(|path| !path.contains(&hop));
            let left = clear.cloned().map(Route::single);
            ledger.remove([&route], lsp.reserved.0);
            ledger.add(&left, lsp.reserved.0);
            cuts.insert(slot, left);
        }
        true
    }
}
