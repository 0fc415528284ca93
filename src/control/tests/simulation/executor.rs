//! An executor that delays, reorders, repeats, refuses, loses results for good, ignores one LSP,
//! and wakes everything when it has been away, over cables that wake slowly or never. It keeps the
//! one rule of the API: it never acts on a command older than one that it has already dealt with
//! for the same cable or LSP.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::Sabotage;
use super::builtin::Builtin;
use super::promises::Auditor;
use super::world::{self, World};
use crate::control::{CommandId, Outcome, Report, Subject};
use crate::model::{Element, Id, LinkIx, Micros, Plan, Route};

const HEARTBEAT: Micros = Micros::from_secs(10);

enum Task {
    Switch(Id, u64, bool),
    LightUp(Id, u64),
    Install(Id, u64, Option<Route>),
    Tell(Outcome),
}

#[derive(Default)]
pub struct Executor {
    sabotage: Option<Sabotage>,
    tasks: BTreeMap<(Micros, u64), Task>,
    count: u64,
    newest: BTreeMap<Subject, u64>,
    away_until: Micros,
    heartbeat: Micros,
    /// Whether it has woken every cable, and must carry out the commands in force again.
    is_all_awake: bool,
    /// Links that it has reported down because they were asleep. It sees them up only when they are.
    misread: BTreeSet<Id>,
    pub is_calm: bool,
    /// An LSP whose commands it neither carries out nor answers.
    pub ignored: Option<Id>,
    /// If set, it switches and observes the cables.
    pub builtin: Option<Builtin>,
}

impl Executor {
    pub fn new(sabotage: Option<Sabotage>, builtin: Option<Builtin>) -> Self {
        Self { sabotage, builtin, ..Self::default() }
    }

    pub fn next_due(&self) -> Micros {
        self.builtin.iter().map(|builtin| builtin.next_due).fold(self.next_task(), Micros::min)
    }

    fn next_task(&self) -> Micros {
        let task = self.tasks.first_key_value().map_or(self.heartbeat, |((due, _), _)| *due);
        task.min(self.heartbeat).max(self.away_until)
    }

    pub fn vanish(&mut self, now: Micros, rng: &mut Rng, world: &mut World) {
        self.away_until = now + Micros::from_secs(rng.u64(0..90));
        if let Some(builtin) = &mut self.builtin {
            builtin.disturb(now, rng);
        } else if rng.bool() {
            world.dark.clear();
            (self.is_all_awake, self.heartbeat) = (true, now);
        }
    }

    /// Something broke or was mended.
    pub fn notice(&mut self, now: Micros, world: &mut World) {
        if let Some(builtin) = &mut self.builtin {
            builtin.mirror(now, world);
            builtin.alert(now);
        }
    }

    pub fn misread(&mut self, link: Id) {
        self.misread.insert(link);
    }

    pub fn may_shut(&self, cable: &Id) -> bool {
        self.builtin.is_some()
            || self.tasks.values().any(|task| matches!(task, Task::Switch(id, _, false) if id == cable))
    }

    /// Links were removed by force, so the paths over them can no longer be set up.
    pub fn sever(&mut self, links: &[LinkIx]) {
        for task in self.tasks.values_mut() {
            if let Task::Install(_, _, route) = task {
                *route = route.as_ref().and_then(|route| world::without(route, links));
            }
        }
    }

    pub fn receive(&mut self, now: Micros, rng: &mut Rng, old: &Plan, new: &Plan, world: &World) {
        if !new.same_network(old) {
            self.misread.retain(|id| new.network.find_link(id).is_some());
            self.tasks.retain(|_, task| match task {
                Task::Switch(id, ..)
                | Task::LightUp(id, _)
                | Task::Tell(Outcome { subject: Subject::Cable(id), .. }) => {
                    new.network.find_cable(id).is_some()
                }
                _ => true,
            });
        }
        match &mut self.builtin {
            Some(builtin) => builtin.alert(now),
            None => self.switch_all(now, rng, new, new.revision),
        }
        for lsp in new.lsps().filter(|lsp| lsp.command == new.revision) {
            let (id, route) = (lsp.lsp.id.clone(), lsp.route.as_ref().map(|route| world.route(route)));
            if self.sabotage == Some(Sabotage::EarlyMove) {
                self.tell(now, rng, Subject::Lsp(id.clone()), lsp.command, false);
            }
            self.schedule(now + self.delay(rng), Task::Install(id, lsp.command, route));
        }
    }

    /// Drops what it had still to do for an LSP that the plan no longer lists.
    pub fn forget(&mut self, lsp: &Id) {
        self.tasks.retain(|_, task| !matches!(task, Task::Install(id, ..) if id == lsp));
    }

