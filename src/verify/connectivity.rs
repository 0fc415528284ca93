//! The rule of `keep-connected`.
//!
//! Every pair of routers keeps k link-disjoint powered paths, or as many as there are, exactly
//! when the ends of each working link that is asleep have k. A cut with fewer than k powered links
//! then holds no sleeping link, so it is as wide as the topology allows.

use super::link::capacity;
use super::{Violation, require};
use crate::model::{Hop, LinkIx, Network, NodeIx, Plan};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Absent,
    Asleep,
    Powered,
}

pub(super) fn role(plan: &Plan, link: LinkIx) -> Role {
    if plan.link(link).drained || capacity(plan, link, |cable| !cable.is_broken()) == 0 {
        Role::Absent
    } else if capacity(plan, link, |cable| cable.on && !cable.is_broken()) == 0 {
        Role::Asleep
    } else {
        Role::Powered
    }
}

pub(super) fn check(plan: &Plan) -> Result<(), Violation> {
    let (network, wanted) = (plan.network(), plan.policy().keep_connected);
    if wanted == 0 {
        return Ok(());
    }
    let mut leaving = vec![Vec::new(); network.nodes().len()];
    let mut spare = vec![0; network.links().len() * 2];
    for link in network.link_ixs().filter(|&link| role(plan, link) == Role::Powered) {
        link.hops().into_iter().for_each(|hop| leaving[network.tail(hop).index()].push(hop));
        network.hops(link).for_each(|hop| spare[hop.index()] = 1);
    }
    for link in network.link_ixs().filter(|&link| role(plan, link) == Role::Asleep) {
        let fail = |fault| Violation::Link { id: network.link(link).id.clone(), fault };
        for hop in network.hops(link) {
            let mut spare = spare.clone();
            let found = (0..wanted)
                .take_while(|_| augment(network, &leaving, &mut spare, network.tail(hop), network.head(hop)))
                .count();
            require!(
                fail,
                found == wanted as usize,
                "is asleep, which leaves its ends {found} disjoint powered paths where keep-connected asks for {wanted}"
            );
        }
    }
    Ok(())
}

/// Pushes one more unit of flow, if there is a way.
fn augment(network: &Network, leaving: &[Vec<Hop>], spare: &mut [u8], from: NodeIx, to: NodeIx) -> bool {
    let mut via: Vec<Option<Hop>> = vec![None; leaving.len()];
    let mut queue = std::collections::VecDeque::from([from]);
    while let Some(node) = queue.pop_front().filter(|_| via[to.index()].is_none()) {
        for &hop in &leaving[node.index()] {
            let far = network.head(hop);
            if spare[hop.index()] > 0 && far != from && via[far.index()].is_none() {
                via[far.index()] = Some(hop);
                queue.push_back(far);
            }
        }
    }
    let mut at = to;
    while let Some(hop) = via[at.index()] {
        spare[hop.index()] -= 1;
        spare[hop.opposite().index()] += 1;
        at = network.tail(hop);
    }
    at == from
}
