//! What the tables beside that of links say of the IGP: metrics by interface, and overload bits.

use std::collections::{HashMap, HashSet};

use super::fields::Field;
use super::tables::Tables;
use crate::formats::ReadOptions;
use crate::formats::draft::{Draft, DraftLink, Metrics, counted};
use crate::formats::error::Fault;
use crate::formats::scalar::{Metric, Scalar, fold, is_blank};
use crate::model::port_key;

/// Whether a router's overload bit is set.
pub(in crate::formats) struct Bit(pub bool);

impl Scalar for Bit {
    fn from_text(text: &str) -> Result<Self, String> {
        match text {
            "T" | "1.0" => Ok(Self(true)),
            _ if text == "F" || text == "0.0" || is_blank(text) => Ok(Self(false)),
            _ => bool::from_text(text).map(Self),
        }
    }
}

/// `AvoidTransit` is WAE's name for it.
pub(in crate::formats) fn is_overload(heading: &str) -> bool {
    ["overload", "overloadbit", "isisoverload", "avoidtransit"].contains(&fold(heading).as_str())
}

/// A weight or a cost is as often a distance or a price, so only the user can say that it is the metric.
pub(in crate::formats) fn doubt<'a>(
    links: &[DraftLink],
    mut headings: impl Iterator<Item = &'a String>,
) -> Option<String> {
    let heading = headings.find(|heading| ["weight", "cost"].contains(&fold(heading).as_str()))?;
    links.iter().all(|edge| edge.metrics.stated == [None; 2]).then(|| {
        format!(
            "did not take {heading:?} for the IGP metric; if it is that, give --column 'metric={heading}'"
        )
    })
}

pub(super) fn read(tables: &Tables<'_>, draft: &mut Draft) -> Result<(), Fault> {
    read_metrics(tables, draft)?;
    let mut overloaded = HashSet::new();
    for (spot, [node, bit]) in tables.columns([|it| is_router(it) || fold(it) == "name", is_overload]) {
        overloaded.extend(spot.read("the overload bit", bit).map(|Bit(is_set)| is_set.then_some(node))?);
    }
    draft.nodes.iter_mut().for_each(|(_, node)| node.overload = overloaded.contains(&*node.id));
    if !overloaded.is_empty() {
        draft.notes.push(format!("found the overload bit set on {}", counted(overloaded.len(), "router")));
    }
    Ok(())
}

/// WAE lists metrics by router and interface, and in another table the interface of each port.
fn read_metrics(tables: &Tables<'_>, draft: &mut Draft) -> Result<(), Fault> {
    let is_metric = |heading: &str| Field::Metric.in_heading(heading, &ReadOptions::default()).is_some();
    let mut metrics = HashMap::new();
    for (spot, [node, interface, metric]) in tables.columns([is_router, is_interface, is_metric]) {
        if !is_blank(metric) {
            let Metric(metric) = spot.read("the metric", metric)?;
            if metrics.insert((node, port_key(interface)), metric).is_some_and(|other| other != metric) {
                return Err(
                    spot.fault(format_args!("{interface} of {node} has another metric in an earlier row"))
                );
            }
        }
    }
    if metrics.is_empty() {
        return Ok(());
    }
    for (_, [node, port, interface]) in tables.columns([is_router, |it| fold(it) == "port", is_interface]) {
        if let Some(&metric) = metrics.get(&(node, port_key(interface))) {
            metrics.entry((node, port_key(port))).or_insert(metric);
        }
    }
    for DraftLink { link, evidence, metrics: own, .. } in &mut draft.links {
        let stated = [0, 1].map(|end| {
            let node: &str = [&link.source, &link.target][end];
            let mut names = [&evidence.lags[end], &evidence.ports[end]].into_iter().flatten();
            names.find_map(|name| metrics.get(&(node, port_key(name))).copied())
        });
        own.add(Metrics { stated, is_listed_twice: stated != [None; 2], disagree: false });
    }
    draft.notes.push("took the IGP metrics from the table of interfaces".to_owned());
    Ok(())
}

fn is_router(heading: &str) -> bool {
    ["node", "router", "device", "hostname"].contains(&fold(heading).as_str())
}

fn is_interface(heading: &str) -> bool {
    fold(heading) == "interface"
}
