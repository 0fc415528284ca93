//! Whether each link can take a path now, by what the routers show. The plan may be behind, or away.

use super::super::{Cables, Ports};
use crate::model::{Hop, Id, Micros};

/// The IGP gets so long to form its adjacency over a link that has come up.
const ADJACENCY_TIME: Micros = Micros::from_secs(15);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Readiness {
    /// It has failed, or sleeps whole.
    Down,
    /// Some cable that the plan counts on is not up.
    Short,
    /// It came up a moment ago.
    Young,
    Ready,
}

#[derive(Debug, Default)]
pub struct Links {
    /// By link.
    states: Vec<Readiness>,
    /// When each link that is not ready was last seen down.
    last_down: rustc_hash::FxHashMap<Id, Micros>,
}

impl Links {
    /// Says whether anything changed.
    pub fn refresh(&mut self, cables: &Cables, ports: &Ports, now: Micros) -> bool {
        self.last_down.retain(|_, &mut then| now < then + ADJACENCY_TIME);
        let judge = |link| {
            let (bundle, id) = (cables.bundle(link, ports), &cables.plan.network().link(link).id);
            let (mut possible, mut is_short) = (0, false);
            for (cable, planned) in bundle.cables.iter().zip(&cables.plan.link(link).cables) {
                let is_down = ports.is_up(&cable.ends, now) == Some(false);
                (possible, is_short) =
                    (possible + u32::from(!is_down), is_short || (is_down && planned.is_up()));
            }
            if possible < bundle.least_members() {
                self.last_down.insert(id.clone(), now);
                return Readiness::Down;
            }
            match is_short {
                true => Readiness::Short,
                false if self.last_down.contains_key(id) => Readiness::Young,
                false => Readiness::Ready,
            }
        };
        let states: Vec<Readiness> = cables.plan.network().link_ixs().map(judge).collect();
        std::mem::replace(&mut self.states, states) != self.states
    }

    pub fn of(&self, hop: Hop) -> Readiness {
        self.states[hop.link().index()]
    }

    pub fn is_cut(&self, path: &[Hop]) -> bool {
        path.iter().any(|&hop| self.of(hop) == Readiness::Down)
    }
}
