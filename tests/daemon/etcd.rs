//! What happens to etcd under a running daemon. Run with `--nocapture` to see how long writes pause.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::process::Signal;
use tokio::time::sleep;

use crate::durability::roomy_network;
use crate::support::etcd::Cluster;
use crate::support::*;

/// Makes changes for at least `time` and until one is stored, and returns the longest wait for one.
async fn keep_writing(daemons: &[Daemon], time: Duration) -> Duration {
    let (end, mut longest) = (Instant::now() + time, Duration::ZERO);
    while Instant::now() < end {
        let (sent, edits) = (Instant::now(), put(lsp("ab", fastrand::u64(..1_000))));
        eventually(async || {
            for daemon in daemons {
                if daemon.change(edits.clone()).await.is_ok() {
                    return Some(());
                }
            }
            None
        })
        .await;
        longest = longest.max(sent.elapsed());
        sleep(Duration::from_millis(10)).await;
    }
    longest
}

/// Freezes Raft's leader for longer than a lease and then thaws it, under a leader and a standby.
/// `CABLESLEEP_FREEZES` sets the number of trials.
async fn freeze_the_raft_leader(election: Duration, lease: Duration) {
    let trials = std::env::var("CABLESLEEP_FREEZES").map_or(2, |trials| trials.parse().unwrap());
    let flags = vec![
        format!("--election-timeout={}", election.as_millis()),
        format!("--heartbeat-interval={}", election.as_millis() / 10),
    ];
    let mut cluster = Cluster::with_flags(3, "http", flags, Vec::new());
    let (mut degraded, mut longest) = (0, Duration::ZERO);
    for trial in 0..trials {
        let (frozen, mut urls) = (cluster.leader(), cluster.urls());
        // A daemon begins with its first endpoint, which is in turn the frozen member and each other.
        urls.rotate_left((frozen + trial) % 3);
        let config = format!("optimizer.pause = '1h'\netcd.prefix = '/{trial}/'");
        let daemons = [(); 2].map(|()| Daemon::start(&config, &["--etcd", &urls.join(",")]));
        daemons[0].load(roomy_network()).await.unwrap();
        let lead_in = Duration::from_millis(fastrand::u64(200..700));
        let freeze = async {
            sleep(lead_in).await;
            cluster.signal(frozen, Signal::STOP);
        };
        let (pause, ()) =
            tokio::join!(keep_writing(&daemons, lead_in + lease + Duration::from_secs(1)), freeze);
        cluster.signal(frozen, Signal::CONT);
        let pause = pause.max(keep_writing(&daemons, Duration::from_secs(2)).await);

        let logs = daemons.each_ref().map(Daemon::log).concat();
        println!("trial {trial}: writes paused for {pause:.2?}");
        logs.lines().filter(|line| !line.contains("INFO")).for_each(|line| println!("{line}"));
        degraded += usize::from(logs.contains("degraded"));
        longest = longest.max(pause);
        // A thawed member of etcd 3.4 sometimes never answers again.
        cluster.kill(frozen);
        cluster.revive(frozen);
    }
    println!("{degraded} of {trials} trials degraded, and the longest pause was {longest:.2?}");
    assert_eq!(degraded, 0);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs etcd"]
async fn a_frozen_raft_leader_degrades_no_daemon_at_the_default_timing() {
    freeze_the_raft_leader(Duration::from_secs(1), Duration::from_secs(3)).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs etcd"]
async fn a_frozen_raft_leader_degrades_no_daemon_when_elections_are_slow() {
    freeze_the_raft_leader(Duration::from_secs(5), Duration::from_secs(8)).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs etcd"]
async fn authentication_is_switched_on_and_off_with_no_outage() {
    let (cluster, folder) = (Cluster::start(1), Arc::new(tempfile::tempdir().unwrap()));
    let control = |line: &str| drop(cluster.control(&line.split(' ').collect::<Vec<_>>()));
    control("user add root:the-password");
    control("user grant-role root root");
    std::fs::write(folder.path().join("password"), "the-password").unwrap();
    let config = "etcd = { user = 'root', password-file = 'password' }";
    let daemons = [(); 2].map(|()| Daemon::start_in(folder.clone(), config, &["--etcd", &cluster.urls()[0]]));
    daemons[0].load(roomy_network()).await.unwrap();
    for line in ["auth enable", "auth disable --user root:the-password"].repeat(2) {
        control(line);
        keep_writing(&daemons[..1], Duration::from_secs(1)).await;
    }
    // The folder, and so the log, is that of both.
    assert!(!daemons[0].log().contains("degraded"), "{}", daemons[0].log());
}
