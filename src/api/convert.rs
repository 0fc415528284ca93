//! Between the service's own messages and the daemon's requests, answers and failures.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use prost::Message;
use prost::bytes::Bytes;
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, FieldViolation, StatusExt};

use super::igp;
use crate::control::{
    Audit, CommandId, Edits, Effect, Forecast, LinkPatch, LspPatch, Measurement, NodePatch, Outcome, Paths,
    Refusal, Report, Rollout, Subject,
};
use crate::daemon::{Daemon, Failure, Health, IDS_NAMED};
use crate::model::{
    CablePlan, CableState, Element, Id, LinkIx, LinkPlan, LinkState, Micros, Network, Place, Plan, Policy,
    Rate,
};
use crate::wire::decode::{self, BadField, ids, list};
use crate::wire::{API_LEVEL, Parts, encode, lsp_message, proto as pb};

/// Status and details travel in headers, which clients cap at 8 KiB.
const ERROR_BYTES: usize = 1_200;

/// From 2001 to 2286. A time in seconds, milliseconds or nanoseconds is outside it.
const SAMPLE_TIMES: Range<u64> = 10u64.pow(15)..10u64.pow(16);

/// The policy is left out: it is a patch, to be laid over the one in force.
pub(super) fn edits(edits: &pb::Edits) -> Result<Edits, BadField> {
    // The paths of any other LSP that is put are output, which a caller may send back as it came.
    let fixed = edits.put_lsps.iter().filter(|lsp| lsp.fixed).map(|lsp| (&lsp.id, &lsp.active, &lsp.backup));
    let patched = edits.patch_lsps.iter().map(|patch| (&patch.id, &patch.active, &patch.backup));
    let paths = fixed.chain(patched).filter(|(_, active, backup)| active.is_some() || backup.is_some());
    let links = |path: &Option<pb::Path>| path.as_ref().map(|path| ids(&path.links)).unwrap_or_default();
    let paths = paths.map(|(id, active, backup)| {
        (id.as_str().into(), Paths { active: links(active), backup: links(backup) })
    });
    Ok(Edits {
        paths: paths.collect(),
        put_nodes: edits.put_nodes.iter().map(decode::node).collect(),
        patch_nodes: edits.patch_nodes.iter().map(node_patch).collect(),
        delete_nodes: ids(&edits.delete_nodes),
        put_power_groups: edits.put_power_groups.iter().map(decode::power_group).collect(),
        delete_power_groups: ids(&edits.delete_power_groups),
        put_links: list("put_links", &edits.put_links, decode::link)?,
        patch_links: edits.patch_links.iter().map(link_patch).collect(),
        delete_links: ids(&edits.delete_links),
        put_lsps: list("put_lsps", &edits.put_lsps, decode::lsp)?,
        patch_lsps: list("patch_lsps", &edits.patch_lsps, lsp_patch)?,
        delete_lsps: ids(&edits.delete_lsps),
        policy: None,
        drain: ids(&edits.drain),
        undrain: ids(&edits.undrain),
        wake_all: edits.wake_all,
        force: edits.force,
        reconcile: edits.reconcile,
        reset_election: edits.reset_election,
    })
}

fn link_patch(patch: &pb::LinkPatch) -> LinkPatch {
    LinkPatch {
        id: patch.id.as_str().into(),
        metric: patch.metric.map(|metric| (metric > 0).then_some(metric)),
        reverse_metric: patch.reverse_metric,
        cost_follows_members: patch.cost_follows_members,
    }
}

fn node_patch(patch: &pb::NodePatch) -> NodePatch {
    NodePatch { id: patch.id.as_str().into(), overload: patch.overload, weighted_ecmp: patch.weighted_ecmp }
}

fn lsp_patch(patch: &pb::LspPatch) -> Result<LspPatch, BadField> {
    Ok(LspPatch {
        id: patch.id.as_str().into(),
        source: patch.source.as_deref().map(Id::from),
        target: patch.target.as_deref().map(Id::from),
        bandwidth: patch.bandwidth_bps.map(Rate),
        protection: decode::protection("protection", patch.protection)?,
        strict: patch.strict,
        priority: patch.priority.map(|priority| priority.try_into().unwrap_or(u8::MAX)),
        max_latency: patch.max_latency_us.map(|time| (time > 0).then_some(Micros(time))),
        max_hops: patch.max_hops.map(|limit| (limit > 0).then_some(limit)),
        exclude_groups: patch.exclude_groups.as_ref().map(|list| ids(&list.groups)),
        fixed: patch.fixed,
    })
}

