//! Which cables each link wants for its goal load. Those that are off wake at once.

use std::collections::{BTreeMap, BTreeSet};

use super::Controller;
use crate::model::{LinkIx, Micros};
use crate::planner::Freedom;
use crate::routing::Connectivity;

#[derive(Clone, Default)]
pub(super) struct Power {
    /// The cables that the optimiser chose, until a link has them or outgrows them.
    pub chosen: BTreeMap<LinkIx, Vec<bool>>,
    /// Whether those are the first target's, which waits out no hold.
    pub is_first: bool,
    /// Capacity kept only so that waiting moves can pass each other.
    extra: BTreeMap<LinkIx, u64>,
    /// Links with cables that are due to sleep but may not yet.
    pub held_up: BTreeSet<LinkIx>,
    /// By link, and in all, the cables that are up and not wanted.
    idle: BTreeMap<LinkIx, u32>,
    idle_total: u32,
    /// How many more cables may sleep, and until when that count holds.
    pub allowance: (u32, Micros),
    /// Made when first needed, as it belongs to one network.
    connectivity: Option<Connectivity>,
}

impl Power {
    pub fn forget_choices(&mut self) {
        *self = Self { allowance: self.allowance, ..Self::default() };
    }

    pub fn is_held_up(&self) -> bool {
        !self.held_up.is_empty()
    }

    pub fn take_held_up(&mut self) -> BTreeSet<LinkIx> {
        std::mem::take(&mut self.held_up)
    }
}

impl Controller {
    /// The cables that are up and not wanted, as of the last step.
    pub fn idle_cables(&self) -> u32 {
        self.power.idle_total
    }

    pub(super) fn provision_touched(&mut self, may_sleep: bool) {
        if !self.moves.is_waiting() {
            self.end_passage();
        }
        let mut links = self.books.take_touched();
        // Links that are asleep go first, so that they wake only if those awake are not enough.
        links.sort_by_key(|&link| self.wanted.room(link).is_some());
        links.iter().for_each(|&link| self.provision(link));
        for &link in &links {
            self.sleep_idle(link, may_sleep);
            self.count_idle(link);
            let limit = self.books.traffic.limits[link.index()];
            let overloaded = limit.capacity > 0 && !self.books.traffic.fits(link, limit);
            if self.plan.link(link).overloaded != overloaded {
                self.plan.link_mut(link).overloaded = overloaded;
            }
        }
        // Switching touches only the links just dealt with.
        self.books.take_touched();
        // From here on a link that has its chosen cables follows its load again.
        for link in links {
            let has = |chosen: &Vec<bool>| {
                self.plan
                    .link(link)
                    .cables
                    .iter()
                    .zip(chosen)
                    .all(|(cable, &on)| on || !cable.on || cable.is_broken())
            };
            if self.power.chosen.get(&link).is_some_and(has) && !self.moves.is_rolling_out() {
                self.power.chosen.remove(&link);
                self.books.touch(link);
            }
        }
    }

    fn count_idle(&mut self, link: LinkIx) {
        // A drained link wants no cable, even while it has paths that cannot leave.
        let is_stuck = self.wanted.most(link).is_none() && self.books.traffic.steady.peak(link).is_some();
        let cables = self.plan.link(link).cables.iter().enumerate();
        let idle = cables
            .filter(|(n, cable)| !is_stuck && cable.is_up() && !self.wanted.is_on(link, *n))
            .count() as u32;
        self.power.idle_total += idle;
        self.power.idle_total -= self.power.idle.insert(link, idle).unwrap_or(0);
    }

    /// Brings `wanted` in line with a link's goal load, and wakes what it lacks.
    pub(super) fn provision(&mut self, link: LinkIx) {
        let load = match self.books.goal.peak(link) {
            _ if self.wanted.most(link).is_none() => None,
            None => (!self.can_spare(link, |this, other| this.wanted.room(other).is_some())).then_some(0),
            load => load,
        };
        let need = load.map(|load| self.wanted.capacity_for(link, load));
        let with_extra = need.max(self.power.extra.get(&link).copied());

        // Cables as found may break the link's floor or min-links.
        self.want_commanded(link);
        self.wanted.fit(link, None, Freedom::Wake);
        self.wake_wanted(link);
        if let Some(chosen) = self.power.chosen.get(&link) {
            chosen
                .iter()
                .enumerate()
                .for_each(|(n, &on)| self.wanted.set(link, n, on || self.wanted.is_held(link, n)));
            if !self.wanted.gives(link, need) {
                self.power.chosen.remove(&link);
                self.want_commanded(link);
            }
        }
        self.wanted.fit(link, with_extra, Freedom::Wake);
        self.wake_wanted(link);
        if !self.power.chosen.contains_key(&link) {
            self.wanted.fit(link, with_extra, Freedom::Sleep);
        }
    }

    /// Whether `keep-connected` can do without a link, given which others count as powered.
    pub(super) fn can_spare(&mut self, link: LinkIx, powered: impl Fn(&Self, LinkIx) -> bool) -> bool {
        let mut connectivity =
            self.power.connectivity.take().unwrap_or_else(|| Connectivity::new(self.plan.network.clone()));
        let can_spare =
            connectivity.can_spare(link, self.plan.policy.keep_connected, |other| powered(self, other));
        self.power.connectivity = Some(connectivity);
        can_spare
    }

    pub(super) fn widen_passage(&mut self, extra: BTreeMap<LinkIx, u64>) {
        for (link, capacity) in extra {
            let kept = self.power.extra.entry(link).or_default();
            *kept = capacity.max(*kept);
            self.books.touch(link);
        }
    }

    pub(super) fn end_passage(&mut self) {
        std::mem::take(&mut self.power.extra).into_keys().for_each(|link| self.books.touch(link));
    }

    fn want_commanded(&mut self, link: LinkIx) {
        for (n, cable) in self.plan.link(link).cables.iter().enumerate() {
            self.wanted.set(link, n, cable.on || self.wanted.is_held(link, n));
        }
    }

    fn wake_wanted(&mut self, link: LinkIx) {
        for n in 0..self.plan.link(link).cables.len() {
            if self.wanted.is_on(link, n) && !self.plan.link(link).cables[n].on {
                self.switch(link, n, true);
            }
        }
    }
}
