//! Reads our own format. TOML and JSON share one schema, which holds everything in the model.

pub(super) mod write;

use super::draft::{Draft, DraftLink, DraftRoute, Listing, UNSIZED};
use super::error::{Fault, Faults};
use super::scalar::{Metric, cable_count, priority};
use super::text::{Source, Spot};
use super::tree::{Kind, Value};
use super::{ReadError, not_read};
use crate::model::{Cable, Id, Link, Lsp, Node, Policy, Position, PowerGroup, Rate, limits};

/// The key that marks a file as ours, and whose value is the version of the format.
const VERSION_KEY: &str = "cablesleep";
const VERSION: u32 = 1;

const FILE_KEYS: &[&str] = &[VERSION_KEY, "policy", "nodes", "power-groups", "links", "lsps"];
#[rustfmt::skip]
const LINK_KEYS: &[&str] = &[
    "id", "source", "target", "cables", "one-way", "latency", "srlgs", "max-utilization", "min-links",
    "floor", "drained", "capacity", "power", "wake-time", "power-groups", "pinned", "asleep", "groups",
    "metric", "reverse-metric", "cost-follows-members",
];
#[rustfmt::skip]
const CABLE_KEYS: &[&str] = &[
    "id", "count", "source-port", "target-port", "capacity", "power", "wake-time", "power-groups",
    "pinned", "asleep",
];
#[rustfmt::skip]
const LSP_KEYS: &[&str] = &[
    "id", "source", "target", "bandwidth", "protection", "strict", "priority", "max-latency", "active",
    "backup", "max-hops", "exclude-groups", "fixed",
];
#[rustfmt::skip]
const POLICY_KEYS: &[&str] = &[
    "max-utilization", "backup", "keep-connected", "max-stretch", "max-active-stretch", "max-hops", "moves",
    "headroom", "measurements", "igp-protection",
];

/// Whether a JSON document is meant as ours, even if it lacks the version.
pub(super) fn claims(root: &Value) -> bool {
    [VERSION_KEY, "policy", "power-groups", "lsps"].iter().any(|key| root.get(key).is_some())
}

pub(super) fn parse(source: &Source, root: &Value, base: Policy) -> Result<Draft, ReadError> {
    check_version(
        root,
        if source.text.trim_start().starts_with('{') || root.entries().is_empty() { "JSON" } else { "TOML" },
    )
    .map_err(|fault| fault.within(source))?;
    let mut faults = Faults::default();
    faults.keep(root.only("the file", FILE_KEYS));
    let [nodes, groups, links, lsps] = ["nodes", "power-groups", "links", "lsps"]
        .map(|key| faults.keep(root.items(key)).unwrap_or_default());

    let mut draft = Draft::new("cablesleep format", Rate(1), Listing::AsGiven);
    draft.lends_unit = false;
    draft.policy = root.get("policy").and_then(|value| faults.keep(policy(value, base)));
    draft.nodes = faults.gather(nodes.iter().map(node));
    draft.groups = faults.gather(groups.iter().map(group));
    let mut cables = 0;
    draft.links = faults.gather(links.iter().map(|value| link(value)?.counted_in(&mut cables)));
    draft.lsps = faults.gather(lsps.iter().map(|value| {
        let lsp = lsp(value)?;
        draft.routes.extend(route(value)?.map(|route| (value.spot, route)));
        Ok((value.spot, lsp))
    }));
    if root.get("nodes").is_none() {
        draft.imply_nodes();
    }
    faults.or(draft, source)
}

