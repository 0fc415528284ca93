//! The state machine of one cable. `docs/architecture.md` draws it.
//!
//! Only the result of a wake, or under advisory rollout its time, proves that a cable is up and
//! will stay so. A port that reads up may be about to carry out an earlier sleep.

use crate::control::time::{Clock, Wait};
use crate::model::{CableState, Micros};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::control) enum State {
    /// On, and needed.
    Up,
    /// On and not needed, waiting out its hold.
    Idle {
        deadline: Micros,
    },
    /// Its hold is over. It is still capacity, and sleeps as soon as that is safe.
    Spare,
    /// It was up in a store that went back, and is told to wake. It keeps the paths that it has, and
    /// takes no new ones. It may have been asleep, so it has until the deadline to come up.
    Unconfirmed {
        wait: Wait,
        /// Whether it was up when it was last reported, if it has been since.
        seen: Option<bool>,
    },
    /// Told to sleep.
    Sleeping(Wait),
    Asleep,
    /// Told to wake.
    Waking(Wake),
    /// Its wake was refused or has had no result in time. It counts as failed, so a sibling wakes.
    Overdue(Wake),
    /// It was up, and is seen down. The wake is offered again at the deadline, in case the report
    /// of its recovery is lost. Under advisory rollout nobody would answer, and there is none.
    Failed {
        deadline: Option<Micros>,
    },
    /// Up again, waiting out its hold.
    Recovering {
        deadline: Micros,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::control) struct Wake {
    pub wait: Wait,
    /// Whether the sleep before it was never confirmed.
    pub follows_open_sleep: bool,
    /// Whether seeing the cable up would have the wake offered again, as it does once in each wait.
    pub may_remind: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::control) enum Trigger {
    Needed,
    Unneeded,
    /// It is safe for it to sleep now.
    MaySleep,
    /// The command in force was carried out.
    Done,
    Refused,
    /// An executor sees it up.
    SeenUp,
    /// An operator says that it is up.
    DeclaredUp,
    SeenDown,
    /// The state's deadline has come.
    Timeout,
    /// An executor is heard after a silence, or a new one takes over.
    ExecutorBack,
    /// The store went back, so the cable may be in any state.
    Doubted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::control) enum Kind {
    Wake,
    Sleep,
}

/// All that a transition depends on besides the state and the trigger.
pub(super) struct Context<'a> {
    pub clock: &'a Clock,
    pub wake_time: Micros,
    pub flaps: u32,
}

impl State {
    /// The next state, and the command to offer on the way.
    pub(super) fn next(self, trigger: Trigger, context: &Context) -> (Self, Option<Kind>) {
        use {State::*, Trigger::*};
        let Context { clock, wake_time, flaps } = *context;
        let (is_advisory, command_time) = (clock.is_advisory(), clock.command_time());
        let recovering = Recovering { deadline: clock.now + clock.backoff(flaps) };
        let sleep = (Sleeping(Wait::new(command_time, clock)), Some(Kind::Sleep));
        let wake = |follows_open_sleep| (Waking(context.wake(follows_open_sleep)), Some(Kind::Wake));
        let refused = |wake: Wake| {
            let wait = Wait { deadline: clock.retry_at(flaps.max(wake.wait.repeats) + 1), ..wake.wait };
            (Overdue(Wake { wait, may_remind: false, ..wake }), None)
        };
        match (self, trigger) {
            (Up, Unneeded) => {
                let hold = if flaps > 0 { clock.backoff(flaps) } else { Micros(0) };
                (Idle { deadline: clock.now + hold.max(clock.settings.sleep_hold) }, None)
            }
            (Idle { .. }, Timeout) => (Spare, None),
            (Idle { .. } | Spare, Needed) => (Up, None),
            (Idle { .. } | Spare, MaySleep) => sleep,
            (Up | Idle { .. } | Spare | Recovering { .. }, SeenDown) => (context.failed(), None),
            // Time or an operator had confirmed the wake.
            (Up | Idle { .. } | Spare | Recovering { .. }, Refused) => refused(context.wake(false)),

            (Up | Idle { .. } | Spare | Unconfirmed { .. }, Doubted) => {
                (Unconfirmed { wait: Wait::new(wake_time, clock), seen: None }, Some(Kind::Wake))
            }
            (Sleeping(_) | Asleep | Waking(_) | Overdue(_), Doubted) => wake(true),
            (Recovering { .. }, Doubted) if is_advisory => {
                (Recovering { deadline: clock.now + wake_time + clock.backoff(flaps) }, Some(Kind::Wake))
            }
            (Failed { .. } | Recovering { .. }, Doubted) => (context.failed(), Some(Kind::Wake)),
            (Unconfirmed { .. }, Done) => (Up, None),
            (Unconfirmed { seen: Some(true), .. }, SeenDown) => (context.failed(), None),
            (Unconfirmed { wait, .. }, SeenUp | DeclaredUp | SeenDown) => {
                (Unconfirmed { wait, seen: Some(trigger != SeenDown) }, None)
            }
            (Unconfirmed { seen: Some(false), .. }, Refused) => refused(context.wake(true)),
            (Unconfirmed { seen: Some(false), .. }, Timeout) => (context.failed(), Some(Kind::Wake)),
            (Unconfirmed { .. }, Timeout) if is_advisory => (Up, None),
            (Unconfirmed { wait, seen }, Timeout) => {
                (Unconfirmed { wait: wait.repeated(wake_time, clock), seen }, Some(Kind::Wake))
            }

            (Sleeping(_), Done | SeenDown) => (Asleep, None),
            (Sleeping(_), Timeout) if is_advisory => (Asleep, None),
            (Sleeping(wait), Timeout) => (Sleeping(wait.repeated(command_time, clock)), Some(Kind::Sleep)),
            (Sleeping(wait), ExecutorBack) => (Sleeping(wait.at_most(command_time, clock)), None),
            (Sleeping(_), Needed | Refused) => wake(true),
            (Asleep, Needed | Refused) => wake(false),
            // Somebody woke it, as an executor does in an outage.
            (Asleep, SeenUp | DeclaredUp) => sleep,

            (Waking(_), Done) => (Up, None),
            (Waking(_), Timeout) if is_advisory => (Up, None),
            (Overdue(_), Timeout) if is_advisory => (context.failed(), Some(Kind::Wake)),
            (Waking(wake) | Overdue(wake), Timeout) => {
                let wait = wake.wait.repeated(wake_time, clock);
                (Overdue(Wake { wait, may_remind: true, ..wake }), Some(Kind::Wake))
            }
            (Waking(wake) | Overdue(wake), Refused) => refused(wake),
            (Overdue(_), Done) => (recovering, None),
            (Overdue(_), SeenUp | DeclaredUp) if is_advisory => (recovering, None),
            (Overdue(wake), DeclaredUp) if !wake.follows_open_sleep => (recovering, Some(Kind::Wake)),
            (Overdue(wake), DeclaredUp) => (Overdue(wake), Some(Kind::Wake)),
            // The result was probably lost.
            (Waking(wake), SeenUp | DeclaredUp) if wake.may_remind && !is_advisory => {
                (Waking(Wake { may_remind: false, ..wake }), Some(Kind::Wake))
            }
            (Overdue(wake), SeenUp) if wake.may_remind => {
                (Overdue(Wake { may_remind: false, ..wake }), Some(Kind::Wake))
            }
            (Overdue(wake), ExecutorBack) => {
                (Overdue(Wake { wait: wake.wait.at_most(wake_time, clock), may_remind: true, ..wake }), None)
            }

            (Failed { .. }, Done | SeenUp | DeclaredUp) => (recovering, None),
            (Failed { .. }, Refused) if is_advisory => refused(context.wake(false)),
            (Failed { .. }, Timeout) => (context.failed(), (!is_advisory).then_some(Kind::Wake)),
            (Recovering { .. }, Timeout) => (Up, None),

            (state, _) => (state, None),
        }
    }

