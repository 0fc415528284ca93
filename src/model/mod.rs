//! The network, its LSPs, the policy and the plan.
//!
//! A [`Plan`] holds its own inputs, so it can be verified, stored or improved with nothing else
//! at hand. [`Plan::new`] gives the network as found: every cable on and no LSP placed.

mod delay;
mod igp;
mod invalid;
pub mod limits;
mod lsp;
mod lsp_plan;
mod measured;
mod network;
mod plan;
mod policy;
mod port;
mod route;
mod shared_vec;
mod summary;
mod topology;
mod units;

#[cfg(test)]
pub(crate) mod testing;

pub(crate) use igp::{Certificate, FailureCase, IgpTopology, Risk};
pub use invalid::{Invalid, InvalidInput, Place};
pub(crate) use lsp::Demand;
pub use lsp::{Lsp, Protection};
pub use lsp_plan::{LspPlan, Retiring, Shortfall};
pub(crate) use measured::LinkLoads;
pub use measured::{MeasuredLoad, MeasurementState};
pub(crate) use network::GroupSet;
pub use network::{Hop, LinkIx, Network, NodeIx};
pub(crate) use plan::Element;
pub use plan::{CablePlan, CableState, LinkPlan, LinkState, Plan};
pub use policy::{Backup, MeasurementPolicy, MovePolicy, Policy};
pub(crate) use port::port_key;
pub use route::{Exposure, Path, Route};
pub(crate) use shared_vec::SharedVec;
pub use summary::{Objective, Summary};
pub use topology::{Cable, Id, Link, Node, Position, PowerGroup};
pub use units::{Micros, Power, Rate, Ratio, UnitError};
