//! The engine's thread from start to stop: follow the store, lead when possible, and after any
//! failure begin again from what the store holds.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::sync::oneshot;

use super::archive::Archive;
use super::engine::Engine;
use super::hub::Published;
use super::inbox::Inbox;
use super::watchdog::Progress;
use super::{Config, Daemon, Failure, Health, planning};
use crate::control::{Edits, Job, Rationale, Rollout};
use crate::model::{Plan, Summary, limits};
use crate::store::{Claim, Embedded, Etcd, Journal, Memory, Store, StoreError};
use crate::wire::proto as pb;

/// How often a standby reads the store and looks for the leader.
const POLL: Duration = Duration::from_millis(200);
/// How often a degraded daemon tries again.
const RETRY: Duration = Duration::from_secs(1);

/// Reads the network for an empty store. It is not called if the store has one.
pub(crate) type Seed = Box<dyn FnOnce() -> Result<Plan, String> + Send>;

/// How the daemon came up.
pub(crate) enum Started {
    /// With the totals of the first target, unless that depends on measurements.
    Seeded(Option<Summary>),
    Resumed,
    Empty,
    /// As a standby, or degraded.
    Waiting,
}

struct Lifecycle {
    daemon: Daemon,
    store: Box<dyn Store>,
    inbox: Inbox,
    archive: Archive,
    /// A revision that this daemon has published and the store no longer has.
    lost: Option<pb::Cursor>,
    seed: Option<Seed>,
    started: Option<oneshot::Sender<Started>>,
}

enum Setback {
    /// It may pass.
    Degraded(String),
    /// The daemon must not start.
    Fatal(String),
}

/// The store that a config names, for a command that does not serve it.
pub(crate) fn open_store(config: &Config) -> Result<Box<dyn Store>, String> {
    open(config, String::new(), Progress::new(config.stall_timeout.into()))
}

/// `url` is where this daemon serves.
fn open(config: &Config, url: String, progress: Progress) -> Result<Box<dyn Store>, String> {
    if config.ephemeral {
        return Ok(Box::new(Memory::new().map_err(|error| error.to_string())?));
    }
    if config.etcd.endpoints.is_empty() {
        return Ok(Box::new(Embedded::new(config.state_dir.clone())));
    }
    let etcd = Etcd::new(&config.etcd, config.etcd.advertise.clone().unwrap_or(url), Handle::current())?;
    Ok(Box::new(etcd.renewing_while(move || !progress.is_stalled())))
}

impl Daemon {
    /// Starts the engine, and returns once the store has been read. The task that it also returns
    /// ends when the engine does.
    pub async fn start(
        config: Config,
        url: String,
        seed: Option<Seed>,
    ) -> Result<(Self, Started, tokio::task::JoinHandle<Result<(), String>>), String> {
        let progress = Progress::new(config.stall_timeout.into());
        let store = open(&config, url, progress.clone())?;
        let ((sender, inbox), (started, start)) = (mpsc::channel(), oneshot::channel());
        let daemon = Self::new(config, progress, sender);
        let lifecycle = Lifecycle {
            daemon: daemon.clone(),
            store,
            inbox: Inbox::new(inbox),
            lost: None,
            archive: Archive::default(),
            seed,
            started: Some(started),
        };
        let engine = tokio::task::spawn_blocking(|| lifecycle.run());
        match start.await {
            Ok(started) => {
                tokio::spawn(daemon.clone().supervise());
                Ok((daemon, started, engine))
            }
            Err(_) => Err(engine.await.map_err(|error| error.to_string())?.err().unwrap_or_default()),
        }
    }
}

impl Lifecycle {
    fn run(mut self) -> Result<(), String> {
        while !self.daemon.is_stopping() {
            let (health, pause) = match self.attempt() {
                Ok(leader) => (Health::Standby(leader), POLL),
                Err(Setback::Degraded(cause)) => (Health::Degraded(cause), RETRY),
                Err(Setback::Fatal(cause)) => return Err(cause),
            };
            self.set_health(health);
            self.daemon.progress.pause();
            self.announce(Started::Waiting);
            let until = Instant::now() + pause;
            while let Some(left) =
                until.checked_duration_since(Instant::now()).filter(|_| !self.daemon.is_stopping())
            {
                self.inbox.wait(left);
                self.inbox.refuse_all(&self.daemon.require_serving().err().unwrap_or(Failure::Stopping));
            }
        }
        Ok(())
    }

