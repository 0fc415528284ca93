//! Turns a draft into a checked plan: applies the options, and traces faults back to lines.

mod bundles;
mod links;
mod names;
mod state;
pub(super) mod twins;

use super::draft::{Draft, DraftLink, counted};
use super::text::{Source, Spot};
use super::{Input, ReadError, ReadOptions, gravity};
use crate::model::{
    CablePlan, InvalidInput, Lsp, MeasurementPolicy, Network, Objective, Place, Plan, Policy, Rate, Ratio,
};

pub(super) const NO_DEMANDS: &str = "there are no demands; give some with --demands FILE or --gravity 10%, or serve it with --measurements required and report link loads";

/// `demands` is the file that the draft's LSPs came from.
pub(super) fn assemble(
    mut draft: Draft,
    source: &Source,
    demands: &Source,
    options: &ReadOptions,
) -> Result<Input, ReadError> {
    links::shape(&mut draft, source, options)?;
    let network = network(&draft, source)?;
    if let Some(load) = options.gravity {
        let lsps = gravity::demands(&network, load, options.gravity_seed);
        draft.lsps = lsps.into_iter().map(|lsp| (Spot::NOWHERE, lsp)).collect();
        draft.notes.push(format!(
            "the demands are synthetic: a gravity model (seed {}) that loads the busiest link to {}%",
            options.gravity_seed,
            Ratio(load.0.saturating_mul(100)),
        ));
    }
    let skipped = tidy_lsps(&mut draft.lsps, options.demand_scale);
    if skipped > 0 {
        draft.notes.push(format!("skipped {} from a node to itself", counted(skipped, "demand")));
    }

    let described = draft.describe();
    let spots: Vec<_> = draft.lsps.iter().map(|(spot, _)| *spot).collect();
    // Unlike `unzip`, this reuses the memory of the largest list that a file gives.
    let lsps = draft.lsps.into_iter().map(|(_, lsp)| lsp).collect();
    let mut plan = Plan::new(network, lsps, policy(draft.policy.unwrap_or(options.base_policy), options))
        .map_err(|invalid| {
            locate(&invalid, |place| match place {
                Place::Lsp(n) => (spots[n], demands),
                Place::Whole => (Spot::NOWHERE, demands),
                _ => (Spot::NOWHERE, source),
            })
        })?;
    for (link, DraftLink { drained, asleep, .. }) in plan.network().link_ixs().zip(draft.links) {
        let state = plan.link_mut(link);
        state.drained = drained;
        asleep.into_iter().for_each(|cable| state.cables[cable] = CablePlan::ASLEEP);
    }
    state::place(&mut plan, &spots, &draft.routes).or((), demands)?;

    let mut notes = vec![format!("read {} ({described})", census(&plan))];
    notes.extend(draft.notes);
    notes.extend(caveats(&plan));
    Ok(Input { plan, notes })
}

/// Names and scales the LSPs, and drops and counts those from a node to itself.
pub(super) fn tidy_lsps(lsps: &mut Vec<(Spot, Lsp)>, scale: Option<Ratio>) -> usize {
    let before = lsps.len();
    lsps.retain(|(_, lsp)| lsp.source != lsp.target);
    names::name_lsps(lsps);
    if let Some(scale) = scale {
        lsps.iter_mut().for_each(|(_, lsp)| lsp.bandwidth = Rate(scale.of(lsp.bandwidth.0)));
    }
    before - lsps.len()
}

/// Gives each of the model's faults the file and line of its item.
pub(super) fn locate<'a>(invalid: &InvalidInput, find: impl Fn(Place) -> (Spot, &'a Source)) -> ReadError {
    ReadError::all(invalid.faults().iter().map(|fault| {
        let (spot, source) = find(fault.place);
        spot.fault(&fault.message).within(source)
    }))
}

fn network(draft: &Draft, source: &Source) -> Result<Network, ReadError> {
    let nodes = draft.nodes.iter().map(|(_, node)| node.clone()).collect();
    let links = draft.links.iter().map(|edge| edge.link.clone()).collect();
    let groups = draft.groups.iter().map(|(_, group)| group.clone()).collect();
    let spot = |place| match place {
        Place::Node(n) => draft.nodes[n].0,
        Place::Link(n) => draft.links[n].spot,
        Place::PowerGroup(n) => draft.groups[n].0,
        _ => Spot::NOWHERE,
    };
    Network::new(nodes, links, groups).map_err(|invalid| locate(&invalid, |place| (spot(place), source)))
}

fn policy(given: Policy, options: &ReadOptions) -> Policy {
    let stretch = |flag: Option<Ratio>, given| flag.map_or(given, |limit| (limit.0 > 0).then_some(limit));
    Policy {
        max_utilization: options.max_utilization.unwrap_or(given.max_utilization),
        backup: options.backup.unwrap_or(given.backup),
        keep_connected: options.keep_connected.unwrap_or(given.keep_connected),
        max_stretch: stretch(options.max_stretch, given.max_stretch),
        max_active_stretch: stretch(options.max_active_stretch, given.max_active_stretch),
        max_hops: options.max_hops.map_or(given.max_hops, |limit| (limit > 0).then_some(limit)),
        moves: options.moves.unwrap_or(given.moves),
        headroom: options.headroom.unwrap_or(given.headroom),
        measurements: options.measurements.unwrap_or(given.measurements),
        igp_protection: options.igp_protection.unwrap_or(given.igp_protection),
    }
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
    if plan.lsps().next().is_none() && plan.policy().measurements != MeasurementPolicy::Required {
        notes.push(NO_DEMANDS.to_owned());
    }
    let limited = plan.policy().limits_stretch() || plan.lsps().any(|it| it.lsp.max_latency.is_some());
    let derived = network.links().iter().filter(|link| link.latency.is_none()).count();
    if limited && derived > 0 {
        let links = counted(derived, "link");
        notes.push(format!("derived the latency of {links} from coordinates; real fibre is longer"));
    }
    let cables = || network.links().iter().flat_map(|link| &link.cables);
    if let Some(first) = cables().find(|cable| cable.capacity.0 == 0) {
        let empty = counted(cables().filter(|cable| cable.capacity.0 == 0).count(), "cable");
        notes.push(format!("warning: found {empty} with a capacity of 0, the first {}", first.id));
    }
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
