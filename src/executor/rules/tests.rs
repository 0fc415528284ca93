//! The rules against model routers, under plans that are made by hand.

mod costs;

use std::collections::BTreeMap;

use super::cables::Answer;
use super::costs::{LinkNews, NodeNews};
use super::testing::{Fabric, port, with_ports};
use super::*;
use crate::model::{CablePlan, CableState, Element, Link, Network, Node, Policy, Rate};

const TICK: Micros = Micros(100_000);
const SETTINGS: Settings =
    Settings { election: Election::AtLeast(1), patience: Micros::from_secs(30), dry_run: false };

/// Link `ab` of three cables that carry 800 bit/s each, and a daemon that does only as the test says.
struct Rig {
    fabric: Fabric,
    rules: Executor,
    plan: Plan,
    now: Micros,
    is_daemon_up: bool,
    /// The last that was reported of each cable and link.
    answers: BTreeMap<String, (u64, Answer)>,
    states: BTreeMap<String, bool>,
    loads: BTreeMap<String, u64>,
    /// When each load was reported, and the time that it gave.
    load_times: Vec<(Micros, Micros)>,
    link_news: Vec<LinkNews>,
    node_news: Vec<NodeNews>,
}

fn network(edit: impl FnOnce(&mut Link)) -> Network {
    let link = Link::new("ab", "a", "b").with_cables(3, Rate(800));
    let nodes = vec![Node::new("a"), Node::new("b")];
    let mut links =
        with_ports(&Network::new(nodes.clone(), vec![link], Vec::new()).unwrap()).links().to_vec();
    edit(&mut links[0]);
    // As an executor gets it from a daemon, whose store may have two cables on a port.
    Network::stored(nodes, links, Vec::new()).unwrap()
}

impl Rig {
    fn new() -> Self {
        Self::with(Traits::default(), |_| ())
    }

    fn with(traits: Traits, edit: impl FnOnce(&mut Link)) -> Self {
        let mut fabric = Fabric::new(&network(|_| ()), &traits);
        let (rules, plan) = (
            fabric.start(SETTINGS, Micros(0)),
            Plan::new(network(edit), Vec::new(), Policy::default()).unwrap(),
        );
        let (answers, states, loads, load_times, link_news, node_news) = Default::default();
        let mut rig = Self {
            fabric,
            rules,
            plan,
            now: Micros(0),
            is_daemon_up: true,
            answers,
            states,
            loads,
            load_times,
            link_news,
            node_news,
        };
        rig.run(1);
        rig
    }

    fn restart(&mut self) {
        self.rules = self.fabric.start(SETTINGS, self.now);
    }

    fn tick(&mut self) {
        self.now = self.now + TICK;
        if self.is_daemon_up {
            self.rules.hear_daemon(DaemonEvent::Plan(self.plan.clone(), "store".into()), self.now);
            self.rules.hear_daemon(DaemonEvent::Heartbeat, self.now);
        } else {
            self.rules.hear_daemon(DaemonEvent::Lost, self.now);
        }
        let Some(report) = self.fabric.step(&mut self.rules, self.now) else { return };
        self.rules.hear_daemon(DaemonEvent::ReportTaken, self.now);
        self.plan.election_id = self.plan.election_id.max(report.election_id);
        self.answers.extend(report.results.into_iter().map(
            |Outcome { subject: Subject::Cable(id) | Subject::Lsp(id), command, refusal }| {
                (id.to_string(), (command, refusal.map_or(Answer::Done, |_| Answer::Refused)))
            },
        ));
        self.link_news.extend(report.links);
        self.node_news.extend(report.nodes);
        self.load_times.extend(report.loads.iter().map(|load| (self.now, load.time)));
        self.loads.extend(report.loads.into_iter().map(|load| (load.from.to_string(), load.rate.0)));
        for (element, is_up) in report.observations {
            let (Element::Cable(id) | Element::Link(id)) = element else { panic!("{element:?}") };
            assert!(
                !is_up || *id == *"ab" || self.fabric.carries(&id, self.now),
                "{id} is reported up too soon"
            );
            self.states.insert(id.to_string(), is_up);
        }
    }

    fn run(&mut self, seconds: u64) {
        (0..10 * seconds).for_each(|_| self.tick());
    }

    /// `n` counts from 1, as the cables' ids do.
    fn cable(&mut self, n: usize) -> &mut CablePlan {
        &mut self.plan.link_mut(LinkIx(0)).cables[n - 1]
    }

