//! What is reserved on each hop: now, in passing, and once all targets are reached.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::Target;
use crate::model::{Hop, LinkIx, LspPlan, Plan, Protection, Route, limits};
use crate::planner::Ledger;

/// Ranks order what gives way first: backups by priority, and above them active paths likewise.
pub(super) const ACTIVE_RANK: u8 = limits::PRIORITY + 1;

/// The totals that every decision is checked against, and the LSPs behind them.
#[derive(Clone)]
pub(super) struct Books {
    pub traffic: Traffic,
    /// Each LSP's target, or its commanded route if it has none.
    pub goal: Ledger,
    /// By hop and rank, the bandwidth in `goal`.
    ranks: Vec<[u64; 2 * ACTIVE_RANK as usize]>,
    /// For each 64 slots and by link, a bit for those with a commanded route or a target on it.
    /// Slots come first so that one LSP's hops are close in memory.
    users: Vec<FxHashMap<LinkIx, u64>>,
    /// How many LSPs ask to survive nodes, and SRLGs.
    asking: [usize; 2],
    touched: BTreeSet<LinkIx>,
    is_touched: Vec<bool>,
}

/// What the network carries or may be carrying, and on what.
#[derive(Clone)]
pub(super) struct Traffic {
    /// The commanded routes.
    pub steady: Ledger,
    /// The commanded and the retiring routes.
    pub passage: Ledger,
    /// By link.
    pub limits: Vec<Limit>,
}

/// What a link's confirmed cables carry each way.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Limit {
    pub capacity: u64,
    /// The part of it that may be reserved.
    pub room: u64,
}

impl Limit {
    pub fn new(plan: &Plan, link: LinkIx, capacity: u64) -> Self {
        Self { capacity, room: plan.policy().utilization_of(plan.network().link(link)).of(capacity) }
    }
}

impl Books {
    /// The books of a plan with no targets.
    pub fn new(plan: &Plan) -> Self {
        let (ledger, links) = (Ledger::new(plan), plan.network().links().len());
        let limits =
            plan.network().link_ixs().map(|link| Limit::new(plan, link, plan.capacity(link))).collect();
        let mut books = Self {
            traffic: Traffic { steady: ledger.clone(), passage: ledger.clone(), limits },
            goal: ledger,
            ranks: vec![Default::default(); 2 * links],
            users: Vec::new(),
            asking: [0; 2],
            touched: BTreeSet::new(),
            is_touched: vec![false; links],
        };
        plan.slots().for_each(|(slot, lsp)| books.add(slot, lsp, None));
        books
    }

    pub fn add(&mut self, slot: usize, lsp: &LspPlan, target: Option<&Target>) {
        let (goal, bandwidth) = goal_of(lsp, target);
        self.traffic.steady.add(&lsp.route, lsp.reserved.0);
        self.traffic.passage.add(lsp.held(), lsp.reserved.0);
        self.goal.add(goal, bandwidth);
        self.index::<true>(slot, lsp, target);
    }

    pub fn remove(&mut self, slot: usize, lsp: &LspPlan, target: Option<&Target>) {
        let (goal, bandwidth) = goal_of(lsp, target);
        self.traffic.steady.remove(&lsp.route, lsp.reserved.0);
        self.traffic.passage.remove(lsp.held(), lsp.reserved.0);
        self.goal.remove(goal, bandwidth);
        self.index::<false>(slot, lsp, target);
    }

    fn index<const ADD: bool>(&mut self, slot: usize, lsp: &LspPlan, target: Option<&Target>) {
        if let Some(kind) =
            [Protection::Node, Protection::Srlg].iter().position(|&kind| kind == lsp.lsp.protection)
        {
            self.asking[kind] = if ADD { self.asking[kind] + 1 } else { self.asking[kind] - 1 };
        }
        if let (Some(goal), bandwidth) = goal_of(lsp, target) {
            for (path, rank) in goal.paths().zip([ACTIVE_RANK + lsp.lsp.priority, lsp.lsp.priority]) {
                for hop in path.iter() {
                    let total = &mut self.ranks[hop.index()][usize::from(rank)];
                    *total = if ADD { total.wrapping_add(bandwidth) } else { total.wrapping_sub(bandwidth) };
                }
            }
        }
        let (word, bit) = (slot / 64, 1 << (slot % 64));
        self.users.resize_with(self.users.len().max(word + 1), FxHashMap::default);
        for hop in
            lsp.route.iter().chain(target.and_then(|target| target.route.as_ref())).flat_map(Route::hops)
        {
            let bits = self.users[word].entry(hop.link()).or_default();
            *bits = if ADD { *bits | bit } else { *bits & !bit };
            self.touch(hop.link());
        }
        lsp.retiring
            .iter()
            .flat_map(|old| &old.route)
            .flat_map(Route::hops)
            .for_each(|hop| self.touch(hop.link()));
    }

