//! A store that went back: an older copy of its folder, or a backup.

use cablesleep::proto as pb;
use cablesleep::proto::watch_response::Event;

use crate::access::{token, users};
use crate::support::*;

pub const CONFIRMED: &str = "optimizer.pause = '1h'\ncontrol.rollout = 'confirmed'\n";

/// The cursor of the snapshot that a watch from this cursor gets, or else that cursor itself.
pub async fn resume(daemon: &Daemon, cursor: Option<pb::Cursor>, role: Option<&str>) -> pb::Cursor {
    let mut request = tonic::Request::new(pb::WatchRequest { cursor });
    if let Some(role) = role {
        request.metadata_mut().insert("authorization", format!("Bearer {}", token(role)).parse().unwrap());
    }
    let mut stream = daemon.client().watch(request).await.unwrap().into_inner();
    loop {
        if let Some(Event::Heartbeat(heartbeat)) = stream.message().await.unwrap().unwrap().event {
            return heartbeat.cursor.unwrap();
        }
    }
}

async fn resize(daemon: &Daemon, times: u64) {
    for n in 0..times {
        daemon.put(lsp("ab", 1 + n % 5)).await;
    }
}

/// A daemon on an older copy of its store, with a cursor from before the copy and one from after.
async fn put_back() -> (Daemon, [pb::Cursor; 2]) {
    let mut daemon = Daemon::start(CONFIRMED, &[]);
    daemon.load(network("ab ac cb", 2, vec![lsp("ab", 5)])).await.unwrap();
    let before = resume(&daemon, None, None).await;
    daemon.stop().await;
    let copy = std::process::Command::new("cp")
        .args(["-r", "cablesleep-state", "copy"])
        .current_dir(daemon.folder.path())
        .status();
    assert!(copy.unwrap().success());
    let daemon = daemon.restart(CONFIRMED, &[]);
    resize(&daemon, 10).await;
    let after = resume(&daemon, None, None).await;
    (daemon.restart(CONFIRMED, &["--state-dir", "copy"]), [before, after])
}

#[tokio::test]
async fn a_cursor_from_lost_revisions_gives_the_store_a_new_id_once_and_for_good() {
    // The restored store is behind the cursor, or has passed it.
    for changes in [0, 30] {
        let (daemon, [before, lost]) = put_back().await;
        resize(&daemon, changes).await;
        assert_eq!(resume(&daemon, Some(before.clone()), None).await.store_id, before.store_id);
        let new = resume(&daemon, Some(lost.clone()), None).await;
        assert!(new.store_id != lost.store_id && new.revision > lost.revision, "after {changes} changes");
        assert!(stdout(daemon.run(&["status"])).contains("went back"));
        assert_eq!([daemon.metric("reconciling"), daemon.metric("store_rollbacks_total")], [1.0; 2]);
        assert_eq!(resume(&daemon, Some(lost.clone()), None).await.store_id, new.store_id);

        let daemon = daemon.restart(CONFIRMED, &["--state-dir", "copy"]);
        assert_eq!(resume(&daemon, Some(lost), None).await.store_id, new.store_id);
        assert!(daemon.status().await.plan.unwrap().reconciling);
        // The first store has never heard of that id.
        let daemon = daemon.restart(CONFIRMED, &[]);
        let newer = resume(&daemon, Some(new.clone()), None).await;
        assert!(
            ![&before.store_id, &new.store_id].contains(&&newer.store_id) && newer.revision > new.revision
        );
    }
}

#[tokio::test]
async fn a_result_from_lost_revisions_does_so_too_and_open_watches_get_a_snapshot() {
    let (daemon, [_, lost]) = put_back().await;
    let mut watcher = Watcher::new(&daemon).await;
    let subject = Some(pb::command_result::Subject::Lsp("ab".into()));
    let results = vec![pb::CommandResult { subject, command: lost.revision, ..Default::default() }];
    let refusal =
        daemon.client().report(pb::ReportRequest { election_id: 1, results, ..Default::default() }).await;
    assert_eq!(refusal.unwrap_err().code(), tonic::Code::NotFound);
    watcher.until(|plan| plan.revision() > lost.revision).await;
    assert_eq!((watcher.resyncs, watcher.snapshots), (1, 2));
    assert_ne!(daemon.status().await.store_id, lost.store_id);
}

#[tokio::test]
async fn a_backup_is_reconciled_when_an_executor_of_another_store_connects_or_an_operator_says_so() {
    let daemon = Daemon::start(CONFIRMED, &[]);
    daemon.load(network("ab ac cb", 2, vec![lsp("ab", 5)])).await.unwrap();
    stdout(daemon.run(&["backup", "live.json"]));
    resize(&daemon, 3).await;
    let (cursor, folder) = (resume(&daemon, None, None).await, daemon.folder.clone());
    for store in ["first", "second"] {
        stdout(run_in(folder.path(), &["restore", "live.json", "--state-dir", store]));
        let daemon = Daemon::start_in(folder.clone(), CONFIRMED, &["--state-dir", store]);
        let restored = resume(&daemon, None, None).await;
        assert!(!daemon.status().await.plan.unwrap().reconciling);
        match store {
            "first" => drop(resume(&daemon, Some(cursor.clone()), None).await),
            _ => drop(stdout(daemon.run(&["reconcile"]))),
        }
        let status = daemon.status().await;
        assert!(status.plan.unwrap().reconciling && status.store_id != restored.store_id);
    }
}

#[tokio::test]
async fn a_viewer_or_a_cursor_from_an_unrelated_store_starts_no_reconciliation() {
    let (folder, config) = users();
    let daemon = Daemon::start_in(folder, &config, &[EXAMPLE]);
    let cursor = resume(&daemon, None, Some("viewer")).await;
    let ahead = pb::Cursor { revision: cursor.revision + 100_000, ..cursor.clone() };
    let unrelated = pb::Cursor { store_id: "another".into(), ..ahead.clone() };
    for (from, role, is_believed) in
        [(&ahead, "viewer", false), (&unrelated, "executor", false), (&ahead, "executor", true)]
    {
        let resumed = resume(&daemon, Some(from.clone()), Some(role)).await;
        assert_eq!(resumed.store_id != cursor.store_id, is_believed, "{role}");
    }
}
