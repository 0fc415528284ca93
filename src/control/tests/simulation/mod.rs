//! The controller against a model network, a wayward executor and random faults.
//!
//! After every event the promises are checked against what the model network really holds, not
//! against what the controller believes. `CABLESLEEP_SEEDS=40..400` runs those seeds, and
//! `CABLESLEEP_TRACE=1` prints each revision. Odd seeds have constraints and fixed LSPs, and two
//! seeds in three have undeclared traffic and a collector, which mostly gives its samples' times.
//! One seed in five begins with no LSP. Two seeds in four protect the undeclared traffic and measure every link,
//! and half of those have IGP metrics.

mod builtin;
mod collector;
mod disturbances;
mod executor;
mod loads;
mod operator;
mod promises;
mod rest;
mod world;

use fastrand::Rng;

use super::{quick_proposal, restorable};
use crate::control::traffic::forwarding;
use crate::control::{Controller, Measurement, Proposal, Proved, Report, Rollout, Settings};
use crate::daemon::{Archive, Recorder};
use crate::executor::rules::testing::with_ports;
use crate::model::testing::{self, Size};
use crate::model::{Id, LinkIx, Micros, Network, Plan, Protection, Rate, Ratio};
use builtin::Builtin;
use collector::Collector;
use executor::Executor;
use loads::LoadAuditor;
use promises::{Auditor, check_events};
use world::World;

/// Faults, recoveries and changes. The executor's reports on what follows come on top.
const DISTURBANCES_PER_STORM: usize = 400;
const STORMS: usize = 5;
const CALM: Micros = Micros::from_secs(900);
const TRICKLE: Rate = Rate(1);
const SIZE: Size = Size { nodes: 7, links: 14, lsps: 16 };

macro_rules! ensure {
    ($holds:expr, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err(format!($($message)+));
        }
    };
}
use ensure;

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
    /// The controller waits for hours before it offers a command again.
    SlowRepeats,
    /// The controller takes any measured load for a trickle.
    IgnoreLoads,
    /// The controller trusts a sample for hours.
    TrustOldSamples,
    /// The controller keeps the headroom alone.
    Unprotected,
}

struct Simulation {
    rng: Rng,
    now: Micros,
    sabotage: Option<Sabotage>,
    settings: Settings,
    /// Every link that the controller may be told of.
    inventory: Network,
    controller: Controller,
    recorder: Recorder,
    store: Archive,
    world: World,
    executor: Executor,
    collector: Collector,
    auditor: Auditor,
    load_auditor: LoadAuditor,
    is_constrained: bool,
    thinking: Option<(Micros, Proposal)>,
    proving: Option<(Micros, Proved)>,
    protection: Protection,
    /// How often promise 11 could be checked.
    restorations: usize,
    /// Whether a change that is not published yet was forced.
    is_forced: bool,
    /// The changes and reports that the controller has been given.
    events: usize,
    is_traced: bool,
}

