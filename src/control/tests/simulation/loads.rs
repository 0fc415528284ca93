//! Promise 10: what is measured overrules what is declared, and what is not known is not zero. Fixed
//! LSPs are checked here too, as their traffic cannot be made to wait either.

use std::collections::BTreeMap;

use super::collector::{self, Sample};
use super::ensure;
use super::world::World;
use crate::control::Settings;
use crate::model::{CableState, Hop, Id, LinkIx, LinkState, LspPlan, Micros, Plan, Route};
use crate::planner::Ledger;

/// What the controller has been told of a direction.
#[derive(Clone, Copy, Default)]
struct Told {
    at: Micros,
    load: u64,
    /// The part of that load which no LSP can account for.
    undeclared: u64,
    /// The most that LSPs have declared on it since.
    declared: u64,
    /// When a sample last came that was wrong or late.
    misled_at: Micros,
    /// When the newest sample was taken, if it said.
    taken: Option<Micros>,
    /// When traffic may have moved onto it, unless a later sample has come.
    shifted_at: Option<Micros>,
    /// Whether that load fills the cables that were up.
    is_full: bool,
    /// Whether the controller has restarted since.
    is_lost: bool,
    /// Since when its real traffic is above the cables that are on, while one sleeps.
    congested_at: Option<Micros>,
}

pub struct LoadAuditor {
    settings: Settings,
    /// By link id and direction. A link that is renamed or removed loses its samples.
    told: BTreeMap<(Id, usize), Told>,
    /// Whether any plan has had an LSP.
    is_declared: bool,
}

fn key(plan: &Plan, hop: Hop) -> (Id, usize) {
    (plan.network.link(hop.link()).id.clone(), hop.index() % 2)
}

fn declared(plan: &Plan) -> Vec<u64> {
    let mut loads = vec![0; 2 * plan.network.links().len()];
    for lsp in plan.lsps() {
        lsp.held().flat_map(Route::hops).for_each(|hop| loads[hop.index()] += lsp.lsp.bandwidth.0);
    }
    loads
}

/// What the working cables that are on give, unless no cable sleeps that could add to it.
fn powered(plan: &Plan, link: LinkIx) -> u64 {
    let cables = || plan.network.link(link).cables.iter().zip(&plan.link(link).cables);
    let most = plan.capacity_of(link, |_, cable| !cable.is_broken());
    if most == 0 || cables().all(|(spec, cable)| cable.on || spec.capacity.0 == 0) {
        return u64::MAX / 2;
    }
    plan.capacity_of(link, |_, cable| cable.on && !cable.is_broken())
}

fn is_whole(plan: &Plan, link: LinkIx) -> bool {
    powered(plan, link) == u64::MAX / 2
}

fn room(plan: &Plan, link: LinkIx) -> u64 {
    plan.policy.utilization_of(plan.network.link(link)).of(powered(plan, link))
}

impl LoadAuditor {
    pub fn new(settings: Settings) -> Self {
        Self { settings, told: BTreeMap::new(), is_declared: false }
    }

    /// `hop` is the plan's.
    pub fn note_sample(&mut self, now: Micros, plan: &Plan, hop: Hop, sample: Sample) {
        let (told, declared) = (self.told.entry(key(plan, hop)).or_default(), declared(plan)[hop.index()]);
        let above_trickle = |rate| if rate > self.settings.trickle.0 { rate } else { 0 };
        if sample.time.is_some() && sample.time <= told.taken {
            return;
        }
        let capacity =
            plan.capacity_of(hop.link(), |_, cable| cable.is_up() || cable.state == CableState::Recovering);
        *told = Told {
            at: sample.time.unwrap_or(now),
            taken: sample.time,
            shifted_at: told.shifted_at.filter(|&at| sample.time.is_some_and(|time| time <= at)),
            is_full: capacity > 0 && above_trickle(sample.load.0) >= capacity,
            load: above_trickle(sample.load.0),
            undeclared: above_trickle(sample.load.0.saturating_sub(told.declared + declared)),
            declared,
            misled_at: if sample.is_true { told.misled_at } else { now },
            congested_at: told.congested_at,
            ..Told::default()
        };
    }

