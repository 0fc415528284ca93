//! Puts a change of cables to the test of routing, and keeps it or takes it back.

use super::chain::Chain;
use super::{Search, tuning};
use crate::model::{Hop, LinkIx};

impl Search<'_> {
    /// Routes over the cables that a chain left, and wakes more where it must while they cost at
    /// most `ceiling`. The result stays if its energy is below `threshold`. Returns whether the
    /// chain's own cables were enough.
    pub(super) fn attempt(&mut self, mut chain: Chain, ceiling: f64, threshold: f64) -> bool {
        self.show_changes();
        self.forgive();
        let mark = self.cables.mark();
        let mut fits = self.evacuate(chain.lowered.iter().copied());
        while fits && !self.negotiate(tuning::PATIENCE, 1.0) {
            self.learn_cut();
            fits = self.widen(&mut chain) && self.cables.cost() <= ceiling;
        }
        let was_enough = fits && self.cables.mark() == mark;
        if fits {
            self.trim();
            if (threshold..threshold + tuning::HOPE * self.task.unit).contains(&self.energy()) {
                self.shorten_nearby(&chain);
                self.trim();
            }
        }
        if fits && self.energy() < threshold {
            self.commit();
        } else {
            self.undo();
        }
        was_enough
    }

    /// Wakes a cable where negotiation has driven the fines highest. Fails if there is no such
    /// cable, or no time left.
    pub(super) fn widen(&mut self, chain: &mut Chain) -> bool {
        let pressure = |link: LinkIx| {
            let lanes = link.hops().map(|hop| self.traffic.lanes[hop.index()]);
            let rise = |fine: f64| (fine / (tuning::FIRST_FINE * self.task.toll(link))).ln();
            lanes.iter().map(|lane| rise(lane.fine) * if lane.free < 0.0 { 2.0 } else { 1.0 }).sum::<f64>()
        };
        // Giving one cable back undoes a short chain, but may rescue a long one.
        let may_raise = |link| {
            if chain.lowered.len() > 2 { self.cables.can_raise(link) } else { self.may_raise(chain, link) }
        };
        let links =
            self.task.network().link_ixs().filter(|&link| self.cables.is_open(link) && may_raise(link));
        let pressed = links.map(|link| (pressure(link), link)).filter(|&(pressure, _)| pressure > 0.0);
        let Some((_, link)) = pressed.max_by(|a, b| a.0.total_cmp(&b.0)) else { return false };
        self.raise(chain, link);
        self.show(link);
        self.forgive();
        self.spent() < 1.0
    }

    /// Looks for a cut that accounts for the overload that negotiation has left, so that the next
    /// such move is refuted at once.
    fn learn_cut(&mut self) {
        let mut overloaded: Vec<Hop> = self.overloaded().collect();
        let (lanes, supply) = (&self.traffic.lanes, &self.cables.supply);
        overloaded.sort_by(|a, b| lanes[a.index()].free.total_cmp(&lanes[b.index()].free));
        let width = |link: LinkIx| {
            let [forward, back] = link.hops().map(|hop| lanes[hop.index()].fine);
            supply.room(link).unwrap_or(0) as f64 / forward.max(back)
        };
        let mut sides = overloaded.iter().take(tuning::HOPS_EXPLAINED).flat_map(|&hop| [hop, hop.opposite()]);
        sides.find_map(|hop| self.cuts.grow(hop, usize::MAX, width, supply, &mut self.rng));
    }
}
