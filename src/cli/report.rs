//! `load` and `report`: telling a daemon what the network is, and what it did.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use prost::Message;

use super::change::{self, Sender};
use super::client::{self, Client, Remote};
use super::input::InputArgs;
use super::output::Format;
use super::{Failure, verify};
use crate::{proto as pb, wire};

/// Replace a daemon's network and LSPs with those of a file
///
/// Cables and LSPs that it already knows keep their states and paths.
#[derive(Args)]
#[command(after_help = "Example:\n  cablesleep load links.csv --demands tonight.csv")]
pub struct Load {
    /// The network file
    file: PathBuf,
    /// Refuse unless the inputs are still at this version
    #[arg(long, value_name = "N")]
    if_input_version: Option<u64>,
    /// How to print the answer
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    remote: Remote,
}

/// Send observations and results of commands, as an executor does
#[derive(Args)]
#[command(after_help = r#"Example:
  echo '{"electionId": 1, "results": [{"cable": "lon-ams/2", "command": 7}]}' | cablesleep report -"#)]
pub struct Report {
    /// The API's `ReportRequest` message as JSON, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    sender: Sender,
}

impl Load {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let (found, request_id, mut parts) = (self.input.read(&self.file)?, client::request_id(), Vec::new());
        for part in wire::plan_parts(&found, &found.summary()) {
            parts.push(pb::LoadRequest {
                plan: pb::GetPlanResponse::decode(part.0)?.plan,
                request_id: request_id.clone(),
                if_input_version: self.if_input_version,
                last: false,
            });
        }
        parts.push(pb::LoadRequest { last: true, ..Default::default() });
        let answer = self
            .remote
            .call(async |client: &mut Client| client.load(futures_util::stream::iter(parts.clone())).await)
            .await?
            .into_inner();
        change::acknowledge(self.format, &answer, answer.revision)
    }
}

impl Report {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        self.sender.report(verify::read_json(&self.file)?).await
    }
}
