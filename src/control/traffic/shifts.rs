//! Traffic in no LSP finds its own way round a link that goes out of service, and back when the link
//! returns. Nothing here knows which way, so any link may get it.

use std::collections::BTreeMap;

use super::meter::Meter;
use super::meters::Meters;
use crate::control::links::Links;
use crate::control::reason::Shift;
use crate::model::{CableState, Hop, LinkIx, LinkState, Micros, Network, Plan, Rate};

#[derive(Clone, Debug, Default)]
pub(super) struct Shifts {
    outages: BTreeMap<LinkIx, Outage>,
    /// The sum over those links.
    total: Displacement,
    last: Option<Shift>,
    /// When a link last sent traffic elsewhere, or took it back.
    moved_at: Option<Micros>,
    /// Whether `total` or `moved_at` has changed, which concerns every link.
    is_news: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Outage {
    /// The daemon cannot take traffic in no LSP off it. That is left to the operator.
    Drained,
    Down,
}

/// The unreserved traffic of links that are out of service.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Displacement {
    all: Rate,
    /// What drained links still carry, and so no other link's sample shows yet.
    pending: Rate,
}

impl Shifts {
    pub fn resume(plan: &Plan, meters: &mut Meters) -> Self {
        let outages = plan.network.link_ixs().filter_map(|link| Some((link, Outage::of(plan, link)?)));
        let mut shifts = Self { outages: outages.collect(), ..Self::default() };
        shifts.count(meters);
        shifts
    }

    pub fn last(&self) -> Option<&Shift> {
        self.last.as_ref()
    }

    pub fn moved_at(&self) -> Option<Micros> {
        self.moved_at
    }

    pub fn is_down(&self, link: LinkIx) -> bool {
        self.outages.get(&link) == Some(&Outage::Down)
    }

    /// What other links may send to a direction, and its own samples do not show.
    pub fn detour(&self, hop: Hop, meters: &Meters) -> Rate {
        let own = self.displacement(hop.link(), meters);
        if meters.get(hop).is_some() { self.total.pending - own.pending } else { self.total.all - own.all }
    }

    pub fn has_news(&self) -> bool {
        self.is_news
    }

    pub fn take_news(&mut self) -> bool {
        std::mem::take(&mut self.is_news)
    }

    /// Takes in a sample of a link.
    pub fn note_sample(&mut self, link: LinkIx, meters: &mut Meters) {
        if self.outages.contains_key(&link) {
            self.count(meters);
        }
    }

    /// Takes in the links that have gone out of service or come back.
    pub fn follow(&mut self, links: &Links, meters: &mut Meters, now: Micros) {
        let (mut reach, mut is_changed) = (None, false);
        for &link in links.touched() {
            let (was, is) = (self.outages.get(&link).copied(), Outage::of(links.view(), link));
            if was == is {
                continue;
            }
            let had_traffic = meters.of(link).any(|meter| meter.load().displaced.0 > 0);
            let (what, is_back) = match (was, is) {
                (_, Some(Outage::Down)) => ("has failed", false),
                (Some(Outage::Down), _) => ("has recovered", true),
                (_, Some(Outage::Drained)) => ("is drained", false),
                (_, None) => ("is undrained", true),
            };
            let this = match is {
                _ if meters.of(link).any(may_carry) || (is_back && had_traffic) => Some(Reach::All),
                Some(Outage::Down) if !links.has_shrunk(link) => None,
                Some(Outage::Down) if meters.of(link).next().is_none() => Some(Reach::Measured),
                Some(Outage::Down) => Some(Reach::Loaded),
                _ => None,
            };
            if this > reach {
                (reach, self.last) =
                    (this, Some(Shift { link: links.network().link(link).id.clone(), what }));
            }
            match is {
                Some(outage) => drop(self.outages.insert(link, outage)),
                None => {
                    self.outages.remove(&link);
                    meters.edit_each(link.hops(), Meter::restore);
                }
            }
            is_changed = true;
        }
        if let Some(reach) = reach {
            self.outdate(reach, meters, now);
        }
        if is_changed {
            self.count(meters);
        }
    }

