//! `demo`: the built-in example under a sped-up day of traffic, through the real daemon.

use std::f64::consts::TAU;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::ops::Range;
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;

use super::{Failure, serve};
use crate::control::{Edits, Measurement, Report};
use crate::daemon::{self, Config, Daemon, Request, Seed, Submission};
use crate::formats::{self, ReadOptions};
use crate::model::{Element, Hop, Id, Lsp, Plan, Position, Rate};
use crate::planner::Ledger;

const EXAMPLE: &str = include_str!("../../examples/backbone.toml");

/// The example gives the traffic at its lowest, which is at this hour.
const QUIETEST_HOUR: u64 = 4;
/// The busiest hour has this many times as much, which the example can still protect.
const PEAK: f64 = 1.8;
/// Hours between fibre cuts. It shares no factor with 24, so they come at every time of day.
const CUT_EVERY: u64 = 11;
const REPAIR_HOURS: u64 = 3;
/// Hours between surges that nobody declares, and the hours of that cycle which have one.
const SURGE_EVERY: u64 = 13;
const SURGE_HOURS: Range<u64> = 7..9;
/// A surge takes this share of all the cables of its link.
const SURGE: f64 = 0.3;
/// LSPs send this share of what they reserve.
const SENT: f64 = 0.85;

/// Watch a day of traffic, surges and fibre cuts on a built-in network
///
/// It runs the real daemon with nothing stored, so the other commands work against it.
#[derive(Args)]
#[command(after_help = "Examples:\n  cablesleep demo\n  cablesleep demo --day 600")]
pub struct Demo {
    /// The seconds that a day takes
    #[arg(long, value_name = "SECONDS", default_value_t = 120, value_parser = clap::value_parser!(u64).range(1..=86_400))]
    day: u64,
    /// Where to serve gRPC
    #[arg(long, value_name = "ADDR", default_value_t = Config::default().listen)]
    listen: SocketAddr,
    /// Where to serve the dashboard
    #[arg(long, value_name = "ADDR", default_value_t = Config::DEFAULT_HTTP)]
    http: SocketAddr,
}

impl Demo {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let hour = Duration::from_secs(self.day) / 24;
        let part_of_hour = |share: u32| format!("{}ms", (hour / share).as_millis().clamp(1, 2_000));
        let settings = [
            ("listen", self.listen.to_string()),
            ("http", self.http.to_string()),
            ("ephemeral", true.to_string()),
            ("log.level", "warn".to_owned()),
            ("control.rollout", "advisory".to_owned()),
            ("control.move-time", part_of_hour(25)),
            ("control.sleep-hold", part_of_hour(4)),
            ("control.recovery-hold", part_of_hour(4)),
            ("control.max-hold", part_of_hour(1)),
            ("control.measurement-timeout", format!("{}s", 10 + 3 * hour.as_secs())),
            ("optimizer.time-limit", part_of_hour(5)),
            ("optimizer.pause", part_of_hour(10)),
            ("optimizer.threads", 1.to_string()),
        ];
        let config = Config::load(None, settings.map(|(key, value)| (key.to_owned(), value)).into())?;
        let night = formats::read_text("backbone.toml", EXAMPLE, &ReadOptions::default())?.plan;
        let found = night.clone();
        let seed: Seed = Box::new(move || Ok(found));
        serve::run(config, Some(("the built-in example".to_owned(), seed)), async |daemon| {
            live(&daemon, &night, hour).await;
        })
    }
}

