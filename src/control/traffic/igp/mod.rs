//! Owns what one failure can do to traffic in no LSP: the most that each hop may then get, and the links
//! that must not fail whole.
//!
//! While there is such traffic, every link in service stays open. Sleeping then changes no route, and the
//! network reroutes as it would with every cable on.

mod agreement;
mod basis;
mod layout;
mod prover;
mod survey;

use std::collections::BTreeSet;
use std::sync::Arc;

pub(crate) use basis::Basis;
pub(crate) use prover::{ProofJob, Proved, Urgency};
pub(in crate::control) use survey::Survey;

use super::meters::Meters;
use super::shifts::Shifts;
use crate::control::reservations::Reservations;
use crate::control::time::Clock;
use crate::igp::{Bounds, Gain, Loads};
use crate::model::{
    CableState, Hop, LinkIx, Micros, Network, Plan, Policy, Protection, Rate, Ratio, SharedVec,
};
use agreement::{Agreement, evened};
use layout::{Layout, Role};
use prover::{Prover, Refinement};

/// A bound this far below what a hop has room for anyway is tightened too, so that loads can rise a little
/// before it wakes a cable for nothing.
const NEARLY: Ratio = Ratio(800_000);

#[derive(Clone, Default)]
pub(in crate::control) struct Igp {
    /// What the lists below are for.
    inputs: (Arc<Network>, Policy),
    /// By link.
    roles: Vec<Role>,
    /// By hop, the most traffic in no LSP that it carries. In doubt, that is all that it could.
    own: Vec<Rate>,
    total: u128,
    /// The lit hops whose load is in doubt, and those that have had no sample since a restart.
    doubted: BTreeSet<Hop>,
    resumed: BTreeSet<Hop>,
    /// Absent while there is nothing to protect.
    guard: Option<Guard>,
    prover: Prover,
    /// After a restart the cables are trusted until the certificates are back, or until then.
    trusted_until: Option<Micros>,
    /// The capacity of links that are coming up, and when the last did.
    opening: Option<(Rate, Micros)>,
    basis: Basis,
    /// By link, as [`crate::model::LinkPlan::worst_igp`].
    worst: SharedVec<[Rate; 2]>,
    /// The links to look at in the next update, beside those that it is given.
    due: BTreeSet<LinkIx>,
}

#[derive(Clone)]
struct Guard {
    layout: Layout,
    /// The loads that the bounds are for.
    loads: Loads,
    agreement: Agreement,
    /// `None` if they are to be made afresh.
    bounds: Option<Bounds>,
}

/// All that it reads.
#[derive(Clone, Copy)]
pub(super) struct Sources<'a> {
    pub view: &'a Plan,
    pub meters: &'a Meters,
    pub shifts: &'a Shifts,
    pub reservations: &'a Reservations,
    pub clock: &'a Clock,
}

/// What protection asks of one link.
pub(in crate::control) struct Exposure {
    /// By direction: its own traffic in no LSP, and the most that a failure elsewhere adds.
    pub hops: [(Rate, Option<Gain>); 2],
    pub is_bridge: bool,
    /// Whether its traffic may not fit elsewhere, even with every cable on.
    pub overfills: bool,
}

impl Igp {
    pub fn resume(plan: &Plan, clock: &Clock) -> Self {
        let was_guarded = plan.links.iter().any(|link| link.worst_igp != [Rate(0); 2]);
        Self {
            trusted_until: was_guarded.then(|| clock.now + clock.settings.measurement_timeout),
            ..Self::default()
        }
    }

    pub fn basis(&self) -> &Basis {
        &self.basis
    }

    pub fn worst(&self) -> &SharedVec<[Rate; 2]> {
        &self.worst
    }

    /// `None` if it asks nothing, or nothing that doubt does not.
    pub fn exposure(&self, link: LinkIx, view: &Plan) -> Option<Exposure> {
        let Guard { layout, bounds: Some(bounds), .. } = self.guard.as_ref()? else { return None };
        let (spec, own) = (view.network.link(link), link.hops().map(|hop| self.own[hop.index()]));
        let stays_lit =
            || own != [Rate(0); 2] || spec.floor > 0 || spec.cables.iter().any(|cable| cable.pinned);
        let is_in_service =
            self.roles[link.index()] != Role::Out && (!view.link(link).drained || stays_lit());
        let is_sure = link.hops().iter().all(|hop| !self.doubted.contains(hop));
        (is_in_service && is_sure).then(|| {
            let is_proved = self.trusted_until.is_none();
            Exposure {
                hops: link.hops().map(|hop| (self.own[hop.index()], bounds.worst(hop).filter(|_| is_proved))),
                is_bridge: layout.bridges[link.index()],
                overfills: is_proved && bounds.overfills(link),
            }
        })
    }

    /// What links that are coming up may draw onto any hop.
    pub fn drawn(&self) -> Rate {
        self.opening.map_or(Rate(0), |(capacity, _)| Rate(self.total.min(capacity.0.into()) as u64))
    }

    /// Whether a restart has lost what would show that a cable may sleep.
    pub fn is_resuming(&self) -> bool {
        self.guard.is_some() && (self.trusted_until.is_some() || !self.resumed.is_empty())
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        self.trusted_until
    }

