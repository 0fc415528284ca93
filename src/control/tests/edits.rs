//! Random edits and loads of every kind, under advisory rollout.

use fastrand::Rng;
use proptest::prelude::*;

use super::*;
use crate::model::testing::Size;

fn random_edits(rng: &mut Rng, plan: &Plan, other: &Plan) -> Edits {
    let mut edits = Edits { force: rng.bool(), ..Edits::default() };
    let link = rng.choice(other.network().links()).unwrap().clone();
    let lsp = format!("d{}", rng.u8(..14));
    for _ in 0..rng.u8(1..3) {
        match rng.u8(..9) {
            0 => edits.put_links.push(link.clone()),
            1 if rng.u8(..8) == 0 => {
                edits.delete_links.extend(plan.network().links().iter().map(|link| link.id.clone()))
            }
            1 => edits.delete_links.push(link.id.clone()),
            2 => edits.policy = Some(other.policy),
            3 => edits.delete_lsps.push(lsp.as_str().into()),
            4 => edits.drain.push(link.id.clone()),
            5 => edits.delete_nodes.push(link.source.clone()),
            6 => edits.put_links.extend(rng.choice(plan.network().links()).map(|old| Link {
                cables: link.cables.clone(),
                srlgs: link.srlgs.clone(),
                latency: link.latency,
                ..old.clone()
            })),
            _ => edits.put_lsps.push(testing::random_lsp(rng, &lsp, 6)),
        }
    }
    edits
}

/// The plan with the changes that are not published yet.
fn draft(controller: &Controller) -> Plan {
    Plan { input_version: controller.input_version, ..controller.lsps.over(controller.links.view()) }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(150))]

    #[test]
    fn any_edit_or_reload_gives_valid_plans_and_a_refused_one_changes_nothing(seed: u64) {
        let mut rng = Rng::with_seed(seed);
        let size = Size { nodes: 6, links: 11, lsps: 10 };
        let mut rig = Rig::new(&testing::random(&mut rng, size));
        for _ in 0..40 {
            let other = testing::random(&mut rng, size);
            let (edits, before) = (random_edits(&mut rng, rig.plan(), &other), draft(&rig.controller));
            match rng.u8(..12) {
                0 => {
                    rig.step();
                    if rig.controller.handle_load(&other, None, false, rig.now).is_err() && rng.bool() {
                        rig.controller.handle_load(&other, None, true, rig.now).unwrap();
                    }
                }
                1 if rig.controller.wants_optimizing() && before.input_version == rig.plan().input_version => rig.optimize(),
                2 if before.network.find_node("n0").is_some() => rig.observe(Element::Node("n0".into()), rng.bool()),
                _ => prop_assert!(rig.change(edits).is_ok() || draft(&rig.controller) == before),
            }
            if rng.bool() {
                rig.run(rng.u64(..40));
            }
        }
        rig.run(100_000);
        prop_assert_eq!(rig.controller.next_step(), None);
        prop_assert!(rig.plan().lsps().all(|lsp| lsp.retiring.is_empty() && lsp.shortfall != Some(Shortfall::Pending)));
    }
}
