//! Deadlines, and holds that lengthen when trouble repeats.

use std::collections::{BTreeMap, BTreeSet};

use super::Settings;
use crate::model::{Id, Micros};

/// What a deadline is for. Ids, unlike indices, outlast a change of topology.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Timer {
    /// A cable's wake, sleep or hold is over, as its state tells.
    Cable(Id),
    /// A link's hold is over.
    Recovery(Id),
    /// A cable of this link may sleep.
    Idle(Id),
    /// An LSP's refused command is offered again.
    Reissue(Id),
    /// What waits for room looks again.
    Retry,
    /// Moves that still wait may be waiting for each other.
    Stall,
    /// The network has been calm for long enough to deserve a thorough round of the optimiser.
    Calm,
}

/// At most one deadline for each timer.
#[derive(Clone, Default)]
pub(super) struct Timers {
    due: BTreeMap<Timer, Micros>,
    order: BTreeSet<(Micros, Timer)>,
}

/// Counts how often something went wrong lately.
#[derive(Clone, Copy, Default)]
pub(super) struct Flaps {
    count: u32,
    last: Micros,
}

impl Timers {
    pub fn set(&mut self, timer: Timer, due: Micros) {
        self.cancel(&timer);
        self.due.insert(timer.clone(), due);
        self.order.insert((due, timer));
    }

    /// Keeps an earlier deadline, if there is one.
    pub fn set_by(&mut self, timer: Timer, due: Micros) {
        if self.due.get(&timer).is_none_or(|&set| due < set) {
            self.set(timer, due);
        }
    }

    pub fn cancel(&mut self, timer: &Timer) {
        if let Some((timer, due)) = self.due.remove_entry(timer) {
            self.order.remove(&(due, timer));
        }
    }

    pub fn next(&self) -> Option<Micros> {
        self.order.first().map(|(due, _)| *due)
    }

    pub fn pop_due(&mut self, now: Micros) -> Option<Timer> {
        let (_, timer) = self.order.first().filter(|(due, _)| *due <= now)?.clone();
        self.cancel(&timer);
        Some(timer)
    }
}

impl Flaps {
    /// Returns whether this is a repeat.
    pub fn note(&mut self, now: Micros, settings: &Settings) -> bool {
        let is_repeat = self.is_recent(now, settings);
        *self = Self { count: if is_repeat { self.count.saturating_add(1) } else { 1 }, last: now };
        is_repeat
    }

    pub fn is_recent(self, now: Micros, settings: &Settings) -> bool {
        self.count > 0 && now < self.last + settings.max_hold + settings.max_hold
    }

    pub fn hold(self, settings: &Settings) -> Micros {
        let factor = 2u64.saturating_pow(self.count.saturating_sub(1));
        Micros(settings.recovery_hold.0.saturating_mul(factor)).min(settings.max_hold)
    }
}
