//! Optics and line cards: off after the last of their ports, and on before the first.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::journal::{Port, Stage};
use super::ports::Ports;
use super::router::{Interface, Router};
use super::writes::{Leaf, Progress, Target};
use crate::model::{Id, Micros};

/// More levels than any chassis has, in case a router's tree has a loop.
const MOST_DEPTH: usize = 8;

/// The components that were told to power off. One that refused is not asked again before its next wake.
#[derive(Debug, Default)]
pub struct PoweredOff(FxHashSet<Target>);

/// The components behind an interface that the routers file lets us switch.
pub fn components<'a>(router: &'a Router, interface: &'a Interface) -> impl Iterator<Item = (Leaf, &'a Id)> {
    let parent = |&name: &&'a Id| router.view.as_ref()?.parents.get(name);
    let mut holders = std::iter::successors(interface.hardware_port.as_ref(), parent).take(MOST_DEPTH);
    let card = holders.find(|name| router.traits.line_cards.contains(name));
    let optic = interface.transceiver.as_ref().filter(|_| router.traits.optics);
    card.map(|name| (Leaf::LineCard, name)).into_iter().chain(optic.map(|name| (Leaf::Optic, name)))
}

impl PoweredOff {
    /// Powers off what only `resting` and disabled ports use, and powers on what is needed again.
    pub fn step(&mut self, ports: &mut Ports, resting: &FxHashSet<Port>, may_sleep: bool, now: Micros) {
        let (mut users, mut needed) = (BTreeMap::<Target, Vec<Port>>::new(), FxHashSet::default());
        for (id, router) in ports
            .routers
            .iter()
            .filter(|(_, router)| router.traits.optics || !router.traits.line_cards.is_empty())
        {
            let target = |(leaf, name): (Leaf, &Id)| Target { router: id.clone(), leaf, name: name.clone() };
            for (name, interface) in router.view.iter().flat_map(|view| &view.interfaces) {
                let (port, used) = (
                    Port { router: id.clone(), name: name.clone() },
                    components(router, interface).map(target),
                );
                if resting.contains(&port) {
                    used.for_each(|target| users.entry(target).or_default().push(port.clone()));
                } else if interface.enabled == Some(true) || ports.is_claimed(&port) {
                    needed.extend(used);
                    // A member that names no place could be on any card.
                    if interface.hardware_port.is_none() && interface.lag().is_some() {
                        needed.extend(
                            router.traits.line_cards.iter().map(|card| target((Leaf::LineCard, card))),
                        );
                    }
                }
            }
        }
        let mut entered = FxHashSet::default();
        for (port, claim) in ports.journal.claims() {
            for (leaf, name) in claim.components.iter().cloned() {
                let target = Target { router: port.router.clone(), leaf, name };
                if !resting.contains(port) {
                    needed.insert(target.clone());
                }
                entered.insert(target);
            }
        }
        self.0.retain(|target| entered.contains(target) && !needed.contains(target));
        // An optic cannot be reached while its card is off.
        let is_card = |target: &&Target| target.leaf == Leaf::LineCard;
        let (cards, optics): (Vec<_>, Vec<_>) = entered.intersection(&needed).partition(is_card);
        let is_reachable = |optic: &&Target| cards.iter().all(|card| card.router != optic.router);
        for target in cards.iter().copied().chain(optics.into_iter().filter(is_reachable)) {
            ports.power_on_component(target, now);
        }
        for (target, users) in
            users.into_iter().rev().filter(|(target, _)| may_sleep && !needed.contains(target))
        {
            self.power_off(ports, target, &users, now);
        }
    }

    fn power_off(&mut self, ports: &mut Ports, target: Target, users: &[Port], now: Micros) {
        let component = (target.leaf, target.name.clone());
        for port in users {
            if ports.journal.get(port).is_some_and(|claim| !claim.components.contains(&component)) {
                ports.journal.edit(port, |claim| {
                    claim.components.push(component.clone());
                    // The ports of a card that is off may vanish, and with them the drain that marks them.
                    if target.leaf == Leaf::LineCard {
                        claim.stage = Stage::Shut;
                    }
                });
            }
        }
        if !self.0.contains(&target) && users.iter().all(|port| ports.journal.is_saved(port)) {
            match ports.writes.set(target.clone(), false, None, now) {
                Progress::Waiting => return,
                Progress::Failed(why) => tracing::warn!(why, "a component stays powered"),
                Progress::Done => {}
            }
            self.0.insert(target);
        }
    }
}

impl Ports {
    /// Powers on what was switched off for a port. A failure is no reason to leave the port disabled.
    pub(super) fn power_on(&mut self, port: &Port, now: Micros) -> Progress {
        let mut components = self.journal.get(port).map(|claim| claim.components.clone()).unwrap_or_default();
        components.sort();
        let mut targets =
            components.into_iter().map(|(leaf, name)| Target { router: port.router.clone(), leaf, name });
        match targets.any(|target| self.power_on_component(&target, now) == Progress::Waiting) {
            true => Progress::Waiting,
            false => Progress::Done,
        }
    }

    fn power_on_component(&mut self, target: &Target, now: Micros) -> Progress {
        if self.routers.get(&target.router).is_none_or(|router| router.view.is_none()) {
            return Progress::Waiting;
        }
        let progress = self.writes.set(target.clone(), true, None, now);
        if progress == Progress::Done {
            let component = (target.leaf, target.name.clone());
            let users = self.journal.claims().filter(|(port, claim)| {
                port.router == target.router && claim.components.contains(&component)
            });
            for port in users.map(|(port, _)| port.clone()).collect::<Vec<_>>() {
                self.journal.edit(&port, |claim| claim.components.retain(|other| *other != component));
            }
        }
        progress
    }
}
