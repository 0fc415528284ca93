//! The API's own promises: errors, repeats, sizes, and watchers that lag.

use cablesleep::proto::{self as pb, command_result::Subject};
use futures_util::stream;
use prost::Message;
use tonic::Code;
use tonic_types::StatusExt;

use crate::support::*;

async fn start(config: &str) -> Daemon {
    let daemon = Daemon::start(&format!("{config}\n{BRISK}"), &[]);
    daemon.load(network("ab ab2 bc", 2, vec![lsp("ab", 5)])).await.unwrap();
    daemon
}

/// The code and the first field at fault.
fn fault<T: std::fmt::Debug>(outcome: Result<T, tonic::Status>) -> (Code, String) {
    let status = outcome.unwrap_err();
    (status.code(), status.get_details_bad_request().expect("details").field_violations.remove(0).field)
}

/// An edit that makes a revision of about 200 kB.
fn bulky(round: u64) -> pb::Edits {
    pb::Edits {
        put_lsps: (0..800)
            .map(|n| pb::Lsp { priority: (round % 8) as u32, ..lsp(&format!("ab{n:0200}"), 0) })
            .collect(),
        ..Default::default()
    }
}

#[tokio::test]
async fn a_bad_request_names_its_field_and_changes_nothing() {
    let daemon = start("").await;
    let good = put(lsp("bc", 1));
    let cases = [
        (
            pb::Edits { delete_lsps: vec!["never".into()], ..good.clone() },
            Code::NotFound,
            "edits.delete_lsps[0]",
        ),
        (pb::Edits { drain: vec!["never".into()], ..good.clone() }, Code::NotFound, "edits.drain[0]"),
        (
            pb::Edits { put_lsps: vec![lsp("bc", 1), lsp("az", 1)], ..good.clone() },
            Code::InvalidArgument,
            "edits.put_lsps[1].target",
        ),
        (
            put(pb::Lsp { protection: 77, ..lsp("bc", 1) }),
            Code::InvalidArgument,
            "edits.put_lsps[0].protection",
        ),
        (put(lsp(&format!("bc{}", "é".repeat(9_000)), 1)), Code::InvalidArgument, "edits.put_lsps[0].id"),
        (put(lsp("bc", u64::MAX)), Code::InvalidArgument, "edits"),
        (
            pb::Edits { put_links: network("ac", 1_025, Vec::new()).links, ..good.clone() },
            Code::InvalidArgument,
            "edits.put_links[0].cables",
        ),
        (
            pb::Edits {
                policy: Some(pb::Policy { max_utilization: Some(f64::NAN), ..Default::default() }),
                ..good.clone()
            },
            Code::InvalidArgument,
            "edits.policy.max_utilization",
        ),
        (
            pb::Edits { delete_links: vec!["ab".into()], ..good.clone() },
            Code::FailedPrecondition,
            "edits.force",
        ),
        (pb::Edits { delete_nodes: vec!["c".into()], ..good.clone() }, Code::InvalidArgument, "edits"),
    ];
    for (edits, code, field) in cases {
        assert_eq!(fault(daemon.change(edits).await), (code, field.to_owned()));
    }
    for (subject, command, field) in [
        (Subject::Lsp("never".into()), 1, "results[0].lsp"),
        (Subject::Cable("ab/9".into()), 1, "results[0].cable"),
        (Subject::Lsp("ab".into()), 999, "results[0].command"),
    ] {
        let results = vec![pb::CommandResult { subject: Some(subject), command, ..Default::default() }];
        assert_eq!(
            fault(
                daemon
                    .client()
                    .report(pb::ReportRequest { election_id: 1, results, ..link_report("ab", false) })
                    .await
            ),
            (Code::NotFound, field.to_owned())
        );
    }
    assert_eq!(fault(daemon.client().report(link_report("never", false)).await).0, Code::NotFound);
    assert_eq!(
        fault(daemon.load(network("ab", 1, vec![lsp("az", 1)])).await),
        (Code::InvalidArgument, "plan.lsps[0].target".to_owned())
    );
    let cut_short = pb::LoadRequest { plan: Some(network("xy", 1, Vec::new())), ..Default::default() };
    assert_eq!(fault(daemon.client().load(stream::iter([cut_short])).await).1, "last");
    let crowd = pb::Plan { nodes: vec![pb::Node::default(); 10_001], ..Default::default() };
    assert!(daemon.load(crowd).await.unwrap_err().message().contains("the limit is 10000"));
    let huge = daemon.change(pb::Edits { drain: vec!["x".repeat(33 << 20)], ..Default::default() }).await;
    assert_eq!(huge.unwrap_err().code(), Code::OutOfRange);

    let plan = daemon.status().await.plan.unwrap();
    assert_eq!(
        (plan.input_version, plan.election_id, plan.down.len(), plan.summary.unwrap().lsps_total),
        (1, 0, 0, 1)
    );
}

