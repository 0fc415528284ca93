//! What callers may ask, and the checks that a request passes before any of it is applied.
//! Nothing here changes anything.

mod change;
mod paths;
mod refusal;
mod report;
mod topology;

pub(super) use change::{Change, Inputs};
pub(crate) use change::{Edits, LspPatch};
pub(crate) use paths::Paths;
pub(crate) use refusal::Refusal;
pub(crate) use report::{Measurement, Outcome, Report, Subject};
pub(crate) use topology::{LinkPatch, NodePatch};
