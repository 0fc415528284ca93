//! A controller for a network file and a file of its link loads, so that `plan` and `audit` answer as a
//! daemon would.

use super::dry_run::settle;
use super::{Basis, Controller, ForecastError, Measurement, Rationale, Report, Settings};
use crate::model::{CablePlan, Hop, LinkPlan, LspPlan, Micros, Plan, Rate, Ratio};
use crate::planner::Ledger;

/// The cables stay as they are found. The loads are of traffic in no LSP, and come on top of the LSPs.
pub(crate) fn measured(found: &Plan, loads: &[(Hop, Rate)]) -> Result<Controller, ForecastError> {
    let settings = Settings { sleep_margin: Ratio(0), max_sleep_share: Ratio::ONE, ..Settings::default() };
    let (mut controller, ledger) =
        (Controller::new(settings, Plan::default(), Micros(0))?, Ledger::of(found));
    controller.handle_load(found, None, true, Micros(0))?;
    let sample = |&(hop, load): &(Hop, Rate)| {
        let in_lsps = Rate(ledger.active(hop));
        Measurement { in_lsps: Some(in_lsps), ..Measurement::of(found.network(), hop, load + in_lsps) }
    };
    let report = Report { measurements: loads.iter().map(sample).collect(), ..Report::default() };
    controller.handle_report(report, Micros(0))?;
    Ok(controller)
}

/// Plans with the loads in view. `plan` places the LSPs beside them. It also gives notes on the protection
/// of their traffic.
pub(crate) fn plan_with_loads<E: From<ForecastError>>(
    found: &Plan,
    loads: &[(Hop, Rate)],
    plan: impl FnOnce(&Plan) -> Result<Plan, E>,
) -> Result<(Plan, Vec<String>), E> {
    let (bare, _) = at_rest(&Plan { lsps: Default::default(), ..found.clone() }, loads)?;
    let planned = plan(&Plan { links: bare.links, ..found.clone() })?;
    let (plan, rationale) = at_rest(&planned, loads)?;
    let basis =
        (rationale.basis != Basis::Idle).then(|| format!("what a failure can move: {}", rationale.basis));
    let unfit = rationale.unfit().map(|(link, _, reason)| format!("warning: on link {link}, {reason}"));
    let lower_bound = plan.lower_bound.filter(|&bound| bound <= plan.summary().cost);
    Ok((Plan { lower_bound, ..plan }, basis.into_iter().chain(unfit).collect()))
}

fn at_rest(found: &Plan, loads: &[(Hop, Rate)]) -> Result<(Plan, Rationale), ForecastError> {
    // A load that fills the cables which a file has on would be taken to be cut short by them.
    let mut awake = found.clone();
    for link in found.network.link_ixs() {
        awake.link_mut(link).cables.fill(CablePlan::ON);
    }
    let rationale = settle(measured(&awake, loads)?, Micros(0), true)?.rationale();
    let settled = rationale.plan();
    let cable = |cable: &CablePlan| if cable.on { CablePlan::ON } else { CablePlan::ASLEEP };
    let link = |link: &LinkPlan| LinkPlan { cables: link.cables.iter().map(cable).collect(), ..link.clone() };
    let plan = Plan {
        links: settled.links.iter().map(link).collect(),
        lsps: settled.lsps().map(|lsp| Some(LspPlan { command: 0, open_since: 0, ..lsp.clone() })).collect(),
        network: settled.network,
        ..found.clone()
    };
    crate::verify::verify(&plan)?;
    Ok((plan, rationale))
}
