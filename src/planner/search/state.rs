//! One thread's search: its cables and routes, and the best plan that it has seen.

use fastrand::Rng;

use super::cables::Cables;
use super::cuts::Cuts;
use super::layout::Layout;
use super::parallel::Incumbent;
use super::path_finder::PathFinder;
use super::pool::UNPLACED;
use super::reroute::Rerouter;
use super::round::Round;
use super::task::Task;
use super::traffic::Traffic;
use super::tuning;
use crate::model::{Demand, LinkIx, Protection};
use crate::planner::region::Region;
use crate::planner::{Placer, Supply};

/// Between moves, the routes fit the cables and both journals are empty.
#[derive(Clone)]
pub(super) struct Search<'a> {
    pub task: &'a Task<'a>,
    pub incumbent: &'a Incumbent<'a>,
    pub layout: Layout<'a>,
    pub traffic: Traffic<'a>,
    pub rerouter: Rerouter,
    pub finder: PathFinder,
    /// The best plan's score and cables. Its routes are with each LSP's pool.
    pub best: (f64, Cables<'a>),

    pub round: Round,
    /// The share of a round that ADMM gets.
    pub admm_share: f64,
    /// Whether any round has begun.
    pub has_begun: bool,
    /// Unset once flow annealing has shown that it misjudges these LSPs.
    pub trusts_flows: bool,
    /// How many moves are made between two routings.
    pub stride: u32,
    /// The work at which [`Self::shorten_in_turn`] is next due.
    pub shorten_at: u64,
    /// How far [`Self::next_in_turn`] has got.
    pub turn: usize,
    /// By link: its load and capacity when it was last trimmed.
    pub trimmed: Vec<Option<(Option<u64>, u64)>>,
}

impl<'a> Search<'a> {
    /// Makes the first plan, however long that takes.
    pub fn new(
        task: &'a Task<'a>,
        incumbent: &'a Incumbent<'a>,
        supply: Supply,
        placer: Placer,
        seed: u64,
    ) -> Self {
        let network = &task.start.network;
        let cables = Cables::new(task, supply);
        let cuts = Cuts::new(task, Region::new(network.clone(), &cables.supply, std::iter::empty()));
        let mut search = Self {
            task,
            incumbent,
            best: (f64::INFINITY, cables.clone()),
            layout: Layout { task, cables, cuts, rng: Rng::with_seed(seed) },
            traffic: Traffic::new(task),
            rerouter: Rerouter::default(),
            finder: PathFinder::new(task, placer),

            round: Round::default(),
            admm_share: tuning::ADMM_SHARE,
            has_begun: false,
            trusts_flows: true,
            stride: 1,
            shorten_at: 0,
            turn: 0,
            trimmed: vec![None; task.bridges.len()],
        };
        search.admit();
        search.layout.cuts =
            Cuts::new(task, Region::new(network.clone(), &search.layout.cables.supply, search.served()));
        search
    }

    /// A copy that will decide otherwise.
    pub fn fork(&mut self) -> Self {
        let mut copy = self.clone();
        copy.layout.rng = self.layout.rng.fork();
        copy
    }

    /// Each LSP that is placed, and whether its paths share no link but bridges.
    pub fn served(&self) -> impl Iterator<Item = (Demand, bool)> + Clone {
        let all = self.task.requests.iter().map(|request| request.demand).zip(&self.traffic.lsps);
        let placed = all.filter(|(_, pool)| pool.now != UNPLACED).map(|(demand, pool)| {
            (demand, demand.protection != Protection::None && pool.standard().overlap.links == 0)
        });
        placed.chain(self.task.base.served.iter().copied())
    }

    pub fn work(&self) -> u64 {
        self.traffic.work + self.layout.work()
    }

    /// The share of the limit that is used. At 1 the search must end.
    pub fn spent(&self) -> f64 {
        self.incumbent.spent(self.work())
    }

    /// What is minimised: the cost of the cables, and of departing from the start.
    pub fn score(&self) -> f64 {
        self.layout.cables.cost() + self.task.churn.per_move * self.traffic.moved as f64
    }

    /// What is annealed. Of two plans with equal scores, the one that reserves less is nearer to
    /// losing another cable, unless a long stride shows that capacity is not what holds it back.
    pub fn energy(&self) -> f64 {
        self.score() + tuning::VOLUME / f64::from(self.stride) * self.traffic.volume()
    }

    /// Lets routing see a link's room.
    pub fn show(&mut self, link: LinkIx) {
        self.traffic.set_link(link, self.layout.cables.supply.room(link), self.task.toll(link));
    }

    /// Shows every link that was changed since the last commit.
    pub fn show_changes(&mut self) {
        for link in self.layout.cables.changed() {
            self.traffic.set_link(link, self.layout.cables.supply.room(link), self.task.toll(link));
        }
    }

    pub fn commit(&mut self) {
        self.layout.cables.commit();
        self.traffic.commit();
        if self.score() < self.best.0 {
            self.best = (self.score(), self.layout.cables.clone());
            self.traffic.keep_as_best();
            self.incumbent.post(self.layout.cables.supply.cost(), None);
        }
    }

    pub fn undo(&mut self) {
        let changed: Vec<LinkIx> = self.layout.cables.changed().collect();
        self.layout.cables.undo_to(0);
        self.traffic.undo();
        changed.into_iter().for_each(|link| self.show(link));
    }
}
