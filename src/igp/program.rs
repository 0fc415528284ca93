//! Finds the certificates for one failure: the simplest for all hops at once, and the best for one hop by a
//! linear program.

use std::collections::BTreeMap;

use microlp::{ComparisonOp, OptimizationDirection, Problem, Variable};

use super::routes::{NOISE, Pair};
use super::{Cut, Routes};
use crate::model::{Certificate, Hop, Rate, Ratio};

const WHOLE: f64 = Ratio::ONE.0 as f64;

/// In millionths, with what a repair may add, a weight has to fit in 32 bits.
const HEAVIEST: f64 = 4_000.0;

/// A hop that is empty now costs this share of the busiest. It then gets no weight that it does not need,
/// which would count once it has traffic.
const LEAST_PRICE: f64 = 1e-4;

/// A failure whose pairs have more shares than this keeps its simplest certificates, to bound the memory.
const MOST_SHARES: usize = 8_000_000;

/// What is known of the traffic in no LSP. Both lists are by hop.
#[derive(Clone, Debug, Default)]
pub(crate) struct Loads {
    /// The most that it carries.
    pub rates: Vec<Rate>,
    /// If not, it is taken to be empty when it fails, but says nothing of the traffic on other hops.
    pub is_measured: Vec<bool>,
}

/// The pairs that a failure moves.
pub(super) struct Program<'a> {
    cut: &'a Cut,
    pairs: Vec<Pair>,
    /// By hop, each pair that gains on it, with that gain. Those that take the fewest hops come first.
    gainers: Vec<Vec<(usize, f64)>>,
}

/// They put all their weight on the entries of the cut.
pub(super) fn simplest(routes: &Routes, cut: &Cut) -> Vec<Certificate> {
    // By hop, and then by entry.
    let mut weights: Vec<Vec<u32>> = vec![Vec::new(); 2 * routes.topology().network.links().len()];
    let mut taken = Vec::new();
    routes.moved(cut, |pair| {
        taken.clear();
        taken.extend(pair.before.iter().filter_map(|(hop, _)| cut.entries.binary_search(hop).ok()));
        for &(hop, gain) in &pair.gains {
            // No pair gains more than it loses on the cut.
            let (weight, weights) = (millionths((gain / pair.crossing).min(1.0)), &mut weights[hop.index()]);
            weights.resize(cut.entries.len(), 0);
            taken.iter().for_each(|&entry| weights[entry] = weights[entry].max(weight));
        }
    });
    let certificate = |(hop, weights): (u32, Vec<u32>)| {
        let weights = cut.entries.iter().copied().zip(weights).filter(|&(_, weight)| weight > 0);
        Some(Certificate { hop: Hop(hop), weights: weights.collect() }).filter(|it| !it.weights.is_empty())
    };
    (0..).zip(weights).filter_map(certificate).collect()
}

impl<'a> Program<'a> {
    /// `None` if it would be too large.
    pub fn new(routes: &Routes, cut: &'a Cut) -> Option<Self> {
        let (mut pairs, mut shares) = (Vec::new(), 0);
        routes.moved(cut, |pair| {
            shares += pair.before.len() + pair.gains.len();
            pairs.extend((shares <= MOST_SHARES).then(|| pair.clone()));
        });
        pairs.sort_by_key(|pair| pair.before.len());
        let mut gainers = vec![Vec::new(); 2 * routes.topology().network.links().len()];
        for (n, pair) in pairs.iter_mut().enumerate() {
            std::mem::take(&mut pair.gains)
                .into_iter()
                .for_each(|(hop, gain)| gainers[hop.index()].push((n, gain)));
        }
        (shares <= MOST_SHARES).then_some(Self { cut, pairs, gainers })
    }

    /// The certificate that gives the least for these loads, unless the solver fails.
    pub fn best(&self, hop: Hop, loads: &Loads) -> Option<Certificate> {
        let may_weigh = |hop: Hop| loads.is_measured[hop.index()] || self.cut.has(hop.link());
        let binding = self.binding(hop);
        let taken = binding.iter().flat_map(|(pair, _)| &pair.before);
        let busiest = taken.map(|(hop, _)| loads.rates[hop.index()].0).max()?.max(1) as f64;
        let mut problem = Problem::new(OptimizationDirection::Minimize);
        let mut variables: BTreeMap<Hop, Variable> = BTreeMap::new();
        for (pair, gain) in binding {
            let terms = pair.before.iter().filter(|&&(hop, _)| may_weigh(hop)).map(|&(hop, share)| {
                let price = (loads.rates[hop.index()].0 as f64 / busiest).max(LEAST_PRICE);
                (
                    *variables.entry(hop).or_insert_with(|| problem.add_var(price, (0.0, HEAVIEST))),
                    share / gain,
                )
            });
            let terms = Vec::from_iter(terms);
            problem.add_constraint(terms, ComparisonOp::Ge, 1.0);
        }
        let solution = problem.solve().ok()?.into_solution().ok()?;
        let weights = variables.into_iter().map(|(hop, variable)| (hop, solution.var_value(variable)));
        Some(self.repaired(hop, weights))
    }

    /// Leaves out each pair that takes all the hops of another, and no less of them for what it gains.
    /// Weights that hold for the other hold for it too.
    fn binding(&self, hop: Hop) -> Vec<(&Pair, f64)> {
        let (mut kept, mut shares) = (Vec::<(&Pair, f64)>::new(), vec![0.0; self.gainers.len()]);
        for &(pair, gain) in &self.gainers[hop.index()] {
            let pair = &self.pairs[pair];
            pair.before.iter().for_each(|&(hop, share)| shares[hop.index()] = share / gain + NOISE);
            let is_covered = kept.iter().any(|(other, gain)| {
                other.before.iter().all(|&(hop, share)| share <= shares[hop.index()] * gain)
            });
            pair.before.iter().for_each(|&(hop, _)| shares[hop.index()] = 0.0);
            kept.extend((!is_covered).then_some((pair, gain)));
        }
        kept
    }

    /// Makes a certificate of any weights. What they leave uncovered of a pair's gain is put on the entries
    /// of the cut, so nothing rests on the solver's tolerances.
    pub fn repaired(&self, hop: Hop, given: impl Iterator<Item = (Hop, f64)>) -> Certificate {
        let mut weights = vec![0u32; self.gainers.len()];
        given.for_each(|(hop, weight)| weights[hop.index()] = millionths(weight.min(HEAVIEST)));
        for &(pair, gain) in &self.gainers[hop.index()] {
            let Pair { before, crossing, .. } = &self.pairs[pair];
            let covered: f64 =
                before.iter().map(|&(hop, share)| f64::from(weights[hop.index()]) * share).sum();
            let lack = gain - covered / WHOLE;
            if lack > NOISE {
                for (hop, _) in before.iter().filter(|(hop, _)| self.cut.entries.binary_search(hop).is_ok()) {
                    weights[hop.index()] = weights[hop.index()].saturating_add(millionths(lack / crossing));
                }
            }
        }
        let weights = (0..).map(Hop).zip(weights).filter(|&(_, weight)| weight > 0);
        Certificate { hop, weights: weights.collect() }
    }
}

/// Rounds up, but for noise: a load that just fills a cable must not need a second.
fn millionths(weight: f64) -> u32 {
    ((weight - NOISE) * WHOLE).ceil() as u32
}
