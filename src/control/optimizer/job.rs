//! The optimiser's work on a snapshot: a better plan, whether it is worth it, and a way there.
//!
//! All of it runs apart from the controller, which only has to check the result against the present.

use super::{Epochs, Present};
use crate::control::reservations::Occupancy;
use crate::control::scheduler::ordering::{self, Move, Passage};
use crate::control::{Settings, Slot};
use crate::model::{CablePlan, LspPlan, Plan, Protection, Rate, Ratio, Route, Shortfall, limits};
use crate::planner::{self, Churn, Ledger, Monitor, Options, PlanError, Supply};

/// What is left of the costs of moves and toggles in a thorough round.
const CALM_SHARE: f64 = 0.1;

/// While demand keeps changing a saving seldom lasts, so a move has to save so many times as much.
const CHANGING_DEMAND_FACTOR: f64 = 6.0;

/// A snapshot to improve on.
pub(crate) struct Job {
    /// As it will be at rest: moves confirmed, and only the wanted cables on.
    start: Plan,
    /// The same with the cables as commanded.
    commanded: Plan,
    churn: Churn,
    margin: Option<Ratio>,
    is_thorough: bool,
    epochs: Epochs,
}

/// What came of a [`Job`].
#[derive(Clone)]
pub(crate) struct Proposal {
    pub(super) epochs: Epochs,
    pub(super) is_thorough: bool,
    /// Whether it had no route to keep.
    pub(super) is_fresh: bool,
    pub(super) lower_bound: Option<u64>,
    /// The plan that it began from, if that has LSPs short and gives each what the bound is for.
    pub(super) as_served: Option<Plan>,
    /// Absent if nothing better was found, or nothing worth the moves, or no safe way there.
    pub(super) target: Option<Reachable>,
}

#[derive(Clone)]
pub(super) struct Reachable {
    pub from: Plan,
    pub to: Plan,
    pub passage: Passage,
    /// What it must still save when it is adopted, in cables or milliwatts. `None` if it is worth
    /// having at any cost.
    pub price: Option<f64>,
    /// Whether some LSP loses service so that another gains. Then all its moves are made or none.
    pub is_trade: bool,
}

impl Job {
    /// The job of improving a published plan.
    pub(super) fn live(
        published: &Plan,
        Present { links, lsps, power, traffic, clock }: Present,
        epochs: Epochs,
    ) -> Self {
        let is_overbooked = |link| !lsps.reservations().occupancy().fits(link, links.limit(link));
        let (mut start, wanted) = (traffic.figures().over(published), power.wanted());
        for link in start.network.link_ixs() {
            for n in (0..start.link(link).cables.len()).filter(|&n| !wanted.is_on(link, n)) {
                start.link_mut(link).cables[n] = CablePlan::ASLEEP;
            }
            // The last sample includes LSPs, which would take their traffic along.
            if start.link(link).loads().next().is_some() {
                start.link_mut(link).measured.iter_mut().flatten().for_each(|load| load.latest = Rate(0));
            }
            // Growth that fits nowhere flags a link too, and is no reason to move others at any cost.
            if start.link(link).overloaded && !is_overbooked(link) {
                start.link_mut(link).overloaded = false;
            }
        }
        for (slot, lsp) in published.slots().filter(|(_, lsp)| !lsp.retiring.is_empty()) {
            let shortfall = lsp.shortfall.filter(|&reason| reason != Shortfall::Refused);
            let mut settled = LspPlan { retiring: Vec::new(), shortfall, overdue: false, ..lsp.clone() };
            settled.grade(published.network(), shortfall.unwrap_or(Shortfall::Pending));
            // No room is made for an LSP that the executor would not set up.
            let is_absent = lsp.deleted || (lsp.is_stuck() && lsp.route.is_none());
            start.lsps[slot] = (!is_absent).then_some(settled);
        }
        Self { margin: traffic.margin(), ..Self::new(start, published.clone(), &clock.settings, epochs) }
    }

