//! The executor as a PCE, between a real daemon and a mock head end that behaves as FRR does.

// Each router connects from a loopback address of its own.
#![cfg(target_os = "linux")]

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use cablesleep::model::{CableState, Plan, Protection, Rate};
use cablesleep::proto as pb;

use crate::site::{PLAIN, QUICK, Site, count, text};
use crate::support::executor::Executor;
use crate::support::pcc::{Answer, Candidate, HeadEnd, Pcc, bytes};
use crate::support::routers::Routers;
use crate::support::*;

const GOLD: &str = "pcep:a:gold";
const FROM_A: [u8; 4] = [127, 0, 1, 1];
const TO_C: [u8; 4] = [10, 255, 0, 3];
const ACTIVE: u32 = 1;
const BACKUP: u32 = 2;
const UPDATE: u8 = 11;

/// From `a` to `c` there are three ways of two links: by `b`, `d` and `e`. Each link has two cables.
struct Core {
    site: Site,
    daemon: Daemon,
    executor: Executor,
    pcc: Pcc,
}

fn gold() -> BTreeMap<u32, Candidate> {
    let path = |name: &str, bytes_a_second| Candidate {
        name: name.into(),
        endpoint: TO_C,
        bytes_a_second,
        ..Default::default()
    };
    [(ACTIVE, path("gold-active", 1.25e9)), (BACKUP, path("gold-backup", 0.0))].into()
}

impl Core {
    async fn connect(paths: BTreeMap<u32, Candidate>, depth: u8, arguments: &[&str]) -> Self {
        let site = Site { routers: Routers::default(), folder: Arc::new(tempfile::tempdir().unwrap()) };
        for id in ["a", "b", "c", "d", "e"] {
            site.routers.add(id, &[], None).await;
        }
        for (end, via) in ["b", "d", "e"].into_iter().flat_map(|via| [("a", via), ("c", via)]) {
            site.routers.join(end, via, 2);
        }
        let file = site.routers.file(&[QUICK, PLAIN].concat());
        let file = file
            .replace("id = 'a'", "id = 'a'\npcep = '127.0.1.1'")
            .replace("id = 'c'", "id = 'c'\nrouter-id = '10.255.0.3'");
        site.write("routers.toml", &file);
        let daemon = site.serve().await;
        let executor = site.run(&daemon, &[&["--pcep", "127.0.0.1:0"], arguments].concat());
        let pcc = Pcc::connect(FROM_A, executor.pcep(), depth, paths).await;
        Self { site, daemon, executor, pcc }
    }

    /// Returns once the policy is on its planned paths.
    async fn start() -> Self {
        let core = Self::connect(gold(), 4, &[]).await;
        core.settle().await;
        core
    }

    async fn reconnect(&mut self, paths: BTreeMap<u32, Candidate>) {
        let earlier =
            std::mem::replace(&mut self.pcc, Pcc::connect(FROM_A, self.executor.pcep(), 4, paths).await);
        assert_eq!(earlier.lock().crashes, [""; 0]);
    }

    /// The routers that a path's labels lead through now, as in `abc`.
    fn way(&self, id: u32) -> String {
        let (state, mut way) = (self.site.routers.lock(), "a".to_owned());
        for label in &self.pcc.lock().paths[&id].labels {
            let labels = &state.routers[&way[way.len() - 1..]].labels;
            way += labels.iter().find(|(_, own)| *own == label).map_or("a", |(lag, _)| &lag[3..]);
        }
        way
    }

    /// Waits until the router has the planned paths, and the daemon knows it. Returns their ways.
    async fn settle(&self) -> [String; 2] {
        eventually(async || {
            let (plan, ways) = (self.daemon.plan().await, [self.way(ACTIVE), self.way(BACKUP)]);
            let lsp = plan.lsps().find(|lsp| *lsp.lsp.id == *GOLD && !lsp.lsp.fixed && !lsp.deleted)?;
            let is_done =
                lsp.retiring.is_empty() && lsp.protection == Protection::Link && planned(&plan) == ways;
            is_done.then_some(ways)
        })
        .await
    }

    async fn until(&self, holds: impl Fn(&HeadEnd) -> bool) {
        eventually(async || holds(&self.pcc.lock()).then_some(())).await;
    }

    /// Empties the first link of a way.
    async fn drain(&self, way: &str) {
        let edits = pb::Edits { drain: vec![format!("a-{0}:to-{0}", &way[1..2])], ..Default::default() };
        self.daemon.change(edits).await.unwrap();
    }

