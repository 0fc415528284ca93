//! The engine's thread from start to stop: follow the store, lead when possible, and after any
//! failure begin again from what the store holds.

use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::sync::oneshot;

use super::archive::Archive;
use super::engine::Engine;
use super::handle::Message;
use super::{Config, Daemon, Failure, Health, optimizer};
use crate::control::{Edits, Job, Revision, Rollout};
use crate::model::{Plan, Summary};
use crate::store::{Claim, Embedded, Etcd, Journal, Memory, Store, StoreError};

/// How often a standby reads the store and looks for the leader.
const POLL: Duration = Duration::from_millis(200);
/// How often a degraded daemon tries again.
const RETRY: Duration = Duration::from_secs(1);

/// Reads the network for an empty store. It is not called if the store has one.
pub(crate) type Seed = Box<dyn FnOnce() -> Result<Plan, String> + Send>;

/// How the daemon came up.
pub(crate) enum Started {
    /// With the totals of the first target.
    Seeded(Summary),
    Resumed,
    Empty,
    /// As a standby, or degraded.
    Waiting,
}

struct Lifecycle {
    daemon: Daemon,
    store: Box<dyn Store>,
    inbox: Receiver<Message>,
    archive: Archive,
    seed: Option<Seed>,
    started: Option<oneshot::Sender<Started>>,
}

enum Setback {
    /// It may pass.
    Degraded(String),
    /// The daemon must not start.
    Fatal(String),
}

/// The store that a config names. `url` is where this daemon serves.
pub(crate) fn open_store(config: &Config, url: String) -> Result<Box<dyn Store>, String> {
    if config.ephemeral {
        return Ok(Box::new(Memory::new().map_err(|error| error.to_string())?));
    }
    if config.etcd.endpoints.is_empty() {
        return Ok(Box::new(Embedded::new(config.state_dir.clone())));
    }
    Ok(Box::new(Etcd::new(&config.etcd, config.etcd.advertise.clone().unwrap_or(url), Handle::current())?))
}

impl Daemon {
    /// Starts the engine, and returns once the store has been read. The task that it also returns
    /// ends when the engine does.
    pub async fn start(
        config: Config,
        url: String,
        seed: Option<Seed>,
    ) -> Result<(Self, Started, tokio::task::JoinHandle<Result<(), String>>), String> {
        let store = open_store(&config, url)?;
        let ((sender, inbox), (started, start)) = (mpsc::channel(), oneshot::channel());
        let daemon = Self::new(config, sender);
        let lifecycle = Lifecycle {
            daemon: daemon.clone(),
            store,
            inbox,
            archive: Archive::default(),
            seed,
            started: Some(started),
        };
        let engine = tokio::task::spawn_blocking(|| lifecycle.run());
        match start.await {
            Ok(started) => Ok((daemon, started, engine)),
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
            self.announce(Started::Waiting);
            let until = Instant::now() + pause;
            while let Some(message) = until
                .checked_duration_since(Instant::now())
                .filter(|_| !self.daemon.is_stopping())
                .and_then(|left| self.inbox.recv_timeout(left).ok())
            {
                let failure = self.daemon.require_serving().err().unwrap_or(Failure::Stopping);
                match message {
                    Message::Submit(_, reply, _) => drop(reply.send(Err(failure))),
                    Message::Fork(reply) => drop(reply.send(Err(failure))),
                    Message::Wake => {}
                }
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
            let found = seed().map_err(Setback::Fatal)?;
            let first = optimizer::first_target(
                Job::first(&found, &self.daemon.config.control),
                self.daemon.config.optimizer,
            );
            started =
                Started::Seeded(first.as_ref().and_then(|first| first.target()).unwrap_or(&found).summary());
            engine.controller().handle_load(&found, first, false, self.daemon.now()).map_err(|refusal| {
                Setback::Fatal(format!("{refusal} (`serve` with no file, then `load --force`)"))
            })?;
            engine.step().map_err(|halt| Setback::Fatal(halt.to_string()))?;
        }
        if is_switching {
            // An empty change makes a revision, whose record says the new rollout.
            let _ = engine.controller().handle_change(Edits::default(), self.daemon.now());
            engine.step().map_err(|halt| Setback::Degraded(halt.to_string()))?;
        }
        self.set_health(Health::Serving);
        self.announce(started);
        let cause = engine.run(&self.inbox).err().map(|halt| halt.to_string()).unwrap_or_default();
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
        let history = self.archive.catch_up(journal).inspect_err(|_| self.archive = Archive::default())?;
        let (plan, store_id, published) =
            (self.archive.plan(), &self.archive.store_id, self.daemon.hub.published());
        if (plan.revision, store_id) != (published.plan.revision, &published.store_id) {
            self.daemon.hub.publish(
                Revision { plan: plan.clone(), summary: plan.summary() },
                store_id,
                history,
            );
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
        let _ = self.started.take().map(|sender| sender.send(started));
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
