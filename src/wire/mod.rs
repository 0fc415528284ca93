//! The model as protocol buffers: one schema for gRPC, JSON and the store.

pub(crate) mod client;
pub(crate) mod decode;
pub(crate) mod encode;
mod json;
mod lsp;
mod replica;
mod update;

#[cfg(test)]
mod tests;

pub(crate) use json::write_json;
pub(crate) use lsp::lsp_message;
pub use replica::{BadPlan, Replica};
pub(crate) use update::{Encoded, Parts, plan_parts, updates};

/// See `GetStatusResponse.api_level`.
pub(crate) const API_LEVEL: u32 = 2;

/// The `cablesleep.v1` API: its messages, and a client for its service.
///
/// Later versions add fields, so end each struct literal with `..Default::default()`, and give
/// each `match` on an enum a wildcard arm.
#[allow(missing_docs, clippy::all)]
pub mod proto {
    include!(concat!(env!("OUT_DIR"), "/cablesleep.v1.rs"));
    include!(concat!(env!("OUT_DIR"), "/cablesleep.v1.serde.rs"));
}