    /// Cuts the second link of a way, of which the head end knows nothing.
    fn cut(&self, way: &str) {
        self.site
            .routers
            .edit(|state| (1..=2).for_each(|n| state.port(&way[1..2], &format!("c/{n}")).is_cut = true));
    }

    async fn is_confirmed(&self) -> bool {
        find(&self.daemon.plan().await, GOLD).retiring.is_empty()
    }

    /// Returns once the executor has listed a change of bandwidth, and so has dealt with all before it.
    async fn flush(&self, state: u32) {
        let bytes = self.pcc.lock().paths[&ACTIVE].bytes_a_second / 2.0;
        self.pcc.lock().paths.get_mut(&ACTIVE).unwrap().bytes_a_second = bytes;
        self.pcc.report(ACTIVE, state);
        self.site
            .until_plan(&self.daemon, |plan| find(plan, GOLD).lsp.bandwidth == Rate(8 * bytes as u64))
            .await;
    }

    async fn listed(&self, words: &str) -> String {
        let list = || text(&run_in(".".as_ref(), &["executor", "lsps", "--executor", self.executor.http()]));
        eventually(async || Some(list()).filter(|list| list.contains(words))).await
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        assert!(
            std::thread::panicking() || self.pcc.lock().crashes.is_empty(),
            "{:?}",
            self.pcc.lock().crashes
        );
    }
}

fn planned(plan: &Plan) -> Vec<String> {
    let network = plan.network();
    let way = |path: &cablesleep::model::Path| {
        path.iter().fold("a".to_owned(), |way, &hop| way + &network.node(network.head(hop)).id)
    };
    find(plan, GOLD).route.iter().flat_map(|route| route.paths()).map(way).collect()
}

#[tokio::test]
async fn nameless_requests_get_usable_paths_which_are_corrected_once_they_have_names() {
    let core = Core::start().await;
    let (plan, [active, backup]) = (core.daemon.plan().await, core.settle().await);
    let lsp = &find(&plan, GOLD).lsp;
    assert_eq!(
        (plan.lsps().count(), &*lsp.target, lsp.bandwidth, lsp.max_hops),
        (1, "c", Rate(10_000_000_000), Some(4))
    );
    assert!(active != backup && active.ends_with('c') && backup.ends_with('c'));
    let received = core.pcc.lock().received.clone();
    let replies = received.iter().filter(|(kind, _)| *kind == 4);
    assert_eq!(
        replies.map(|(_, objects)| objects[1].0).collect::<Vec<_>>(),
        [7, 7],
        "each is an ERO, and none NO-PATH"
    );
    core.site.until_plan(&core.daemon, |plan| count(plan, CableState::Asleep) == 6).await;
    core.listed("1 delegated").await;
    let metrics = core.executor.get("/metrics").1;
    assert!(
        metrics.contains("pcep_up{router=\"a\"} 1") && metrics.contains("lsps{standing=\"delegated\"} 1"),
        "{metrics}"
    );
}

#[tokio::test]
async fn a_move_is_confirmed_by_the_echoed_labels_and_active_and_not_by_the_srp_id() {
    for answer in [Answer::Stale, Answer::GoingUp] {
        let core = Core::start().await;
        let ([active, backup], updates) = (core.settle().await, core.pcc.lock().count(UPDATE));
        core.pcc.lock().answer = answer;
        core.drain(&active).await;
        core.until(|head| head.count(UPDATE) > updates).await;
        core.flush(if answer == Answer::Stale { bytes::ACTIVE } else { bytes::GOING_UP }).await;
        assert!(!core.is_confirmed().await);
        assert_eq!(
            (core.way(BACKUP), core.pcc.lock().count(UPDATE)),
            (backup, updates + 1),
            "the backup waits"
        );
        if answer == Answer::GoingUp {
            core.pcc.lock().answer = Answer::Active;
            core.pcc.report(ACTIVE, bytes::ACTIVE);
            assert!(!core.settle().await.contains(&active), "a backup that reads DOWN counts");
        }
    }
}

#[tokio::test]
async fn a_cut_rewrites_the_active_path_and_protection_returns() {
    let core = Core::start().await;
    let [active, _] = core.settle().await;
    core.cut(&active);
    eventually(async || (!core.settle().await.contains(&active)).then_some(())).await;
}

#[tokio::test]
async fn with_the_daemon_away_the_session_stays_and_a_cut_is_still_repaired() {
    let mut core = Core::connect(gold(), 4, &["--patience", "2s"]).await;
    let [active, backup] = core.settle().await;
    core.daemon.stop().await;
    core.site.until_logged("the daemon is out of touch").await;
    core.cut(&active);
    eventually(async || (core.way(ACTIVE) == backup).then_some(())).await;
    assert!(!core.pcc.lock().is_closed);
}

