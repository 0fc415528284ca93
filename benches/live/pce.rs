//! The executor as a PCE: how long many routers take to get their LSPs into the daemon, and to sync again.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cablesleep::model::Plan;
use cablesleep::proto as pb;

use crate::loads::cpu_seconds;
use crate::megabytes;
use crate::support::executor::Executor;
use crate::support::pcc::{Candidate, Pcc};
use crate::support::routers::Routers;
use crate::support::{Daemon, Watcher, eventually, run_in, stdout};

/// Each is joined to the next two.
const ROUTERS: usize = 200;
/// From each router, to the ten after it. Each has an active path and a backup.
const LSPS: usize = 100;
const CONFIG: &str = "control.rollout = 'confirmed'";
/// The executor watches a new session closely for so long.
const SETTLING: Duration = Duration::from_secs(30);
const STEADY: Duration = Duration::from_secs(30);

fn name(n: usize) -> String {
    format!("r{}", n % ROUTERS)
}

/// Steps of two, and a step of one first or last as needed, so that the two paths share no link.
fn steps(reach: usize, is_backup: bool) -> Vec<usize> {
    match (reach % 2, is_backup) {
        (0, false) => vec![2; reach / 2],
        (0, true) => [vec![1], vec![2; reach / 2 - 1], vec![1]].concat(),
        (_, false) => [vec![2; reach / 2], vec![1]].concat(),
        (_, true) => [vec![1], vec![2; reach / 2]].concat(),
    }
}

fn paths(routers: &Routers, from: usize) -> BTreeMap<u32, Candidate> {
    let state = routers.lock();
    let path = |n: usize| {
        let (lsp, is_backup, mut at) = (n / 2, n % 2 == 1, from);
        let label = |step: usize| {
            at += step;
            state.routers[&name(at - step)].labels[&format!("to-{}", name(at))]
        };
        let labels = steps(2 + lsp % 10, is_backup).into_iter().map(label).collect();
        let name = format!("p{lsp}-{}", if is_backup { "backup" } else { "active" });
        let endpoint = [10, 255, 0, (at % ROUTERS) as u8];
        (1 + n as u32, Candidate { name, endpoint, labels, bytes_a_second: 1e6, is_explicit: false })
    };
    (0..2 * LSPS).map(path).collect()
}

pub async fn run() {
    let (routers, folder) = (Routers::default(), Arc::new(tempfile::tempdir().unwrap()));
    for n in 0..ROUTERS {
        routers.add(&name(n), &[], None).await;
    }
    (0..ROUTERS).for_each(|n| [1, 2].into_iter().for_each(|step| routers.join(&name(n), &name(n + step), 2)));
    let file = (0..ROUTERS).fold(routers.file("plaintext = true"), |file, n| {
        file.replace(
            &format!("'r{n}'\n"),
            &format!("'r{n}'\npcep = '127.0.1.{n}'\nrouter-id = '10.255.0.{n}'\n"),
        )
    });
    std::fs::write(folder.path().join("routers.toml"), file).unwrap();
    let path = folder.path().to_owned();
    let discover =
        move || run_in(&path, &["executor", "discover", "--routers", "routers.toml", "-o", "network.toml"]);
    stdout(tokio::task::spawn_blocking(discover).await.unwrap());
    let daemon = Daemon::start_in(folder.clone(), CONFIG, &["network.toml"]);
    let executor = Executor::start(folder.path(), &daemon.url, &["--pcep", "127.0.0.1:0"]);
    let has = async |line: &str, count: usize| {
        while executor.get("/metrics").1.lines().filter(|it| it.contains(line) && !it.ends_with(" 0")).count()
            < count
        {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    has("router_up{", ROUTERS).await;
    let (all, mut watcher) = (ROUTERS * LSPS, Watcher::new(&daemon).await);
    let connect = async |paths: Vec<BTreeMap<u32, Candidate>>| {
        let mut sessions = Vec::new();
        for (n, paths) in paths.into_iter().enumerate() {
            sessions.push(Pcc::connect([127, 0, 1, n as u8], executor.pcep(), 10, paths).await);
        }
        sessions
    };
    let delegated = format!("lsps{{standing=\"delegated\"}} {all}");

    let (found, began) = ((0..ROUTERS).map(|n| paths(&routers, n)).collect(), Instant::now());
    let sessions = connect(found).await;
    watcher.until(|plan| plan.lsps().count() == all).await;
    println!(
        "{all} LSPs of two paths each, from {ROUTERS} routers, are in the daemon after {:.1?}",
        began.elapsed()
    );
    let plan = watcher.until(|plan| plan.lsps().all(|lsp| !lsp.lsp.fixed)).await.clone();
    has(&delegated, 1).await;
    println!("all are delegated, and on their planned paths, after {:.1?}", began.elapsed());
    baseline(&plan, folder.path()).await;

    tokio::time::sleep(SETTLING).await;
    let before = cpu_seconds(executor.pid());
    tokio::time::sleep(STEADY).await;
    println!(
        "at rest the executor uses {:.1}% of a core",
        100.0 * (cpu_seconds(executor.pid()) - before) / STEADY.as_secs_f64()
    );

    let (version, found) = (
        daemon.status().await.plan.unwrap().input_version,
        sessions.iter().map(|pcc| pcc.lock().paths.clone()).collect(),
    );
    assert!(sessions.into_iter().all(|pcc| pcc.lock().crashes.is_empty()));
    eventually(async || {
        (!executor.get("/metrics").1.lines().any(|it| it.contains("pcep_up{") && it.ends_with(" 1")))
            .then_some(())
    })
    .await;
    let began = Instant::now();
    let _sessions = connect(found).await;
    has("pcep_up{", ROUTERS).await;
    has(&delegated, 1).await;
    println!("every session dropped, and synced again in {:.1?}", began.elapsed());
    assert_eq!(daemon.status().await.plan.unwrap().input_version, version, "a resync changes nothing");
    println!("the executor's peak of resident memory is {} MB", megabytes(executor.pid(), "VmHWM:"));
}

/// The same LSPs as one change to a daemon of their own, with no routers and no executor.
async fn baseline(plan: &Plan, folder: &std::path::Path) {
    let daemon = Daemon::start("", &[folder.join("network.toml").to_str().unwrap()]);
    let put = |it: &cablesleep::model::LspPlan| pb::Lsp {
        id: it.lsp.id.to_string(),
        source: it.lsp.source.to_string(),
        target: it.lsp.target.to_string(),
        bandwidth_bps: it.lsp.bandwidth.0,
        ..Default::default()
    };
    let (mut watcher, put_lsps, began) =
        (Watcher::new(&daemon).await, plan.lsps().map(put).collect(), Instant::now());
    let revision = daemon.change(pb::Edits { put_lsps, ..Default::default() }).await.unwrap();
    watcher.reach(revision).await;
    watcher.until(|plan| plan.lsps().all(|lsp| lsp.route.is_some())).await;
    println!("baseline: put in one change with no routers, they are placed after {:.1?}", began.elapsed());
}
