//! Owns the last revision, and lets no other follow it unless the verifier agrees.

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
}

impl Publisher {
    pub fn resume(plan: Plan) -> Result<Self, Violation> {
        Ok(Self { verifier: Verifier::new(&plan)?, last: Revision { summary: plan.summary(), plan } })
    }

    pub fn last(&self) -> &Revision {
        &self.last
    }

    /// The id of the commands of the next revision.
    pub fn next_command(&self) -> CommandId {
        CommandId(self.last.plan.revision + 1)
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
                plan.optimized,
            )
        };
        let is_same = new.same_network(old)
            && flags(&new) == flags(old)
            && new.down == old.down
            && new.links_changed(old).next().is_none()
            && new.lsps_changed(old).next().is_none();
        new.revision = old.revision + u64::from(!is_same);
        if !is_same {
            self.verifier.advance(&new)?;
        }
        // Even an equal plan is kept, or items that were rewritten would be compared at every step.
        self.last = Revision { summary: Summary { lower_bound: new.lower_bound, ..summary }, plan: new };
        Ok(!is_same)
    }
}
