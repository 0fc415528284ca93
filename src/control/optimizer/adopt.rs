//! Whether a target that was planned on a snapshot still holds. Nothing here changes anything.

use super::job::Reachable;
use crate::control::links::Links;
use crate::control::lsps::Lsps;
use crate::control::needs::Facts;
use crate::control::power::Provisioner;
use crate::control::reason::Force;
use crate::control::reservations::{distinct_hops, outgrowth};
use crate::control::scheduler::ordering::{Move, Passage};
use crate::control::time::Clock;
use crate::control::traffic::Traffic;
use crate::model::{Hop, LinkIx, Lsp, Path, Plan, Rate, Route};
use crate::planner::{Freedom, Supply};

/// A target to roll out.
pub(in crate::control) struct Adoption {
    pub passage: Passage,
    pub wanted: Supply,
    /// Whether it is the first for a new network.
    pub is_first: bool,
}

/// The present, as a target is checked against it.
pub(in crate::control) struct Present<'a> {
    pub links: &'a Links,
    pub lsps: &'a Lsps,
    pub power: &'a Provisioner,
    pub traffic: &'a Traffic,
    pub clock: &'a Clock,
}

impl Present<'_> {
    pub(super) fn check(&self, target: Reachable, is_first: bool) -> Option<Adoption> {
        let Reachable { from, to, mut passage, price, is_trade } = target;
        let planned = passage.order.len();
        passage.order = passage.order.into_iter().filter_map(|next| self.update(next, &from)).collect();
        if is_trade && passage.order.len() < planned {
            return None;
        }

        let (network, reservations) = (self.links.network(), self.lsps.reservations());
        let mut goal = reservations.goal();
        let mut outgrown: Vec<Rate> =
            network.link_ixs().flat_map(LinkIx::hops).map(|hop| reservations.outgrown(hop)).collect();
        for (next, lsp) in passage.order.iter().filter_map(|next| Some((next, self.lsps.get(next.slot)?))) {
            goal.remove(&lsp.route, lsp.reserved);
            goal.add(&next.route, next.bandwidth);
            for hop in distinct_hops(lsp.route.iter().filter(|_| lsp.reserved < lsp.lsp.bandwidth)) {
                outgrown[hop.index()] = outgrown[hop.index()] - outgrowth(lsp, None);
            }
        }
        let facts = Facts { links: self.links, reservations, traffic: self.traffic, clock: self.clock };
        let reserved = |hop: Hop| (goal.lsps(hop) > 0).then(|| goal.load(hop) + outgrown[hop.index()]);
        let mut wanted = self.power.wanted().clone();
        for link in network.link_ixs().filter(|&link| self.power.wanted().most(link).is_some()) {
            for (n, on) in self.prefer_commanded(link, &to).into_iter().enumerate() {
                wanted.set(link, n, on || wanted.is_held(link, n));
            }
            let (need, most) = (
                facts.lasting(link, reserved).capacity(&[Force::Lasting]),
                self.links.view().working_capacity(link),
            );
            wanted.fit(link, need.map(|need| need.0.min(most)), Freedom::Wake);
        }
        // A move may stay on a hop that unreserved traffic fills, but adds nothing to it.
        let fits = |hop: Hop| {
            let most = wanted.most(hop.link());
            facts.beside(hop, reserved(hop)).map(|load| load.0) <= most
                || (Some(goal.load(hop).0) <= most && goal.load(hop) <= reservations.goal().load(hop))
        };
        let is_worth_it = price.map_or(!passage.order.is_empty(), |price| {
            self.power.wanted().cost() as f64 - wanted.cost() as f64 > price
        });
        let all_fit = passage.order.iter().flat_map(|next| &next.route).flat_map(Route::hops).all(fits);
        ((is_worth_it || is_first) && all_fit).then_some(Adoption { passage, wanted, is_first })
    }

    /// A move at the LSP's present size. One that has changed otherwise since the snapshot stays,
    /// and so does one that the executor would not move.
    fn update(&self, mut next: Move, from: &Plan) -> Option<Move> {
        let (was, is) = (from.lsp(next.slot.index())?, self.lsps.get(next.slot)?);
        let is_alike = Lsp { bandwidth: is.lsp.bandwidth, ..was.lsp.clone() } == is.lsp
            && is.route == was.route
            && !is.deleted;
        let is_free = !is.lsp.fixed
            && !is.is_stuck()
            && !self.lsps.moves().was_refused_lately(next.slot, self.clock)
            && self.lsps.targets().get(next.slot).is_none();
        next.bandwidth =
            if was.reserved == is.reserved { next.bandwidth.min(is.lsp.bandwidth) } else { is.reserved };
        // Its traffic would not move within the reservation that the plan has for it.
        let is_outgrown = next.route.is_some() && next.bandwidth < is.lsp.bandwidth;
        // An LSP may stay on a path that is too slow for it, but only a repair gives it one.
        let is_allowed = |path: &Path| {
            path.is_within(self.links.network(), is.lsp.max_latency)
                || is.route.iter().flat_map(Route::paths).any(|held| held == path)
        };
        (is_alike && is_free && !is_outgrown && next.route.iter().flat_map(Route::paths).all(is_allowed))
            .then_some(next)
    }

    /// The cables that a target has on, each that is off swapped for an equal one that is on.
    fn prefer_commanded(&self, link: LinkIx, target: &Plan) -> Vec<bool> {
        let mut chosen: Vec<bool> = target.link(link).cables.iter().map(|cable| cable.on).collect();
        let (specs, cables) = (&self.links.network().link(link).cables, &self.links.view().link(link).cables);
        let kind = |n: usize| (specs[n].capacity, specs[n].power, &specs[n].groups);
        for off in (0..cables.len()).filter(|&n| !cables[n].on) {
            if chosen[off]
                && let Some(on) =
                    (0..cables.len()).find(|&n| cables[n].on && !chosen[n] && kind(n) == kind(off))
            {
                chosen.swap(on, off);
            }
        }
        chosen
    }
}
