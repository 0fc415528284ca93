//! Puts a change of cables to the test of routing, and keeps it or takes it back.

use fastrand::Rng;

use super::chain::Chain;
use super::cuts::Cuts;
use super::layout::Layout;
use super::traffic::Traffic;
use super::{Search, tuning};
use crate::model::{Hop, LinkIx};
use crate::planner::{Freedom, Supply};

impl Search<'_> {
    /// Routes over the cables that a chain left, and wakes more where it must while they cost at
    /// most `ceiling`. The result stays if its energy is below `threshold`. Returns whether the
    /// chain's own cables were enough.
    pub(super) fn attempt(&mut self, mut chain: Chain, ceiling: f64, threshold: f64) -> bool {
        self.show_changes();
        self.reset_penalties();
        let mark = self.layout.cables.mark();
        let mut fits = self.evacuate(chain.lowered.iter().copied()).is_ok();
        while fits && !self.negotiate(tuning::PATIENCE, 1.0) {
            let Layout { cables, cuts, rng, .. } = &mut self.layout;
            explain_overload(&self.traffic, cuts, &cables.supply, rng);
            fits = self.widen(&mut chain) && self.layout.cables.cost() <= ceiling;
        }
        let was_enough = fits && self.layout.cables.mark() == mark;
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

    /// Makes the routes fit cables that were chosen all at once, waking more where they will not. Returns
    /// whether it could, and takes everything back if not.
    pub(super) fn make_fit(&mut self, patience: u32) -> bool {
        let links = self.task.network().link_ixs();
        self.connect();
        self.reset_penalties();
        while let Err(lsp) = self.evacuate(links.clone()) {
            let pool = &self.traffic.lsps[lsp];
            let own = pool.paths(pool.now).into_iter().flatten().map(|hop| hop.link());
            own.for_each(|link| self.layout.cables.fit(link, Some(0), Freedom::Wake));
            self.show_changes();
            if self.spent() >= 1.0 {
                self.wake_for_loads();
            }
        }
        let mut wakings = 0;
        while !self.negotiate(patience, 1.0) {
            wakings += 1;
            if wakings == tuning::PATIENT_WAKINGS || self.spent() >= 1.0 {
                self.wake_for_loads();
            }
            if self.traffic.overloaded().next().is_some() && !self.widen(&mut Chain::default()) {
                self.undo();
                return false;
            }
        }
        self.trim();
        true
    }

    /// Wakes cables until each link holds its load, or has no more.
    pub(super) fn wake_for_loads(&mut self) {
        for link in self.task.network().link_ixs() {
            self.layout.cables.fit(link, self.traffic.ledger.peak(link), Freedom::Wake);
        }
        self.show_changes();
    }

    /// Wakes a cable where negotiation has driven the penalties highest. Fails if there is no such
    /// cable, or no time left.
    pub(super) fn widen(&mut self, chain: &mut Chain) -> bool {
        let pressure = |link: LinkIx| {
            let states = link.hops().map(|hop| self.traffic.states[hop.index()]);
            let rise = |penalty: f64| (penalty / (tuning::FIRST_PENALTY * self.task.toll(link))).ln();
            states
                .iter()
                .map(|state| rise(state.penalty) * if state.free < 0.0 { 2.0 } else { 1.0 })
                .sum::<f64>()
        };
        // Giving one cable back undoes a short chain, but may rescue a long one.
        let may_raise = |link| {
            if chain.lowered.len() > 2 {
                self.layout.cables.can_raise(link)
            } else {
                self.layout.may_raise(chain, link)
            }
        };
        let links = self
            .task
            .network()
            .link_ixs()
            .filter(|&link| self.layout.cables.is_open(link) && may_raise(link));
        let pressed = links.map(|link| (pressure(link), link)).filter(|&(pressure, _)| pressure > 0.0);
        let Some((_, link)) = pressed.max_by(|a, b| a.0.total_cmp(&b.0)) else { return false };
        self.layout.raise(chain, link);
        self.show(link);
        self.reset_penalties();
        self.spent() < 1.0
    }
}

/// Looks for a cut that accounts for the overload that negotiation has left, and returns whether there is one.
/// `cuts` keeps it, so that the next such move is refuted at once.
pub(super) fn explain_overload(traffic: &Traffic, cuts: &mut Cuts, supply: &Supply, rng: &mut Rng) -> bool {
    let (mut overloaded, states): (Vec<Hop>, _) = (traffic.overloaded().collect(), &traffic.states);
    overloaded.sort_by(|a, b| states[a.index()].free.total_cmp(&states[b.index()].free));
    let width = |link: LinkIx| {
        let [forward, back] = link.hops().map(|hop| states[hop.index()].penalty);
        supply.room(link).unwrap_or(0) as f64 / forward.max(back)
    };
    let mut sides = overloaded.iter().take(tuning::HOPS_EXPLAINED).flat_map(|&hop| [hop, hop.opposite()]);
    sides.any(|hop| cuts.grow(hop, usize::MAX, width, supply, rng).is_some())
}
