//! The flow half of the linear program on a large network: only the load that each source puts on each
//! hop. A Frank-Wolfe step moves one source's loads toward those of its cheapest pairs, so each is a mix
//! of true routes, and the prices that result suit the exact Lagrangian.

use fastrand::Rng;

use super::commodity::Commodity;
use super::master::Master;
use super::pdhg::Pdhg;
use super::tuning;
use crate::model::Hop;
use crate::routing::{PairTree, Root};

pub(super) struct Loads {
    /// By commodity and then by hop, in usual cables.
    own: Vec<Vec<f32>>,
    /// By hop.
    pub total: Vec<f64>,
    /// The commodities, in the order of the sweep.
    order: Vec<usize>,
    rng: Rng,
}

/// What load costs in a sweep: on each hop its price, and the stiffness times the overload.
pub(super) struct Penalty<'a> {
    bridges: &'a [bool],
    /// By hop, its price and its room, or `None` if it does not work.
    hops: Vec<Option<[f64; 2]>>,
    /// The room of a usual cable.
    cable: f64,
}

impl<'a> Penalty<'a> {
    pub fn new(master: &Master, pdhg: &Pdhg, bridges: &'a [bool]) -> Self {
        let hops = pdhg.prices.iter().enumerate().map(|(hop, &price)| {
            let works = !master.bundles[hop / 2].columns.is_empty();
            works.then(|| [price, master.hop_room(hop, &pdhg.point) / pdhg.cable])
        });
        Self { bridges, hops: hops.collect(), cable: pdhg.cable }
    }

    /// Until the loads are known, a hop costs only its price.
    fn at(&self, hop: usize, load: Option<f64>) -> Option<f64> {
        let [price, room] = self.hops[hop]?;
        Some((price + load.map_or(0.0, |load| tuning::STIFFNESS * (load - room))).max(0.0))
    }
}

impl Loads {
    /// The first sweep places them.
    pub fn new(commodities: usize, hops: usize) -> Self {
        Self {
            own: vec![Vec::new(); commodities],
            total: vec![0.0; hops],
            order: (0..commodities).collect(),
            rng: Rng::with_seed(0),
        }
    }

    /// Takes a step for each commodity, while `goes_on` says so of the work done. Returns that work.
    pub fn sweep(
        &mut self,
        commodities: &[Commodity],
        penalty: &Penalty,
        pair_tree: &mut PairTree,
        goes_on: impl Fn(u64) -> bool,
    ) -> u64 {
        let is_placed = self.own.iter().all(|own| !own.is_empty());
        let (mut work, mut paths) = (0, [Vec::new(), Vec::new()]);
        let mut change = vec![0.0; self.total.len()];
        self.rng.shuffle(&mut self.order);
        for &n in &self.order {
            if !goes_on(work) {
                break;
            }
            let (commodity, own, total) = (&commodities[n], &mut self.own[n], &mut self.total);
            let price = |hop: usize| penalty.at(hop, is_placed.then_some(total[hop]));
            let part = |hop: Hop| commodity.part(penalty.bridges[hop.link().index()]);
            pair_tree.price(|hop| Some((price(hop.index())? * part(hop) * tuning::PRICE_SCALE) as u32));
            pair_tree.grow(Root::Source(commodity.source));
            work += 30 * pair_tree.size() as u64;
            change.fill(0.0);
            for &(target, share) in &commodity.sinks {
                paths.iter_mut().for_each(Vec::clear);
                match commodity.paired {
                    true => pair_tree.pair_cost(target).map(|_| pair_tree.pair(target, &mut paths)),
                    false => pair_tree.path_cost(target).map(|_| pair_tree.path(target, &mut paths[0])),
                };
                let size = share * commodity.bandwidth / penalty.cable;
                paths.iter().flatten().for_each(|&hop| change[hop.index()] += size * part(hop));
                work += 3 * (paths[0].len() + paths[1].len()) as u64;
            }
            let is_new = own.is_empty();
            own.resize(total.len(), 0.0);
            change.iter_mut().zip(&*own).for_each(|(change, &own)| *change -= f64::from(own));
            let step = if is_new { 1.0 } else { newton_step(&change, price) };
            for ((own, total), change) in own.iter_mut().zip(total).zip(&change) {
                (*own, *total) = (*own + (step * change) as f32, *total + step * change);
            }
        }
        work
    }
}

/// How much of a change of loads to make. It takes every price to rise with load, so it never overshoots.
fn newton_step(change: &[f64], price: impl Fn(usize) -> Option<f64>) -> f64 {
    let (mut slope, mut curvature) = (0.0, f64::MIN_POSITIVE);
    for (hop, change) in change.iter().enumerate() {
        slope += change * price(hop).unwrap_or(0.0);
        curvature += tuning::STIFFNESS * change * change;
    }
    (-slope / curvature).clamp(0.0, 1.0)
}