pub(super) fn observations(observations: &[pb::Observation]) -> Result<Vec<(Element, bool)>, BadField> {
    let element = |seen: &pb::Observation| {
        decode::element(&seen.element.clone().unwrap_or_default()).map_err(|bad| bad.within("element"))
    };
    let unsaid = || BadField::new("up", "say whether it works: true or false");
    list("observations", observations, |seen| Ok((element(seen)?, seen.up.ok_or_else(unsaid)?)))
}

pub(super) fn report(report: &pb::ReportRequest) -> Result<Report, BadField> {
    let outcome = |result: &pb::CommandResult| {
        let subject = match &result.subject {
            Some(pb::command_result::Subject::Cable(id)) => Subject::Cable(id.as_str().into()),
            Some(pb::command_result::Subject::Lsp(id)) => Subject::Lsp(id.as_str().into()),
            None => return Err(BadField::new("subject", "name a cable or an LSP")),
        };
        Ok(Outcome { subject, command: CommandId(result.command), refused: result.refused })
    };
    let measurement = |sample: &pb::Measurement| {
        let load = sample.bps.ok_or_else(|| BadField::new("bps", "give the load, even if it is 0"))?;
        if let Some(time) = sample.time_us.filter(|time| !SAMPLE_TIMES.contains(time)) {
            return Err(BadField::new("time_us", format!("{time} is not a time in microseconds since 1970")));
        }
        Ok(Measurement {
            time: sample.time_us.map(Micros),
            link: sample.link.as_str().into(),
            from: sample.from.as_str().into(),
            load: Rate(load),
            in_lsps: sample.lsp_bps.map(Rate),
        })
    };
    Ok(Report {
        measurements: list("measurements", &report.measurements, measurement)?,
        patch_links: report.patch_links.iter().map(link_patch).collect(),
        patch_nodes: report.patch_nodes.iter().map(node_patch).collect(),
        election_id: report.election_id,
        results: list("results", &report.results, outcome)?,
        observations: observations(&report.observations)?,
    })
}

/// The network as a load describes it, with its policy laid over `base`.
pub(super) fn found(load: &pb::Plan, base: Policy) -> Result<Plan, Refusal> {
    let locate = |invalid| {
        Refusal::invalid(&invalid, |place| match place {
            Place::Node(n) => Some(format!("nodes[{n}]")),
            Place::Link(n) => Some(format!("links[{n}]")),
            Place::PowerGroup(n) => Some(format!("power_groups[{n}]")),
            Place::Lsp(n) => Some(format!("lsps[{n}]")),
            Place::Policy => Some("policy".to_owned()),
            Place::Whole => None,
        })
    };
    let (nodes, groups) = (
        load.nodes.iter().map(decode::node).collect(),
        load.power_groups.iter().map(decode::power_group).collect(),
    );
    let network = Network::new(nodes, list("links", &load.links, decode::link)?, groups).map_err(locate)?;
    let policy =
        decode::policy(&load.policy.unwrap_or_default(), base).map_err(|bad| bad.within("policy"))?;
    let mut plan = Plan::new(network, list("lsps", &load.lsps, decode::lsp)?, policy).map_err(locate)?;
    let network = plan.network.clone();
    let down = list("down", &load.down, |element| {
        let element = decode::element(element)?;
        let is_known = network.has(&element) && !matches!(element, Element::Cable(_));
        is_known
            .then_some(element)
            .ok_or_else(|| BadField::new("kind", "it must be a link, a node or an SRLG of this load"))
    })?;
    let mut down = BTreeSet::from_iter(down);
    for (link, message) in network.link_ixs().zip(&load.links) {
        let found =
            decode::link_plan(message).map_err(|bad| bad.within(&format!("links[{}]", link.index())))?;
        let spec = network.link(link);
        // A plan that was read from a daemon also marks the links of a node or an SRLG that is down.
        if found.state == LinkState::Failed && !spec.causes_of_failure().any(|cause| down.contains(&cause)) {
            down.insert(Element::Link(spec.id.clone()));
        }
        let state = plan.link_mut(link);
        state.drained = found.drained;
        for (cable, message) in state.cables.iter_mut().zip(&message.cables) {
            *cable = match message.state() {
                pb::CableState::Unspecified | pb::CableState::Up | pb::CableState::Recovering => {
                    CablePlan::ON
                }
                pb::CableState::Asleep | pb::CableState::Waking => CablePlan::ASLEEP,
                pb::CableState::Failed => CablePlan { state: CableState::Failed, ..CablePlan::ON },
            };
        }
    }
    plan.down = Arc::new(down);
    let routes = list("lsps", &load.lsps, |lsp| match decode::route(&network, lsp)? {
        None if lsp.fixed => {
            Err(BadField::new("active", format!("LSP {}: a fixed LSP needs its active path", lsp.id)))
        }
        route => Ok(route),
    })?;
    let listed = plan.lsps().zip(routes).zip(&load.lsps).filter(|(_, message)| !message.deleted);
    let lsps = listed.map(|((lsp, route), _)| {
        let mut lsp = lsp.clone();
        lsp.place_as_found(&network, route);
        Some(lsp)
    });
    plan.lsps = lsps.collect();
    Ok(plan)
}

