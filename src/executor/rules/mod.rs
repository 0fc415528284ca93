//! The executor's rules, as a state machine without I/O.
//!
//! It is told what the daemon and the routers say. [`Executor::step`] then compares each cable's
//! command with what its ports show and takes the next step, so it can begin from any state.

mod audit;
mod cables;
mod components;
mod costs;
mod igp;
mod journal;
mod labels;
mod lsps;
mod meter;
mod ports;
mod reporter;
mod router;
mod writes;

#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;

pub(crate) use audit::Bundle;
pub(crate) use components::components;
pub(crate) use igp::{Cost, IgpKind, IgpLeaf, Scope, main_scope};
pub(crate) use journal::{Port, Record};
pub(crate) use labels::LABELS;
pub(crate) use lsps::{Atlas, Conventions, Edit, Listing, PcepEvent, Pin, Stage, Standing, is_learned};
pub(crate) use ports::Ports;
pub(crate) use reporter::{Outcome, Report, Subject};
pub(crate) use router::{Fact, Interface, NeighborField, Reading, Router, Traits, is_same_host};
#[cfg(test)]
pub(crate) use writes::Target;
pub(crate) use writes::{Leaf, Write};

use std::sync::Arc;

use super::pcep::messages::Command;
use crate::model::{Id, LinkIx, Micros, Plan};
use cables::{Cables, Past};
use components::PoweredOff;
use costs::Costs;
use journal::Journal;
use lsps::Lsps;
use reporter::Reporter;
use writes::Writes;

/// The last writes of an executor that we take over from may arrive for this long.
const HANDOVER_TIME: Micros = Micros::from_secs(5);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub election: Election,
    /// Every cable wakes once the daemon has been out of touch for this long.
    pub patience: Micros,
    pub dry_run: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Election {
    Exactly(u64),
    /// This, or one above the highest that the daemon has seen.
    AtLeast(u64),
}

/// What a router's session says.
#[derive(Clone, Debug)]
pub(crate) enum RouterEvent {
    /// All its state, and whether that includes `forwarding-viable`.
    Synced(Vec<Fact>, bool),
    Changed(Vec<Fact>),
    /// A write, with the reason if it was refused.
    Answered(Write, Option<String>),
    Lost,
}

/// What the session with the daemon says.
#[derive(Clone, Debug)]
pub(crate) enum DaemonEvent {
    /// A snapshot or a revision, and the id of its store.
    Plan(Plan, Id),
    /// From a daemon that serves. It follows the backlog of revisions.
    Heartbeat,
    /// No daemon serves, and one is degraded.
    Degraded,
    /// Its rollout is advisory, so it waits for no result. Only a dry run goes on with that.
    Advisory,
    ReportTaken,
    /// The revision that has the last change, and the edits of it that were refused, each with the reason.
    Changed(u64, Vec<(Edit, String)>),
    /// The watch broke, or a report was not taken.
    Lost,
    Superseded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    /// It has not been elected yet, and touches nothing.
    Starting,
    Following,
    DryRun,
    /// The daemon is out of touch, though not for long yet. Cables wake, and none goes to sleep.
    Holding,
    AllAwake,
    /// It is about to end, so it undrains even the ports that have not come up.
    LastChance,
    /// Another executor has taken over. This one touches nothing.
    Superseded,
}

/// What a step asks for.
#[derive(Debug, Default)]
pub(crate) struct Actions {
    pub writes: Vec<Write>,
    /// The routers whose sessions are to begin again.
    pub resyncs: Vec<Id>,
    /// There is no other until this one has been taken or lost.
    pub report: Option<Report>,
    /// For the PCEP session of each router.
    pub commands: Vec<(Id, Command)>,
    /// A change for the daemon. There is no other until this one has been made or lost.
    pub edits: Vec<Edit>,
}

#[derive(Debug)]
pub(crate) struct Executor {
    settings: Settings,
    ports: Ports,
    cables: Cables,
    costs: Costs,
    lsps: Lsps,
    powered_off: PoweredOff,
    reporter: Reporter,
    mode: Mode,
    /// Known from the first plan on. It is 0 in a dry run that must not take over.
    election_id: Option<u64>,
    store_id: Id,
    contact: Contact,
    /// When to stop waiting for cables to come up, once it is stopping.
    stop_by: Option<Micros>,
    adopts_marked: bool,
    acting_since: Option<Micros>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Contact {
    /// Whether the watch has caught up with a daemon that serves.
    is_current: bool,
    is_degraded: bool,
    is_advisory: bool,
    /// Whether a report has been taken since then.
    is_elected: bool,
    is_reporting: bool,
    heard: Micros,
    acknowledged: Micros,
}

impl Mode {
    pub fn wakes_all(self) -> bool {
        matches!(self, Self::AllAwake | Self::LastChance)
    }

