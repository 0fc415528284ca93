//! Owns the choice of cables for each link. Those that it wants wake at once.

mod load;
mod sleep;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::cables::{Need, State, Trigger};
use super::links::Links;
use super::reservations::Reservations;
use super::time::{Clock, earliest};
use crate::model::{LinkIx, LinkState, Micros, MovePolicy, Rate, Ratio, Route};
use crate::planner::{Freedom, Supply};
use crate::routing::Connectivity;
use load::Load;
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
    extra: BTreeMap<LinkIx, Rate>,
    /// What a link keeps above its load before a cable may sleep, and when that lapses.
    margin: Option<(Ratio, Micros)>,
    /// Links to look at in this step, beside those whose load or cables have changed.
    due: BTreeSet<LinkIx>,
    /// By link, the capacities for which it needs just the cables that it has, if that is known.
    /// Most changes of load stay within them, and then cost nothing more here.
    bands: Vec<Option<RangeInclusive<Rate>>>,
    /// By link, and in all, the cables that are up and not wanted.
    idle: Vec<u32>,
    idle_total: u32,
    connectivity: Connectivity,
    sleeper: Sleeper,
}

/// What is under way elsewhere, as it bears on cables.
#[derive(Clone, Copy)]
pub(super) struct Activity {
    pub may_sleep: bool,
    pub awaits_room: bool,
}

impl Provisioner {
    pub fn new(links: &Links) -> Self {
        Self {
            wanted: Supply::new(links.view()),
            chosen: BTreeMap::new(),
            is_first: false,
            extra: BTreeMap::new(),
            margin: None,
            due: links.network().link_ixs().collect(),
            bands: vec![None; links.network().links().len()],
            idle: vec![0; links.network().links().len()],
            idle_total: 0,
            connectivity: Connectivity::new(links.network().clone()),
            sleeper: Sleeper::default(),
        }
    }

    /// Starts again from the cables as commanded, after a fault or a change of topology.
    pub fn reset(&mut self, links: &Links) {
        *self = Self { sleeper: self.sleeper.without_links(), margin: self.margin, ..Self::new(links) };
    }

    pub fn wanted(&self) -> &Supply {
        &self.wanted
    }

    /// The cables that are up and not wanted, as of the last step.
    pub fn idle_cables(&self) -> u32 {
        self.idle_total
    }

    pub fn is_pending(&self) -> bool {
        !self.due.is_empty()
    }

    /// Whether any cable is due to sleep and may not yet.
    pub fn is_blocked(&self) -> bool {
        self.sleeper.is_blocked()
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        earliest([self.sleeper.next_deadline(), self.margin.map(|(_, lapses)| lapses)])
    }

    pub fn margin(&self) -> Option<Ratio> {
        self.margin.map(|(margin, _)| margin)
    }

