//! The anytime search.
//!
//! It searches over which cables are on, and treats routing as the test of whether they are enough.
//!
//! | Layer | Modules |
//! | --- | --- |
//! | threads and time | `team`, `round` |
//! | the first plan | `admit`, `ration` |
//! | methods | `descend`, `melt`, `anneal` with its moves `chain` and `group` |
//! | testing a change | `cuts`, `attempt`, `repair`, `tidy` |
//! | routing one LSP | `reroute` among its `choices`, which `scout` adds to |
//! | state | `task` with its `base`, `state`, `cables`, `traffic`, and at last `result` |

mod admit;
mod anneal;
mod attempt;
mod base;
mod cables;
mod chain;
mod choices;
mod cuts;
mod descend;
mod gauge;
mod group;
mod melt;
mod ration;
mod repair;
mod reroute;
mod result;
mod round;
mod scout;
mod state;
mod task;
mod team;
mod tidy;
mod traffic;
mod tuning;

use super::pace::Pace;
use super::{Options, Placer, Supply};
use crate::model::Plan;
use state::Search;
use task::Task;

/// There is a plan unless the monitor cancels it.
pub(super) fn plan(start: &Plan, options: &Options, pace: Pace) -> Option<Plan> {
    let go_on = || (!pace.monitor.is_cancelled()).then_some(());
    let mut supply = Supply::new(start);
    let mut placer = Placer::new(start, &supply);
    let base = base::Base::new(start, &mut supply, &mut placer, options.margin);
    let task = Task::new(start, base, &supply, &mut placer, options.churn);
    let board = team::Board::new(pace);
    go_on()?;
    let first = Search::new(&task, &board, supply, placer, options.seed);
    go_on()?;
    let (best, bound) = team::run(first, options);
    go_on()?;
    let mut plan = best.into_plan();
    plan.lower_bound = bound.filter(|_| !plan.lsps().any(|lsp| lsp.falls_short()));
    Some(plan)
}
