//! Crashes, full disks and backups.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use cablesleep::model::Plan;
use cablesleep::proto as pb;
use rustix::process::Signal;

use crate::support::*;

/// An optimiser that comes to rest soon, and stays away from the first moments after a start.
const CALM: &str = "optimizer = { time-limit = '100ms', pause = '100ms', threads = 1 }\ncontrol = { move-time = '10ms', sleep-hold = '10ms' }";

/// Raises the bandwidth of one LSP by one with each change, until the daemon stops answering.
/// `acknowledged` is the last that it confirmed. The long id soon fills the log, to force checkpoints.
pub async fn write(mut client: Client, writer: usize, acknowledged: Arc<AtomicU64>) {
    for _ in 0..20_000 {
        let bandwidth = acknowledged.load(Ordering::SeqCst) + 1;
        let put_lsps = (0..20).map(|n| lsp(&lsp_name(writer, n), bandwidth)).collect();
        if client.change(change(pb::Edits { put_lsps, ..Default::default() })).await.is_err() {
            return;
        }
        acknowledged.store(bandwidth, Ordering::SeqCst);
    }
}

fn lsp_name(writer: usize, n: usize) -> String {
    format!("ab{writer}-{n:0200}")
}

/// Each acknowledged change is there, and each change is there whole or not at all.
pub fn assert_nothing_is_lost(plan: &Plan, writers: &[Arc<AtomicU64>]) {
    for (writer, acknowledged) in
        writers.iter().enumerate().filter(|(_, count)| count.load(Ordering::SeqCst) > 0)
    {
        let stored: Vec<u64> = (0..20).map(|n| find(plan, &lsp_name(writer, n)).lsp.bandwidth.0).collect();
        assert!(stored[0] >= acknowledged.load(Ordering::SeqCst), "an acknowledged change is lost");
        assert!(stored.iter().all(|&bandwidth| bandwidth == stored[0]), "a change is half applied");
    }
}

pub fn roomy_network() -> pb::Plan {
    let mut plan = network("ab ac cb ad db", 8, Vec::new());
    plan.links.iter_mut().flat_map(|link| &mut link.cables).for_each(|cable| cable.capacity_bps = 100_000);
    plan
}

/// `CABLESLEEP_CRASHES` sets the number of rounds.
#[tokio::test(flavor = "multi_thread")]
async fn crashes_under_load_lose_nothing_and_a_watcher_sees_no_gap() {
    let rounds = std::env::var("CABLESLEEP_CRASHES").map_or(6, |rounds| rounds.parse().unwrap());
    let mut daemon = Daemon::start(BRISK, &[]);
    daemon.load(roomy_network()).await.unwrap();
    let (mut watcher, writers) = (Watcher::new(&daemon).await, [(); 3].map(|()| Arc::new(AtomicU64::new(0))));
    for _ in 0..rounds {
        let tasks: Vec<_> = writers
            .iter()
            .enumerate()
            .map(|(n, count)| tokio::spawn(write(daemon.client(), n, count.clone())))
            .collect();
        let crash = async {
            tokio::time::sleep(Duration::from_micros(fastrand::u64(..400_000))).await;
            daemon.signal(Signal::KILL);
        };
        tokio::join!(crash, async { while watcher.receive().await.is_some() {} });
        futures_util::future::try_join_all(tasks).await.unwrap();

        daemon = daemon.restart(BRISK, &[]);
        let stored = daemon.plan().await;
        assert_nothing_is_lost(&stored, &writers);
        assert!(stored.revision() >= watcher.plan().revision(), "a published revision is lost");
        watcher.resume(&daemon).await;
        assert!(is_same(watcher.reach(stored.revision()).await, &stored), "a revision has two contents");
    }
    assert_eq!((watcher.snapshots, watcher.resyncs), (1, 0));
    assert!(writers[0].load(Ordering::SeqCst) > 0);
}

