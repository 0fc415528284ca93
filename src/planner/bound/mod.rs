//! A cost below which no plan can go.
//!
//! The bound is the value of a Lagrangian relaxation, worked out with exact pairs of paths. That
//! is valid for any multipliers that are not negative, so the linear program which proposes them
//! may be solved as roughly as time allows. The first multipliers give the paper's Theorem 1.

mod commodity;
mod descent;
mod flows;
mod imbalance;
mod master;
mod rounding;
mod separate;
mod tuning;

use super::region::Region;
use super::{Monitor, Supply};
use crate::model::{Backup, Demand, Hop, LinkIx, Plan};
use crate::routing::Fan;
use commodity::Commodity;
use descent::Descent;
use flows::Flows;
use master::{Column, Master, Row};
use separate::Separator;

/// Double precision loses far less than this share of the terms that are added up.
const ROUNDING: f64 = 1e-9;

/// A link in the fractional solution.
#[derive(Clone, Copy)]
pub(super) struct Leaning {
    /// How far it is open, from 0 to 1.
    pub open: f64,
    /// In bit/s.
    pub room: f64,
}

/// Raises a lower bound, one round at a time.
pub(super) struct Prover<'a> {
    start: &'a Plan,
    bridges: &'a [bool],
    monitor: &'a dyn Monitor,
    master: Master,
    commodities: Vec<Commodity>,
    descent: Descent,
    separator: Separator<'a>,
    fan: Fan,
    /// By row beyond the master's own: for how many rounds its multiplier has been zero.
    idle: Vec<u32>,
    /// The best value so far after each round, in the unit of the objective.
    values: Vec<f64>,
    work: u64,
}

impl<'a> Prover<'a> {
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
        let routed = if commodities.len() * hops <= tuning::MOST_FLOWS { &commodities[..] } else { &[] };

        let cables = master.columns.iter().filter(|column| column.room > 0.0);
        let mean = |of: fn(&Column) -> f64| {
            (cables.clone().map(of).sum::<f64>() / cables.clone().count() as f64).max(1.0)
        };
        let (unit, cable) = (mean(|column| column.cost), mean(|column| column.room));
        let total: f64 = commodities.iter().map(|commodity| commodity.bandwidth).sum();
        let together = (tuning::LEAST_CABLE * total / cable).max(1.0);
        let (unit, cable) = (unit * together, cable * together);
        let flows = Flows::new(network, &links, bridges, routed, cable, is_tied);
        let mut prover = Self {
            descent: Descent::new(&master, flows, unit, cable),
            separator: Separator::new(start, bridges, Region::new(start.network.clone(), &supply, lsps)),
            fan: Fan::new(network, bridges.to_vec()),
            idle: Vec::new(),
            values: Vec::new(),
            work: 0,
            start,
            bridges,
            monitor,
            master,
            commodities,
        };
        let value = prover.theorem_1();
        prover.values.push(value);
        prover
    }

    /// In the unit of the objective.
    pub fn bound(&self) -> u64 {
        let quantum = self.master.quantum.max(1);
        (self.value() / quantum as f64).ceil() as u64 * quantum
    }

    /// By link, what the linear program makes of it. There is nothing until it has stalled.
    pub fn leanings(&self) -> Vec<Leaning> {
        let (master, point) = (&self.master, &self.descent.point);
        let links = self.start.network().link_ixs().filter(|_| self.has_stalled());
        links.map(|link| Leaning { open: master.open(link, point), room: master.room(link, point) }).collect()
    }

    pub fn work(&self) -> u64 {
        self.work + self.separator.region.work
    }

    /// Whether the last third of the rounds has gained next to nothing.
    pub fn has_stalled(&self) -> bool {
        let rounds = self.values.len();
        let little = match self.descent.flows.is_tied {
            true => tuning::STALL * self.descent.unit,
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
        let (network, Descent { prices, unit, cable, .. }) = (self.start.network(), &mut self.descent);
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
        let length = tuning::FIRST_RUN + tuning::RUN_GROWTH * self.values.len() as u32;
        let terms: usize = self.master.rows.iter().map(|row| row.terms.len()).sum();
        let each = (self.descent.flows.len() / 2 + terms + 10 * self.master.columns.len()) as u64;
        let (before, effort) = (self.work(), (tuning::SEPARATION * f64::from(length)) as u64 * each);
        let rows = self
            .separator
            .separate(&self.master, &self.descent.point, |work| work < effort && goes_on(before + work));
        self.replace_rows(rows);

        let (before, work) = (self.work(), &mut self.work);
        self.descent.run(&self.master, |iteration| {
            *work += each;
            iteration < length && goes_on(before + u64::from(iteration) * each)
        });
        self.evaluate()
    }

    /// Adds rows, and drops those that have long been of no use.
    fn replace_rows(&mut self, new: Vec<Row>) {
        let (rows, duals) = (&mut self.master.rows, &mut self.descent.duals);
        let own = rows.len() - self.idle.len();
        for n in (0..self.idle.len()).rev() {
            self.idle[n] = if rows[own + n].violation(&self.descent.point) > -tuning::LOOSE {
                0
            } else {
                self.idle[n] + 1
            };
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
        let Self { master, descent, commodities, fan, .. } = self;
        let (network, mut terms) = (self.start.network(), Vec::new());
        let mut ties = vec![0.0; master.bundles.len()];
        for (n, commodity) in commodities.iter().enumerate() {
            if self.monitor.is_cancelled() {
                return 0.0;
            }
            network.link_ixs().for_each(|link| ties[link.index()] += descent.flows.tie(n, link));
            let size = commodity.bandwidth / descent.cable;
            let price = |hop: Hop| {
                let works = !master.bundles[hop.link().index()].columns.is_empty();
                works.then(|| size * descent.prices[hop.index()] + descent.flows.tie(n, hop.link()))
            };
            terms.push(commodity.least_cost(network, fan, self.bridges, price));
            self.work += 50 * fan.size() as u64;
        }
        terms.extend(master.rows.iter().zip(&descent.duals).map(|(row, dual)| row.least * dual));
        let mut reduced = Vec::new();
        descent.reduced_costs(master, &ties, &mut reduced);
        terms.extend(reduced.iter().zip(&master.columns).map(|(cost, column)| cost.min(0.0) * column.most));
        let (sum, size) = (terms.iter().sum::<f64>(), terms.iter().map(|term| term.abs()).sum::<f64>());
        let value = master.fixed + (sum - ROUNDING * size) * descent.unit - ROUNDING * master.fixed;
        if value.is_finite() { value } else { 0.0 }
    }
}
