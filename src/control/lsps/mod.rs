//! Owns the LSPs: what each asks for, its routes and its target. It keeps their reservations and
//! the state machines of their moves in step with that.

mod fixed;
mod registry;
mod table;
mod targets;
mod topology;

use std::collections::BTreeMap;

pub(super) use table::Writes;
pub(super) use targets::{Targets, Turn};

use super::event::{Affected, Batch, Cause, Event, EventKind};
use super::links::Links;
use super::moves::{Kind, Moves, State, Target, Trigger};
use super::reservations::Reservations;
use super::time::Clock;
use super::traffic::Traffic;
use super::{CommandId, Slot};
use crate::model::{Hop, LinkIx, Lsp, LspPlan, Micros, Plan, Rate, Retiring, Route, Shortfall, limits};
use registry::Registry;
use table::Table;

/// So many LSPs of each [`Batch`] are named.
const LSPS_NAMED: usize = 5;

#[derive(Clone)]
pub(super) struct Lsps {
    registry: Registry,
    table: Table,
    moves: Moves,
    /// LSPs that have to be planned again.
    disturbed: Vec<Slot>,
    /// Counts the times that an LSP got stuck or ceased to be.
    stuck_changes: u64,
}

impl Lsps {
    pub fn resume(plan: &Plan, clock: &Clock) -> Self {
        let (registry, table) = (Registry::new(plan), Table::new(plan, Writes::default()));
        Self { registry, table, moves: Moves::resume(plan, clock), disturbed: Vec::new(), stuck_changes: 0 }
    }

    pub fn get(&self, slot: Slot) -> Option<&LspPlan> {
        self.table.plan().lsp(slot.index())
    }

    pub fn find(&self, id: &str) -> Option<(Slot, &LspPlan)> {
        self.registry.slot(id).and_then(|slot| Some((slot, self.get(slot)?)))
    }

    pub fn iter(&self) -> impl Iterator<Item = (Slot, &LspPlan)> + Clone {
        self.table.plan().slots().map(|(slot, lsp)| (Slot::new(slot), lsp))
    }

    /// A plan of these LSPs, and of the links of `view`.
    pub fn over(&self, view: &Plan) -> Plan {
        Plan { lsps: self.table.plan().lsps.clone(), ..view.clone() }
    }

    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    pub fn targets(&self) -> &Targets {
        self.table.targets()
    }

    pub fn moves(&self) -> &Moves {
        &self.moves
    }

    pub fn reservations(&self) -> &Reservations {
        self.table.reservations()
    }

    /// The sum of all requested bandwidth.
    pub fn requested(&self) -> Rate {
        self.table.requested()
    }

    pub fn writes(&self) -> Writes {
        self.table.writes()
    }

    pub fn stuck_changes(&self) -> u64 {
        self.stuck_changes
    }

    /// Whether the network may hold a path for an LSP, by a revision that has been published.
    pub fn is_carried(&self, slot: Slot) -> bool {
        self.get(slot).is_some_and(|lsp| {
            (lsp.route.is_some() && !self.moves.has_new_route(slot))
                || lsp.retiring.iter().any(|old| old.route.is_some())
        })
    }

    /// Whether an LSP takes paths over its latency limit rather than none: it does once it has been
    /// carried, unless it is strict.
    pub fn may_be_late(&self, slot: Slot) -> bool {
        self.get(slot).is_some_and(|lsp| !lsp.lsp.strict && (lsp.command > 0 || self.is_carried(slot)))
    }

    /// Whether moves of the optimiser wait for room, or for a result that is not overdue.
    pub fn is_rolling_out(&self) -> bool {
        self.moves.in_flight() > 0 || self.targets().planned().next().is_some()
    }

    /// Whether any LSP waits for room. One that is stuck waits for the executor.
    pub fn awaits_room(&self) -> bool {
        self.targets()
            .from(Turn::default())
            .any(|(_, slot)| self.get(slot).is_some_and(|lsp| !lsp.is_stuck()))
    }

    pub fn has_disturbed(&self) -> bool {
        !self.disturbed.is_empty()
    }

    pub fn take_disturbed(&mut self) -> Vec<Slot> {
        std::mem::take(&mut self.disturbed)
    }

    pub fn take_touched(&mut self) -> Vec<LinkIx> {
        self.table.take_touched()
    }

