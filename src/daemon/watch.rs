//! One watcher's way through the revisions. It does work only when its client reads, so one that
//! is frozen costs the others nothing.

use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, watch};

use super::hub::{Health, Hub};
use super::{Daemon, Failure};
use crate::wire::Encoded;
use crate::wire::proto::{self as pb, watch_response::Event};

pub(crate) struct Watcher {
    daemon: Daemon,
    changed: watch::Receiver<()>,
    /// The last revision begun, or `None` if a snapshot is due.
    cursor: Option<pb::Cursor>,
    /// The messages of that revision or snapshot that are still to be sent.
    sending: Box<dyn Iterator<Item = Encoded> + Send>,
    /// What the last heartbeat said.
    told: Option<pb::Health>,
    _seat: OwnedSemaphorePermit,
}

impl Daemon {
    pub fn watch(&self, cursor: Option<pb::Cursor>) -> Result<Watcher, Failure> {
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
                return Ok(part);
            }
            self.sending = Box::new([].into_iter());
            self.changed.mark_unchanged();
            self.daemon.require_plan()?;
            let hub: &Hub = &self.daemon.hub;
            let Some(cursor) = &mut self.cursor else {
                let snapshot = hub.snapshot().await.ok_or(Failure::Stopping)?;
                self.cursor = Some(snapshot.cursor.clone());
                self.sending = Box::new((0..snapshot.parts.len()).map(move |n| snapshot.parts[n].clone()));
                self.told = None;
                continue;
            };
            // The plan is read first: a revision that it has reached is in the history, or lost.
            let (published, health) = (hub.published(), pb::Health::from(&*hub.health()));
            if let Some(parts) = hub.revision(&cursor.store_id, cursor.revision.saturating_add(1)) {
                cursor.revision += 1;
                self.sending = Box::new((0..parts.len()).map(move |n| parts[n].clone()));
                continue;
            }
            let reason = match cursor.revision.cmp(&published.plan.revision) {
                _ if cursor.store_id != published.store_id => "the cursor is from another store",
                std::cmp::Ordering::Less => "the watch fell behind the revisions that are kept",
                // A daemon that is cut off from a shared store may know less than its client.
                std::cmp::Ordering::Greater if health == pb::Health::Serving => {
                    "the cursor is ahead of the store"
                }
                _ => {
                    let quiet = Duration::from(self.daemon.config.watch.heartbeat);
                    if self.told == Some(health)
                        && tokio::time::timeout(quiet, self.changed.changed()).await.is_ok()
                    {
                        continue;
                    }
                    self.told = Some(health);
                    return Ok(Event::Heartbeat(pb::Heartbeat {
                        cursor: Some(cursor.clone()),
                        health: health.into(),
                    })
                    .into());
                }
            };
            self.cursor = None;
            self.daemon.metrics.resyncs.inc();
            return Ok(Event::Resync(pb::Resync { reason: reason.to_owned() }).into());
        }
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
