//! Owns the last revision, and lets no other follow it unless the verifier agrees.

mod links;

pub(super) use links::{Assessed, ShownLinks};

use super::CommandId;
use crate::model::{Plan, Summary};
use crate::verify::{Verifier, Violation};

/// A plan that has passed the verifier.
#[derive(Clone, Default)]
pub(crate) struct Revision {
    pub plan: Plan,
    pub summary: Summary,
}

#[derive(Clone)]
pub(super) struct Publisher {
    last: Revision,
    verifier: Verifier,
    /// The number of the next revision.
    next: u64,
}

impl Publisher {
    pub fn resume(plan: Plan) -> Result<Self, Violation> {
        let (verifier, next) = (Verifier::new(&plan)?, plan.revision + 1);
        Ok(Self { verifier, next, last: Revision { summary: plan.summary(), plan } })
    }

    pub fn last(&self) -> &Revision {
        &self.last
    }

    /// The id of the commands of the next revision.
    pub fn next_command(&self) -> CommandId {
        CommandId(self.next)
    }

    /// Leaves the numbers before this one unused.
    pub fn skip_to(&mut self, next: u64) {
        self.next = self.next.max(next);
    }

    /// Makes a plan the next revision, unless it is the same as the last. Says which.
    pub fn publish(
        &mut self,
        mut new: Plan,
        bound: impl FnOnce(&Plan, &Summary) -> Option<u64>,
    ) -> Result<bool, Violation> {
        let old = &self.last.plan;
        let summary = self.last.summary.after(old, &new);
        new.lower_bound = bound(&new, &summary);
        let flags = |plan: &Plan| {
            (
                plan.policy,
                plan.lower_bound,
                plan.input_version,
                plan.election_id,
                plan.wake_all,
                plan.reconciling,
                plan.lsps_withdrawn,
                plan.optimized,
            )
        };
        let is_same = self.next == old.revision + 1
            && new.same_network(old)
            && flags(&new) == flags(old)
            && new.down == old.down
            && new.departed == old.departed
            && new.links_changed(old).next().is_none()
            && new.lsps_changed(old).next().is_none();
        new.revision = if is_same { old.revision } else { self.next };
        if !is_same {
            self.next += 1;
            self.verifier.advance(&new)?;
        }
        // Even an equal plan is kept, or items that were rewritten would be compared at every step.
        self.last = Revision { summary: Summary { lower_bound: new.lower_bound, ..summary }, plan: new };
        Ok(!is_same)
    }
}
