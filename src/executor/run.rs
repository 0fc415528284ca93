//! The running executor: one task owns the rules, and a task for each session feeds it.

use std::time::{Duration, UNIX_EPOCH};

use rustc_hash::FxHashMap;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};

use super::daemon::{Dial, Follower, News};
use super::ending::{Cause, Ending, Held};
use super::gnmi::{Ended, Session, Topic};
use super::journal_file::JournalFile;
use super::pcep::{self, Listener};
use super::routers::RouterConfig;
use super::rules::{DaemonEvent, Edit, Executor, Mode, Port, Record, Report, RouterEvent, Settings, Write};
use super::status::Status;
use crate::model::{Id, Micros};

/// The most time between two steps, and the least. A step goes over every cable.
const TICK: Duration = Duration::from_millis(200);
const LEAST_PAUSE: Duration = Duration::from_millis(5);
/// Between sessions with a router. It doubles while they fail.
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LAST_RETRY: Duration = Duration::from_secs(5);
/// After a login was turned down.
const LONG_RETRY: Duration = Duration::from_secs(60);
const SAVE_RETRY: Duration = Duration::from_secs(1);
/// For the last writes, once it has stopped waiting for cables to come up.
const LAST_WRITES: Micros = Micros::from_secs(5);
const BACKLOG: usize = 1_024;

pub(crate) struct Runner {
    rules: Executor,
    started: Instant,
    is_dry_run: bool,
    /// With no daemon, its whole job is to wake, so it tries every router.
    is_alone: bool,
    routers: FxHashMap<Id, Peer>,
    router_news: mpsc::Receiver<(Id, RouterNews)>,
    daemon_news: mpsc::Receiver<News>,
    daemon: Option<(mpsc::UnboundedSender<Report>, mpsc::UnboundedSender<Vec<Edit>>)>,
    pcep: pcep::Peers,
    pcep_news: mpsc::Receiver<(Id, u64, pcep::News)>,
    journal: JournalFile,
    saving: JoinSet<Result<u64, String>>,
    next_save: Instant,
    sessions: JoinSet<()>,
    status: watch::Sender<Status>,
}

#[derive(Default)]
struct Peer {
    writes: Option<mpsc::UnboundedSender<Write>>,
    /// Why it is not seen, once it has been tried.
    fault: Option<String>,
}

enum RouterNews {
    /// Writes go here until the session ends. To drop it ends the session.
    Opened(mpsc::UnboundedSender<Write>),
    Event(RouterEvent),
    Ended(String),
}

impl Runner {
    /// Begins a session with each router, and with the daemon if there is a way to it.
    pub fn start(
        routers: Vec<RouterConfig>,
        settings: Settings,
        journal: (JournalFile, Record),
        dial: Option<Dial>,
        listener: Option<Listener>,
    ) -> Self {
        let traits = routers.iter().map(|router| (router.id.clone(), router.traits.clone()));
        let rules = Executor::new(settings, traits, journal.1, Micros(0));
        let ((tell, router_news), (news, daemon_news)) = (mpsc::channel(BACKLOG), mpsc::channel(BACKLOG));
        let (mut sessions, peers) =
            (JoinSet::new(), routers.iter().map(|router| (router.id.clone(), Peer::default())).collect());
        for router in routers {
            sessions.spawn(keep_session(router, tell.clone()));
        }
        let (is_alone, (tell, pcep_news)) = (dial.is_none(), mpsc::channel(BACKLOG));
        listener.map(|listener| sessions.spawn(listener.run(tell)));
        dial.map(|dial| sessions.spawn(Follower { dial, patience: settings.patience.into(), news }.run()));
        let mut status = Status::default();
        status.update(&rules);
        Self {
            rules,
            started: Instant::now(),
            is_dry_run: settings.dry_run,
            is_alone,
            routers: peers,
            router_news,
            daemon_news,
            daemon: None,
            pcep: pcep::Peers::default(),
            pcep_news,
            journal: journal.0,
            saving: JoinSet::new(),
            next_save: Instant::now(),
            sessions,
            status: watch::Sender::new(status),
        }
    }

    pub fn adopt_marked(&mut self) {
        self.rules.adopt_marked();
    }

    pub fn status(&self) -> watch::Receiver<Status> {
        self.status.subscribe()
    }

