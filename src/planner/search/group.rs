//! Empties a power group, whose cost no single cable's sleep would save.

use super::chain::Chain;
use super::layout::Layout;

impl Layout<'_> {
    /// Starts a chain by putting all of a group's cables to sleep. Siblings outside the group take
    /// their place, as far as there are any.
    pub fn empty_group(&mut self, chain: &mut Chain, group: usize) -> bool {
        let (members, supply) = (&self.task.groups[group], &self.cables.supply);
        let on: Vec<_> = members.iter().copied().filter(|&(link, cable)| supply.is_on(link, cable)).collect();
        if on.is_empty() || on.iter().any(|&(link, cable)| supply.is_held(link, cable)) {
            return false;
        }
        let by_link = || on.chunk_by(|a, b| a.0 == b.0).map(|cables| cables[0].0);
        let capacities: Vec<u64> = by_link().map(|link| supply.capacity(link)).collect();
        on.iter().for_each(|&(link, cable)| self.cables.flip(link, cable));
        self.cuts.work += 100 * members.len() as u64;
        by_link().zip(capacities).all(|(link, capacity)| {
            let wanted = Some(capacity);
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