    pub fn is_due(&self) -> bool {
        !self.due.is_empty()
    }

    /// Leaves these links to the next update.
    pub fn put_off(&mut self, links: impl Iterator<Item = LinkIx>) {
        self.due.extend(links);
    }

    /// Forgets all that goes by the indices of the old network or by the old policy.
    pub fn follow_inputs(&mut self, view: &Plan) {
        let (network, links) = (&view.network, view.network.links().len());
        if Arc::ptr_eq(network, &self.inputs.0) && view.policy == self.inputs.1 {
            return;
        }
        let is_first = self.roles.is_empty();
        self.void_job();
        *self = Self {
            inputs: (network.clone(), view.policy),
            roles: vec![Role::Out; links],
            own: vec![Rate(0); 2 * links],
            worst: network.link_ixs().map(|_| [Rate(0); 2]).collect(),
            due: network.link_ixs().collect(),
            trusted_until: self.trusted_until.filter(|_| is_first),
            opening: self.opening,
            prover: std::mem::take(&mut self.prover),
            ..Self::default()
        };
    }

    /// Hops may have been renumbered, or may no longer be measured.
    pub fn void_job(&mut self) {
        self.prover.void_job();
    }

    /// Takes in the links of which anything has changed, and returns those of which it asks something else.
    pub(super) fn update(
        &mut self,
        changed: impl Iterator<Item = LinkIx>,
        sources: Sources,
    ) -> BTreeSet<LinkIx> {
        let (all, was) =
            (sources.view.network.link_ixs(), (self.drawn(), self.is_resuming(), self.trusted_until));
        let mut changed = Vec::from_iter(std::mem::take(&mut self.due).into_iter().chain(changed));
        changed.sort_unstable();
        changed.dedup();
        let is_relaid = changed.iter().fold(false, |is_relaid, &link| self.read(link, sources) | is_relaid);
        let mut touched = BTreeSet::new();
        if self.total == 0 || sources.view.policy.igp_protection == Protection::None {
            touched.extend(all.clone().filter(|_| self.guard.is_some()));
            (self.guard, self.opening, self.trusted_until, self.basis) = (None, None, None, Basis::Idle);
        } else {
            if is_relaid || self.guard.is_none() {
                self.lay_out(sources);
                changed = all.clone().collect();
            }
            touched.extend(&changed);
            self.bound(&changed, sources, &mut touched);
        }
        if was != (self.drawn(), self.is_resuming(), self.trusted_until) {
            touched.extend(all);
        }
        for &link in &touched {
            let worst = |(own, gain): (Rate, Option<Gain>)| own + gain.map_or(Rate(0), |gain| gain.rate);
            let worst = self.exposure(link, sources.view).map_or([Rate(0); 2], |it| it.hops.map(worst));
            if self.worst[link.index()] != worst {
                self.worst.set(link.index(), worst);
            }
        }
        touched
    }

    /// Says whether the link's role has changed.
    fn read(&mut self, link: LinkIx, Sources { view, meters, shifts, .. }: Sources) -> bool {
        let role = Role::of(view, link, shifts);
        for hop in link.hops() {
            let meter = meters.get(hop).filter(|_| role.is_lit());
            let is_doubted = meter.is_some_and(|meter| meter.load().is_in_doubt());
            let capacity = || Rate(view.network.link(link).cables.iter().map(|cable| cable.capacity.0).sum());
            let own = if is_doubted { capacity().max(meters.igp(hop)) } else { meters.igp(hop) };
            let old = std::mem::replace(&mut self.own[hop.index()], own);
            self.total = self.total + u128::from(own.0) - u128::from(old.0);
            let is_resumed = meter.is_some_and(|meter| meter.is_resumed()) && !is_doubted;
            for (set, holds) in [(&mut self.doubted, is_doubted), (&mut self.resumed, is_resumed)] {
                let _ = if holds { set.insert(hop) } else { set.remove(&hop) };
            }
        }
        std::mem::replace(&mut self.roles[link.index()], role) != role
    }

    fn lay_out(&mut self, sources: Sources) {
        // A link that was put to sleep is looked at again only once that is confirmed.
        sources.view.network.link_ixs().for_each(|link| _ = self.read(link, sources));
        let (layout, old) = (Layout::new(sources.view, &self.roles), self.guard.take());
        let is_same = old.as_ref().is_some_and(|old| old.layout.topology.lit == layout.topology.lit);
        self.prover.follow(&layout.topology, is_same);
        self.trusted_until.take_if(|_| old.is_some());
        let was_dark = old.is_some_and(|old| old.layout.dark.0 > 0);
        if layout.dark.0 > 0 || was_dark {
            let capacity = self.opening.map_or(Rate(0), |(capacity, _)| capacity).max(layout.dark);
            self.opening = Some((capacity, sources.clock.now));
        }
        let loads = Loads { rates: vec![Rate(0); self.own.len()], is_measured: vec![false; self.own.len()] };
        self.guard = Some(Guard { layout, loads, agreement: Agreement::default(), bounds: None });
    }

