//! The leader's loop: take a batch of requests, step the controller, store, publish, answer.

use std::thread::JoinHandle;
use std::time::{Duration, Instant, UNIX_EPOCH};

use super::archive::{Archive, Checkpoint, Recorder};
use super::hub::Published;
use super::inbox::{Inbox, Reply, Waiting};
use super::optimizer::Optimizer;
use super::prover::Prover;
use super::receipts::{Receipt, Receipts};
use super::{Daemon, Failure, Request, Submission, events};
use crate::control::{Controller, Refusal, Revision, Rollout};
use crate::model::{Micros, Plan};
use crate::store::{Journal, StoreError};
use crate::verify::Violation;

/// Requests planned together in one revision.
const BATCH: usize = 512;
/// No more of them are taken after this long.
const BATCH_TIME: Duration = Duration::from_millis(10);

/// The longest wait between looks at the right to write.
const VIGIL: Duration = Duration::from_millis(250);

/// A checkpoint is made once the log is as large as the last one, so that a start reads at most
/// twice the state. Small states wait for this much.
const LEAST_LOG_BYTES: usize = 4 << 20;

pub(super) struct Engine {
    daemon: Daemon,
    journal: Journal,
    recorder: Recorder,
    controller: Controller,
    optimizer: Optimizer,
    prover: Prover,
    receipts: Receipts,
    /// Requests that the controller has taken, to be answered when that is stored.
    taken: Vec<(Receipt, Reply<Receipt>)>,
    /// Whether the last batch had room for reports alone.
    owes_change: bool,
    checkpoint: Checkpoint,
    checkpointing: Option<JoinHandle<Result<usize, StoreError>>>,
}

/// Why the engine cannot go on. A new one has to start from what the store holds.
#[derive(Debug, thiserror::Error)]
pub(super) enum Halt {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the verifier refused a plan, which is a bug in cablesleep: {0}")]
    Invalid(#[from] Violation),
}

impl Engine {
    pub fn new(daemon: &Daemon, journal: Journal, archive: Archive) -> Result<Self, Violation> {
        let (controller, recorder) = archive.resume(daemon.config.control, daemon.now())?;
        let Archive { receipts, checkpoint, .. } = archive;
        let mut engine = Self {
            daemon: daemon.clone(),
            optimizer: Optimizer::new(daemon),
            prover: Prover::new(daemon),
            journal,
            recorder,
            controller,
            receipts,
            taken: Vec::new(),
            owes_change: false,
            checkpoint,
            checkpointing: None,
        };
        engine.read_wall_clock();
        Ok(engine)
    }

    pub fn controller(&mut self) -> &mut Controller {
        &mut self.controller
    }

    /// Runs until the daemon stops or the engine halts.
    pub fn run(&mut self, inbox: &mut Inbox) -> Result<(), Halt> {
        while !self.daemon.is_stopping() {
            let due = [
                self.controller.next_step(),
                self.optimizer.attend(&self.controller),
                self.prover.attend(&self.controller),
            ]
            .into_iter()
            .flatten()
            .min();
            let wait = due
                .and_then(|due| self.daemon.instant(due))
                .map_or(VIGIL, |due| due.saturating_duration_since(Instant::now()).min(VIGIL));
            inbox.wait(wait);
            self.journal.check()?;
            self.read_wall_clock();
            self.daemon.progress.begin(self.lsps());
            let revision = self.controller.published().plan.revision;
            self.take_batch(inbox)?;
            self.optimizer.collect(&mut self.controller);
            self.prover.collect(&mut self.controller);
            self.step()?;
            for reply in inbox.take_forks() {
                let _ = reply.send(Ok(Box::new(self.controller.clone())));
            }
            self.attend_checkpoint()?;
            // The threads that send the revision may be waiting for this core, behind the next step.
            if self.controller.published().plan.revision != revision {
                std::thread::yield_now();
            }
        }
        Ok(())
    }

    /// Answers the requests whose fate the halt leaves open, and lets go of the store.
    pub fn halt(mut self, cause: &str) {
        self.daemon.hub.rationale.store(self.daemon.hub.rationale().halted().into());
        for (_, reply) in self.taken.drain(..) {
            let _ = reply.send(Err(Failure::Unsure(cause.to_owned())));
        }
        let _ = self.checkpointing.take().map(JoinHandle::join);
    }

    fn read_wall_clock(&mut self) {
        let wall = UNIX_EPOCH.elapsed().unwrap_or_default();
        self.controller.set_wall_time(Micros(wall.as_micros() as u64), self.daemon.now());
    }

    fn lsps(&self) -> usize {
        self.controller.published().summary.lsps_total as usize
    }

    /// Takes reports before changes, and no change once one has told of a fault. So that reports
    /// cannot shut changes out, a batch that had room for none is followed by one that begins with one.
    fn take_batch(&mut self, inbox: &mut Inbox) -> Result<(), Halt> {
        let (until, mut has_fault, mut has_change) = (Instant::now() + BATCH_TIME, false, false);
        let mut owed = if self.owes_change { inbox.next_change() } else { None };
        for _ in 0..BATCH {
            let next = owed.take().or_else(|| inbox.next_report());
            let Some(next) = next.or_else(|| if has_fault { None } else { inbox.next_change() }) else {
                break;
            };
            let (is_report, faults) = (next.submission.request.is_report(), self.controller.faults());
            self.take(next)?;
            has_fault |= is_report && self.controller.faults() != faults;
            has_change |= !is_report;
            if Instant::now() >= until {
                break;
            }
        }
        self.owes_change = !has_change && inbox.has_changes();
        Ok(())
    }

