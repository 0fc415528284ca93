//! The state machine of one LSP's move, from its command to the result. `docs/architecture.md`
//! draws it.

use crate::control::time::{Clock, Wait};
use crate::model::Micros;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::control) enum State {
    /// The network has the commanded route and no other.
    #[default]
    Settled,
    /// The old and the new routes are both reserved, here and in the states below.
    Offered { deadline: Micros, by_optimizer: bool },
    /// The command has been offered again, and still has no result.
    Overdue(Wait),
    /// The command is offered again at the deadline.
    Refused { deadline: Micros, is_repeat: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::control) enum Trigger {
    /// The LSP is given another route, or none.
    Command(Kind),
    /// The route in force was set up, and no traffic can take the earlier ones.
    Done,
    Refused,
    /// The state's deadline has come.
    Timeout,
    /// An executor is heard after a silence, or a new one takes over.
    ExecutorBack,
}

/// Why an LSP gets a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::control) enum Kind {
    /// It had less than it asked for.
    Repair,
    /// It makes room for another, so that no cable has to wake.
    Detour,
    Optimize,
    /// It gives up a path that has failed, or that no longer fits.
    SwitchOver,
    /// It gives up a path to a higher rank.
    Preempt,
    /// It gives up a path on a drained link.
    Drain,
    /// It was deleted.
    Remove,
    /// It goes back to the route that it had, as the new one was refused.
    Revert,
    /// The same route again, after its deadline.
    Repeat,
    /// The same route again, after a refusal.
    Retry,
    /// The same route again, after the store went back.
    Reconcile,
}

impl State {
    /// The next state, and the command to offer on the way. `refusals` counts the recent ones
    /// before this trigger.
    pub(super) fn next(self, trigger: Trigger, refusals: u32, clock: &Clock) -> (Self, Option<Kind>) {
        let (time, first) = (clock.command_time(), Wait::new(clock.command_time(), clock));
        let offer = |kind| match self {
            Self::Overdue(wait) => (Self::Overdue(Wait { deadline: first.deadline, ..wait }), Some(kind)),
            _ if self.is_overdue() => (Self::Overdue(first), Some(kind)),
            _ => {
                (Self::Offered { deadline: first.deadline, by_optimizer: kind == Kind::Optimize }, Some(kind))
            }
        };
        match (self, trigger) {
            (_, Trigger::Command(kind)) => offer(kind),
            (_, Trigger::Done) => (Self::Settled, None),
            (Self::Offered { .. } | Self::Overdue(_), Trigger::Timeout) if clock.is_advisory() => {
                (Self::Settled, None)
            }
            (Self::Offered { .. }, Trigger::Timeout) => {
                (Self::Overdue(first.repeated(time, clock)), Some(Kind::Repeat))
            }
            (Self::Overdue(wait), Trigger::Timeout) => {
                (Self::Overdue(wait.repeated(time, clock)), Some(Kind::Repeat))
            }
            (Self::Overdue(wait), Trigger::ExecutorBack) => (Self::Overdue(wait.at_most(time, clock)), None),
            (Self::Offered { .. }, Trigger::Refused) if refusals == 0 => {
                (Self::Refused { deadline: clock.now, is_repeat: false }, None)
            }
            (Self::Offered { .. } | Self::Overdue(_), Trigger::Refused) => {
                (Self::Refused { deadline: clock.retry_at(refusals + 1), is_repeat: true }, None)
            }
            (Self::Refused { .. }, Trigger::Timeout) => offer(Kind::Retry),
            (state, _) => (state, None),
        }
    }

    pub(super) fn deadline(self) -> Option<Micros> {
        match self {
            Self::Settled => None,
            Self::Offered { deadline, .. }
            | Self::Refused { deadline, .. }
            | Self::Overdue(Wait { deadline, .. }) => Some(deadline),
        }
    }

    pub fn is_overdue(self) -> bool {
        matches!(self, Self::Overdue(_) | Self::Refused { is_repeat: true, .. })
    }

    pub fn is_refused(self) -> bool {
        matches!(self, Self::Refused { .. })
    }
}

impl Kind {
    /// Whether it offers the route that was published before.
    pub fn is_repeat(self) -> bool {
        matches!(self, Self::Repeat | Self::Retry | Self::Reconcile)
    }

    pub fn reason(self) -> &'static str {
        match self {
            Self::Repair => "to get the paths, bandwidth or protection asked for",
            Self::Detour => "to make room for another LSP",
            Self::Optimize => "for the optimiser",
            Self::SwitchOver => "to leave capacity that is lost",
            Self::Preempt => "to give way to a higher rank",
            Self::Drain => "to leave a drained link",
            Self::Remove => "to be removed",
            Self::Revert => "to go back after a refusal",
            Self::Repeat => "again, as the command is overdue",
            Self::Retry => "again, as the command was refused",
            Self::Reconcile => "again, as the store went back",
        }
    }
}
