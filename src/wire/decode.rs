//! From messages to the model. What is wrong comes back as a field's name and a sentence.

use super::proto as pb;
use crate::model::{
    Backup, Cable, CablePlan, CableState, Element, Id, Link, LinkPlan, LinkState, Lsp, LspPlan, MeasuredLoad,
    MeasurementPolicy, MeasurementState, Micros, MovePolicy, Network, Node, Path, Policy, Position, Power,
    PowerGroup, Protection, Rate, Ratio, Retiring, Route, Shortfall,
};

/// A field that cannot be read.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{field}: {message}")]
pub struct BadField {
    pub field: String,
    pub message: String,
}

impl BadField {
    pub fn new(field: &str, message: impl Into<String>) -> Self {
        Self { field: field.to_owned(), message: message.into() }
    }

    /// The same fault, seen from the message that holds this one as `outer`.
    pub fn within(self, outer: &str) -> Self {
        Self { field: format!("{outer}.{}", self.field), ..self }
    }
}

/// Decodes each item of the list called `name`.
pub fn list<'a, T, U>(
    name: &str,
    items: &'a [T],
    decode: impl Fn(&'a T) -> Result<U, BadField>,
) -> Result<Vec<U>, BadField> {
    items
        .iter()
        .enumerate()
        .map(|(n, item)| decode(item).map_err(|bad| bad.within(&format!("{name}[{n}]"))))
        .collect()
}

pub fn ids(ids: &[String]) -> Vec<Id> {
    ids.iter().map(|id| id.as_str().into()).collect()
}

/// `base` with the fields that `policy` sets.
pub fn policy(policy: &pb::Policy, base: Policy) -> Result<Policy, BadField> {
    let given = |field, value: Option<f64>| value.map(|value| ratio(field, value)).transpose();
    // 0 lifts a limit.
    let limit =
        |field, value, base| Ok(given(field, value)?.map_or(base, |limit| (limit.0 > 0).then_some(limit)));
    Ok(Policy {
        max_utilization: given("max_utilization", policy.max_utilization)?.unwrap_or(base.max_utilization),
        backup: match known("backup", policy.backup)? {
            pb::Backup::Unspecified => base.backup,
            pb::Backup::Dedicated => Backup::Dedicated,
            pb::Backup::Shared => Backup::Shared,
        },
        keep_connected: policy.keep_connected.unwrap_or(base.keep_connected),
        max_stretch: limit("max_stretch", policy.max_stretch, base.max_stretch)?,
        max_active_stretch: limit("max_active_stretch", policy.max_active_stretch, base.max_active_stretch)?,
        max_hops: policy.max_hops.map_or(base.max_hops, |limit| (limit > 0).then_some(limit)),
        moves: match known("moves", policy.moves)? {
            pb::MovePolicy::Unspecified => base.moves,
            pb::MovePolicy::All => MovePolicy::All,
            pb::MovePolicy::Repairs => MovePolicy::Repairs,
        },
        headroom: given("headroom", policy.headroom)?.unwrap_or(base.headroom),
        measurements: match known("measurements", policy.measurements)? {
            pb::MeasurementPolicy::Unspecified => base.measurements,
            pb::MeasurementPolicy::Optional => MeasurementPolicy::Optional,
            pb::MeasurementPolicy::Required => MeasurementPolicy::Required,
            pb::MeasurementPolicy::Ignored => MeasurementPolicy::Ignored,
        },
        igp_protection: protection("igp_protection", policy.igp_protection)?.unwrap_or(base.igp_protection),
    })
}

pub fn element(element: &pb::Element) -> Result<Element, BadField> {
    Ok(match &element.kind {
        Some(pb::element::Kind::Link(id)) => Element::Link(id.as_str().into()),
        Some(pb::element::Kind::Node(id)) => Element::Node(id.as_str().into()),
        Some(pb::element::Kind::Srlg(id)) => Element::Srlg(id.as_str().into()),
        Some(pb::element::Kind::Cable(id)) => Element::Cable(id.as_str().into()),
        None => return Err(BadField::new("kind", "name a link, a node, an SRLG or a cable")),
    })
}

