//! The running daemon: one thread that owns the controller, and what feeds and drains it.
//!
//! ```text
//! API tasks ──Message──▶ engine thread ──record──▶ store ◀──checkpoint── checkpoint thread
//!     ▲                   │   ▲      │
//!     │                Job▼   │Proposal
//!     │              optimiser thread │
//!     └────────────── Hub ◀──revision─┘   (the plan in force, its rationale, events, health)
//! ```

mod archive;
pub(crate) mod backup;
mod config;
mod deadline;
mod downloads;
mod engine;
mod events;
mod handle;
mod history;
mod hub;
mod inbox;
mod lifecycle;
mod metrics;
mod optimizer;
mod planning;
mod prover;
mod reasons;
mod receipts;
mod watch;
mod watchdog;

#[cfg(test)]
pub(crate) use archive::{Archive, Recorder};
pub(crate) use config::{Config, LogFormat, Role, User};
pub(crate) use downloads::{Download, Form};
pub(crate) use handle::{Daemon, Failure, Request, Submission};
pub(crate) use hub::{Health, IDS_NAMED};
pub(crate) use lifecycle::{Seed, Started, open_store};
pub(crate) use watchdog::Systemd;
