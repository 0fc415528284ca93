//! Putting idle cables to sleep: a few at a time, and only when it is safe.

use std::collections::BTreeSet;

use super::Load;
use crate::control::cables::{Cable, State, Trigger};
use crate::control::links::{Limit, Links};
use crate::control::reservations::Reservations;
use crate::control::time::Clock;
use crate::model::{LinkIx, Micros};
use crate::routing::Connectivity;

#[derive(Clone, Debug, Default)]
pub(super) struct Sleeper {
    /// Links with cables that are due to sleep but may not yet.
    blocked: BTreeSet<LinkIx>,
    /// How many more cables may sleep in this period.
    allowance: usize,
    period_ends: Micros,
    /// Whether any link waits for the next period.
    awaits_period: bool,
}

pub(super) struct Request {
    pub link: LinkIx,
    /// Whether its idle cables sleep with no hold, and outside the allowance.
    pub waives_hold: bool,
    pub may_sleep: bool,
}

impl Sleeper {
    /// The same allowance, for a network whose links are all about to be looked at.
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

    /// Puts to sleep as many as it may of a link's cables whose hold is over.
    pub fn sleep_idle(
        &mut self,
        Request { link, waives_hold, may_sleep }: Request,
        links: &mut Links,
        reservations: &Reservations,
        connectivity: &mut Connectivity,
        clock: &Clock,
    ) {
        let is_due = |cable: &Cable| match cable.state() {
            State::Idle { .. } => waives_hold && cable.plan().flaps == 0,
            state => state == State::Spare,
        };
        let due: Vec<usize> =
            (0..links.cables(link).len()).filter(|&n| is_due(&links.cables(link)[n])).collect();
        // The order of the optimiser's moves counts on the cables that their links started with.
        let may_sleep = may_sleep && !due.is_empty() && !reservations.is_awaited(link);
        let allowed = match (may_sleep, waives_hold) {
            (false, _) => 0,
            (true, true) => due.len(),
            (true, false) => self.allowance(links, clock).min(due.len()),
        };
        // A link under min-links may have to close whole, which can take more than is allowed.
        let mut counts = (1..=allowed).rev().chain((allowed + 1..=due.len()).filter(|_| allowed > 0));
        let last = |count: usize| &due[due.len() - count..];
        let count = counts
            .find(|&count| can_sleep(link, last(count), links, reservations, connectivity))
            .unwrap_or(0);
        last(count).iter().for_each(|&n| links.tell((link, n), Trigger::MaySleep, clock));
        if !waives_hold {
            self.allowance = self.allowance.saturating_sub(count);
        }
        if count < due.len() {
            self.blocked.insert(link);
            self.awaits_period |= may_sleep && !waives_hold && self.allowance == 0;
        }
    }

    /// A collapse of demand is more often a collector's fault than real, so it must not empty the
    /// network at once.
    fn allowance(&mut self, links: &Links, clock: &Clock) -> usize {
        if clock.now >= self.period_ends {
            let on = links.view().links.iter().flat_map(|link| &link.cables).filter(|cable| cable.on).count();
            self.allowance = clock.settings.max_sleep_share.of(on as u64).max(1) as usize;
            self.period_ends = clock.now + clock.settings.sleep_hold.max(Micros(1));
        }
        self.allowance
    }
}

/// Whether the cables confirmed up, less these, still carry all that may be on the link.
fn can_sleep(
    link: LinkIx,
    cables: &[usize],
    links: &Links,
    reservations: &Reservations,
    connectivity: &mut Connectivity,
) -> bool {
    let view = links.view();
    let left =
        view.link(link).cables.iter().filter(|cable| cable.on && !cable.is_broken()).count() - cables.len();
    let limit =
        Limit::new(view, link, view.capacity_of(link, |n, cable| cable.is_up() && !cables.contains(&n)));
    if (1..view.network.link(link).min_links).contains(&(left as u32))
        || links.meters().awaits_sample(link)
        || !(Load { link, links, reservations }).fits(limit)
    {
        return false;
    }
    let is_up = |other: LinkIx| links.limit(other).is_open() && !view.link(other).drained;
    limit.is_open() || !is_up(link) || connectivity.can_spare(link, view.policy.keep_connected, is_up)
}