    /// Adds an LSP with the route that it was found on, or changes what one asks for.
    pub fn put(&mut self, new: LspPlan, links: &Links) {
        if new.lsp.fixed {
            return self.put_fixed(new, links);
        }
        let slot = match self.find(&new.lsp.id) {
            Some((_, old)) if old.lsp == new.lsp && !old.deleted => return,
            Some((slot, _)) => {
                self.table.set_target(slot, None);
                self.table.set_deadlocked(slot, false);
                self.table.edit(slot, |lsp, network| {
                    (lsp.reserved, lsp.deleted, lsp.lsp) =
                        (lsp.reserved.min(new.lsp.bandwidth), false, new.lsp);
                    lsp.grade(network, Shortfall::Pending);
                });
                slot
            }
            None => {
                let slot = self.registry.insert(new.lsp.id.clone());
                self.table.insert(slot, new);
                slot
            }
        };
        self.disturbed.push(slot);
    }

    /// Under advisory rollout the caller's word that an LSP is gone is all the word there will be.
    pub fn delete(&mut self, id: &str, clock: &Clock) {
        let Some((slot, lsp)) = self.find(id).filter(|(_, lsp)| !lsp.deleted) else { return };
        if clock.is_advisory() || lsp.lsp.fixed || lsp.held().next().is_none() {
            return self.forget(slot);
        }
        let is_placed = lsp.route.is_some();
        self.table.set_target(slot, None);
        self.table.edit(slot, |lsp, network| {
            lsp.deleted = true;
            lsp.grade(network, Shortfall::Pending);
        });
        if is_placed {
            self.command(slot, None, Kind::Remove, clock);
        }
    }

    /// Drops the LSP of this name if it is between other nodes, so that this one is new.
    pub fn forget_namesake(&mut self, lsp: &Lsp) {
        if let Some((slot, _)) = self.find(&lsp.id).filter(|(_, old)| !old.lsp.has_ends_of(lsp)) {
            self.forget(slot);
        }
    }

    /// Drops an LSP and all that is reserved for it.
    fn forget(&mut self, slot: Slot) {
        if let Some(lsp) = self.table.remove(slot) {
            self.registry.remove(lsp.lsp.id);
            self.moves.forget(slot);
        }
    }

    pub fn set_target(&mut self, slot: Slot, target: Target) {
        self.table.set_target(slot, Some(target));
    }

    /// Drops an LSP's target, and has it planned again.
    pub fn replan(&mut self, slot: Slot) {
        self.table.set_target(slot, None);
        self.disturbed.push(slot);
    }

    /// Drops a target that is part of a deadlock. Says whether that is the LSP's second, after which
    /// it is not planned again until something else changes.
    pub fn give_up(&mut self, slot: Slot) -> bool {
        self.table.set_target(slot, None);
        let is_first = self.table.set_deadlocked(slot, true);
        self.disturbed.extend(is_first.then_some(slot));
        !is_first
    }

    pub fn forget_deadlocks(&mut self) {
        self.table.forget_deadlocks();
    }

    /// Drops the optimiser's targets. Moves already commanded run their course.
    pub fn abandon_rollout(&mut self) {
        for slot in self.targets().planned().collect::<Vec<_>>() {
            self.table.set_target(slot, None);
            self.disturbed.extend(self.get(slot).and_then(|lsp| lsp.shortfall).map(|_| slot));
        }
    }

    /// Takes an LSP as far toward its target as there is room for, and says whether it got there.
    pub fn advance(&mut self, slot: Slot, links: &Links, traffic: &Traffic, clock: &Clock) -> bool {
        let Some(target) = self.targets().get(slot).cloned() else { return true };
        let is_whole = self.get(slot).is_some_and(|lsp| lsp.lsp.bandwidth == target.bandwidth);
        let has_arrived = self.move_if_clear(slot, target, links, traffic, clock);
        if has_arrived {
            self.table.set_target(slot, None);
        }
        // Falling back on its old bandwidth does not end a deadlock, or it would preempt again.
        if has_arrived && is_whole {
            self.table.set_deadlocked(slot, false);
        }
        has_arrived
    }

