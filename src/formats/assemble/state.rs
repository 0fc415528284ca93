//! Puts the paths that a file gives as present into the plan.

use std::collections::HashMap;

use crate::formats::draft::DraftRoute;
use crate::formats::error::Faults;
use crate::formats::text::Spot;
use crate::model::{Id, Lsp, Network, Path, Plan, Route};

/// `spots` holds each LSP's spot, by slot.
pub(super) fn place(plan: &mut Plan, spots: &[Spot], routes: &HashMap<Spot, DraftRoute>) -> Faults {
    let (network, mut faults) = (plan.network.clone(), Faults::default());
    for (slot, spot) in spots.iter().enumerate() {
        let (Some(given), Some(planned)) = (routes.get(spot), plan.lsp(slot)) else { continue };
        let lsp = &planned.lsp;
        let path = |kind, ids| {
            resolve(plan, lsp, ids)
                .map_err(|cause| spot.fault(format_args!("LSP {}, {kind}: {cause}", lsp.id)))
        };
        let active = faults.keep(path("active", &given.active));
        let backup = (!given.backup.is_empty()).then(|| faults.keep(path("backup", &given.backup))).flatten();
        if let (Some(active), Some(planned)) = (active, &mut plan.lsps[slot]) {
            planned.place_as_found(&network, Some(Route { active, backup }));
        }
        if faults.is_full() {
            break;
        }
    }
    faults
}

fn resolve(plan: &Plan, lsp: &Lsp, ids: &[Id]) -> Result<Path, String> {
    let network = plan.network();
    let demand = lsp.demand(network);
    let path = Path::resolve(network, demand.source, demand.target, oriented(network, &lsp.source, ids))?;
    // The links of a fixed LSP are woken for it.
    let dark = path.links().find(|&link| !lsp.fixed && !plan.link(link).cables.iter().any(|cable| cable.on));
    dark.map_or(Ok(path), |link| Err(format!("link {} has no cable that is awake", network.link(link).id)))
}

/// Where `--one-way` has split a link and the path runs against it, takes the reverse link.
fn oriented<'a>(network: &'a Network, mut at: &'a Id, ids: &'a [Id]) -> impl Iterator<Item = &'a str> {
    let find = |id: &str| network.find_link(id).map(|link| network.link(link));
    ids.iter().map(move |id| {
        let Some(link) = find(id) else { return &**id };
        let forward = link.source == *at;
        at = if forward { &link.target } else { &link.source };
        let reverse = (link.one_way && !forward).then(|| find(&super::links::reverse_id(id))).flatten();
        &*reverse.unwrap_or(link).id
    })
}
