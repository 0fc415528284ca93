//! A busy feed, clients that do not read, and an engine that is stuck.

use std::io::Read;
use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::sync::Arc;

use cablesleep::proto as pb;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tonic::Code;

use crate::durability::roomy_network;
use crate::support::*;

const QUIET: &str = "optimizer = { time-limit = '0s', pause = '1h' }\nlog.level = 'warn'";

/// Their long ids make a plan of about 300 bytes for each.
async fn with_lsps(count: usize) -> Daemon {
    let daemon = Daemon::start(QUIET, &["--ephemeral"]);
    let lsps = (0..count).map(|n| lsp(&format!("ab{n:0250}"), 1)).collect();
    daemon.load(pb::Plan { lsps, ..roomy_network() }).await.unwrap();
    let is_settled = |summary: &pb::Summary| summary.lsps_short + summary.lsps_moving == 0;
    eventually(async || daemon.status().await.plan?.summary.filter(is_settled)).await;
    daemon
}

#[tokio::test(flavor = "multi_thread")]
async fn a_failure_is_published_before_the_slow_changes_that_wait() {
    let (daemon, count) = (with_lsps(10_000).await, 80);
    let edit = |n| {
        let policy =
            Some(pb::Policy { max_utilization: Some(0.9 + f64::from(n) / 1e3), ..Default::default() });
        let mut client = daemon.client();
        tokio::spawn(async move { client.change(change(pb::Edits { policy, ..Default::default() })).await })
    };
    let mut edits: FuturesUnordered<_> = (0..count).map(edit).collect();
    edits.next().await;
    let failure = daemon.set_link("ab", false).await;
    let revisions: Vec<u64> =
        edits.map(|answer| answer.unwrap().unwrap().into_inner().revision).collect().await;
    let overtaken = revisions.iter().filter(|&&revision| revision > failure).count();
    assert!(overtaken > count as usize / 2, "the failure overtook only {overtaken} changes");
}

