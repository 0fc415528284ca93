//! The controller on a virtual clock, and the rig that the scenarios share.

mod constraints;
mod doubt;
mod edits;
mod exhaustive;
mod lost_messages;
mod measured;
mod planning;
mod ports;
mod protection;
mod restorable;
mod rollback;
mod sample_times;
mod shortage;
mod simulation;
mod topology;
mod traffic;

use std::collections::{BTreeMap, BTreeSet};

use super::*;
use crate::daemon::{Archive, Recorder};
use crate::model::testing::{self, links, lsp, spell};
use crate::model::*;
use crate::planner::{NoClock, Options};
use crate::verify::verify;

/// Runs a job briefly and repeatably.
fn quick_proposal(job: Job, seed: u64) -> Proposal {
    let skip_bound = !seed.is_multiple_of(8);
    job.run(&Options { seed, threads: 1, work_limit: Some(300), skip_bound, ..Options::default() }, &NoClock)
        .unwrap()
}

fn unprotected(id: &str, bandwidth: u64) -> Lsp {
    Lsp { protection: Protection::None, ..lsp(id, bandwidth) }
}

fn cable(id: &str) -> Element {
    Element::Cable(id.into())
}

fn link(id: &str) -> Element {
    Element::Link(id.into())
}

/// Gives the LSP in a slot the paths along these links, active first.
fn place(plan: &mut Plan, slot: usize, paths: &[&str]) {
    let (network, lsp) = (plan.network.clone(), plan.lsps[slot].as_mut().unwrap());
    let mut paths = paths.iter().map(|links| testing::path(&network, &lsp.lsp.id, links));
    let route = paths.next().map(|active| Route { active, backup: paths.next() });
    lsp.place(&network, route, Shortfall::Pending);
}

/// A controller whose every revision is verified whole, and stored.
struct Rig {
    settings: Settings,
    controller: Controller,
    recorder: Recorder,
    store: Archive,
    now: Micros,
    /// The newest command that the executor has dealt with, by id of cable or LSP.
    dealt: BTreeMap<Id, u64>,
    /// The cables and LSPs whose results are lost.
    lost: BTreeSet<Id>,
    /// Whether the prover does its job after each step.
    is_proving: bool,
}

impl Rig {
    fn with(settings: Settings, found: &Plan) -> Self {
        let (store, now, dealt, lost) = (Archive::default(), Micros(0), BTreeMap::new(), BTreeSet::new());
        let (controller, recorder) = store.resume(settings, now).unwrap();
        let mut rig = Self { settings, controller, recorder, store, now, dealt, lost, is_proving: true };
        rig.load(found, false).unwrap();
        rig.run(0);
        rig
    }

    /// Under advisory rollout.
    fn new(found: &Plan) -> Self {
        Self::with(Settings::default(), found)
    }

    fn settled(found: &Plan) -> Self {
        let mut rig = Self::new(found);
        rig.run(100_000);
        rig
    }

    /// Under confirmed rollout, once an executor has carried everything out.
    fn confirmed(found: &Plan) -> Self {
        let (sleep_hold, max_sleep_share) = (Micros::from_secs(20), Ratio::ONE);
        let settings =
            Settings { rollout: Rollout::Confirmed, sleep_hold, max_sleep_share, ..Settings::default() };
        let mut rig = Self::with(settings, found);
        rig.execute(60);
        rig
    }

    /// The same for a network whose LSPs have been withdrawn, so that it is known to carry nothing.
    fn emptied(links: Vec<Link>) -> Self {
        let mut rig = Self::confirmed(&testing::found(links, vec![unprotected("ab", 0)]));
        rig.change(Edits { delete_lsps: vec!["ab".into()], ..Edits::default() }).unwrap();
        rig.execute(60);
        rig
    }

    fn plan(&self) -> &Plan {
        &self.controller.published().plan
    }

    fn step(&mut self) {
        let old = self.plan().clone();
        if self.controller.step(self.now).unwrap().is_some() {
            verify(self.plan()).unwrap();
            let (record, _) = self.recorder.record(&old, &self.controller, Vec::new());
            self.store.append(self.plan().revision, record).unwrap();
        }
        if self.is_proving {
            self.controller.prove().unwrap();
        }
    }