    pub(super) fn deadline(self) -> Option<Micros> {
        match self {
            Self::Up | Self::Spare | Self::Asleep => None,
            Self::Idle { deadline } | Self::Recovering { deadline } => Some(deadline),
            Self::Unconfirmed { wait, .. }
            | Self::Sleeping(wait)
            | Self::Waking(Wake { wait, .. })
            | Self::Overdue(Wake { wait, .. }) => Some(wait.deadline),
            Self::Failed { deadline } => deadline,
        }
    }

    /// The state as a plan shows it.
    pub(super) fn observed(self) -> CableState {
        match self {
            Self::Up | Self::Idle { .. } | Self::Spare | Self::Unconfirmed { .. } | Self::Sleeping(_) => {
                CableState::Up
            }
            Self::Asleep => CableState::Asleep,
            Self::Waking(_) => CableState::Waking,
            Self::Overdue(_) | Self::Failed { .. } => CableState::Failed,
            Self::Recovering { .. } => CableState::Recovering,
        }
    }

    pub(super) fn is_overdue(self) -> bool {
        match self {
            Self::Unconfirmed { wait, .. } | Self::Sleeping(wait) => wait.repeats > 0,
            state => matches!(state, Self::Overdue(_)),
        }
    }

    pub fn is_unconfirmed(self) -> bool {
        matches!(self, Self::Unconfirmed { .. })
    }

    /// Whether it is told to wake, and that is not overdue yet.
    pub fn awaits_wake(self) -> bool {
        matches!(self, Self::Waking(_) | Self::Unconfirmed { .. }) && !self.is_overdue()
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            _ if self.is_overdue() => "overdue",
            Self::Up | Self::Idle { .. } | Self::Spare => "up",
            Self::Unconfirmed { .. } => "unconfirmed",
            Self::Sleeping(_) => "sleeping",
            Self::Asleep => "asleep",
            Self::Waking(_) => "waking",
            Self::Overdue(_) | Self::Failed { .. } => "failed",
            Self::Recovering { .. } => "recovering",
        }
    }
}

impl Context<'_> {
    pub fn wake(&self, follows_open_sleep: bool) -> Wake {
        Wake { wait: Wait::new(self.wake_time, self.clock), follows_open_sleep, may_remind: true }
    }

    pub fn failed(&self) -> State {
        let deadline = self.clock.now + self.clock.settings.max_hold.max(self.wake_time);
        State::Failed { deadline: (!self.clock.is_advisory()).then_some(deadline) }
    }
}

impl Trigger {
    /// As the reason for what it leads to.
    pub(super) fn reason(self) -> &'static str {
        match self {
            Self::Needed => "its link needs it",
            Self::Unneeded | Self::MaySleep => "its link can do without it",
            Self::Done => "the executor carried out its command",
            Self::Refused => "the executor refused its command",
            Self::SeenUp => "the executor sees it up",
            Self::DeclaredUp => "an operator says that it is up",
            Self::SeenDown => "it is reported down",
            Self::Timeout => "its deadline has passed",
            Self::ExecutorBack => "an executor is back",
            Self::Doubted => "the store went back",
        }
    }
}
