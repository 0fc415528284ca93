//! Takes up slack without overloading anything: shorter routes, then fewer cables.

use super::chain::Chain;
use super::pool::UNPLACED;
use super::{Search, tuning};
use crate::planner::Freedom;

impl<'a> Search<'a> {
    /// Shortens the routes that the move in hand has bent, and those near the room that it made.
    pub(super) fn shorten_nearby(&mut self, chain: &Chain) {
        let network = self.task.network();
        let mut batch: Vec<u32> = self.traffic.changed().collect();
        let ends = chain.raised.iter().flat_map(|link| link.hops()).map(|hop| network.tail(hop));
        for &(hop, _) in ends.flat_map(|node| self.task.graph.leaving(node)) {
            self.traffic.list_users(hop, &mut batch);
            self.traffic.list_users(hop.opposite(), &mut batch);
        }
        batch.sort_unstable();
        batch.dedup();
        batch.truncate(tuning::MOST_SHORTENED);
        self.shorten(&batch, chain.opened);
    }

    /// Moves each LSP to a cheaper route where one has room, or back to the one that it started on.
    pub(super) fn shorten(&mut self, batch: &[u32], finds_paths: bool) {
        self.reset_penalties();
        if finds_paths {
            let heed = self.layout.rng.f64();
            self.finder.find_pairs(&mut self.traffic, batch, heed, &mut self.layout.rng);
        }
        for lsp in batch.iter().map(|&lsp| lsp as usize) {
            let before = self.traffic.lsps[lsp].now;
            if before != UNPLACED {
                self.rerouter.reroute(&mut self.traffic, lsp, tuning::NO_OVERLOAD);
                self.traffic.stay_or_return(lsp, before);
            }
        }
    }

    /// Now and then shortens the next few routes, so that none stays long for want of a move nearby.
    pub(super) fn shorten_in_turn(&mut self) {
        let before = self.work();
        if before >= self.shorten_at {
            let batch = self.next_in_turn(tuning::MOST_SHORTENED);
            self.shorten(batch, true);
            self.trim();
            self.commit();
            self.shorten_at = before + ((self.work() - before) as f64 / tuning::SHORTENING) as u64;
        }
    }

    /// Up to so many LSPs, of few sources. Call after call goes through them all.
    pub(super) fn next_in_turn(&mut self, count: usize) -> &'a [u32] {
        let order = &self.task.by_source;
        let batch = &order[self.turn..order.len().min(self.turn + count)];
        self.turn = (self.turn + batch.len()) % order.len().max(1);
        batch
    }

    /// Fits each link's cables to its load, where that is a gain.
    pub(super) fn trim(&mut self) {
        self.traffic.work += 4 * self.trimmed.len() as u64;
        for link in self.task.network().link_ixs() {
            let (load, supply) = (self.traffic.ledger.peak(link), &self.layout.cables.supply);
            let state = Some((load, supply.capacity(link)));
            if std::mem::replace(&mut self.trimmed[link.index()], state) == state
                || !self.task.may_shrink(link, load, supply)
            {
                continue;
            }
            let paths = self.task.start.policy().keep_connected;
            let mut is_needed = || {
                self.layout.cables.is_open(link)
                    && !self
                        .layout
                        .cuts
                        .connectivity
                        .can_spare(link, paths, |link| self.layout.cables.is_open(link))
            };
            let load = load.or_else(|| is_needed().then_some(0));
            let (mark, cost) = (self.layout.cables.mark(), self.layout.cables.cost());
            self.layout.cables.fit(link, load, Freedom::Both);
            self.traffic.work += 100 * self.layout.cables.positions(link).len() as u64;
            if self.layout.cables.cost() >= cost || (load.is_some() && !self.layout.cables.is_open(link)) {
                self.layout.cables.undo_to(mark);
            }
            self.show(link);
        }
    }
}
