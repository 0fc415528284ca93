//! PCEP, as a stateful PCE speaks it (RFC 5440, 8231, 8408, 8664 and 8745): a thin driver around the rules.

mod decode;
mod encode;
mod listener;
mod md5;
pub(crate) mod messages;
mod peers;
mod session;

#[cfg(test)]
mod tests;

pub(crate) use listener::Listener;
pub(super) use listener::{News, Peer};
pub(super) use peers::Peers;
