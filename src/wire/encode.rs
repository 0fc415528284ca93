//! From the model to messages.

use super::proto as pb;
use crate::model::{
    Backup, CablePlan, CableState, Element, Id, LinkIx, LinkState, MeasuredLoad, MeasurementPolicy,
    MeasurementState, MovePolicy, Node, Objective, Plan, Policy, Position, PowerGroup, Protection, Ratio,
    Summary,
};

/// A plan without its lists.
pub fn header(plan: &Plan, totals: &Summary) -> pb::Plan {
    pb::Plan {
        revision: plan.revision,
        input_version: plan.input_version,
        summary: Some(summary(totals)),
        policy: Some(policy(&plan.policy)),
        wake_all: plan.wake_all,
        reconciling: plan.reconciling,
        lsps_withdrawn: plan.lsps_withdrawn,
        optimized: plan.optimized,
        election_id: plan.election_id,
        ..Default::default()
    }
}

pub fn summary(summary: &Summary) -> pb::Summary {
    let value = |cost| summary.objective.value(cost);
    let unit = match summary.objective {
        Objective::Cables => pb::ObjectiveUnit::Cables,
        Objective::Watts => pb::ObjectiveUnit::Watts,
    };
    pb::Summary {
        cables_on: summary.cables_on,
        cables_total: summary.cables_total,
        cables_waking: summary.cables_waking,
        cables_sleeping: summary.cables_sleeping,
        cables_failed: summary.cables_failed,
        objective_unit: unit.into(),
        objective: value(summary.cost),
        objective_all_on: value(summary.cost_all_on),
        lower_bound: summary.lower_bound.map(value),
        lsps_total: summary.lsps_total,
        lsps_unplaced: summary.lsps_unplaced,
        lsps_exposed: summary.lsps_exposed,
        lsps_short: summary.lsps_short,
        lsps_moving: summary.lsps_moving,
        lsps_late: summary.lsps_late,
        lsps_overdue: summary.lsps_overdue,
        cables_overdue: summary.cables_overdue,
        lsps_fixed: summary.lsps_fixed,
        links_measured: summary.links_measured,
        links_stale: summary.links_stale,
        mean_added_delay_us: summary.mean_added_delay.map(|time| time.0),
        worst_added_delay_us: summary.worst_added_delay.map(|time| time.0),
    }
}

pub fn policy(policy: &Policy) -> pb::Policy {
    pb::Policy {
        max_utilization: Some(policy.max_utilization.as_f64()),
        backup: backup(policy.backup).into(),
        keep_connected: Some(policy.keep_connected),
        max_stretch: Some(policy.max_stretch.map_or(0.0, Ratio::as_f64)),
        max_active_stretch: Some(policy.max_active_stretch.map_or(0.0, Ratio::as_f64)),
        max_hops: Some(policy.max_hops.unwrap_or(0)),
        moves: moves(policy.moves).into(),
        headroom: Some(policy.headroom.as_f64()),
        measurements: measurements(policy.measurements).into(),
        igp_protection: protection(policy.igp_protection).into(),
    }
}

pub fn moves(moves: MovePolicy) -> pb::MovePolicy {
    match moves {
        MovePolicy::All => pb::MovePolicy::All,
        MovePolicy::Repairs => pb::MovePolicy::Repairs,
    }
}

pub fn measurements(measurements: MeasurementPolicy) -> pb::MeasurementPolicy {
    match measurements {
        MeasurementPolicy::Optional => pb::MeasurementPolicy::Optional,
        MeasurementPolicy::Required => pb::MeasurementPolicy::Required,
        MeasurementPolicy::Ignored => pb::MeasurementPolicy::Ignored,
    }
}

pub fn backup(backup: Backup) -> pb::Backup {
    match backup {
        Backup::Dedicated => pb::Backup::Dedicated,
        Backup::Shared => pb::Backup::Shared,
    }
}

pub fn element(element: &Element) -> pb::Element {
    let kind = match element {
        Element::Link(id) => pb::element::Kind::Link(id.into()),
        Element::Node(id) => pb::element::Kind::Node(id.into()),
        Element::Srlg(id) => pb::element::Kind::Srlg(id.into()),
        Element::Cable(id) => pb::element::Kind::Cable(id.into()),
    };
    pb::Element { kind: Some(kind) }
}

