//! The built-in executor: a client of the public API that switches ports over gNMI, and moves LSPs over PCEP.
//!
//! ```text
//! routers ◀──gnmi, pcep──▶ run ◀──daemon, changes──▶ the daemon
//!                          │ └──▶ journal_file, status
//!                        rules
//! ```

mod changes;
mod check;
mod check_lsps;
mod daemon;
mod discover;
mod ending;
mod gnmi;
mod journal_file;
mod pcep;
pub(crate) mod routers;
pub(crate) mod rules;
mod run;
pub(crate) mod status;
mod survey;

pub(crate) use check::Findings;
pub(crate) use daemon::Dial;
pub(crate) use ending::{Cause, Ending};
pub(crate) use journal_file::JournalFile;
pub(crate) use pcep::Listener;
pub(crate) use run::Runner;
pub(crate) use survey::Survey;
