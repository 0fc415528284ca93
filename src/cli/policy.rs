//! The flags that set the policy, and `policy`, which sends them to a daemon.

use std::process::ExitCode;

use clap::Args;

use super::change::Sender;
use super::{Failure, word};
use crate::formats::ReadOptions;
use crate::model::{Backup, MeasurementPolicy, MovePolicy, Protection, Ratio};
use crate::proto as pb;
use crate::wire::encode;

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Policy")]
pub struct PolicyArgs {
    /// The share of powered capacity that may be reserved [initially 0.8]
    #[arg(long, value_name = "SHARE")]
    max_utilization: Option<Ratio>,
    /// How backups reserve capacity: dedicated or shared [initially dedicated]
    #[arg(long, value_name = "MODE", value_parser = word::<Backup>)]
    backup: Option<Backup>,
    /// Keep this many link-disjoint paths powered between every two routers, even with no LSPs [initially 2]
    #[arg(long, value_name = "K")]
    keep_connected: Option<u32>,
    /// Limit the latency of both paths, as a factor on the slower path of the LSP's quickest disjoint pair; 0 lifts the limit
    #[arg(long, value_name = "FACTOR")]
    max_stretch: Option<Ratio>,
    /// Limit the latency of the active path, as a factor on that of the shortest path; 0 lifts the limit
    #[arg(long, value_name = "FACTOR")]
    max_active_stretch: Option<Ratio>,
    /// The most links on any path; 0 lifts the limit
    #[arg(long, value_name = "N")]
    max_hops: Option<u32>,
    /// When LSPs may be moved: all (also to save power), or repairs (only when they must) [initially all]
    #[arg(long, value_name = "WHICH", value_parser = word::<MovePolicy>)]
    moves: Option<MovePolicy>,
    /// Multiply measured traffic that no LSP has reserved by this, and keep cables on for the result [initially 2]
    #[arg(long, value_name = "FACTOR")]
    headroom: Option<Ratio>,
    /// How measured link loads count: optional, required before a cable sleeps, or ignored [initially optional]
    #[arg(long, value_name = "MODE", value_parser = word::<MeasurementPolicy>)]
    measurements: Option<MeasurementPolicy>,
    /// The single failures after which measured traffic in no LSP must fit on the cables that are up: none, link, srlg, node or node-srlg [initially srlg]
    #[arg(long, value_name = "FAILURES", value_parser = word::<Protection>)]
    igp_protection: Option<Protection>,
}

/// Change the policy of a running daemon. `status` shows it
#[derive(Args)]
#[command(
    mut_group("PolicyArgs", |flags| flags.required(true)),
    after_help = "Examples:\n  cablesleep policy --max-utilization 0.7 --dry-run\n  cablesleep policy --moves repairs"
)]
pub struct PolicyCommand {
    /// Make the change even if the cables that are up cannot hold all paths after it
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    sender: Sender,
    #[command(flatten)]
    policy: PolicyArgs,
}

impl PolicyArgs {
    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            max_utilization: self.max_utilization,
            backup: self.backup,
            keep_connected: self.keep_connected,
            max_stretch: self.max_stretch,
            max_active_stretch: self.max_active_stretch,
            max_hops: self.max_hops,
            moves: self.moves,
            headroom: self.headroom,
            measurements: self.measurements,
            igp_protection: self.igp_protection,
            ..ReadOptions::default()
        }
    }

    fn message(&self) -> pb::Policy {
        pb::Policy {
            max_utilization: self.max_utilization.map(Ratio::as_f64),
            backup: self.backup.map(encode::backup).unwrap_or_default().into(),
            keep_connected: self.keep_connected,
            max_stretch: self.max_stretch.map(Ratio::as_f64),
            max_active_stretch: self.max_active_stretch.map(Ratio::as_f64),
            max_hops: self.max_hops,
            moves: self.moves.map(encode::moves).unwrap_or_default().into(),
            headroom: self.headroom.map(Ratio::as_f64),
            measurements: self.measurements.map(encode::measurements).unwrap_or_default().into(),
            igp_protection: self.igp_protection.map(encode::protection).unwrap_or_default().into(),
        }
    }
}

impl PolicyCommand {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let policy = Some(self.policy.message());
        self.sender.edit(pb::Edits { policy, force: self.force, ..Default::default() }, None).await
    }
}
