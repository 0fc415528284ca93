//! The cables as columns of a linear program, and the rows that involve nothing else.
//!
//! Every choice of cables maps to a point of these columns that has no less room and costs no more.

use std::ops::Range;

use super::tuning;
use crate::model::{LinkIx, Plan, Ratio};
use crate::planner::{Supply, gcd};

pub(super) struct Master {
    pub columns: Vec<Column>,
    /// By link.
    pub bundles: Vec<Bundle>,
    /// By hop, the column of its idle room, up to one grain. Only one-way links call for these.
    pub idle: Range<usize>,
    pub rows: Vec<Row>,
    /// What is paid whatever the plan.
    pub fixed: f64,
    /// Every plan costs a multiple of this.
    pub quantum: u64,
}

/// A variable from 0 to `most`.
#[derive(Clone, Copy)]
pub(super) struct Column {
    pub cost: f64,
    pub most: f64,
    /// The room that each unit of it gives its link.
    pub room: f64,
}

/// The columns of one link. The first is 1 if the link is open; each other is a kind of cable.
#[derive(Clone, Default)]
pub(super) struct Bundle {
    pub columns: Range<usize>,
    /// The room that opening it gives.
    pub opening: u64,
    /// The other columns together give a whole multiple of this room.
    pub grain: u64,
}

/// The sum of `terms` is at least `least`.
#[derive(Clone, PartialEq)]
pub(super) struct Row {
    pub terms: Vec<(usize, f64)>,
    pub least: f64,
}

impl Master {
    pub fn new(start: &Plan, supply: &Supply) -> Self {
        let network = start.network();
        let mut master = Self {
            columns: Vec::new(),
            bundles: Vec::new(),
            idle: 0..0,
            rows: Vec::new(),
            fixed: 0.0,
            quantum: 0,
        };
        network.link_ixs().for_each(|link| master.add_link(start, supply, link));
        master.add_groups(start, supply);
        if network.links().iter().any(|link| link.one_way) {
            let first = master.columns.len();
            let idle = |bundle: &Bundle| [Column { cost: 0.0, most: 1.0, room: -(bundle.grain as f64) }; 2];
            master.columns.extend(master.bundles.iter().flat_map(idle));
            master.idle = first..master.columns.len();
        }
        master
    }

    /// The columns that change a hop's room.
    pub fn columns_of(&self, hop: usize) -> impl Iterator<Item = usize> {
        self.bundles[hop / 2].columns.clone().chain(self.idle.clone().nth(hop))
    }

    /// A hop's room at a point, less what is idle.
    pub fn hop_room(&self, hop: usize, point: &[f64]) -> f64 {
        self.columns_of(hop).map(|column| self.columns[column].room * point[column]).sum()
    }

    /// How far a link is open at a point.
    pub fn open(&self, link: LinkIx, point: &[f64]) -> f64 {
        self.bundles[link.index()].columns.clone().next().map_or(0.0, |column| point[column])
    }

    /// A link's room at a point.
    pub fn room(&self, link: LinkIx, point: &[f64]) -> f64 {
        self.bundles[link.index()]
            .columns
            .clone()
            .map(|column| self.columns[column].room * point[column])
            .sum()
    }

