//! The planners, held to brute force, to real failures, and to faults that other systems have had.

mod bottlenecks;
mod failures;
mod large;
mod live;
mod optimum;
mod paths;

use super::{Algorithm, NoClock, Options, PlanError, plan};
use crate::model::{LspPlan, Plan};

fn options(work: u64) -> Options {
    Options { threads: 1, work_limit: Some(work), ..Options::default() }
}

/// Enough work to settle a network of a few nodes.
fn search(start: &Plan) -> Plan {
    plan(start, &options(600), &NoClock).unwrap()
}

fn run(algorithm: Algorithm, start: &Plan) -> Result<Plan, PlanError> {
    plan(start, &Options { algorithm, threads: 1, ..Options::default() }, &NoClock)
}

fn find<'a>(plan: &'a Plan, id: &str) -> &'a LspPlan {
    plan.lsps().find(|lsp| &*lsp.lsp.id == id).unwrap()
}

fn cables_on(plan: &Plan, link: &str) -> usize {
    plan.link(plan.network().find_link(link).unwrap()).cables.iter().filter(|cable| cable.on).count()
}