pub fn node(node: &pb::Node) -> Node {
    let position = node.position.map(|pb::Position { x, y, geographic }| match geographic {
        true => Position::Geographic { longitude: x, latitude: y },
        false => Position::Plane { x, y },
    });
    Node { id: node.id.as_str().into(), position, overload: node.overload, weighted_ecmp: node.weighted_ecmp }
}

pub fn power_group(group: &pb::PowerGroup) -> PowerGroup {
    PowerGroup::new(group.id.as_str(), Power(group.power_mw))
}

pub fn link(link: &pb::Link) -> Result<Link, BadField> {
    let port = |name: &str| (!name.is_empty()).then(|| name.into());
    let cables = link.cables.iter().map(|cable| Cable {
        id: cable.id.as_str().into(),
        capacity: Rate(cable.capacity_bps),
        power: cable.power_mw.map(Power),
        wake_time: cable.wake_time_us.map(Micros),
        source_port: port(&cable.source_port),
        target_port: port(&cable.target_port),
        groups: ids(&cable.power_groups),
        pinned: cable.pinned,
    });
    Ok(Link {
        one_way: link.one_way,
        cables: cables.collect(),
        latency: link.latency_us.map(Micros),
        srlgs: ids(&link.srlgs),
        groups: ids(&link.groups),
        max_utilization: link.max_utilization.map(|value| ratio("max_utilization", value)).transpose()?,
        min_links: link.min_links,
        floor: link.floor,
        metric: link.metric,
        reverse_metric: link.reverse_metric,
        cost_follows_members: link.cost_follows_members,
        ..Link::new(link.id.as_str(), link.source.as_str(), link.target.as_str())
    })
}

pub fn cable_plan(cable: &pb::Cable) -> Result<CablePlan, BadField> {
    let state = match known("state", cable.state)? {
        pb::CableState::Unspecified if !cable.on => CableState::Asleep,
        pb::CableState::Unspecified | pb::CableState::Up => CableState::Up,
        pb::CableState::Waking => CableState::Waking,
        pb::CableState::Asleep => CableState::Asleep,
        pb::CableState::Failed => CableState::Failed,
        pb::CableState::Recovering => CableState::Recovering,
    };
    let pb::Cable { on, command, open_since, overdue, flaps, .. } = *cable;
    Ok(CablePlan { on, state, command, open_since, overdue, flaps })
}

pub fn link_plan(link: &pb::Link) -> Result<LinkPlan, BadField> {
    let state = match known("state", link.state)? {
        pb::LinkState::Unspecified | pb::LinkState::Up => LinkState::Up,
        pb::LinkState::Failed => LinkState::Failed,
        pb::LinkState::Recovering => LinkState::Recovering,
    };
    let from = |end: &str| link.measured.iter().find(|load| load.from == end).map(measured_load).transpose();
    Ok(LinkPlan {
        measured: [from(&link.source)?, from(&link.target)?],
        worst_igp: [link.worst_igp_bps, link.reverse_worst_igp_bps].map(Rate),
        cables: list("cables", &link.cables, cable_plan)?,
        state,
        drained: link.drained,
        drain_forced: link.drain_forced,
        overloaded: link.overloaded,
        flaps: link.flaps,
    })
}

fn measured_load(load: &pb::MeasuredLoad) -> Result<MeasuredLoad, BadField> {
    let state = match known("measured.state", load.state)? {
        pb::MeasurementState::Current => MeasurementState::Current,
        pb::MeasurementState::Outdated => MeasurementState::Outdated,
        pb::MeasurementState::Unspecified | pb::MeasurementState::Stale => MeasurementState::Stale,
    };
    Ok(MeasuredLoad {
        state,
        latest: Rate(load.bps),
        unreserved: Rate(load.unreserved_bps),
        igp: Rate(load.igp_bps),
        displaced: Rate(load.displaced_bps),
        saturated: load.saturated,
    })
}

pub fn lsp(lsp: &pb::Lsp) -> Result<Lsp, BadField> {
    Ok(Lsp {
        protection: protection("protection", lsp.protection)?.unwrap_or_default(),
        strict: lsp.strict,
        priority: lsp.priority.try_into().unwrap_or(u8::MAX),
        max_latency: lsp.max_latency_us.map(Micros),
        max_hops: lsp.max_hops,
        exclude_groups: ids(&lsp.exclude_groups),
        fixed: lsp.fixed,
        ..Lsp::new(lsp.id.as_str(), lsp.source.as_str(), lsp.target.as_str(), Rate(lsp.bandwidth_bps))
    })
}

