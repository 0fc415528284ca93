//! The limits of the paper's model, and the bounds of its Theorem 1.

use super::bound::Bounder;
use super::{NoClock, Placer, PlanError, Supply, finish, greedy};
use crate::model::{Backup, LinkIx, MovePolicy, Plan, Protection};

/// Theorem 1 with the capacity limits of P′ left out: a cost that no plan goes below, and the cost
/// of the same routes rounded up to whole cables, if they fit.
pub(crate) fn theorem_1(start: &Plan) -> Result<(u64, Option<u64>), PlanError> {
    check(start, "Theorem 1")?;
    let (network, supply) = (start.network(), Supply::new(start));
    let (placer, (routes, ledger)) = (Placer::new(start, &supply), greedy::cheapest_routes(start)?);
    let lsps = routes.iter().map(|(demand, route)| {
        let on_bridges = route
            .exposure(network, demand.protection)
            .links
            .iter()
            .all(|link| placer.bridges()[link.index()]);
        (*demand, demand.protection != Protection::None && on_bridges)
    });
    let fits = network.link_ixs().all(|link| ledger.peak(link) <= supply.most(link));
    let upper = fits.then(|| finish::power(start, &ledger, |_| true).cost());
    Ok((Bounder::new(start, placer.bridges(), lsps, &NoClock).bound(), upper))
}

/// Refuses inputs that use anything the model has no place for, and names all of it.
pub(super) fn check(start: &Plan, user: &'static str) -> Result<(), PlanError> {
    let network = start.network();
    let lsp = |what: &str, has: fn(&crate::model::Lsp) -> bool| {
        start
            .lsps()
            .find(|lsp| !lsp.deleted && has(&lsp.lsp))
            .map(|lsp| format!("{what} (LSP {})", lsp.lsp.id))
    };
    let link = |what: &str, has: &dyn Fn(LinkIx) -> bool| {
        network
            .link_ixs()
            .find(|&link| has(link))
            .map(|link| format!("{what} (link {})", network.link(link).id))
    };
    let cables = |link| 0..network.link(link).cables.len();
    let kind = |link, n: usize| (network.link(link).cables[n].capacity, network.cable_cost(link, n));
    let is_grouped = |link, n| network.groups_of(link, n).iter().any(|&group| network.group_cost(group) > 0);
    let features = [
        (start.policy().backup == Backup::Shared).then(|| "shared backup".into()),
        start.policy().limits_stretch().then(|| "a stretch limit".into()),
        start.policy().max_hops.map(|_| "a hop limit".into()),
        (start.policy().moves == MovePolicy::Repairs && start.lsps().any(|lsp| lsp.route.is_some()))
            .then(|| "paths that must not move".into()),
        lsp("node protection", |lsp| lsp.protection.covers_nodes()),
        lsp("SRLG protection", |lsp| lsp.protection.covers_srlgs()),
        lsp("hop limits", |lsp| lsp.max_hops.is_some()),
        lsp("excluded groups", |lsp| !lsp.exclude_groups.is_empty()),
        lsp("fixed paths", |lsp| lsp.fixed),
        lsp("latency limits", |lsp| lsp.max_latency.is_some()),
        link("unequal cables in a bundle", &|link| cables(link).any(|n| kind(link, n) != kind(link, 0))),
        link("min-links", &|link| network.link(link).min_links > 1),
        link("power groups", &|link| cables(link).any(|n| is_grouped(link, n))),
    ];
    let features: Vec<String> = features.into_iter().flatten().collect();
    if features.is_empty() {
        Ok(())
    } else {
        Err(PlanError::Unmodelled { user, features: features.join(", ") })
    }
}
