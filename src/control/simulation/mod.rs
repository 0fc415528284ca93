//! The controller against a model network, a wayward executor and random faults.
//!
//! After every event the promises are checked against what the model network really holds, not
//! against what the controller believes. `CABLESLEEP_SEEDS=40..400` runs those seeds.

mod executor;
mod promises;
mod world;

use fastrand::Rng;

use super::tests::quick_proposal;
use super::*;
use crate::model::testing::{self, Size};
use crate::model::{Element, Rate, Ratio};
use executor::Executor;
use promises::Auditor;
use world::World;

/// Faults, recoveries and changes. The executor's reports on what follows come on top.
const DISTURBANCES_PER_SEED: usize = 2_500;
const SIZE: Size = Size { nodes: 7, links: 14, lsps: 16 };

/// A deliberate breach, to show that the checks can fail.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Sabotage {
    /// A plan is tampered with after the controller's own check.
    Tamper,
    /// The executor confirms a wake before the cable is up.
    EarlyWake,
    /// The executor confirms a move before it makes it.
    EarlyMove,
    /// The controller is told of twice the capacity that there is.
    Overbook,
    /// Failures are not reported.
    HideFaults,
    /// The controller runs with no hold times.
    NoHolds,
    /// The controller never tires of a silent executor.
    TrustSilence,
}

struct Simulation {
    rng: Rng,
    now: Micros,
    sabotage: Option<Sabotage>,
    settings: Settings,
    controller: Controller,
    world: World,
    executor: Executor,
    auditor: Auditor,
    thinking: Option<(Micros, Proposal)>,
    /// The changes and reports that the controller has been given.
    events: usize,
}

