//! Changes to the inputs and loads, checked in full so that they can be applied whole.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::{LinkPatch, NodePatch, Paths, Refusal, topology};
use crate::control::faults::Drain;
use crate::control::links::Links;
use crate::control::lsps::Lsps;
use crate::control::time::Clock;
use crate::control::traffic::Traffic;
use crate::model::{
    Id, InvalidInput, Link, LinkIx, Lsp, LspPlan, Micros, Network, Node, Place, Plan, Policy, PowerGroup,
    Protection, Rate, Route, limits,
};
use crate::planner::Sharing;

/// A batch of edits. A put adds an item or replaces the one of its id.
#[derive(Clone, Debug, Default)]
pub(crate) struct Edits {
    pub put_nodes: Vec<Node>,
    pub patch_nodes: Vec<NodePatch>,
    pub delete_nodes: Vec<Id>,
    pub put_power_groups: Vec<PowerGroup>,
    pub delete_power_groups: Vec<Id>,
    pub put_links: Vec<Link>,
    pub patch_links: Vec<LinkPatch>,
    pub delete_links: Vec<Id>,
    pub put_lsps: Vec<Lsp>,
    pub patch_lsps: Vec<LspPatch>,
    /// By id, the paths of fixed LSPs that are put or patched. One that is left out keeps its own.
    pub paths: HashMap<Id, Paths>,
    pub delete_lsps: Vec<Id>,
    pub policy: Option<Policy>,
    pub drain: Vec<Id>,
    pub undrain: Vec<Id>,
    pub wake_all: Option<bool>,
    /// Lets a change of topology, policy or protection cut traffic, and a drain evict what cannot move.
    pub force: bool,
    /// Says that the store went back.
    pub reconcile: bool,
    pub reset_election: bool,
}

/// New values for some fields of an LSP that exists.
#[derive(Clone, Debug, Default)]
pub(crate) struct LspPatch {
    pub id: Id,
    pub source: Option<Id>,
    pub target: Option<Id>,
    pub bandwidth: Option<Rate>,
    pub protection: Option<Protection>,
    pub strict: Option<bool>,
    pub priority: Option<u8>,
    pub max_latency: Option<Option<Micros>>,
    pub max_hops: Option<Option<u32>>,
    pub exclude_groups: Option<Vec<Id>>,
    pub fixed: Option<bool>,
}

/// A batch of edits or a load that has passed its checks.
#[derive(Clone)]
pub(in crate::control) struct Change {
    /// The very same one if it is unchanged.
    pub network: Arc<Network>,
    /// The links that differ in it, if it keeps all indices.
    pub edited: Option<Vec<LinkIx>>,
    pub policy: Policy,
    /// Each with the route that it was found on, which counts only if it is new or fixed.
    pub puts: Vec<LspPlan>,
    pub deletes: Vec<Id>,
    pub drains: Vec<(LinkIx, Drain)>,
    /// Whether it must be refused if it would cut a path or measured traffic, and might.
    pub needs_trial: bool,
}

/// What a request is checked against.
pub(in crate::control) struct Inputs<'a> {
    pub links: &'a Links,
    pub lsps: &'a Lsps,
    pub traffic: &'a Traffic,
    pub clock: &'a Clock,
}

impl LspPatch {
    fn over(self, old: &Lsp) -> Lsp {
        Lsp {
            id: self.id,
            source: self.source.unwrap_or_else(|| old.source.clone()),
            target: self.target.unwrap_or_else(|| old.target.clone()),
            bandwidth: self.bandwidth.unwrap_or(old.bandwidth),
            protection: self.protection.unwrap_or(old.protection),
            strict: self.strict.unwrap_or(old.strict),
            priority: self.priority.unwrap_or(old.priority),
            max_latency: self.max_latency.unwrap_or(old.max_latency),
            max_hops: self.max_hops.unwrap_or(old.max_hops),
            exclude_groups: self.exclude_groups.unwrap_or_else(|| old.exclude_groups.clone()),
            fixed: self.fixed.unwrap_or(old.fixed),
        }
    }
}

