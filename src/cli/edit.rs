//! The commands that each make one change or report one fact.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, Subcommand, ValueEnum};

use super::change::Sender;
use super::{Failure, SHORT, output, verify, watch, word};
use crate::Replica;
use crate::formats::counted;
use crate::model::{Backup, LspPlan, Micros, Protection, Rate, Ratio, Route};
use crate::proto::{self as pb, element::Kind};
use crate::wire::encode;

/// Report that a link is down or up, or drain it for maintenance
#[derive(Args)]
#[command(
    after_help = "Examples:\n  cablesleep link down lon-ams --dry-run\n  cablesleep link drain lon-ams --wait"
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
    Drain {
        id: String,
        /// Return only once it is empty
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
}

#[derive(Args)]
#[command(
    after_help = "Examples:\n  cablesleep cable down lon-ams/1\n  cablesleep node down paris --dry-run\n  cablesleep srlg up north-sea"
)]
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

/// Add, change or delete an LSP
#[derive(Args)]
#[command(after_help = "Examples:
  cablesleep lsp set video --from london --to milan --bandwidth 40G --protection node
  cablesleep lsp set video --bandwidth 80G --dry-run
  cablesleep lsp delete video")]
pub struct LspCommand {
    #[command(subcommand)]
    action: LspAction,
    #[command(flatten)]
    sender: Sender,
}

#[derive(Subcommand)]
enum LspAction {
    /// Add an LSP, or change the given fields of one that exists
    Set(SetLsp),
    /// Delete LSPs
    Delete {
        #[arg(required = true)]
        ids: Vec<String>,
    },
}

#[derive(Args)]
struct SetLsp {
    id: String,
    /// The node where it starts
    #[arg(long, alias = "source", value_name = "NODE")]
    from: Option<String>,
    /// The node where it ends
    #[arg(long, alias = "target", value_name = "NODE")]
    to: Option<String>,
    /// Like 40G; a bare number is bit/s
    #[arg(long, value_name = "RATE")]
    bandwidth: Option<Rate>,
    /// The failures to survive: none, link, node or srlg [default: link]
    #[arg(long, value_name = "KIND", value_parser = word::<Protection>)]
    protection: Option<Protection>,
    /// Leave it unplaced rather than admit it with less protection
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    strict: Option<bool>,
    /// From 0 to 7; where capacity runs out the higher wins [default: 0]
    #[arg(long, value_name = "N")]
    priority: Option<u32>,
    /// The longest delay on either path, like 15ms; 0 lifts the limit
    #[arg(long, value_name = "TIME")]
    max_latency: Option<Micros>,
    /// Make the change even if the cables that are up cannot hold all paths after it
    #[arg(long)]
    force: bool,
}

/// Change the policy of a running daemon. `status` shows it
#[derive(Args)]
#[command(after_help = "Example:\n  cablesleep policy --max-utilization 0.7 --dry-run")]
pub struct PolicyCommand {
    /// The share of powered capacity that may be reserved
    #[arg(long, value_name = "SHARE", required_unless_present_any = ["backup", "keep_connected", "max_stretch"])]
    max_utilization: Option<Ratio>,
    /// How backups reserve capacity: dedicated or shared
    #[arg(long, value_name = "MODE", value_parser = word::<Backup>)]
    backup: Option<Backup>,
    /// Disjoint powered paths kept between all routers
    #[arg(long, value_name = "K")]
    keep_connected: Option<u32>,
    /// Limit each path's latency to this times that of the LSP's quickest pair; 0 lifts the limit
    #[arg(long, value_name = "FACTOR")]
    max_stretch: Option<Ratio>,
    /// Make the change even if the cables that are up cannot hold all paths after it
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    sender: Sender,
}

/// Wake every cable and hold it so, or let them sleep again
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

/// Tell the daemon that its store went back, and have the network confirmed again
///
/// It takes a new store id, wakes every cable, and commands every LSP again. The daemon does this by
/// itself when an executor that ran through the restore connects.
#[derive(Args)]
#[command(after_help = "Example:\n  cablesleep reconcile")]
pub struct Reconcile {
    #[command(flatten)]
    sender: Sender,
}

/// Forget the highest election id, so that the next executor to report is heeded
///
/// Stop the executor that has that id first, or it takes over again.
#[derive(Args)]
#[command(after_help = "Example:\n  cablesleep reset-election")]
pub struct ResetElection {
    #[command(flatten)]
    sender: Sender,
}

/// Apply a batch of edits, whole or not at all
#[derive(Args)]
#[command(after_help = r#"Example:
  echo '{"putNodes": [{"id": "oslo"}], "drain": ["lon-ams"]}' | cablesleep change -"#)]
