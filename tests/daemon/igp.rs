//! The guarantee for traffic in no LSP under the default settings, as the commands and the executor show it.

use cablesleep::model::{CableState, Plan, Protection};
use serde_json::Value as Json;

use crate::site::{CONFIG, Site, count, text};
use crate::support::routers::Habit;
use crate::support::*;

/// A ring of four, in which `da` is the long way round.
const RING: &str = "link,source,target,capacity,cables,metric
ab,a,b,400G,4,10\nbc,b,c,400G,4,10\ncd,c,d,400G,4,10\nda,d,a,400G,4,15\n";
const BRISK_AND_TRUSTING: &str = "optimizer = { time-limit = '30ms', threads = 1 }
[control]\nmove-time = '10ms'\nwake-time = '10ms'\nsleep-hold = '30ms'\nmeasurement-timeout = '1h'";

/// Each direction and its load: so many Gbit/s from `a` to `b`, and none elsewhere.
fn loads(gigabits: u64) -> impl Iterator<Item = (&'static str, &'static str, u64)> {
    let directions = ["ab", "bc", "cd", "da"].into_iter().flat_map(|id| [(id, &id[..1]), (id, &id[1..])]);
    directions
        .map(move |(id, from)| (id, from, u64::from((id, from) == ("ab", "a")) * gigabits * 1_000_000_000))
}

fn folder(gigabits: u64) -> tempfile::TempDir {
    let (folder, rows) = (tempfile::tempdir().unwrap(), loads(gigabits));
    let rows = String::from_iter(rows.map(|(link, from, bps)| format!("{link},{from},{bps}\n")));
    std::fs::write(folder.path().join("ring.csv"), RING).unwrap();
    std::fs::write(folder.path().join("loads.csv"), format!("link,from,bps\n{rows}")).unwrap();
    folder
}

async fn measure(daemon: &Daemon, gigabits: u64) {
    let sample = |(link, from, bps): (&str, &str, u64)| cablesleep::proto::Measurement {
        link: link.into(),
        from: from.into(),
        bps: Some(bps),
        ..Default::default()
    };
    let measurements = loads(gigabits).map(sample).collect();
    daemon
        .client()
        .report(cablesleep::proto::ReportRequest { measurements, ..Default::default() })
        .await
        .unwrap();
}

fn on(plan: &Plan) -> Vec<usize> {
    let count = |link| plan.link(link).cables.iter().filter(|cable| cable.on).count();
    plan.network().link_ixs().map(count).collect()
}

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    let plain = Vec::from_iter(text.split_whitespace()).join(" ");
    assert!(parts.iter().all(|part| plain.contains(part)), "not all of {parts:#?} are in:\n{text}");
}

async fn settled(gigabits: u64, cables: [usize; 4]) -> Daemon {
    let arguments = words("ring.csv --measurements required");
    let daemon = Daemon::start_in(folder(gigabits).into(), BRISK_AND_TRUSTING, &arguments);
    measure(&daemon, gigabits).await;
    Watcher::new(&daemon).await.until(|plan| on(plan) == cables).await;
    let is_proved = || stdout(daemon.run(&["status"])).contains("proved from the IGP metrics\n");
    eventually(async || is_proved().then_some(())).await;
    daemon
}

#[tokio::test]
async fn idle_links_stay_ready_for_a_busy_one_and_every_command_says_why() {
    let daemon = settled(100, [3, 2, 2, 2]).await;
    let run = |line: &str| stdout(daemon.run(&words(line)));
    assert_has(&run("explain link cd"), &["if link ab fails, up to 100 Gbit/s more comes here toward c"]);
    assert_has(&run("link down ab --dry-run"), &["cd from d 0 bit/s 100 Gbit/s 50% of 200 Gbit/s"]);
    assert_has(&run("audit"), &["link ab", "50% of 200 Gbit/s 25% of 400 Gbit/s", "0 of 8 failures"]);

    run("policy --igp-protection none");
    Watcher::new(&daemon).await.until(|plan| on(plan) == [3, 1, 1, 1]).await;
    let audit = daemon.run(&["audit"]);
    assert_eq!(audit.status.code(), Some(3));
    assert_has(&text(&audit), &["100% of 100 Gbit/s !", "1 of 8 failures", "and 0 with every cable on"]);
}

#[tokio::test]
async fn a_failure_that_no_cables_would_hold_is_named_and_keeps_them_all_on() {
    let daemon = settled(350, [4; 4]).await;
    assert_has(&stdout(daemon.run(&["status"])), &["cd: if link ab fails", "even with every cable on"]);
    assert_eq!(daemon.metric("links_unfit"), 4.0);
}

#[tokio::test]
async fn a_new_metric_wakes_every_link_until_it_is_measured_and_outlasts_a_restart() {
    let daemon = settled(100, [3, 2, 2, 2]).await;
    stdout(daemon.run(&words("link set cd --metric 11 --reverse-metric 12")));
    assert_eq!(on(&daemon.plan().await), [4; 4]);
    stdout(daemon.run(&words("node set a --overload true")));
    eventually(async || {
        measure(&daemon, 100).await;
        (on(&daemon.plan().await) == [3, 2, 2, 2]).then_some(())
    })
    .await;
    assert!(stderr(daemon.run(&words("link set cd --metric 99999999"))).contains("metric"));

    let plan = daemon.restart(BRISK_AND_TRUSTING, &[]).plan().await;
    let (link, node) = (&plan.network().links()[2], &plan.network().nodes()[0]);
    assert_eq!((link.metric, link.reverse_metric, node.overload), (Some(11), Some(12), true));
    assert_eq!((on(&plan), plan.policy().igp_protection), (vec![3, 2, 2, 2], Protection::Srlg));
}