    fn command(&mut self, n: usize, on: bool) {
        self.plan.revision += 1;
        let state = if on { CableState::Waking } else { CableState::Up };
        *self.cable(n) = CablePlan { on, state, command: self.plan.revision, ..CablePlan::ON };
    }

    /// Commands a cable, and returns its answer once everything is at rest.
    fn order(&mut self, n: usize, on: bool) -> Option<Answer> {
        self.command(n, on);
        self.run(25);
        self.answer(n)
    }

    fn answer(&mut self, n: usize) -> Option<Answer> {
        let command = self.cable(n).command;
        self.answers.get(&format!("ab/{n}")).filter(|(id, _)| *id == command).map(|(_, answer)| *answer)
    }

    fn disable_by_hand(&mut self, router: &str, name: &str) {
        let end = self.fabric.end(router, name);
        (end.enabled, end.is_disabled_by_hand) = (false, true);
    }

    #[track_caller]
    fn assert_all_awake(&self) {
        assert!(
            self.fabric.wires.keys().all(|id| self.fabric.carries(id, self.now)),
            "{:#?}",
            self.fabric.log
        );
        assert_eq!((&self.fabric.journal.ports, &self.fabric.harm), (&Vec::new(), &Vec::new()));
    }
}

#[test]
fn a_sleep_drains_first_and_a_wake_forwards_last() {
    let mut rig = Rig::new();
    assert_eq!(rig.order(3, false), Some(Answer::Done));
    assert!(rig.fabric.is_asleep("ab/3") && !rig.states["ab/3"] && rig.states["ab"]);
    assert_eq!(rig.order(3, true), Some(Answer::Done));
    let verbs: Vec<_> = rig.fabric.log.iter().map(|write| write.split(' ').next().unwrap()).collect();
    assert_eq!(verbs, ["draining", "disabling", "enabling", "undraining"].map(|verb| [verb; 2]).concat());
    rig.assert_all_awake();
}

#[test]
fn killed_at_any_step_it_finishes_or_undoes_what_it_began() {
    let traits = Traits { optics: true, ..Traits::default() };
    for (ticks, on, is_reversed, has_journal) in
        (0..60).flat_map(|n| (0..8).map(move |bits| (n, bits & 1 > 0, bits & 2 > 0, bits < 4)))
    {
        // Only the journal knows of an optic.
        let mut rig = Rig::with(if has_journal { traits.clone() } else { Traits::default() }, |_| ());
        if on {
            rig.order(3, false);
        }
        rig.command(3, on);
        (0..ticks).for_each(|_| rig.tick());
        if !has_journal {
            rig.fabric.journal = Record::default();
        }
        if is_reversed {
            rig.command(3, !on);
        }
        rig.restart();
        rig.run(20);
        let case = format!(
            "after {ticks} ticks, on {on}, reversed {is_reversed}, journal {has_journal}: {:#?}",
            rig.fabric.log
        );
        assert_eq!((rig.answer(3), &rig.fabric.harm), (Some(Answer::Done), &Vec::new()), "{case}");
        assert!(
            if on == is_reversed {
                rig.fabric.is_asleep("ab/3")
            } else {
                rig.fabric.carries("ab/3", rig.now)
            },
            "{case}"
        );
        rig.order(3, true);
        rig.assert_all_awake();
    }
}

#[test]
fn a_command_that_is_reversed_at_any_step_loses_nothing() {
    for (ticks, on) in (0..60).flat_map(|ticks| [(ticks, false), (ticks, true)]) {
        let mut rig = Rig::with(Traits { optics: true, ..Traits::default() }, |_| ());
        rig.order(3, !on);
        rig.command(3, on);
        (0..ticks).for_each(|_| rig.tick());
        assert_eq!(rig.order(3, !on), Some(Answer::Done), "after {ticks} ticks: {:#?}", rig.fabric.log);
        assert_eq!((rig.fabric.is_asleep("ab/3"), rig.fabric.dark.len()), (on, 2 * usize::from(on)));
        rig.order(3, true);
        rig.assert_all_awake();
    }
}

