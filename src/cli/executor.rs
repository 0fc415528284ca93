//! `executor`: switching real ports over gNMI, and moving real LSPs over PCEP.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, Subcommand};
use futures_util::FutureExt;

use super::client::Remote;
use super::convert::Destination;
use super::output::Format;
use super::{Failure, SHORT, process, word};
use crate::daemon::{LogFormat, Systemd};
use crate::executor::routers::{self, RouterConfig};
use crate::executor::rules::{Election, Port, Record, Settings};
use crate::executor::{Cause, Dial, Ending, Findings, JournalFile, Listener, Runner, Survey, status};
use crate::formats::{self, counted};
use crate::model::{Id, Micros};

/// The exit code of an executor that another has taken over from. It must not be restarted.
const SUPERSEDED: u8 = 5;
const DEFAULT_HTTP: &str = "127.0.0.1:7413";

/// Switch real ports over gNMI and move real LSPs over PCEP, as a daemon's plan says
#[derive(Args)]
#[command(after_help = "Examples:
  cablesleep executor discover --routers routers.toml -o network.toml
  cablesleep serve network.toml --rollout confirmed
  cablesleep executor check --routers routers.toml
  cablesleep executor run --routers routers.toml")]
pub struct ExecutorCommand {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Action {
    Run(Run),
    /// Write a network file of the LAGs that LLDP shows between the routers
    ///
    /// Every cable must be awake. What could not be paired is listed on standard error. It exits with
    /// 3 if a router cannot be reached.
    Discover {
        #[command(flatten)]
        routers: RoutersArg,
        #[command(flatten)]
        destination: Destination,
    },
    /// Say what each router supports, and where it is at odds with the plan
    ///
    /// It changes nothing, and exits with 3 if it finds a problem.
    Check {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        running: Running,
        /// How to print the findings
        #[arg(long, value_enum, default_value = "text")]
        format: Format,
    },
    Lsps(super::executor_lsps::Lsps),
    WakeAll(WakeAll),
}

#[derive(Args)]
struct RoutersArg {
    /// The routers file
    #[arg(long, value_name = "FILE")]
    routers: PathBuf,
}

#[derive(Args)]
pub struct Running {
    /// Where the running executor serves HTTP, which is its --http
    #[arg(long, value_name = "ADDR", default_value = DEFAULT_HTTP)]
    pub executor: SocketAddr,
}

#[derive(Args)]
struct Common {
    #[command(flatten)]
    routers: RoutersArg,
    /// The folder for the journal of the ports that the executor has changed
    #[arg(
        long,
        value_name = "DIR",
        env = "CABLESLEEP_EXECUTOR_STATE_DIR",
        default_value = "cablesleep-executor"
    )]
    state_dir: PathBuf,
}

/// Carry out the daemon's commands, and report cables, links, load and LSPs
///
/// It wakes every cable when it is stopped, and while the daemon is gone or degraded.
#[derive(Args)]
struct Run {
    #[command(flatten)]
    common: Common,
    /// Log what would be set, and set nothing
    #[arg(long)]
    dry_run: bool,
    /// Where to serve health and metrics
    #[arg(long, value_name = "ADDR", default_value = DEFAULT_HTTP)]
    http: SocketAddr,
    /// Where to listen for the routers that have a pcep address
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:4189")]
    pcep: SocketAddr,
    /// Wake every cable once the daemon has been out of touch for this long. It must exceed the daemon's heartbeat
    #[arg(long, value_name = "TIME", default_value = "30s")]
    patience: Micros,
    /// When stopped, wait so long for the cables to come up
    #[arg(long, value_name = "TIME", default_value = "30s")]
    wake_timeout: Micros,
    /// The highest id wins [default: one that takes over from any other executor]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..), conflicts_with = "dry_run")]
    election_id: Option<u64>,
    /// error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: tracing::Level,
    /// text or json
    #[arg(long, value_name = "FORMAT", default_value = "text", value_parser = word::<LogFormat>)]
    log_format: LogFormat,
}

/// Wake every cable that an executor put to sleep, with no daemon
///
/// Stop the executor first: while one runs with the same journal, this sets nothing and exits with 3. It
/// also exits with 3 if a port is left drained or does not come up, or a router cannot be reached.
#[derive(Args)]
struct WakeAll {
    #[command(flatten)]
    common: Common,
    /// Wake every LAG member that is drained and down, not only those in the journal. This is the
    /// default where there is no journal
    #[arg(long)]
    marked: bool,
    /// Wait so long for the cables to come up
    #[arg(long, value_name = "TIME", default_value = "30s")]
    wake_timeout: Micros,
}

