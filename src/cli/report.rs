//! `report`: telling a daemon what the network did.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::change::Sender;
use super::{Failure, verify};

/// Send measured loads, observations and results of commands, as an executor does
///
/// A result needs the id of its command, which is the `command` beside it in `show --format json`.
#[derive(Args)]
#[command(after_help = r#"Examples:
  echo '{"measurements": [{"link": "lon-ams", "from": "london", "bps": "250000000000"}]}' | cablesleep report -
  echo '{"observations": [{"element": {"link": "lon-ams"}, "up": false}]}' | cablesleep report -
  echo '{"electionId": 1, "results": [{"cable": "lon-ams/2", "command": 7}]}' | cablesleep report -"#)]
pub struct Report {
    /// The API's `ReportRequest` message as JSON, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    sender: Sender,
}

impl Report {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        self.sender.report(verify::read_json(&self.file)?).await
    }
}