    fn take(&mut self, Waiting { submission, reply, .. }: Waiting) -> Result<(), Halt> {
        let Submission { request, request_id, fingerprint, if_input_version } = submission;
        let is_repeat_in_batch =
            !request_id.is_empty() && self.taken.iter().any(|(receipt, _)| receipt.request_id == request_id);
        if is_repeat_in_batch || matches!(request, Request::Load { .. }) {
            self.step()?;
        }
        if let Request::Load { found, .. } = &request {
            self.daemon.progress.begin(self.lsps() + found.lsps.len());
        }
        let is_old_news = match &request {
            Request::Rollback { store_id, .. } => *store_id != self.recorder.history().store_id,
            _ => false,
        };
        let outcome = match self.receipts.get(&request_id) {
            _ if is_old_news => Ok(()),
            Some(receipt) if receipt.fingerprint == fingerprint => {
                let _ = reply.send(Ok(receipt.clone()));
                return Ok(());
            }
            Some(_) => Err(Refusal::field(
                "request_id",
                format!("request id {request_id:?} was used for another request"),
            )),
            None => self
                .controller
                .require_input_version(if_input_version)
                .and_then(|()| request.apply(&mut self.controller, self.daemon.now())),
        };
        match outcome {
            Ok(()) => self.taken.push((
                Receipt {
                    request_id,
                    fingerprint,
                    revision: 0,
                    input_version: self.controller.input_version(),
                },
                reply,
            )),
            Err(refusal) => drop(reply.send(Err(refusal.into()))),
        }
        Ok(())
    }

    /// Nothing is published or acknowledged before it is stored.
    pub fn step(&mut self) -> Result<(), Halt> {
        let (started, old) = (Instant::now(), self.controller.published().plan.clone());
        let events = self.controller.step(self.daemon.now())?;
        let number = self.controller.published().plan.revision;
        self.taken.iter_mut().for_each(|(receipt, _)| receipt.revision = number);
        let receipts: Vec<Receipt> = self
            .taken
            .iter()
            .map(|(receipt, _)| receipt)
            .filter(|receipt| !receipt.request_id.is_empty())
            .cloned()
            .collect();
        // To free the last one can wait until the revision is out.
        let _outdated = self.daemon.hub.rationale();
        if let Some(events) = &events {
            let (record, parts) = self.recorder.record(&old, &self.controller, receipts.clone());
            let (planned, metrics) = (Instant::now(), &self.daemon.metrics);
            self.journal.append(number, &record)?;
            metrics.step_seconds.observe((planned - started).as_secs_f64());
            metrics.store_seconds.observe(planned.elapsed().as_secs_f64());
            self.checkpoint.logged += record.len();
            let (Revision { plan, summary }, history) =
                (self.controller.published().clone(), self.recorder.history().clone());
            let is_confirmed = self.daemon.config.control.rollout == Rollout::Confirmed;
            self.daemon.hub.rationale.store(self.controller.rationale().into());
            self.daemon.hub.events.push(number, events);
            metrics.count(events);
            self.daemon
                .hub
                .publish(Published { plan, summary, history, is_confirmed }, vec![(number, parts.into())]);
        } else {
            self.daemon.hub.rationale.store(self.controller.rationale().into());
        }
        self.daemon.hub.executor.store(
            self.controller.executor_deadline().and_then(|until| self.daemon.instant(until)).map(Into::into),
        );
        receipts.into_iter().for_each(|receipt| self.receipts.insert(receipt));
        for (receipt, reply) in self.taken.drain(..) {
            let _ = reply.send(Ok(receipt));
        }
        self.note_reconciliation(&old);
        events.iter().flatten().for_each(|event| events::log(number, event));
        Ok(())
    }

    fn note_reconciliation(&self, old: &Plan) {
        let (new, store_id) = (&self.controller.published().plan, &self.recorder.history().store_id);
        if new.revision > old.revision + 1 {
            self.daemon.metrics.rollbacks.inc();
            tracing::error!(
                revision = new.revision,
                store_id,
                "the store went back, and changes after revision {} may be lost; waking every cable until \
                 all cables and LSPs are confirmed again",
                old.revision
            );
        } else if old.reconciling && !new.reconciling {
            tracing::info!(revision = new.revision, "all cables and LSPs are confirmed again");
        }
    }

    fn attend_checkpoint(&mut self) -> Result<(), StoreError> {
        if let Some(thread) = self.checkpointing.take_if(|thread| thread.is_finished()) {
            self.checkpoint.bytes = thread
                .join()
                .unwrap_or_else(|_| Err(StoreError::Unavailable("a checkpoint was cut short".to_owned())))?;
        }
        if self.checkpointing.is_some() || self.checkpoint.logged < self.checkpoint.bytes.max(LEAST_LOG_BYTES)
        {
            return Ok(());
        }
        let (revision, journal) = (self.controller.published().plan.revision, self.journal.clone());
        let encode = self.recorder.checkpoint(self.controller.published().clone(), &self.receipts);
        // The records since the checkpoint before stay, for watchers and standbys that lag.
        let keep_from = std::mem::replace(&mut self.checkpoint.revision, revision);
        self.checkpoint.logged = 0;
        let write = move || {
            let state = encode();
            journal.checkpoint(revision, &state, keep_from).map(|()| state.len())
        };
        let thread = std::thread::Builder::new().name("checkpoint".to_owned()).spawn(write);
        self.checkpointing = Some(
            thread.map_err(|error| StoreError::Unavailable(format!("cannot start a checkpoint: {error}")))?,
        );
        Ok(())
    }
}
