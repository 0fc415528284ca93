//! Putting idle cables to sleep: a few at a time, and only when it is safe.

use std::collections::BTreeSet;

use crate::control::cables::{Cable, State};
use crate::control::links::Links;
use crate::control::needs::Needs;
use crate::control::time::Clock;
use crate::model::{CablePlan, LinkIx, Micros};
use crate::routing::Connectivity;

#[derive(Clone, Debug, Default)]
pub(super) struct Sleeper {
    /// Links with cables that are due to sleep but may not yet.
    blocked: BTreeSet<LinkIx>,
    /// How many more cables may sleep in this period.
    quota: usize,
    period_ends: Micros,
    /// Whether any link waits for the next period.
    awaits_period: bool,
}

pub(super) struct Request<'a> {
    pub link: LinkIx,
    pub needs: &'a Needs,
    /// Whether its idle cables sleep with no hold, and outside the quota.
    pub waives_hold: bool,
    pub may_sleep: bool,
}

impl Sleeper {
    /// The same quota, for a network whose links are all about to be looked at.
    pub fn without_links(&self) -> Self {
        Self { blocked: BTreeSet::new(), awaits_period: false, ..*self }
    }

    pub fn is_blocked(&self) -> bool {
        !self.blocked.is_empty()
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        self.awaits_period.then_some(self.period_ends)
    }

    pub fn take_blocked(&mut self) -> BTreeSet<LinkIx> {
        self.awaits_period = false;
        std::mem::take(&mut self.blocked)
    }

    /// As many as may sleep of a link's cables whose hold is over.
    pub fn pick(
        &mut self,
        Request { link, needs, waives_hold, may_sleep }: Request,
        links: &Links,
        connectivity: &mut Connectivity,
        clock: &Clock,
    ) -> Vec<usize> {
        let is_due = |cable: &Cable| match cable.state() {
            State::Idle { .. } => waives_hold && cable.plan().flaps == 0,
            state => state == State::Spare,
        };
        let due: Vec<usize> =
            (0..links.cables(link).len()).filter(|&n| is_due(&links.cables(link)[n])).collect();
        let may_sleep = may_sleep && !due.is_empty();
        let allowed = match (may_sleep, waives_hold) {
            (false, _) => 0,
            (true, true) => due.len(),
            (true, false) => self.quota(links, clock).min(due.len()),
        };
        // A link under min-links may have to close whole, which can take more than is allowed.
        let mut counts = (1..=allowed).rev().chain((allowed + 1..=due.len()).filter(|_| allowed > 0));
        let last = |count: usize| &due[due.len() - count..];
        let count =
            counts.find(|&count| can_sleep(link, last(count), needs, links, connectivity)).unwrap_or(0);
        if !waives_hold {
            self.quota = self.quota.saturating_sub(count);
        }
        if count < due.len() {
            self.blocked.insert(link);
            self.awaits_period |= may_sleep && !waives_hold && self.quota == 0;
        }
        last(count).to_vec()
    }

    /// A collapse of demand is more often a collector's fault than real, so it must not empty the
    /// network at once.
    fn quota(&mut self, links: &Links, clock: &Clock) -> usize {
        if clock.now >= self.period_ends {
            let on = links.view().links.iter().flat_map(|link| &link.cables).filter(|cable| cable.on).count();
            self.quota = clock.settings.max_sleep_share.of(on as u64).max(1) as usize;
            self.period_ends = clock.now + clock.settings.sleep_hold.max(Micros(1));
        }
        self.quota
    }
}

/// Whether the cables confirmed up, less these, still meet the link's needs.
fn can_sleep(
    link: LinkIx,
    cables: &[usize],
    needs: &Needs,
    links: &Links,
    connectivity: &mut Connectivity,
) -> bool {
    let view = links.view();
    let count =
        |counts: fn(&CablePlan) -> bool| view.link(link).cables.iter().filter(|it| counts(it)).count();
    let left_on = count(|cable| cable.on && !cable.is_broken()) - cables.len();
    let left_up = count(CablePlan::is_up) - cables.len();
    let capacity = view.capacity_of(link, |n, cable| cable.is_up() && !cables.contains(&n));
    if (1..view.network.link(link).min_links).contains(&(left_on as u32))
        || left_up < needs.count() as usize
        || needs.capacity(Needs::BINDING).is_some_and(|need| capacity < need.0.max(1))
    {
        return false;
    }
    let is_up = |other: LinkIx| links.limit(other).is_open() && !view.link(other).drained;
    capacity > 0 || !is_up(link) || connectivity.can_spare(link, view.policy.keep_connected, is_up)
}
