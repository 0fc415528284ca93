//! The real binary on loopback, and a watcher that checks all that it sends.

#![allow(dead_code)]

pub mod etcd;
pub mod executor;
pub mod igp;
pub mod pcc;
pub mod routers;

use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::Arc;
use std::time::Duration;

use cablesleep::model::{LspPlan, Plan};
use cablesleep::proto::cablesleep_service_client::CablesleepServiceClient;
use cablesleep::proto::watch_response::Event;
use cablesleep::{Replica, proto as pb};
use rustix::process::{Pid, Signal};
use tonic::transport::Channel;

pub const BINARY: &str = env!("CARGO_BIN_EXE_cablesleep");
pub const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/backbone.toml");

/// How long a test waits for what should take moments, before it calls that a hang.
pub const HANG: Duration = Duration::from_secs(90);

/// Holds of a few milliseconds, and an optimiser that takes little of the machine.
pub const BRISK: &str = r#"
optimizer = { time-limit = "30ms", pause = "50ms", threads = 1 }
[control]
move-time = "10ms"
wake-time = "10ms"
sleep-hold = "30ms"
"#;

pub type Client = CablesleepServiceClient<Channel>;

/// A daemon that is killed with the test.
pub struct Daemon {
    child: Child,
    pub folder: Arc<tempfile::TempDir>,
    pub url: String,
    pub http: String,
    /// What it printed on starting, but for the last line.
    pub greeting: String,
}

impl Daemon {
    pub fn start(config: &str, arguments: &[&str]) -> Self {
        Self::start_in(Arc::new(tempfile::tempdir().unwrap()), config, arguments)
    }

    /// The folder holds its config, its store and its log. A benchmark's baseline is another build,
    /// named by `CABLESLEEP_BASELINE`.
    pub fn start_in(folder: Arc<tempfile::TempDir>, config: &str, arguments: &[&str]) -> Self {
        let binary = std::env::var_os("CABLESLEEP_BASELINE").unwrap_or(BINARY.into());
        Self::spawn(Command::new(binary), folder, config, arguments)
    }