    /// Works until `stop` ends, then wakes every cable and waits up to `wake_time` for them. `on_step`
    /// is a sign of life.
    pub async fn run(
        mut self,
        stop: impl Future<Output = ()>,
        wake_time: Micros,
        mut on_step: impl FnMut(),
    ) -> Ending {
        let (mut stop, mut cause, mut stop_by) = (std::pin::pin!(stop), None, None);
        let (mut due, mut earliest, mut held) = (Instant::now(), Instant::now(), Held::new());
        loop {
            let is_urgent = tokio::select! {
                () = &mut stop, if cause.is_none() => cause.replace(Cause::Stopped).is_none(),
                Some((id, news)) = self.router_news.recv() => self.hear_router(&id, news),
                Some(news) = self.daemon_news.recv(), if cause != Some(Cause::Advisory) => {
                    cause = cause.or(self.hear_daemon(news));
                    true
                }
                Some((id, number, news)) = self.pcep_news.recv() => {
                    let now = self.now();
                    self.pcep.hear(&id, number, news).map(|event| self.rules.hear_pcep(&id, event, now)).is_some()
                }
                Some(saved) = self.saving.join_next() => self.note_saved(saved.unwrap_or_else(|error| Err(error.to_string()))),
                Some(Err(error)) = self.sessions.join_next() => std::panic::resume_unwind(error.into_panic()),
                () = sleep_until(due) => false,
            };
            due = if is_urgent { due.min(earliest) } else { due };
            let began = Instant::now();
            if began < due {
                continue;
            }
            if cause.is_some() {
                self.rules.stop(*stop_by.get_or_insert(self.now() + wake_time));
                let claims = self.rules.ports().journal.claims();
                held.extend(claims.map(|(port, claim)| (port.clone(), claim.peer.clone())));
            }
            self.step();
            on_step();
            // However large the network, the steps leave most of the time to the sessions.
            earliest = Instant::now() + LEAST_PAUSE.max(4 * began.elapsed());
            due = earliest.max(began + TICK);
            if self.rules.mode() == Mode::Superseded {
                return self.end(Cause::Superseded, Held::new()).await;
            } else if let Some(cause) = cause.filter(|_| stop_by.is_some_and(|stop_by| self.is_over(stop_by)))
            {
                return self.end(cause, held).await;
            }
        }
    }

    fn now(&self) -> Micros {
        Micros(self.started.elapsed().as_micros() as u64)
    }

    fn hear_router(&mut self, id: &Id, news: RouterNews) -> bool {
        let (now, peer) = (self.now(), self.routers.entry(id.clone()).or_default());
        match news {
            RouterNews::Opened(writes) => {
                tracing::info!(router = %id, "connected");
                *peer = Peer { writes: Some(writes), fault: None };
                false
            }
            RouterNews::Event(event) => {
                if let RouterEvent::Answered(write, refusal) = &event {
                    self.status.send_modify(|status| status.count_write(refusal.is_none()));
                    match refusal {
                        Some(why) => tracing::warn!(why, "{write} was refused"),
                        None => tracing::info!("{write}"),
                    }
                }
                self.rules.hear_router(id, event, now)
            }
            RouterNews::Ended(why) => {
                if peer.fault.as_ref() != Some(&why) {
                    tracing::warn!(router = %id, why, "cannot be seen");
                }
                *peer = Peer { writes: None, fault: Some(why) };
                self.rules.hear_router(id, RouterEvent::Lost, now)
            }
        }
    }

    fn hear_daemon(&mut self, news: News) -> Option<Cause> {
        match news {
            News::Connected(reports, changes) => self.daemon = Some((reports, changes)),
            News::Event(DaemonEvent::Advisory) if !self.is_dry_run => return Some(Cause::Advisory),
            News::Event(event) => self.rules.hear_daemon(event, self.now()),
        }
        None
    }

    fn note_saved(&mut self, outcome: Result<u64, String>) -> bool {
        let was_failing = self.status.borrow().is_journal_failing;
        self.status.send_modify(|status| status.is_journal_failing = outcome.is_err());
        match outcome {
            Ok(version) => self.rules.note_saved(version),
            Err(why) if !was_failing => tracing::error!(why, "no cable goes to sleep"),
            Err(_) => self.next_save = Instant::now() + SAVE_RETRY,
        }
        true
    }