/// As `DryRunResponse`s.
pub(super) fn forecast(forecast: &Forecast) -> Vec<Bytes> {
    let [before, after] =
        [&forecast.before, &forecast.after].map(|side| Some(encode::summary(&side.summary)));
    let mut messages = Vec::new();
    let mut parts = Parts::new(
        pb::DryRunResponse {
            revision: forecast.revision,
            before,
            after,
            basis: forecast.basis().map(ToString::to_string).unwrap_or_default(),
            ..Default::default()
        },
        |part, _| messages.push(part.encode_to_vec().into()),
    );
    parts.extend(forecast.switched(true).map(String::from), |part| &mut part.wake);
    parts.extend(forecast.switched(false).map(String::from), |part| &mut part.sleep);
    let reasons = forecast
        .reasons()
        .map(|(link, need)| pb::WakeReason { link: link.into(), reason: need.reason.to_string() });
    parts.extend(reasons, |part| &mut part.reasons);
    let effects = forecast.effects().map(|(lsp, effect)| {
        let effect = match effect {
            Effect::Placed => pb::Effect::Placed,
            Effect::Moved => pb::Effect::Moved,
            Effect::Deleted => pb::Effect::Deleted,
            Effect::LosesProtection => pb::Effect::LosesProtection,
            Effect::Stranded => pb::Effect::Stranded,
        };
        pb::LspEffect { lsp: Some(lsp_message(forecast.after.plan.network(), &lsp)), effect: effect.into() }
    });
    parts.extend(effects, |part| &mut part.lsps);
    parts.extend(forecast.loads().iter().map(igp::worst_load), |part| &mut part.loads);
    parts.finish();
    messages
}

/// As `AuditResponse`s.
pub(super) fn audit(audit: &Audit) -> Vec<Bytes> {
    let (mut first, mut messages) = (igp::audit_message(audit), Vec::new());
    let failures = std::mem::take(&mut first.failures);
    let mut parts = Parts::new(first, |part, _| messages.push(part.encode_to_vec().into()));
    parts.extend(failures, |part| &mut part.failures);
    parts.finish();
    messages
}

