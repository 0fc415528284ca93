//! When a round of the optimiser ends, and how it stays out of the way of requests.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::planner::Monitor;

/// A round goes on until it has had a core for this share of its time. On a busy machine it would
/// otherwise end with nothing tried, and the plan be taken for optimised.
const LEAST_SHARE: f64 = 0.1;

/// The planner asks far more often than this, in microseconds. A longer gap is time without a core.
const LONGEST_GAP: u64 = 1_000;

pub(super) struct Deadline {
    started: Instant,
    limit: Duration,
    /// Absent if somebody waits for the result.
    background: Option<Background>,
}

#[derive(Default)]
struct Background {
    cancelled: Arc<AtomicBool>,
    /// In microseconds: when the planner last asked, and for how long it has been running.
    asked: AtomicU64,
    worked: AtomicU64,
}

impl Deadline {
    pub fn new(limit: Duration) -> Self {
        Self { started: Instant::now(), limit, background: None }
    }

    /// Also lowers the priority of this thread, and of those that it starts.
    pub fn in_background(limit: Duration, cancelled: Arc<AtomicBool>) -> Self {
        run_when_idle();
        Self { background: Some(Background { cancelled, ..Background::default() }), ..Self::new(limit) }
    }
}

impl Monitor for Deadline {
    fn spent(&self) -> f64 {
        let elapsed = self.started.elapsed();
        let counted = match &self.background {
            None => elapsed,
            Some(background) if background.cancelled.load(Relaxed) => return 1.0,
            Some(background) => elapsed.min(background.give_way(elapsed).div_f64(LEAST_SHARE)),
        };
        counted.div_duration_f64(self.limit).min(1.0)
    }

    fn is_cancelled(&self) -> bool {
        self.background.as_ref().is_some_and(|background| {
            background.give_way(self.started.elapsed());
            background.cancelled.load(Relaxed)
        })
    }
}

impl Background {
    /// Once picked, even an idle thread keeps its core for a whole slice. But where cores are
    /// scarce, one that yields hardly runs at all. Returns the time worked.
    fn give_way(&self, elapsed: Duration) -> Duration {
        let worked = self.worked(elapsed);
        if worked > elapsed / 4 {
            std::thread::yield_now();
        }
        worked
    }

    fn worked(&self, elapsed: Duration) -> Duration {
        let now = elapsed.as_micros() as u64;
        let gap = now.saturating_sub(self.asked.fetch_max(now, Relaxed)).min(LONGEST_GAP);
        Duration::from_micros(self.worked.fetch_add(gap, Relaxed) + gap)
    }
}

/// A thread that is merely nice keeps its core from a request until the next tick, which adds
/// milliseconds. An idle one gives way at once.
fn run_when_idle() {
    #[cfg(target_os = "linux")]
    {
        use thread_priority::{NormalThreadSchedulePolicy::Idle, ThreadPriority, ThreadSchedulePolicy};
        let (thread, idle) = (thread_priority::thread_native_id(), ThreadSchedulePolicy::Normal(Idle));
        if let Err(error) = thread_priority::set_thread_priority_and_policy(thread, ThreadPriority::Min, idle)
        {
            tracing::debug!(%error, "the optimiser runs at normal priority");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_without_a_core_is_not_counted_as_work() {
        let background = Background::default();
        let worked = [100, 300, 5_000_000, 5_000_200].map(|at| background.worked(Duration::from_micros(at)));
        assert_eq!(worked, [100, 300, 1_300, 1_500].map(Duration::from_micros));
    }
}
