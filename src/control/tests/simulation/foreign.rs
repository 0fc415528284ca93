//! Promise 10: what is measured overrules what is declared. Fixed LSPs are checked here too, as
//! their traffic cannot be made to wait either.

use std::collections::BTreeMap;

use super::collector::{self, Sample};
use super::ensure;
use super::world::World;
use crate::control::Settings;
use crate::model::{Hop, Id, LinkIx, LinkState, LspPlan, Micros, Plan, Route};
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
    /// Whether a failure has come since.
    is_outdated: bool,
    /// Whether the controller has restarted since.
    is_lost: bool,
    /// Since when its real traffic is above the cables that are on, while one sleeps.
    congested_at: Option<Micros>,
}

pub struct LoadAuditor {
    settings: Settings,
    /// By link id and direction. A link that is renamed or removed loses its samples.
    told: BTreeMap<(Id, usize), Told>,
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

fn room(plan: &Plan, link: LinkIx) -> u64 {
    plan.policy.utilization_of(plan.network.link(link)).of(powered(plan, link))
}

impl LoadAuditor {
    pub fn new(settings: Settings) -> Self {
        Self { settings, told: BTreeMap::new() }
    }

    /// `hop` is the plan's.
    pub fn note_sample(&mut self, now: Micros, plan: &Plan, hop: Hop, sample: Sample) {
        let (told, declared) = (self.told.entry(key(plan, hop)).or_default(), declared(plan)[hop.index()]);
        let above_trickle = |rate| if rate > self.settings.trickle.0 { rate } else { 0 };
        *told = Told {
            at: now,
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

    pub fn check_revision(&mut self, old: &Plan, new: &Plan) -> Result<(), String> {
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
            if was.state == LinkState::Up && is.state == LinkState::Failed && old.capacity(link) > 0 {
                self.told.values_mut().for_each(|told| told.is_outdated |= told.undeclared > 0);
            }
            let is_lost = |&hop: &Hop| self.told.get(&key(new, hop)).is_some_and(|told| told.is_lost);
            ensure!(
                !link.hops().iter().any(is_lost)
                    || was.cables.iter().zip(&is.cables).all(|(was, is)| is.on || !was.on),
                "promise 10: a restart is taken for an empty {}",
                new.network.link(link).id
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

    pub fn check_state(&mut self, now: Micros, plan: &Plan, world: &World) -> Result<(), String> {
        let fixed = plan.lsps().filter(|lsp| lsp.lsp.fixed);
        if self.told.is_empty() && fixed.clone().next().is_none() {
            return Ok(());
        }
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
                _ if told.is_outdated => (u64::MAX / 1000, "a link has failed"),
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
