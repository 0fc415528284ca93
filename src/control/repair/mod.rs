//! The fast path. It owns the queue of LSPs that have less than they should, and finds each a
//! target that disturbs as few others as it can.

mod detour;
mod preempt;
mod prices;
mod queue;
mod search;
mod switch_over;

pub(super) use switch_over::switch_over;

use super::Slot;
use super::links::Links;
use super::lsps::Lsps;
use super::moves::{Kind, Target};
use super::needs::Facts;
use super::power::Provisioner;
use super::retry::Scope;
use super::time::Clock;
use super::traffic::Traffic;
use crate::model::{Demand, LspPlan, Path, Rate, Route, Shortfall};
use crate::planner::{Placer, Supply};
use queue::Queue;
use search::Search;

/// The work of one step, so that no event waits long behind it. It is counted in searches; an LSP
/// that turns out to need none takes only a glance.
const URGENT_WORK: usize = 1_000;
const BACKGROUND_WORK: usize = 100;
const GLANCES_PER_SEARCH: usize = 20;

#[derive(Clone)]
pub(super) struct Repair {
    queue: Queue,
    placer: Placer,
    /// After a fault the placer is rebuilt only once the switch-over is out.
    is_placer_stale: bool,
}

/// The parts that a repair reads and acts on.
pub(super) struct Parts<'a> {
    pub links: &'a mut Links,
    pub lsps: &'a mut Lsps,
    pub power: &'a mut Provisioner,
    pub traffic: &'a Traffic,
    pub clock: &'a Clock,
}

impl Repair {
    pub fn new(links: &Links, wanted: &Supply) -> Self {
        Self { queue: Queue::default(), placer: Placer::new(links.view(), wanted), is_placer_stale: true }
    }

    pub fn is_pending(&self) -> bool {
        self.is_placer_stale || self.queue.is_pending()
    }

    /// Whether it has yet to answer a fault or a change.
    pub fn is_urgent(&self) -> bool {
        self.is_placer_stale || self.queue.is_urgent()
    }

    /// Whether any LSP waits for room to be released.
    pub fn is_starved(&self) -> bool {
        self.queue.has_starved()
    }

    pub fn retry(&mut self, scope: Scope) {
        self.queue.retry(scope);
    }

    /// Notes that other links work than before.
    pub fn note_fault(&mut self) {
        self.is_placer_stale = true;
    }

    /// Has every LSP looked at when nothing is more urgent.
    pub fn review_all(&mut self, lsps: &Lsps) {
        self.queue.add_background(lsps.iter().map(|(slot, _)| slot), lsps);
    }

    /// Does one step's work.
    pub fn run(&mut self, parts: &mut Parts) {
        if std::mem::take(&mut self.is_placer_stale) {
            self.placer = Placer::new(parts.links.view(), parts.power.wanted());
            // What the topology offers has changed, and with it the stretch limits.
            let is_stretched = parts.links.view().policy.limits_stretch();
            let short = parts.lsps.iter().filter(|(_, lsp)| is_stretched || lsp.shortfall.is_some());
            self.queue.add_background(short.map(|(slot, _)| slot), parts.lsps);
        }
        self.queue.refill(parts.lsps);
        let is_urgent = self.queue.is_urgent() || parts.lsps.has_disturbed();
        let mut work = GLANCES_PER_SEARCH * if is_urgent { URGENT_WORK } else { BACKGROUND_WORK };
        loop {
            self.queue.add_urgent(parts.lsps.take_disturbed(), parts.lsps);
            let Some(slot) = (work > 0).then(|| self.queue.pop(is_urgent)).flatten() else { break };
            work = work.saturating_sub(if self.replan(slot, parts) { GLANCES_PER_SEARCH } else { 1 });
        }
    }

    /// Records what an LSP lacks and why, and has it look again if that is for want of room.
    pub fn grade(&mut self, slot: Slot, Parts { links, lsps, power, .. }: &mut Parts) {
        if lsps.is_fixed(slot) {
            if lsps.grade_fixed(slot, links) {
                self.queue.add_starved(slot);
            }
            return;
        }
        let Some(lsp) = lsps.get(slot).filter(|lsp| !lsp.deleted) else { return };
        let (demand, has_target) = (lsp.lsp.demand(links.network()), lsps.targets().get(slot).is_some());
        let limit = self.placer.query(&demand).limit;
        let is_timely =
            lsp.route.iter().flat_map(Route::paths).all(|path| path.is_within(links.network(), limit));
        let reason = match &lsp.route {
            _ if has_target => Shortfall::Pending,
            Some(_) if lsp.reserved < lsp.lsp.bandwidth => Shortfall::Capacity,
            Some(_) if !lsp.is_allowed(links.view()) => Shortfall::Forbidden,
            Some(route) if is_timely => self.placer.shortfall(&demand, route).unwrap_or(Shortfall::Capacity),
            Some(_) => Shortfall::Latency,
            None if lsps.may_be_late(slot) => self.placer.why_unplaced(&demand.late()),
            None => self
                .placer
                .why_unplaced(&Demand { strict: demand.strict && lsp.held().next().is_none(), ..demand }),
        };
        let could_do_better = lsp.route.as_ref().is_some_and(|route| {
            let placer = &mut self.placer;
            let breaks_other_limit = is_timely && !placer.meets(&demand, route);
            let mut has_timely_path =
                || placer.why_unplaced(&Demand { strict: false, ..demand }) == Shortfall::Capacity;
            !has_room(route, lsps, power.wanted())
                || breaks_other_limit
                || (!is_timely && (has_timely_path() || !placer.is_ideal(&demand.late(), route)))
        });
        lsps.grade(slot, reason, [limit.filter(|_| is_timely), self.placer.active_stretch(&demand)]);
        let is_short = lsps.get(slot).is_some_and(|lsp| lsp.shortfall == Some(Shortfall::Capacity));
        if !has_target && (is_short || could_do_better) {
            self.queue.add_starved(slot);
        }
    }

