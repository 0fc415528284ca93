//! The daemon as the API sees it: requests in, published state out.

use std::sync::{Arc, mpsc};
use std::time::Instant;

use tokio::runtime::Handle;
use tokio::sync::{Mutex, Semaphore, oneshot};

use super::downloads::Downloads;
use super::hub::{Health, Hub};
use super::inbox::{Message, Waiting};
use super::metrics::Metrics;
use super::reasons::Reasons;
use super::receipts::Receipt;
use super::watchdog::Progress;
use super::{Config, planning};
use crate::control::{Controller, Edits, Effect, Forecast, ForecastError, Job, Proposal, Refusal, Report};
use crate::model::{Element, Micros, Plan, Policy};
use crate::wire::proto as pb;

/// Requests of each kind that may wait for the engine. Reports have places of their own, so that a
/// flood of changes cannot keep out news of a failure.
const QUEUED: usize = 1_024;

/// Cloning it is cheap.
#[derive(Clone)]
pub(crate) struct Daemon(Arc<Shared>);

pub(crate) struct Shared {
    pub config: Config,
    pub hub: Hub,
    pub metrics: Metrics,
    pub reasons: Reasons,
    pub(super) progress: Progress,
    pub(super) downloads: Downloads,
    pub(super) seats: Arc<Semaphore>,
    /// Bounded by `changes`, `reports` and `heavy`.
    pub(super) inbox: mpsc::Sender<Message>,
    changes: Arc<Semaphore>,
    reports: Arc<Semaphore>,
    /// Each drain is checked against those before it.
    draining: Mutex<()>,
    /// Work that goes over the whole plan takes turns, which bounds its memory.
    heavy: Arc<Semaphore>,
    /// It all runs on this runtime's threads, as the allocator keeps what is freed for the same thread.
    runtime: Handle,
    started: Instant,
}

pub(crate) struct Submission {
    pub request: Request,
    /// Empty if it has none.
    pub request_id: String,
    pub fingerprint: u32,
    pub if_input_version: Option<u64>,
}

pub(crate) enum Request {
    /// The policy's fields are laid over those in force when its turn comes.
    Change(Box<Edits>, Option<pb::Policy>),
    /// Likewise.
    Load {
        found: Plan,
        policy: Option<pb::Policy>,
        first: Option<Box<Proposal>>,
        force: bool,
    },
    Report(Report),
    /// Says that the store of this id has lost a revision that a watcher has seen.
    Rollback {
        store_id: String,
        seen: u64,
    },
}

/// Why a call did not succeed.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Failure {
    /// `within` is the field of the request that holds the fields at fault, if one does.
    #[error("{refusal}")]
    Refused { refusal: Refusal, within: Option<&'static str> },
    #[error("the daemon is degraded and takes no changes: {0}")]
    Degraded(String),
    #[error(
        "the daemon is degraded, and the request may or may not have been stored; repeat it with the same request id: {0}"
    )]
    Unsure(String),
    #[error("this daemon is a standby; the leader is {}", if .0.is_empty() { "not known yet" } else { .0 })]
    Standby(String),
    #[error("the daemon is stopping")]
    Stopping,
    #[error("{0}")]
    Full(String),
    #[error("the answer was read too slowly while other callers waited; ask again")]
    ReadTooSlowly,
    #[error("this is a bug in cablesleep: {0}")]
    Bug(String),
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        Self::Refused { refusal, within: None }
    }
}

impl Submission {
    /// With no id and no precondition.
    pub fn new(request: Request) -> Self {
        Self { request, request_id: String::new(), fingerprint: 0, if_input_version: None }
    }
}

impl Request {
    /// Whether it tells what the network did, rather than what an operator wants.
    pub(super) fn is_report(&self) -> bool {
        matches!(self, Self::Report(_) | Self::Rollback { .. })
    }

    pub(super) fn apply(self, controller: &mut Controller, now: Micros) -> Result<(), Refusal> {
        match self {
            Self::Change(edits, policy) => {
                controller.handle_change(Edits { policy: patched(policy, controller)?, ..*edits }, now)
            }
            Self::Load { found, policy, first, force } => {
                let policy = patched(policy, controller)?.unwrap_or(controller.policy());
                controller.handle_load(&Plan { policy, ..found }, first.map(|first| *first), force, now)
            }
            Self::Report(report) => controller.handle_report(report, now),
            Self::Rollback { seen, .. } => {
                controller.handle_rollback(seen, now);
                Ok(())
            }
        }
    }
}

