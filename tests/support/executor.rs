//! The real executor, between a real daemon and mock routers.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal};

use super::{BINARY, eventually, get};

/// It is killed with the test.
pub struct Executor {
    child: Child,
    http: String,
    pcep: Option<std::net::SocketAddr>,
}

impl Executor {
    /// The folder holds `routers.toml`, its journal and its log.
    pub fn start(folder: &Path, server: &str, arguments: &[&str]) -> Self {
        let log = File::options().create(true).append(true).open(folder.join("executor.log")).unwrap();
        let mut command = Command::new(BINARY);
        command.current_dir(folder).args(["executor", "run", "--routers", "routers.toml"]);
        if !arguments.contains(&"--http") {
            command.args(["--http", "127.0.0.1:0"]);
        }
        let mut child = command
            .args(["--server", server])
            .args(arguments)
            .stdout(Stdio::piped())
            .stderr(log)
            .spawn()
            .unwrap();
        let mut greetings = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut address = || {
            let greeting = greetings.next().unwrap_or_else(|| panic!("{}", Self::log(folder))).unwrap();
            greeting.split(' ').next_back().unwrap().trim_end_matches("/metrics").to_owned()
        };
        Self {
            http: address(),
            pcep: arguments.contains(&"--pcep").then(|| address().parse().unwrap()),
            child,
        }
    }

    pub fn http(&self) -> &str {
        self.http.trim_start_matches("http://")
    }

    pub fn pcep(&self) -> std::net::SocketAddr {
        self.pcep.unwrap()
    }

    pub fn log(folder: &Path) -> String {
        std::fs::read_to_string(folder.join("executor.log")).unwrap_or_default()
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub async fn stop(&mut self) -> ExitStatus {
        rustix::process::kill_process(self.pid(), Signal::TERM).unwrap();
        self.ended().await
    }

    pub async fn ended(&mut self) -> ExitStatus {
        eventually(async || self.child.try_wait().unwrap()).await
    }

    pub fn get(&self, path: &str) -> (u16, String) {
        get(&self.http, path, "")
    }
}

impl Drop for Executor {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
