//! What a link's cables have to carry: its reservations, and the traffic that is measured beside them.

use crate::control::links::{Limit, Links};
use crate::control::reservations::Reservations;
use crate::model::{Hop, LinkIx, Rate};

/// One link's load. Each figure is for its busier direction.
#[derive(Clone, Copy)]
pub(super) struct Load<'a> {
    pub link: LinkIx,
    pub links: &'a Links,
    pub reservations: &'a Reservations,
}

impl Load<'_> {
    /// Once all targets are reached, or `None` if nothing is to be on it.
    pub fn goal(self) -> Option<Rate> {
        self.peak(|hop| self.reservations.demand(hop))
    }

    /// On the commanded routes.
    pub fn steady(self) -> Option<Rate> {
        self.peak(|hop| self.reserved(hop))
    }

    /// The capacity that holds, within α, the directions whose traffic cannot be made to wait for a
    /// cable: those with fixed LSPs or a measured load. `None` if there are none.
    pub fn foreign_need(self) -> Option<Rate> {
        let meters = self.links.meters();
        if meters.is_unknown(self.link) {
            return Some(Rate(u64::MAX));
        }
        let is_foreign = |hop| self.reservations.fixed(hop).is_some() || meters.allowance(hop).0 > 0;
        // Traffic outlasts the LSP that reserved it, until a sample shows otherwise.
        let latest =
            self.link.hops().map(|hop| meters.load(hop).latest).into_iter().filter(|rate| rate.0 > 0);
        let load = self.peak(|hop| self.reserved(hop).filter(|_| is_foreign(hop))).max(latest.max());
        load.map(|load| self.capacity_for(load))
    }

    /// Whether all that may be on it would fit within a limit.
    pub fn fits(self, limit: Limit) -> bool {
        let unreserved = |hop| self.links.meters().load(hop).unreserved;
        self.reservations.could_carry(self.link, limit, unreserved)
            && self.foreign_need().is_none_or(|need| limit.is_open() && need <= limit.capacity)
    }

    /// Whether it holds more than its limit. The headroom is no traffic, and does not count.
    pub fn is_overloaded(self) -> bool {
        let (limit, meters) = (self.links.limit(self.link), self.links.meters());
        let is_flooded = |hop| meters.load(hop).latest > limit.capacity;
        limit.is_open()
            && (self.reservations.is_overloaded(self.link, limit, |hop| meters.load(hop).unreserved)
                || self.link.hops().into_iter().any(is_flooded))
    }

    /// The least capacity of which α holds a load.
    pub fn capacity_for(self, load: Rate) -> Rate {
        let view = self.links.view();
        Rate(view.policy.utilization_of(view.network.link(self.link)).least_whole(load.0))
    }

    fn reserved(self, hop: Hop) -> Option<Rate> {
        let steady = self.reservations.occupancy().steady();
        (steady.lsps(hop) > 0).then(|| Rate(steady.load(hop)))
    }

    fn peak(self, reserved: impl Fn(Hop) -> Option<Rate>) -> Option<Rate> {
        let [forward, back] = self.link.hops().map(|hop| self.links.meters().beside(hop, reserved(hop)));
        forward.max(back)
    }
}
