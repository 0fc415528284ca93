//! The prover's thread: it finds and checks certificates, one job at a time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use super::Daemon;
use super::deadline::Deadline;
use super::inbox::Message;
use crate::control::{Controller, Proved, Urgency};
use crate::igp::ProofError;
use crate::model::Micros;
use crate::planner::Monitor;

/// Before it follows the loads again, it rests so many times as long as it has worked, and at least so long.
const REST_PER_WORK: u64 = 9;
const LEAST_REST: Micros = Micros::from_secs(1);

/// After a job that failed, so that a bug does not flood the log.
const FAILURE_PAUSE: Micros = Micros::from_secs(60);

pub(super) struct Prover {
    daemon: Daemon,
    round: Option<Round>,
    rests_until: Micros,
    has_failed: bool,
}

struct Round {
    result: mpsc::Receiver<Result<Proved, ProofError>>,
    cancelled: Arc<AtomicBool>,
    /// What [`Controller::proof_epoch`] was at its start.
    epoch: u64,
    started: Micros,
}

impl Prover {
    pub fn new(daemon: &Daemon) -> Self {
        Self { daemon: daemon.clone(), round: None, rests_until: Micros(0), has_failed: false }
    }

    /// Hands the controller the result of a job that has ended, and cuts short one that is void.
    pub fn collect(&mut self, controller: &mut Controller) {
        let Some(round) = &self.round else { return };
        round.cancelled.store(round.epoch != controller.proof_epoch(), Ordering::Relaxed);
        let (now, result) = (self.daemon.now(), round.result.try_recv());
        let took = Micros(now.0 - round.started.0);
        self.has_failed = match result {
            Err(mpsc::TryRecvError::Empty) => return,
            Ok(Ok(proved)) => {
                tracing::debug!(%took, "found certificates for traffic in no LSP");
                controller.handle_proof(proved);
                false
            }
            Ok(Err(ProofError::Cancelled)) => false,
            Ok(Err(error)) => {
                tracing::error!(%error, "the prover failed");
                true
            }
            Err(mpsc::TryRecvError::Disconnected) => true,
        };
        let rest = Micros(took.0.saturating_mul(REST_PER_WORK));
        (self.round, self.rests_until) =
            (None, now + rest.max(if self.has_failed { FAILURE_PAUSE } else { LEAST_REST }));
    }

    /// Starts a job if one is due, and otherwise says when one will be.
    pub fn attend(&mut self, controller: &Controller) -> Option<Micros> {
        let urgency = controller.wants_proof().filter(|_| self.round.is_none())?;
        let (daemon, started) = (self.daemon.clone(), self.daemon.now());
        if started < self.rests_until && (urgency == Urgency::Later || self.has_failed) {
            return Some(self.rests_until);
        }
        let (job, (sender, result), cancelled) =
            (controller.proof_job()?, mpsc::channel(), Arc::<AtomicBool>::default());
        self.round =
            Some(Round { result, cancelled: cancelled.clone(), epoch: controller.proof_epoch(), started });
        // If the thread cannot start, the dropped sender reads as a failure.
        let _ = std::thread::Builder::new().name("prover".to_owned()).spawn(move || {
            // A busy machine would starve an idle thread, and most of the saving waits for the first proof.
            let idle = (urgency == Urgency::Later)
                .then(|| Deadline::in_background(Duration::MAX, cancelled.clone()));
            let is_cancelled =
                || idle.as_ref().map_or(cancelled.load(Ordering::Relaxed), Monitor::is_cancelled);
            let _ = sender.send(job.run(&is_cancelled));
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