impl ExecutorCommand {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        match self.action {
            Action::Run(run) => run.run(self.remote).await,
            Action::Discover { routers, destination } => discover(&routers.routers, &destination).await,
            Action::Check { common, running, format } => {
                check(&common, &self.remote, running.executor, format).await
            }
            Action::Lsps(lsps) => lsps.run().await,
            Action::WakeAll(wake) => wake.run().await,
        }
    }
}

fn read_routers(file: &Path) -> Result<Vec<RouterConfig>, Failure> {
    Ok(routers::parse(&formats::text::load(file)?, file)?)
}

impl Common {
    fn read(&self) -> Result<(Vec<RouterConfig>, JournalFile, Record), Failure> {
        let (routers, file) = (read_routers(&self.routers.routers)?, JournalFile::new(&self.state_dir));
        let record = file.read()?;
        Ok((routers, file, record))
    }
}

impl Run {
    async fn run(self, remote: Remote) -> Result<ExitCode, Failure> {
        if self.patience < Micros::from_secs(2) {
            return Err("--patience must be at least 2s".into());
        }
        process::start_log(self.log_level.into(), self.log_format);
        let (stop, (routers, file, record)) = (process::stop_signal()?, self.common.read()?);
        remote.check()?;
        let http = status::Server::bind(self.http, self.dry_run).await?;
        let clock = std::time::UNIX_EPOCH.elapsed().map_or(1, |time| time.as_nanos() as u64);
        let election = self.election_id.map_or(Election::AtLeast(clock), Election::Exactly);
        let settings = Settings { election, patience: self.patience, dry_run: self.dry_run };
        let dial: Dial = Box::new(move || {
            let remote = remote.clone();
            async move {
                remote
                    .survey()
                    .await
                    .map(|found| (found.client, found.status))
                    .map_err(|error| error.to_string())
            }
            .boxed()
        });
        tracing::info!(routers = routers.len(), ports_held = record.ports.len(), "starting");
        // A folder that cannot be written is reported when the journal is.
        let _in_use = (!self.dry_run).then(|| file.mark_in_use());
        let pce = Listener::bind(self.pcep, &routers, self.dry_run)?;
        let pcep = pce.as_ref().map(Listener::address);
        let runner = Runner::start(routers, settings, (file, record), Some(dial), pce);
        if let Some(http) = http {
            // Nobody may be reading, which is no reason to stop.
            let _ = writeln!(io::stdout(), "Metrics  http://{}/metrics", http.address());
            tokio::spawn(http.run(runner.status()));
        }
        pcep.map(|address| writeln!(io::stdout(), "PCEP     {address}"));
        let mut systemd = Systemd::ready();
        let Ending { cause, woken, unwoken, down, .. } =
            runner.run(stop, self.wake_timeout, || systemd.keep_alive()).await;
        unwoken.iter().for_each(|port| {
            tracing::error!("{port} may still be asleep; run `cablesleep executor wake-all`")
        });
        down.iter().for_each(|port| tracing::error!("{}", not_up(port)));
        match cause {
            Cause::Advisory => {
                Err("the daemon's rollout is advisory, so it would count on cables before they are up; \
                                    start it with --rollout confirmed, or give --dry-run"
                    .into())
            }
            Cause::Superseded => {
                tracing::error!("another executor has taken over, so the ports are left to it");
                Ok(SUPERSEDED.into())
            }
            Cause::Stopped if self.dry_run => {
                tracing::info!("the dry run has stopped, and has set nothing");
                Ok(ExitCode::SUCCESS)
            }
            Cause::Stopped => {
                tracing::info!(
                    ports_woken = woken,
                    ports_left = unwoken.len(),
                    ports_down = down.len(),
                    "stopped"
                );
                Ok(if unwoken.is_empty() && down.is_empty() { ExitCode::SUCCESS } else { SHORT.into() })
            }
        }
    }
}

