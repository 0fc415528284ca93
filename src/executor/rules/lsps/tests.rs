//! The PCE's rules against one head end, under plans that are made by hand.

use std::collections::BTreeMap;

use super::super::testing::with_ports;
use super::super::{DaemonEvent, Election, Executor, Fact, Reading, Record, RouterEvent, Settings, Traits};
use super::*;
use crate::executor::pcep::messages::{
    Association, Constraints, Identifiers, Report, Request, Segment, Setup, State,
};
use crate::model::testing::{bare_policy, links, network, path};
use crate::model::{CablePlan, Lsp, LspPlan, Protection, Rate, Retiring, Route};

const LINKS: &str = "ab bc ad dc ac";
const GOLD: &str = "pcep:a:gold";

/// `a` reaches `c` by `b`, by `d` and directly, and link `ac` is red. A link's place in [`LINKS`] gives
/// its label, the same at both ends, and its addresses.
struct Rig {
    rules: Executor,
    plan: Plan,
    now: Micros,
    is_daemon_up: bool,
    commands: Vec<Command>,
    edits: Vec<Edit>,
    results: Vec<Outcome>,
}

fn number(link: &str) -> u8 {
    LINKS.split(' ').position(|it| it == link).unwrap() as u8
}

fn labels(links: &str) -> Vec<Segment> {
    links.split_whitespace().map(|link| Segment::Label(100 + u32::from(number(link)))).collect()
}

fn address(link: &str, router: &str) -> Segment {
    Segment::Strict([10, 0, number(link), router.as_bytes()[0]].into())
}

fn id_of(router: &str) -> core::net::Ipv4Addr {
    [10, 255, 0, router.as_bytes()[0]].into()
}

fn report(id: u32, name: &str, links: &str, state: State) -> Report {
    let identifiers =
        Some(Identifiers { sender: id_of("a").into(), instance: 0, tunnel: 0, endpoint: id_of("c").into() });
    Report {
        id,
        name: Some(name.into()),
        identifiers,
        ero: labels(links),
        state,
        setup: Setup::Sr,
        is_delegated: true,
        ..Report::default()
    }
}

fn rsvp(id: u32, instance: u16, ero: Vec<Segment>, state: State) -> Report {
    let plain = report(id, "gold", "", state);
    Report {
        setup: Setup::Rsvp,
        ero,
        identifiers: plain.identifiers.map(|it| Identifiers { instance, ..it }),
        ..plain
    }
}

impl Rig {
    fn new(reports: impl IntoIterator<Item = Report>) -> Self {
        let mut all = links(LINKS, 1, 1_000);
        all[4].groups = vec!["red".into()];
        let traits = |id: &str| {
            let pin = |link: &str| {
                let Segment::Strict(address) = address(link, id) else { unreachable!() };
                (link.into(), Pin { label: Some(100 + u32::from(number(link))), address: Some(address) })
            };
            let groups = [("red".into(), 1), ("absent".into(), 2)].into();
            let (links, head_end) = (
                LINKS.split(' ').filter(|link| link.contains(id)).map(pin).collect(),
                (id == "a").then(|| Conventions { groups, ..Default::default() }),
            );
            (
                id.into(),
                Traits {
                    router_id: Some(id_of(id)),
                    links,
                    head_end,
                    close_links: true,
                    check_neighbors: false,
                    ..Traits::default()
                },
            )
        };
        let settings =
            Settings { election: Election::AtLeast(1), patience: Micros::from_secs(30), dry_run: false };
        let rules = Executor::new(
            settings,
            ["a", "b", "c", "d"].into_iter().map(traits),
            Record::default(),
            Micros(0),
        );
        let plan = Plan::new(with_ports(&network(all)), Vec::new(), bare_policy()).unwrap();
        let (commands, edits, results) = Default::default();
        let mut rig = Self { rules, plan, now: Micros(0), is_daemon_up: true, commands, edits, results };
        rig.run(2);
        rig.sync(reports);
        rig
    }

    /// A pair on `ab bc` and `ad dc`, which the daemon has too.
    fn with_pair() -> Self {
        let mut rig = Self::new([
            report(1, "gold-active", "ab bc", State::Active),
            report(2, "gold-backup", "ad dc", State::Down),
        ]);
        rig.command("ab bc", "ad dc");
        assert_eq!((rig.updates(), rig.answers()), (vec![], vec![None]));
        rig.edits.clear();
        rig
    }