/// Changes and measures the traffic every hour. Now and then a link is cut, or has a surge.
async fn live(daemon: &Daemon, night: &Plan, hour: Duration) {
    let (mut random, mut clock, mut cut) = (fastrand::Rng::with_seed(1), tokio::time::interval(hour), None);
    let mut surge = None;
    clock.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    clock.tick().await;
    for hours in 1.. {
        clock.tick().await;
        let put_lsps = traffic(night, hours, &mut random);
        let total = Rate(put_lsps.iter().map(|lsp| lsp.bandwidth.0).sum());
        let published = daemon.hub.published();
        let mut line = format!(
            "{:02}:00  {} of traffic, {} of {} cables on",
            (QUIETEST_HOUR + hours) % 24,
            total.rounded(),
            published.summary.cables_on,
            published.summary.cables_total
        );
        submit(daemon, Request::Change(Box::new(Edits { put_lsps, ..Edits::default() }), None)).await;
        let plan = &daemon.hub.published().plan;
        if hours % SURGE_EVERY == SURGE_HOURS.start {
            surge = busy_link(plan, &mut random);
            line.extend(surge.iter().map(|link| format!("; {link} has a surge that nobody declared")));
        } else if let Some(link) = surge.take_if(|_| hours % SURGE_EVERY == SURGE_HOURS.end) {
            line += &format!("; the surge on {link} is over");
        }
        let measurements = measure(plan, surge.as_ref());
        submit(daemon, Request::Report(Report { measurements, ..Report::default() })).await;
        let news = match hours % CUT_EVERY {
            REPAIR_HOURS => {
                cut = busy_link(&published.plan, &mut random);
                cut.clone().map(|link| (link, false))
            }
            phase if phase == 2 * REPAIR_HOURS => cut.take().map(|link| (link, true)),
            _ => None,
        };
        if let Some((link, up)) = news {
            line += &format!("; {link} is {}", if up { "repaired" } else { "cut" });
            let observations = vec![(Element::Link(link), up)];
            submit(daemon, Request::Report(Report { observations, ..Report::default() })).await;
        }
        // Nobody may be reading, which is no reason to stop.
        let _ = writeln!(io::stdout(), "{line}");
    }
}

/// The LSPs so many hours after the quietest. Each follows the sun at its source, with some noise.
fn traffic(night: &Plan, hours: u64, random: &mut fastrand::Rng) -> Vec<Lsp> {
    let network = night.network();
    let scaled = |lsp: &Lsp| {
        let east = match network.find_node(&lsp.source).and_then(|node| network.node(node).position) {
            Some(Position::Geographic { longitude, .. }) => longitude / 360.0,
            _ => 0.0,
        };
        let daylight = (1.0 - (TAU * (hours as f64 / 24.0 + east)).cos()) / 2.0;
        let factor = (1.0 + (PEAK - 1.0) * daylight) * (1.0 - 0.04 * random.f64());
        Lsp { bandwidth: Rate((lsp.bandwidth.0 as f64 * factor) as u64), ..lsp.clone() }
    };
    night.lsps().map(|lsp| &lsp.lsp).map(scaled).collect()
}

/// What counters would show of each direction.
fn measure(plan: &Plan, surge: Option<&Id>) -> Vec<Measurement> {
    let (network, ledger) = (plan.network(), Ledger::of(plan));
    let sample = |hop: Hop| {
        let link = network.link(hop.link());
        let capacity: u64 = link.cables.iter().map(|cable| cable.capacity.0).sum();
        let undeclared = if surge == Some(&link.id) { SURGE * capacity as f64 } else { 0.0 };
        let load = Rate((SENT * ledger.active(hop) as f64 + undeclared) as u64);
        Measurement::of(network, hop, load)
    };
    network.link_ixs().flat_map(|link| network.hops(link)).map(sample).collect()
}

/// A link of some active path, the likelier the more paths take it.
fn busy_link(plan: &Plan, random: &mut fastrand::Rng) -> Option<Id> {
    let routes = plan.lsps().flat_map(|lsp| &lsp.route);
    let links: Vec<&Id> = routes.flat_map(|route| route.active.ids(plan.network())).collect();
    random.choice(links).cloned()
}

/// The user may have changed the network under the demo, which then goes on as well as it can.
async fn submit(daemon: &Daemon, request: Request) {
    match daemon.submit(Submission::new(request)).await {
        Ok(_) | Err(daemon::Failure::Stopping) => {}
        Err(cause) => tracing::warn!(%cause, "a step of the demo was not taken"),
    }
}
