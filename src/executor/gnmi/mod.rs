//! gNMI and OpenConfig: a thin driver around the rules.

mod connection;
mod decode;
mod messages;
mod requests;
mod session;
mod subscribe;

#[cfg(test)]
mod tests;

pub(super) use connection::prepare;
pub(super) use messages::Encoding;
pub(super) use requests::Topic;
pub(super) use session::{Ended, Session, Support};