    fn sync(&mut self, reports: impl IntoIterator<Item = Report>) {
        let terms = Open {
            is_stateful: true,
            takes_updates: true,
            has_rsvp: true,
            depth: Some(3),
            ..Open::default()
        };
        self.rules.hear_pcep(&"a".into(), PcepEvent::Opened(terms), self.now);
        self.say(reports.into_iter().map(Item::Report).chain([Item::Synced]));
    }

    fn say(&mut self, items: impl IntoIterator<Item = Item>) {
        items.into_iter().for_each(|item| self.rules.hear_pcep(&"a".into(), PcepEvent::Item(item), self.now));
        self.run(1);
    }

    fn tell(&mut self, report: Report) {
        self.say([Item::Report(report)]);
    }

    fn run(&mut self, seconds: u64) {
        for _ in 0..seconds {
            self.now = self.now + Micros::from_secs(1);
            let events = [DaemonEvent::Plan(self.plan.clone(), "store".into()), DaemonEvent::Heartbeat];
            let events = if self.is_daemon_up { events.into() } else { vec![DaemonEvent::Lost] };
            events.into_iter().for_each(|event| self.rules.hear_daemon(event, self.now));
            let actions = self.rules.step(self.now);
            self.commands.extend(actions.commands.into_iter().map(|(_, command)| command));
            if !actions.edits.is_empty() {
                self.edits = actions.edits;
                self.rules.hear_daemon(DaemonEvent::Changed(0, Vec::new()), self.now);
            }
            if let Some(report) = actions.report {
                self.results.extend(report.results);
                self.rules.hear_daemon(DaemonEvent::ReportTaken, self.now);
            }
        }
    }

    fn command(&mut self, active: &str, backup: &str) {
        let path = |links| path(self.plan.network(), "ac", links);
        let route = Some(Route { active: path(active), backup: (!backup.is_empty()).then(|| path(backup)) });
        let lsp = Lsp { max_hops: Some(3), ..Lsp::new(GOLD, "a", "c", Rate(0)) };
        let retiring =
            vec![Retiring { command: 0, route: self.plan.lsps().next().and_then(|old| old.route.clone()) }];
        let planned = LspPlan { route, retiring, command: self.now.0, ..LspPlan::unplaced(lsp) };
        self.plan.lsps = [Some(planned)].into_iter().collect();
        self.run(1);
    }

    /// Has both routers of a link show its port.
    fn show(&mut self, link: &str, is_up: bool) {
        let name = &self.plan.network().link(self.plan.network().find_link(link).unwrap()).cables[0].id;
        for router in [&link[..1], &link[1..]] {
            let facts = [Reading::Enabled(Some(true)), Reading::Up(Some(is_up))]
                .map(|it| Fact::Interface(name.clone(), it));
            self.rules.hear_router(&router.into(), RouterEvent::Synced(facts.into(), true), self.now);
        }
        self.run(1);
    }

    /// The path and ERO of each update since it was last asked.
    fn updates(&mut self) -> Vec<(u32, Vec<Segment>)> {
        let read = |command| match command {
            Command::Update { id, ero, .. } | Command::Reply { request: id, ero, .. } => (id, ero),
        };
        self.commands.drain(..).map(read).collect()
    }

    fn answers(&mut self) -> Vec<Option<String>> {
        self.results.drain(..).map(|result| result.refusal).collect()
    }

    /// By name, the paths and the note of each LSP.
    fn listed(&self) -> BTreeMap<String, (Vec<u32>, String)> {
        let lsps = self.rules.listings().flat_map(|(_, listing)| &listing.lsps);
        lsps.map(|it| {
            (
                it.id[7..].to_owned(),
                (it.paths.iter().map(|path| path.plsp_id).collect(), it.note.clone().unwrap_or_default()),
            )
        })
        .collect()
    }
}

