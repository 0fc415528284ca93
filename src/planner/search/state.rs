//! One thread's search: its cables and routes, and the best plan that it has seen.

use fastrand::Rng;

use super::cables::Cables;
use super::choices::UNPLACED;
use super::cuts::Cuts;
use super::reroute::Rerouter;
use super::round::Round;
use super::scout::Scout;
use super::task::Task;
use super::team::Board;
use super::traffic::Traffic;
use super::tuning;
use crate::model::{Demand, LinkIx, Protection};
use crate::planner::region::Region;
use crate::planner::{Placer, Supply};

/// Between moves, the routes fit the cables and both journals are empty.
#[derive(Clone)]
pub(super) struct Search<'a> {
    pub task: &'a Task<'a>,
    pub board: &'a Board<'a>,
    pub cables: Cables<'a>,
    pub traffic: Traffic<'a>,
    pub rerouter: Rerouter,
    pub scout: Scout,
    pub cuts: Cuts<'a>,
    pub rng: Rng,
    /// The best plan's score and cables. Its routes are with each LSP's choices.
    pub best: (f64, Cables<'a>),
    /// Whether some LSP has less than the topology allows it.
    pub is_rationed: bool,

    pub round: Round,
    /// The share of a round that a melt gets.
    pub melt_share: f64,
    /// Whether any round has begun, any descent has run to its end, and any has followed the bound.
    pub has_begun: bool,
    pub has_descended: bool,
    pub has_followed: bool,
    /// How many moves are made between two routings.
    pub stride: u32,
    /// The work at which grooming is next due.
    pub groom_at: u64,
    /// How far [`Self::next_in_turn`] has got.
    pub turn: usize,
    /// By link: its load and capacity when it was last trimmed.
    pub trimmed: Vec<Option<(Option<u64>, u64)>>,
}

impl<'a> Search<'a> {
    /// Makes the first plan, however long that takes.
    pub fn new(task: &'a Task<'a>, board: &'a Board<'a>, supply: Supply, placer: Placer, seed: u64) -> Self {
        let network = &task.start.network;
        let cables = Cables::new(task, supply);
        let mut search = Self {
            task,
            board,
            cuts: Cuts::new(task, Region::new(network.clone(), &cables.supply, std::iter::empty())),
            best: (f64::INFINITY, cables.clone()),
            cables,
            traffic: Traffic::new(task),
            rerouter: Rerouter::default(),
            scout: Scout::new(task, placer),
            rng: Rng::with_seed(seed),
            is_rationed: false,
            round: Round::default(),
            melt_share: tuning::MELT,
            has_begun: false,
            has_descended: false,
            has_followed: false,
            stride: 1,
            groom_at: 0,
            turn: 0,
            trimmed: vec![None; task.bridges.len()],
        };
        search.admit();
        search.cuts = Cuts::new(task, Region::new(network.clone(), &search.cables.supply, search.served()));
        search
    }

    /// A copy that will make other choices.
    pub fn fork(&mut self) -> Self {
        Self { rng: self.rng.fork(), ..self.clone() }
    }

    /// Each LSP that is placed, and whether its paths share no link but bridges.
    pub fn served(&self) -> impl Iterator<Item = (Demand, bool)> + Clone {
        let all = self.task.requests.iter().map(|request| request.demand).zip(&self.traffic.lsps);
        let placed = all.filter(|(_, choices)| choices.now != UNPLACED).map(|(demand, choices)| {
            (demand, demand.protection != Protection::None && choices.standard().overlap.links == 0)
        });
        placed.chain(self.task.base.served.iter().copied())
    }

    pub fn work(&self) -> u64 {
        self.traffic.work + self.cuts.work()
    }

    /// The share of the limit that is used. At 1 the search must end.
    pub fn spent(&self) -> f64 {
        self.board.spent(self.work())
    }

    /// What is minimised: the cost of the cables, and of departing from the start.
    pub fn score(&self) -> f64 {
        self.cables.cost() + self.task.churn.per_move * self.traffic.moved as f64
    }

    /// What is annealed. Of two plans with equal scores, the one that reserves less is nearer to
    /// losing another cable, unless a long stride shows that capacity is not what holds it back.
    pub fn energy(&self) -> f64 {
        self.score() + tuning::VOLUME / f64::from(self.stride) * self.traffic.volume()
    }

    /// Lets routing see a link's room.
    pub fn show(&mut self, link: LinkIx) {
        self.traffic.set_link(link, self.cables.supply.room(link), self.task.toll(link));
    }

    /// Shows every link that was changed since the last commit.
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
            self.traffic.keep_as_best();
            self.board.post(self.cables.supply.cost(), None);
        }
    }

    pub fn undo(&mut self) {
        let changed: Vec<LinkIx> = self.cables.changed().collect();
        self.cables.undo_to(0);
        self.traffic.undo();
        changed.into_iter().for_each(|link| self.show(link));
    }
}
