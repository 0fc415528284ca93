//! What a change of topology does to the links, and to what is known of their traffic.

use super::meter::Meter;
use super::meters::Meters;
use crate::model::{Hop, LinkIx, Network};

/// A link with new ends is both removed and added.
#[derive(Default)]
pub(super) struct Reshaping {
    pub removed: Vec<LinkIx>,
    pub added: Vec<LinkIx>,
    /// By hop of the new network, the same hop of the old one.
    before: Vec<Option<Hop>>,
}

impl Reshaping {
    pub fn between(old: &Network, new: &Network) -> Self {
        let missing = |from: &Network, map: &[Option<Hop>]| {
            from.link_ixs().filter(|&link| from.hops(link).any(|hop| map[hop.index()].is_none())).collect()
        };
        let before = new.hops_in(old);
        Self { removed: missing(old, &old.hops_in(new)), added: missing(new, &before), before }
    }

    /// The meter that a hop of the new network had.
    pub fn kept(&self, hop: Hop, old: &Meters) -> Option<Meter> {
        old.get((*self.before.get(hop.index())?)?).copied()
    }

    /// Whether unreserved traffic has lost its link for good.
    pub fn strands(&self, old: &Meters) -> bool {
        self.removed.iter().flat_map(|&link| old.of(link)).any(|it| (it.peak() + it.load().displaced).0 > 0)
    }
}