#[test]
fn a_port_that_a_person_disabled_is_a_failed_cable_across_restarts_and_a_stop() {
    for (is_drained_too, has_journal) in [(false, true), (true, true), (false, false)] {
        let mut rig = Rig::new();
        rig.disable_by_hand("b", "ab/2");
        rig.fabric.end("b", "ab/2").viable = !is_drained_too;
        assert_eq!(rig.order(2, false), Some(Answer::Refused));
        rig.command(2, true);
        if !has_journal {
            rig.fabric.journal = Record::default();
        }
        rig.restart();
        rig.run(5);
        assert_eq!((rig.answer(2), rig.states["ab/2"]), (Some(Answer::Refused), false));
        rig.rules.stop(rig.now);
        rig.run(5);
        assert_eq!(rig.fabric.log, [""; 0]);
    }
}

#[test]
fn a_port_that_a_person_disables_while_it_drains_is_undrained_and_left_down() {
    let mut rig = Rig::new();
    rig.command(3, false);
    (0..6).for_each(|_| rig.tick());
    assert!(!rig.fabric.end("a", "ab/3").viable);
    rig.disable_by_hand("a", "ab/3");
    rig.run(5);
    assert_eq!((rig.answer(3), rig.order(3, true)), (Some(Answer::Refused), Some(Answer::Refused)));
    let end = rig.fabric.end("a", "ab/3");
    (end.enabled, end.is_disabled_by_hand) = (true, false);
    rig.run(5);
    assert_eq!(rig.answer(3), Some(Answer::Done));
    rig.assert_all_awake();
}

#[test]
fn undraining_a_sleeping_port_takes_it_over() {
    let mut rig = Rig::new();
    rig.order(3, false);
    rig.disable_by_hand("a", "ab/3");
    rig.fabric.end("a", "ab/3").viable = true;
    assert_eq!(rig.order(3, true), Some(Answer::Refused));
    assert!(rig.fabric.harm.is_empty() && rig.fabric.end("b", "ab/3").enabled);
}

#[test]
fn a_cable_that_is_at_odds_with_the_plan_is_not_touched() {
    let faults: [fn(&mut Rig); 9] = [
        |rig| rig.fabric.end("a", "ab/3").lag = "other".into(),
        |rig| rig.fabric.end("b", "ab/1").lag = "other".into(),
        |rig| rig.fabric.end("a", "ab/3").neighbor = Some(port("b", "ab/2")),
        |rig| rig.fabric.end("b", "ab/3").neighbor = Some(port("c", "ab/3")),
        |rig| ["a", "b"].into_iter().for_each(|router| rig.fabric.end(router, "ab/3").neighbor = None),
        |rig| rig.fabric.end("a", "ab/3").viable = false,
        |rig| rig.fabric.router("b").is_unseen = true,
        |rig| rig.fabric.wires.get_mut("ab/1").unwrap().is_cut = true,
        |rig| {
            rig.fabric.router("a").traits.forwarding_viable = false;
            rig.restart();
        },
    ];
    let plans: [fn(&mut Link); 5] = [
        |link| link.cables[2].target_port = None,
        |link| link.cables[2].target_port = Some("absent".into()),
        |link| link.cables[0].source_port = Some("ab/3".into()),
        |link| link.one_way = true,
        |link| link.min_links = 3,
    ];
    let faulty = faults.map(|fault| {
        let mut rig = Rig::new();
        fault(&mut rig);
        rig
    });
    for (n, mut rig) in
        faulty.into_iter().chain(plans.map(|edit| Rig::with(Traits::default(), edit))).enumerate()
    {
        assert_eq!((rig.order(3, false), rig.fabric.log), (Some(Answer::Refused), Vec::new()), "case {n}");
    }
}

#[test]
fn the_last_member_stays_unless_the_link_may_close_and_a_closed_link_has_not_failed() {
    for (close_links, drains) in [(false, true), (true, true), (true, false)] {
        let traits =
            Traits { close_links, forwarding_viable: drains, accept_loss: !drains, ..Traits::default() };
        let mut rig = Rig::with(traits, |_| ());
        (1..=3).for_each(|n| rig.command(n, false));
        rig.run(25);
        assert_eq!(rig.answer(3), Some(if close_links { Answer::Done } else { Answer::Refused }));
        assert_eq!([1, 2, 3].map(|n| rig.fabric.is_asleep(&format!("ab/{n}"))), [true, true, close_links]);
        (1..=3).for_each(|n| rig.command(n, true));
        for _ in 0..100 {
            rig.tick();
            assert!(rig.states["ab"]);
        }
        rig.fabric.harm.retain(|_| drains);
        rig.assert_all_awake();
    }
}

