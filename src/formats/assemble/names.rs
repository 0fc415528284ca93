//! Ids for the links, cables and LSPs that a file leaves unnamed.

use std::collections::{HashMap, HashSet};

use crate::formats::draft::DraftLink;
use crate::formats::text::Spot;
use crate::model::{Id, Lsp};

pub(super) fn name_links(links: &mut [DraftLink]) {
    let items = links.iter_mut().map(|DraftLink { link, .. }| (&mut link.id, &link.source, &link.target));
    name_by_ends(items.collect());
}

/// A name like `ae0` is often unique only on its router, so where it repeats the ends are added.
pub(super) fn qualify_local_names(links: &mut [DraftLink]) {
    let mut uses: HashMap<Id, usize> = HashMap::new();
    links.iter().for_each(|edge| *uses.entry(edge.link.id.clone()).or_default() += 1);
    for DraftLink { link, evidence, .. } in links {
        if !link.id.is_empty()
            && uses[&link.id] > 1
            && evidence.circuit.as_ref().is_none_or(|id| !id.eq_ignore_ascii_case(&link.id))
        {
            link.id = format!("{}-{}.{}", link.source, link.target, link.id).into();
        }
    }
}

pub(super) fn name_cables(links: &mut [DraftLink]) {
    for DraftLink { link, .. } in links {
        for (cable, n) in link.cables.iter_mut().zip(1..).filter(|(cable, _)| cable.id.is_empty()) {
            cable.id = format!("{}/{n}", link.id).into();
        }
    }
}

pub(super) fn name_lsps(lsps: &mut [(Spot, Lsp)]) {
    if lsps.iter().any(|(_, lsp)| lsp.id.is_empty()) {
        name_by_ends(lsps.iter_mut().map(|(_, lsp)| (&mut lsp.id, &lsp.source, &lsp.target)).collect());
    }
}

/// `a-b`, then `a-b.2` and so on, passing over the ids that the file gives.
fn name_by_ends(items: Vec<(&mut Id, &Id, &Id)>) {
    let mut taken: HashSet<Id> = items.iter().map(|(id, ..)| (*id).clone()).collect();
    let mut tried: HashMap<(&Id, &Id), usize> = HashMap::new();
    for (id, source, target) in items {
        while id.is_empty() {
            let count = tried.entry((source, target)).or_default();
            *count += 1;
            let suffix = if *count > 1 { format!(".{count}") } else { String::new() };
            let name = Id::from(format!("{source}-{target}{suffix}"));
            if taken.insert(name.clone()) {
                *id = name;
            }
        }
    }
}
