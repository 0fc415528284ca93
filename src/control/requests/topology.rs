//! The network that a batch of edits leads to.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Edits, Refusal};
use crate::model::{Id, Network, Place};

/// The very same one if the edits leave it alone.
pub(super) fn edited(old: &Arc<Network>, edits: &Edits) -> Result<Arc<Network>, Refusal> {
    let puts = edits.put_nodes.len() + edits.put_power_groups.len() + edits.put_links.len();
    if puts + edits.delete_nodes.len() + edits.delete_power_groups.len() + edits.delete_links.len() == 0 {
        return Ok(old.clone());
    }
    let (nodes, node_fields) =
        merge(old.nodes(), &edits.put_nodes, &edits.delete_nodes, |node| &node.id, ("node", "nodes"))?;
    let (links, link_fields) =
        merge(old.links(), &edits.put_links, &edits.delete_links, |link| &link.id, ("link", "links"))?;
    let (groups, group_fields) = merge(
        old.power_groups(),
        &edits.put_power_groups,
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

/// A list after puts and deletes, and for each of its items the field that put it there.
fn merge<T: Clone>(
    old: &[T],
    puts: &[T],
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
    for (n, item) in puts.iter().enumerate() {
        let field = format!("put_{list}[{n}]");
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
