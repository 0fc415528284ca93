//! Whether the measured loads agree with the routes that the metrics give.

use std::collections::BTreeMap;

use super::basis::Unexplained;
use crate::control::traffic::meters::Meters;
use crate::igp::Routes;
use crate::model::{Hop, Rate, Ratio};

/// Hashing makes equal shares uneven: up to 1.3 times the mean on real parallel links, and 1.5 with eight
/// buckets for six members. Past this times the lesser, the routes are taken to be other than they seem.
const MOST_UNEVEN: Ratio = Ratio(2_000_000);

/// Less than this share of a cable is a few flows, which no hash can spread.
const FEW_FLOWS: Ratio = Ratio(50_000);

/// The hops that carry what their routes cannot explain, each with a hop that should carry as much.
#[derive(Clone, Default)]
pub(super) struct Agreement(BTreeMap<Hop, Option<Hop>>);

impl Agreement {
    /// Takes in the loads that a hop's router sends. `most` is by hop.
    pub fn check(&mut self, hop: Hop, routes: &Routes, meters: &Meters, most: &[Rate]) {
        let (load, ties) = (surely_igp(hop, meters), routes.ties(hop));
        let cables = routes.topology().network.link(hop.link()).cables.iter();
        let few = Rate(FEW_FLOWS.of(cables.map(|cable| cable.capacity.0).min().unwrap_or(0)));
        let is_short = |other: &&Hop| {
            meters.get(**other).is_some() && load > Rate(MOST_UNEVEN.of(most[other.index()].0)) + few
        };
        match ties.iter().find(is_short) {
            Some(&other) => self.0.insert(hop, Some(other)),
            None if ties.is_empty() && load.0 > 0 && routes.topology().lit[hop.link().index()] => {
                self.0.insert(hop, None)
            }
            None => self.0.remove(&hop),
        };
    }

    pub fn first(&self, routes: &Routes) -> Option<Unexplained> {
        let (network, (&hop, other)) = (&routes.topology().network, self.0.first_key_value()?);
        let (id, from) =
            (|hop: Hop| network.link(hop.link()).id.clone(), network.node(network.tail(hop)).id.clone());
        Some(match *other {
            None => Unexplained::OffPath { link: id(hop), from },
            Some(other) => Unexplained::Uneven { link: id(hop), from, other: id(other) },
        })
    }
}

/// What a hop would carry if it got as much as the busiest hop that it shares traffic with. A certificate that
/// weighed the lesser load would take the traffic of both for less than it is.
pub(super) fn evened(hop: Hop, routes: &Routes, meters: &Meters) -> Rate {
    let sharers = routes.siblings(hop).filter(|&other| routes.ties(other).contains(&hop));
    sharers.map(|other| surely_igp(other, meters)).max().unwrap_or_default()
}

fn surely_igp(hop: Hop, meters: &Meters) -> Rate {
    meters.get(hop).map_or(Rate(0), |meter| meter.peak())
}
