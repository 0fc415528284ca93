//! Borders that too few cables cross. They refute a choice of cables without routing anything,
//! and name the links that could mend it.

use super::tuning;
use std::sync::Arc;

use fastrand::Rng;

use super::task::Task;
use crate::model::{Backup, Hop, LinkIx, NodeIx};
use crate::planner::Supply;
use crate::planner::region::{Crossing, Region, noise};
use crate::routing::Connectivity;

/// The links that lead from one set of nodes to the rest, and the LSPs that need them.
pub(super) struct Cut {
    pub links: Box<[LinkIx]>,
    crossing: Crossing,
}

#[derive(Clone)]
pub(super) struct Cuts<'a> {
    task: &'a Task<'a>,
    /// By link: the cuts through it that have refuted something, most recent first.
    known: Vec<Vec<Arc<Cut>>>,
    region: Region,
    pub connectivity: Connectivity,
    pub work: u64,
    /// How far [`Self::find`] grows a region.
    pub reach: usize,
}

impl<'a> Cuts<'a> {
    pub fn new(task: &'a Task<'a>, region: Region) -> Self {
        let connectivity = Connectivity::new(task.start.network.clone());
        Self {
            task,
            known: vec![Vec::new(); task.bridges.len()],
            region,
            connectivity,
            work: 0,
            reach: tuning::REGION_BUDGET / task.network().nodes().len().max(1),
        }
    }

    pub fn work(&self) -> u64 {
        self.work + self.region.work
    }

    /// A known cut through `link` that is too narrow.
    pub fn recall(&mut self, link: LinkIx, supply: &Supply) -> Option<Arc<Cut>> {
        let known = &mut self.known[link.index()];
        let at = known.iter().position(|cut| {
            self.work += 4 + 2 * cut.links.len() as u64;
            is_narrow(self.task, supply, cut.links.iter().copied(), cut.crossing)
        })?;
        known[..=at].rotate_right(1);
        Some(known[0].clone())
    }

    /// Whether a cut is too narrow.
    pub fn refutes(&self, cut: &Cut, supply: &Supply) -> bool {
        is_narrow(self.task, supply, cut.links.iter().copied(), cut.crossing)
    }

    /// A new cut through `link` that is too narrow. None that breaks `keep-connected` is missed.
    pub fn find(&mut self, link: LinkIx, supply: &Supply, rng: &mut Rng) -> Option<Arc<Cut>> {
        let network = self.task.network();
        if supply.room(link).is_none() && supply.most(link).is_some() {
            let paths = self.task.start.policy().keep_connected.max(2);
            for hop in network.hops(link) {
                let found = self.between([network.tail(hop), network.head(hop)], paths, false, supply);
                if found.is_some() {
                    return found;
                }
            }
        }
        let width = |link| supply.room(link).unwrap_or(0) as f64;
        link.hops().into_iter().find_map(|hop| self.grow(hop, self.reach, width, supply, rng))
    }

    /// A new cut that leaves two nodes fewer than so many disjoint paths, and is too narrow.
    pub fn between(
        &mut self,
        [from, to]: [NodeIx; 2],
        paths: u32,
        bridges_twice: bool,
        supply: &Supply,
    ) -> Option<Arc<Cut>> {
        let bridges = &self.task.bridges;
        let width = |link: LinkIx| {
            u8::from(supply.room(link).is_some()) << u8::from(bridges_twice && bridges[link.index()])
        };
        self.work += 8 * bridges.len() as u64;
        self.region.reset(self.connectivity.narrows(from, to, paths, width)?);
        self.keep_if_narrow(supply)
    }

    /// Grows a region behind a hop, along the widest links, and tries every size up to `most`.
    pub fn grow(
        &mut self,
        hop: Hop,
        most: usize,
        width: impl Fn(LinkIx) -> f64,
        supply: &Supply,
        rng: &mut Rng,
    ) -> Option<Arc<Cut>> {
        let (network, salt) = (self.task.network(), rng.u32(..) | 1);
        let (except, width) = (network.head(hop), |link: LinkIx| width(link) * (1.0 + noise(link.0, salt)));
        self.region.reset(&[network.tail(hop)]);
        for _ in 0..most.min(network.nodes().len() / 2 + 1) {
            if let Some(cut) = self.keep_if_narrow(supply) {
                return Some(cut);
            }
            let next = self.region.closest(Some(except), width)?;
            self.region.flip(next);
        }
        None
    }

    fn keep_if_narrow(&mut self, supply: &Supply) -> Option<Arc<Cut>> {
        let region = &self.region;
        self.work += 6 * region.border().len() as u64;
        let inward = [false, true]
            .into_iter()
            .find(|&way| is_narrow(self.task, supply, region.links(way), region.crossing(way)))?;
        let cut = Arc::new(Cut { links: region.links(inward).collect(), crossing: region.crossing(inward) });
        for link in &cut.links {
            let known = &mut self.known[link.index()];
            known.truncate(tuning::CUTS_PER_LINK - 1);
            known.insert(0, cut.clone());
        }
        Some(cut)
    }
}

/// No link can carry more than all that crosses, except that both paths may take a bridge.
fn is_narrow(task: &Task, supply: &Supply, links: impl Iterator<Item = LinkIx>, crossing: Crossing) -> bool {
    let (mut all, mut open, mut paths) = (0, 0, 0);
    let (mut room, mut on_bridges, mut widest) = (0u64, 0u64, 0);
    for link in links {
        all += 1;
        let Some(own) = supply.room(link).map(|room| room.min(crossing.bandwidth)) else { continue };
        (open, paths, room) = (open + 1, paths + 1, room.saturating_add(own));
        if task.bridges[link.index()] {
            (paths, on_bridges) = (paths + 1, on_bridges.saturating_add(own));
        } else {
            widest = widest.max(own);
        }
    }
    let policy = task.start.policy();
    let is_short = match policy.backup {
        Backup::Dedicated => room.saturating_add(on_bridges) < crossing.bandwidth + crossing.protected,
        Backup::Shared => room < crossing.bandwidth || room - widest < crossing.protected,
    };
    is_short || paths < crossing.paths() || open < policy.keep_connected.min(all)
}