    /// `command` has to become the binary, with the arguments that are added here.
    pub fn spawn(
        mut command: Command,
        folder: Arc<tempfile::TempDir>,
        config: &str,
        arguments: &[&str],
    ) -> Self {
        std::fs::write(folder.path().join("config.toml"), config).unwrap();
        let log = std::fs::File::options().create(true).append(true).open(folder.path().join("log")).unwrap();
        command.current_dir(folder.path()).args([
            "serve",
            "--config",
            "config.toml",
            "--listen",
            "127.0.0.1:0",
            "--http",
            "127.0.0.1:0",
        ]);
        let mut child = command.args(arguments).stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap())
            .lines()
            .map(Result::unwrap)
            .take_while(|line| !line.starts_with("Rollout"))
            .collect::<Vec<_>>();
        let last_word = |n: usize| {
            lines.get(n).and_then(|line| line.split(' ').next_back()).unwrap_or_default().to_owned()
        };
        let daemon =
            Self { child, folder, url: last_word(0), http: last_word(1), greeting: lines.join("\n") };
        assert!(lines.len() >= 3, "the daemon did not start: {}", daemon.log());
        daemon
    }

    /// Kills it, and starts another on the same store.
    pub fn restart(self, config: &str, arguments: &[&str]) -> Self {
        let folder = self.folder.clone();
        drop(self);
        Self::start_in(folder, config, arguments)
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn signal(&self, signal: Signal) {
        rustix::process::kill_process(self.pid(), signal).unwrap();
    }

    pub async fn stop(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        eventually(async || self.child.try_wait().unwrap()).await
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.path("log")).unwrap()
    }

    /// Each call makes a connection of its own, with every default.
    pub fn client(&self) -> Client {
        Client::new(Channel::from_shared(self.url.clone()).unwrap().connect_lazy())
    }

    pub async fn status(&self) -> pb::GetStatusResponse {
        self.client().get_status(pb::GetStatusRequest::default()).await.unwrap().into_inner()
    }

    pub async fn plan(&self) -> Plan {
        let mut stream = self.client().get_plan(pb::GetPlanRequest::default()).await.unwrap().into_inner();
        let mut parts = Vec::new();
        while let Some(part) = stream.message().await.unwrap() {
            parts.extend(part.plan);
        }
        Replica::assemble(parts).unwrap()
    }

    pub async fn load(&self, plan: pb::Plan) -> Result<u64, tonic::Status> {
        let part = pb::LoadRequest { plan: Some(plan), last: true, ..Default::default() };
        Ok(self.client().load(futures_util::stream::iter([part])).await?.into_inner().revision)
    }

    pub async fn change(&self, edits: pb::Edits) -> Result<u64, tonic::Status> {
        Ok(self.client().change(change(edits)).await?.into_inner().revision)
    }

    pub async fn put(&self, lsp: pb::Lsp) -> u64 {
        self.change(put(lsp)).await.unwrap()
    }

    pub async fn set_link(&self, id: &str, up: bool) -> u64 {
        self.client().report(link_report(id, up)).await.unwrap().into_inner().revision
    }

    /// Runs a command of the binary against this daemon.
    pub fn run(&self, arguments: &[&str]) -> Output {
        run_in(self.folder.path(), &[arguments, &["--server", &self.url]].concat())
    }

    pub fn get(&self, path: &str, headers: &str) -> (u16, String) {
        get(&self.http, path, headers)
    }

    pub fn metric(&self, name: &str) -> f64 {
        let metrics = self.get("/metrics", "").1;
        metrics
            .lines()
            .find_map(|line| line.strip_prefix(&format!("cablesleep_{name} ")))
            .expect(name)
            .parse()
            .unwrap()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Rebuilds the plan from a watch. It fails on a gap, and on a revision that the verifier refuses.
pub struct Watcher {
    stream: tonic::Streaming<pb::WatchResponse>,
    replica: Replica,
    pub snapshots: usize,
    pub resyncs: usize,
    pub health: pb::Health,
}

impl Watcher {
    /// Returns with the snapshot in hand.
    pub async fn new(daemon: &Daemon) -> Self {
        let stream = daemon.client().watch(pb::WatchRequest::default()).await.unwrap().into_inner();
        let mut watcher = Self {
            stream,
            replica: Replica::default(),
            snapshots: 0,
            resyncs: 0,
            health: pb::Health::Unspecified,
        };
        watcher.next().await;
        watcher
    }

    pub async fn resume(&mut self, daemon: &Daemon) {
        self.stream = daemon.client().watch(self.replica.resume()).await.unwrap().into_inner();
    }

    pub fn plan(&self) -> &Plan {
        self.replica.plan()
    }

    /// Takes one message, and says whether it completed a revision. `None` is the end of the watch.
    pub async fn receive(&mut self) -> Option<bool> {
        let message =
            tokio::time::timeout(HANG, self.stream.message()).await.expect("the watch is silent").ok()??;
        match &message.event {
            Some(Event::Update(update)) => {
                self.snapshots += usize::from(update.snapshot && update.cursor.is_some())
            }
            Some(Event::Heartbeat(heartbeat)) => self.health = heartbeat.health(),
            _ => self.resyncs += 1,
        }
        let is_whole = self.replica.apply(message).unwrap();
        if is_whole {
            cablesleep::verify::verify(self.plan()).unwrap();
        }
        Some(is_whole)
    }

    pub async fn next(&mut self) -> &Plan {
        let next = async { while !self.receive().await.expect("the watch ended") {} };
        if tokio::time::timeout(HANG, next).await.is_err() {
            panic!("no revision came after {:#?}", self.plan());
        }
        self.plan()
    }

    pub async fn until(&mut self, mut holds: impl FnMut(&Plan) -> bool) -> &Plan {
        while !holds(self.plan()) {
            self.next().await;
        }
        self.plan()
    }

    pub async fn reach(&mut self, revision: u64) -> &Plan {
        self.until(|plan| plan.revision() >= revision).await
    }

    pub async fn until_health(&mut self, health: pb::Health) {
        let wait = async {
            while self.health != health {
                self.receive().await.expect("the watch ended");
            }
        };
        tokio::time::timeout(HANG, wait).await.expect("the health never changed");
    }
}

/// Asks again and again, for what no event announces.
pub async fn eventually<T>(mut ask: impl AsyncFnMut() -> Option<T>) -> T {
    let deadline = tokio::time::Instant::now() + HANG;
    loop {
        if let Some(answer) = ask().await {
            return answer;
        }
        assert!(tokio::time::Instant::now() < deadline, "it never came about");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// The status code and the body of a plain HTTP request.
pub fn get(url: &str, path: &str, headers: &str) -> (u16, String) {
    let mut socket = std::net::TcpStream::connect(url.trim_start_matches("http://")).unwrap();
    write!(socket, "GET {path} HTTP/1.0\r\n{headers}\r\n").unwrap();
    let mut answer = String::new();
    socket.read_to_string(&mut answer).unwrap();
    (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.to_owned())
}

pub fn run_in(folder: &Path, arguments: &[&str]) -> Output {
    Command::new(BINARY).current_dir(folder).args(arguments).output().unwrap()
}

/// What a command printed, if it succeeded.
#[track_caller]
pub fn stdout(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// What a command said, if it failed.
#[track_caller]
pub fn stderr(output: Output) -> String {
    complaint(output, 1)
}

/// What a command said, if it ended with this code.
#[track_caller]
pub fn complaint(output: Output, code: i32) -> String {
    assert_eq!(output.status.code(), Some(code), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

/// Links named after their one-letter ends, as in `ab` or `ab2`, of cables that carry 10 bit/s.
/// α is 1, and nothing is kept on without an LSP.
pub fn network(links: &str, cables: usize, lsps: Vec<pb::Lsp>) -> pb::Plan {
    let nodes: std::collections::BTreeSet<char> = links.chars().filter(char::is_ascii_lowercase).collect();
    let link = |id: &str| pb::Link {
        id: id.into(),
        source: id[..1].into(),
        target: id[1..2].into(),
        cables: (1..=cables)
            .map(|n| pb::Cable { id: format!("{id}/{n}"), capacity_bps: 10, ..Default::default() })
            .collect(),
        latency_us: Some(1_000),
        ..Default::default()
    };
    pb::Plan {
        policy: Some(pb::Policy {
            max_utilization: Some(1.0),
            keep_connected: Some(0),
            ..Default::default()
        }),
        nodes: nodes.into_iter().map(|id| pb::Node { id: id.into(), ..Default::default() }).collect(),
        links: links.split(' ').map(link).collect(),
        lsps,
        ..Default::default()
    }
}

/// An LSP named after its one-letter ends.
pub fn lsp(id: &str, bandwidth_bps: u64) -> pb::Lsp {
    pb::Lsp {
        id: id.into(),
        source: id[..1].into(),
        target: id[1..2].into(),
        bandwidth_bps,
        ..Default::default()
    }
}

pub fn put(lsp: pb::Lsp) -> pb::Edits {
    pb::Edits { put_lsps: vec![lsp], ..Default::default() }
}

pub fn change(edits: pb::Edits) -> pb::ChangeRequest {
    pb::ChangeRequest { edits: Some(edits), ..Default::default() }
}

pub fn link_report(id: &str, up: bool) -> pb::ReportRequest {
    let element = Some(pb::Element { kind: Some(pb::element::Kind::Link(id.into())) });
    pb::ReportRequest { observations: vec![pb::Observation { element, up: Some(up) }], ..Default::default() }
}

pub fn find<'a>(plan: &'a Plan, id: &str) -> &'a LspPlan {
    plan.lsps().find(|lsp| &*lsp.lsp.id == id).expect(id)
}

/// An LSP's paths, active first, each as link ids with spaces between.
pub fn paths(plan: &Plan, id: &str) -> Vec<String> {
    let paths = find(plan, id).route.iter().flat_map(|route| route.paths());
    paths.map(|path| path.ids(plan.network()).map(String::from).collect::<Vec<_>>().join(" ")).collect()
}

/// Whether every LSP has all that the topology allows, and nothing is under way.
pub fn is_settled(plan: &Plan) -> bool {
    let summary = plan.summary();
    plan.revision() > 0 && summary.lsps_short + summary.lsps_moving + summary.cables_waking == 0
}

/// Whether two plans are the same but for the order of their LSPs.
pub fn is_same(a: &Plan, b: &Plan) -> bool {
    let lsps = |plan: &Plan| {
        plan.lsps().map(|lsp| (lsp.lsp.id.clone(), lsp.clone())).collect::<std::collections::BTreeMap<_, _>>()
    };
    let totals = |plan: &Plan| (plan.revision(), plan.summary(), *plan.policy());
    totals(a) == totals(b)
        && a.network() == b.network()
        && a.network().link_ixs().all(|link| a.link(link) == b.link(link))
        && lsps(a) == lsps(b)
}
