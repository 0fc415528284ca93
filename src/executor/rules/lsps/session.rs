//! What one router has said in its PCEP session, and what it has been sent. No id outlives a session.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use crate::executor::pcep::messages::{Command, Item, Open, Report, Request, Segment, Setup, State};
use crate::model::Micros;

/// What is kept for one router. The rest is passed over.
pub const MOST_PATHS: usize = 20_000;
const MOST_INSTANCES: usize = 3;
const MOST_UNANSWERED: usize = 4;
/// FRR can offer more, and then overruns an array of so many.
const MOST_LABELS: u32 = 16;

#[derive(Debug, Default)]
pub struct Session {
    pub terms: Open,
    /// When it had reported all its paths.
    pub synced: Option<Micros>,
    /// By PLSP-ID.
    pub paths: BTreeMap<u32, Signalled>,
    /// Those that have no answer yet, by id, each with its time.
    pub requests: BTreeMap<u32, (Request, Micros)>,
    pub is_full: bool,
    /// The last error that was about no update, or the last request that got no path, with its time.
    pub complaint: Option<(String, Micros)>,
    pub outbox: Vec<Command>,
    last_srp: u32,
    /// By SRP id, the paths of the latest updates.
    updated: BTreeMap<u32, u32>,
    /// Those of paths that were removed. After break-before-make a router need not say them again.
    names: BTreeMap<u32, Arc<str>>,
}

/// One path of a router.
#[derive(Debug, Default)]
pub struct Signalled {
    /// Never empty. The newest is last, and has the path's name, flags and constraints.
    pub instances: Vec<Report>,
    /// When its hops last changed.
    pub since: Micros,
    pub sent: Option<Sent>,
    /// The updates that it has not echoed, and so may yet carry out.
    pub unanswered: VecDeque<(u32, Vec<Segment>)>,
}

#[derive(Debug)]
pub struct Sent {
    pub ero: Vec<Segment>,
    pub at: Micros,
    /// The daemon's command that it was for.
    pub command: u64,
    pub refusal: Option<String>,
}

impl Session {
    pub fn new(terms: Open, now: Micros) -> Self {
        Self { terms, synced: (!terms.is_stateful).then_some(now), ..Self::default() }
    }

    pub fn hear(&mut self, item: Item, now: Micros) {
        match item {
            Item::Report(report) => self.take(report, now),
            Item::Synced => drop(self.synced.get_or_insert(now)),
            Item::Request(request) if self.requests.len() < MOST_PATHS => {
                self.requests.insert(request.id, (request, now));
            }
            Item::Cancel(id) => drop(self.requests.remove(&id)),
            Item::Error(srp, code) => {
                let path = srp.and_then(|srp| self.paths.get_mut(self.updated.get(&srp)?));
                if path
                    .zip(srp)
                    .and_then(|(path, srp)| path.refuse(srp, || format!("the router answers with {code}")))
                    .is_none()
                {
                    self.complaint = Some((format!("it has sent {code}"), now));
                }
            }
            _ => {}
        }
    }

    fn take(&mut self, mut report: Report, now: Micros) {
        // A router may repeat an id of an earlier session, which must not pass for one of ours.
        if report.srp < u32::MAX / 2 {
            self.last_srp = self.last_srp.max(report.srp);
        }
        let (id, is_full) = (report.id, self.paths.len() >= MOST_PATHS);
        if is_full && !self.paths.contains_key(&id) {
            self.is_full = true;
            return;
        }
        let path = self.paths.entry(id).or_default();
        report.name = report.name.or(self.names.remove(&id));
        let name = path.instances.last().and_then(|last| last.name.clone());
        path.take(report, now);
        if path.instances.is_empty() {
            self.paths.remove(&id);
            name.into_iter().for_each(|name| remember(&mut self.names, id, name));
        }
    }

    /// The most hops that it takes in a path of this kind.
    pub fn depth(&self, setup: Setup) -> u32 {
        match setup {
            Setup::Sr => self.terms.depth.unwrap_or(0).min(MOST_LABELS),
            Setup::Rsvp => u32::MAX,
            Setup::Other(_) => 0,
        }
    }

