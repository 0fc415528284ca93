//! The routers' LSPs as changes to the daemon's inputs.

use std::time::Duration;

use tonic::Code;

use super::rules::{DaemonEvent, Edit};
use crate::model::Id;
use crate::wire::client::{Client, describe, is_passing};
use crate::wire::{encode, proto as pb};

/// A change may wait behind others.
const ANSWER_TIME: Duration = Duration::from_secs(60);

/// Makes all the edits that the daemon takes. It refuses a change whole, so one that it refuses is
/// halved until the edits at fault are found. An error leaves open what was made.
pub(super) async fn make(client: &mut Client, edits: &[Edit]) -> Result<DaemonEvent, String> {
    let (mut untried, mut revision, mut refused) = (vec![edits], 0, Vec::new());
    while let Some(part) = untried.pop() {
        let request = pb::ChangeRequest { edits: Some(message(part)), ..Default::default() };
        let answer = tokio::time::timeout(ANSWER_TIME, client.change(request)).await;
        match answer.map_err(|_| format!("a change got no answer within {ANSWER_TIME:?}"))? {
            Ok(answer) => revision = answer.into_inner().revision,
            Err(status) if is_passing(&status) => {
                return Err(format!("a change was not taken: {}", describe(&status)));
            }
            Err(status) if part.len() == 1 || status.code() == Code::PermissionDenied => {
                refused.extend(part.iter().map(|edit| (edit.clone(), describe(&status))));
            }
            Err(_) => untried.extend(part.chunks(part.len().div_ceil(2))),
        }
    }
    Ok(DaemonEvent::Changed(revision, refused))
}

fn message(edits: &[Edit]) -> pb::Edits {
    let path = |paths: &Option<Vec<Vec<Id>>>, n: usize| {
        Some(pb::Path { links: encode::strings(paths.as_ref()?.get(n)?) })
    };
    // The routers have these paths whatever the daemon says, and one that is cut or does not fit is just
    // what it should take over. An LSP that it leaves unplaced is not taken down.
    let mut message = pb::Edits { force: true, ..Default::default() };
    for edit in edits {
        match edit {
            Edit::Delete(id) => message.delete_lsps.push(id.to_string()),
            Edit::Put(lsp, paths) => message.put_lsps.push(pb::Lsp {
                id: lsp.id.to_string(),
                source: lsp.source.to_string(),
                target: lsp.target.to_string(),
                bandwidth_bps: lsp.bandwidth.0,
                protection: encode::protection(lsp.protection).into(),
                priority: lsp.priority.into(),
                max_latency_us: lsp.max_latency.map(|limit| limit.0),
                max_hops: lsp.max_hops,
                exclude_groups: encode::strings(&lsp.exclude_groups),
                fixed: lsp.fixed,
                active: path(paths, 0),
                backup: path(paths, 1),
                ..Default::default()
            }),
            Edit::Patch(lsp, paths) => message.patch_lsps.push(pb::LspPatch {
                id: lsp.id.to_string(),
                bandwidth_bps: Some(lsp.bandwidth.0),
                protection: encode::protection(lsp.protection).into(),
                priority: Some(lsp.priority.into()),
                max_latency_us: Some(lsp.max_latency.map_or(0, |limit| limit.0)),
                max_hops: Some(lsp.max_hops.unwrap_or(0)),
                exclude_groups: Some(pb::GroupList { groups: encode::strings(&lsp.exclude_groups) }),
                fixed: Some(lsp.fixed),
                active: path(paths, 0),
                backup: path(paths, 1),
                ..Default::default()
            }),
        }
    }
    message
}
