//! The anytime search.

mod admit;
mod anneal;
mod cables;
mod choices;
mod cuts;
mod moves;
mod ration;
mod repair;
mod reroute;
mod scout;
mod state;
mod task;
mod tidy;
mod traffic;
mod tuning;

use super::pace::Pace;
use super::{Options, Placer, Supply};
use crate::model::Plan;
use state::Search;
use task::Task;

pub(super) fn plan(start: &Plan, options: &Options, pace: Pace) -> Plan {
    let supply = Supply::new(start);
    let mut placer = Placer::new(start, &supply);
    let task = Task::new(start, &supply, &mut placer, options.churn);
    let mut search = Search::new(&task, pace, supply, placer, options.seed);
    let mut told = u64::MAX;
    while !task.bridges.is_empty() && search.spent() < 1.0 {
        search.step();
        if std::mem::replace(&mut told, search.best.1.supply.cost()) != told {
            pace.monitor.improved(told, None);
        }
    }
    //dump
    search.finish()
}
