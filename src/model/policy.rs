//! The rules that hold across the whole network.

use serde::{Deserialize, Serialize};

use super::{InvalidInput, Link, Network, Place, Protection, Ratio, limits};

/// What every plan must respect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Policy {
    /// α: the share of a link's powered capacity that may be reserved.
    pub max_utilization: Ratio,
    /// How backup paths reserve capacity.
    pub backup: Backup,
    /// Every ordered pair of routers keeps so many link-disjoint powered paths, or as many as the
    /// working, undrained topology has.
    pub keep_connected: u32,
    /// Neither path of an LSP may be slower than this times the slower path of the quickest pair
    /// that the topology offers it.
    pub max_stretch: Option<Ratio>,
    /// No active path may be slower than this times the shortest path that its LSP may take. Where
    /// that would cost an LSP protection, the LSP is late instead.
    pub max_active_stretch: Option<Ratio>,
    /// The most links on any path.
    pub max_hops: Option<u32>,
    /// What an LSP may be moved for.
    pub moves: MovePolicy,
    /// Cables are kept on for so many times the measured traffic that no LSP has reserved.
    pub headroom: Ratio,
    /// Which links follow their measured load.
    pub measurements: MeasurementPolicy,
    /// The single failures after which measured traffic in no LSP still fits on the cables that are up.
    pub igp_protection: Protection,
}

/// What an LSP that has paths may be moved for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MovePolicy {
    /// Repairs, and saving power.
    #[default]
    All,
    /// Only a failure, a drain, a limit that it breaks, or links too full for it with all cables on.
    Repairs,
}

/// Which links follow their measured load.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MeasurementPolicy {
    /// Each direction does from its first sample on. Until then it has only what LSPs declare.
    #[default]
    Optional,
    /// All do, so a link keeps every cable on until all its directions are measured.
    Required,
    /// None does, and what was measured is forgotten.
    Ignored,
}

/// How backup paths reserve capacity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Backup {
    /// Each LSP reserves its bandwidth on every hop of both paths, once where they coincide.
    #[default]
    Dedicated,
    /// A hop reserves its active load plus the most that any one failure sends to it.
    Shared,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            max_utilization: Ratio(800_000),
            backup: Backup::Dedicated,
            keep_connected: 2,
            max_stretch: None,
            max_active_stretch: None,
            max_hops: None,
            moves: MovePolicy::All,
            headroom: Ratio(2_000_000),
            measurements: MeasurementPolicy::Optional,
            igp_protection: Protection::Srlg,
        }
    }
}

impl Policy {
    /// The utilisation limit in force on a link.
    pub fn utilization_of(&self, link: &Link) -> Ratio {
        link.max_utilization.unwrap_or(self.max_utilization)
    }

    /// Whether it limits latency by what the working topology offers.
    pub(crate) fn limits_stretch(&self) -> bool {
        self.max_stretch.or(self.max_active_stretch).is_some()
    }

    pub(crate) fn check(&self, network: &Network, faults: &mut InvalidInput) {
        let (place, alpha) = (Place::Policy, self.max_utilization);
        faults.require(alpha.0 > 0 && alpha <= Ratio::ONE, place, "max_utilization", || {
            format!("the utilisation limit must be above 0 and at most 1, not {alpha}")
        });
        faults.require(self.keep_connected <= limits::KEEP_CONNECTED, place, "keep_connected", || {
            format!("keep-connected must be at most {}", limits::KEEP_CONNECTED)
        });
        faults.require(self.max_hops != Some(0), place, "max_hops", || "max-hops must be at least 1".into());
        faults.require((Ratio::ONE..=limits::HEADROOM).contains(&self.headroom), place, "headroom", || {
            format!("the headroom must be from 1 to {}, not {}", limits::HEADROOM, self.headroom)
        });
        for (field, stretch) in
            [("max_stretch", self.max_stretch), ("max_active_stretch", self.max_active_stretch)]
        {
            let Some(stretch) = stretch else { continue };
            faults.require(stretch >= Ratio::ONE, place, field, || {
                format!("the stretch limit must be at least 1, not {stretch}")
            });
            if let Some(link) = network.link_without_latency() {
                faults.require(false, place, field, || format!("there is a stretch limit, but link {} has no latency; give it one, or give its ends a longitude and latitude", link.id));
            }
        }
    }
}
