//! What a hop would cost one LSP, in disturbance to the network.

use crate::control::links::{Limit, Links};
use crate::control::reservations::{ACTIVE_RANK, Reservations, WhatIf, outgrowth};
use crate::control::traffic::Traffic;
use crate::model::{Hop, LspPlan, MovePolicy, Rate};
use crate::planner::{Ledger, Overlay, Supply};

/// The price of a hop. Each tier outweighs any sensible detour at the tier below.
pub(super) mod tier {
    /// It fits on cables that are up and wanted anyway.
    pub const FREE: u32 = 1;
    /// It fits now, but keeps awake a cable that was going to sleep.
    pub const IDLE: u32 = 16;
    /// It fits once a cable has woken or other LSPs have left.
    pub const WAIT: u32 = 1 << 12;
    /// Another cable has to wake.
    pub const WAKE: u32 = 3 << 12;
    /// It is past α whatever wakes. It is allowed only because the LSP is there already, or because
    /// what fills the hop has no reservation.
    pub const CROWDED: u32 = 1 << 20;
    /// Lower ranks have to give way.
    pub const PREEMPT: u32 = 1 << 24;
}

/// Prices hops for an LSP that has no target, against the loads of all the others.
#[derive(Clone)]
pub(super) struct Prices<'a> {
    pub goal: Overlay<'a>,
    occupancy: WhatIf<'a>,
    /// With nothing left out.
    passage: &'a Ledger,
    lsp: &'a LspPlan,
    reservations: &'a Reservations,
    limits: &'a [Limit],
    traffic: &'a Traffic,
    wanted: &'a Supply,
    /// Whether measured traffic is no reason to leave a hop.
    is_sticky: bool,
}

impl<'a> Prices<'a> {
    pub fn new(
        lsp: &'a LspPlan,
        reservations: &'a Reservations,
        links: &'a Links,
        traffic: &'a Traffic,
        wanted: &'a Supply,
    ) -> Self {
        let (goal, occupancy) = (reservations.goal(), reservations.occupancy().what_if());
        Self {
            goal,
            occupancy,
            passage: reservations.occupancy().passage(),
            lsp,
            reservations,
            limits: links.limits(),
            traffic,
            wanted,
            is_sticky: links.view().policy.moves == MovePolicy::Repairs,
        }
        .without(lsp)
    }

    /// The same with one more LSP left out.
    pub fn without(mut self, lsp: &LspPlan) -> Self {
        self.goal.remove(&lsp.route, lsp.reserved);
        Self { occupancy: self.occupancy.without(lsp), ..self }
    }

    /// `None` bars the hop.
    #[inline]
    pub fn of(&self, hop: Hop, added: Rate) -> Option<u32> {
        let (link, reserved) = (hop.link(), self.goal.load(hop) + added);
        let most = Rate(self.wanted.most(link)?);
        let load = reserved + self.outgrown(hop) + self.allowance(hop);
        if load > most {
            return (reserved <= self.ceiling(hop)?).then_some(tier::CROWDED);
        }
        let limit = self.limits[link.index()];
        // Most hops have room even with nothing left out, and a search prices every hop.
        let has_ample_room = || limit.is_open() && Rate(self.passage.load(hop)) + added <= limit.room;
        let is_ready =
            load <= limit.room && (has_ample_room() || self.occupancy.has_room(self.limits, hop, added));
        Some(match (is_ready, self.wanted.room(link) >= Some(load.0)) {
            (true, true) => tier::FREE,
            (true, false) => tier::IDLE,
            (false, true) => tier::WAIT,
            (false, false) => tier::WAKE,
        })
    }

    /// The price if nothing may wake or be waited for.
    pub fn now(&self, hop: Hop, added: Rate) -> Option<u32> {
        self.of(hop, added).filter(|&price| price < tier::WAIT)
    }

    /// The price if paths below `rank` may be preempted.
    pub fn over(&self, rank: u8, hop: Hop, added: Rate) -> Option<u32> {
        let least = || self.goal.load(hop) + added - self.yielding(hop, rank);
        self.of(hop, added).or_else(|| (least().0 <= self.wanted.most(hop.link())?).then_some(tier::PREEMPT))
    }

    /// The highest goal load that the LSP may leave on a hop.
    pub fn ceiling(&self, hop: Hop) -> Option<Rate> {
        let most = Rate(self.wanted.most(hop.link())?);
        Some(if self.is_on(hop) { most.max(self.reservations.goal().load(hop)) } else { most })
    }

    fn is_on(&self, hop: Hop) -> bool {
        self.lsp.route.as_ref().is_some_and(|route| route.takes(hop))
    }

    /// What other LSPs send over a hop beyond their reservations.
    fn outgrown(&self, hop: Hop) -> Rate {
        let all = self.reservations.outgrown(hop);
        if all.0 > 0 && self.is_on(hop) { all - outgrowth(self.lsp, None) } else { all }
    }

    /// What is kept for a hop's measured traffic, less the LSP's own, which would follow it anywhere.
    #[inline]
    fn allowance(&self, hop: Hop) -> Rate {
        match self.traffic.allowance(hop) {
            all if all.0 == 0 || !self.is_on(hop) => all,
            _ if self.is_sticky => Rate(0),
            _ => self.traffic.allowance_without(hop, self.lsp.lsp.bandwidth - self.lsp.reserved),
        }
    }

    /// The most that the goal load of a hop would fall if all others below `rank` left it.
    fn yielding(&self, hop: Hop, rank: u8) -> Rate {
        let [mut backups, actives] = self.reservations.below(hop, rank);
        let own_backup = self.lsp.route.as_ref().and_then(|route| route.backup.as_ref());
        if rank >= ACTIVE_RANK && own_backup.is_some_and(|path| path.contains(&hop)) {
            backups = backups - self.lsp.reserved;
        }
        backups.min(self.goal.load(hop) - self.goal.active(hop)) + actives
    }
}
