//! A cost below which no plan can go.
//!
//! The bound is the value of a Lagrangian relaxation, worked out with exact pairs of paths. That
//! is valid for any multipliers that are not negative, so the linear program which proposes them
//! may be solved as roughly as time allows. The first multipliers give the paper's Theorem 1.

mod commodity;
mod flows;
mod imbalance;
mod loads;
mod master;
mod pdhg;
mod rounding;
mod separate;
mod tuning;

use super::region::Region;
use super::{Monitor, Supply};
use crate::model::{Backup, Demand, Hop, LinkIx, Plan};
use crate::routing::PairTree;
use commodity::Commodity;
use flows::Flows;
use loads::{Loads, Penalty};
use master::{Column, Master, Row};
use pdhg::{Held, Pdhg};
use separate::Separator;

/// Double precision loses far less than this share of the terms that are added up.
const ROUNDING: f64 = 1e-9;

/// Raises a lower bound, one round at a time.
pub(super) struct Bounder<'a> {
    start: &'a Plan,
    bridges: &'a [bool],
    monitor: &'a dyn Monitor,
    master: Master,
    commodities: Vec<Commodity>,
    pdhg: Pdhg,
    /// In place of the flows of `pdhg`, on a large network.
    loads: Option<Loads>,
    separator: Separator<'a>,
    pair_tree: PairTree,
    /// By row beyond the master's own: for how many rounds its multiplier has been zero.
    idle: Vec<u32>,
    /// The best value so far after each round, in the unit of the objective.
    values: Vec<f64>,
    work: u64,
    /// The part of that which the last round spent on the linear program.
    last_solve: u64,
}

impl<'a> Bounder<'a> {
    /// For plans that place these LSPs, each with whether its paths share no link but bridges.
    pub fn new(
        start: &'a Plan,
        bridges: &'a [bool],
        lsps: impl Iterator<Item = (Demand, bool)> + Clone,
        monitor: &'a dyn Monitor,
    ) -> Self {
        let (network, supply) = (start.network(), Supply::new(start));
        let master = Master::new(start, &supply);
        let links: Vec<LinkIx> = network.link_ixs().filter(|&link| supply.most(link).is_some()).collect();
        let hops: usize = links.iter().map(|&link| network.hops(link).count()).sum();
        let is_dedicated = start.policy().backup == Backup::Dedicated;
        let flowing = lsps.clone().map(|(demand, protected)| (demand, protected && is_dedicated));
        let is_tied = lsps.clone().count().min(network.nodes().len().pow(2)) * hops <= tuning::MOST_TIED;
        let commodities = Commodity::gather(flowing, is_tied);
        let routed = if is_tied { &commodities[..] } else { &[] };
        let has_loads = !is_tied && commodities.len() * hops <= tuning::MOST_LOADS;

        let cables = master.columns.iter().filter(|column| column.room > 0.0);
        let mean = |of: fn(&Column) -> f64| {
            (cables.clone().map(of).sum::<f64>() / cables.clone().count() as f64).max(1.0)
        };
        let (unit, cable) = (mean(|column| column.cost), mean(|column| column.room));
        let total: f64 = commodities.iter().map(|commodity| commodity.bandwidth).sum();
        let together = (tuning::LEAST_CABLE * total / cable).max(1.0);
        let (unit, cable) = (unit * together, cable * together);
        let flows = Flows::new(network, &links, bridges, routed, cable);
        let mut bounder = Self {
            pdhg: Pdhg::new(&master, flows, unit, cable),
            loads: has_loads.then(|| Loads::new(commodities.len(), 2 * bridges.len())),
            separator: Separator::new(start, bridges, Region::new(start.network.clone(), &supply, lsps)),
            pair_tree: PairTree::new(network, bridges.to_vec()),
            idle: Vec::new(),
            values: Vec::new(),
            work: 0,
            last_solve: 0,
            start,
            bridges,
            monitor,
            master,
            commodities,
        };
        let value = bounder.theorem_1();
        bounder.values.push(value);
        bounder
    }

    /// In the unit of the objective.
    pub fn bound(&self) -> u64 {
        let quantum = self.master.quantum.max(1);
        (self.value() / quantum as f64).ceil() as u64 * quantum
    }

    pub fn work(&self) -> u64 {
        self.work + self.separator.region.work
    }

    /// Whether the last third of the rounds has gained next to nothing.
    pub fn has_stalled(&self) -> bool {
        let rounds = self.values.len();
        let little = match self.pdhg.flows.len() > 0 {
            true => tuning::STALL * self.pdhg.unit,
            false => tuning::STALL_IF_LARGE * self.value(),
        };
        rounds >= tuning::STALL_ROUNDS && self.value() - self.values[rounds * 2 / 3] <= little
    }

    /// Does one round, or as much of it as `goes_on` allows. That is asked with the work so far.
    pub fn round(&mut self, goes_on: impl Fn(u64) -> bool) {
        let value = self.tighten(&goes_on);
        self.values.push(self.value().max(value));
    }

    fn value(&self) -> f64 {
        self.values.last().copied().unwrap_or(0.0).max(self.master.fixed)
    }

    /// Prices each hop at what a bit/s costs in the link's most thrifty cables.
    fn theorem_1(&mut self) -> f64 {
        let (network, Pdhg { prices, unit, cable, .. }) = (self.start.network(), &mut self.pdhg);
        for (link, bundle) in network.link_ixs().zip(&self.master.bundles) {
            let columns =
                self.master.columns[bundle.columns.clone()].iter().filter(|column| column.room > 0.0);
            let rate = columns.map(|column| column.cost / column.room).reduce(f64::min).unwrap_or(0.0);
            let ways = network.hops(link).count() as f64;
            network.hops(link).for_each(|hop| prices[hop.index()] = rate / ways * *cable / *unit);
        }
        self.evaluate()
    }

