//! Owns the state of every cable, and the commands to wake and sleep.

mod cable;
mod departed;
mod machine;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub(super) use cable::Cable;
pub(super) use machine::{State, Trigger};

use departed::Departed;
use machine::Kind;

use super::CommandId;
use super::event::{Affected, Cause, Event, EventKind};
use super::time::{Clock, Deadlines, earliest};
use crate::model::{CablePlan, CableState, Id, LinkIx, Micros, Network, Plan};

/// A link, and a position in its bundle.
pub(super) type CableIx = (LinkIx, usize);

#[derive(Clone, Debug)]
pub(super) struct Cables {
    network: Arc<Network>,
    /// By link.
    cables: Vec<Vec<Cable>>,
    deadlines: Deadlines<CableIx>,
    /// Those with a command for the next revision, and where the log has it.
    drafts: FxHashMap<CableIx, Option<usize>>,
    departed: Departed,
    log: Vec<Event>,
}

/// A trigger for the state machine of a cable, with the reason to give for what it leads to.
#[derive(Clone, Debug)]
pub(super) struct Order {
    pub cable: CableIx,
    pub trigger: Trigger,
    pub cause: Cause,
}

impl Order {
    /// One that is its own reason.
    pub fn new(cable: CableIx, trigger: Trigger) -> Self {
        Self { cable, trigger, cause: Cause::Fact(trigger.reason()) }
    }
}

impl Cables {
    pub fn resume(plan: &Plan, clock: &Clock) -> Self {
        let mut cables = Self {
            network: plan.network.clone(),
            cables: Vec::new(),
            deadlines: Deadlines::default(),
            drafts: FxHashMap::default(),
            departed: Departed::resume(plan.departed.clone(), clock),
            log: Vec::new(),
        };
        cables.fill(|(link, n)| {
            Cable::resume(plan.link(link).cables[n], plan.network.link(link).cables[n].wake_time, clock)
        });
        cables
    }

    pub fn of(&self, link: LinkIx) -> &[Cable] {
        &self.cables[link.index()]
    }

    pub fn departed(&self) -> &Arc<BTreeMap<Id, CablePlan>> {
        self.departed.cables()
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        earliest([self.deadlines.next(), self.departed.next_deadline().filter(|_| !self.cables.is_empty())])
    }

    /// An empty network keeps its departed cables, which tell it from one that was never loaded.
    pub fn forget_departed(&mut self, now: Micros) {
        if !self.cables.is_empty() {
            self.departed.expire(now);
        }
    }

    /// Those whose deadline has come by `now`.
    pub fn due(&self, now: Micros) -> Vec<CableIx> {
        self.deadlines.due(now).collect()
    }

    pub fn waiting(&self) -> Vec<CableIx> {
        self.deadlines.all()
    }

    /// What a result means for a cable, unless it is stale or a repeat.
    pub fn read_result(&self, (link, n): CableIx, command: CommandId, refused: bool) -> Option<Trigger> {
        self.of(link)[n].read_result(command, refused)
    }

    /// Says whether anything changed.
    pub fn apply(&mut self, Order { cable: at, trigger, cause }: Order, clock: &Clock) -> bool {
        let cable = &mut self.cables[at.0.index()][at.1];
        let was = *cable;
        let command = cable.apply(trigger, clock);
        let is = *cable;
        self.deadlines.replace(at, was.deadline(), is.deadline());
        if command.is_some()
            && let Some(Some(earlier)) = self.drafts.insert(at, Some(self.log.len()))
        {
            // That draft is never published.
            self.log[earlier].kind = EventKind::State;
        }
        let (before, after) = (was.plan(), is.plan());
        if command.is_some() || (before.state, before.overdue) != (after.state, after.overdue) {
            let (link, is_toggle) = (self.network.link(at.0), is.is_toggled());
            let kind = match command {
                Some(Kind::Wake) => EventKind::Wake { is_toggle },
                Some(Kind::Sleep) => EventKind::Sleep { is_toggle },
                None => EventKind::State,
            };
            let is_failed = after.state == CableState::Failed;
            let subject = Affected::Cable {
                cable: link.cables[at.1].id.clone(),
                link: link.id.clone(),
                state: is.state().name(),
                has_failed: is_failed && before.state != CableState::Failed,
            };
            let is_trouble = after.overdue || is_failed || trigger == Trigger::Refused;
            self.log.push(Event::new(kind, subject, cause, is_trouble));
        }
        is != was
    }

