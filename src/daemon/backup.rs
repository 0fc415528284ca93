//! A store's state as a readable file, and back.

use std::io::{self, Write};

use prost::Message;
use serde::Deserialize;

use super::archive::{Archive, Record};
use super::history::History;
use crate::control::Revision;
use crate::model::Plan;
use crate::store::{Claim, Store};
use crate::wire::{self, Replica, proto as pb};

/// The version of the backup file.
const FORMAT: u32 = 1;

/// A plan holds its inputs, the reported state and the commands under way, so little else is kept.
pub(crate) struct Contents {
    pub plan: Plan,
    pub is_confirmed: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Version {
    cablesleep_backup: u32,
}

#[derive(Deserialize)]
pub(crate) struct File {
    rollout: pb::Rollout,
    pub plan: pb::Plan,
}

pub(crate) fn write(contents: &Contents, out: &mut impl Write) -> io::Result<()> {
    let rollout = if contents.is_confirmed { pb::Rollout::Confirmed } else { pb::Rollout::Advisory };
    write!(out, r#"{{"cablesleepBackup":{FORMAT},"rollout":"{}","plan":"#, rollout.as_str_name())?;
    wire::write_json(&contents.plan, out)?;
    writeln!(out, "}}")
}

/// Whether these first bytes of a file are those of a backup, even of one that is cut off.
pub(crate) fn begins(head: &[u8]) -> bool {
    String::from_utf8_lossy(head).contains(r#""cablesleepBackup""#)
}

pub(crate) fn is_one(json: &str) -> bool {
    serde_json::from_str::<Version>(json).is_ok()
}

/// A backup as it is written, unchecked.
pub(crate) fn file(json: &str) -> Result<File, String> {
    let not_a_backup = |error| format!("this is not a whole backup: {error}");
    let format = serde_json::from_str::<Version>(json).map_err(not_a_backup)?.cablesleep_backup;
    if format != FORMAT {
        return Err(format!("the backup has format {format}, and this version reads {FORMAT}"));
    }
    serde_json::from_str(json).map_err(not_a_backup)
}

pub(crate) fn parse(json: &str) -> Result<Contents, String> {
    let File { rollout, plan } = file(json)?;
    let plan = Replica::assemble([plan]).map_err(|bad| format!("the backup's plan is invalid: {bad}"))?;
    crate::verify::verify(&plan).map_err(|violation| format!("the backup's plan is invalid: {violation}"))?;
    Ok(Contents { plan, is_confirmed: rollout == pb::Rollout::Confirmed })
}

/// It changes nothing in the store.
pub(crate) fn read_store(store: &dyn Store) -> Result<Contents, String> {
    let mut archive = Archive::default();
    store.view().and_then(|view| archive.catch_up(&view)).map_err(|error| error.to_string())?;
    Ok(Contents { plan: archive.plan().sorted(), is_confirmed: archive.is_confirmed })
}

/// Fills an empty store, whole or not at all. It keeps its own id, so old cursors get a snapshot.
pub(crate) fn restore(store: &dyn Store, Contents { plan, is_confirmed }: Contents) -> Result<(), String> {
    let require_empty = |revision| {
        if revision == 0 {
            Ok(())
        } else {
            Err("the store already holds a network; restore into an empty one".to_owned())
        }
    };
    require_empty(read_store(store)?.plan.revision)?;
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
    let store_id = archive.history.store_id.clone();
    let history = if is_confirmed { History::from_backup(store_id) } else { History::new(store_id) };
    let state = Record { is_confirmed, ..Record::snapshot(&revision, &history) };
    journal.checkpoint(revision.plan.revision, &state.encode_to_vec(), 0).map_err(|error| error.to_string())
}
