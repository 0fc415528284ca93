//! An executor that delays, reorders, repeats, refuses and disappears, over cables that wake
//! slowly or never. It keeps the one rule of the API: it never acts on a command older than one
//! that it has already dealt with for the same cable or LSP.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::Sabotage;
use super::promises::Auditor;
use super::world::World;
use crate::control::{Outcome, Report, Subject};
use crate::model::{Element, Id, Micros, Plan, Route};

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
    is_calm: bool,
    /// Wakes that take until the faults are over.
    duds: Vec<Task>,
}

impl Executor {
    pub fn new(sabotage: Option<Sabotage>) -> Self {
        Self { sabotage, ..Self::default() }
    }

    pub fn next_due(&self) -> Micros {
        let task = self.tasks.first_key_value().map_or(self.heartbeat, |((due, _), _)| *due);
        task.min(self.heartbeat).max(self.away_until)
    }

    pub fn vanish(&mut self, now: Micros, rng: &mut Rng) {
        self.away_until = now + Micros::from_secs(rng.u64(0..90));
        self.is_calm = false;
    }

    pub fn calm_down(&mut self) {
        self.is_calm = true;
        std::mem::take(&mut self.duds).into_iter().for_each(|task| self.schedule(Micros(0), task));
    }

    pub fn receive(&mut self, now: Micros, rng: &mut Rng, old: &Plan, new: &Plan, world: &mut World) {
        for link in new.network().link_ixs() {
            for (spec, cable) in new.network().link(link).cables.iter().zip(&new.link(link).cables) {
                if cable.command == new.revision {
                    self.schedule(
                        now + self.delay(rng),
                        Task::Switch(spec.id.clone(), cable.command, cable.on),
                    );
                }
            }
        }
        for (was, is) in new.lsps_changed(old) {
            if let Some(was) = was
                .filter(|was| is.is_none_or(|is| is.lsp.id != was.lsp.id || is.lsp.source != was.lsp.source))
            {
                assert!(
                    self.sabotage.is_some() || !world.installed.contains_key(&was.lsp.id),
                    "{} was forgotten with its paths still installed",
                    was.lsp.id
                );
                world.installed.remove(&was.lsp.id);
            }
            if let Some(lsp) = is.filter(|lsp| lsp.command == new.revision) {
                self.schedule(
                    now + self.delay(rng),
                    Task::Install(lsp.lsp.id.clone(), lsp.command, lsp.route.clone()),
                );
                if self.sabotage == Some(Sabotage::EarlyMove) {
                    self.schedule(
                        now,
                        Task::Tell(Outcome {
                            subject: Subject::Lsp(lsp.lsp.id.clone()),
                            command: lsp.command,
                            refused: false,
                        }),
                    );
                }
            }
        }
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
        if now < self.next_due() {
            return Ok(None);
        }
        let mut report = Report { election_id: 1, ..Report::default() };
        if now >= self.heartbeat {
            self.heartbeat = now + HEARTBEAT;
            let cables = world
                .network
                .links()
                .iter()
                .flat_map(|link| &link.cables)
                .map(|cable| Element::Cable(cable.id.clone()));
            report.observations.extend(
                cables.filter(|_| self.sabotage.is_none()).map(|cable| (cable.clone(), world.is_up(&cable))),
            );
            return Ok(Some(report));
        }
        match self.tasks.pop_first().map(|(_, task)| task) {
            Some(Task::Switch(id, command, on))
                if self.accepts(now, rng, Subject::Cable(id.clone()), command) =>
            {
                if on {
                    self.wake(now, rng, id, command);
                } else {
                    world.dark.insert(id.clone());
                    auditor
                        .check_loads(plan, world, None)
                        .map_err(|breach| format!("promise 2: with {id} asleep, {breach}"))?;
                    self.tell(now, rng, Subject::Cable(id), command, false);
                }
            }
            Some(Task::LightUp(id, command)) if self.newest[&Subject::Cable(id.clone())] == command => {
                world.dark.remove(&id);
                self.tell(now, rng, Subject::Cable(id), command, false);
            }
            Some(Task::Install(id, command, route))
                if self.accepts(now, rng, Subject::Lsp(id.clone()), command) =>
            {
                let both = route.as_ref().map(|route| (&id, route));
                auditor
                    .check_loads(plan, world, both)
                    .map_err(|breach| format!("promise 3: with {id} on its old and new paths, {breach}"))?;
                match route.filter(|_| plan.lsps().any(|lsp| lsp.lsp.id == id)) {
                    Some(route) => world.installed.insert(id.clone(), route),
                    None => world.installed.remove(&id),
                };
                self.tell(now, rng, Subject::Lsp(id), command, false);
            }
            Some(Task::Tell(outcome)) => {
                // A result may be old news by now, so the cable's present state goes with it.
                if let (Subject::Cable(id), None) = (&outcome.subject, self.sabotage) {
                    let cable = Element::Cable(id.clone());
                    report.observations.push((cable.clone(), world.is_up(&cable)));
                }
                report.results.push(outcome);
                return Ok(Some(report));
            }
            _ => {}
        }
        Ok(None)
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
            0 => self.duds.push(Task::LightUp(id, command)),
            1 => self.schedule(now + Micros::from_secs(300), Task::LightUp(id, command)),
            _ => self.schedule(now + Micros(rng.u64(0..12_000_000)), Task::LightUp(id, command)),
        }
    }

    fn tell(&mut self, now: Micros, rng: &mut Rng, subject: Subject, command: u64, refused: bool) {
        let outcome = Outcome { subject, command, refused };
        if !self.is_calm && rng.u8(..8) == 0 {
            self.schedule(now + Micros::from_secs(rng.u64(0..120)), Task::Tell(outcome.clone()));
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
