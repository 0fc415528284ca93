//! From a target to a confirmed move, make-before-break.

use std::collections::{BTreeMap, BTreeSet};

use super::ordering::{self, Move};
use super::timers::Timer;
use super::{Controller, Target};
use crate::model::{CableState, Id, LspPlan, Micros, Rate, Retiring, Route, Shortfall};

/// An LSP with this many unconfirmed commands gets no new paths, which bounds what a deaf executor
/// leaves reserved. It can still lose paths to a failure.
const MOST_UNCONFIRMED: usize = 3;

/// Targets tried in one step, so that no event waits long behind it.
const TRIES_PER_STEP: usize = 4_000;

/// Moves that have all stood still for this long, beyond the time that a move takes, may be
/// waiting for each other.
const PATIENCE: Micros = Micros::from_secs(5);

/// A target's place in the line. Repairs come before the optimiser's moves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Turn {
    pub planned: bool,
    number: u64,
}

#[derive(Clone, Default)]
pub(super) struct Moves {
    waiting: BTreeMap<Turn, usize>,
    turns: u64,
    /// Where the scan of `waiting` goes on, if one is under way, and whether another must follow.
    scan: Option<Turn>,
    scan_again: bool,
    /// The optimiser's moves that await confirmation.
    in_flight: BTreeSet<usize>,
    /// Whether a target that had to wait has moved since the last check for a stall.
    progressed: bool,
    /// LSPs that were planned anew after a stall. They evict nobody, who would only come back each
    /// time, and if they stall again they give up.
    pub stalled: BTreeSet<usize>,
}

impl Moves {
    pub fn is_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub fn is_scanning(&self) -> bool {
        self.scan.is_some()
    }

    /// Whether moves of the optimiser wait, or await confirmation.
    pub fn is_rolling_out(&self) -> bool {
        !self.in_flight.is_empty() || self.waiting.last_key_value().is_some_and(|(turn, _)| turn.planned)
    }

    pub fn rescan(&mut self) {
        self.scan_again = self.scan.is_some();
        self.scan = self.scan.or(self.is_waiting().then(Turn::default));
    }

    pub fn forget(&mut self, slot: usize) {
        self.in_flight.remove(&slot);
        self.stalled.remove(&slot);
    }
}

/// Makes `route` the command of revision `revision`, and retires the one before.
pub(super) fn supersede(lsp: &mut LspPlan, route: Option<Route>, revision: u64) {
    let old = std::mem::replace(&mut lsp.route, route);
    lsp.shortfall = None;
    // A command of this very revision was never published, so nobody acts on it.
    if lsp.command != revision {
        // There is seldom a second, and a failure retires thousands at once.
        lsp.retiring.reserve_exact(1);
        lsp.retiring.push(Retiring { command: lsp.command, route: old });
        lsp.command = revision;
    }
}

/// Whether the network may hold a path for an LSP, from a revision before `revision`.
pub(super) fn is_carried(lsp: &LspPlan, revision: u64) -> bool {
    (lsp.route.is_some() && lsp.command != revision) || lsp.retiring.iter().any(|old| old.route.is_some())
}

impl Controller {
    pub(super) fn set_target(&mut self, slot: usize, route: Option<Route>, bandwidth: u64, planned: bool) {
        self.cancel_target(slot);
        self.moves.turns += 1;
        let turn = Turn { planned, number: self.moves.turns };
        self.moves.waiting.insert(turn, slot);
        self.edit(slot, |_, target| *target = Some(Target { route: route.clone(), bandwidth, turn }));
        self.timers.set_by(Timer::Stall, self.now + self.settings.move_time + PATIENCE);
        // The next LSP should see what this one has woken as paid for.
        for hop in route.iter().flat_map(Route::hops).filter(|_| !planned) {
            if Some(self.books.goal.load(hop)) > self.wanted.room(hop.link()) {
                self.provision(hop.link());
            }
        }
    }

    pub(super) fn cancel_target(&mut self, slot: usize) {
        if let Some(target) = &self.targets[slot] {
            self.moves.waiting.remove(&target.turn);
            self.edit(slot, |_, target| *target = None);
        }
    }

    /// Commands a route with no check for room. It must be clear, or a part of the one before.
    pub(super) fn command(&mut self, slot: usize, route: Option<Route>) {
        let (network, revision) = (self.plan.network.clone(), self.plan.revision);
        self.edit(slot, |lsp, _| {
            // A strict LSP that loses a path before its first ones are published was never admitted.
            let route = route.filter(|_| !lsp.lsp.strict || is_carried(lsp, revision));
            supersede(lsp, route, revision);
            lsp.grade(&network, Shortfall::Pending);
        });
    }