    fn bound(&mut self, changed: &[LinkIx], sources: Sources, touched: &mut BTreeSet<LinkIx>) {
        let Sources { view, meters, clock, .. } = sources;
        let Some(guard) = &mut self.guard else { return };
        let mut hops = Vec::from_iter(changed.iter().flat_map(|&link| view.network.hops(link)));
        let known = self.prover.proof().cloned();
        if let Some(routes) = known.as_ref().map(|proof| proof.routes()) {
            hops.extend(Vec::from_iter(hops.iter().flat_map(|&hop| routes.siblings(hop))));
            hops.sort_unstable();
            hops.dedup();
            hops.iter().for_each(|&hop| guard.agreement.check(hop, routes, meters, &self.own));
        }
        for &hop in &hops {
            let even = known.as_ref().map_or(Rate(0), |proof| evened(hop, proof.routes(), meters));
            let (load, is_measured) = (self.own[hop.index()].max(even), meters.get(hop).is_some());
            (guard.loads.rates[hop.index()], guard.loads.is_measured[hop.index()]) = (load, is_measured);
            self.prover.note_load(hop, load, is_measured);
        }
        let timeout = clock.settings.measurement_timeout;
        self.opening
            .take_if(|&mut (_, at)| guard.layout.dark.0 == 0 && meters.are_sampled_after(at, timeout));
        let proof = self.prover.proof();
        self.basis = match proof.map(|proof| guard.agreement.first(proof.routes())) {
            _ if guard.layout.obstacle.is_some() => guard.layout.obstacle.clone().unwrap_or_default(),
            _ if self.opening.is_some() => Basis::Opening,
            None => Basis::Proving,
            Some(Some(unexplained)) => Basis::Unexplained(unexplained),
            Some(None) => Basis::Certified { is_refined: self.prover.is_refined() },
        };
        self.trusted_until.take_if(|until| !self.basis.is_pending() || *until <= clock.now);

        let proof = proof.filter(|_| matches!(self.basis, Basis::Certified { .. }));
        guard.bounds.take_if(|bounds| bounds.is_certified() != proof.is_some());
        let bounds = guard.bounds.get_or_insert_with(|| {
            hops = guard.layout.topology.hops().collect();
            touched.extend(view.network.link_ixs());
            Bounds::new(self.roles.len(), &guard.layout.blocks, proof)
        });
        for hop in hops {
            let held = sources.reservations.demand(hop).unwrap_or_default() + self.own[hop.index()];
            bounds.set(hop, guard.loads.rates[hop.index()], most_room(view, hop.link()) - held);
        }
        bounds.update(touched);
    }

    /// Whether the background could tighten the bounds.
    pub fn urgency(&self) -> Option<Urgency> {
        let Guard { layout, .. } = self.guard.as_ref().filter(|_| self.due.is_empty())?;
        let has_loads = matches!(self.basis, Basis::Certified { .. })
            && (self.doubted.is_empty() || self.doubted.len() < layout.topology.hops().count());
        let may_prove = layout.obstacle.is_none() && layout.dark.0 == 0;
        self.prover.urgency(has_loads.then_some(self.doubted.len())).filter(|_| may_prove)
    }

    /// Counts the changes that void a job.
    pub fn epoch(&self) -> u64 {
        self.prover.epoch()
    }

    pub(super) fn job(&self, Sources { view, meters, reservations, .. }: Sources) -> Option<ProofJob> {
        let guard = self.guard.as_ref().filter(|_| self.urgency().is_some())?;
        let enough = |hop: Hop| {
            let spec = view.network.link(hop.link());
            let smallest = spec.cables.iter().map(|cable| cable.capacity.0).min().unwrap_or(0);
            let open = Rate(view.policy.utilization_of(spec).of(smallest))
                - reservations.demand(hop).unwrap_or_default();
            let headroom = meters.get(hop).map_or(0, |meter| view.policy.headroom.of(meter.peak().0));
            match self.exposure(hop.link(), view) {
                Some(_) => Rate(NEARLY.of((open.max(Rate(headroom)) - self.own[hop.index()]).0)),
                None => Rate(u64::MAX),
            }
        };
        Some(self.prover.job(&guard.layout.topology, || Refinement {
            loads: guard.loads.clone(),
            enough: view.network.link_ixs().flat_map(LinkIx::hops).map(enough).collect(),
            doubted: self.doubted.len(),
        }))
    }

    /// It counts from the next update.
    pub fn take(&mut self, proved: Proved) {
        if self.prover.take(proved)
            && let Some(guard) = &mut self.guard
        {
            (guard.bounds, guard.agreement) = (None, Agreement::default());
            self.due.extend(self.inputs.0.link_ixs());
        }
    }
}

/// What a link could carry within its limit, on all cables that have not failed.
fn most_room(view: &Plan, link: LinkIx) -> Rate {
    let (spec, state) = (view.network.link(link), view.link(link));
    let cables = spec.cables.iter().zip(&state.cables).filter(|(_, cable)| cable.state != CableState::Failed);
    Rate(view.policy.utilization_of(spec).of(cables.map(|(spec, _)| spec.capacity.0).sum()))
}
