//! A mock head end with the habits of FRR 8.4. Where that would abort, this notes a crash.

pub mod bytes;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard};

use bytes::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpSocket;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

/// Its class and its body.
type Object = (u8, Vec<u8>);

#[derive(Clone, Debug, Default)]
pub struct Candidate {
    pub name: String,
    pub endpoint: [u8; 4],
    /// Otherwise it is delegated, and asked for while it has no labels.
    pub is_explicit: bool,
    pub bytes_a_second: f32,
    pub labels: Vec<u32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Answer {
    #[default]
    Active,
    /// It stops short of ACTIVE.
    GoingUp,
    /// It echoes the SRP id with the labels that it had.
    Stale,
    Error(u8, u8),
}

#[derive(Debug, Default)]
pub struct HeadEnd {
    /// By PLSP-ID.
    pub paths: BTreeMap<u32, Candidate>,
    pub depth: u8,
    pub answer: Answer,
    /// The type and objects of each message from the PCE.
    pub received: Vec<(u8, Vec<Object>)>,
    pub crashes: Vec<String>,
    pub is_closed: bool,
    /// It keeps one for all its paths.
    srp: u32,
}

/// Its session ends with it.
pub struct Pcc {
    state: Arc<Mutex<HeadEnd>>,
    out: mpsc::UnboundedSender<Vec<u8>>,
    _tasks: JoinSet<()>,
}

impl Pcc {
    pub async fn connect(from: [u8; 4], to: SocketAddr, depth: u8, paths: BTreeMap<u32, Candidate>) -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind((from, 0).into()).unwrap();
        socket.set_nodelay(true).unwrap();
        let (mut reader, mut writer) = socket.connect(to).await.unwrap().into_split();
        let state = Arc::new(Mutex::new(HeadEnd { paths, depth, srp: 2, ..HeadEnd::default() }));
        let ((out, mut queue), mut tasks) = (mpsc::unbounded_channel::<Vec<u8>>(), JoinSet::new());
        out.send(open(30, &[stateful(), sr(depth)])).unwrap();
        tasks.spawn(async move {
            while let Some(bytes) = queue.recv().await
                && writer.write_all(&bytes).await.is_ok()
            {}
        });
        let (shared, answers) = (state.clone(), out.clone());
        tasks.spawn(async move {
            let mut header = [0; 4];
            while reader.read_exact(&mut header).await.is_ok() {
                let mut body = vec![0; usize::from(u16::from_be_bytes([header[2], header[3]])) - 4];
                reader.read_exact(&mut body).await.unwrap();
                let _ = answers.send(shared.lock().unwrap().hear(header[1], objects(&body)));
            }
            shared.lock().unwrap().is_closed = true;
        });
        Self { state, out, _tasks: tasks }
    }

    pub fn lock(&self) -> MutexGuard<'_, HeadEnd> {
        self.state.lock().unwrap()
    }

    pub fn send(&self, bytes: Vec<u8>) {
        self.out.send(bytes).unwrap();
    }

    /// Reports a path as it is now.
    pub fn report(&self, id: u32, flags: u32) {
        self.send(self.lock().report(id, flags));
    }
}

impl HeadEnd {
    /// The messages of one type that it has had.
    pub fn count(&self, kind: u8) -> usize {
        self.received.iter().filter(|(received, _)| *received == kind).count()
    }

    /// A backup is always DOWN.
    fn report(&self, id: u32, flags: u32) -> Vec<u8> {
        let path = &self.paths[&id];
        let flags = if path.name.ends_with("backup") { flags & 0xf } else { flags };
        let flags = flags | if path.is_explicit { 0 } else { DELEGATED | ENABLED };
        let tlvs = [identifiers([10, 255, 0, 1], 0, 0, path.endpoint), name(&path.name)];
        message(
            10,
            &[
                srp(self.srp, true),
                lsp(id, flags, &tlvs),
                labels(&path.labels),
                bandwidth(path.bytes_a_second),
            ],
        )
    }

    /// Returns its answer.
    fn hear(&mut self, kind: u8, objects: Vec<(u8, Vec<u8>)>) -> Vec<u8> {
        self.received.push((kind, objects.clone()));
        let word = |bytes: &[u8], at: usize| u32::from_be_bytes(bytes[at..at + 4].try_into().unwrap());
        let classes: Vec<u8> = objects.iter().map(|(class, _)| *class).collect();
        let id = match (kind, &classes[..]) {
            (1, _) => return self.sync(),
            (4, [2, 7]) => word(&objects[0].1, 4),
            (11, [33, 32, 7]) => word(&objects[1].1, 0) >> 12,
            (4, [2, 3]) | (2 | 6 | 7, _) => return Vec::new(),
            _ => return self.crash(format!("message {kind} has the objects {classes:?}")),
        };
        let hops = objects[objects.len() - 1].1.chunks(8);
        if !hops.clone().all(|hop| hop[..2] == [36, 8] && hop[3] & 5 == 1) {
            return self.crash("a hop has no label".to_owned());
        } else if !(1..=usize::from(self.depth)).contains(&hops.len()) {
            return self.crash(format!("a path has {} labels", hops.len()));
        } else if self.paths.get(&id).is_none_or(|path| path.is_explicit) {
            return self.crash(format!("path {id} is not delegated in this session"));
        }
        let answer = if kind == 11 { self.answer } else { Answer::Active };
        self.srp = if kind == 11 { word(&objects[0].1, 4) } else { self.srp };
        if matches!(answer, Answer::Active | Answer::GoingUp) {
            self.paths.get_mut(&id).unwrap().labels = hops.map(|hop| word(hop, 4) >> 12).collect();
        }
        let states: &[u32] = match answer {
            Answer::Error(kind, value) => return error(self.srp, kind, value),
            Answer::Active => &[DOWN, GOING_UP, ACTIVE],
            Answer::GoingUp => &[DOWN, GOING_UP],
            Answer::Stale => &[ACTIVE],
        };
        states.iter().flat_map(|&state| self.report(id, state)).collect()
    }

    fn sync(&self) -> Vec<u8> {
        let (asked, known): (Vec<_>, Vec<_>) =
            self.paths.iter().partition(|(_, path)| path.labels.is_empty());
        let reports = known.into_iter().map(|(&id, _)| self.report(id, SYNCING | ACTIVE));
        let requests = asked
            .into_iter()
            .map(|(&id, path)| request(id, path.endpoint, &[bandwidth(path.bytes_a_second)]));
        [keepalive()].into_iter().chain(reports).chain([end_of_sync()]).chain(requests).flatten().collect()
    }

    fn crash(&mut self, why: String) -> Vec<u8> {
        self.crashes.push(why);
        Vec::new()
    }
}