    /// Notes that demand has changed, and so is likely to change again.
    pub fn keep_margin(&mut self, moves: MovePolicy, Clock { now, settings }: &Clock) {
        // The optimiser fills cables to the brim, where any noise toggles one. Paths that stay put need less.
        let margin =
            Ratio(settings.sleep_margin.0.div_ceil(if moves == MovePolicy::Repairs { 2 } else { 1 }));
        self.margin = (margin.0 > 0).then_some((margin, *now + settings.calm_time));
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

    /// Keeps at least so much capacity on these links while any LSP waits for room.
    pub fn widen(&mut self, extra: BTreeMap<LinkIx, Rate>) {
        for (link, capacity) in extra {
            let kept = self.extra.entry(link).or_default();
            *kept = capacity.max(*kept);
            self.due.insert(link);
        }
    }

    /// Wakes what a new target lacks, so that the next LSP sees that as paid for.
    pub fn provide_for(
        &mut self,
        route: &Route,
        links: &mut Links,
        reservations: &Reservations,
        clock: &Clock,
    ) {
        for link in route.hops().map(|hop| hop.link()) {
            if (Load { link, links, reservations }).goal() > self.wanted.room(link).map(Rate) {
                self.provision(link, links, reservations, clock);
            }
        }
    }

    /// Wakes and sleeps the cables of the links that have changed. `touched` are those whose load has.
    pub fn settle(
        &mut self,
        touched: Vec<LinkIx>,
        links: &mut Links,
        reservations: &Reservations,
        activity: Activity,
        clock: &Clock,
    ) {
        if !activity.awaits_room {
            self.due.extend(std::mem::take(&mut self.extra).into_keys());
        }
        if self.sleeper.next_deadline().is_some_and(|deadline| deadline <= clock.now) {
            self.retry();
        }
        if self.margin.take_if(|(_, lapses)| *lapses <= clock.now).is_some() {
            self.due.extend(links.network().link_ixs());
        }
        touched
            .iter()
            .for_each(|&link| links.note_rebooking(link, |hop| reservations.occupancy().leaving(hop)));
        let measured = links.take_measured();
        self.due.extend(links.take_touched());
        for link in touched.into_iter().chain(measured) {
            let load = Load { link, links, reservations };
            if self.is_within_band(load) {
                links.set_overloaded(link, load.is_overloaded());
            } else {
                self.due.insert(link);
            }
        }
        let mut due = Vec::from_iter(std::mem::take(&mut self.due));
        // Links that are asleep go first, so that they wake only if those awake are not enough.
        due.sort_by_key(|&link| self.wanted.room(link).is_some());
        for &link in &due {
            self.carry_flow(link, links, reservations, clock);
            self.provision(link, links, reservations, clock);
        }
        for &link in &due {
            for n in 0..links.cables(link).len() {
                let is_wanted = self.wanted.is_on(link, n);
                links.tell(
                    (link, n),
                    if is_wanted { Trigger::Needed(Need::Reservations) } else { Trigger::Unneeded },
                    clock,
                );
            }
            let waives_hold = self.is_first && self.chosen.contains_key(&link);
            let request = sleep::Request { link, waives_hold, may_sleep: activity.may_sleep };
            self.sleeper.sleep_idle(request, links, reservations, &mut self.connectivity, clock);
            self.count_idle(link, links);
            self.bands[link.index()] = self.band(link, links);
            links.set_overloaded(link, Load { link, links, reservations }.is_overloaded());
            // From here on a link that has its chosen cables follows its load again.
            let cables = &links.view().link(link).cables;
            let has = |chosen: &Vec<bool>| {
                cables.iter().zip(chosen).all(|(cable, &on)| on || !cable.on || cable.is_broken())
            };
            if self.chosen.get(&link).is_some_and(has) {
                self.chosen.remove(&link);
                self.due.insert(link);
            }
        }
        // All that was switched is on the links just dealt with.
        links.take_touched();
    }

    /// With less than its band a link could spare a cable, and with more it would need another.
    fn band(&self, link: LinkIx, links: &Links) -> Option<RangeInclusive<Rate>> {
        let cables = links.network().link(link).cables.iter().zip(links.cables(link));
        let mut on = cables.filter(|(_, cable)| cable.is_on());
        let smallest = on.clone().map(|(spec, _)| spec.capacity).min()?;
        let is_plain = self.wanted.most(link).is_some()
            && !self.chosen.contains_key(&link)
            && !self.extra.contains_key(&link);
        let capacity = links.limit(link).capacity;
        (is_plain && on.all(|(_, cable)| cable.state() == State::Up))
            .then(|| capacity - smallest + Rate(1)..=capacity)
    }

    fn is_within_band(&self, load: Load) -> bool {
        let Some(band) = &self.bands[load.link.index()] else { return false };
        load.goal().map(|goal| load.capacity_for(goal)).is_some_and(|need| {
            self.with_margin(need) >= *band.start()
                && need.max(load.reservations.flow(load.link)).max(load.foreign_need().unwrap_or_default())
                    <= *band.end()
        })
    }

    fn with_margin(&self, capacity: Rate) -> Rate {
        capacity + Rate(self.margin().map_or(0, |margin| margin.of(capacity.0)))
    }

    fn count_idle(&mut self, link: LinkIx, links: &Links) {
        let idle = links
            .cables(link)
            .iter()
            .filter(|cable| matches!(cable.state(), State::Idle { .. } | State::Spare));
        let idle = idle.count() as u32;
        self.idle_total = self.idle_total + idle - std::mem::replace(&mut self.idle[link.index()], idle);
    }

    /// Wakes cables for traffic that is above those that are on, wherever it is meant to go.
    fn carry_flow(&mut self, link: LinkIx, links: &mut Links, reservations: &Reservations, clock: &Clock) {
        let flow = reservations.flow(link);
        if flow > links.limit(link).capacity && links.view().link(link).state == LinkState::Up {
            self.want_commanded(link, links);
            self.wake(link, Some(flow), Need::Traffic, links, clock);
        }
        // Routers use a link as soon as it recovers, without the hold that LSPs wait out.
        let need = Load { link, links, reservations }.foreign_need();
        if need.is_some() && links.view().link(link).state != LinkState::Failed {
            self.want_commanded(link, links);
            self.wake(link, need, why_needed(link, links, Need::Reservations), links, clock);
        }
    }

    /// Brings `wanted` in line with what a link needs, and wakes what it lacks.
    fn provision(&mut self, link: LinkIx, links: &mut Links, reservations: &Reservations, clock: &Clock) {
        self.bands[link.index()] = None;
        let (need, reason) = self.need(link, links, reservations);
        let need = helpful(link, need, links);
        // Cables as found may break the link's floor or min-links.
        self.want_commanded(link, links);
        self.wake(link, None, Need::Rule, links, clock);
        if let Some(chosen) = self.chosen.get(&link) {
            for (n, &on) in chosen.iter().enumerate() {
                self.wanted.set(link, n, on || self.wanted.is_held(link, n));
            }
            if self.wanted.gives(link, need.map(|need| need.0)) {
                self.wake(link, need, Need::Optimizer, links, clock);
            } else {
                self.chosen.remove(&link);
                self.want_commanded(link, links);
            }
        }
        let with_extra = need.max(self.extra.get(&link).copied());
        self.wake(link, with_extra, if with_extra > need { Need::Passage } else { reason }, links, clock);
        if !self.chosen.contains_key(&link) {
            let kept = helpful(link, need.map(|need| self.with_margin(need)), links).max(with_extra);
            self.wanted.fit(link, kept.map(|kept| kept.0), Freedom::Sleep);
        }
    }

    /// The capacity that a link needs, or `None` if it may close.
    fn need(&mut self, link: LinkIx, links: &Links, reservations: &Reservations) -> (Option<Rate>, Need) {
        let (view, wanted) = (links.view(), &self.wanted);
        let load = Load { link, links, reservations };
        let for_load = |rate| Some(load.capacity_for(rate));
        if view.link(link).state != LinkState::Up {
            // A bundle with too few cables on reads down, and would never be seen to recover.
            return ((!view.link(link).drained).then_some(Rate(0)), Need::Probe);
        }
        if links.meters().is_unknown(link) {
            return (Some(Rate(u64::MAX)), Need::Doubt);
        }
        if wanted.most(link).is_none() {
            // It takes no new path, but those on it may have nowhere to go.
            return (load.steady().and_then(for_load), why_needed(link, links, Need::Reservations));
        }
        match load.goal() {
            Some(goal) if Some(goal) > reservations.goal_peak(link) => {
                (for_load(goal), why_needed(link, links, Need::Traffic))
            }
            Some(goal) => (for_load(goal), Need::Reservations),
            None => {
                let is_open = |other| wanted.room(other).is_some();
                let can_close = self.connectivity.can_spare(link, view.policy.keep_connected, is_open);
                ((!can_close).then_some(Rate(0)), Need::Connectivity)
            }
        }
    }

    fn want_commanded(&mut self, link: LinkIx, links: &Links) {
        for (n, cable) in links.view().link(link).cables.iter().enumerate() {
            self.wanted.set(link, n, cable.on || self.wanted.is_held(link, n));
        }
    }

    /// Adds to the wanted cables until they give a capacity, and wakes those that are off.
    fn wake(&mut self, link: LinkIx, capacity: Option<Rate>, need: Need, links: &mut Links, clock: &Clock) {
        self.wanted.fit(link, helpful(link, capacity, links).map(|capacity| capacity.0), Freedom::Wake);
        for n in (0..links.cables(link).len()).filter(|&n| self.wanted.is_on(link, n)) {
            if !links.cables(link)[n].is_on() {
                links.tell((link, n), Trigger::Needed(need), clock);
            }
        }
    }
}

/// The reason to give for a wake: what is measured on the link, if anything is.
fn why_needed(link: LinkIx, links: &Links, otherwise: Need) -> Need {
    let meters = links.meters();
    match link.hops().into_iter().any(|hop| meters.allowance(hop).0 > 0) {
        _ if meters.is_unknown(link) => Need::Doubt,
        true => Need::Measured,
        false => otherwise,
    }
}

/// As much of a capacity as a link's working cables have. To ask for more would wake even those
/// that add nothing.
fn helpful(link: LinkIx, capacity: Option<Rate>, links: &Links) -> Option<Rate> {
    if capacity <= Some(links.limit(link).capacity) {
        return capacity;
    }
    let cables = links.network().link(link).cables.iter().zip(&links.view().link(link).cables);
    let working = cables.filter(|(_, cable)| !cable.is_broken());
    capacity.map(|capacity| capacity.min(working.fold(Rate(0), |sum, (spec, _)| sum + spec.capacity)))
}