    /// An open link costs no less than its fewest and cheapest cables, and no less than its
    /// capacity would if cables could be split and were taken in order of value.
    fn add_link(&mut self, start: &Plan, supply: &Supply, link: LinkIx) {
        let (network, spec) = (start.network(), start.network().link(link));
        let cable = |n: usize| (spec.cables[n].capacity.0, network.cable_cost(link, n));
        let (held, free): (Vec<_>, Vec<_>) = (0..spec.cables.len()).partition(|&n| supply.is_held(link, n));
        let working: Vec<_> =
            held.iter().copied().filter(|&n| !start.link(link).cables[n].is_broken()).collect();
        let mut free: Vec<_> = free.into_iter().map(cable).collect();
        self.quantum = (0..spec.cables.len()).fold(self.quantum, |all, n| gcd(all, cable(n).1));

        free.sort_by_key(|&(_, cost)| cost);
        let cheapest = |count: usize| free.iter().take(count).map(|&(_, cost)| cost).sum::<u64>();
        let for_floor = (spec.floor as usize).saturating_sub(held.len());
        let to_open = (spec.min_links.max(1) as usize).saturating_sub(working.len()).max(for_floor);
        let (closed, open) = (cheapest(for_floor), cheapest(to_open));
        self.fixed += (closed + held.iter().map(|&n| cable(n).1).sum::<u64>()) as f64;
        let first = self.columns.len();
        if supply.most(link).is_none() {
            return self.bundles.push(Bundle { columns: first..first, ..Bundle::default() });
        }

        let mut capacity: u64 = working.iter().map(|&n| cable(n).0).sum();
        let step = free.iter().fold(capacity, |all, &(capacity, _)| gcd(all, capacity));
        let alpha = start.policy().utilization_of(spec);
        let grain = (u128::from(step) * u128::from(alpha.0)).div_ceil(Ratio::ONE.0.into()) as u64;
        free.retain(|&(capacity, _)| capacity > 0);
        free.sort_by(|a, b| {
            (u128::from(a.1) * u128::from(b.0), a).cmp(&(u128::from(b.1) * u128::from(a.0), b))
        });
        self.columns.push(Column { cost: (open - closed) as f64, most: 1.0, room: 0.0 });
        let mut budget = u128::from(open);
        for kind in free.chunk_by(|a, b| a == b) {
            let (grains, cost) = (u128::from(kind[0].0 / step), u128::from(kind[0].1));
            let all = grains * kind.len() as u128;
            let paid_for = if cost == 0 { all } else { (budget * grains).div_ceil(cost).min(all) };
            budget = budget.saturating_sub(cost * kind.len() as u128);
            capacity += paid_for as u64 * step;
            if paid_for < all {
                let most = (all - paid_for) as f64 / grains as f64;
                self.columns.push(Column { cost: cost as f64, most, room: grains as f64 * grain as f64 });
            }
        }
        let opening = capacity / step * grain;
        self.columns[first].room = opening as f64;
        self.bundles.push(Bundle { columns: first..self.columns.len(), opening, grain });
    }

    /// A column per power group. The groups that a link's cables list first cover it, as do those
    /// listed second, and so on: typically the line cards at one end. It needs one of each cover
    /// to be open, and has only the room of those that are on.
    fn add_groups(&mut self, start: &Plan, supply: &Supply) {
        let (network, first) = (start.network(), self.columns.len());
        for group in 0..network.power_groups().len() as u32 {
            self.quantum = gcd(self.quantum, network.group_cost(group));
            self.columns.push(Column { cost: network.group_cost(group) as f64, most: 1.0, room: 0.0 });
        }
        for link in network.link_ixs() {
            let (cables, bundle) = (&network.link(link).cables, self.bundles[link.index()].clone());
            let held = (0..cables.len()).filter(|&n| supply.is_held(link, n));
            for &group in held.flat_map(|n| network.groups_of(link, n)) {
                self.fixed += std::mem::take(&mut self.columns[first + group as usize].cost);
            }
            let covers = (0..cables.len()).map(|n| network.groups_of(link, n).len()).min().unwrap_or(0);
            for cover in 0..if bundle.columns.is_empty() { 0 } else { covers.min(tuning::COVERS) } {
                let total: f64 = cables.iter().map(|cable| cable.capacity.0 as f64).sum();
                let mut shares = std::collections::BTreeMap::new();
                for (n, cable) in cables.iter().enumerate() {
                    let column = first + network.groups_of(link, n)[cover] as usize;
                    *shares.entry(column).or_insert(0.0) += cable.capacity.0 as f64 / total;
                }
                let open = shares.keys().map(|&column| (column, 1.0)).chain([(bundle.columns.start, -1.0)]);
                self.rows.push(Row { terms: open.collect(), least: 0.0 });
                // The opening room may be more than the cables chosen have, so it is left out.
                let all: f64 = bundle
                    .columns
                    .clone()
                    .map(|column| self.columns[column].room * self.columns[column].most)
                    .sum();
                let used =
                    bundle.columns.clone().skip(1).map(|column| (column, -self.columns[column].room / all));
                self.rows.push(Row { terms: shares.into_iter().chain(used).collect(), least: 0.0 });
            }
        }
    }
}

impl Row {
    /// By how much a point misses the row. Negative if it is met with some to spare.
    pub fn violation(&self, point: &[f64]) -> f64 {
        self.least - self.terms.iter().map(|&(column, factor)| factor * point[column]).sum::<f64>()
    }
}
