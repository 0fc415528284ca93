//! `lsp set` and `lsp delete`.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Args, Subcommand};

use super::change::Sender;
use super::{Failure, output, word};
use crate::model::{Micros, Protection, Rate};
use crate::proto as pb;
use crate::wire::encode;

/// Add, change or delete an LSP
#[derive(Args)]
#[command(after_help = "Examples:
  cablesleep lsp set video --from london --to milan --bandwidth 40G --protection node
  cablesleep lsp set video --bandwidth 80G --dry-run
  cablesleep lsp set theirs --from london --to paris --bandwidth 10G --fixed --active lon-par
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
    Set(Box<SetLsp>),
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
    /// The failures to survive: none, link, node, srlg or node-srlg [default: link]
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
    /// The most links on either path; 0 lifts the limit
    #[arg(long, value_name = "N")]
    max_hops: Option<u32>,
    /// The link groups that both paths must avoid; '' for none
    #[arg(long, value_name = "GROUP,...", value_delimiter = ',')]
    exclude_groups: Option<Vec<String>>,
    /// Its paths belong to someone else: reserve them, keep them powered and never change them
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    fixed: Option<bool>,
    /// The active path of a fixed LSP, from source to target. It replaces both paths
    #[arg(long, value_name = "LINK,...", value_delimiter = ',')]
    active: Option<Vec<String>>,
    /// The backup that goes with --active
    #[arg(long, value_name = "LINK,...", value_delimiter = ',', requires = "active")]
    backup: Option<Vec<String>>,
    /// Make the change even if the cables that are up cannot hold all paths after it
    #[arg(long)]
    force: bool,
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
            None if self.active.is_some() && self.fixed != Some(true) => {
                return Err("only a fixed LSP is given its paths; add --fixed".into());
            }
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
            max_hops: self.max_hops,
            exclude_groups: self.exclude_groups.clone().map(|mut groups| {
                groups.retain(|group| !group.is_empty());
                pb::GroupList { groups }
            }),
            fixed: self.fixed,
            active: self.active.clone().map(|links| pb::Path { links }),
            backup: self.backup.clone().map(|links| pb::Path { links }),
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
            max_hops: patch.max_hops.filter(|&hops| hops > 0),
            exclude_groups: patch.exclude_groups.unwrap_or_default().groups,
            fixed: patch.fixed.unwrap_or_default(),
            active: patch.active,
            backup: patch.backup,
            ..Default::default()
        })
    }
}