#[test]
fn paths_pair_by_association_by_tunnel_id_or_by_name() {
    let plain = |id, name| report(id, name, "ac", State::Up);
    let grouped = |id, name, is_protecting| Report {
        association: Some(Association { id: 4, source: id_of("a").into(), is_protecting, is_removed: false }),
        ..plain(id, name)
    };
    let with = |report: Report, tunnel, to| Report {
        identifiers: report.identifiers.map(|it| Identifiers { tunnel, endpoint: id_of(to).into(), ..it }),
        ..report
    };
    let rig = Rig::new([
        grouped(1, "p", true),
        grouped(2, "q", false),
        with(plain(3, "t::1"), 7, "c"),
        with(plain(4, "t::2"), 7, "c"),
        with(plain(5, "t::3"), 7, "c"),
        with(plain(6, "u"), 7, "b"),
        plain(7, "n-backup"),
        plain(8, "n-active"),
        plain(9, "m-active"),
        Report { is_delegated: false, ..plain(10, "m-backup") },
        plain(11, "twin"),
        plain(12, "twin"),
    ]);
    let pairs: Vec<_> =
        rig.listed().into_iter().map(|(name, (paths, _))| format!("{name}{paths:?}")).collect();
    assert_eq!(pairs.join(" "), "m[9] m-backup[10] n[8, 7] q[2, 1] t::1[3, 4] t::3[5] twin[11, 12] u[6]");
    assert!(
        rig.listed()["twin"].1.contains("the same name")
            && rig.edits.iter().all(|edit| !edit.id().ends_with("twin"))
    );
}

#[test]
fn a_new_lsp_brings_its_paths_and_is_then_handed_over_with_its_limits() {
    let constraints =
        Constraints { bandwidth: 80, setup_priority: Some(2), excluded: 2, ..Default::default() };
    let mut rig = Rig::new([
        Report { constraints, ..report(1, "gold-active", "ab bc", State::Active) },
        report(2, "gold-backup", "ac", State::Down),
    ]);
    let fixed = Lsp { fixed: true, priority: 5, ..Lsp::new(GOLD, "a", "c", Rate(80)) };
    assert_eq!(
        rig.edits,
        [Edit::Put(fixed.clone(), Some(vec![vec!["ab".into(), "bc".into()], vec!["ac".into()]]))]
    );
    let path = |links| path(rig.plan.network(), "ac", links);
    // The operator has asked for more protection.
    let (route, held) = (
        Some(Route { active: path("ab bc"), backup: Some(path("ac")) }),
        Lsp { protection: Protection::Node, ..fixed },
    );
    rig.plan.lsps = [Some(LspPlan { route, ..LspPlan::unplaced(held.clone()) })].into_iter().collect();
    rig.run(1);
    assert_eq!(
        rig.edits,
        [Edit::Patch(
            Lsp { fixed: false, max_hops: Some(3), exclude_groups: vec!["red".into()], ..held },
            None
        )]
    );
    assert_eq!(rig.updates(), []);
}

#[test]
fn a_delegated_lsp_whose_limits_cannot_be_kept_stays_fixed() {
    let plain = Constraints::default();
    for (constraints, why) in [
        (Constraints { excluded: 8, ..plain }, "admin group 3"),
        (Constraints { excluded: 4, ..plain }, "group absent, which no link"),
        (Constraints { max_delay: Some(9), ..plain }, "has no latency"),
        (Constraints { unsupported: Some("the moon"), ..plain }, "asks for the moon"),
    ] {
        let mut rig = Rig::new([Report { constraints, ..report(1, "gold", "ac", State::Active) }]);
        assert!(
            rig.listed()["gold"].1.contains(why)
                && matches!(&rig.edits[..], [Edit::Put(lsp, Some(_))] if lsp.fixed)
        );
        rig.say([Item::Request(Request {
            id: 9,
            setup: Setup::Sr,
            endpoint: Some(id_of("c").into()),
            constraints,
        })]);
        assert_eq!(rig.updates(), [(9, vec![])]);
    }
}

#[test]
fn a_request_keeps_its_limits_and_waits_for_a_link_rather_than_get_no_path() {
    let mut rig = Rig::new([]);
    let ask = |id, excluded, max_hops| {
        Item::Request(Request {
            id,
            setup: Setup::Sr,
            endpoint: Some(id_of("c").into()),
            constraints: Constraints { excluded, max_hops, ..Default::default() },
        })
    };
    rig.show("ab", false);
    rig.say([ask(1, 0, None), ask(2, 2, None)]);
    assert_eq!(rig.updates(), [(1, labels("ac")), (2, labels("ad dc"))]);
    rig.show("ac", false);
    rig.say([ask(3, 0, Some(1)), ask(4, 0, Some(1)), ask(5, 2, Some(1)), Item::Cancel(4)]);
    rig.run(100);
    assert_eq!(rig.updates(), []);
    rig.show("ac", true);
    rig.run(60);
    assert_eq!(rig.updates(), [(3, labels("ac")), (5, vec![])]);
}

