//! From a file's edges to the model's links: twins, capacities, bundles and directions.

use std::collections::{HashMap, VecDeque};

use super::names::name_links;
use crate::formats::ReadOptions;
use crate::formats::draft::{Direction, Draft, DraftLink, counted};
use crate::formats::error::Fault;
use crate::formats::text::Spot;
use crate::model::{Cable, Id, Power, Rate, limits};

pub(super) fn shape(draft: &mut Draft, options: &ReadOptions) -> Result<(), Fault> {
    if draft.links.is_empty() {
        return Err(Spot::NOWHERE.fault(
            "the file has no links; if it holds demands, give it with --demands beside a network file",
        ));
    }
    // These names go into the id of every cable, so they are checked before that multiplies them.
    for DraftLink { spot, link, .. } in &draft.links {
        if [&link.id, &link.source, &link.target].iter().any(|name| name.len() > limits::ID_BYTES) {
            return Err(spot.fault(format_args!("a name here is longer than {} bytes", limits::ID_BYTES)));
        }
    }
    let edges = draft.links.len();
    draft.links.retain(|edge| edge.link.source != edge.link.target);
    if edges > draft.links.len() {
        draft.notes.push(format!("skipped {}", counted(edges - draft.links.len(), "self-loop")));
    }
    if draft.direction != Direction::AsGiven {
        join_twins(draft);
    }
    resize(draft, options)?;
    name_links(&mut draft.links);
    if options.one_way {
        let reverses: Vec<_> = draft.links.iter_mut().filter(|it| !it.link.one_way).map(split).collect();
        draft.links.extend(reverses);
    }
    Ok(())
}

pub(super) fn reverse_id(id: &Id) -> String {
    format!("{id}~rev")
}

/// Makes one duplex link of each two opposite edges, if that leaves no edge over.
fn join_twins(draft: &mut Draft) {
    let mut waiting: HashMap<(&Id, &Id), VecDeque<usize>> = HashMap::new();
    let mut twins = Vec::new();
    for (n, DraftLink { link, .. }) in draft.links.iter().enumerate() {
        match waiting.get_mut(&(&link.target, &link.source)).and_then(VecDeque::pop_front) {
            Some(first) => twins.push((first, n)),
            None => waiting.entry((&link.source, &link.target)).or_default().push_back(n),
        }
    }
    if let Some(&lone) = waiting.values().flatten().min() {
        if draft.direction == Direction::TwinsOrOneWay {
            let (from, to) = (&draft.links[lone].link.source, &draft.links[lone].link.target);
            draft.notes.push(format!("the edge from {from} to {to} has no opposite, so all are one-way"));
            draft.links.iter_mut().for_each(|edge| edge.link.one_way = true);
        }
        return;
    }
    twins.sort_unstable();
    let joined = twins.iter().map(|&(first, second)| {
        let (mut joined, second) = (draft.links[first].clone(), &draft.links[second]);
        if second.sized && (!joined.sized || second.capacity() < joined.capacity()) {
            (joined.link.cables, joined.sized) = (second.link.cables.clone(), true);
        }
        joined.link.latency = joined.link.latency.max(second.link.latency);
        let risks = second.link.srlgs.iter().filter(|srlg| !draft.links[first].link.srlgs.contains(srlg));
        joined.link.srlgs.extend(risks.take(limits::MEMBERSHIPS + 1).cloned());
        let groups =
            second.link.groups.iter().filter(|group| !draft.links[first].link.groups.contains(group));
        joined.link.groups.extend(groups.cloned());
        joined
    });
    draft.links = joined.collect();
    if !twins.is_empty() {
        let pairs = counted(twins.len(), "pair");
        draft.notes.push(format!("merged {pairs} of opposite edges into duplex links"));
    }
}

/// Applies `--capacity`, `--default-capacity` and `--bundle-size`.
fn resize(draft: &mut Draft, options: &ReadOptions) -> Result<(), Fault> {
    let flag = |name, text: &Option<String>| {
        text.as_deref().map(|text| Spot::NOWHERE.rate(name, text, draft.unit)).transpose()
    };
    let forced = flag("--capacity", &options.capacity)?;
    let fallback = flag("--default-capacity", &options.default_capacity)?;
    let mut lacking = draft.links.iter().filter(|edge| !edge.sized);
    if let (None, Some(DraftLink { spot, link, .. })) = (forced.or(fallback), lacking.next()) {
        let (lacking, all) = (1 + lacking.count(), draft.links.len());
        let others = if lacking < all { ", or only those without with --default-capacity" } else { "" };
        return Err(spot.fault(format_args!(
            "{lacking} of {all} links have no capacity, the first from {} to {}; set every link's \
             with --capacity, like `--capacity 400G`{others}",
            link.source, link.target,
        )));
    }
    let most = limits::CABLES_PER_LINK.min(limits::CABLES / draft.links.len().max(1)).max(1);
    if options.bundle_size.is_some_and(|size| !(1..=most).contains(&size)) {
        return Err(Spot::NOWHERE.fault(format_args!("--bundle-size must be from 1 to {most}")));
    }
    let mut stripped = 0;
    for edge in &mut draft.links {
        let capacity = forced.or(fallback.filter(|_| !edge.sized));
        if capacity.is_none() && options.bundle_size.is_none() {
            continue;
        }
        let count = options.bundle_size.unwrap_or(edge.link.cables.len());
        let each = Rate(capacity.unwrap_or(edge.capacity()).0 / count.max(1) as u64);
        edge.link.cables.iter_mut().for_each(|cable| cable.capacity = each);
        if count != edge.link.cables.len() {
            let plain = Cable::new("", each);
            stripped +=
                usize::from(!edge.asleep.is_empty() || edge.link.cables.iter().any(|it| *it != plain));
            (edge.link.cables, edge.asleep) = (vec![plain; count], Vec::new());
        }
    }
    if stripped > 0 {
        draft.notes.push(format!(
            "warning: --bundle-size replaced the cables of {}, with their ports, watts and other details",
            counted(stripped, "link")
        ));
    }
    Ok(())
}

/// Makes a duplex link one-way, and returns its reverse. The two share each cable's watts.
fn split(edge: &mut DraftLink) -> DraftLink {
    edge.link.one_way = true;
    let mut reverse = edge.clone();
    let link = &mut reverse.link;
    link.id = reverse_id(&link.id).into();
    std::mem::swap(&mut link.source, &mut link.target);
    for ((back, forth), n) in link.cables.iter_mut().zip(&mut edge.link.cables).zip(1..) {
        back.id = format!("{}/{n}", link.id).into();
        std::mem::swap(&mut back.source_port, &mut back.target_port);
        back.power = forth.power.map(|power| Power(power.0 / 2));
        forth.power = forth.power.map(|power| Power(power.0.div_ceil(2)));
    }
    reverse
}
