//! Which links the IGP can use, and what follows from that whatever their load.

use std::sync::Arc;

use super::Basis;
use crate::control::traffic::shifts::{Shifts, forwarding};
use crate::igp::{Blocks, Cutoff, MOST_ROUTERS};
use crate::model::{IgpTopology, LinkIx, Plan, Rate};

/// A link's part in the IGP.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Lit,
    /// Routers can send over it, but its metric is in an operator's hands.
    Drained,
    /// It sleeps whole, and has to come up.
    Dark,
    /// It is down, or drained and asleep.
    Out,
}

#[derive(Clone)]
pub(super) struct Layout {
    pub topology: IgpTopology,
    pub blocks: Arc<Blocks>,
    /// By link, whether its loss would cut routers off.
    pub bridges: Vec<bool>,
    /// The capacity of the links that have to come up.
    pub dark: Rate,
    /// Why the metrics do not give the routes, if they do not.
    pub obstacle: Option<Basis>,
}

impl Role {
    pub fn of(view: &Plan, link: LinkIx, shifts: &Shifts) -> Self {
        let state = view.link(link);
        match forwarding(view, link) {
            Rate(1..) if state.drained || shifts.is_undrained(link) => Self::Drained,
            Rate(1..) => Self::Lit,
            _ if state.drained || view.working_capacity(link) == 0 => Self::Out,
            _ => Self::Dark,
        }
    }

    pub fn is_lit(self) -> bool {
        matches!(self, Self::Lit | Self::Drained)
    }
}

impl Layout {
    /// `roles` are by link.
    pub fn new(view: &Plan, roles: &[Role]) -> Self {
        let (network, lit) = (view.network.clone(), roles.iter().map(|role| role.is_lit()).collect());
        let topology = IgpTopology { network, lit, protection: view.policy.igp_protection };
        let (network, mut cutoff) = (view.network(), Cutoff::new(&topology, |link| !view.link(link).drained));
        let with = |role| network.link_ixs().filter(move |link| roles[link.index()] == role);
        let id = |link| network.link(link).id.clone();
        let bare = Vec::from_iter(topology.links().filter(|&link| network.link(link).metric.is_none()));
        let obstacle = match bare.first() {
            Some(&first) => Some(Basis::NoMetrics {
                first: id(first),
                count: bare.len(),
                is_bare: network.links().iter().all(|link| link.metric.is_none()),
            }),
            None if network.nodes().len() > MOST_ROUTERS => Some(Basis::TooLarge),
            None => (topology.links().find_map(|link| network.weighing_end(link)))
                .map(|node| Basis::WeightedEcmp(node.id.clone()))
                .or_else(|| with(Role::Drained).next().map(|link| Basis::Drained(id(link)))),
        };
        let is_bridge = |link: LinkIx| topology.lit[link.index()] && cutoff.parts(&[link]);
        Self {
            bridges: network.link_ixs().map(is_bridge).collect(),
            dark: with(Role::Dark).fold(Rate(0), |sum, link| sum + Rate(view.working_capacity(link))),
            blocks: Blocks::new(&topology).into(),
            obstacle,
            topology,
        }
    }
}
