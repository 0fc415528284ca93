//! IGP metrics and weights: how they are read and followed, and what happens when a sleep changes them.

use super::super::igp::Igp;
use super::super::testing::{Follow, Routing};
use super::*;
use crate::model::limits;

fn with_igp(routing: Routing) -> Rig {
    let mut rig = Rig::with(Traits::default(), |link| link.metric = Some(10));
    rig.fabric.router("a").routing = Some(routing);
    rig.fabric.router("b").routing = Some(Routing::fixed(10));
    rig.run(10);
    rig
}

fn routing(rig: &mut Rig) -> &mut Routing {
    rig.fabric.router("a").routing.as_mut().unwrap()
}

#[test]
fn a_sleep_that_changes_a_metric_or_a_weight_is_undone_and_reported() {
    let ways: [Follow; 4] = [
        |up, _| (30 / up as u32, None),
        |_, forwarding| (30 / forwarding as u32, None),
        |up, _| (10, Some(up as u32)),
        // Only below a threshold, as with a bandwidth-based metric.
        |up, _| (if up < 2 { 500 } else { 10 }, None),
    ];
    for (n, way) in ways.into_iter().enumerate() {
        let mut rig = with_igp(Routing { follows: Some(way), ..Routing::fixed(10) });
        assert!(rig.link_news.is_empty());
        let first = rig.order(3, false);
        assert_eq!(first, Some(if n == 3 { Answer::Done } else { Answer::Refused }), "case {n}");
        assert_eq!(rig.order(2, false), Some(Answer::Refused), "case {n}");
        rig.assert_all_awake();
        assert!(rig.link_news.last().is_some_and(|it| it.cost_follows_members && it.metrics.is_none()));

        let writes = rig.fabric.log.len();
        assert_eq!((rig.order(3, false), rig.fabric.log.len()), (Some(Answer::Refused), writes), "case {n}");
    }
}

#[test]
fn a_metric_that_an_operator_raises_during_a_sleep_is_followed_and_not_blamed_on_the_link() {
    let mut rig = with_igp(Routing::fixed(10));
    rig.command(3, false);
    rig.run(3);
    routing(&mut rig).metric = 99;
    rig.run(200);
    rig.assert_all_awake();
    assert!(rig.link_news.iter().all(|it| it.metrics == Some(Some([99, 10])) && !it.cost_follows_members));
    assert!(!rig.link_news.is_empty());
    assert_eq!(rig.order(3, false), Some(Answer::Done));
}

#[test]
fn changes_are_reported_until_the_plan_has_them_and_wake_nothing_by_themselves() {
    let mut rig = with_igp(Routing::fixed(10));
    rig.order(3, false);
    rig.run(130);
    *routing(&mut rig) = Routing { overload: true, ..Routing::fixed(7) };
    rig.run(10);
    assert!(rig.link_news.len() > 1 && rig.link_news.iter().all(|it| it.metrics == Some(Some([7, 10]))));
    assert!(rig.node_news.len() > 1 && rig.node_news.iter().all(|it| it.overload == Some(true)));
    assert!(rig.fabric.is_asleep("ab/3"));

    let links = network(|link| link.set_metrics(Some([7, 10]))).links().to_vec();
    let nodes = vec![Node { overload: true, ..Node::new("a") }, Node::new("b")];
    rig.plan.network = Network::stored(nodes, links, Vec::new()).unwrap().into();
    rig.run(1);
    (rig.link_news, rig.node_news) = Default::default();
    rig.run(10);
    assert_eq!((rig.link_news, rig.node_news), Default::default());
}

#[test]
fn nothing_sleeps_beside_a_router_with_weighted_ecmp() {
    let mut rig = with_igp(Routing { weighs: true, ..Routing::fixed(10) });
    assert_eq!((rig.order(3, false), rig.fabric.log), (Some(Answer::Refused), Vec::new()));
    assert_eq!(rig.node_news[0].weighted_ecmp, Some(true));
}

/// Each leaf is its kind, its instance, interface, scope and entry with spaces between, and its value.
fn igp(leaves: &[(IgpKind, &str, u32)]) -> Igp {
    let mut igp = Igp::default();
    for &(kind, keys, value) in leaves {
        igp.learn(leaf(kind, keys), Some(value), Micros(0));
    }
    igp
}

fn leaf(kind: IgpKind, keys: &str) -> IgpLeaf {
    let mut keys = keys.split_whitespace().map(Id::from);
    let [instance, interface, scope, entry] = [(); 4].map(|()| keys.next());
    IgpLeaf { kind, instance, interface, scope, entry, process: None }
}

