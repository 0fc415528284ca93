//! Traffic in no LSP finds its own way round a link that goes out of service, and back when the link
//! returns. Until a sample shows which way it went, any link may have it.

use std::collections::BTreeMap;

use super::meter::Meter;
use super::meters::Meters;
use super::reshaping::Reshaping;
use crate::control::links::Links;
use crate::control::reason::Shift;
use crate::control::time::Clock;
use crate::model::{CableState, Element, Hop, LinkIx, LinkState, Micros, Network, Plan, Rate};

#[derive(Clone, Debug, Default)]
pub(super) struct Shifts {
    outages: BTreeMap<LinkIx, Outage>,
    /// The sum over those links.
    total: Displacement,
    last: Option<Shift>,
    /// When a link last sent traffic elsewhere, or took it back.
    moved_at: Option<Micros>,
    /// Whether that has just happened.
    has_moved: bool,
    /// Whether anything else has changed that concerns every link.
    is_news: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Outage {
    /// The daemon cannot take traffic in no LSP off it. That is left to the operator.
    Drained,
    Down,
    /// Its traffic is not back yet, since that too is left to the operator.
    Undrained {
        until: Micros,
    },
}

/// The unreserved traffic of links that are out of service.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Displacement {
    all: Rate,
    /// What moves when an operator changes a metric, and so no sample shows yet where it will go.
    pending: Rate,
}

impl Shifts {
    pub fn resume(plan: &Plan, meters: &mut Meters, clock: &Clock) -> Self {
        let outage = |link| Outage::of(plan, link).or_else(|| Outage::undrained(link, meters, clock));
        let outages = plan.network.link_ixs().filter_map(|link| Some((link, outage(link)?)));
        let mut shifts = Self { outages: outages.collect(), ..Self::default() };
        shifts.count(meters, clock.now);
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

    /// Whether a link's traffic has yet to come back after a drain.
    pub fn is_undrained(&self, link: LinkIx) -> bool {
        self.outages.get(&link).is_some_and(|outage| outage.expiry().is_some())
    }

    /// What may yet come to a direction, and its own samples do not show.
    pub fn detour(&self, hop: Hop, meters: &Meters) -> Rate {
        let own = match self.outages.get(&hop.link()) {
            Some(Outage::Undrained { .. }) => Displacement::default(),
            _ => self.displacement(hop.link(), meters),
        };
        if meters.get(hop).is_some() { self.total.pending - own.pending } else { self.total.all - own.all }
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        self.outages.values().filter_map(|outage| outage.expiry()).min()
    }

    pub fn has_news(&self) -> bool {
        self.is_news || self.has_moved
    }

    pub fn take_move(&mut self) -> bool {
        std::mem::take(&mut self.has_moved)
    }

    pub fn take_news(&mut self) -> bool {
        std::mem::take(&mut self.is_news)
    }

    /// Takes in a sample of a link.
    pub fn note_sample(&mut self, link: LinkIx, meters: &mut Meters, now: Micros) {
        if self.outages.contains_key(&link) {
            self.count(meters, now);
        }
    }

    pub fn expire(&mut self, meters: &mut Meters, now: Micros) {
        if self.next_deadline().is_some_and(|deadline| deadline <= now) {
            self.count(meters, now);
        }
    }

    /// Takes in the links that have gone out of service or come back.
    pub fn follow(&mut self, links: &Links, meters: &mut Meters, clock: &Clock) {
        let (mut reach, mut is_changed) = (None, false);
        for &link in links.touched() {
            let was = self.outages.get(&link).copied().filter(|outage| outage.expiry().is_none());
            let (is, spec) = (Outage::of(links.view(), link), links.network().link(link));
            let (what, this) = match (was, is) {
                _ if was == is => continue,
                (_, Some(Outage::Down)) if links.has_shrunk(link) => {
                    let capacity = Rate(spec.cables.iter().map(|cable| cable.capacity.0).sum());
                    meters.edit_each(link.hops(), |meter| meter.fail(capacity));
                    ("has failed", Reach::of_leaving(link, meters).or(Some(Reach::Loaded)))
                }
                // It was dark already.
                (_, Some(Outage::Down)) => {
                    ("has failed", Reach::of_leaving(link, meters).filter(|&reach| reach == Reach::All))
                }
                (Some(Outage::Down), _) => ("has recovered", Reach::of_joining(link, meters)),
                (_, Some(_)) => ("is drained", Reach::of_leaving(link, meters)),
                (_, None) => ("is undrained", Reach::of_joining(link, meters)),
            };
            if this > reach {
                (reach, self.last) = (this, Some(Shift { subject: Element::Link(spec.id.clone()), what }));
            }
            match is
                .or_else(|| Outage::undrained(link, meters, clock).filter(|_| was == Some(Outage::Drained)))
            {
                Some(outage) => drop(self.outages.insert(link, outage)),
                None => {
                    self.outages.remove(&link);
                    meters.edit_each(link.hops(), Meter::restore);
                }
            }
            is_changed = true;
        }
        if let Some(reach) = reach {
            self.outdate(reach, meters, clock.now);
        }
        if is_changed {
            self.count(meters, clock.now);
        }
    }

    /// Moves from the network of `old` to that of `new`.
    pub fn reshape(&mut self, old: &Meters, new: &mut Meters, change: &Reshaping, now: Micros) {
        let (was, is): (&Network, _) = (old.loads().network(), new.loads().network());
        let shift = |network: &Network, link, what| Shift {
            subject: Element::Link(network.link(link).id.clone()),
            what,
        };
        let removed = change.removed.iter().filter(|&&link| !self.is_down(link));
        let removed = removed.map(|&link| (Reach::of_leaving(link, old), shift(was, link, "is deleted")));
        let added = change.added.iter().filter(|_| old.has_igp_traffic());
        let added = added.map(|&link| (Some(Reach::All), shift(is, link, "is added")));
        let has_traffic = || old.hops().into_iter().filter_map(|hop| old.get(hop)).any(may_carry);
        let rerouted =
            change.rerouting.clone().filter(|_| has_traffic()).map(|shift| (Some(Reach::All), shift));
        let widest = rerouted.into_iter().chain(added).chain(removed).max_by_key(|(reach, _)| *reach);
        let carry = |(link, outage)| Some((is.find_link(&was.link(link).id)?, outage));
        self.outages = std::mem::take(&mut self.outages).into_iter().filter_map(carry).collect();
        if let Some((Some(reach), shift)) = widest {
            self.last = Some(shift);
            self.outdate(reach, new, now);
        }
        self.count(new, now);
    }

    fn outdate(&mut self, reach: Reach, meters: &mut Meters, now: Micros) {
        let mut hops = meters.hops();
        hops.retain(|&hop| reach > Reach::Loaded || meters.get(hop).is_some_and(|it| it.peak().0 > 0));
        meters.edit_each(hops, |meter| meter.outdate(now));
        if reach == Reach::All {
            (self.moved_at, self.has_moved) = (Some(now), true);
        }
    }

    /// Ends the waits for traffic that is back, and adds up what is still displaced.
    fn count(&mut self, meters: &mut Meters, now: Micros) {
        self.outages.retain(|&link, outage| {
            // Load varies over a day, and the headroom covers the other half.
            let is_back = 2 * sum(link, meters, Meter::excess).0 >= sum(link, meters, displaced).0;
            let is_over = outage.expiry().is_some_and(|until| is_back || until <= now);
            meters.edit_each(link.hops(), if is_over { Meter::restore } else { Meter::displace });
            self.is_news |= is_over;
            !is_over
        });
        let mut total = Displacement::default();
        for &link in self.outages.keys() {
            let Displacement { all, pending } = self.displacement(link, meters);
            total = Displacement { all: total.all + all, pending: total.pending + pending };
        }
        self.is_news |= std::mem::replace(&mut self.total, total) != total;
    }

    fn displacement(&self, link: LinkIx, meters: &Meters) -> Displacement {
        let Some(&outage) = self.outages.get(&link) else { return Displacement::default() };
        let all = sum(link, meters, displaced);
        let pending = match outage {
            Outage::Drained => sum(link, meters, Meter::peak),
            Outage::Down => Rate(0),
            Outage::Undrained { .. } => all,
        };
        Displacement { all, pending }
    }
}

/// The links whose load a shift puts in doubt.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reach {
    /// Those with unreserved traffic. The link read empty, but a router may have gone with it.
    Loaded,
    /// All that are measured. The link was not, and may have had some of their unreserved traffic.
    Measured,
    All,
}

