//! One thread's search: its cables and routes, and the best plan that it has seen.

use super::tuning;
use fastrand::Rng;

use super::anneal::Schedule;
use super::cables::Cables;
use super::choices::UNPLACED;
use super::cuts::Cuts;
use super::reroute::Rerouter;
use super::scout::Scout;
use super::task::Task;
use super::traffic::Traffic;
use crate::model::{LinkIx, Plan, Protection};
use crate::planner::pace::Pace;
use crate::planner::region::Region;
use crate::planner::{Placer, Supply, finish};

/// Between moves, the routes fit the cables and both journals are empty.
#[derive(Clone)]
pub(super) struct Search<'a> {
    pub task: &'a Task<'a>,
    pub pace: Pace<'a>,
    pub cables: Cables<'a>,
    pub traffic: Traffic<'a>,
    pub rerouter: Rerouter,
    pub scout: Scout,
    pub cuts: Cuts<'a>,
    pub schedule: Schedule,
    pub rng: Rng,
    /// By link: its load and capacity when it was last trimmed.
    pub fitted: Vec<Option<(Option<u64>, u64)>>,
    /// The best plan's score and cables. Its routes are with each LSP's choices.
    pub best: (f64, Cables<'a>),
    /// [`Traffic::volume`] as of the last commit, and its weight in the energy.
    pub volume_weight: f64,
}

impl<'a> Search<'a> {
    /// Makes the first plan, however long that takes.
    pub fn new(task: &'a Task<'a>, pace: Pace<'a>, supply: Supply, placer: Placer, seed: u64) -> Self {
        let network = &task.start.network;
        let cables = Cables::new(task, supply);
        let mut search = Self {
            task,
            pace,
            cuts: Cuts::new(task, Region::new(network.clone(), &cables.supply, std::iter::empty())),
            best: (f64::INFINITY, cables.clone()),
            cables,
            traffic: Traffic::new(task),
            rerouter: Rerouter::default(),
            scout: Scout::new(task, placer),
            schedule: Schedule::default(),
            rng: Rng::with_seed(seed),
            fitted: vec![None; task.bridges.len()],
            volume_weight: tuning::VOLUME,
        };
        search.admit();
        search.cuts = Cuts::new(task, Region::new(network.clone(), &search.cables.supply, search.served()));
        search
    }

    /// Each LSP that is placed, and whether its paths share no link but bridges.
    pub fn served(&self) -> impl Iterator<Item = (crate::model::Demand, bool)> + Clone {
        let placed =
            self.task.requests.iter().zip(&self.traffic.lsps).filter(|(_, choices)| choices.now != UNPLACED);
        placed.map(|(request, choices)| {
            (
                request.demand,
                request.demand.protection != Protection::None && choices.standard().overlap.links == 0,
            )
        })
    }

    pub fn work(&self) -> u64 {
        self.traffic.work + self.cuts.work()
    }

    pub fn spent(&self) -> f64 {
        self.pace.spent(self.work())
    }

    /// What is minimised: the cost of the cables, and of departing from the start.
    pub fn score(&self) -> f64 {
        self.cables.cost() + self.task.churn.per_move * self.traffic.moved as f64
    }

    /// What is annealed. Of two plans with equal scores, the one that reserves less is nearer to
    /// losing another cable.
    pub fn energy(&self) -> f64 {
        self.score() + self.volume_weight * self.traffic.volume()
    }

    /// Lets routing see a link's room.
    pub fn show(&mut self, link: LinkIx) {
        self.traffic.set_link(link, self.cables.supply.room(link), self.task.toll(link));
    }

    pub fn show_changes(&mut self) {
        for link in self.cables.changed() {
            self.traffic.set_link(link, self.cables.supply.room(link), self.task.toll(link));
        }
    }

    pub fn commit(&mut self) {
        self.cables.commit();
        self.traffic.commit();
        if self.score() < self.best.0 {
            self.best = (self.score(), self.cables.clone());
            self.traffic.lsps.iter_mut().for_each(|choices| choices.best = choices.now);
            self.traffic.work += self.traffic.lsps.len() as u64;
        }
    }

    pub fn undo(&mut self) {
        let changed: Vec<LinkIx> = self.cables.changed().collect();
        self.cables.undo_to(0);
        self.traffic.undo();
        changed.into_iter().for_each(|link| self.show(link));
    }

    /// The best plan, with every LSP back where it started if it can be, and otherwise with its
    /// quicker path active if it can be.
    pub fn finish(mut self) -> Plan {
        self.cables = self.best.1.clone();
        self.task.network().link_ixs().for_each(|link| self.show(link));
        let lsps = 0..self.task.requests.len();
        lsps.clone().for_each(|lsp| self.traffic.put(lsp, self.traffic.lsps[lsp].best));
        while self.task.churn.per_move > 0.0
            && lsps.clone().filter(|&lsp| self.switch_to(lsp, self.traffic.lsps[lsp].home)).count() > 0
        {
        }
        let mut lsp_in = vec![None; self.task.start.lsps.len()];
        for lsp in lsps {
            let choices = &mut self.traffic.lsps[lsp];
            let [active, backup] = choices.now;
            let [first, second] = [active, backup].map(|path| self.scout.placer.delay(choices.path(path)));
            if choices.now != choices.home && (second < first || [backup, active] == choices.home) {
                if self.traffic.ledger.sharing().is_some() {
                    self.switch_to(lsp, [backup, active]);
                } else {
                    choices.now = [backup, active];
                }
            }
            lsp_in[self.task.requests[lsp].slot] = Some(lsp as u32);
        }
        finish::assemble(self.task.start, &self.cables.supply, &mut self.scout.placer, |slot| {
            let choices = &self.traffic.lsps[lsp_in[slot]? as usize];
            choices.route(choices.now)
        })
    }

    /// Moves an LSP if the route meets its standard and fits. Returns whether it moved.
    fn switch_to(&mut self, lsp: usize, pick: super::choices::Pick) -> bool {
        let choices = &self.traffic.lsps[lsp];
        let is_open = |path: &[crate::model::Hop]| path.iter().all(|hop| self.cables.is_open(hop.link()));
        let before = choices.now;
        if pick == before || !choices.allows(pick) || !choices.paths(pick).into_iter().all(is_open) {
            return false;
        }
        self.traffic.put(lsp, pick);
        let fits = self.traffic.fits(lsp);
        if !fits {
            self.traffic.put(lsp, before);
        }
        fits
    }
}