impl WakeAll {
    async fn run(self) -> Result<ExitCode, Failure> {
        process::start_log(tracing::Level::INFO.into(), LogFormat::Text);
        let (routers, file, record) = self.common.read()?;
        // Its writes and ours could leave a port disabled and undrained, which passes for an operator's doing.
        if file.is_in_use() {
            note!(
                "An executor is still running with this journal, so nothing was set. Stop it, which wakes \
                 every cable. If it does not stop, kill it and run this again."
            );
            return Ok(SHORT.into());
        }
        // Only `run` gives a journal an election id.
        let adopts_marked = self.marked || record.election_id == 0;
        let settings = Settings { election: Election::Exactly(0), patience: Micros(0), dry_run: false };
        let mut runner = Runner::start(routers, settings, (file, record), None, None);
        if adopts_marked {
            runner.adopt_marked();
        }
        let Ending { woken, unwoken, down, marked, drained, unseen, .. } =
            runner.run(async {}, self.wake_timeout, || ()).await;
        let mut out = io::stdout();
        writeln!(out, "Woke {}.", counted(woken, "port"))?;
        unwoken.iter().try_for_each(|port| writeln!(out, "{port} could not be woken."))?;
        down.iter().try_for_each(|port| writeln!(out, "{}.", not_up(port)))?;
        unseen.iter().try_for_each(|(id, why)| writeln!(out, "{id} cannot be reached: {why}"))?;
        marked.iter().try_for_each(|port| {
            writeln!(out, "{port} is drained and down, and not in the journal; --marked wakes it.")
        })?;
        drained.iter().try_for_each(|port| {
            writeln!(
                out,
                "{port} is up but drained, and not in the journal; unless someone means it to be, set its \
                 forwarding-viable to true."
            )
        })?;
        let is_done =
            [unwoken, marked, drained].iter().all(Vec::is_empty) && down.is_empty() && unseen.is_empty();
        Ok(if is_done { ExitCode::SUCCESS } else { SHORT.into() })
    }
}

fn not_up((port, disabled): &(Port, Option<Port>)) -> String {
    let cause = match disabled {
        Some(far) => format!(", because a person has disabled {far}"),
        None => "; check its cable and the port at the far end".to_owned(),
    };
    format!("{port} is enabled, but has not come up{cause}")
}

async fn discover(routers: &Path, destination: &Destination) -> Result<ExitCode, Failure> {
    let survey = Survey::take(&read_routers(routers)?, Record::default).await;
    survey.unseen().for_each(|(id, why)| note!("{id} cannot be reached: {why}"));
    let found = survey.discover()?;
    found.unpaired.iter().for_each(|(port, why)| note!("not paired: {port}: {why}"));
    let (network, cables) = (found.plan.network(), found.plan.summary().cables_total as usize);
    if cables == 0 {
        return Err("no cable between two of the routers was found".into());
    }
    destination.write(&found.plan)?;
    let (links, nodes) = (counted(network.links().len(), "link"), counted(network.nodes().len(), "router"));
    note!("found {} in {links} between {nodes}", counted(cables, "cable"));
    Ok(if survey.unseen().next().is_none() { ExitCode::SUCCESS } else { SHORT.into() })
}

async fn check(
    common: &Common,
    remote: &Remote,
    executor: SocketAddr,
    format: Format,
) -> Result<ExitCode, Failure> {
    let (routers, file, record) = common.read()?;
    remote.check()?;
    let listings = async {
        if routers.iter().any(RouterConfig::speaks_pcep) {
            status::fetch_listings(executor).await
        } else {
            Ok(Default::default())
        }
    };
    // A running executor may take ports, or let them go, while the routers are read.
    let journal = || record.joined(file.read().unwrap_or_default());
    let (survey, listings) = tokio::join!(Survey::take(&routers, journal), listings);
    let plan =
        remote.plan().await.inspect_err(|why| note!("the routers are not compared with a plan: {why}")).ok();
    let findings = survey.check(plan.as_ref(), listings.as_ref());
    format.print(&findings, |out| write_findings(out, &findings))?;
    Ok(if findings.values().all(|it| it.problems.is_empty()) { ExitCode::SUCCESS } else { SHORT.into() })
}

fn write_findings(out: &mut impl Write, findings: &BTreeMap<Id, Findings>) -> io::Result<()> {
    for (id, Findings { reachable, supports, problems, notes }) in findings {
        let verdict = if problems.is_empty() { "ok".to_owned() } else { counted(problems.len(), "problem") };
        writeln!(out, "{id}: {}, {verdict}", if *reachable { "reachable" } else { "not reached" })?;
        if *reachable {
            writeln!(out, "  has      {}", supports.join("; "))?;
        }
        problems.iter().try_for_each(|problem| writeln!(out, "  problem  {problem}"))?;
        notes.iter().try_for_each(|note| writeln!(out, "  note     {note}"))?;
    }
    Ok(())
}
