//! Empties a power group, whose cost no single cable's sleep would save.

use super::Search;
use super::chain::Chain;

impl Search<'_> {
    /// Starts a chain by putting all of a group's cables to sleep. Siblings outside the group take
    /// over their load, as far as there are any.
    pub(super) fn empty_group(&mut self, chain: &mut Chain, group: usize) -> bool {
        let (members, supply) = (&self.task.groups[group], &self.cables.supply);
        let on: Vec<_> = members.iter().copied().filter(|&(link, cable)| supply.is_on(link, cable)).collect();
        if on.is_empty() || on.iter().any(|&(link, cable)| supply.is_held(link, cable)) {
            return false;
        }
        on.iter().for_each(|&(link, cable)| self.cables.flip(link, cable));
        self.traffic.work += 100 * members.len() as u64;
        on.chunk_by(|a, b| a.0 == b.0).all(|cables| {
            let link = cables[0].0;
            let load = self.traffic.ledger.peak(link);
            let wanted = load.map(|load| self.cables.supply.capacity_for(link, load));
            for cable in self.cables.positions(link).filter(|&cable| !members.contains(&(link, cable))) {
                if !self.cables.supply.gives(link, wanted) && !self.cables.supply.is_on(link, cable) {
                    self.cables.flip(link, cable);
                }
            }
            chain.lowered.push(link);
            self.cables.supply.gives(link, None) || self.cables.lower(link, &mut self.rng)
        })
    }
}