#[test]
fn a_cut_is_reported_as_its_link_going_down_and_a_failed_member_is_not() {
    let mut rig = Rig::new();
    rig.order(3, false);
    for (cable, is_cut, is_link_up) in [("ab/1", true, true), ("ab/2", true, false), ("ab/1", false, true)] {
        rig.fabric.wires.get_mut(cable).unwrap().is_cut = is_cut;
        rig.run(5);
        assert_eq!((rig.states[cable], rig.states["ab"]), (!is_cut, is_link_up));
    }
}

#[test]
fn when_one_end_refuses_or_goes_out_of_sight_the_other_is_put_back() {
    for leaf in [Leaf::Viable, Leaf::Enabled] {
        let mut rig = Rig::new();
        rig.fabric.router("b").refuses = Some(leaf);
        assert_eq!(rig.order(3, false), Some(Answer::Refused));
        assert!(rig.fabric.log.contains(&"draining ab/3 on a".to_owned()));
        rig.assert_all_awake();
        assert_eq!(rig.order(3, true), Some(Answer::Done));
    }
    for ticks in 1..14 {
        let mut rig = Rig::new();
        rig.command(3, false);
        (0..ticks).for_each(|_| rig.tick());
        rig.fabric.router("b").is_unseen = true;
        rig.run(25);
        assert!(
            rig.answer(3) == Some(Answer::Refused) && rig.fabric.end("a", "ab/3").enabled,
            "after {ticks} ticks"
        );
        rig.fabric.router("b").is_unseen = false;
        rig.run(10);
        rig.assert_all_awake();
    }
}

#[test]
fn a_wake_that_one_end_refuses_is_reported_and_tried_again() {
    let mut rig = Rig::new();
    rig.order(3, false);
    rig.fabric.router("b").refuses = Some(Leaf::Enabled);
    assert_eq!(rig.order(3, true), Some(Answer::Refused));
    assert!(!rig.fabric.end("a", "ab/3").viable);
    rig.fabric.router("b").refuses = None;
    rig.run(10);
    assert_eq!(rig.answer(3), Some(Answer::Done));
    rig.assert_all_awake();
}

#[test]
fn every_cable_wakes_when_the_daemon_is_of_no_use_or_the_executor_stops() {
    let causes: [fn(&mut Rig); 5] = [
        |rig| {
            rig.is_daemon_up = false;
            rig.run(28);
            assert!(rig.fabric.is_asleep("ab/3"));
        },
        |rig| {
            rig.is_daemon_up = false;
            rig.restart();
            rig.run(28);
        },
        |rig| {
            rig.is_daemon_up = false;
            rig.rules.hear_daemon(DaemonEvent::Degraded, rig.now);
        },
        |rig| rig.rules.stop(rig.now + Micros::from_secs(30)),
        |rig| rig.plan = Plan::default(),
    ];
    for (n, cause) in causes.into_iter().enumerate() {
        let mut rig = Rig::new();
        rig.order(3, false);
        cause(&mut rig);
        rig.run(7);
        rig.assert_all_awake();
        rig.is_daemon_up = true;
        rig.run(5);
        assert_eq!(rig.fabric.is_asleep("ab/3"), n < 3);
    }
}

#[test]
fn a_stop_leaves_no_port_drained_even_if_its_cable_never_comes_up() {
    let mut rig = Rig::new();
    rig.order(3, false);
    rig.fabric.wires.get_mut("ab/3").unwrap().is_cut = true;
    rig.rules.stop(rig.now + Micros::from_secs(5));
    rig.run(4);
    assert!(!rig.fabric.end("a", "ab/3").viable);
    rig.run(2);
    assert!(rig.fabric.ends.values().all(|end| end.enabled && end.viable));
}

#[test]
fn one_that_is_superseded_touches_nothing() {
    let mut rig = Rig::new();
    rig.order(3, false);
    rig.plan.election_id += 1;
    rig.command(3, true);
    rig.run(1);
    rig.rules.stop(rig.now);
    rig.run(40);
    assert!(rig.rules.mode() == Mode::Superseded && rig.fabric.is_asleep("ab/3"));
}

