//! `replay`: what the daemon would have done with measured traffic.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, ValueEnum};

use super::Failure;
use super::input::InputArgs;
use super::output::Format;
use crate::control::Job;
use crate::control::replay::{self, Hole, Step, replay};
use crate::daemon::Config;
use crate::formats::chart::{Chart, Series};
use crate::formats::{counted, trace};
use crate::model::{Micros, Plan, Policy, Protection, Rate};
use crate::planner::{NoClock, Options};

/// Show what the daemon would have done with recorded traffic matrices or link loads
///
/// Each matrix replaces all demands. Link loads are all the traffic there is, and nothing is rerouted.
/// Commands count as done after their usual time, and the holds and margins are those of --config.
#[derive(Args)]
#[command(after_help = "Examples:
  cablesleep replay geant.txt --trace traces/geant --capacity 40G --bundle-size 16 --svg day.svg
  cablesleep replay bundles.csv --trace loads.csv")]
pub struct Replay {
    /// The network file
    file: PathBuf,
    /// A folder of matrices, or a CSV file of link loads with columns like time,link,from,bps
    #[arg(long, value_name = "PATH")]
    trace: PathBuf,
    /// How to print the result
    #[arg(long, value_enum, default_value = "text")]
    format: ReplayFormat,
    /// Also draw the cables on over time
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// A daemon's config file, for its [control] table
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The work of one round of the optimiser, as in `plan`
    #[arg(long, value_name = "N", default_value_t = 30_000)]
    work_limit: u64,
    /// Seeds the optimiser
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    input: InputArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum ReplayFormat {
    /// The totals
    Text,
    /// The totals, and a series with an entry per step
    Json,
    /// A row per step
    Csv,
}

/// The first plan stands for a daemon that has long been running, so it gets so many rounds' work.
const FIRST_ROUND: u64 = 20;
const HOLES_NAMED: usize = 10;

impl Replay {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let mut settings = Config::load(self.config.as_deref(), Vec::new())?.control;
        let (input, trace) = trace::read(&self.file, &self.trace, &self.input.options())?;
        input.notes.iter().for_each(|note| note!("{note}"));
        // Monitoring keeps coarser samples than a daemon is fed. One may be missed, but not two.
        let timeout = trace.interval.map(|interval| Micros(interval.0.saturating_mul(5) / 2));
        if let Some(timeout) = timeout.filter(|&timeout| timeout > settings.measurement_timeout) {
            note!("raised measurement-timeout to {timeout}, to suit the time between samples");
            settings.measurement_timeout = timeout;
        }
        let bar = indicatif::ProgressBar::new(trace.moments.len() as u64);
        let mut rounds = 0;
        let mut optimize = |job: Job| {
            let work = self.work_limit.saturating_mul(if rounds == 0 { FIRST_ROUND } else { 1 });
            rounds += 1;
            job.run(
                &Options {
                    seed: self.seed.wrapping_add(rounds),
                    threads: 1,
                    work_limit: Some(work),
                    skip_bound: true,
                    ..Options::default()
                },
                &NoClock,
            )
        };
        let mut result = replay(&input.plan, &trace.moments, settings, &mut optimize, || bar.inc(1))?;
        if result.igp_basis.is_some() {
            bar.inc_length(trace.moments.len() as u64);
            let policy = Policy { igp_protection: Protection::None, ..input.plan.policy };
            let bare =
                replay(&Plan { policy, ..input.plan }, &trace.moments, settings, optimize, || bar.inc(1))?;
            (result.mean_cables_on_unprotected, result.energy_unprotected_kwh) =
                (Some(bare.mean_cables_on), bare.energy_kwh);
        }
        bar.finish_and_clear();
        if let Some(hole) = result.holes.first().filter(|_| !matches!(self.format, ReplayFormat::Text)) {
            note!(
                "warning: the trace has {}; the first has {}",
                counted(result.holes.len(), "hole"),
                describe(hole)
            );
        }