/// The paths that a message gives an LSP.
pub fn route(network: &Network, lsp: &pb::Lsp) -> Result<Option<Route>, BadField> {
    let [active, backup] = [&lsp.active, &lsp.backup]
        .map(|path| path.as_ref().map(|path| path.links.iter().map(String::as_str)));
    route_along(network, lsp, active, backup)
}

pub fn lsp_plan(network: &Network, message: &pb::Lsp) -> Result<LspPlan, BadField> {
    let retiring = |old: &pb::Retiring| {
        let id = |&position: &u32| network.links().get(position as usize).map_or("", |link| &*link.id);
        let [active, backup] =
            [&old.active, &old.backup].map(|path| (!path.is_empty()).then(|| path.iter().map(id)));
        Ok(Retiring { command: old.command, route: route_along(network, message, active, backup)? })
    };
    let shortfall = match known("shortfall", message.shortfall.unwrap_or(0))? {
        pb::Shortfall::Unspecified => None,
        pb::Shortfall::Unreachable => Some(Shortfall::Unreachable),
        pb::Shortfall::Topology => Some(Shortfall::Topology),
        pb::Shortfall::Latency => Some(Shortfall::Latency),
        pb::Shortfall::NotFound => Some(Shortfall::NotFound),
        pb::Shortfall::Capacity => Some(Shortfall::Capacity),
        pb::Shortfall::Pending => Some(Shortfall::Pending),
        pb::Shortfall::Refused => Some(Shortfall::Refused),
        pb::Shortfall::Constraints => Some(Shortfall::Constraints),
        pb::Shortfall::Forbidden => Some(Shortfall::Forbidden),
        pb::Shortfall::Fixed => Some(Shortfall::Fixed),
    };
    Ok(LspPlan {
        lsp: lsp(message)?,
        route: route(network, message)?,
        reserved: Rate(message.reserved_bps),
        protection: protection("protected", message.protected)?.unwrap_or(Protection::None),
        shortfall,
        latency_limit: message.latency_limit_us.map(Micros),
        active_latency_limit: message.active_latency_limit_us.map(Micros),
        command: message.command,
        open_since: message.open_since,
        retiring: list("retiring", &message.retiring, retiring)?,
        deleted: message.deleted,
        overdue: message.overdue,
    })
}

fn route_along<'a, I: Iterator<Item = &'a str>>(
    network: &Network,
    lsp: &pb::Lsp,
    active: Option<I>,
    backup: Option<I>,
) -> Result<Option<Route>, BadField> {
    let end = |field, id: &str| {
        network
            .find_node(id)
            .ok_or_else(|| BadField::new(field, format!("LSP {}: there is no node {id:?}", lsp.id)))
    };
    let (source, target) = (end("source", &lsp.source)?, end("target", &lsp.target)?);
    let resolve = |field, links| {
        Path::resolve(network, source, target, links)
            .map_err(|fault| BadField::new(field, format!("LSP {}: {fault}", lsp.id)))
    };
    let backup = backup.map(|links| resolve("backup", links)).transpose()?;
    match active {
        Some(links) => Ok(Some(Route { active: resolve("active", links)?, backup })),
        None if backup.is_none() => Ok(None),
        None => Err(BadField::new("active", format!("LSP {} has a backup but no active path", lsp.id))),
    }
}

pub fn protection(field: &str, number: i32) -> Result<Option<Protection>, BadField> {
    Ok(match known(field, number)? {
        pb::Protection::Unspecified => None,
        pb::Protection::None => Some(Protection::None),
        pb::Protection::Link => Some(Protection::Link),
        pb::Protection::Node => Some(Protection::Node),
        pb::Protection::Srlg => Some(Protection::Srlg),
        pb::Protection::NodeSrlg => Some(Protection::NodeSrlg),
    })
}

fn known<E: TryFrom<i32>>(field: &str, number: i32) -> Result<E, BadField> {
    E::try_from(number)
        .map_err(|_| BadField::new(field, format!("{number} is not a value that this version knows")))
}

fn ratio(field: &str, value: f64) -> Result<Ratio, BadField> {
    value.to_string().parse().map_err(|_| BadField::new(field, format!("{value} is not a ratio such as 0.8")))
}
