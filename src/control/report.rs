//! What the network says it did: results of commands, and what is up or down.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::timers::{Flaps, Timer, Timers};
use super::{Controller, Refusal, RefusalKind, Rollout};
use crate::model::{
    CablePlan, CableState, Element, Id, LinkIx, LinkState, Micros, Network, Plan, Shortfall, limits,
};

/// A result for an LSP that is gone is late, not wrong, if it is among so many last to go.
const DEPARTED_REMEMBERED: usize = 100_000;

#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    /// 0 unless it comes from an executor.
    pub election_id: u64,
    pub results: Vec<Outcome>,
    /// Each element, and whether it is up.
    pub observations: Vec<(Element, bool)>,
}

/// How one command ended.
#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    pub subject: Subject,
    pub command: u64,
    pub refused: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Subject {
    Cable(Id),
    Lsp(Id),
}

/// What the controller remembers of earlier reports. A restart forgets it.
#[derive(Clone, Default)]
pub(super) struct History {
    pub cables: FxHashMap<Id, CableLog>,
    pub links: FxHashMap<Id, Flaps>,
    /// Of LSPs whose commands were refused.
    pub refusals: FxHashMap<Id, Flaps>,
    departed: (VecDeque<Id>, FxHashSet<Id>),
    /// Cables that left the topology while they were not up. If they come back, they still are not.
    pub dormant: FxHashMap<Id, CablePlan>,
    /// The revision that this controller took over from. Who departed before that is not known.
    pub began: u64,
    executor_heard: Option<Micros>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct CableLog {
    pub flaps: Flaps,
    /// The newest command with a result. Results for it and older ones are stale.
    pub reported: u64,
    /// The newest command that may have been a sleep. All later ones are wakes.
    pub slept: u64,
    /// Whether no wake has been confirmed since that sleep, which may then still be carried out.
    pub is_in_doubt: bool,
    /// When it may sleep, if it stays idle until then.
    pub sleep_at: Option<Micros>,
    /// After a refused sleep, it is left alone until then.
    pub spared_until: Micros,
}

impl History {
    pub fn forget_lsp(&mut self, id: Id, timers: &mut Timers) {
        if self.refusals.remove(&id).is_some() {
            timers.cancel(&Timer::Reissue(id.clone()));
        }
        let (order, set) = &mut self.departed;
        if set.insert(id.clone()) {
            order.push_back(id);
        }
        if order.len() > DEPARTED_REMEMBERED {
            order.pop_front().map(|oldest| set.remove(&oldest));
        }
    }

    /// Forgets what `new` lacks, but for cables that go while they are not up. Returns those of them
    /// that have come back.
    pub fn follow_topology(&mut self, old: &Plan, new: &Network) -> Vec<(LinkIx, usize)> {
        let returned = self.dormant.keys().filter_map(|id| new.find_cable(id)).collect();
        self.dormant.retain(|id, _| new.find_cable(id).is_none());
        let cables = old
            .network
            .links()
            .iter()
            .zip(old.links.iter())
            .flat_map(|(link, state)| link.cables.iter().zip(&state.cables));
        let gone = cables.filter(|(spec, cable)| !cable.is_up() && new.find_cable(&spec.id).is_none());
        let room = limits::CABLES.saturating_sub(self.dormant.len());
        self.dormant.extend(gone.take(room).map(|(spec, cable)| (spec.id.clone(), *cable)));
        self.cables.retain(|id, _| new.find_cable(id).is_some() || self.dormant.contains_key(id));
        self.links.retain(|id, _| new.find_link(id).is_some());
        returned
    }
}

impl Controller {
    pub fn handle_report(&mut self, report: Report, now: Micros) -> Result<(), Refusal> {
        self.set_time(now);
        self.check_report(&report)?;
        if report.election_id > 0 {
            self.plan.election_id = report.election_id;
            if !self.is_executor_present() {
                self.room_released();
            }
            self.history.executor_heard = Some(self.now);
        }
        for Outcome { subject, command, refused } in report.results {
            match subject {
                Subject::Cable(id) => self.cable_result(&id, command, refused),
                Subject::Lsp(id) => match self.slots.get(&id) {
                    Some(&slot) if refused => self.move_refused(slot, command),
                    Some(&slot) => self.move_done(slot, command),
                    None => {}
                },
            }
        }
        let mut relinked = false;
        for (element, up) in report.observations {
            match element {
                Element::Cable(id) => self.cable_observed(&id, up),
                _ if self.plan.down.contains(&element) != up => {}
                _ => {
                    let down = Arc::make_mut(&mut self.plan.down);
                    relinked |= if up { down.remove(&element) } else { down.insert(element) };
                }
            }
        }
        if relinked {
            self.update_link_states();
        }
        Ok(())
    }

    /// Until when the executor counts as present, if one has reported.
    pub fn executor_deadline(&self) -> Option<Micros> {
        self.history.executor_heard.map(|heard| heard + self.settings.executor_timeout)
    }

    fn is_executor_present(&self) -> bool {
        self.executor_deadline().is_some_and(|deadline| self.now < deadline)
    }

    /// Whether anyone would carry out a command, and tell of its end.
    pub(super) fn is_heeded(&self) -> bool {
        self.settings.rollout == Rollout::Advisory || self.is_executor_present()
    }

