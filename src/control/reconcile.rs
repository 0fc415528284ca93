//! Owns how far the network has confirmed the plan, after the store went back.
//!
//! The network then follows revisions that are lost: any cable may be asleep, and any LSP may be
//! anywhere. So every cable is woken, every LSP is then commanded to the paths that the plan has,
//! and nothing sleeps until all of that is confirmed.

use super::links::Links;
use super::lsps::Lsps;
use super::time::Clock;

#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Reconciliation {
    #[default]
    Done,
    Cables,
    Paths,
}

impl Reconciliation {
    pub fn begin(links: &mut Links, clock: &Clock) -> Self {
        links.doubt_all(clock);
        Self::Cables
    }

    /// Begins again if wakes are still to be confirmed, since their time has run with nobody to do them.
    pub fn executor_back(&mut self, links: &mut Links, clock: &Clock) {
        if matches!(self, Self::Cables) || has_unconfirmed(links) {
            *self = Self::begin(links, clock);
        }
    }

    /// Goes on to the next phase once the network has answered this one.
    pub fn advance(&mut self, links: &mut Links, lsps: &mut Lsps, clock: &Clock) {
        let mut cables = links.network().link_ixs().flat_map(|link| links.cables(link));
        if matches!(self, Self::Cables) && !cables.any(|cable| cable.state().awaits_wake()) {
            lsps.doubt_all(clock);
            *self = Self::Paths;
        }
        if matches!(self, Self::Paths) && !lsps.moves().has_doubts() && !has_unconfirmed(links) {
            links.trust_again();
            *self = Self::Done;
        }
    }
}

fn has_unconfirmed(links: &Links) -> bool {
    links.network().link_ixs().any(|link| links.is_unconfirmed(link))
}
