//! `status`, `show` and `explain`: questions to a daemon.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Args, ValueEnum};

use super::Failure;
use super::client::{Client, Found, Remote};
use super::output::{self, Format, PlanOutput, plain};
use super::summary;
use crate::formats::counted;
use crate::model::{Invalid, Network};
use crate::proto::{self as pb, explain_request::Subject};

const BOTTLENECKS_NAMED: usize = 10;

/// Show a daemon's health and saving at a glance
///
/// Exits 0 if it serves, and 3 if it is degraded, is a standby with no leader, or has an executor that
/// leaves commands overdue.
#[derive(Args)]
#[command(after_help = "Example:\n  cablesleep status --server http://10.0.0.1:7411,http://10.0.0.2:7411")]
pub struct Status {
    /// How to print it
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// Print a daemon's current plan
#[derive(Args)]
#[command(after_help = "Examples:\n  cablesleep show --lsps\n  cablesleep show --format json | jq .summary")]
pub struct Show {
    #[command(flatten)]
    output: PlanOutput,
    #[command(flatten)]
    remote: Remote,
}

/// Say why an LSP has its paths, or what keeps a link's cables on
#[derive(Args)]
#[command(after_help = "Examples:\n  cablesleep explain link lon-ams\n  cablesleep explain lsp dub-to-par")]
pub struct Explain {
    /// What to explain
    kind: Explained,
    /// Its id
    id: String,
    /// How to print it
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Clone, Copy, ValueEnum)]
enum Explained {
    Lsp,
    Link,
    /// The link that has this cable
    Cable,
}

impl Status {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let Found { url, status, .. } = self.remote.survey().await?;
        let is_short = status.plan.as_ref().and_then(|plan| plan.summary).is_some_and(|it| it.lsps_short > 0);
        // A status is worth printing even from a daemon that cannot give its plan.
        let plan = if is_short && self.format == Format::Text && status.health() == pb::Health::Serving {
            self.remote.plan().await.ok()
        } else {
            None
        };
        self.format.print(&status, |out| {
            write_status(out, &url, &status)?;
            plan.iter().try_for_each(|plan| summary::write_bottlenecks(out, plan, BOTTLENECKS_NAMED))
        })?;
        let is_stuck = status.executor_present && status.overdue_lsps.len() + status.overdue_cables.len() > 0;
        Ok(ExitCode::from(if status.health() == pb::Health::Serving && !is_stuck { 0 } else { super::SHORT }))
    }
}

fn write_status(out: &mut impl Write, url: &str, status: &pb::GetStatusResponse) -> io::Result<()> {
    let health = plain(status.health().as_str_name(), "HEALTH");
    let detail = [&status.detail, &status.leader].into_iter().find(|text| !text.is_empty());
    let detail = detail.map(|text| format!(": {text}")).unwrap_or_default();
    writeln!(out, "Daemon  {url}, version {}, {health}{detail}", status.version)?;

    let plan = status.plan.clone().unwrap_or_default();
    let summary = plan.summary.unwrap_or_default();
    let executor = match (status.executor_present, status.rollout()) {
        (true, _) => ", with an executor",
        (false, pb::Rollout::Confirmed) => {
            ", with no executor, so no cable sleeps or wakes, and the counts below may be out of date"
        }
        (false, _) => "",
    };
    let state = match (plan.wake_all || plan.reconciling, plan.optimized) {
        (true, _) => ", all cables held awake",
        (false, true) => ", optimised",
        (false, false) => "",
    };
    let rollout = plain(status.rollout().as_str_name(), "ROLLOUT");
    writeln!(
        out,
        "Plan    revision {}, input version {}{state}; {rollout} rollout{executor}",
        plan.revision, plan.input_version
    )?;
    if plan.reconciling {
        writeln!(
            out,
            "Store   went back to an older state; nothing sleeps until every cable and LSP is confirmed again"
        )?;
    }
    writeln!(out, "Policy  {}", output::policy(&plan.policy.unwrap_or_default()))?;
    summary::write_summary(out, &summary)?;
    if status.cables_idle > 0 {
        let idle = counted(status.cables_idle as usize, "cable");
        writeln!(
            out,
            "Idle    {idle} not needed; these will sleep a few at a time, once control.sleep-hold has passed"
        )?;
    }
    if !plan.down.is_empty() {
        let names: Vec<_> = plan.down.iter().map(output::element).collect();
        writeln!(out, "Down    {}", names.join(", "))?;
    }
    let lists = [
        ("overloaded", &status.overloaded),
        ("recovering", &status.recovering),
        ("drained", &status.drained),
        ("held awake until they are measured in both directions", &status.stale),
        ("held awake, since a sleep would change their IGP metric or ECMP weight", &status.rigid),
    ];
    for (state, links) in lists {
        let Some(pb::LinkList { count: count @ 1.., ids }) = links else { continue };
        writeln!(out, "Links   {count} {state}: {}", abridge(ids, *count))?;
    }
    if let Some(igp) = &status.igp {
        write_igp(out, igp)?;
    }
    if !status.cables_sharing_ports.is_empty() {
        let cables = status.cables_sharing_ports.join(", ");
        writeln!(
            out,
            "Ports   these cables name the same ports, and stay on until that is corrected: {cables}"
        )?;
    }
    let overdue = [
        ("LSP", summary.lsps_overdue, &status.overdue_lsps),
        ("cable", summary.cables_overdue, &status.overdue_cables),
    ];
    for (noun, count, ids) in overdue.into_iter().filter(|(_, count, _)| *count > 0) {
        writeln!(
            out,
            "Overdue {} that the executor has refused or not confirmed: {}; `cablesleep explain {} ID` says why",
            counted(count as usize, noun),
            abridge(ids, count),
            noun.to_lowercase()
        )?;
    }
    Ok(())
}

fn write_igp(out: &mut impl Write, igp: &pb::IgpStatus) -> io::Result<()> {
    writeln!(out, "IGP     {}", igp.basis)?;
    for (n, pb::UnfitLink { link, reason, .. }) in igp.unfit.iter().enumerate() {
        writeln!(out, "{:8}{link}: {reason}", if n == 0 { "Unfit" } else { "" })?;
    }
    match (igp.links_unfit as usize).saturating_sub(igp.unfit.len()) {
        0 => Ok(()),
        more => writeln!(
            out,
            "        and {}; `cablesleep audit` lists every failure",
            counted(more, "other link")
        ),
    }
}

/// The first of so many ids.
fn abridge(ids: &[String], count: u32) -> String {
    ids.join(", ") + if ids.len() < count as usize { ", ..." } else { "" }
}

impl Show {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        self.output.print(&self.remote.plan().await?)?;
        Ok(ExitCode::SUCCESS)
    }
}

impl Explain {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let subject = match self.kind {
            Explained::Lsp => Subject::Lsp(self.id),
            Explained::Link => Subject::Link(self.id),
            Explained::Cable => Subject::Link(link_of(self.remote.plan().await?.network(), &self.id)?),
        };
        let request = pb::ExplainRequest { subject: Some(subject) };
        let answer = self
            .remote
            .call(async |client: &mut Client| client.explain(request.clone()).await)
            .await?
            .into_inner();
        self.format
            .print(&answer, |out| answer.reasons.iter().try_for_each(|reason| writeln!(out, "{reason}")))
    }
}

fn link_of(network: &Network, cable: &str) -> Result<String, String> {
    let (link, _) =
        network.find_cable(cable).ok_or_else(|| Invalid::unknown("cable", cable, network.cable_ids()))?;
    Ok(network.link(link).id.to_string())
}