pub struct ChangeCommand {
    /// The API's `Edits` message as JSON, or - for standard input
    file: PathBuf,
    /// Make the change even if it cuts paths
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
            LinkAction::Drain { id, wait, timeout, force } => {
                let code = sender
                    .edit(pb::Edits { drain: vec![id.clone()], force, ..Default::default() }, None)
                    .await?;
                if wait && !sender.dry_run {
                    let limit = timeout.map_or(Duration::MAX, Duration::from);
                    let Ok(waited) = tokio::time::timeout(limit, wait_until_empty(&sender, &id)).await else {
                        eprintln!("link {id} is not empty yet; `cablesleep explain link {id}` says why");
                        return Ok(SHORT.into());
                    };
                    waited?;
                }
                Ok(code)
            }
        }
    }
}

async fn wait_until_empty(sender: &Sender, id: &str) -> Result<(), Failure> {
    let (mut replica, mut told) = (Replica::default(), 0);
    watch::follow(&sender.remote, |message| {
        if !replica.apply(message)? {
            return Ok(ControlFlow::Continue(()));
        }
        let plan = replica.plan();
        let link = plan
            .network()
            .find_link(id)
            .filter(|&link| plan.link(link).drained)
            .ok_or_else(|| format!("link {id} is not drained any more"))?;
        let takes = |lsp: &&LspPlan| lsp.held().flat_map(Route::hops).any(|hop| hop.link() == link);
        let left = plan.lsps().filter(takes).count();
        if left > 0 && std::mem::replace(&mut told, left) != left {
            eprintln!("waiting for {} to leave", counted(left, "LSP"));
        }
        Ok(if left > 0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    })
    .await?;
    if sender.is_read() {
        writeln!(io::stdout(), "Link {id} is empty.")?;
        output::write_summary(&mut io::stdout(), &encode::summary(&replica.plan().summary()))?;
    }
    Ok(())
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

impl LspCommand {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let sender = self.sender;
        let set = match self.action {
            LspAction::Set(set) => set,
            LspAction::Delete { ids } => {
                return sender.edit(pb::Edits { delete_lsps: ids, ..Default::default() }, None).await;
            }
        };
        let (id, code) = (&set.id, set.send(&sender).await?);
        // The change has been made, whatever comes of asking about it.
        if sender.is_read()
            && let Ok(Some(lsp)) = sender.remote.lsp(id).await
        {
            let (rate, got) = (Rate(lsp.bandwidth_bps).rounded(), output::describe(&lsp));
            let label = if lsp.active.is_some() { "protection: " } else { "" };
            writeln!(io::stdout(), "{id}: {rate} from {} to {}; {label}{got}", lsp.source, lsp.target)?;
        }
        Ok(code)
    }
}

impl SetLsp {
    async fn send(&self, sender: &Sender) -> Result<ExitCode, Failure> {
        let mut edits = pb::Edits { force: self.force, ..Default::default() };
        match sender.remote.lsp(&self.id).await? {
            Some(_) => edits.patch_lsps.push(self.patch()),
            None => edits.put_lsps.push(self.whole().ok_or_else(|| {
                format!("there is no LSP {:?} yet; to add it, give --from, --to and --bandwidth", self.id)
            })?),
        }
        sender.edit(edits, None).await
    }

    fn patch(&self) -> pb::LspPatch {
        pb::LspPatch {
            id: self.id.clone(),
            source: self.from.clone(),
            target: self.to.clone(),
            bandwidth_bps: self.bandwidth.map(|rate| rate.0),
            protection: self.protection.map(encode::protection).unwrap_or_default().into(),
            strict: self.strict,
            priority: self.priority,
            max_latency_us: self.max_latency.map(|time| time.0),
        }
    }

    fn whole(&self) -> Option<pb::Lsp> {
        let patch = self.patch();
        Some(pb::Lsp {
            id: patch.id,
            source: patch.source?,
            target: patch.target?,
            bandwidth_bps: patch.bandwidth_bps?,
            protection: patch.protection,
            strict: patch.strict.unwrap_or_default(),
            priority: patch.priority.unwrap_or_default(),
            max_latency_us: patch.max_latency_us.filter(|&time| time > 0),
            ..Default::default()
        })
    }
}

impl PolicyCommand {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let policy = pb::Policy {
            max_utilization: self.max_utilization.map(Ratio::as_f64),
            backup: self.backup.map(encode::backup).unwrap_or_default().into(),
            keep_connected: self.keep_connected,
            max_stretch: self.max_stretch.map(Ratio::as_f64),
        };
        self.sender
            .edit(pb::Edits { policy: Some(policy), force: self.force, ..Default::default() }, None)
            .await
    }
}

impl WakeAll {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        self.sender
            .edit(pb::Edits { wake_all: Some(self.switch == Switch::On), ..Default::default() }, None)
            .await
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
