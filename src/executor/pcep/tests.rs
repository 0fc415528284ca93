#[path = "../../../tests/support/pcc/bytes.rs"]
mod bytes;

use std::net::IpAddr;
use std::process::Command as Program;
use std::time::Duration;

use bytes::*;
use proptest::prelude::*;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::sync::mpsc;

use super::decode::{BadHeader, decode};
use super::encode;
use super::messages::*;
use super::session::Session;

const A: [u8; 4] = [10, 0, 0, 1];
const C: [u8; 4] = [10, 0, 0, 3];

fn items(message: &[u8]) -> Vec<Item> {
    let (items, length) = decode(message).unwrap().unwrap();
    assert_eq!(length, message.len());
    items
}

fn report(objects: &[Vec<u8>]) -> Report {
    let [Item::Report(report)] = &items(&message(10, objects))[..] else { panic!("it is no one report") };
    report.clone()
}

fn strict(address: [u8; 4]) -> Segment {
    Segment::Strict(address.into())
}

/// A protecting path of RSVP-TE, with all that a report can have.
fn whole_report() -> Vec<Vec<u8>> {
    vec![
        srp(7, false),
        lsp(5, DELEGATED | ENABLED | UP, &[name("gold"), identifiers(A, 2, 9, C), tlv(65_505, &[1, 2, 3])]),
        association(1, 44, A, true),
        addresses(7, &[[10, 1, 0, 2], [10, 2, 0, 2]]),
        bandwidth(1.0),
        addresses(8, &[[10, 1, 0, 2]]),
        lspa(6, 0, 2),
        bandwidth(1.25e9),
        bound(3, 5.0),
        bound(12, 900.0),
    ]
}

#[test]
fn a_report_is_read_whole() {
    let constraints = Constraints {
        bandwidth: 10_000_000_000,
        setup_priority: Some(2),
        excluded: 6,
        max_hops: Some(5),
        max_delay: Some(900),
        unsupported: None,
    };
    let expected = Report {
        id: 5,
        srp: 7,
        setup: Setup::Rsvp,
        is_delegated: true,
        is_enabled: true,
        state: State::Up,
        name: Some("gold".into()),
        identifiers: Some(Identifiers { sender: A.into(), instance: 2, tunnel: 9, endpoint: C.into() }),
        association: Some(Association { id: 44, source: A.into(), is_protecting: true, is_removed: false }),
        ero: vec![strict([10, 1, 0, 2]), strict([10, 2, 0, 2])],
        rro: vec![strict([10, 1, 0, 2])],
        constraints,
        ..Report::default()
    };
    assert_eq!(report(&whole_report()), expected);
}

#[test]
fn a_bad_part_spoils_only_its_own_report() {
    let sound = [lsp(2, 0, &[]), labels(&[16])].concat();
    for bad in [
        bandwidth(f32::NAN),
        bandwidth(-1.0),
        object(7, &[&[36, 0, 0, 0]]),
        object(9, &[]),
        labels(&[16; MOST_HOPS + 1]),
    ] {
        let found = items(&message(10, &[lsp(1, 0, &[]), bad, sound.clone()]));
        let [Item::Report(first), Item::Report(second)] = &found[..] else { panic!("{found:?}") };
        assert!(first.is_malformed && !second.is_malformed && second.setup == Setup::Sr);
    }
    assert_eq!(items(&message(10, &[labels(&[16])])), [Item::Unreadable(Code::NO_LSP)]);
    assert_eq!(items(&end_of_sync()), [Item::Synced]);
    assert_eq!(decode(&[0x20, 10, 0, 3]), Err(BadHeader));
}

#[test]
fn a_limit_that_cannot_be_kept_is_named() {
    let lacks = |object| report(&[lsp(1, 0, &[]), object]).constraints.unsupported;
    for object in [lspa(0, 1, 7), bound(2, 30.0), addresses(10, &[A]), association(2, 1, A, false)] {
        assert!(lacks(object).is_some());
    }
    for object in [bound(2, 0.0), association(6, 1, A, false), bytes::object(34, &[&[0; 8]])] {
        assert_eq!(lacks(object), None);
    }
}