#[tokio::test]
async fn the_drain_of_an_idle_detour_waits_until_the_next_one_is_up() {
    let folder = folder(0);
    std::fs::write(folder.path().join("ring.csv"), format!("{RING}ca,c,a,400G,4,10\n")).unwrap();
    let config = BRISK_AND_TRUSTING.replace("wake-time = '10ms'", "wake-time = '1h'");
    let daemon = Daemon::start_in(folder.into(), &config, &words("ring.csv --measurements required"));
    let idle =
        r#"{"measurements": [{"link": "ca", "from": "a", "bps": 0}, {"link": "ca", "from": "c", "bps": 0}]}"#;
    std::fs::write(daemon.path("idle.json"), idle).unwrap();
    let measure_all = async || {
        measure(&daemon, 100).await;
        stdout(daemon.run(&words("report idle.json")));
    };
    measure_all().await;
    Watcher::new(&daemon).await.until(|plan| on(plan) == [3, 2, 1, 1, 2]).await;
    stdout(daemon.run(&words("link drain ca")));
    measure_all().await;
    let said = complaint(daemon.run(&words("link drain ca --wait --timeout 2s")), 3);
    assert_has(&said, &["waiting for the detours of other links to come up, such as cd"]);
}

#[test]
fn a_file_of_loads_is_planned_and_audited_with_no_daemon() {
    let folder = folder(100);
    let run = |line: &str| run_in(folder.path(), &words(line));
    for (flags, cables) in [("", [3, 2, 2, 2]), (" --igp-protection none", [3, 1, 1, 1])] {
        let json =
            stdout(run(&format!("plan ring.csv --loads loads.csv --work-limit 9 --format json{flags}")));
        assert_eq!(
            on(&cablesleep::Replica::assemble([serde_json::from_str(&json).unwrap()]).unwrap()),
            cables
        );
        std::fs::write(folder.path().join("plan.json"), json).unwrap();
        stdout(run("verify plan.json"));
    }
    assert_has(&stdout(run("audit ring.csv --loads loads.csv")), &["25% of 400 Gbit/s", "proved from"]);
    std::fs::write(folder.path().join("bare.csv"), RING.replace(",15", ",")).unwrap();
    assert_has(&stdout(run("audit bare.csv --loads loads.csv")), &["not known for 1 link, such as da"]);
}

#[test]
fn a_replay_keeps_the_guarantee_and_says_what_it_cost() {
    let folder = folder(0);
    let rows = (0..24)
        .flat_map(|n| loads(100).map(move |(link, from, bps)| format!("{},{link},{from},{bps}\n", 300 * n)));
    std::fs::write(
        folder.path().join("trace.csv"),
        format!("time,link,from,bps\n{}", String::from_iter(rows)),
    )
    .unwrap();
    let run = |flags: &str| {
        stdout(run_in(folder.path(), &words(&format!("replay ring.csv --trace trace.csv{flags}"))))
    };
    let result: Json = serde_json::from_str(&run(" --format json")).unwrap();
    let figures = ["meanCablesOn", "meanCablesOnUnprotected", "unprotectedSeconds"].map(|name| &result[name]);
    assert_eq!(figures, [9.0, 6.0, 0.0]);
    assert_has(&run(""), &["proved from the IGP metrics"]);
}

#[tokio::test]
async fn the_executor_discovers_metrics_and_follows_them_and_the_overload_bit() {
    for habits in [&[][..], &[Habit::Untidy, Habit::NeedsPrefix]] {
        let site = Site::new(habits, "").await;
        site.routers.edit(|state| {
            state.router("a").metrics.insert("to-b".into(), 10);
            state.router("b").metrics.insert("to-a".into(), 20);
        });
        assert_has(&stdout(site.command(&["discover"]).await), &["metric = 10, reverse-metric = 20"]);
        stdout(site.command(&["discover", "-o", "network.toml"]).await);
        let daemon = Daemon::start_in(site.folder.clone(), CONFIG, &["network.toml"]);
        let _executor = site.run(&daemon, &[]);
        site.until_plan(&daemon, |plan| count(plan, CableState::Asleep) == 1).await;
        assert_has(&stdout(daemon.run(&words("explain link a-b:to-b"))), &["routers would be cut off"]);

        site.routers.edit(|state| {
            state.router("b").metrics.insert("to-a".into(), 5);
            state.router("a").overload = true;
        });
        site.until_plan(&daemon, |plan| {
            plan.network().links()[0].reverse_metric == Some(5) && plan.network().nodes()[0].overload
        })
        .await;
    }
}

#[tokio::test]
async fn a_lag_whose_cost_follows_its_members_is_woken_and_stays_awake_with_that_reason() {
    let site = Site::new(&[Habit::CostByBandwidth], "").await;
    site.routers.edit(|state| {
        state.router("a").metrics.insert("to-b".into(), 30);
        state.router("b").metrics.insert("to-a".into(), 30);
    });
    stdout(site.command(&["discover", "-o", "network.toml"]).await);
    let daemon = Daemon::start_in(site.folder.clone(), CONFIG, &["network.toml"]);
    let _executor = site.run(&daemon, &[]);
    site.until_plan(&daemon, |plan| {
        let link = &plan.network().links()[0];
        link.cost_follows_members && link.metric == Some(10) && count(plan, CableState::Up) == 3
    })
    .await;
    site.until(|state| state.is_all_awake()).await;
    assert_eq!(site.routers.lock().sets.len(), 8);
    assert_has(&stdout(daemon.run(&["status"])), &["would change their IGP metric or ECMP weight: a-b:to-b"]);
}
