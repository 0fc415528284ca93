//! Each kind of broken plan, made from a valid one by a single change.

use std::sync::Arc;

use super::*;
use crate::model::testing::{self, links, lsp, path};
use crate::model::*;

/// A ring `a b c d` with a sleeping chord, and an LSP from a to c on both halves.
fn ring(edit: impl FnOnce(&mut [Link])) -> Plan {
    let mut links = links("ab bc cd da bd", 2, 10);
    links.iter_mut().for_each(|link| link.latency = Some(Micros(5)));
    edit(&mut links);
    let mut plan = testing::found(links, vec![lsp("ac", 8)]);
    for link in plan.network.link_ixs() {
        plan.link_mut(link).cables[1] = CablePlan::ASLEEP;
    }
    plan.link_mut(LinkIx(4)).cables[0] = CablePlan::ASLEEP;
    put(&mut plan, 0, "ab bc", "da cd");
    plan
}

fn put(plan: &mut Plan, slot: usize, active: &str, backup: &str) {
    let network = plan.network.clone();
    let lsp = plan.lsps[slot].as_mut().unwrap();
    let along = |links| path(&network, &lsp.lsp.id, links);
    let route = Route { active: along(active), backup: (!backup.is_empty()).then(|| along(backup)) };
    lsp.place(&network, Some(route), Shortfall::Capacity);
}

fn first(plan: &mut Plan) -> &mut LspPlan {
    plan.lsps[0].as_mut().unwrap()
}

fn set_active(plan: &mut Plan, hops: &[u32]) {
    first(plan).route.as_mut().unwrap().active =
        hops.iter().map(|&hop| Hop(hop)).collect::<Vec<_>>().as_slice().into();
}

fn add(plan: &mut Plan, id: &str, bandwidth: u64, active: &str, backup: &str) {
    plan.lsps.push(Some(LspPlan { command: 1, ..LspPlan::unplaced(lsp(id, bandwidth)) }));
    put(plan, plan.lsps.len() - 1, active, backup);
}

#[track_caller]
fn assert_fault(result: Result<(), Violation>, fault: &str) {
    let message = result.expect_err(fault).to_string();
    assert!(message.contains(fault), "{message:?} does not say {fault:?}");
}

#[track_caller]
fn rejects(fault: &str, damage: impl FnOnce(&mut Plan)) {
    let mut plan = ring(|_| ());
    verify(&plan).unwrap();
    damage(&mut plan);
    assert_fault(verify(&plan), fault);
}

#[track_caller]
fn rejects_step(fault: &str, setup: impl FnOnce(&mut Plan), damage: impl FnOnce(&mut Plan)) {
    let mut plan = ring(|_| ());
    plan.revision = 1;
    setup(&mut plan);
    let mut verifier = Verifier::new(&plan).unwrap();
    plan.revision = 2;
    damage(&mut plan);
    assert_fault(verifier.advance(&plan), fault);
}

#[test]
fn a_path_must_be_a_simple_walk_between_the_ends() {
    rejects("empty", |plan| set_active(plan, &[]));
    rejects("leaves the network", |plan| set_active(plan, &[0, 99]));
    rejects("starts at b", |plan| set_active(plan, &[2]));
    rejects("ends at b", |plan| set_active(plan, &[0]));
    rejects("cannot enter link cd at b", |plan| set_active(plan, &[0, 4]));
    rejects("visits a twice", |plan| set_active(plan, &[0, 1, 0, 2]));
    let mut plan = ring(|_| ());
    let mut links = plan.network.links().to_vec();
    links[3].one_way = true;
    plan.network = Arc::new(testing::network(links));
    assert_fault(verify(&plan), "cannot enter link da at a");
}

#[test]
fn a_path_needs_working_cables() {
    rejects("too few cables up", |plan| plan.link_mut(LinkIx(2)).cables[0] = CablePlan::ASLEEP);
    rejects("too few cables up", |plan| plan.link_mut(LinkIx(2)).cables[0].state = CableState::Waking);
    rejects("too few cables up", |plan| plan.link_mut(LinkIx(0)).state = LinkState::Failed);
    rejects("too few cables up", |plan| add(plan, "bd", 0, "bd", ""));
    rejects("is drained", |plan| plan.link_mut(LinkIx(0)).drained = true);
}

#[test]
fn load_must_fit_the_limit_in_each_direction() {
    rejects("holds 11 bit/s", |plan| add(plan, "ab", 3, "ab", ""));
    rejects("past its utilisation limit", |plan| plan.policy.max_utilization = Ratio(799_999));
    assert_fault(
        verify(&ring(|links| links[2].max_utilization = Some(Ratio(500_000)))),
        "link cd is booked past",
    );
    let mut full = ring(|_| ());
    add(&mut full, "ab", 2, "ab", "");
    add(&mut full, "ba", 10, "ab", "");
    verify(&full).unwrap();
}

