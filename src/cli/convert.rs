//! `convert`: any network file to our own format.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, ValueEnum};

use super::Failure;
use super::input::InputArgs;
use crate::formats::{self, Syntax};
use crate::model::Plan;

/// Convert a network file to cablesleep's own format
///
/// The result holds the network, its demands and the policy, with the input flags applied. It can
/// then be given what other formats lack, such as watts, wake times and shared-risk groups.
#[derive(Args)]
#[command(after_help = "Examples:
  cablesleep convert links.csv --demands matrix.csv -o network.toml
  cablesleep convert Geant2012.graphml --capacity 400G --bundle-size 4 --gravity 10% --format json")]
pub struct Convert {
    /// The network file
    file: PathBuf,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    input: InputArgs,
}

/// Where a network file goes.
#[derive(Args)]
pub struct Destination {
    /// Write to this file, and not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace the output file if it exists
    #[arg(long, requires = "output")]
    force: bool,
    /// The syntax to write [default: json for an output file named so, else toml]
    #[arg(long, value_enum)]
    format: Option<Format>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Toml,
    Json,
}

impl Convert {
    pub fn run(self) -> Result<ExitCode, Failure> {
        self.destination.write(&self.input.read(&self.file)?)?;
        Ok(ExitCode::SUCCESS)
    }
}

impl Destination {
    pub fn write(&self, plan: &Plan) -> Result<(), Failure> {
        let extension = self.output.as_deref().and_then(Path::extension);
        let syntax = match self.format {
            Some(Format::Json) => Syntax::Json,
            None if extension.is_some_and(|it| it.eq_ignore_ascii_case("json")) => Syntax::Json,
            Some(Format::Toml) | None => Syntax::Toml,
        };
        let text = formats::write(plan, syntax);
        match &self.output {
            None => io::stdout().write_all(text.as_bytes())?,
            Some(path) if path.is_file() && !self.force => {
                return Err(format!("{} exists; give --force to replace it", path.display()).into());
            }
            Some(path) => {
                std::fs::write(path, text)
                    .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
            }
        }
        Ok(())
    }
}