    /// Gives each draft its id. Returns their links, and the events since the last call.
    pub fn publish(&mut self, id: CommandId) -> (BTreeSet<LinkIx>, Vec<Event>) {
        let mut drafts = Vec::from_iter(std::mem::take(&mut self.drafts).into_keys());
        drafts.sort_unstable();
        for &at in &drafts {
            let cable = &mut self.cables[at.0.index()][at.1];
            cable.publish(id);
            self.deadlines.replace(at, None, cable.deadline());
        }
        (drafts.into_iter().map(|(link, _)| link).collect(), std::mem::take(&mut self.log))
    }

    /// Moves to another topology. A cable keeps its state by its id, and a new one is as `found` says.
    pub fn reshape(&mut self, network: Arc<Network>, found: Option<&Plan>, clock: &Clock) {
        // A new name may hide a port that is shut, unless nothing was ever put to sleep.
        let needs_proof = !(clock.is_advisory() || (self.cables.is_empty() && self.departed().is_empty()));
        let (old, cables) =
            (std::mem::replace(&mut self.network, network.clone()), std::mem::take(&mut self.cables));
        let (departed, mut unproved) = (self.departed().clone(), Vec::new());
        self.fill(|(link, n)| {
            let spec = &network.link(link).cables[n];
            let mut plan = match old.find_cable(&spec.id) {
                Some(was) if !needs_proof || is_same_port((&old, was), (&network, (link, n))) => {
                    return cables[was.0.index()][was.1].with_wake_time(spec.wake_time);
                }
                Some((link, n)) => {
                    CablePlan { command: cables[link.index()][n].plan().command, ..CablePlan::ON }
                }
                None => (departed.get(&spec.id).copied())
                    .or(found.map(|found| found.link(link).cables[n]))
                    .unwrap_or(CablePlan::ON),
            };
            if needs_proof && plan.on && !matches!(plan.state, CableState::Failed) {
                unproved.push((link, n));
                plan = CablePlan { command: plan.command, flaps: plan.flaps, ..CablePlan::ASLEEP };
            }
            Cable::resume(plan, spec.wake_time, clock)
        });
        let all = old.links().iter().zip(&cables).flat_map(|(link, cables)| link.cables.iter().zip(cables));
        let is_listed = |id: &Id| network.find_cable(id).is_some();
        let is_emptied = needs_proof && network.links().is_empty();
        let gone = all.filter(|(spec, cable)| (is_emptied || !cable.plan().is_up()) && !is_listed(&spec.id));
        self.departed.follow(gone.map(|(spec, cable)| (spec.id.clone(), cable.plan())), is_listed, clock);
        for at in unproved {
            let cause = Cause::Fact("it is new to the network, and not known to be up");
            self.apply(Order { cable: at, trigger: Trigger::Needed, cause }, clock);
        }
    }

    fn fill(&mut self, mut make: impl FnMut(CableIx) -> Cable) {
        (self.cables, self.deadlines, self.drafts) = Default::default();
        for link in self.network.link_ixs() {
            let cables: Vec<Cable> =
                (0..self.network.link(link).cables.len()).map(|n| make((link, n))).collect();
            for (n, cable) in cables.iter().enumerate() {
                self.deadlines.replace((link, n), None, cable.deadline());
                self.drafts.extend(cable.is_draft().then_some(((link, n), None)));
            }
            self.cables.push(cables);
        }
    }
}

/// Whether two cables join the same routers, on the same ports as far as those are named. Ids that
/// number the cables of a link pass to other ports when one is taken out.
fn is_same_port(old: (&Network, CableIx), new: (&Network, CableIx)) -> bool {
    let [old, new] = [old, new].map(|(network, (link, n))| {
        let (link, cable) = (network.link(link), &network.link(link).cables[n]);
        let mut ends = [(&link.source, &cable.source_port), (&link.target, &cable.target_port)];
        ends.sort();
        ends
    });
    old.iter()
        .zip(new)
        .all(|(old, new)| old.0 == new.0 && (old.1.is_none() || new.1.is_none() || old.1 == new.1))
}
