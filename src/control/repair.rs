//! The fast path: a target for each LSP that has less than it should, disturbing no other.

use std::cmp::Reverse;
use std::collections::{BTreeSet, VecDeque};

use super::Controller;
use super::books::Books;
use super::moves::is_carried;
use super::timers::Timer;
use crate::model::{Demand, Hop, LspPlan, Micros, Path, Route, Shortfall};
use crate::planner::{Placer, Supply};

/// The work of one step, so that no event waits long behind it. It is counted in searches; an LSP
/// that turns out to need none takes only a glance.
const URGENT_WORK: usize = 1_000;
const BACKGROUND_WORK: usize = 100;
const GLANCES_PER_SEARCH: usize = 20;

/// Room is released all the time on a busy network, so what waits for it looks only this often.
const RETRY_GAP: Micros = Micros(200_000);

/// The price of a hop. Each tier outweighs any sensible detour at the tier below.
mod tier {
    /// It fits on cables that are up and wanted anyway.
    pub const FREE: u32 = 1;
    /// It fits now, but keeps awake a cable that was going to sleep.
    pub const IDLE: u32 = 16;
    /// It fits once a cable has woken or other LSPs have left.
    pub const WAIT: u32 = 1 << 12;
    /// Another cable has to wake.
    pub const WAKE: u32 = 3 << 12;
    /// It is past α whatever wakes, and allowed only because the LSP is there already.
    pub const STAY: u32 = 1 << 20;
    /// Lower ranks have to give way.
    pub const EVICT: u32 = 1 << 24;
}

#[derive(Clone, Default)]
pub(super) struct Queues {
    /// Unplaced LSPs first, then by priority.
    urgent: BTreeSet<(bool, Reverse<u8>, usize)>,
    /// LSPs that may be able to do better than they do.
    background: VecDeque<usize>,
    /// LSPs that found no room, and look again when some is released.
    pub starved: BTreeSet<usize>,
    last_retry: Micros,
}

/// Prices hops for one LSP, which is out of the books.
pub(super) struct Prices<'a> {
    pub books: &'a Books,
    pub wanted: &'a Supply,

    /// The hops of its route, each with the goal load that it had with the LSP on it.
    pub held: &'a [(Hop, u64)],
}

impl Queues {
    pub fn is_pending(&self) -> bool {
        !self.urgent.is_empty() || !self.background.is_empty()
    }

    pub fn is_urgent(&self) -> bool {
        !self.urgent.is_empty()
    }
}

impl Prices<'_> {
    fn of(&self, hop: Hop, added: u64) -> Option<u32> {
        let (link, load) = (hop.link(), self.books.goal.load(hop) + added);
        if load > self.wanted.most(link)? {
            return (load <= self.ceiling(hop)?).then_some(tier::STAY);
        }
        let is_wanted = self.wanted.room(link) >= Some(load);
        let limit = self.books.traffic.limits[link.index()];
        Some(match (load <= limit.room && self.is_ready(hop, added), is_wanted) {
            (true, true) => tier::FREE,
            (true, false) => tier::IDLE,
            (false, true) => tier::WAIT,
            (false, false) => tier::WAKE,
        })
    }

    /// The price if nothing may wake or be waited for.
    pub fn now(&self, hop: Hop, added: u64) -> Option<u32> {
        self.of(hop, added).filter(|&price| price < tier::WAIT)
    }

    /// The price if paths below `rank` may be evicted.
    pub fn over(&self, rank: u8, hop: Hop, added: u64) -> Option<u32> {
        let least = || (self.books.goal.load(hop) + added).saturating_sub(self.books.yielding(hop, rank));
        self.of(hop, added).or_else(|| (least() <= self.wanted.most(hop.link())?).then_some(tier::EVICT))
    }

    /// The highest goal load that the LSP may leave on a hop.
    pub fn ceiling(&self, hop: Hop) -> Option<u64> {
        let before = self.held.iter().find(|(held, _)| *held == hop).map_or(0, |(_, load)| *load);
        Some(self.wanted.most(hop.link())?.max(before))
    }

    fn is_ready(&self, hop: Hop, added: u64) -> bool {
        let traffic = &self.books.traffic;
        let limit = traffic.limits[hop.link().index()];
        limit.capacity > 0
            && traffic.steady.load(hop) + added <= limit.room
            && traffic.passage.load(hop) + added <= limit.capacity
    }
}

impl Controller {
    pub(super) fn queue_repair(&mut self, slot: usize) {
        if let Some(lsp) = self.plan.lsp(slot) {
            self.repairs.urgent.insert((lsp.route.is_some(), Reverse(lsp.lsp.priority), slot));
        }
    }

