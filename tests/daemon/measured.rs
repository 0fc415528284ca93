//! Measured load and fixed LSPs, from the command line to the store and the watch.

use cablesleep::model::Plan;
use cablesleep::proto as pb;

use crate::support::*;

const BUNDLES: &str =
    "link,source,target,capacity,cables,groups\nab,a,b,400G,4,\nbc,b,c,400G,4,\nca,c,a,400G,4,sea\n";
const CONFIG: &str = "optimizer = { time-limit = '30ms', threads = 1 }
control = { move-time = '10ms', wake-time = '10ms', sleep-hold = '30ms', measurement-timeout = '1h' }";

fn start(arguments: &[&str]) -> Daemon {
    start_with(CONFIG, arguments)
}

fn start_with(config: &str, arguments: &[&str]) -> Daemon {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("bundles.csv"), BUNDLES).unwrap();
    Daemon::start_in(folder.into(), config, &[&["bundles.csv"], arguments].concat())
}

/// Reports so many Gbit/s from `a` to `b`, and none elsewhere. Returns the revision.
async fn measure(daemon: &Daemon, load: u64) -> u64 {
    let sample = |link: &str, from: &str| pb::Measurement {
        lsp_bps: None,
        link: link.to_owned(),
        from: from.to_owned(),
        bps: Some(if (link, from) == ("ab", "a") { load * 1_000_000_000 } else { 0 }),
        time_us: None,
    };
    let measurements =
        ["ab", "bc", "ca"].into_iter().flat_map(|id| [sample(id, &id[..1]), sample(id, &id[1..])]);
    let report = pb::ReportRequest { measurements: measurements.collect(), ..Default::default() };
    daemon.client().report(report).await.unwrap().into_inner().revision
}

fn on(plan: &Plan) -> Vec<usize> {
    let count = |link| plan.link(link).cables.iter().filter(|cable| cable.on).count();
    plan.network().link_ixs().map(count).collect()
}