#[test]
fn a_move_back_is_not_confirmed_while_the_move_away_may_yet_happen() {
    let mut rig = Rig::with_pair();
    rig.command("ac", "ad dc");
    rig.command("ab bc", "ad dc");
    assert_eq!(rig.updates(), [(1, labels("ac")), (1, labels("ab bc"))]);
    rig.tell(report(1, "gold-active", "ab bc", State::Active));
    rig.tell(Report { srp: 1, ..report(1, "gold-active", "ac", State::Active) });
    assert_eq!(rig.answers(), []);
    rig.tell(Report { srp: 2, ..report(1, "gold-active", "ab bc", State::Active) });
    assert_eq!((rig.answers(), rig.updates()), (vec![None], vec![]));
}

#[test]
fn a_move_that_is_never_reported_or_never_comes_up_is_refused() {
    let mut rig = Rig::with_pair();
    rig.command("ac", "ad dc");
    rig.run(17);
    assert_eq!(
        (rig.answers(), rig.updates().len()),
        (vec![Some("the router has not reported the path within 15s".into())], 2)
    );
    rig.tell(Report { srp: 2, ..report(1, "gold-active", "ac", State::Down) });
    rig.command("ac", "ad dc");
    rig.run(17);
    assert_eq!(rig.answers(), [Some("the router has the path, and reports it down".into())]);
}

#[test]
fn with_no_backup_planned_the_second_path_follows_the_first() {
    let mut rig = Rig::with_pair();
    rig.command("ab bc", "");
    assert_eq!((rig.updates(), rig.answers()), (vec![(2, labels("ab bc"))], vec![]));
}

#[test]
fn rsvp_gets_strict_hops_and_is_done_when_the_old_instance_has_gone() {
    // It records its own end of a link, the far end, and a router's id.
    let recorded = vec![
        address("ab", "a"),
        address("ab", "b"),
        Segment::Strict(id_of("b").into()),
        Segment::Strict(id_of("c").into()),
    ];
    let mut rig = Rig::new([Report { rro: recorded, ..rsvp(1, 1, vec![Segment::Other], State::Active) }]);
    assert!(
        matches!(&rig.edits[..], [Edit::Put(_, Some(paths))] if paths == &[["ab".into(), "bc".into()]]),
        "{:?}",
        rig.edits
    );
    rig.command("ad dc", "");
    let ero = vec![address("ad", "d"), address("dc", "c")];
    assert_eq!(rig.updates(), [(1, ero.clone())]);
    rig.tell(Report { srp: 1, name: None, ..rsvp(1, 2, ero, State::Active) });
    assert_eq!(rig.answers(), []);
    rig.tell(Report { is_removed: true, ..rsvp(1, 1, Vec::new(), State::Down) });
    assert_eq!((rig.answers(), rig.updates(), rig.listed()["gold"].0.clone()), (vec![None], vec![], vec![1]));
}

#[test]
fn a_router_that_took_its_backup_is_not_sent_back() {
    let mut rig = Rig::with_pair();
    rig.say(
        [report(1, "gold-active", "ab bc", State::Down), report(2, "gold-backup", "ad dc", State::Active)]
            .map(Item::Report),
    );
    rig.command("ad dc", "ac");
    assert_eq!(rig.updates(), [(1, labels("ac"))]);
}

#[test]
fn a_repair_needs_no_daemon_and_is_not_undone_without_one() {
    let mut rig = Rig::with_pair();
    rig.is_daemon_up = false;
    rig.show("bc", false);
    assert_eq!(rig.updates(), [(1, labels("ad dc"))]);
    rig.tell(report(1, "gold-active", "ad dc", State::Active));
    rig.show("bc", true);
    rig.run(60);
    assert_eq!((rig.updates(), rig.answers()), (vec![], vec![]));
}

#[test]
fn a_pinned_label_is_not_used_until_the_igp_has_had_time() {
    let mut rig = Rig::with_pair();
    rig.show("ac", false);
    rig.command("ac", "ad dc");
    rig.show("ac", true);
    rig.run(10);
    assert_eq!(rig.updates(), []);
    rig.run(6);
    assert_eq!(rig.updates(), [(1, labels("ac"))]);
}

