//! What would happen: a copy of the controller, run ahead on a virtual clock.

use std::borrow::Cow;
use std::cmp::Ordering;

use rustc_hash::{FxHashMap, FxHashSet};

use super::audit::Supposition;
use super::needs::Need;
use super::{Basis, Controller, Edits, Rationale, Refusal, Report, Revision, Urgency, WorstLoad};
use crate::igp::ProofError;
use crate::model::{Element, Id, LspPlan, Micros, Plan, Route};
use crate::routing::Overlap;
use crate::verify::Violation;

/// Running ahead ends when nothing is left to do. This only guards against a bug.
const MOST_STEPS: usize = 100_000;

/// The plan that would come of a supposition, beside the one that comes without it.
pub(crate) struct Forecast {
    /// The revision supposed from.
    pub revision: u64,
    pub before: Revision,
    pub after: Revision,
    /// Of `after`.
    rationale: Rationale,
    /// If it takes anything out of service.
    supposition: Option<Supposition>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ForecastError {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error(transparent)]
    Invalid(#[from] Violation),
    #[error(transparent)]
    Proof(#[from] ProofError),
    #[error("the dry run had not settled after {MOST_STEPS} steps")]
    Unsettled,
}

/// The worst that happens to an LSP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    Placed,
    Moved,
    Deleted,
    LosesProtection,
    Stranded,
}

impl Forecast {
    /// Supposes that every command is carried out in time, and leaves the optimiser aside.
    pub fn of(
        controller: Controller,
        edits: Edits,
        observations: Vec<(Element, bool)>,
        now: Micros,
    ) -> Result<Self, ForecastError> {
        let (revision, mut supposed) = (controller.published().plan.revision, controller.clone());
        let is_outage = !edits.drain.is_empty() || observations.iter().any(|(_, is_up)| !is_up);
        supposed.handle_change(edits, now)?;
        supposed.handle_report(Report { observations, ..Report::default() }, now)?;
        let supposition = is_outage.then(|| controller.suppose(supposed.links.view())).flatten();
        // After an outage all links wake for want of samples, and certificates would change nothing.
        let before = settle(controller, now, !is_outage)?.published().clone();
        let after = settle(supposed, now, !is_outage)?;
        Ok(Self {
            revision,
            before,
            after: after.published().clone(),
            rationale: after.rationale(),
            supposition,
        })
    }

    /// The most that each direction would carry after an outage, before any cable has woken.
    pub fn loads(&self) -> Vec<WorstLoad> {
        self.supposition.as_ref().map(Supposition::loads).unwrap_or_default()
    }

    /// What those loads rest on.
    pub fn basis(&self) -> Option<&Basis> {
        self.supposition.as_ref().map(Supposition::basis)
    }

    /// The cables that would be `on`, or not, and otherwise are the opposite.
    pub fn switched(&self, on: bool) -> impl Iterator<Item = &Id> {
        let (before, after) = (&self.before.plan, &self.after.plan);
        let cables = after
            .network
            .link_ixs()
            .flat_map(|link| after.network.link(link).cables.iter().zip(&after.link(link).cables));
        let was_on =
            |id: &Id| before.network.find_cable(id).is_none_or(|(link, n)| before.link(link).cables[n].on);
        cables.filter(move |(spec, cable)| cable.on == on && was_on(&spec.id) != on).map(|(spec, _)| &spec.id)
    }

    /// Each link that would wake a cable, with the need that it would do so for.
    pub fn reasons(&self) -> impl Iterator<Item = (&Id, &Need)> {
        let network = self.after.plan.network();
        let mut woken = Vec::from_iter(self.switched(true).filter_map(|id| network.find_cable(id)));
        woken.dedup_by_key(|(link, _)| *link);
        woken.into_iter().filter_map(|(link, _)| {
            Some((&network.link(link).id, self.rationale.of(link)?.needs.decisive(network.link(link))?))
        })
    }

