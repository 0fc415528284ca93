//! What a change of topology does to the links, and to what is known of their traffic.

use super::meter::Meter;
use super::meters::Meters;
use crate::control::reason::Shift;
use crate::model::{Element, Hop, LinkIx, Network, Node};

/// A link with new ends is both removed and added.
#[derive(Default)]
pub(super) struct Reshaping {
    pub removed: Vec<LinkIx>,
    pub added: Vec<LinkIx>,
    /// A change of a metric or of an overload bit. To learn a first metric moves no traffic.
    pub rerouting: Option<Shift>,
    /// By hop of the new network, the same hop of the old one.
    before: Vec<Option<Hop>>,
}

impl Reshaping {
    pub fn between(old: &Network, new: &Network) -> Self {
        let missing = |from: &Network, map: &[Option<Hop>]| {
            from.link_ixs().filter(|&link| from.hops(link).any(|hop| map[hop.index()].is_none())).collect()
        };
        let before = new.hops_in(old);
        let is_repriced = |&hop: &Hop| {
            let was = before[hop.index()].and_then(|hop| old.metric(hop));
            was.is_some() && was != new.metric(hop)
        };
        let repriced = new.link_ixs().flat_map(LinkIx::hops).find(is_repriced).map(|hop| Shift {
            subject: Element::Link(new.link(hop.link()).id.clone()),
            what: "has another IGP metric",
        });
        let is_flipped =
            |node: &&Node| old.find_node(&node.id).is_some_and(|was| old.node(was).overload != node.overload);
        let flipped = new.nodes().iter().find(is_flipped).map(|node| Shift {
            subject: Element::Node(node.id.clone()),
            what: if node.overload { "has set its overload bit" } else { "has cleared its overload bit" },
        });
        let (removed, added) = (missing(old, &old.hops_in(new)), missing(new, &before));
        Self { removed, added, rerouting: repriced.or(flipped), before }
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
