//! One watcher's way through the revisions. It does work only when its client reads, so one that
//! is frozen costs the others nothing.

use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, watch};

use super::hub::{Health, Published};
use super::{Daemon, Failure, Form, Request, Submission};
use crate::wire::Encoded;
use crate::wire::proto::{self as pb, watch_response::Event};

pub(crate) struct Watcher {
    daemon: Daemon,
    changed: watch::Receiver<()>,
    /// The last revision begun, or `None` if a snapshot is due.
    cursor: Option<pb::Cursor>,
    /// Whether its cursor is believed if it shows that the store went back.
    is_trusted: bool,
    /// The messages of that revision or snapshot that are still to be sent.
    sending: Box<dyn Iterator<Item = Result<Encoded, Failure>> + Send>,
    /// What the last heartbeat said.
    told: Option<pb::Health>,
    _seat: OwnedSemaphorePermit,
}

impl Daemon {
    pub fn watch(&self, cursor: Option<pb::Cursor>, is_trusted: bool) -> Result<Watcher, Failure> {
        self.require_plan()?;
        let full = |_| {
            Failure::Full(format!(
                "there are {} watchers already, which is the limit",
                self.config.watch.max_watchers
            ))
        };
        let seat = self.seats.clone().try_acquire_owned().map_err(full)?;
        Ok(Watcher {
            daemon: self.clone(),
            changed: self.hub.subscribe(),
            cursor,
            is_trusted,
            sending: Box::new([].into_iter()),
            told: None,
            _seat: seat,
        })
    }
}

impl Watcher {
    /// The next message. After an error the watch is over.
    pub async fn next(&mut self) -> Result<Encoded, Failure> {
        loop {
            if let Some(part) = self.sending.next() {
                return part;
            }
            self.sending = Box::new([].into_iter());
            self.changed.mark_unchanged();
            self.daemon.require_plan()?;
            let Some(cursor) = self.cursor.clone() else {
                let snapshot = self.daemon.download_plan(Form::Snapshot).await?;
                self.begin(snapshot.cursor().clone(), snapshot.map(|part| part.map(Encoded)));
                self.told = None;
                continue;
            };
            let health = pb::Health::from(&*self.daemon.hub.health());
            let (published, next) = self.daemon.hub.after(cursor.revision);
            let is_lost = published.has_lost(&cursor);
            let reason = match next {
                // A daemon that is cut off from a shared store may know less than its client.
                _ if is_lost && health != pb::Health::Serving => None,
                _ if is_lost => {
                    self.report_rollback(&cursor, &published).await?;
                    Some("the cursor is from revisions that the store does not have")
                }
                _ if cursor.store_id != published.history.store_id => {
                    Some("the cursor is from another store")
                }
                Some(parts) => {
                    let cursor = published.history.cursor(cursor.revision + 1);
                    self.begin(cursor, (0..parts.len()).map(move |n| Ok(parts[n].clone())));
                    continue;
                }
                None if cursor.revision == published.plan.revision => None,
                None => Some("the cursor is not among the revisions that are kept"),
            };
            if let Some(reason) = reason {
                self.cursor = None;
                self.daemon.metrics.resyncs.inc();
                return Ok(Event::Resync(pb::Resync { reason: reason.to_owned() }).into());
            }
            let quiet = Duration::from(self.daemon.config.watch.heartbeat);
            if self.told != Some(health) || tokio::time::timeout(quiet, self.changed.changed()).await.is_err()
            {
                self.told = Some(health);
                return Ok(
                    Event::Heartbeat(pb::Heartbeat { cursor: Some(cursor), health: health.into() }).into()
                );
            }
        }
    }

    fn begin(
        &mut self,
        cursor: pb::Cursor,
        parts: impl Iterator<Item = Result<Encoded, Failure>> + Send + 'static,
    ) {
        (self.cursor, self.sending) = (Some(cursor), Box::new(parts));
    }

    /// Returns once the store has its new id.
    async fn report_rollback(&mut self, cursor: &pb::Cursor, published: &Published) -> Result<(), Failure> {
        if self.is_trusted {
            let (store_id, seen) = (published.history.store_id.clone(), cursor.revision);
            self.daemon.submit(Submission::new(Request::Rollback { store_id, seen })).await?;
        }
        Ok(())
    }
}

impl From<&Health> for pb::Health {
    fn from(health: &Health) -> Self {
        match health {
            Health::Serving => Self::Serving,
            Health::Degraded(_) | Health::Stopping => Self::Degraded,
            Health::Standby(_) => Self::Standby,
        }
    }
}
