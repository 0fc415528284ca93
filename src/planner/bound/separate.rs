//! Looks for borders whose rows the present point of the linear program breaks.

use fastrand::Rng;

use super::master::{Master, Row};
use super::rounding::Border;
use super::{imbalance, tuning};
use crate::model::{LinkIx, NodeIx, Plan};
use crate::planner::region::{Region, noise};

pub(super) struct Separator<'a> {
    start: &'a Plan,
    bridges: &'a [bool],
    pub region: Region,
    rng: Rng,
    values: Vec<[f64; 2]>,
    links: Vec<LinkIx>,
    /// Rows, each with its violation for its length.
    found: Vec<(f64, Row)>,
}

impl<'a> Separator<'a> {
    pub fn new(start: &'a Plan, bridges: &'a [bool], region: Region) -> Self {
        Self {
            start,
            bridges,
            region,
            rng: Rng::with_seed(0),
            values: Vec::new(),
            links: Vec::new(),
            found: Vec::new(),
        }
    }

    /// The best rows found, all different, while `goes_on` says so of the work done.
    pub fn separate(&mut self, master: &Master, point: &[f64], goes_on: impl Fn(u64) -> bool) -> Vec<Row> {
        let network = self.start.network();
        self.values.clear();
        self.values.extend(network.link_ixs().zip(&master.bundles).map(|(link, bundle)| {
            let open = master.open(link, point);
            [
                open,
                (master.room(link, point) - open * bundle.opening as f64).max(0.0)
                    / bundle.grain.max(1) as f64,
            ]
        }));
        let (began, nodes) = (self.region.work, network.nodes().len());
        let first = self.rng.usize(..nodes);
        for node in (first..nodes).chain(0..first).take(tuning::SINGLES) {
            self.region.reset(&[NodeIx(node as u32)]);
            self.examine(master, point);
        }
        while goes_on(self.region.work - began) {
            self.grow(master, point);
            self.wander(master, point);
        }
        let mut found = std::mem::take(&mut self.found);
        found.sort_by(|a, b| {
            b.0.total_cmp(&a.0)
                .then_with(|| a.1.terms.first().map(|t| t.0).cmp(&b.1.terms.first().map(|t| t.0)))
        });
        let mut rows: Vec<Row> = Vec::new();
        for (_, row) in found {
            if rows.len() < tuning::ROWS_PER_NODE * nodes.min(tuning::SINGLES)
                && !rows.contains(&row)
                && !master.rows.contains(&row)
            {
                rows.push(row);
            }
        }
        rows
    }

    /// Grows a region from a random node along the widest links, to a random size.
    fn grow(&mut self, master: &Master, point: &[f64]) {
        let nodes = self.start.network().nodes().len();
        let (salt, by_room) = (self.rng.u32(..) | 1, self.rng.f64().round());
        self.region.reset(&[NodeIx(self.rng.u32(..nodes as u32))]);
        let size = self.rng.usize(1..=nodes / 2 + 1);
        for _ in 0..self.rng.usize(1..=size) {
            let values = &self.values;
            let width = |link: LinkIx| {
                let [open, more] = values[link.index()];
                (open + by_room * more) * (1.0 + tuning::NOISE * noise(link.0, salt))
            };
            let Some(next) = self.region.closest(None, width) else { return };
            self.region.flip(next);
            self.examine(master, point);
        }
    }

    /// Moves nodes across the border at random, and mostly keeps the moves that gain violation.
    fn wander(&mut self, master: &Master, point: &[f64]) {
        let mut violation = self.examine(master, point);
        for _ in 0..tuning::WANDER {
            let Some(&hop) = self.rng.choice(self.region.border()) else { return };
            let node = self.start.network().tail(hop.link().hops()[self.rng.usize(..2)]);
            self.region.flip(node);
            let after = self.examine(master, point);
            if after > violation + tuning::WANDER_HEAT * self.rng.f64().ln() {
                violation = after;
            } else {
                self.region.flip(node);
            }
        }
    }

    /// Keeps the rows of the region's border that are broken, and returns the worst violation.
    fn examine(&mut self, master: &Master, point: &[f64]) -> f64 {
        let mut worst = f64::NEG_INFINITY;
        let idle = imbalance::row(
            self.start,
            self.bridges,
            master,
            &self.region,
            point,
            tuning::LEAST_VIOLATION / tuning::IDLE_SCALE,
        );
        self.found.extend(
            idle.map(|(violation, row)| {
                (tuning::IDLE_SCALE * violation / (row.terms.len() as f64).sqrt(), row)
            }),
        );
        for inward in [false, true] {
            self.links.clear();
            self.links.extend(self.region.links(inward));
            self.region.work += 40 + 12 * self.links.len() as u64;
            let Self { bridges, values, links, .. } = &*self;
            let border = Border {
                master,
                bridges,
                policy: self.start.policy(),
                values,
                links,
                crossing: self.region.crossing(inward),
            };
            let Some((violation, inequality)) = border.most_violated() else { continue };
            worst = worst.max(violation);
            if violation > tuning::LEAST_VIOLATION {
                self.found.push((violation / (links.len() as f64).sqrt(), border.row(inequality)));
            }
        }
        worst
    }
}
