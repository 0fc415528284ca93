//! The clock, deadlines, and waits that lengthen when trouble repeats.

use std::collections::BTreeSet;

use super::{Rollout, Settings};
use crate::model::Micros;

/// A command is offered again no sooner than this, even if every wait is set to zero.
const LEAST_WAIT: Micros = Micros(100_000);

/// The time that the controller was last told, and the settings that turn it into deadlines.
#[derive(Clone, Debug)]
pub(super) struct Clock {
    pub now: Micros,
    pub settings: Settings,
    /// The time since 1970 at which `now` was 0. It changes when the wall clock is set.
    pub epoch: Micros,
}

/// The wait for the result of a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Wait {
    pub deadline: Micros,
    /// How often the command has been offered again.
    pub repeats: u32,
}

/// Counts how often something went wrong lately.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Flaps {
    count: u32,
    expiry: Micros,
}

/// An index of the deadlines that state machines hold, earliest first.
#[derive(Clone, Debug)]
pub(super) struct Deadlines<K>(BTreeSet<(Micros, K)>);

impl Clock {
    /// It never goes back.
    pub fn advance(&mut self, now: Micros) {
        self.now = self.now.max(now);
    }

    /// The time since 1970.
    pub fn wall(&self) -> Micros {
        self.epoch + self.now
    }

    /// Whether time passing confirms a command.
    pub fn is_advisory(&self) -> bool {
        self.settings.rollout == Rollout::Advisory
    }

    /// How long a move or a sleep is waited for.
    pub fn command_time(&self) -> Micros {
        let Settings { move_time, command_timeout, wake_grace, executor_timeout, .. } = self.settings;
        if self.is_advisory() {
            return move_time;
        }
        command_timeout.unwrap_or(wake_grace.min(executor_timeout)).max(LEAST_WAIT)
    }

    /// How long a wake is waited for, given the cable's own wake time.
    pub fn wake_time(&self, own: Option<Micros>) -> Micros {
        let time = own.unwrap_or(self.settings.wake_time);
        if self.is_advisory() { time } else { (time + self.settings.wake_grace).max(LEAST_WAIT) }
    }

    /// When to offer a command again that has been refused so often.
    pub fn retry_at(&self, refusals: u32) -> Micros {
        self.now + self.backoff(refusals).max(LEAST_WAIT)
    }

    /// When trouble that happens now is forgotten.
    pub fn forgets_at(&self) -> Micros {
        self.now + self.settings.max_hold + self.settings.max_hold
    }

    /// The hold after so many flaps or repeats. It doubles with each after the first.
    pub fn backoff(&self, count: u32) -> Micros {
        let factor = 2u64.saturating_pow(count.saturating_sub(1));
        Micros(self.settings.recovery_hold.0.saturating_mul(factor)).min(self.settings.max_hold)
    }
}

impl Wait {
    pub fn new(time: Micros, clock: &Clock) -> Self {
        Self { deadline: clock.now + time, repeats: 0 }
    }

    /// The wait for the next offer of the same command.
    pub fn repeated(self, time: Micros, clock: &Clock) -> Self {
        let repeats = self.repeats.saturating_add(1);
        Self { deadline: clock.now + time + clock.backoff(repeats), repeats }
    }

    /// The same wait with its backoff cut short.
    pub fn at_most(self, time: Micros, clock: &Clock) -> Self {
        Self { deadline: self.deadline.min(clock.now + time), ..self }
    }
}

impl Flaps {
    /// So many, of which the last was just now.
    pub fn new(count: u32, clock: &Clock) -> Self {
        if count == 0 { Self::default() } else { Self { count, expiry: clock.forgets_at() } }
    }

    pub fn count(self) -> u32 {
        self.count
    }

    /// When the count goes back to zero.
    pub fn expiry(self) -> Option<Micros> {
        (self.count > 0).then_some(self.expiry)
    }

    /// The same, or none if they have expired.
    pub fn current(self, clock: &Clock) -> Self {
        if clock.now < self.expiry { self } else { Self::default() }
    }

    pub fn one_more(self, clock: &Clock) -> Self {
        Self::new(self.current(clock).count.saturating_add(1), clock)
    }
}

impl<K: Copy + Ord> Deadlines<K> {
    pub fn replace(&mut self, key: K, old: Option<Micros>, new: Option<Micros>) {
        if old != new {
            if let Some(old) = old {
                self.0.remove(&(old, key));
            }
            self.0.extend(new.map(|new| (new, key)));
        }
    }

    pub fn next(&self) -> Option<Micros> {
        self.0.first().map(|(deadline, _)| *deadline)
    }

    /// Those whose deadline has come by `now`, earliest first.
    pub fn due(&self, now: Micros) -> impl Iterator<Item = K> {
        self.0.iter().take_while(move |(deadline, _)| *deadline <= now).map(|(_, key)| *key)
    }

    pub fn all(&self) -> Vec<K> {
        self.due(Micros(u64::MAX)).collect()
    }
}

impl<K> Default for Deadlines<K> {
    fn default() -> Self {
        Self(BTreeSet::new())
    }
}

pub(super) fn earliest(times: impl IntoIterator<Item = Option<Micros>>) -> Option<Micros> {
    times.into_iter().flatten().min()
}
