//! The flows under their prices, and the ways of rerouting them.

use fastrand::Rng;

use super::detour::Detours;
use super::prices::{HopPrice, Lagrangian, LinkPrice, way};
use super::tuning;
use super::units::UnitFlows;
use crate::model::{Hop, LinkIx};
use crate::planner::Supply;
use crate::planner::search::task::Task;
use crate::planner::search::traffic::Traffic;

pub(super) struct Relaxation<'a> {
    pub flows: UnitFlows<'a>,
    pub prices: Lagrangian,
    task: &'a Task<'a>,
    detours: Detours<'a>,
    rng: Rng,
}

impl<'a> Relaxation<'a> {
    /// Of these LSPs as they are routed. Every link is closed until it is shown.
    pub fn new(traffic: &Traffic<'a>, lsps: &[usize], supply: &Supply, rng: Rng) -> Self {
        let (task, network) = (traffic.task, traffic.task.network());
        let prices = Lagrangian::new(task, supply);
        let loaded = |hop| HopPrice::with_load(traffic.ledger.load(hop) as f64 * prices.scale);
        let links = network.link_ixs().map(|link| LinkPrice { hops: link.hops().map(loaded), room: None });
        let demands = lsps.iter().map(|&lsp| &task.requests[lsp].demand);
        let sizes: Vec<_> =
            demands.map(|it| (it.bandwidth as f64 * prices.scale, it.protection.covers_nodes())).collect();
        let mut flows = UnitFlows::new(network, &task.graph, &sizes, links.collect());
        for (n, &lsp) in lsps.iter().enumerate() {
            flows.add(n, traffic.hops_of(lsp).filter(|&(_, is_shared)| !is_shared).map(|(hop, _)| hop));
        }
        Self { flows, prices, task, detours: Detours::new(network, &task.graph), rng }
    }

    /// Gives a link this room, in bit/s.
    pub fn show(&mut self, link: LinkIx, room: Option<u64>) {
        self.prices.show(link, self.flows.link_mut(link), room);
        self.flows.work += 30;
    }

    /// See [`Lagrangian::overload`].
    pub fn overload(&self, hop: Hop) -> f64 {
        self.prices.overload(hop, self.flows.link(hop.link()))
    }

    /// The overloaded hops, worst first.
    pub fn overloaded(&mut self) -> Vec<Hop> {
        self.flows.work += 8 * self.task.bridges.len() as u64;
        let mut hops: Vec<Hop> = self.hops().filter(|&hop| self.overload(hop) > 0.0).collect();
        hops.sort_by(|&a, &b| self.overload(b).total_cmp(&self.overload(a)));
        hops
    }

    /// Their overload together.
    pub fn excess(&self) -> f64 {
        self.hops().map(|hop| self.overload(hop).max(0.0)).sum()
    }

    /// A link's room, for less the dearer that is. A narrow cut is likely to lie where this is small.
    pub fn width(&self, link: LinkIx) -> f64 {
        let dearest = link.hops().into_iter().map(|hop| self.flows.hop(hop).after(0.0)).fold(0.0, f64::max);
        self.flows.link(link).room.map_or(0.0, |room| room * self.prices.rate(link) / dearest)
    }

    /// See [`Lagrangian::harden`].
    pub fn harden(&mut self) {
        self.task.network().link_ixs().for_each(|link| self.prices.harden(link, self.flows.link_mut(link)));
    }

    /// Relieves so many links, and commits.
    pub fn relieve_at_random(&mut self, links: usize) {
        for _ in 0..links {
            let link = LinkIx(self.rng.u32(..self.task.bridges.len() as u32));
            self.flows.work += 10;
            for hop in link.hops().into_iter().filter(|_| !self.task.bridges[link.index()]) {
                let price = self.flows.hop(hop);
                if price.is_open && (price.after(0.0) > price.base || self.rng.f64() < tuning::SLACK_RELIEVED)
                {
                    self.relieve(hop, tuning::REACH, f64::INFINITY);
                }
            }
            self.flows.commit();
        }
    }

    /// Looks for a cheaper way for one LSP of a hop, at a price of at most `most`, and offers it to all the
    /// others. The way spares about `reach` hops on either side.
    pub fn relieve(&mut self, hop: Hop, reach: f64, most: f64) {
        let Some(lsp) = self.flows.any_on(hop, &mut self.rng) else { return };
        let worth = self.flows.hop(hop).mean(-self.flows.size(lsp)).min(most) * (1.0 - tuning::LEAST_GAIN);
        let reach = self.reach(reach);
        if let Some((_, cycle)) = self.detours.find(&mut self.flows, lsp, hop, reach, worth) {
            self.flows.push(cycle, lsp);
        }
    }

    /// Offers a hop that has just opened to the LSPs of the two shortest ways round it.
    pub fn attract(&mut self, hop: Hop) {
        let mut barred = None;
        for _ in 0..2 {
            let Some(cycle) = self.detours.around(&mut self.flows, hop, barred) else { return };
            barred = Some(cycle[1]);
            cycle.rotate_left(self.rng.usize(1..cycle.len()));
            self.flows.push(cycle, 0);
        }
    }

    /// Moves every LSP off these closed hops. It fails if one has nowhere to go, or as soon as those
    /// that have left suggest that all would cost more than `budget`.
    pub fn evacuate(&mut self, mut hops: Vec<Hop>, budget: f64) -> bool {
        let load = |flows: &UnitFlows, hops: &[Hop]| hops.iter().map(|&hop| flows.hop(hop).load).sum::<f64>();
        let (all, mut spent) = (load(&self.flows, &hops), 0.0);
        for _ in 0..tuning::MOST_DETOURS {
            hops.sort_by(|&a, &b| self.flows.hop(a).load.total_cmp(&self.flows.hop(b).load));
            let (hop, lsp) = loop {
                let Some(&hop) = hops.last() else { return true };
                match self.flows.any_on(hop, &mut self.rng) {
                    Some(lsp) => break (hop, lsp),
                    None => hops.pop(),
                };
            };
            let reach = self.reach(tuning::EVACUATION_REACH);
            let Some((cost, cycle)) = self.detours.find(&mut self.flows, lsp, hop, reach, f64::INFINITY)
            else {
                return false;
            };
            // For this one push, the hop costs what makes all leave whose detour is not much dearer.
            let slack = self.prices.rate(hop.link()) * tuning::EXIT_SLACK;
            let (exit, before) = (cost.max(0.0) * tuning::EXIT_FACTOR + slack, *self.flows.hop(hop));
            self.flows.link_mut(hop.link()).hops[way(hop)].base = exit;
            spent -= self.flows.push(cycle, lsp);
            let after = &mut self.flows.link_mut(hop.link()).hops[way(hop)];
            after.base = before.base;
            spent += (exit - before.base) * (before.load - after.load);
            let done = 1.0 - load(&self.flows, &hops) / all.max(f64::MIN_POSITIVE);
            if spent > (done + tuning::BENEFIT_OF_DOUBT).clamp(0.0, 1.0) * budget && all > 0.0 {
                return false;
            }
        }
        false
    }

    fn hops(&self) -> impl Iterator<Item = Hop> + use<> {
        self.task.network().link_ixs().flat_map(LinkIx::hops)
    }

    /// How many hops before and after a hop a detour may spare: mostly few, and now and then very many.
    fn reach(&mut self, usual: f64) -> [u32; 2] {
        let most = usual / (1.0 - self.rng.f64()).powf(tuning::REACH_TAIL);
        [(); 2].map(|()| (most * self.rng.f64()) as u32)
    }
}