    /// An LSP that both moves and grows moves first, since all that it holds is reserved at one
    /// bandwidth. Says whether both are done.
    pub fn move_if_clear(
        &mut self,
        slot: Slot,
        to: Target,
        links: &Links,
        traffic: &Traffic,
        clock: &Clock,
    ) -> bool {
        let Some(lsp) = self.get(slot) else { return false };
        let is_move = lsp.route != to.route;
        if is_move && (lsp.retiring.len() >= limits::UNCONFIRMED || self.moves.state(slot).is_refused()) {
            return false;
        }
        let is_held = |hop: Hop| lsp.held().flat_map(Route::hops).any(|held| held == hop);
        let is_unsafe = |hop: Hop| links.is_unconfirmed(hop.link()) && !is_held(hop);
        if links.view().reconciling && to.route.iter().flat_map(Route::hops).any(is_unsafe) {
            return false;
        }
        // Unreserved traffic is no reason to leave an LSP that has lost its paths without any.
        let can_wait = is_move && (lsp.route.is_some() || lsp.command == 0);
        if can_wait
            && to.route.as_ref().is_some_and(|route| {
                self.reservations().awaits_wake(lsp, &route.active, links, |hop| traffic.load(hop).unreserved)
            })
        {
            return false;
        }
        // A move that only saves power does not take what a failure elsewhere would need.
        let lacks_room = |hop: Hop| {
            let (link, worst) = (hop.link(), traffic.worst_igp(hop));
            worst.0 > 0
                && !is_held(hop)
                && self.reservations().goal().load(hop) + worst > links.limit(link).room
                && links.limit(link).capacity.0 < links.view().working_capacity(link)
        };
        if to.kind == Kind::Optimize && to.route.iter().flat_map(Route::hops).any(lacks_room) {
            return false;
        }
        let moves_first = is_move && lsp.reserved < to.bandwidth && lsp.held().next().is_some();
        let occupancy = self.reservations().occupancy().what_if();
        let is_clear = |&size: &Rate| {
            to.route
                .as_ref()
                .is_none_or(|route| occupancy.obstacles(links.limits(), lsp, route, size).is_empty())
        };
        let Some(size) = [to.bandwidth].into_iter().chain(moves_first.then_some(lsp.reserved)).find(is_clear)
        else {
            return false;
        };
        let reserved = if to.route.is_some() { size } else { lsp.reserved };
        if is_move {
            self.supersede(slot, to.route, to.kind, clock, |lsp| {
                (lsp.reserved, lsp.latency_limit) = (reserved, None)
            });
        } else if reserved != lsp.reserved {
            self.table.edit(slot, |lsp, _| lsp.reserved = reserved);
        }
        size == to.bandwidth
    }

    /// Commands a part of an LSP's route, or none. That needs no room.
    pub fn command(&mut self, slot: Slot, route: Option<Route>, kind: Kind, clock: &Clock) {
        // A strict LSP that loses a path before its first ones are published was never admitted.
        let is_admitted = self.get(slot).is_some_and(|lsp| !lsp.lsp.strict) || self.is_carried(slot);
        self.supersede(slot, route.filter(|_| is_admitted), kind, clock, |_| ());
    }

    /// The same, and has it planned again.
    pub fn cut(&mut self, slot: Slot, route: Option<Route>, kind: Kind, clock: &Clock) {
        self.replan(slot);
        self.command(slot, route, kind, clock);
    }

    /// Records what an LSP lacks and why, the latency limit that its paths meet, and that for its
    /// active path.
    pub fn grade(
        &mut self,
        slot: Slot,
        reason: Shortfall,
        [latency_limit, active_latency_limit]: [Option<Micros>; 2],
    ) {
        let Some(old) = self.get(slot) else { return };
        let mut new = LspPlan { latency_limit, active_latency_limit, ..old.clone() };
        if new.held().next().is_none() && self.targets().get(slot).is_none() {
            new.reserved = Rate(0);
        }
        new.grade(self.table.plan().network(), reason);
        if new != *old {
            self.table.annotate(slot, |lsp| *lsp = new);
        }
    }

    pub fn handle_result(&mut self, id: &str, command: CommandId, refused: bool, clock: &Clock) {
        let Some((slot, lsp)) = self.find(id).filter(|&(slot, _)| self.moves.is_open(slot, command)) else {
            return;
        };
        if command > CommandId(lsp.command) {
            // It was for another LSP of this name.
            return;
        }
        let released = lsp.retiring.iter().take_while(|old| CommandId(old.command) < command).count();
        if refused {
            if command == CommandId(lsp.command) && self.moves.draft(slot).is_none() {
                self.tell(slot, Trigger::Refused, clock);
            }
        } else if released == lsp.retiring.len() {
            self.tell(slot, Trigger::Done, clock);
        } else if released > 0 {
            self.release(slot, released, self.moves.state(slot));
        }
    }

    pub fn executor_back(&mut self, clock: &Clock) {
        self.moves.waiting().into_iter().for_each(|slot| self.tell(slot, Trigger::ExecutorBack, clock));
    }

