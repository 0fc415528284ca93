//! Is this plan safe?
//!
//! The verifier shares no logic with the planner or the controller, so that one mistake cannot
//! both make a bad plan and pass it. A plan made offline (revision 0) must be at rest. A live plan
//! may also show what a failure or a rollout leaves for a while, if it says so.

mod certificates;
mod connectivity;
mod link;
mod lsp;
mod stretch;
mod totals;

#[cfg(test)]
mod tests;

pub(crate) use certificates::verify_certificates;

use crate::model::{Backup, Id, LinkIx, LspPlan, Plan};
use link::Load;
use totals::{Failures, Totals};

/// The first rule that a plan breaks.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Violation {
    /// An LSP's paths, or what is claimed of them.
    #[error("LSP {id} {fault}")]
    #[non_exhaustive]
    Lsp {
        /// The LSP at fault.
        id: Id,
        /// What is wrong with it.
        fault: String,
    },
    /// A link's cables or its load.
    #[error("link {id} {fault}")]
    #[non_exhaustive]
    Link {
        /// The link at fault.
        id: Id,
        /// What is wrong with it.
        fault: String,
    },
    /// The lower bound is above the cost of the plan itself.
    #[error("the lower bound is above the plan's own cost")]
    Bound,
}

/// Checks a whole plan.
pub fn verify(plan: &Plan) -> Result<(), Violation> {
    Verifier::new(plan).map(drop)
}

/// Checks a sequence of revisions, each at a cost that follows the size of its change.
#[derive(Clone)]
pub(crate) struct Verifier {
    plan: Plan,
    failures: Failures,
    /// Of the commanded routes.
    steady: Totals,
    /// Of the commanded and retiring routes together.
    passage: Totals,
    /// Of the fixed LSPs, which are in neither of those. Their backups share with nobody.
    fixed: Totals,
}

impl Verifier {
    /// Checks a whole plan, and starts from it.
    pub fn new(plan: &Plan) -> Result<Self, Violation> {
        let mut failures = Failures::default();
        for lsp in plan.lsps() {
            lsp::check(plan, None, lsp)?;
            failures.count(lsp, true);
        }
        stretch::check(plan)?;
        let [steady, passage, fixed] = [plan.policy().backup, plan.policy().backup, Backup::Dedicated]
            .map(|backup| Totals::new(plan, backup, failures));
        let mut verifier = Self { plan: plan.clone(), failures, steady, passage, fixed };
        for lsp in plan.lsps() {
            verifier.count(lsp, true);
        }
        verifier.check_all_links()?;
        Ok(verifier)
    }

    /// Checks `new`, and that it may follow the plan before. After an error the verifier is spent.
    pub fn advance(&mut self, new: &Plan) -> Result<(), Violation> {
        let old = std::mem::replace(&mut self.plan, new.clone());
        let is_reshaped = !new.same_network(&old);
        let Some(edited) = self.follow_network(&old) else {
            *self = Self::new(new)?;
            return Ok(());
        };
        // All that concerns one LSP is done together, as fetching it costs more than the checks.
        let (links, kinds) = (new.network().links().len(), self.failures.kinds());
        let mut touched = vec![false; links];
        // By hop, an LSP that takes more of it than before.
        let mut claims: Vec<Option<&Id>> = vec![None; 2 * links];
        for (was, is) in new.lsps_changed(&old) {
            if let Some(is) = is {
                let was = forerunner(was, is);
                lsp::check(new, was, is)?;
                lsp::check_step(new, was, is, new.input_version != old.input_version, |hop| {
                    claims[hop.index()] = Some(&is.lsp.id)
                })?;
            }
            for (lsp, add) in [(was, false), (is, true)] {
                let Some(lsp) = lsp else { continue };
                self.failures.count(lsp, add);
                self.count(lsp, add);
                lsp.held().flat_map(|route| route.hops()).for_each(|hop| touched[hop.link().index()] = true);
            }
        }
        // Latencies and SRLGs may have changed under the same paths.
        new.lsps_on(&edited).try_for_each(|(_, lsp)| lsp::check(new, Some(lsp), lsp))?;
        let relinked: Vec<LinkIx> = if is_reshaped {
            old.network().link_ixs().filter(|link| edited.binary_search(link).is_err()).collect()
        } else {
            new.links_changed(&old).collect()
        };
        if new.policy() != old.policy() || self.failures.kinds() != kinds {
            *self = Self::new(new)?;
        } else if is_reshaped {
            self.check_all_links()?;
        } else {
            self.check_links(&old, touched, &relinked)?;
        }

        for link in relinked {
            link::check_step(&old, new, link, self.load(link))?;
        }
        for hop in new.network().link_ixs().flat_map(LinkIx::hops) {
            let Some(id) = claims[hop.index()] else { continue };
            let (link, fail) = (hop.link(), |fault| Violation::Lsp { id: id.clone(), fault });
            require!(
                fail,
                link::room(new, link, self.load(link))[hop.index() % 2],
                "reserves capacity that link {} does not have",
                new.network().link(link).id
            );
        }
        Ok(())
    }