    /// Whether a router may be sent a path, if only to repair one.
    pub fn may_route(self) -> bool {
        !matches!(self, Self::Starting | Self::DryRun | Self::Superseded)
    }

    pub fn may_sleep(self) -> bool {
        matches!(self, Self::Following | Self::DryRun)
    }
}

impl Executor {
    pub fn new(
        settings: Settings,
        routers: impl Iterator<Item = (Id, Traits)>,
        journal: Record,
        now: Micros,
    ) -> Self {
        let routers = routers
            .map(|(id, traits)| (id, Router { traits, view: None, labels: Default::default() }))
            .collect();
        let ports = Ports { routers, journal: Journal::new(journal), writes: Writes::default() };
        Self {
            settings,
            lsps: Lsps::new(&ports),
            ports,
            cables: Cables::default(),
            costs: Costs::default(),
            powered_off: PoweredOff::default(),
            reporter: Reporter::default(),
            mode: Mode::Starting,
            election_id: None,
            store_id: Id::default(),
            contact: Contact { heard: now, acknowledged: now, ..Contact::default() },
            stop_by: None,
            adopts_marked: false,
            acting_since: None,
        }
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    pub fn ports(&self) -> &Ports {
        &self.ports
    }

    pub fn refusals(&self) -> u64 {
        self.cables.refusals
    }

    pub fn bundle(&self, link: LinkIx) -> Bundle<'_> {
        self.cables.bundle(link, &self.ports)
    }

    /// The labels and addresses of the plan's links.
    pub fn atlas(&self) -> Atlas {
        let mut atlas = Atlas::default();
        atlas.refresh(&self.cables, &self.ports);
        atlas
    }

    pub fn listings(&self) -> impl Iterator<Item = (&Id, &Arc<Listing>)> {
        self.lsps.listings()
    }

    /// The journal, if it has to be stored. No cable goes to sleep until [`Self::note_saved`] says so.
    pub fn unsaved(&self) -> Option<(u64, Record)> {
        self.ports.journal.unsaved().filter(|_| !self.settings.dry_run)
    }

    pub fn note_saved(&mut self, version: u64) {
        self.ports.journal.note_saved(version);
    }

    /// Wakes every cable for good, and waits until `deadline` for them to come up.
    pub fn stop(&mut self, deadline: Micros) {
        self.stop_by = Some(deadline);
    }

    /// Has every LAG member that is drained and down taken for ours, in want of a journal.
    pub fn adopt_marked(&mut self) {
        self.adopts_marked = true;
    }

    /// Decides whose the ports are that an earlier executor left. A step does this too.
    pub fn resolve_claims(&mut self) {
        self.ports.resolve_claims(true);
    }

    /// Says whether the event calls for a step at once.
    pub fn hear_router(&mut self, id: &Id, event: RouterEvent, now: Micros) -> bool {
        let Ports { routers, journal, writes } = &mut self.ports;
        let Some(router) = routers.get_mut(id) else { return false };
        match event {
            RouterEvent::Changed(facts) => {
                let news = router.learn(facts, now);
                if news.of_labels {
                    self.lsps.doubt_atlas();
                }
                return news.of_ports || news.of_labels;
            }
            RouterEvent::Synced(facts, shows_viable) => {
                router.sync(facts, shows_viable, now);
                self.lsps.doubt_atlas();
                let interfaces = router.view.iter().flat_map(|view| &view.interfaces);
                for (name, _) in
                    interfaces.filter(|(_, interface)| self.adopts_marked && interface.is_marked())
                {
                    let port = Port { router: id.clone(), name: name.clone() };
                    if journal.get(&port).is_none() {
                        journal.claim(&port, journal::Stage::Inherited, &[]);
                    }
                }
            }
            RouterEvent::Answered(write, refusal) => {
                if refusal.is_some() && write.target.leaf == Leaf::Viable {
                    router.doubt_viable();
                }
                writes.answer(&write, refusal, now);
            }
            RouterEvent::Lost => {
                router.view = None;
                writes.lose(id, now);
            }
        }
        true
    }

    pub fn hear_pcep(&mut self, id: &Id, event: PcepEvent, now: Micros) {
        self.lsps.hear_router(id, event, now);
    }

    pub fn hear_daemon(&mut self, event: DaemonEvent, now: Micros) {
        let contact = &mut self.contact;
        match event {
            DaemonEvent::Plan(plan, store_id) => {
                contact.heard = now;
                self.follow(&plan, store_id);
            }
            DaemonEvent::Heartbeat => {
                (contact.is_current, contact.is_degraded, contact.heard) = (true, false, now)
            }
            DaemonEvent::Degraded => contact.is_degraded = true,
            DaemonEvent::Advisory => contact.is_advisory = true,
            DaemonEvent::ReportTaken => {
                (contact.is_elected, contact.is_reporting, contact.acknowledged) =
                    (contact.is_current, false, now);
            }
            DaemonEvent::Lost => {
                (contact.is_current, contact.is_elected, contact.is_reporting) = (false, false, false);
                self.reporter.forget(&mut self.cables);
                self.lsps.forget();
            }
            DaemonEvent::Changed(revision, refused) => self.lsps.note_change(revision, refused, now),
            DaemonEvent::Superseded => self.supersede(),
        }
    }

