//! Traffic over time: a folder of demand matrices, or a file of link loads.

mod loads;
mod matrices;

use std::path::Path;

use super::{Input, ReadError, ReadOptions};
use crate::model::{Hop, Lsp, Micros, Rate};

/// At least one moment, in order of time.
pub(crate) struct Trace {
    pub moments: Vec<Moment>,
    /// Of link loads: the usual time between two samples of a direction.
    pub interval: Option<Micros>,
}

/// The traffic from one time until the next.
#[derive(Clone, Debug, Default)]
pub(crate) struct Moment {
    /// The time since the first moment.
    pub offset: Micros,
    /// Its time as the file spells it, like `20050505-0015`.
    pub label: String,
    /// All demands, if the trace is of matrices. They are checked against the network. An id follows
    /// from the LSP's ends, so it is the same in every matrix.
    pub lsps: Option<Vec<Lsp>>,
    /// The directions that were measured at this time. The others keep their load.
    pub loads: Vec<(Hop, Rate)>,
}

/// Reads a network and its trace, which is a folder of matrices or else a file of link loads.
pub(crate) fn read(file: &Path, trace: &Path, options: &ReadOptions) -> Result<(Input, Trace), ReadError> {
    let (mut input, trace) = if trace.is_file() {
        loads::read(file, trace, options)?
    } else {
        matrices::read(file, trace, options)?
    };
    input.notes.retain(|note| note != super::assemble::NO_DEMANDS);
    Ok((input, trace))
}
