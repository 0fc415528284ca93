//! What the daemon keeps in the store, and how the state is rebuilt from it.
//!
//! A record holds a revision as the very messages that watchers get, so the store needs no schema
//! of its own for plans, and history outlasts a restart. A checkpoint is a record of a snapshot.

use std::collections::HashMap;
use std::sync::Arc;

use prost::Message;
use prost::bytes::Bytes;

use super::history::History;
use super::receipts::{Receipt, Receipts};
use crate::control::{Controller, Revision, Rollout, Settings};
use crate::model::{CablePlan, Micros, Plan, Rate, Shortfall};
use crate::store::{Journal, StoreError};
use crate::verify::Violation;
use crate::wire::{self, Encoded, Replica, decode, encode, lsp_message, proto as pb};

#[derive(Clone, Message)]
pub(super) struct Record {
    /// Encoded `WatchResponse`s.
    #[prost(bytes = "bytes", repeated, tag = "1")]
    pub parts: Vec<Bytes>,
    #[prost(message, repeated, tag = "2")]
    pub receipts: Vec<Receipt>,
    /// The target of a rollout that begins, or an empty one when it ends. See [`encode_target`].
    #[prost(bytes = "bytes", optional, tag = "3")]
    pub target: Option<Bytes>,
    /// Whether it was made under confirmed rollout.
    #[prost(bool, tag = "4")]
    pub is_confirmed: bool,
    /// In the first record of a term, and in a checkpoint.
    #[prost(message, optional, tag = "5")]
    pub history: Option<History>,
}

/// The state that a journal holds, kept up to date by reading it.
#[derive(Default)]
pub(crate) struct Archive {
    /// The id that the store was made with.
    origin: String,
    pub(super) history: Arc<History>,
    replica: Replica,
    /// Of the last record read, which tells it from another of the same revision.
    checksum: u32,
    pub(super) receipts: Receipts,
    target: Bytes,
    /// As the last record has it.
    pub is_confirmed: bool,
    pub(super) checkpoint: Checkpoint,
}

/// Makes the records of one controller's revisions.
pub(crate) struct Recorder {
    history: Arc<History>,
    /// Whether a record has begun this controller's term.
    has_term: bool,
    is_confirmed: bool,
    /// The stored target of the rollout under way.
    target: Bytes,
    /// The revision that it was planned from.
    planned_from: Option<u64>,
}

/// The last checkpoint, and how much has been logged since.
#[derive(Clone, Copy, Default)]
pub(super) struct Checkpoint {
    pub revision: u64,
    pub bytes: usize,
    pub logged: usize,
}

/// Revisions in order, each as the messages that a watcher gets.
pub(super) type Revisions = Vec<(u64, Arc<[Encoded]>)>;

impl Record {
    /// The whole plan at one revision, with no receipts and no rollout.
    pub fn snapshot(Revision { plan, summary }: &Revision, history: &History) -> Self {
        let parts = wire::updates(None, plan, summary, &history.cursor(plan.revision));
        Self {
            history: Some(history.clone()),
            parts: parts.into_iter().map(|part| part.0).collect(),
            target: Some(Bytes::new()),
            ..Self::default()
        }
    }

    fn read(revision: u64, bytes: Bytes) -> Result<Self, StoreError> {
        Self::decode(bytes).map_err(|error| StoreError::Damaged(format!("revision {revision}: {error}")))
    }
}

impl Recorder {
    pub(super) fn history(&self) -> &Arc<History> {
        &self.history
    }

    /// The record of the controller's last revision, and the messages in it. One that does not follow
    /// `old` is a snapshot, under a new store id.
    pub fn record(
        &mut self,
        old: &Plan,
        controller: &Controller,
        receipts: Vec<Receipt>,
    ) -> (Vec<u8>, Vec<Encoded>) {
        let (Revision { plan, summary }, target) = (controller.published(), controller.rollout_target());
        let old = Some(old).filter(|old| old.revision + 1 == plan.revision);
        let had_term = std::mem::replace(&mut self.has_term, true);
        let history = match old {
            None => Some(self.history.successor().with_term(plan.revision)),
            Some(_) => (!had_term).then(|| self.history.with_term(plan.revision)),
        };
        if let Some(history) = &history {
            self.history = Arc::new(history.clone());
        }
        let parts = wire::updates(old, plan, summary, &self.history.cursor(plan.revision));
        let planned_from = target.map(|target| target.revision);
        let target = (std::mem::replace(&mut self.planned_from, planned_from) != planned_from).then(|| {
            self.target = target.map(|target| encode_target(plan, target)).unwrap_or_default();
            self.target.clone()
        });
        let bytes = parts.iter().map(|part| part.0.clone()).collect();
        let record = Record { parts: bytes, receipts, target, is_confirmed: self.is_confirmed, history };
        (record.encode_to_vec(), parts)
    }

    /// The work of encoding a checkpoint, for another thread.
    pub(super) fn checkpoint(
        &self,
        revision: Revision,
        receipts: &Receipts,
    ) -> impl FnOnce() -> Vec<u8> + use<> {
        let (history, target, is_confirmed) =
            (self.history.clone(), Some(self.target.clone()), self.is_confirmed);
        let receipts = receipts.all();
        move || {
            Record {
                receipts: receipts.collect(),
                target,
                is_confirmed,
                ..Record::snapshot(&revision, &history)
            }
            .encode_to_vec()
        }
    }
}

impl Archive {
    pub fn plan(&self) -> &Plan {
        self.replica.plan()
    }

