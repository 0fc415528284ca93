//! The paper's model, solved by HiGHS. Its bound is the solver's word, within its tolerances.

use highs::{HighsModelStatus, HighsSolutionStatus, RowProblem, Sense};

use super::{Form, Ledger, Monitor, Options, Placer, PlanError, Program, Supply, finish};
use crate::model::{Hop, Objective, Plan};

/// The least that HiGHS accepts, so that it overloads a cable by at most one part in ten billion.
const TOLERANCE: f64 = 1e-10;

/// By how much the solver's bound is lowered before it is rounded up, in cables or milliwatts.
const DOUBT: f64 = 1e-3;

pub(super) fn plan(start: &Plan, options: &Options, monitor: &dyn Monitor) -> Result<Plan, PlanError> {
    let program = Program::new(start, Form::Merged, "exact")?;
    let (values, proved) = solve(&program, options, monitor)?;
    let mut placer = Placer::new(start, &Supply::new(start));
    let (mut ledger, mut routes) = (Ledger::new(start), vec![None; start.lsps.len()]);
    for (slot, demand, variables) in &program.lsps {
        let flow = program.hops.iter().zip(&values[variables.clone()]);
        let taken: Vec<Hop> = flow.filter(|&(_, &units)| units > 0.5).map(|(&hop, _)| hop).collect();
        routes[*slot] = placer.route(demand, &ledger, |hop, _| taken.contains(&hop).then_some(1));
        ledger.add(&routes[*slot], demand.bandwidth);
    }
    let mut supply = finish::power(start, &ledger, |link| values[link.index()] > 0.5);
    let mut plan = finish::assemble(start, &supply, &mut placer, |slot| routes[slot].take());

    // The solver's cost leaves out the broken cables, which stay on whatever the plan.
    for link in start.network().link_ixs() {
        let working = start.link(link).cables.iter().enumerate().filter(|(_, cable)| !cable.is_broken());
        working.for_each(|(cable, _)| supply.set(link, cable, false));
    }
    let per_unit = if start.network().objective() == Objective::Watts { 1e3 } else { 1.0 };
    let bound = supply.cost() + (proved * per_unit - DOUBT).ceil() as u64;
    let summary = plan.summary();
    plan.lower_bound = (summary.lsps_short == 0).then_some(bound.min(summary.cost));
    Ok(plan)
}

/// The value of each variable, and the solver's lower bound.
fn solve(program: &Program, options: &Options, monitor: &dyn Monitor) -> Result<(Vec<f64>, f64), PlanError> {
    if program.variables.is_empty() {
        return Ok((Vec::new(), 0.0));
    }
    let mut problem = RowProblem::default();
    let variables = program.variables.iter();
    let columns: Vec<_> = variables
        .map(|it| problem.add_column_with_integrality(it.cost, it.range[0]..=it.range[1], it.is_integer))
        .collect();
    for row in &program.rows {
        let least = if row.is_equation { row.limit } else { f64::NEG_INFINITY };
        problem.add_row(
            least..=row.limit,
            row.terms.iter().map(|&(variable, factor)| (columns[variable], factor)),
        );
    }
    let refused = |_| PlanError::Unsolved("it refused the model");
    let mut model = problem.try_optimise(Sense::Minimise).map_err(refused)?;
    model.make_quiet();
    model.set_option("mip_rel_gap", 0.0);
    model.set_option("mip_feasibility_tolerance", TOLERANCE);
    model.set_option("random_seed", (options.seed % i32::MAX as u64) as i32);
    model.set_option("time_limit", monitor.time_left().map_or(f64::INFINITY, |time| time.as_secs_f64()));
    let solved = model.try_solve().map_err(refused)?;
    match (solved.primal_solution_status(), solved.status()) {
        (HighsSolutionStatus::Feasible, _) => Ok((
            solved.get_solution().columns().to_vec(),
            solved.double_info_value(c"mip_dual_bound").map_err(refused)?,
        )),
        (_, HighsModelStatus::Infeasible) => Err(PlanError::Unsolved("the LSPs cannot all fit")),
        _ => Err(PlanError::Unsolved("it stopped before it had one")),
    }
}
