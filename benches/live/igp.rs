//! The guarantee for traffic in no LSP: how soon it is proved, what it keeps on, and what it slows down.

use std::time::{Duration, Instant};

use cablesleep::formats::{self, ReadOptions};
use cablesleep::model::{Hop, LinkIx, Network, Plan};
use cablesleep::proto as pb;

use crate::support::{Daemon, Watcher, igp, link_report};
use crate::{FAILURES, follow, megabytes, report, wait};

/// Cables follow the needs at once, so that their count shows how good the certificates are.
const CONFIG: &str = "[control]
wake-time = '0s'\nrecovery-hold = '0s'\nsleep-hold = '1s'\nmax-sleep-share = 1.0";

const CABLES: usize = 8;
/// With every cable on, the worst failure fills a link so far.
const FULLEST: f64 = 0.6;
const INTERVAL: Duration = Duration::from_secs(1);
/// The times at which the cables are counted. The baseline stops after the second.
const SECONDS: [u64; 6] = [10, 20, 30, 60, 120, 180];

/// A network with metrics, and what its hidden matrix does. The lists are by hop.
struct Case {
    network: Network,
    loads: Vec<f64>,
    /// After any one link fails.
    worst: Vec<f64>,
}

/// `files` are a Repetita graph and its demands.
pub async fn run(files: &[String]) {
    let mut options = ReadOptions::default();
    (options.demands, options.bundle_size) = (Some(files[1].clone().into()), Some(CABLES));
    let case = Case::new(&formats::read(files[0].as_ref(), &options).unwrap().plan);
    for (protection, seconds) in [("none", &SECONDS[..2]), ("srlg", &SECONDS[..])] {
        println!("--igp-protection {protection}");
        let (folder, mut links) =
            (tempfile::tempdir().unwrap(), "link,source,target,cables,capacity_bps".to_owned());
        links += ",metric,reverse_metric\n";
        for (link, spec) in case.network.link_ixs().zip(case.network.links()) {
            let [forth, back] = link.hops().map(|hop| case.network.metric(hop).unwrap());
            let [source, target] = link.hops().map(|hop| case.network.tail(hop).index());
            let capacity = spec.cables[0].capacity.0 * CABLES as u64;
            links += &format!("{},r{source},r{target},{CABLES},{capacity},{forth},{back}\n", spec.id);
        }
        std::fs::write(folder.path().join("links.csv"), links).unwrap();
        // The default needs no flag, which lets an earlier release run the second half.
        let flags = ["links.csv", "--measurements", "required", "--igp-protection", protection];
        let is_default = protection != "none";
        if is_default || std::env::var_os("CABLESLEEP_BASELINE").is_none() {
            let daemon = Daemon::start_in(folder.into(), CONFIG, &flags[..if is_default { 3 } else { 5 }]);
            settle(&daemon, &case, seconds).await;
            fail(&daemon, &case).await;
            println!("peak of resident memory: {} MB", megabytes(daemon.pid(), "VmHWM:"));
        }
    }
}

impl Case {
    fn new(plan: &Plan) -> Self {
        let (network, matrix) = (plan.network(), igp::matrix(plan));
        let loads = igp::route(network, &matrix, None);
        let worst = network.link_ixs().fold(loads.clone(), |worst, link| {
            worst.into_iter().zip(igp::route(network, &matrix, Some(link))).map(|(a, b)| a.max(b)).collect()
        });
        let capacity = |hop: Hop| (network.link(hop.link()).cables[0].capacity.0 * CABLES as u64) as f64;
        let hops = network.link_ixs().flat_map(LinkIx::hops);
        let scale = FULLEST / hops.map(|hop| worst[hop.index()] / capacity(hop)).fold(0.0, f64::max);
        let [loads, worst] = [loads, worst].map(|loads| loads.into_iter().map(|load| load * scale).collect());
        Self { network: network.clone(), loads, worst }
    }