#[tokio::test]
async fn bundles_with_no_lsps_follow_their_load_through_a_restart() {
    let daemon = start(&["--measurements", "required"]);
    let mut watcher = Watcher::new(&daemon).await;
    assert_eq!((on(watcher.plan()), daemon.metric("links_stale")), (vec![4, 4, 4], 3.0));
    assert!(
        stdout(daemon.run(&["status"])).contains("until they are measured in both directions: ab, bc, ca")
    );
    assert!(daemon.greeting.contains("none yet"), "{}", daemon.greeting);
    measure(&daemon, 50).await;
    watcher.until(|plan| on(plan) == [2, 1, 1]).await;
    let version = daemon.status().await.plan.unwrap().input_version;

    // At rest, a sample is answered with the revision that there was.
    eventually(async || (measure(&daemon, 55).await == measure(&daemon, 60).await).then_some(())).await;
    assert!(stdout(daemon.run(&["explain", "link", "ab"])).contains("measured at 60 Gbit/s"));
    assert!(daemon.get("/dashboard/map", "").1.contains(r#""measured":60000000000"#));

    let surge = r#"{"measurements": [{"link": "ab", "from": "a", "bps": "100000000000"}]}"#;
    std::fs::write(daemon.path("surge.json"), surge).unwrap();
    assert!(
        stderr(daemon.run(&["report", "surge.json", "--dry-run"])).contains("leave out the measurements")
    );
    stdout(daemon.run(&["report", "surge.json"]));
    let plan = daemon.plan().await;
    assert_eq!((on(&plan), daemon.status().await.plan.unwrap().input_version), (vec![3, 2, 2], version));

    let daemon = daemon.restart(CONFIG, &[]);
    assert_eq!(on(&daemon.plan().await), [3, 2, 2]);
    assert!(stdout(daemon.run(&["show"])).contains("100 Gbit/s"));
    std::fs::write(daemon.path("blank.json"), r#"{"measurements": [{"link": "ab", "from": "a"}]}"#).unwrap();
    assert!(stderr(daemon.run(&["report", "blank.json"])).contains("bps"));
}

#[tokio::test]
async fn fixed_lsps_constraints_and_the_policy_are_set_by_flags_and_stored() {
    let daemon = start(&[]);
    let run = |line: &str| daemon.run(&line.split(' ').collect::<Vec<_>>());
    let new = "--from a --to c --bandwidth 1G";
    assert!(stderr(run(&format!("lsp set theirs {new} --active ab,bc"))).contains("--fixed"));
    assert!(
        stderr(run(&format!("lsp set ours {new} --exclude-groups see"))).contains("did you mean \"sea\"")
    );
    stdout(run(&format!("lsp set theirs {new} --fixed --active ab,bc --backup ca")));
    stdout(run(&format!("lsp set ours {new} --exclude-groups sea --protection none")));
    stdout(run("lsp set theirs --bandwidth 2G"));
    stdout(run("policy --moves repairs --max-hops 4 --headroom 1.5"));
    Watcher::new(&daemon).await.until(is_settled).await;

    let daemon = daemon.restart(CONFIG, &[]);
    let plan = daemon.plan().await;
    assert_eq!([paths(&plan, "theirs"), paths(&plan, "ours")], [vec!["ab bc", "ca"], vec!["ab bc"]]);
    assert!(stdout(daemon.run(&["status"])).contains("max-hops 4, headroom 1.5, moves repairs"));
    assert!(stdout(daemon.run(&["explain", "lsp", "theirs"])).contains("It is fixed"));
    assert!(stdout(daemon.run(&["explain", "lsp", "ours"])).contains("link groups: sea"));
}

#[test]
fn a_replay_of_link_loads_counts_the_time_that_a_surge_waits_for_cables() {
    let folder = tempfile::tempdir().unwrap();
    let rows = (0..48).map(|n| format!("{},{},5,5\n", 300 * n, if n == 10 { 250 } else { 30 }));
    std::fs::write(folder.path().join("loads.csv"), format!("time,ab,bc,ca\n{}", String::from_iter(rows)))
        .unwrap();
    std::fs::write(folder.path().join("bundles.csv"), BUNDLES).unwrap();
    let replay = ["replay", "bundles.csv", "--trace", "loads.csv", "--unit", "Gbit/s", "--format", "json"];
    let result: serde_json::Value = serde_json::from_str(&stdout(run_in(folder.path(), &replay))).unwrap();
    assert_eq!([&result["steps"], &result["cableToggles"], &result["invalidPlans"]], [48, 18, 0]);
    assert_eq!([&result["overloadedSeconds"], &result["excessBits"]], [10.0, 2.0 * 150e9 * 10.0]);
    assert_eq!(result["worstExcessBps"], 150_000_000_000u64);
    assert_eq!([&result["worstExcessLink"], &result["worstExcessTime"]], ["ab", "3000"]);
    assert_eq!(result["series"][0]["meanCablesOn"], 3.0);
}

#[tokio::test]
async fn a_drain_waits_for_a_sample_that_shows_the_link_empty_and_says_to_raise_the_metric() {
    let daemon = start(&[]);
    let run = |line: &str| daemon.run(&line.split(' ').collect::<Vec<_>>());
    eventually(async || {
        measure(&daemon, 150).await;
        (on(&daemon.plan().await) == [4, 2, 2]).then_some(())
    })
    .await;
    for _ in 0..2 {
        let said = complaint(run("link drain ab --wait --timeout 2s"), 3);
        assert!(said.contains("metric"), "{said}");
        assert_eq!(on(&daemon.plan().await), [4, 4, 4]);
        measure(&daemon, 150).await;
    }
    std::fs::write(daemon.path("delete.json"), r#"{"deleteLinks": ["ab"]}"#).unwrap();
    assert!(stderr(run("change delete.json")).contains("150 Gbit/s"));
    measure(&daemon, 0).await;
    assert!(stdout(run("link drain ab --wait")).contains("Link ab is empty"));
    stdout(run("change delete.json"));
}

#[tokio::test]
async fn a_drain_does_not_advise_to_move_traffic_that_has_nowhere_to_go() {
    let daemon = start(&[]);
    let run = |line: &str| daemon.run(&line.split(' ').collect::<Vec<_>>());
    stdout(run("link down bc"));
    measure(&daemon, 150).await;
    let said = complaint(run("link drain ab --wait --timeout 2s"), 3);
    assert!(said.contains("no detour has room") && !said.contains("now"), "{said}");
    assert!(complaint(run("link drain bc --wait"), 0).contains("link bc is down"));
}

#[tokio::test]
async fn a_drain_does_not_call_a_link_empty_that_is_dark_until_its_cables_wake() {
    let daemon = start_with(&CONFIG.replace("wake-time = '10ms'", "wake-time = '1h'"), &[]);
    let run = |line: &str| daemon.run(&line.split(' ').collect::<Vec<_>>());
    measure(&daemon, 20).await;
    Watcher::new(&daemon).await.until(|plan| on(plan) == [1, 1, 1]).await;
    stdout(run("cable down ab/1"));
    stdout(run("link drain ab"));
    measure(&daemon, 0).await;
    let said = complaint(run("link drain ab --wait --timeout 2s"), 3);
    assert!(said.contains("dark only until its cables wake"), "{said}");
}

#[tokio::test]
async fn a_report_that_comes_again_after_a_failure_ends_no_doubt() {
    let daemon = start(&[]);
    let report = |time: u128| {
        let sample = |link: &str, from: &str| {
            let bps = if link == "ab" { 50_000_000_000u64 } else { 0 };
            serde_json::json!({ "link": link, "from": from, "bps": bps, "timeUs": time.to_string() })
        };
        let all = ["ab", "bc", "ca"].map(|id| [sample(id, &id[..1]), sample(id, &id[1..])]).concat();
        let json = serde_json::json!({ "measurements": all }).to_string();
        std::fs::write(daemon.path("report.json"), json).unwrap();
        daemon.run(&["report", "report.json"])
    };
    let now = || std::time::UNIX_EPOCH.elapsed().unwrap().as_micros();
    let is_current = async || {
        let plan = daemon.plan().await;
        let load = plan.link(plan.network().find_link("bc").unwrap()).measured[0];
        load.unwrap().state == cablesleep::model::MeasurementState::Current
    };
    let first = now();
    stdout(report(first));
    daemon.set_link("ab", false).await;
    stdout(report(first));
    assert!(!is_current().await);
    assert!(stderr(report(now() / 1_000)).contains("microseconds"));
    stdout(report(now()));
    assert!(is_current().await);
}
