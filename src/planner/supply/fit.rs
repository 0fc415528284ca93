//! The cheapest cables of one bundle that give a wanted capacity.

use super::Supply;
use crate::model::LinkIx;

/// Mixed cables make this a knapsack. Equal cables count as one choice, so real bundles need some
/// tens of steps; past this many the best so far stands.
const STEPS: u32 = 2_000;

/// Which way a link's cables may be switched.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Freedom {
    Wake,
    Sleep,
    Both,
}

struct Knapsack {
    link: LinkIx,
    capacity: Option<u64>,
    /// The cables to decide on: best value first, equal ones together, those already on first.
    free: Vec<usize>,
    /// By position in `free`: where the next kind of cable starts.
    next_kind: Vec<usize>,
    was_on: Vec<bool>,
    /// The cost and the number of cables switched, with the state of each cable.
    best: Option<((u64, usize), Vec<bool>)>,
    steps: u32,
}

impl Supply {
    /// Switches a link's cables so that they give `capacity`, or if that is `None` carry nothing,
    /// at the least cost that its floor, pins and min-links allow. Of equal choices it takes the
    /// one that switches fewest. If no choice is enough, all that may be on are on.
    pub fn fit(&mut self, link: LinkIx, capacity: Option<u64>, freedom: Freedom) {
        let cables = 0..self.bundles[link.index()].cables.len();
        let is_vital =
            |this: &Self, n: usize, total: u64| Some(total.saturating_sub(this.kind(link, n).0)) < capacity;
        match freedom {
            Freedom::Wake if self.gives(link, capacity) => return,
            Freedom::Wake => {
                let total = cables.clone().map(|n| self.kind(link, n).0).sum();
                if cables.clone().all(|n| is_vital(self, n, total)) {
                    return cables.for_each(|n| self.set(link, n, true));
                }
            }
            Freedom::Sleep
                if cables.clone().all(|n| !self.is_on(link, n) || is_vital(self, n, self.capacity(link))) =>
            {
                return;
            }
            _ => {}
        }
        let was_on: Vec<bool> = self.bundles[link.index()].cables.iter().map(|cable| cable.on).collect();
        let fixed = |n: usize| {
            self.is_held(link, n) || freedom == if was_on[n] { Freedom::Wake } else { Freedom::Sleep }
        };
        let mut free: Vec<usize> = (0..was_on.len()).filter(|&n| !fixed(n)).collect();
        free.iter().for_each(|&n| self.set(link, n, false));
        let value = |n| {
            let (capacity, cost, groups) = self.kind(link, n);
            let opened = groups.iter().filter(|&&group| self.group_cables[group as usize] == 0);
            capacity as f64
                / (1 + cost + opened.map(|&group| self.network.group_cost(group)).sum::<u64>()) as f64
        };
        free.sort_by(|&a, &b| {
            value(b)
                .total_cmp(&value(a))
                .then_with(|| (self.kind(link, a), was_on[b]).cmp(&(self.kind(link, b), was_on[a])))
        });

        let mut next_kind = Vec::with_capacity(free.len());
        for kind in free.chunk_by(|&a, &b| self.kind(link, a) == self.kind(link, b)) {
            next_kind.resize(next_kind.len() + kind.len(), next_kind.len() + kind.len());
        }
        let mut knapsack = Knapsack { link, capacity, free, next_kind, was_on, best: None, steps: 0 };
        self.descend(&mut knapsack, 0);
        for &n in &knapsack.free {
            self.set(link, n, knapsack.best.as_ref().is_none_or(|(_, on)| on[n]));
        }
    }

    /// Whether the cables now on give `capacity` and meet the link's floor and min-links.
    pub fn gives(&self, link: LinkIx, capacity: Option<u64>) -> bool {
        let (spec, bundle) = (self.network.link(link), &self.bundles[link.index()]);
        let capacity = capacity.max(bundle.least);
        let is_open = capacity.is_some() || bundle.count > 0;
        let least = if is_open { spec.min_links.max(bundle.floor) } else { bundle.floor };
        bundle.count >= least.min(bundle.working)
            && capacity.is_none_or(|capacity| bundle.capacity >= capacity.max(1))
    }

    fn descend(&mut self, knapsack: &mut Knapsack, from: usize) {
        let link = knapsack.link;
        if knapsack.best.as_ref().is_some_and(|((cost, _), _)| self.cost > *cost) {
            return;
        }
        if self.gives(link, knapsack.capacity) {
            let on = self.bundles[link.index()].cables.iter().map(|cable| cable.on);
            let score = (self.cost, on.clone().zip(&knapsack.was_on).filter(|(is, was)| is != *was).count());
            if knapsack.best.as_ref().is_none_or(|(best, _)| score < *best) {
                knapsack.best = Some((score, on.collect()));
            }
            return;
        }
        let mut at = from;
        while let Some(&cable) = knapsack.free.get(at).filter(|_| at == from || knapsack.steps <= STEPS) {
            knapsack.steps += 1;
            self.set(link, cable, true);
            self.descend(knapsack, at + 1);
            self.set(link, cable, false);
            at = knapsack.next_kind[at];
        }
    }

    /// Cables of one kind can stand in for each other.
    fn kind(&self, link: LinkIx, cable: usize) -> (u64, u64, &[u32]) {
        let capacity = self.network.link(link).cables[cable].capacity.0;
        (capacity, self.network.cable_cost(link, cable), self.network.groups_of(link, cable))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::model::testing::{Size, random};

    proptest! {
        #[test]
        fn no_subset_of_a_bundle_is_cheaper(seed: u64, capacity in proptest::option::of(0..100u64)) {
            let plan = random(&mut fastrand::Rng::with_seed(seed), Size { nodes: 2, links: 2, lsps: 0 });
            let (mut supply, link) = (Supply::new(&plan), LinkIx(0));
            let cables = plan.link(link).cables.len();
            let cheapest = (0..1 << cables).filter_map(|subset| {
                let mut supply = supply.clone();
                (0..cables).for_each(|n| supply.set(link, n, subset >> n & 1 == 1 || supply.is_held(link, n)));
                supply.gives(link, capacity).then_some(supply.cost())
            });
            let expected = cheapest.min().unwrap_or(supply.cost());
            supply.fit(link, capacity, Freedom::Both);
            prop_assert_eq!(supply.cost(), expected);
        }
    }
}
