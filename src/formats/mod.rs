//! Files in and out.
//!
//! Each reader turns text into a `Draft`: what the file says, and where it says it. Options,
//! tidying and checks are then the same for every format.

mod assemble;
mod draft;
mod error;
mod repetita;
mod sndlib;
pub(crate) mod text;

use std::path::{Path, PathBuf};

use crate::model::{Backup, Plan, Ratio};
use draft::Draft;
pub use error::ReadError;
use text::Source;

/// Reads a network and its LSPs from a file in any supported format.
pub fn read(path: &Path, options: &ReadOptions) -> Result<Input, ReadError> {
    let source = Source::open(path)?;
    let mut draft = parse(&source)?;
    let demands = options.demands.as_deref().map(Source::open).transpose()?;
    if let Some(demands) = &demands {
        draft.lsps = if demands.text.starts_with("DEMANDS") && !demands.text.starts_with("DEMANDS (") {
            repetita::demands(demands, &draft.nodes)?
        } else {
            sndlib::parse(demands)?.lsps
        };
    }
    assemble::assemble(draft, &source, demands.as_ref().unwrap_or(&source), options)
}

/// What a file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Input {
    /// The network as found, with its LSPs and policy.
    pub plan: Plan,
    /// For the user, a line each: what was read, assumed, skipped or merged.
    pub notes: Vec<String>,
}

/// What to add to a file or change in it. The default takes the file as it is.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// A file of demands, which replace the network file's own.
    pub demands: Option<PathBuf>,
    /// Replaces every link's capacity, for the whole bundle and per direction. A bare number is in
    /// the file's own unit; `400G` is absolute.
    pub capacity: Option<String>,
    /// Splits every link into so many equal cables.
    pub bundle_size: Option<usize>,
    /// Multiplies every LSP's bandwidth.
    pub demand_scale: Option<Ratio>,
    /// Reads each duplex link as two one-way links.
    pub one_way: bool,
    /// Replaces the policy's utilisation limit.
    pub max_utilization: Option<Ratio>,
    /// Replaces the policy's way of reserving for backups.
    pub backup: Option<Backup>,
    /// Replaces the policy's `keep_connected`.
    pub keep_connected: Option<u32>,
    /// Replaces the policy's stretch limit.
    pub max_stretch: Option<Ratio>,
}

fn parse(source: &Source) -> Result<Draft, ReadError> {
    let mut words = source.text.split_whitespace();
    if words.next() == Some("NODES") && words.next().is_some_and(|count| count.parse::<usize>().is_ok()) {
        repetita::graph(source)
    } else {
        sndlib::parse(source)
    }
}
