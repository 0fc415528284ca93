//! What a link needs so that no single failure, of its own cables or elsewhere, congests traffic in no LSP.

use super::{Amount, Facts, Needs};
use crate::control::reason::Reason;
use crate::control::traffic::Exposure;
use crate::model::{Hop, LinkIx, Rate};

/// Cables on different line cards are looked for among so many.
const MOST_COMPARED: usize = 64;

impl Facts<'_> {
    /// `reserved` is what LSPs have on each hop.
    pub(super) fn add_failures(self, link: LinkIx, reserved: impl Fn(Hop) -> Rate, needs: &mut Needs) {
        let view = self.links.view();
        let Some(Exposure { hops, is_bridge, overfills }) = self.traffic.igp().exposure(link, view) else {
            return;
        };
        let (spec, working) = (view.network.link(link), self.working_cables(link));
        let mut sizes = Vec::from_iter(working.iter().map(|&n| spec.cables[n].capacity));
        sizes.sort_unstable();
        let total = |sizes: &[Rate]| sizes.iter().fold(Rate(0), |sum, &size| sum + size);
        // With just so many cables on, the failure of one is that of the link.
        let fewest = spec.min_links.max(1) as usize;
        let largest = working.iter().map(|&n| &spec.cables[n]).max_by_key(|cable| cable.capacity);
        let (largest, before) = (largest.filter(|_| working.len() > fewest), needs.capacity(Needs::WAKING));
        for (hop, (own, gain)) in link.hops().into_iter().zip(hops) {
            let load = reserved(hop) + own;
            if let Some(gain) = gain {
                let (capacity, failure) =
                    (self.capacity_for(link, load + gain.rate), gain.risk.element(&view.network));
                let fits = capacity <= total(&sizes);
                let reason =
                    Reason::Failure { toward: self.toward(hop), failure, own: load, gain: gain.rate, fits };
                needs.add(Amount::Capacity(capacity), reason);
            }
            let capacity = self.capacity_for(link, load);
            if let Some(largest) = largest.filter(|_| own.0 > 0 && capacity > total(&sizes[..fewest])) {
                let (capacity, cable) = (capacity + largest.capacity, largest.id.clone());
                let fits = capacity <= total(&sizes);
                needs.add(
                    Amount::Capacity(capacity),
                    Reason::CableFailure { toward: self.toward(hop), cable, load, fits },
                );
            }
        }
        if (is_bridge || overfills) && working.len() > fewest {
            let reason = if is_bridge { Reason::Bridge } else { Reason::NoDetour };
            needs.add_these(self.diverse(link, working, fewest + 1).into_iter(), reason);
        }
        if before.is_none() && hops.iter().all(|(_, gain)| gain.is_none()) {
            needs.add(Amount::Capacity(Rate(0)), Reason::Routed);
        }
    }

    /// Those that can carry traffic. The ones that are on come first, and then the cheapest.
    fn working_cables(self, link: LinkIx) -> Vec<usize> {
        let (network, cables) = (self.links.network(), &self.links.view().link(link).cables);
        let works = |&n: &usize| !cables[n].is_broken() && network.link(link).cables[n].capacity.0 > 0;
        let mut working = Vec::from_iter((0..cables.len()).filter(works));
        working.sort_by_key(|&n| {
            (!cables[n].on, !network.link(link).cables[n].pinned, network.cable_cost(link, n))
        });
        working
    }

    /// The first so many of these cables, but that two of them share as few power groups as any do. Those
    /// stand for line cards.
    fn diverse(self, link: LinkIx, mut cables: Vec<usize>, count: usize) -> Vec<usize> {
        let groups = |at: usize| self.links.network().groups_of(link, cables[at]);
        let shared =
            |&(a, b): &(usize, usize)| groups(a).iter().filter(|group| groups(b).contains(group)).count();
        let pairs = (1..cables.len().min(MOST_COMPARED)).flat_map(|b| (0..b).map(move |a| (a, b)));
        if let Some((a, b)) =
            pairs.clone().find(|pair| shared(pair) == 0).or_else(|| pairs.min_by_key(shared))
        {
            cables[..=a].rotate_right(1);
            cables[1..=b].rotate_right(1);
        }
        cables.truncate(count);
        cables.sort_unstable();
        cables
    }
}
