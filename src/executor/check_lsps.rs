//! What stands in the way of moving LSPs: sessions, labels and depth.

use std::collections::BTreeMap;

use super::check::Findings;
use super::rules::{Atlas, Executor, Listing, Stage, Standing, is_learned};
use super::status::Listings;
use crate::model::{Id, Micros, Plan, Shortfall};

/// So many LSPs are named for each router.
const NAMED: usize = 5;

/// `listings` are those of the running executor, or why they cannot be had.
pub(super) fn check(
    rules: &Executor,
    plan: Option<&Plan>,
    listings: Result<&Listings, &String>,
    all: &mut BTreeMap<Id, Findings>,
) {
    let routers = &rules.ports().routers;
    let heads = || routers.iter().filter(|(_, router)| router.traits.head_end.is_some()).map(|(id, _)| id);
    for id in heads() {
        let findings = all.entry(id.clone()).or_default();
        match listings.map(|listings| listings.get(id)) {
            Ok(Some(listing)) => check_session(listing, findings),
            Ok(None) => drop(
                findings
                    .problems
                    .insert("the running executor has no pcep address for it; restart that".to_owned()),
            ),
            Err(why) => drop(findings.notes.insert(format!("its PCEP session is not checked: {why}"))),
        }
    }
    let Some(plan) = plan else { return };
    for lsp in plan.lsps().filter(|it| !it.lsp.fixed && !it.deleted && !is_learned(&it.lsp)) {
        let problem =
            "LSPs that start here are neither fixed nor learned over PCEP, so nothing will move them";
        all.entry(lsp.lsp.source.clone()).or_default().problems.insert(problem.to_owned());
    }
    if heads().next().is_none() {
        return;
    }
    let (atlas, network) = (rules.atlas(), plan.network());
    let sessions = || listings.into_iter().flat_map(BTreeMap::values).filter(|it| it.session != Stage::Down);
    check_links(&atlas, rules, sessions().any(|it| it.label_depth.is_some()), all);
    for (id, _) in routers.iter().filter(|(_, router)| router.traits.router_id.is_none()) {
        let findings = all.entry(id.clone()).or_default();
        findings.notes.insert("it has no router-id, so no LSP that ends here is understood".to_owned());
    }
    for (id, listing) in listings.into_iter().flatten() {
        let Some((source, depth)) = network.find_node(id).zip(listing.label_depth) else { continue };
        let lengths = atlas
            .by_router_id
            .values()
            .filter_map(|&to| Some((atlas.fewest_hops(source, to, |_| true)?.len(), atlas.name(to))));
        if let Some((hops, far)) = lengths.max().filter(|&(hops, _)| hops > depth as usize) {
            let note = format!("its depth of {depth} labels does not reach {far}, which is {hops} hops away");
            all.entry(id.clone()).or_default().notes.insert(note);
        }
    }
    let limited = plan.lsps().filter(|it| {
        is_learned(&it.lsp) && matches!(it.shortfall, Some(Shortfall::Constraints | Shortfall::Forbidden))
    });
    for lsp in limited {
        let problems = &mut all.entry(lsp.lsp.source.clone()).or_default().problems;
        if problems.len() < NAMED {
            problems.insert(format!(
                "{} lacks a path within its depth of labels and its other limits",
                lsp.lsp.id
            ));
        }
    }
}

fn check_session(listing: &Listing, findings: &mut Findings) {
    let has = match (listing.session, listing.label_depth) {
        (Stage::Down, _) => Err("it has no PCEP session"),
        (Stage::Syncing, _) => Err("it has not finished reporting its LSPs"),
        (_, Some(0)) => Err("it offers SR-MPLS with a depth of 0 labels"),
        (_, Some(depth)) => Ok(format!("PCEP with a depth of {depth} labels")),
        (_, None) => Ok("PCEP without SR-MPLS".to_owned()),
    };
    findings.problems.extend(has.as_ref().err().map(|problem| problem.to_string()));
    findings.supports.extend(has);
    findings.problems.extend(listing.problems.iter().cloned());
    findings.notes.extend(
        (listing.requests > 0).then(|| format!("{} of its requests wait for a path", listing.requests)),
    );
    let troubled = listing.lsps.iter().filter_map(|lsp| Some((lsp, lsp.note.as_ref()?)));
    for (lsp, why) in troubled.take(NAMED) {
        let list =
            if lsp.standing == Standing::Pending { &mut findings.problems } else { &mut findings.notes };
        list.insert(format!("{} is {}: {why}", lsp.id, lsp.standing.word()));
    }
}

fn check_links(atlas: &Atlas, rules: &Executor, needs_labels: bool, all: &mut BTreeMap<Id, Findings>) {
    let (network, routers) = (&atlas.network, &rules.ports().routers);
    let mut unused: BTreeMap<_, Vec<&Id>> =
        routers.iter().map(|(id, router)| (id, router.traits.links.keys().collect())).collect();
    for hop in network.link_ixs().flat_map(|link| link.hops()) {
        let (id, link, end) =
            (atlas.name(network.tail(hop)), network.link(hop.link()), &atlas.ends[hop.index()]);
        let Some(names) = unused.get_mut(id) else { continue };
        names.retain(|&name| *name != link.id && Some(name) != end.interface.as_ref());
        let bundle = rules.bundle(hop.link());
        let is_awake =
            bundle.cables.iter().any(|cable| bundle.ports.is_up(&cable.ends, Micros(0)) == Some(true));
        let problem = match (end.pin.label, &end.shown[..]) {
            (Some(pinned), [shown, ..]) if !end.shown.contains(&pinned) => {
                format!("its label is pinned to {pinned}, and the router shows {shown}")
            }
            (None, []) if is_awake && needs_labels => {
                "it shows no adjacency label, and none is pinned".to_owned()
            }
            (None, []) if is_awake && end.pin.address.is_none() => {
                "it has no adjacency label for SR-MPLS, and no address for RSVP-TE".to_owned()
            }
            _ => continue,
        };
        all.entry(id.clone()).or_default().problems.insert(format!("link {}: {problem}", link.id));
    }
    for (id, names) in unused.into_iter().filter(|(id, _)| routers[*id].view.is_some()) {
        let problems =
            names.into_iter().map(|name| format!("links names {name}, which is none of its links or LAGs"));
        all.entry(id.clone()).or_default().problems.extend(problems);
    }
}
