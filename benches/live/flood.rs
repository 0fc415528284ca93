//! A failure behind a flood of edits, and the memory of streams that nobody reads, on a made-up network
//! of 20,000 LSPs and 80 links.

use std::io::Write;
use std::time::{Duration, Instant};

use cablesleep::proto as pb;
use futures_util::future::try_join_all;
use tonic::transport::Channel;

use crate::support::{Client, Daemon, change, link_report, put};
use crate::{CONFIG, FAILURES, Seen, busiest_link, follow, report, resident_megabytes, settle, wait};

pub const CABLE: u64 = 100_000_000_000;
const NODES: usize = 40;
const LSPS: usize = 20_000;
const EDITS: usize = 80;
const STREAMS: u64 = 150;

/// How long the edits are ahead of the failure.
const HEAD_START: Duration = Duration::from_millis(5);

pub async fn run() {
    let daemon = Daemon::start(CONFIG, &[]);
    let network = network();
    let revision = daemon.load(network.clone()).await.unwrap();
    let mut seen = follow(daemon.client(), None).await;
    settle(&mut seen, revision).await;

    let mut edits = Vec::new();
    for link in &network.links {
        let started = Instant::now();
        wait(&mut seen, daemon.change(new_latency(link)).await.unwrap(), |_| true).await;
        edits.push(started.elapsed());
    }
    report("one link's latency edited", edits);
    report("baseline: busiest link fails, no flood", failures(&daemon, &mut seen, &[]).await);
    report("busiest link fails behind 80 edits", failures(&daemon, &mut seen, &network.links[..EDITS]).await);
    unread_streams(&daemon, &network.lsps[0]).await;
}

/// A ring with no LSPs, where each node has a link to those so many places after it.
pub fn ring(nodes: usize, spans: [usize; 2], cables: usize) -> pb::Plan {
    let node = |n: usize| format!("n{}", n % nodes);
    let link = |(from, span): (usize, usize)| {
        let id = format!("{}-{}", node(from), node(from + span));
        let cable = |n| pb::Cable { id: format!("{id}/{n}"), capacity_bps: CABLE, ..Default::default() };
        let (source, target, cables) = (node(from), node(from + span), (1..=cables).map(cable).collect());
        pb::Link { id, source, target, cables, latency_us: Some(1_000), ..Default::default() }
    };
    pb::Plan {
        nodes: (0..nodes).map(|n| pb::Node { id: node(n), ..Default::default() }).collect(),
        links: (0..nodes).flat_map(|n| spans.map(|span| (n, span))).map(link).collect(),
        ..Default::default()
    }
}

fn network() -> pb::Plan {
    let (mut rng, node) = (fastrand::Rng::with_seed(1), |n: usize| format!("n{}", n % NODES));
    let lsp = |n| {
        let from = rng.usize(..NODES);
        let (source, target) = (node(from), node(from + rng.usize(1..NODES)));
        pb::Lsp {
            id: format!("d{n}"),
            source,
            target,
            bandwidth_bps: rng.u64(1..=300) * 1_000_000,
            ..Default::default()
        }
    };
    pb::Plan { lsps: (0..LSPS).map(lsp).collect(), ..ring(NODES, [1, 7], 8) }
}

fn new_latency(link: &pb::Link) -> pb::Edits {
    let link = pb::Link { latency_us: Some(fastrand::u64(500..5_000)), ..link.clone() };
    pb::Edits { put_links: vec![link], ..Default::default() }
}

/// The times until the switch-over is published, each just after an edit of every link of `flood`.
async fn failures(daemon: &Daemon, seen: &mut Seen, flood: &[pb::Link]) -> Vec<Duration> {
    let (feed, mut client, mut times) = (daemon.client(), daemon.client(), Vec::new());
    for _ in 0..FAILURES {
        let revision = feed.clone().change(change(pb::Edits::default())).await.unwrap().into_inner().revision;
        settle(seen, revision).await;
        let (link, _) = busiest_link(&daemon.plan().await);
        let edit = |link| {
            let (mut feed, request) = (feed.clone(), change(new_latency(link)));
            tokio::spawn(async move { feed.change(request).await.unwrap() })
        };
        let edits: Vec<_> = flood.iter().map(edit).collect();
        tokio::time::sleep(HEAD_START).await;
        let started = Instant::now();
        wait(seen, client.report(link_report(&link, false)).await.unwrap().into_inner().revision, |_| true)
            .await;
        times.push(started.elapsed());
        try_join_all(edits).await.unwrap();
        client.report(link_report(&link, true)).await.unwrap();
    }
    times
}

/// Each is of another revision, so that none can be shared.
async fn unread_streams(daemon: &Daemon, lsp: &pb::Lsp) {
    let (before, mut plans, mut pages) = (resident_megabytes(daemon), Vec::new(), Vec::new());
    let grown = || resident_megabytes(daemon).saturating_sub(before);
    let revise = async |n| daemon.change(put(pb::Lsp { bandwidth_bps: n, ..lsp.clone() })).await.unwrap();
    for n in 0..STREAMS {
        revise(n).await;
        let channel = Channel::from_shared(daemon.url.clone()).unwrap().initial_stream_window_size(65_535);
        plans
            .push(Client::new(channel.connect_lazy()).get_plan(pb::GetPlanRequest::default()).await.unwrap());
    }
    println!("{STREAMS} unread GetPlan streams: {} MB more than {before} MB", grown());
    drop(plans);
    for n in 0..STREAMS {
        revise(n).await;
        let mut socket = std::net::TcpStream::connect(daemon.http.trim_start_matches("http://")).unwrap();
        socket.write_all(b"GET /v1/plan HTTP/1.0\r\n\r\n").and_then(|()| socket.peek(&mut [0])).unwrap();
        pages.push(socket);
    }
    println!("then as many of /v1/plan: {} MB more", grown());
}