    /// Commands every LSP's route again, since the network may hold any other.
    pub fn doubt_all(&mut self, clock: &Clock) {
        for slot in self.iter().filter(|(_, lsp)| !lsp.lsp.fixed).map(|(slot, _)| slot).collect::<Vec<_>>() {
            let state = self.moves.doubt(slot, clock);
            self.table.edit(slot, |lsp, _| {
                if lsp.retiring.is_empty() {
                    lsp.retiring.push(Retiring { command: lsp.command, route: lsp.route.clone() });
                }
            });
            self.release(slot, 0, state);
        }
    }

    /// Acts on the deadlines that have come.
    pub fn expire(&mut self, clock: &Clock) {
        self.moves.due(clock.now).into_iter().for_each(|slot| self.tell(slot, Trigger::Timeout, clock));
    }

    /// Gives each new command its id, and returns an event for each kind of them.
    pub fn publish(&mut self, id: CommandId) -> impl Iterator<Item = Event> + use<> {
        let mut batches = BTreeMap::<Kind, Batch>::new();
        self.moves.publish(id, |slot, kind, open_since| {
            self.table.stamp(slot, id, open_since);
            let (batch, Some(lsp)) = (batches.entry(kind).or_default(), self.table.plan().lsp(slot.index()))
            else {
                return;
            };
            let left =
                lsp.retiring.last().map(|old| &old.route).filter(|_| !kind.is_repeat() && !lsp.deleted);
            batch.count += 1;
            batch.moved += usize::from(left.is_some_and(|old| old.is_some() && *old != lsp.route));
            batch.first.extend((batch.first.len() < LSPS_NAMED).then(|| lsp.lsp.id.clone()));
        });
        batches.into_iter().map(|(kind, batch)| {
            let is_trouble = matches!(kind, Kind::Repeat | Kind::Retry);
            Event::new(EventKind::Move, Affected::Lsps(batch), Cause::Fact(kind.reason()), is_trouble)
        })
    }

    /// Drafts a command for another route, and retires the one before.
    fn supersede(
        &mut self,
        slot: Slot,
        route: Option<Route>,
        kind: Kind,
        clock: &Clock,
        also: impl FnOnce(&mut LspPlan),
    ) {
        let was_published = !self.moves.has_new_route(slot);
        let state = self.moves.apply(slot, Trigger::Command(kind), clock);
        self.table.edit(slot, |lsp, network| {
            let old = std::mem::replace(&mut lsp.route, route);
            if was_published {
                // There is seldom a second, and a failure retires thousands at once.
                lsp.retiring.reserve_exact(1);
                lsp.retiring.push(Retiring { command: lsp.command, route: old });
            }
            also(lsp);
            (lsp.overdue, lsp.shortfall) = (state.is_overdue(), None);
            lsp.grade(network, Shortfall::Pending);
        });
    }

    /// Gives a move's state machine a trigger other than a command.
    fn tell(&mut self, slot: Slot, trigger: Trigger, clock: &Clock) {
        let (was, is) = (self.moves.state(slot), self.moves.apply(slot, trigger, clock));
        if (was.is_overdue(), was.is_refused()) != (is.is_overdue(), is.is_refused()) {
            self.stuck_changes += 1;
            if was.is_refused() || is.is_refused() || self.targets().get(slot).is_some_and(Target::is_planned)
            {
                self.replan(slot);
            }
        } else if is != State::Settled {
            return;
        }
        self.release(slot, if is == State::Settled { usize::MAX } else { 0 }, is);
    }

    /// Releases so many of an LSP's retiring routes, and shows the state of its move in its plan.
    fn release(&mut self, slot: Slot, count: usize, state: State) {
        let Some(lsp) = self.get(slot) else { return };
        if lsp.deleted && state == State::Settled {
            return self.forget(slot);
        }
        // With nothing held, a strict LSP has to be admitted afresh.
        if lsp.route.is_none() && count > 0 {
            self.replan(slot);
        }
        self.table.edit(slot, |lsp, network| {
            lsp.retiring.drain(..count.min(lsp.retiring.len()));
            if state == State::Settled {
                lsp.open_since = 0;
            }
            // One that had outgrown its reservation may fall back on it in the search that follows.
            if lsp.held().next().is_none() && (lsp.lsp.strict || lsp.reserved == lsp.lsp.bandwidth) {
                lsp.reserved = Rate(0);
            }
            lsp.overdue = state.is_overdue();
            if state.is_refused() {
                lsp.shortfall = Some(Shortfall::Refused);
            } else if lsp.shortfall.take_if(|reason| *reason == Shortfall::Refused).is_some() {
                lsp.grade(network, Shortfall::Pending);
            }
        });
    }
}