#[test]
fn only_a_router_that_has_synced_and_had_time_loses_an_lsp() {
    let mut rig = Rig::with_pair();
    rig.rules.hear_pcep(&"a".into(), PcepEvent::Lost("gone".into()), rig.now);
    rig.run(300);
    rig.rules.hear_pcep(
        &"a".into(),
        PcepEvent::Opened(Open { is_stateful: true, ..Open::default() }),
        rig.now,
    );
    rig.run(300);
    rig.sync([]);
    rig.run(25);
    assert_eq!(rig.edits, []);
    rig.run(10);
    assert_eq!(rig.edits, [Edit::Delete(GOLD.into())]);
}

#[test]
fn a_delegation_that_is_taken_back_stops_updates_at_once() {
    let mut rig = Rig::with_pair();
    let own = |report| Item::Report(Report { is_delegated: false, ..report });
    rig.say([
        own(report(1, "gold-active", "ab bc", State::Active)),
        own(report(2, "gold-backup", "ad dc", State::Down)),
    ]);
    rig.command("ac", "ad dc");
    rig.run(40);
    assert_eq!((rig.updates(), rig.edits), (vec![], vec![Edit::Delete(GOLD.into())]));
}

#[test]
fn a_link_is_not_closed_under_a_path_that_the_plan_lacks() {
    let mut rig = Rig::new([report(1, "gold", "ac", State::Active)]);
    rig.show("ac", true);
    let link = rig.plan.network().find_link("ac").unwrap();
    rig.plan.link_mut(link).cables[0] = CablePlan { on: false, command: 1, ..CablePlan::ON };
    rig.run(25);
    assert_eq!(rig.answers(), [Some("pcep:a:gold has a path over its link, which the plan lacks".into())]);
}

#[test]
fn a_router_cannot_make_its_state_grow_for_ever() {
    let mut session = Session::default();
    for n in 0..3 * session::MOST_PATHS as u32 {
        session.hear(Item::Report(rsvp(1 + n / 2, n as u16, Vec::new(), State::Up)), Micros(0));
        session.hear(Item::Report(rsvp(1, n as u16, Vec::new(), State::Up)), Micros(0));
        session.hear(Item::Request(Request { id: n, ..Request::default() }), Micros(0));
        session.update(1, labels("ac"), 0, Micros(0));
    }
    let first = &session.paths[&1];
    assert_eq!(
        [session.paths.len(), session.requests.len(), first.instances.len(), first.unanswered.len()],
        [20_000, 20_000, 3, 4]
    );
}

#[test]
fn an_update_that_failed_or_is_not_yet_signalled_is_not_confirmed() {
    let [old, new] = [[("ab", "b"), ("bc", "c")], [("ad", "d"), ("dc", "c")]]
        .map(|hops| hops.map(|(link, to)| address(link, to)).to_vec());
    for (error, rro) in [(Some(8), Vec::new()), (None, old.clone())] {
        let mut rig = Rig::new([rsvp(1, 1, old.clone(), State::Active)]);
        rig.command("ad dc", "");
        rig.tell(Report { srp: 1, error, rro, ..rsvp(1, 1, new.clone(), State::Active) });
        assert_eq!(
            rig.answers(),
            Vec::from_iter(
                error.map(|_| Some("the router reports LSP error 8 (RSVP signalling failed)".into()))
            )
        );
    }
}

#[test]
fn an_lsp_that_the_daemon_cannot_place_is_repaired_on_what_it_still_holds_and_never_left_stuck() {
    let mut rig = Rig::with_pair();
    let mut lsp = rig.plan.lsps().next().unwrap().clone();
    lsp.retiring = vec![Retiring { command: 1, route: lsp.route.take() }];
    rig.plan.lsps = [Some(lsp.clone())].into_iter().collect();
    rig.show("bc", false);
    assert_eq!(
        (rig.updates(), rig.answers(), rig.edits.clone()),
        (vec![(1, labels("ad dc"))], vec![], vec![])
    );

    // With so many commands open, the daemon would give it no other.
    lsp.retiring = vec![lsp.retiring[0].clone(); 3];
    rig.plan.lsps = [Some(lsp.clone())].into_iter().collect();
    rig.run(1);
    assert_eq!(rig.edits, [Edit::Delete(GOLD.into())]);
    rig.plan.lsps = [Some(LspPlan { deleted: true, command: 99, ..lsp })].into_iter().collect();
    rig.run(1);
    assert_eq!(rig.answers(), [None]);
}

