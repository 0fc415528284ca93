//! Why a plan is as it is, for readers on other threads.

use super::Assessment;
use crate::model::{LinkIx, LinkLoads, Micros, Plan, SharedVec};

/// A revision, with what its cables were decided on as of the last step. Cloning it is cheap.
#[derive(Clone, Default)]
pub(crate) struct Rationale {
    pub(super) plan: Plan,
    pub(super) loads: LinkLoads,
    pub(super) assessments: SharedVec<Assessment>,
    /// By the controller's clock.
    pub(super) now: Micros,
    pub(super) is_executor_live: bool,
    /// Cables that are on and wait to sleep.
    pub idle_cables: u32,
}

impl Rationale {
    /// For a plan that was decided elsewhere, or before.
    pub fn unknown(plan: Plan) -> Self {
        Self { plan, ..Self::default() }
    }

    /// The same once samples no longer reach it.
    pub fn halted(&self) -> Self {
        Self { loads: LinkLoads::default(), idle_cables: 0, ..self.clone() }
    }

    /// The plan with the latest load of each link, which a revision need not show.
    pub fn plan(&self) -> Plan {
        self.loads.over(&self.plan)
    }

    pub fn of(&self, link: LinkIx) -> Option<&Assessment> {
        self.assessments.get(link.index())
    }

    pub fn assessments(&self) -> impl Iterator<Item = &Assessment> {
        self.assessments.iter()
    }
}
