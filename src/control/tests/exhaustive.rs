//! Every order of events on a tiny network, up to a depth, against the real controller.
//!
//! The executor may at any time carry out or refuse any command that is not older than one that it
//! has dealt with, again too, and send any result that it ever had, again too. So a result is lost
//! by never being sent. Every state must be safe, and from every state an executor that behaves must
//! bring the network to rest, though all results so far are lost.
//!
//! `CABLESLEEP_DEPTH=8` sets the depth.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use super::*;

const DEPTH: usize = 5;

/// Rounds of commands or deadlines in which an executor that behaves must get to rest.
const RECOVERY_ROUNDS: usize = 60;

#[derive(Clone, Debug)]
enum Action {
    CarryOut(Subject, CommandId),
    Refuse(Subject, CommandId),
    Send(Subject, CommandId, bool),
    ObserveCables,
    /// As a LAG reads: down while it has no cable up.
    ObserveLinks,
    /// As an executor does in an outage.
    WakeAll,
    /// A cable breaks or is mended, and all cables are observed.
    Flip(Id),
    /// Time passes until the next revision.
    Wait,
    Restart,
    Demand(Option<u64>),
}

#[derive(Clone, Debug, PartialEq)]
enum Order {
    Switch(bool),
    Install(Option<Route>),
}

#[derive(Clone, Debug, Default)]
struct World {
    dark: BTreeSet<Id>,
    broken: BTreeSet<Id>,
    installed: Option<Route>,
    /// Each command that the executor may still act on, and whether it has.
    orders: BTreeMap<(Subject, CommandId), (Order, bool)>,
    results: BTreeSet<(Subject, CommandId, bool)>,
    /// A deliberate breach: it acts on old commands for cables too.
    is_reckless: bool,
}

#[derive(Clone)]
struct State {
    controller: Controller,
    world: World,
}

impl State {
    /// At rest, with an LSP on one cable and the other asleep.
    fn new(links: Vec<Link>) -> Self {
        let settings = Settings {
            rollout: Rollout::Confirmed,
            executor_timeout: Micros::from_secs(1_000_000),
            max_sleep_share: Ratio::ONE,
            ..Settings::default()
        };
        let mut controller = Controller::new(settings, Plan::default(), Micros(0)).unwrap();
        controller
            .handle_load(&testing::found(links, vec![unprotected("ab", 5)]), None, false, Micros(0))
            .unwrap();
        let mut state = Self { controller, world: World::default() };
        state.recover().unwrap();
        assert_eq!(state.world.dark.len(), 1);
        state
    }

    fn plan(&self) -> &Plan {
        &self.controller.published().plan
    }

    fn cables(&self) -> impl Iterator<Item = (&Id, &CablePlan)> {
        let links = self.plan().network.links().iter().zip(self.plan().links.iter());
        links.flat_map(|(spec, link)| spec.cables.iter().map(|cable| &cable.id).zip(&link.cables))
    }

    fn is_up(&self, cable: &Id) -> bool {
        !self.world.dark.contains(cable) && !self.world.broken.contains(cable)
    }

    fn actions(&self) -> Vec<Action> {
        let mut actions =
            vec![Action::ObserveCables, Action::ObserveLinks, Action::WakeAll, Action::Wait, Action::Restart];
        actions.extend([None, Some(5), Some(15)].map(Action::Demand));
        actions.extend(self.cables().map(|(id, _)| Action::Flip(id.clone())));
        for ((subject, id), (_, is_dealt)) in &self.world.orders {
            actions.push(Action::CarryOut(subject.clone(), *id));
            actions.extend((!is_dealt).then(|| Action::Refuse(subject.clone(), *id)));
        }
        actions.extend(
            self.world
                .results
                .iter()
                .cloned()
                .map(|(subject, id, refused)| Action::Send(subject, id, refused)),
        );
        actions
    }