impl std::ops::Deref for Daemon {
    type Target = Shared;
    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Daemon {
    pub(super) fn new(config: Config, progress: Progress, inbox: mpsc::Sender<Message>) -> Self {
        Self(Arc::new(Shared {
            hub: Hub::new(config.watch.history),
            metrics: Metrics::new(),
            reasons: Reasons::default(),
            progress,
            downloads: Downloads::new(),
            seats: Arc::new(Semaphore::new(config.watch.max_watchers)),
            inbox,
            changes: Arc::new(Semaphore::new(QUEUED)),
            reports: Arc::new(Semaphore::new(QUEUED)),
            draining: Mutex::new(()),
            heavy: Arc::new(Semaphore::new(2)),
            runtime: Handle::current(),
            started: Instant::now(),
            config,
        }))
    }

    /// Returns once the request is stored and published.
    pub async fn submit(&self, mut submission: Submission) -> Result<Receipt, Failure> {
        self.require_serving()?;
        let mut _turn = None;
        match &mut submission.request {
            Request::Load { found, first, .. } if self.hub.published().plan.network().links().is_empty() => {
                let (job, config) = (Job::first(found, &self.config.control), self.config.optimizer);
                *first = self.compute(move || planning::first_target(job, config)).await?.map(Box::new);
            }
            Request::Change(edits, policy) if !edits.drain.is_empty() && !edits.force => {
                _turn = Some(self.draining.lock().await);
                self.check_drain((**edits).clone(), *policy).await?;
            }
            _ => {}
        }
        let queue = if submission.request.is_report() { &self.reports } else { &self.changes };
        let place = queue.clone().try_acquire_owned().map_err(|_| {
            Failure::Full(format!("{QUEUED} requests are waiting already; try again shortly"))
        })?;
        let (reply, answer) = oneshot::channel();
        let _ = self.inbox.send(Message::Submit(Box::new(Waiting { submission, reply, _place: place })));
        answer.await.unwrap_or(Err(Failure::Stopping))
    }

    pub async fn forecast(
        &self,
        edits: Edits,
        policy: Option<pb::Policy>,
        observations: Vec<(Element, bool)>,
        if_input_version: Option<u64>,
    ) -> Result<Forecast, Failure> {
        self.on_copy(if_input_version, move |controller, now| {
            let edits = Edits { policy: patched(policy, &controller)?, ..edits };
            Forecast::of(controller, edits, observations, now).map_err(|error| match error {
                ForecastError::Refused(refusal) => refusal.into(),
                bug => Failure::Bug(bug.to_string()),
            })
        })
        .await
    }

    /// Refuses what [`Self::submit`] would, and changes nothing.
    pub async fn validate(&self, submission: Submission) -> Result<Receipt, Failure> {
        self.on_copy(submission.if_input_version, |mut controller, now| {
            let (revision, input_version) =
                (controller.published().plan.revision, controller.input_version());
            submission.request.apply(&mut controller, now)?;
            Ok(Receipt { revision, input_version, ..Receipt::default() })
        })
        .await
    }

    /// Runs work on a copy of the controller.
    pub async fn on_copy<T: Send + 'static>(
        &self,
        if_input_version: Option<u64>,
        work: impl FnOnce(Controller, Micros) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        self.require_serving()?;
        let (inbox, now) = (self.inbox.clone(), self.now());
        let run = move || {
            let (reply, answer) = oneshot::channel();
            let _ = inbox.send(Message::Fork(reply));
            let controller = answer.blocking_recv().unwrap_or(Err(Failure::Stopping))?;
            controller.require_input_version(if_input_version)?;
            work(*controller, now)
        };
        self.compute(run).await?
    }

    /// Runs work that goes over the whole plan, away from the threads that serve calls.
    pub async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Failure> {
        let turn = self.heavy.clone().acquire_owned().await;
        let work = move || (work(), turn).0;
        self.runtime.spawn_blocking(work).await.map_err(|error| Failure::Bug(error.to_string()))
    }

    /// A degraded daemon still serves its last plan. A standby's may be behind, so it serves none.
    pub fn require_plan(&self) -> Result<(), Failure> {
        match self.require_serving() {
            Err(Failure::Degraded(_)) if !self.hub.published().history.store_id.is_empty() => Ok(()),
            outcome => outcome,
        }
    }

    pub fn require_serving(&self) -> Result<(), Failure> {
        match &*self.hub.health() {
            Health::Serving => Ok(()),
            Health::Degraded(cause) => Err(Failure::Degraded(cause.clone())),
            Health::Standby(leader) => Err(Failure::Standby(leader.clone())),
            Health::Stopping => Err(Failure::Stopping),
        }
    }

    pub fn watchers(&self) -> usize {
        self.config.watch.max_watchers - self.seats.available_permits()
    }

    /// Ends all watches, and has the engine finish what it is doing and stop.
    pub fn stop(&self) {
        self.hub.set_health(Health::Stopping);
        let _ = self.inbox.send(Message::Wake);
    }

    pub(super) fn is_stopping(&self) -> bool {
        *self.hub.health() == Health::Stopping
    }

    /// The controller's clock.
    pub(super) fn now(&self) -> Micros {
        Micros(self.started.elapsed().as_micros() as u64)
    }

    pub(super) fn instant(&self, time: Micros) -> Option<Instant> {
        self.started.checked_add(time.into())
    }

    async fn check_drain(&self, edits: Edits, policy: Option<pb::Policy>) -> Result<(), Failure> {
        let forecast = match self.forecast(edits, policy, Vec::new(), None).await {
            // The engine gives that answer itself, unless the request is a repeat.
            Err(Failure::Refused { .. }) => return Ok(()),
            forecast => forecast?,
        };
        let stranded: Vec<_> = forecast
            .effects()
            .filter(|(_, effect)| *effect == Effect::Stranded)
            .map(|(lsp, _)| lsp.lsp.id.to_string())
            .collect();
        if stranded.is_empty() {
            return Ok(());
        }
        Err(Refusal::WouldStrand {
            count: stranded.len(),
            first: stranded[..stranded.len().min(5)].join(", "),
        }
        .into())
    }
}

/// The policy in force with a patch laid over it, if there is one.
fn patched(patch: Option<pb::Policy>, controller: &Controller) -> Result<Option<Policy>, Refusal> {
    let policy = patch.map(|patch| crate::wire::decode::policy(&patch, controller.policy())).transpose();
    policy.map_err(|bad| Refusal::field(format!("policy.{}", bad.field), bad.message))
}
