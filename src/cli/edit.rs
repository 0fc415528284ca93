//! The commands that each make one change or report one fact.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{ArgGroup, Args, Subcommand, ValueEnum};

use super::change::Sender;
use super::client::Found;
use super::{Failure, drain, verify};
use crate::model::Micros;
use crate::proto::{self as pb, element::Kind};

/// Report that a link is down or up, drain it for maintenance, or set its IGP metric
#[derive(Args)]
#[command(
    after_help = "Examples:\n  cablesleep link down lon-ams --dry-run\n  cablesleep link drain lon-ams --wait\n  cablesleep link set lon-ams --metric 20"
)]
pub struct LinkCommand {
    #[command(subcommand)]
    action: LinkAction,
    #[command(flatten)]
    sender: Sender,
}

#[derive(Subcommand)]
enum LinkAction {
    #[command(flatten)]
    State(State),
    /// Move all paths off it, make-before-break, and keep it empty
    ///
    /// Traffic in no LSP stays until you raise the link's IGP metric. The other links wake for it first.
    Drain {
        id: String,
        /// Return only once no path is on it and, if it is measured, a sample shows it empty
        #[arg(long)]
        wait: bool,
        /// Give up waiting after this long, like 10min, and exit 3. The link stays drained
        #[arg(long, value_name = "TIME", requires = "wait")]
        timeout: Option<Micros>,
        /// Cut off LSPs that have nowhere else to go
        #[arg(long)]
        force: bool,
    },
    /// Let it take paths again
    Undrain { id: String },
    /// Change only the fields named
    ///
    /// A new metric moves traffic, so all links wake until they are measured again.
    #[command(group = ArgGroup::new("fields").required(true).multiple(true))]
    Set {
        id: String,
        /// The IGP metric that the routers have for it, in both directions; 0 forgets it
        #[arg(long, value_name = "N", group = "fields")]
        metric: Option<u32>,
        /// The metric from its target to its source, if that differs
        #[arg(long, value_name = "N", group = "fields")]
        reverse_metric: Option<u32>,
        /// Whether its metric or ECMP weight changes with the cables that are up, so that none may sleep
        #[arg(long, value_name = "BOOL", group = "fields")]
        cost_follows_members: Option<bool>,
    },
}

/// Report that a router is down or up with all its links, or set its overload bit
#[derive(Args)]
#[command(
    after_help = "Examples:\n  cablesleep node down paris --dry-run\n  cablesleep node set paris --overload true"
)]
pub struct NodeCommand {
    #[command(subcommand)]
    action: NodeAction,
    #[command(flatten)]
    sender: Sender,
}

#[derive(Subcommand)]
enum NodeAction {
    #[command(flatten)]
    State(State),
    /// Change only the fields named
    #[command(group = ArgGroup::new("fields").required(true).multiple(true))]
    Set {
        id: String,
        /// Whether its IS-IS overload bit is set, so that the IGP routes no traffic through it
        #[arg(long, value_name = "BOOL", group = "fields")]
        overload: Option<bool>,
        /// Whether it splits traffic among equal paths by weights, so that none of its cables may sleep
        #[arg(long, value_name = "BOOL", group = "fields")]
        weighted_ecmp: Option<bool>,
    },
}

#[derive(Args)]
#[command(after_help = "Examples:\n  cablesleep cable down lon-ams/1\n  cablesleep srlg up north-sea")]
pub struct StateCommand {
    #[command(subcommand)]
    state: State,
    #[command(flatten)]
    sender: Sender,
}

#[derive(Subcommand)]
enum State {
    /// It has failed. LSPs leave it at once
    Down { id: String },
    /// It works again. It is used after a hold time
    Up { id: String },
}

