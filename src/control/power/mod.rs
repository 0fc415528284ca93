//! Owns the choice of cables for each link. It turns a link's needs into orders for its cables, and
//! keeps the needs that it acted on.

mod choice;
mod sleep;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::cables::{Order, State, Trigger};
use super::links::Links;
use super::needs::{Facts, Needs};
use super::reason::Force;
use super::time::{Clock, Deadlines, earliest};
use crate::model::{LinkIx, Micros, Rate, SharedVec};
use crate::planner::Supply;
use crate::routing::Connectivity;
use choice::Choice;
use sleep::Sleeper;

#[derive(Clone)]
pub(super) struct Provisioner {
    /// The cables wanted for the targets. Those commanded on include them all.
    wanted: Supply,
    /// The cables that the optimiser chose, until a link has them or outgrows them.
    chosen: BTreeMap<LinkIx, Vec<bool>>,
    /// Whether those are the first target's, which waits out no hold.
    is_first: bool,
    /// Capacity kept only so that waiting moves can pass each other.
    passages: BTreeMap<LinkIx, Rate>,
    /// Links to look at in this step, beside those whose load or cables have changed.
    due: BTreeSet<LinkIx>,
    /// By link, the capacities for which it needs just the cables that it has, if that is known.
    /// Most changes of load stay within them, and then cost nothing more here.
    bands: Vec<Option<RangeInclusive<Rate>>>,
    assessments: SharedVec<Assessment>,
    /// When the first need of each link expires.
    expiries: Deadlines<LinkIx>,
    idle_cables: u32,
    connectivity: Connectivity,
    sleeper: Sleeper,
}

/// What a link's cables were last decided on.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Assessment {
    pub needs: Needs,
    /// The cables that are up, and that no need keeps in use.
    pub idle: Vec<usize>,
    pub is_overloaded: bool,
}

impl Provisioner {
    pub fn new(links: &Links) -> Self {
        let all = links.network().link_ixs();
        Self {
            wanted: Supply::new(links.view()),
            chosen: BTreeMap::new(),
            is_first: false,
            passages: BTreeMap::new(),
            due: all.clone().collect(),
            bands: all.clone().map(|_| None).collect(),
            assessments: all.map(|_| Assessment::default()).collect(),
            expiries: Deadlines::default(),
            idle_cables: 0,
            connectivity: Connectivity::new(links.network().clone()),
            sleeper: Sleeper::default(),
        }
    }

    /// Starts again from the cables as commanded, after a fault or a change of topology.
    pub fn reset(&mut self, links: &Links) {
        *self = Self { sleeper: self.sleeper.without_links(), ..Self::new(links) };
    }

    pub fn wanted(&self) -> &Supply {
        &self.wanted
    }

    /// By link, as of the last step.
    pub fn assessments(&self) -> &SharedVec<Assessment> {
        &self.assessments
    }

    /// The cables that are up and not wanted, as of the last step.
    pub fn idle_cables(&self) -> u32 {
        self.idle_cables
    }

    pub fn is_pending(&self) -> bool {
        !self.due.is_empty()
    }

    /// Whether any cable is due to sleep and may not yet.
    pub fn is_blocked(&self) -> bool {
        self.sleeper.is_blocked()
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        earliest([self.sleeper.next_deadline(), self.expiries.next()])
    }

    /// Has the cables that could not sleep try again.
    pub fn retry(&mut self) {
        self.due.append(&mut self.sleeper.take_blocked());
    }

    /// Takes up the optimiser's choice of cables.
    pub fn choose(&mut self, wanted: Supply, links: &Links, is_first: bool) {
        for link in links.network().link_ixs() {
            self.chosen.insert(link, (0..links.cables(link).len()).map(|n| wanted.is_on(link, n)).collect());
            self.due.insert(link);
        }
        (self.wanted, self.is_first) = (wanted, is_first);
    }

    /// Keeps at least so much capacity on these links, until [`Self::end_passages`].
    pub fn widen(&mut self, passages: BTreeMap<LinkIx, Rate>) {
        for (link, capacity) in passages {
            let kept = self.passages.entry(link).or_default();
            *kept = capacity.max(*kept);
            self.due.insert(link);
        }
    }

    pub fn end_passages(&mut self) {
        self.due.extend(std::mem::take(&mut self.passages).into_keys());
    }

    /// The wakes for a target that has just been put on a link, so that the next LSP sees them as paid for.
    pub fn provide(&mut self, link: LinkIx, facts: Facts) -> Vec<Order> {
        let load = link.hops().map(|hop| facts.beside(hop, facts.reservations.demand(hop)));
        if load[0].max(load[1]) <= self.wanted.room(link).map(Rate) {
            return Vec::new();
        }
        let needs = self.needs(link, facts);
        self.meet(link, &needs, facts.links)
    }