    fn check_report(&self, report: &Report) -> Result<(), Refusal> {
        let (network, elected) = (self.plan.network(), self.plan.election_id);
        if report.election_id == 0 && !report.results.is_empty() {
            return Err(Refusal::new(
                RefusalKind::Invalid,
                "election_id",
                "results of commands need an executor's election id, above 0".to_owned(),
            ));
        }
        if (1..elected).contains(&report.election_id) {
            let message = format!(
                "election id {} has been superseded by {elected}; this executor must stop",
                report.election_id
            );
            return Err(Refusal::new(RefusalKind::Precondition, "election_id", message));
        }
        let cables = || network.links().iter().flat_map(|link| &link.cables).map(|cable| &cable.id);
        for (n, result) in report.results.iter().enumerate() {
            let (id, newest) = match &result.subject {
                Subject::Cable(id) => match network.find_cable(id) {
                    Some((link, cable)) => (id, self.plan.link(link).cables[cable].command),
                    None => {
                        return Err(Refusal::unknown(format!("results[{n}].cable"), "cable", id, cables()));
                    }
                },
                Subject::Lsp(id) => match self.find_lsp(id) {
                    _ if self.history.departed.1.contains(id) => (id, u64::MAX),
                    Some((_, lsp)) => (id, lsp.command.max(self.history.began)),
                    None if (1..=self.history.began).contains(&result.command) => continue,
                    None => {
                        return Err(Refusal::unknown(
                            format!("results[{n}].lsp"),
                            "LSP",
                            id,
                            self.slots.keys(),
                        ));
                    }
                },
            };
            if result.command > newest.min(self.published.plan.revision) {
                return Err(Refusal::new(
                    RefusalKind::NotFound,
                    format!("results[{n}].command"),
                    format!("command {} was never issued for {id}", result.command),
                ));
            }
        }
        let unknown = report.observations.iter().enumerate().find(|(_, (element, _))| !network.has(element));
        let Some((n, (element, _))) = unknown else { return Ok(()) };
        let field = format!("observations[{n}].element");
        Err(match element {
            Element::Link(id) => {
                Refusal::unknown(field, "link", id, network.links().iter().map(|link| &link.id))
            }
            Element::Node(id) => {
                Refusal::unknown(field, "node", id, network.nodes().iter().map(|node| &node.id))
            }
            Element::Srlg(id) => Refusal::unknown(field, "SRLG", id, network.srlgs()),
            Element::Cable(id) => Refusal::unknown(field, "cable", id, cables()),
        })
    }

    /// Derives each link's state from what is reported down.
    pub(super) fn update_link_states(&mut self) {
        let network = self.plan.network.clone();
        for link in network.link_ixs() {
            let spec = network.link(link);
            let is_down = spec.causes_of_failure().any(|cause| self.plan.down.contains(&cause));
            if is_down == (self.plan.link(link).state == LinkState::Failed) {
                continue;
            }
            let (flaps, timer) =
                (self.history.links.entry(spec.id.clone()).or_default(), Timer::Recovery(spec.id.clone()));
            if is_down {
                flaps.note(self.now, &self.settings);
                self.timers.cancel(&timer);
                self.set_link_state(link, LinkState::Failed);
            } else {
                self.timers.set(timer, self.now + flaps.hold(&self.settings));
                self.plan.link_mut(link).state = LinkState::Recovering;
            }
        }
    }

    pub(super) fn link_recovered(&mut self, id: &Id) {
        if let Some(link) = self
            .plan
            .network
            .find_link(id)
            .filter(|&link| self.plan.link(link).state == LinkState::Recovering)
        {
            self.set_link_state(link, LinkState::Up);
        }
    }

    fn set_link_state(&mut self, link: LinkIx, state: LinkState) {
        self.plan.link_mut(link).state = state;
        self.link_changed(link);
    }

    /// Sets the timers for all that the plan shows as under way.
    pub(super) fn restart_waits(&mut self) {
        let plan = self.plan.clone();
        for link in plan.network().link_ixs() {
            let spec = plan.network().link(link);
            if plan.link(link).state == LinkState::Recovering {
                self.timers.set_by(Timer::Recovery(spec.id.clone()), self.now + self.settings.recovery_hold);
            }
            for (n, cable) in plan.link(link).cables.iter().enumerate() {
                let is_settled = cable.state != if cable.on { CableState::Waking } else { CableState::Up };
                let slept = cable.command.saturating_sub(cable.on.into());
                let is_in_doubt =
                    cable.command > 0 && !cable.is_up() && cable.state != CableState::Recovering;
                let log = CableLog {
                    reported: if is_settled { cable.command } else { 0 },
                    slept,
                    is_in_doubt,
                    ..Default::default()
                };
                self.history.cables.entry(spec.cables[n].id.clone()).or_insert(log);
                self.arm_cable(link, n);
                // Its wake may have been refused, and then has to be offered again.
                if cable.state == CableState::Failed
                    && is_in_doubt
                    && self.settings.rollout == Rollout::Confirmed
                {
                    self.timers
                        .set(Timer::Cable(spec.cables[n].id.clone()), self.now + self.settings.recovery_hold);
                }
            }
        }
        for (slot, lsp) in plan.slots().filter(|(_, lsp)| !lsp.retiring.is_empty()) {
            if lsp.shortfall == Some(Shortfall::Refused) {
                self.timers
                    .set_by(Timer::Reissue(lsp.lsp.id.clone()), self.now + self.settings.recovery_hold);
            } else if self.settings.rollout == Rollout::Advisory {
                self.unconfirmed.push_back((self.now + self.settings.move_time, lsp.command, vec![slot]));
            }
        }
    }
}