    fn tighten(&mut self, goes_on: &impl Fn(u64) -> bool) -> f64 {
        let (before, effort) = (self.work(), (tuning::SEPARATION * self.last_solve as f64) as u64);
        let rows = self
            .separator
            .separate(&self.master, &self.pdhg.point, |work| work < effort && goes_on(before + work));
        self.replace_rows(rows);

        let (before, mut loads) = (self.work(), self.loads.take());
        let value = match &mut loads {
            Some(loads) => self.alternate(loads, goes_on),
            None => self.iterate(goes_on),
        };
        (self.loads, self.last_solve) = (loads, self.work() - before);
        value
    }

    /// Iterations of the primal-dual method on flows and columns together.
    fn iterate(&mut self, goes_on: &impl Fn(u64) -> bool) -> f64 {
        let length = tuning::FIRST_RUN + tuning::RUN_GROWTH * self.values.len() as u32;
        let (before, each) = (self.work(), self.pdhg.work_of_iteration(&self.master));
        self.pdhg.run(&self.master, None, |iteration| {
            self.work += each;
            iteration < length && goes_on(before + u64::from(iteration) * each)
        });
        self.evaluate()
    }

    /// The alternating direction method of multipliers: sweeps of the loads, each followed by iterations on the
    /// columns. The multipliers shake with the loads, so it returns the Lagrangian of their mean.
    fn alternate(&mut self, loads: &mut Loads, goes_on: &impl Fn(u64) -> bool) -> f64 {
        let mut means = [vec![0.0; self.pdhg.prices.len()], vec![0.0; self.pdhg.duals.len()]];
        for sweep in 1..=tuning::FIRST_SWEEPS + self.values.len() as u32 / tuning::ROUNDS_PER_SWEEP {
            let (before, penalty) = (self.work(), Penalty::new(&self.master, &self.pdhg, self.bridges));
            self.work +=
                loads.sweep(&self.commodities, &penalty, &mut self.pair_tree, |work| goes_on(before + work));
            if !goes_on(self.work()) {
                break;
            }
            let prices = self.pdhg.prices.clone();
            let held = Held { loads: &loads.total, prices: &prices };
            self.pdhg.run(&self.master, Some(held), |iteration| iteration < tuning::ITERATIONS_PER_SWEEP);
            self.work += u64::from(tuning::ITERATIONS_PER_SWEEP) * self.pdhg.work_of_iteration(&self.master);
            let pairs = means.iter_mut().flatten().zip(self.pdhg.prices.iter().chain(&self.pdhg.duals));
            pairs.for_each(|(mean, value)| *mean += (value - *mean) / f64::from(sweep));
        }
        let mut swap = |pdhg: &mut Pdhg| {
            std::mem::swap(&mut pdhg.prices, &mut means[0]);
            std::mem::swap(&mut pdhg.duals, &mut means[1]);
        };
        swap(&mut self.pdhg);
        let value = self.evaluate();
        swap(&mut self.pdhg);
        value
    }

    /// Adds rows, and drops those that have long been of no use.
    fn replace_rows(&mut self, new: Vec<Row>) {
        let (rows, duals) = (&mut self.master.rows, &mut self.pdhg.duals);
        let own = rows.len() - self.idle.len();
        for n in (0..self.idle.len()).rev() {
            self.idle[n] =
                if rows[own + n].violation(&self.pdhg.point) > -tuning::LOOSE { 0 } else { self.idle[n] + 1 };
            if self.idle[n] > tuning::IDLE_ROUNDS {
                rows.swap_remove(own + n);
                duals.swap_remove(own + n);
                self.idle.swap_remove(n);
            }
        }
        rows.extend(new);
        duals.resize(rows.len(), 0.0);
        self.idle.resize(rows.len() - own, 0);
    }

    /// The Lagrangian: with every row that couples them priced, each commodity takes its cheapest
    /// paths and each column its cheapest end.
    fn evaluate(&mut self) -> f64 {
        let Self { master, pdhg, commodities, pair_tree, .. } = self;
        let (network, mut terms) = (self.start.network(), Vec::new());
        let mut ties = vec![0.0; master.bundles.len()];
        for (n, commodity) in commodities.iter().enumerate() {
            if self.monitor.is_cancelled() {
                return 0.0;
            }
            network.link_ixs().for_each(|link| ties[link.index()] += pdhg.flows.tie(n, link));
            let size = commodity.bandwidth / pdhg.cable;
            let price = |hop: Hop| {
                let works = !master.bundles[hop.link().index()].columns.is_empty();
                works.then(|| size * pdhg.prices[hop.index()] + pdhg.flows.tie(n, hop.link()))
            };
            terms.push(commodity.least_cost(network, pair_tree, self.bridges, price));
            self.work += 50 * pair_tree.size() as u64;
        }
        terms.extend(master.rows.iter().zip(&pdhg.duals).map(|(row, dual)| row.least * dual));
        let mut reduced = Vec::new();
        pdhg.reduced_costs(master, &ties, &mut reduced);
        terms.extend(reduced.iter().zip(&master.columns).map(|(cost, column)| cost.min(0.0) * column.most));
        let (sum, size) = (terms.iter().sum::<f64>(), terms.iter().map(|term| term.abs()).sum::<f64>());
        let value = master.fixed + (sum - ROUNDING * size) * pdhg.unit - ROUNDING * master.fixed;
        if value.is_finite() { value } else { 0.0 }
    }
}
