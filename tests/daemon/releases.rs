//! What releases stored. The files in `tests/stores` are never to be written again.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use cablesleep::model::{CableState, Plan, Rate};
use cablesleep::proto as pb;

use crate::site::{PLAIN, Site, text};
use crate::support::*;

/// Nothing comes due, so the plan stays as it was stored.
const FROZEN: &str = "optimizer.pause = '1h'
[control]
rollout = 'confirmed'
recovery-hold = '20min'
wake-grace = '1h'
command-timeout = '1h'
measurement-timeout = '1h'";

fn fixture(release: &str, name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stores").join(release).join(name)
}

fn stored(release: &str) -> Arc<tempfile::TempDir> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("stored")).unwrap();
    std::fs::copy(fixture(release, "store.redb"), folder.path().join("stored/store.redb")).unwrap();
    folder.into()
}

/// The stored plan has 143G in no LSP on one link. All that differs is the room that the others keep for it.
fn assert_protected(plan: &Plan, stored: &Plan) {
    assert_eq!((plan.network(), plan.policy()), (stored.network(), stored.policy()));
    assert!(plan.revision() == stored.revision() + 1 && plan.lsps().eq(stored.lsps()));
    let (links, mut woken, mut protected) = (plan.network().link_ixs(), 0, 0);
    for (link, was) in links.map(|link| (plan.link(link), stored.link(link))) {
        let mut link = link.clone();
        protected += usize::from(std::mem::take(&mut link.worst_igp) == [Rate(143_000_000_000); 2]);
        link.measured.iter_mut().flatten().for_each(|load| load.igp = Rate(0));
        for (cable, was) in link.cables.iter_mut().zip(&was.cables).filter(|(cable, was)| cable.on && !was.on)
        {
            assert_eq!(std::mem::replace(cable, *was).command, plan.revision());
            woken += 1;
        }
        assert_eq!(link, *was);
    }
    assert!(woken > 30 && protected > 30, "{woken} {protected}");
}

#[tokio::test]
async fn the_store_and_the_backup_of_each_release_open_whole() {
    for release in ["format-1", "3c345ba"] {
        let (folder, backup) = (stored(release), fixture(release, "backup.json"));
        stdout(run_in(folder.path(), &["restore", backup.to_str().unwrap(), "--state-dir", "restored"]));
        assert!(text(&run_in(folder.path(), &["verify", backup.to_str().unwrap()])).contains("is valid"));
        let mut json: serde_json::Value = serde_json::from_slice(&std::fs::read(backup).unwrap()).unwrap();
        let expected =
            cablesleep::Replica::assemble([serde_json::from_value(json["plan"].take()).unwrap()]).unwrap();
        assert!(expected.summary().lsps_moving > 0 && expected.summary().cables_failed > 0);
        for store in ["stored", "restored"] {
            let daemon = Daemon::start_in(folder.clone(), FROZEN, &["--state-dir", store]);
            match release {
                "format-1" => assert_eq!(daemon.plan().await, expected),
                _ => assert_protected(&daemon.plan().await, &expected),
            }
        }
    }
}

#[tokio::test]
async fn the_commands_that_the_last_release_left_open_take_their_results() {
    let daemon = Daemon::start_in(stored("3c345ba"), FROZEN, &["--state-dir", "stored"]);
    let plan = daemon.plan().await;
    let moving = Vec::from_iter(plan.lsps().filter(|lsp| !lsp.retiring.is_empty()));
    let results = moving.iter().map(|lsp| pb::CommandResult {
        subject: Some(pb::command_result::Subject::Lsp(lsp.lsp.id.to_string())),
        command: lsp.command,
        ..Default::default()
    });
    let report = pb::ReportRequest { election_id: 7, results: results.collect(), ..Default::default() };
    daemon.client().report(report).await.unwrap();
    let now = daemon.plan().await;
    assert!(moving.len() == 9 && moving.iter().all(|lsp| find(&now, &lsp.lsp.id).retiring.is_empty()));
    // A cable that was deleted while it was waking is still not counted on.
    let mut link = network("ab", 1, Vec::new()).links.remove(0);
    (link.source, link.target, link.cables[0].id) = ("london".into(), "paris".into(), "extra/1".into());
    daemon.change(pb::Edits { put_links: vec![link], ..Default::default() }).await.unwrap();
    let now = daemon.plan().await;
    assert_eq!(now.link(now.network().find_link("ab").unwrap()).cables[0].state, CableState::Waking);
}

/// Its executor was killed with two cables asleep, and a third drained.
#[tokio::test]
async fn the_ports_in_the_journal_of_the_last_release_are_woken() {
    let site = Site::new(&[], "").await;
    site.routers.add("c", &[], None).await;
    site.routers.join("a", "c", 2);
    site.configure(PLAIN);
    site.routers.edit(|state| {
        let asleep = [("a", "b/2"), ("a", "b/3"), ("b", "a/2"), ("b", "a/3")];
        asleep.iter().for_each(|(router, name)| state.port(router, name).enabled = false);
        for (router, name) in asleep.into_iter().chain([("a", "c/2"), ("c", "a/2")]) {
            state.port(router, name).viable = false;
        }
    });
    std::fs::create_dir(site.folder.path().join("cablesleep-executor")).unwrap();
    let journal = std::fs::read_to_string(fixture("3c345ba", "journal.json")).unwrap();
    site.write("cablesleep-executor/journal.json", &journal);
    assert_eq!(stdout(site.command(&["wake-all"]).await), "Woke 6 ports.\n");
    assert!(site.routers.lock().is_all_awake());
}