    /// Moves from the network of `old` to that of `new`. `kept` says which hops of `old` remain.
    pub fn reshape(&mut self, old: &Meters, new: &mut Meters, kept: impl Fn(Hop) -> bool, now: Micros) {
        let (was, is): (&Network, _) = (old.loads().network(), new.loads().network());
        let is_cut =
            |&hop: &Hop| !kept(hop) && !self.is_down(hop.link()) && old.get(hop).is_some_and(may_carry);
        let removed = old.hops().into_iter().find(is_cut).map(|hop| was.link(hop.link()).id.clone());
        let carry = |(link, outage)| Some((is.find_link(&was.link(link).id)?, outage));
        self.outages = std::mem::take(&mut self.outages).into_iter().filter_map(carry).collect();
        if let Some(link) = removed {
            self.last = Some(Shift { link, what: "is deleted" });
            self.outdate(Reach::All, new, now);
        }
        self.count(new);
    }

    fn outdate(&mut self, reach: Reach, meters: &mut Meters, now: Micros) {
        let (all, is_loaded) =
            (meters.hops(), |hop: &Hop| meters.get(*hop).is_some_and(|it| it.peak().0 > 0));
        let hops = match reach {
            Reach::All => all,
            Reach::Measured if all.iter().any(is_loaded) => all,
            _ => all.into_iter().filter(is_loaded).collect(),
        };
        meters.edit_each(hops, |meter| meter.outdate(now));
        if reach == Reach::All {
            (self.moved_at, self.is_news) = (Some(now), true);
        }
    }

    fn count(&mut self, meters: &mut Meters) {
        let mut total = Displacement::default();
        for &link in self.outages.keys() {
            meters.edit_each(link.hops(), Meter::displace);
            let Displacement { all, pending } = self.displacement(link, meters);
            total = Displacement { all: total.all + all, pending: total.pending + pending };
        }
        self.is_news |= std::mem::replace(&mut self.total, total) != total;
    }

    fn displacement(&self, link: LinkIx, meters: &Meters) -> Displacement {
        let Some(&outage) = self.outages.get(&link) else { return Displacement::default() };
        let sum = |of: fn(&Meter) -> Rate| meters.of(link).map(of).fold(Rate(0), |sum, rate| sum + rate);
        let pending = if outage == Outage::Drained { sum(Meter::peak) } else { Rate(0) };
        Displacement { all: sum(|meter| meter.load().displaced), pending }
    }
}

/// The links whose load a shift puts in doubt.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Reach {
    /// Those with unreserved traffic. The link read empty, but a router may have gone with it.
    Loaded,
    /// All that are measured, if any has such traffic. The link was not, and may have had some of it.
    Measured,
    /// The link had such traffic, or its load was in doubt.
    All,
}

impl Outage {
    fn of(plan: &Plan, link: LinkIx) -> Option<Self> {
        let state = plan.link(link);
        let has_failed_cable = state.cables.iter().any(|cable| cable.state == CableState::Failed);
        if state.state == LinkState::Failed || (has_failed_cable && forwarding(plan, link).0 == 0) {
            Some(Self::Down)
        } else {
            state.drained.then_some(Self::Drained)
        }
    }
}

fn may_carry(meter: &Meter) -> bool {
    meter.peak().0 > 0 || !meter.is_certain()
}

/// The capacity over which routers send. They use what has recovered without waiting out its hold.
pub(super) fn forwarding(plan: &Plan, link: LinkIx) -> Rate {
    let (spec, state) = (plan.network.link(link), plan.link(link));
    let cables = spec.cables.iter().zip(&state.cables);
    let lit = cables.filter(|(_, cable)| cable.is_up() || cable.state == CableState::Recovering);
    let is_open = state.state != LinkState::Failed && lit.clone().count() >= spec.min_links as usize;
    Rate(if is_open { lit.map(|(spec, _)| spec.capacity.0).sum() } else { 0 })
}
