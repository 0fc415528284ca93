//! A store's state as a readable file, and back.

use std::io::{self, Write};

use prost::Message;
use serde::Deserialize;

use super::archive::{Archive, Record};
use crate::control::Revision;
use crate::model::Plan;
use crate::store::{Claim, Store};
use crate::wire::{self, Replica, proto as pb};

/// The version of the backup file.
const FORMAT: u32 = 1;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct File<P> {
    cablesleep_backup: u32,
    plan: P,
}

/// A plan holds its inputs, the reported state and the commands under way, so it is all there is.
pub(crate) fn write(plan: &Plan, out: &mut impl Write) -> io::Result<()> {
    write!(out, "{{\"cablesleepBackup\":{FORMAT},\"plan\":")?;
    wire::write_json(plan, out)?;
    writeln!(out, "}}")
}

pub(crate) fn is_one(json: &str) -> bool {
    serde_json::from_str::<File<serde::de::IgnoredAny>>(json).is_ok()
}

/// The plan in a backup, unchecked.
pub(crate) fn message(json: &[u8]) -> Result<pb::Plan, String> {
    let not_a_backup = |error| format!("this is not a whole backup: {error}");
    let format =
        serde_json::from_slice::<File<serde::de::IgnoredAny>>(json).map_err(not_a_backup)?.cablesleep_backup;
    if format != FORMAT {
        return Err(format!("the backup has format {format}, and this version reads {FORMAT}"));
    }
    Ok(serde_json::from_slice::<File<pb::Plan>>(json).map_err(not_a_backup)?.plan)
}

pub(crate) fn parse(json: &[u8]) -> Result<Plan, String> {
    let plan =
        Replica::assemble([message(json)?]).map_err(|bad| format!("the backup's plan is invalid: {bad}"))?;
    crate::verify::verify(&plan).map_err(|violation| format!("the backup's plan is invalid: {violation}"))?;
    Ok(plan)
}

/// The plan in a store. It changes nothing there.
pub(crate) fn read_store(store: &dyn Store) -> Result<Plan, String> {
    let mut archive = Archive::default();
    store.view().and_then(|view| archive.catch_up(&view)).map_err(|error| error.to_string())?;
    Ok(archive.plan().sorted())
}

/// Fills an empty store, whole or not at all. It keeps its own id, so old cursors get a snapshot.
pub(crate) fn restore(store: &dyn Store, plan: Plan) -> Result<(), String> {
    let require_empty = |revision| {
        if revision == 0 {
            Ok(())
        } else {
            Err("the store already holds a network; restore into an empty one".to_owned())
        }
    };
    require_empty(read_store(store)?.revision)?;
    let journal = match store.claim().map_err(|error| error.to_string())? {
        Claim::Won(journal) => journal,
        Claim::Lost(leader) => {
            return Err(format!("the daemon at {leader} is using the store; stop all daemons first"));
        }
    };
    let mut archive = Archive::default();
    journal.initialize().and_then(|_| archive.catch_up(&journal)).map_err(|error| error.to_string())?;
    require_empty(archive.plan().revision)?;
    let revision = Revision { summary: plan.summary(), plan };
    let state = Record::snapshot(&revision, &archive.store_id, [].into_iter(), Default::default());
    journal.checkpoint(revision.plan.revision, &state.encode_to_vec(), 0).map_err(|error| error.to_string())
}
