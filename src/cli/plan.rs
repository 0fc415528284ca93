//! `plan`: one plan for one file.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, ValueEnum};

use super::Failure;
use super::input::InputArgs;
use super::output::{self, PlanOutput};
use super::progress::Progress;
use crate::control::offline;
use crate::model::{Micros, Plan};
use crate::planner::{self, Algorithm, Options};

/// Plan a network file: paths for every LSP, and the cables that may sleep
///
/// Exits 0 when every LSP is placed and as well protected as the topology allows, 3 when the plan
/// falls short of that, and 1 or 2 when there is no plan. Ctrl-C prints the best plan so far.
/// `exact` heeds only --time-limit and --seed, and a second Ctrl-C ends it with no plan.
#[derive(Args)]
#[command(after_help = "Examples:
  cablesleep plan examples/backbone.toml
  cablesleep plan links.csv --loads loads.csv
  cablesleep plan germany50.txt --capacity 10G --bundle-size 5 --time-limit 10s --format json")]
pub struct PlanCommand {
    /// The network file
    file: PathBuf,
    /// Link loads of traffic in no LSP, with columns like link,from,bps. Cables stay on for it after any failure
    #[arg(long, value_name = "FILE", conflicts_with = "algorithm")]
    loads: Option<PathBuf>,
    /// The planner
    #[arg(long, value_enum, default_value = "search")]
    algorithm: AlgorithmArg,
    /// Time for the search and the bound together [default: 2s for search without --work-limit]
    #[arg(long, value_name = "TIME")]
    time_limit: Option<Micros>,
    /// Stop after N units of work. The plan then depends only on the input, the seed and the threads
    #[arg(long, value_name = "N")]
    work_limit: Option<u64>,
    /// Seeds the search
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Threads to use [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    #[command(flatten)]
    output: PlanOutput,
    #[command(flatten)]
    input: InputArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum AlgorithmArg {
    /// A search that improves the plan until the time is up, and proves a lower bound
    Search,
    /// The paper's Greedy-Suurballe
    Gs,
    /// The first two steps of Greedy-Suurballe
    Gs1,
    /// The paper's integer model, solved by HiGHS
    Exact,
}

const DEFAULT_TIME_LIMIT: Micros = Micros::from_secs(2);

impl PlanCommand {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let algorithm = match self.algorithm {
            AlgorithmArg::Search => Algorithm::Search,
            AlgorithmArg::Gs => Algorithm::Gs,
            AlgorithmArg::Gs1 => Algorithm::Gs1,
            AlgorithmArg::Exact => Algorithm::Exact,
        };
        let options = Options {
            algorithm,
            seed: self.seed,
            threads: self.threads.unwrap_or(0).into(),
            work_limit: self.work_limit,
            ..Options::default()
        };
        // The other planners end by themselves.
        let is_endless = algorithm == Algorithm::Search && self.work_limit.is_none();
        let limit = self.time_limit.or(is_endless.then_some(DEFAULT_TIME_LIMIT));
        let place = |found: &Plan| {
            let progress = Progress::start(limit.map(Into::into), found.network().objective())?;
            Ok::<_, Failure>(planner::plan(found, &options, &progress)?)
        };
        let plan = match &self.loads {
            None => place(&self.input.read(&self.file)?)?,
            Some(loads) => {
                let (found, loads) = self.input.read_with_loads(&self.file, loads)?;
                let (plan, warnings) = offline::plan_with_loads(&found, &loads, place)?;
                warnings.iter().for_each(|warning| note!("{warning}"));
                plan
            }
        };
        self.output.print(&plan)?;
        Ok(output::exit_code(&plan))
    }
}