    fn apply(&mut self, action: Action) -> Result<(), String> {
        let now = self.controller.clock.now;
        match action {
            Action::CarryOut(subject, id) => self.deal(subject, id, false),
            Action::Refuse(subject, id) => self.deal(subject, id, true),
            Action::Send(subject, command, refused) => {
                // A cable's result is followed by its state.
                let seen = if let Subject::Cable(id) = &subject {
                    Some((Element::Cable(id.clone()), self.is_up(id)))
                } else {
                    None
                };
                self.report(vec![Outcome { subject, command, refused }], Vec::from_iter(seen));
            }
            Action::ObserveCables => self.report(Vec::new(), self.cable_states()),
            Action::ObserveLinks => self.report(Vec::new(), self.link_states()),
            Action::WakeAll => self.world.dark.clear(),
            Action::Flip(id) => {
                if !self.world.broken.remove(&id) {
                    self.world.broken.insert(id);
                }
                self.report(Vec::new(), self.cable_states());
            }
            Action::Wait => {
                let revision = self.plan().revision;
                while let Some(next) =
                    self.controller.next_step().filter(|_| self.plan().revision == revision)
                {
                    self.step(next)?;
                    if next > now + Micros::from_secs(7_200) {
                        break;
                    }
                }
            }
            Action::Restart => {
                let settings = self.controller.clock.settings;
                self.controller =
                    Controller::new(settings, self.plan().clone(), now).map_err(|error| error.to_string())?;
            }
            Action::Demand(bandwidth) => {
                let asked = self.plan().lsps().find(|lsp| !lsp.deleted).map(|lsp| lsp.lsp.bandwidth.0);
                let put_lsps = Vec::from_iter(bandwidth.map(|bandwidth| unprotected("ab", bandwidth)));
                let delete_lsps = if put_lsps.is_empty() { vec!["ab".into()] } else { Vec::new() };
                if asked != bandwidth {
                    self.controller
                        .handle_change(Edits { put_lsps, delete_lsps, ..Edits::default() }, now)
                        .unwrap();
                }
            }
        }
        let now = self.controller.clock.now;
        self.step(now)?;
        while self.controller.next_step().is_some_and(|next| next <= now) {
            self.step(now)?;
        }
        Ok(())
    }

    fn deal(&mut self, subject: Subject, id: CommandId, refuses: bool) {
        let world = &mut self.world;
        let keeps_old = world.is_reckless && matches!(subject, Subject::Cable(_));
        world.orders.retain(|(other, older), _| keeps_old || *other != subject || *older >= id);
        let Some((order, is_dealt)) = world.orders.get_mut(&(subject.clone(), id)) else { return };
        *is_dealt = true;
        let has_result = match (&subject, order) {
            _ if refuses => true,
            (Subject::Cable(cable), Order::Switch(on)) => {
                world.dark.remove(cable);
                world.dark.extend((!*on).then(|| cable.clone()));
                !(*on && world.broken.contains(cable))
            }
            (_, order) => {
                world.installed = if let Order::Install(route) = order { route.clone() } else { None };
                true
            }
        };
        world.results.extend(has_result.then_some((subject, id, refuses)));
    }

    fn cable_states(&self) -> Vec<(Element, bool)> {
        self.cables().map(|(id, _)| (Element::Cable(id.clone()), self.is_up(id))).collect()
    }

    fn link_states(&self) -> Vec<(Element, bool)> {
        let state = |link: &Link| {
            (Element::Link(link.id.clone()), link.cables.iter().any(|cable| self.is_up(&cable.id)))
        };
        self.plan().network.links().iter().map(state).collect()
    }

    fn report(&mut self, results: Vec<Outcome>, observations: Vec<(Element, bool)>) {
        let now = self.controller.clock.now;
        self.controller
            .handle_report(Report { election_id: 1, results, observations, ..Report::default() }, now)
            .unwrap();
    }

    /// Steps the controller, hands the executor its commands, and checks that all is safe.
    fn step(&mut self, now: Micros) -> Result<(), String> {
        if self.controller.step(now).map_err(|violation| violation.to_string())?.is_some() {
            let switches = self
                .cables()
                .map(|(id, cable)| (Subject::Cable(id.clone()), cable.command, Order::Switch(cable.on)));
            let installs = self.plan().lsps().map(|lsp| {
                (Subject::Lsp(lsp.lsp.id.clone()), lsp.command, Order::Install(lsp.route.clone()))
            });
            let new: Vec<_> =
                switches.chain(installs).filter(|(_, id, _)| *id == self.plan().revision).collect();
            self.world.orders.extend(
                new.into_iter().map(|(subject, id, order)| ((subject, CommandId(id)), (order, false))),
            );
        }
        if let Some((id, _)) =
            self.cables().find(|(id, cable)| cable.is_up() && self.world.dark.contains(*id))
        {
            return Err(format!("unsafe: {id} counts as capacity while it is shut"));
        }
        let (plan, Some(route)) = (self.plan(), &self.world.installed) else { return Ok(()) };
        let lsp = plan.lsps().find(|lsp| lsp.held().any(|held| held == route));
        let reserved = lsp.ok_or("unsafe: the installed route is not reserved")?.reserved;
        let cables = plan.network.link(route.active[0].link()).cables.iter();
        let lit: u64 =
            cables.filter(|cable| !self.world.dark.contains(&cable.id)).map(|cable| cable.capacity.0).sum();
        if reserved.0 > lit { Err("unsafe: a cable was shut under traffic".to_owned()) } else { Ok(()) }
    }

