//! One suite that both stores must pass, and what is particular to each.

#[path = "../../tests/support/etcd.rs"]
#[allow(dead_code)]
mod cluster;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;

use super::*;
use cluster::{Cluster, SlowLink};

fn lead(store: &dyn Store) -> Journal {
    match store.claim().unwrap() {
        Claim::Won(journal) => journal,
        Claim::Lost(leader) => panic!("{leader} leads"),
    }
}

fn revisions(journal: &Journal, from: u64) -> Vec<u64> {
    journal.records(from).unwrap().into_iter().map(|(revision, _)| revision).collect()
}

/// `open` gives another daemon's handle on the same store.
fn conforms(open: impl Fn() -> Box<dyn Store>) {
    let store = open();
    assert_eq!(store.view().unwrap().id().unwrap(), None);
    let journal = lead(&*store);
    let id = journal.initialize().unwrap();
    journal.probe().unwrap();
    assert!(!matches!(open().claim(), Ok(Claim::Won(_))), "two daemons may write");

    // Far larger than one request to etcd, and more records than one page.
    let large: Vec<u8> = (0..5_000_000u32).map(|n| (n % 251) as u8).collect();
    journal.append(1, &large).unwrap();
    journal.append(2, b"").unwrap();
    (3..=200).for_each(|revision| journal.append(revision, b"small").unwrap());
    assert_eq!(journal.records(1).unwrap()[..2], [(1, large.clone().into()), (2, Bytes::new())]);

    // A write that was cut off is not there, and does not spoil the next try.
    journal.keys().put("log/00000000000000c9/00000001", b"stray").unwrap();
    assert_eq!(revisions(&journal, 200), [200]);
    journal.append(201, b"whole").unwrap();
    journal.checkpoint(100, b"old", 0).unwrap();
    journal.checkpoint(200, &large, 199).unwrap();
    journal.checkpoint(200, &[1; 600_000], 199).unwrap();
    drop(journal);

    let view = open().view().unwrap();
    assert_eq!(view.id().unwrap(), Some(id.clone()));
    assert_eq!(view.last_checkpoint().unwrap(), Some((200, large.into())));
    assert_eq!(revisions(&view, 0), [199, 200, 201]);
    assert_eq!(view.records(201).unwrap()[0].1, "whole");
    assert!(view.append(202, b"no").is_err(), "a view can write");
    drop(view);

    let journal = lead(&*open());
    assert_eq!(journal.initialize().unwrap(), id);
    journal.keys().put("checkpoint/00000000000000c8/00000002", b"flipped").unwrap();
    assert!(matches!(journal.last_checkpoint(), Err(StoreError::Damaged(_))));
    journal.keys().put("meta", b"cablesleep 2 id and more").unwrap();
    assert!(matches!(journal.id(), Err(StoreError::Newer(2))));
}

#[test]
fn the_embedded_store_conforms() {
    let folder = tempfile::tempdir().unwrap();
    conforms(|| Box::new(Embedded::new(folder.path().join("state"))));
}

#[test]
fn a_newer_or_damaged_file_is_refused_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let (store, file) = (Embedded::new(folder.path().to_owned()), folder.path().join("store.redb"));
    let journal = lead(&store);
    journal.append(1, &[7; 20_000]).unwrap();
    drop(journal);
    let sound = std::fs::read(&file).unwrap();
    let journal = lead(&store);
    journal.keys().put("meta", b"cablesleep 9 id").unwrap();
    let crashed = std::fs::read(&file).unwrap();
    drop(journal);

    let mut flipped = sound.clone();
    flipped[sound.windows(999).position(|bytes| bytes == [7; 999]).unwrap()] = 8;
    let newer = std::fs::read(&file).unwrap();
    let cases = [
        (newer, "newer"),
        (crashed, "newer"),
        (flipped, "damaged"),
        (sound[..sound.len() / 2].to_vec(), "damaged"),
        (Vec::new(), "damaged"),
        (vec![1; 9_000], "damaged"),
    ];
    for (bytes, cause) in cases {
        std::fs::write(&file, &bytes).unwrap();
        let error = store.view().err().expect(cause).to_string();
        assert!(error.contains(cause), "{error}");
        assert!(std::fs::read(&file).unwrap() == bytes, "a {cause} store was changed");
    }
}