#[tokio::test(flavor = "multi_thread")]
async fn streams_that_are_not_read_share_a_plan_or_give_way_and_are_bounded() {
    let daemon = with_lsps(20_000).await;
    let open = async || {
        let channel = tonic::transport::Channel::from_shared(daemon.url.clone()).unwrap();
        let mut client = Client::new(channel.initial_stream_window_size(1_000).connect_lazy());
        client.get_plan(pb::GetPlanRequest::default()).await.unwrap().into_inner()
    };
    let read = async |stream: tonic::Streaming<_>| {
        stream.fold(Code::Ok, async |code, part| part.err().map_or(code, |status| status.code())).await
    };
    let mut streams = Vec::new();
    for _ in 0..20 {
        streams.push(open().await);
    }
    assert_eq!(read(streams.remove(0)).await, Code::Ok, "one revision is kept once, however many ask");

    for n in 0..12 {
        daemon.put(lsp("ab", n)).await;
        streams.push(open().await);
    }
    assert_eq!(daemon.plan().await.lsps().count(), 20_001);
    assert!(daemon.get("/v1/plan", "").1.ends_with("}\n"));
    assert_eq!(
        [read(streams.remove(0)).await, read(streams.pop().unwrap()).await],
        [Code::Unavailable, Code::Ok]
    );

    let channel = tonic::transport::Channel::from_shared(daemon.url.clone()).unwrap();
    let mut client = Client::new(channel.initial_stream_window_size(100).connect_lazy());
    let refusal = loop {
        assert!(streams.len() <= 1_000, "there is no limit");
        match client.get_plan(pb::GetPlanRequest::default()).await {
            Ok(stream) => streams.push(stream.into_inner()),
            Err(status) => break status,
        }
    };
    let dry_run = daemon.client().dry_run(pb::DryRunRequest::default()).await.unwrap_err();
    assert_eq!([refusal.code(), dry_run.code()], [Code::ResourceExhausted; 2]);
    assert_eq!(daemon.get("/v1/plan", "").0, 503);
    drop(streams);
    eventually(async || daemon.client().dry_run(pb::DryRunRequest::default()).await.ok()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_part_of_an_lsp_is_set_under_a_fast_feed_and_the_rest_is_left_alone() {
    let daemon = with_lsps(0).await;
    daemon.put(pb::Lsp { priority: 3, max_latency_us: Some(9_000), ..lsp("ab", 1) }).await;
    let feed = |writer| {
        let mut client = daemon.client();
        tokio::spawn(async move {
            for n in 0..200_000 {
                client.change(change(put(lsp(&format!("ba{writer}"), n % 7)))).await.unwrap();
            }
        })
    };
    let feeds: Vec<_> = (0..16).map(feed).collect();
    eventually(async || daemon.status().await.plan.filter(|plan| plan.input_version > 500)).await;
    stdout(daemon.run(&["lsp", "set", "ab", "--bandwidth", "7", "--max-latency", "0s"]));
    assert!(!daemon.get("/metrics", "").1.contains("ABORTED"), "it had to try again");
    assert!(feeds.iter().all(|feed| !feed.is_finished()));
    feeds.iter().for_each(tokio::task::JoinHandle::abort);
    let set = find(&daemon.plan().await, "ab").lsp.clone();
    assert_eq!((set.bandwidth.0, set.priority, set.max_latency), (7, 3, None));

    let patch_lsps = vec![pb::LspPatch { id: "none".into(), ..Default::default() }];
    let refusal = daemon.change(pb::Edits { patch_lsps, ..Default::default() }).await.unwrap_err();
    assert_eq!(refusal.code(), Code::NotFound);
    assert!(stderr(daemon.run(&["lsp", "set", "ab", "--priority", "8"])).contains("from 0 to 7"));
}

/// A daemon whose log is a pipe that nobody reads yet.
pub fn start_with_unread_log(command: Command, arguments: &[&str]) -> (Daemon, std::fs::File) {
    let folder = Arc::new(tempfile::tempdir().unwrap());
    let log = folder.path().join("log");
    assert!(Command::new("mkfifo").arg(&log).status().unwrap().success());
    let pipe = std::fs::File::options().read(true).write(true).open(log).unwrap();
    (Daemon::spawn(command, folder, &format!("stall-timeout = '1s'\n{QUIET}"), arguments), pipe)
}

/// Has the engine of such a daemon log more warnings than the pipe holds.
pub async fn stall(daemon: &Daemon) {
    let plan = network("ab bc", 1_000, Vec::new());
    let down = |cable: &pb::Cable| {
        let element = Some(pb::Element { kind: Some(pb::element::Kind::Cable(cable.id.clone())) });
        pb::Observation { element, up: Some(false) }
    };
    let observations = plan.links.iter().flat_map(|link| &link.cables).map(down).collect();
    let links = plan.links.into_iter().map(|link| pb::Link { floor: 1_000, ..link }).collect();
    daemon.load(pb::Plan { links, ..plan }).await.unwrap();
    daemon.client().report(pb::ReportRequest { observations, ..Default::default() }).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stalled_engine_is_degraded_and_feeds_no_watchdog_until_it_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    let systemd = UnixDatagram::bind(folder.path().join("notify")).unwrap();
    let mut command = Command::new(BINARY);
    command.env("NOTIFY_SOCKET", folder.path().join("notify")).env("WATCHDOG_USEC", "400000");
    systemd.set_nonblocking(true).unwrap();
    let hear = || {
        let (mut message, mut heard) = ([0; 100], String::new());
        while let Ok(length) = systemd.recv(&mut message) {
            heard += std::str::from_utf8(&message[..length]).unwrap();
        }
        heard
    };
    let (daemon, mut log) = start_with_unread_log(command, &[]);
    let mut watcher = Watcher::new(&daemon).await;
    stall(&daemon).await;
    let mut early = String::new();
    eventually(async || {
        early += &hear();
        (daemon.get("/readyz", "") == (503, "degraded\n".to_owned())).then_some(())
    })
    .await;
    watcher.until_health(pb::Health::Degraded).await;
    assert!(daemon.status().await.detail.contains("no progress"));
    assert!((early + &hear()).starts_with("READY=1\nWATCHDOG=1\n"));
    tokio::time::sleep(std::time::Duration::from_millis(500)).await;
    assert_eq!(hear(), "");

    std::thread::spawn(move || while log.read(&mut [0; 4_096]).is_ok_and(|length| length > 0) {});
    watcher.until_health(pb::Health::Serving).await;
    eventually(async || hear().contains("WATCHDOG=1").then_some(())).await;
    daemon.change(pb::Edits::default()).await.unwrap();
}
