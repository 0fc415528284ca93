//! The plain descent: drop a cable from each link in turn, the least loaded first.

use super::chain::Chain;
use super::{Search, tuning};
use crate::model::LinkIx;
use crate::planner::Freedom;
use crate::planner::bound::Leaning;

impl Search<'_> {
    /// Goes on until a pass gains nothing, or the round is `until` done. Links that the bound
    /// leans toward are tried later than their loads suggest.
    pub(super) fn descend(&mut self, until: f64, leanings: &[Leaning]) {
        let regard = tuning::REGARD * (0.5 + self.rng.f64()) * self.task.unit / self.task.usual_rate;
        let mut gained = true;
        while std::mem::take(&mut gained) {
            let mut links: Vec<LinkIx> = self.task.network().link_ixs().collect();
            self.rng.shuffle(&mut links);
            loop {
                if self.progress() >= until {
                    return;
                }
                links.retain(|&link| self.cables.supply.count(link) > 0);
                self.traffic.work += 4 * links.len() as u64;
                let reluctance = |&at: &usize| {
                    let leaning = leanings.get(links[at].index()).map_or(0.0, |leaning| leaning.open);
                    self.last_load(links[at]).saturating_add((regard * leaning) as u64)
                };
                let Some(at) = (0..links.len()).min_by_key(reluctance) else { break };
                gained |= self.drop_cable(links.swap_remove(at));
            }
        }
        self.has_descended = true;
    }

    /// Wakes what the bound leans toward, and descends from there. A descent by load alone closes
    /// the idle links between small routers first, though one of those can stand in for two others.
    pub(super) fn follow(&mut self, leanings: &[Leaning]) {
        for (link, leaning) in self.task.network().link_ixs().zip(leanings) {
            if leaning.open > tuning::LEAST_LEANING {
                self.cables.fit(link, Some(leaning.room as u64), Freedom::Wake);
            }
        }
        self.show_changes();
        for batch in self.task.by_source.chunks(tuning::MOST_SURVEYED) {
            if self.progress() < 1.0 {
                self.shorten(batch, true);
            }
        }
        self.commit();
        self.descend(1.0, leanings);
    }

    /// What a link's last cable carries, if the others are full.
    fn last_load(&self, link: LinkIx) -> u64 {
        let (room, count) = (self.cables.supply.room(link).unwrap_or(0), self.cables.supply.count(link));
        self.traffic.ledger.peak(link).unwrap_or(0).saturating_sub(room - room / u64::from(count))
    }

    /// Returns whether that was a gain.
    fn drop_cable(&mut self, link: LinkIx) -> bool {
        self.groom();
        let (mut chain, cost, energy) = (Chain::default(), self.cables.cost(), self.energy());
        if self.lower(&mut chain, link) && self.complete(&mut chain, cost, 0) {
            self.attempt(chain, self.cables.cost(), energy);
        } else {
            self.cables.undo_to(0);
        }
        self.cables.cost() < cost
    }
}
