//! One round of one thread: which methods get its time.

use super::{Search, tuning};
use crate::planner::bound::Leaning;

/// Where a round began, in work and in the share of the limit spent, and the work that it may take.
#[derive(Clone, Copy, Default)]
pub(super) struct Round {
    pub work: u64,
    pub spent: f64,
    pub length: u64,
}

impl Round {
    /// From 0 to 1. A round that the limit would cut short is squeezed to end with it.
    pub fn progress(&self, work: u64, spent: f64) -> f64 {
        let by_limit = if spent < 1.0 { (spent - self.spent) / (1.0 - self.spent) } else { 1.0 };
        by_limit.max((work - self.work) as f64 / self.length.max(1) as f64)
    }
}

impl Search<'_> {
    /// Works through a round, and ends on its best plan. `leanings` is empty until the bound is final.
    pub(super) fn run(&mut self, round: Round, leanings: &[Leaning]) {
        self.round = round;
        if !std::mem::replace(&mut self.has_begun, true) && (leanings.is_empty() || self.is_full()) {
            self.descend(tuning::FIRST_DESCENT, &[]);
        }
        if self.is_full() {
            self.melt(self.melt_share);
            let is_setback = self.return_if_behind(tuning::SETBACK);
            self.melt_share =
                if is_setback { (self.melt_share / 2.0).max(tuning::LEAST_MELT) } else { tuning::MELT };
        } else if !self.has_descended && !self.has_followed && !leanings.is_empty() {
            self.has_followed = true;
            self.follow(leanings);
            self.return_if_behind(tuning::SETBACK);
        }
        self.descend(1.0, &[]);
        self.anneal();
        self.return_if_behind(0.0);
    }

    /// How far the round has got, from 0 to 1.
    pub(super) fn progress(&self) -> f64 {
        self.round.progress(self.work(), self.spent())
    }

    /// Whether it is mostly traffic that keeps cables on, and not the need for disjoint paths.
    fn is_full(&self) -> bool {
        self.traffic.volume() > tuning::FULL * self.cables.supply.cost() as f64
    }

    /// Goes back to the best plan if that is better by more than so many cables, and says so.
    fn return_if_behind(&mut self, cables: f64) -> bool {
        let is_behind = self.score() > self.best.0 + cables * self.task.unit;
        if is_behind {
            self.cables = self.best.1.clone();
            self.task.network().link_ixs().for_each(|link| self.show(link));
            self.traffic.return_to_best();
        }
        is_behind
    }
}
