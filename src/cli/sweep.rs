//! `sweep`: the saving of each planner against the bundle size or the utilisation limit.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::{ArgGroup, Args};

use super::Failure;
use super::input::InputArgs;
use crate::formats::chart::{Chart, Series};
use crate::formats::{self, ReadOptions};
use crate::model::{Micros, Plan, Ratio, Summary};
use crate::planner::{self, Algorithm, Monitor, Options, PlanError};

/// Chart the saving against the bundle size or the utilisation limit, as the paper does
///
/// Prints a CSV row for each value: the percentage that GS1, GS and search save, the most that
/// any plan can save by our bound and by the paper's Theorem 1, the least that the best plan saves
/// by that theorem, and the seconds taken. A cell is empty where there is no such plan or bound.
#[derive(Args)]
#[command(
    group = ArgGroup::new("values").required(true),
    after_help = "Examples:
  cablesleep sweep newyork.txt --capacity 1000 --one-way --bundle-sizes 1,2,3,5,10 --svg sizes.svg
  cablesleep sweep norway.txt --capacity 1000 --bundle-size 5 --utilizations 0.6,0.8,1"
)]
pub struct Sweep {
    /// The network file
    file: PathBuf,
    /// The bundle sizes to try
    #[arg(
        long,
        value_name = "N,...",
        value_delimiter = ',',
        group = "values",
        conflicts_with = "bundle_size"
    )]
    bundle_sizes: Vec<usize>,
    /// The utilisation limits to try
    #[arg(
        long,
        value_name = "SHARE,...",
        value_delimiter = ',',
        group = "values",
        conflicts_with = "max_utilization"
    )]
    utilizations: Vec<Ratio>,
    /// Time for each search and its bound
    #[arg(long, value_name = "TIME", default_value = "1s")]
    time_limit: Micros,
    /// Seeds each search
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Also draw the savings in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    input: InputArgs,
}

/// Each saving's column and its name in the chart. Those after the third are bounds.
const SAVINGS: [[&str; 2]; 6] = [
    ["gs1", "GS1"],
    ["gs", "GS"],
    ["search", "search"],
    ["bound", "most, by our bound"],
    ["theorem_1_most", "most, by Theorem 1"],
    ["theorem_1_least", "least, by Theorem 1"],
];

struct Stopwatch {
    started: Instant,
    limit: Duration,
}

impl Monitor for Stopwatch {
    fn spent(&self) -> f64 {
        self.started.elapsed().div_duration_f64(self.limit).min(1.0)
    }
}

impl Sweep {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let (column, x_label) = match self.bundle_sizes.is_empty() {
            true => ("max_utilization", "utilisation limit α"),
            false => ("bundle_size", "cables per link"),
        };
        let mut series = SAVINGS.map(|[_, name]| Series {
            name: name.into(),
            points: Vec::new(),
            dashed: name.contains(','),
        });
        let (mut out, mut told) = (io::stdout().lock(), Vec::new());
        for (n, (value, options)) in self.settings().into_iter().enumerate() {
            let input = formats::read(&self.file, &options)?;
            if n == 0 {
                input.notes.iter().for_each(|note| note!("{note}"));
                let savings = SAVINGS.map(|[column, _]| column).join(",");
                writeln!(
                    out,
                    "{column},cables,{savings},gs1_seconds,gs_seconds,search_seconds,theorem_1_seconds"
                )?;
            }
            let (costs, seconds) = self.measure(&input.plan, &mut told)?;
            let all_on = input.plan.summary();
            write!(out, "{value},{}", all_on.cables_total)?;
            for (cost, series) in costs.into_iter().zip(&mut series) {
                let saving = cost.map(|cost| 100.0 * Summary { cost, ..all_on }.saving());
                write!(out, ",{}", saving.map(|saving| format!("{saving:.2}")).unwrap_or_default())?;
                series.points.push((value, saving));
            }
            writeln!(out, ",{}", seconds.map(|seconds| format!("{seconds:.4}")).join(","))?;
        }
        if let Some(path) = &self.svg {
            let title = self.file.file_stem().unwrap_or_default().to_string_lossy().into();
            let chart =
                Chart { title, x_label: x_label.into(), y_label: "saving, %".into(), series: series.into() };
            std::fs::write(path, chart.to_string())
                .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        }
        Ok(ExitCode::SUCCESS)
    }

    /// Each value in rising order, with the way to read the file for it.
    fn settings(&self) -> Vec<(f64, ReadOptions)> {
        let sizes = self
            .bundle_sizes
            .iter()
            .map(|&size| (size as f64, ReadOptions { bundle_size: Some(size), ..self.input.options() }));
        let limits = self.utilizations.iter().map(|&limit| {
            (limit.as_f64(), ReadOptions { max_utilization: Some(limit), ..self.input.options() })
        });
        let mut settings: Vec<_> = sizes.chain(limits).collect();
        settings.sort_by(|a, b| a.0.total_cmp(&b.0));
        settings
    }

    /// The costs in the order of [`SAVINGS`], and the seconds. `told` holds the refusals so far.
    fn measure(
        &self,
        found: &Plan,
        told: &mut Vec<String>,
    ) -> Result<([Option<u64>; 6], [f64; 4]), PlanError> {
        let (mut costs, mut seconds) = ([None; 6], [0.0; 4]);
        for (n, algorithm) in [Algorithm::Gs1, Algorithm::Gs, Algorithm::Search].into_iter().enumerate() {
            let limit = if algorithm == Algorithm::Search { self.time_limit.into() } else { Duration::MAX };
            let watch = Stopwatch { started: Instant::now(), limit };
            match planner::plan(found, &Options { algorithm, seed: self.seed, ..Options::default() }, &watch)
            {
                Ok(plan) if plan.summary().lsps_short == 0 => {
                    (costs[n], costs[3]) = (Some(plan.summary().cost), plan.lower_bound)
                }
                Ok(_) | Err(PlanError::NoRoom(_)) => {}
                Err(refusal @ PlanError::Unmodelled { .. }) if !told.contains(&refusal.to_string()) => {
                    note!("{refusal}");
                    told.push(refusal.to_string());
                }
                Err(PlanError::Unmodelled { .. }) => {}
                Err(other) => return Err(other),
            }
            seconds[n] = watch.started.elapsed().as_secs_f64();
        }
        let started = Instant::now();
        if let Ok((lower, upper)) = planner::theorem_1(found) {
            (costs[4], costs[5]) = (Some(lower), upper);
        }
        seconds[3] = started.elapsed().as_secs_f64();
        Ok((costs, seconds))
    }
}
