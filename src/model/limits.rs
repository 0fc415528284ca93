//! The most that cablesleep accepts. Each limit is far above real use: it bounds memory and keeps
//! sums inside 64 bits.

use super::{Micros, Power, Rate, Ratio};

/// Routers in one network.
pub const NODES: usize = 10_000;
/// Links in one network.
pub const LINKS: usize = 50_000;
/// Cables in one link.
pub const CABLES_PER_LINK: usize = 1_024;
/// Cables in one network.
pub const CABLES: usize = 500_000;
/// Shared-risk groups in one network, and power groups likewise.
pub const GROUPS: usize = 100_000;
/// Shared-risk groups of one link, and power groups of one cable.
pub const MEMBERSHIPS: usize = 256;
/// Link groups in one network, and in the list of one link or LSP.
pub const LINK_GROUPS: usize = 128;
/// LSPs in one plan.
pub const LSPS: usize = 2_000_000;
/// Bytes in an id or a port name.
pub const ID_BYTES: usize = 256;
/// Bytes in all the ids and port names of one link, so that a link fits in one message.
pub const LINK_TEXT_BYTES: usize = 1 << 19;
/// The capacity of one link, and the bandwidth of all LSPs together.
pub const RATE: Rate = Rate(4_000_000_000_000_000_000);
/// The draw of one cable or power group: a megawatt.
pub const POWER: Power = Power(1_000_000_000);
/// A latency or a wake time: a day.
pub const TIME: Micros = Micros(86_400_000_000);
/// The highest priority.
pub const PRIORITY: u8 = 7;
/// The highest headroom.
pub const HEADROOM: Ratio = Ratio(100_000_000);
/// The highest IGP metric. IS-IS leaves a link that has it out of its routes.
pub const METRIC: u32 = (1 << 24) - 1;
/// The highest `keep-connected`.
pub const KEEP_CONNECTED: u32 = 16;
/// An LSP with this many unconfirmed commands gets no new paths, which bounds what an executor
/// that does not answer leaves reserved. It can still lose paths to a failure.
pub(crate) const UNCONFIRMED: usize = 3;
