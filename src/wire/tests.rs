//! Plans survive the trip through messages and JSON.

use proptest::prelude::*;
use prost::Message;

use super::*;
use crate::model::testing::{self, Size, links, lsp};
use crate::model::{LspPlan, Plan};
use crate::planner;

struct Brief;

impl planner::Monitor for Brief {
    fn spent(&self) -> f64 {
        1.0
    }
}

fn follow(replica: &mut Replica, old: Option<&Plan>, new: &Plan) -> Result<usize, BadPlan> {
    let parts = updates(old, new, &new.summary(), "store");
    for (n, part) in parts.iter().enumerate() {
        assert!(part.0.len() < 1 << 20);
        let complete = replica.apply(proto::WatchResponse::decode(part.0.clone()).unwrap())?;
        assert_eq!(complete, n + 1 == parts.len());
    }
    assert_eq!(replica.plan().sorted(), new.sorted());
    Ok(parts.len())
}

proptest! {
    #[test]
    fn a_plan_reads_back_from_its_json(seed: u64) {
        let found = testing::random(&mut fastrand::Rng::with_seed(seed), Size { nodes: 6, links: 10, lsps: 8 });
        let plan = planner::plan(&found, &planner::Options::default(), &Brief).unwrap();
        let mut json = Vec::new();
        write_json(&plan, &mut json).unwrap();
        prop_assert_eq!(Replica::assemble([serde_json::from_slice(&json).unwrap()]).unwrap(), plan);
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
