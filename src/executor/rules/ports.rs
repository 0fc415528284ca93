//! The two ends of a cable: whose they are, and the steps that shut and wake them.

use rustc_hash::FxHashMap;

use super::journal::{Journal, Port, Stage};
use super::router::{Interface, Router};
use super::writes::{Leaf, Progress, Target, Writes};
use crate::model::{Id, Micros};

#[derive(Debug)]
pub struct Ports {
    pub routers: FxHashMap<Id, Router>,
    pub journal: Journal,
    pub writes: Writes,
}

impl Ports {
    /// The interface, if its router is seen and says whether it is enabled.
    pub fn interface(&self, port: &Port) -> Option<&Interface> {
        self.routers.get(&port.router)?.interface(&port.name).filter(|interface| interface.enabled.is_some())
    }

    pub fn can_drain(&self, port: &Port) -> bool {
        self.routers.get(&port.router).is_some_and(Router::can_drain)
    }

    pub fn is_disabled(&self, port: &Port) -> bool {
        self.interface(port).is_some_and(|interface| interface.enabled == Some(false))
    }

    pub fn is_drained(&self, port: &Port) -> bool {
        self.interface(port).is_some_and(|interface| interface.is_drained)
    }

    pub fn is_claimed(&self, port: &Port) -> bool {
        self.journal.get(port).is_some()
    }

    pub fn is_bundled(&self, port: &Port, now: Micros) -> Option<bool> {
        self.routers.get(&port.router)?.is_bundled(&port.name, now)
    }

    pub fn is_disabled_by_hand(&self, port: &Port) -> bool {
        self.is_disabled(port)
            && match self.journal.stage(port) {
                None | Some(Stage::Drained | Stage::Enabled) => true,
                Some(Stage::Asleep) => self.can_drain(port) && !self.is_drained(port),
                Some(Stage::Shut | Stage::Inherited | Stage::Declared) => false,
            }
    }

    /// Fails if someone else has taken an end out of service.
    pub fn require_ours(&self, ends: &[Port]) -> Result<(), String> {
        ends.iter().try_for_each(|port| match () {
            () if self.is_disabled_by_hand(port) => Err(format!("someone else has disabled {port}")),
            () if self.is_drained(port) && !self.is_claimed(port) => {
                Err(format!("someone else has drained {port}"))
            }
            () => Ok(()),
        })
    }

    /// Whether a cable carries traffic both ways, and no write of ours will change that. `None` where
    /// that is not certain.
    pub fn is_up(&self, ends: &[Port], now: Micros) -> Option<bool> {
        let mut is_certain = !ends.is_empty();
        for port in ends {
            match self.is_bundled(port, now) {
                Some(false) => return Some(false),
                _ if self.is_drained(port) => return Some(false),
                state => is_certain &= state.is_some() && !self.is_claimed(port),
            }
        }
        is_certain.then_some(true)
    }

    /// Whether a cable is shut by us, for all that can be seen.
    pub fn is_asleep(&self, ends: &[Port]) -> bool {
        let is_shut = |port: &Port| {
            self.journal.stage(port).is_some_and(Stage::may_be_disabled)
                && self.interface(port).is_none_or(|interface| interface.enabled == Some(false))
                && !self.writes.is_switching_on(&target(port, Leaf::Enabled))
        };
        let mut claimed = ends.iter().filter(|port| self.is_claimed(port)).peekable();
        claimed.peek().is_some() && claimed.all(is_shut)
    }

    /// Decides whose the inherited and declared ports are, as they come into sight. One that looks
    /// untouched is let go only with `is_alone`, when no write of an earlier executor can be on its way.
    pub fn resolve_claims(&mut self, is_alone: bool) {
        let is_open = |stage| matches!(stage, Stage::Inherited | Stage::Declared);
        let open = self
            .journal
            .claims()
            .filter(|(port, claim)| is_open(claim.stage) && self.interface(port).is_some());
        for (port, stage) in open.map(|(port, claim)| (port.clone(), claim.stage)).collect::<Vec<_>>() {
            let shuts_undrained = !self.can_drain(&port) && self.routers[&port.router].traits.accept_loss;
            match (self.is_disabled(&port), self.is_drained(&port)) {
                (true, true) => self.journal.claim(&port, Stage::Asleep, &[]),
                (true, false) if stage == Stage::Declared || shuts_undrained => {
                    self.journal.claim(&port, Stage::Shut, &[])
                }
                (false, true) => self.journal.claim(&port, Stage::Drained, &[]),
                (is_disabled, _) if is_disabled || is_alone || stage == Stage::Declared => {
                    self.journal.release(&port)
                }
                _ => {}
            }
        }
    }

