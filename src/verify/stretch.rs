//! The rule of `max-active-stretch`, for a plan at rest.
//!
//! An LSP may be over its limit, and is then counted late. So what has to hold is that no limit is
//! stated higher than it is.

use std::collections::HashMap;

use super::connectivity::{Role, role};
use super::{Violation, require};
use crate::model::{Id, NodeIx, Plan};

pub(super) fn check(plan: &Plan) -> Result<(), Violation> {
    let Some(stretch) = plan.policy().max_active_stretch.filter(|_| plan.revision() == 0) else {
        return Ok(());
    };
    let (network, mut known) = (plan.network(), HashMap::new());
    for lsp in plan.lsps().filter(|lsp| !lsp.lsp.fixed) {
        let Some(active) = lsp.route.as_ref().map(|route| &route.active) else { continue };
        let (source, target) = (network.tail(active[0]), network.head(active[active.len() - 1]));
        let excluded = &lsp.lsp.exclude_groups;
        let delays = known.entry((source, excluded)).or_insert_with(|| delays_from(plan, source, excluded));
        let fail = |fault| Violation::Lsp { id: lsp.lsp.id.clone(), fault };
        require!(
            fail,
            lsp.active_latency_limit.is_some_and(|limit| limit.0 <= stretch.of(delays[target.index()])),
            "is not held to {stretch} times its shortest path"
        );
    }
    Ok(())
}

/// Bellman and Ford's, over the links that work and are in none of these groups.
fn delays_from(plan: &Plan, source: NodeIx, excluded: &[Id]) -> Vec<u64> {
    let network = plan.network();
    let usable = network.link_ixs().filter(|&link| {
        role(plan, link) != Role::Absent && !network.link(link).groups.iter().any(|id| excluded.contains(id))
    });
    let hops: Vec<_> = usable.flat_map(|link| network.hops(link)).collect();
    let mut delays = vec![u64::MAX; network.nodes().len()];
    delays[source.index()] = 0;
    let mut is_final = false;
    while !std::mem::replace(&mut is_final, true) {
        for &hop in &hops {
            let latency = network.latency(hop.link()).map_or(u64::MAX, |time| time.0);
            let through = delays[network.tail(hop).index()].saturating_add(latency);
            if through < delays[network.head(hop).index()] {
                (delays[network.head(hop).index()], is_final) = (through, false);
            }
        }
    }
    delays
}
