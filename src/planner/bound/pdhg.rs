//! Solves the linear program roughly, by primal-dual hybrid gradient steps with diagonal step
//! sizes, reflection, Halpern's anchoring and restarts.
//!
//! Costs are in usual cables here, and room in the room of a usual cable.

use super::flows::{Blend, Flows};
use super::master::{Column, Master, Row};
use super::tuning;

/// Keeps the step of an empty row or column finite.
const LEAST_SUM: f64 = 1e-3;

/// Loads that stay as they are, in a step of the alternating direction method of multipliers. Each hop's
/// price is then drawn to what it was, plus the stiffness times its overload.
#[derive(Clone, Copy)]
pub(super) struct Held<'a> {
    pub loads: &'a [f64],
    pub prices: &'a [f64],
}

pub(super) struct Pdhg {
    pub flows: Flows,
    /// By column.
    pub point: Vec<f64>,
    /// The multipliers of each hop's capacity, and of the master's rows.
    pub prices: Vec<f64>,
    pub duals: Vec<f64>,
    /// By link, the sum of its tying multipliers.
    ties: Vec<f64>,
    /// The cost and the room of a usual cable.
    pub unit: f64,
    pub cable: f64,
}

impl Pdhg {
    pub fn new(master: &Master, flows: Flows, unit: f64, cable: f64) -> Self {
        let links = master.bundles.len();
        let (point, duals) = (vec![0.0; master.columns.len()], vec![0.0; master.rows.len()]);
        Self { flows, point, prices: vec![0.0; 2 * links], duals, ties: vec![0.0; links], unit, cable }
    }

    /// What a unit of each column costs, less what it earns at the present multipliers.
    pub fn reduced_costs(&self, master: &Master, ties: &[f64], reduced: &mut Vec<f64>) {
        reduced.clear();
        reduced.extend(master.columns.iter().map(|column| column.cost / self.unit));
        for (hop, price) in self.prices.iter().enumerate() {
            master
                .columns_of(hop)
                .for_each(|column| reduced[column] -= price / self.cable * master.columns[column].room);
        }
        for (bundle, tie) in master.bundles.iter().zip(ties) {
            bundle.columns.clone().take(1).for_each(|column| reduced[column] -= tie);
        }
        for (row, dual) in master.rows.iter().zip(&self.duals).filter(|(_, dual)| **dual != 0.0) {
            row.terms.iter().for_each(|&(column, factor)| reduced[column] -= dual * factor);
        }
    }

    pub fn work_of_iteration(&self, master: &Master) -> u64 {
        let terms: usize = master.rows.iter().map(|row| row.terms.len()).sum();
        (self.flows.len() / 2 + terms + 10 * master.columns.len()) as u64
    }

    /// Restarts, and iterates while `goes_on` says so. It ends with no multiplier negative.
    pub fn run(&mut self, master: &Master, held: Option<Held>, mut goes_on: impl FnMut(u32) -> bool) {
        self.flows.restart();
        let anchors = [self.point.clone(), self.prices.clone(), self.duals.clone()];
        let [steps, price_steps, dual_steps] = self.steps(master);
        let (mut reduced, mut reflected) = (Vec::new(), self.point.clone());
        let (mut open, mut loads, mut ties) = (self.ties.clone(), Vec::new(), Vec::new());
        for iteration in 0.. {
            let (is_last, pull) = (!goes_on(iteration), 1.0 / f64::from(iteration + 2));
            let blend = match is_last {
                true => Blend { reflection: 0.5, old: 0.5, anchor: 0.0 },
                false => Blend { reflection: 1.0 - pull, old: 0.0, anchor: pull },
            };
            self.reduced_costs(master, &self.ties, &mut reduced);
            for (n, value) in self.point.iter_mut().enumerate() {
                reflected[n] =
                    2.0 * (*value - steps[n] * reduced[n]).clamp(0.0, master.columns[n].most) - *value;
                *value = blend.apply(*value, reflected[n], anchors[0][n]);
            }
            for (open, bundle) in open.iter_mut().zip(&master.bundles) {
                *open = bundle.columns.clone().next().map_or(0.0, |column| reflected[column]);
            }
            for (sums, count) in [(&mut loads, self.prices.len()), (&mut ties, self.ties.len())] {
                sums.clear();
                sums.resize(count, Default::default());
            }
            self.flows.iterate(&self.prices, &open, blend, &mut loads, &mut ties);
            self.ties.iter_mut().zip(&ties).for_each(|(sum, parts)| *sum = parts.iter().sum::<f32>().into());
            let raise = |dual: &mut f64, by: f64, anchor| {
                *dual = blend.apply(*dual, 2.0 * (*dual + by).max(0.0) - *dual, anchor)
            };
            for (hop, price) in self.prices.iter_mut().enumerate() {
                let room = master.hop_room(hop, &reflected) / self.cable;
                let rise = match held {
                    None => price_steps[hop] * (f64::from(loads[hop].iter().sum::<f32>()) - room),
                    Some(Held { loads, prices }) => {
                        let pull = tuning::STIFFNESS * (loads[hop] - room) + prices[hop] - *price;
                        pull / (1.0 + tuning::STIFFNESS / price_steps[hop])
                    }
                };
                raise(price, rise, anchors[1][hop]);
            }
            for (n, dual) in self.duals.iter_mut().enumerate() {
                raise(dual, dual_steps[n] * master.rows[n].violation(&reflected), anchors[2][n]);
            }
            if is_last {
                break;
            }
        }
        self.prices.iter_mut().chain(&mut self.duals).for_each(|dual| *dual = dual.max(0.0));
    }

    /// Pock and Chambolle's step sizes, for the columns, the hops and the rows. A column of small
    /// cables is scaled so that it moves by usual ones.
    fn steps(&self, master: &Master) -> [Vec<f64>; 3] {
        let [size, tied] = self.flows.totals();
        let scale = |column: &Column| {
            if column.room > 0.0 { (self.cable / column.room).clamp(1.0, column.most.max(1.0)) } else { 1.0 }
        };
        let scales: Vec<f64> = master.columns.iter().map(scale).collect();
        let mut columns = vec![0.0; master.columns.len()];
        let hops = (0..self.prices.len()).map(|hop| {
            let mut sum = size;
            for column in master.columns_of(hop) {
                let room = master.columns[column].room.abs() / self.cable;
                (columns[column], sum) = (columns[column] + room, sum + room * scales[column]);
            }
            1.0 / sum.max(LEAST_SUM)
        });
        let hops = hops.collect();
        for bundle in &master.bundles {
            bundle.columns.clone().take(1).for_each(|column| columns[column] += tied);
        }
        let rows = master.rows.iter().map(|Row { terms, .. }| {
            let scaled = terms.iter().map(|&(column, factor)| factor.abs() * scales[column]);
            let weight = tuning::ROW_WEIGHT / scaled.clone().fold(1.0, f64::max);
            terms.iter().for_each(|&(column, factor)| columns[column] += weight * factor.abs());
            weight / scaled.sum::<f64>().max(LEAST_SUM)
        });
        let rows = rows.collect();
        [columns.iter().zip(&scales).map(|(sum, scale)| scale / sum.max(LEAST_SUM)).collect(), hops, rows]
    }
}
