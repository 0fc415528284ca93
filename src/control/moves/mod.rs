//! Owns the state of every LSP's latest command, from its draft to its result.

mod machine;

pub(super) use machine::{Kind, State, Trigger};

use super::time::{Clock, Deadlines, Flaps, Wait};
use super::{CommandId, Slot};
use crate::model::{LspPlan, Micros, Plan, Rate, Route, Shortfall};

/// So that a failure never waits long behind the deadlines of a large rollout.
const TIMEOUTS_PER_STEP: usize = 4_000;

/// Where an LSP is to go once there is room.
#[derive(Clone, Debug)]
pub(super) struct Target {
    pub route: Option<Route>,
    pub bandwidth: Rate,
    pub kind: Kind,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Moves {
    /// By slot. Those beyond its end are settled.
    moves: Vec<Move>,
    deadlines: Deadlines<Slot>,
    /// Every slot that has had a draft since the last revision.
    drafts: Vec<Slot>,
    /// The optimiser's moves that await their result, and are not overdue.
    in_flight: usize,
    /// The moves that are in doubt.
    doubted: usize,
}

#[derive(Clone, Copy, Debug, Default)]
struct Move {
    state: State,
    /// The command for the next revision.
    draft: Option<Kind>,
    /// The first id whose result would still be news. An earlier one may even have been for another
    /// LSP of the same name.
    open_since: Option<CommandId>,
    refusals: Flaps,
    /// Whether the network may hold paths for the LSP that the plan does not list.
    is_doubted: bool,
}

impl Target {
    /// Whether it is the optimiser's.
    pub fn is_planned(&self) -> bool {
        self.kind == Kind::Optimize
    }
}

impl Moves {
    /// Takes over from a plan. Each wait starts again in full.
    pub fn resume(plan: &Plan, clock: &Clock) -> Self {
        let mut moves = Self::default();
        for (slot, lsp) in plan.slots().filter(|(_, lsp)| !lsp.retiring.is_empty()) {
            moves.edit(Slot::new(slot), |entry| *entry = Move::resume(lsp, clock));
        }
        moves
    }

    pub fn state(&self, slot: Slot) -> State {
        self.get(slot).state
    }

    pub fn draft(&self, slot: Slot) -> Option<Kind> {
        self.get(slot).draft
    }

    /// Whether an LSP has a route that no revision has had yet.
    pub fn has_new_route(&self, slot: Slot) -> bool {
        self.draft(slot).is_some_and(|kind| !kind.is_repeat())
    }

    pub fn is_open(&self, slot: Slot, command: CommandId) -> bool {
        self.get(slot).open_since.is_some_and(|since| command >= since)
    }

    pub fn was_refused_lately(&self, slot: Slot, clock: &Clock) -> bool {
        self.get(slot).refusals.current(clock).count() > 0
    }

    pub fn in_flight(&self) -> usize {
        self.in_flight
    }

    pub fn has_doubts(&self) -> bool {
        self.doubted > 0
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        self.deadlines.next()
    }

    /// The first of those whose deadline has come by `now`.
    pub fn due(&self, now: Micros) -> Vec<Slot> {
        self.deadlines.due(now).take(TIMEOUTS_PER_STEP).collect()
    }

    /// Those with a published command that has no result yet.
    pub fn waiting(&self) -> Vec<Slot> {
        self.deadlines.all()
    }

    /// Returns the new state.
    pub fn apply(&mut self, slot: Slot, trigger: Trigger, clock: &Clock) -> State {
        self.edit(slot, |entry| {
            let (state, offer) = entry.state.next(trigger, entry.refusals.current(clock).count(), clock);
            if state.is_refused() && !entry.state.is_refused() {
                entry.refusals = entry.refusals.one_more(clock);
            }
            (entry.state, entry.draft) = (state, offer.or(entry.draft));
            if state == State::Settled {
                (entry.draft, entry.open_since, entry.is_doubted) = (None, None, false);
            }
        });
        self.state(slot)
    }

    /// Offers the command again, and takes no result for an earlier id. Returns the new state.
    pub fn doubt(&mut self, slot: Slot, clock: &Clock) -> State {
        self.edit(slot, |entry| (entry.open_since, entry.is_doubted) = (None, true));
        self.apply(slot, Trigger::Command(self.draft(slot).unwrap_or(Kind::Reconcile)), clock)
    }

    pub fn forget(&mut self, slot: Slot) {
        self.edit(slot, |entry| *entry = Move::default());
    }

    /// Gives each draft its id, and tells `stamp` of it, with the first id that is still open.
    pub fn publish(&mut self, id: CommandId, mut stamp: impl FnMut(Slot, Kind, CommandId)) {
        for slot in std::mem::take(&mut self.drafts) {
            let Some(kind) = self.draft(slot) else { continue };
            let open_since = self.get(slot).open_since.unwrap_or(id);
            self.edit(slot, |entry| (entry.draft, entry.open_since) = (None, Some(open_since)));
            stamp(slot, kind, open_since);
        }
    }

    fn get(&self, slot: Slot) -> Move {
        self.moves.get(slot.index()).copied().unwrap_or_default()
    }

    fn edit(&mut self, slot: Slot, change: impl FnOnce(&mut Move)) {
        self.moves.resize(self.moves.len().max(slot.index() + 1), Move::default());
        let entry = &mut self.moves[slot.index()];
        let was = *entry;
        change(entry);
        self.deadlines.replace(slot, was.deadline(), entry.deadline());
        self.drafts.extend((was.draft.is_none() && entry.draft.is_some()).then_some(slot));
        self.in_flight = self.in_flight + usize::from(entry.is_in_flight()) - usize::from(was.is_in_flight());
        self.doubted = self.doubted + usize::from(entry.is_doubted) - usize::from(was.is_doubted);
    }
}

impl Move {
    fn resume(lsp: &LspPlan, clock: &Clock) -> Self {
        let wait = Wait::new(clock.command_time(), clock);
        let state = match lsp.shortfall {
            Some(Shortfall::Refused) => {
                State::Refused { deadline: clock.now + clock.backoff(1), is_repeat: lsp.overdue }
            }
            _ if lsp.overdue => State::Overdue(wait),
            _ => State::Offered { deadline: wait.deadline, by_optimizer: false },
        };
        // The oldest retiring route is the one that was last confirmed.
        let unconfirmed = lsp.retiring.get(1).map_or(lsp.command, |old| old.command);
        let open_since = Some(CommandId(if lsp.open_since > 0 { lsp.open_since } else { unconfirmed }));
        Self { state, open_since, refusals: Flaps::new(state.is_refused().into(), clock), ..Self::default() }
    }

    /// No wait ends before its command has been published.
    fn deadline(&self) -> Option<Micros> {
        self.state.deadline().filter(|_| self.draft.is_none())
    }

    fn is_in_flight(&self) -> bool {
        matches!(self.state, State::Offered { by_optimizer: true, .. })
    }
}