#[test]
fn a_journal_that_cannot_be_written_stops_sleeps_and_not_wakes() {
    let mut rig = Rig::new();
    rig.order(3, false);
    rig.fabric.is_disk_full = true;
    rig.command(2, false);
    assert_eq!(rig.order(3, true), Some(Answer::Done));
    rig.run(65);
    assert_eq!(rig.answer(2), Some(Answer::Refused));
    assert!(!rig.fabric.log.iter().any(|write| write.starts_with("draining ab/2")));
}

#[test]
fn a_router_with_no_drain_is_used_once_the_loss_is_accepted() {
    let mut rig =
        Rig::with(Traits { forwarding_viable: false, accept_loss: true, ..Traits::default() }, |_| ());
    assert_eq!(rig.order(3, false), Some(Answer::Done));
    rig.restart();
    assert_eq!(rig.order(3, true), Some(Answer::Done));
    assert_eq!(
        rig.fabric.log,
        ["disabling ab/3 on a", "disabling ab/3 on b", "enabling ab/3 on a", "enabling ab/3 on b"]
    );
    assert!(!rig.fabric.harm.is_empty());
}

#[test]
fn a_cable_that_was_loaded_as_asleep_is_drained_before_it_wakes() {
    let mut rig = Rig::new();
    ["a", "b"].into_iter().for_each(|router| rig.fabric.end(router, "ab/3").enabled = false);
    (*rig.cable(3), rig.plan.election_id) = (CablePlan::ASLEEP, 0);
    rig.restart();
    rig.run(5);
    assert_eq!(rig.order(3, true), Some(Answer::Done));
    rig.assert_all_awake();
}

#[test]
fn a_line_card_is_off_only_while_all_its_ports_are() {
    let traits =
        Traits { optics: true, line_cards: vec!["card".into()], close_links: true, ..Traits::default() };
    let mut rig = Rig::with(traits, |_| ());
    for (n, dark) in [(1, 2), (2, 4), (3, 8)] {
        assert_eq!((rig.order(n, false), rig.fabric.dark.len()), (Some(Answer::Done), dark));
    }
    rig.restart();
    rig.run(5);
    assert_eq!((rig.order(2, true), rig.fabric.dark.len()), (Some(Answer::Done), 4));
    rig.rules.stop(rig.now + Micros::from_secs(30));
    rig.run(10);
    rig.assert_all_awake();
}

#[test]
fn an_optic_that_cannot_be_switched_holds_up_nothing() {
    let mut rig = Rig::with(Traits { optics: true, ..Traits::default() }, |_| ());
    rig.fabric.router("a").refuses = Some(Leaf::Optic);
    assert_eq!([rig.order(3, false), rig.order(3, true)], [Some(Answer::Done); 2]);
    rig.assert_all_awake();
}

#[test]
fn measured_load_is_reported_and_overrules_a_sleep() {
    let mut rig = Rig::new();
    for second in 0..30 {
        // 600 bit/s on each member, so that two would not hold it.
        rig.fabric
            .ends
            .iter_mut()
            .for_each(|(port, end)| end.octets = Some(second * if *port.router == *"a" { 75 } else { 1 }));
        if second == 3 {
            rig.command(3, false);
        }
        rig.run(1);
    }
    assert_eq!((rig.loads["a"], rig.loads["b"]), (1_800, 24));
    assert_eq!((rig.answer(3), rig.fabric.log), (Some(Answer::Refused), Vec::new()));
}

#[test]
fn a_load_that_is_sent_again_while_counters_pause_keeps_its_time() {
    let mut rig = Rig::new();
    for second in 0..30 {
        rig.fabric.ends.values_mut().for_each(|end| end.octets = Some(second * 75));
        rig.run(1);
    }
    rig.fabric.ends.values_mut().for_each(|end| end.octets = None);
    let paused = rig.now;
    rig.run(12);
    let &(sent, time) = rig.load_times.last().unwrap();
    assert!(sent > paused + Micros::from_secs(5) && time <= paused && time + Micros::from_secs(6) > paused);
}

#[test]
fn nothing_is_shut_before_the_counters_have_given_a_rate() {
    let mut rig = Rig::new();
    rig.command(3, false);
    rig.restart();
    for second in 0..30 {
        rig.fabric.ends.values_mut().for_each(|end| end.octets = Some(1 + second / 5 * 5 * 75));
        rig.run(1);
    }
    assert_eq!((rig.answer(3), rig.fabric.log), (Some(Answer::Refused), Vec::new()));
}