#[tokio::test]
async fn a_repeated_request_acts_once_even_across_a_restart_and_a_stale_one_not_at_all() {
    let daemon = start("").await;
    let request = pb::ChangeRequest {
        request_id: "once".into(),
        if_input_version: Some(1),
        ..change(put(lsp("bc", 1)))
    };
    let first = daemon.client().change(request.clone()).await.unwrap().into_inner();
    daemon.put(lsp("bc", 2)).await;
    let daemon = daemon.restart(BRISK, &[]);
    assert_eq!(daemon.client().change(request.clone()).await.unwrap().into_inner(), first);
    assert_eq!(
        fault(
            daemon.client().change(pb::ChangeRequest { request_id: "twice".into(), ..request.clone() }).await
        )
        .0,
        Code::Aborted
    );
    assert_eq!(
        fault(daemon.client().change(pb::ChangeRequest { edits: Some(put(lsp("bc", 3))), ..request }).await)
            .1,
        "request_id"
    );
    assert_eq!(find(&daemon.plan().await, "bc").lsp.bandwidth.0, 2);
}

#[tokio::test]
async fn a_watcher_that_stops_reading_is_told_to_resync_and_holds_up_nobody() {
    let daemon = start("watch.history = 16").await;
    let (mut frozen, mut lively) = (Watcher::new(&daemon).await, Watcher::new(&daemon).await);
    let mut revision = 0;
    // Enough to fill the buffers of both ends and of the kernel.
    for round in 0..120 {
        revision = daemon.change(bulky(round)).await.unwrap();
        lively.reach(revision).await;
    }
    frozen.reach(revision).await;
    assert_eq!((lively.resyncs, frozen.resyncs, frozen.snapshots), (0, 1, 2));
}

#[tokio::test]
async fn a_cursor_from_a_wiped_store_gets_a_snapshot_though_its_revision_exists() {
    let old = start("").await;
    let mut watcher = Watcher::new(&old).await;
    let new = Daemon::start(BRISK, &[]);
    new.load(network("xy", 1, Vec::new())).await.unwrap();
    while new.put(lsp("xy", 1)).await <= watcher.plan().revision() {}
    watcher.resume(&new).await;
    assert_eq!(&*watcher.next().await.network().links()[0].id, "xy");
    assert_eq!((watcher.resyncs, watcher.snapshots), (1, 2));
}

#[tokio::test]
async fn seven_megabytes_go_in_and_come_out_with_a_default_client() {
    let daemon = Daemon::start(BRISK, &[]);
    let plan = network("ab ab2", 1, (0..30_000).map(|n| lsp(&format!("ab{n:0230}"), 0)).collect());
    assert!(plan.encoded_len() > 7_000_000);
    let mut watcher = Watcher::new(&daemon).await;
    daemon.load(plan).await.unwrap();
    watcher.until(is_settled).await;
    assert_eq!(daemon.plan().await.lsps().filter(|lsp| lsp.shortfall.is_none()).count(), 30_000);
    assert_eq!(Watcher::new(&daemon).await.plan().summary().lsps_total, 30_000);

    let suppose =
        pb::DryRunRequest { observations: link_report("ab", false).observations, ..Default::default() };
    let (mut parts, mut hit) = (daemon.client().dry_run(suppose).await.unwrap().into_inner(), 0);
    while let Some(part) = parts.message().await.unwrap() {
        hit += part.lsps.iter().filter(|effect| effect.effect() == pb::Effect::LosesProtection).count();
    }
    assert_eq!(hit, 30_000);
}

