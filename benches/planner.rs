//! The planner's benchmark: runs the binary on each case of a suite with several seeds, and prints
//! the medians as a Markdown table beside the paper's heuristics, run in the same way.
//! `docs/benchmarks.md` gives the method.

use std::error::Error;
use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::time::Instant;

use clap::Parser;
use serde::Deserialize;

const CASES: &str = include_str!("cases.csv");

/// Long enough for either heuristic to finish on any case.
const BASELINE_TIME: &str = "300s";

/// Suite `race` has each network at these loads. The search gets a share of the time that `gs` took, but no
/// less than so many seconds.
const RACE_LOADS: [&str; 3] = ["4%", "12%", "24%"];
const RACE_SHARE: f64 = 1.0 / 3.0;
const RACE_LEAST: f64 = 0.1;

#[derive(Parser)]
#[command(after_help = "Example:\n  cargo bench --bench planner -- --data DIR --suite paper --time-limit 3s")]
struct Args {
    /// paper, tight, scale, sparse, other or race, from benches/cases.csv
    #[arg(long, default_value = "paper")]
    suite: String,
    /// Runs of each case, with seeds from 0 up
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    seeds: u16,
    /// The folder that holds the public networks, in sndlib/, repetita/, topohub/ and zoo/
    #[arg(long, value_name = "DIR", default_value = "../shared/data")]
    data: PathBuf,
    /// Leave out gs1 and gs, which take most of the time on large networks
    #[arg(long)]
    no_baselines: bool,
    /// Flags for `cablesleep plan`
    #[arg(allow_hyphen_values = true)]
    flags: Vec<String>,
}

#[derive(Deserialize)]
struct Case {
    suite: String,
    case: String,
    inputs: String,
}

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
    let mut cases: Vec<Case> =
        csv::Reader::from_reader(CASES.as_bytes()).deserialize().collect::<Result<_, _>>()?;
    cases.retain(|case| case.suite == args.suite);
    if cases.is_empty() {
        return Err(format!("there is no suite {}", args.suite).into());
    }
    if args.suite == "race" {
        return race(args, &cases);
    }
    let heads = ["case", "cables on", "least-most", "our bound", "seconds", "gs1", "gs"];
    println!("| {} |\n|{}", heads.join(" | "), " --- |".repeat(heads.len()));
    for case in &cases {
        let search = |seed: u16| {
            plan(args, case, [&["--seed".to_owned(), seed.to_string()], &args.flags[..]].concat())
        };
        let runs = (0..args.seeds).map(search).collect::<Result<Vec<_>, _>>()?;
        let [on, bounds, seconds] = [0, 1, 2].map(|figure| {
            let mut figures: Vec<f64> = runs.iter().map(|run| run[figure]).collect();
            figures.sort_by(f64::total_cmp);
            figures
        });
        let [gs1, gs] = ["gs1", "gs"].map(|algorithm| {
            if args.no_baselines {
                return String::new();
            }
            let flags = ["--algorithm", algorithm, "--time-limit", BASELINE_TIME].map(String::from).into();
            plan(args, case, flags)
                .map_or("no plan".to_owned(), |[on, _, seconds]| format!("{on} in {seconds:.2} s"))
        });
        let (middle, last) = (runs.len() / 2, runs.len() - 1);
        print!("| {} | {} | {}-{} ", case.case, on[middle], on[0], on[last]);
        println!("| {} | {:.2} | {gs1} | {gs} |", bounds[middle], seconds[middle]);
    }
    Ok(())
}

/// One run of `gs` and one of the search, for each network and load.
fn race(args: &Args, cases: &[Case]) -> Result<(), Box<dyn Error>> {
    println!("| case | load | gs | seconds | search | limit | seconds |\n|{}", " --- |".repeat(7));
    let mut ratios = Vec::new();
    for (case, load) in cases.iter().flat_map(|case| RACE_LOADS.map(|load| (case, load))) {
        let run = |algorithm, limit| {
            let flags = ["--gravity", load, "--algorithm", algorithm, "--time-limit", limit];
            plan(args, case, flags.map(String::from).into())
        };
        let Ok([gs, _, gs_seconds]) = run("gs", BASELINE_TIME) else {
            println!("| {} | {load} | no plan | | | | |", case.case);
            continue;
        };
        let limit = format!("{:.0}ms", 1e3 * RACE_LEAST.max(RACE_SHARE * gs_seconds));
        let [on, _, seconds] = run("search", &limit)?;
        println!("| {} | {load} | {gs} | {gs_seconds:.2} | {on} | {limit} | {seconds:.2} |", case.case);
        ratios.push(on / gs);
    }
    let [under, over] =
        [-1.0, 1.0].map(|side| ratios.iter().filter(|&ratio| side * (ratio - 1.0) > 0.0).count());
    let mean = ratios.iter().sum::<f64>() / ratios.len() as f64;
    println!(
        "\nOf {} cases the search is under gs in {under} and over it in {over}, at {mean:.3} of it in the mean.",
        ratios.len()
    );
    Ok(())
}

/// The cables on, the bound or 0, and the wall time from reading the files to printing the plan.
fn plan(args: &Args, case: &Case, flags: Vec<String>) -> Result<[f64; 3], Box<dyn Error>> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cablesleep"));
    command.current_dir(&args.data).arg("plan").args(case.inputs.split(' '));
    command.args(["--keep-connected", "0", "--format", "json"]).args(flags);
    let started = Instant::now();
    let output = command
        .output()
        .map_err(|error| format!("cannot run in {}: {error}; see --data", args.data.display()))?;
    let seconds = started.elapsed().as_secs_f64();
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr);
        return Err(format!("{} gave no full plan ({}): {said}", case.case, output.status).into());
    }
    let plan: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    let [on, bound] = ["cablesOn", "lowerBound"].map(|field| plan["summary"][field].as_f64());
    Ok([on.ok_or("the plan has no summary")?, bound.unwrap_or(0.0), seconds])
}
