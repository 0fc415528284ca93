//! Plans survive the trip through messages and JSON.

use proptest::prelude::*;
use prost::Message;

use super::*;
use crate::model::testing::{self, Size, links, lsp};
use crate::model::{LspPlan, MeasuredLoad, MeasurementState, Micros, Plan, Rate, Retiring, Route, Shortfall};
use crate::planner;

fn follow(replica: &mut Replica, old: Option<&Plan>, new: &Plan) -> Result<usize, BadPlan> {
    let parts = updates(
        old,
        new,
        &new.summary(),
        &proto::Cursor { store_id: "store".into(), revision: new.revision, term: 1 },
    );
    for (n, part) in parts.iter().enumerate() {
        assert!(part.0.len() < 1 << 20);
        let message = proto::WatchResponse::decode(part.0.clone()).unwrap();
        assert!(message.encode_to_vec() == part.0, "the generated encoder writes other bytes");
        let complete = replica.apply(message)?;
        assert_eq!(complete, n + 1 == parts.len());
    }
    assert_eq!(replica.plan().sorted(), new.sorted());
    Ok(parts.len())
}

proptest! {
    #[test]
    fn a_plan_reads_back_from_its_json(seed: u64) {
        let found = testing::random(&mut fastrand::Rng::with_seed(seed), Size { nodes: 6, links: 10, lsps: 8 });
        let plan = planner::plan(&found, &planner::Options { work_limit: Some(0), ..Default::default() }, &planner::NoClock).unwrap();
        let mut json = Vec::new();
        write_json(&plan, &mut json).unwrap();
        prop_assert_eq!(Replica::assemble([serde_json::from_slice(&json).unwrap()]).unwrap(), plan);
    }

    #[test]
    fn an_lsp_in_any_state_reads_back_from_its_bytes(seed: u64) {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let mut plan = testing::random(rng, Size { nodes: 6, links: 10, lsps: 8 });
        plan = testing::constrain(rng, &plan);
        let network = plan.network.clone();
        for hop in network.link_ixs().flat_map(|link| network.hops(link)) {
            let state = rng.choice([MeasurementState::Current, MeasurementState::Outdated, MeasurementState::Stale]).unwrap();
            let load = MeasuredLoad { state, latest: Rate(rng.u64(..9)), unreserved: Rate(rng.u64(..9)), igp: Rate(rng.u64(..9)), displaced: Rate(rng.u64(..9)), saturated: rng.bool() };
            plan.link_mut(hop.link()).measured[hop.index() % 2] = rng.bool().then_some(load);
            plan.link_mut(hop.link()).worst_igp[hop.index() % 2] = Rate(rng.u64(..9));
        }
        for slot in 0..8 {
            let lsp = plan.lsps[slot].as_mut().unwrap();
            let demand = lsp.lsp.demand(&network);
            let paths = testing::all_paths(&network, demand.source, demand.target);
            let route = |rng: &mut fastrand::Rng| {
                let [active, backup] = [(); 2].map(|()| rng.choice(&paths).filter(|_| rng.u8(..4) > 0).cloned());
                active.map(|active| Route { active, backup })
            };
            let number = |rng: &mut fastrand::Rng| rng.u64(..) >> rng.u8(..64) >> 1;
            let reason = rng.choice([Shortfall::Capacity, Shortfall::Pending, Shortfall::Refused, Shortfall::Constraints, Shortfall::Forbidden, Shortfall::Fixed]).unwrap();
            lsp.place(&network, route(rng), reason);
            (lsp.command, lsp.deleted, lsp.overdue) = (number(rng), rng.bool(), rng.bool());
            lsp.open_since = number(rng);
            lsp.latency_limit = rng.bool().then(|| Micros(number(rng)));
            (lsp.lsp.fixed, lsp.active_latency_limit) = (rng.bool(), rng.bool().then(|| Micros(number(rng))));
            lsp.retiring = (0..rng.u8(..9)).map(|_| Retiring { command: number(rng), route: route(rng) }).collect();

            let Some(sent) = lsp_message(&network, lsp).exposure else { continue };
            let exposure = lsp.route.as_ref().unwrap().exposure(&network, lsp.lsp.protection);
            prop_assert_eq!(sent.links, encode::strings(exposure.links.iter().map(|&link| &network.link(link).id)));
            prop_assert_eq!(sent.nodes, encode::strings(exposure.nodes.iter().map(|&node| &network.node(node).id)));
            prop_assert_eq!(sent.srlgs, encode::strings(&exposure.srlgs));
        }
        follow(&mut Replica::default(), None, &plan).unwrap();
    }
}

#[test]
fn a_large_snapshot_is_cut_into_parts_and_a_small_revision_is_not() {
    let old = testing::found(links("ab", 1, 10), (0..30_000).map(|n| lsp(&format!("ab{n}"), 0)).collect());
    let mut replica = Replica::default();
    assert!(follow(&mut replica, None, &old).unwrap() > 1);
    let mut new = Plan { revision: 1, ..old.clone() };
    new.lsps[7] = None;
    new.lsps[9] = Some(LspPlan::unplaced(lsp("ab7", 3)));
    assert_eq!(follow(&mut replica, Some(&old), &new).unwrap(), 1);
}

#[test]
fn a_gap_in_the_revisions_is_an_error() {
    let old = testing::found(links("ab", 1, 10), Vec::new());
    let mut replica = Replica::default();
    follow(&mut replica, None, &old).unwrap();
    let error = follow(&mut replica, Some(&old), &Plan { revision: 2, ..old.clone() }).unwrap_err();
    assert!(error.to_string().contains("does not follow"));
    assert_eq!(replica.resume().cursor, None);
}

#[test]
fn a_link_that_joins_an_srlg_is_sent_with_its_lsps_and_no_others() {
    let mut old = testing::found(links("ab bc", 1, 10), vec![lsp("ab", 1), lsp("bc", 1)]);
    for (slot, id) in ["ab", "bc"].into_iter().enumerate() {
        let route = Route::single(testing::path(&old.network, id, id));
        old.lsps[slot].as_mut().unwrap().place(&old.network, Some(route), Shortfall::Topology);
    }
    let mut edited = old.network.links().to_vec();
    edited[1].srlgs.push("duct".into());
    let new = Plan { revision: 1, network: testing::network(edited).into(), ..old.clone() };
    let part = updates(Some(&old), &new, &new.summary(), &proto::Cursor::default()).remove(0);
    let Some(proto::watch_response::Event::Update(update)) =
        proto::WatchResponse::decode(part.0).unwrap().event
    else {
        panic!("no update")
    };
    assert!(update.plan.unwrap().lsps.iter().map(|lsp| &*lsp.id).eq(["bc"]));
}
