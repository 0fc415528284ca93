//! What a ledger would hold after some bookings, without touching it.

use rustc_hash::FxHashMap;

use super::{Booking, Ledger, Loads, paths, shift};
use crate::model::{Hop, Rate, Route};

const FILTER_WORDS: usize = 16;

/// It copies only the hops that it changes, so its cost follows the routes and not the network.
#[derive(Clone)]
pub(crate) struct Overlay<'a> {
    base: &'a Ledger,
    /// Each with its row of what failures send there.
    changed: FxHashMap<Hop, (Booking, Vec<u64>)>,
    /// A bit for each changed hop, by its index modulo the bits there are. A search reads every hop, and this
    /// spares most of them a look in `changed`.
    filter: [u64; FILTER_WORDS],
    turn: u64,
}

impl<'a> Overlay<'a> {
    pub fn new(base: &'a Ledger) -> Self {
        Self { base, changed: FxHashMap::default(), filter: [0; FILTER_WORDS], turn: base.turn }
    }

    /// As [`Ledger::add`].
    pub fn add<'r>(&mut self, routes: impl IntoIterator<Item = &'r Route, IntoIter: Clone>, bandwidth: Rate) {
        self.book::<true>(routes.into_iter(), bandwidth.0);
    }

    /// As [`Ledger::remove`].
    pub fn remove<'r>(
        &mut self,
        routes: impl IntoIterator<Item = &'r Route, IntoIter: Clone>,
        bandwidth: Rate,
    ) {
        self.book::<false>(routes.into_iter(), bandwidth.0);
    }

    #[inline]
    pub fn load(&self, hop: Hop) -> Rate {
        let booking = self.booking(hop);
        Rate(booking.active + booking.spare)
    }

    pub fn active(&self, hop: Hop) -> Rate {
        Rate(self.booking(hop).active)
    }

    pub fn lsps(&self, hop: Hop) -> u32 {
        self.booking(hop).lsps
    }

    #[inline]
    fn booking(&self, hop: Hop) -> &Booking {
        self.change(hop).map_or_else(|| &self.base.hops[hop.index()], |(booking, _)| booking)
    }

    #[inline]
    fn change(&self, hop: Hop) -> Option<&(Booking, Vec<u64>)> {
        let (word, bit) = filter_bit(hop);
        if self.filter[word] & bit == 0 { None } else { self.look_up(hop) }
    }

    #[cold]
    fn look_up(&self, hop: Hop) -> Option<&(Booking, Vec<u64>)> {
        self.changed.get(&hop)
    }

    fn book<'r, const ADD: bool>(&mut self, routes: impl Iterator<Item = &'r Route> + Clone, bandwidth: u64) {
        let (base, routes, mut survived) = (self.base, routes.map(paths), Vec::new());
        if base.sharing.is_some() {
            base.list_survived(routes.clone(), &mut survived, &mut Vec::new());
        }
        self.turn += 1;
        self.changed.reserve(routes.clone().flatten().map(<[Hop]>::len).sum());
        let actives = routes.clone().flat_map(|[active, _]| active).map(|&hop| (hop, true));
        for (hop, is_active) in actives.chain(routes.flat_map(|[_, backup]| backup).map(|&hop| (hop, false)))
        {
            let (word, bit) = filter_bit(hop);
            self.filter[word] |= bit;
            let (booking, sent) = self
                .changed
                .entry(hop)
                .or_insert_with(|| (base.hops[hop.index()], base.sent[hop.index()].clone()));
            match base.sharing {
                _ if !booking.visit::<ADD>(self.turn) => {}
                _ if is_active => shift::<ADD>(&mut booking.active, bandwidth),
                None => shift::<ADD>(&mut booking.spare, bandwidth),
                Some(_) => booking.share::<ADD>(sent, &base.network, &survived, bandwidth),
            }
        }
    }
}

impl Loads for Overlay<'_> {
    fn base(&self) -> &Ledger {
        self.base
    }

    #[inline]
    fn backup_adds(&self, hop: Hop, risks: &[u32], bandwidth: u64) -> u64 {
        if self.base.sharing.is_none() {
            return bandwidth;
        }
        match self.change(hop) {
            Some((booking, sent)) => bandwidth.saturating_sub(booking.slack(sent, risks)),
            None => self.base.backup_adds(hop, risks, bandwidth),
        }
    }
}

fn filter_bit(hop: Hop) -> (usize, u64) {
    (hop.index() / 64 % FILTER_WORDS, 1 << (hop.index() % 64))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::model::{LinkIx, testing};

    proptest! {
        #[test]
        fn an_overlay_reads_as_a_copy_of_the_ledger_with_the_same_bookings(seed: u64) {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let plan = testing::random(rng, testing::Size { nodes: 5, links: 9, lsps: 12 });
            let booked: Vec<(Vec<Route>, Rate)> = plan.lsps().map(|lsp| {
                let demand = lsp.lsp.demand(plan.network());
                let paths = testing::all_paths(plan.network(), demand.source, demand.target);
                let route = |_| Some(Route { active: rng.choice(&paths)?.clone(), backup: rng.choice(&paths).cloned() });
                ((0..2).filter_map(route).collect(), lsp.lsp.bandwidth)
            }).collect();
            let mut base = Ledger::new(&plan);
            booked[..8].iter().for_each(|(routes, bandwidth)| base.add(routes, bandwidth.0));
            let (mut copy, mut overlay) = (base.clone(), Overlay::new(&base));
            for ((gone, less), (new, more)) in booked.iter().zip(&booked[8..]) {
                copy.remove(gone, less.0);
                copy.add(new, more.0);
                overlay.remove(gone, *less);
                overlay.add(new, *more);
            }
            for hop in plan.network().link_ixs().flat_map(LinkIx::hops) {
                prop_assert_eq!(
                    (overlay.load(hop).0, overlay.active(hop).0, overlay.lsps(hop), overlay.backup_adds(hop, &[1, 2], 9)),
                    (copy.load(hop), copy.active(hop), copy.lsps(hop), copy.backup_adds(hop, &[1, 2], 9))
                );
            }
        }
    }
}
