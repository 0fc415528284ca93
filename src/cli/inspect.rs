//! `status`, `show` and `explain`: questions to a daemon.

use std::io::Write;
use std::process::ExitCode;

use clap::{Args, ValueEnum};

use super::Failure;
use super::client::{Client, Found, Remote};
use super::output::{self, Format, PlanOutput, plain};
use crate::proto::{self as pb, element::Kind, explain_request::Subject};

/// Show a daemon's health and saving at a glance
///
/// Exits 0 if it serves, and 3 if it is degraded or a standby with no leader.
#[derive(Args)]
#[command(after_help = "Example:\n  cablesleep status --server http://10.0.0.1:7411,http://10.0.0.2:7411")]
pub struct Status {
    /// How to print it
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// Print the plan in force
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
}

impl Status {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let Found { url, status, .. } = self.remote.survey().await?;
        self.format.print(&status, |out| {
            let health = plain(status.health().as_str_name(), "HEALTH");
            let detail = [&status.detail, &status.leader]
                .into_iter()
                .find(|text| !text.is_empty())
                .map(|text| format!(": {text}"));
            writeln!(
                out,
                "Daemon  {url}, version {}, {health}{}",
                status.version,
                detail.unwrap_or_default()
            )?;
            let executor = match (status.executor_present, status.rollout()) {
                (true, _) => ", with an executor",
                (false, pb::Rollout::Confirmed) => ", with no executor, so nothing sleeps",
                (false, _) => "",
            };
            let plan = status.plan.clone().unwrap_or_default();
            let state = if plan.wake_all {
                ", all cables held awake"
            } else if plan.optimized {
                ", optimised"
            } else {
                ""
            };
            writeln!(
                out,
                "Plan    revision {}{state}; {} rollout{executor}",
                plan.revision,
                plain(status.rollout().as_str_name(), "ROLLOUT")
            )?;
            output::write_summary(out, &plan.summary.unwrap_or_default())?;
            if !plan.down.is_empty() {
                writeln!(
                    out,
                    "Down    {}",
                    plan.down
                        .iter()
                        .flat_map(|element| &element.kind)
                        .map(name)
                        .collect::<Vec<_>>()
                        .join(", ")
                )?;
            }
            Ok(())
        })?;
        Ok(ExitCode::from(if status.health() == pb::Health::Serving { 0 } else { 3 }))
    }
}

fn name(element: &Kind) -> String {
    match element {
        Kind::Link(id) => format!("link {id}"),
        Kind::Node(id) => format!("node {id}"),
        Kind::Srlg(id) => format!("SRLG {id}"),
        Kind::Cable(id) => format!("cable {id}"),
    }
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