#[test]
fn of_several_metrics_the_one_that_routes_counts_and_a_tie_is_unknown() {
    use IgpKind::*;
    let (unused, used) = ((IsisMetric, "default ae1.0 1 IPV4", 10), (IsisMetric, "default ae1.0 2 IPV4", 7));
    let adjacent = |keys| (Adjacency, keys, 1);
    for (n, (leaves, metric)) in [
        (&[used, (IsisMetric, "default ae10.0 2 IPV4", 3)][..], Some(7)),
        (&[used, unused], Some(7)),
        (&[used, unused, adjacent("default ae1.0 1 b")], Some(10)),
        (&[used, (IsisMetric, "default ae1.0 2 IPV6", 10)], Some(7)),
        (&[used, (OspfMetric, "customer ae1.5", 100)], Some(7)),
        (&[(OspfMetric, "Base ae1", 40)], Some(40)),
        (&[used, adjacent("default ae2.0 2 c")], Some(limits::METRIC)),
        (&[used, (OspfMetric, "default ae1.0", 100)], None),
        (&[used, (OspfMetric, "default ae1.0", 100), adjacent("default ae2.0 2 c")], Some(100)),
        (&[used, (IsisMetric, "default ae1.1 2 IPV4", 8)], None),
        (&[used, unused, adjacent("default ae1.0 1 b"), adjacent("default ae1.0 2 b")], None),
        (&[(OspfMetric, "default ae1", 0)], None),
        (&[(OspfMetric, "default ae1 1", 40), (OspfNeighbor, "default ae1 1 b", 1)], Some(40)),
        (&[(OspfMetric, "default ae1 1", 40), (OspfNeighbor, "default ae1 1 b", 0)], Some(limits::METRIC)),
        (&[(OspfMetric, "default ae1 0", 40), (MaxMetric, "default", 1)], Some(65_535)),
        (&[used, (MaxMetric, "default", 1)], Some(7)),
    ]
    .into_iter()
    .enumerate()
    {
        let cost = igp(leaves).cost("ae1", &Traits::default()).unwrap();
        assert_eq!(cost.in_effect(main_scope([cost].into_iter())), metric, "case {n}");
    }
}

#[test]
fn a_metric_outside_the_area_or_level_of_most_links_is_unknown() {
    use IgpKind::*;
    for (kind, scopes) in [(OspfMetric, ["0", "0.0.0.0", "0.0.0.1"]), (IsisMetric, ["2", "2", "1"])] {
        let keys = [0, 1, 2].map(|n| format!("default ae{n} {}", scopes[n]));
        let igp = igp(&keys.each_ref().map(|keys| (kind, keys.as_str(), 5)));
        let costs = ["ae0", "ae1", "ae2"].map(|name| igp.cost(name, &Traits::default()).unwrap());
        assert_eq!(costs.map(|cost| cost.in_effect(main_scope(costs.into_iter()))), [Some(5), Some(5), None]);
    }
}

#[test]
fn a_cost_that_follows_a_minute_late_is_caught_at_the_first_sleep() {
    let mut rig = with_igp(Routing::fixed(10));
    assert_eq!(rig.order(3, false), Some(Answer::Done));
    for metric in [15, 10] {
        rig.run(45);
        routing(&mut rig).metric = metric;
        rig.run(15);
        rig.assert_all_awake();
    }
    assert!(rig.link_news.last().unwrap().cost_follows_members);
}

#[test]
fn a_metric_is_kept_while_its_router_is_out_of_sight_and_forgotten_if_that_returns_without_it() {
    let mut rig = with_igp(Routing::fixed(10));
    (rig.fabric.router("a").is_unseen, rig.fabric.router("a").routing) = (true, None);
    rig.run(10);
    assert_eq!(rig.link_news, []);
    rig.fabric.router("a").is_unseen = false;
    rig.run(10);
    assert_eq!(rig.link_news[0].metrics, Some(None));
}

#[test]
fn a_metric_that_is_deleted_or_no_longer_sent_has_gone() {
    let (kind, traits) = (IgpKind::IsisMetric, Traits::default());
    let mut known = igp(&[(kind, "default ae1.0 2 IPV4", 7), (kind, "default ae2.0 2 IPV4", 8)]);
    assert!(known.learn(leaf(kind, "default ae1.0"), None, Micros(0)));
    assert_eq!(["ae1", "ae2"].map(|name| known.cost(name, &traits).unwrap().metric), [None, Some(8)]);
    known.learn(leaf(kind, "default ae2.7 2 IPV4"), Some(9), traits.silence() + TICK);
    assert_eq!(known.cost("ae2", &traits).unwrap().metric, Some(9));
}
