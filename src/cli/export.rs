//! `export`: the paper's integer model, for a solver of the user's own.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::Failure;
use super::input::InputArgs;
use crate::planner::{Form, Program};

/// Write the paper's integer model P as an LP file, for CPLEX, Gurobi, HiGHS or SCIP
///
/// The model has dedicated link protection and equal cables in each bundle. A network that needs
/// more is refused, with a list of what the model lacks.
#[derive(Args)]
#[command(after_help = "Examples:
  cablesleep export newyork.txt --capacity 1000 --bundle-size 5 --keep-connected 0 > p.lp
  cablesleep export newyork.txt --capacity 1000 --bundle-size 5 --one-way --relaxed > relaxed.lp")]
pub struct Export {
    /// The network file
    file: PathBuf,
    /// Write P', in which the count of cables on may be a fraction
    #[arg(long)]
    relaxed: bool,
    #[command(flatten)]
    input: InputArgs,
}

impl Export {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let found = self.input.read(&self.file)?;
        let program =
            Program::new(&found, if self.relaxed { Form::Relaxed } else { Form::Integer }, "export")?;
        let mut out = BufWriter::new(io::stdout().lock());
        write!(out, "{program}")?;
        out.flush()?;
        Ok(ExitCode::SUCCESS)
    }
}
