//! The optimiser's thread: one round at a time, at low priority, with a pause between rounds.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use super::Daemon;
use super::config;
use super::handle::Message;
use crate::control::{Controller, Job, Proposal};
use crate::model::Micros;
use crate::planner::{Monitor, Options};

/// The first target is waited for, and later rounds improve on it.
const FIRST_TIME_LIMIT: Micros = Micros::from_secs(1);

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

struct Deadline {
    started: Instant,
    limit: Duration,
    cancelled: Arc<AtomicBool>,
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
        self.round = None;
        self.not_before =
            now + if proposal.is_some() { self.daemon.config.optimizer.pause } else { FAILURE_PAUSE };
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
            yield_to_events();
            let config = daemon.config.optimizer;
            let threads = if config.threads > 0 {
                config.threads
            } else {
                std::thread::available_parallelism().map_or(1, |cores| cores.get().max(2) - 1)
            };
            let _ = sender.send(run(
                job,
                Options { seed, threads, ..Options::default() },
                config.time_limit,
                cancelled,
            ));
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
    run(
        job,
        Options { threads: config.threads, ..Options::default() },
        config.time_limit.min(FIRST_TIME_LIMIT),
        Arc::default(),
    )
}

fn run(job: Job, options: Options, limit: Micros, cancelled: Arc<AtomicBool>) -> Option<Proposal> {
    let deadline = Deadline { started: Instant::now(), limit: limit.into(), cancelled };
    job.run(&options, &deadline).inspect_err(|error| tracing::error!(%error, "the optimiser failed")).ok()
}

impl Monitor for Deadline {
    fn spent(&self) -> f64 {
        // Once the scheduler has picked this thread, it would keep the core for a whole slice.
        std::thread::yield_now();
        if self.cancelled.load(Ordering::Relaxed) {
            1.0
        } else {
            self.started.elapsed().div_duration_f64(self.limit).min(1.0)
        }
    }
}

/// A thread that is merely nice keeps its core until the next tick, which adds milliseconds to a
/// request. An idle one gives way at once, and so do the threads that it starts.
fn yield_to_events() {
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
