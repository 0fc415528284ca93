//! Measured load: how soon a surge wakes a cable, and what a steady feed of samples costs.

use std::time::{Duration, Instant};

use cablesleep::proto as pb;

use crate::flood::{CABLE, ring};
use crate::support::Daemon;
use crate::{Seen, report, wait};

const NODES: usize = 2_500;
/// Each node has so many links to those after it, which makes 10,000 directions.
const SPANS: [usize; 2] = [1, 50];
const INTERVAL: Duration = Duration::from_secs(10);
const ROUNDS: u32 = 6;

fn samples(measurements: Vec<pb::Measurement>) -> pb::ReportRequest {
    pb::ReportRequest { measurements, ..Default::default() }
}

/// Overfills a link that has a cable asleep. With no metrics, that wakes every link that shares a loop with it.
pub async fn surge(daemon: &Daemon, seen: &mut Seen) {
    let plan = daemon.plan().await;
    let has_sleepers = |&link: &_| plan.link(link).cables.iter().any(|cable| !cable.on);
    let spec = plan.network().link(plan.network().link_ixs().find(has_sleepers).expect("no cable sleeps"));
    let surge = samples(vec![pb::Measurement {
        link: spec.id.to_string(),
        from: spec.source.to_string(),
        bps: Some(spec.cables.iter().map(|cable| cable.capacity.0).sum()),
        ..Default::default()
    }]);
    let (on, started) = (seen.borrow().1.cables_on, Instant::now());
    let revision = daemon.client().report(surge).await.unwrap().into_inner().revision;
    wait(seen, revision, |_| true).await;
    let (time, woken) = (started.elapsed(), seen.borrow().1.cables_on.saturating_sub(on));
    report(&format!("a measured surge: {woken} wakes published"), vec![time]);
}

/// The daemon's share of a core on a made-up network with no LSPs: idle, and under a sample of every
/// direction in each interval.
pub async fn feed() {
    let daemon = Daemon::start("control.measurement-timeout = '1h'", &[]);
    let network = ring(NODES, SPANS, 4);
    daemon.load(network.clone()).await.unwrap();
    let ends = |link: &pb::Link| [&link.source, &link.target].map(|from| (link.id.clone(), from.clone()));
    // Each direction has its usual load, and varies by 5% about it.
    let directions: Vec<_> =
        network.links.iter().flat_map(ends).map(|end| (end, fastrand::u64(..CABLE))).collect();
    let send = |part: &[((String, String), u64)]| {
        let sample = |((link, from), usual): &((String, String), u64)| pb::Measurement {
            link: link.clone(),
            from: from.clone(),
            bps: Some(usual / 100 * fastrand::u64(95..=105)),
            ..Default::default()
        };
        samples(part.iter().map(sample).collect())
    };
    let mut client = daemon.client();
    client.report(send(&directions)).await.unwrap();
    tokio::time::sleep(INTERVAL).await;
    for (what, reports, has_samples) in [
        ("baseline: no samples", 0, false),
        ("baseline: as many empty reports as routers", NODES, false),
        ("in one report", 1, true),
        ("in a report for each router", NODES, true),
    ] {
        let (before, revision, started) =
            (cpu_seconds(daemon.pid()), daemon.metric("revision"), Instant::now());
        let mut clock = tokio::time::interval(INTERVAL / reports.max(1) as u32);
        for _ in 0..ROUNDS {
            for part in directions.chunks(directions.len() / reports.max(1)).take(reports) {
                clock.tick().await;
                client.report(send(if has_samples { part } else { &[] })).await.unwrap();
            }
        }
        tokio::time::sleep_until((started + INTERVAL * ROUNDS).into()).await;
        let share = 100.0 * (cpu_seconds(daemon.pid()) - before) / started.elapsed().as_secs_f64();
        let revisions = daemon.metric("revision") - revision;
        println!(
            "{} directions every {INTERVAL:?}, {what}: {share:.2}% of a core, {revisions} revisions",
            directions.len()
        );
    }
}

/// User and system time, which Linux gives in hundredths of a second.
pub fn cpu_seconds(pid: rustix::process::Pid) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", pid.as_raw_nonzero())).unwrap();
    stat.rsplit(") ")
        .next()
        .unwrap()
        .split(' ')
        .skip(11)
        .take(2)
        .map(|ticks| ticks.parse::<f64>().unwrap() / 100.0)
        .sum()
}