impl Inputs<'_> {
    pub fn check_edits(&self, mut edits: Edits) -> Result<Change, Refusal> {
        let network = topology::edited(self.links.network(), &edits)?;
        let policy = edits.policy.unwrap_or(self.links.view().policy);
        let whole = edits.put_lsps.len();
        for (n, patch) in edits.patch_lsps.into_iter().enumerate() {
            let old = self.find_lsp(&patch.id, || format!("patch_lsps[{n}].id"))?;
            edits.put_lsps.push(patch.over(old));
        }
        let field = |n: usize| match n.checked_sub(whole) {
            Some(n) => format!("patch_lsps[{n}]"),
            None => format!("put_lsps[{n}]"),
        };
        let edited = self.edited_links(&network);
        self.check_lsps(&network, &policy, &edits.put_lsps, field, &edits.delete_lsps)?;
        let drain = find_links(&network, "drain", &edits.drain)?;
        let undrain = find_links(&network, "undrain", &edits.undrain)?;
        if let Some(&link) = drain.iter().find(|link| undrain.contains(link)) {
            return Err(Refusal::field(
                "undrain",
                format!("link {} is both drained and undrained", network.link(link).id),
            ));
        }
        let drains =
            drain.into_iter().map(|link| (link, if edits.force { Drain::Forced } else { Drain::On }));
        let needs_trial = !edits.force && self.may_cut(&network, edited.as_deref(), policy, &edits.put_lsps);
        let place =
            |(n, lsp): (usize, Lsp)| self.place(edits.paths.remove(&lsp.id), lsp, &network, || field(n));
        let puts = edits.put_lsps.into_iter().enumerate().map(place).collect::<Result<_, _>>()?;
        self.guard(Change {
            needs_trial,
            network,
            edited,
            policy,
            puts,
            deletes: edits.delete_lsps,
            drains: drains.chain(undrain.into_iter().map(|link| (link, Drain::Off))).collect(),
        })
    }

    /// Without `force` a load may neither drop most LSPs nor cut paths.
    pub fn check_load(&self, found: &Plan, force: bool) -> Result<Change, Refusal> {
        let network = &topology::loaded(self.links.network(), &found.network)?;
        let kept: HashSet<&Id> = found.lsps().map(|lsp| &lsp.lsp.id).collect();
        let all = self.lsps().filter(|lsp| !lsp.deleted).map(|lsp| &lsp.lsp.id);
        let deletes: Vec<Id> = all.clone().filter(|id| !kept.contains(id)).cloned().collect();
        // To drop most LSPs is more often a mistake than meant.
        let (gone, all) = (deletes.len(), all.count());
        if !force && 2 * gone > all {
            return Err(Refusal::DeletesMost { gone, all });
        }
        let puts: Vec<Lsp> = found.lsps().map(|lsp| lsp.lsp.clone()).collect();
        self.check_lsps(network, &found.policy, &puts, |n| format!("put_lsps[{n}]"), &deletes)?;
        let edited = self.edited_links(network);
        let brings_paths =
            found.lsps().any(|lsp| lsp.route.is_some() && self.lsps.find(&lsp.lsp.id).is_none());
        let is_used = self.lsps().next().is_some() || self.traffic.is_measuring();
        let may_cut = is_used && self.may_cut(network, edited.as_deref(), found.policy, &puts);
        self.guard(Change {
            network: network.clone(),
            edited,
            policy: found.policy,
            puts: found.lsps().cloned().collect(),
            deletes,
            drains: network
                .link_ixs()
                .filter(|&link| found.link(link).drained)
                .map(|link| (link, Drain::On))
                .collect(),
            needs_trial: !force && (may_cut || brings_paths),
        })
    }

    /// The plan with which a checked LSP is put: unplaced, unless it is fixed.
    fn place(
        &self,
        given: Option<Paths>,
        lsp: Lsp,
        network: &Network,
        field: impl Fn() -> String,
    ) -> Result<LspPlan, Refusal> {
        if !lsp.fixed && given.is_some() {
            let fault = format!("LSP {} is not fixed, so the daemon chooses its paths", lsp.id);
            return Err(Refusal::field(format!("{}.active", field()), fault));
        }
        if !lsp.fixed {
            return Ok(LspPlan::unplaced(lsp));
        }
        let old = self.lsps.find(&lsp.id).map(|(_, old)| old).filter(|old| old.lsp.has_ends_of(&lsp));
        match given.or_else(|| Some(Paths::of(old?.route.as_ref()?, self.links.network()))) {
            // Its links were deleted by force.
            None if old.is_some_and(|old| old.lsp.fixed) => Ok(LspPlan::unplaced(lsp)),
            paths => paths.unwrap_or_default().place(lsp, network, &field()),
        }
    }

    fn lsps(&self) -> impl Iterator<Item = &LspPlan> + Clone {
        self.lsps.iter().map(|(_, lsp)| lsp)
    }

    fn find_lsp(&self, id: &Id, field: impl FnOnce() -> String) -> Result<&Lsp, Refusal> {
        let others = self.lsps.registry().ids().filter(|known| *known != id);
        let found = self.lsps.find(id).filter(|(_, lsp)| !lsp.deleted);
        found.map(|(_, lsp)| &lsp.lsp).ok_or_else(|| Refusal::unknown(field(), "LSP", id, others))
    }

    fn edited_links(&self, network: &Arc<Network>) -> Option<Vec<LinkIx>> {
        let old = self.links.network();
        if Arc::ptr_eq(network, old) { Some(Vec::new()) } else { network.edited_links(old) }
    }

    fn may_cut(&self, network: &Network, edited: Option<&[LinkIx]>, policy: Policy, puts: &[Lsp]) -> bool {
        // Shared backups are sized for every kind of failure that any LSP asks to survive.
        let resizes_backups = self.lsps.reservations().sharing().is_some_and(|Sharing { nodes, srlgs }| {
            puts.iter().any(|lsp| {
                (lsp.protection.covers_nodes() && !nodes) || (lsp.protection.covers_srlgs() && !srlgs)
            })
        });
        let is_fixed = |lsp: &Lsp| self.lsps.find(&lsp.id).is_some_and(|(_, old)| old.lsp.fixed);
        let hands_over = !self.lsps.reservations().fixed_slots().is_empty()
            && puts.iter().any(|lsp| !lsp.fixed && is_fixed(lsp));
        let carries_alike = |&link: &LinkIx| {
            let (was, is) = (self.links.network().link(link), network.link(link));
            (&was.cables, was.min_links, &was.srlgs) == (&is.cables, is.min_links, &is.srlgs)
        };
        resizes_backups
            || hands_over
            || policy != self.links.view().policy
            || !edited.is_some_and(|edited| edited.iter().all(carries_alike))
    }

    /// Refuses to take away a link that carries a path or measured traffic. The rest of that path would
    /// no longer be reserved, and could sleep under its traffic.
    fn guard(&self, change: Change) -> Result<Change, Refusal> {
        let old = self.links.network();
        if !change.needs_trial || change.edited.is_some() {
            return Ok(change);
        }
        let (map, deleted): (_, HashSet<&Id>) =
            (old.hops_in(&change.network), change.deletes.iter().collect());
        let given: HashSet<&Id> =
            change.puts.iter().filter(|put| put.lsp.fixed).map(|put| &put.lsp.id).collect();
        for lsp in self.lsps().filter(|lsp| !given.contains(&lsp.lsp.id)) {
            let Some(hop) = lsp.held().flat_map(Route::hops).find(|hop| map[hop.index()].is_none()) else {
                continue;
            };
            let (link, id) = (old.link(hop.link()).id.clone(), lsp.lsp.id.clone());
            match lsp.deleted || deleted.contains(&id) {
                true if self.clock.is_advisory() || lsp.lsp.fixed => {}
                true => return Err(Refusal::RemovalUnconfirmed { link, lsp: id }),
                false => return Err(Refusal::LinkInUse { link, lsp: id }),
            }
        }
        let gone = old.link_ixs().flat_map(|link| old.hops(link)).filter(|hop| map[hop.index()].is_none());
        match gone
            .filter_map(|hop| Some((old.link(hop.link()).id.clone(), self.traffic.undeclared(hop)?)))
            .max_by_key(|it| it.1)
        {
            Some((link, Rate(0))) => Err(Refusal::LoadUnknown(link)),
            Some((link, load)) => Err(Refusal::LinkCarries { link, load }),
            None => Ok(change),
        }
    }

    /// Refuses the state that a change has led to, if that took cables from under measured traffic.
    pub fn check_measured_fit(&self, before: &Plan) -> Result<(), Refusal> {
        let after = self.links.view();
        let powered = |plan: &Plan, link| plan.capacity_of(link, |_, cable| cable.on && !cable.is_broken());
        for link in after.network.link_ixs() {
            let id = &after.network.link(link).id;
            let is_shrunk = before.network.find_link(id).is_some_and(|was| {
                before.capacity(was) > after.capacity(link) || powered(before, was) > powered(after, link)
            });
            for hop in
                link.hops().into_iter().filter(|&hop| is_shrunk && self.traffic.undeclared(hop).is_some())
            {
                let load = self.traffic.load(hop).latest;
                if load.0 > after.capacity(link) {
                    return Err(Refusal::WouldCongest { link: id.clone(), load });
                } else if !self.traffic.is_certain(hop) {
                    return Err(Refusal::LoadUnknown(id.clone()));
                }
            }
        }
        Ok(())
    }

    /// `field` names the part of the request that holds a put.
    fn check_lsps(
        &self,
        network: &Arc<Network>,
        policy: &Policy,
        puts: &[Lsp],
        field: impl Fn(usize) -> String,
        deletes: &[Id],
    ) -> Result<(), Refusal> {
        let mut faults = InvalidInput::default();
        policy.check(network, &mut faults);
        let (mut named, mut count, mut requested) =
            (HashSet::new(), self.lsps.registry().ids().len(), u128::from(self.lsps.requested().0));
        for (n, id) in deletes.iter().enumerate() {
            let old = self.find_lsp(id, || format!("delete_lsps[{n}]"))?;
            requested -= if named.insert(id) { old.bandwidth.0.into() } else { 0 };
        }
        for (n, lsp) in puts.iter().enumerate() {
            lsp.check(network, Place::Lsp(n), &mut faults);
            let is_first = named.insert(&lsp.id);
            faults.require(is_first, Place::Lsp(n), "id", || {
                format!("LSP {} is named twice in one change", lsp.id)
            });
            requested += u128::from(lsp.bandwidth.0);
            let old = self.lsps.find(&lsp.id).map(|(_, old)| old);
            if old.is_none_or(|old| old.lsp.exclude_groups != lsp.exclude_groups) {
                lsp.check_groups(network, Place::Lsp(n), &mut faults);
            }
            let is_executed = |old: &LspPlan| !self.clock.is_advisory() && !old.lsp.fixed;
            match old {
                Some(old) if is_executed(old) && !old.lsp.has_ends_of(lsp) && old.held().next().is_some() => {
                    return Err(Refusal::EndsChanged { field: field(n), lsp: lsp.id.clone() });
                }
                Some(old) if is_executed(old) && lsp.fixed && !old.retiring.is_empty() => {
                    return Err(Refusal::StillMoving { field: field(n), lsp: lsp.id.clone() });
                }
                Some(old) => {
                    requested -= if is_first && !old.deleted { old.lsp.bandwidth.0.into() } else { 0 }
                }
                None => count += 1,
            }
        }
        if !Arc::ptr_eq(network, self.links.network()) && !suits_lsps_of(network, self.links.network()) {
            let others = self.lsps().filter(|lsp| !lsp.deleted && !named.contains(&lsp.lsp.id));
            others.for_each(|lsp| lsp.lsp.check(network, Place::Whole, &mut faults));
        }
        faults.require_at_most(count, limits::LSPS, Place::Whole, "LSPs");
        faults.require(requested <= limits::RATE.0.into(), Place::Whole, "put_lsps", || {
            format!("the LSPs add up to more than the limit of {}", limits::RATE)
        });
        faults.or(()).map_err(|faults| {
            Refusal::invalid(&faults, |place| match place {
                Place::Lsp(n) => Some(field(n)),
                Place::Policy => Some("policy".to_owned()),
                _ => None,
            })
        })
    }
}

/// Whether every LSP that is valid in `old` is so in `new`.
fn suits_lsps_of(new: &Network, old: &Network) -> bool {
    old.nodes().iter().all(|node| new.find_node(&node.id).is_some())
        && (new.link_without_latency().is_none() || old.link_without_latency().is_some())
}

fn find_links(network: &Network, field: &str, ids: &[Id]) -> Result<Vec<LinkIx>, Refusal> {
    let unknown = |n, id| {
        Refusal::unknown(format!("{field}[{n}]"), "link", id, network.links().iter().map(|link| &link.id))
    };
    ids.iter().enumerate().map(|(n, id)| network.find_link(id).ok_or_else(|| unknown(n, id))).collect()
}