    /// The slots, in order, whose commanded route or target takes a link.
    pub fn users(&self, link: LinkIx) -> Vec<usize> {
        let words =
            self.users.iter().enumerate().filter_map(|(word, links)| Some((word, *links.get(&link)?)));
        words
            .flat_map(|(word, bits)| {
                (0..64).filter(move |bit| bits >> bit & 1 == 1).map(move |bit| word * 64 + bit)
            })
            .collect()
    }

    /// The most that the goal load of a hop would fall if all below `rank` left it.
    pub fn yielding(&self, hop: Hop, rank: u8) -> u64 {
        let (backups, actives) =
            self.ranks[hop.index()][..usize::from(rank)].split_at(usize::from(rank.min(ACTIVE_RANK)));
        let spare = self.goal.load(hop) - self.goal.active(hop);
        backups.iter().sum::<u64>().min(spare) + actives.iter().sum::<u64>()
    }

    /// Whether shared backups are sized for other failures than the LSPs now ask to survive.
    pub fn is_outdated(&self) -> bool {
        self.goal
            .sharing()
            .is_some_and(|sharing| [sharing.nodes, sharing.srlgs] != self.asking.map(|count| count > 0))
    }

    /// Has a link's cables looked at in this step.
    pub fn touch(&mut self, link: LinkIx) {
        if !std::mem::replace(&mut self.is_touched[link.index()], true) {
            self.touched.insert(link);
        }
    }

    pub fn has_touched(&self) -> bool {
        !self.touched.is_empty()
    }

    pub fn take_touched(&mut self) -> Vec<LinkIx> {
        self.touched.iter().for_each(|link| self.is_touched[link.index()] = false);
        std::mem::take(&mut self.touched).into_iter().collect()
    }
}

fn goal_of<'a>(lsp: &'a LspPlan, target: Option<&'a Target>) -> (Option<&'a Route>, u64) {
    target.map_or((lsp.route.as_ref(), lsp.reserved.0), |target| (target.route.as_ref(), target.bandwidth))
}

impl Traffic {
    /// Whether all that is on a link fits within a limit: α of it now, and 100% in passing.
    pub fn fits(&self, link: LinkIx, limit: Limit) -> bool {
        self.passage.peak(link).is_none_or(|load| limit.capacity > 0 && load <= limit.capacity)
            && self.steady.peak(link).is_none_or(|load| load <= limit.room)
    }

    /// The hops that have no room for an LSP to take `route` at `bandwidth`, while its present
    /// routes stay reserved. Each comes with its load after the move and in passing.
    pub fn obstacles(&mut self, lsp: &LspPlan, route: &Route, bandwidth: u64) -> Vec<(Hop, [u64; 2])> {
        let loads = |traffic: &Self, hop| [traffic.steady.load(hop), traffic.passage.load(hop)];
        let both = lsp.held().chain([route]);
        let before: Vec<_> = both.clone().flat_map(Route::hops).map(|hop| (hop, loads(self, hop))).collect();
        self.steady.remove(&lsp.route, lsp.reserved.0);
        self.passage.remove(lsp.held(), lsp.reserved.0);
        self.steady.add([route], bandwidth);
        self.passage.add(both.clone(), bandwidth);

        let takes = |route: &Route, hop| route.hops().any(|other| other == hop);
        let blocked = before.into_iter().map(|(hop, was)| (hop, was, loads(self, hop))).filter(
            |&(hop, was, [steady, passage])| {
                let Limit { capacity, room } = self.limits[hop.link().index()];
                if !takes(route, hop) {
                    return capacity > 0 && passage > capacity.max(was[1]);
                }
                let stays = bandwidth <= lsp.reserved.0
                    && steady <= was[0]
                    && passage <= was[1]
                    && lsp.route.as_ref().is_some_and(|old| takes(old, hop));
                capacity == 0 || !(stays || (steady <= room && passage <= capacity))
            },
        );
        let blocked = blocked.map(|(hop, _, loads)| (hop, loads)).collect();

        self.steady.remove([route], bandwidth);
        self.passage.remove(both, bandwidth);
        self.steady.add(&lsp.route, lsp.reserved.0);
        self.passage.add(lsp.held(), lsp.reserved.0);
        blocked
    }
}
