//! One round of one thread: which methods get its time.

use super::pool::UNPLACED;
use super::{Search, tuning};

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
    /// Works through a round, and ends on its best plan. `turn` differs between threads and between rounds.
    pub(super) fn run(&mut self, round: Round, turn: usize) {
        self.round = round;
        let is_small = self.task.requests.len() <= tuning::FEW_LSPS;
        let mut takes_flows = self.trusts_flows && self.suits_flows();
        let (churn, cost) = (self.churn_of_moving_all(), self.layout.cables.supply.cost() as f64);
        let is_dear = churn > tuning::CHEAP_CHURN * cost;
        if !std::mem::replace(&mut self.has_begun, true)
            && (is_small || is_dear || !takes_flows || self.task.has_limits())
        {
            self.descend(if is_small || !takes_flows {
                tuning::FIRST_DESCENT
            } else {
                tuning::DESCENT_BEFORE_FLOWS
            });
        }
        // Idle cables make links look empty, so this is judged after the descent.
        let is_full = self.fullness() > tuning::FULL;
        // Beside the bound the first turn is even. It goes to the flows, which gain more in a short time.
        takes_flows &= !(is_full && is_small && (!turn.is_multiple_of(2) || self.has_wide_links()));
        // Flows move most LSPs, which pays only if the descent shows that the plan is far from good.
        takes_flows &= !is_dear || cost - self.layout.cables.supply.cost() as f64 > tuning::PROMISE * churn;
        if takes_flows {
            self.trusts_flows = self.anneal_flows(if is_small { tuning::FLOW_SHARE } else { 1.0 });
            self.return_if_behind(tuning::SETBACK);
        } else if is_full {
            self.admm(self.admm_share);
            let is_setback = self.return_if_behind(tuning::SETBACK);
            self.admm_share = if is_setback {
                (self.admm_share / 2.0).max(tuning::LEAST_ADMM_SHARE)
            } else {
                tuning::ADMM_SHARE
            };
        }
        self.descend(1.0);
        self.anneal();
        self.return_if_behind(0.0);
    }

    /// How far the round has got, from 0 to 1.
    pub(super) fn progress(&self) -> f64 {
        self.round.progress(self.work(), self.spent())
    }

    /// The share of the cables on that the traffic alone would need. The rest give disjoint paths.
    pub(super) fn fullness(&self) -> f64 {
        self.traffic.volume() / self.layout.cables.supply.cost().max(1) as f64
    }

    /// Whether most of the choice is how many cables each link has on, and not which links are open.
    fn has_wide_links(&self) -> bool {
        let counts = self.task.network().link_ixs().map(|link| self.layout.cables.supply.count(link));
        let (cables, open) =
            counts.fold((0, 0), |(cables, open), count| (cables + count, open + count.min(1)));
        f64::from(cables) > tuning::WIDE * f64::from(open)
    }

    fn churn_of_moving_all(&self) -> f64 {
        self.task.churn.per_move
            * self.traffic.lsps.iter().filter(|pool| pool.initial != UNPLACED).count() as f64
    }

    /// Goes back to the best plan if that is better by more than so many cables, and says so.
    fn return_if_behind(&mut self, cables: f64) -> bool {
        let is_behind = self.score() > self.best.0 + cables * self.task.unit;
        if is_behind {
            self.layout.cables = self.best.1.clone();
            self.task.network().link_ixs().for_each(|link| self.show(link));
            self.traffic.return_to_best();
        }
        is_behind
    }
}
