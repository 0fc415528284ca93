//! When the things that wait look again: targets, LSPs that found no room, and cables that could
//! not sleep. It is whenever anything that they can wait for has changed, so no part has to
//! remember to wake another.

use super::links::Counts;
use super::lsps::Writes;
use crate::model::Micros;

/// A busy network changes all the time, so what waits looks only this often.
const GAP: Micros = Micros(200_000);

/// All that anything waits for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Progress {
    pub links: Counts,
    /// Changes of the measured loads that a plan shows.
    pub loads: u64,
    pub writes: Writes,
    pub executor_is_live: bool,
    pub may_sleep: bool,
}

/// What has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scope {
    /// Only what the controller intends.
    Targets,
    /// Cables or routes.
    Network,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Retry {
    seen: Progress,
    due: Option<(Micros, Scope)>,
    last: Micros,
}

impl Retry {
    pub fn next_deadline(&self) -> Option<Micros> {
        self.due.map(|(deadline, _)| deadline)
    }

    /// Schedules a retry if there has been progress since the last call, and anything waits.
    pub fn observe(&mut self, progress: Progress, is_awaited: bool) {
        let was = std::mem::replace(&mut self.seen, progress);
        if !is_awaited {
            self.due = None;
        } else if progress != was {
            let has_gained = progress.links.gains != was.links.gains;
            let is_real = (progress.links, progress.loads, progress.writes.routes)
                != (was.links, was.loads, was.writes.routes);
            let deadline = if has_gained { self.last } else { self.last + GAP };
            let scope = if is_real { Scope::Network } else { Scope::Targets };
            self.due =
                Some(self.due.map_or((deadline, scope), |due| (due.0.min(deadline), due.1.max(scope))));
        }
    }

    pub fn take_due(&mut self, now: Micros) -> Option<Scope> {
        let (_, scope) = self.due.take_if(|(deadline, _)| *deadline <= now)?;
        self.last = now;
        Some(scope)
    }
}