    fn step(&mut self) {
        let mut actions = self.rules.step(self.now());
        let epoch = UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(self.started.elapsed());
        for load in actions.report.iter_mut().flat_map(|report| &mut report.loads) {
            load.time = Micros(epoch.as_micros() as u64) + load.time;
        }
        // A session that has ended says so itself, and the rules then know that these are lost.
        for write in actions.writes {
            self.routers[&write.target.router].writes.as_ref().map(|writes| writes.send(write));
        }
        for id in actions.resyncs {
            self.routers.entry(id).or_default().writes = None;
        }
        for (id, command) in actions.commands {
            self.status.send_modify(|status| status.count_command(&command));
            self.pcep.send(&id, command);
        }
        if let Some((reports, changes)) = &self.daemon {
            actions.report.into_iter().for_each(|report| _ = reports.send(report));
            (!actions.edits.is_empty()).then(|| changes.send(actions.edits));
        }
        if self.saving.is_empty() && Instant::now() >= self.next_save && self.rules.mode() != Mode::Superseded
        {
            self.save();
        }
        self.status.send_modify(|status| status.update(&self.rules));
    }

    fn save(&mut self) {
        if let Some((version, record)) = self.rules.unsaved() {
            let file = self.journal.clone();
            self.saving.spawn_blocking(move || file.write(&record).map(|()| version));
        }
    }

    /// Whether all that can be woken is awake, or the time is up.
    fn is_over(&self, stop_by: Micros) -> bool {
        let ports = self.rules.ports();
        let is_untried = |(id, peer): (&Id, &Peer)| ports.routers[id].view.is_none() && peer.fault.is_none();
        let is_awaited =
            |port: &Port| self.routers.contains_key(&port.router) && !ports.is_disabled_by_hand(port);
        let awaits_router = self.is_alone && self.routers.iter().any(is_untried);
        let is_done = !awaits_router && !ports.journal.claims().any(|(port, _)| is_awaited(port));
        is_done || self.is_dry_run || self.now() > stop_by + LAST_WRITES
    }

    async fn end(mut self, cause: Cause, held: Held) -> Ending {
        let mut open = self.pcep.close();
        let close = async {
            while open > 0
                && let Some((.., news)) = self.pcep_news.recv().await
            {
                open -= usize::from(matches!(news, pcep::News::Ended(_)));
            }
        };
        let _ = tokio::time::timeout(TICK, close).await;
        let flush = async {
            self.saving.join_next().await;
            // The successor may have the same folder.
            if cause != Cause::Superseded {
                self.save();
            }
            if let Some(Ok(Err(why))) = self.saving.join_next().await {
                tracing::error!(why, "the journal is out of date");
            }
        };
        let _ = tokio::time::timeout(LAST_WRITES.into(), flush).await;
        let ports = self.rules.ports();
        let unseen = self.routers.iter().filter(|(id, _)| ports.routers[*id].view.is_none());
        let unseen =
            unseen.map(|(id, peer)| (id.clone(), peer.fault.clone().unwrap_or("no answer".to_owned())));
        let is_ours = cause != Cause::Superseded && !self.is_dry_run;
        Ending::new(cause, ports, is_ours.then_some(&held), unseen.collect(), self.now())
    }
}

/// Holds a session with a router for ever, however each one ends.
async fn keep_session(config: RouterConfig, news: mpsc::Sender<(Id, RouterNews)>) {
    let (tell, mut pause) = (|item| news.send((config.id.clone(), item)), FIRST_RETRY);
    loop {
        let Ended { reason, is_denied } = match Session::open(&config, false).await {
            Ok((session, facts)) => {
                let ((sender, writes), began) = (mpsc::unbounded_channel(), Instant::now());
                let _ = tell(RouterNews::Opened(sender)).await;
                let _ =
                    tell(RouterNews::Event(RouterEvent::Synced(facts, session.support.has(Topic::Viable))))
                        .await;
                let ended = session.run(writes, |event| tell(RouterNews::Event(event))).await;
                pause = if began.elapsed() > LAST_RETRY { FIRST_RETRY } else { pause };
                Ended { is_denied: false, ..ended }
            }
            Err(ended) => ended,
        };
        let _ = tell(RouterNews::Ended(reason)).await;
        sleep(if is_denied { LONG_RETRY } else { pause }).await;
        pause = LAST_RETRY.min(2 * pause);
    }
}
