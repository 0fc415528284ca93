//! Owns which executor is elected, and whether it is still there.

use super::time::Clock;
use crate::model::Micros;

#[derive(Clone, Copy, Debug)]
pub(super) struct Executor {
    /// The highest that any executor has used.
    election_id: u64,
    /// Until when it counts as present, if it has reported since the controller began.
    present_until: Option<Micros>,
}

impl Executor {
    pub fn new(election_id: u64) -> Self {
        Self { election_id, present_until: None }
    }

    pub fn election_id(self) -> u64 {
        self.election_id
    }

    pub fn present_until(self) -> Option<Micros> {
        self.present_until
    }

    /// Whether anything would confirm a command.
    pub fn is_live(self, clock: &Clock) -> bool {
        clock.is_advisory() || self.present_until > Some(clock.now)
    }

    /// Notes a report, and says whether it is from a new executor or ends a silence.
    pub fn hear(&mut self, election_id: u64, clock: &Clock) -> bool {
        let is_back = election_id != self.election_id || !self.is_live(clock);
        *self = Self { election_id, present_until: Some(clock.now + clock.settings.executor_timeout) };
        is_back
    }
}
