//! Owns what takes whole links out of use: reports of links, nodes and SRLGs, the hold after a
//! recovery, and drains.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::time::{Clock, Deadlines, Flaps, earliest};
use crate::model::{Element, LinkIx, LinkPlan, LinkState, Micros, Network, Plan};

#[derive(Clone, Debug)]
pub(super) struct Faults {
    down: Arc<BTreeSet<Element>>,
    /// By link.
    links: Vec<Status>,
    deadlines: Deadlines<LinkIx>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Drain {
    #[default]
    Off,
    /// LSPs leave if they have somewhere to go.
    On,
    /// They leave in any case.
    Forced,
}

#[derive(Clone, Copy, Debug, Default)]
struct Status {
    health: Health,
    flaps: Flaps,
    drain: Drain,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Health {
    #[default]
    Up,
    Failed,
    Recovering {
        deadline: Micros,
    },
}

impl Faults {
    /// Takes over from a plan. Each hold starts again in full.
    pub fn resume(plan: &Plan, clock: &Clock) -> Self {
        let status = |link: &LinkPlan| Status {
            health: match link.state {
                LinkState::Up => Health::Up,
                LinkState::Failed => Health::Failed,
                LinkState::Recovering => {
                    Health::Recovering { deadline: clock.now + clock.backoff(link.flaps) }
                }
            },
            flaps: Flaps::new(link.flaps, clock),
            drain: match (link.drained, link.drain_forced) {
                (false, _) => Drain::Off,
                (true, false) => Drain::On,
                (true, true) => Drain::Forced,
            },
        };
        Self::new(plan.down.clone(), plan.links.iter().map(status).collect())
    }

    fn new(down: Arc<BTreeSet<Element>>, links: Vec<Status>) -> Self {
        let mut deadlines = Deadlines::default();
        (0..).zip(&links).for_each(|(link, status)| deadlines.replace(LinkIx(link), None, status.deadline()));
        Self { down, links, deadlines }
    }

    pub fn down(&self) -> &Arc<BTreeSet<Element>> {
        &self.down
    }

    /// A link as a plan shows it, without its cables.
    pub fn plan(&self, link: LinkIx) -> LinkPlan {
        let Status { health, flaps, drain } = self.links[link.index()];
        let state = match health {
            Health::Up => LinkState::Up,
            Health::Failed => LinkState::Failed,
            Health::Recovering { .. } => LinkState::Recovering,
        };
        let (drained, drain_forced) = (drain != Drain::Off, drain == Drain::Forced);
        LinkPlan { state, drained, drain_forced, flaps: flaps.count(), ..LinkPlan::default() }
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        self.deadlines.next()
    }

    /// Records a report, and says whether it is news. [`Self::update`] draws the conclusions.
    pub fn observe(&mut self, element: Element, up: bool) -> bool {
        if self.down.contains(&element) != up {
            return false;
        }
        let down = Arc::make_mut(&mut self.down);
        if up { down.remove(&element) } else { down.insert(element) }
    }

    /// Derives each link's health from what is reported down, and returns the links that changed.
    /// A link that `is_asleep` reads down without having failed, so that is not held against it.
    pub fn update(
        &mut self,
        network: &Network,
        is_asleep: impl Fn(LinkIx) -> bool,
        clock: &Clock,
    ) -> Vec<LinkIx> {
        let is_down = |link| network.link(link).causes_of_failure().any(|cause| self.down.contains(&cause));
        let is_news = |&link: &LinkIx| is_down(link) != (self.links[link.index()].health == Health::Failed);
        let changed: Vec<LinkIx> = network.link_ixs().filter(is_news).collect();
        for &link in &changed {
            self.edit(link, clock, |status| match status.health {
                Health::Failed => {
                    status.health =
                        Health::Recovering { deadline: clock.now + clock.backoff(status.flaps.count()) }
                }
                _ if is_asleep(link) => status.health = Health::Failed,
                _ => (status.health, status.flaps) = (Health::Failed, status.flaps.one_more(clock)),
            });
        }
        changed
    }

    /// Ends the holds that are over, and returns the links that changed.
    pub fn expire(&mut self, clock: &Clock) -> Vec<LinkIx> {
        let due: Vec<LinkIx> = self.deadlines.due(clock.now).collect();
        for &link in &due {
            self.edit(link, clock, |status| {
                if matches!(status.health, Health::Recovering { deadline } if deadline <= clock.now) {
                    status.health = Health::Up;
                }
            });
        }
        due
    }

    /// A drain that was forced stays so until it ends.
    pub fn drain(&mut self, link: LinkIx, drain: Drain) {
        let current = &mut self.links[link.index()].drain;
        *current = if drain == Drain::Off { drain } else { drain.max(*current) };
    }

    /// Moves to another topology, in which a link keeps its status by its id.
    pub fn reshape(&mut self, old: &Network, new: &Network) {
        let status = |id| old.find_link(id).map(|link| self.links[link.index()]).unwrap_or_default();
        let down = self.down.iter().filter(|element| new.has(element)).cloned().collect();
        *self = Self::new(Arc::new(down), new.links().iter().map(|link| status(&link.id)).collect());
    }

    fn edit(&mut self, link: LinkIx, clock: &Clock, change: impl FnOnce(&mut Status)) {
        let status = &mut self.links[link.index()];
        let before = status.deadline();
        status.flaps = status.flaps.current(clock);
        change(status);
        self.deadlines.replace(link, before, status.deadline());
    }
}

impl Status {
    fn deadline(&self) -> Option<Micros> {
        let hold = if let Health::Recovering { deadline } = self.health { Some(deadline) } else { None };
        earliest([hold, self.flaps.expiry()])
    }
}
