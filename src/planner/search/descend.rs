//! The plain descent: drop a cable from each link in turn, the least loaded first.

use super::Search;
use super::chain::Chain;
use crate::model::LinkIx;

impl Search<'_> {
    /// Goes on until a pass gains nothing, or the round is `until` done.
    pub(super) fn descend(&mut self, until: f64) {
        let mut gained = true;
        while std::mem::take(&mut gained) {
            let mut links: Vec<LinkIx> = self.task.network().link_ixs().collect();
            self.layout.rng.shuffle(&mut links);
            loop {
                if self.progress() >= until {
                    return;
                }
                links.retain(|&link| self.layout.cables.supply.count(link) > 0);
                self.traffic.work += 4 * links.len() as u64;
                let Some(at) = (0..links.len()).min_by_key(|&at| self.last_load(links[at])) else { break };
                gained |= self.drop_cable(links.swap_remove(at));
            }
        }
    }

    /// What a link's last cable carries, if the others are full.
    fn last_load(&self, link: LinkIx) -> u64 {
        let (room, count) =
            (self.layout.cables.supply.room(link).unwrap_or(0), self.layout.cables.supply.count(link));
        self.traffic.ledger.peak(link).unwrap_or(0).saturating_sub(room - room / u64::from(count))
    }

    /// Returns whether that was a gain.
    fn drop_cable(&mut self, link: LinkIx) -> bool {
        self.shorten_in_turn();
        let (mut chain, cost, energy) = (Chain::default(), self.layout.cables.cost(), self.energy());
        if self.layout.lower(&mut chain, link) && self.layout.complete(&mut chain, cost, 0) {
            self.attempt(chain, self.layout.cables.cost(), energy);
        } else {
            self.layout.cables.undo_to(0);
        }
        self.layout.cables.cost() < cost
    }
}
