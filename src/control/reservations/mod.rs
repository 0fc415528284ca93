//! Owns the totals of each hop: what is reserved now, in passing, and once all targets are reached,
//! and the traffic that comes with no reservation.

mod occupancy;

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub(super) use occupancy::{Obstacle, Occupancy, WhatIf};

use super::Slot;
use super::links::{Limit, Links};
use super::moves::Target;
use crate::model::{Hop, LinkIx, LspPlan, Network, Path, Plan, Rate, Route, Shortfall, limits};
use crate::planner::{Ledger, Overlay, Sharing};

/// Ranks order what gives way first: backups by priority, and above them active paths likewise.
pub(super) const ACTIVE_RANK: u8 = limits::PRIORITY + 1;

/// The totals that every decision is checked against, and the LSPs behind them.
#[derive(Clone)]
pub(super) struct Reservations {
    occupancy: Occupancy,
    /// Each LSP's target, or its commanded route if it has none.
    goal: Ledger,
    /// By hop and rank, the bandwidth in `goal` that could give way.
    ranks: Vec<[Rate; 2 * ACTIVE_RANK as usize]>,
    /// By hop.
    unreserved: Vec<Unreserved>,
    /// By hop, how many fixed LSPs take it and their bandwidth. All totals include them.
    fixed: Vec<(u32, Rate)>,
    fixed_slots: BTreeSet<Slot>,
    /// How many LSPs have outgrown their goal. Mostly none has, and searches need not look.
    outgrowing: usize,
    /// By link, the hops of the optimiser's targets.
    awaited: Vec<u32>,
    /// For each 64 slots and by link, a bit for those with a commanded route or a target on it.
    /// Slots come first so that one LSP's hops are close in memory.
    users: Vec<FxHashMap<LinkIx, u64>>,
    /// How many LSPs ask to survive nodes, and SRLGs.
    asking: [usize; 2],
    touched: Vec<LinkIx>,
    is_touched: Vec<bool>,
}

/// An LSP sends what it asked for, whether or not that is reserved.
#[derive(Clone, Copy, Default)]
struct Unreserved {
    /// Beyond the passage load, on any path that the network may hold.
    held: Rate,
    /// Beyond the steady load, on active paths and on those that stuck LSPs should have left.
    active: Rate,
    /// Beyond the goal load: growth for which no room was found.
    outgrown: Rate,
}

impl Reservations {
    /// Those of a plan with no targets.
    pub fn new(plan: &Plan) -> Self {
        let (ledger, links) = (Ledger::new(plan), plan.network.links().len());
        let mut reservations = Self {
            occupancy: Occupancy::settled(ledger.clone(), []),
            goal: ledger,
            ranks: vec![Default::default(); 2 * links],
            unreserved: vec![Unreserved::default(); 2 * links],
            fixed: vec![Default::default(); 2 * links],
            fixed_slots: BTreeSet::new(),
            outgrowing: 0,
            awaited: vec![0; links],
            users: Vec::new(),
            asking: [0; 2],
            touched: Vec::new(),
            is_touched: vec![false; links],
        };
        plan.slots().for_each(|(slot, lsp)| reservations.book::<true>(Slot::new(slot), lsp, None));
        reservations
    }

    /// Whether the totals hold in a network that keeps the indices of this one.
    pub fn hold_in(&self, network: &Network) -> bool {
        self.goal.holds_in(network)
    }

    /// Moves to a network in which the totals hold.
    pub fn move_to(&mut self, network: &Arc<Network>) {
        let links = network.links().len();
        self.occupancy.move_to(network);
        self.goal.move_to(network);
        self.ranks.resize(2 * links, Default::default());
        self.unreserved.resize(2 * links, Unreserved::default());
        self.fixed.resize(2 * links, Default::default());
        self.awaited.resize(links, 0);
        self.is_touched.resize(links, false);
    }

    pub fn occupancy(&self) -> &Occupancy {
        &self.occupancy
    }