impl Simulation {
    fn new(seed: u64, sabotage: Option<Sabotage>) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut found = testing::random(&mut rng, SIZE);
        let promised = Settings {
            rollout: Rollout::Confirmed,
            sleep_hold: Micros::from_secs(20),
            wake_grace: Micros::from_secs(15),
            max_hold: Micros::from_secs(60),
            calm_time: Micros::from_secs(120),
            max_moves: 3,
            max_sleep_share: Ratio(100_000),
            ..Settings::default()
        };
        let settings = match sabotage {
            Some(Sabotage::NoHolds) => {
                Settings { sleep_hold: Micros(0), recovery_hold: Micros(0), ..promised }
            }
            Some(Sabotage::TrustSilence) => {
                Settings { executor_timeout: Micros::from_secs(9_999), ..promised }
            }
            _ => promised,
        };
        let world = World::new(found.network.clone(), found.policy.backup);
        if sabotage == Some(Sabotage::Overbook) {
            let mut links = found.network.links().to_vec();
            links.iter_mut().flat_map(|link| &mut link.cables).for_each(|cable| cable.capacity.0 *= 2);
            let (nodes, groups) = (found.network.nodes().to_vec(), found.network.power_groups().to_vec());
            found.network = crate::model::Network::new(nodes, links, groups).unwrap().into();
        }
        let mut controller = Controller::new(settings, Plan::default(), Micros(0)).unwrap();
        controller.handle_load(&found, None, false, Micros(0)).unwrap();
        let (executor, auditor) = (Executor::new(sabotage), Auditor::new(promised, &found));
        Self {
            rng,
            now: Micros(0),
            sabotage,
            settings,
            controller,
            world,
            executor,
            auditor,
            thinking: None,
            events: 0,
        }
    }

    /// A storm, then a calm in which everything has to mend.
    fn run(&mut self, disturbances: usize) -> Result<(), String> {
        self.step()?;
        for _ in 0..disturbances {
            let pause = Micros(self.rng.u64(0..3_000_000) * u64::from(self.rng.bool()));
            self.run_until(self.now + pause)?;
            self.disturb()?;
            // Events that come together are planned together.
            if self.rng.u8(..4) > 0 {
                self.step()?;
            }
        }
        self.executor.calm_down();
        let observations = self.world.mend_all();
        self.auditor.note_recoveries(self.now, &self.world);
        self.observe(observations)?;
        let drained = self.world.network.links().iter().map(|link| link.id.clone()).collect();
        self.change(Edits { undrain: drained, wake_all: Some(false), ..Edits::default() });
        self.run_until(self.now + Micros::from_secs(900))?;
        self.auditor.check_rest(&self.controller.published().plan, &self.world)
    }

    fn run_until(&mut self, end: Micros) -> Result<(), String> {
        let mut instants = 0;
        loop {
            let due = [
                self.controller.next_step(),
                Some(self.executor.next_due()),
                self.thinking.as_ref().map(|(due, _)| *due),
            ];
            let next = due.into_iter().flatten().min().filter(|&next| next <= end);
            instants = if next <= Some(self.now) { instants + 1 } else { 0 };
            assert!(instants < 1_000, "the controller is busy for ever at {}", self.now);
            self.now = self.now.max(next.unwrap_or(end));
            if next.is_none() {
                return Ok(());
            }
            if let Some((_, proposal)) = self.thinking.take_if(|(due, _)| *due <= self.now) {
                self.controller.handle_proposal(proposal, self.now);
            }
            let plan = &self.controller.published().plan;
            if let Some(report) =
                self.executor.act(self.now, &mut self.rng, &mut self.world, plan, &self.auditor)?
            {
                self.controller.handle_report(report, self.now).map_err(|refusal| refusal.to_string())?;
                self.auditor.heard_executor(self.now);
                self.events += 1;
            }
            self.step()?;
        }
    }

    fn step(&mut self) -> Result<(), String> {
        let old = self.controller.published().plan.clone();
        if let Some(mut revision) =
            self.controller.step(self.now).map_err(|violation| format!("promise 1: {violation}"))?
        {
            if self.sabotage == Some(Sabotage::Tamper) {
                revision
                    .plan
                    .link_mut(crate::model::LinkIx(0))
                    .cables
                    .iter_mut()
                    .for_each(|cable| cable.on = false);
            }
            self.auditor.check_revision(self.now, &old, &revision, &self.world)?;
            self.executor.receive(self.now, &mut self.rng, &old, &revision.plan, &mut self.world);
        }
        self.auditor.check_state(self.now, &self.controller.published().plan, &self.world)?;
        if self.thinking.is_none() && self.controller.wants_optimizing() {
            self.thinking = Some((
                self.now + Micros(self.rng.u64(1..20_000_000)),
                quick_proposal(self.controller.job(), self.rng.u64(..)),
            ));
        }
        Ok(())
    }

    fn disturb(&mut self) -> Result<(), String> {
        let (rng, network) = (&mut self.rng, self.world.network.clone());
        let plan = self.controller.published().plan.clone();
        let link = &network.links()[rng.usize(..SIZE.links)];
        let id = format!("d{}", rng.usize(..SIZE.lsps + 8));
        let known = plan.lsps().find(|lsp| *lsp.lsp.id == id && !lsp.deleted).map(|lsp| lsp.lsp.clone());
        let mut edits = Edits::default();
        match (rng.u8(..100), known) {
            (0..8, Some(lsp)) => edits.delete_lsps.push(lsp.id),
            (0..50, Some(lsp)) => {
                edits.put_lsps.push(crate::model::Lsp { bandwidth: Rate(rng.u64(0..=12)), ..lsp })
            }
            (0..50, None) => edits.put_lsps.push(testing::random_lsp(rng, &id, SIZE.nodes)),
            (50..52, _) => {
                let bandwidth = Rate([0, 8][rng.usize(..2)]);
                edits.put_lsps.extend(
                    plan.lsps()
                        .filter(|lsp| !lsp.deleted)
                        .map(|lsp| crate::model::Lsp { bandwidth, ..lsp.lsp.clone() }),
                );
            }
            (52..53, _) => (edits.drain, edits.force) = (vec![link.id.clone()], rng.bool()),
            (53..60, _) => edits.undrain.push(link.id.clone()),
            (60..63, _) => edits.wake_all = Some(rng.u8(..8) == 0),
            (63..64, _) if rng.u8(..4) == 0 => {
                self.step()?;
                return self.restart();
            }
            (63..65, _) => self.executor.vanish(self.now, rng),
            (65..73, _) => {
                let element = match rng.u8(..10) {
                    0 => Element::Node(link.source.clone()),
                    1 if !link.srlgs.is_empty() => Element::Srlg(link.srlgs[0].clone()),
                    1..5 => Element::Link(link.id.clone()),
                    _ => Element::Cable(link.cables[rng.usize(..link.cables.len())].id.clone()),
                };
                self.world.set_broken(&element, true);
                self.auditor.note_fault(self.now, &element, &self.world);
                return self.observe(vec![(element, false)]);
            }
            _ => {
                let Some(element) = rng.choice(self.world.broken()) else { return Ok(()) };
                self.world.set_broken(&element, false);
                self.auditor.note_recoveries(self.now, &self.world);
                let is_up = self.world.is_up(&element);
                return self.observe(vec![(element, is_up)]);
            }
        }
        self.change(edits);
        Ok(())
    }

    /// A change that clashes with one not yet published is refused, which is no fault.
    fn change(&mut self, edits: Edits) {
        self.events += 1;
        let _ = self.controller.handle_change(edits, self.now);
    }

    fn observe(&mut self, observations: Vec<(Element, bool)>) -> Result<(), String> {
        self.events += 1;
        if self.sabotage != Some(Sabotage::HideFaults) {
            self.controller
                .handle_report(Report { observations, ..Report::default() }, self.now)
                .map_err(|refusal| refusal.to_string())?;
        }
        self.step()
    }

    fn restart(&mut self) -> Result<(), String> {
        let (plan, target) =
            (self.controller.published().plan.clone(), self.controller.rollout_target().cloned());
        self.controller = Controller::new(self.settings, plan, self.now)
            .map_err(|violation| format!("promise 1: {violation}"))?;
        self.auditor.note_restart();
        if let Some(target) = target.filter(|target| target.input_version == self.controller.input_version())
        {
            self.controller.resume_rollout(target);
        }
        self.thinking = None;
        self.step()
    }
}

