//! The time and the threads that a run of the planner gets.

use std::time::Duration;

use super::config;
use super::deadline::Deadline;
use crate::control::{Job, Proposal};
use crate::model::Micros;
use crate::planner::{Options, PlanError};

/// The first target is waited for, and later rounds improve on it.
const FIRST_TIME_LIMIT: Micros = Micros::from_secs(1);

/// A larger network gets its time limit for each so many LSPs, or it would spend it all on
/// routing them once.
const LSPS_PER_LIMIT: f64 = 20_000.0;

/// A thorough round gets it for each so many LSPs, up to so many times. It is rare, and seldom repeated.
const LSPS_PER_THOROUGH_LIMIT: f64 = 2_000.0;
const MOST_THOROUGH_LIMITS: f64 = 15.0;

/// Unless more are configured. Each has a copy of the search, and a limit on the daemon's memory does
/// not grow with the cores of its host.
const MOST_THREADS: usize = 8;

/// Plans a network that is about to be loaded. With no target, the fast path places its LSPs.
pub(super) fn first_target(job: Job, config: config::Optimizer) -> Option<Proposal> {
    let deadline = Deadline::new(time_for(&job, config.time_limit.min(FIRST_TIME_LIMIT)));
    run(job, Options { threads: threads(config, 0), ..Options::default() }, &deadline)
}

/// As many as are configured, or else one for each core but those to `spare`.
pub(super) fn threads(config: config::Optimizer, spare: usize) -> usize {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    if config.threads > 0 { config.threads } else { cores.saturating_sub(spare).clamp(1, MOST_THREADS) }
}

pub(super) fn time_for(job: &Job, limit: Micros) -> Duration {
    let size = job.size() as f64;
    let least = if job.is_thorough() {
        (size / LSPS_PER_THOROUGH_LIMIT).clamp(1.0, MOST_THOROUGH_LIMITS)
    } else {
        1.0
    };
    Duration::from(limit).mul_f64((size / LSPS_PER_LIMIT).max(least))
}

pub(super) fn run(job: Job, options: Options, deadline: &Deadline) -> Option<Proposal> {
    match job.run(&options, deadline) {
        Err(PlanError::Cancelled) => None,
        outcome => outcome.inspect_err(|error| tracing::error!(%error, "the optimiser failed")).ok(),
    }
}
