//! Files in and out.
//!
//! Each reader turns text into a `Draft`: what the file says, and where it says it. Options,
//! tidying and checks are then the same for every format.

mod assemble;
pub(crate) mod chart;
mod detect;
mod draft;
mod error;
pub(crate) mod export;
mod graph;
mod gravity;
mod native;
mod options;
mod repetita;
mod scalar;
mod sheet;
mod sndlib;
#[cfg(test)]
mod tests;
pub(crate) mod text;
mod time;
pub(crate) mod trace;
mod tree;
mod workbook;
mod xml;

use std::collections::HashMap;
use std::path::Path;

use crate::model::{Id, Plan, Rate};
use draft::Draft;
pub(crate) use draft::counted;
pub use error::ReadError;
pub(crate) use native::write::{Syntax, write};
pub use options::ReadOptions;
use text::Source;

/// Reads a network and its LSPs from a file in any supported format, which its content shows.
///
/// ```
/// use cablesleep::formats::{ReadOptions, read};
///
/// let mut options = ReadOptions::default();
/// options.keep_connected = Some(1);
/// let input = read("examples/backbone.toml".as_ref(), &options)?;
/// assert_eq!(input.plan.network().nodes().len(), 25);
/// # Ok::<(), cablesleep::formats::ReadError>(())
/// ```
pub fn read(path: &Path, options: &ReadOptions) -> Result<Input, ReadError> {
    let source = Source::open(path)?;
    let demands = options.demands.as_deref().map(Source::open).transpose()?;
    read_sources(&source, demands.as_ref(), options)
}

/// Like [`read`], for text that is already in memory. Errors call it `name`.
pub(crate) fn read_text(name: &str, text: &str, options: &ReadOptions) -> Result<Input, ReadError> {
    let demands = options.demands.as_deref().map(Source::open).transpose()?;
    read_sources(&Source::from_bytes(name, text.as_bytes())?, demands.as_ref(), options)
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

fn read_sources(
    source: &Source,
    demands: Option<&Source>,
    options: &ReadOptions,
) -> Result<Input, ReadError> {
    sheet::check_options(options, [source].into_iter().chain(demands))?;
    read_checked(source, demands, options)
}

/// For options that are known to suit the files.
fn read_checked(
    source: &Source,
    demands: Option<&Source>,
    options: &ReadOptions,
) -> Result<Input, ReadError> {
    let (mut draft, topology) =
        Topology::read(source, demands.is_some() || options.gravity.is_some(), options)?;
    if let Some(demands) = demands {
        let found = topology.demands(demands, options)?;
        draft.notes.push(format!("took the demands from {} ({})", demands.name, found.describe()));
        draft.notes.extend(found.notes);
        (draft.lsps, draft.routes) = (found.lsps, found.routes);
    }
    assemble::assemble(draft, source, demands.unwrap_or(source), options)
}

/// What a file of demands takes from its network's file.
struct Topology {
    nodes: Vec<Id>,
    aliases: HashMap<Id, Id>,
    unit: Option<Rate>,
}

impl Topology {
    /// With `has_traffic` from elsewhere, a table of demands in the file is not looked for.
    fn read(source: &Source, has_traffic: bool, options: &ReadOptions) -> Result<(Draft, Self), ReadError> {
        let mut draft = detect::network(source, has_traffic, options)?;
        draft.notes.extend(source.note.clone());
        let (nodes, mut aliases) = (draft.node_ids(), std::mem::take(&mut draft.aliases));
        nodes.iter().for_each(|node| drop(aliases.remove(node)));
        let unit = options.unit.or(draft.lends_unit.then_some(draft.unit));
        Ok((draft, Self { nodes, aliases, unit }))
    }

    fn demands(&self, source: &Source, options: &ReadOptions) -> Result<Draft, ReadError> {
        let mut demands = detect::demands(source, &self.nodes, self.unit, options)?;
        for end in demands.lsps.iter_mut().flat_map(|(_, lsp)| [&mut lsp.source, &mut lsp.target]) {
            if let Some(node) = self.aliases.get(end) {
                *end = node.clone();
            }
        }
        demands.notes.extend(source.note.clone());
        Ok(demands)
    }
}

/// For a file in a format that is not ours to read. `what` names it.
fn not_read(what: &str) -> String {
    format!(
        "{what} is not read; cablesleep reads tables (CSV, .xlsx), its own TOML or JSON, node-link JSON, \
         GraphML, GML, SNDlib (text or XML) and Repetita"
    )
}