    /// Mends every cable, and has the executor answer each command once from now on.
    fn recover(&mut self) -> Result<(), String> {
        self.world.broken.clear();
        for _ in 0..RECOVERY_ROUNDS {
            self.world.results.clear();
            let new = self.world.orders.iter().filter(|(_, (_, is_dealt))| !is_dealt);
            let new: Vec<_> = new.map(|(key, _)| key.clone()).collect();
            new.into_iter().for_each(|(subject, id)| self.deal(subject, id, false));
            let results = self.world.results.iter().cloned().map(|(subject, command, refused)| Outcome {
                subject,
                command,
                refused,
            });
            let links = self.link_states().into_iter().filter(|(_, up)| *up);
            let revision = self.plan().revision;
            self.report(results.collect(), links.chain(self.cable_states()).collect());
            self.step(self.controller.clock.now)?;
            if self.is_at_rest() {
                return Ok(());
            }
            if self.plan().revision == revision {
                self.apply(Action::Wait)?;
            }
        }
        Err(format!("stranded: {:?}", (&self.plan().links, &self.plan().lsps)))
    }

    /// The LSP has all that fits, and no cable is on that it does not need.
    fn is_at_rest(&self) -> bool {
        let (plan, lsp) = (self.plan(), self.plan().lsps().next());
        let most = 10 * plan.network.links()[0].cables.len() as u64;
        let is_served = |lsp: &LspPlan| {
            let fits = lsp.lsp.bandwidth.0 <= most;
            lsp.retiring.is_empty() && lsp.shortfall == (!fits).then_some(Shortfall::Capacity)
        };
        let needed =
            lsp.filter(|lsp| lsp.route.is_some()).map_or(0, |lsp| lsp.lsp.bandwidth.0.min(most).div_ceil(10));
        lsp.is_none_or(is_served)
            && lsp.and_then(|lsp| lsp.route.as_ref()) == self.world.installed.as_ref()
            && plan.links.iter().all(|link| link.state == LinkState::Up)
            && self
                .cables()
                .all(|(id, cable)| cable.on == self.is_up(id) && cable.on == (cable.state == CableState::Up))
            && self.cables().filter(|(_, cable)| cable.on).count() as u64 == needed
    }

    /// States that differ only in what the controller derives from these count as one.
    fn describe(&self) -> String {
        let Controller { clock, executor, links, lsps, scheduler, .. } = &self.controller;
        let cables: Vec<_> = links.network().link_ixs().map(|link| links.cables(link)).collect();
        let plan = (self.plan().revision, &self.plan().links, &self.plan().lsps);
        let waits = (clock.now, self.controller.next_step(), executor, scheduler);
        format!("{:?}", (plan, cables, lsps.moves(), lsps.targets(), waits, &self.world))
    }
}

/// Searches breadth first. Returns the count of states, or the first fault with the way to it.
fn search(start: State, depth: usize) -> Result<usize, String> {
    let (hasher, mut seen, mut level) = (RandomState::new(), HashSet::new(), vec![(start, Vec::new())]);
    for left in (0..depth).rev() {
        for (state, way) in std::mem::take(&mut level) {
            for action in state.actions() {
                let (mut next, way) = (state.clone(), [&way[..], std::slice::from_ref(&action)].concat());
                let blame = |fault| format!("{fault}\nafter {way:?}");
                next.apply(action).map_err(blame)?;
                if seen.insert(hasher.hash_one(next.describe())) {
                    next.clone().recover().map_err(blame)?;
                    level.extend((left > 0).then_some((next, way)));
                }
            }
        }
    }
    Ok(seen.len())
}

fn explore(links: Vec<Link>) {
    let depth = std::env::var("CABLESLEEP_DEPTH").map_or(DEPTH, |depth| depth.parse().unwrap());
    let states = search(State::new(links), depth).unwrap_or_else(|fault| panic!("{fault}"));
    println!("{states} states within {depth} events");
}

#[test]
fn no_order_of_events_on_one_link_of_two_cables_is_unsafe_or_beyond_recovery() {
    explore(links("ab", 2, 10));
}

#[test]
fn no_order_of_events_on_two_links_of_one_cable_is_unsafe_or_beyond_recovery() {
    explore(links("ab ab2", 1, 10));
}

#[test]
fn the_search_finds_the_harm_of_acting_on_old_commands_and_a_network_that_cannot_rest() {
    let mut reckless = State::new(links("ab", 2, 10));
    reckless.world.is_reckless = true;
    let fault = search(reckless, 4).unwrap_err();
    assert!(fault.starts_with("unsafe"), "{fault}");
    let mut held_awake = State::new(links("ab", 2, 10));
    held_awake.controller.links.set_wake_all(true);
    assert!(search(held_awake, 1).unwrap_err().starts_with("stranded"));
}