    /// Lets time pass with no word from an executor.
    fn run(&mut self, seconds: u64) {
        let end = self.now + Micros::from_secs(seconds);
        self.step();
        while let Some(next) = self.controller.next_step().filter(|&next| next <= end) {
            self.now = self.now.max(next);
            self.step();
        }
        self.now = end;
    }

    /// Lets time pass with an executor that answers each command once, within a second.
    fn execute(&mut self, seconds: u64) {
        for _ in 0..seconds {
            let plan = self.plan().clone();
            let links = plan.network.links().iter().zip(plan.links.iter());
            let cables = links.flat_map(|(spec, state)| spec.cables.iter().zip(&state.cables));
            let cables =
                cables.map(|(spec, cable)| (&spec.id, Subject::Cable(spec.id.clone()), cable.command));
            let lsps = plan.lsps().map(|lsp| (&lsp.lsp.id, Subject::Lsp(lsp.lsp.id.clone()), lsp.command));
            let results = cables.chain(lsps).filter_map(|(id, subject, command)| {
                let is_new = self.dealt.insert(id.clone(), command).unwrap_or(0) != command;
                (is_new && !self.lost.contains(id)).then_some(Outcome {
                    subject,
                    command: CommandId(command),
                    refused: false,
                })
            });
            let results = results.collect();
            self.report(results, Vec::new());
            self.run(1);
        }
    }

    fn restart(&mut self) {
        (self.controller, self.recorder) = self.store.resume(self.settings, self.now).unwrap();
        self.run(0);
    }

    fn optimize(&mut self) {
        let proposal = quick_proposal(self.controller.job(), 1);
        self.controller.handle_proposal(proposal, self.now);
    }

    fn load(&mut self, found: &Plan, force: bool) -> Result<(), Refusal> {
        self.controller.handle_load(found, None, force, self.now)
    }

    fn change(&mut self, edits: Edits) -> Result<(), Refusal> {
        self.controller.handle_change(edits, self.now)
    }

    fn put(&mut self, lsp: Lsp) {
        self.change(Edits { put_lsps: vec![lsp], ..Edits::default() }).unwrap();
    }

    /// As an executor.
    fn report(&mut self, results: Vec<Outcome>, observations: Vec<(Element, bool)>) {
        self.controller
            .handle_report(Report { election_id: 1, results, observations, ..Report::default() }, self.now)
            .unwrap();
        self.step();
    }

    /// As an operator.
    fn observe(&mut self, element: Element, up: bool) {
        let report = Report { observations: vec![(element, up)], ..Report::default() };
        self.controller.handle_report(report, self.now).unwrap();
        self.step();
    }

    fn lsp(&self, id: &str) -> &LspPlan {
        self.plan().lsps().find(|lsp| &*lsp.lsp.id == id).unwrap()
    }

    fn paths(&self, id: &str) -> Vec<String> {
        let paths = self.lsp(id).route.iter().flat_map(Route::paths);
        paths.map(|path| spell(self.plan().network(), path)).collect()
    }

    fn link(&self, id: &str) -> &LinkPlan {
        self.plan().link(self.plan().network.find_link(id).unwrap())
    }

    fn cable(&self, id: &str) -> CablePlan {
        let (link, n) = self.plan().network.find_cable(id).unwrap();
        self.plan().link(link).cables[n]
    }

    /// A link's cables: `#` up, `.` asleep, `v` told to sleep, `^` waking, `x` failed, `r` recovering.
    fn cables(&self, link: &str) -> String {
        let symbol = |cable: &CablePlan| match cable.state {
            CableState::Up if cable.on => '#',
            CableState::Up => 'v',
            CableState::Asleep => '.',
            CableState::Waking => '^',
            CableState::Failed => 'x',
            CableState::Recovering => 'r',
        };
        self.link(link).cables.iter().map(symbol).collect()
    }

    fn cables_on(&self) -> u32 {
        self.plan().summary().cables_on
    }
}
