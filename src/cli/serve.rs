//! `serve`: the daemon, from its first log line to a clean stop.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;
use tracing_subscriber::filter::LevelFilter;

use super::input::InputArgs;
use super::settings::StoreArgs;
use super::{Failure, process, summary};
use crate::api::Listeners;
use crate::control::Rollout;
use crate::daemon::{Config, Daemon, Seed, Started};
use crate::formats;
use crate::wire::encode;

/// What has not ended so long after a stop is abandoned. All that was acknowledged is stored.
const STOP_TIME: Duration = Duration::from_secs(5);

/// Run the daemon
///
/// FILE is read only if the store is empty. Otherwise the daemon goes on from its stored state. Use `load` to replace a running network.
#[derive(Args)]
#[command(
    mut_args(InputArgs::need("file")),
    after_help = "Examples:\n  cablesleep serve examples/backbone.toml\n  cablesleep serve --config /etc/cablesleep/config.toml"
)]
pub struct Serve {
    /// The network file for an empty store
    file: Option<PathBuf>,
    /// Where to serve gRPC [default: 127.0.0.1:7411]
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    /// Where to serve the dashboard, health and metrics [default: 127.0.0.1:7412]
    #[arg(long, value_name = "ADDR")]
    http: Option<SocketAddr>,
    /// What confirms a command: time passing, or an executor's report [default: advisory]
    #[arg(long, value_name = "MODE", value_parser = ["advisory", "confirmed"])]
    rollout: Option<String>,
    /// Take over a store that was kept under the other rollout
    #[arg(long)]
    switch_rollout: bool,
    /// Keep the state in memory only, for a trial
    #[arg(long, conflicts_with_all = ["state_dir", "etcd"])]
    ephemeral: bool,
    #[command(flatten)]
    store: StoreArgs,
    #[command(flatten)]
    input: InputArgs,
}

impl Serve {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let text = |address: Option<SocketAddr>| address.map(|address| address.to_string());
        let flags = [
            ("listen", text(self.listen)),
            ("http", text(self.http)),
            ("control.rollout", self.rollout),
            ("ephemeral", self.ephemeral.then(|| true.to_string())),
        ];
        let config = Config { switch_rollout: self.switch_rollout, ..self.store.load(flags)? };
        let options = self.input.options();
        let seed = self.file.map(|file| -> (String, Seed) {
            let name = file.display().to_string();
            let read = move || {
                let input = formats::read(&file, &options).map_err(|error| error.to_string())?;
                input.notes.iter().for_each(|note| tracing::info!(note, "read the network file"));
                Ok(input.plan)
            };
            (name, Box::new(read))
        });
        run(config, seed, async |_| ())
    }
}

/// Runs a daemon until a signal stops it. `seed` comes with its name, and `alongside` starts once
/// the daemon is up.
pub fn run(
    config: Config,
    seed: Option<(String, Seed)>,
    alongside: impl AsyncFnOnce(Daemon),
) -> Result<ExitCode, Failure> {
    process::start_log(config.log.level.parse().unwrap_or(LevelFilter::INFO), config.log.format);
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(async {
        let stop = process::stop_signal()?;
        let listeners = Listeners::bind(&config).await?;
        let (grpc, http) = listeners.addresses()?;
        let (name, seed) = seed.unzip();
        let (daemon, started, engine) = Daemon::start(config.clone(), config.url(grpc), seed).await?;
        // Nobody may be reading, which is no reason to stop.
        let _ = greet(&daemon, &started, name, grpc, http);

        let (mut engine, mut serving) = (engine, tokio::spawn(listeners.serve(daemon.clone())));
        let alongside = async {
            alongside(daemon.clone()).await;
            std::future::pending().await
        };
        let failure = tokio::select! {
            () = stop => None,
            () = alongside => None,
            ended = &mut engine => Some(format!("the controller ended: {}", ended?.err().unwrap_or_default())),
            ended = &mut serving => Some(format!("a listener ended: {}", ended?.err().map(|error| error.to_string()).unwrap_or_default())),
        };
        tracing::info!("stopping");
        daemon.stop();
        if let Some(failure) = failure {
            return Err(failure.into());
        }
        let _ = tokio::time::timeout(STOP_TIME, async { tokio::join!(serving, engine) }).await;
        Ok(ExitCode::SUCCESS)
    });
    runtime.shutdown_background();
    outcome
}

fn greet(
    daemon: &Daemon,
    started: &Started,
    file: Option<String>,
    grpc: SocketAddr,
    http: Option<SocketAddr>,
) -> io::Result<()> {
    let (config, published, mut out) = (&daemon.config, daemon.hub.published(), Vec::new());
    writeln!(out, "gRPC       {}", config.url(grpc))?;
    if let Some(http) = http {
        writeln!(out, "Dashboard  {}", config.url(http))?;
    }
    let store = match config.etcd.endpoints.is_empty() {
        true if config.ephemeral => "memory".to_owned(),
        true => config.state_dir.display().to_string(),
        false => format!("etcd under {}", config.etcd.prefix),
    };
    let saving = |summary| summary::saving(&encode::summary(summary));
    match started {
        Started::Seeded(target) => {
            writeln!(out, "Store      {store}: seeded from {}", file.unwrap_or_default())?;
            let unknown = "none yet: each link keeps its cables on until its load is reported";
            writeln!(out, "Target     {}", target.as_ref().map_or(unknown.to_owned(), saving))?;
        }
        Started::Resumed => {
            let unused = file.map(|file| format!("; {file} was not read, nor were its flags applied"));
            let revision = published.plan.revision();
            writeln!(
                out,
                "Store      {store}: resumed at revision {revision}{}",
                unused.unwrap_or_default()
            )?;
            writeln!(out, "Plan       {}", saving(&published.summary))?;
        }
        Started::Empty => {
            writeln!(out, "Store      {store}: empty; give it a network with `cablesleep load FILE`")?
        }
        Started::Waiting => {
            let why = daemon.require_serving().err().map(|why| why.to_string());
            writeln!(out, "Store      {store}: {}", why.unwrap_or_default())?;
        }
    }
    let rollout = match config.control.rollout {
        Rollout::Advisory => "advisory: time passing confirms each command",
        Rollout::Confirmed => "confirmed: nothing sleeps until an executor reports",
    };
    writeln!(out, "Rollout    {rollout}")?;
    io::stdout().write_all(&out)
}