/// Returns the count of events, or the first breach.
fn simulate(seed: u64, sabotage: Option<Sabotage>) -> Result<usize, String> {
    let mut simulation = Simulation::new(seed, sabotage);
    let outcome = (0..5).try_for_each(|_| simulation.run(DISTURBANCES_PER_SEED / 5));
    outcome
        .map(|()| simulation.events)
        .map_err(|breach| format!("seed {seed} at {}: {breach}", simulation.now))
}

#[test]
fn the_promises_hold_under_random_faults_and_a_wayward_executor() {
    let seeds = std::env::var("CABLESLEEP_SEEDS").unwrap_or("0..40".to_owned());
    let (first, end) = seeds.split_once("..").unwrap();
    let run = |seed| simulate(seed, None).inspect_err(|breach| println!("{breach}"));
    let outcomes: Vec<_> = (first.parse().unwrap()..end.parse().unwrap()).map(run).collect();
    println!("{} events", outcomes.iter().flatten().sum::<usize>());
    assert!(outcomes.iter().all(Result::is_ok));
}

#[test]
fn a_promise_broken_on_purpose_is_caught() {
    use Sabotage::*;
    for (sabotage, promise) in [
        (Tamper, 1),
        (EarlyWake, 2),
        (EarlyMove, 3),
        (Overbook, 3),
        (HideFaults, 4),
        (NoHolds, 5),
        (TrustSilence, 8),
    ] {
        let is_caught = |seed| {
            simulate(seed, Some(sabotage))
                .is_err_and(|breach| breach.contains(&format!("promise {promise}:")))
        };
        assert!((0..20).any(is_caught), "{sabotage:?} went unseen");
    }
}