impl Reach {
    fn of_leaving(link: LinkIx, meters: &Meters) -> Option<Self> {
        let is_unmeasured = meters.of(link).next().is_none();
        match meters.of(link).any(may_carry) {
            true => Some(Self::All),
            false => (is_unmeasured && meters.has_igp_traffic()).then_some(Self::Measured),
        }
    }

    /// A link may draw traffic that it never had.
    fn of_joining(link: LinkIx, meters: &Meters) -> Option<Self> {
        let had_traffic = meters.of(link).any(|meter| may_carry(meter) || displaced(meter).0 > 0);
        (had_traffic || meters.has_igp_traffic()).then_some(Self::All)
    }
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

    fn undrained(link: LinkIx, meters: &Meters, clock: &Clock) -> Option<Self> {
        let until = clock.now + clock.settings.undrain_hold;
        (sum(link, meters, displaced).0 > 0).then_some(Self::Undrained { until })
    }

    fn expiry(self) -> Option<Micros> {
        if let Self::Undrained { until } = self { Some(until) } else { None }
    }
}

/// An LSP may use less than it reserves, so any part of a sample may be in no LSP.
fn may_carry(meter: &Meter) -> bool {
    (meter.peak() + meter.load().latest).0 > 0 || !meter.is_certain()
}

fn displaced(meter: &Meter) -> Rate {
    meter.load().displaced
}

/// Over both directions.
fn sum(link: LinkIx, meters: &Meters, of: fn(&Meter) -> Rate) -> Rate {
    meters.of(link).map(of).fold(Rate(0), |sum, rate| sum + rate)
}

/// The capacity over which routers send. They use what has recovered without waiting out its hold.
pub(in crate::control) fn forwarding(plan: &Plan, link: LinkIx) -> Rate {
    let (spec, state) = (plan.network.link(link), plan.link(link));
    let cables = spec.cables.iter().zip(&state.cables);
    let lit = cables.filter(|(_, cable)| cable.is_up() || cable.state == CableState::Recovering);
    let is_open = state.state != LinkState::Failed && lit.clone().count() >= spec.min_links as usize;
    Rate(if is_open { lit.map(|(spec, _)| spec.capacity.0).sum() } else { 0 })
}
