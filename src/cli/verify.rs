//! `verify`: an independent check of a plan's JSON.

use std::collections::HashMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;

use super::input::InputArgs;
use super::{Failure, output, summary};
use crate::daemon::backup;
use crate::formats::text;
use crate::model::{LspPlan, Plan};
use crate::wire::{Replica, encode, proto as pb};

/// Check that a plan is safe
///
/// A plan holds its own inputs, so it can be checked alone. Exits 0 for a valid plan, 3 for a valid
/// plan that falls short, and 1 for an invalid one.
#[derive(Args)]
#[command(
    mut_args(InputArgs::need("network")),
    after_help = "Examples:
  cablesleep show --format json | cablesleep verify -
  cablesleep verify plan.json --network examples/backbone.toml"
)]
pub struct Verify {
    /// The plan as JSON or a backup, or - for standard input
    plan: PathBuf,
    /// Also check that it is a plan for this network file
    #[arg(long, value_name = "FILE")]
    network: Option<PathBuf>,
    #[command(flatten)]
    input: InputArgs,
}

impl Verify {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let text = read_text(&self.plan)?;
        if !text.trim_start().starts_with('{') {
            return Err(
                "this is no plan in JSON; make one of a network file with `plan --format json`".into()
            );
        }
        let message: pb::Plan =
            if backup::is_one(&text) { backup::file(&text)?.plan } else { parse_json(&self.plan, &text)? };
        let stated = message.summary.ok_or("this is not a plan: it has no summary")?;
        let plan = Replica::assemble([message]).map_err(|bad| format!("invalid plan: {bad}"))?;
        crate::verify::verify(&plan).map_err(|violation| format!("invalid plan: {violation}"))?;
        let summary = encode::summary(&plan.summary());
        if stated != summary && stated != as_in_first_release(summary) {
            return Err("invalid plan: its summary does not match its cables and LSPs".into());
        }
        if let Some(file) = &self.network
            && let Some(what) = difference(&plan, &self.input.read(file)?)
        {
            return Err(format!("the plan is not for {}: they differ in {what}", file.display()).into());
        }
        writeln!(io::stdout(), "The plan is valid.")?;
        summary::write_summary(&mut io::stdout(), &summary)?;
        Ok(output::exit_code(&plan))
    }
}

/// The plans and backups of 0.1.0 state only these totals.
fn as_in_first_release(all: pb::Summary) -> pb::Summary {
    pb::Summary {
        cables_on: all.cables_on,
        cables_total: all.cables_total,
        cables_waking: all.cables_waking,
        cables_failed: all.cables_failed,
        objective_unit: all.objective_unit,
        objective: all.objective,
        objective_all_on: all.objective_all_on,
        lower_bound: all.lower_bound,
        lsps_total: all.lsps_total,
        lsps_unplaced: all.lsps_unplaced,
        lsps_exposed: all.lsps_exposed,
        lsps_short: all.lsps_short,
        lsps_moving: all.lsps_moving,
        lsps_late: all.lsps_late,
        ..Default::default()
    }
}

/// Reads a text file, or for `-` standard input.
pub fn read_text(path: &Path) -> Result<String, Failure> {
    Ok(if path == Path::new("-") { io::read_to_string(io::stdin())? } else { text::load(path)? })
}

pub fn read_json<T: serde::de::DeserializeOwned>(path: &Path) -> Result<T, Failure> {
    parse_json(path, &read_text(path)?)
}

fn parse_json<T: serde::de::DeserializeOwned>(path: &Path, text: &str) -> Result<T, Failure> {
    let blame = |error: &dyn std::fmt::Display| format!("{}: {error}", path.display());
    let mut json = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut json).map_err(|error| blame(&error))?;
    json.end().map_err(|error| blame(&error))?;
    Ok(value)
}

fn difference(plan: &Plan, file: &Plan) -> Option<String> {
    let (ours, theirs) = (plan.network(), file.network());
    let mut planned: HashMap<_, _> =
        plan.lsps().filter(|lsp| !lsp.deleted).map(|lsp| (&lsp.lsp.id, lsp)).collect();
    let is_alike = |a: &LspPlan, b: &LspPlan| a.lsp == b.lsp && (!a.lsp.fixed || a.route == b.route);
    let mut differs = |lsp: &LspPlan| !planned.remove(&lsp.lsp.id).is_some_and(|other| is_alike(lsp, other));
    let lsp = file.lsps().find(|lsp| differs(lsp)).map(|lsp| &lsp.lsp.id);
    let link = ours.links().iter().zip(theirs.links()).find(|(a, b)| a != b);
    let whole = |differs: bool, what: &str| differs.then(|| what.to_owned());
    link.map(|(link, _)| format!("link {}", link.id))
        .or_else(|| whole(ours != theirs, "their nodes, links or power groups"))
        .or_else(|| lsp.or(planned.into_keys().min()).map(|id| format!("LSP {id}")))
        .or_else(|| whole(plan.policy() != file.policy(), "the policy"))
}