pub(super) fn status(daemon: &Daemon) -> pb::GetStatusResponse {
    let (health, published) = (daemon.hub.health(), daemon.hub.published());
    let (detail, leader) = match &*health {
        Health::Serving => Default::default(),
        Health::Degraded(cause) => (cause.clone(), String::new()),
        Health::Standby(leader) => (String::new(), leader.clone()),
        Health::Stopping => (Failure::Stopping.to_string(), String::new()),
    };
    // They differ in a daemon that is not let to lead its store.
    let is_confirmed = match published.plan.revision {
        0 => daemon.config.control.rollout == Rollout::Confirmed,
        _ => published.is_confirmed,
    };
    let rollout = if is_confirmed { pb::Rollout::Confirmed } else { pb::Rollout::Advisory };
    let network = published.plan.network();
    let listed = |filter: &dyn Fn(LinkIx) -> bool| {
        let ids = Vec::from_iter(
            network.link_ixs().filter(|&link| filter(link)).map(|link| &network.link(link).id),
        );
        Some(pb::LinkList { count: ids.len() as u32, ids: encode::strings(ids.into_iter().take(IDS_NAMED)) })
    };
    let links = |filter: fn(&LinkPlan) -> bool| listed(&|link| filter(published.plan.link(link)));
    pb::GetStatusResponse {
        cables_idle: daemon.hub.rationale().idle_cables,
        igp: igp::status(&daemon.hub.rationale()),
        rigid: listed(&|link| network.is_rigid(link)),
        drained: links(|link| link.drained),
        overloaded: links(|link| link.overloaded),
        recovering: links(|link| link.state == LinkState::Recovering),
        stale: links(|link| link.state == LinkState::Up && link.is_stale()),
        cables_sharing_ports: encode::strings(published.plan.network().sharing_ports().take(IDS_NAMED)),
        overdue_lsps: encode::strings(published.overdue_lsps()),
        overdue_cables: encode::strings(published.overdue_cables()),
        health: pb::Health::from(&*health).into(),
        detail,
        leader,
        rollout: rollout.into(),
        executor_present: daemon.hub.is_executor_present(),
        plan: Some(pb::Plan {
            down: published.plan.down.iter().map(encode::element).collect(),
            ..encode::header(&published.plan, &published.summary)
        }),
        version: env!("CARGO_PKG_VERSION").to_owned(),
        store_id: published.history.store_id.clone(),
        api_level: API_LEVEL,
    }
}

impl From<BadField> for Refusal {
    fn from(bad: BadField) -> Self {
        Self::field(bad.field.clone(), bad.to_string())
    }
}

impl From<BadField> for Failure {
    fn from(bad: BadField) -> Self {
        Refusal::from(bad).into()
    }
}

impl Failure {
    /// The same failure, with its fields named from the message that holds them as `outer`.
    pub(super) fn within(self, outer: &'static str) -> Self {
        match self {
            Self::Refused { refusal, .. } => Self::Refused { refusal, within: Some(outer) },
            other => other,
        }
    }
}

/// A field of the request, named from its top.
fn locate(field: String, within: Option<&str>) -> String {
    let is_at_top =
        ["request_id", "if_input_version", "observations"].iter().any(|top| field.starts_with(top))
            || (within, field.as_str()) == (Some("plan"), "force");
    match within.filter(|_| !is_at_top) {
        Some(outer) => format!("{outer}.{field}").trim_end_matches('.').to_owned(),
        None => field,
    }
}

impl From<Failure> for Status {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Refused { refusal, within } => {
                let code = match refusal {
                    Refusal::Invalid(_) => Code::InvalidArgument,
                    Refusal::Unknown { .. } | Refusal::NeverIssued { .. } => Code::NotFound,
                    Refusal::Stale(_) => Code::Aborted,
                    _ => Code::FailedPrecondition,
                };
                let (mut violations, mut left) = (Vec::new(), ERROR_BYTES);
                for (field, message) in refusal.faults() {
                    let message = &message[..message.floor_char_boundary(ERROR_BYTES / 2)];
                    let Some(rest) = left.checked_sub(message.len()) else { break };
                    left = rest;
                    violations.push(FieldViolation::new(locate(field, within), message));
                }
                let message: Vec<&str> =
                    violations.iter().map(|violation| violation.description.as_str()).collect();
                Self::with_error_details(
                    code,
                    message.join("\n"),
                    ErrorDetails::with_bad_request(violations.clone()),
                )
            }
            Failure::Standby(ref leader) => {
                let mut status = Self::unavailable(failure.to_string());
                leader.parse().map(|leader| status.metadata_mut().insert("cablesleep-leader", leader)).ok();
                status
            }
            Failure::Degraded(_) | Failure::Unsure(_) | Failure::Stopping | Failure::ReadTooSlowly => {
                Self::unavailable(failure.to_string())
            }
            Failure::Full(message) => Self::resource_exhausted(message),
            Failure::Bug(_) => Self::internal(failure.to_string()),
        }
    }
}
