//! Puts idle cables of bundled backbone links to sleep, while every LSP keeps an active path and
//! a disjoint, powered backup path.

pub mod formats;
pub mod model;
pub mod planner;
mod routing;
pub mod verify;