#[test]
fn our_open_offers_what_the_routers_does() {
    let (draft, unlimited) = (tlv(26, &[0, 0, 0, 5]), tlv(26, &[0, 0, 1, 0]));
    let both = tlv(34, &[&[0, 0, 0, 2, 0, 1, 0, 0][..], &unlimited].concat());
    let protection = tlv(35, &[0, 2, 0, 1]);
    for (tlvs, depth) in [
        (vec![], None),
        (vec![stateful(), draft], Some(5)),
        (vec![stateful(), sr(4)], Some(4)),
        (vec![both, protection], Some(u32::MAX)),
    ] {
        let [Item::Open(theirs)] = items(&open(30, &tlvs))[..] else { panic!() };
        assert_eq!(theirs.depth, depth);
        assert_eq!(
            items(&encode::open(&theirs, 0)),
            [Item::Open(Open { depth: depth.map(|_| u32::MAX), ..theirs })]
        );
    }
}

fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let sound = [
        message(10, &whole_report()),
        open(30, &[stateful(), sr(4)]),
        request(1, C, &[lspa(1, 0, 0)]),
        error(1, 19, 1),
    ];
    (
        prop::sample::select(sound.to_vec()),
        prop::collection::vec(any::<(prop::sample::Index, u8)>(), 0..6),
        any::<prop::sample::Index>(),
    )
        .prop_map(|(mut bytes, changes, cut)| {
            bytes.truncate(bytes.len() - cut.index(bytes.len() - 4) * (changes.len() % 2));
            bytes[3] = bytes.len() as u8;
            changes.into_iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = byte);
            bytes
        })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(4_000))]

    #[test]
    fn no_bytes_panic_the_decoder_or_give_more_than_they_hold(
        bytes in prop_oneof![damaged(), (0..13u8, prop::collection::vec(0..48u8, 0..200)).prop_map(|(kind, body)| message(kind, &[body]))]
    ) {
        if let Ok(Some((items, length))) = decode(&bytes) {
            prop_assert!(length <= bytes.len() && items.len() <= length / HEADER);
            prop_assert!((0..length).all(|cut| decode(&bytes[..cut]) == Ok(None)));
        }
    }

    #[test]
    fn an_update_reads_back_as_the_report_of_its_path(
        id in 1..1u32 << 20, srp: u32, is_enabled: bool,
        ero in prop_oneof![
            prop::collection::vec((16..1u32 << 20).prop_map(Segment::Label), 1..=MOST_HOPS),
            prop::collection::vec(any::<IpAddr>().prop_map(Segment::Strict), 1..=MOST_HOPS),
        ]
    ) {
        let setup = if matches!(ero[0], Segment::Label(_)) { Setup::Sr } else { Setup::Rsvp };
        let mut message = encode::command(&Command::Update { srp, id, setup, is_enabled, ero: ero.clone() });
        message[1] = kind::REPORT;
        prop_assert_eq!(items(&message), [Item::Report(Report { id, srp, setup, is_enabled, is_delegated: true, ero, ..Report::default() })]);
    }
}

/// The type and the last two bytes of each message until the stream ends, with the second of its arrival.
async fn transcript(mut stream: impl AsyncRead + Unpin) -> Vec<(u64, u8, [u8; 2])> {
    let (began, mut header, mut found) = (tokio::time::Instant::now(), [0; 4], Vec::new());
    while stream.read_exact(&mut header).await.is_ok() {
        let mut body = vec![0; usize::from(header[3]) - 4];
        stream.read_exact(&mut body).await.unwrap();
        found.push((began.elapsed().as_secs(), header[1], body.last_chunk().copied().unwrap_or_default()));
    }
    found
}

