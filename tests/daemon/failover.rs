//! Several daemons on a real etcd cluster. Run with `--nocapture` to see how long a failover takes.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use cablesleep::proto as pb;
use rustix::process::Signal;

use crate::durability::{assert_nothing_is_lost, roomy_network, write};
use crate::load::{stall, start_with_unread_log};
use crate::rollback::{CONFIRMED, resume};
use crate::support::etcd::Cluster;
use crate::support::*;

fn join(cluster: &Cluster) -> Daemon {
    Daemon::start(BRISK, &["--etcd", &cluster.urls().join(",")])
}

async fn await_health(daemon: &Daemon, health: pb::Health) {
    eventually(async || (daemon.status().await.health() == health).then_some(())).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs etcd"]
async fn a_standby_takes_over_from_a_leader_that_is_killed_or_frozen() {
    let cluster = Cluster::start(3);
    let mut leader = join(&cluster);
    leader.load(roomy_network()).await.unwrap();
    let (mut watcher, writers) = (Watcher::new(&leader).await, [(); 3].map(|()| Arc::new(AtomicU64::new(0))));
    for signal in [Signal::KILL, Signal::STOP, Signal::TERM, Signal::STOP, Signal::KILL] {
        let standby = join(&cluster);
        let refusal = standby.change(put(lsp("ab", 1))).await.unwrap_err();
        assert_eq!(refusal.metadata().get("cablesleep-leader").unwrap(), &leader.url);
        assert!(stdout(standby.run(&["status"])).contains(&leader.url), "the command line follows the hint");

        let goal = writers[0].load(Ordering::SeqCst) + 100;
        let tasks: Vec<_> = writers
            .iter()
            .enumerate()
            .map(|(n, count)| tokio::spawn(write(leader.client(), n, count.clone())))
            .collect();
        watcher.until(|_| writers[0].load(Ordering::SeqCst) >= goal).await;
        let lost = Instant::now();
        leader.signal(signal);
        await_health(&standby, pb::Health::Serving).await;
        println!("after {signal:?} a standby led in {:.2?}", lost.elapsed());

        let marker = standby.put(lsp("ba", lost.elapsed().as_micros() as u64 % 1_000)).await;
        if signal == Signal::STOP {
            leader.signal(Signal::CONT);
            await_health(&leader, pb::Health::Standby).await;
        }
        // Whatever the old leader still acknowledges or sends must be what the new one has.
        futures_util::future::try_join_all(tasks).await.unwrap();
        while watcher.receive().await.is_some() {}
        let stored = standby.plan().await;
        assert_nothing_is_lost(&stored, &writers);
        watcher.resume(&standby).await;
        assert!(stored.revision() >= marker);
        if watcher.plan().revision() <= stored.revision() {
            assert!(is_same(watcher.reach(stored.revision()).await, &stored));
        }
        leader = standby;
    }
    assert_eq!((watcher.snapshots, watcher.resyncs), (1, 0));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs etcd"]
async fn one_member_may_go_and_without_a_quorum_nothing_sleeps_until_it_returns() {
    let mut cluster = Cluster::start(3);
    let config = BRISK.replace("30ms\"\n", "2s\"\n");
    let daemons = [(); 2].map(|()| Daemon::start(&config, &["--etcd", &cluster.urls().join(",")]));
    let servers = daemons.each_ref().map(|daemon| daemon.url.clone()).join(",");
    let run = |line: &str| {
        run_in(daemons[0].folder.path(), &line.split(' ').chain(["--server", &servers]).collect::<Vec<_>>())
    };
    daemons[0].load(network("ab ab2", 4, vec![lsp("ab", 40)])).await.unwrap();
    for member in 0..3 {
        cluster.kill(member);
        stdout(run(&format!("lsp set ba{member} --from b --to a --bandwidth 1")));
        cluster.revive(member);
        cluster.control(&["endpoint", "health"]);
    }
    stdout(run("lsp set ab --bandwidth 1"));
    (0..2).for_each(|member| cluster.kill(member));

    let mut last = 0;
    for daemon in &daemons {
        await_health(daemon, pb::Health::Degraded).await;
        let mut watcher = Watcher::new(daemon).await;
        watcher.until_health(pb::Health::Degraded).await;
        // The hold is over by now, as it is shorter than the lease.
        assert_eq!(watcher.plan().summary().cables_on, 8);
        assert_eq!(daemon.change(put(lsp("ab", 2))).await.unwrap_err().code(), tonic::Code::Unavailable);
        last = last.max(watcher.plan().summary().lsps_total);
    }
    assert_eq!(last, 4);
    cluster.revive(0);
    eventually(async || {
        let statuses = [daemons[0].status().await, daemons[1].status().await];
        let is_saving = |status: &pb::GetStatusResponse| {
            status
                .plan
                .as_ref()
                .and_then(|plan| plan.summary)
                .is_some_and(|summary| (summary.cables_on, summary.lsps_total) == (2, 4))
        };
        statuses
            .iter()
            .all(|status| status.health() != pb::Health::Degraded && is_saving(status))
            .then_some(())
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs etcd"]
async fn a_large_state_moves_between_the_stores_and_outlasts_compaction() {
    let cluster = Cluster::start(1);
    let (mut embedded, etcd) = (Daemon::start(BRISK, &[]), cluster.urls().join(","));
    embedded
        .load(network("ab ab2", 1, (0..40_000).map(|n| lsp(&format!("ab{n:0200}"), 0)).collect()))
        .await
        .unwrap();
    embedded.stop().await;
    let run = |arguments: &[&str]| stdout(run_in(embedded.folder.path(), arguments));
    run(&["backup", "all.json", "--state-dir", "cablesleep-state"]);
    run(&["restore", "all.json", "--etcd", &etcd]);
    assert!(
        run(&["backup", "-", "--etcd", &etcd]) == std::fs::read_to_string(embedded.path("all.json")).unwrap()
    );

    let (leader, standby) = (join(&cluster), join(&cluster));
    let put_lsps = (0..40_000).map(|n| pb::Lsp { priority: 3, ..lsp(&format!("ab{n:0200}"), 0) }).collect();
    leader.change(pb::Edits { put_lsps, ..Default::default() }).await.unwrap();
    let status: serde_json::Value =
        serde_json::from_str(&cluster.control(&["put", "mark", "now", "-w", "json"])).unwrap();
    cluster.control(&["compact", &status["header"]["revision"].to_string()]);
    drop(leader);
    await_health(&standby, pb::Health::Serving).await;
    assert_eq!(standby.plan().await.lsps().filter(|lsp| lsp.lsp.priority == 3).count(), 40_000);
    run(&["backup", "back.json", "--etcd", &etcd]);
    run(&["restore", "back.json", "--state-dir", "again"]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs etcd"]
async fn etcd_is_reached_over_mutual_tls_with_a_password_and_a_full_quota_degrades() {
    let folder = Arc::new(tempfile::tempdir().unwrap());
    crate::access::certify(folder.path(), "ca", &["127.0.0.1", "client"]);
    let flags = |pairs: &[(&str, &str)]| {
        pairs
            .iter()
            .map(|(flag, file)| format!("--{flag}={}", folder.path().join(file).display()))
            .collect::<Vec<_>>()
    };
    let mut server = flags(&[
        ("cert-file", "ca-127.0.0.1.crt"),
        ("key-file", "ca-127.0.0.1.key"),
        ("trusted-ca-file", "ca.crt"),
    ]);
    server.extend(["--client-cert-auth", "--quota-backend-bytes=6000000"].map(String::from));
    let mut cluster = Cluster::with_flags(
        1,
        "https",
        server,
        flags(&[("cacert", "ca.crt"), ("cert", "ca-client.crt"), ("key", "ca-client.key")]),
    );
    let setup = [
        "user add root:root-password",
        "user grant-role root root",
        "user add sleeper:the-password",
        "role add sleeper",
        "role grant-permission sleeper --prefix readwrite /cablesleep/",
        "user grant-role sleeper sleeper",
        "auth enable",
    ];
    setup.into_iter().for_each(|line| drop(cluster.control(&line.split(' ').collect::<Vec<_>>())));
    std::fs::write(folder.path().join("password"), "the-password\n").unwrap();
    let config = format!(
        "log.level = 'trace'\n{BRISK}[etcd]\nca = 'ca.crt'\ncertificate = 'ca-client.crt'\nkey = 'ca-client.key'\nuser = 'sleeper'\npassword-file = 'password'"
    );
    let daemon = Daemon::start_in(folder, &config, &["--etcd", &cluster.urls()[0]]);
    daemon.load(roomy_network()).await.unwrap();

    // A restart of etcd voids its tokens.
    cluster.kill(0);
    cluster.revive(0);
    eventually(async || daemon.change(put(lsp("ab", 1))).await.ok()).await;
    eventually(async || {
        write(daemon.client(), 0, Arc::default()).await;
        daemon.status().await.detail.contains("space exceeded").then_some(())
    })
    .await;
    assert_eq!(find(&daemon.plan().await, "ab").lsp.bandwidth.0, 1);
    assert!(!daemon.log().contains("the-password"));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs etcd"]
async fn a_standby_takes_over_from_a_leader_whose_engine_is_stalled() {
    let cluster = Cluster::start(1);
    let (leader, _log) =
        start_with_unread_log(std::process::Command::new(BINARY), &["--etcd", &cluster.urls()[0]]);
    let standby = join(&cluster);
    stall(&leader).await;
    await_health(&standby, pb::Health::Serving).await;
    assert_eq!(leader.status().await.health(), pb::Health::Degraded);
    assert_eq!(standby.plan().await.summary().cables_failed, 2_000);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs etcd"]
async fn a_snapshot_of_etcd_that_is_put_back_is_noticed_by_daemons_that_ran_through_or_by_a_cursor() {
    let mut cluster = Cluster::start(1);
    let url = cluster.urls().remove(0);
    let start = || Daemon::start(CONFIRMED, &["--etcd", &url]);
    let serving = async |daemons: &[Daemon; 2]| {
        eventually(async || {
            let healths = [daemons[0].status().await.health(), daemons[1].status().await.health()];
            healths.iter().position(|&health| health == pb::Health::Serving)
        })
        .await
    };
    let mut daemons = [start(), start()];
    daemons[0].load(network("ab ac cb", 2, vec![lsp("ab", 5)])).await.unwrap();
    let snapshot = cluster.snapshot();
    daemons[0].put(lsp("ba", 1)).await;
    let lost = resume(&daemons[0], None, None).await;
    eventually(async || (daemons[1].status().await.plan?.revision >= lost.revision).then_some(())).await;

    cluster.restore(&snapshot);
    for daemon in &daemons {
        let is_new = |status: &pb::GetStatusResponse| status.store_id != lost.store_id;
        let plan = eventually(async || Some(daemon.status().await).filter(is_new)?.plan).await;
        assert_eq!((plan.reconciling, plan.summary.unwrap().lsps_total), (true, 1));
    }
    let lost = resume(&daemons[serving(&daemons).await], None, None).await;

    daemons.iter().for_each(|daemon| daemon.signal(Signal::KILL));
    cluster.restore(&snapshot);
    daemons = [start(), start()];
    let leader = &daemons[serving(&daemons).await];
    assert!(!leader.status().await.plan.unwrap().reconciling);
    assert!(resume(leader, Some(lost.clone()), None).await.revision > lost.revision);
    assert!(leader.status().await.plan.unwrap().reconciling);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs etcd"]
async fn a_live_backup_records_the_rollout_of_the_store_and_not_that_of_the_config() {
    let cluster = Cluster::start(1);
    let (leader, advisory) = (Daemon::start(CONFIRMED, &["--etcd", &cluster.urls()[0]]), join(&cluster));
    leader.load(roomy_network()).await.unwrap();
    await_health(&advisory, pb::Health::Degraded).await;
    assert!(stdout(advisory.run(&["backup", "-"])).contains("ROLLOUT_CONFIRMED"));
}