#[tokio::test(flavor = "multi_thread")]
async fn watchers_that_go_leave_nothing_behind_and_a_frozen_one_does_not_delay_a_stop() {
    let mut daemon = start("watch.max-watchers = 5").await;
    let _frozen = Watcher::new(&daemon).await;
    for round in 0..60 {
        let mut passing = Vec::new();
        for _ in 0..4 {
            passing.push(Watcher::new(&daemon).await);
        }
        assert_eq!(
            daemon.client().watch(pb::WatchRequest::default()).await.unwrap_err().code(),
            Code::ResourceExhausted
        );
        daemon.change(bulky(round)).await.unwrap();
        drop(passing);
        eventually(async || (daemon.metric("watchers") == 1.0).then_some(())).await;
    }
    assert!(daemon.stop().await.success());
}

#[tokio::test]
async fn health_and_reflection_answer_standard_clients() {
    use tonic_health::pb::{
        HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
    };
    use tonic_reflection::pb::v1::{self as reflection, server_reflection_request::MessageRequest};
    let daemon = start("").await;
    let channel = tonic::transport::Channel::from_shared(daemon.url.clone()).unwrap().connect_lazy();
    for service in ["", "liveness", "cablesleep.v1.CablesleepService"] {
        let answer = HealthClient::new(channel.clone())
            .check(HealthCheckRequest { service: service.into() })
            .await
            .unwrap();
        assert_eq!(answer.into_inner().status(), ServingStatus::Serving);
    }
    let request = reflection::ServerReflectionRequest {
        message_request: Some(MessageRequest::ListServices(String::new())),
        ..Default::default()
    };
    let mut answers = reflection::server_reflection_client::ServerReflectionClient::new(channel)
        .server_reflection_info(stream::iter([request]))
        .await
        .unwrap()
        .into_inner();
    assert!(format!("{:?}", answers.message().await.unwrap()).contains("cablesleep.v1.CablesleepService"));
}

#[tokio::test]
async fn an_observation_that_does_not_say_up_or_down_is_refused() {
    let (daemon, mut report) = (start("").await, link_report("ab", false));
    report.observations[0].up = None;
    let outcome = daemon.client().report(report).await;
    assert_eq!(fault(outcome), (Code::InvalidArgument, "observations[0].up".to_owned()));
    assert_eq!(daemon.metric("links_failed"), 0.0);
    assert_eq!(daemon.metric(r#"requests_total{method="Report",code="INVALID_ARGUMENT"}"#), 1.0);
}

#[tokio::test]
async fn a_plan_that_is_read_and_loaded_again_adds_no_failure_and_revives_no_lsp() {
    let daemon = Daemon::start("control.rollout = 'confirmed'", &[]);
    daemon.load(network("ab ab2 bc", 2, vec![lsp("ab", 5), lsp("ba", 5)])).await.unwrap();
    daemon.change(pb::Edits { delete_lsps: vec!["ba".into()], ..Default::default() }).await.unwrap();
    stdout(daemon.run(&["node", "down", "c"]));
    let read: pb::Plan = serde_json::from_str(&daemon.get("/v1/plan", "").1).unwrap();
    assert!(read.lsps[1].deleted && read.links[2].state() == pb::LinkState::Failed);
    daemon.load(read.clone()).await.unwrap();
    assert_eq!(daemon.status().await.plan.unwrap().down, read.down);
    assert!(find(&daemon.plan().await, "ba").deleted);
}

#[tokio::test]
async fn even_a_first_load_needs_force_to_cut_the_paths_that_it_brings() {
    let daemon = Daemon::start(BRISK, &[]);
    let placed = |id| pb::Lsp { active: Some(pb::Path { links: vec!["ab".into()] }), ..lsp(id, 7) };
    let plan = network("ab ab2", 1, vec![placed("ab1"), placed("ab2")]);
    assert_eq!(fault(daemon.load(plan.clone()).await), (Code::FailedPrecondition, "force".to_owned()));
    let load = async |force, validate_only| {
        let part = pb::LoadRequest {
            plan: Some(plan.clone()),
            last: true,
            force,
            validate_only,
            ..Default::default()
        };
        daemon.client().load(stream::iter([part])).await
    };
    assert_eq!(fault(load(false, true).await).0, Code::FailedPrecondition);
    assert_eq!(load(true, true).await.unwrap().into_inner().revision, 0);
    assert_eq!(daemon.metric("lsps"), 0.0);
    load(true, false).await.unwrap();
    assert_eq!(daemon.metric("lsps"), 2.0);
}
