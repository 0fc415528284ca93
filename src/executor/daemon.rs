//! The session with whichever daemon leads: a watch that never ends, reports and changes.

use std::convert::Infallible;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tonic::{Code, Status};
use tonic_types::StatusExt;

use super::changes;
use super::rules::{DaemonEvent, Edit, Outcome, Report, Subject};
use crate::wire::client::{Client, describe};
use crate::wire::proto::watch_response::Event;
use crate::wire::{Replica, encode, proto as pb};

const RETRY: Duration = Duration::from_millis(500);
/// A frozen daemon breaks no watch, so one that takes longer over a report is left.
const ANSWER_TIME: Duration = Duration::from_secs(5);

/// Finds the daemon that leads, or failing that any that answers.
pub(crate) type Dial =
    Box<dyn Fn() -> BoxFuture<'static, Result<(Client, pb::GetStatusResponse), String>> + Send + Sync>;

pub(super) enum News {
    /// Reports, with times since 1970, and changes go here until [`DaemonEvent::Lost`].
    Connected(mpsc::UnboundedSender<Report>, mpsc::UnboundedSender<Vec<Edit>>),
    Event(DaemonEvent),
}

pub(super) struct Follower {
    pub dial: Dial,
    /// A watch that is silent for this long is given up.
    pub patience: Duration,
    pub news: mpsc::Sender<News>,
}

impl Follower {
    pub async fn run(self) {
        let (mut replica, mut last_fault) = (Replica::default(), String::new());
        loop {
            let Err(fault) = self.session(&mut replica, &mut last_fault).await;
            if std::mem::replace(&mut last_fault, fault) != last_fault {
                tracing::warn!(why = last_fault.lines().next(), "out of touch with the daemon");
            }
            self.tell(DaemonEvent::Lost).await;
            tokio::time::sleep(RETRY).await;
        }
    }

    async fn tell(&self, event: DaemonEvent) {
        let _ = self.news.send(News::Event(event)).await;
    }