/// The part of its file that redb writes to commit: its flags and its two commit slots.
const REDB_HEADER: usize = 320;
const REDB_PAGE: usize = 4096;

#[test]
fn no_flipped_bit_takes_back_an_acknowledged_record() {
    let folder = tempfile::tempdir().unwrap();
    let (store, file) = (Embedded::new(folder.path().to_owned()), folder.path().join("store.redb"));
    let journal = lead(&store);
    (1..=3).for_each(|revision| journal.append(revision, &[7; 5_000]).unwrap());
    let (records, killed) = (journal.records(0).unwrap(), std::fs::read(&file).unwrap());
    drop(journal);

    for (end, sound) in [("a clean stop", std::fs::read(&file).unwrap()), ("a kill", killed)] {
        let flags = (0..8).map(|bit| (9, bit));
        let header = (0..REDB_HEADER).chain(REDB_PAGE - 16..REDB_PAGE).step_by(3).map(|at| (at, 0));
        let pages = (REDB_PAGE..sound.len()).step_by(REDB_PAGE).filter(|&at| sound[at] != 0);
        let mut refusals = 0;
        for (at, bit) in flags.chain(header).chain(pages.flat_map(|at| [(at, 0), (at + 40, 0)])) {
            let mut bytes = sound.clone();
            bytes[at] ^= 1 << bit;
            std::fs::write(&file, &bytes).unwrap();
            match store.view().and_then(|view| view.records(0)) {
                Err(StoreError::Damaged(_)) => {
                    assert!(std::fs::read(&file).unwrap() == bytes, "a damaged store was changed");
                    refusals += 1;
                }
                viewed => assert!(
                    viewed.unwrap() == records && lead(&store).records(0).unwrap() == records,
                    "after {end}, bit {bit} of byte {at} took back a record"
                ),
            }
        }
        assert!(refusals > 0);
    }
}

#[test]
fn a_torn_commit_and_an_older_copy_open() {
    let folder = tempfile::tempdir().unwrap();
    let (store, file) = (Embedded::new(folder.path().to_owned()), folder.path().join("store.redb"));
    let journal = lead(&store);
    let [before, mut after] = [1, 2].map(|revision| {
        journal.append(revision, &[7; 5_000]).unwrap();
        std::fs::read(&file).unwrap()
    });
    drop(journal);
    let opened = |bytes: &[u8]| {
        std::fs::write(&file, bytes).unwrap();
        let viewed = revisions(&store.view().unwrap(), 0);
        assert_eq!(revisions(&lead(&store), 0), viewed);
        viewed
    };
    assert_eq!(opened(&before), [1]);

    // Until a commit is flushed, the disk may hold any part of what redb wrote, and nothing else.
    after[REDB_HEADER..REDB_PAGE].copy_from_slice(&before[REDB_HEADER..REDB_PAGE]);
    assert_eq!(opened(&after), [1, 2]);
    let pages = (0..before.len().min(after.len())).step_by(REDB_PAGE).map(|at| at..at + REDB_PAGE);
    let mut rollbacks = 0;
    for page in pages.filter(|page| before[page.clone()] != after[page.clone()]) {
        let mut torn = after.clone();
        torn[page.clone()].copy_from_slice(&before[page]);
        let revisions = opened(&torn);
        assert!(revisions.starts_with(&[1]));
        rollbacks += usize::from(revisions == [1]);
    }
    assert!(rollbacks > 1);
}