#[tokio::test]
async fn paths_are_sent_again_when_their_labels_change_places() {
    let core = Core::start().await;
    let (ways, revision) = (core.settle().await, find(&core.daemon.plan().await, GOLD).command);
    core.site.routers.edit(|state| {
        let labels = &mut state.router("a").labels;
        let lags = ways.each_ref().map(|way| format!("to-{}", &way[1..2]));
        let swapped = [(lags[0].clone(), labels[&lags[1]]), (lags[1].clone(), labels[&lags[0]])];
        labels.extend(swapped);
    });
    assert_eq!(core.way(ACTIVE), ways[1], "the old labels now lead the other way");
    assert_eq!((core.settle().await, find(&core.daemon.plan().await, GOLD).command), (ways, revision));
}

#[tokio::test]
async fn nothing_is_sent_that_would_abort_a_router() {
    // No path to `c` fits one label.
    let mut core = Core::connect(gold(), 1, &[]).await;
    eventually(async || core.executor.get("/lsps").1.contains("\"requests\":2").then_some(())).await;
    assert_eq!(core.pcc.lock().count(4), 0);
    core.reconnect(gold()).await;
    let [active, _] = core.settle().await;

    // A move is under way as the ids change.
    core.pcc.lock().answer = Answer::Stale;
    let (paths, updates) = {
        let head = core.pcc.lock();
        (head.paths.clone(), head.count(UPDATE))
    };
    core.drain(&active).await;
    core.until(|head| head.count(UPDATE) > updates).await;
    core.reconnect(paths.into_iter().map(|(id, path)| (id + 10, path)).collect()).await;
    eventually(async || core.is_confirmed().await.then_some(())).await;
    assert_eq!(planned(&core.daemon.plan().await), [core.way(ACTIVE + 10), core.way(BACKUP + 10)]);
}

#[tokio::test]
async fn bandwidth_is_the_routers_own_and_only_what_it_offers_is_sent() {
    let core = Core::start().await;
    core.flush(bytes::ACTIVE).await;
    assert_eq!(find(&core.daemon.plan().await, GOLD).lsp.bandwidth, Rate(5_000_000_000));
    let head = core.pcc.lock();
    let classes: BTreeSet<u8> =
        head.received.iter().flat_map(|(_, objects)| objects).map(|(class, _)| *class).collect();
    assert_eq!(classes, [1, 2, 7, 32, 33].into(), "no BANDWIDTH, LSPA or ASSOCIATION");
    let sr = bytes::tlv(34, &[&[0, 0, 0, 1, 1, 0, 0, 0][..], &bytes::tlv(26, &[0, 0, 1, 0])].concat());
    assert_eq!(head.received[0].1[0].1[4..], [bytes::stateful(), sr].concat());
}

#[tokio::test]
async fn a_session_that_drops_deletes_nothing_and_erased_paths_come_back_as_the_same_lsp() {
    let mut core = Core::start().await;
    let (ways, before) = (core.settle().await, core.daemon.status().await.plan.unwrap().input_version);
    core.pcc.send(bytes::message(7, &[bytes::object(15, &[&[0, 0, 0, 1]])]));
    core.listed("a has no session").await;
    core.reconnect(gold()).await;
    assert_eq!(core.settle().await, ways);
    core.listed("1 LSP from 1 router: 1 delegated").await;
    assert_eq!(core.daemon.status().await.plan.unwrap().input_version, before);

    [BACKUP, ACTIVE].into_iter().for_each(|id| core.pcc.report(id, bytes::REMOVED));
    core.site.until_plan(&core.daemon, |plan| plan.lsps().count() == 0).await;
}

#[tokio::test]
async fn a_routers_refusal_is_explained() {
    let core = Core::start().await;
    let [active, _] = core.settle().await;
    core.pcc.lock().answer = Answer::Error(10, 3);
    core.drain(&active).await;
    let reason = "the router answers with PCEP error 10/3 (the path has too many labels)";
    eventually(async || stdout(core.daemon.run(&["explain", "lsp", GOLD])).contains(reason).then_some(()))
        .await;
    core.pcc.lock().answer = Answer::Active;
    eventually(async || (!core.settle().await.contains(&active)).then_some(())).await;
    assert!(!stdout(core.daemon.run(&["explain", "lsp", GOLD])).contains(reason));
}

