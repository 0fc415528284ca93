//! The life of one cable: commands, results, observations and timeouts.

use super::report::CableLog;
use super::timers::Timer;
use super::{Controller, Rollout};
use crate::model::{CablePlan, CableState, Id, LinkIx};

impl Controller {
    /// Commands a cable on or off. A wake always needs confirming, even of a cable last seen up,
    /// since the sleep before it may still be carried out.
    pub(super) fn switch(&mut self, link: LinkIx, n: usize, on: bool) {
        let revision = self.plan.revision;
        let log = self.log(link, n);
        log.sleep_at = None;
        if !on {
            (log.slept, log.is_in_doubt) = (revision, true);
        }
        self.set_cable(
            link,
            n,
            CablePlan { on, state: if on { CableState::Waking } else { CableState::Up }, command: revision },
        );
    }

    pub(super) fn cable_result(&mut self, id: &Id, command: u64, refused: bool) {
        let Some((link, n)) = self.plan.network.find_cable(id) else { return };
        let (cable, now, settings) = (self.plan.link(link).cables[n], self.now, self.settings);
        let log = self.log(link, n);
        if command <= log.reported {
            return;
        }
        if !refused {
            log.reported = command;
            let slept = log.slept;
            log.is_in_doubt &= command <= slept;
            // Of commands before the last sleep it is not known which were wakes.
            if command >= slept || !cable.on {
                self.take_state(link, n, command != slept);
            }
        } else if command == cable.command
            && cable.on
            && (cable.state == CableState::Waking || (cable.is_up() && settings.rollout == Rollout::Advisory))
        {
            self.take_failure(link, n);
            let due = now + self.log(link, n).flaps.hold(&settings);
            self.timers.set(Timer::Cable(id.clone()), due);
        } else if command == cable.command && cable.state == CableState::Failed {
            log.flaps.note(now, &settings);
            let due = now + log.flaps.hold(&settings);
            self.timers.set(Timer::Cable(id.clone()), due);
        } else if command == cable.command && !cable.on {
            log.flaps.note(now, &settings);
            log.spared_until = now + log.flaps.hold(&settings);
            self.switch(link, n, true);
        }
    }

    /// A waking port reads down until it is up, and one that reads up may be about to carry out an
    /// earlier sleep. So only its command's result, or under advisory rollout its time, ends a wake.
    pub(super) fn cable_observed(&mut self, id: &Id, up: bool) {
        let Some((link, n)) = self.plan.network.find_cable(id) else { return };
        let cable = self.plan.link(link).cables[n];
        let is_in_doubt = self.settings.rollout == Rollout::Confirmed && self.log(link, n).is_in_doubt;
        if cable.state != CableState::Waking && !(cable.on && is_in_doubt) {
            self.take_state(link, n, up);
        }
    }

    pub(super) fn cable_timer(&mut self, id: &Id) {
        let Some((link, n)) = self.plan.network.find_cable(id) else { return };
        let cable = self.plan.link(link).cables[n];
        match cable.state {
            CableState::Waking if self.settings.rollout == Rollout::Confirmed => self.take_failure(link, n),
            CableState::Waking | CableState::Recovering => {
                self.set_cable(link, n, CablePlan { state: CableState::Up, ..cable })
            }
            CableState::Failed => self.set_cable(link, n, CablePlan { command: self.plan.revision, ..cable }),
            CableState::Up if !cable.on => {
                self.set_cable(link, n, CablePlan { state: CableState::Asleep, ..cable })
            }
            CableState::Up | CableState::Asleep => {}
        }
    }

    /// Starts the wait that a cable's state calls for, if any.
    pub(super) fn arm_cable(&mut self, link: LinkIx, n: usize) {
        let (cable, settings) = (self.plan.link(link).cables[n], self.settings);
        let spec = &self.plan.network.link(link).cables[n];
        let (timer, wake_time) =
            (Timer::Cable(spec.id.clone()), spec.wake_time.unwrap_or(settings.wake_time));
        let wait = match (cable.state, settings.rollout) {
            (CableState::Waking, Rollout::Advisory) => wake_time,
            (CableState::Waking, Rollout::Confirmed) => wake_time + settings.wake_grace,
            (CableState::Recovering, _) => self.log(link, n).flaps.hold(&settings),
            (CableState::Up, Rollout::Advisory) if !cable.on => settings.move_time,
            _ => return self.timers.cancel(&timer),
        };
        self.timers.set(timer, self.now + wait);
    }

    pub(super) fn log(&mut self, link: LinkIx, n: usize) -> &mut CableLog {
        self.history.cables.entry(self.plan.network.link(link).cables[n].id.clone()).or_default()
    }

    fn take_state(&mut self, link: LinkIx, n: usize, up: bool) {
        let cable = self.plan.link(link).cables[n];
        let state = match (cable.state, up) {
            // It woke unasked, or its sleep was never carried out, so it is told again.
            (CableState::Asleep, true) if !cable.on => return self.switch(link, n, false),
            (_, true) if !cable.on => CableState::Up,
            (_, false) if !cable.on => CableState::Asleep,
            (CableState::Waking, true) => CableState::Up,
            (CableState::Failed, true) => CableState::Recovering,
            (CableState::Up | CableState::Recovering, false) => return self.take_failure(link, n),
            _ => return,
        };
        if state != cable.state {
            self.set_cable(link, n, CablePlan { state, ..cable });
        }
    }

    fn take_failure(&mut self, link: LinkIx, n: usize) {
        let (now, settings) = (self.now, self.settings);
        self.log(link, n).flaps.note(now, &settings);
        self.set_cable(link, n, CablePlan { state: CableState::Failed, ..self.plan.link(link).cables[n] });
    }

    fn set_cable(&mut self, link: LinkIx, n: usize, cable: CablePlan) {
        let was = std::mem::replace(&mut self.plan.link_mut(link).cables[n], cable);
        self.arm_cable(link, n);
        if was.is_broken() != cable.is_broken() {
            self.link_changed(link);
        } else if was.is_up() != cable.is_up() || was.on != cable.on {
            self.capacity_changed(link);
        }
    }
}
