//! The route of every LSP and the load on every hop, with a journal to take changes back.

use super::tuning;
use std::iter::once;

use super::overlap::OverlapCounter;
use super::pool::{PathPool, Pick, Standard, UNPLACED};
use super::task::Task;
use crate::model::{Hop, LinkIx, Protection};
use crate::planner::Ledger;

#[derive(Clone)]
pub(super) struct Traffic<'a> {
    pub task: &'a Task<'a>,
    pub lsps: Vec<PathPool>,
    pub ledger: Ledger,
    pub overlaps: OverlapCounter<'a>,
    /// By hop.
    pub states: Vec<HopState>,
    /// How many LSPs have left the route that they had at the start.
    pub moved: usize,
    pub work: u64,
    /// Whether penalties are per bit/s of overload, as in ADMM.
    pub is_quadratic: bool,
    /// By hop: the LSPs on it, each with its version at the time. A move only adds entries, and
    /// those of an older version are dropped when the list is next read or has doubled.
    users: Vec<Vec<(u32, u32)>>,
    versions: Vec<u32>,
    /// The LSPs changed since the last commit, each with the standard that it had.
    journal: Vec<(u32, Standard)>,
    journalled: Vec<bool>,
    /// Every LSP whose route in hand is not its best, and maybe some others.
    strayed: Vec<u32>,
    has_strayed: Vec<bool>,
    path_limit: usize,
}

/// A hop, as rerouting sees it.
#[derive(Clone, Copy, Default)]
pub(super) struct HopState {
    /// What a bit/s pays to pass, where 1 is usual and more than [`HopState::CLOSED`] bars the way.
    pub toll: f64,
    /// What a bit/s pays on top of that if it does not fit.
    pub penalty: f64,
    /// The room that is left, or the overload as a negative.
    pub free: f64,
    pub room: i64,
}

impl HopState {
    /// Above what any open path can cost, and low enough to leave sums their precision.
    pub const CLOSED: f64 = 1e11;

    pub fn is_closed(&self) -> bool {
        self.toll >= Self::CLOSED
    }

    pub fn free_at(&self, load: u64) -> f64 {
        (self.room - load as i64) as f64
    }
}

impl<'a> Traffic<'a> {
    /// No LSP is placed, and every link is closed.
    pub fn new(task: &'a Task<'a>) -> Self {
        let (lsps, hops) = (task.requests.len(), 2 * task.bridges.len());
        Self {
            task,
            lsps: vec![PathPool::new(); lsps],
            ledger: task.base.ledger.clone(),
            overlaps: OverlapCounter::new(task.network(), &task.bridges),
            states: vec![HopState { toll: 2.0 * HopState::CLOSED, ..HopState::default() }; hops],
            moved: 0,
            work: 0,
            is_quadratic: false,
            users: vec![Vec::new(); hops],
            versions: vec![0; lsps],
            journal: Vec::new(),
            journalled: vec![false; lsps],
            strayed: Vec::new(),
            has_strayed: vec![false; lsps],
            path_limit: (tuning::PATH_BUDGET / lsps.max(1)).clamp(tuning::FEWEST_PATHS, tuning::MOST_PATHS),
        }
    }

    /// Opens a link with this room and toll, or closes it. Load that cannot move is no overload.
    pub fn set_link(&mut self, link: LinkIx, room: Option<u64>, toll: f64) {
        for hop in self.task.network().hops(link) {
            let state = &mut self.states[hop.index()];
            (state.room, state.toll) = room.map_or((0, 2.0 * HopState::CLOSED), |room| (room as i64, toll));
            state.room = state.room.max(self.task.base.ledger.load(hop) as i64);
            state.free = state.free_at(self.ledger.load(hop));
        }
    }

    /// Adds a path to an LSP's pool unless it is forbidden, and returns its position there.
    pub fn learn(&mut self, lsp: usize, path: &[Hop]) -> Option<u8> {
        let request = &self.task.requests[lsp];
        self.work += 20 + self.lsps[lsp].hops().len() as u64;
        let delay = request.judge(self.task.network(), path)?;
        Some(self.lsps[lsp].learn(
            path,
            delay,
            self.path_limit,
            request.demand.protection,
            &mut self.overlaps,
        ))
    }

    pub fn set_standard(&mut self, lsp: usize, standard: Standard) {
        self.note(lsp);
        let protection = self.task.requests[lsp].demand.protection;
        self.lsps[lsp].set_standard(standard, protection, &mut self.overlaps);
    }

    /// Gives an LSP another route, whether or not it fits.
    pub fn put(&mut self, lsp: usize, pick: Pick) {
        if pick != self.lsps[lsp].now {
            self.book::<false>(lsp);
            self.settle(lsp, pick);
        }
    }

    /// The second half of [`Self::put`], for an LSP that is off the books.
    pub fn settle(&mut self, lsp: usize, pick: Pick) {
        let PathPool { now: before, initial, .. } = self.lsps[lsp];
        if pick == before {
            return self.book::<true>(lsp);
        }
        self.note(lsp);
        self.lsps[lsp].now = pick;
        self.lsps[lsp].touch(pick);
        self.book::<true>(lsp);
        if initial != UNPLACED {
            self.moved = self.moved + usize::from(before == initial) - usize::from(pick == initial);
        }
        let version = self.versions[lsp].wrapping_add(1);
        self.versions[lsp] = version;
        for &hop in self.lsps[lsp].paths(pick).into_iter().flatten() {
            let (users, entry) = (&mut self.users[hop.index()], (lsp as u32, version));
            if users.len() > 2 * self.ledger.lsps(hop) as usize + 32 {
                users.retain(|&(lsp, version)| self.versions[lsp as usize] == version);
            }
            if users.last() != Some(&entry) {
                users.push(entry);
            }
        }
    }