    pub fn update(&mut self, id: u32, ero: Vec<Segment>, command: u64, now: Micros) {
        let Some(path) = self.paths.get_mut(&id) else { return };
        // The first and the last number are reserved.
        self.last_srp = self.last_srp % (u32::MAX - 1) + 1;
        let (srp, &Report { setup, is_enabled, .. }) = (self.last_srp, path.report());
        path.unanswered.drain(..(path.unanswered.len() + 1).saturating_sub(MOST_UNANSWERED));
        path.unanswered.push_back((srp, ero.clone()));
        path.sent = Some(Sent { ero: ero.clone(), at: now, command, refusal: None });
        remember(&mut self.updated, srp, id);
        self.outbox.push(Command::Update { srp, id, setup, is_enabled, ero });
    }
}

impl Signalled {
    pub fn report(&self) -> &Report {
        &self.instances[self.instances.len() - 1]
    }

    pub fn is_in(&self, state: State) -> bool {
        self.instances.iter().any(|instance| instance.state == state)
    }

    pub fn is_up(&self) -> bool {
        self.is_in(State::Up) || self.is_in(State::Active)
    }

    fn take(&mut self, mut report: Report, now: Micros) {
        let number = |report: &Report| report.identifiers.map(|it| it.instance);
        if report.is_removed {
            // With no identifiers it means every instance.
            return self.instances.retain(|old| {
                number(&report).is_some() && number(old).is_some() && number(old) != number(&report)
            });
        }
        self.answer(&report);
        // A router need only say these once.
        if let Some(last) = self.instances.last() {
            report.name = report.name.or_else(|| last.name.clone());
            report.identifiers = report.identifiers.or(last.identifiers);
            report.association = report.association.or(last.association);
        }
        report.association.take_if(|it| it.is_removed);
        let is_delegated = report.is_delegated;
        match self.instances.iter_mut().find(|old| number(old).is_none() || number(old) == number(&report)) {
            Some(old) => {
                self.since = if old.ero == report.ero { self.since } else { now };
                *old = report;
            }
            None => {
                self.instances.drain(..(self.instances.len() + 1).saturating_sub(MOST_INSTANCES));
                self.instances.push(report);
                self.since = now;
            }
        }
        self.instances.iter_mut().for_each(|instance| instance.is_delegated = is_delegated);
    }

    /// An SRP id proves little, as some routers keep one for all the paths of a policy. The hops do.
    fn answer(&mut self, report: &Report) {
        if let Some(code) = report.error {
            self.refuse(report.srp, || format!("the router reports {}", describe_error(code)));
        }
        let is_echo = |(n, (srp, ero)): (usize, &(u32, Vec<Segment>))| match *ero == report.ero {
            true => n == 0 || report.srp >= *srp,
            // RSVP-TE may spell the same hops in another way.
            false => {
                report.setup == Setup::Rsvp
                    && report.srp == *srp
                    && matches!(report.state, State::Up | State::Active)
            }
        };
        if let Some(n) = self.unanswered.iter().enumerate().rposition(is_echo) {
            self.unanswered.drain(..=n);
        }
    }

    /// `None` if the update is not one that it has yet to answer.
    fn refuse(&mut self, srp: u32, why: impl FnOnce() -> String) -> Option<()> {
        let n = self.unanswered.iter().position(|(sent, _)| *sent == srp)?;
        self.unanswered.remove(n);
        if let Some(sent) = self.sent.as_mut().filter(|_| n == self.unanswered.len()) {
            sent.refusal = Some(why());
        }
        Some(())
    }
}

fn remember<T>(map: &mut BTreeMap<u32, T>, key: u32, value: T) {
    if map.len() >= MOST_PATHS {
        map.pop_first();
    }
    map.insert(key, value);
}

/// The LSP-ERROR-CODE of RFC 8231.
pub fn describe_error(code: u32) -> String {
    let meaning = match code {
        2 => "it has too many paths under a PCE",
        3 => "too many updates are pending",
        4 => "the parameters are unacceptable",
        5 => "an internal error",
        6 => "the path is shut down",
        7 => "the path was preempted",
        8 => "RSVP signalling failed",
        _ => "no known reason",
    };
    format!("LSP error {code} ({meaning})")
}