#[test]
fn shared_backups_must_fit_under_each_failure_that_counts() {
    let plan = |protection, second_active| {
        let mut links = links("ab ab2 ab3", 1, 10);
        links[0].cables[0].capacity = Rate(20);
        links[..2].iter_mut().for_each(|link| link.srlgs = vec!["duct".into()]);
        let mut plan = testing::found(links, vec![Lsp { protection, ..lsp("ab", 8) }]);
        plan.policy.backup = Backup::Shared;
        put(&mut plan, 0, "ab", "ab3");
        add(&mut plan, "ab2", 8, second_active, "ab3");
        plan
    };
    verify(&plan(Protection::Link, "ab2")).unwrap();
    assert_fault(verify(&plan(Protection::Link, "ab")), "link ab3 holds 16");
    assert_fault(verify(&plan(Protection::Srlg, "ab2")), "link ab3 holds 16");
}

#[test]
fn protection_is_never_weaker_than_claimed() {
    rejects("claims Link", |plan| set_active(plan, &[7, 5]));
    rejects("claims Link", |plan| first(plan).route.as_mut().unwrap().backup = None);
    rejects("gives no reason", |plan| first(plan).protection = Protection::None);
    rejects("gives no reason", |plan| first(plan).reserved = Rate(1));
    rejects("gives no reason", |plan| first(plan).route = None);
    rejects("is strict", |plan| {
        first(plan).lsp.strict = true;
        put(plan, 0, "ab bc", "");
    });
    let mut ducted = ring(|links| links.iter_mut().for_each(|link| link.srlgs = vec!["duct".into()]));
    first(&mut ducted).protection = Protection::Srlg;
    assert_fault(verify(&ducted), "claims Srlg");
    let mut eight = testing::found(links("ab ab2 bc bc2", 1, 10), vec![lsp("ac", 1)]);
    put(&mut eight, 0, "ab bc", "ab2 bc2");
    first(&mut eight).protection = Protection::Node;
    assert_fault(verify(&eight), "claims Node");
}

#[test]
fn latency_limits_hold() {
    rejects("slower than the limit", |plan| first(plan).latency_limit = Some(Micros(9)));
    rejects("less than it asked for", |plan| first(plan).lsp.max_latency = Some(Micros(9)));
}

#[test]
fn cables_that_must_be_on_are_on() {
    assert_fault(verify(&ring(|links| links[0].cables[1].pinned = true)), "pinned cable ab/2");
    assert_fault(verify(&ring(|links| links[4].floor = 1)), "below its floor");
    assert_fault(verify(&ring(|links| links[0].min_links = 2)), "below its min-links");
    rejects("cannot report its recovery", |plan| {
        plan.link_mut(LinkIx(0)).cables[1].state = CableState::Failed
    });
    rejects("held awake", |plan| plan.wake_all = true);
    rejects("keep-connected asks for 3", |plan| plan.policy.keep_connected = 3);
    rejects("lower bound", |plan| plan.lower_bound = Some(5));
}

#[test]
fn a_revision_may_not_outrun_its_confirmations() {
    let wake_chord = |plan: &mut Plan| plan.link_mut(LinkIx(4)).cables[0] = CablePlan::ON;
    rejects_step("before it is confirmed up", |_| (), wake_chord);
    rejects_step("lets go of its old paths", |_| (), |plan| first(plan).command = 2);
    rejects_step(
        "before its traffic is gone",
        |plan| {
            let old = Retiring { command: 0, route: first(plan).route.clone() };
            first(plan).retiring.push(old);
            put(plan, 0, "ab bc", "");
        },
        |plan| plan.link_mut(LinkIx(2)).cables[0].on = false,
    );
}

#[test]
fn only_an_lsp_that_has_been_carried_and_is_not_strict_may_be_given_a_slow_path() {
    let step = |command, strict| {
        let mut old = Plan { revision: 2, ..ring(|_| ()) };
        let lsp = Lsp { strict, protection: Protection::None, max_latency: Some(Micros(1)), ..lsp("ab", 1) };
        old.lsps.push(Some(LspPlan { command, ..LspPlan::unplaced(lsp) }));
        let (mut new, slot) = (Plan { revision: 3, ..old.clone() }, old.lsps.len() - 1);
        let route = Route::single(testing::path(old.network(), "ab", "ab"));
        new.lsps[slot].as_mut().unwrap().place(old.network(), Some(route), Shortfall::Latency);
        Verifier::new(&old).unwrap().advance(&new)
    };
    step(1, false).unwrap();
    assert_fault(step(0, false), "is given a path slower");
    assert_fault(step(1, true), "is given a path slower");
}

