//! Where the controller's events go: to the log, and to readers on other threads.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::control::{Affected, Event, EventKind};

/// A reader that falls further behind misses the oldest.
const MOST_KEPT: usize = 20_000;

/// The last events of this daemon, each with its revision.
#[derive(Default)]
pub(crate) struct EventLog(Mutex<Kept>);

#[derive(Default)]
struct Kept {
    events: VecDeque<(u64, Event)>,
    dropped: usize,
}

impl EventLog {
    /// The events after the first `read`, which it advances past them.
    pub fn read(&self, read: &mut usize) -> Vec<(u64, Event)> {
        let kept = self.lock();
        let skipped = std::mem::replace(read, kept.dropped + kept.events.len()).saturating_sub(kept.dropped);
        kept.events.range(skipped..).cloned().collect()
    }

    /// Of a revision with too many, the first are kept, since they tell of its cause.
    pub(super) fn push(&self, revision: u64, events: &[Event]) {
        let mut kept = self.lock();
        kept.events.extend(events.iter().take(MOST_KEPT / 2).map(|event| (revision, event.clone())));
        let excess = kept.events.len().saturating_sub(MOST_KEPT);
        kept.events.drain(..excess);
        kept.dropped += excess;
    }

    fn lock(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// `tracing` takes a level only as a constant.
macro_rules! log {
    ($is_trouble:expr, $($fields:tt)+) => {
        if $is_trouble { tracing::warn!($($fields)+) } else { tracing::info!($($fields)+) }
    };
}

pub(super) fn log(revision: u64, Event { kind, subject, reason, is_trouble, .. }: &Event) {
    let message = match kind {
        EventKind::Wake { .. } => "wake",
        EventKind::Sleep { .. } => "sleep",
        EventKind::State if matches!(subject, Affected::Link(_)) => "link in use",
        EventKind::State => "cable state",
        EventKind::Fail => "link down",
        EventKind::Recover => "link up",
        EventKind::Drain => "drain",
        EventKind::Undrain => "undrain",
        EventKind::Move => "move",
    };
    match subject {
        Affected::Cable { cable, link, state, .. } => {
            log!(*is_trouble, revision, %cable, %link, state, reason = reason.to_string(), "{message}")
        }
        Affected::Link(link) => log!(*is_trouble, revision, %link, reason = reason.to_string(), "{message}"),
        Affected::Lsps(batch) => {
            let first = batch.first.iter().map(|id| &**id).collect::<Vec<_>>().join(", ");
            log!(*is_trouble, revision, lsps = batch.count, first, reason = reason.to_string(), "{message}")
        }
    }
}
