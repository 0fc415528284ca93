//! Which cables of one link meet its needs, and why each that is off has to wake.

use std::cell::LazyCell;

use crate::control::cables::{Order, Trigger};
use crate::control::event::Cause;
use crate::control::links::Links;
use crate::control::needs::{Need, Needs};
use crate::control::reason::Force;
use crate::model::{CablePlan, LinkIx, Rate};
use crate::planner::{Freedom, Supply};

pub(super) struct Choice<'a> {
    link: LinkIx,
    needs: &'a Needs,
    links: &'a Links,
    wanted: &'a mut Supply,
    wakes: Vec<Order>,
}

impl<'a> Choice<'a> {
    /// Begins with the cables as commanded, and the needs for cables. Cables as found may break those.
    pub fn new(link: LinkIx, needs: &'a Needs, links: &'a Links, wanted: &'a mut Supply) -> Self {
        wanted.require(link, needs.count(), |n| needs.holding(n).is_some());
        let mut choice = Self { link, needs, links, wanted, wakes: Vec::new() };
        choice.want_commanded();
        choice.wanted.fit(link, None, Freedom::Wake);
        choice.wake_wanted(|n| cause(needs.holding(n).or(needs.floor())));
        choice
    }

    /// Has the optimiser's cables instead, if they meet the lasting needs. Says whether they do.
    pub fn take_up(&mut self, chosen: &[bool]) -> bool {
        self.want(|_, n| chosen[n]);
        if !self.wanted.gives(self.link, self.capacity(&[Force::Lasting])) {
            self.want_commanded();
            return false;
        }
        self.wake_wanted(|_| Cause::Fact("the optimiser chose it"));
        // For what is transient, cables that are on come before those that would have to wake.
        let capacity = self.capacity(Needs::WAKING);
        for n in 0..chosen.len() {
            if self.cables()[n].on && !self.wanted.gives(self.link, capacity) {
                self.wanted.set(self.link, n, true);
            }
        }
        true
    }

    pub fn wake(&mut self) {
        let needs = self.needs;
        self.wanted.fit(self.link, self.capacity(Needs::WAKING), Freedom::Wake);
        let cause = LazyCell::new(|| cause(needs.largest(Needs::WAKING)));
        self.wake_wanted(|_| cause.clone());
    }

    /// Lets go of the cables that no need keeps in use.
    pub fn trim(&mut self) {
        self.wanted.fit(self.link, self.capacity(Needs::IN_USE), Freedom::Sleep);
    }

    pub fn into_orders(self) -> Vec<Order> {
        self.wakes
    }

    fn cables(&self) -> &'a [CablePlan] {
        &self.links.view().link(self.link).cables
    }

    /// As much of what the needs ask for as the working cables have. To ask for more would wake even
    /// those that add nothing.
    fn capacity(&self, forces: &[Force]) -> Option<u64> {
        let cables = self.links.network().link(self.link).cables.iter().zip(self.cables());
        let working = cables.filter(|(_, cable)| !cable.is_broken()).map(|(spec, _)| spec.capacity.0);
        self.needs.capacity(forces).map(|Rate(capacity)| capacity.min(working.sum()))
    }

    fn is_on(&self, n: usize) -> bool {
        self.cables()[n].on || self.wakes.iter().any(|order| order.cable.1 == n)
    }

    fn want_commanded(&mut self) {
        self.want(Self::is_on);
    }

    fn want(&mut self, is_wanted: impl Fn(&Self, usize) -> bool) {
        for n in 0..self.cables().len() {
            let is_wanted = is_wanted(self, n) || self.wanted.is_held(self.link, n);
            self.wanted.set(self.link, n, is_wanted);
        }
    }

    fn wake_wanted(&mut self, cause: impl Fn(usize) -> Cause) {
        for n in 0..self.cables().len() {
            if self.wanted.is_on(self.link, n) && !self.is_on(n) {
                self.wakes.push(Order { cable: (self.link, n), trigger: Trigger::Needed, cause: cause(n) });
            }
        }
    }
}

/// With no need to answer for it, a cable wakes to make up the bundle's minimum.
fn cause(need: Option<&Need>) -> Cause {
    need.map_or(Cause::Fact("min-links keeps it on"), |need| Cause::Need(need.reason.clone().into()))
}
