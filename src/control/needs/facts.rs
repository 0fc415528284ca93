//! From the links, the reservations and the traffic to the needs of one link.

use super::{Amount, Need, Needs};
use crate::control::links::Links;
use crate::control::reason::{Force, Reason};
use crate::control::reservations::Reservations;
use crate::control::time::Clock;
use crate::control::traffic::{FULL, Traffic};
use crate::model::{CablePlan, Hop, Id, LinkIx, LinkState, Rate};

/// All that needs follow from.
#[derive(Clone, Copy)]
pub(in crate::control) struct Facts<'a> {
    pub links: &'a Links,
    pub reservations: &'a Reservations,
    pub traffic: &'a Traffic,
    pub clock: &'a Clock,
}

impl Facts<'_> {
    /// `passage` is the capacity with which waiting moves can pass each other. `can_close` says whether
    /// the other links that are open keep the network connected enough.
    pub fn needs(self, link: LinkIx, passage: Option<Rate>, can_close: impl FnOnce() -> bool) -> Needs {
        let mut needs = self.lasting(link, |hop| self.reservations.demand(hop));
        let lasting = needs.capacity(&[Force::Lasting]);
        if lasting.is_none() && self.takes_paths(link) && !can_close() {
            let paths = self.links.view().policy.keep_connected;
            needs.add(Amount::Capacity(Rate(0)), Reason::Connectivity { paths });
        }
        if let Some(capacity) = passage {
            needs.add(Amount::Capacity(capacity), Reason::Passage);
        }
        if self.links.view().link(link).state != LinkState::Failed && lasting != Some(Rate(u64::MAX)) {
            self.add_present(link, &mut needs);
        }
        let is_up = self.links.view().link(link).state == LinkState::Up;
        if self.is_short(link, &needs) {
            needs.add(Amount::Whole, Reason::Shortage);
        } else if self.traffic.has_igp_traffic() && is_up && self.is_opening(link, &needs) {
            needs.add(Amount::Whole, Reason::Opening);
        }
        if let Some((margin, load)) = self.traffic.margin().zip(lasting.filter(|load| load.0 < u64::MAX)) {
            needs.add_if_larger(load + Rate(margin.of(load.0)), || Reason::Margin(margin));
        }
        self.add_delays(link, &mut needs);
        needs
    }

    /// The needs that remain once LSPs have reached their targets, with `goal` reserved on each hop.
    pub fn lasting(self, link: LinkIx, goal: impl Fn(Hop) -> Option<Rate>) -> Needs {
        let mut needs = self.rules(link);
        if self.links.view().link(link).state == LinkState::Failed {
            return needs;
        }
        // Routers use a link as soon as it recovers, without the hold that LSPs wait out.
        if let Some((doubt, expiry)) = self.traffic.doubt(link, self.clock) {
            needs.0.push(Need { amount: Amount::Whole, reason: Reason::Doubt(doubt), expiry });
        }
        let takes_paths = self.takes_paths(link);
        // On a link that takes no new path, those that are there may have nowhere to go.
        let reserved = |hop| if takes_paths { goal(hop) } else { self.steady(hop) };
        self.links.network().hops(link).for_each(|hop| self.add_load(hop, reserved(hop), &mut needs));
        self.add_failures(link, |hop| reserved(hop).unwrap_or_default(), &mut needs);
        needs
    }

    /// A hop's reservations with its allowance, or `None` if it has neither a path nor such traffic.
    pub fn beside(self, hop: Hop, reserved: Option<Rate>) -> Option<Rate> {
        let allowance = self.traffic.allowance(hop);
        reserved.or((allowance.0 > 0).then_some(Rate(0))).map(|reserved| reserved + allowance)
    }

    /// Whether a link holds more than its limit. The headroom is no traffic, and does not count.
    pub fn is_overloaded(self, link: LinkIx) -> bool {
        let (limit, load) = (self.links.limit(link), |hop| self.traffic.load(hop));
        limit.is_open()
            && (self.reservations.is_overloaded(link, limit, |hop| load(hop).unreserved)
                || link.hops().into_iter().any(|hop| load(hop).latest > limit.capacity))
    }

    /// What holds whatever the load.
    fn rules(self, link: LinkIx) -> Needs {
        let (view, mut needs) = (self.links.view(), Needs::default());
        let (spec, state) = (view.network.link(link), view.link(link));
        let cables = 0..spec.cables.len();
        for (count, holds, reason) in [
            (cables.len() as u32, view.wake_all, Reason::WakeAll),
            (cables.len() as u32, view.reconciling, Reason::Reconciling),
            (spec.floor, spec.floor > 0, Reason::Floor),
        ] {
            if holds {
                needs.add(Amount::Cables(count), reason);
            }
        }
        if view.network.is_rigid(link) {
            let end = view.network.weighing_end(link).map(|end| Reason::WeightedEcmp(end.id.clone()));
            needs.add(Amount::Cables(cables.len() as u32), end.unwrap_or(Reason::CostFollowsMembers));
        }
        needs.add_these(cables.clone().filter(|&n| spec.cables[n].pinned), Reason::Pinned);
        needs.add_these(cables.clone().filter(|&n| view.network.shares_port(link, n)), Reason::SharedPort);
        needs.add_these(cables.clone().filter(|&n| state.cables[n].is_broken()), Reason::Broken);
        if state.state != LinkState::Up {
            needs.add_these(cables.filter(|&n| state.cables[n].is_up()), Reason::LinkDown);
            // A bundle with too few cables on reads down, and would never be seen to recover.
            if !state.drained {
                needs.add(Amount::Capacity(Rate(0)), Reason::LinkDown);
            }
        }
        needs
    }

    fn add_load(self, hop: Hop, reserved: Option<Rate>, needs: &mut Needs) {
        let amount = |load| Amount::Capacity(self.capacity_for(hop.link(), load));
        if let Some(load) = reserved {
            needs.add(amount(load), Reason::Reservations { toward: self.toward(hop), load });
        }
        let (reserved, measured) = (reserved.unwrap_or_default(), self.traffic.load(hop));
        let (unreserved, allowance) = (measured.unreserved, self.traffic.headroom(hop, Rate(0)));
        let own = reserved + self.traffic.allowance(hop);
        if allowance.0 > 0 {
            needs.add(
                amount(reserved + allowance),
                Reason::Measured { toward: self.toward(hop), reserved, unreserved, allowance },
            );
        }
        if let allowance @ Rate(1..) = self.traffic.detour(hop) {
            needs.add(amount(own + allowance), Reason::Detour { toward: self.toward(hop), own, allowance });
        }
        if let load @ Rate(1..) = measured.latest.min(own) {
            needs.add_if_larger(clearing(load), || Reason::Clearance { toward: self.toward(hop), load });
        }
    }

    /// Traffic that is on a link now, wherever it is meant to go, and cannot be made to wait for a cable.
    fn add_present(self, link: LinkIx, needs: &mut Needs) {
        for hop in self.links.network().hops(link) {
            let is_foreign = self.reservations.fixed(hop).is_some() || self.traffic.allowance(hop).0 > 0;
            if let Some(load) = self.beside(hop, self.steady(hop)).filter(|_| is_foreign) {
                let capacity = self.capacity_for(link, load);
                needs.add_if_larger(capacity, || Reason::Leaving { toward: self.toward(hop), load });
            }
            // Traffic outlasts the LSP that reserved it, until a sample shows otherwise.
            if let load @ Rate(1..) = self.traffic.load(hop).latest {
                let capacity = self.capacity_for(link, load).max(clearing(load));
                needs.add_if_larger(capacity, || Reason::Sample { toward: self.toward(hop), load });
            }
        }
        let load = self.reservations.flow(link);
        if load > self.links.limit(link).capacity && self.links.view().link(link).state == LinkState::Up {
            needs.add_if_larger(load, || Reason::Overflow { load });
        }
    }

    /// Whether a failure has left a link dark, or with less than it has to carry. The next cables may
    /// have failed too, as on one line card, and to try them in turn would take minutes.
    fn is_short(self, link: LinkIx, needs: &Needs) -> bool {
        let (state, limit) = (self.links.view().link(link), self.links.limit(link));
        let (hops, load) = (link.hops().into_iter(), |hop| self.traffic.load(hop));
        if state.state == LinkState::Failed {
            let had_traffic = hops.clone().any(|hop| load(hop).displaced.0 > 0);
            return !state.drained && (had_traffic || state.cables.iter().any(CablePlan::is_broken));
        }
        let carried = |hop| {
            let active = Rate(self.reservations.occupancy().steady().active(hop));
            self.reservations.demand(hop).max(Some(load(hop).latest.max(active + load(hop).unreserved)))
        };
        state.cables.iter().any(|cable| cable.is_broken() && cable.flaps > 0)
            && match limit.is_open() {
                true => {
                    hops.filter_map(carried).fold(self.reservations.flow(link), Rate::max) > limit.capacity
                }
                false => self.is_opening(link, needs),
            }
    }

    /// Whether a link is dark, and has to come up.
    fn is_opening(self, link: LinkIx, needs: &Needs) -> bool {
        // A cable of no capacity meets a floor, and leaves the link dark.
        let up = self.links.view().link(link).cables.iter().filter(|cable| cable.is_up());
        !self.links.limit(link).is_open()
            && (needs.count() as usize > up.count() || needs.largest(Needs::WAKING).is_some())
    }

    fn add_delays(self, link: LinkIx, needs: &mut Needs) {
        for hop in self.links.network().hops(link) {
            if let Some(load) = self.reservations.occupied(hop, self.traffic.load(hop).unreserved) {
                let steady = self.capacity_for(link, self.steady(hop).unwrap_or_default());
                needs.add_if_larger(load.max(steady), || Reason::Retiring { load });
            }
        }
        // The order of the optimiser's moves counts on the cables that their links started with.
        if self.reservations.is_awaited(link) {
            needs.add(Amount::Whole, Reason::Rollout);
        }
        if self.traffic.awaits_sample(link) {
            needs.add(Amount::Whole, Reason::Restart);
        }
    }

    fn takes_paths(self, link: LinkIx) -> bool {
        let view = self.links.view();
        !view.link(link).drained && (self.links.limit(link).is_open() || view.working_capacity(link) > 0)
    }

    /// What commanded routes reserve on a hop, or `None` if none takes it.
    fn steady(self, hop: Hop) -> Option<Rate> {
        let steady = self.reservations.occupancy().steady();
        (steady.lsps(hop) > 0).then(|| Rate(steady.load(hop)))
    }

    /// The least capacity of which α holds a load.
    pub(super) fn capacity_for(self, link: LinkIx, load: Rate) -> Rate {
        let view = self.links.view();
        Rate(view.policy.utilization_of(view.network.link(link)).least_whole(load.0))
    }

    pub(super) fn toward(self, hop: Hop) -> Id {
        let network = self.links.network();
        network.node(network.head(hop)).id.clone()
    }
}

/// The least capacity on which a load does not read as full. With less, a link would wake whole, sleep
/// back and wake again.
fn clearing(load: Rate) -> Rate {
    Rate(FULL.least_whole((load + Rate(1)).0))
}