    /// Leads for as long as it can, or returns who does.
    fn attempt(&mut self) -> Result<String, Setback> {
        // The store is read and found sound before anything is written to it.
        self.store.view().and_then(|view| self.follow(&view)).map_err(|error| self.setback(error))?;
        if let Some(fault) = self.rollout_fault().filter(|_| !self.daemon.config.switch_rollout) {
            return Err(if self.started.is_some() { Setback::Fatal } else { Setback::Degraded }(
                fault.to_owned(),
            ));
        }
        let journal = match self.store.claim().map_err(|error| self.setback(error))? {
            Claim::Won(journal) => journal,
            Claim::Lost(leader) => return Ok(leader),
        };
        self.daemon.progress.begin(self.archive.plan().lsps.len());
        journal.initialize().and_then(|_| self.follow(&journal)).map_err(|error| self.setback(error))?;
        journal.probe().map_err(|error| Setback::Degraded(error.to_string()))?;
        let is_empty = self.archive.plan().revision == 0;
        let is_switching = self.rollout_fault().is_some();
        let engine = Engine::new(&self.daemon, journal, std::mem::take(&mut self.archive));
        let mut engine = engine.map_err(|violation| {
            self.setback(StoreError::Damaged(format!("its plan is invalid: {violation}")))
        })?;

        let mut started = if is_empty { Started::Empty } else { Started::Resumed };
        if let Some(seed) = self.seed.take().filter(|_| is_empty) {
            self.daemon.progress.begin(limits::LSPS);
            let found = seed().map_err(Setback::Fatal)?;
            let first = planning::first_target(
                Job::first(&found, &self.daemon.config.control),
                self.daemon.config.optimizer,
            );
            let target = first.as_ref().and_then(|first| first.target()).unwrap_or(&found);
            let totals = target.summary();
            engine.controller().handle_load(&found, first, false, self.daemon.now()).map_err(|refusal| {
                Setback::Fatal(format!("{refusal} (`serve` with no file, then `load --force`)"))
            })?;
            engine.step().map_err(|halt| Setback::Fatal(halt.to_string()))?;
            started =
                Started::Seeded((self.daemon.hub.published().summary.links_stale == 0).then_some(totals));
        }
        if let Some(lost) = self.lost.as_ref().filter(|lost| self.daemon.hub.published().has_lost(lost)) {
            engine.controller().handle_rollback(lost.revision, self.daemon.now());
            engine.step().map_err(|halt| Setback::Degraded(halt.to_string()))?;
        }
        if is_switching {
            // An empty change makes a revision, whose record says the new rollout.
            let _ = engine.controller().handle_change(Edits::default(), self.daemon.now());
        }
        // Nobody is served before every link's needs are known.
        engine.step().map_err(|halt| Setback::Degraded(halt.to_string()))?;
        self.set_health(Health::Serving);
        self.announce(started);
        let cause = engine.run(&mut self.inbox).err().map(|halt| halt.to_string()).unwrap_or_default();
        self.set_health(Health::Degraded(cause.clone()));
        engine.halt(&cause);
        Err(Setback::Degraded(cause))
    }

    /// Keeps a store from passing from one kind of rollout to the other by mistake.
    fn rollout_fault(&self) -> Option<&'static str> {
        match (self.archive.is_confirmed, self.daemon.config.control.rollout) {
            _ if self.archive.plan().revision == 0 => None,
            (true, Rollout::Advisory) => Some(
                "the store was kept under confirmed rollout; give --rollout confirmed, or --switch-rollout \
                 to let time confirm its commands",
            ),
            (false, Rollout::Confirmed) => Some(
                "the store was kept under advisory rollout, and believes that its commands were carried \
                 out; begin with an empty store, or give --switch-rollout if they were",
            ),
            _ => None,
        }
    }

    /// Publishes what is new in the store, which was committed by this daemon or by another.
    fn follow(&mut self, journal: &Journal) -> Result<(), StoreError> {
        let revisions = self.archive.catch_up(journal).inspect_err(|_| self.archive = Archive::default())?;
        let (plan, history, old) =
            (self.archive.plan(), &self.archive.history, self.daemon.hub.published().cursor());
        if history.has_lost(&old, plan.revision) {
            tracing::warn!(from = old.revision, to = plan.revision, "the store went back");
            self.lost = Some(old.clone());
        }
        if history.cursor(plan.revision) != old {
            let (history, is_confirmed) = (history.clone(), self.archive.is_confirmed);
            let published = Published { plan: plan.clone(), summary: plan.summary(), history, is_confirmed };
            self.daemon.hub.rationale.store(Rationale::unknown(plan.clone()).into());
            self.daemon.hub.publish(published, revisions);
        }
        Ok(())
    }

    /// Only a start is refused. A daemon that has a plan goes on serving it whatever happens.
    fn setback(&self, error: StoreError) -> Setback {
        let may_pass = matches!(error, StoreError::Unavailable(_)) && self.store.is_shared();
        if self.started.is_some() && !may_pass {
            Setback::Fatal(error.to_string())
        } else {
            Setback::Degraded(error.to_string())
        }
    }

    fn announce(&mut self, started: Started) {
        if let Some(sender) = self.started.take() {
            let _ = sender.send(started);
        }
    }

    fn set_health(&self, health: Health) {
        match health {
            _ if !self.daemon.hub.set_health(health.clone()) => {}
            Health::Serving => {
                tracing::info!(revision = self.daemon.hub.published().plan.revision, "serving")
            }
            Health::Standby(leader) => tracing::info!(leader, "standing by"),
            Health::Degraded(cause) => tracing::error!(cause, "degraded"),
            Health::Stopping => {}
        }
    }
}