#[test]
fn a_label_that_is_no_longer_sampled_is_forgotten() {
    let (mut labels, traits) = (super::super::labels::Labels::default(), Traits::default());
    labels.add("gone".into(), 16, &traits, Micros(0));
    // A router that sends only changes proves nothing by its silence.
    labels.add("stays".into(), 17, &traits, Micros::from_secs(60));
    assert_eq!(labels.of("gone").count(), 1);
    labels.add("stays".into(), 17, &traits, Micros::from_secs(62));
    assert_eq!(labels.of("gone").count(), 0);
}

#[test]
fn a_move_over_a_link_with_no_label_is_refused_and_a_router_not_yet_seen_causes_no_switch() {
    let mut rig = Rig::with_pair();
    rig.rules.ports.routers.get_mut("b").unwrap().traits.links.clear();
    rig.run(3);
    assert_eq!(rig.updates(), [], "b may well have its label");
    rig.show("bc", true);
    assert_eq!(rig.updates(), [(1, labels("ad dc"))]);
    rig.tell(Report { srp: 1, ..report(1, "gold-active", "ad dc", State::Active) });
    rig.results.clear();
    rig.command("ab bc", "ad dc");
    assert_eq!(rig.answers(), [Some("the label of b on link bc is not known".into())]);
}

#[test]
fn a_command_for_an_lsp_that_is_no_longer_understood_is_refused() {
    let mut rig = Rig::with_pair();
    rig.tell(report(3, "gold", "ac", State::Up));
    rig.results.clear();
    rig.command("ac", "ad dc");
    assert_eq!(rig.answers(), [Some("another LSP of its router has the same name".into())]);
}

#[test]
fn the_path_that_carries_the_traffic_is_repaired_whatever_its_name() {
    let mut rig = Rig::new([
        report(1, "gold-active", "ad dc", State::Down),
        report(2, "gold-backup", "ab bc", State::Active),
    ]);
    rig.command("ab bc", "ad dc");
    rig.show("bc", false);
    assert_eq!(rig.updates(), [(2, labels("ad dc"))]);
}

#[test]
fn requests_after_a_break_get_each_their_own_path_back() {
    let mut rig = Rig::with_pair();
    rig.sync([]);
    let ask = |id| {
        Item::Request(Request {
            id,
            setup: Setup::Sr,
            endpoint: Some(id_of("c").into()),
            ..Default::default()
        })
    };
    rig.say([ask(1), ask(2), ask(3)]);
    assert_eq!(rig.updates(), [(1, labels("ab bc")), (2, labels("ad dc")), (3, labels("ac"))]);
}

#[test]
fn a_backup_that_returns_before_its_active_path_is_not_taken_for_the_whole_lsp() {
    let mut rig = Rig::with_pair();
    rig.plan.lsps[0].as_mut().unwrap().lsp.bandwidth = Rate(80);
    rig.sync([]);
    rig.edits.clear();
    rig.tell(report(2, "gold-backup", "ad dc", State::Down));
    rig.run(20);
    assert_eq!((rig.updates(), &rig.edits), (vec![], &vec![]));
    // It is, once the router has had its time.
    rig.run(10);
    assert_eq!(rig.updates(), [(2, labels("ab bc"))]);
    assert!(matches!(&rig.edits[..], [Edit::Patch(lsp, None)] if lsp.protection == Protection::None));
}

#[test]
fn a_path_keeps_its_name_through_break_before_make_and_gets_at_most_16_labels() {
    let mut rig = Rig::new([rsvp(1, 1, vec![address("ac", "c")], State::Active)]);
    rig.tell(Report { is_removed: true, ..rsvp(1, 1, Vec::new(), State::Down) });
    rig.tell(Report { name: None, ..rsvp(1, 2, vec![address("ac", "c")], State::Active) });
    assert!(rig.listed().contains_key("gold"));
    assert_eq!(Session::new(Open { depth: Some(32), ..Open::default() }, rig.now).depth(Setup::Sr), 16);
}