    /// Has the LSPs that pass `filter` looked at when nothing is more urgent.
    pub(super) fn queue_all(&mut self, filter: impl Fn(&LspPlan) -> bool) {
        let mut slots: Vec<usize> =
            self.plan.slots().filter(|(_, lsp)| filter(lsp)).map(|(slot, _)| slot).collect();
        slots.extend(self.repairs.background.drain(..));
        self.queue_background(slots);
    }

    fn queue_background(&mut self, slots: Vec<usize>) {
        let rank =
            |slot| self.plan.lsp(slot).map(|lsp| (lsp.route.is_some(), Reverse(lsp.lsp.priority), slot));
        let mut ranked: Vec<_> = slots.into_iter().filter_map(rank).collect();
        ranked.sort_unstable();
        ranked.dedup();
        self.repairs.background.extend(ranked.into_iter().map(|(.., slot)| slot));
    }

    /// Notes that something that waits may now go ahead.
    pub(super) fn room_released(&mut self) {
        if !self.repairs.starved.is_empty() || self.moves.is_waiting() || self.power.is_held_up() {
            self.timers.set_by(Timer::Retry, self.now.max(self.repairs.last_retry + RETRY_GAP));
        }
    }

    pub(super) fn retry(&mut self) {
        self.repairs.last_retry = self.now;
        self.moves.rescan();
        self.power.take_held_up().into_iter().for_each(|link| self.books.touch(link));
        if self.repairs.background.is_empty() {
            let starved = std::mem::take(&mut self.repairs.starved);
            self.queue_background(starved.into_iter().collect());
        } else {
            self.room_released();
        }
    }

    pub(super) fn repair(&mut self) {
        let is_urgent = self.repairs.is_urgent();
        let mut work = GLANCES_PER_SEARCH * if is_urgent { URGENT_WORK } else { BACKGROUND_WORK };
        while work > 0 {
            let next = if is_urgent {
                self.repairs.urgent.pop_first().map(|(.., slot)| slot)
            } else {
                self.repairs.background.pop_front()
            };
            let Some(slot) = next else { break };
            work = work.saturating_sub(if self.replan(slot) { GLANCES_PER_SEARCH } else { 1 });
        }
    }

    /// Returns whether it took a search.
    fn replan(&mut self, slot: usize) -> bool {
        let Some(lsp) = self.plan.lsp(slot).filter(|lsp| !lsp.deleted && self.targets[slot].is_none()) else {
            return false;
        };
        let mut demand = lsp.lsp.demand(self.plan.network());
        let is_growing = lsp.route.is_some() && lsp.reserved.0 < demand.bandwidth;
        if !is_growing
            && let Some(route) = &lsp.route
            && self.has_room(route)
            && self.placer.is_ideal(&demand, route)
        {
            self.regrade(slot);
            return false;
        }
        // An LSP that is carried keeps whatever it can get, but gives up no protection to grow.
        let lsp = lsp.clone();
        demand.strict &=
            !is_carried(&lsp, self.plan.revision) || (is_growing && lsp.protection == demand.protection);
        let held: Vec<_> =
            lsp.route.iter().flat_map(Route::hops).map(|hop| (hop, self.books.goal.load(hop))).collect();

        self.books.remove(slot, &lsp, None);
        let mut route = self.choose(slot, &demand, lsp.route.as_ref(), &held);
        if route.is_none() && is_growing {
            demand = Demand { bandwidth: lsp.reserved.0, strict: false, ..demand };
            route = self.choose(slot, &demand, lsp.route.as_ref(), &held);
        }
        // After a failure there is no time for finesse, and no harm in more capacity.
        let is_whole = lsp.route.as_ref().is_some_and(|route| self.placer.is_ideal(&demand, route))
            && !self.moves.stalled.contains(&slot);
        let aside = route.as_ref().filter(|_| is_whole).map(|route| self.find_room(route, demand.bandwidth));
        self.books.add(slot, &lsp, None);
        aside.into_iter().flatten().for_each(|(slot, route)| self.move_aside(slot, route));

        match route {
            Some(route) if lsp.route.as_ref() != Some(&route) || lsp.reserved.0 != demand.bandwidth => {
                self.set_target(slot, Some(route), demand.bandwidth, false);
                if !self.try_move(slot) && lsp.route.is_none() {
                    self.place_meanwhile(slot, &demand);
                }
            }
            Some(_) => {}
            None => self.leave_drained(slot, &lsp),
        }
        self.regrade(slot);
        true
    }

    /// Whether every link of a route can hold its goal load.
    pub(super) fn has_room(&self, route: &Route) -> bool {
        route.hops().all(|hop| Some(self.books.goal.load(hop)) <= self.wanted.most(hop.link()))
    }