    pub fn note_restart(&mut self, now: Micros) {
        for told in self.told.values_mut() {
            *told = Told { at: now, misled_at: now, is_lost: true, ..Told::default() };
        }
    }

    pub fn check_revision(
        &mut self,
        now: Micros,
        old: &Plan,
        new: &Plan,
        is_forced: bool,
    ) -> Result<(), String> {
        self.is_declared |= new.lsps().next().is_some();
        for link in old.network.link_ixs().filter(|&link| !is_forced && old.capacity(link) > 0) {
            let id = &old.network.link(link).id;
            ensure!(
                new.network.find_link(id).is_some() || self.undeclared(old, link) == 0,
                "promise 10: {id} is deleted under its traffic"
            );
        }
        self.told.retain(|(id, _), _| new.network.find_link(id).is_some());
        let declared = declared(old);
        for hop in old.network.link_ixs().flat_map(LinkIx::hops) {
            if let Some(told) = self.told.get_mut(&key(old, hop)) {
                told.declared = told.declared.max(declared[hop.index()]);
            }
        }
        if !new.same_network(old) {
            return Ok(());
        }
        for link in new.network.link_ixs() {
            let (was, is) = (old.link(link), new.link(link));
            let is_cut =
                was.state == LinkState::Up && is.state == LinkState::Failed && old.capacity(link) > 0;
            let has_failure = was
                .cables
                .iter()
                .zip(&is.cables)
                .any(|(was, is)| was.is_up() && is.state == CableState::Failed);
            let is_unlit =
                is.cables.iter().all(|cable| !cable.is_up() && cable.state != CableState::Recovering);
            let is_dark = has_failure && old.capacity(link) > 0 && is_unlit;
            let is_drained = is.drained && !was.drained && old.capacity(link) > 0;
            let is_moving = (is_cut || is_dark || is_drained) && self.undeclared(old, link) > 0;
            for told in self.told.values_mut().filter(|told| is_moving || (is_cut && told.undeclared > 0)) {
                told.shifted_at = Some(now);
            }
            let is_whole = |link| new.link(link).state == LinkState::Failed || is_whole(new, link);
            let id = &new.network.link(link).id;
            ensure!(
                !is_moving || new.network.link_ixs().all(is_whole),
                "promise 10: a link that could get the traffic of {id} sleeps"
            );
            // A sleep that is refused ends in a wake too, though the link is not wanted.
            let mut woken = was.cables.iter().zip(&is.cables).filter(|(was, is)| !was.on && is.on).peekable();
            let has_woken = woken.peek().is_some() && woken.all(|(was, is)| is.flaps <= was.flaps);
            let is_retried =
                is_unlit && has_woken && is.cables.iter().any(|it| it.is_broken() && it.flaps > 0);
            ensure!(
                is.drained || !(is_retried || (is_dark && self.undeclared(old, link) > 0)) || is_whole(link),
                "promise 10: {id} is dark, and tries its cables one by one: {is:?}"
            );
            let has_slept = was.cables.iter().zip(&is.cables).any(|(was, is)| was.on && !is.on);
            let is_told = new.network.hops(link).all(|hop| self.told.contains_key(&key(new, hop)));
            ensure!(
                !has_slept || self.is_declared || is_told,
                "promise 10: {id} sleeps before anything has said what it carries"
            );
            let is_lost = |&hop: &Hop| self.told.get(&key(new, hop)).is_some_and(|told| told.is_lost);
            ensure!(
                !(has_slept && link.hops().iter().any(is_lost)),
                "promise 10: a restart is taken for an empty {id}"
            );
        }
        for is in new.lsps().filter(|lsp| lsp.lsp.fixed) {
            let is_same = |was: &LspPlan| was.lsp.id != is.lsp.id || was.route == is.route;
            ensure!(
                is.command == 0
                    && is.retiring.is_empty()
                    && (new.input_version != old.input_version || old.lsps().all(is_same)),
                "promise 10: {} is fixed, and was moved",
                is.lsp.id
            );
        }
        Ok(())
    }