    /// Takes an LSP as far toward its target as there is room for, and says whether it got there.
    pub(super) fn try_move(&mut self, slot: usize) -> bool {
        let Some(Target { route, bandwidth, .. }) = self.targets[slot].clone() else { return true };
        let has_arrived = self.move_if_clear(slot, route, bandwidth);
        if has_arrived {
            self.cancel_target(slot);
            self.moves.stalled.remove(&slot);
        }
        has_arrived
    }

    /// An LSP that both moves and grows moves first, since all that it holds is reserved at one
    /// bandwidth. Returns whether both are done.
    pub(super) fn move_if_clear(&mut self, slot: usize, route: Option<Route>, bandwidth: u64) -> bool {
        let Some(lsp) = self.plan.lsp(slot) else { return false };
        let is_move = lsp.route != route;
        if is_move && (lsp.retiring.len() >= MOST_UNCONFIRMED || self.is_refused(slot)) {
            return false;
        }
        let mut sizes = vec![bandwidth];
        if is_move && lsp.reserved.0 < bandwidth && lsp.held().next().is_some() {
            sizes.push(lsp.reserved.0);
        }
        let is_clear = |&size: &u64| {
            route.as_ref().is_none_or(|route| self.books.traffic.obstacles(lsp, route, size).is_empty())
        };
        let Some(size) = sizes.into_iter().find(is_clear) else { return false };
        let (network, revision) = (self.plan.network.clone(), self.plan.revision);
        self.edit(slot, |lsp, _| {
            if route.is_some() {
                lsp.reserved = Rate(size);
            }
            if is_move {
                supersede(lsp, route, revision);
                lsp.latency_limit = None;
                lsp.grade(&network, Shortfall::Pending);
            }
        });
        if is_move {
            self.room_released();
        }
        size == bandwidth
    }

    pub(super) fn advance_moves(&mut self) {
        for _ in 0..TRIES_PER_STEP {
            let Some(from) = self.moves.scan else { return };
            let next = self.moves.waiting.range(from..).next().map(|(&turn, &slot)| (turn, slot));
            let is_placed = |slot| self.plan.lsp(slot).is_some_and(|lsp| lsp.route.is_some());
            let may_go = |&(turn, slot): &(Turn, usize)| {
                !turn.planned
                    || !is_placed(slot)
                    || (self.moves.in_flight.len() < self.settings.max_moves && self.is_heeded())
            };
            let Some((turn, slot)) = next.filter(may_go) else {
                self.moves.scan = std::mem::take(&mut self.moves.scan_again).then(Turn::default);
                return;
            };
            self.moves.scan = Some(Turn { number: turn.number + 1, ..turn });
            let has_arrived = self.try_move(slot);
            let is_commanded = self.plan.lsp(slot).is_some_and(|lsp| lsp.command == self.plan.revision);
            if has_arrived || is_commanded {
                self.moves.progressed = true;
                self.regrade(slot);
                // While it waited, it could not take the room that others released.
                self.room_released();
            }
            if turn.planned && is_commanded {
                self.moves.in_flight.insert(slot);
            }
        }
    }

    /// Releases the routes that were commanded before `command`.
    pub(super) fn move_done(&mut self, slot: usize, command: u64) {
        let Some(lsp) = self.plan.lsp(slot) else { return };
        let position = lsp.retiring.iter().position(|old| old.command == command);
        let Some(released) =
            position.or((lsp.command == command).then_some(lsp.retiring.len())).filter(|&count| count > 0)
        else {
            return;
        };
        let is_last = released == lsp.retiring.len();
        if is_last && lsp.deleted {
            return self.forget_lsp(slot);
        }
        let is_refused = lsp.shortfall == Some(Shortfall::Refused);
        let is_ungraded = lsp.route.is_none() || (is_last && is_refused);
        let network = self.plan.network.clone();
        self.edit(slot, |lsp, _| {
            lsp.retiring.drain(..released);
            if lsp.held().next().is_none() {
                lsp.reserved = Rate(0);
            }
            if is_last && is_refused {
                lsp.shortfall = None;
                lsp.grade(&network, Shortfall::Pending);
            }
        });
        if is_ungraded {
            // With nothing held, a strict LSP has to be admitted afresh.
            self.cancel_target(slot);
            self.queue_repair(slot);
        }
        if is_last && self.moves.in_flight.remove(&slot) {
            self.moves.progressed = true;
        }
        self.room_released();
    }

