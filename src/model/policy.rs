//! The rules that hold across the whole network.

use serde::{Deserialize, Serialize};

use super::{InvalidInput, Link, Network, Place, Ratio, limits};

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
        }
    }
}

impl Policy {
    /// The utilisation limit in force on a link.
    pub fn utilization_of(&self, link: &Link) -> Ratio {
        link.max_utilization.unwrap_or(self.max_utilization)
    }

    pub(crate) fn check(&self, network: &Network, faults: &mut InvalidInput) {
        let (place, alpha) = (Place::Policy, self.max_utilization);
        faults.require(alpha.0 > 0 && alpha <= Ratio::ONE, place, "max_utilization", || {
            format!("the utilisation limit must be above 0 and at most 1, not {alpha}")
        });
        faults.require(self.keep_connected <= limits::KEEP_CONNECTED, place, "keep_connected", || {
            format!("keep-connected must be at most {}", limits::KEEP_CONNECTED)
        });
        if let Some(stretch) = self.max_stretch {
            faults.require(stretch >= Ratio::ONE, place, "max_stretch", || {
                format!("the stretch limit must be at least 1, not {stretch}")
            });
            if let Some(link) = network.link_without_latency() {
                faults.require(false, place, "max_stretch", || format!("there is a stretch limit, but link {} has no latency; give it one, or give its ends a longitude and latitude", link.id));
            }
        }
    }
}
