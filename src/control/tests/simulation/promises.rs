//! The daemon's promises, as checks of the published plans against the model network.
//!
//! 1. Every plan passes the verifier.
//! 2. No path is put on a cable that is not up, and no cable sleeps under traffic.
//! 3. Moves fit in any order, make-before-break.
//! 4. A failure is answered in the next revision.
//! 5. Recoveries and sleeps wait out a hold, which flaps lengthen.
//! 8. In doubt, wake.
//! 9. Nothing waits for ever.
//!
//! Promises 10 and 11 have modules of their own.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::ensure;
use super::world::World;
use crate::control::{Event, Report, Revision, Settings, Subject};
use crate::model::{Backup, CableState, Element, Id, LinkIx, LinkState, LspPlan, Micros, Path, Plan, Route};
use crate::verify::verify;

/// Under the simulation's settings: the longest deadline, and the longest hold after a refusal.
const LONGEST_WAIT: Micros = Micros::from_secs(85 + 60);

pub struct Auditor {
    settings: Settings,
    /// Links that a fault or a change has left with more than they can carry, until that is cleared up.
    excused: BTreeSet<LinkIx>,
    /// Whether a whole link has failed since the last revision.
    is_cut: bool,
    outages: BTreeMap<Id, Outages>,
    woken: BTreeMap<Id, Micros>,
    sleeps: VecDeque<Micros>,
    executor_heard: Option<Micros>,
    /// The commands with no result yet, and when each was first seen.
    open: BTreeMap<(Subject, u64), Micros>,
    /// The links with traffic above their cables while one sleeps, and since when.
    congested: BTreeMap<LinkIx, Micros>,
    cables: u64,
    /// By LSP, the first id of the oldest command that has no result yet.
    first_ids: BTreeMap<Id, u64>,
}

/// The recent failures of a whole link.
#[derive(Clone, Copy, Default)]
struct Outages {
    count: u32,
    counted_until: Micros,
    trusted_from: Micros,
}

impl Auditor {
    pub fn new(settings: Settings, found: &Plan) -> Self {
        let (excused, outages, woken, sleeps, open, congested) = Default::default();
        let cables = found.summary().cables_total.into();
        Self {
            settings,
            excused,
            is_cut: false,
            outages,
            woken,
            sleeps,
            executor_heard: None,
            open,
            congested,
            cables,
            first_ids: BTreeMap::new(),
        }
    }

    pub fn heard_executor(&mut self, now: Micros) {
        self.executor_heard = Some(now);
    }

    /// A restart begins the count of sleeps and every wait again. It forgets no flap.
    pub fn note_restart(&mut self) {
        (self.sleeps, self.woken, self.open, self.congested, self.executor_heard) = Default::default();
    }

    pub fn note_fault(&mut self, element: &Element, plan: &Plan, world: &World) {
        // A switch to shared backups takes capacity anywhere.
        let is_hit = |&link: &LinkIx| world.hits(element, link) || plan.policy.backup == Backup::Shared;
        self.excused.extend(world.network.link_ixs().filter(is_hit));
        self.is_cut |= !matches!(element, Element::Cable(_));
    }

    /// A new policy or topology may leave any link with less room than it has booked.
    pub fn note_restructuring(&mut self, world: &World) {
        self.excused.extend(world.network.link_ixs());
    }

    /// What is installed must fit on what is really up.
    pub fn check_loads(&self, plan: &Plan, world: &World, also: Option<(&Id, &Route)>) -> Result<(), String> {
        let loads = world.loads(plan, also);
        for link in world.network.link_ixs().filter(|link| !self.excused.contains(link)) {
            let (Some(load), capacity) = (loads[link.index()], world.capacity(link)) else { continue };
            let id = &world.network.link(link).id;
            ensure!(capacity > 0 && load <= capacity, "{id} holds {load} on a capacity of {capacity}");
        }
        Ok(())
    }

