//! The rules for one LSP's paths, and for what is claimed of them.

use super::totals::{cutting, kinds};
use super::{Violation, require};
use crate::model::{Hop, LspPlan, Micros, Network, Path, Plan, Protection, Route};

/// The paths of `was`, the same LSP in the revision before, have been walked already.
pub(super) fn check(plan: &Plan, was: Option<&LspPlan>, lsp: &LspPlan) -> Result<(), Violation> {
    let (network, asked) = (plan.network(), &lsp.lsp);
    let fail = |fault| Violation::Lsp { id: asked.id.clone(), fault };
    let walked = was.into_iter().flat_map(LspPlan::held).flat_map(Route::paths);
    for path in lsp.held().flat_map(Route::paths).filter(|path| walked.clone().all(|old| old != *path)) {
        walk(network, lsp, path).map_err(fail)?;
    }
    require!(fail, lsp.reserved <= asked.bandwidth, "reserves more than it asked for");
    if asked.fixed {
        require!(fail, lsp.command == 0 && lsp.retiring.is_empty(), "is fixed, but has a command");
        require!(
            fail,
            lsp.route.is_none() || lsp.reserved == asked.bandwidth,
            "is fixed, but not reserved in full"
        );
    }
    let Some(route) = &lsp.route else {
        require!(fail, lsp.deleted || lsp.shortfall.is_some(), "is not placed, and gives no reason");
        require!(fail, lsp.protection == Protection::None, "is not placed, but claims protection");
        return Ok(());
    };
    require!(fail, !lsp.deleted, "is deleted but still has a path");
    require!(
        fail,
        survives(network, route, lsp.protection),
        "claims {:?} protection, but one failure cuts both its paths",
        lsp.protection
    );
    require!(
        fail,
        within(network, route, lsp.latency_limit),
        "has a path slower than the limit it was planned under"
    );

    let protected = lsp.protection == asked.protection;
    let timely = within(network, route, asked.max_latency);
    require!(
        fail,
        lsp.shortfall.is_some() || (protected && timely && lsp.reserved == asked.bandwidth),
        "has less than it asked for, and gives no reason"
    );
    if plan.revision() == 0 && !asked.fixed {
        route.paths().try_for_each(|path| obeys(plan, lsp, path)).map_err(fail)?;
        require!(fail, protected || !asked.strict, "is strict but was admitted with less protection");
        require!(fail, timely, "has a path slower than its latency limit");
    }
    Ok(())
}

/// The rules for changing an LSP from one revision to the next. `claim` hears of each hop on
/// which it takes more than before, and which must therefore be within its limits.
pub(super) fn check_step(
    plan: &Plan,
    was: Option<&LspPlan>,
    is: &LspPlan,
    has_new_inputs: bool,
    mut claim: impl FnMut(Hop),
) -> Result<(), Violation> {
    let network = plan.network();
    let fail = |fault| Violation::Lsp { id: is.lsp.id.clone(), fault };
    if is.lsp.fixed {
        require!(
            fail,
            has_new_inputs || was.is_some_and(|was| was.route == is.route),
            "is fixed, but was moved"
        );
        return Ok(());
    }
    // The paths that an LSP is found on or handed over on are facts, and no decision of the controller's.
    let was = was.filter(|was| !(was.lsp.fixed && has_new_inputs));
    let commands = is.retiring.iter().map(|old| (old.command, &old.route)).chain([(is.command, &is.route)]);
    let found = commands.filter(|(command, _)| *command == 0 && was.is_none()).flat_map(|(_, route)| route);
    let before = was.into_iter().flat_map(LspPlan::held).chain(found);
    if is.command == plan.revision() {
        require!(fail, !is.retiring.is_empty(), "lets go of its old paths before the move is confirmed");
    }
    let Some(route) = &is.route else { return Ok(()) };
    let grew = was.is_some_and(|was| is.reserved > was.reserved);
    // Traffic that has been carried goes on a slow path rather than on none.
    let was_carried = before.clone().next().is_some() || was.is_some_and(|was| was.command > 0);
    let limit = is.lsp.max_latency.filter(|_| is.lsp.strict || !was_carried);
    for path in route.paths() {
        let known = before.clone().flat_map(Route::paths).any(|old| old == path);
        if known && !grew {
            continue;
        }
        require!(
            fail,
            known || limit.is_none_or(|limit| delay(network, path) <= limit),
            "is given a path slower than its latency limit"
        );
        if !known {
            obeys(plan, is, path).map_err(fail)?;
        }
        for &hop in path.iter() {
            let held = before.clone().any(|old| old.hops().any(|other| other == hop));
            let link = &network.link(hop.link()).id;
            require!(fail, held || !plan.link(hop.link()).drained, "is put on link {link}, which is drained");
            if !held || grew {
                claim(hop);
            }
        }
    }
    if is.lsp.strict && before.clone().next().is_none() {
        require!(fail, is.protection == is.lsp.protection, "is strict but was admitted with less protection");
    }
    Ok(())
}

fn walk(network: &Network, lsp: &LspPlan, path: &Path) -> Result<(), String> {
    let fail = |fault| fault;
    require!(
        fail,
        !path.is_empty() && path.links().all(|link| link.index() < network.links().len()),
        "has a path that is empty or leaves the network"
    );
    let mut at = network.tail(path[0]);
    require!(
        fail,
        network.node(at).id == lsp.lsp.source,
        "has a path that starts at {}",
        network.node(at).id
    );
    for (n, &hop) in path.iter().enumerate() {
        let enters = network.tail(hop) == at && network.hops(hop.link()).any(|way| way == hop);
        require!(
            fail,
            enters,
            "cannot enter link {} at {}",
            network.link(hop.link()).id,
            network.node(at).id
        );
        at = network.head(hop);
        require!(
            fail,
            path[..=n].iter().all(|&earlier| network.tail(earlier) != at),
            "visits {} twice",
            network.node(at).id
        );
    }
    require!(fail, network.node(at).id == lsp.lsp.target, "has a path that ends at {}", network.node(at).id);
    Ok(())
}

/// Holds a path to the hop limits and the excluded groups.
fn obeys(plan: &Plan, lsp: &LspPlan, path: &Path) -> Result<(), String> {
    let fail = |fault| fault;
    for limit in [lsp.lsp.max_hops, plan.policy().max_hops].into_iter().flatten() {
        require!(
            fail,
            path.len() <= limit as usize,
            "has a path of {} hops, where {limit} are allowed",
            path.len()
        );
    }
    for group in &lsp.lsp.exclude_groups {
        for link in path.links().map(|link| plan.network().link(link)) {
            require!(
                fail,
                !link.groups.contains(group),
                "takes link {} of the excluded group {group}",
                link.id
            );
        }
    }
    Ok(())
}

fn survives(network: &Network, route: &Route, protection: Protection) -> bool {
    let kinds = kinds(protection);
    let apart = |backup| {
        let fatal: Vec<_> = cutting(network, backup, kinds).collect();
        cutting(network, &route.active, kinds).all(|failure| !fatal.contains(&failure))
    };
    protection == Protection::None || route.backup.as_ref().is_some_and(apart)
}

fn within(network: &Network, route: &Route, limit: Option<Micros>) -> bool {
    limit.is_none_or(|limit| route.paths().all(|path| delay(network, path) <= limit))
}

/// A link of unknown latency meets no limit.
fn delay(network: &Network, path: &Path) -> Micros {
    path.latency(network).unwrap_or(Micros(u64::MAX))
}
