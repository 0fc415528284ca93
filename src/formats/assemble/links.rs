//! From a file's edges to the model's links: twins, capacities, bundles and directions.

use std::collections::{HashMap, VecDeque};

use crate::formats::ReadOptions;
use crate::formats::draft::{Direction, Draft, DraftLink, counted, rate};
use crate::formats::error::Fault;
use crate::formats::text::Spot;
use crate::model::{Id, Rate, limits};

pub(super) fn shape(draft: &mut Draft, options: &ReadOptions) -> Result<(), Fault> {
    let edges = draft.links.len();
    draft.links.retain(|edge| edge.link.source != edge.link.target);
    if edges > draft.links.len() {
        draft.notes.push(format!("skipped {}", counted(edges - draft.links.len(), "self-loop")));
    }
    if draft.direction != Direction::AsGiven {
        join_twins(draft);
    }
    resize(draft, options)?;
    if options.one_way {
        let reverses: Vec<_> = draft.links.iter_mut().filter(|it| !it.link.one_way).map(split).collect();
        draft.links.extend(reverses);
    }
    Ok(())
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
            let id = &draft.links[lone].link.id;
            draft.notes.push(format!("edge {id} has no opposite, so every edge is a one-way link"));
            draft.links.iter_mut().for_each(|edge| edge.link.one_way = true);
        }
        return;
    }
    twins.sort_unstable();
    let joined = twins.iter().map(|&(first, second)| {
        let (first, second) = (&draft.links[first], &draft.links[second]);
        let lesser = if second.sized && (!first.sized || second.capacity() < first.capacity()) {
            second
        } else {
            first
        };
        let each = lesser.link.cables.first().map_or(Rate(0), |cable| cable.capacity);
        let mut link = first.link.clone().with_cables(lesser.link.cables.len(), each);
        link.latency = first.link.latency.max(second.link.latency);
        DraftLink { spot: first.spot, link, sized: lesser.sized }
    });
    draft.links = joined.collect();
    if !twins.is_empty() {
        draft
            .notes
            .push(format!("merged {} of opposite edges into duplex links", counted(twins.len(), "pair")));
    }
}

/// Applies `--capacity` and `--bundle-size`.
fn resize(draft: &mut Draft, options: &ReadOptions) -> Result<(), Fault> {
    let capacity = options.capacity.as_deref();
    let capacity = capacity.map(|text| rate(Spot::NOWHERE, "--capacity", text, draft.unit)).transpose()?;
    let mut lacking = draft.links.iter().filter(|edge| !edge.sized);
    if let (None, Some(first)) = (capacity, lacking.next()) {
        return Err(first.spot.fault(format_args!(
            "link {} has no capacity ({} of {} have none); give every link one with --capacity, like \
             `--capacity 400G`",
            first.link.id,
            1 + lacking.count(),
            draft.links.len(),
        )));
    }
    if let Some(size) = options.bundle_size {
        let most = limits::CABLES_PER_LINK.min(limits::CABLES / draft.links.len().max(1));
        if !(1..=most).contains(&size) {
            return Err(Spot::NOWHERE.fault(format_args!("--bundle-size must be from 1 to {most}")));
        }
    } else if capacity.is_none() {
        return Ok(());
    }
    for edge in &mut draft.links {
        let count = options.bundle_size.unwrap_or(edge.link.cables.len());
        let each = Rate(capacity.unwrap_or(edge.capacity()).0 / count.max(1) as u64);
        if count == edge.link.cables.len() {
            edge.link.cables.iter_mut().for_each(|cable| cable.capacity = each);
        } else {
            edge.link = edge.link.clone().with_cables(count, each);
        }
    }
    Ok(())
}

/// Makes a duplex link one-way, and returns its reverse.
fn split(edge: &mut DraftLink) -> DraftLink {
    edge.link.one_way = true;
    let mut link = edge.link.clone();
    link.id = format!("{}~rev", link.id).into();
    std::mem::swap(&mut link.source, &mut link.target);
    for (cable, n) in link.cables.iter_mut().zip(1..) {
        cable.id = format!("{}/{n}", link.id).into();
        std::mem::swap(&mut cable.source_port, &mut cable.target_port);
    }
    DraftLink { link, ..*edge }
}
