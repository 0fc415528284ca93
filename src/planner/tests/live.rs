//! Searches that start from a plan in force.

use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

use fastrand::Rng;
use proptest::prelude::*;

use super::failures::{assert_survives_everything, draw};
use super::*;
use crate::model::testing::{found, links, lsp};
use crate::model::{CableState, LinkState, Lsp, Rate};
use crate::planner::{Churn, Monitor};

fn live(start: &Plan) -> Plan {
    Plan { revision: 1, lower_bound: None, ..search(start) }
}

fn improve(start: &Plan, per_move: f64, per_toggle: f64) -> Plan {
    let options = Options { churn: Some(Churn { per_move, per_toggle }), skip_bound: true, ..options(600) };
    plan(start, &options, &NoClock).unwrap()
}

fn edit<'a>(plan: &'a mut Plan, id: &str) -> &'a mut LspPlan {
    let slot = plan.slots().find(|(_, lsp)| &*lsp.lsp.id == id).unwrap().0;
    plan.lsps[slot].as_mut().unwrap()
}

fn moves(from: &Plan, to: &Plan) -> usize {
    from.lsps().zip(to.lsps()).filter(|(was, is)| was.route.is_some() && was.route != is.route).count()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(150))]

    #[test]
    fn failed_and_drained_links_go_unused_and_broken_cables_are_left_alone(seed: u64) {
        let mut rng = Rng::with_seed(seed);
        let mut start = live(&draw(&mut rng));
        for link in start.network().link_ixs() {
            let state = start.link_mut(link);
            match rng.u8(..12) {
                0 => state.state = LinkState::Failed,
                1 => state.drained = true,
                2 if state.cables[0].on => state.cables[0].state = CableState::Failed,
                _ => {}
            }
        }
        let plan = improve(&start, 0.05, 0.2);
        assert_survives_everything(&plan);
        for hop in plan.lsps().flat_map(|lsp| &lsp.route).flat_map(|route| route.hops()) {
            prop_assert!(start.link(hop.link()).state == LinkState::Up && !start.link(hop.link()).drained);
        }
        for link in start.network().link_ixs() {
            let mut cables = start.link(link).cables.iter().zip(&plan.link(link).cables);
            prop_assert!(cables.all(|(was, is)| !was.is_broken() || was == is));
        }
    }

    #[test]
    fn a_plan_that_serves_everyone_stays_when_any_change_costs_too_much(seed: u64) {
        let start = live(&draw(&mut Rng::with_seed(seed)));
        if start.lsps().all(|lsp| lsp.shortfall != Some(crate::model::Shortfall::Capacity)) {
            prop_assert_eq!(improve(&start, 1e3, 1e3), start);
        }
    }

    #[test]
    fn no_lsp_comes_out_worse_unless_a_higher_rank_gains(seed: u64) {
        let start = live(&draw(&mut Rng::with_seed(seed)));
        let plan = improve(&start, 0.01, 0.0);
        // A change of rank: whether it is of an active path, the priority, and whether it is a gain.
        let changes = start.lsps().zip(plan.lsps()).filter_map(|(was, is)| {
            let active = was.route.is_some() != is.route.is_some();
            let gain = if active { is.route.is_some() } else { was.falls_short() };
            (active || was.falls_short() != is.falls_short()).then_some((active, is.lsp.priority, !gain))
        });
        prop_assert!(changes.max().is_none_or(|(.., is_loss)| !is_loss));
    }
}

#[test]
fn one_large_lsp_is_moved_rather_than_several_small_ones() {
    let single = |id: &str, size| Lsp { protection: crate::model::Protection::None, ..lsp(id, size) };
    let mut lsps = vec![single("ab", 40), single("ac", 1), single("cb", 1)];
    lsps.extend((0..8).map(|n| single(&format!("ab{n}"), 5)));
    let mut start = live(&found(links("ab ac cb", 2, 100), lsps));
    for (id, links) in [("ab", "ab"), ("ac", "ac"), ("cb", "cb")] {
        let path = crate::model::testing::path(start.network(), id, links);
        edit(&mut start, id).route = Some(crate::model::Route::single(path));
    }
    let direct = find(&start, "ab").route.clone();
    for n in 0..8 {
        let small = edit(&mut start, &format!("ab{n}"));
        (small.route, small.lsp.bandwidth) = (direct.clone(), Rate(11));
    }
    for link in start.network().link_ixs() {
        start.link_mut(link).cables[..2 - link.index().min(1)].fill(crate::model::CablePlan::ON);
    }
    let plan = improve(&start, 0.4, 0.1);
    assert_eq!((plan.summary().cables_on, moves(&start, &plan)), (3, 1));
}

#[test]
fn a_strict_lsp_that_is_carried_keeps_its_surviving_path() {
    let mut start = live(&found(links("ab ab2", 1, 10), vec![Lsp { strict: true, ..lsp("ab", 1) }]));
    start.link_mut(crate::model::LinkIx(0)).state = LinkState::Failed;
    assert!(find(&improve(&start, 0.1, 0.1), "ab").route.is_some());
}

#[test]
fn a_newcomer_displaces_only_a_lower_priority() {
    let served = |priority| {
        let mut start = live(&found(links("ab", 1, 10), vec![Lsp { priority: 3, ..lsp("ab", 6) }]));
        start.lsps.push(Some(LspPlan::unplaced(Lsp { priority, ..lsp("ab2", 7) })));
        improve(&start, 0.1, 0.1).lsps().map(|lsp| lsp.route.is_some()).collect::<Vec<_>>()
    };
    assert_eq!(served(3), [true, false]);
    assert_eq!(served(4), [false, true]);
}

#[test]
fn a_search_that_is_cancelled_at_any_point_gives_no_plan() {
    struct After(AtomicI32);
    impl Monitor for After {
        fn spent(&self) -> f64 {
            f64::from(self.is_cancelled())
        }

        fn is_cancelled(&self) -> bool {
            self.0.fetch_sub(1, Relaxed) <= 0
        }
    }
    let start = found(links("ab bc ca", 2, 10), vec![lsp("ab", 5)]);
    let whole = After(i32::MAX.into());
    plan(&start, &options(600), &whole).unwrap();
    for questions in 0..i32::MAX - whole.0.into_inner() {
        let outcome = plan(&start, &options(600), &After(questions.into()));
        assert!(matches!(outcome, Err(PlanError::Cancelled)), "{questions}");
    }
}