async fn at_rest(daemon: &Daemon) -> Plan {
    eventually(async || {
        let is_optimized = daemon.status().await.plan?.optimized;
        let plan = daemon.plan().await;
        let is_asleep = plan
            .network()
            .link_ixs()
            .flat_map(|link| &plan.link(link).cables)
            .all(|cable| cable.on == (cable.state == cablesleep::model::CableState::Up));
        (is_optimized && is_settled(&plan) && is_asleep).then_some(plan)
    })
    .await
}

#[tokio::test]
async fn a_restart_resumes_the_same_plan_and_the_stored_state_wins_over_a_file() {
    let config = CALM.replace("sleep-hold = '10ms'", "sleep-hold = '1h'");
    let daemon = Daemon::start(&config, &[EXAMPLE]);
    assert!(daemon.greeting.contains("seeded from"));
    let before = at_rest(&daemon).await;
    assert!(before.summary().cables_on < before.summary().cables_total / 2);
    let daemon = daemon.restart(&config, &["no-such-file.toml"]);
    assert!(daemon.greeting.contains("no-such-file.toml was not read"));
    assert_eq!(daemon.plan().await, before);
    // The first revision after the restart holds what was asked for, and no other command.
    let revision = daemon.change(pb::Edits::default()).await.unwrap();
    let after = daemon.plan().await;
    assert_eq!(revision, before.revision() + 1);
    assert!(
        after.lsps().eq(before.lsps())
            && after.network().link_ixs().all(|link| after.link(link) == before.link(link))
    );
}

