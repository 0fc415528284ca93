//! Why a plan is as it is, for readers on other threads.

use super::reason::Reason;
use super::{Assessment, Basis};
use crate::model::{Element, Id, LinkIx, LinkLoads, Micros, Plan, SharedVec};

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
    /// What the protection of traffic in no LSP rests on.
    pub basis: Basis,
}

impl Rationale {
    /// For a plan that was decided elsewhere, or before.
    pub fn unknown(plan: Plan) -> Self {
        Self { plan, ..Self::default() }
    }

    /// The same once samples no longer reach it.
    pub fn halted(&self) -> Self {
        Self { loads: LinkLoads::default(), idle_cables: 0, basis: Basis::Idle, ..self.clone() }
    }

    /// The plan with the latest load of each link, which a revision need not show.
    pub fn plan(&self) -> Plan {
        self.loads.over(&self.plan)
    }

    pub fn of(&self, link: LinkIx) -> Option<&Assessment> {
        self.assessments.get(link.index())
    }

    /// Each link that a failure may take past its limit even with every cable on, with the worst such failure.
    pub fn unfit(&self) -> impl Iterator<Item = (&Id, Element, &Reason)> {
        self.plan.network.links().iter().zip(self.assessments()).filter_map(|(link, assessment)| {
            let unfit = assessment.needs.iter().filter_map(|need| match &need.reason {
                Reason::Failure { failure, fits: false, .. } => Some((need, failure.clone())),
                Reason::CableFailure { cable, fits: false, .. } => {
                    Some((need, Element::Cable(cable.clone())))
                }
                _ => None,
            });
            let (need, failure) = unfit.max_by_key(|(need, _)| need.capacity())?;
            Some((&link.id, failure, &need.reason))
        })
    }

    pub fn assessments(&self) -> impl Iterator<Item = &Assessment> {
        self.assessments.iter()
    }
}
