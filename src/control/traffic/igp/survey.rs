//! All that is known of the IGP and its traffic at one moment, for working out any failure from scratch.

use super::agreement::{Agreement, evened};
use super::layout::Layout;
use super::{Basis, Igp, Sources};
use crate::igp::{Cut, Loads, Outlook, Routes};
use crate::model::{Hop, IgpTopology, LinkIx, Protection, Rate};

pub(in crate::control) struct Survey {
    pub basis: Basis,
    /// How many directions count as full, since their load is in doubt.
    pub doubted: usize,
    layout: Layout,
    /// By hop, with what LSPs reserve.
    held: Vec<Rate>,
    loads: Loads,
    /// Absent unless the loads can be taken to follow them.
    routes: Option<Routes>,
}

impl Igp {
    /// `None` if no link is known to have traffic in no LSP.
    pub(in crate::control::traffic) fn survey(
        &self,
        protection: Protection,
        sources: Sources,
    ) -> Option<Survey> {
        let (Sources { view, meters, reservations, .. }, mut igp) = (sources, self.clone());
        view.network.link_ixs().for_each(|link| _ = igp.read(link, sources));
        let (mut layout, mut agreement) = (Layout::new(view, &igp.roles), Agreement::default());
        layout.topology.protection = protection;
        let hops = || view.network.link_ixs().flat_map(LinkIx::hops);
        let routes = layout.obstacle.is_none().then(|| Routes::new(layout.topology.clone())).flatten();
        let unexplained = routes.as_ref().and_then(|routes| {
            layout.topology.hops().for_each(|hop| agreement.check(hop, routes, meters, &igp.own));
            agreement.first(routes).map(Basis::Unexplained)
        });
        let routes = routes.filter(|_| unexplained.is_none());
        let load =
            |hop: Hop| routes.iter().map(|it| evened(hop, it, meters)).fold(igp.own[hop.index()], Rate::max);
        (igp.total > 0).then_some(Survey {
            basis: layout.obstacle.clone().or(unexplained).unwrap_or(Basis::Certified { is_refined: true }),
            doubted: igp.doubted.len(),
            held: hops()
                .map(|hop| reservations.demand(hop).unwrap_or_default() + igp.own[hop.index()])
                .collect(),
            loads: Loads {
                rates: hops().map(load).collect(),
                is_measured: hops().map(|hop| meters.get(hop).is_some()).collect(),
            },
            layout,
            routes,
        })
    }
}

impl Survey {
    pub fn topology(&self) -> &IgpTopology {
        &self.layout.topology
    }

    /// What a hop has before any failure: its traffic in no LSP, and what LSPs reserve.
    pub fn held(&self, hop: Hop) -> Rate {
        self.held[hop.index()]
    }

    pub fn carries_igp(&self, hop: Hop) -> bool {
        self.loads.rates[hop.index()].0 > 0
    }

    pub fn outlook<'a>(&'a self, cut: &'a Cut) -> Outlook<'a> {
        Outlook::new(cut, &self.loads, &self.layout.blocks, self.routes.as_ref())
    }
}