    fn supersede(&mut self) {
        match self.settings.dry_run {
            true => self.election_id = Some(0),
            false => self.mode = Mode::Superseded,
        }
    }

    fn follow(&mut self, plan: &Plan, store_id: Id) {
        let is_first = self.election_id.is_none();
        let id = *self.election_id.get_or_insert(match self.settings.election {
            // The lowest id, which any real executor overrules.
            _ if self.settings.dry_run => u64::from(!self.contact.is_advisory && plan.election_id == 0),
            Election::Exactly(id) => id,
            Election::AtLeast(id) => id.max(plan.election_id.saturating_add(1)),
        });
        if plan.election_id > id {
            self.supersede();
        }
        if self.mode == Mode::Superseded {
            return;
        }
        let journal = &mut self.ports.journal;
        let past = match (journal.election_id(), plan.election_id) {
            _ if !is_first => Past::Followed,
            (ours, last) if ours == 0 || ours < last => Past::Unknown,
            (ours, last) if ours == last => Past::InJournal,
            _ => Past::InJournalAlone,
        };
        if is_first {
            journal.set_election_id(id);
        }
        let is_reshaped = !plan.same_network(&self.cables.plan);
        self.lsps.follow(plan, &self.cables.plan);
        self.cables.follow(plan, &mut self.ports, past);
        if std::mem::replace(&mut self.store_id, store_id) != self.store_id {
            self.cables.forget_answers();
            self.lsps.forget();
        }
        if is_reshaped {
            self.reporter.forget(&mut self.cables);
        }
    }

    pub fn step(&mut self, now: Micros) -> Actions {
        self.choose_mode(now);
        let mut actions = Actions::default();
        if self.mode == Mode::Superseded {
            return actions;
        }
        let acting_since = (self.mode != Mode::Starting).then(|| *self.acting_since.get_or_insert(now));
        self.ports.resolve_claims(acting_since.is_some_and(|since| now >= since + HANDOVER_TIME));
        // Whatever befalls a dry run, it sends no path.
        let mode = if self.settings.dry_run { Mode::DryRun } else { self.mode };
        (actions.commands, actions.edits) = self.lsps.step(&self.cables, &self.ports, mode, now);
        self.costs.step(&self.cables, &self.ports, now);
        if self.mode != Mode::Starting {
            let resting = self.cables.step(&mut self.ports, &self.lsps, &self.costs, self.mode, now);
            self.powered_off.step(&mut self.ports, &resting, self.mode == Mode::Following, now);
        }
        actions.writes = std::mem::take(&mut self.ports.writes.outbox);
        if self.settings.dry_run {
            actions.writes.drain(..).for_each(|write| tracing::info!("would be {write}"));
        }
        actions.resyncs = std::mem::take(&mut self.ports.writes.resyncs).into_iter().collect();
        let may_report = self.contact.is_current && !self.contact.is_reporting && self.stop_by.is_none();
        if let Some(id) = self.election_id.filter(|_| may_report) {
            actions.report =
                self.reporter.next(&mut self.cables, &mut self.lsps, (&self.ports, &self.costs), id, now);
            self.contact.is_reporting = actions.report.is_some();
        }
        actions
    }

    fn choose_mode(&mut self, now: Micros) {
        let Contact { is_elected, is_degraded, heard, acknowledged, .. } = self.contact;
        let (mode, why) = match self.stop_by {
            _ if self.mode == Mode::Superseded => return,
            Some(_) if self.settings.dry_run => (Mode::DryRun, "the dry run is stopping"),
            Some(deadline) if now >= deadline => {
                (Mode::LastChance, "undraining the cables that have not come up")
            }
            Some(_) => (Mode::AllAwake, "waking every cable"),
            None if is_degraded => (Mode::AllAwake, "waking every cable: the daemon is degraded"),
            None if now > heard.min(acknowledged) + self.settings.patience => {
                (Mode::AllAwake, "waking every cable: the daemon is out of touch")
            }
            None if is_elected && self.settings.dry_run => {
                (Mode::DryRun, "following the plan, and setting nothing")
            }
            None if is_elected => (Mode::Following, "following the plan"),
            None if self.mode.may_sleep() => {
                (Mode::Holding, "no cable goes to sleep until the daemon is back")
            }
            None => return,
        };
        match std::mem::replace(&mut self.mode, mode) == mode {
            true => {}
            false if mode.may_sleep() || self.stop_by.is_some() => tracing::info!("{why}"),
            false => tracing::warn!("{why}"),
        }
    }
}
