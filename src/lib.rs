//! Puts idle cables of bundled backbone links to sleep, while every LSP keeps an active path and
//! a disjoint, powered backup path.

mod api;
mod cli;
mod control;
mod daemon;
mod executor;
pub mod formats;
mod igp;
pub mod model;
pub mod planner;
mod routing;
mod store;
pub mod verify;
mod wire;

pub use cli::run_command_line;
pub use wire::{BadPlan, Replica, proto};
/// The version that [`proto`] is generated for.
pub use {prost, tonic};
