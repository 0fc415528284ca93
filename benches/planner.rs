//! The planner's benchmark: runs the binary on each case of a suite with several seeds, and prints
//! the medians as a Markdown table beside the baselines. `docs/benchmarks.md` gives the method.

use std::collections::HashMap;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::Instant;

use clap::Parser;

/// The columns of a table of cases that are printed, where it has them.
const BASELINES: [&str; 6] = ["gs1", "gs", "highs", "cpsat", "trial", "bound"];

#[derive(Parser)]
#[command(after_help = "Example:\n  cargo bench --bench planner -- --suite paper --time-limit 3s")]
struct Args {
    /// paper, tight or scale from the reference folder's benchmarks.csv, or other from benches/cases.csv
    #[arg(long, default_value = "paper")]
    suite: String,
    /// Runs of each case, with seeds from 0 up
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    seeds: u16,
    /// The folder that holds benchmarks.csv and the public networks in data/
    #[arg(long, value_name = "DIR", default_value = "../shared")]
    reference: PathBuf,
    /// Flags for `cablesleep plan`
    #[arg(allow_hyphen_values = true)]
    flags: Vec<String>,
}

type Case = HashMap<String, String>;

fn main() -> ExitCode {
    // `cargo bench` adds this flag, and `cargo test --all-targets` does not.
    let (ours, args): (Vec<_>, Vec<_>) = std::env::args().partition(|arg| arg == "--bench");
    if !ours.is_empty()
        && let Err(error) = run(&Args::parse_from(args))
    {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn run(args: &Args) -> Result<(), Box<dyn Error>> {
    let own = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/cases.csv");
    let mut cases: Vec<Case> = Vec::new();
    for table in [args.reference.join("benchmarks.csv"), own] {
        let mut reader = csv::Reader::from_path(&table)
            .map_err(|error| format!("cannot read {}: {error}; see --reference", table.display()))?;
        cases.extend(reader.deserialize().collect::<Result<Vec<Case>, _>>()?);
    }
    cases.retain(|case| case["suite"] == args.suite);
    let first = cases.first().ok_or_else(|| format!("there is no suite {}", args.suite))?;
    let baselines: Vec<_> = BASELINES.into_iter().filter(|&name| first.contains_key(name)).collect();
    let heads = [&["case", "cables on", "least-most", "our bound", "seconds"][..], &baselines].concat();
    println!("| {} |\n|{}", heads.join(" | "), " --- |".repeat(heads.len()));
    for case in &cases {
        let runs = (0..args.seeds).map(|seed| plan(args, case, seed)).collect::<Result<Vec<_>, _>>()?;
        let [on, bounds, seconds] = [0, 1, 2].map(|figure| {
            let mut figures: Vec<f64> = runs.iter().map(|run| run[figure]).collect();
            figures.sort_by(f64::total_cmp);
            figures
        });
        let (middle, last) = (runs.len() / 2, runs.len() - 1);
        print!("| {} | {} | {}-{} ", case["case"], on[middle], on[0], on[last]);
        print!("| {} | {:.2} |", bounds[middle], seconds[middle]);
        println!("{}", baselines.iter().map(|&name| format!(" {} |", case[name])).collect::<String>());
    }
    Ok(())
}

/// The cables on, the bound or 0, and the wall time from reading the files to printing the plan.
fn plan(args: &Args, case: &Case, seed: u16) -> Result<[f64; 3], Box<dyn Error>> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cablesleep"));
    command.current_dir(args.reference.join("data")).arg("plan").args(case["inputs"].split(' '));
    command
        .args(["--keep-connected", "0", "--format", "json", "--seed", &seed.to_string()])
        .args(&args.flags);
    let started = Instant::now();
    let output = command
        .output()
        .map_err(|error| format!("cannot run in {}/data: {error}", args.reference.display()))?;
    let seconds = started.elapsed().as_secs_f64();
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr);
        return Err(format!("{} gave no full plan ({}): {said}", case["case"], output.status).into());
    }
    let plan: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    let [on, bound] = ["cablesOn", "lowerBound"].map(|field| plan["summary"][field].as_f64());
    Ok([on.ok_or("the plan has no summary")?, bound.unwrap_or(0.0), seconds])
}
