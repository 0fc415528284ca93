//! A real etcd cluster on loopback, which ends with the test.

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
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
        let peer = |n: usize| format!("http://127.0.0.1:{}", self.ports[n][1]);
        let all: Vec<_> = (0..self.ports.len()).map(|n| format!("m{n}={}", peer(n))).collect();
        let url = &self.urls()[member];
        let child = Command::new("etcd")
            .args(["--name", &format!("m{member}"), "--initial-cluster", &all.join(",")])
            .args(["--listen-peer-urls", &peer(member), "--initial-advertise-peer-urls", &peer(member)])
            .args(["--listen-client-urls", url, "--advertise-client-urls", url])
            .arg("--data-dir")
            .arg(self.folder.path().join(format!("m{member}")))
            .args(&self.server_flags)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
        self.members[member] = Some(child.expect("etcd is not installed"));
    }

    /// Runs `etcdctl` until it succeeds, and returns what it printed.
    pub fn control(&self, arguments: &[&str]) -> String {
        let deadline = Instant::now() + Duration::from_secs(60);
        loop {
            let mut command = Command::new("etcdctl");
            command
                .env("ETCDCTL_API", "3")
                .args(["--endpoints", &self.urls().join(",")])
                .args(&self.client_flags);
            let output = command.args(arguments).output().expect("etcdctl is not installed");
            if output.status.success() {
                return String::from_utf8(output.stdout).unwrap();
            }
            assert!(Instant::now() < deadline, "{}", String::from_utf8_lossy(&output.stderr));
            std::thread::sleep(Duration::from_millis(100));
        }
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        (0..self.members.len()).for_each(|member| self.kill(member));
    }
}
