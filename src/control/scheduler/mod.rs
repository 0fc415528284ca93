//! Owns the scan of the LSPs that wait for their targets, and the search for deadlocks among them.

pub(super) mod ordering;

use std::collections::BTreeMap;

use super::Slot;
use super::links::Links;
use super::lsps::{Lsps, Turn};
use super::reservations::Occupancy;
use super::time::Clock;
use super::traffic::Traffic;
use crate::model::{LinkIx, Micros, Rate};
use crate::planner::Supply;
use ordering::Move;

/// Targets tried in one step, so that no event waits long behind it.
const TRIES_PER_STEP: usize = 4_000;

/// Moves that have all stood still for this long, beyond the time that a move takes, may be
/// waiting for each other.
const PATIENCE: Micros = Micros::from_secs(5);

/// While some moves get through or cables wake, the others are checked only after so many times that.
const MOST_POSTPONEMENTS: u32 = 10;

#[derive(Clone, Debug, Default)]
pub(super) struct Scheduler {
    /// Where the scan goes on, if one is under way, and whether another must follow.
    scan: Option<Turn>,
    scans_again: bool,
    /// When to look for a deadlock.
    deadline: Option<Micros>,
    /// Whether a target that had to wait has moved since that was set.
    has_progressed: bool,
    postponements: u32,
}

/// How to end a wait that would not end by itself.
pub(super) enum Deadlock {
    /// The optimiser's targets are part of it.
    Rollout,
    Repairs {
        /// The capacity with which some can pass.
        extra: BTreeMap<LinkIx, Rate>,
        /// The others.
        hopeless: Vec<Slot>,
    },
}

impl Scheduler {
    pub fn is_scanning(&self) -> bool {
        self.scan.is_some()
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        self.deadline
    }

    pub fn rescan(&mut self) {
        self.scans_again = self.scan.is_some();
        self.scan.get_or_insert_default();
    }

    /// Commands the moves that fit now, and returns the LSPs that have got anywhere.
    pub fn advance(
        &mut self,
        links: &Links,
        lsps: &mut Lsps,
        traffic: &Traffic,
        executor_is_live: bool,
        clock: &Clock,
    ) -> Vec<Slot> {
        let mut moved = Vec::new();
        for _ in 0..TRIES_PER_STEP {
            let Some(from) = self.scan else { break };
            let may_go = |&(_, slot): &(Turn, Slot)| {
                let is_optional = lsps.targets().get(slot).is_some_and(|target| target.is_planned())
                    && lsps.get(slot).is_some_and(|lsp| lsp.route.is_some());
                !is_optional || (executor_is_live && lsps.moves().in_flight() < clock.settings.max_moves)
            };
            let Some((turn, slot)) = lsps.targets().from(from).next().filter(may_go) else {
                self.scan = std::mem::take(&mut self.scans_again).then(Turn::default);
                break;
            };
            self.scan = Some(turn.next());
            let writes = lsps.writes();
            lsps.advance(slot, links, traffic, clock);
            moved.extend((lsps.writes() != writes).then_some(slot));
        }
        self.has_progressed |= !moved.is_empty();
        moved
    }

    /// Keeps a deadline for as long as any LSP has a target.
    pub fn watch(&mut self, lsps: &Lsps, clock: &Clock) {
        if lsps.targets().is_empty() {
            *self = Self::default();
        } else {
            self.deadline.get_or_insert(clock.now + clock.settings.move_time + PATIENCE);
        }
    }

    /// At the deadline, plays the waiting moves through. Those that would fit once cables have woken
    /// and commands are confirmed go on waiting, since each of those has a deadline of its own.
    pub fn find_deadlock(
        &mut self,
        links: &Links,
        lsps: &Lsps,
        wanted: &Supply,
        executor_is_live: bool,
        clock: &Clock,
    ) -> Option<Deadlock> {
        self.deadline.take_if(|deadline| *deadline <= clock.now).filter(|_| executor_is_live)?;
        let is_waking = || links.network().link_ixs().any(|link| links.view().link(link).is_waking());
        if (std::mem::take(&mut self.has_progressed) || is_waking())
            && self.postponements < MOST_POSTPONEMENTS
        {
            self.postponements += 1;
            return None;
        }
        self.postponements = 0;
        let stuck =
            lsps.moves().waiting().into_iter().filter_map(|slot| lsps.get(slot)).filter(|lsp| lsp.is_stuck());
        let occupancy = Occupancy::settled(lsps.reservations().occupancy().steady().clone(), stuck);
        let moves = lsps.targets().from(Turn::default()).filter_map(|(_, slot)| {
            let target =
                lsps.targets().get(slot).filter(|_| lsps.get(slot).is_some_and(|lsp| !lsp.is_stuck()))?;
            Some(Move { slot, route: target.route.clone(), bandwidth: target.bandwidth })
        });
        let passage = ordering::find(&lsps.over(links.view()), occupancy, wanted, moves.collect());
        Some(if !passage.stuck.is_empty() && lsps.targets().planned().next().is_some() {
            Deadlock::Rollout
        } else {
            Deadlock::Repairs {
                extra: passage.extra,
                hopeless: passage.stuck.iter().map(|stuck| stuck.slot).collect(),
            }
        })
    }
}