#[tokio::test]
async fn what_is_not_delegated_is_fixed_and_what_is_not_understood_is_listed() {
    let core = Core::start().await;
    let labels = core.pcc.lock().paths[&ACTIVE].labels.clone();
    let explicit = |name: &str, endpoint, labels| Candidate {
        name: name.into(),
        endpoint,
        labels,
        is_explicit: true,
        bytes_a_second: 1e3,
    };
    let more = [
        explicit("pinned", TO_C, labels.clone()),
        explicit("loose", TO_C, vec![16_003]),
        explicit("far", [9; 4], labels),
    ];
    for (id, path) in (3..).zip(more) {
        core.pcc.lock().paths.insert(id, path);
        core.pcc.report(id, bytes::ACTIVE);
    }
    core.pcc.send(bytes::message(10, &[bytes::lsp(9, 1, &[bytes::name("torn")]), vec![7, 0x10, 0, 99]]));
    core.pcc.send(bytes::message(99, &[]));
    let list = core.listed("5 LSPs from 1 router: 1 delegated, 0 pending, 1 fixed, 3 unmanaged").await;
    for why in [
        "16003 is no known adjacency label of a",
        "9.9.9.9 is the router-id of no router",
        "its report is malformed",
    ] {
        assert!(list.contains(why), "{list}");
    }
    assert!(find(&core.daemon.plan().await, "pcep:a:pinned").lsp.fixed && !core.pcc.lock().is_closed);

    // A network file knows nothing of them.
    let before = core.daemon.plan().await;
    stdout(core.daemon.run(&["load", "network.toml"]));
    let after = core.daemon.plan().await;
    for id in [GOLD, "pcep:a:pinned"] {
        assert!(!find(&after, id).deleted && paths(&after, id) == paths(&before, id));
    }
    core.daemon.change(pb::Edits { delete_lsps: vec![GOLD.into()], ..Default::default() }).await.unwrap();
    core.settle().await;
}

#[tokio::test]
async fn an_lsp_that_is_found_on_a_failed_link_is_taken_over_and_repaired() {
    let mut core = Core::connect(BTreeMap::new(), 4, &[]).await;
    core.cut("abc");
    core.site.until_plan(&core.daemon, |plan| count(plan, CableState::Failed) > 0).await;
    let mut paths = gold();
    paths.get_mut(&ACTIVE).unwrap().labels = vec![15_000, 15_001];
    core.reconnect(paths).await;
    assert!(!core.settle().await.contains(&"abc".to_owned()));
}

#[tokio::test]
async fn a_stranger_gets_no_session_and_a_dry_run_sends_no_path() {
    let core = Core::connect(gold(), 4, &["--dry-run"]).await;
    let stranger = Pcc::connect([127, 0, 1, 9], core.executor.pcep(), 4, gold()).await;
    eventually(async || stranger.lock().is_closed.then_some(())).await;
    assert!(stranger.lock().received.is_empty());
    core.site.until_logged("would drain and disable").await;
    assert!(core.executor.get("/lsps").1.contains("\"requests\":2"));
    assert_eq!(core.pcc.lock().count(4), 0);
    assert_eq!(core.daemon.plan().await.lsps().count(), 0);
}

#[tokio::test]
async fn check_covers_sessions_labels_and_depth() {
    let mut core = Core::connect(BTreeMap::new(), 1, &[]).await;
    core.site.routers.edit(|state| state.router("b").labels.remove("to-c"));
    let file = std::fs::read_to_string(core.site.folder.path().join("routers.toml")).unwrap();
    core.site.write(
        "routers.toml",
        &file.replace("id = 'd'", "id = 'd'\nlinks.to-a.label = 99\nlinks.nowhere.label = 98"),
    );
    core.listed("0 LSPs").await;
    let (server, executor) = (core.daemon.url.clone(), core.executor.http().to_owned());
    let check = ["check", "--server", &server, "--executor", &executor];
    let found = eventually(async || {
        Some(text(&core.site.command(&check).await)).filter(|it| it.contains("depth of 1"))
    })
    .await;
    for line in [
        "its depth of 1 labels does not reach c, which is 2 hops away",
        "link b-c:to-c: it shows no adjacency label, and none is pinned",
        "link a-d:to-d: its label is pinned to 99, and the router shows 15000",
        "links names nowhere",
    ] {
        assert!(found.contains(line), "{line}\n{found}");
    }
    core.pcc.send(vec![0xff; 4]);
    core.listed("it sent something that is not PCEP").await;
    assert!(text(&core.site.command(&check).await).contains("problem  it has no PCEP session"));
    core.reconnect(BTreeMap::new()).await;
    core.until(|head| head.count(2) > 0).await;
    eventually(async || core.executor.get("/lsps").1.contains("\"up\"").then_some(())).await;
    assert!(core.executor.stop().await.success());
    core.until(|head| head.count(7) == 1).await;
}
