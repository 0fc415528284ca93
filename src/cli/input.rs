//! The flags that say how to read a network file.

use std::path::{Path, PathBuf};

use clap::{Arg, Args, Command};

use super::Failure;
use super::policy::PolicyArgs;
use crate::formats::{self, ReadOptions};
use crate::model::{Hop, MeasurementPolicy, Plan, Policy, Rate, Ratio};

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Input")]
pub struct InputArgs {
    /// A file of demands, in place of the network file's own
    #[arg(long, value_name = "FILE")]
    demands: Option<PathBuf>,
    /// Make up demands whose shortest paths fill the busiest link to this share, like 10%
    #[arg(long, value_name = "LOAD", conflicts_with = "demands")]
    gravity: Option<Ratio>,
    /// Picks another set of made-up demands [default: 0]
    #[arg(long, value_name = "N", requires = "gravity")]
    gravity_seed: Option<u64>,
    /// Every link's capacity, for the whole bundle: 400G, or a bare number in the file's unit
    #[arg(long, value_name = "RATE")]
    capacity: Option<String>,
    /// The capacity of only those links to which the file gives none
    #[arg(long, value_name = "RATE", conflicts_with = "capacity")]
    default_capacity: Option<String>,
    /// The capacity of each cable to which the file gives none
    #[arg(long, value_name = "RATE", conflicts_with_all = ["capacity", "default_capacity"])]
    cable_capacity: Option<String>,
    /// Split every link into N equal cables
    #[arg(long, value_name = "N")]
    bundle_size: Option<usize>,
    /// Multiply every LSP's bandwidth
    #[arg(long, value_name = "FACTOR")]
    demand_scale: Option<Ratio>,
    /// Power each direction of a link apart, as the paper does
    #[arg(long)]
    one_way: bool,
    /// The unit of plain numbers in a table or graph file that names no unit, like Gbit/s
    #[arg(long, value_name = "UNIT", value_parser = unit)]
    unit: Option<Rate>,
    /// Which CSV column holds a field, like source=Von; repeat it for several
    #[arg(long = "column", value_name = "FIELD=HEADING", value_parser = column)]
    columns: Vec<(String, String)>,
    /// The sheet or titled table to read, where several could be meant; repeat it for links and demands
    #[arg(long = "sheet", value_name = "NAME")]
    sheets: Vec<String>,
    #[command(flatten)]
    policy: PolicyArgs,
}

impl InputArgs {
    /// For `mut_args`: has each of these flags require the argument that names the file.
    pub fn need(file: &'static str) -> impl FnMut(Arg) -> Arg {
        Self::need_all_but(file, "")
    }

    /// The same, but for one flag.
    pub fn need_all_but(file: &'static str, free: &'static str) -> impl FnMut(Arg) -> Arg {
        let flags = Self::augment_args(Command::new(""));
        move |arg| match arg.get_id() != free
            && flags.get_arguments().any(|flag| flag.get_id() == arg.get_id())
        {
            true => arg.requires(file),
            false => arg,
        }
    }

    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            demands: self.demands.clone(),
            gravity: self.gravity,
            gravity_seed: self.gravity_seed.unwrap_or_default(),
            demand_scale: self.demand_scale,
            capacity: self.capacity.clone(),
            default_capacity: self.default_capacity.clone(),
            cable_capacity: self.cable_capacity.clone(),
            sheets: self.sheets.clone(),
            bundle_size: self.bundle_size,
            one_way: self.one_way,
            unit: self.unit,
            columns: self.columns.clone(),
            ..self.policy.options()
        }
    }

    /// Reads a network, and tells the user what was read.
    pub fn read(&self, file: &Path) -> Result<Plan, Failure> {
        self.read_over(file, Policy::default())
    }

    /// The same, with a policy for what neither the file nor the flags set.
    pub fn read_over(&self, file: &Path, base_policy: Policy) -> Result<Plan, Failure> {
        let input = formats::read(file, &ReadOptions { base_policy, ..self.options() })?;
        input.notes.iter().for_each(|note| note!("{note}"));
        Ok(input.plan)
    }

    /// Reads a network and its link loads. Unless a flag says so, a missing load is not taken for none.
    pub fn read_with_loads(&self, file: &Path, loads: &Path) -> Result<(Plan, Vec<(Hop, Rate)>), Failure> {
        let mut options = self.options();
        options.measurements.get_or_insert(MeasurementPolicy::Required);
        let (input, loads) = formats::trace::peaks(file, loads, &options)?;
        input.notes.iter().for_each(|note| note!("{note}"));
        Ok((input.plan, loads))
    }
}

fn unit(text: &str) -> Result<Rate, &'static str> {
    let unit = format!("1 {text}").parse().ok().filter(|_| !text.trim().is_empty());
    unit.ok_or("give one of bit/s, kbit/s, Mbit/s, Gbit/s and Tbit/s, or the like in byte/s")
}

fn column(text: &str) -> Result<(String, String), &'static str> {
    let pair = text.split_once('=').filter(|(_, heading)| heading.contains(char::is_alphanumeric));
    pair.map(|(field, heading)| (field.to_owned(), heading.to_owned())).ok_or("write it like source=Von")
}