/// A handle on etcd for the daemon that advertises `name`.
fn connect(runtime: &Runtime, endpoints: &[String], name: &str) -> Etcd {
    let config = EtcdConfig { endpoints: endpoints.to_vec(), ..EtcdConfig::default() };
    Etcd::new(&config, name.to_owned(), runtime.handle().clone()).unwrap()
}

fn is_led_by(store: &Etcd, name: &str) -> bool {
    matches!(store.claim().unwrap(), Claim::Lost(leader) if leader == name)
}

#[track_caller]
fn eventually<T>(mut ask: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(30);
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(Instant::now() < deadline, "it never came about");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[test]
#[ignore = "needs etcd"]
fn etcd_conforms() {
    let (cluster, runtime) = (Cluster::start(3), Runtime::new().unwrap());
    conforms(|| Box::new(connect(&runtime, &cluster.urls(), "a")));
}

#[test]
#[ignore = "needs etcd"]
fn etcd_fences_a_deposed_leader() {
    let (cluster, runtime) = (Cluster::start(1), Runtime::new().unwrap());
    let [a, b] = ["a", "b"].map(|name| connect(&runtime, &cluster.urls(), name));
    for has_successor_left in [false, true] {
        let deposed = lead(&a);
        assert!(is_led_by(&b, "a"));
        cluster.control(&["del", "--prefix", "/cablesleep/"]);
        let _successor = Some(lead(&b)).filter(|_| !has_successor_left);
        assert!(deposed.append(1, b"late").is_err());
        assert_eq!(revisions(&b.view().unwrap(), 0), [0; 0]);
    }
}

#[test]
#[ignore = "needs etcd"]
fn etcd_is_read_and_written_over_a_slow_link() {
    let (cluster, runtime) = (Cluster::start(1), Runtime::new().unwrap());
    let link = SlowLink::to(&cluster.urls()[0], 100_000_000);
    let near = connect(&runtime, &cluster.urls(), "near");
    let far = connect(&runtime, std::slice::from_ref(&link.url), "far");
    let state = vec![7; 32_000_000];
    lead(&near).checkpoint(1, &state, 0).unwrap();
    let journal = lead(&far);
    assert!(journal.last_checkpoint().unwrap().unwrap().1 == state);

    // Each transfer outlasts the lease. At the lower rate, one piece outlasts a call's timeout.
    for (revision, rate, size) in [(2, 10_000_000, 4_000_000), (3, 3_000_000, 1_200_000)] {
        link.set_rate(rate);
        std::thread::scope(|scope| {
            scope.spawn(|| journal.checkpoint(revision, &state[..size], 0).unwrap());
            journal.append(revision, &state[..600_000]).unwrap();
        });
        assert!(journal.last_checkpoint().unwrap().unwrap().1 == state[..size]);
        assert!(journal.check().is_ok() && is_led_by(&near, "far"));
    }
}

#[test]
#[ignore = "needs etcd"]
fn an_error_names_the_member_of_etcd_and_what_went_wrong() {
    let (mut cluster, runtime) = (Cluster::start(2), Runtime::new().unwrap());
    let urls = [SlowLink::to(&cluster.urls()[0], 1).url, cluster.urls().remove(1)];
    cluster.kill(1);
    let error = connect(&runtime, &urls, "a").view().unwrap().id().unwrap_err().to_string();
    assert!(error.contains(&format!("{}: no answer", urls[0])), "{error}");
    assert!(error.contains(&urls[1]) && error.contains("refused") && !error.contains("quorum"), "{error}");
}

#[test]
#[ignore = "needs etcd"]
fn a_write_that_reaches_etcd_late_does_not_undo_a_later_one() {
    let (cluster, runtime) = (Cluster::start(1), Runtime::new().unwrap());
    let link = SlowLink::to(&cluster.urls()[0], 100_000_000);
    let journal = lead(&connect(&runtime, &[link.url.clone(), cluster.urls().remove(0)], "a"));
    // The first try takes 3 s to arrive. By then the second has gone the direct way.
    link.set_rate(8_000);
    journal.append(1, &[7; 3_000]).unwrap();
    journal.checkpoint(1, b"state", 2).unwrap();
    std::thread::sleep(Duration::from_secs(5));
    assert_eq!(revisions(&journal, 0), [0; 0]);
}

#[test]
#[ignore = "needs etcd"]
fn a_daemon_does_not_stand_by_for_itself() {
    let (mut cluster, runtime) = (Cluster::start(1), Runtime::new().unwrap());
    let [store, restarted] = ["a"; 2].map(|name| connect(&runtime, &cluster.urls(), name));
    let journal = lead(&store);
    // With etcd away, the lease cannot be given back.
    cluster.kill(0);
    drop(journal);
    cluster.revive(0);
    cluster.control(&["get", "ready"]);
    let _journal = lead(&store);
    assert!(is_led_by(&restarted, ""));
}

#[test]
#[ignore = "needs etcd"]
fn a_leader_takes_back_a_revoked_lease_unless_another_has_led() {
    let (cluster, runtime) = (Cluster::start(1), Runtime::new().unwrap());
    let [a, b] = ["a", "b"].map(|name| connect(&runtime, &cluster.urls(), name));
    let journal = lead(&a);
    let leases = cluster.control(&["lease", "list"]);
    let revoke = || cluster.control(&["lease", "revoke", leases.lines().last().unwrap()]);
    revoke();
    journal.append(1, b"at once").unwrap();
    revoke();
    assert!(is_led_by(&b, "a"), "a standby deposed an idle leader");
    journal.append(2, b"after a rest").unwrap();

    // Another daemon has led meanwhile, and has lost its lease too.
    cluster.control(&["put", "/cablesleep/fence", "another's"]);
    revoke();
    assert!(journal.append(3, b"late").is_err());
}

#[test]
#[ignore = "needs etcd"]
fn a_leader_cannot_write_to_an_etcd_that_has_lost_its_writes() {
    let (mut cluster, runtime) = (Cluster::start(1), Runtime::new().unwrap());
    let store = connect(&runtime, &cluster.urls(), "a");
    for is_idle in [false, true] {
        let journal = lead(&store);
        journal.append(1, b"saved").unwrap();
        let snapshot = cluster.snapshot();
        journal.append(2, b"lost").unwrap();
        cluster.restore(&snapshot);
        if is_idle {
            eventually(|| journal.check().err());
        } else {
            // etcd's revision passes that of the lost write, as it does under `--bump-revision`.
            (0..3).for_each(|_| drop(cluster.control(&["put", "other", "key"])));
        }
        let error = journal.append(3, b"after a gap").unwrap_err().to_string();
        assert!(error.contains("lost"), "{error}");
        drop(journal);
        assert_eq!(revisions(&lead(&store), 0), [1]);
    }
}

#[test]
#[ignore = "needs etcd"]
fn a_standby_takes_over_from_a_leader_that_is_stuck() {
    let (cluster, runtime) = (Cluster::start(1), Runtime::new().unwrap());
    let [a, b] = ["a", "b"].map(|name| connect(&runtime, &cluster.urls(), name));
    let is_working = Arc::new(AtomicBool::new(true));
    let flag = is_working.clone();
    let stuck = lead(&a.renewing_while(move || flag.load(Ordering::Relaxed)));
    // A short stop costs nothing, even once the lease of that time would have run out.
    for (state, seconds) in [(false, 1), (true, 4)] {
        is_working.store(state, Ordering::Relaxed);
        std::thread::sleep(Duration::from_secs(seconds));
        assert!(stuck.check().is_ok() && is_led_by(&b, "a"));
    }

    is_working.store(false, Ordering::Relaxed);
    let _successor = eventually(|| b.claim().ok().filter(|claim| matches!(claim, Claim::Won(_))));
    assert!(stuck.check().unwrap_err().to_string().contains("stuck"));
    is_working.store(true, Ordering::Relaxed);
    assert!(stuck.append(1, b"late").is_err());
}
