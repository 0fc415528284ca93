//! Puts idle cables of bundled backbone links to sleep, while every LSP keeps an active path and
//! a disjoint, powered backup path.

mod cli;
pub mod formats;
pub mod model;
pub mod planner;
mod routing;
pub mod verify;
mod wire;

pub use cli::run_command_line;
pub use wire::{BadPlan, Replica, proto};
mod api;
mod control;
mod daemon;
mod store;