    /// Stops the traffic at each end that is able to.
    pub fn drain(&mut self, ends: &[Port], now: Micros) -> Progress {
        let able: Vec<&Port> = ends.iter().filter(|port| self.can_drain(port)).collect();
        for port in &able {
            if !self.is_claimed(port) {
                self.journal.claim(port, Stage::Drained, ends);
            }
        }
        self.switch_off(&able, Leaf::Viable, now)
    }

    pub fn disable(&mut self, ends: &[Port], now: Micros) -> Progress {
        for port in ends {
            let stage = if self.can_drain(port) { Stage::Asleep } else { Stage::Shut };
            self.journal.claim(port, stage, ends);
        }
        self.switch_off(&Vec::from_iter(ends), Leaf::Enabled, now)
    }

    fn switch_off(&mut self, ports: &[&Port], leaf: Leaf, now: Micros) -> Progress {
        if !ports.iter().all(|port| self.journal.is_saved(port)) {
            return Progress::Waiting;
        }
        ports.iter().fold(Progress::Done, |so_far, port| match (so_far, self.set(port, leaf, false, now)) {
            (failed @ Progress::Failed(_), _) | (_, failed @ Progress::Failed(_)) => failed,
            (Progress::Done, other) | (other, _) => other,
        })
    }

    /// Takes the next step in undoing what we did to these ends, and fails if a router stands in the
    /// way. With `is_last_chance` it undrains them even though the cable is not up.
    pub fn wake(&mut self, ends: &[Port], is_last_chance: bool, now: Micros) -> Result<(), String> {
        let mut outcome = Ok(());
        for port in ends {
            if matches!(self.journal.stage(port), Some(Stage::Asleep | Stage::Shut)) {
                outcome = outcome.and(self.enable(port, now));
            }
        }
        // An end that is out of sight was not shut, and the other end speaks for the cable.
        let is_ready = |port: &Port| {
            !self.journal.stage(port).is_some_and(Stage::may_be_disabled)
                && (self.interface(port).is_none() || self.is_bundled(port, now) == Some(true))
        };
        let is_waited_for = ends.iter().any(|port| self.is_claimed(port))
            && !(is_last_chance
                || ends.iter().all(is_ready)
                || ends.iter().any(|port| self.is_disabled_by_hand(port)));
        for port in ends {
            let Some(claim) = self.journal.get(port).filter(|_| self.interface(port).is_some()) else {
                continue;
            };
            // Only the journal knows of an optic that may still be off.
            let is_powered = claim.components.is_empty() || self.is_bundled(port, now) == Some(true);
            match claim.stage {
                Stage::Enabled if is_powered && !is_waited_for => self.journal.release(port),
                Stage::Drained if is_powered && !(is_waited_for && self.is_drained(port)) => {
                    match self.set(port, Leaf::Viable, true, now) {
                        Progress::Done => self.release(port),
                        Progress::Failed(why) => outcome = Err(why),
                        Progress::Waiting => {}
                    }
                }
                _ => {}
            }
        }
        outcome
    }

    fn enable(&mut self, port: &Port, now: Micros) -> Result<(), String> {
        if self.power_on(port, now) == Progress::Waiting
            || self.interface(port).is_none()
            || self.is_disabled_by_hand(port)
        {
            return Ok(());
        }
        // One that was declared asleep is not drained yet.
        if self.can_drain(port)
            && self.is_disabled(port)
            && self.set(port, Leaf::Viable, false, now) == Progress::Waiting
        {
            return Ok(());
        }
        match self.set(port, Leaf::Enabled, true, now) {
            Progress::Done if self.can_drain(port) || self.journal.stage(port) == Some(Stage::Asleep) => {
                self.journal.claim(port, Stage::Drained, &[]);
            }
            Progress::Done => self.journal.claim(port, Stage::Enabled, &[]),
            Progress::Failed(why) => return Err(why),
            Progress::Waiting => {}
        }
        Ok(())
    }

    /// Its undrain is done, whether or not the router has said so.
    fn release(&mut self, port: &Port) {
        self.journal.release(port);
        let view = self.routers.get_mut(&port.router).and_then(|router| router.view.as_mut());
        view.and_then(|view| view.interfaces.get_mut(&port.name))
            .into_iter()
            .for_each(|port| port.is_drained = false);
    }

    fn set(&mut self, port: &Port, leaf: Leaf, on: bool, now: Micros) -> Progress {
        let is_off = if leaf == Leaf::Viable { self.is_drained(port) } else { self.is_disabled(port) };
        self.writes.set(target(port, leaf), on, Some(!is_off), now)
    }
}

fn target(port: &Port, leaf: Leaf) -> Target {
    Target { router: port.router.clone(), leaf, name: port.name.clone() }
}