    /// Says whether it took a search.
    fn replan(&mut self, slot: Slot, parts: &mut Parts) -> bool {
        let is_open = |lsp: &&LspPlan| !lsp.deleted && parts.lsps.targets().get(slot).is_none();
        let Some(lsp) = parts.lsps.get(slot).filter(is_open) else { return false };
        if lsp.lsp.fixed {
            self.grade(slot, parts);
            return false;
        }
        let demand = lsp.lsp.demand(parts.links.network());
        let mut is_sound = |route: &&Route| {
            has_room(route, parts.lsps, parts.power.wanted()) && self.placer.is_ideal(&demand, route)
        };
        // At a first refusal an LSP goes back, if its old route is as good.
        let is_first_retry = lsp.retiring.len() == 1 && parts.lsps.moves().draft(slot) == Some(Kind::Retry);
        let earlier = lsp.retiring.first().filter(|_| is_first_retry).and_then(|old| old.route.as_ref());
        let needs_search = match earlier.filter(&mut is_sound).cloned() {
            Some(route) => {
                pursue(slot, route, lsp.reserved, Kind::Revert, parts);
                false
            }
            None => lsp.reserved < lsp.lsp.bandwidth || lsp.route.as_ref().filter(is_sound).is_none(),
        };
        if needs_search {
            self.mend(slot, parts);
        }
        self.grade(slot, parts);
        needs_search
    }

    fn mend(&mut self, slot: Slot, parts: &mut Parts) {
        let Some(remedy) = self.search(slot, parts).and_then(Search::find) else {
            return leave_drained(slot, parts);
        };
        for (other, route) in remedy.cuts {
            parts.lsps.cut(other, route, Kind::Preempt, parts.clock);
        }
        for (other, route) in remedy.detours {
            let reserved = parts.lsps.get(other).map(|lsp| lsp.reserved).unwrap_or_default();
            pursue(other, route, reserved, Kind::Detour, parts);
            self.grade(other, parts);
        }
        let Some(lsp) = parts.lsps.get(slot) else { return };
        let (is_placed, bandwidth) = (lsp.route.is_some(), remedy.bandwidth);
        let is_there = lsp.route.as_ref() == Some(&remedy.route) && lsp.reserved == bandwidth;
        if !is_there
            && !pursue(slot, remedy.route, bandwidth, Kind::Repair, parts)
            && !is_placed
            && let Some(route) = self.search(slot, parts).and_then(|search| search.find_stopgap(bandwidth))
        {
            let stopgap = Target { route: Some(route), bandwidth, kind: Kind::Repair };
            parts.lsps.move_if_clear(slot, stopgap, parts.links, parts.traffic, parts.clock);
        }
    }

    fn search<'a>(&'a mut self, slot: Slot, parts: &'a Parts) -> Option<Search<'a>> {
        let (links, lsps, wanted) = (&*parts.links, &*parts.lsps, parts.power.wanted());
        Some(Search {
            links,
            lsps,
            traffic: parts.traffic,
            wanted,
            placer: &mut self.placer,
            slot,
            lsp: lsps.get(slot)?,
        })
    }
}

/// Gives an LSP a target, wakes cables for it, and says whether it got there at once.
fn pursue(slot: Slot, route: Route, bandwidth: Rate, kind: Kind, parts: &mut Parts) -> bool {
    parts.lsps.set_target(slot, Target { route: Some(route.clone()), bandwidth, kind });
    let Parts { links, lsps, power, traffic, clock } = parts;
    for hop in route.hops() {
        let wakes =
            power.provide(hop.link(), Facts { links, reservations: lsps.reservations(), traffic, clock });
        links.order(wakes, clock);
    }
    lsps.advance(slot, links, traffic, clock)
}

/// Whether every link of a route can hold its goal load.
fn has_room(route: &Route, lsps: &Lsps, wanted: &Supply) -> bool {
    let goal = lsps.reservations().goal();
    route.hops().all(|hop| Some(goal.load(hop).0) <= wanted.most(hop.link()))
}

/// With nowhere to go, an LSP still gives up a backup on a drained link. It gives up its last path
/// only if the drain was forced.
fn leave_drained(slot: Slot, Parts { links, lsps, clock, .. }: &mut Parts) {
    let Some(route) = lsps.get(slot).and_then(|lsp| lsp.route.as_ref()) else { return };
    let is_drained = |path: &Path| path.links().any(|link| links.view().link(link).drained);
    if route.active.links().any(|link| links.view().link(link).drain_forced) {
        lsps.cut(slot, None, Kind::Drain, clock);
    } else if route.backup.as_ref().is_some_and(is_drained) {
        lsps.command(slot, Some(Route::single(route.active.clone())), Kind::Drain, clock);
    }
}
