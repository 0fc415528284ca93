//! The network that a batch of edits leads to.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Edits, Refusal};
use crate::model::{Id, Link, Network, Node, Place};

/// New values for some fields of a link that exists.
#[derive(Clone, Debug, Default)]
pub(crate) struct LinkPatch {
    pub id: Id,
    /// For both directions.
    pub metric: Option<Option<u32>>,
    pub reverse_metric: Option<u32>,
    pub cost_follows_members: Option<bool>,
}

/// The same for a node.
#[derive(Clone, Debug, Default)]
pub(crate) struct NodePatch {
    pub id: Id,
    pub overload: Option<bool>,
    pub weighted_ecmp: Option<bool>,
}

/// The items of one kind that a batch puts, each with the field that does.
type Puts<T> = Vec<(String, T)>;

impl LinkPatch {
    fn over(&self, old: &Link) -> Link {
        let mut link = old.clone();
        link.cost_follows_members = self.cost_follows_members.unwrap_or(old.cost_follows_members);
        if let Some(metric) = self.metric {
            (link.metric, link.reverse_metric) = (metric, None);
        }
        if let Some(reverse) = self.reverse_metric {
            link.reverse_metric = Some(reverse).filter(|_| link.metric != Some(reverse));
        }
        link
    }
}

/// The very same one if the edits leave it alone.
pub(super) fn edited(old: &Arc<Network>, edits: &Edits) -> Result<Arc<Network>, Refusal> {
    let (mut nodes, mut links) = (puts(&edits.put_nodes, "nodes"), puts(&edits.put_links, "links"));
    for (n, NodePatch { id, overload, weighted_ecmp }) in edits.patch_nodes.iter().enumerate() {
        let (field, known) = (format!("patch_nodes[{n}]"), old.nodes().iter().map(|node| &node.id));
        let node =
            old.find_node(id).ok_or_else(|| Refusal::unknown(format!("{field}.id"), "node", id, known))?;
        let node = old.node(node);
        nodes.push((
            field,
            Node {
                overload: overload.unwrap_or(node.overload),
                weighted_ecmp: weighted_ecmp.unwrap_or(node.weighted_ecmp),
                ..node.clone()
            },
        ));
    }
    for (n, patch @ LinkPatch { id, .. }) in edits.patch_links.iter().enumerate() {
        let (field, known) = (format!("patch_links[{n}]"), old.links().iter().map(|link| &link.id));
        let link =
            old.find_link(id).ok_or_else(|| Refusal::unknown(format!("{field}.id"), "link", id, known))?;
        links.push((field, patch.over(old.link(link))));
    }
    let deletes = edits.delete_nodes.len() + edits.delete_power_groups.len() + edits.delete_links.len();
    if nodes.len() + links.len() + edits.put_power_groups.len() + deletes == 0 {
        return Ok(old.clone());
    }
    let (nodes, node_fields) =
        merge(old.nodes(), &nodes, &edits.delete_nodes, |node| &node.id, ("node", "nodes"))?;
    let (links, link_fields) =
        merge(old.links(), &links, &edits.delete_links, |link| &link.id, ("link", "links"))?;
    let (groups, group_fields) = merge(
        old.power_groups(),
        &puts(&edits.put_power_groups, "power_groups"),
        &edits.delete_power_groups,
        |group| &group.id,
        ("power group", "power_groups"),
    )?;
    let new = old.followed_by(nodes, links, groups).map_err(|faults| {
        Refusal::invalid(&faults, |place| match place {
            Place::Node(n) => node_fields[n].clone(),
            Place::Link(n) => link_fields[n].clone(),
            Place::PowerGroup(n) => group_fields[n].clone(),
            _ => None,
        })
    })?;
    Ok(if new == **old { old.clone() } else { Arc::new(new) })
}

/// A network as it is loaded over the old one, or the very same if nothing changes. A link that is known to
/// have a cost that follows its members stays so, since to find that out again would move traffic.
pub(super) fn loaded(old: &Arc<Network>, new: &Arc<Network>) -> Result<Arc<Network>, Refusal> {
    let is_known =
        |link: &Link| old.find_link(&link.id).is_some_and(|was| old.link(was).cost_follows_members);
    let mut new = new.clone();
    if new.links().iter().any(is_known) {
        let kept = |link: &Link| Link {
            cost_follows_members: link.cost_follows_members || is_known(link),
            ..link.clone()
        };
        let kept = Network::stored(
            new.nodes().to_vec(),
            new.links().iter().map(kept).collect(),
            new.power_groups().to_vec(),
        );
        new = kept.map_err(|faults| Refusal::invalid(&faults, |_| None))?.into();
    }
    Ok(if new == *old { old.clone() } else { new })
}

fn puts<T: Clone>(items: &[T], list: &str) -> Puts<T> {
    items.iter().enumerate().map(|(n, item)| (format!("put_{list}[{n}]"), item.clone())).collect()
}

/// A list after puts and deletes, and for each of its items the field that put it there.
fn merge<T: Clone>(
    old: &[T],
    puts: &Puts<T>,
    deletes: &[Id],
    id: impl Fn(&T) -> &Id,
    (kind, list): (&str, &str),
) -> Result<(Vec<T>, Vec<Option<String>>), Refusal> {
    let mut items: Vec<Option<(&T, Option<String>)>> = old.iter().map(|item| Some((item, None))).collect();
    let mut places: HashMap<&Id, usize> = old.iter().map(&id).zip(0..).collect();
    for (n, gone) in deletes.iter().enumerate() {
        let place = places.get(gone).ok_or_else(|| {
            Refusal::unknown(format!("delete_{list}[{n}]"), kind, gone, old.iter().map(&id))
        })?;
        items[*place] = None;
    }
    for (field, item) in puts {
        let field = field.clone();
        match places.get(id(item)).map(|&place| &mut items[place]) {
            Some(Some(place @ (_, None))) => *place = (item, Some(field)),
            Some(_) => {
                return Err(Refusal::field(
                    field,
                    format!("{kind} {} is named twice in one change", id(item)),
                ));
            }
            None => {
                places.insert(id(item), items.len());
                items.push(Some((item, Some(field))));
            }
        }
    }
    Ok(items.into_iter().flatten().map(|(item, field)| (item.clone(), field)).unzip())
}