    pub fn check_revision(
        &mut self,
        now: Micros,
        old: &Plan,
        revision: &Revision,
        world: &World,
    ) -> Result<(), String> {
        let new = &revision.plan;
        verify(new).map_err(|violation| format!("promise 1: {violation}"))?;
        ensure!(
            revision.summary == new.summary()
                && (new.revision == old.revision + 1 || (new.reconciling && new.revision > old.revision)),
            "promise 1: the summary or the revision is wrong"
        );
        self.note_outages(now, old, new);
        let first_id = |lsp: &LspPlan| match old.lsps().find(|was| was.lsp.id == lsp.lsp.id) {
            Some(was) if !was.retiring.is_empty() => {
                self.first_ids.get(&lsp.lsp.id).filter(|_| was.retiring == lsp.retiring).copied()
            }
            _ => Some(lsp.command),
        };
        let moving = new.lsps().filter(|lsp| lsp.retiring.len() == 1 && !new.reconciling);
        self.first_ids = moving.filter_map(|lsp| Some((lsp.lsp.id.clone(), first_id(lsp)?))).collect();
        self.check_paths(now, old, new, world)?;
        self.check_sleeps(now, old, new, world)
    }

    /// The LSPs whose move a report confirms, under any id that the move has had.
    pub fn confirmed_by(&self, report: &Report) -> Vec<Id> {
        let done = report.results.iter().filter(|result| !result.refused);
        done.filter_map(|result| match &result.subject {
            Subject::Lsp(id) if result.command.0 >= *self.first_ids.get(id)? => Some(id.clone()),
            _ => None,
        })
        .collect()
    }

    fn note_outages(&mut self, now: Micros, old: &Plan, new: &Plan) {
        self.outages.retain(|id, _| new.network.find_link(id).is_some());
        for (spec, is) in new.network.links().iter().zip(new.links.iter()) {
            let Some(was) = old.network.find_link(&spec.id).map(|link| old.link(link)) else { continue };
            let outages = self.outages.entry(spec.id.clone()).or_default();
            outages.count *= u32::from(now < outages.counted_until);
            match (was.state == LinkState::Failed, is.state == LinkState::Failed) {
                (false, true) if was.cables.iter().any(|cable| cable.on) => {
                    outages.count += 1;
                    outages.counted_until = now + self.settings.max_hold + self.settings.max_hold;
                }
                (true, false) => {
                    let hold =
                        Micros(self.settings.recovery_hold.0 << outages.count.saturating_sub(1).min(20));
                    outages.trusted_from = now + hold.min(self.settings.max_hold);
                }
                _ => {}
            }
        }
    }

    fn check_paths(&mut self, now: Micros, old: &Plan, new: &Plan, world: &World) -> Result<(), String> {
        let is_cut = std::mem::take(&mut self.is_cut);
        let capacity = |link| world.capacity(world.place(link));
        for is in new.lsps().filter(|lsp| lsp.command == new.revision) {
            let (id, was) = (&is.lsp.id, old.lsps().find(|was| was.lsp.id == is.lsp.id));
            let held = was.into_iter().flat_map(LspPlan::held).flat_map(Route::hops);
            let held: Vec<&Id> = held.map(|hop| &old.network.link(hop.link()).id).collect();
            for link in is.route.iter().flat_map(Route::hops).map(|hop| hop.link()) {
                let name = &new.network.link(link).id;
                let is_trusted = self.outages.get(name).is_none_or(|outages| now >= outages.trusted_from);
                ensure!(
                    held.contains(&name) || capacity(link) > 0,
                    "promise 2: {id} is put on {name}, which is not up"
                );
                ensure!(
                    held.contains(&name) || is_trusted,
                    "promise 5: {id} is put on {name} within its hold"
                );
            }
            let is_new = |path: &&Path| path.ids(new.network()).any(|id| !held.contains(&id));
            for path in is.route.iter().flat_map(Route::paths).filter(is_new) {
                ensure!(
                    is.lsp.may_take(path, new.network(), new.policy()),
                    "promise 1: {id} is put on a forbidden path"
                );
            }
            let is_owed =
                is_cut && new.policy.backup == Backup::Dedicated && new.input_version == old.input_version;
            let Some(route) = was.and_then(|was| was.route.as_ref()).filter(|_| is_owed) else { continue };
            let survivor = route.paths().find(|path| path.links().all(|link| capacity(link) > 0));
            let is_hit = route.hops().any(|hop| world.is_cut(world.place(hop.link())));
            ensure!(
                !is_hit || survivor.is_none() || is.route.as_ref().map(|route| &route.active) == survivor,
                "promise 4: {id} is not on its surviving path"
            );
        }
        Ok(())
    }

