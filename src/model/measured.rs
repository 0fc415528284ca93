//! What is known of the traffic that a link really carries.

use std::sync::Arc;

use super::shared_vec::SharedVec;
use super::{Hop, LinkIx, LinkPlan, Network, Plan, Rate};

/// The measured load of one direction of a link. A sample that changes no decision makes no
/// revision, so the figures in a plan can be older than the daemon's own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MeasuredLoad {
    /// Whether the figures can be trusted.
    pub state: MeasurementState,
    /// The last sample. A trickle counts as none.
    pub latest: Rate,
    /// The recent peak of what the samples had beyond the reservations of active paths.
    pub unreserved: Rate,
    /// The recent peak of what may be in no LSP: all of a sample but what it says is in LSPs.
    pub igp: Rate,
    /// The unreserved traffic that it had when the link went down or was drained, until that is back.
    pub displaced: Rate,
    /// Whether the last sample filled the cables that were up, so that more may have been offered.
    pub saturated: bool,
}

/// Whether a measured load can be trusted. Unless it is current, all cables of the link are on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MeasurementState {
    /// Samples are coming.
    Current,
    /// A link has gone out of service or come back since the last sample, and traffic may have moved.
    Outdated,
    /// Samples have stopped, or are required and have not begun.
    #[default]
    Stale,
}

/// The measured loads of one network, as of the last sample. Cloning it is cheap.
#[derive(Clone, Debug, Default)]
pub(crate) struct LinkLoads {
    network: Arc<Network>,
    /// By link. Those beyond its end are not measured.
    links: SharedVec<[Option<MeasuredLoad>; 2]>,
    /// By link, as [`LinkPlan::worst_igp`].
    worst_igp: SharedVec<[Rate; 2]>,
}

impl MeasuredLoad {
    pub(crate) fn is_in_doubt(&self) -> bool {
        self.state != MeasurementState::Current || self.saturated
    }
}

impl LinkLoads {
    pub fn new(network: Arc<Network>) -> Self {
        Self { network, ..Self::default() }
    }

    pub fn network(&self) -> &Network {
        &self.network
    }

    pub fn of(&self, link: LinkIx) -> [Option<MeasuredLoad>; 2] {
        self.links.get(link.index()).copied().unwrap_or_default()
    }

    pub fn worst_igp(&self, link: LinkIx) -> [Rate; 2] {
        self.worst_igp.get(link.index()).copied().unwrap_or_default()
    }

    pub fn with_worst_igp(&self, worst_igp: &SharedVec<[Rate; 2]>) -> Self {
        Self { network: self.network.clone(), links: self.links.clone(), worst_igp: worst_igp.clone() }
    }

    /// Whether a link is shown with these figures.
    pub fn are_in(&self, link: LinkIx, shown: &LinkPlan) -> bool {
        (shown.measured, shown.worst_igp) == (self.of(link), self.worst_igp(link))
    }

    pub fn set(&mut self, hop: Hop, load: MeasuredLoad) {
        (self.links.len()..=hop.link().index()).for_each(|_| self.links.push([None; 2]));
        self.links[hop.link().index()][hop.index() % 2] = Some(load);
    }

    /// A plan with these figures in place of its own, if they are for its network.
    pub fn over(&self, plan: &Plan) -> Plan {
        let mut plan = plan.clone();
        let is_same = Arc::ptr_eq(&self.network, &plan.network);
        for link in self.network.link_ixs().filter(|_| is_same) {
            if !self.are_in(link, plan.link(link)) {
                let shown = plan.link_mut(link);
                (shown.measured, shown.worst_igp) = (self.of(link), self.worst_igp(link));
            }
        }
        plan
    }
}

impl LinkPlan {
    /// The directions that are measured.
    pub(crate) fn loads(&self) -> impl Iterator<Item = &MeasuredLoad> + Clone {
        self.measured.iter().flatten()
    }

    pub(crate) fn is_stale(&self) -> bool {
        self.loads().any(|load| load.state == MeasurementState::Stale)
    }

    /// Whether its load is in doubt, so that all its cables are to be on.
    pub(crate) fn is_load_unknown(&self) -> bool {
        self.loads().any(MeasuredLoad::is_in_doubt)
    }
}

impl Plan {
    pub(crate) fn measured(&self, hop: Hop) -> Option<MeasuredLoad> {
        self.link(hop.link()).measured[hop.index() % 2]
    }

    /// What cables are kept on for beside the reservations: unreserved traffic times the headroom, or the
    /// traffic in no LSP after the worst failure.
    pub(crate) fn allowance(&self, hop: Hop) -> Rate {
        let headroom =
            self.measured(hop).map_or(Rate(0), |load| Rate(self.policy.headroom.of(load.unreserved.0)));
        headroom.max(self.link(hop.link()).worst_igp[hop.index() % 2])
    }
}
