//! One suite that both stores must pass, and what is particular to each.

#[path = "../../tests/support/etcd.rs"]
#[allow(dead_code)]
mod cluster;

use super::*;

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

#[test]
#[ignore = "needs etcd"]
fn etcd_conforms_and_fences_a_deposed_leader() {
    let (cluster, runtime) = (cluster::Cluster::start(3), tokio::runtime::Runtime::new().unwrap());
    let open = |prefix: &str| {
        let config =
            EtcdConfig { endpoints: cluster.urls(), prefix: prefix.to_owned(), ..EtcdConfig::default() };
        Etcd::new(&config, "http://me".to_owned(), runtime.handle().clone()).unwrap()
    };
    conforms(|| Box::new(open("/suite/")));

    let deposed = lead(&open("/fence/"));
    assert!(matches!(open("/fence/").claim(), Ok(Claim::Lost(leader)) if leader == "http://me"));
    cluster.control(&["del", "/fence/leader"]);
    let successor = lead(&open("/fence/"));
    assert!(deposed.append(1, b"late").is_err());
    assert_eq!(revisions(&successor, 0), [0; 0]);
}