impl Simulation {
    fn new(seed: u64, sabotage: Option<Sabotage>, is_builtin: bool) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut found = testing::random(&mut rng, SIZE);
        let is_constrained = seed % 2 == 1;
        if is_constrained {
            found = testing::constrain(&mut rng, &found);
        }
        if seed % 5 == 2 {
            found.lsps = Default::default();
        }
        let protection = match seed % 4 {
            0 => Protection::Srlg,
            1 => Protection::NodeSrlg,
            _ => Protection::None,
        };
        found.policy.igp_protection =
            if sabotage == Some(Sabotage::Unprotected) { Protection::None } else { protection };
        if seed % 8 < 2 {
            let (old, mut links) = (found.network(), found.network.links().to_vec());
            links.iter_mut().for_each(|link| link.set_metrics(Some([rng.u32(1..4), rng.u32(1..4)])));
            found.network =
                Network::new(old.nodes().to_vec(), links, old.power_groups().to_vec()).unwrap().into();
        }
        if is_builtin {
            found.network = with_ports(&found.network).into();
        }
        let collector = Collector::new(
            found
                .network
                .link_ixs()
                .filter(|_| !seed.is_multiple_of(3) && (rng.u8(..4) > 0 || protection != Protection::None)),
            seed % 7 > 1,
        );
        let promised = Settings {
            measurement_timeout: collector::PERIOD + collector::LATE,
            trickle: TRICKLE,
            undrain_hold: Micros::from_secs(100),
            rollout: Rollout::Confirmed,
            sleep_hold: Micros::from_secs(20),
            wake_grace: Micros::from_secs(15),
            max_hold: Micros::from_secs(60),
            calm_time: Micros::from_secs(120),
            max_moves: 3,
            max_sleep_share: Ratio(100_000),
            ..Settings::default()
        };
        let hours = Micros::from_secs(9_999);
        let settings = match sabotage {
            Some(Sabotage::NoHolds) => {
                Settings { sleep_hold: Micros(0), recovery_hold: Micros(0), ..promised }
            }
            Some(Sabotage::TrustSilence) => Settings { executor_timeout: hours, ..promised },
            Some(Sabotage::SlowRepeats) => Settings { recovery_hold: hours, max_hold: hours, ..promised },
            Some(Sabotage::IgnoreLoads) => Settings { trickle: Rate(9_999), ..promised },
            Some(Sabotage::TrustOldSamples) => Settings { measurement_timeout: hours, ..promised },
            _ => promised,
        };
        let mut world = World::new(found.network.clone());
        world.is_all_planned = protection != Protection::None;
        if sabotage == Some(Sabotage::Overbook) {
            let mut links = found.network.links().to_vec();
            links.iter_mut().flat_map(|link| &mut link.cables).for_each(|cable| cable.capacity.0 *= 2);
            let (nodes, groups) = (found.network.nodes().to_vec(), found.network.power_groups().to_vec());
            found.network = Network::new(nodes, links, groups).unwrap().into();
        }
        let store = Archive::default();
        let (mut controller, recorder) = store.resume(settings, Micros(0)).unwrap();
        controller.handle_load(&found, None, false, Micros(0)).unwrap();
        Self {
            rng,
            now: Micros(0),
            sabotage,
            settings,
            inventory: found.network().clone(),
            controller,
            recorder,
            store,
            world,
            executor: Executor::new(sabotage, is_builtin.then(|| Builtin::new(&found.network))),
            auditor: Auditor::new(promised, &found),
            collector,
            load_auditor: LoadAuditor::new(promised),
            is_constrained,
            thinking: None,
            proving: None,
            protection,
            restorations: 0,
            is_forced: false,
            events: 0,
            is_traced: std::env::var_os("CABLESLEEP_TRACE").is_some(),
        }
    }

    fn plan(&self) -> &Plan {
        &self.controller.published().plan
    }

    /// A storm, then a calm in which everything has to mend.
    fn run(&mut self) -> Result<(), String> {
        self.step()?;
        if self.plan().lsps().next().is_none() {
            self.run_until(self.now + CALM)?;
        }
        (self.executor.is_calm, self.collector.is_calm) = (false, false);
        for _ in 0..DISTURBANCES_PER_STORM {
            let pause = Micros(self.rng.u64(0..3_000_000) * u64::from(self.rng.bool()));
            self.run_until(self.now + pause)?;
            self.disturb()?;
            if self.rng.u8(..4) == 0 {
                let plan = &self.controller.published().plan;
                self.collector.disturb(self.now, &mut self.rng, &mut self.world, plan);
            }
            // Events that come together are planned together.
            if self.rng.u8(..4) > 0 {
                self.step()?;
            }
        }
        self.calm()?;
        loop {
            self.run_until(self.now + CALM)?;
            let ignored = self.executor.ignored.take();
            rest::check(&self.controller.rationale().plan(), &self.world, ignored.as_ref())?;
            if ignored.is_none() {
                return Ok(());
            }
        }
    }

    fn run_until(&mut self, end: Micros) -> Result<(), String> {
        let mut instants = 0;
        loop {
            let thought = self.thinking.as_ref().map(|(due, _)| *due);
            let due = [
                self.controller.next_step(),
                Some(self.executor.next_due()),
                self.collector.next_due(),
                thought,
                self.proving.as_ref().map(|(due, _)| *due),
            ];
            let next = due.into_iter().flatten().min().filter(|&next| next <= end);
            instants = if next <= Some(self.now) { instants + 1 } else { 0 };
            ensure!(instants < 1_000, "promise 9: the controller is busy for ever");
            self.now = self.now.max(next.unwrap_or(end));
            if next.is_none() {
                return Ok(());
            }
            if let Some((_, proposal)) = self.thinking.take_if(|(due, _)| *due <= self.now) {
                self.controller.handle_proposal(proposal, self.now);
            }
            if let Some((_, proved)) = self.proving.take_if(|(due, _)| *due <= self.now) {
                self.controller.handle_proof(proved);
            }
            let plan = &self.controller.published().plan;
            if let Some(report) =
                self.executor.act(self.now, &mut self.rng, &mut self.world, plan, &self.auditor)?
            {
                self.hear_executor(report)?;
            }
            self.step()?;
            self.collect()?;
        }
    }

    fn hear_executor(&mut self, report: Report) -> Result<(), String> {
        let is_published = self.controller.input_version() == self.plan().input_version;
        let confirmed = if is_published { self.auditor.confirmed_by(&report) } else { Vec::new() };
        self.controller.handle_report(report, self.now).map_err(|refusal| refusal.to_string())?;
        self.auditor.heard_executor(self.now);
        self.events += 1;
        let is_open =
            |id: &&Id| self.controller.lsps.find(id).is_some_and(|(_, lsp)| !lsp.retiring.is_empty());
        confirmed
            .iter()
            .find(is_open)
            .map_or(Ok(()), |id| Err(format!("promise 9: the result for {id} is dropped")))
    }

    /// Reports the samples that are due, of the links that the plan lists.
    fn collect(&mut self) -> Result<(), String> {
        let (plan, mut measurements) = (&self.controller.published().plan, Vec::new());
        for sample in self.collector.act(self.now, &mut self.rng, &self.world, plan) {
            let mut hops = plan.network.link_ixs().flat_map(LinkIx::hops);
            let Some(hop) = hops.find(|&hop| self.world.hop(hop) == sample.hop) else { continue };
            self.load_auditor.note_sample(self.now, plan, hop, sample);
            measurements
                .push(Measurement { time: sample.time, ..Measurement::of(plan.network(), hop, sample.load) });
        }
        if measurements.is_empty() {
            return Ok(());
        }
        self.events += 1;
        let report = Report { measurements, ..Report::default() };
        self.controller.handle_report(report, self.now).map_err(|refusal| refusal.to_string())?;
        self.step()
    }

    fn step(&mut self) -> Result<(), String> {
        let old = self.plan().clone();
        let events = self.controller.step(self.now).map_err(|violation| format!("promise 1: {violation}"))?;
        let is_revised = events.is_some();
        if let Some(events) = events {
            if self.is_traced {
                println!("{} revision {}: {events:?}", self.now, old.revision + 1);
                self.plan()
                    .lsps_changed(&old)
                    .filter_map(|(_, is)| is)
                    .for_each(|lsp| println!("    {lsp:?}"));
            }
            let mut revision = self.controller.published().clone();
            let (record, _) = self.recorder.record(&old, &self.controller, Vec::new());
            self.store
                .append(revision.plan.revision, record)
                .map_err(|error| format!("promise 7: {error}"))?;
            check_events(&old, &revision.plan, &events)?;
            if self.sabotage == Some(Sabotage::Tamper) {
                revision.plan.link_mut(LinkIx(0)).cables.iter_mut().for_each(|cable| cable.on = false);
            }
            let is_forced = self.is_forced;
            self.follow(&old, &revision.plan)?;
            self.auditor.check_revision(self.now, &old, &revision, &self.world)?;
            self.load_auditor.check_revision(self.now, &old, &revision.plan, is_forced)?;
            self.executor.receive(self.now, &mut self.rng, &old, &revision.plan, &self.world);
        }
        self.auditor.check_state(self.now, &self.controller.published().plan, &self.world)?;
        self.load_auditor.check_state(self.now, &self.controller.published().plan, &self.world)?;
        if is_revised && self.should_be_restorable() {
            let (plan, world) = (&self.controller.published().plan, &self.world);
            self.restorations += 1;
            restorable::check(plan, self.protection, |failed| {
                let loads = world.rerouted(&Vec::from_iter(failed.iter().map(|&link| world.place(link))));
                plan.network
                    .link_ixs()
                    .flat_map(LinkIx::hops)
                    .map(|hop| loads[world.hop(hop).index()])
                    .collect()
            })?;
        }
        if let Some(job) = self.proving.is_none().then(|| self.controller.proof_job()).flatten() {
            let proved = job.run(&|| false).map_err(|error| format!("promise 11: {error}"))?;
            self.proving = Some((self.now + Micros(self.rng.u64(1..20_000_000)), proved));
        }
        if self.thinking.is_none() && self.controller.wants_optimizing() {
            let due = self.now + Micros(self.rng.u64(1..20_000_000));
            self.thinking = Some((due, quick_proposal(self.controller.job(), self.rng.u64(..))));
        }
        Ok(())
    }

    /// Whether the controller knows the network and its traffic as they are, and has had a step to answer that.
    fn should_be_restorable(&self) -> bool {
        let (plan, world) = (self.plan(), &self.world);
        let is_known = |link: LinkIx| {
            let (is_lit, place) = (forwarding(plan, link).0 > 0, world.place(link));
            is_lit == (world.capacity(place) > 0)
                && (plan.link(link).drained || !world.costed_out.contains(&place))
        };
        self.protection != Protection::None
            && plan.network.link_ixs().all(is_known)
            && !self.controller.traffic.igp().is_resuming()
            && self.load_auditor.is_informed(plan, world)
    }

    /// Takes in the links and LSPs that a revision no longer lists. Only force may cut their paths.
    fn follow(&mut self, old: &Plan, new: &Plan) -> Result<(), String> {
        let is_forced = std::mem::take(&mut self.is_forced);
        if !new.same_network(old) {
            self.world.follow(new.network());
            let gone = old
                .network
                .links()
                .iter()
                .filter(|link| is_forced && new.network.find_link(&link.id).is_none());
            let gone: Vec<LinkIx> = gone.map(|link| self.world.find_link(&link.id)).collect();
            self.executor.sever(&gone);
            self.world
                .installed
                .retain(|_, route| world::without(route, &gone).map(|left| *route = left).is_some());
        }
        for id in old.lsps().map(|lsp| &lsp.lsp.id).filter(|&id| new.lsps().all(|lsp| lsp.lsp.id != *id)) {
            self.executor.forget(id);
            let was_installed = self.world.installed.remove(id).is_some();
            ensure!(
                is_forced || !was_installed,
                "promise 3: {id} is forgotten with its paths still installed"
            );
        }
        Ok(())
    }
}

