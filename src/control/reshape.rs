//! Changes of topology: making the new network, and carrying the plan over to its indices.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::moves::supersede;
use super::{Controller, Edits, Refusal, RefusalKind};
use crate::model::{CablePlan, Hop, Id, LinkIx, LinkPlan, Network, Path, Place, Plan, Route, Shortfall};

impl Controller {
    /// The network after `edits`: the very same one if they leave it alone.
    pub(super) fn edited_network(&self, edits: &Edits) -> Result<Arc<Network>, Refusal> {
        let old = &self.plan.network;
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
        let new = Network::new(nodes, links, groups).map_err(|faults| {
            Refusal::invalid(&faults, |place| match place {
                Place::Node(n) => node_fields[n].clone(),
                Place::Link(n) => link_fields[n].clone(),
                Place::PowerGroup(n) => group_fields[n].clone(),
                _ => None,
            })
        })?;
        Ok(if new == **old { old.clone() } else { Arc::new(new) })
    }

    /// Refuses to take away a link that carries a path, unless its LSP is `leaving` too.
    pub(super) fn check_links_are_free(&self, new: &Network, leaving: &[Id]) -> Result<(), Refusal> {
        let (old, leaving): (_, HashSet<&Id>) = (self.plan.network(), leaving.iter().collect());
        let map = hop_map(old, new);
        for lsp in self.plan.lsps().filter(|lsp| !leaving.contains(&lsp.lsp.id)) {
            if let Some(hop) = lsp.held().flat_map(Route::hops).find(|hop| map[hop.index()].is_none()) {
                let message = format!(
                    "link {} carries LSP {}; drain it first, or force the change",
                    old.link(hop.link()).id,
                    lsp.lsp.id
                );
                return Err(Refusal::new(RefusalKind::Precondition, "force", message));
            }
        }
        Ok(())
    }

    /// Moves the plan to `new`. A cable keeps its state by its id, and a path over a link that is
    /// gone is lost as in a failure. The books are stale afterwards.
    pub(super) fn reshape(&mut self, new: Arc<Network>, found: Option<&Plan>) {
        let old = self.plan.clone();
        if Arc::ptr_eq(&new, &old.network) {
            return;
        }
        let ends_are_gone = |id: &Id| new.find_node(id).is_none();
        for (slot, _) in
            old.slots().filter(|(_, lsp)| ends_are_gone(&lsp.lsp.source) || ends_are_gone(&lsp.lsp.target))
        {
            self.forget_lsp(slot);
        }

        let link_plan = |link: LinkIx| {
            let spec = new.link(link);
            let cable = |(n, id): (usize, &Id)| match old.network.find_cable(id) {
                Some((link, n)) => old.link(link).cables[n],
                None => self
                    .history
                    .dormant
                    .get(id)
                    .copied()
                    .unwrap_or_else(|| found.map_or(CablePlan::ON, |found| found.link(link).cables[n])),
            };
            let kept = old.network.find_link(&spec.id).map(|link| old.link(link).clone()).unwrap_or_default();
            LinkPlan {
                cables: spec.cables.iter().map(|cable| &cable.id).enumerate().map(cable).collect(),
                ..kept
            }
        };
        self.plan.links = new.link_ixs().map(link_plan).collect();
        Arc::make_mut(&mut self.plan.down).retain(|element| new.has(element));

        let map = hop_map(&old.network, &new);
        let path = |path: &Path| {
            path.iter()
                .map(|hop| map[hop.index()])
                .collect::<Option<Vec<Hop>>>()
                .map(|hops| Path::from(hops.as_slice()))
        };
        let route = |route: &Option<Route>| {
            let mut paths = route.iter().flat_map(Route::paths).filter_map(path);
            paths.next().map(|active| Route { active, backup: paths.next() })
        };
        let count = |route: &Option<Route>| route.iter().flat_map(Route::paths).count();
        for (slot, was) in old.slots() {
            let Some(lsp) = self.plan.lsps[slot].as_mut() else { continue };
            lsp.retiring.iter_mut().for_each(|retiring| retiring.route = route(&retiring.route));
            lsp.route = route(&was.route);
            if count(&lsp.route) < count(&was.route) {
                supersede(lsp, lsp.route.clone(), old.revision);
            }
            // Latencies and SRLGs may have changed under the same paths.
            let paths = || lsp.route.iter().flat_map(Route::paths);
            lsp.latency_limit = lsp
                .latency_limit
                .filter(|&limit| paths().all(|path| path.latency(&new).is_some_and(|time| time <= limit)));
            lsp.grade(&new, Shortfall::Pending);
        }
        self.plan.network = new;
        let returned = self.history.follow_topology(&old, &self.plan.network);
        returned.into_iter().for_each(|(link, n)| self.arm_cable(link, n));
        self.update_link_states();
    }
}

/// By hop of `old`: the hop of `new` with the same link id and ends.
fn hop_map(old: &Network, new: &Network) -> Vec<Option<Hop>> {
    let ends = |network: &Network, hop| {
        [network.tail(hop), network.head(hop)].map(|node| network.node(node).id.clone())
    };
    let find = |hop: Hop| {
        new.hops(new.find_link(&old.link(hop.link()).id)?).find(|&other| ends(new, other) == ends(old, hop))
    };
    old.link_ixs().flat_map(LinkIx::hops).map(find).collect()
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
                return Err(Refusal::new(
                    RefusalKind::Invalid,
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
