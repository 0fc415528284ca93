//! The log of who changed what.

use tonic::Status;

use super::access::Caller;
use crate::daemon::Failure;
use crate::formats::counted;
use crate::model::limits;
use crate::wire::proto as pb;

/// So many ids of each list of a request are written to the log.
const IDS_LOGGED: usize = 10;

/// Logs a request with its caller and its outcome, which is a revision and an input version.
pub(super) fn audit(
    caller: &Caller,
    what: &str,
    outcome: Result<(u64, u64), Failure>,
) -> Result<(u64, u64), Status> {
    match &outcome {
        Ok((revision, _)) => tracing::info!(%caller, what, revision, "accepted"),
        Err(failure) => tracing::warn!(%caller, what, cause = failure.to_string(), "refused"),
    }
    Ok(outcome?)
}

pub(super) fn describe_edits(edits: &pb::Edits) -> String {
    fn ids<'a, T>(items: &'a [T], id: fn(&'a T) -> &'a String) -> (usize, Vec<&'a str>) {
        (items.len(), items.iter().take(IDS_LOGGED).map(|item| id(item).as_str()).collect())
    }
    let lists = [
        ("put nodes", ids(&edits.put_nodes, |node| &node.id)),
        ("patch nodes", ids(&edits.patch_nodes, |patch| &patch.id)),
        ("delete nodes", ids(&edits.delete_nodes, |id| id)),
        ("put power groups", ids(&edits.put_power_groups, |group| &group.id)),
        ("delete power groups", ids(&edits.delete_power_groups, |id| id)),
        ("put links", ids(&edits.put_links, |link| &link.id)),
        ("patch links", ids(&edits.patch_links, |patch| &patch.id)),
        ("delete links", ids(&edits.delete_links, |id| id)),
        ("put LSPs", ids(&edits.put_lsps, |lsp| &lsp.id)),
        ("patch LSPs", ids(&edits.patch_lsps, |patch| &patch.id)),
        ("delete LSPs", ids(&edits.delete_lsps, |id| id)),
        ("drain", ids(&edits.drain, |id| id)),
        ("undrain", ids(&edits.undrain, |id| id)),
    ];
    let mut phrases: Vec<String> = lists
        .iter()
        .filter(|(_, (count, _))| *count > 0)
        .map(|(verb, (count, ids))| format!("{verb} {}", abridge(ids, *count)))
        .collect();
    phrases.extend(
        edits
            .policy
            .and_then(|policy| serde_json::to_string(&policy).ok())
            .map(|policy| format!("policy {policy}")),
    );
    phrases.extend(edits.wake_all.map(|on| format!("wake-all {on}")));
    let flags =
        [(edits.reconcile, "reconcile"), (edits.reset_election, "reset election"), (edits.force, "forced")];
    phrases.extend(flags.into_iter().filter(|(is_set, _)| *is_set).map(|(_, phrase)| phrase.to_owned()));
    phrases.join("; ")
}

pub(super) fn describe_report(report: &pb::ReportRequest) -> String {
    let describe = |seen: &pb::Observation| {
        use pb::element::Kind::{Cable, Link, Node, Srlg};
        let (Link(id) | Node(id) | Srlg(id) | Cable(id)) = seen.element.as_ref()?.kind.as_ref()?;
        Some(format!("{id} {}", if seen.up? { "up" } else { "down" }))
    };
    let seen: Vec<String> = report.observations.iter().take(IDS_LOGGED).filter_map(describe).collect();
    let refused = report.results.iter().filter(|result| result.refused).count();
    let results = (!report.results.is_empty())
        .then(|| format!("{} commands done, {refused} refused", report.results.len() - refused));
    let patched =
        report.patch_links.iter().map(|it| &it.id).chain(report.patch_nodes.iter().map(|it| &it.id));
    let (count, patched) = (patched.clone().count(), Vec::from_iter(patched.take(IDS_LOGGED)));
    results
        .into_iter()
        .chain((count > 0).then(|| format!("the IGP of {}", abridge(&patched, count))))
        .chain((!report.measurements.is_empty()).then(|| counted(report.measurements.len(), "measurement")))
        .chain((!seen.is_empty()).then(|| abridge(&seen, report.observations.len())))
        .collect::<Vec<_>>()
        .join("; ")
}

fn abridge(first: &[impl AsRef<str>], count: usize) -> String {
    let names: Vec<&str> = first
        .iter()
        .map(|name| &name.as_ref()[..name.as_ref().floor_char_boundary(limits::ID_BYTES)])
        .collect();
    names.join(", ")
        + &if count > first.len() { format!(" and {} more", count - first.len()) } else { String::new() }
}
