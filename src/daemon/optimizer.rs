//! The optimiser's thread: one round at a time, at low priority, with a pause between rounds.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use super::Daemon;
use super::config;
use super::deadline::Deadline;
use super::inbox::Message;
use crate::control::{Controller, Job, Proposal};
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

/// After a round that failed, so that a bug does not flood the log.
const FAILURE_PAUSE: Micros = Micros::from_secs(60);

pub(super) struct Optimizer {
    daemon: Daemon,
    round: Option<Round>,
    rounds: u64,
    not_before: Micros,
}

struct Round {
    result: mpsc::Receiver<Option<Proposal>>,
    cancelled: Arc<AtomicBool>,
    /// What [`Controller::conditions`] was at its start.
    conditions: u64,
}

impl Optimizer {
    pub fn new(daemon: &Daemon) -> Self {
        Self {
            daemon: daemon.clone(),
            round: None,
            rounds: 0,
            not_before: daemon.now() + daemon.config.optimizer.pause,
        }
    }

    /// Hands the controller the result of a round that has ended. A round that a fault has made
    /// useless is cut short, which frees its cores for the repairs.
    pub fn collect(&mut self, controller: &mut Controller) {
        if let Some(round) = self.round.as_ref().filter(|round| round.conditions != controller.conditions()) {
            round.cancelled.store(true, Ordering::Relaxed);
        }
        let proposal = match self.round.as_ref().map(|round| round.result.try_recv()) {
            None | Some(Err(mpsc::TryRecvError::Empty)) => return,
            Some(result) => result.ok().flatten(),
        };
        let now = self.daemon.now();
        let was_cancelled = self.round.take().is_some_and(|round| round.cancelled.load(Ordering::Relaxed));
        let has_failed = proposal.is_none() && !was_cancelled;
        self.not_before = now + if has_failed { FAILURE_PAUSE } else { self.daemon.config.optimizer.pause };
        self.daemon.metrics.optimizer_rounds.inc();
        if let Some(proposal) = proposal {
            controller.handle_proposal(proposal, now);
        }
    }

    /// Starts a round if one is due, and otherwise says when one will be.
    pub fn attend(&mut self, controller: &Controller) -> Option<Micros> {
        if self.round.is_some() || !controller.wants_optimizing() {
            return None;
        }
        if self.daemon.now() < self.not_before {
            return Some(self.not_before);
        }
        self.rounds += 1;
        let (job, daemon, seed) = (controller.job(), self.daemon.clone(), self.rounds);
        let ((sender, result), cancelled) = (mpsc::channel(), Arc::<AtomicBool>::default());
        self.round =
            Some(Round { result, cancelled: cancelled.clone(), conditions: controller.conditions() });
        // If the thread cannot start, the dropped sender reads as a failed round.
        let _ = std::thread::Builder::new().name("optimizer".to_owned()).spawn(move || {
            let config = daemon.config.optimizer;
            let threads = threads(config, 1);
            let deadline = Deadline::in_background(time_for(&job, config.time_limit), cancelled);
            let _ = sender.send(run(job, Options { seed, threads, ..Options::default() }, &deadline));
            let _ = daemon.inbox.send(Message::Wake);
        });
        None
    }
}

impl Drop for Round {
    fn drop(&mut self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }
}

/// Plans a network that is about to be loaded. With no target, the fast path places its LSPs.
pub(super) fn first_target(job: Job, config: config::Optimizer) -> Option<Proposal> {
    let deadline = Deadline::new(time_for(&job, config.time_limit.min(FIRST_TIME_LIMIT)));
    run(job, Options { threads: threads(config, 0), ..Options::default() }, &deadline)
}

/// As many as are configured, or else one for each core but those to `spare`.
fn threads(config: config::Optimizer, spare: usize) -> usize {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    if config.threads > 0 { config.threads } else { cores.saturating_sub(spare).clamp(1, MOST_THREADS) }
}

fn time_for(job: &Job, limit: Micros) -> Duration {
    let size = job.size() as f64;
    let least = if job.is_thorough() {
        (size / LSPS_PER_THOROUGH_LIMIT).clamp(1.0, MOST_THOROUGH_LIMITS)
    } else {
        1.0
    };
    Duration::from(limit).mul_f64((size / LSPS_PER_LIMIT).max(least))
}

fn run(job: Job, options: Options, deadline: &Deadline) -> Option<Proposal> {
    match job.run(&options, deadline) {
        Err(PlanError::Cancelled) => None,
        outcome => outcome.inspect_err(|error| tracing::error!(%error, "the optimiser failed")).ok(),
    }
}
