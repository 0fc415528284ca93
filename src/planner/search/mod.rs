//! The anytime search.
//!
//! It searches over which cables are on, and treats routing as the test of whether they are enough.
//!
//! | Layer | Modules |
//! | --- | --- |
//! | threads and time | `parallel`, `round` |
//! | the first plan | `admit`, `ration` |
//! | methods | `flow`, `admm`, `descend`, `anneal` |
//! | changing the cables | `layout` with its `cables` and `cuts`, and the moves `chain` and `group` |
//! | testing a change | `attempt`, `negotiate`, `shorten` |
//! | routing one LSP | `reroute` among the paths of its `pool`, which `path_finder` adds to |
//! | state | `task` with its `base`, `state`, `traffic`, and at last `result` |

mod admit;
mod admm;
mod anneal;
mod attempt;
mod base;
mod cables;
mod chain;
mod cuts;
mod descend;
mod flow;
mod group;
mod layout;
mod negotiate;
mod overlap;
mod parallel;
mod path_finder;
mod pool;
mod ration;
mod reroute;
mod result;
mod round;
mod shorten;
mod state;
mod task;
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
    let incumbent = parallel::Incumbent::new(pace);
    go_on()?;
    let first = Search::new(&task, &incumbent, supply, placer, options.seed);
    go_on()?;
    let (best, bound) = parallel::run(first, options);
    go_on()?;
    let mut plan = best.into_plan();
    plan.lower_bound = bound;
    Some(plan)
}