    pub fn goal(&self) -> Overlay<'_> {
        Overlay::new(&self.goal)
    }

    /// The goal load of a link's busier direction, or `None` if no path is to be on it.
    pub fn goal_peak(&self, link: LinkIx) -> Option<Rate> {
        self.goal.peak(link).map(Rate)
    }

    /// A hop's goal load with the growth for which no room was found, or `None` if no path is to be on it.
    pub fn demand(&self, hop: Hop) -> Option<Rate> {
        (self.goal.lsps(hop) > 0).then(|| Rate(self.goal.load(hop)) + self.outgrown(hop))
    }

    /// What fixed LSPs reserve on a hop, or `None` if none takes it.
    pub fn fixed(&self, hop: Hop) -> Option<Rate> {
        let (count, bandwidth) = self.fixed[hop.index()];
        (count > 0).then_some(bandwidth)
    }

    pub fn fixed_slots(&self) -> &BTreeSet<Slot> {
        &self.fixed_slots
    }

    pub fn outgrown(&self, hop: Hop) -> Rate {
        if self.outgrowing == 0 { Rate(0) } else { self.unreserved[hop.index()].outgrown }
    }

    /// What really flows in a link's busier direction. Growth is left out where a move that is about
    /// to be done will make room for it.
    pub fn flow(&self, link: LinkIx) -> Rate {
        let [forward, back] = link.hops().map(|hop| {
            let steady = Rate(self.occupancy.steady().active(hop)) + self.unreserved[hop.index()].active;
            steady.max(Rate(self.occupancy.passage().active(hop)))
        });
        forward.max(back)
    }

    /// All that may be on a hop, reserved or not, while moves are open. `None` if nothing may be.
    pub fn occupied(&self, hop: Hop, measured: Rate) -> Option<Rate> {
        let passage = self.occupancy.passage();
        let load = Rate(passage.load(hop)) + self.unreserved[hop.index()].held.max(measured);
        (passage.lsps(hop) > 0 || load.0 > 0).then_some(load)
    }

    /// Whether an LSP's traffic, beside the unreserved traffic of others, would overfill a new hop of
    /// `path` on which a cable is about to come up.
    pub fn awaits_wake(
        &self,
        lsp: &LspPlan,
        path: &Path,
        links: &Links,
        measured: impl Fn(Hop) -> Rate,
    ) -> bool {
        path.iter().any(|&hop| {
            let unreserved = self.unreserved[hop.index()].active.max(measured(hop));
            let load = Rate(self.occupancy.passage().active(hop)) + unreserved;
            load + lsp.lsp.bandwidth > links.limit(hop.link()).capacity
                && links.view().link(hop.link()).is_waking()
                && !lsp.held().any(|route| route.active.contains(&hop))
        })
    }

    /// `measured` is the unreserved traffic that samples show, which includes any growth.
    pub fn is_overloaded(&self, link: LinkIx, limit: Limit, measured: impl Fn(Hop) -> Rate) -> bool {
        let is_outgrown = |hop| {
            Rate(self.occupancy.steady().load(hop)) + self.outgrown(hop).max(measured(hop)) > limit.room
        };
        !self.occupancy.fits(link, limit)
            || self.flow(link) > limit.capacity
            || link.hops().into_iter().any(is_outgrown)
    }

    /// Whether a move of the optimiser has yet to take a link.
    pub fn is_awaited(&self, link: LinkIx) -> bool {
        self.awaited[link.index()] > 0
    }

    /// The slots, in order, whose commanded route or target takes a link.
    pub fn users(&self, link: LinkIx) -> Vec<Slot> {
        let words =
            self.users.iter().enumerate().filter_map(|(word, links)| Some((word, *links.get(&link)?)));
        let slots = words.flat_map(|(word, bits)| {
            (0..64).filter(move |bit| bits >> bit & 1 == 1).map(move |bit| word * 64 + bit)
        });
        slots.map(Slot::new).collect()
    }

    /// The bandwidth of the goal's backups and of its active paths that are below a rank on a hop.
    pub fn below(&self, hop: Hop, rank: u8) -> [Rate; 2] {
        let (backups, actives) =
            self.ranks[hop.index()][..usize::from(rank)].split_at(usize::from(rank.min(ACTIVE_RANK)));
        [backups, actives].map(|ranks| ranks.iter().fold(Rate(0), |sum, &rate| sum + rate))
    }

    /// The failures that shared backups are sized for, or `None` under dedicated backup.
    pub fn sharing(&self) -> Option<Sharing> {
        self.goal.sharing()
    }

    /// Whether shared backups are sized for other failures than the LSPs now ask to survive.
    pub fn is_outdated(&self) -> bool {
        self.sharing()
            .is_some_and(|sharing| [sharing.nodes, sharing.srlgs] != self.asking.map(|count| count > 0))
    }

    pub fn has_touched(&self) -> bool {
        !self.touched.is_empty()
    }

    /// The links whose totals have been written since the last call.
    pub fn take_touched(&mut self) -> Vec<LinkIx> {
        self.touched.iter().for_each(|link| self.is_touched[link.index()] = false);
        std::mem::take(&mut self.touched)
    }

    /// Adds an LSP, or takes it away as it was added.
    pub fn book<const ADD: bool>(&mut self, slot: Slot, lsp: &LspPlan, target: Option<&Target>) {
        if ADD {
            self.occupancy.add(lsp)
        } else {
            self.occupancy.remove(lsp)
        }
        let protection = lsp.lsp.protection;
        for (count, asks) in
            self.asking.iter_mut().zip([protection.covers_nodes(), protection.covers_srlgs()])
        {
            *count = if ADD { *count + usize::from(asks) } else { *count - usize::from(asks) };
        }
        if lsp.lsp.fixed {
            self.book_fixed::<ADD>(slot, lsp);
        }
        let (excess, is_stuck) = (lsp.lsp.bandwidth - lsp.reserved, lsp.is_stuck());
        for hop in distinct_hops(lsp.held().filter(|_| excess.0 > 0 || is_stuck)) {
            let totals = &mut self.unreserved[hop.index()];
            shift::<ADD>(&mut totals.held, excess);
            if lsp.route.as_ref().is_some_and(|route| route.active.contains(&hop)) {
                shift::<ADD>(&mut totals.active, excess);
            } else if is_stuck && lsp.held().any(|route| route.active.contains(&hop)) {
                shift::<ADD>(&mut totals.active, lsp.lsp.bandwidth);
            }
        }
        lsp.retiring
            .iter()
            .flat_map(|old| &old.route)
            .flat_map(Route::hops)
            .for_each(|hop| self.touch(hop.link()));
        self.book_goal::<ADD>(slot, lsp, target);
    }

    /// The part of [`Self::book`] that depends on an LSP's target or on why it falls short.
    pub fn book_goal<const ADD: bool>(&mut self, slot: Slot, lsp: &LspPlan, target: Option<&Target>) {
        let (route, bandwidth) =
            target.map_or((&lsp.route, lsp.reserved), |target| (&target.route, target.bandwidth));
        self.goal.book_lsp::<ADD>(lsp, route, bandwidth.0);
        let ranks = [ACTIVE_RANK + lsp.lsp.priority, lsp.lsp.priority];
        for (path, rank) in route.iter().filter(|_| !lsp.lsp.fixed).flat_map(Route::paths).zip(ranks) {
            path.iter()
                .for_each(|hop| shift::<ADD>(&mut self.ranks[hop.index()][usize::from(rank)], bandwidth));
        }
        let outgrown = outgrowth(lsp, target);
        if outgrown.0 > 0 && route.is_some() {
            self.outgrowing = if ADD { self.outgrowing + 1 } else { self.outgrowing - 1 };
            for hop in distinct_hops(route) {
                shift::<ADD>(&mut self.unreserved[hop.index()].outgrown, outgrown);
            }
        }
        for hop in route.iter().filter(|_| target.is_some_and(Target::is_planned)).flat_map(Route::hops) {
            let count = &mut self.awaited[hop.link().index()];
            *count = if ADD { *count + 1 } else { *count - 1 };
        }
        let (word, bit) = (slot.index() / 64, 1 << (slot.index() % 64));
        self.users.resize_with(self.users.len().max(word + 1), FxHashMap::default);
        for hop in
            lsp.route.iter().chain(target.and_then(|target| target.route.as_ref())).flat_map(Route::hops)
        {
            let bits = self.users[word].entry(hop.link()).or_default();
            *bits = if ADD { *bits | bit } else { *bits & !bit };
            self.touch(hop.link());
        }
    }

    fn book_fixed<const ADD: bool>(&mut self, slot: Slot, lsp: &LspPlan) {
        if ADD {
            self.fixed_slots.insert(slot)
        } else {
            self.fixed_slots.remove(&slot)
        };
        for hop in distinct_hops(&lsp.route) {
            let (count, bandwidth) = &mut self.fixed[hop.index()];
            *count = if ADD { *count + 1 } else { *count - 1 };
            shift::<ADD>(bandwidth, lsp.reserved);
        }
    }

    fn touch(&mut self, link: LinkIx) {
        if !std::mem::replace(&mut self.is_touched[link.index()], true) {
            self.touched.push(link);
        }
    }
}

/// What an LSP asks for beyond its goal, once the search for room has been made.
pub(super) fn outgrowth(lsp: &LspPlan, target: Option<&Target>) -> Rate {
    match target {
        Some(target) => lsp.lsp.bandwidth - target.bandwidth,
        None if lsp.shortfall == Some(Shortfall::Pending) => Rate(0),
        None => lsp.lsp.bandwidth - lsp.reserved,
    }
}

pub(super) fn distinct_hops<'a>(routes: impl IntoIterator<Item = &'a Route>) -> Vec<Hop> {
    let mut hops: Vec<Hop> = routes.into_iter().flat_map(Route::hops).collect();
    hops.sort_unstable();
    hops.dedup();
    hops
}

fn shift<const ADD: bool>(total: &mut Rate, by: Rate) {
    *total = if ADD { *total + by } else { *total - by };
}
