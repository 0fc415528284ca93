//! Records and checkpoints of any size, each written whole or not at all.
//!
//! | Key | Value |
//! | --- | --- |
//! | `meta` | `cablesleep FORMAT STORE_ID` |
//! | `log/REVISION/N` | piece N of the record of a revision |
//! | `checkpoint/REVISION/N` | piece N of the whole state at a revision |
//!
//! Numbers are hexadecimal, of fixed width. Piece 0 is written last and is the commit: it begins
//! with the count of pieces and a CRC-32 of the whole, both big-endian.

use std::sync::Arc;

use prost::bytes::Bytes;

use super::{Keys, StoreError};

/// The version of this layout and of the records in it.
const FORMAT: u32 = 1;

/// Well within etcd's 1.5 MiB a request, and little enough that a checkpoint, written piece by
/// piece, holds up no revision for long. It leaves room for the key, since redb rounds a page up to
/// a power of two and writes all of it.
const PIECE_BYTES: usize = 511 << 10;

const META: &str = "meta";
const LOG: &str = "log";
const CHECKPOINT: &str = "checkpoint";

/// One store's contents. Clones share the connection.
#[derive(Clone)]
pub(crate) struct Journal(Arc<dyn Keys>);

impl Journal {
    pub(super) fn over(keys: impl Keys + 'static) -> Self {
        Self(Arc::new(keys))
    }

    /// What tells this store from every other, or `None` if it was never written.
    pub fn id(&self) -> Result<Option<String>, StoreError> {
        let Some((_, meta)) = self.0.scan(META.."meta0")?.pop() else { return Ok(None) };
        let meta = String::from_utf8_lossy(&meta);
        let mut words = meta.split(' ');
        match (words.next(), words.next().and_then(|format| format.parse().ok()), words.next()) {
            (Some("cablesleep"), Some(format), _) if format > FORMAT => Err(StoreError::Newer(format)),
            (Some("cablesleep"), Some(FORMAT), Some(id)) => Ok(Some(id.to_owned())),
            _ => Err(StoreError::Damaged("it does not say what format it has".to_owned())),
        }
    }

    /// Gives the store an id, unless it has one.
    pub fn initialize(&self) -> Result<String, StoreError> {
        if let Some(id) = self.id()? {
            return Ok(id);
        }
        let random = ring::rand::generate(&ring::rand::SystemRandom::new())
            .map_err(|_| StoreError::Unavailable("the system has no randomness".to_owned()))?;
        let id = format!("{:032x}", u128::from_be_bytes(random.expose()));
        self.0.put(META, format!("cablesleep {FORMAT} {id}").as_bytes())?;
        Ok(id)
    }

    pub fn append(&self, revision: u64, record: &[u8]) -> Result<(), StoreError> {
        self.write(LOG, revision, record)
    }

    /// Stores the whole state, then drops older checkpoints and the records before `keep_from`.
    pub fn checkpoint(&self, revision: u64, state: &[u8], keep_from: u64) -> Result<(), StoreError> {
        // An earlier leader may have written this one, and its pieces must not be mixed with others.
        if self.0.scan(&key(CHECKPOINT, revision, 0)..&key(CHECKPOINT, revision, 1))?.is_empty() {
            self.write(CHECKPOINT, revision, state)?;
        }
        self.0.delete(&key(CHECKPOINT, 0, 0)..&key(CHECKPOINT, revision, 0))?;
        self.0.delete(&key(LOG, 0, 0)..&key(LOG, keep_from.min(revision + 1), 0))
    }

    /// The newest checkpoint, with its revision.
    pub fn last_checkpoint(&self) -> Result<Option<(u64, Bytes)>, StoreError> {
        Ok(self.read(CHECKPOINT, 0)?.pop())
    }

    /// The records from a revision on, in order.
    pub fn records(&self, from: u64) -> Result<Vec<(u64, Bytes)>, StoreError> {
        self.read(LOG, from)
    }

    /// Finds out whether the store has room for a write of some size.
    pub fn probe(&self) -> Result<(), StoreError> {
        self.0.put("probe", &vec![0; PIECE_BYTES])?;
        self.0.delete("probe".."probe0")
    }

    /// Fails if the right to write is lost, or has gone unconfirmed for too long.
    pub fn check(&self) -> Result<(), StoreError> {
        self.0.check()
    }

    fn write(&self, kind: &str, revision: u64, data: &[u8]) -> Result<(), StoreError> {
        let (first, rest) = data.split_at(data.len().min(PIECE_BYTES));
        let mut count = 1u32;
        for piece in rest.chunks(PIECE_BYTES) {
            self.0.put(&key(kind, revision, count), piece)?;
            count += 1;
        }
        self.0.put(
            &key(kind, revision, 0),
            &[&count.to_be_bytes()[..], &crc32fast::hash(data).to_be_bytes(), first].concat(),
        )
    }

    /// Pieces with no commit, and those beyond its count, are left from writes that were cut off.
    fn read(&self, kind: &str, from: u64) -> Result<Vec<(u64, Bytes)>, StoreError> {
        let pairs = self.0.scan(&key(kind, from, 0)..&format!("{kind}0"))?;
        let commits = pairs.iter().enumerate().filter(|(_, (name, _))| name.ends_with("/00000000"));
        let whole = |at: usize| {
            let (name, commit) = &pairs[at];
            let revision = u64::from_str_radix(name.split('/').nth(1)?, 16).ok()?;
            let (count, rest) = commit.split_first_chunk()?;
            let (checksum, first) = rest.split_first_chunk()?;
            let mut data = first.to_vec();
            for n in 1..u32::from_be_bytes(*count) {
                data.extend_from_slice(
                    &pairs.get(at + n as usize).filter(|(name, _)| *name == key(kind, revision, n))?.1,
                );
            }
            (crc32fast::hash(&data) == u32::from_be_bytes(*checksum)).then(|| (revision, data.into()))
        };
        commits
            .map(|(at, (name, _))| {
                whole(at)
                    .ok_or_else(|| StoreError::Damaged(format!("{name} is incomplete or fails its checksum")))
            })
            .collect()
    }

    #[cfg(test)]
    pub(super) fn keys(&self) -> &dyn Keys {
        &*self.0
    }
}

fn key(kind: &str, revision: u64, piece: u32) -> String {
    format!("{kind}/{revision:016x}/{piece:08x}")
}