#[test]
fn an_overloaded_or_drained_link_takes_nothing_new() {
    let overload = |plan: &mut Plan| {
        plan.policy.max_utilization = Ratio(500_000);
        (0..4).for_each(|link| plan.link_mut(LinkIx(link)).overloaded = true);
    };
    rejects_step("capacity that link ab does not have", overload, |plan| add(plan, "ab", 1, "ab", ""));
    rejects_step(
        "which is drained",
        |plan| plan.link_mut(LinkIx(0)).drained = true,
        |plan| add(plan, "ab", 1, "ab", ""),
    );
    rejects_step("holds 11 bit/s", |_| (), |plan| add(plan, "ab", 3, "ab", ""));
}

#[test]
fn an_edit_of_a_link_is_checked_against_the_lsps_that_stay_on_it() {
    let step = |edit: fn(&mut Link)| {
        let mut old = Plan { revision: 1, ..ring(|_| ()) };
        (first(&mut old).latency_limit, first(&mut old).protection) = (Some(Micros(10)), Protection::Srlg);
        first(&mut old).lsp.protection = Protection::Srlg;
        let edited = ring(|links| links.iter_mut().step_by(2).for_each(edit)).network;
        Verifier::new(&old).unwrap().advance(&Plan { revision: 2, network: edited, ..old })
    };
    step(|link| link.latency = Some(Micros(4))).unwrap();
    assert_fault(step(|link| link.latency = Some(Micros(6))), "slower than the limit");
    assert_fault(step(|link| link.srlgs.push("duct".into())), "claims Srlg");
    assert_fault(step(|link| link.cables[0].capacity = Rate(7)), "holds 8 bit/s");
}

#[test]
fn paths_keep_to_hop_limits_excluded_groups_and_the_active_stretch() {
    rejects("2 hops, where 1", |plan| first(plan).lsp.max_hops = Some(1));
    rejects("2 hops, where 1", |plan| plan.policy.max_hops = Some(1));
    let mut plan = ring(|links| links[3].groups = vec!["red".into()]);
    first(&mut plan).lsp.exclude_groups = vec!["red".into()];
    assert_fault(verify(&plan), "link da of the excluded group red");
    rejects("is not held to", |plan| {
        plan.policy.max_active_stretch = Some(Ratio::ONE);
        first(plan).active_latency_limit = Some(Micros(11));
    });
    let mut plan = ring(|links| links[1..3].iter_mut().for_each(|link| link.srlgs = vec!["duct".into()]));
    (first(&mut plan).lsp.protection, first(&mut plan).protection) =
        (Protection::NodeSrlg, Protection::NodeSrlg);
    assert_fault(verify(&plan), "claims NodeSrlg");
}

#[test]
fn no_cable_sleeps_that_measured_traffic_needs() {
    let measured = |state, latest, unreserved| {
        move |plan: &mut Plan| {
            let load = MeasuredLoad {
                state,
                latest: Rate(latest),
                unreserved: Rate(unreserved),
                ..MeasuredLoad::default()
            };
            plan.link_mut(LinkIx(0)).measured[0] = Some(load);
        }
    };
    let mut plan = ring(|_| ());
    measured(MeasurementState::Current, 9, 1)(&mut plan);
    verify(&plan).unwrap();
    rejects("measured traffic need", measured(MeasurementState::Current, 10, 2));
    rejects("measured traffic need", measured(MeasurementState::Current, 11, 0));
    rejects("load is not known", measured(MeasurementState::Stale, 0, 0));
    rejects("load is not known", measured(MeasurementState::Outdated, 0, 0));
    rejects("load is not known", |plan| {
        measured(MeasurementState::Current, 9, 1)(plan);
        plan.link_mut(LinkIx(0)).measured[0].as_mut().unwrap().saturated = true;
    });
}

#[test]
fn a_fixed_lsp_is_powered_and_never_moved() {
    let fix = |plan: &mut Plan| first(plan).lsp.fixed = true;
    rejects("its fixed LSPs", |plan| {
        fix(plan);
        plan.link_mut(LinkIx(2)).cables[0] = CablePlan::ASLEEP;
    });
    rejects_step("is fixed, but was moved", fix, |plan| put(plan, 0, "da cd", "ab bc"));
    rejects_step("has a command", fix, |plan| first(plan).command = 2);
}
