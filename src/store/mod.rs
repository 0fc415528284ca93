//! Durable state: a journal of opaque records over a key-value store, embedded or in etcd.
//!
//! Every call blocks. They are made from the threads of the daemon that may.

mod embedded;
mod etcd;
mod journal;

#[cfg(test)]
mod conformance;

use std::ops::Range;

use prost::bytes::Bytes;

pub(crate) use embedded::{Embedded, Memory};
pub(crate) use etcd::{Etcd, EtcdConfig};
pub(crate) use journal::Journal;

/// A place where state is kept, which at most one daemon writes at a time.
pub(crate) trait Store: Send {
    /// A view for reading. Taking it changes nothing in the store.
    fn view(&self) -> Result<Journal, StoreError>;

    /// Tries for the sole right to write, which lasts while the journal or a clone of it does. No
    /// write through an earlier journal can land once this has succeeded.
    fn claim(&self) -> Result<Claim, StoreError>;

    /// Whether other daemons may take turns at it, so that being unable to reach it may pass.
    fn is_shared(&self) -> bool {
        false
    }
}

pub(crate) enum Claim {
    Won(Journal),
    /// The address that the daemon with the right gave, or nothing if that is this daemon's own.
    Lost(String),
}

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("the store is damaged ({0}); it has been left as it is. Restore a backup into an empty store")]
    Damaged(String),
    #[error(
        "the store has format {0}, which is newer than this version reads; it has been left as it is. Run a newer cablesleep"
    )]
    Newer(u32),
    /// A write that ends so may or may not have landed.
    #[error("{0}")]
    Unavailable(String),
}

/// The little that a journal needs of a key-value store.
trait Keys: Send + Sync {
    /// The pairs in a range, in order, as of one moment.
    fn scan(&self, range: Range<&str>) -> Result<Vec<(String, Bytes)>, StoreError>;

    /// Durable once it returns.
    fn put(&self, key: &str, value: &[u8]) -> Result<(), StoreError>;

    fn delete(&self, range: Range<&str>) -> Result<(), StoreError>;

    /// Fails if the right to write is lost, or has gone unconfirmed for too long. It costs no I/O.
    fn check(&self) -> Result<(), StoreError> {
        Ok(())
    }
}