        if let Some(file) = &self.svg {
            std::fs::write(file, chart(&result).to_string())
                .map_err(|error| format!("{}: {error}", file.display()))?;
        }
        match self.format {
            ReplayFormat::Text => Format::Text.print(&(), |out| write_text(out, &result)),
            ReplayFormat::Json => Format::Json.print(&result, |_| Ok(())),
            ReplayFormat::Csv => Format::Text.print(&(), |out| {
                let mut rows = csv::Writer::from_writer(out);
                result.series.iter().try_for_each(|step| rows.serialize(step))?;
                rows.flush()
            }),
        }
    }
}

fn describe(Hole { after, before, seconds }: &Hole) -> String {
    format!("{:.1} h with no data between {after} and {before}, left out of all figures", seconds / 3_600.0)
}

fn write_text(out: &mut impl Write, result: &replay::Replay) -> io::Result<()> {
    let asleep = 100.0 * (1.0 - result.mean_cables_on / f64::from(result.cables_total.max(1)));
    writeln!(out, "Trace      {} over {:.1} h", counted(result.steps, "step"), result.seconds / 3_600.0)?;
    result
        .holes
        .iter()
        .take(HOLES_NAMED)
        .try_for_each(|hole| writeln!(out, "Hole       {}", describe(hole)))?;
    if result.holes.len() > HOLES_NAMED {
        writeln!(out, "Holes      {} in all; --format json lists them", result.holes.len())?;
    }
    writeln!(
        out,
        "Cables     {:.1} of {} on, on average: {asleep:.1}% asleep",
        result.mean_cables_on, result.cables_total
    )?;
    if let Some((used, all)) = result.energy_kwh.zip(result.energy_all_on_kwh) {
        writeln!(out, "Energy     {used:.1} kWh, against {all:.1} kWh with every cable on")?;
    }
    if let Some((basis, bare)) = result.igp_basis.as_ref().zip(result.mean_cables_on_unprotected) {
        let energy = result.energy_kwh.zip(result.energy_unprotected_kwh);
        let energy =
            energy.map(|(with, without)| format!(" and {:.1} kWh", with - without)).unwrap_or_default();
        writeln!(
            out,
            "Failures   room for any one cost {:.1} cables{energy}, and waited for a wake for {:.0} s in all",
            result.mean_cables_on - bare,
            result.unprotected_seconds
        )?;
        writeln!(out, "Basis      {basis}")?;
    }
    writeln!(
        out,
        "Churn      {} and {}",
        counted(result.cable_toggles, "cable toggle"),
        counted(result.lsp_moves, "LSP move")
    )?;
    writeln!(
        out,
        "Overloads  {} came with more traffic than the cables then up could carry",
        counted(result.overloaded_steps, "step")
    )?;
    if let Some((link, time)) = result.worst_excess_link.as_ref().zip(result.worst_excess_time.as_ref()) {
        writeln!(
            out,
            "Excess     for {:.0} s in all, wake time included; at worst {} on {link} at {time}",
            result.overloaded_seconds,
            Rate(result.worst_excess_bps).rounded()
        )?;
    }
    writeln!(
        out,
        "Safety     {}; {} still short when the next step came",
        counted(result.invalid_plans, "invalid plan"),
        counted(result.lsps_short as usize, "LSP")
    )
}

/// Demand is drawn in cables too, scaled so that its peak meets theirs, to show how they follow it.
fn chart(result: &replay::Replay) -> Chart {
    let peak = |value: fn(&Step) -> f64| result.series.iter().map(value).fold(f64::MIN_POSITIVE, f64::max);
    let scale = peak(|step| step.mean_cables_on) / peak(|step| step.demand_bps).max(1.0);
    let line = |name: &str, dashed, value: &dyn Fn(&Step) -> f64| Series {
        name: name.to_owned(),
        points: result.series.iter().map(|step| (step.offset_seconds / 3_600.0, Some(value(step)))).collect(),
        dashed,
    };
    Chart {
        title: format!("Cables on, of {}", result.cables_total),
        x_label: "hours".to_owned(),
        y_label: "cables".to_owned(),
        series: vec![
            line("on", false, &|step| step.mean_cables_on),
            line("demand, scaled", true, &|step| step.demand_bps * scale),
            line("toggles", false, &|step| step.cable_toggles as f64),
        ],
    }
}
