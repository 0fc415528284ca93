//! `watch`: a daemon's revisions as they come, across restarts and failovers.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;

use super::Failure;
use super::client::{self, Remote};
use super::output::{Format, plain};
use super::summary;
use crate::proto::{self as pb, watch_response::Event};

const RECONNECT_PAUSE: Duration = Duration::from_millis(500);

/// In text, so many of a message's cable commands are named.
const CABLES_NAMED: usize = 6;

/// Print a daemon's revisions as they come, one line per message
///
/// It resumes where it was after a restart or a failover.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  cablesleep watch\n  cablesleep watch --format json | jq -c .update.plan.summary"
)]
pub struct Watch {
    /// How to print the messages
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

impl Watch {
    pub async fn run(self) -> Result<ExitCode, Failure> {
        let mut health = None;
        follow(&self.remote, |message| {
            self.format.print(&message, |out| write_text(out, &message, &mut health))?;
            Ok(ControlFlow::Continue(()))
        })
        .await?;
        Ok(ExitCode::SUCCESS)
    }
}

/// Hands each message to `take` until that breaks. The parts of a revision are held back until it
/// is whole, so that one cut off by a reconnection is not seen twice.
pub async fn follow(
    remote: &Remote,
    mut take: impl FnMut(pb::WatchResponse) -> Result<ControlFlow<()>, Failure>,
) -> Result<(), Failure> {
    let (mut client, mut cursor) = (remote.connect().await?.client, None);
    loop {
        let (mut stream, mut parts) = (
            client.watch(pb::WatchRequest { cursor: cursor.clone() }).await.map(tonic::Response::into_inner),
            Vec::new(),
        );
        let status = loop {
            let message = match &mut stream {
                Ok(stream) => stream.message().await,
                Err(status) => Err(status.clone()),
            };
            let message = match message {
                Ok(Some(message)) => message,
                Ok(None) => break tonic::Status::unavailable("the daemon ended the watch"),
                Err(status) => break status,
            };
            let is_whole = match &message.event {
                Some(Event::Update(update)) => {
                    update.cursor.as_ref().map(|reached| cursor = Some(reached.clone())).is_some()
                }
                _ => true,
            };
            parts.push(message);
            for message in parts.drain(..if is_whole { parts.len() } else { 0 }) {
                if take(message)?.is_break() {
                    return Ok(());
                }
            }
        };
        if !client::is_passing(&status) {
            return Err(client::describe(&status).into());
        }
        note!("the watch was cut ({}); reconnecting", client::describe(&status));
        client = loop {
            tokio::time::sleep(RECONNECT_PAUSE).await;
            if let Ok(found) = remote.connect().await {
                break found.client;
            }
        };
    }
}

/// Heartbeats are shown only when the health in them changes.
fn write_text(
    out: &mut impl Write,
    message: &pb::WatchResponse,
    health: &mut Option<pb::Health>,
) -> io::Result<()> {
    let update = match &message.event {
        Some(Event::Update(update)) => update,
        Some(Event::Heartbeat(beat)) if health.replace(beat.health()) != Some(beat.health()) => {
            return writeln!(out, "the daemon is {}", plain(beat.health().as_str_name(), "HEALTH"));
        }
        Some(Event::Resync(resync)) => return writeln!(out, "starting again: {}", resync.reason),
        _ => return Ok(()),
    };
    let Some((plan, summary)) = update.plan.as_ref().and_then(|plan| Some((plan, plan.summary.as_ref()?)))
    else {
        return Ok(());
    };
    let mut phrases = vec![summary::saving(summary)];
    if !update.snapshot {
        for (verb, on) in [("wake", true), ("sleep", false)] {
            let cables = plan
                .links
                .iter()
                .flat_map(|link| &link.cables)
                .filter(|cable| cable.command == plan.revision && cable.on == on);
            let ids: Vec<&str> = cables.map(|cable| cable.id.as_str()).collect();
            let more = if ids.len() > CABLES_NAMED {
                format!(" and {} more", ids.len() - CABLES_NAMED)
            } else {
                String::new()
            };
            phrases.extend(
                (!ids.is_empty())
                    .then(|| format!("{verb} {}{more}", ids[..ids.len().min(CABLES_NAMED)].join(" "))),
            );
        }
        let troubled = plan.links.iter().filter(|link| link.state() != pb::LinkState::Up).take(CABLES_NAMED);
        phrases.extend(
            troubled.map(|link| format!("{} {}", link.id, plain(link.state().as_str_name(), "LINK_STATE"))),
        );
    }
    for (count, noun, state) in [
        (summary.cables_waking, "cable", "waking"),
        (summary.cables_sleeping, "cable", "going to sleep"),
        (summary.lsps_moving, "LSP", "moving"),
        (summary.lsps_short, "LSP", "short"),
    ] {
        phrases.extend(
            (count > 0).then(|| format!("{} {state}", crate::formats::counted(count as usize, noun))),
        );
    }
    writeln!(
        out,
        "{} {}: {}",
        if update.snapshot { "snapshot" } else { "revision" },
        plan.revision,
        phrases.join("; ")
    )
}