#[test]
fn a_cable_that_someone_else_is_waking_is_not_shut_until_it_is_up() {
    let mut rig = Rig::new();
    rig.order(3, false);
    ["a", "b"].into_iter().for_each(|router| rig.fabric.end(router, "ab/3").enabled = true);
    rig.run(3);
    assert!(rig.fabric.ends.values().all(|end| end.enabled));
    rig.run(10);
    assert!(rig.fabric.is_asleep("ab/3") && rig.fabric.harm.is_empty());
}

#[test]
fn a_store_that_went_back_makes_no_port_ours() {
    let mut rig = Rig::new();
    rig.disable_by_hand("a", "ab/3");
    rig.fabric.end("a", "ab/3").viable = false;
    (rig.plan.election_id, rig.plan.reconciling) = (0, true);
    rig.command(3, true);
    rig.restart();
    rig.run(10);
    assert_eq!((rig.answer(3), rig.fabric.log), (Some(Answer::Refused), Vec::new()));
}

#[test]
fn a_late_drain_by_the_executor_before_is_taken_over() {
    let mut rig = Rig::new();
    rig.fabric.journal = Record::default();
    rig.command(3, false);
    rig.restart();
    rig.run(2);
    rig.fabric.end("a", "ab/3").viable = false;
    rig.run(15);
    assert_eq!([rig.answer(3), rig.order(3, true)], [Some(Answer::Done); 2]);
    rig.assert_all_awake();
}

#[test]
fn a_cable_whose_sleep_was_refused_is_still_up_though_a_router_cannot_be_seen() {
    let mut rig = Rig::new();
    rig.fabric.router("b").is_unseen = true;
    assert_eq!([rig.order(3, false), rig.order(3, true)], [Some(Answer::Refused), Some(Answer::Done)]);
}

#[test]
fn an_optic_that_refuses_to_power_on_stays_in_the_journal() {
    let mut rig = Rig::with(Traits { optics: true, ..Traits::default() }, |_| ());
    rig.order(3, false);
    rig.fabric.router("a").refuses = Some(Leaf::Optic);
    rig.rules.stop(rig.now);
    rig.run(10);
    rig.fabric.router("a").refuses = None;
    rig.restart();
    rig.rules.stop(rig.now + Micros::from_secs(30));
    rig.run(10);
    assert!(rig.fabric.carries("ab/3", rig.now) && rig.fabric.journal.ports.is_empty());
}

#[test]
fn a_dry_run_writes_nothing_confirms_no_sleep_and_takes_over_from_nobody() {
    for elected in [0, 7] {
        let mut rig = Rig::new();
        let journal = rig.fabric.journal.clone();
        rig.plan.election_id = elected;
        rig.rules = rig.fabric.start(Settings { dry_run: true, ..SETTINGS }, rig.now);
        assert_eq!(rig.order(3, false), (elected == 0).then_some(Answer::Refused));
        assert_eq!((rig.rules.mode(), rig.plan.election_id), (Mode::DryRun, elected.max(1)));
        assert_eq!((rig.fabric.log, rig.fabric.journal), (Vec::new(), journal));
    }
}

#[test]
fn a_neighbor_is_known_by_the_names_that_routers_give() {
    let faces = |id: &str, description: &str, name| {
        let mut neighbor = router::Neighbor::default();
        (neighbor.port_id, neighbor.port_description) = (Some(id.into()), Some(description.into()));
        neighbor.is_port(name)
    };
    assert!(faces("Hu0/0/0/1", "", "HundredGigE0/0/0/1") && faces("ethernet1", "", "Ethernet1"));
    assert!(faces("513", "et-0/0/0", "et-0/0/0") && faces("aa:bb:cc:dd:ee:ff", "swp1", "swp1"));
    assert!(faces("aabb.ccdd.eeff", "swp1", "swp1") && faces("1/1/c1/1", "", "1/1/c1/1"));
    assert!(!faces("Hu0/0/0/1", "", "HundredGigE0/0/0/10") && !faces("Ethernet2", "Ethernet1", "Ethernet1"));
    let router = Router {
        traits: Traits { system_name: Some("core1.ams".into()), ..Traits::default() },
        view: None,
        labels: Default::default(),
    };
    assert!(
        ["AMS", "ams.example.net", "core1.ams.example.net"].iter().all(|name| router.is_named("ams", name))
    );
    assert!(!["ams2", "core1.lon", ""].iter().any(|name| router.is_named("ams", name)));
}