    /// The same job at the costs of an ordinary round.
    pub(super) fn ordinary(mut self) -> Self {
        if self.margin.is_some() {
            self.churn.per_move *= CHANGING_DEMAND_FACTOR;
        }
        self
    }

    /// The same job at the lower costs of a calm network.
    pub(super) fn thorough(self) -> Self {
        let churn = Churn {
            per_move: self.churn.per_move * CALM_SHARE,
            per_toggle: self.churn.per_toggle * CALM_SHARE,
        };
        Self { churn, is_thorough: true, ..self }
    }

    /// The proposal to go on to a target that was adopted before a restart, if it can still be reached.
    pub(super) fn resume(self, target: Plan) -> Option<Proposal> {
        let target = Some(self.review(target, true)?);
        Some(Proposal {
            epochs: self.epochs,
            is_thorough: false,
            is_fresh: false,
            lower_bound: None,
            as_served: None,
            target,
        })
    }

    /// The job of finding the first target for a network that is about to be loaded.
    pub fn first(found: &Plan, settings: &Settings) -> Self {
        let start = Plan { revision: 1, ..found.clone() };
        let mut job = Self::new(start.clone(), start, settings, Epochs::default());
        job.churn.per_toggle = 0.0;
        job
    }

    fn new(start: Plan, commanded: Plan, settings: &Settings, epochs: Epochs) -> Self {
        let cables_on = start.links.iter().flat_map(|link| &link.cables).filter(|cable| cable.on).count();
        let per_move = settings.move_cost.as_f64() * cables_on as f64 / start.lsps.len().max(1) as f64;
        Self {
            start,
            commanded,
            churn: Churn { per_move, per_toggle: settings.toggle_cost.as_f64() },
            margin: None,
            is_thorough: false,
            epochs,
        }
    }

    /// Whether it is at the lower costs of a calm network, and so worth more time.
    pub fn is_thorough(&self) -> bool {
        self.is_thorough
    }

    /// About how many LSPs it has.
    pub fn size(&self) -> usize {
        self.start.lsps.len()
    }

    pub fn run(mut self, options: &Options, monitor: &dyn Monitor) -> Result<Proposal, PlanError> {
        let is_fresh = self.start.lsps().all(|lsp| lsp.route.is_none() || lsp.lsp.fixed);
        let options =
            Options { churn: (!is_fresh).then_some(self.churn), margin: self.margin, ..options.clone() };
        let mut planned = planner::plan(&self.start, &options, monitor)?;
        let lower_bound = planned.lower_bound;
        let shared = |route: &Route| route.exposure(planned.network(), Protection::Link).links.len();
        let grade = |lsp: &LspPlan| (lsp.route.as_ref().map(shared), lsp.reserved);
        let is_as_served = self.commanded.lsps().any(LspPlan::falls_short)
            && self.commanded.lsps().map(grade).eq(planned.lsps().map(grade));
        let as_served = is_as_served.then(|| self.commanded.clone());
        // Growth that fits nowhere must not cost an LSP what it has, nor stop all other gains.
        let is_outgrown = |lsp: &LspPlan| lsp.route.is_some() && lsp.reserved < lsp.lsp.bandwidth;
        let outgrown: Vec<usize> =
            self.start.slots().filter(|(_, lsp)| is_outgrown(lsp)).map(|(slot, _)| slot).collect();
        if !outgrown.is_empty() && lack(&planned) >= lack(&self.start) {
            for lsp in outgrown {
                self.start.lsps[lsp].iter_mut().for_each(|lsp| lsp.lsp.bandwidth = lsp.reserved);
            }
            planned = planner::plan(&self.start, &options, monitor)?;
        }
        let target = self.review(planned, false);
        Ok(Proposal {
            epochs: self.epochs,
            is_thorough: self.is_thorough,
            is_fresh,
            lower_bound,
            as_served,
            target,
        })
    }