    /// The links to decide on in this step, in order. Of the `switched` ones a cable or a state has
    /// changed, and of the `loaded` ones only the load.
    pub fn take_due(
        &mut self,
        switched: BTreeSet<LinkIx>,
        loaded: impl Iterator<Item = LinkIx>,
        facts: Facts,
    ) -> Vec<LinkIx> {
        if self.sleeper.next_deadline().is_some_and(|deadline| deadline <= facts.clock.now) {
            self.retry();
        }
        self.due.extend(switched.into_iter().chain(self.expiries.due(facts.clock.now)));
        for link in loaded {
            let band = self.bands[link.index()].as_ref().filter(|_| !self.due.contains(&link));
            match band.map(|band| (facts.needs(link, None, || true), band)) {
                Some((needs, band)) if is_within(&needs, &self.assessments[link.index()].needs, band) => {
                    let is_overloaded = facts.is_overloaded(link);
                    self.record(link, Assessment { needs, idle: Vec::new(), is_overloaded });
                }
                _ => drop(self.due.insert(link)),
            }
        }
        let mut due = Vec::from_iter(std::mem::take(&mut self.due));
        // Links that are asleep go first, so that they wake only if those awake are not enough.
        due.sort_by_key(|&link| self.wanted.room(link).is_some());
        due
    }

    /// A link's needs, and the orders that wake what they lack and tell each cable whether it is needed.
    pub fn decide(&mut self, link: LinkIx, facts: Facts) -> (Needs, Vec<Order>) {
        let needs = self.needs(link, facts);
        let mut orders = self.meet(link, &needs, facts.links);
        for (n, cable) in facts.links.cables(link).iter().enumerate() {
            let trigger = if self.wanted.is_on(link, n) { Trigger::Needed } else { Trigger::Unneeded };
            orders.extend(cable.is_on().then(|| Order::new((link, n), trigger)));
        }
        (needs, orders)
    }

    /// The orders for those of a link's idle cables that can sleep now.
    pub fn sleep(
        &mut self,
        link: LinkIx,
        needs: &Needs,
        links: &Links,
        clock: &Clock,
        may_sleep: bool,
    ) -> Vec<Order> {
        let waives_hold = self.is_first && self.chosen.contains_key(&link);
        let request = sleep::Request { link, needs, waives_hold, may_sleep };
        let cables = self.sleeper.pick(request, links, &mut self.connectivity, clock);
        cables.into_iter().map(|n| Order::new((link, n), Trigger::MaySleep)).collect()
    }

    /// Records how a link stands, once its orders have been given.
    pub fn conclude(&mut self, link: LinkIx, needs: Needs, facts: Facts) {
        let cables = facts.links.cables(link);
        let idle =
            (0..cables.len()).filter(|&n| matches!(cables[n].state(), State::Idle { .. } | State::Spare));
        self.record(
            link,
            Assessment { needs, idle: idle.collect(), is_overloaded: facts.is_overloaded(link) },
        );
        self.bands[link.index()] = self.band(link, facts.links);
        // From here on a link that has its chosen cables follows its load again.
        let cables = &facts.links.view().link(link).cables;
        let has = |chosen: &Vec<bool>| {
            cables.iter().zip(chosen).all(|(cable, &on)| on || !cable.on || cable.is_broken())
        };
        if self.chosen.get(&link).is_some_and(has) {
            self.chosen.remove(&link);
            self.due.insert(link);
        }
    }

    fn needs(&mut self, link: LinkIx, facts: Facts) -> Needs {
        let (paths, is_open) =
            (facts.links.view().policy.keep_connected, |other| self.wanted.room(other).is_some());
        facts.needs(link, self.passages.get(&link).copied(), || {
            self.connectivity.can_spare(link, paths, is_open)
        })
    }

    fn meet(&mut self, link: LinkIx, needs: &Needs, links: &Links) -> Vec<Order> {
        self.bands[link.index()] = None;
        let mut choice = Choice::new(link, needs, links, &mut self.wanted);
        let chosen = self.chosen.remove(&link).filter(|chosen| choice.take_up(chosen));
        choice.wake();
        match chosen {
            Some(chosen) => drop(self.chosen.insert(link, chosen)),
            None => choice.trim(),
        }
        choice.into_orders()
    }

    fn record(&mut self, link: LinkIx, new: Assessment) {
        let old = &self.assessments[link.index()];
        if new != *old {
            self.expiries.replace(link, old.needs.expiry(), new.needs.expiry());
            self.idle_cables = self.idle_cables + new.idle.len() as u32 - old.idle.len() as u32;
            self.assessments.set(link.index(), new);
        }
    }

    /// With less than its band a link could spare a cable, and with more it would need another.
    fn band(&self, link: LinkIx, links: &Links) -> Option<RangeInclusive<Rate>> {
        let cables = links.network().link(link).cables.iter().zip(links.cables(link));
        let mut on = cables.filter(|(_, cable)| cable.is_on());
        let smallest = on.clone().map(|(spec, _)| spec.capacity).min()?;
        let is_plain = self.wanted.most(link).is_some()
            && !self.chosen.contains_key(&link)
            && !self.passages.contains_key(&link);
        let capacity = links.limit(link).capacity;
        (is_plain && on.all(|(_, cable)| cable.state() == State::Up))
            .then(|| capacity - smallest + Rate(1)..=capacity)
    }
}

fn is_within(needs: &Needs, old: &Needs, band: &RangeInclusive<Rate>) -> bool {
    needs.for_cables().eq(old.for_cables())
        && needs.largest(&[Force::Lasting]).is_some()
        && needs.capacity(Needs::IN_USE) >= Some(*band.start())
        && needs.capacity(Needs::WAKING) <= Some(*band.end())
}