    /// Each LSP that would fare differently, as it would be.
    pub fn effects(&self) -> impl Iterator<Item = (Cow<'_, LspPlan>, Effect)> {
        let (before, after) = (&self.before.plan, &self.after.plan);
        let earlier: FxHashMap<&Id, &LspPlan> = before.lsps().map(|lsp| (&lsp.lsp.id, lsp)).collect();
        let kept = after.lsps().filter(|is| !is.deleted);
        let ids: FxHashSet<&Id> = kept.clone().map(|lsp| &lsp.lsp.id).collect();
        let gone = before.lsps().filter(move |was| !was.deleted && !ids.contains(&was.lsp.id)).map(|was| {
            let lsp = LspPlan { deleted: true, shortfall: None, ..LspPlan::unplaced(was.lsp.clone()) };
            (Cow::Owned(lsp), Effect::Deleted)
        });
        gone.chain(kept.filter_map(move |is| {
            let was = earlier.get(&is.lsp.id).copied();
            let spell = |plan: &Plan, lsp: &LspPlan| {
                lsp.route
                    .iter()
                    .flat_map(Route::paths)
                    .map(|path| path.ids(plan.network()).cloned().collect::<Vec<_>>())
                    .collect::<Vec<_>>()
            };
            let is_moved = was.is_none_or(|was| spell(before, was) != spell(after, is));
            let overlap = |plan: &Plan, lsp: &LspPlan| {
                lsp.route.as_ref().map(|route| Overlap::of(plan.network(), route, lsp.lsp.protection))
            };
            let protection = was
                .and_then(|was| overlap(before, was))
                .zip(overlap(after, is))
                .map(|(was, is)| is.cmp(&was));
            let effect = match was {
                _ if is_stranded(after, is)
                    && was.is_none_or(|was| {
                        !is_stranded(before, was) || (was.route.is_some() && is.route.is_none())
                    }) =>
                {
                    Effect::Stranded
                }
                _ if protection == Some(Ordering::Greater) => Effect::LosesProtection,
                Some(was) if !is_moved && was.reserved == is.reserved => return None,
                _ if is_moved && protection == Some(Ordering::Equal) => Effect::Moved,
                _ => Effect::Placed,
            };
            Some((Cow::Borrowed(is), effect))
        }))
    }
}

/// Runs a controller until nothing is left to do. If it `proves`, that includes the prover's work.
pub(super) fn settle(controller: Controller, now: Micros, proves: bool) -> Result<Controller, ForecastError> {
    settle_within(controller, now, proves, MOST_STEPS)
}

fn settle_within(
    mut controller: Controller,
    now: Micros,
    proves: bool,
    most_steps: usize,
) -> Result<Controller, ForecastError> {
    // Only now, since what a request is refused for depends on the rollout.
    controller.assume_cooperation();
    let mut next = Some(now);
    for _ in 0..most_steps {
        let Some(now) = next else { return Ok(controller) };
        controller.step(now)?;
        if proves && controller.wants_proof() == Some(Urgency::Now) {
            controller.prove()?;
        }
        next = controller.next_step();
    }
    Err(ForecastError::Unsettled)
}

fn is_stranded(plan: &Plan, lsp: &LspPlan) -> bool {
    lsp.reserved < lsp.lsp.bandwidth
        || lsp.route.as_ref().is_none_or(|route| route.active.links().any(|link| plan.link(link).drained))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::control::Settings;
    use crate::model::testing::{found, links, lsp};

    #[test]
    fn a_run_that_has_not_come_to_rest_is_no_forecast() {
        let mut controller = Controller::new(Settings::default(), Plan::default(), Micros(0)).unwrap();
        controller
            .handle_load(&found(links("ab ab2", 2, 10), vec![lsp("ab", 1)]), None, false, Micros(0))
            .unwrap();
        assert!(matches!(
            settle_within(controller.clone(), Micros(0), true, 2),
            Err(ForecastError::Unsettled)
        ));
        assert_eq!(settle(controller, Micros(0), true).unwrap().published().summary.cables_on, 2);
    }
}
