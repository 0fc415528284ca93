//! Chooses the paths of every LSP and the cables that stay on.

mod bottlenecks;
mod bound;
#[cfg(feature = "exact")]
mod exact;
mod finish;
mod greedy;
mod ledger;
mod pace;
mod paper;
mod placer;
mod program;
mod region;
mod search;
mod supply;

#[cfg(test)]
mod tests;

pub(crate) use bottlenecks::Bottlenecks;
pub(crate) use ledger::{Ledger, Loads, Overlay, Sharing};
pub(crate) use paper::theorem_1;
pub(crate) use placer::Placer;
pub(crate) use program::{Form, Program};
pub(crate) use supply::{Freedom, Supply};

use std::time::Duration;

use crate::model::{Id, Plan, Ratio};
use crate::verify::{Violation, verify};

/// How to plan.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Which planner runs.
    pub algorithm: Algorithm,
    /// Seeds the search.
    pub seed: u64,
    /// How many threads may work, or 0 for one per core.
    pub threads: usize,
    /// Stops each thread after so many units of work, for a result that does not depend on the
    /// clock. A unit takes a few microseconds.
    pub work_limit: Option<u64>,
    /// What it costs to depart from the starting plan, if that is in force on a network.
    pub(crate) churn: Option<Churn>,
    /// How much more room than load to leave on a link that has a cable asleep, as a share of the load.
    pub(crate) margin: Option<Ratio>,
    /// Whether to leave out the lower bound, and spend all the time on the plan.
    pub(crate) skip_bound: bool,
}

/// A planner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// The anytime search.
    #[default]
    Search,
    /// The paper's Greedy-Suurballe.
    Gs,
    /// The first two steps of Greedy-Suurballe.
    Gs1,
    /// The paper's integer model, solved by HiGHS.
    Exact,
}

/// The price of disturbing a live network, in cables of average cost.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Churn {
    /// For each placed LSP whose paths change.
    pub per_move: f64,
    /// For each cable that is switched on or off.
    pub per_toggle: f64,
}

/// The planner's only view of the clock, and its only way to show progress.
pub trait Monitor: Sync {
    /// The share of the allowed time that has passed. At 1 the planner returns its best plan.
    fn spent(&self) -> f64;

    /// Whether the result is no longer wanted. The planner may then spare itself the work of putting
    /// a plan together, and return [`PlanError::Cancelled`]. [`Self::spent`] should say 1 as well.
    fn is_cancelled(&self) -> bool {
        false
    }

    /// What is left of a time limit, for the exact solver, which cannot ask as it goes.
    fn time_left(&self) -> Option<Duration> {
        None
    }

    /// Hears the cost of the best plan and the lower bound, in cables or milliwatts, as they improve.
    fn improved(&self, _cost: u64, _lower_bound: Option<u64>) {}
}

/// Leaves the work limit to end the search, which makes it repeatable.
pub(crate) struct NoClock;

impl Monitor for NoClock {
    fn spent(&self) -> f64 {
        0.0
    }
}

/// Why there is no plan.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    /// The verifier refused the planner's result.
    #[error("the planner made an invalid plan, which is a bug in cablesleep: {0}")]
    Invalid(#[from] Violation),
    /// The inputs use features that the paper's model lacks.
    #[error("{user} does not model {features}; the default planner, search, does")]
    #[non_exhaustive]
    Unmodelled {
        /// The planner or the command that refuses.
        user: &'static str,
        /// Each feature, with a place where it is used.
        features: String,
    },
    /// Greedy-Suurballe came to an LSP that did not fit, and it never goes back.
    #[error("Greedy-Suurballe finds no room for LSP {0}; the default planner, search, may")]
    NoRoom(Id),
    /// The exact planner was asked for, and is not in this build.
    #[error(
        "this build has no exact solver; build with `--features exact`, which needs cmake, a C++ compiler and libclang, or use `export` with a solver of your own"
    )]
    NoSolver,
    /// The paper's integer model would be too large to be of use.
    #[error(
        "{user} would need {variables} variables, which is beyond any solver; use the default planner, search"
    )]
    #[non_exhaustive]
    TooLarge {
        /// The planner or the command that refuses.
        user: &'static str,
        /// How many it would have.
        variables: usize,
    },
    /// The monitor no longer wants it.
    #[error("planning was cancelled")]
    Cancelled,
    /// The exact solver gave no plan.
    #[error("HiGHS found no plan: {0}; the default planner, search, always gives one")]
    Unsolved(&'static str),
}

/// Plans for the inputs of `start`, beginning from its paths and cables. The result is at rest,
/// and has passed the verifier.
pub fn plan(start: &Plan, options: &Options, monitor: &dyn Monitor) -> Result<Plan, PlanError> {
    let pace = pace::Pace { monitor, work_limit: options.work_limit };
    let plan = match options.algorithm {
        Algorithm::Search => search::plan(start, options, pace).ok_or(PlanError::Cancelled)?,
        Algorithm::Gs => paper::check(start, "gs").and_then(|()| greedy::plan(start, Some(pace)))?,
        Algorithm::Gs1 => paper::check(start, "gs1").and_then(|()| greedy::plan(start, None))?,
        #[cfg(feature = "exact")]
        Algorithm::Exact => exact::plan(start, options, monitor)?,
        #[cfg(not(feature = "exact"))]
        Algorithm::Exact => return Err(PlanError::NoSolver),
    };
    verify(&plan)?;
    Ok(plan)
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