    /// Every direction, each up to 2% above its load.
    fn round(&self) -> pb::ReportRequest {
        let sample = |hop: Hop| pb::Measurement {
            link: self.network.link(hop.link()).id.to_string(),
            from: format!("r{}", self.network.tail(hop).index()),
            bps: Some((self.loads[hop.index()] * (1.0 + 0.02 * fastrand::f64())).ceil() as u64),
            ..Default::default()
        };
        let measurements = self.network.link_ixs().flat_map(LinkIx::hops).map(sample).collect();
        pb::ReportRequest { measurements, ..Default::default() }
    }

    /// How many links some failure would take past the utilisation limit.
    fn unsafe_links(&self, plan: &Plan) -> usize {
        let is_unsafe = |link: &LinkIx| {
            let spec = self.network.link(*link);
            let cables = &plan.link(plan.network().find_link(&spec.id).unwrap()).cables;
            let up = cables.iter().filter(|cable| cable.is_up()).count() as u64 * spec.cables[0].capacity.0;
            link.hops()
                .iter()
                .any(|hop| self.worst[hop.index()] > plan.policy().max_utilization.of(up) as f64)
        };
        self.network.link_ixs().filter(is_unsafe).count()
    }
}

/// Sends a round of samples in each interval, and checks every revision against the hidden matrix.
async fn settle(daemon: &Daemon, case: &Case, seconds: &[u64]) {
    let (mut watcher, mut client, started) = (Watcher::new(daemon).await, daemon.client(), Instant::now());
    let (mut clock, mut rounds, mut counts) = (tokio::time::interval(INTERVAL), Vec::new(), Vec::new());
    let (mut most_unsafe, mut simplest, mut refined) = (0, None, None);
    for &second in seconds {
        while started.elapsed().as_secs() < second {
            clock.tick().await;
            let (round, sent) = (case.round(), Instant::now());
            let revision = client.report(round).await.unwrap().into_inner().revision;
            rounds.push(sent.elapsed());
            let check = |plan: &Plan| {
                most_unsafe = most_unsafe.max(case.unsafe_links(plan));
                plan.revision() >= revision
            };
            watcher.until(check).await;
            let status = daemon.status().await.igp.unwrap_or_default();
            simplest = simplest.or(status.uses_metrics.then(|| started.elapsed()));
            refined = refined.or((status.uses_metrics && status.settled).then(|| started.elapsed()));
        }
        counts.push(watcher.plan().summary().cables_on);
    }
    println!("links that a failure would overfill, in the worst revision: {most_unsafe}");
    println!("the simplest certificates after {simplest:.0?}, and better ones after {refined:.0?}");
    println!("cables on after {seconds:?} s: {counts:?} of {}", watcher.plan().summary().cables_total);
    report("a round of samples for every link", rounds);
}

/// Fails the busiest link, each time after the cables have gone back to sleep.
async fn fail(daemon: &Daemon, case: &Case) {
    let hops = case.network.link_ixs().flat_map(LinkIx::hops);
    let busiest = hops.max_by(|a, b| case.loads[a.index()].total_cmp(&case.loads[b.index()])).unwrap();
    let (link, mut client, mut times) = (&case.network.link(busiest.link()).id, daemon.client(), Vec::new());
    let mut seen = follow(daemon.client(), None).await;
    let resting = seen.borrow().1.cables_on;
    for _ in 0..FAILURES {
        let started = Instant::now();
        let revision = client.report(link_report(link, false)).await.unwrap().into_inner().revision;
        wait(&mut seen, revision, |_| true).await;
        times.push(started.elapsed());
        client.report(link_report(link, true)).await.unwrap();
        while seen.borrow().1.cables_on > resting * 11 / 10 {
            assert!(started.elapsed() < crate::support::HANG, "the cables never slept again");
            tokio::time::sleep(INTERVAL).await;
            client.report(case.round()).await.unwrap();
        }
    }
    report("busiest link fails: published", times);
}