/// Runs a session with a router that says this much and then nothing.
async fn converse(said: &[Vec<u8>]) -> (String, Vec<(u64, u8, [u8; 2])>) {
    let ((ours, mut theirs), (_sender, commands)) = (tokio::io::duplex(1 << 16), mpsc::unbounded_channel());
    theirs.write_all(&said.concat()).await.unwrap();
    let session = async { Session::accept(ours, 0, false).await?.run(commands, async |_| ()).await };
    let (Err(why), transcript) = tokio::join!(session, transcript(theirs));
    (why, transcript)
}

#[tokio::test(start_paused = true)]
async fn keepalives_go_out_and_a_silent_router_is_dropped() {
    let (why, sent) = converse(&[open(10, &[stateful()]), keepalive(), message(99, &[])]).await;
    assert_eq!(why, "its dead timer ran out");
    let keepalives = [5, 15, 25, 35].map(|second| (second, kind::KEEPALIVE, [0, 0]));
    assert_eq!(
        sent[1..],
        [
            &[(0, kind::KEEPALIVE, [0, 0]), (0, kind::ERROR, [2, 0])][..],
            &keepalives,
            &[(40, kind::CLOSE, [0, 2])]
        ]
        .concat()
    );
}

#[tokio::test(start_paused = true)]
async fn keepalives_go_out_midway_between_the_routers() {
    let ((ours, theirs), (_sender, commands)) = (tokio::io::duplex(1 << 16), mpsc::unbounded_channel());
    let (reader, mut writer) = tokio::io::split(theirs);
    let router = async {
        writer.write_all(&open(10, &[stateful()])).await.unwrap();
        for _ in 0..4 {
            writer.write_all(&keepalive()).await.unwrap();
            tokio::time::sleep(Duration::from_secs(10)).await;
        }
        writer.shutdown().await.unwrap();
    };
    let session = async { Session::accept(ours, 0, false).await?.run(commands, async |_| ()).await };
    let (_, sent, ()) = tokio::join!(session, transcript(reader), router);
    assert_eq!(sent[1..], [0, 5, 15, 25, 35].map(|second| (second, kind::KEEPALIVE, [0, 0])));
}

#[tokio::test(start_paused = true)]
async fn a_handshake_that_fails_says_why() {
    assert_eq!(converse(&[]).await.1, [(60, kind::ERROR, [1, 2])]);
    assert_eq!(converse(&[keepalive()]).await.1, [(0, kind::ERROR, [1, 1])]);
    assert_eq!(converse(&[open(30, &[])]).await.1.last(), Some(&(60, kind::ERROR, [1, 7])));
    assert!(converse(&[open(30, &[]), error(0, 1, 4)]).await.0.contains("PCEP error 1/4"));
}

#[tokio::test(start_paused = true)]
async fn a_router_that_sends_and_never_reads_is_dropped() {
    let ((ours, mut theirs), (_sender, commands)) = (tokio::io::duplex(256), mpsc::unbounded_channel());
    let flood = async {
        theirs.write_all(&[open(30, &[]), keepalive()].concat()).await.unwrap();
        tokio::time::timeout(Duration::from_secs(600), theirs.write_all(&message(99, &[]).repeat(100_000)))
            .await
    };
    let session = async { Session::accept(ours, 0, false).await?.run(commands, async |_| ()).await };
    let (Err(why), flooded) = tokio::join!(session, flood);
    assert!(why == "it reads nothing" && flooded.unwrap().is_err());
}

