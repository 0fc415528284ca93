//! The daemon's promises, as checks of the published plans against the model network.
//!
//! 1. Every plan passes the verifier.
//! 2. No path is put on a cable that is not up, and no cable sleeps under traffic.
//! 3. Moves fit in any order, make-before-break.
//! 4. A failure is answered in the next revision.
//! 5. Recoveries and sleeps wait out a hold, which flaps lengthen, and in the end protection and
//!    savings come back.
//! 8. In doubt, wake.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::world::World;
use crate::control::{Revision, Settings};
use crate::model::testing::all_paths;
use crate::model::{
    Backup, CableState, Element, Id, LinkIx, LinkState, LspPlan, Micros, Path, Plan, Protection, Route,
    Shortfall,
};
use crate::planner::Ledger;
use crate::verify::verify;

pub struct Auditor {
    settings: Settings,
    /// Links that a fault has left with more than they can carry, until that is cleared up.
    excused: BTreeSet<LinkIx>,
    /// Whether a whole link has failed since the last revision.
    is_cut: bool,
    outages: BTreeMap<LinkIx, Outage>,
    woken: BTreeMap<Id, Micros>,
    sleeps: VecDeque<Micros>,
    executor_heard: Option<Micros>,
    cables: u64,
}

/// The last failure of a whole link.
#[derive(Clone, Copy)]
struct Outage {
    began: Micros,
    ended: Option<Micros>,
    /// How many came shortly before it.
    repeats: u32,
    /// A restart forgets the repeats.
    is_remembered: bool,
}

macro_rules! ensure {
    ($holds:expr, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err(format!($($message)+));
        }
    };
}

impl Auditor {
    pub fn new(settings: Settings, found: &Plan) -> Self {
        let (excused, outages, woken, sleeps) = Default::default();
        Self {
            settings,
            excused,
            is_cut: false,
            outages,
            woken,
            sleeps,
            executor_heard: None,
            cables: found.summary().cables_total.into(),
        }
    }

    pub fn heard_executor(&mut self, now: Micros) {
        self.executor_heard = Some(now);
    }

    /// A restart begins the count of sleeps and the wait for each wake again.
    pub fn note_restart(&mut self) {
        self.sleeps.clear();
        self.woken.clear();
        self.outages.values_mut().for_each(|outage| (outage.repeats, outage.is_remembered) = (0, false));
        self.executor_heard = None;
    }

    pub fn note_fault(&mut self, now: Micros, element: &Element, world: &World) {
        // A switch to shared backups takes capacity anywhere.
        self.excused.extend(
            world
                .network
                .link_ixs()
                .filter(|&link| world.hits(element, link) || world.backup == Backup::Shared),
        );
        self.is_cut |= !matches!(element, Element::Cable(_));
        for link in world.network.link_ixs().filter(|&link| world.is_cut(link)) {
            let repeats = match self.outages.get(&link) {
                Some(Outage { ended: None, .. }) => continue,
                Some(last) if last.is_remembered && now.0 < last.began.0 + 2 * self.settings.max_hold.0 => {
                    last.repeats + 1
                }
                _ => 0,
            };
            self.outages.insert(link, Outage { began: now, ended: None, repeats, is_remembered: true });
        }
    }

    pub fn note_recoveries(&mut self, now: Micros, world: &World) {
        for (_, outage) in self.outages.iter_mut().filter(|(link, _)| !world.is_cut(**link)) {
            outage.ended.get_or_insert(now);
        }
    }

    /// Whether a link has been up for its hold, which doubles with each repeat.
    fn is_trusted(&self, now: Micros, link: LinkIx) -> bool {
        self.outages.get(&link).is_none_or(|outage| {
            let hold =
                Micros(self.settings.recovery_hold.0 << outage.repeats.min(20)).min(self.settings.max_hold);
            outage.ended.is_some_and(|ended| now >= ended + hold)
        })
    }

