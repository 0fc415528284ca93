//! The flags that say how to read a network file.

use std::path::{Path, PathBuf};

use clap::Args;

use super::{Failure, word};
use crate::formats::{self, ReadOptions};
use crate::model::{Backup, Plan, Ratio};

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Input")]
pub struct InputArgs {
    /// A file of demands, in place of the network file's own
    #[arg(long, value_name = "FILE")]
    demands: Option<PathBuf>,
    /// Every link's capacity, for the whole bundle: 400G, or a bare number in the file's unit
    #[arg(long, value_name = "RATE")]
    capacity: Option<String>,
    /// Split every link into so many equal cables
    #[arg(long, value_name = "N")]
    bundle_size: Option<usize>,
    /// The share of powered capacity that may be reserved [default: 0.8]
    #[arg(long, value_name = "SHARE")]
    max_utilization: Option<Ratio>,
    /// Multiply every LSP's bandwidth
    #[arg(long, value_name = "FACTOR")]
    demand_scale: Option<Ratio>,
    /// Power each direction of a link apart, as the paper does
    #[arg(long)]
    one_way: bool,
    /// How backups reserve capacity: dedicated or shared [default: dedicated]
    #[arg(long, value_name = "MODE", value_parser = word::<Backup>)]
    backup: Option<Backup>,
    /// Disjoint powered paths kept between all routers, LSPs or not [default: 2]
    #[arg(long, value_name = "K")]
    keep_connected: Option<u32>,
    /// Limit each path's latency to this times that of the LSP's quickest pair
    #[arg(long, value_name = "FACTOR")]
    max_stretch: Option<Ratio>,
}

impl InputArgs {
    pub fn options(&self) -> ReadOptions {
        let Self {
            demands,
            capacity,
            bundle_size,
            max_utilization,
            demand_scale,
            one_way,
            backup,
            keep_connected,
            max_stretch,
        } = self.clone();
        ReadOptions {
            demands,
            capacity,
            bundle_size,
            max_utilization,
            demand_scale,
            one_way,
            backup,
            keep_connected,
            max_stretch,
            ..ReadOptions::default()
        }
    }

    /// Reads a network, and tells the user what was read.
    pub fn read(&self, file: &Path) -> Result<Plan, Failure> {
        let input = formats::read(file, &self.options())?;
        input.notes.iter().for_each(|note| eprintln!("{note}"));
        Ok(input.plan)
    }
}
