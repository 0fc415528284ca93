//! The built-in executor with many routers: what it costs, and whether a frozen one delays the others.

use std::time::{Duration, Instant};

use cablesleep::proto as pb;

use crate::loads::cpu_seconds;
use crate::support::executor::Executor;
use crate::support::routers::{Routers, State};
use crate::support::{Daemon, eventually, run_in, stdout};
use crate::{megabytes, report};

/// Each is joined to the next two by five cables, so it has 20 ports.
const ROUTERS: usize = 500;
const CABLES: usize = 5;
const TRIALS: usize = 40;
const STEADY: Duration = Duration::from_secs(60);
const CONFIG: &str = "[control]\nrollout = 'confirmed'\nsleep-hold = '1s'\nmax-sleep-share = 1.0\nmeasurement-timeout = '1h'\n";

pub async fn run() {
    let (routers, folder) = (Routers::default(), std::sync::Arc::new(tempfile::tempdir().unwrap()));
    let name = |n: usize| format!("r{}", n % ROUTERS);
    for n in 0..ROUTERS {
        routers.add(&name(n), &[], None).await;
    }
    (0..ROUTERS)
        .flat_map(|n| [(n, n + 1), (n, n + 2)])
        .for_each(|(a, b)| routers.join(&name(a), &name(b), CABLES));
    std::fs::write(folder.path().join("routers.toml"), routers.file("plaintext = true")).unwrap();
    let (began, path) = (Instant::now(), folder.path().to_owned());
    let discover =
        move || run_in(&path, &["executor", "discover", "--routers", "routers.toml", "-o", "network.toml"]);
    stdout(tokio::task::spawn_blocking(discover).await.unwrap());
    println!(
        "{} ports on {ROUTERS} routers, discovered in {:.1?}",
        routers.lock().ports().count(),
        began.elapsed()
    );

    let daemon = Daemon::start_in(folder.clone(), CONFIG, &["network.toml"]);
    let (began, mut executor) = (Instant::now(), Executor::start(folder.path(), &daemon.url, &[]));
    let asleep = 4 * ROUTERS * (CABLES - 1);
    let until = async |holds: &dyn Fn(&State) -> bool| {
        eventually(async || holds(&routers.lock()).then_some(())).await
    };
    until(&|state| state.disabled() == asleep).await;
    println!("{asleep} ports asleep after {:.1?}", began.elapsed());

    let pids = [executor.pid(), rustix::process::getpid()];
    let before = pids.map(cpu_seconds);
    tokio::time::sleep(STEADY).await;
    let [own, mocks] = [0, 1].map(|n| 100.0 * (cpu_seconds(pids[n]) - before[n]) / STEADY.as_secs_f64());
    println!("the executor uses {own:.1}% of a core; baseline: the mock routers use {mocks:.1}%");

    // A higher floor wakes one more cable of a link, and the lower one lets it sleep again.
    let plan = daemon.client().get_plan(pb::GetPlanRequest::default()).await.unwrap().into_inner();
    let parts = futures_util::TryStreamExt::try_collect::<Vec<_>>(plan).await.unwrap();
    let links: Vec<pb::Link> =
        parts.into_iter().flat_map(|part| part.plan).flat_map(|plan| plan.links).collect();
    let (on_first, others): (Vec<_>, Vec<_>) =
        links.into_iter().partition(|link| link.source == "r0" || link.target == "r0");
    let raise = async |link: &pb::Link| {
        daemon
            .change(pb::Edits {
                put_links: vec![pb::Link { floor: 2, ..link.clone() }],
                ..Default::default()
            })
            .await
            .unwrap()
    };
    for (label, links) in
        ["baseline: a wake, from its command to forwarding", "the same beside a frozen router"]
            .into_iter()
            .zip(others.chunks(TRIALS))
    {
        let mut times = Vec::new();
        for (n, link) in links.iter().enumerate() {
            // The frozen router is given a write that it never answers.
            if n == 0 && !label.starts_with("baseline") {
                routers.edit(|state| state.router("r0").is_frozen = true);
                raise(&on_first[0]).await;
            }
            let began = Instant::now();
            raise(link).await;
            let lag = format!("to-{}", link.target);
            until(&|state| {
                state.routers[&link.source]
                    .ports
                    .values()
                    .filter(|port| port.lag == lag && port.viable)
                    .count()
                    == 2
            })
            .await;
            times.push(began.elapsed());
        }
        report(label, times);
    }
    routers.edit(|state| state.router("r0").is_frozen = false);
    println!("its peak of resident memory is {} MB", megabytes(executor.pid(), "VmHWM:"));
    let began = Instant::now();
    assert!(
        executor.stop().await.success() && routers.lock().is_all_awake(),
        "{}",
        Executor::log(folder.path())
    );
    println!("stopped, with every port awake, in {:.1?}", began.elapsed());
}
