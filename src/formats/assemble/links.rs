//! From a file's edges to the model's links: twins, bundles, directions and capacities.

use super::names::{name_cables, name_links, qualify_local_names};
use super::{bundles, twins};
use crate::formats::draft::{Draft, DraftLink, Listing, UNSIZED, counted};
use crate::formats::error::Fault;
use crate::formats::text::{Source, Spot};
use crate::formats::{ReadError, ReadOptions};
use crate::model::{Cable, Id, Power, Rate, limits};

pub(super) fn shape(draft: &mut Draft, source: &Source, options: &ReadOptions) -> Result<(), ReadError> {
    let locate = |fault: Fault| fault.within(source);
    if draft.links.is_empty() {
        return Err(ReadError::of(
            &source.name,
            "the file has no links; if it holds demands, give it with --demands beside a network file",
        ));
    }
    // These names go into the id of every cable, so they are checked before that multiplies them.
    for DraftLink { spot, link, evidence, .. } in &draft.links {
        let mut names =
            [&link.id, &link.source, &link.target].into_iter().chain(evidence.lags.iter().flatten());
        if names.any(|name| name.len() > limits::ID_BYTES) {
            return Err(locate(
                spot.fault(format_args!("a name here is longer than {} bytes", limits::ID_BYTES)),
            ));
        }
    }
    let edges = draft.links.len();
    draft.links.retain(|edge| edge.link.source != edge.link.target);
    if draft.links.is_empty() {
        return Err(ReadError::of(&source.name, "every link in the file joins a router to itself"));
    }
    if edges > draft.links.len() {
        draft.notes.push(format!("skipped {}", counted(edges - draft.links.len(), "self-loop")));
    }
    let edges = draft.links.len();
    twins::join(draft, source, options.one_way)?;
    if draft.listing == Listing::Cables {
        bundles::bundle(draft);
    }
    if draft.listing == Listing::Cables || (draft.listing == Listing::Links && edges > draft.links.len()) {
        qualify_local_names(&mut draft.links);
    }
    let sizes = Sizes::of(draft, options).map_err(locate)?;
    name_links(&mut draft.links);
    settle_metrics(draft, source);
    if options.one_way {
        let reverses: Vec<_> = draft.links.iter_mut().filter(|it| !it.link.one_way).map(split).collect();
        draft.links.extend(reverses);
    }
    sizes.apply(draft).map_err(locate)?;
    name_cables(&mut draft.links);
    Ok(())
}

/// A wrong metric would prove a wrong plan safe, so a link whose listings leave it in doubt gets none.
fn settle_metrics(draft: &mut Draft, source: &Source) {
    let mut doubts = Vec::new();
    for DraftLink { link, metrics, spot, .. } in &mut draft.links {
        match metrics.resolve() {
            Ok(None) => {}
            Ok(metrics) => link.set_metrics(metrics),
            Err(why) => doubts.push((link.id.clone(), why, *spot)),
        }
    }
    if let Some((id, why, spot)) = doubts.first() {
        draft.notes.push(format!(
            "warning: left {} without an IGP metric, the first {id}, since {why} (see {})",
            counted(doubts.len(), "link"),
            source.places(&[*spot])
        ));
    }
}

pub(super) fn reverse_id(id: &Id) -> String {
    format!("{id}~rev")
}

/// What `--capacity`, `--default-capacity`, `--cable-capacity` and `--bundle-size` say.
struct Sizes {
    forced: Option<Rate>,
    fallback: Option<Rate>,
    cable: Option<Rate>,
    count: Option<usize>,
}

impl Sizes {
    /// Fails if they would leave a link without a capacity.
    fn of(draft: &mut Draft, options: &ReadOptions) -> Result<Self, Fault> {
        let mut flag = |name, text: &Option<String>| {
            draft.has_bare_rates |= text.as_ref().is_some_and(|text| text.trim().parse::<f64>().is_ok());
            text.as_deref().map(|text| Spot::NOWHERE.rate(name, text, draft.unit)).transpose()
        };
        let sizes = Self {
            forced: flag("--capacity", &options.capacity)?,
            fallback: flag("--default-capacity", &options.default_capacity)?,
            cable: flag("--cable-capacity", &options.cable_capacity)?,
            count: options.bundle_size,
        };
        let mut lacking = draft.links.iter().filter(|edge| !edge.is_sized());
        match lacking.next() {
            None if sizes.cable.is_some() => {
                draft.notes.push("--cable-capacity changed nothing: every cable has a capacity".to_owned())
            }
            Some(DraftLink { spot, link, .. })
                if sizes.forced.or(sizes.fallback).or(sizes.cable).is_none() =>
            {
                let (lacking, all) = (1 + lacking.count(), draft.links.len());
                let others = if lacking < all { "only those without with --default-capacity, " } else { "" };
                return Err(spot.fault(format_args!(
                    "{lacking} of {all} links have no capacity, the first from {} to {}; set every link's \
                     with --capacity, like `--capacity 400G`, {others}or each cable's with --cable-capacity",
                    link.source, link.target,
                )));
            }
            _ => {}
        }
        Ok(sizes)
    }

    fn apply(&self, draft: &mut Draft) -> Result<(), Fault> {
        let most = limits::CABLES_PER_LINK.min(limits::CABLES / draft.links.len().max(1)).max(1);
        if self.count.is_some_and(|size| !(1..=most).contains(&size)) {
            return Err(Spot::NOWHERE.fault(format_args!("--bundle-size must be from 1 to {most}")));
        }
        let mut stripped = 0;
        for edge in &mut draft.links {
            let count = self.count.unwrap_or(edge.link.cables.len());
            let is_bare = edge.link.cables.iter().all(|cable| cable.capacity == UNSIZED);
            let mut capacity = self.forced;
            if let Some(each) = self.cable.filter(|_| !edge.is_sized()) {
                edge.link
                    .cables
                    .iter_mut()
                    .filter(|it| it.capacity == UNSIZED)
                    .for_each(|it| it.capacity = each);
                capacity = capacity.or(is_bare.then_some(Rate(each.0.saturating_mul(count as u64))));
            }
            let capacity = capacity.or(self.fallback.filter(|_| !edge.is_sized()));
            if capacity.is_none() && self.count.is_none() {
                continue;
            }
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
}

/// Makes a duplex link one-way, and returns its reverse. The two share each cable's watts.
fn split(edge: &mut DraftLink) -> DraftLink {
    edge.link.one_way = true;
    let mut reverse = edge.clone();
    reverse.turn();
    (edge.link.reverse_metric, reverse.link.reverse_metric) = (None, None);
    reverse.link.id = reverse_id(&edge.link.id).into();
    for back in &mut reverse.link.cables {
        (back.id, back.power) = (Id::default(), back.power.map(|power| Power(power.0 / 2)));
    }
    for forth in &mut edge.link.cables {
        forth.power = forth.power.map(|power| Power(power.0.div_ceil(2)));
    }
    reverse
}
