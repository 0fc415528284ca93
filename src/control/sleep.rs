//! Putting idle cables to sleep: after a hold, a few at a time, and only when it is safe.

use super::Controller;
use super::books::Limit;
use super::timers::Timer;
use crate::model::{LinkIx, Micros};

impl Controller {
    /// Starts the hold of each cable that is on and not wanted, and acts on those whose hold is over.
    pub(super) fn sleep_idle(&mut self, link: LinkIx, may_sleep: bool) {
        let is_first = self.power.is_first && self.power.chosen.contains_key(&link);
        let (now, hold) = (self.now, self.settings.sleep_hold);
        let (mut due, mut next) = (Vec::new(), None::<Micros>);
        for n in 0..self.plan.link(link).cables.len() {
            let cable = self.plan.link(link).cables[n];
            if !cable.on {
                continue;
            }
            let is_idle = !self.wanted.is_on(link, n);
            let log = self.log(link, n);
            log.sleep_at = is_idle.then(|| log.sleep_at.unwrap_or(now + hold));
            match log.sleep_at.map(|at| if is_first { now } else { at }.max(log.spared_until)) {
                Some(at) if at > now => next = Some(next.map_or(at, |next| next.min(at))),
                Some(_) if cable.is_up() => due.push(n),
                _ => {}
            }
        }
        if let Some(at) = next {
            self.timers.set_by(Timer::Idle(self.plan.network.link(link).id.clone()), at);
        }
        if due.is_empty() {
            return;
        }
        // A rollout counts on every cable that it started with.
        let is_calm =
            may_sleep && self.is_heeded() && !self.moves.is_rolling_out() && !self.repairs.is_urgent();
        let allowed = if !is_calm {
            0
        } else if is_first {
            due.len()
        } else {
            self.allowance().min(due.len())
        };
        // A link under min-links may have to close whole, which can take more than is allowed.
        let counts = (1..=allowed).rev().chain((allowed + 1..=due.len()).filter(|_| allowed > 0));
        let count =
            counts.into_iter().find(|&count| self.can_sleep(link, &due[due.len() - count..])).unwrap_or(0);
        due[due.len() - count..].iter().for_each(|&n| self.switch(link, n, false));
        if !is_first {
            self.power.allowance.0 = self.power.allowance.0.saturating_sub(count as u32);
        }
        if count == due.len() {
            return;
        }
        self.power.held_up.insert(link);
        if is_calm && self.power.allowance.0 == 0 && !is_first {
            self.timers.set_by(
                Timer::Idle(self.plan.network.link(link).id.clone()),
                self.power.allowance.1.max(now + Micros(1)),
            );
        } else if !may_sleep || self.repairs.is_urgent() {
            self.room_released();
        }
    }

    /// How many cables may still sleep in this period. A collapse of demand is more often a
    /// collector's fault than real, so it must not empty the network at once.
    fn allowance(&mut self) -> usize {
        if self.now >= self.power.allowance.1 {
            let share = self.settings.max_sleep_share.of(self.published.summary.cables_on.into());
            self.power.allowance = (share.max(1) as u32, self.now + self.settings.sleep_hold);
        }
        self.power.allowance.0 as usize
    }

    /// Whether the cables confirmed up, less these, still carry all that may be on the link.
    fn can_sleep(&mut self, link: LinkIx, cables: &[usize]) -> bool {
        let (spec, state) = (self.plan.network.link(link), self.plan.link(link));
        let left = (state.cables.iter().filter(|cable| cable.on && !cable.is_broken()).count() - cables.len())
            as u32;
        let limit = Limit::new(
            &self.plan,
            link,
            self.plan.capacity_of(link, |n, cable| cable.is_up() && !cables.contains(&n)),
        );
        if (1..spec.min_links).contains(&left) || !self.books.traffic.fits(link, limit) {
            return false;
        }
        let is_up = |this: &Self, other: LinkIx| {
            this.books.traffic.limits[other.index()].capacity > 0 && !this.plan.link(other).drained
        };
        limit.capacity > 0 || !is_up(self, link) || self.can_spare(link, is_up)
    }
}