/// Returns the counts of events and of checks of promise 11, or the first breach.
fn simulate(seed: u64, sabotage: Option<Sabotage>, is_builtin: bool) -> Result<[usize; 2], String> {
    let mut simulation = Simulation::new(seed, sabotage, is_builtin);
    let outcome = (0..STORMS).try_for_each(|_| simulation.run());
    outcome
        .map(|()| [simulation.events, simulation.restorations])
        .map_err(|breach| format!("seed {seed} at {}: {breach}", simulation.now))
}

#[test]
fn the_promises_hold_under_random_faults_and_a_wayward_executor() {
    simulate_all("0..30", false);
}

#[test]
fn the_promises_hold_and_no_packet_is_lost_with_the_built_in_executor() {
    simulate_all("0..6", true);
}

fn simulate_all(default_seeds: &str, is_builtin: bool) {
    let seeds = std::env::var("CABLESLEEP_SEEDS").unwrap_or(default_seeds.to_owned());
    let (first, end) = seeds.split_once("..").unwrap();
    let run = |seed| simulate(seed, None, is_builtin).inspect_err(|breach| println!("{breach}"));
    let outcomes: Vec<_> = (first.parse().unwrap()..end.parse().unwrap()).map(run).collect();
    let [events, restorations] =
        [0, 1].map(|n| outcomes.iter().flatten().map(|counts| counts[n]).sum::<usize>());
    println!("{events} events, and {restorations} revisions in which every failure was tried");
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
        (SlowRepeats, 9),
        (IgnoreLoads, 10),
        (TrustOldSamples, 10),
        (Unprotected, 11),
    ] {
        let is_caught = |seed| {
            simulate(seed, Some(sabotage), false)
                .is_err_and(|breach| breach.contains(&format!("promise {promise}:")))
        };
        assert!((0..20).any(is_caught), "{sabotage:?} went unseen");
    }
}