    /// Whether the last sample of each direction shows all its traffic in no LSP.
    pub fn is_informed(&self, plan: &Plan, world: &World) -> bool {
        let (loads, has_metrics) = (world.rerouted(&[]), world.network.links()[0].metric.is_some());
        plan.network.link_ixs().flat_map(|link| plan.network.hops(link)).all(|hop| {
            let shown = |told: &Told| if has_metrics { told.load } else { told.undeclared };
            self.told.get(&key(plan, hop)).map_or(0, shown) as f64 >= loads[world.hop(hop).index()]
        })
    }

    /// The most that either direction of a link was last told to carry in no LSP.
    fn undeclared(&self, plan: &Plan, link: LinkIx) -> u64 {
        link.hops()
            .iter()
            .filter_map(|&hop| Some(self.told.get(&key(plan, hop))?.undeclared))
            .max()
            .unwrap_or(0)
    }

    /// Every other link has room for what a drained one still carries, whenever its metric is raised.
    fn check_drains(&self, plan: &Plan) -> Result<(), String> {
        let works = |link: &LinkIx| plan.link(*link).state != LinkState::Failed;
        for drained in
            plan.network.link_ixs().filter(|&link| plan.link(link).drained && plan.capacity(link) > 0)
        {
            let load = plan.policy.headroom.of(self.undeclared(plan, drained));
            ensure!(
                plan.network.link_ixs().filter(works).all(|link| link == drained || load <= room(plan, link)),
                "promise 10: a link has no room for what is still on {}",
                plan.network.link(drained).id
            );
        }
        Ok(())
    }

    pub fn check_state(&mut self, now: Micros, plan: &Plan, world: &World) -> Result<(), String> {
        let fixed = plan.lsps().filter(|lsp| lsp.lsp.fixed);
        if self.told.is_empty() && fixed.clone().next().is_none() {
            return Ok(());
        }
        self.check_drains(plan)?;
        let (ledger, flows) = (Ledger::of(plan), world.flows(plan));
        let works = |hop: &Hop| plan.link(hop.link()).state != LinkState::Failed;
        for hop in fixed.flat_map(|lsp| &lsp.route).flat_map(Route::hops).filter(works) {
            ensure!(
                powered(plan, hop.link()) > 0 && ledger.load(hop) <= room(plan, hop.link()),
                "promise 10: {} sleeps under a fixed LSP",
                plan.network.link(hop.link()).id
            );
        }
        for hop in plan.network.link_ixs().flat_map(LinkIx::hops) {
            let Some(told) = self.told.get_mut(&key(plan, hop)) else { continue };
            let (link, id) = (hop.link(), &plan.network.link(hop.link()).id);
            let is_congested = works(&hop)
                && flows[world.hop(hop).index()] > powered(plan, link).max(self.settings.trickle.0);
            told.congested_at = is_congested.then(|| told.congested_at.unwrap_or(now));
            let patience = self.settings.measurement_timeout + collector::PERIOD;
            ensure!(
                told.congested_at.is_none_or(|since| now <= since.max(told.misled_at) + patience),
                "promise 10: the real traffic of {id} stays above its cables while one sleeps"
            );
            let (need, why) = match told.undeclared {
                _ if now > told.at + self.settings.measurement_timeout => {
                    (u64::MAX / 1000, "no sample comes")
                }
                _ if told.shifted_at.is_some() => {
                    (u64::MAX / 1000, "traffic has moved since its last sample")
                }
                _ if told.is_full => (u64::MAX / 1000, "it reads full"),
                0 => (told.load, "it was measured"),
                undeclared => (
                    told.load.max(ledger.load(hop) + plan.policy.headroom.of(undeclared)),
                    "it has undeclared traffic",
                ),
            };
            ensure!(
                !works(&hop) || need <= room(plan, link),
                "promise 10: {id} has too few cables on, though {why}"
            );
        }
        Ok(())
    }
}