    /// Carries the totals over from the network of `old`, and returns the links that were edited.
    /// `None` if the totals do not hold in the new network.
    fn follow_network(&mut self, old: &Plan) -> Option<Vec<LinkIx>> {
        if self.plan.same_network(old) {
            return Some(Vec::new());
        }
        let network = self.plan.network();
        let holds = old.policy().backup == Backup::Dedicated || network.has_risks_of(old.network());
        let edited = network.edited_links(old.network()).filter(|_| holds)?;
        self.steady.extend_to(network);
        self.passage.extend_to(network);
        self.fixed.extend_to(network);
        Some(edited)
    }

    fn check_all_links(&self) -> Result<(), Violation> {
        let plan = &self.plan;
        plan.network().link_ixs().try_for_each(|link| link::check(plan, link, self.load(link)))?;
        connectivity::check(plan)?;
        check_bound(plan)
    }

    fn check_links(&self, old: &Plan, mut touched: Vec<bool>, relinked: &[LinkIx]) -> Result<(), Violation> {
        let new = &self.plan;
        relinked.iter().for_each(|link| touched[link.index()] = true);
        for link in new.network().link_ixs().filter(|link| touched[link.index()]) {
            link::check(new, link, self.load(link))?;
        }
        if relinked.iter().any(|&link| connectivity::role(old, link) != connectivity::role(new, link)) {
            connectivity::check(new)?;
        }
        if !relinked.is_empty() || new.lower_bound != old.lower_bound {
            check_bound(new)?;
        }
        Ok(())
    }

    fn count(&mut self, lsp: &LspPlan, add: bool) {
        if lsp.lsp.fixed {
            return self.fixed.count(self.plan.network(), lsp.route.iter(), lsp.reserved, add);
        }
        self.steady.count(self.plan.network(), lsp.route.iter(), lsp.reserved, add);
        self.passage.count(self.plan.network(), lsp.held(), lsp.reserved, add);
    }

    fn load(&self, link: LinkIx) -> Load {
        Load { steady: self.steady.on(link), passage: self.passage.on(link), fixed: self.fixed.on(link) }
    }
}

/// What was in an LSP's slot, if that was the same LSP.
fn forerunner<'a>(was: Option<&'a LspPlan>, is: &LspPlan) -> Option<&'a LspPlan> {
    was.filter(|was| {
        (&was.lsp.id, &was.lsp.source, &was.lsp.target) == (&is.lsp.id, &is.lsp.source, &is.lsp.target)
    })
}

fn check_bound(plan: &Plan) -> Result<(), Violation> {
    match plan.lower_bound {
        Some(bound) if bound > plan.summary().cost => Err(Violation::Bound),
        _ => Ok(()),
    }
}

/// Returns `$fail(message)` as an error unless the condition holds.
macro_rules! require {
    ($fail:ident, $holds:expr, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err($fail(format!($($message)+)));
        }
    };
}
use require;
