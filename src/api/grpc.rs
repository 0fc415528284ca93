//! The `cablesleep.v1` service.

use futures_util::stream::{self, BoxStream, StreamExt};
use prost::Message;
use tonic::{Request, Response, Status, Streaming};

use super::access::Caller;
use super::audit::{audit, describe_edits, describe_report};
use super::convert;
use crate::control::{explain_link, explain_lsp};
use crate::daemon::{self, Daemon, Download, Failure, Form, Role, Submission};
use crate::model::limits;
use crate::wire::decode::{self, BadField};
use crate::wire::{Encoded, encode, lsp_message, proto as pb};
use generated::cablesleep_service_server::{CablesleepService, CablesleepServiceServer};

#[allow(clippy::all, dead_code)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/server/cablesleep.v1.rs"));
}

/// The largest request. gRPC clients send any size by default, and a load can come in parts.
const MESSAGE_BYTES: usize = 32 << 20;
/// All parts of one load together.
const LOAD_BYTES: usize = 512 << 20;

/// gRPC's own names of its status codes, by number, as dashboards expect them.
const CODES: [&str; 17] = [
    "OK",
    "CANCELLED",
    "UNKNOWN",
    "INVALID_ARGUMENT",
    "DEADLINE_EXCEEDED",
    "NOT_FOUND",
    "ALREADY_EXISTS",
    "PERMISSION_DENIED",
    "RESOURCE_EXHAUSTED",
    "FAILED_PRECONDITION",
    "ABORTED",
    "OUT_OF_RANGE",
    "UNIMPLEMENTED",
    "INTERNAL",
    "UNAVAILABLE",
    "DATA_LOSS",
    "UNAUTHENTICATED",
];

pub(super) struct Service(Daemon);

type Answer<T> = Result<Response<T>, Status>;
type Answers<T> = BoxStream<'static, Result<T, Status>>;

pub(super) fn service(daemon: Daemon) -> CablesleepServiceServer<Service> {
    CablesleepServiceServer::new(Service(daemon)).max_decoding_message_size(MESSAGE_BYTES)
}

#[tonic::async_trait]
impl CablesleepService for Service {
    type GetPlanStream = Answers<Encoded>;
    type WatchStream = Answers<Encoded>;
    type DryRunStream = Answers<Encoded>;
    type AuditStream = Answers<Encoded>;

    async fn get_status(&self, _: Request<pb::GetStatusRequest>) -> Answer<pb::GetStatusResponse> {
        self.answer("GetStatus", async { Ok(convert::status(&self.0)) }).await
    }

    async fn get_plan(&self, request: Request<pb::GetPlanRequest>) -> Answer<Self::GetPlanStream> {
        let (only, published) = (request.into_inner().lsp, self.0.hub.published());
        self.answer("GetPlan", async {
            self.0.require_plan()?;
            if only.is_empty() {
                return Ok(send(self.0.download_plan(Form::Parts).await?));
            }
            let find = move || {
                let plan = &published.plan;
                let lsps = plan.lsps().filter(|lsp| *lsp.lsp.id == only);
                let lsps = lsps.map(|lsp| lsp_message(plan.network(), lsp)).collect();
                let plan = Some(pb::Plan { lsps, ..encode::header(plan, &published.summary) });
                Encoded(pb::GetPlanResponse { plan }.encode_to_vec().into())
            };
            Ok(stream::iter([Ok(self.0.compute(find).await?)]).boxed())
        })
        .await
    }

    async fn watch(&self, request: Request<pb::WatchRequest>) -> Answer<Self::WatchStream> {
        self.answer("Watch", async {
            // A viewer must not be able to wake every cable.
            let caller = caller(&request)?;
            let is_trusted = caller.has(Role::Operator) || caller.has(Role::Executor);
            let watcher = self.0.watch(request.into_inner().cursor, is_trusted)?;
            // tonic ends the stream at its first error.
            Ok(stream::unfold(watcher, async |mut watcher| {
                Some((watcher.next().await.map_err(Status::from), watcher))
            })
            .boxed())
        })
        .await
    }