    fn check_sleeps(&mut self, now: Micros, old: &Plan, new: &Plan, world: &World) -> Result<(), String> {
        self.woken.retain(|id, _| new.network.find_cable(id).is_some());
        for link in new.network.link_ixs() {
            let (place, cables) = (world.place(link), &new.link(link).cables);
            for (id, is) in new.network.link(link).cables.iter().map(|spec| &spec.id).zip(cables) {
                let Some(was) = old.network.find_cable(id).map(|(link, n)| old.link(link).cables[n]) else {
                    continue;
                };
                // Reconciliation tells every cable to wake anew.
                if is.on && (!was.on || (new.reconciling && is.command == new.revision)) {
                    self.woken.insert(id.clone(), now);
                } else if was.on && !is.on {
                    let left = world.capacity_of(place, |n| cables.get(n).is_some_and(|cable| cable.on));
                    let load = world.loads(new, None)[place.index()].max(world.traffic(new)[place.index()]);
                    ensure!(
                        load.is_none_or(|load| left > 0 && load <= left),
                        "promise 2: {id} is told to sleep under traffic"
                    );
                    ensure!(
                        now >= self.woken.get(id).copied().unwrap_or_default() + self.settings.sleep_hold,
                        "promise 5: {id} sleeps within its hold"
                    );
                    ensure!(
                        self.executor_heard
                            .is_some_and(|heard| now <= heard + self.settings.executor_timeout),
                        "promise 8: {id} sleeps while the executor is silent"
                    );
                    self.sleeps.push_back(now);
                }
            }
        }
        // Any span of one hold meets two periods, and a link under min-links may overdraw each.
        self.sleeps.retain(|&at| at + self.settings.sleep_hold > now);
        ensure!(
            self.sleeps.len() as u64 <= 2 * (self.settings.max_sleep_share.of(self.cables) + 3),
            "promise 8: {} cables slept at once",
            self.sleeps.len()
        );
        Ok(())
    }

    pub fn check_state(&mut self, now: Micros, plan: &Plan, world: &World) -> Result<(), String> {
        for lsp in plan.lsps().filter(|lsp| !lsp.lsp.fixed) {
            let (id, mut links) =
                (&lsp.lsp.id, lsp.route.iter().flat_map(Route::hops).map(|hop| world.place(hop.link())));
            let is_dead = |link| world.capacity(link) == 0 && self.excused.contains(&link);
            ensure!(!links.any(is_dead), "promise 4: {id} is shown on a dead link");
            let is_held = |installed: &Route| lsp.held().any(|route| world.route(route) == *installed);
            ensure!(
                world.installed.get(id).is_none_or(is_held),
                "promise 3: {id} has paths that are not reserved"
            );
        }
        if !self.excused.is_empty() {
            let commanded = world.commanded_loads(plan);
            for &link in &self.excused {
                ensure!(
                    commanded[link.index()] <= Some(world.capacity(link)),
                    "promise 4: too few LSPs leave what is left of {}",
                    world.network.link(link).id
                );
            }
            let holds = |link| {
                plan.lsps().flat_map(LspPlan::held).flat_map(Route::hops).any(|hop| hop.link() == link)
            };
            let is_troubled =
                |&link: &LinkIx| plan.link(link).overloaded || (plan.capacity(link) == 0 && holds(link));
            let troubled = plan.network.link_ixs().filter(is_troubled).map(|link| world.place(link));
            self.excused = troubled.filter(|link| self.excused.contains(link)).collect();
        }
        self.check_loads(plan, world, None).map_err(|breach| format!("promise 3: {breach}"))?;
        self.check_wakes(now, plan, world)?;
        self.check_deadlines(now, plan)
    }