fn check_version(root: &Value, syntax: &str) -> Result<(), Fault> {
    let Some(value) = root.get(VERSION_KEY) else {
        let others: [(&[&str], _); 3] = [
            (&["cablesleepBackup"], "a backup, which `restore` and `verify` read"),
            (&["summary"], "a plan, which `verify` reads"),
            (
                &["listen", "state-dir", "control", "optimizer", "tls", "etcd"],
                "a config, which goes after --config",
            ),
        ];
        if let Some((_, what)) =
            others.iter().find(|(keys, _)| keys.iter().any(|key| root.get(key).is_some()))
        {
            return Err(Spot::NOWHERE.fault(format_args!("this is no network file but {what}")));
        }
        let is_ours = |link: &Value| link.only("", LINK_KEYS).is_ok();
        let has_our_keys = root.entries().iter().all(|(key, _)| FILE_KEYS.contains(&key.as_str()));
        let has_our_links = root.items("links").is_ok_and(|links| links.first().is_some_and(is_ours));
        let is_meant = claims(root) || (has_our_keys && has_our_links);
        if !is_meant {
            return Err(Spot::NOWHERE.fault(not_read(&format!("this kind of {syntax}"))));
        }
        return Err(Spot::NOWHERE.fault(format_args!(
            "the format version is missing; begin the file with `{VERSION_KEY} = {VERSION}` (in JSON, \
             `\"{VERSION_KEY}\": {VERSION}`)"
        )));
    };
    match value.read("the format version")? {
        VERSION => Ok(()),
        other => Err(value.spot.fault(format_args!(
            "the file is in version {other} of the format, and this cablesleep reads version {VERSION}"
        ))),
    }
}

fn policy(value: &Value, default: Policy) -> Result<Policy, Fault> {
    value.only("the policy", POLICY_KEYS)?;
    Ok(Policy {
        max_utilization: value.optional("max-utilization")?.unwrap_or(default.max_utilization),
        backup: value.optional("backup")?.unwrap_or(default.backup),
        keep_connected: value.optional("keep-connected")?.unwrap_or(default.keep_connected),
        max_stretch: value.optional("max-stretch")?.or(default.max_stretch),
        max_active_stretch: value.optional("max-active-stretch")?.or(default.max_active_stretch),
        max_hops: value.optional("max-hops")?.or(default.max_hops),
        moves: value.optional("moves")?.unwrap_or(default.moves),
        headroom: value.optional("headroom")?.unwrap_or(default.headroom),
        measurements: value.optional("measurements")?.unwrap_or(default.measurements),
        igp_protection: value.optional("igp-protection")?.unwrap_or(default.igp_protection),
    })
}

fn node(value: &Value) -> Result<(Spot, Node), Fault> {
    if value.text().is_some() {
        return Ok((value.spot, Node::new(value.read::<Id>("a node's id")?)));
    }
    value.only("a node", &["id", "longitude", "latitude", "x", "y", "overload", "weighted-ecmp"])?;
    let [longitude, latitude, x, y] = ["longitude", "latitude", "x", "y"].map(|key| value.optional(key));
    let position = match (longitude?, latitude?, x?, y?) {
        (None, None, None, None) => None,
        (Some(longitude), Some(latitude), None, None) => Some(Position::Geographic { longitude, latitude }),
        (None, None, Some(x), Some(y)) => Some(Position::Plane { x, y }),
        _ => return Err(value.spot.fault("give a node both longitude and latitude, or both x and y")),
    };
    let overload = value.optional("overload")?.unwrap_or_default();
    let weighted_ecmp = value.optional("weighted-ecmp")?.unwrap_or_default();
    Ok((value.spot, Node { id: value.required("id")?, position, overload, weighted_ecmp }))
}

fn group(value: &Value) -> Result<(Spot, PowerGroup), Fault> {
    value.only("a power group", &["id", "power"])?;
    Ok((value.spot, PowerGroup { id: value.required("id")?, power: value.required("power")? }))
}