    async fn explain(&self, request: Request<pb::ExplainRequest>) -> Answer<pb::ExplainResponse> {
        let (rationale, daemon) = (self.0.hub.rationale(), self.0.clone());
        let explain = move || {
            let plan = rationale.plan();
            let reasons = match request.into_inner().subject {
                Some(pb::explain_request::Subject::Lsp(id)) => {
                    explain_lsp(&plan, &id)?.into_iter().chain(daemon.reasons.of_lsp(&id)).collect()
                }
                Some(pb::explain_request::Subject::Link(id)) => {
                    let (lines, network) = (explain_link(&rationale, &id)?, plan.network());
                    let cables =
                        network.find_link(&id).into_iter().flat_map(|link| &network.link(link).cables);
                    lines
                        .into_iter()
                        .chain(cables.filter_map(|cable| daemon.reasons.of_cable(&cable.id)))
                        .collect()
                }
                None => Err(BadField::new("subject", "name an LSP or a link"))?,
            };
            Ok::<_, Failure>(pb::ExplainResponse { revision: plan.revision, reasons })
        };
        self.answer("Explain", async {
            self.0.require_plan()?;
            Ok(self.0.compute(explain).await??)
        })
        .await
    }

    async fn dry_run(&self, request: Request<pb::DryRunRequest>) -> Answer<Self::DryRunStream> {
        let pb::DryRunRequest { edits, observations, if_input_version } = request.into_inner();
        let edits = edits.unwrap_or_default();
        let run = async {
            let (changes, observations) = (convert::edits(&edits)?, convert::observations(&observations)?);
            let make = async {
                let forecast = self.0.forecast(changes, edits.policy, observations, if_input_version).await?;
                self.0.compute(move || convert::forecast(&forecast)).await
            };
            self.0.download(make).await.map(send)
        };
        self.answer("DryRun", async { Ok(run.await.map_err(|failure| failure.within("edits"))?) }).await
    }

    async fn audit(&self, request: Request<pb::AuditRequest>) -> Answer<Self::AuditStream> {
        let run = async {
            let protection = decode::protection("protection", request.into_inner().protection)?;
            let make =
                self.0.on_copy(None, move |controller, _| Ok(convert::audit(&controller.audit(protection))));
            self.0.download(make).await.map(send)
        };
        self.answer("Audit", async { Ok(run.await?) }).await
    }

    async fn change(&self, request: Request<pb::ChangeRequest>) -> Answer<pb::ChangeResponse> {
        let (caller, pb::ChangeRequest { edits, request_id, if_input_version }) =
            (caller(&request)?, request.into_inner());
        let edits = edits.unwrap_or_default();
        let run = async {
            let request = daemon::Request::Change(Box::new(convert::edits(&edits)?), edits.policy);
            self.0.submit(submission(request, request_id, &edits, if_input_version)?).await
        };
        self.answer("Change", async {
            let outcome = run.await.map_err(|failure| failure.within("edits"));
            let (revision, input_version) = audit(
                &caller,
                &describe_edits(&edits),
                outcome.map(|receipt| (receipt.revision, receipt.input_version)),
            )?;
            Ok(pb::ChangeResponse { revision, input_version })
        })
        .await
    }

    async fn load(&self, request: Request<Streaming<pb::LoadRequest>>) -> Answer<pb::LoadResponse> {
        let caller = caller(&request)?;
        self.answer("Load", async {
            self.0.require_serving().map_err(Status::from)?;
            let pb::LoadRequest { plan, request_id, if_input_version, force, validate_only, .. } =
                gather(request.into_inner()).await?;
            let plan = plan.unwrap_or_default();
            let what = format!(
                "load of {} nodes, {} links and {} LSPs{}",
                plan.nodes.len(),
                plan.links.len(),
                plan.lsps.len(),
                if force { "; forced" } else { "" }
            );
            let policy = self.0.hub.published().plan.policy;
            let check = move || {
                submission(
                    daemon::Request::Load {
                        found: convert::found(&plan, policy)?,
                        policy: plan.policy,
                        first: None,
                        force,
                    },
                    request_id,
                    &plan,
                    if_input_version,
                )
            };
            let run = async {
                let load = self.0.compute(check).await??;
                if validate_only { self.0.validate(load).await } else { self.0.submit(load).await }
            };
            let outcome = run.await.map_err(|failure| failure.within("plan"));
            let outcome = outcome.map(|receipt| (receipt.revision, receipt.input_version));
            let (revision, input_version) =
                if validate_only { outcome? } else { audit(&caller, &what, outcome)? };
            Ok(pb::LoadResponse { revision, input_version })
        })
        .await
    }