    /// What is installed must fit on what is really up.
    pub fn check_loads(&self, plan: &Plan, world: &World, also: Option<(&Id, &Route)>) -> Result<(), String> {
        let loads = world.loads(plan, also);
        for link in world.network.link_ixs().filter(|link| !self.excused.contains(link)) {
            let Some(load) = link.hops().map(|hop| loads[hop.index()]).into_iter().flatten().max() else {
                continue;
            };
            let capacity = world.capacity(link);
            ensure!(
                capacity > 0 && load <= capacity,
                "{} holds {load} on a capacity of {capacity}",
                world.network.link(link).id
            );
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
        let (new, network) = (&revision.plan, &world.network);
        verify(new).map_err(|violation| format!("promise 1: {violation}"))?;
        ensure!(
            revision.summary == new.summary() && new.revision == old.revision + 1,
            "promise 1: the summary or the revision is wrong"
        );
        let is_cut = std::mem::take(&mut self.is_cut);
        for (was, is) in new.lsps_changed(old) {
            let Some(is) = is else { continue };
            let (id, was) = (&is.lsp.id, was.filter(|was| was.lsp.id == is.lsp.id));
            let held: Vec<_> = was.into_iter().flat_map(LspPlan::held).flat_map(Route::hops).collect();
            for link in
                is.route.iter().flat_map(Route::hops).filter(|hop| !held.contains(hop)).map(|hop| hop.link())
            {
                let name = &network.link(link).id;
                ensure!(world.capacity(link) > 0, "promise 2: {id} is put on {name}, which is not up");
                ensure!(self.is_trusted(now, link), "promise 5: {id} is put on {name} within its hold");
            }
            let survivor = was.and_then(|was| {
                was.route.as_ref()?.paths().find(|path| path.links().all(|link| world.capacity(link) > 0))
            });
            let is_owed = is_cut
                && world.backup == Backup::Dedicated
                && survivor.is_some()
                && !is.deleted
                && new.input_version == old.input_version;
            let is_hit = was
                .iter()
                .flat_map(|was| &was.route)
                .flat_map(Route::hops)
                .any(|hop| world.is_cut(hop.link()));
            ensure!(
                !(is_owed && is_hit) || is.route.as_ref().map(|route| &route.active) == survivor,
                "promise 4: {id} is not on its surviving path"
            );
        }

        let loads = world.loads(new, None);
        for link in network.link_ixs().filter(|_| old.revision > 0) {
            for (n, (was, is)) in old.link(link).cables.iter().zip(&new.link(link).cables).enumerate() {
                let id = &network.link(link).cables[n].id;
                if is.on && !was.on {
                    self.woken.insert(id.clone(), now);
                } else if was.on && !is.on {
                    let left = world.capacity_of(link, |n| new.link(link).cables[n].on);
                    ensure!(
                        link.hops()
                            .iter()
                            .all(|hop| loads[hop.index()].is_none_or(|load| left > 0 && load <= left)),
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
        for lsp in plan.lsps() {
            let dead = lsp
                .route
                .iter()
                .flat_map(Route::hops)
                .find(|hop| world.capacity(hop.link()) == 0 && self.excused.contains(&hop.link()));
            ensure!(dead.is_none(), "promise 4: {} is shown on a dead link", lsp.lsp.id);
        }
        let commanded = world.commanded_loads(plan);
        for &link in &self.excused {
            let load = link.hops().map(|hop| commanded[hop.index()]).into_iter().flatten().max();
            ensure!(
                load <= Some(world.capacity(link)),
                "promise 4: too few LSPs leave what is left of {}",
                world.network.link(link).id
            );
        }
        let holds =
            |link| plan.lsps().flat_map(LspPlan::held).flat_map(Route::hops).any(|hop| hop.link() == link);
        self.excused.retain(|&link| plan.link(link).overloaded || (plan.capacity(link) == 0 && holds(link)));
        self.check_loads(plan, world, None).map_err(|breach| format!("promise 3: {breach}"))?;
        for (id, &woken) in &self.woken {
            let (link, n) = world.network.find_cable(id).unwrap();
            let is_late = now > woken + self.settings.wake_time + self.settings.wake_grace;
            ensure!(
                !is_late || plan.link(link).cables[n].state != CableState::Waking,
                "promise 8: {id} is still waited for"
            );
        }
        Ok(())
    }

    /// After a long calm, the network is as the plan says, and nothing is left to mend or to save.
    pub fn check_rest(&self, plan: &Plan, world: &World) -> Result<(), String> {
        let (network, mut ledger) = (plan.network(), Ledger::of(plan));
        let room = |link: LinkIx, without: Option<usize>| {
            let capacity =
                plan.capacity_of(link, |n, cable| without.is_none_or(|without| cable.on && n != without));
            (capacity > 0).then(|| plan.policy().utilization_of(network.link(link)).of(capacity))
        };
        for lsp in plan.lsps() {
            let id = &lsp.lsp.id;
            ensure!(
                lsp.retiring.is_empty() && world.installed.get(id) == lsp.route.as_ref(),
                "promise 5: {id} never reached its paths: {lsp:?}"
            );
            ensure!(
                !matches!(lsp.shortfall, Some(Shortfall::Pending | Shortfall::Refused)),
                "promise 5: {id} still waits"
            );
            let is_plain = lsp.lsp.protection == Protection::Link
                && lsp.lsp.max_latency.is_none()
                && plan.policy().max_stretch.is_none();
            if lsp.shortfall.is_some() && is_plain && world.backup == Backup::Dedicated {
                ledger.remove(&lsp.route, lsp.reserved.0);
                let demand = lsp.lsp.demand(network);
                let mut paths: Vec<Path> = all_paths(network, demand.source, demand.target);
                paths.retain(|path| {
                    path.iter()
                        .all(|&hop| Some(ledger.load(hop) + demand.bandwidth) <= room(hop.link(), None))
                });
                let has_pair =
                    paths.iter().any(|a| paths.iter().any(|b| a.links().all(|x| b.links().all(|y| x != y))));
                ensure!(!has_pair, "promise 5: {id} is left short though there is room");
                ledger.add(&lsp.route, lsp.reserved.0);
            }
        }
        for link in network.link_ixs() {
            let (spec, state) = (network.link(link), plan.link(link));
            ensure!(state.state == LinkState::Up, "promise 5: {} is not back in use", spec.id);
            let on = state.cables.iter().filter(|cable| cable.on).count() as u32;
            for (n, cable) in state.cables.iter().enumerate() {
                let id = &spec.cables[n].id;
                ensure!(
                    cable.on != world.dark.contains(id) && cable.on == cable.is_up(),
                    "promise 5: {id} is not as commanded: {cable:?}"
                );
                let is_spare = cable.on
                    && !spec.cables[n].pinned
                    && on > spec.floor
                    && room(link, Some(n)) >= ledger.peak(link).or(Some(0));
                ensure!(!is_spare, "promise 5: {id} is left on for nothing");
            }
        }
        Ok(())
    }
}