    fn check_wakes(&mut self, now: Micros, plan: &Plan, world: &World) -> Result<(), String> {
        let (traffic, mut congested) = (world.traffic(plan), BTreeMap::new());
        for link in plan.network.link_ixs() {
            let (spec, state, place) = (plan.network.link(link), plan.link(link), world.place(link));
            let cables = || spec.cables.iter().zip(&state.cables);
            let could_help = cables().any(|(spec, cable)| !cable.on && spec.capacity.0 > 0);
            let powered = cables().filter(|(_, cable)| cable.on && !cable.is_broken());
            let powered: u64 = powered.map(|(spec, _)| spec.capacity.0).sum();
            ensure!(
                !(could_help && state.state == LinkState::Failed && !state.drained && powered == 0),
                "promise 9: {} has no cable on that could report its recovery",
                spec.id
            );
            if could_help && state.state == LinkState::Up && traffic[place.index()] > Some(powered) {
                let since =
                    *congested.entry(place).or_insert(self.congested.get(&place).copied().unwrap_or(now));
                ensure!(
                    now <= since + LONGEST_WAIT,
                    "promise 8: {} has traffic above its cables while one sleeps",
                    spec.id
                );
            }
            for (spec, _) in cables().filter(|(_, cable)| cable.state == CableState::Waking) {
                let is_late =
                    |&woken: &Micros| now > woken + self.settings.wake_time + self.settings.wake_grace;
                ensure!(
                    !self.woken.get(&spec.id).is_some_and(is_late),
                    "promise 8: {} is still waited for",
                    spec.id
                );
            }
        }
        self.congested = congested;
        Ok(())
    }

    /// A command that has no result, or a wake that has failed, must be offered again or replaced.
    fn check_deadlines(&mut self, now: Micros, plan: &Plan) -> Result<(), String> {
        let links = plan.network.links().iter().zip(plan.links.iter());
        let cables = links.flat_map(|(spec, state)| spec.cables.iter().zip(&state.cables));
        let cables = cables.filter(|(_, cable)| match cable.state {
            CableState::Up => !cable.on,
            state => state == CableState::Waking || state == CableState::Failed,
        });
        let cables = cables.map(|(spec, cable)| (Subject::Cable(spec.id.clone()), cable.command));
        let lsps = plan.lsps().filter(|lsp| !lsp.retiring.is_empty());
        let open = cables.chain(lsps.map(|lsp| (Subject::Lsp(lsp.lsp.id.clone()), lsp.command)));
        self.open = open.map(|key| (key.clone(), self.open.get(&key).copied().unwrap_or(now))).collect();
        let stale = self.open.iter().find(|(_, since)| now > **since + LONGEST_WAIT);
        stale.map_or(Ok(()), |(command, _)| Err(format!("promise 9: {command:?} waits with no deadline")))
    }
}

/// The events of a revision count the same toggles and moves as a comparison of the plans.
pub fn check_events(old: &Plan, new: &Plan, events: &[Event]) -> Result<(), String> {
    let cables =
        old.links.iter().zip(new.links.iter()).flat_map(|(was, is)| was.cables.iter().zip(&is.cables));
    let is_moved = |is: &&LspPlan| {
        let was = old.lsps().find(|was| was.lsp.id == is.lsp.id && was.lsp.has_ends_of(&is.lsp));
        !is.deleted && !is.lsp.fixed && was.is_some_and(|was| was.route.is_some() && was.route != is.route)
    };
    let shown = [cables.filter(|(was, is)| was.on != is.on).count(), new.lsps().filter(is_moved).count()];
    let told =
        [events.iter().filter(|event| event.is_toggle()).count(), events.iter().map(Event::lsps_moved).sum()];
    ensure!(
        !new.same_network(old) || told == shown,
        "the events count {told:?} toggles and moves, and not {shown:?}"
    );
    Ok(())
}