#[tokio::test]
#[cfg(target_os = "linux")]
#[ignore = "needs a kernel with TCP-MD5"]
async fn with_a_key_only_a_router_that_has_it_connects() {
    use tokio::net::TcpSocket;
    for (listen, local) in [("127.0.0.1:0", "127.0.0.1"), ("[::1]:0", "::1")] {
        let (folder, local) = (tempfile::tempdir().unwrap(), local.parse::<IpAddr>().unwrap());
        std::fs::write(folder.path().join("key"), "sesame\n").unwrap();
        let file = format!(
            "[[routers]]\nid = 'a'\ngnmi = '127.0.0.1:1'\nplaintext = true\npcep = '{local}'\npcep-key-file = 'key'"
        );
        let routers = crate::executor::routers::parse(&file, &folder.path().join("routers.toml")).unwrap();
        let listener = super::Listener::bind(listen.parse().unwrap(), &routers, false).unwrap().unwrap();
        for (key, connects) in [("sesame", true), ("barley", false), ("", false)] {
            let socket = if local.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }.unwrap();
            (!key.is_empty()).then(|| super::md5::require(&socket, local, key.as_bytes()).unwrap());
            let time = Duration::from_secs(if connects { 60 } else { 1 });
            assert_eq!(
                tokio::time::timeout(time, socket.connect(listener.address())).await.is_ok(),
                connects,
                "{key}"
            );
        }
    }
}

/// These fields as tshark reads them from one message. It must find nothing amiss.
fn dissect(message: &[u8], fields: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let hex: String = message.iter().map(|byte| format!(" {byte:02x}")).collect();
    std::fs::write(folder.path().join("dump"), format!("0000{hex}\n")).unwrap();
    let run = |program: &str, arguments: &str| {
        let output = Program::new(program).current_dir(&folder).args(arguments.split(' ')).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    run("text2pcap", "-T 4189,4189 dump capture");
    let fields: String = fields.split(' ').map(|field| format!(" -e pcep.{field}")).collect();
    run(
        "tshark",
        &format!("-r capture -Y pcep&&!_ws.malformed&&!_ws.expert -T fields -E separator=/s{fields}"),
    )
    .trim()
    .to_owned()
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_rsvp_te_and_associations_as_we_do() {
    let ero = vec![strict([10, 1, 0, 2]), Segment::Strict("2001:db8::2".parse().unwrap())];
    let update = Command::Update { srp: 7, id: 5, setup: Setup::Rsvp, is_enabled: true, ero: ero.clone() };
    let hops = "subobj.ipv4.ipv4 subobj.ipv4.l subobj.ipv6.ipv6";
    let fields = format!("msg obj.srp.id-number obj.lsp.plsp-id obj.lsp.flags.delegate {hops}");
    assert_eq!(dissect(&encode::command(&update), &fields), "11 7 5 1 10.1.0.2 0 2001:db8::2");
    let reply = |ero| encode::command(&Command::Reply { request: 3, setup: Setup::Rsvp, ero });
    assert_eq!(
        dissect(&reply(ero), &format!("msg obj.rp.requested_id_number {hops}")),
        "4 0x00000003 10.1.0.2 0 2001:db8::2"
    );
    assert_eq!(dissect(&reply(Vec::new()), "object"), "2,3");
    let offer = Open {
        is_stateful: true,
        lists_setups: true,
        has_rsvp: true,
        depth: Some(1),
        has_protection: true,
        ..Open::default()
    };
    assert_eq!(
        dissect(&encode::open(&offer, 0), "tlv.type pst_capability.pst association.type"),
        "16,34,35 0,1 1"
    );
    assert_eq!(dissect(&encode::error(Code::NO_LSP), "error.type error.value"), "6 8");
    assert_eq!(dissect(&encode::close(2), "obj.close.reason"), "2");
    // `a_report_is_read_whole` has what we make of the same bytes.
    let fields = "tlv.symbolic-path-name tlv.ipv4-lsp-id.lsp-id tlv.ipv4-lsp-id.tunnel-id association.type association.id association.ipv4.source obj.lspa.setup_priority bandwidth";
    assert_eq!(dissect(&message(10, &whole_report()), fields), "gold 2 9 1 44 10.0.0.1 2 1,1.25e+09");
    assert_eq!(
        dissect(&message(10, &[lsp(1, 0, &[]), object(7, &[&[1, 200, 0, 0]])]), "msg"),
        "",
        "it can tell"
    );
}
