//! The links as a plan shows them: their cables and faults, with their load.
//!
//! A sample makes no revision by itself. A link gets its latest figures when it is published for
//! another reason, when the verifier needs them, or when they can be trusted more or less than before.

use std::collections::BTreeSet;

use crate::control::power::Assessment;
use crate::model::{LinkIx, LinkLoads, LinkPlan, MeasuredLoad, Plan, Rate, SharedVec};

#[derive(Clone)]
pub(in crate::control) struct ShownLinks {
    /// What the links were when they were last shown, with no load.
    view: Plan,
    links: SharedVec<LinkPlan>,
    load_changes: u64,
}

/// The links whose needs a step has looked at.
pub(in crate::control) struct Assessed {
    /// Those whose reservations have changed. The verifier adds their figures to the new ones.
    pub rebooked: Vec<LinkIx>,
    pub others: Vec<LinkIx>,
}

impl ShownLinks {
    pub fn resume(plan: &Plan, view: &Plan) -> Self {
        Self { view: view.clone(), links: plan.links.clone(), load_changes: 0 }
    }

    pub fn links(&self) -> &SharedVec<LinkPlan> {
        &self.links
    }

    /// Counts the changes of the figures that are shown.
    pub fn load_changes(&self) -> u64 {
        self.load_changes
    }

    pub fn follow(
        &mut self,
        view: &Plan,
        Assessed { rebooked, others }: Assessed,
        loads: &LinkLoads,
        assessments: &SharedVec<Assessment>,
    ) {
        let old = std::mem::replace(&mut self.view, view.clone());
        let is_overloaded = |link: LinkIx| assessments[link.index()].is_overloaded;
        let fresh = |link| LinkPlan {
            measured: loads.of(link),
            worst_igp: loads.worst_igp(link),
            overloaded: is_overloaded(link),
            ..view.link(link).clone()
        };
        if !view.same_network(&old) || view.policy != old.policy {
            self.links = view.network.link_ixs().map(fresh).collect();
            self.load_changes += 1;
            return;
        }
        let is_news = |&link: &LinkIx| {
            let shown = &self.links[link.index()];
            let trust = |loads: [Option<MeasuredLoad>; 2]| {
                // An operator waits for a drained link to read empty.
                let is_left = |load: MeasuredLoad| shown.drained && load.latest.0 == 0;
                loads.map(|load| load.map(|load| (load.state, load.saturated, load.displaced, is_left(load))))
            };
            // A restart goes by whether there is a figure.
            let has_worst = |worst: [Rate; 2]| worst != [Rate(0); 2];
            shown.overloaded != is_overloaded(link)
                || has_worst(shown.worst_igp) != has_worst(loads.worst_igp(link))
                || trust(shown.measured) != trust(loads.of(link))
        };
        let is_outdated = |link: &LinkIx| is_news(link) || !loads.are_in(*link, &self.links[link.index()]);
        let changed = rebooked.into_iter().filter(is_outdated).chain(others.into_iter().filter(is_news));
        for link in BTreeSet::from_iter(changed.chain(view.links_changed(&old))) {
            self.load_changes += u64::from(!loads.are_in(link, &self.links[link.index()]));
            self.links.set(link.index(), fresh(link));
        }
    }
}
