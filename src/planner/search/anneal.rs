//! Draws random chains of changes, and keeps them by the rule of simulated annealing.

use super::chain::Chain;
use super::{Search, tuning};
use crate::model::LinkIx;

impl Search<'_> {
    /// Goes on, at a falling temperature, until the round ends.
    pub(super) fn anneal(&mut self) {
        let began = self.progress();
        while let progress = self.progress()
            && progress < 1.0
        {
            let cooled = (progress - began) / (1.0 - began);
            self.shorten_in_turn();
            self.walk(self.task.unit * tuning::HOT * (tuning::COLD / tuning::HOT).powf(cooled));
        }
        self.stride = 1;
    }

    /// Makes up to `stride` moves that only the cuts have checked, and then routes. The stride grows
    /// while routing bears the cuts out, so where they are all that matters it is seldom needed.
    fn walk(&mut self, temperature: f64) {
        let (mut walk, before) = (Chain::default(), self.layout.cables.cost());
        let (mut moves, mut ceiling) = (0, before);
        while moves < self.stride && self.layout.cables.cost() >= before && self.progress() < 1.0 {
            let mark = self.layout.cables.mark();
            let allowed = self.layout.cables.cost() - temperature * (1.0 - self.layout.rng.f64()).ln();
            let link = LinkIx(self.layout.rng.u32(..self.task.bridges.len() as u32));
            match self.layout.draw(link, allowed, tuning::SWAPS) {
                Some(chain) => {
                    walk.append(chain);
                    (moves, ceiling) = (moves + 1, allowed.max(before));
                }
                None => self.layout.cables.undo_to(mark),
            }
        }
        if moves > 0 {
            let threshold = self.energy() - self.layout.cables.cost() + ceiling;
            self.stride = match self.attempt(walk, ceiling, threshold) {
                true => (self.stride * 3).div_ceil(2).min(tuning::LONGEST_STRIDE),
                false => self.stride.div_ceil(tuning::STRIDE_CUT),
            };
        }
    }
}
