//! The command line. Results go to standard output, and all else to standard error.

/// Writes a line to standard error. Unlike `eprintln!`, it goes on if nobody is reading.
macro_rules! note {
    ($($line:tt)*) => {
        drop(std::io::Write::write_fmt(&mut std::io::stderr(), format_args!("{}\n", format_args!($($line)*))))
    };
}

mod audit;
mod backup;
mod change;
mod client;
mod convert;
mod demo;
mod drain;
mod edit;
mod executor;
mod executor_lsps;
mod export;
mod input;
mod inspect;
mod load;
mod lsp;
mod output;
mod plan;
mod policy;
mod process;
mod progress;
mod replay;
mod report;
mod serve;
mod settings;
mod summary;
mod sweep;
mod verify;
mod watch;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::proto::element::Kind;

/// Puts idle cables of bundled links to sleep, while every LSP keeps a powered backup path.
#[derive(Parser)]
#[command(
    name = "cablesleep",
    version,
    max_term_width = 100,
    after_help = "Three ways to use it:
  Plan from a file                 cablesleep plan links.csv --demands demands.csv
  Run it against routers           cablesleep executor --help
  Drive it from an SDN controller  cablesleep serve network.toml --rollout confirmed"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Demo),
    Plan(plan::PlanCommand),
    Verify(verify::Verify),
    Convert(convert::Convert),
    Sweep(sweep::Sweep),
    Export(export::Export),
    Replay(replay::Replay),
    Serve(serve::Serve),
    Executor(executor::ExecutorCommand),
    Status(inspect::Status),
    Show(inspect::Show),
    Watch(watch::Watch),
    Explain(inspect::Explain),
    Audit(audit::Audit),
    Link(edit::LinkCommand),
    /// Report that a cable is down or up
    Cable(edit::StateCommand),
    Node(edit::NodeCommand),
    /// Report that a shared-risk group is down or up, with all its links
    Srlg(edit::StateCommand),
    Lsp(lsp::LspCommand),
    Policy(policy::PolicyCommand),
    WakeAll(edit::WakeAll),
    Load(load::Load),
    Change(edit::ChangeCommand),
    Report(report::Report),
    Backup(backup::Backup),
    Restore(backup::Restore),
    Reconcile(edit::Reconcile),
    ResetElection(edit::ResetElection),
    Config(settings::ConfigCommand),
    /// Print a script of completions for a shell
    #[command(after_help = "Example:\n  cablesleep completions bash > /etc/bash_completion.d/cablesleep")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write a man page for each command into a folder
    #[command(after_help = "Example:\n  cablesleep man /usr/local/share/man/man1")]
    Man {
        /// The folder, which is made if it is missing
        dir: PathBuf,
    },
}

/// Why a command gave up. It is printed after `error: `, and the exit code is 1 or [`STALE`].
type Failure = Box<dyn std::error::Error + Send + Sync>;

/// The exit code of a command that did its work, but whose result falls short.
const SHORT: u8 = 3;
/// That of a change which was refused because the inputs had moved on.
const STALE: u8 = 4;

/// Runs the command in the process's arguments. It is the binary's, and no part of the library's API.
#[doc(hidden)]
pub fn run_command_line() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Demo(command) => command.run(),
        Command::Plan(command) => command.run(),
        Command::Verify(command) => command.run(),
        Command::Convert(command) => command.run(),
        Command::Sweep(command) => command.run(),
        Command::Export(command) => command.run(),
        Command::Replay(command) => command.run(),
        Command::Serve(command) => command.run(),
        Command::Executor(command) => block_on(command.run()),
        Command::Status(command) => block_on(command.run()),
        Command::Show(command) => block_on(command.run()),
        Command::Watch(command) => block_on(command.run()),
        Command::Explain(command) => block_on(command.run()),
        Command::Audit(command) => block_on(command.run()),
        Command::Link(command) => block_on(command.run()),
        Command::Cable(command) => block_on(command.run(Kind::Cable)),
        Command::Node(command) => block_on(command.run()),
        Command::Srlg(command) => block_on(command.run(Kind::Srlg)),
        Command::Lsp(command) => block_on(command.run()),
        Command::Policy(command) => block_on(command.run()),
        Command::WakeAll(command) => block_on(command.run()),
        Command::Load(command) => block_on(command.run()),
        Command::Change(command) => block_on(command.run()),
        Command::Report(command) => block_on(command.run()),
        Command::Backup(command) => block_on(command.run()),
        Command::Restore(command) => block_on(command.run()),
        Command::Reconcile(command) => block_on(command.run()),
        Command::ResetElection(command) => block_on(command.run()),
        Command::Config(command) => block_on(command.run()),
        Command::Man { dir } => std::fs::create_dir_all(&dir)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), &dir))
            .map(|()| ExitCode::SUCCESS)
            .map_err(|error| format!("{}: {error}", dir.display()).into()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "cablesleep", &mut script);
            io::stdout().write_all(&script).map(|()| ExitCode::SUCCESS).map_err(Failure::from)
        }
    };
    outcome.unwrap_or_else(|failure| {
        // A reader that has seen enough, such as `head`, is no failure.
        if failure.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
        {
            return ExitCode::SUCCESS;
        }
        note!("error: {failure}");
        if failure.is::<client::Stale>() { STALE.into() } else { ExitCode::FAILURE }
    })
}

fn block_on(command: impl Future<Output = Result<ExitCode, Failure>>) -> Result<ExitCode, Failure> {
    tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?.block_on(command)
}

/// Reads a flag's value as files spell it, such as `shared` or `srlg`.
fn word<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, serde::de::value::Error> {
    T::deserialize(serde::de::value::StrDeserializer::new(text))
}
