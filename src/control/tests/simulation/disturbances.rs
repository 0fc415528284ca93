//! What befalls the controller in a storm, and the mending that ends one.

use super::{SIZE, Sabotage, Simulation, ensure, operator};
use crate::control::{CommandId, Edits, Outcome, Refusal, Report, Subject};
use crate::model::{Element, Link, Plan};

impl Simulation {
    pub(super) fn disturb(&mut self) -> Result<(), String> {
        let (plan, rng) = (self.controller.published().plan.clone(), &mut self.rng);
        match rng.u16(..400) {
            0 => self.change(Edits { reconcile: true, ..Edits::default() }),
            1 => self.hear_nonsense()?,
            2..240 => {
                let edits = operator::daily_edits(rng, &plan, self.is_constrained);
                self.change(edits);
            }
            240..250 => self.restructure(|this, plan| {
                let edits =
                    operator::structural_edits(&mut this.rng, plan, &this.inventory, this.is_constrained);
                (edits.force, this.controller.handle_change(edits, this.now))
            })?,
            250..254 => self.restructure(|this, plan| {
                let (found, force) = (operator::reload(&mut this.rng, plan), this.rng.u8(..3) == 0);
                (force, this.controller.handle_load(&found, None, force, this.now))
            })?,
            254..256 => self.restart()?,
            256..260 => self.executor.vanish(self.now, rng, &mut self.world),
            260..262 => {
                self.executor.ignored = rng.bool().then(|| format!("d{}", rng.usize(..SIZE.lsps)).into())
            }
            262..266 => {
                let asleep =
                    plan.network.link_ixs().filter(|&link| !self.world.reads_up(self.world.place(link)));
                let Some(link) = rng.choice(asleep.collect::<Vec<_>>()) else { return Ok(()) };
                self.executor.misread(plan.network.link(link).id.clone());
                self.observe(vec![(Element::Link(plan.network.link(link).id.clone()), false)])?;
            }
            266..296 => {
                let link = rng.choice(self.world.network.links()).unwrap();
                let element = match rng.u8(..10) {
                    0 => Element::Node(link.source.clone()),
                    1 if !link.srlgs.is_empty() => Element::Srlg(link.srlgs[0].clone()),
                    1..5 => Element::Link(link.id.clone()),
                    // A cable that may have been asleep is given its wake time to come up.
                    _ if self.controller.links.view().reconciling => Element::Link(link.id.clone()),
                    _ => Element::Cable(rng.choice(&link.cables).unwrap().id.clone()),
                };
                self.world.set_broken(&element, true);
                self.auditor.note_fault(&element, &plan, &self.world);
                self.executor.notice(self.now, &mut self.world);
                self.observe(Vec::from_iter(
                    self.world.name(plan.network(), &element).map(|name| (name, false)),
                ))?;
            }
            _ => {
                // With nothing broken, an operator may still say that a cable is up.
                let cable = &rng.choice(self.world.network.links()).unwrap().cables[0];
                let element = rng.choice(self.world.broken()).unwrap_or(Element::Cable(cable.id.clone()));
                self.mend(element)?;
            }
        }
        Ok(())
    }

    pub(super) fn calm(&mut self) -> Result<(), String> {
        (self.executor.is_calm, self.collector.is_calm) = (true, true);
        self.world.broken().into_iter().try_for_each(|element| self.mend(element))?;
        // No executor sees a link come up that has lost the cables for it.
        let lacks_cables = |link: &&Link| link.cables.len() < link.min_links.max(1) as usize;
        let links = self.plan().network.links().iter().filter(lacks_cables);
        let put_links = Vec::from_iter(links.map(|link| operator::with_all_cables(link, &self.inventory)));
        if !put_links.is_empty() {
            let edits = Edits { put_links, ..Edits::default() };
            self.restructure(|this, _| (false, this.controller.handle_change(edits, this.now)))?;
        }
        self.world.costed_out.clear();
        self.collector.cover(&self.controller.published().plan, &self.world);
        let undrain = self.plan().network.links().iter().map(|link| link.id.clone()).collect();
        self.change(Edits { undrain, wake_all: Some(false), ..Edits::default() });
        Ok(())
    }

    /// A client's mistake: a result from the future, for a cable that does not exist.
    fn hear_nonsense(&mut self) -> Result<(), String> {
        self.step()?;
        let revision = self.plan().revision;
        let result = Outcome {
            subject: Subject::Cable("none".into()),
            command: CommandId(revision + 99),
            refused: false,
        };
        let report = Report { election_id: u64::MAX, results: vec![result], ..Report::default() };
        let is_refused = self.controller.handle_report(report, self.now).is_err();
        self.step()?;
        ensure!(
            is_refused && self.plan().revision <= revision + 1,
            "promise 7: a refused report has had an effect"
        );
        Ok(())
    }

    fn mend(&mut self, element: Element) -> Result<(), String> {
        self.world.set_broken(&element, false);
        self.executor.notice(self.now, &mut self.world);
        // An operator answers for a cable that they call up.
        let name = self.world.name(self.plan().network(), &element).filter(|name| match name {
            Element::Cable(id) => self.world.is_up(self.world.find_cable(id)) && !self.executor.may_shut(id),
            _ => true,
        });
        self.observe(Vec::from_iter(name.map(|name| (name, true))))
    }

    /// A change that clashes with one not yet published is refused, which is no fault.
    fn change(&mut self, edits: Edits) {
        self.events += 1;
        let _ = self.controller.handle_change(edits, self.now);
    }

    /// Makes a change that may alter the topology, and then reports what is down in the new one.
    fn restructure(
        &mut self,
        change: impl FnOnce(&mut Self, &Plan) -> (bool, Result<(), Refusal>),
    ) -> Result<(), String> {
        self.step()?;
        self.events += 1;
        let (force, outcome) = change(self, &self.plan().clone());
        if outcome.is_err() {
            return Ok(());
        }
        self.is_forced = force;
        self.auditor.note_restructuring(&self.world);
        let network = self.controller.links.network();
        let down = self.world.broken().into_iter().filter_map(|element| self.world.name(network, &element));
        self.observe(down.map(|element| (element, false)).collect())
    }

    fn observe(&mut self, observations: Vec<(Element, bool)>) -> Result<(), String> {
        self.events += usize::from(!observations.is_empty());
        if self.is_traced {
            println!("{} observed {observations:?}", self.now);
        }
        if self.sabotage != Some(Sabotage::HideFaults) {
            self.controller
                .handle_report(Report { observations, ..Report::default() }, self.now)
                .map_err(|refusal| refusal.to_string())?;
        }
        self.step()
    }

    fn restart(&mut self) -> Result<(), String> {
        self.step()?;
        ensure!(self.store.plan().sorted() == self.plan().sorted(), "promise 7: the store has another plan");
        (self.controller, self.recorder) = self
            .store
            .resume(self.settings, self.now)
            .map_err(|violation| format!("promise 1: {violation}"))?;
        self.auditor.note_restart();
        self.load_auditor.note_restart(self.now);
        (self.thinking, self.proving) = (None, None);
        self.step()
    }
}
