//! The daemon's latency and throughput through gRPC on loopback, from a request sent to its
//! revision received by a watcher, with the store on and the optimiser running.
//!
//! ```text
//! cargo bench --bench live -- [--etcd] [--sustain SECONDS] FILE INPUT...
//! cargo bench --bench live -- --flood
//! cargo bench --bench live -- --samples
//! cargo bench --bench live -- --igp GRAPH DEMANDS
//! cargo bench --bench live -- --routers
//! cargo bench --bench live -- --pce
//! ```
//!
//! `--etcd` starts a cluster of three. The baselines are a call that does no work, a flush to the
//! store's disk, planning the whole network afresh, and reading a switch-over that is stored already.
//! `--flood` runs [`flood`] instead. `--samples` runs [`loads::feed`], `--igp` runs [`igp`],
//! `--routers` runs [`routers`], and `--pce` runs [`pce`]. With `CABLESLEEP_BASELINE` set to the
//! path of another build, that one is the daemon.

mod flood;
mod igp;
mod loads;
mod pce;
mod routers;
#[path = "../../tests/support/mod.rs"]
mod support;

use std::collections::HashMap;
use std::io::{Seek, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use cablesleep::model::{Lsp, Plan};
use cablesleep::proto::{self as pb, watch_response::Event};
use rustix::process::Pid;
use support::{Client, Daemon, change, link_report, put};
use tokio::sync::watch;

/// Nothing waits for a cable or a hold, and the optimiser hardly pauses.
const CONFIG: &str = "optimizer.pause = '100ms'\ncontrol = { wake-time = '0s', recovery-hold = '0s' }";

const SINGLE_CHANGES: usize = 2_000;
const FAILURES: usize = 11;
const WATCHERS: usize = 100;
const WRITERS: usize = 64;
const SUSTAINED_SECONDS: u64 = 30;
const MEMORY_SAMPLES: u32 = 10;

/// The totals of the last whole revision that a watcher has received.
type Seen = watch::Receiver<(pb::Cursor, pb::Summary)>;

#[tokio::main]
async fn main() {
    let mut arguments: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    if arguments.first().is_some_and(|word| word == "--flood") {
        return flood::run().await;
    }
    if arguments.first().is_some_and(|word| word == "--samples") {
        return loads::feed().await;
    }
    if arguments.first().is_some_and(|word| word == "--igp") {
        return igp::run(&arguments[1..]).await;
    }
    if arguments.first().is_some_and(|word| word == "--routers") {
        return routers::run().await;
    }
    if arguments.first().is_some_and(|word| word == "--pce") {
        return pce::run().await;
    }
    let cluster = arguments
        .iter()
        .position(|word| word == "--etcd")
        .map(|at| (arguments.remove(at), support::etcd::Cluster::start(3)).1);
    let sustain = arguments.iter().position(|word| word == "--sustain").map_or(SUSTAINED_SECONDS, |at| {
        arguments.drain(at..at + 2).next_back().unwrap().parse().expect("--sustain takes whole seconds")
    });
    if arguments.is_empty() {
        arguments.push(support::EXAMPLE.to_owned());
    }
    // The daemon runs in a folder of its own.
    let absolute =
        |word: String| std::fs::canonicalize(&word).map_or(word, |path| path.display().to_string());
    let mut arguments: Vec<String> = arguments.into_iter().map(absolute).collect();
    let started = Instant::now();
    support::run_in(".".as_ref(), &[&["plan", "--time-limit", "0s"][..], &words(&arguments)].concat());
    report("baseline: a first plan from scratch", vec![started.elapsed()]);

    arguments.extend(cluster.iter().flat_map(|cluster| ["--etcd".to_owned(), cluster.urls().join(",")]));
    let mut daemon = Daemon::start(CONFIG, &words(&arguments));
    let mut seen = follow(daemon.client(), None).await;
    settle(&mut seen, 1).await;
    let lsps: Arc<[Lsp]> = daemon.plan().await.lsps().map(|lsp| lsp.lsp.clone()).collect();
    println!("{} LSPs", lsps.len());

    baselines(&daemon).await;
    single_changes(&daemon, &mut seen, &lsps).await;
    failures(&daemon, &mut seen).await;
    sustained(&daemon, &lsps, Duration::from_secs(sustain)).await;

    loads::surge(&daemon, &mut seen).await;

    // After a crash on etcd, the wait would be for the lease.
    if cluster.is_some() {
        daemon.stop().await;
    }
    let started = Instant::now();
    daemon.restart(CONFIG, &words(&arguments)).change(pb::Edits::default()).await.unwrap();
    report("restart, until a change is taken", vec![started.elapsed()]);
}

fn words(arguments: &[String]) -> Vec<&str> {
    arguments.iter().map(String::as_str).collect()
}

fn report(what: &str, mut times: Vec<Duration>) {
    times.sort_unstable();
    let at = |share: f64| times[((times.len() - 1) as f64 * share).round() as usize].as_secs_f64() * 1e3;
    println!("{what:44} p50 {:8.2} ms   p99 {:8.2} ms   of {}", at(0.5), at(0.99), times.len());
}

/// A watcher that decodes every message. It returns once it has a whole revision.
async fn follow(mut client: Client, cursor: Option<pb::Cursor>) -> Seen {
    let mut stream = client.watch(pb::WatchRequest { cursor }).await.unwrap().into_inner();
    let (sender, mut seen) = watch::channel(Default::default());
    tokio::spawn(async move {
        let mut summary = pb::Summary::default();
        while let Ok(Some(message)) = stream.message().await {
            let Some(Event::Update(update)) = message.event else { continue };
            summary = update.plan.as_ref().and_then(|plan| plan.summary).unwrap_or(summary);
            if update.cursor.is_some_and(|cursor| sender.send((cursor, summary)).is_err()) {
                return;
            }
        }
    });
    seen.changed().await.unwrap();
    seen
}

async fn wait(seen: &mut Seen, revision: u64, holds: impl Fn(&pb::Summary) -> bool) {
    let reached = seen.wait_for(|(at, summary)| at.revision >= revision && holds(summary));
    tokio::time::timeout(support::HANG, reached).await.expect("the plan never got there").unwrap();
}

async fn settle(seen: &mut Seen, revision: u64) {
    wait(seen, revision, |summary| summary.lsps_short + summary.lsps_moving == 0).await;
}

/// One of the network's LSPs at 90% to 110% of its size, or a new one like it.
fn vary(lsps: &[Lsp], new_id: Option<String>) -> pb::ChangeRequest {
    let lsp = &lsps[fastrand::usize(..lsps.len())];
    change(put(pb::Lsp {
        id: new_id.unwrap_or_else(|| lsp.id.to_string()),
        source: lsp.source.to_string(),
        target: lsp.target.to_string(),
        bandwidth_bps: lsp.bandwidth.0 / 100 * fastrand::u64(90..=110),
        ..Default::default()
    }))
}

async fn baselines(daemon: &Daemon) {
    let (mut client, mut file) = (daemon.client(), std::fs::File::create(daemon.path("flush")).unwrap());
    let (mut calls, mut flushes) = (Vec::new(), Vec::new());
    for _ in 0..SINGLE_CHANGES {
        let started = Instant::now();
        client.get_status(pb::GetStatusRequest::default()).await.unwrap();
        calls.push(started.elapsed());
        let started = Instant::now();
        file.rewind().and_then(|()| file.write_all(&[1; 4_096])).and_then(|()| file.sync_data()).unwrap();
        flushes.push(started.elapsed());
    }
    report("baseline: a call that does no work", calls);
    report("baseline: a flush to disk", flushes);
}

async fn single_changes(daemon: &Daemon, seen: &mut Seen, lsps: &[Lsp]) {
    let (mut client, mut times) = (daemon.client(), Vec::new());
    let totals =
        || ["step_seconds_count", "step_seconds_sum", "store_seconds_sum"].map(|name| daemon.metric(name));
    let before = totals();
    for n in 0..SINGLE_CHANGES {
        let (request, started) =
            (vary(lsps, n.is_multiple_of(10).then(|| format!("added-{n}"))), Instant::now());
        wait(seen, client.change(request).await.unwrap().into_inner().revision, |_| true).await;
        times.push(started.elapsed());
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
    report("one LSP added or resized", times);
    let after = totals();
    let [count, step, store] = [0, 1, 2].map(|n| after[n] - before[n]);
    let [step, store] = [step, store].map(|seconds| seconds / count * 1e3);
    println!(
        "its {count} revisions took {step:.2} ms to plan, verify and encode, and {store:.2} ms to store, in the mean"
    );
}

fn busiest_link(plan: &Plan) -> (String, usize) {
    let mut lsps = HashMap::new();
    plan.lsps()
        .flat_map(|lsp| &lsp.route)
        .flat_map(|route| route.hops())
        .for_each(|hop| *lsps.entry(hop.link()).or_insert(0) += 1);
    let (link, count) = lsps.into_iter().max_by_key(|&(link, count)| (count, link)).unwrap();
    (plan.network().link(link).id.to_string(), count)
}

async fn failures(daemon: &Daemon, seen: &mut Seen) {
    let (mut client, mut hit) = (daemon.client(), Vec::new());
    let (mut switches, mut repairs, mut readings) = (Vec::new(), Vec::new(), Vec::new());
    let mut revision = client.change(change(pb::Edits::default())).await.unwrap().into_inner().revision;
    for _ in 0..FAILURES {
        settle(seen, revision).await;
        let (link, count) = busiest_link(&daemon.plan().await);
        hit.push(count);
        let started = Instant::now();
        revision = client.report(link_report(&link, false)).await.unwrap().into_inner().revision;
        wait(seen, revision, |_| true).await;
        switches.push(started.elapsed());
        wait(seen, revision, |summary| summary.lsps_short == 0).await;
        repairs.push(started.elapsed());
        let (before, started) =
            (pb::Cursor { revision: revision - 1, ..seen.borrow().0.clone() }, Instant::now());
        follow(client.clone(), Some(before)).await;
        readings.push(started.elapsed());
        revision = client.report(link_report(&link, true)).await.unwrap().into_inner().revision + 1;
    }
    settle(seen, revision).await;
    println!("the busiest link had {hit:?} LSPs");
    report("baseline: a stored switch-over, read again", readings);
    report("busiest link fails: switch-over", switches);
    report("busiest link fails: new backups", repairs);
}

fn resident_megabytes(daemon: &Daemon) -> u64 {
    megabytes(daemon.pid(), "VmRSS:")
}

fn megabytes(pid: Pid, key: &str) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", pid.as_raw_nonzero()));
    let read = |line: &str| line.strip_prefix(key)?.trim().strip_suffix(" kB")?.parse::<u64>().ok();
    status.unwrap_or_default().lines().find_map(read).unwrap_or(0) / 1_000
}

async fn sustained(daemon: &Daemon, lsps: &Arc<[Lsp]>, time: Duration) {
    let _frozen = daemon.client().watch(pb::WatchRequest::default()).await.unwrap();
    let mut watchers = Vec::new();
    for _ in 0..WATCHERS {
        watchers.push(follow(daemon.client(), None).await);
    }
    let (client, count, started) = (daemon.client(), Arc::new(AtomicU64::new(0)), Instant::now());
    let write = |_| {
        let (mut client, lsps, count) = (client.clone(), lsps.clone(), count.clone());
        tokio::spawn(async move {
            while started.elapsed() < time {
                client.change(vary(&lsps, None)).await.unwrap();
                count.fetch_add(1, Ordering::Relaxed);
            }
        })
    };
    let writers: Vec<_> = (0..WRITERS).map(write).collect();
    let mut memory = Vec::new();
    for _ in 0..MEMORY_SAMPLES {
        tokio::time::sleep(time / MEMORY_SAMPLES).await;
        memory.push(resident_megabytes(daemon));
    }
    futures_util::future::try_join_all(writers).await.unwrap();
    // The time runs until the slowest watcher has it all.
    let last = daemon.status().await.plan.unwrap_or_default().revision;
    for watcher in &mut watchers {
        wait(watcher, last, |_| true).await;
    }
    let (rate, resyncs) = (
        count.load(Ordering::Relaxed) as f64 / started.elapsed().as_secs_f64(),
        daemon.metric("watch_resyncs_total"),
    );
    println!(
        "sustained, {WATCHERS} watchers and one frozen: {rate:.0} changes/s, {resyncs} resyncs, resident MB {memory:?}"
    );
}
