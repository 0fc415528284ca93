//! Sending edits and observations to a daemon, for real or as a dry run.

use std::collections::HashSet;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::Args;

use super::Failure;
use super::client::{self, Client, Remote};
use super::output::{self, Format, plain};
use super::{audit, summary};
use crate::formats::counted;
use crate::model::Rate;
use crate::proto as pb;

/// In text, a dry run lists so many LSPs for each kind of effect, the worst kind first.
const LSPS_LISTED: usize = 20;
/// And the reasons of so many links that would wake.
const LINKS_LISTED: usize = 10;

#[derive(Args)]
pub struct Sender {
    /// Say what would move, wake, sleep or lose protection, and change nothing
    #[arg(long, global = true)]
    pub dry_run: bool,
    /// How to print the answer
    #[arg(long, global = true, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    pub remote: Remote,
}

impl Sender {
    pub async fn edit(&self, edits: pb::Edits, if_input_version: Option<u64>) -> Result<ExitCode, Failure> {
        if self.dry_run {
            let is_guarded = !edits.drain.is_empty() && !edits.force;
            let strands = |effect: &pb::LspEffect| effect.effect() == pb::Effect::Stranded;
            let forecast = self.suppose(edits, Vec::new(), if_input_version).await?;
            if is_guarded && forecast.lsps.iter().any(strands) {
                return Err("the drain would strand LSPs, and so be refused without --force".into());
            }
            return Ok(ExitCode::SUCCESS);
        }
        let request =
            pb::ChangeRequest { edits: Some(edits), request_id: client::request_id(), if_input_version };
        let answer = self
            .remote
            .call(async |client: &mut Client| client.change(request.clone()).await)
            .await?
            .into_inner();
        self.acknowledge(&answer, answer.revision)
    }

    pub async fn report(&self, mut request: pb::ReportRequest) -> Result<ExitCode, Failure> {
        if self.dry_run {
            if !request.measurements.is_empty() {
                return Err(
                    "a dry run supposes that loads stay as they are; leave out the measurements".into()
                );
            }
            if !request.results.is_empty() {
                return Err(
                    "a dry run supposes that every command is carried out; leave out the results".into()
                );
            }
            let pb::ReportRequest { patch_links, patch_nodes, observations, .. } = request;
            self.suppose(pb::Edits { patch_links, patch_nodes, ..Default::default() }, observations, None)
                .await?;
            return Ok(ExitCode::SUCCESS);
        }
        if request.request_id.is_empty() {
            request.request_id = client::request_id();
        }
        let answer = self
            .remote
            .call(async |client: &mut Client| client.report(request.clone()).await)
            .await?
            .into_inner();
        self.acknowledge(&answer, answer.revision)
    }

    pub fn acknowledge(&self, answer: &impl serde::Serialize, revision: u64) -> Result<ExitCode, Failure> {
        self.format.print(answer, |out| writeln!(out, "Recorded in revision {revision}."))
    }

    /// Whether a person reads the answer to a real change, and may be told more.
    pub fn is_read(&self) -> bool {
        self.format == Format::Text && !self.dry_run
    }

    /// Prints a forecast, and returns it.
    pub async fn suppose(
        &self,
        edits: pb::Edits,
        observations: Vec<pb::Observation>,
        if_input_version: Option<u64>,
    ) -> Result<pb::DryRunResponse, Failure> {
        let request = pb::DryRunRequest { edits: Some(edits), observations, if_input_version };
        let parts = self
            .remote
            .call(async |client: &mut Client| client::collect(client.dry_run(request.clone()).await?).await)
            .await?;
        let join = |mut whole: pb::DryRunResponse, part: pb::DryRunResponse| {
            whole.wake.extend(part.wake);
            whole.sleep.extend(part.sleep);
            whole.reasons.extend(part.reasons);
            whole.lsps.extend(part.lsps);
            whole.loads.extend(part.loads);
            whole
        };
        let answer = parts.into_iter().reduce(join).unwrap_or_default();
        self.format.print(&answer, |out| write_forecast(out, &answer))?;
        Ok(answer)
    }
}

fn write_loads(out: &mut impl Write, forecast: &pb::DryRunResponse) -> io::Result<()> {
    if forecast.loads.is_empty() {
        return Ok(());
    }
    let mut seen = HashSet::new();
    let rows = forecast.loads.iter().filter(|load| seen.insert(&load.link)).map(|load| {
        let [link, worst, share] = audit::describe(load);
        [link, Rate(load.bps).rounded(), worst, share]
    });
    output::write_table(out, ["FULLER DIRECTION", "NOW", "AT MOST", "OF CABLES UP"], rows.collect())?;
    writeln!(out, "Basis   {}", forecast.basis)
}

fn write_forecast(out: &mut impl Write, forecast: &pb::DryRunResponse) -> io::Result<()> {
    let mut effects: Vec<&pb::LspEffect> = forecast.lsps.iter().collect();
    effects.sort_by_key(|effect| std::cmp::Reverse(effect.effect));
    let path =
        |path: &Option<pb::Path>| path.as_ref().map_or_else(|| "-".to_owned(), |path| path.links.join(" "));
    let name = |effect: pb::Effect| plain(effect.as_str_name(), "EFFECT");
    let kinds = effects.chunk_by(|a, b| a.effect == b.effect);
    let rows = kinds.clone().flat_map(|same| same.iter().take(LSPS_LISTED)).filter_map(|effect| {
        let lsp = effect.lsp.as_ref()?;
        Some([
            lsp.id.clone(),
            name(effect.effect()),
            path(&lsp.active),
            path(&lsp.backup),
            output::describe(lsp),
        ])
    });
    output::write_table(out, ["LSP", "EFFECT", "ACTIVE", "BACKUP", "PROTECTION"], rows.collect())?;
    let unlisted: usize = kinds.clone().map(|same| same.len().saturating_sub(LSPS_LISTED)).sum();
    if unlisted > 0 {
        writeln!(out, "{} left out of this table; --format json lists all.\n", counted(unlisted, "LSP"))?;
    }
    write_loads(out, forecast)?;
    let counts: Vec<String> =
        kinds.map(|same| format!("{}: {}", name(same[0].effect()), same.len())).collect();
    for (label, items, separator) in
        [("LSPs", &counts, ", "), ("Wake", &forecast.wake, " "), ("Sleep", &forecast.sleep, " ")]
    {
        writeln!(
            out,
            "{label:8}{}",
            if items.is_empty() { "none".to_owned() } else { items.join(separator) }
        )?;
    }
    for (n, pb::WakeReason { link, reason }) in forecast.reasons.iter().take(LINKS_LISTED).enumerate() {
        writeln!(out, "{:8}{link}: {reason}", if n == 0 { "Why" } else { "" })?;
    }
    if let more @ 1.. = forecast.reasons.len().saturating_sub(LINKS_LISTED) {
        writeln!(out, "        and {}; --format json lists all", counted(more, "other link"))?;
    }
    writeln!(out, "Without {}", summary::saving(&forecast.before.unwrap_or_default()))?;
    writeln!(out, "With it {}", summary::saving(&forecast.after.unwrap_or_default()))?;
    writeln!(
        out,
        "Both are where revision {} would settle once every hold has passed. Nothing has been changed.",
        forecast.revision
    )
}