pub fn node(node: &Node) -> pb::Node {
    let position = node.position.map(|position| match position {
        Position::Geographic { longitude, latitude } => {
            pb::Position { x: longitude, y: latitude, geographic: true }
        }
        Position::Plane { x, y } => pb::Position { x, y, geographic: false },
    });
    pb::Node { id: (&node.id).into(), position, overload: node.overload, weighted_ecmp: node.weighted_ecmp }
}

pub fn power_group(group: &PowerGroup) -> pb::PowerGroup {
    pb::PowerGroup { id: (&group.id).into(), power_mw: group.power.0 }
}

pub fn link(plan: &Plan, link: LinkIx) -> pb::Link {
    let (spec, state) = (plan.network().link(link), plan.link(link));
    let cables = spec.cables.iter().zip(&state.cables).map(|(cable, command)| pb::Cable {
        capacity_bps: cable.capacity.0,
        power_mw: cable.power.map(|power| power.0),
        wake_time_us: cable.wake_time.map(|time| time.0),
        source_port: cable.source_port.as_ref().map(String::from).unwrap_or_default(),
        target_port: cable.target_port.as_ref().map(String::from).unwrap_or_default(),
        power_groups: strings(&cable.groups),
        pinned: cable.pinned,
        ..cable_state(&cable.id, command)
    });
    let measured = [&spec.source, &spec.target].into_iter().zip(state.measured);
    pb::Link {
        groups: strings(&spec.groups),
        measured: measured.filter_map(|(from, load)| Some(measured_load(from, load?))).collect(),
        id: (&spec.id).into(),
        source: (&spec.source).into(),
        target: (&spec.target).into(),
        one_way: spec.one_way,
        cables: cables.collect(),
        latency_us: spec.latency.map(|time| time.0),
        srlgs: strings(&spec.srlgs),
        max_utilization: spec.max_utilization.map(Ratio::as_f64),
        min_links: spec.min_links,
        floor: spec.floor,
        metric: spec.metric,
        reverse_metric: spec.reverse_metric,
        cost_follows_members: spec.cost_follows_members,
        worst_igp_bps: state.worst_igp[0].0,
        reverse_worst_igp_bps: state.worst_igp[1].0,
        state: match state.state {
            LinkState::Up => pb::LinkState::Up,
            LinkState::Failed => pb::LinkState::Failed,
            LinkState::Recovering => pb::LinkState::Recovering,
        }
        .into(),
        drained: state.drained,
        overloaded: state.overloaded,
        drain_forced: state.drain_forced,
        flaps: state.flaps,
    }
}

fn measured_load(from: &Id, load: MeasuredLoad) -> pb::MeasuredLoad {
    let state = match load.state {
        MeasurementState::Current => pb::MeasurementState::Current,
        MeasurementState::Outdated => pb::MeasurementState::Outdated,
        MeasurementState::Stale => pb::MeasurementState::Stale,
    };
    pb::MeasuredLoad {
        from: from.into(),
        state: state.into(),
        bps: load.latest.0,
        unreserved_bps: load.unreserved.0,
        igp_bps: load.igp.0,
        displaced_bps: load.displaced.0,
        saturated: load.saturated,
    }
}

pub fn departed_cables(plan: &Plan) -> impl Iterator<Item = pb::Cable> {
    plan.departed.iter().map(|(id, cable)| cable_state(id, cable))
}

fn cable_state(id: &Id, cable: &CablePlan) -> pb::Cable {
    let state = match cable.state {
        CableState::Up => pb::CableState::Up,
        CableState::Waking => pb::CableState::Waking,
        CableState::Asleep => pb::CableState::Asleep,
        CableState::Failed => pb::CableState::Failed,
        CableState::Recovering => pb::CableState::Recovering,
    };
    let CablePlan { on, command, open_since, overdue, flaps, .. } = *cable;
    pb::Cable {
        id: id.into(),
        on,
        state: state.into(),
        command,
        open_since,
        overdue,
        flaps,
        ..Default::default()
    }
}

pub fn protection(protection: Protection) -> pb::Protection {
    match protection {
        Protection::None => pb::Protection::None,
        Protection::Link => pb::Protection::Link,
        Protection::Node => pb::Protection::Node,
        Protection::Srlg => pb::Protection::Srlg,
        Protection::NodeSrlg => pb::Protection::NodeSrlg,
    }
}

pub fn strings<'a>(ids: impl IntoIterator<Item = &'a Id>) -> Vec<String> {
    ids.into_iter().map(String::from).collect()
}