    /// Does one thing that is due.
    pub fn act(
        &mut self,
        now: Micros,
        rng: &mut Rng,
        world: &mut World,
        plan: &Plan,
        auditor: &Auditor,
    ) -> Result<Option<Report>, String> {
        if let Some(builtin) = self.builtin.as_mut().filter(|builtin| now >= builtin.next_due) {
            if self.is_calm {
                builtin.calm();
            }
            return builtin.act(now, world, plan);
        } else if now < self.next_task() {
            return Ok(None);
        }
        let mut report = Report { election_id: 1, ..Report::default() };
        if now >= self.heartbeat {
            self.heartbeat = now + HEARTBEAT;
            if std::mem::take(&mut self.is_all_awake) {
                self.switch_all(now, rng, plan, 1);
            }
            let cables = plan.network.links().iter().flat_map(|link| &link.cables);
            report.observations.extend(cables.filter_map(|cable| self.observe(&cable.id, world)));
            let is_empty =
                |id: &Id| plan.network.links().iter().any(|link| link.id == *id && link.cables.is_empty());
            let is_up = |id: &Id| is_empty(id) || world.reads_up(world.find_link(id));
            report
                .observations
                .extend(self.misread.extract_if(.., is_up).map(|id| (Element::Link(id), true)));
            return Ok(Some(report));
        }
        match self.tasks.pop_first().map(|(_, task)| task) {
            Some(Task::Switch(id, command, on))
                if self.accepts(now, rng, Subject::Cable(id.clone()), command) =>
            {
                if on {
                    self.wake(now, rng, id, command);
                } else {
                    world.dark.insert(world.find_cable(&id));
                    auditor
                        .check_loads(plan, world, None)
                        .map_err(|breach| format!("promise 2: with {id} asleep, {breach}"))?;
                    self.tell(now, rng, Subject::Cable(id), command, false);
                }
            }
            Some(Task::LightUp(id, command)) if self.newest[&Subject::Cable(id.clone())] == command => {
                world.dark.remove(&world.find_cable(&id));
                // It may also speak too soon of a cable that has failed, which its observation corrects.
                if world.is_up(world.find_cable(&id)) || (self.sabotage.is_none() && rng.u8(..8) == 0) {
                    self.tell(now, rng, Subject::Cable(id), command, false);
                }
            }
            Some(Task::Install(id, command, route))
                if self.ignored.as_ref() != Some(&id)
                    && self.accepts(now, rng, Subject::Lsp(id.clone()), command) =>
            {
                auditor
                    .check_loads(plan, world, route.as_ref().map(|route| (&id, route)))
                    .map_err(|breach| format!("promise 3: with {id} on its old and new paths, {breach}"))?;
                match route {
                    Some(route) => world.installed.insert(id.clone(), route),
                    None => world.installed.remove(&id),
                };
                self.tell(now, rng, Subject::Lsp(id), command, false);
            }
            Some(Task::Tell(outcome)) => {
                // A result may be old news by now, so the cable's present state goes with it.
                if let Subject::Cable(id) = &outcome.subject {
                    report.observations.extend(self.observe(id, world));
                }
                report.results.push(outcome);
                return Ok(Some(report));
            }
            _ => {}
        }
        Ok(None)
    }

    fn observe(&self, cable: &Id, world: &World) -> Option<(Element, bool)> {
        (self.sabotage.is_none() && self.builtin.is_none())
            .then(|| (Element::Cable(cable.clone()), world.is_up(world.find_cable(cable))))
    }

    /// Takes up the cables' commands from an id on.
    fn switch_all(&mut self, now: Micros, rng: &mut Rng, plan: &Plan, from: u64) {
        for (spec, state) in plan.network.links().iter().zip(plan.links.iter()) {
            for (spec, cable) in
                spec.cables.iter().zip(&state.cables).filter(|(_, cable)| cable.command >= from)
            {
                self.schedule(now + self.delay(rng), Task::Switch(spec.id.clone(), cable.command, cable.on));
            }
        }
    }

    fn accepts(&mut self, now: Micros, rng: &mut Rng, subject: Subject, command: u64) -> bool {
        let newest = self.newest.entry(subject.clone()).or_default();
        if command < *newest {
            return false;
        }
        *newest = command;
        let refuses = !self.is_calm && rng.u8(..12) == 0;
        if refuses {
            self.tell(now, rng, subject, command, true);
        }
        !refuses
    }

    fn wake(&mut self, now: Micros, rng: &mut Rng, id: Id, command: u64) {
        if self.sabotage == Some(Sabotage::EarlyWake) {
            self.tell(now, rng, Subject::Cable(id.clone()), command, false);
        }
        match if self.is_calm { 2 } else { rng.u8(..40) } {
            0 => {}
            1 => self.schedule(now + Micros::from_secs(300), Task::LightUp(id, command)),
            _ => self.schedule(now + Micros(rng.u64(0..12_000_000)), Task::LightUp(id, command)),
        }
    }

    fn tell(&mut self, now: Micros, rng: &mut Rng, subject: Subject, command: u64, refused: bool) {
        let outcome = Outcome { subject, command: CommandId(command), refused };
        match if self.is_calm { 9 } else { rng.u8(..16) } {
            0 => return,
            1 | 2 => self.schedule(now + Micros::from_secs(rng.u64(0..120)), Task::Tell(outcome.clone())),
            _ => {}
        }
        self.schedule(now + self.delay(rng), Task::Tell(outcome));
    }

    fn delay(&self, rng: &mut Rng) -> Micros {
        let is_slow = !self.is_calm && rng.u8(..15) == 0;
        Micros(rng.u64(0..if is_slow { 60_000_000 } else { 1_000_000 }))
    }

    fn schedule(&mut self, due: Micros, task: Task) {
        self.count += 1;
        self.tasks.insert((due, self.count), task);
    }
}
