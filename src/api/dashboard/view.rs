//! What the page shows of one plan. Nothing here grows with the number of LSPs.

use std::cmp::Reverse;

use serde_json::{Value, json};

use crate::control::{Rationale, Refusal, explain_link, explain_lsp};
use crate::model::{CablePlan, CableState, Element, LinkIx, LinkState, LspPlan, Plan, Route};
use crate::planner::Ledger;
use crate::wire::{encode, lsp_message};

/// The most LSPs in any list.
const LISTED: usize = 40;

/// The nodes, the links with their loads, and the LSPs that lack something.
pub(super) fn map(plan: &Plan, store: &str) -> Value {
    let (network, ledger, requested) = (plan.network(), Ledger::of(plan), Ledger::requested(plan));
    let nodes = network.nodes().iter().map(|node| {
        let down = plan.down.contains(&Element::Node(node.id.clone()));
        json!({ "id": node.id, "position": encode::node(node).position, "down": down })
    });
    let links = network.link_ixs().map(|link| {
        let (spec, hop) = (network.link(link), link.hops()[0]);
        json!({
            "id": spec.id,
            "ends": [network.tail(hop).index(), network.head(hop).index()],
            "state": link_state(plan, link),
            "cables": plan.link(link).cables.iter().map(cable_state).collect::<Vec<_>>(),
            "capacity": plan.capacity(link),
            "reserved": ledger.peak(link).unwrap_or(0),
            "requested": requested.peak(link).unwrap_or(0),
            "active": network.hops(link).map(|hop| ledger.active(hop)).max(),
            "measured": plan.link(link).loads().map(|load| load.latest.0).max(),
            "isUnknown": plan.link(link).is_load_unknown(),
        })
    });
    json!({
        "store": store,
        "revision": plan.revision.to_string(),
        "nodes": nodes.collect::<Vec<_>>(),
        "links": links.collect::<Vec<_>>(),
        "short": list(plan, |lsp| lsp.shortfall.is_some() || lsp.is_late(network)),
    })
}

pub(super) fn link(rationale: &Rationale, id: &str) -> Result<Value, Refusal> {
    let plan = &rationale.plan();
    let (reasons, link) = (explain_link(rationale, id)?, plan.network().find_link(id));
    let takes_it = |lsp: &LspPlan| lsp.route.iter().flat_map(Route::hops).any(|hop| Some(hop.link()) == link);
    let link = link.map(|link| encode::link(plan, link));
    Ok(json!({ "link": link, "reasons": reasons, "lsps": list(plan, takes_it) }))
}

pub(super) fn lsp(plan: &Plan, id: &str) -> Result<Value, Refusal> {
    let lsp = plan.lsps().find(|lsp| &*lsp.lsp.id == id).map(|lsp| lsp_message(plan.network(), lsp));
    Ok(json!({ "lsp": lsp, "reasons": explain_lsp(plan, id)? }))
}

/// The LSPs that have each word of `text` in their id or in an end, in any ASCII case.
pub(super) fn search(plan: &Plan, text: &str) -> Value {
    let words: Vec<&[u8]> = text.split_whitespace().take(4).map(str::as_bytes).collect();
    let has = |name: &str, word: &[u8]| {
        name.as_bytes().windows(word.len()).any(|part| part.eq_ignore_ascii_case(word))
    };
    list(plan, |LspPlan { lsp, .. }| {
        words.iter().all(|word| [&lsp.id, &lsp.source, &lsp.target].iter().any(|name| has(name, word)))
    })
}

/// Counts the LSPs that pass, and lists the worst served and then the largest.
fn list(plan: &Plan, passes: impl Fn(&LspPlan) -> bool) -> Value {
    let mut lsps: Vec<&LspPlan> = plan.lsps().filter(|lsp| !lsp.deleted && passes(lsp)).collect();
    let total = lsps.len();
    let rank = |lsp: &&LspPlan| (lsp.route.is_some(), !lsp.falls_short(), Reverse(lsp.lsp.bandwidth));
    if total > LISTED {
        lsps.select_nth_unstable_by_key(LISTED, rank);
        lsps.truncate(LISTED);
    }
    lsps.sort_by_key(|lsp| (rank(lsp), &lsp.lsp.id));
    let first: Vec<_> = lsps.into_iter().map(|lsp| lsp_message(plan.network(), lsp)).collect();
    json!({ "total": total, "first": first })
}

/// The one thing that an operator most needs to know of a link.
fn link_state(plan: &Plan, link: LinkIx) -> &'static str {
    let link = plan.link(link);
    match link.state {
        LinkState::Failed => "failed",
        LinkState::Recovering => "recovering",
        LinkState::Up if link.drained => "drained",
        LinkState::Up if link.overloaded => "overloaded",
        LinkState::Up if link.cables.iter().any(|cable| cable.on) => "on",
        LinkState::Up => "asleep",
    }
}

fn cable_state(cable: &CablePlan) -> &'static str {
    match cable.state {
        _ if !cable.on => "asleep",
        CableState::Up => "on",
        CableState::Waking | CableState::Asleep => "waking",
        CableState::Failed | CableState::Recovering => "failed",
    }
}
