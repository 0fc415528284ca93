//! The leaves that are being set. Each has one write open at a time, until telemetry shows it.

use std::collections::BTreeSet;
use std::fmt;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::model::{Id, Micros};

/// A write that failed is sent again after this.
const RETRY: Micros = Micros::from_secs(5);
/// If telemetry has not shown a write so long after it was taken, the router is read afresh.
const CONFIRM_TIME: Micros = Micros::from_secs(15);
/// An undrain that was taken counts as done after this, if telemetry has not shown it.
const DEFAULT_TIME: Micros = Micros::from_secs(3);
/// If telemetry has not shown a write so long after it was refused, it really had no effect.
const REFUSAL_TIME: Micros = Micros::from_secs(2);

/// In the order in which they are switched on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Leaf {
    LineCard,
    Optic,
    Enabled,
    Viable,
}

/// One leaf of one interface or component.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Target {
    pub router: Id,
    pub leaf: Leaf,
    pub name: Id,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Write {
    pub target: Target,
    pub on: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Progress {
    Done,
    Waiting,
    Failed(String),
}

#[derive(Debug)]
enum State {
    Sent,
    Taken(Micros),
    Refused(Micros, String),
    /// It may or may not have been carried out.
    Lost(Micros),
}

#[derive(Debug, Default)]
pub struct Writes {
    open: FxHashMap<Target, (bool, State)>,
    pub outbox: Vec<Write>,
    /// The routers whose telemetry is in doubt.
    pub resyncs: BTreeSet<Id>,
}

impl Writes {
    /// Works toward a value. `shown` is the one that telemetry has, for a leaf that is read.
    ///
    /// Switching on is always written, whatever is shown, as a write of ours from before a crash or a
    /// timeout may yet switch it off.
    pub fn set(&mut self, target: Target, on: bool, shown: Option<bool>, now: Micros) -> Progress {
        let is_shown = |value| shown.is_none_or(|shown| shown == value);
        let progress = match self.open.get(&target) {
            None if !on && shown == Some(false) => return Progress::Done,
            Some((_, State::Sent)) => return Progress::Waiting,
            // Some routers say nothing when a leaf returns to its default.
            Some((true, State::Taken(at)))
                if on && target.leaf == Leaf::Viable && now >= *at + DEFAULT_TIME =>
            {
                Progress::Done
            }
            Some((value, State::Taken(at))) if !is_shown(*value) => {
                if now < *at + CONFIRM_TIME {
                    return Progress::Waiting;
                }
                self.resyncs.insert(target.router.clone());
                Progress::Failed(format!(
                    "{} was taken, and does not show",
                    Write { target: target.clone(), on: *value }
                ))
            }
            Some((value, State::Taken(_))) if *value == on => Progress::Done,
            Some((true, State::Refused(at, _))) if on && shown == Some(true) => {
                match now < *at + REFUSAL_TIME {
                    true => return Progress::Waiting,
                    false => Progress::Done,
                }
            }
            Some((value, State::Refused(at, why))) if *value == on && now < *at + RETRY => {
                return Progress::Failed(format!("{} was refused: {why}", Write { target, on }));
            }
            Some((false, State::Lost(at))) if !on && now < *at + RETRY => {
                return Progress::Failed(format!("{} had no answer", Write { target, on }));
            }
            _ => {
                self.open.insert(target.clone(), (on, State::Sent));
                self.outbox.push(Write { target, on });
                return Progress::Waiting;
            }
        };
        self.open.remove(&target);
        progress
    }

    /// Whether a write may yet switch this leaf on.
    pub fn is_switching_on(&self, target: &Target) -> bool {
        matches!(self.open.get(target), Some((true, State::Sent | State::Taken(_))))
    }

    pub fn answer(&mut self, write: &Write, refusal: Option<String>, now: Micros) {
        if let Some((_, state)) = self.open.get_mut(&write.target) {
            *state = refusal.map_or(State::Taken(now), |why| State::Refused(now, why));
        }
    }

    /// A router is out of touch, so no answer will come, and what it took may not last.
    pub fn lose(&mut self, router: &Id, now: Micros) {
        self.outbox.retain(|write| write.target.router != *router);
        let open = self.open.iter_mut().filter(|(target, _)| target.router == *router);
        open.for_each(|(_, (_, state))| *state = State::Lost(now));
    }
}

impl fmt::Display for Write {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Target { router, leaf, name } = &self.target;
        let verb = match (leaf, self.on) {
            (Leaf::Viable, false) => "draining",
            (Leaf::Viable, true) => "undraining",
            (Leaf::Enabled, false) => "disabling",
            (Leaf::Enabled, true) => "enabling",
            (Leaf::Optic | Leaf::LineCard, false) => "powering off",
            (Leaf::Optic | Leaf::LineCard, true) => "powering on",
        };
        write!(f, "{verb} {name} on {router}")
    }
}