/// Wake every cable and keep it awake, or let cables sleep again
#[derive(Args)]
#[command(after_help = "Examples:\n  cablesleep wake-all\n  cablesleep wake-all off")]
pub struct WakeAll {
    #[arg(value_enum, default_value = "on")]
    switch: Switch,
    #[command(flatten)]
    sender: Sender,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Switch {
    On,
    Off,
}

/// After a restore: tell the daemon that its store is older than the network
///
/// It takes a new store id, wakes every cable, and commands every LSP again. The daemon does this by
/// itself when an executor that ran through the restore connects.
#[derive(Args)]
#[command(after_help = "Example:\n  cablesleep reconcile")]
pub struct Reconcile {
    #[command(flatten)]
    sender: Sender,
}

/// Forget the highest election id, so that the next executor to report takes over
///
/// Stop the executor that has that id first, or it takes over again.
#[derive(Args)]
#[command(after_help = "Example:\n  cablesleep reset-election")]
pub struct ResetElection {
    #[command(flatten)]
    sender: Sender,
}

/// Apply a batch of edits: all of them, or none if one is refused
#[derive(Args)]
#[command(after_help = r#"Example:
  echo '{"putNodes": [{"id": "oslo"}], "drain": ["lon-ams"]}' | cablesleep change -"#)]
pub struct ChangeCommand {
    /// The API's `Edits` message as JSON, or - for standard input
    file: PathBuf,
    /// Make the change even if it cuts paths or measured traffic
    #[arg(long)]
    force: bool,
    /// Refuse unless the inputs are still at this version
    #[arg(long, value_name = "N")]
    if_input_version: Option<u64>,
    #[command(flatten)]
    sender: Sender,
}

impl LinkCommand {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let Self { action, sender } = self;
        match action {
            LinkAction::State(state) => StateCommand { state, sender }.run(Kind::Link).await,
            LinkAction::Undrain { id } => {
                sender.edit(pb::Edits { undrain: vec![id], ..Default::default() }, None).await
            }
            LinkAction::Set { id, metric, reverse_metric, cost_follows_members } => {
                let patch_links = vec![pb::LinkPatch { id, metric, reverse_metric, cost_follows_members }];
                sender.edit(pb::Edits { patch_links, ..Default::default() }, None).await
            }
            LinkAction::Drain { id, wait, timeout, force } => {
                let code = sender
                    .edit(pb::Edits { drain: vec![id.clone()], force, ..Default::default() }, None)
                    .await?;
                if wait && !sender.dry_run {
                    return drain::wait(&sender, &id, timeout).await;
                }
                Ok(code)
            }
        }
    }
}

impl NodeCommand {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let Self { action, sender } = self;
        match action {
            NodeAction::State(state) => StateCommand { state, sender }.run(Kind::Node).await,
            NodeAction::Set { id, overload, weighted_ecmp } => {
                let patch_nodes = vec![pb::NodePatch { id, overload, weighted_ecmp }];
                sender.edit(pb::Edits { patch_nodes, ..Default::default() }, None).await
            }
        }
    }
}

impl StateCommand {
    pub async fn run(self, kind: fn(String) -> Kind) -> Result<ExitCode, Failure> {
        let (id, up) = match self.state {
            State::Down { id } => (id, false),
            State::Up { id } => (id, true),
        };
        let observation =
            pb::Observation { element: Some(pb::Element { kind: Some(kind(id)) }), up: Some(up) };
        self.sender.report(pb::ReportRequest { observations: vec![observation], ..Default::default() }).await
    }
}

impl WakeAll {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let (sender, is_on) = (self.sender, self.switch == Switch::On);
        let code = sender.edit(pb::Edits { wake_all: Some(is_on), ..Default::default() }, None).await?;
        // The change has been made, whatever comes of asking about it.
        if is_on
            && !sender.dry_run
            && let Ok(Found { status, .. }) = sender.remote.survey().await
            && status.rollout() == pb::Rollout::Confirmed
        {
            match status.executor_present {
                true => note!("Every cable that works is up once `cablesleep status` counts none as waking."),
                false => note!(
                    "warning: no executor is reporting, so no cable wakes yet; start one, or run \
                     `cablesleep executor wake-all --routers FILE`"
                ),
            }
        }
        Ok(code)
    }
}

impl Reconcile {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        self.sender.edit(pb::Edits { reconcile: true, ..Default::default() }, None).await
    }
}

impl ResetElection {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        self.sender.edit(pb::Edits { reset_election: true, ..Default::default() }, None).await
    }
}

impl ChangeCommand {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let edits: pb::Edits = verify::read_json(&self.file)?;
        self.sender.edit(pb::Edits { force: edits.force || self.force, ..edits }, self.if_input_version).await
    }
}
