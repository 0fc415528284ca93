//! A high-water mark: how many commits are known to have been flushed.
//!
//! After a crash, redb takes a last commit that fails its checksums for a torn write, and falls back
//! to the one before. The mark tells damage from that. It is written after the commit's flush and has
//! none of its own, so it may lag but never leads. redb's two-phase commit would cost a second flush,
//! and would rest on one bit of its header that has no checksum.
//!
//! It lies at the end of redb's first page, which after a header of 320 bytes is padding. So every
//! copy of the file carries the mark that belongs to it.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

/// The count and then its complement, both big-endian.
type Mark = [[u8; 8]; 2];

const POSITION: SeekFrom = SeekFrom::Start(4096 - size_of::<Mark>() as u64);

/// A mark that was never written, or is itself damaged, promises nothing and reads as 0.
pub fn read(mut file: &File) -> io::Result<u64> {
    let mut mark = Mark::default();
    file.seek(POSITION)?;
    file.read_exact(mark.as_flattened_mut())?;
    let [commits, complement] = mark.map(u64::from_be_bytes);
    Ok(if commits == !complement { commits } else { 0 })
}

pub fn write(mut file: &File, commits: u64) -> io::Result<()> {
    let mark: Mark = [commits, !commits].map(u64::to_be_bytes);
    file.seek(POSITION)?;
    file.write_all(mark.as_flattened())
}