fn link(value: &Value) -> Result<DraftLink, Fault> {
    value.only("a link", LINK_KEYS)?;
    let link = Link {
        id: value.optional("id")?.unwrap_or_default(),
        source: value.required("source")?,
        target: value.required("target")?,
        one_way: value.optional("one-way")?.unwrap_or_default(),
        cables: Vec::new(),
        latency: value.optional("latency")?,
        srlgs: value.names("srlgs")?,
        groups: value.names("groups")?,
        max_utilization: value.optional("max-utilization")?,
        min_links: value.optional("min-links")?.unwrap_or_default(),
        floor: value.optional("floor")?.unwrap_or_default(),
        metric: value.optional("metric")?.map(|Metric(metric)| metric),
        reverse_metric: value.optional("reverse-metric")?.map(|Metric(metric)| metric),
        cost_follows_members: value.optional("cost-follows-members")?.unwrap_or_default(),
    };
    let mut edge = DraftLink::new(value.spot, link);
    edge.drained = value.optional("drained")?.unwrap_or_default();
    match value.get("cables").map(|cables| &cables.kind) {
        Some(Kind::List(cables)) => {
            for cable in cables {
                cable.only("a cable", CABLE_KEYS)?;
                add_cables(&mut edge, value, Some(cable), cable.optional("count")?.unwrap_or(1))?;
            }
        }
        _ => add_cables(&mut edge, value, None, value.optional("cables")?.unwrap_or(1))?,
    }
    Ok(edge)
}

/// Adds `count` equal cables. What their `own` table leaves out, they take from the link's.
fn add_cables(edge: &mut DraftLink, link: &Value, own: Option<&Value>, count: u32) -> Result<(), Fault> {
    let giver = |key| own.filter(|own| own.get(key).is_some()).unwrap_or(link);
    let name = |key| own.map_or(Ok(None), |own| own.optional::<Id>(key));
    let capacity = giver("capacity").optional("capacity")?;
    let cable = Cable {
        id: name("id")?.unwrap_or_default(),
        capacity: capacity.unwrap_or(UNSIZED),
        power: giver("power").optional("power")?,
        wake_time: giver("wake-time").optional("wake-time")?,
        source_port: name("source-port")?,
        target_port: name("target-port")?,
        groups: giver("power-groups").names("power-groups")?,
        pinned: giver("pinned").optional("pinned")?.unwrap_or_default(),
    };
    let spot = own.unwrap_or(link).spot;
    if count > 1 && (!cable.id.is_empty() || cable.source_port.is_some() || cable.target_port.is_some()) {
        return Err(spot.fault("an id or a port belongs to one cable; drop `count` and list each cable"));
    }
    if cable.groups.len() > limits::MEMBERSHIPS {
        return Err(
            spot.fault(format_args!("a cable may be in at most {} power groups", limits::MEMBERSHIPS))
        );
    }
    let before = edge.link.cables.len();
    let after = cable_count(spot, count.saturating_add(before as u32))?;
    edge.link.cables.resize(after, cable);

    if giver("asleep").optional("asleep")? == Some(true) {
        edge.asleep.extend(before..after);
    }
    Ok(())
}

fn lsp(value: &Value) -> Result<Lsp, Fault> {
    value.only("an LSP", LSP_KEYS)?;
    Ok(Lsp {
        id: value.optional("id")?.unwrap_or_default(),
        source: value.required("source")?,
        target: value.required("target")?,
        bandwidth: value.required("bandwidth")?,
        protection: value.optional("protection")?.unwrap_or_default(),
        strict: value.optional("strict")?.unwrap_or_default(),
        priority: priority(value.optional("priority")?),
        max_latency: value.optional("max-latency")?,
        max_hops: value.optional("max-hops")?,
        exclude_groups: value.names("exclude-groups")?,
        fixed: value.optional("fixed")?.unwrap_or_default(),
    })
}

fn route(lsp: &Value) -> Result<Option<DraftRoute>, Fault> {
    let route = DraftRoute { active: lsp.names("active")?, backup: lsp.names("backup")? };
    if route.active.is_empty() && !route.backup.is_empty() {
        return Err(lsp.spot.fault("an LSP with a `backup` path needs an `active` one too"));
    }
    if route.active.is_empty() && lsp.optional("fixed")? == Some(true) {
        return Err(lsp.spot.fault("a fixed LSP needs its `active` path"));
    }
    Ok((!route.active.is_empty()).then_some(route))
}
