//! Changes to the cables that are worth trying. A move only switches cables and checks cuts;
//! routing is left to repair.

mod chain;
mod group;

pub(super) use chain::Chain;
