//! What would happen: a copy of the controller, run ahead on a virtual clock.

use std::borrow::Cow;
use std::cmp::Ordering;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Controller, Edits, Refusal, Report, Revision, Rollout};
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

impl Controller {
    /// Supposes that every command is carried out in time, and leaves the optimiser aside.
    pub fn forecast(
        self,
        edits: Edits,
        observations: Vec<(Element, bool)>,
        now: Micros,
    ) -> Result<Result<Forecast, Refusal>, Violation> {
        let revision = self.published.plan.revision;
        let mut supposed = self.clone();
        let report = Report { observations, ..Report::default() };
        if let Err(refusal) =
            supposed.handle_change(edits, now).and_then(|()| supposed.handle_report(report, now))
        {
            return Ok(Err(refusal));
        }
        Ok(Ok(Forecast { revision, before: self.settle()?, after: supposed.settle()? }))
    }

    fn settle(mut self) -> Result<Revision, Violation> {
        // Only now, since what a request is refused for depends on the rollout.
        if std::mem::replace(&mut self.settings.rollout, Rollout::Advisory) == Rollout::Confirmed {
            self.restart_waits();
        }
        let mut next = Some(self.now);
        for _ in 0..MOST_STEPS {
            let Some(now) = next else { break };
            self.step(now)?;
            next = self.next_step();
        }
        Ok(self.published)
    }
}

impl Forecast {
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

fn is_stranded(plan: &Plan, lsp: &LspPlan) -> bool {
    lsp.reserved < lsp.lsp.bandwidth
        || lsp.route.as_ref().is_none_or(|route| route.active.links().any(|link| plan.link(link).drained))
}
