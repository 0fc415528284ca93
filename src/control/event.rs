//! What happened in a revision, and why. The log, the metrics, the dashboard and a replay all read this.

use std::fmt;
use std::sync::Arc;

use super::reason::Reason;
use crate::model::{Element, Id, Micros};

#[derive(Clone, Debug)]
pub(crate) struct Event {
    /// When its revision was made, since 1970.
    pub time: Micros,
    pub kind: EventKind,
    pub subject: Affected,
    pub reason: Cause,
    /// Whether it tells of a failure, a refusal or an overdue command.
    pub is_trouble: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum EventKind {
    /// A cable is told to wake. Unless that is a toggle, it was on already.
    Wake {
        is_toggle: bool,
    },
    Sleep {
        is_toggle: bool,
    },
    /// A cable changes state with no command, or a link ends its hold.
    State,
    Fail,
    Recover,
    Drain,
    Undrain,
    Move,
}

#[derive(Clone, Debug)]
pub(crate) enum Affected {
    Cable {
        cable: Id,
        link: Id,
        state: &'static str,
        has_failed: bool,
    },
    Link(Id),
    /// A failure commands thousands at once, so those with one reason are one event.
    Lsps(Batch),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Batch {
    pub count: usize,
    /// Those that were placed, and get other paths.
    pub moved: usize,
    pub first: Vec<Id>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cause {
    Need(Arc<Reason>),
    Down(Element),
    Fact(&'static str),
}

impl Event {
    /// It gets its time when it is published.
    pub(super) fn new(kind: EventKind, subject: Affected, reason: Cause, is_trouble: bool) -> Self {
        Self { time: Micros(0), kind, subject, reason, is_trouble }
    }

    pub fn is_toggle(&self) -> bool {
        matches!(self.kind, EventKind::Wake { is_toggle: true } | EventKind::Sleep { is_toggle: true })
    }

    pub fn lsps_moved(&self) -> usize {
        if let Affected::Lsps(batch) = &self.subject { batch.moved } else { 0 }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Need(reason) => reason.fmt(f),
            Self::Down(Element::Link(_) | Element::Cable(_)) => f.write_str("it is reported down"),
            Self::Down(element) => write!(f, "{element} is reported down"),
            Self::Fact(fact) => f.write_str(fact),
        }
    }
}
