//! The optimiser's thread: one round at a time, at low priority, with a pause between rounds.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;

use super::Daemon;
use super::deadline::Deadline;
use super::inbox::Message;
use super::planning::{run, threads, time_for};
use crate::control::{Controller, Proposal};
use crate::model::Micros;
use crate::planner::Options;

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
