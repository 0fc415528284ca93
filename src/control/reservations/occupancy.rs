//! What the network carries or may be carrying, and whether a move fits beside it.

use std::sync::Arc;

use crate::control::links::Limit;
use crate::model::{Hop, LinkIx, LspPlan, Network, Rate, Route};
use crate::planner::{Ledger, Overlay};

#[derive(Clone)]
pub(in crate::control) struct Occupancy {
    /// The commanded routes.
    steady: Ledger,
    /// The commanded and the retiring routes.
    passage: Ledger,
}

/// The traffic as it would be after some changes.
#[derive(Clone)]
pub(in crate::control) struct WhatIf<'a> {
    pub steady: Overlay<'a>,
    pub passage: Overlay<'a>,
}

/// A hop that has no room for a move.
pub(in crate::control) struct Obstacle {
    pub hop: Hop,
    /// Its load after the move.
    pub steady: Rate,
    /// Its load while the old and the new paths overlap.
    pub passage: Rate,
}

impl Occupancy {
    /// As it will be once every move is confirmed, but for those of the `stuck` LSPs.
    pub fn settled<'a>(steady: Ledger, stuck: impl IntoIterator<Item = &'a LspPlan>) -> Self {
        let mut passage = steady.clone();
        for lsp in stuck {
            passage.remove(&lsp.route, lsp.reserved.0);
            passage.add(lsp.held(), lsp.reserved.0);
        }
        Self { steady, passage }
    }

    pub(super) fn move_to(&mut self, network: &Arc<Network>) {
        self.steady.move_to(network);
        self.passage.move_to(network);
    }

    pub fn steady(&self) -> &Ledger {
        &self.steady
    }

    pub fn passage(&self) -> &Ledger {
        &self.passage
    }

    pub fn add(&mut self, lsp: &LspPlan) {
        self.steady.book_lsp::<true>(lsp, &lsp.route, lsp.reserved.0);
        self.passage.book_lsp::<true>(lsp, lsp.held(), lsp.reserved.0);
    }

    pub fn remove(&mut self, lsp: &LspPlan) {
        self.steady.book_lsp::<false>(lsp, &lsp.route, lsp.reserved.0);
        self.passage.book_lsp::<false>(lsp, lsp.held(), lsp.reserved.0);
    }

    /// Whether all that is reserved on a link is within a limit: α of it now, and 100% in passing.
    pub fn fits(&self, link: LinkIx, limit: Limit) -> bool {
        self.passage.peak(link).is_none_or(|load| limit.is_open() && Rate(load) <= limit.capacity)
            && self.steady.peak(link).is_none_or(|load| Rate(load) <= limit.room)
    }

    /// What retiring active paths may still carry on a hop.
    pub fn leaving(&self, hop: Hop) -> Rate {
        Rate(self.passage.active(hop)) - Rate(self.steady.active(hop))
    }

    pub fn what_if(&self) -> WhatIf<'_> {
        WhatIf { steady: Overlay::new(&self.steady), passage: Overlay::new(&self.passage) }
    }
}

impl WhatIf<'_> {
    pub fn with(mut self, lsp: &LspPlan) -> Self {
        self.steady.add(&lsp.route, lsp.reserved);
        self.passage.add(lsp.held(), lsp.reserved);
        self
    }

    pub fn without(mut self, lsp: &LspPlan) -> Self {
        self.steady.remove(&lsp.route, lsp.reserved);
        self.passage.remove(lsp.held(), lsp.reserved);
        self
    }

    /// Whether the cables that are up have room on a hop at once.
    pub fn has_room(&self, limits: &[Limit], hop: Hop, added: Rate) -> bool {
        let limit = limits[hop.link().index()];
        limit.is_open()
            && self.steady.load(hop) + added <= limit.room
            && self.passage.load(hop) + added <= limit.capacity
    }

    /// What keeps an LSP from taking `route` at `bandwidth` while its present routes stay reserved.
    pub fn obstacles(
        &self,
        limits: &[Limit],
        lsp: &LspPlan,
        route: &Route,
        bandwidth: Rate,
    ) -> Vec<Obstacle> {
        let (mut after, both) = (self.clone().without(lsp), lsp.held().chain([route]));
        after.steady.add([route], bandwidth);
        after.passage.add(both.clone(), bandwidth);
        let blocks = |&Obstacle { hop, steady, passage }: &Obstacle| {
            let limit = limits[hop.link().index()];
            if !route.takes(hop) {
                return limit.is_open() && passage > limit.capacity.max(self.passage.load(hop));
            }
            let stays = || {
                bandwidth <= lsp.reserved
                    && steady <= self.steady.load(hop)
                    && passage <= self.passage.load(hop)
                    && lsp.route.as_ref().is_some_and(|old| old.takes(hop))
            };
            !limit.is_open() || !((steady <= limit.room && passage <= limit.capacity) || stays())
        };
        let loaded = |hop| Obstacle { hop, steady: after.steady.load(hop), passage: after.passage.load(hop) };
        both.flat_map(Route::hops).map(loaded).filter(blocks).collect()
    }
}
