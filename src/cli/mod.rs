//! The command line. Results go to standard output, and all else to standard error.

mod convert;
mod input;
mod output;
mod plan;
mod progress;
mod verify;

use std::io;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Puts idle cables of bundled links to sleep, while every LSP keeps a powered backup path.
#[derive(Parser)]
#[command(name = "cablesleep", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Plan(plan::PlanCommand),
    Verify(verify::Verify),
    Convert(convert::Convert),
}

/// Why a command gave up. It is printed after `error: `, and the exit code is 1.
type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Runs the command in the process's arguments. It is the binary's, and no part of the library's API.
#[doc(hidden)]
pub fn run_command_line() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Plan(command) => command.run(),
        Command::Verify(command) => command.run(),
        Command::Convert(command) => command.run(),
    };
    outcome.unwrap_or_else(|failure| {
        // A reader that has seen enough, such as `head`, is no failure.
        if failure.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
        {
            return ExitCode::SUCCESS;
        }
        eprintln!("error: {failure}");
        ExitCode::FAILURE
    })
}

/// Reads a flag's value as files spell it, such as `shared` or `srlg`.
fn word<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, serde::de::value::Error> {
    T::deserialize(serde::de::value::StrDeserializer::new(text))
}
