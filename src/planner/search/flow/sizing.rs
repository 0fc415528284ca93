//! Keeps the cables and the relaxation in step, and resizes links to suit their prices.

use super::relaxation::Relaxation;
use super::tuning;
use crate::model::LinkIx;
use crate::planner::search::layout::Layout;

pub(super) struct Sizing<'s, 'a> {
    pub layout: &'s mut Layout<'a>,
    pub relaxed: Relaxation<'a>,
}

impl Sizing<'_, '_> {
    pub fn work(&self) -> u64 {
        self.layout.work() + self.relaxed.flows.work
    }

    /// Lets the flows see a link's room.
    pub fn show(&mut self, link: LinkIx) {
        self.relaxed.show(link, self.layout.cables.supply.room(link));
    }

    pub fn commit(&mut self) {
        self.layout.cables.commit();
        self.relaxed.flows.commit();
    }

    pub fn undo(&mut self) {
        self.layout.cables.undo_to(0);
        self.relaxed.flows.undo();
    }

    /// Updates every multiplier, and resizes most links.
    pub fn reprice(&mut self, nudge: f64, may_shrink: bool) {
        for link in self.layout.task.network().link_ixs() {
            self.relaxed.prices.update(link, self.relaxed.flows.link(link), nudge);
            self.show(link);
            if self.layout.rng.f64() < tuning::RESIZED {
                self.resize(link, true, may_shrink);
            }
        }
        self.commit();
    }

    /// Gives an open link more or fewer cables while that lowers the energy and no known cut objects.
    pub fn resize(&mut self, link: LinkIx, may_grow: bool, may_shrink: bool) {
        let more = self.relaxed.prices.best_size(link, self.relaxed.flows.link(link)).0;
        let may = if more > 0 { may_grow } else { may_shrink };
        for _ in (0..more.abs()).filter(|_| may) {
            let (mark, before) = (self.layout.cables.mark(), self.energy(link));
            if !self.step(link, more > 0) || self.energy(link) >= before {
                self.layout.cables.undo_to(mark);
                return self.show(link);
            }
        }
    }

    /// See [`Layout::step`].
    pub fn step(&mut self, link: LinkIx, up: bool) -> bool {
        let is_valid = self.layout.step(link, up);
        self.show(link);
        is_valid
    }

    /// Looks for narrow cuts behind overloaded hops, and widens them, since no price could clear those.
    /// It takes a share of the work done since `work`.
    pub fn enforce_cuts(&mut self, work: u64) {
        let until = self.work() + ((self.work() - work) as f64 * tuning::SEPARATION) as u64;
        for hop in self.relaxed.overloaded() {
            if self.work() > until {
                break;
            }
            let (Layout { cables, cuts, rng, task }, relaxed) = (&mut *self.layout, &self.relaxed);
            let (supply, width) = (&cables.supply, |link| relaxed.width(link));
            let most = (task.network().nodes().len() as f64).powf(rng.f64()) as usize + tuning::LEAST_REGION;
            let cut = cuts.recall(hop.link(), supply).or_else(|| {
                [hop, hop.opposite()].into_iter().find_map(|hop| cuts.grow(hop, most, width, supply, rng))
            });
            while let Some(cut) = &cut
                && self.layout.cuts.refutes(cut, &self.layout.cables.supply)
                && let Some(link) = self.best_to_raise(&cut.links)
            {
                self.step(link, true);
            }
        }
        self.commit();
    }

    /// The one of these links on which another cable adds least to the energy.
    fn best_to_raise(&mut self, links: &[LinkIx]) -> Option<LinkIx> {
        let losses = links.iter().filter_map(|&link| {
            let (mark, before) = (self.layout.cables.mark(), self.energy(link));
            let loss = self.step(link, true).then(|| (self.energy(link) - before, link));
            self.layout.cables.undo_to(mark);
            self.show(link);
            loss
        });
        losses.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, link)| link)
    }

    /// The cost of all cables, and the energy of this link.
    fn energy(&self, link: LinkIx) -> f64 {
        self.cost() + self.relaxed.prices.energy(link, self.relaxed.flows.link(link))
    }

    /// Of all cables, in average cables.
    pub fn cost(&self) -> f64 {
        self.layout.cables.cost() / self.layout.task.unit
    }
}
