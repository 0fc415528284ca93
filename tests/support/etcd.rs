//! A real etcd cluster on loopback, which ends with the test, and a slow link to it.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

pub struct Cluster {
    folder: tempfile::TempDir,
    /// By member: its client port and its peer port.
    ports: Vec<[u16; 2]>,
    members: Vec<Option<Child>>,
    scheme: &'static str,
    server_flags: Vec<String>,
    /// What `etcdctl` needs to be let in.
    pub client_flags: Vec<String>,
}

impl Cluster {
    pub fn start(size: usize) -> Self {
        Self::with_flags(size, "http", Vec::new(), Vec::new())
    }

    pub fn with_flags(
        size: usize,
        scheme: &'static str,
        server_flags: Vec<String>,
        client_flags: Vec<String>,
    ) -> Self {
        let held: Vec<_> =
            (0..size).map(|_| [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap())).collect();
        let ports =
            held.into_iter().map(|pair| pair.map(|listener| listener.local_addr().unwrap().port())).collect();
        let members = (0..size).map(|_| None).collect();
        let mut cluster =
            Self { folder: tempfile::tempdir().unwrap(), ports, members, scheme, server_flags, client_flags };
        (0..size).for_each(|member| cluster.revive(member));
        cluster.control(&["put", "ready", "yes"]);
        cluster
    }

    pub fn urls(&self) -> Vec<String> {
        self.ports.iter().map(|[client, _]| format!("{}://127.0.0.1:{client}", self.scheme)).collect()
    }

    pub fn kill(&mut self, member: usize) {
        if let Some(mut child) = self.members[member].take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }

    pub fn revive(&mut self, member: usize) {
        let url = &self.urls()[member];
        let child = Command::new("etcd")
            .args(self.identity(member))
            .args(["--listen-peer-urls", &self.peer_url(member)])
            .args(["--listen-client-urls", url, "--advertise-client-urls", url])
            .args(&self.server_flags)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
        self.members[member] = Some(child.expect("etcd is not installed"));
    }

    #[cfg(unix)]
    pub fn signal(&self, member: usize, signal: rustix::process::Signal) {
        let pid = rustix::process::Pid::from_child(self.members[member].as_ref().unwrap());
        rustix::process::kill_process(pid, signal).unwrap();
    }

    /// The member that is Raft's leader.
    pub fn leader(&self) -> usize {
        self.control(&["endpoint", "health"]);
        let status = self.control(&["endpoint", "status"]);
        let line = status.lines().find(|line| line.split(", ").nth(4) == Some("true")).expect(&status);
        self.urls().iter().position(|url| line.split(", ").next() == Some(url)).unwrap()
    }

    /// Saves a snapshot, in place of any earlier one.
    pub fn snapshot(&self) -> PathBuf {
        let (file, member) = (self.folder.path().join("snapshot.db"), &self.urls()[0]);
        // A snapshot holds what the member has applied, and this read waits until that is everything.
        self.control_at(member, &["get", "ready"]);
        self.control_at(member, &["snapshot", "save", file.to_str().unwrap()]);
        file
    }

    /// Replaces every member by one made from a snapshot, at the same address.
    pub fn restore(&mut self, snapshot: &Path) {
        let members = 0..self.members.len();
        members.clone().for_each(|member| self.kill(member));
        for member in members {
            std::fs::remove_dir_all(self.data(member)).unwrap();
            let mut arguments = vec!["snapshot", "restore", snapshot.to_str().unwrap()];
            let identity = self.identity(member);
            arguments.extend(identity.iter().map(String::as_str));
            self.control(&arguments);
            self.revive(member);
        }
        self.control(&["get", "ready"]);
    }

    /// Runs `etcdctl` until it succeeds, and returns what it printed.
    pub fn control(&self, arguments: &[&str]) -> String {
        self.control_at(&self.urls().join(","), arguments)
    }

    fn control_at(&self, endpoints: &str, arguments: &[&str]) -> String {
        let deadline = Instant::now() + Duration::from_secs(60);
        loop {
            let mut command = Command::new("etcdctl");
            command.env("ETCDCTL_API", "3").args(["--endpoints", endpoints]).args(&self.client_flags);
            let output = command.args(arguments).output().expect("etcdctl is not installed");
            if output.status.success() {
                return String::from_utf8(output.stdout).unwrap();
            }
            assert!(Instant::now() < deadline, "{}", String::from_utf8_lossy(&output.stderr));
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    fn peer_url(&self, member: usize) -> String {
        format!("http://127.0.0.1:{}", self.ports[member][1])
    }

    fn data(&self, member: usize) -> PathBuf {
        self.folder.path().join(format!("m{member}"))
    }

    /// The flags that say which member of which cluster this is.
    fn identity(&self, member: usize) -> [String; 4] {
        let all: Vec<_> = (0..self.ports.len()).map(|n| format!("m{n}={}", self.peer_url(n))).collect();
        [
            format!("--name=m{member}"),
            format!("--initial-cluster={}", all.join(",")),
            format!("--initial-advertise-peer-urls={}", self.peer_url(member)),
            format!("--data-dir={}", self.data(member).display()),
        ]
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        (0..self.members.len()).for_each(|member| self.kill(member));
    }
}

/// A TCP proxy whose connections share one rate in each direction.
pub struct SlowLink {
    pub url: String,
    bits_per_second: Arc<AtomicU64>,
}

impl SlowLink {
    pub fn to(url: &str, bits_per_second: u64) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, rate) =
            (url.trim_start_matches("http://").to_owned(), Arc::new(bits_per_second.into()));
        let url = format!("http://{}", listener.local_addr().unwrap());
        let link = Self { url, bits_per_second: Arc::clone(&rate) };
        let busy_until = [(); 2].map(|()| Arc::new(Mutex::new(Instant::now())));
        std::thread::spawn(move || -> io::Result<()> {
            loop {
                let (near, far) = (listener.accept()?.0, TcpStream::connect(&address)?);
                let directions = [(near.try_clone()?, far.try_clone()?), (far, near)];
                for ((from, to), busy_until) in directions.into_iter().zip(busy_until.clone()) {
                    let rate = Arc::clone(&rate);
                    std::thread::spawn(move || forward(from, to, &rate, &busy_until));
                }
            }
        });
        link
    }

    pub fn set_rate(&self, bits_per_second: u64) {
        self.bits_per_second.store(bits_per_second, Ordering::Relaxed);
    }
}

fn forward(
    mut from: TcpStream,
    mut to: TcpStream,
    rate: &AtomicU64,
    busy_until: &Mutex<Instant>,
) -> io::Result<()> {
    to.set_nodelay(true)?;
    let mut buffer = [0; 32 << 10];
    while from.peek(&mut [0])? > 0 {
        // The wait lets the frames of a small request travel together.
        let arrived = Instant::now();
        std::thread::sleep(Duration::from_millis(1));
        let size = from.read(&mut buffer)?;
        let time = Duration::from_secs(8 * size as u64).div_f64(rate.load(Ordering::Relaxed) as f64);
        let due = {
            let mut busy_until = busy_until.lock().unwrap();
            *busy_until = arrived.max(*busy_until) + time;
            *busy_until
        };
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        to.write_all(&buffer[..size])?;
    }
    to.shutdown(Shutdown::Write)
}