    /// A controller that goes on from here, and the recorder of its revisions.
    pub fn resume(&self, settings: Settings, now: Micros) -> Result<(Controller, Recorder), Violation> {
        let mut controller = Controller::new(settings, self.plan().clone(), now)?;
        if let Some(target) = decode_target(self.plan(), self.target.clone()) {
            controller.resume_rollout(target);
        }
        let recorder = Recorder {
            history: self.history.clone(),
            has_term: false,
            is_confirmed: settings.rollout == Rollout::Confirmed,
            target: self.target.clone(),
            // No revision has this number, so the next record ends or replaces a stored target.
            planned_from: (!self.target.is_empty()).then_some(u64::MAX),
        };
        Ok((controller, recorder))
    }

    /// Takes in the next record, with no journal between.
    #[cfg(test)]
    pub fn append(&mut self, revision: u64, record: Vec<u8>) -> Result<(), StoreError> {
        if revision == 1 {
            self.start_over(String::new(), None)?;
        }
        self.apply(revision, Record::read(revision, record.into())?)
    }

    /// Reads what is new in the journal, and returns the revisions that it found there.
    pub(super) fn catch_up(&mut self, journal: &Journal) -> Result<Revisions, StoreError> {
        let (origin, last) = (journal.id()?.unwrap_or_default(), self.plan().revision);
        let is_known = origin == self.origin && last > 0;
        let mut records = if is_known { journal.records(last)? } else { Vec::new() };
        // Seeing the last record again shows that none after it has been dropped, and that the store
        // has not gone back.
        if !self.is_last(records.first()) {
            let checkpoint = journal.last_checkpoint()?;
            if !(is_known && self.is_last(checkpoint.as_ref())) {
                self.start_over(origin, checkpoint)?;
            }
            records = journal.records(0)?;
        }
        let mut revisions = Revisions::new();
        for (revision, bytes) in records {
            let record = Record::read(revision, bytes.clone())?;
            revisions.push((revision, record.parts.iter().cloned().map(Encoded).collect()));
            if revision > self.plan().revision {
                self.checkpoint.logged += bytes.len();
                self.apply(revision, record)?;
            }
            if revision == self.plan().revision {
                self.checksum = crc32fast::hash(&bytes);
            }
        }
        Ok(revisions)
    }

    fn is_last(&self, record: Option<&(u64, Bytes)>) -> bool {
        record.is_some_and(|(revision, bytes)| {
            *revision == self.plan().revision && crc32fast::hash(bytes) == self.checksum
        })
    }

    fn start_over(&mut self, origin: String, checkpoint: Option<(u64, Bytes)>) -> Result<(), StoreError> {
        *self = Self { history: Arc::new(History::new(origin.clone())), origin, ..Self::default() };
        let Some((revision, bytes)) = checkpoint else {
            return self.apply(0, Record::snapshot(&Revision::default(), &self.history));
        };
        self.checkpoint = Checkpoint { revision, bytes: bytes.len(), logged: 0 };
        self.checksum = crc32fast::hash(&bytes);
        self.apply(revision, Record::read(revision, bytes)?)
    }

    fn apply(&mut self, revision: u64, record: Record) -> Result<(), StoreError> {
        let damaged = |cause: String| StoreError::Damaged(format!("revision {revision}: {cause}"));
        for part in record.parts {
            let message = pb::WatchResponse::decode(part).map_err(|error| damaged(error.to_string()))?;
            self.replica.apply(message).map_err(|error| damaged(error.to_string()))?;
        }
        if self.plan().revision != revision {
            return Err(damaged("its record is incomplete".to_owned()));
        }
        record.receipts.into_iter().for_each(|receipt| self.receipts.insert(receipt));
        self.is_confirmed = record.is_confirmed;
        if let Some(history) = record.history {
            self.history = Arc::new(history);
        }
        self.target = record.target.unwrap_or_else(|| self.target.clone());
        Ok(())
    }
}

/// A rollout's target as a `Plan` message of every link, and of the LSPs that have yet to move.
fn encode_target(plan: &Plan, target: &Plan) -> Bytes {
    let moving = target.slots().filter(|&(slot, to)| {
        plan.lsp(slot)
            .is_some_and(|from| from.lsp.id == to.lsp.id && !from.lsp.fixed && from.route != to.route)
    });
    let links = target.network().link_ixs().map(|link| encode::link(target, link)).collect();
    pb::Plan {
        links,
        lsps: moving.map(|(_, lsp)| lsp_message(target.network(), lsp)).collect(),
        ..Default::default()
    }
    .encode_to_vec()
    .into()
}

/// `plan` with a stored target laid over it, if there is one and it still fits.
fn decode_target(plan: &Plan, bytes: Bytes) -> Option<Plan> {
    let stored = pb::Plan::decode(bytes).ok().filter(|stored| !stored.links.is_empty())?;
    let (mut target, network) = (plan.clone(), plan.network());
    for cable in stored.links.iter().flat_map(|link| &link.cables) {
        let (link, n) = network.find_cable(&cable.id)?;
        if !plan.link(link).cables[n].is_broken() {
            target.link_mut(link).cables[n] = if cable.on { CablePlan::ON } else { CablePlan::ASLEEP };
        }
    }
    let moving: HashMap<&str, &pb::Lsp> = stored.lsps.iter().map(|lsp| (lsp.id.as_str(), lsp)).collect();
    for (slot, lsp) in plan.slots() {
        // An LSP that has been changed since stays where it is.
        let is_unchanged = |to: &&&pb::Lsp| decode::lsp(to).is_ok_and(|to| to == lsp.lsp);
        if let Some((to, lsp)) = moving.get(&*lsp.lsp.id).filter(is_unchanged).zip(target.lsps[slot].as_mut())
        {
            lsp.place(network, decode::route(network, to).ok()?, Shortfall::Capacity);
            lsp.reserved = Rate(to.reserved_bps);
        }
    }
    Some(target)
}