    async fn session(&self, replica: &mut Replica, last_fault: &mut String) -> Result<Infallible, String> {
        let (mut client, status) = (self.dial)().await?;
        match status.health() {
            pb::Health::Serving => {}
            pb::Health::Degraded => {
                self.tell(DaemonEvent::Degraded).await;
                return Err(format!("it is degraded: {}", status.detail));
            }
            _ => return Err("no daemon leads".to_owned()),
        }
        if status.rollout() == pb::Rollout::Advisory {
            self.tell(DaemonEvent::Advisory).await;
        }
        let ((to_report, mut reports), (to_change, mut edits)) =
            (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        let _ = self.news.send(News::Connected(to_report, to_change)).await;
        let (mut reporter, mut changer) = (client.clone(), client.clone());
        let change = async {
            while let Some(edits) = edits.recv().await {
                self.tell(changes::make(&mut changer, &edits).await?).await;
            }
            std::future::pending().await
        };
        let report = async {
            while let Some(report) = reports.recv().await {
                match send(&mut reporter, report).await {
                    Ok(()) => self.tell(DaemonEvent::ReportTaken).await,
                    Err(status) if status.code() == Code::FailedPrecondition => {
                        self.tell(DaemonEvent::Superseded).await;
                        return Err(describe(&status));
                    }
                    Err(status) => return Err(format!("a report was not taken: {}", describe(&status))),
                }
                last_fault.clear();
            }
            // The executor is ending.
            std::future::pending().await
        };
        tokio::select! {
            ended = self.watch(&mut client, replica) => ended,
            ended = report => ended,
            ended = change => ended,
        }
    }

    async fn watch(&self, client: &mut Client, replica: &mut Replica) -> Result<Infallible, String> {
        let (silent, broken) = (|_| "its watch is silent".to_owned(), |status| describe(&status));
        let mut watch = timeout(self.patience, client.watch(replica.resume()))
            .await
            .map_err(silent)?
            .map_err(broken)?
            .into_inner();
        loop {
            let message = timeout(self.patience, watch.message()).await.map_err(silent)?.map_err(broken)?;
            let message = message.ok_or("it ended the watch")?;
            match &message.event {
                Some(Event::Heartbeat(beat)) => match beat.health() {
                    pb::Health::Serving => self.tell(DaemonEvent::Heartbeat).await,
                    // One that is cut off from a shared store cannot know its successor, so look for that.
                    _ => return Err("it no longer serves".to_owned()),
                },
                Some(Event::Update(update)) => {
                    let store = update.cursor.as_ref().map(|cursor| cursor.store_id.as_str().into());
                    replica.apply(message).map_err(|bad| format!("its plan cannot be used: {bad}"))?;
                    if let Some(store) = store {
                        self.tell(DaemonEvent::Plan(replica.plan().clone(), store)).await;
                    }
                }
                _ => drop(replica.resume()),
            }
        }
    }
}

/// Sends a report, less any items of which the daemon no longer knows.
async fn send(client: &mut Client, report: Report) -> Result<(), Status> {
    let result = |Outcome { subject, command, refusal }| pb::CommandResult {
        subject: Some(match subject {
            Subject::Cable(id) => pb::command_result::Subject::Cable(id.to_string()),
            Subject::Lsp(id) => pb::command_result::Subject::Lsp(id.to_string()),
        }),
        command,
        refused: refusal.is_some(),
        reason: refusal.unwrap_or_default(),
    };
    let observations = report.observations.iter();
    let loads = report.loads.iter();
    let mut request = pb::ReportRequest {
        election_id: report.election_id,
        results: report.results.into_iter().map(result).collect(),
        observations: observations
            .map(|(element, up)| pb::Observation { element: Some(encode::element(element)), up: Some(*up) })
            .collect(),
        measurements: loads
            .map(|load| pb::Measurement {
                lsp_bps: None,
                link: (&load.link).into(),
                from: (&load.from).into(),
                bps: Some(load.rate.0),
                time_us: Some(load.time.0),
            })
            .collect(),
        patch_links: Vec::from_iter(report.links.iter().map(|link| pb::LinkPatch {
            id: (&link.id).into(),
            metric: link.metrics.map(|metrics| metrics.map_or(0, |[forth, _]| forth)),
            reverse_metric: link.metrics.flatten().map(|[_, back]| back),
            cost_follows_members: link.cost_follows_members.then_some(true),
        })),
        patch_nodes: Vec::from_iter(report.nodes.iter().map(|node| pb::NodePatch {
            id: (&node.id).into(),
            overload: node.overload,
            weighted_ecmp: node.weighted_ecmp,
        })),
        ..Default::default()
    };
    loop {
        let late = |_| Status::deadline_exceeded(format!("no answer within {ANSWER_TIME:?}"));
        let Err(status) = timeout(ANSWER_TIME, client.report(request.clone())).await.map_err(late)? else {
            return Ok(());
        };
        let field = status.get_details_bad_request().and_then(|bad| bad.field_violations.into_iter().next());
        let item = field.as_ref().and_then(|violation| {
            let (list, rest) = violation.field.split_once('[')?;
            Some((list, rest.split_once(']')?.0.parse::<usize>().ok()?))
        });
        match item {
            Some(("results", n)) if n < request.results.len() => drop(request.results.remove(n)),
            Some(("observations", n)) if n < request.observations.len() => {
                drop(request.observations.remove(n))
            }
            Some(("measurements", n)) if n < request.measurements.len() => {
                drop(request.measurements.remove(n))
            }
            Some(("patch_links", n)) if n < request.patch_links.len() => drop(request.patch_links.remove(n)),
            Some(("patch_nodes", n)) if n < request.patch_nodes.len() => drop(request.patch_nodes.remove(n)),
            _ => return Err(status),
        }
    }
}
