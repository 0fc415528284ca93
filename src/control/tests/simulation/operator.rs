//! Random changes to the inputs: demands, drains, the policy, the topology and whole loads.

use fastrand::Rng;

use super::SIZE;
use crate::control::{Edits, Paths};
use crate::model::testing;
use crate::model::{Id, Link, Lsp, LspPlan, Micros, Network, Plan, Rate};

/// New, resized and deleted LSPs, drains and wake-all.
pub fn daily_edits(rng: &mut Rng, plan: &Plan, is_constrained: bool) -> Edits {
    let id = format!("d{}", rng.usize(..SIZE.lsps + 8));
    let known = lsps(plan).find(|lsp| *lsp.id == id);
    let link = rng.choice(plan.network.links()).map(|link| link.id.clone());
    let mut edits = Edits::default();
    match (rng.u8(..63), known) {
        (0..4, _) if is_constrained => {
            let id = format!("f{}", rng.u8(..3));
            match testing::random_fixed(rng, &id, plan.network()) {
                Some(LspPlan { lsp, route: Some(route), .. }) if rng.u8(..3) > 0 => {
                    edits.paths.insert(lsp.id.clone(), Paths::of(&route, plan.network()));
                    edits.put_lsps.push(lsp);
                }
                _ => edits.delete_lsps.push(id.into()),
            }
        }
        (8..14, known) if is_constrained => {
            let lsp = known.unwrap_or_else(|| testing::random_lsp(rng, &id, SIZE.nodes));
            edits.put_lsps.push(testing::constrain_lsp(rng, lsp, plan.network()));
        }
        (0..8, Some(lsp)) => edits.delete_lsps.push(lsp.id),
        // Past the room of most links.
        (14..17, Some(lsp)) => edits.put_lsps.push(Lsp { bandwidth: Rate(rng.u64(20..90)), ..lsp }),
        (0..50, Some(lsp)) => edits.put_lsps.push(Lsp { bandwidth: Rate(rng.u64(0..=12)), ..lsp }),
        (0..50, None) => edits.put_lsps.push(testing::random_lsp(rng, &id, SIZE.nodes)),
        (50..52, _) => {
            let bandwidth = Rate([0, 8][rng.usize(..2)]);
            edits.put_lsps.extend(lsps(plan).map(|lsp| Lsp { bandwidth, ..lsp }));
        }
        (52, _) => (edits.drain, edits.force) = (Vec::from_iter(link), rng.bool()),
        (53..60, _) => edits.undrain.extend(link),
        _ => edits.wake_all = Some(rng.u8(..8) == 0),
    }
    edits
}

/// A change of the policy or the topology. `inventory` has every link that there is.
pub fn structural_edits(rng: &mut Rng, plan: &Plan, inventory: &Network, is_constrained: bool) -> Edits {
    let mut edits = Edits { force: rng.u8(..3) == 0, ..Edits::default() };
    let is_listed = |link: &Link| plan.network.links().iter().any(|other| is_same(other, link));
    let missing: Vec<&Link> = inventory.links().iter().filter(|link| !is_listed(link)).collect();
    let link = rng.choice(plan.network.links()).cloned();
    match (rng.u8(..13), link) {
        (0..2, _) => {
            let other = testing::random(rng, SIZE);
            edits.policy = Some(if is_constrained { testing::constrain(rng, &other) } else { other }.policy);
        }
        (2, Some(link)) => {
            // With or without the LSPs on it.
            let ix = plan.network.find_link(&link.id);
            let users = plan.lsps().filter(|lsp| {
                !lsp.deleted && lsp.held().flat_map(|route| route.hops()).any(|hop| Some(hop.link()) == ix)
            });
            let with_users = rng.bool();
            edits.delete_lsps.extend(users.filter(|_| with_users).map(|lsp| lsp.lsp.id.clone()));
            edits.delete_links.push(link.id);
        }
        (3, Some(Link { source: node, .. })) => {
            let links = plan.network.links().iter().filter(|link| link.source == node || link.target == node);
            edits.delete_links.extend(links.map(|link| link.id.clone()));
            edits
                .delete_lsps
                .extend(lsps(plan).filter(|lsp| lsp.source == node || lsp.target == node).map(|lsp| lsp.id));
            edits.delete_nodes.push(node);
        }
        (4 | 10..13, Some(link)) => {
            edits.put_links.push(Link { latency: Some(Micros(rng.u64(1..15))), ..link })
        }
        (5..7, Some(link)) => {
            // All of its cables, or all but the last.
            let mut new = with_all_cables(&link, inventory);
            new.cables.truncate(new.cables.len() - usize::from(new.cables.len() == link.cables.len()));
            edits.put_links.push(new);
        }
        _ => {
            edits.put_nodes = inventory.nodes().to_vec();
            edits.put_links.extend(missing.into_iter().cloned());
        }
    }
    edits
}

pub fn with_all_cables(link: &Link, inventory: &Network) -> Link {
    let mut cables = inventory.links().iter().find(|other| is_same(other, link)).unwrap().cables.clone();
    cables.iter_mut().zip(&link.cables).for_each(|(cable, named)| cable.id = named.id.clone());
    Link { cables, ..link.clone() }
}

/// The inputs once more, with some LSPs resized or left out, and perhaps a link renamed.
pub fn reload(rng: &mut Rng, plan: &Plan) -> Plan {
    let (network, mut links) = (plan.network(), plan.network.links().to_vec());
    if let Some(link) = links.get_mut(rng.usize(..SIZE.links + 3)) {
        let toggled = |id: &str| id.strip_suffix('x').map_or(format!("{id}x"), str::to_owned);
        link.id = toggled(&link.id).into();
        if rng.u8(..4) > 0 {
            (1..)
                .zip(&mut link.cables)
                .for_each(|(n, cable)| cable.id = Id::from(format!("{}/{n}", link.id)));
        }
    }
    let mut lsps: Vec<Lsp> = lsps(plan).filter(|_| rng.u8(..12) > 0).collect();
    lsps.iter_mut().take(rng.usize(..4)).for_each(|lsp| lsp.bandwidth = Rate(rng.u64(0..=12)));
    let network = Network::new(network.nodes().to_vec(), links, network.power_groups().to_vec()).unwrap();
    lsps.iter_mut().for_each(|lsp| lsp.exclude_groups.retain(|group| network.link_groups().contains(group)));
    let mut found = Plan::new(network, lsps, plan.policy).unwrap();
    for was in plan.lsps().filter(|lsp| lsp.lsp.fixed) {
        let Some((slot, _)) = found.slots().find(|(_, is)| is.lsp.id == was.lsp.id) else { continue };
        found.lsps[slot].as_mut().unwrap().place_as_found(plan.network(), was.route.clone());
    }
    found
}

fn lsps(plan: &Plan) -> impl Iterator<Item = Lsp> {
    plan.lsps().filter(|lsp| !lsp.deleted).map(|lsp| lsp.lsp.clone())
}

fn is_same(a: &Link, b: &Link) -> bool {
    a.id.trim_end_matches('x') == b.id.trim_end_matches('x')
}
