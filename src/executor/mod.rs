//! The built-in executor: a client of the public API that switches ports over gNMI.
//!
//! ```text
//! routers ◀──gnmi──▶ run ◀──daemon──▶ the daemon
//!                    │ └──▶ journal_file, status
//!                  rules
//! ```

mod check;
mod daemon;
mod discover;
mod gnmi;
mod journal_file;
pub(crate) mod routers;
pub(crate) mod rules;
mod run;
pub(crate) mod status;
mod survey;

pub(crate) use check::Findings;
pub(crate) use daemon::Dial;
pub(crate) use journal_file::JournalFile;
pub(crate) use run::{Cause, Ending, Runner};
pub(crate) use survey::Survey;
