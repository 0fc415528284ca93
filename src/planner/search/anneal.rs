//! Tries moves one at a time: first every plain drop, then chains under simulated annealing.

use super::Search;
use super::moves::Chain;
use super::repair::Patience;
use super::tuning;
use crate::model::LinkIx;

/// Where a thread is in its schedule. Each cooling is longer than the last, so there is a good
/// plan early, and one that the limit would cut short is squeezed to end with it.
#[derive(Clone, Default)]
pub(super) struct Schedule {
    /// The links still to be tried in the opening descent, the most promising last.
    queue: Vec<LinkIx>,
    /// Whether the descent has had a pass without a gain.
    descended: bool,
    gained: bool,
    /// The work and the share spent when this cooling began, and the work that it may take.
    began: (u64, f64),
    length: u64,
    /// The next LSP to be shortened in the background, and the work spent on that.
    cursor: usize,
    groomed: u64,
}

impl Search<'_> {
    /// Tries one move.
    pub(super) fn step(&mut self) {
        self.traffic.work += 100;
        if self.schedule.groomed as f64 <= tuning::GROOM * self.work() as f64 {
            self.groom();
        }
        if !self.schedule.descended {
            return self.descend();
        }
        let cooled = self.cooled();
        let (hot, cold) = (tuning::HOT, tuning::COLD);
        let temperature = self.task.unit * hot * (cold / hot).powf(cooled);
        let allowance = -temperature * (1.0 - self.rng.f64()).ln();
        let (energy, ceiling) =
            (self.energy(), self.cables.cost() + allowance + tuning::SLACK * self.task.unit);
        let mut chain = Chain::default();
        let link = LinkIx(self.rng.u32(..self.task.bridges.len() as u32));
        let started = if !self.task.groups.is_empty() && self.rng.f64() < tuning::GROUP {
            let group = self.rng.usize(..self.task.groups.len());
            self.empty_group(&mut chain, group)
        } else {
            self.lower(&mut chain, link)
        };
        if started && self.rng.f64() < tuning::SWAP {
            self.raise_near(&mut chain, link);
        }
        //stat 3
        if started && self.complete(&mut chain, ceiling, tuning::STEPS) {
            self.attempt(chain, ceiling, energy + allowance);
        } else {
            self.cables.undo_to(0);
        }
    }

    /// How far the cooling has got, from 0 to 1.
    fn cooled(&mut self) -> f64 {
        let (work, spent, schedule) = (self.work(), self.spent(), &mut self.schedule);
        if work >= schedule.began.0 + schedule.length {
            schedule.length = (work as f64 * tuning::CYCLE) as u64;
            schedule.began = (work, spent);
        }
        let by_work = (work - schedule.began.0) as f64 / schedule.length as f64;
        by_work.max((spent - schedule.began.1) / (1.0 - schedule.began.1)).min(1.0)
    }

    /// Tries to drop a cable of the link where the last one carries least.
    fn descend(&mut self) {
        let Some(link) = self.schedule.queue.pop() else {
            let is_first = self.schedule.length == 0;
            self.schedule.descended = !std::mem::take(&mut self.schedule.gained) && !is_first;
            self.schedule.length = 1;
            let supply = &self.cables.supply;
            let last_load = |&link: &LinkIx| {
                let (room, count) = (supply.room(link).unwrap_or(0), u64::from(supply.count(link).max(1)));
                self.traffic.ledger.peak(link).unwrap_or(0).saturating_sub(room - room / count)
            };
            let mut queue: Vec<LinkIx> =
                self.task.network().link_ixs().filter(|&link| supply.count(link) > 0).collect();
            self.rng.shuffle(&mut queue);
            queue.sort_by_key(|link| std::cmp::Reverse(last_load(link)));
            self.schedule.queue = queue;
            return;
        };
        let (mut chain, cost, energy) = (Chain::default(), self.cables.cost(), self.energy());
        if self.lower(&mut chain, link) && self.complete(&mut chain, cost, 0) {
            let ceiling = self.cables.cost();
            self.schedule.gained |= self.attempt(chain, ceiling, energy);
        } else {
            self.cables.undo_to(0);
        }
    }

    /// Routes over the cables that a chain left, waking more where it must and may. Keeps the
    /// result if its energy is below `threshold`.
    fn attempt(&mut self, mut chain: Chain, ceiling: f64, threshold: f64) -> bool {
        //stat 4
        self.show_changes();
        self.forgive();
        let patience = Patience::new(tuning::PATIENCE, 1.0);
        let mut fits = self.evacuate();
        if fits && chain.opened {
            self.invite(&chain);
        }
        while fits && !self.negotiate(patience) {
            fits = self.widen(&mut chain, ceiling);
        }
        if fits {
            //stat 5
            self.trim();
            if self.energy() < threshold + tuning::HOPE * self.task.unit {
                //stat 6
                self.shorten_nearby(&chain.raised, chain.opened);
                self.trim();
            }
        }
        let is_kept = fits && self.energy() < threshold;
        if is_kept {
            //stat 7
            self.commit();
        } else {
            self.undo();
        }
        is_kept
    }

    fn invite(&mut self, _chain: &Chain) {}

    /// Wakes a cable where negotiation has driven the fine highest, if the ceiling allows.
    fn widen(&mut self, chain: &mut Chain, ceiling: f64) -> bool {
        let lanes = &self.traffic.lanes;
        let pressure = |link: &LinkIx| {
            link.hops()
                .iter()
                .map(|hop| {
                    lanes[hop.index()].fine.ln() * if lanes[hop.index()].free < 0.0 { 2.0 } else { 1.0 }
                })
                .sum::<f64>()
        };
        let links = self
            .task
            .network()
            .link_ixs()
            .filter(|&link| self.cables.is_open(link) && self.may_raise(chain, link));
        let Some(link) = links.max_by(|a, b| pressure(a).total_cmp(&pressure(b))) else { return false };
        self.raise(chain, link);
        self.show(link);
        self.forgive();
        self.cables.cost() <= ceiling && self.spent() < 1.0
    }

    /// Shortens the next few routes, so that none stays long for want of a move nearby.
    fn groom(&mut self) {
        let (before, order) = (self.work(), &self.task.by_source);
        let batch =
            &order[self.schedule.cursor..order.len().min(self.schedule.cursor + tuning::TIDIED_PER_MOVE)];
        self.schedule.cursor = (self.schedule.cursor + batch.len()) % order.len().max(1);
        self.shorten(batch, true);
        self.trim();
        self.commit();
        self.schedule.groomed += self.work() - before;
    }
}
