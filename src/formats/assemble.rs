//! Turns a draft into a checked plan: applies the options, and traces faults back to lines.

mod links;

use super::draft::{Draft, counted};
use super::text::{Source, Spot};
use super::{Input, ReadError, ReadOptions};
use crate::model::{InvalidInput, Lsp, Network, Objective, Place, Plan, Policy, Rate, Ratio};

/// `demands` is the file that the draft's LSPs came from.
pub(super) fn assemble(
    mut draft: Draft,
    source: &Source,
    demands: &Source,
    options: &ReadOptions,
) -> Result<Input, ReadError> {
    links::shape(&mut draft, options).map_err(|fault| fault.within(source))?;
    let skipped = tidy_lsps(&mut draft.lsps, options.demand_scale);
    if skipped > 0 {
        draft.notes.push(format!("skipped {} from a node to itself", counted(skipped, "demand")));
    }
    let policy = Policy {
        max_utilization: options.max_utilization.unwrap_or(draft.policy.max_utilization),
        backup: options.backup.unwrap_or(draft.policy.backup),
        keep_connected: options.keep_connected.unwrap_or(draft.policy.keep_connected),
        max_stretch: options.max_stretch.or(draft.policy.max_stretch),
    };

    let (node_spots, nodes): (Vec<_>, _) = draft.nodes.into_iter().unzip();
    let (group_spots, groups): (Vec<_>, _) = draft.groups.into_iter().unzip();
    let (link_spots, links): (Vec<_>, _) = draft.links.into_iter().map(|it| (it.spot, it.link)).unzip();
    let (lsp_spots, lsps): (Vec<_>, _) = draft.lsps.into_iter().unzip();
    let locate = |invalid: InvalidInput| {
        ReadError::all(invalid.faults().iter().map(|fault| {
            let (spot, file) = match fault.place {
                Place::Node(n) => (node_spots[n], source),
                Place::PowerGroup(n) => (group_spots[n], source),
                Place::Link(n) => (link_spots[n], source),
                Place::Lsp(n) => (lsp_spots[n], demands),
                Place::Whole | Place::Policy => (Spot::NOWHERE, source),
            };
            spot.fault(&fault.message).within(file)
        }))
    };
    let network = Network::new(nodes, links, groups).map_err(locate)?;
    let plan = Plan::new(network, lsps, policy).map_err(locate)?;

    let unit = draft.unit.rounded().replace("1 ", "");
    let mut notes = vec![format!("read {} ({}, bare rates in {unit})", census(&plan), draft.format)];
    notes.extend(draft.notes);
    notes.extend(caveats(&plan));
    Ok(Input { plan, notes })
}

/// Scales the LSPs, and drops and counts those from a node to itself.
pub(super) fn tidy_lsps(lsps: &mut Vec<(Spot, Lsp)>, scale: Option<Ratio>) -> usize {
    let before = lsps.len();
    lsps.retain(|(_, lsp)| lsp.source != lsp.target);
    if let Some(scale) = scale {
        lsps.iter_mut().for_each(|(_, lsp)| lsp.bandwidth = Rate(scale.of(lsp.bandwidth.0)));
    }
    before - lsps.len()
}

fn census(plan: &Plan) -> String {
    let network = plan.network();
    format!(
        "{}, {}, {} and {} of {} in all",
        counted(network.nodes().len(), "node"),
        counted(network.links().len(), "link"),
        counted(network.links().iter().map(|link| link.cables.len()).sum(), "cable"),
        counted(plan.lsps().count(), "LSP"),
        Rate(plan.lsps().map(|planned| planned.lsp.bandwidth.0).sum()).rounded(),
    )
}

/// What the plan will rest on that the user may not expect.
fn caveats(plan: &Plan) -> Vec<String> {
    let (network, mut notes) = (plan.network(), Vec::new());
    let limited = plan.policy().max_stretch.is_some() || plan.lsps().any(|it| it.lsp.max_latency.is_some());
    let derived = network.links().iter().filter(|link| link.latency.is_none()).count();
    if limited && derived > 0 {
        let links = counted(derived, "link");
        notes.push(format!("derived the latency of {links} from coordinates; real fibre is longer"));
    }
    let cables = || network.links().iter().flat_map(|link| &link.cables);
    if network.objective() == Objective::Cables
        && cables().any(|cable| cable.power.is_some())
        && let Some(bare) = cables().find(|cable| cable.power.is_none())
    {
        notes.push(format!(
            "warning: only some cables give watts ({} does not), so cables are counted instead",
            bare.id
        ));
    }
    notes
}