    /// The most protected route there is room for, and of those the one that disturbs least.
    fn choose(
        &mut self,
        slot: usize,
        demand: &Demand,
        current: Option<&Route>,
        held: &[(Hop, u64)],
    ) -> Option<Route> {
        let prices = Prices { books: &self.books, wanted: &self.wanted, held };
        let (price, goal) = (|hop, added| prices.of(hop, added), &self.books.goal);
        let limit = self.placer.query(demand).limit;
        let is_timely = |path: &Path| path.is_within(self.plan.network(), limit);
        let anchor = current
            .into_iter()
            .flat_map(Route::paths)
            .find(|path| is_timely(path) && path.iter().all(|&hop| price(hop, demand.bandwidth).is_some()));

        let mut best = None;
        for attempt in 0..3 {
            let route = match attempt {
                0 => current.filter(|route| route.paths().all(is_timely)).cloned(),
                1 => anchor.map(|path| self.placer.protect(demand, path.clone(), goal, price)),
                _ => self.placer.route(demand, goal, price),
            };
            let Some(route) = route.filter(|route| self.placer.admits(demand, route)) else { continue };
            let Some(cost) = Placer::cost(demand, &route, goal, price) else { continue };
            if cost < tier::WAIT.into() && self.placer.is_ideal(demand, &route) {
                return Some(route);
            }
            // Saving a hop or two is not worth a move.
            let score = (self.placer.overlap(demand, &route), cost / u64::from(tier::WAIT), attempt);
            if best.as_ref().is_none_or(|(best, _)| score < *best) {
                best = Some((score, route));
            }
        }
        let best = best.map(|(_, route)| route);
        if best.as_ref().is_some_and(|route| self.placer.is_ideal(demand, route)) {
            return best;
        }
        self.preempt(slot, demand, best.as_ref(), held).or(best)
    }

    /// Carries an unplaced LSP on what is up while it waits for its target.
    fn place_meanwhile(&mut self, slot: usize, demand: &Demand) {
        let prices = Prices { books: &self.books, wanted: &self.wanted, held: &[] };
        let price = |hop, added| prices.is_ready(hop, added).then_some(tier::FREE);
        if let Some(route) = self
            .placer
            .route(demand, &self.books.traffic.steady, price)
            .filter(|route| self.placer.admits(demand, route))
        {
            self.move_if_clear(slot, Some(route), demand.bandwidth);
        }
    }

    /// With nowhere to go, an LSP still gives up a backup on a drained link. It gives up its last
    /// path only if the drain was forced.
    fn leave_drained(&mut self, slot: usize, lsp: &LspPlan) {
        let Some(route) = &lsp.route else { return };
        let drained =
            |path: &Path| path.links().filter(|&link| self.plan.link(link).drained).collect::<Vec<_>>();
        let is_evicted = drained(&route.active)
            .iter()
            .any(|&link| self.faults.evicting.contains(&self.plan.network.link(link).id));
        if is_evicted {
            self.cut(slot, None);
        } else if route.backup.as_ref().is_some_and(|backup| !drained(backup).is_empty()) {
            self.command(slot, Some(Route::single(route.active.clone())));
        }
    }

    /// Records what an LSP lacks and why, and has it look again if that is for want of room.
    pub(super) fn regrade(&mut self, slot: usize) {
        let Some(old) = self.plan.lsp(slot).filter(|lsp| !lsp.deleted) else { return };
        let network = self.plan.network();
        let demand = old.lsp.demand(network);
        let limit = self.placer.query(&demand).limit;
        let is_timely = old.route.iter().flat_map(Route::paths).all(|path| path.is_within(network, limit));
        let reason = match &old.route {
            _ if self.targets[slot].is_some() => Shortfall::Pending,
            Some(_) if old.reserved < old.lsp.bandwidth => Shortfall::Capacity,
            Some(route) if is_timely => self.placer.shortfall(&demand, route).unwrap_or(Shortfall::Capacity),
            _ => self
                .placer
                .why_unplaced(&Demand { strict: demand.strict && old.held().next().is_none(), ..demand }),
        };
        let mut new = LspPlan { latency_limit: limit.filter(|_| is_timely), ..old.clone() };
        new.grade(network, reason);
        if self.targets[slot].is_none()
            && (new.shortfall == Some(Shortfall::Capacity)
                || !is_timely
                || old.route.as_ref().is_some_and(|route| !self.has_room(route)))
        {
            self.repairs.starved.insert(slot);
        }

        if new != *old {
            self.plan.lsps[slot] = Some(new);
        }
    }
}