#[tokio::test]
async fn a_rollout_and_wake_all_outlast_a_restart() {
    let path = |links: &str| Some(pb::Path { links: links.split(' ').map(String::from).collect() });
    let lsps = (0..6)
        .map(|n| pb::Lsp { active: path("ad de eb"), backup: path("ac cb"), ..lsp(&format!("ab{n}"), 1) })
        .collect();
    let config = |move_time| {
        format!(
            "optimizer = {{ time-limit = '200ms', pause = '1h' }}\ncontrol = {{ move-time = '{move_time}', max-moves = 2, sleep-hold = '10ms' }}"
        )
    };
    let daemon = Daemon::start(&config("1h"), &[]);
    daemon.load(network("ab ac cb ad de eb", 1, lsps)).await.unwrap();
    let mut watcher = Watcher::new(&daemon).await;
    assert_eq!(watcher.until(|plan| plan.summary().lsps_moving > 0).await.summary().lsps_moving, 2);

    // The optimiser is paused throughout, so only the stored target can finish the job.
    let daemon = daemon.restart(&config("10ms"), &[]);
    watcher.resume(&daemon).await;
    watcher.until(|plan| plan.summary().cables_on == 3).await;
    stdout(daemon.run(&["wake-all"]));
    let daemon = daemon.restart(&config("10ms"), &[]);
    daemon.put(lsp("ab", 1)).await;
    let plan = daemon.status().await.plan.unwrap();
    assert_eq!((plan.wake_all, plan.summary.unwrap().cables_on), (true, 6));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_full_disk_refuses_changes_keeps_the_last_plan_and_passes() {
    use rustix::process::{Resource, Rlimit, prlimit};
    let daemon = Daemon::start(&format!("log.level = 'error'\n{BRISK}"), &[]);
    daemon.load(roomy_network()).await.unwrap();
    let mut watcher = Watcher::new(&daemon).await;
    let limit =
        |current| prlimit(Some(daemon.pid()), Resource::Fsize, Rlimit { current, maximum: None }).unwrap();
    limit(Some(20_000));
    let refusal = eventually(async || daemon.change(put(lsp("ab", 1))).await.err()).await;
    assert_eq!(refusal.code(), tonic::Code::Unavailable);
    assert!(refusal.message().contains("degraded") && refusal.message().contains("too large"), "{refusal}");
    watcher.until_health(pb::Health::Degraded).await;
    assert_eq!(daemon.plan().await.network().links().len(), 5);
    assert_eq!([daemon.get("/healthz", "").0, daemon.get("/readyz", "").0], [200, 503]);
    assert_eq!(daemon.run(&["status"]).status.code(), Some(3));

    limit(None);
    watcher.until_health(pb::Health::Serving).await;
    watcher.reach(daemon.put(lsp("ab", 2)).await).await;
    assert_eq!((watcher.resyncs, find(watcher.plan(), "ab").lsp.bandwidth.0), (0, 2));
}

#[tokio::test]
async fn a_backup_restores_into_an_empty_store_only() {
    let mut daemon = Daemon::start(CALM, &[]);
    daemon.load(network("ab ac cb", 2, vec![lsp("ab", 5)])).await.unwrap();
    daemon.set_link("ac", false).await;
    let before = at_rest(&daemon).await;
    let folder = daemon.folder.clone();
    let run = |arguments: &[&str]| run_in(folder.path(), arguments);
    assert!(
        stderr(run(&["serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"]))
            .contains("in use by another")
    );
    stdout(daemon.run(&["backup", "live.json"]));
    assert!(daemon.stop().await.success());

    assert!(stderr(run(&["restore", "live.json"])).contains("already holds a network"));
    let json = std::fs::read_to_string(daemon.path("live.json")).unwrap();
    std::fs::write(daemon.path("cut.json"), &json[..json.len() / 2]).unwrap();
    assert!(stderr(run(&["restore", "cut.json", "--state-dir", "new"])).contains("not a whole backup"));
    stdout(run(&["restore", "live.json", "--state-dir", "new"]));
    assert_eq!(stdout(run(&["backup", "-", "--state-dir", "new"])), json);
    let daemon = daemon.restart(CALM, &["--state-dir", "new"]);
    assert!(daemon.plan().await.lsps().eq(before.lsps()));
    assert_eq!(daemon.status().await.plan.unwrap().down.len(), 1);
    let revision = daemon.put(lsp("ba", 1)).await;
    assert!(daemon.restart(CALM, &["--state-dir", "new"]).plan().await.revision() >= revision);
}

#[tokio::test]
async fn flaps_a_forced_drain_and_cables_that_left_asleep_are_in_the_store_and_in_a_backup() {
    let daemon = Daemon::start(CALM, &[]);
    daemon.load(network("ab ab2 bc", 1, vec![lsp("ab", 5)])).await.unwrap();
    at_rest(&daemon).await;
    daemon.set_link("ab", false).await;
    let (drain, delete_links) = (vec!["ab".into()], vec!["bc".into()]);
    daemon.change(pb::Edits { drain, delete_links, force: true, ..Default::default() }).await.unwrap();
    stdout(daemon.run(&["backup", "live.json"]));
    stdout(run_in(daemon.folder.path(), &["restore", "live.json", "--state-dir", "new"]));
    let mut daemon = daemon;
    for store in ["cablesleep-state", "new"] {
        daemon = daemon.restart("", &["--state-dir", store]);
        daemon
            .change(pb::Edits { put_links: network("bc", 1, Vec::new()).links, ..Default::default() })
            .await
            .unwrap();
        let plan = daemon.plan().await;
        let [drained, returned] = ["ab", "bc"].map(|id| plan.link(plan.network().find_link(id).unwrap()));
        assert_eq!((drained.flaps, drained.drain_forced, returned.cables[0].on), (1, true, false));
    }
}

#[tokio::test]
async fn a_deleted_lsp_that_no_longer_suits_the_network_survives_a_restart() {
    let daemon = Daemon::start("control.rollout = 'confirmed'", &[]);
    let placed = daemon
        .load(network("ab ab2", 1, vec![pb::Lsp { max_latency_us: Some(5_000), ..lsp("ab", 1) }]))
        .await
        .unwrap();
    let put_links = vec![pb::Link { latency_us: None, ..network("ab3", 1, Vec::new()).links.remove(0) }];
    let deleted = daemon
        .change(pb::Edits { delete_lsps: vec!["ab".into()], put_links, ..Default::default() })
        .await
        .unwrap();
    assert!(deleted > placed);
    assert!(find(&daemon.restart("control.rollout = 'confirmed'", &[]).plan().await, "ab").deleted);
}