    fn review(&self, to: Plan, is_adopted: bool) -> Option<Reachable> {
        let from = &self.start;
        let mut moves = Vec::new();
        let mut disturbed = 0.0;
        for (slot, was) in from.slots() {
            let is = to.lsp(slot)?;
            if is.route != was.route || (is.route.is_some() && is.reserved > was.reserved) {
                disturbed +=
                    if was.route.is_some() && is.route != was.route { self.churn.per_move } else { 0.0 };
                moves.push(Move { slot: Slot::new(slot), route: is.route.clone(), bandwidth: is.reserved });
            }
        }
        let service_of = |plan: &Plan, next: &Move| plan.lsp(next.slot.index()).map(service);
        let is_trade = moves.iter().any(|next| service_of(from, next) > service_of(&to, next));
        let is_stuck = |next: &mut Move| self.commanded.lsp(next.slot.index()).is_some_and(LspPlan::is_stuck);
        let places_absent = to.slots().any(|(slot, is)| is.route.is_some() && from.lsp(slot).is_none());
        if (moves.extract_if(.., is_stuck).count() > 0 || places_absent) && is_trade {
            return None;
        }
        let cables =
            from.links.iter().zip(to.links.iter()).flat_map(|(was, is)| was.cables.iter().zip(&is.cables));
        disturbed += self.churn.per_toggle * cables.filter(|(was, is)| was.on != is.on).count() as f64;

        let (before, after) = (from.summary(), to.summary());
        let mean_cost = before.cost_all_on as f64 / f64::from(before.cables_total.max(1));
        let (price, gain) = (disturbed * mean_cost, before.cost as f64 - after.cost as f64);
        let relieves =
            from.links.iter().zip(to.links.iter()).any(|(was, is)| was.overloaded && !is.overloaded);
        let price = match lack(&to).cmp(&lack(from)) {
            _ if is_adopted => None,
            std::cmp::Ordering::Less if !moves.is_empty() => None,
            std::cmp::Ordering::Greater => return None,
            // Nobody may lose protection so that a peer gains it, let alone to save power.
            _ if is_trade => return None,
            _ if relieves && !moves.is_empty() => None,
            _ if gain > price => Some(price),
            _ => return None,
        };
        // First placements go last, since only moves make room.
        moves.sort_by_key(|next| from.lsp(next.slot.index()).is_some_and(|lsp| lsp.route.is_none()));
        let stuck = self.commanded.lsps().filter(|lsp| lsp.is_stuck());
        let occupancy = Occupancy::settled(Ledger::of(&self.commanded), stuck);
        let passage = ordering::find(&self.commanded, occupancy, &Supply::new(&to), moves);
        // A cable woken for the passage is switched twice.
        let price =
            price.map(|price| price + 2.0 * self.churn.per_toggle * passage.extra.len() as f64 * mean_cost);
        (passage.stuck.is_empty() && price.is_none_or(|price| gain > price)).then(|| Reachable {
            from: from.clone(),
            to,
            passage,
            price,
            is_trade,
        })
    }
}

impl Proposal {
    /// The plan that it leads to.
    pub fn target(&self) -> Option<&Plan> {
        self.target.as_ref().map(|target| &target.to)
    }
}

/// What an LSP has; more is better.
fn service(lsp: &LspPlan) -> impl Ord + use<> {
    let protection = (lsp.protection == lsp.lsp.protection, lsp.protection != Protection::None);
    (lsp.route.as_ref().map(|_| lsp.reserved), protection, !lsp.falls_short())
}

/// What a plan fails to give, most important first: the LSPs of each priority that are unplaced,
/// then those short of bandwidth, then those short of protection.
fn lack(plan: &Plan) -> [[[u32; 2]; limits::PRIORITY as usize + 1]; 2] {
    let mut lack = [[[0; 2]; limits::PRIORITY as usize + 1]; 2];
    for lsp in plan.lsps().filter(|lsp| lsp.falls_short()) {
        let is_carried = lsp.route.is_some() && lsp.reserved >= lsp.lsp.bandwidth;
        lack[usize::from(is_carried)][usize::from(limits::PRIORITY - lsp.lsp.priority)]
            [usize::from(lsp.route.is_some())] += 1;
    }
    lack
}
