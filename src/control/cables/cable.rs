//! One cable: its state, its command and its flaps.

use super::machine::{Context, Kind, State, Trigger};
use crate::control::CommandId;
use crate::control::time::{Clock, Flaps, Wait, earliest};
use crate::model::{CablePlan, CableState, Micros};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::control) struct Cable {
    state: State,
    command: Command,
    flaps: Flaps,
    wake_time: Option<Micros>,
}

/// The command in force. It may be offered several times, each under a new id.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Command {
    kind: Kind,
    /// The last id published.
    id: CommandId,
    /// The kind that `id` was for.
    published: Kind,
    /// Whether the next revision is to offer it.
    is_draft: bool,
    /// The first id whose result would still be news. It and all later ones are of this kind.
    open_since: Option<CommandId>,
    /// Whether `id` has been refused.
    is_refused: bool,
}

impl Cable {
    /// Takes over from a plan. Each wait starts again in full.
    pub(super) fn resume(plan: CablePlan, wake_time: Option<Micros>, clock: &Clock) -> Self {
        let context = Context { clock, wake_time: clock.wake_time(wake_time), flaps: plan.flaps };
        let soon = clock.now + clock.backoff(1);
        let mut wake = context.wake(true);
        let state = match plan.state {
            CableState::Up if !plan.on => State::Sleeping(Wait {
                repeats: plan.overdue.into(),
                ..Wait::new(clock.command_time(), clock)
            }),
            _ if !plan.on => State::Asleep,
            CableState::Up => State::Up,
            CableState::Waking | CableState::Asleep => State::Waking(wake),
            CableState::Failed if plan.overdue => {
                wake.wait.deadline = soon;
                State::Overdue(wake)
            }
            // A store from before `overdue` shows a wake that had no result so.
            CableState::Failed if plan.command > 0 && !clock.is_advisory() => {
                State::Failed { deadline: Some(soon) }
            }
            CableState::Failed => context.failed(),
            CableState::Recovering => State::Recovering { deadline: clock.now + clock.backoff(plan.flaps) },
        };
        let (id, kind) = (CommandId(plan.command), if plan.on { Kind::Wake } else { Kind::Sleep });
        let is_open = matches!(state, State::Sleeping(_) | State::Waking(_) | State::Overdue(_));
        let open_since =
            (plan.open_since > 0).then_some(CommandId(plan.open_since)).or(is_open.then_some(id));
        let command = Command { kind, id, published: kind, is_draft: false, open_since, is_refused: false };
        Self { state, command, flaps: Flaps::new(plan.flaps, clock), wake_time }
    }

    pub fn state(&self) -> State {
        self.state
    }

    pub fn is_on(&self) -> bool {
        self.command.kind == Kind::Wake
    }

    pub fn plan(&self) -> CablePlan {
        let Command { id, open_since, .. } = self.command;
        // A plan says only what `resume` cannot infer.
        let open_since = open_since.filter(|&since| match self.state {
            State::Sleeping(_) | State::Waking(_) | State::Overdue(_) => since < id,
            state => matches!(state, State::Failed { .. }),
        });
        CablePlan {
            on: self.is_on(),
            state: self.state.observed(),
            command: id.0,
            open_since: open_since.unwrap_or_default().0,
            overdue: self.state.is_overdue(),
            flaps: self.flaps.count(),
        }
    }

    pub(super) fn with_wake_time(self, wake_time: Option<Micros>) -> Self {
        Self { wake_time, ..self }
    }

    pub(super) fn is_draft(&self) -> bool {
        self.command.is_draft
    }

    /// Whether its command is the opposite of the one last published.
    pub(super) fn is_toggled(&self) -> bool {
        self.command.kind != self.command.published
    }

    /// No wait ends before its command has been published.
    pub(super) fn deadline(&self) -> Option<Micros> {
        earliest([self.state.deadline(), self.flaps.expiry()]).filter(|_| !self.command.is_draft)
    }

    /// What a result means, unless it is stale or a repeat.
    pub(super) fn read_result(&self, id: CommandId, refused: bool) -> Option<Trigger> {
        let command = self.command;
        command.open_since.filter(|&since| id >= since)?;
        if refused {
            (id == command.id && !command.is_refused).then_some(Trigger::Refused)
        } else {
            Some(Trigger::Done)
        }
    }

    /// Returns the command that this has it offer.
    pub(super) fn apply(&mut self, trigger: Trigger, clock: &Clock) -> Option<Kind> {
        self.flaps = self.flaps.current(clock);
        // The deadline that came may have been that of the flaps.
        if trigger == Trigger::Timeout && self.state.deadline().is_none_or(|deadline| deadline > clock.now) {
            return None;
        }
        let context =
            Context { clock, wake_time: clock.wake_time(self.wake_time), flaps: self.flaps.count() };
        let (state, offer) = self.state.next(trigger, &context);
        let has_failed =
            state.observed() == CableState::Failed && self.state.observed() != CableState::Failed;
        if has_failed
            || (trigger == Trigger::Refused && (self.command.kind == Kind::Sleep || clock.is_advisory()))
        {
            self.flaps = self.flaps.one_more(clock);
        }
        // A wake that was done before a failure says nothing of the time after it.
        let is_closed = matches!(trigger, Trigger::Done | Trigger::Doubted)
            || (has_failed && trigger == Trigger::SeenDown);
        if is_closed || offer.is_some_and(|kind| kind != self.command.kind) {
            self.command.open_since = None;
        }
        self.command.is_refused |= trigger == Trigger::Refused;
        if let Some(kind) = offer {
            self.command = Command { kind, is_draft: true, ..self.command };
        }
        self.state = state;
        offer
    }

    pub(super) fn publish(&mut self, id: CommandId) {
        let open_since = self.command.open_since.or(Some(id));
        self.command = Command {
            id,
            published: self.command.kind,
            is_draft: false,
            open_since,
            is_refused: false,
            ..self.command
        };
    }
}