    /// The old and the new routes both stay reserved. At a first refusal the LSP goes back if its
    /// old route is as good; otherwise the command is offered again after a hold.
    pub(super) fn move_refused(&mut self, slot: usize, command: u64) {
        let Some(lsp) = self
            .plan
            .lsp(slot)
            .filter(|lsp| lsp.command == command && !lsp.retiring.is_empty() && !self.is_refused(slot))
            .cloned()
        else {
            return;
        };
        self.cancel_target(slot);
        self.moves.in_flight.remove(&slot);
        self.room_released();
        self.inputs_changed();
        let flaps = self.history.refusals.entry(lsp.lsp.id.clone()).or_default();
        let is_repeat = flaps.note(self.now, &self.settings);
        let wait = if is_repeat { flaps.hold(&self.settings) } else { Micros(0) };
        self.timers.set(Timer::Reissue(lsp.lsp.id.clone()), self.now + wait);
        self.edit(slot, |lsp, _| lsp.shortfall = Some(Shortfall::Refused));
    }

    pub(super) fn reissue_move(&mut self, id: &Id) {
        let Some((slot, lsp)) = self.find_lsp(id).filter(|&(slot, _)| self.is_refused(slot)) else { return };
        let (network, revision) = (self.plan.network.clone(), self.plan.revision);
        let (demand, reserved) = (lsp.lsp.demand(&network), lsp.reserved.0);
        let earlier = lsp.retiring.last().and_then(|old| old.route.clone()).filter(|_| !lsp.deleted);
        self.edit(slot, |lsp, _| {
            (lsp.command, lsp.shortfall) = (revision, None);
            lsp.grade(&network, Shortfall::Pending);
        });
        if let Some(earlier) = earlier.filter(|route| {
            !self.faults.is_pending() && self.has_room(route) && self.placer.is_ideal(&demand, route)
        }) {
            self.set_target(slot, Some(earlier), reserved, false);
            self.moves.rescan();
        } else {
            self.queue_repair(slot);
        }
    }

    pub(super) fn is_refused(&self, slot: usize) -> bool {
        self.plan.lsp(slot).is_some_and(|lsp| lsp.shortfall == Some(Shortfall::Refused))
    }

    /// Drops what is left of the optimiser's target. Moves already commanded run their course.
    pub(super) fn abandon_rollout(&mut self) {
        for slot in self.moves.waiting.split_off(&Turn { planned: true, number: 0 }).into_values() {
            self.cancel_target(slot);
            if self.plan.lsp(slot).is_some_and(|lsp| lsp.shortfall.is_some()) {
                self.queue_repair(slot);
            }
        }
        self.moves.in_flight.clear();
        self.power.forget_choices();
        self.plan.network.link_ixs().for_each(|link| self.books.touch(link));
    }

    /// Finds the moves that wait for each other. Extra cables wake for them if that helps, and if
    /// not they are given up.
    pub(super) fn check_stall(&mut self) {
        if !self.moves.is_waiting() {
            return self.end_passage();
        }
        self.timers.set(Timer::Stall, self.now + self.settings.move_time + PATIENCE);
        let is_waking = || {
            self.plan
                .links
                .iter()
                .flat_map(|link| &link.cables)
                .any(|cable| cable.state == CableState::Waking)
        };
        if std::mem::take(&mut self.moves.progressed)
            || self.faults.is_pending()
            || !self.is_heeded()
            || is_waking()
        {
            return;
        }
        let as_move = |&slot: &usize| {
            self.targets[slot].as_ref().map(|target| Move {
                slot,
                route: target.route.clone(),
                bandwidth: target.bandwidth,
            })
        };
        let passage = ordering::find(
            &self.plan,
            &self.wanted,
            self.moves.waiting.values().filter_map(as_move).collect(),
        );
        let is_planned =
            |stuck: &Move| self.targets[stuck.slot].as_ref().is_some_and(|target| target.turn.planned);
        if passage.stuck.iter().any(is_planned) || (!passage.stuck.is_empty() && self.moves.is_rolling_out())
        {
            return self.abandon_rollout();
        }
        self.widen_passage(passage.extra);
        passage.stuck.iter().for_each(|stuck| self.cancel_target(stuck.slot));
        for Move { slot, .. } in passage.stuck {
            if self.moves.stalled.insert(slot) {
                self.queue_repair(slot);
            } else {
                self.regrade(slot);
            }
        }
        self.moves.rescan();
    }
}