    async fn report(&self, request: Request<pb::ReportRequest>) -> Answer<pb::ReportResponse> {
        let (caller, report) = (caller(&request)?, request.into_inner());
        self.answer("Report", async {
            if !caller.has(Role::Executor) && report.election_id > 0 {
                caller.note_denial(&self.0, &format!("/{}/Report", super::SERVICE));
                return Err(Status::permission_denied("only an executor may give an election id"));
            }
            let run = async {
                self.0
                    .submit(submission(
                        daemon::Request::Report(convert::report(&report)?),
                        report.request_id.clone(),
                        &report,
                        None,
                    )?)
                    .await
            };
            let before = self.0.hub.published().plan.revision;
            let outcome = run.await.map(|receipt| (receipt.revision, receipt.input_version));
            if outcome.is_ok() {
                self.0.metrics.measurements.inc_by(report.measurements.len() as u64);
                self.0.reasons.note(&report.results);
            }
            // Heartbeats, measurements, and observations of what was known, would drown the log.
            let is_routine = |&(revision, _): &(u64, u64)| {
                revision == before
                    || report.results.len()
                        + report.observations.len()
                        + report.patch_links.len()
                        + report.patch_nodes.len()
                        == 0
            };
            let (revision, _) = outcome
                .as_ref()
                .ok()
                .copied()
                .filter(is_routine)
                .map_or_else(|| audit(&caller, &describe_report(&report), outcome), Ok)?;
            Ok(pb::ReportResponse { revision })
        })
        .await
    }
}

impl Service {
    async fn answer<T>(
        &self,
        method: &'static str,
        work: impl Future<Output = Result<T, Status>>,
    ) -> Answer<T> {
        let outcome = work.await;
        let code = outcome.as_ref().map_or_else(Status::code, |_| tonic::Code::Ok);
        let labels = [("method", method), ("code", CODES[code as usize])];
        self.0.metrics.requests.get_or_create(&labels).inc();
        outcome.map(Response::new)
    }
}

fn send(download: Download) -> Answers<Encoded> {
    download.into_stream().map(|part| Ok(Encoded(part?))).boxed()
}

fn caller<T>(request: &Request<T>) -> Result<Caller, Status> {
    request
        .extensions()
        .get()
        .cloned()
        .ok_or_else(|| Status::internal("the call did not pass the access check"))
}

fn submission(
    request: daemon::Request,
    request_id: String,
    content: &impl Message,
    if_input_version: Option<u64>,
) -> Result<Submission, Failure> {
    if request_id.len() > limits::ID_BYTES {
        return Err(
            BadField::new("request_id", format!("it is longer than {} bytes", limits::ID_BYTES)).into()
        );
    }
    let fingerprint = if request_id.is_empty() { 0 } else { crc32fast::hash(&content.encode_to_vec()) };
    Ok(Submission { request, request_id, fingerprint, if_input_version })
}

/// Joins the parts of a load.
async fn gather(mut parts: Streaming<pb::LoadRequest>) -> Result<pb::LoadRequest, Status> {
    let (mut whole, mut bytes) = (None::<pb::LoadRequest>, 0);
    while let Some(mut part) = parts.message().await? {
        bytes += part.encoded_len();
        let (lists, is_last) = (part.plan.take().unwrap_or_default(), part.last);
        let plan = whole
            .get_or_insert(part)
            .plan
            .get_or_insert_with(|| pb::Plan { policy: lists.policy, ..Default::default() });
        plan.down.extend(lists.down);
        plan.nodes.extend(lists.nodes);
        plan.power_groups.extend(lists.power_groups);
        plan.links.extend(lists.links);
        plan.lsps.extend(lists.lsps);
        let sizes = [
            ("bytes", bytes, LOAD_BYTES),
            ("nodes", plan.nodes.len(), limits::NODES),
            ("links", plan.links.len(), limits::LINKS),
            ("power groups", plan.power_groups.len(), limits::GROUPS),
            ("LSPs", plan.lsps.len(), limits::LSPS),
        ];
        if let Some((what, _, most)) = sizes.into_iter().find(|(_, count, most)| count > most) {
            return Err(Failure::from(BadField::new(
                "plan",
                format!("the load has too many {what}; the limit is {most}"),
            ))
            .into());
        }
        if is_last {
            return Ok(whole.unwrap_or_default());
        }
    }
    Err(Failure::from(BadField::new(
        "last",
        "the load ended before a part with `last` set, so nothing was loaded",
    ))
    .into())
}