    /// Adds an LSP's route to the loads, or takes it off.
    pub fn book<const ADD: bool>(&mut self, lsp: usize) {
        let paths = self.lsps[lsp].paths(self.lsps[lsp].now);
        self.ledger.book::<ADD>(once(paths), self.task.requests[lsp].demand.bandwidth);
        for &hop in paths.into_iter().flatten() {
            let state = &mut self.states[hop.index()];
            state.free = state.free_at(self.ledger.load(hop));
        }
        let per_hop = if self.ledger.sharing().is_some() { 16 } else { 4 };
        self.work += per_hop * (paths[0].len() + paths[1].len()) as u64;
    }

    pub fn overloaded(&self) -> impl Iterator<Item = Hop> {
        (0..).zip(&self.states).filter(|(_, state)| state.free < 0.0).map(|(hop, _)| Hop(hop))
    }

    /// Whether no hop of an LSP's route is overloaded.
    pub fn fits(&self, lsp: usize) -> bool {
        let mut hops = self.lsps[lsp].paths(self.lsps[lsp].now).into_iter().flatten();
        hops.all(|hop| self.states[hop.index()].free >= 0.0)
    }

    /// Puts an LSP that has moved back, unless it fits. Returns whether it stays moved.
    pub fn stay_or_return(&mut self, lsp: usize, before: Pick) -> bool {
        let stays = self.lsps[lsp].now != before && self.fits(lsp);
        if !stays {
            self.put(lsp, before);
        }
        stays
    }

    /// Whether an LSP has two paths that may share a link which is no bridge.
    pub fn may_overlap(&self, lsp: usize) -> bool {
        let (pool, protection) = (&self.lsps[lsp], self.task.requests[lsp].demand.protection);
        pool.now[0] != pool.now[1] && (pool.standard().overlap.links > 0 || protection == Protection::None)
    }

    /// The hops of an LSP's paths, each with whether both paths take its link.
    pub fn hops_of(&self, lsp: usize) -> impl Iterator<Item = (Hop, bool)> {
        let pool = &self.lsps[lsp];
        let (paths, is_partial) = (pool.paths(pool.now), self.may_overlap(lsp));
        paths.into_iter().flatten().map(move |&hop| {
            let is_taken = |path: &&[Hop]| path.iter().any(|other| other.link() == hop.link());
            (hop, (is_partial || self.task.bridges[hop.link().index()]) && paths.iter().all(is_taken))
        })
    }

    /// Appends the LSPs that have a path on a hop.
    pub fn list_users(&mut self, hop: Hop, list: &mut Vec<u32>) {
        let users = &mut self.users[hop.index()];
        self.work += 2 * users.len() as u64;
        users.retain(|&(lsp, version)| self.versions[lsp as usize] == version);
        list.extend(users.iter().map(|&(lsp, _)| lsp));
    }

    /// What all reservations would cost if cables could be split at will.
    pub fn volume(&self) -> f64 {
        let load = |link: LinkIx| link.hops().map(|hop| self.ledger.load(hop)).iter().sum::<u64>() as f64;
        self.task.network().link_ixs().map(|link| load(link) * self.task.rates[link.index()]).sum()
    }

    /// The LSPs changed since the last commit.
    pub fn changed(&self) -> impl Iterator<Item = u32> {
        self.journal.iter().map(|&(lsp, _)| lsp)
    }

    pub fn commit(&mut self) {
        for (lsp, _) in self.journal.drain(..) {
            self.journalled[lsp as usize] = false;
        }
    }

    /// Takes the routes in hand as the best.
    pub fn keep_as_best(&mut self) {
        for lsp in self.strayed.drain(..).map(|lsp| lsp as usize) {
            (self.lsps[lsp].best, self.has_strayed[lsp]) = (self.lsps[lsp].now, false);
        }
    }

    pub fn return_to_best(&mut self) {
        for lsp in self.strayed.clone().into_iter().map(|lsp| lsp as usize) {
            self.put(lsp, self.lsps[lsp].best);
        }
        self.commit();
    }

    /// Goes back to the last commit.
    pub fn undo(&mut self) {
        for n in 0..self.journal.len() {
            let (lsp, standard) = self.journal[n];
            self.set_standard(lsp as usize, standard);
            self.put(lsp as usize, self.lsps[lsp as usize].saved);
        }
        self.commit();
    }

    fn note(&mut self, lsp: usize) {
        if !std::mem::replace(&mut self.journalled[lsp], true) {
            let pool = &mut self.lsps[lsp];
            pool.saved = pool.now;
            self.journal.push((lsp as u32, pool.standard()));
            if !std::mem::replace(&mut self.has_strayed[lsp], true) {
                self.strayed.push(lsp as u32);
            }
        }
    }
}
