//! Which cables are on, one step up or down at a time, with a journal to take changes back.

use fastrand::Rng;

use super::task::Task;
use crate::model::{LinkIx, LinkState};
use crate::planner::{Freedom, Supply};

#[derive(Clone)]
pub(super) struct Cables<'a> {
    task: &'a Task<'a>,
    pub supply: Supply,
    /// The cables switched since the last commit, in order.
    journal: Vec<(LinkIx, usize)>,
    /// How many more cables differ from the start than did at first.
    toggles: i64,
    before: Vec<bool>,
}

impl<'a> Cables<'a> {
    pub fn new(task: &'a Task<'a>, supply: Supply) -> Self {
        Self { task, supply, journal: Vec::new(), toggles: 0, before: Vec::new() }
    }

    /// The objective, and the price of the cables switched.
    pub fn cost(&self) -> f64 {
        self.supply.cost() as f64 + self.task.churn.per_toggle * self.toggles as f64
    }

    pub fn is_open(&self, link: LinkIx) -> bool {
        self.supply.room(link).is_some()
    }

    /// Whether a link has a cable that is asleep and could be of use.
    pub fn can_raise(&self, link: LinkIx) -> bool {
        self.supply.room(link) < self.supply.most(link)
    }

    /// Gives a link more room with as few cables as it takes. It must pass [`Self::can_raise`].
    pub fn raise(&mut self, link: LinkIx, rng: &mut Rng) {
        let room = self.supply.room(link);
        while self.supply.room(link) == room
            && let Some(cable) = self.pick(link, false, rng)
        {
            self.flip(link, cable);
        }
    }

    /// Puts one cable to sleep, or all of them where min-links leaves nothing between. Returns
    /// false, having changed nothing, if the link's rules allow neither.
    pub fn lower(&mut self, link: LinkIx, rng: &mut Rng) -> bool {
        let mark = self.mark();
        while let Some(cable) = self.pick(link, true, rng) {
            self.flip(link, cable);
            if self.supply.gives(link, None) {
                return true;
            }
        }
        self.undo_to(mark);
        false
    }

    /// Chooses the cheapest cables that hold a load, or that carry nothing if that is `None`.
    pub fn fit(&mut self, link: LinkIx, load: Option<u64>, freedom: Freedom) {
        let mut before = std::mem::take(&mut self.before);
        before.clear();
        before.extend(self.positions(link).map(|cable| self.supply.is_on(link, cable)));
        // Fixed paths stay booked on a link that is down, where no cable would help them.
        let load = load.filter(|_| self.task.start.link(link).state == LinkState::Up);
        self.supply.fit(link, load.map(|load| self.supply.capacity_for(link, load)), freedom);
        for (cable, &was_on) in before.iter().enumerate() {
            if self.supply.is_on(link, cable) != was_on {
                self.record(link, cable);
            }
        }
        self.before = before;
    }

    /// Switches a link's cables to those that `other` has on.
    pub fn copy(&mut self, link: LinkIx, other: &Self) {
        for cable in self.positions(link) {
            if self.supply.is_on(link, cable) != other.supply.is_on(link, cable) {
                self.flip(link, cable);
            }
        }
    }

    pub fn positions(&self, link: LinkIx) -> std::ops::Range<usize> {
        0..self.task.network().link(link).cables.len()
    }

    pub fn flip(&mut self, link: LinkIx, cable: usize) {
        self.supply.set(link, cable, !self.supply.is_on(link, cable));
        self.record(link, cable);
    }

    /// The links changed since the last commit, some of them more than once.
    pub fn changed(&self) -> impl Iterator<Item = LinkIx> + Clone {
        self.journal.iter().map(|&(link, _)| link)
    }

    /// A point to go back to. The last commit is 0.
    pub fn mark(&self) -> usize {
        self.journal.len()
    }

    pub fn undo_to(&mut self, mark: usize) {
        for n in (mark..self.journal.len()).rev() {
            let (link, cable) = self.journal[n];
            self.flip(link, cable);
        }
        self.journal.truncate(mark);
    }

    pub fn commit(&mut self) {
        self.journal.clear();
    }

    fn record(&mut self, link: LinkIx, cable: usize) {
        self.toggles += if self.is_as_at_start(link, cable) { -1 } else { 1 };
        self.journal.push((link, cable));
    }

    fn is_as_at_start(&self, link: LinkIx, cable: usize) -> bool {
        self.supply.is_on(link, cable) == self.task.start.link(link).cables[cable].on
    }

    /// The cable to switch next, of those that are `on`. Where sizes are mixed, chance decides
    /// whether to look at the cost of a cable or at its cost per bit/s, so each size gets its turn.
    fn pick(&self, link: LinkIx, on: bool, rng: &mut Rng) -> Option<usize> {
        let (cables, per_bit) = (&self.task.network().link(link).cables, rng.bool());
        let loss = |cable: usize| {
            let share = self.supply.share(link, cable) * if on { -1.0 } else { 1.0 };
            let toggle =
                self.task.churn.per_toggle * if self.is_as_at_start(link, cable) { 1.0 } else { -1.0 };
            (share + toggle) / if per_bit { cables[cable].capacity.0.max(1) as f64 } else { 1.0 }
        };
        let free = self
            .positions(link)
            .filter(|&n| self.supply.is_on(link, n) == on && !self.supply.is_held(link, n));
        let losses = free.map(|cable| (loss(cable), if on { !cable } else { cable }, cable));
        losses.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))).map(|(.., cable)| cable)
    }
}
