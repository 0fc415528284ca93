//! Mock routers, a daemon and an executor in one folder.

use std::process::Output;
use std::sync::Arc;

use cablesleep::model::{CableState, Plan};

use crate::support::executor::Executor;
use crate::support::routers::{Habit, Routers, SPEED, State};
use crate::support::*;

pub const CONFIG: &str = r#"
optimizer = { time-limit = "30ms", pause = "50ms", threads = 1 }
watch = { heartbeat = "200ms" }
[control]
rollout = "confirmed"
sleep-hold = "200ms"
max-sleep-share = 1.0
recovery-hold = "200ms"
max-hold = "1s"
"#;
pub const QUICK: &str = "sample-interval = '400ms'\ndrain-time = '50ms'\n";
pub const PLAIN: &str = "plaintext = true\n";

/// Routers `a` and `b` with three cables between them, of which the load needs one.
pub struct Site {
    pub routers: Routers,
    pub folder: Arc<tempfile::TempDir>,
}

impl Site {
    pub async fn new(habits: &[Habit], settings: &str) -> Self {
        let site = Self { routers: Routers::default(), folder: Arc::new(tempfile::tempdir().unwrap()) };
        site.routers.add("a", habits, None).await;
        site.routers.add("b", habits, None).await;
        site.routers.join("a", "b", 3);
        site.configure(&[PLAIN, settings].concat());
        site
    }

    pub fn configure(&self, settings: &str) {
        self.write("routers.toml", &self.routers.file(&[QUICK, settings].concat()));
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), text).unwrap();
    }

    /// The mock routers share this thread, so it must not wait for the command.
    pub async fn command(&self, arguments: &[&str]) -> Output {
        let all = [&["executor"], arguments, &["--routers", "routers.toml"]].concat();
        let (folder, all) = (self.folder.clone(), all.into_iter().map(String::from).collect::<Vec<_>>());
        let run = move || run_in(folder.path(), &all.iter().map(String::as_str).collect::<Vec<_>>());
        tokio::task::spawn_blocking(run).await.unwrap()
    }

    /// The link is a bridge, so protection would keep a second cable on. `igp.rs` has that.
    pub async fn discover(&self) {
        let network = stdout(self.command(&["discover"]).await);
        self.write("network.toml", &network.replace("policy = {", "policy = { igp-protection = 'none',"));
    }

    pub async fn serve(&self) -> Daemon {
        self.discover().await;
        Daemon::start_in(self.folder.clone(), CONFIG, &["network.toml"])
    }

    pub fn run(&self, daemon: &Daemon, arguments: &[&str]) -> Executor {
        Executor::start(self.folder.path(), &daemon.url, arguments)
    }

    /// Returns once two cables sleep, and the daemon knows it.
    pub async fn start(&self, arguments: &[&str]) -> (Daemon, Executor) {
        let daemon = self.serve().await;
        let executor = self.run(&daemon, arguments);
        self.until_plan(&daemon, |plan| count(plan, CableState::Asleep) == 2).await;
        (daemon, executor)
    }

    pub async fn until(&self, holds: impl Fn(&State) -> bool) {
        eventually(async || holds(&self.routers.lock()).then_some(())).await;
    }

    pub async fn until_plan(&self, daemon: &Daemon, holds: impl Fn(&Plan) -> bool) {
        eventually(async || holds(&daemon.plan().await).then_some(())).await;
    }

    pub async fn until_logged(&self, text: &str) {
        eventually(async || Executor::log(self.folder.path()).contains(text).then_some(())).await;
    }

    /// The port of `a` that is awake.
    pub fn awake_port(&self) -> String {
        self.routers.lock().routers["a"].ports.iter().find(|(_, port)| port.enabled).unwrap().0.clone()
    }

    /// Two cables sleep, wake for a surge, sleep again, and wake as the executor stops.
    pub async fn cycle(&self) {
        let (daemon, mut executor) = self.start(&[]).await;
        assert_eq!(self.routers.lock().disabled(), 4);
        let port = self.awake_port();
        self.routers.edit(|state| state.port("a", &port).bps = SPEED * 9 / 10);
        self.until_plan(&daemon, |plan| count(plan, CableState::Up) == 3 && plan.summary().cables_on == 3)
            .await;
        assert!(self.routers.lock().is_all_awake());
        self.routers.edit(|state| state.port("a", &port).bps = 8_000_000);
        self.until(|state| state.disabled() == 4).await;
        assert!(executor.stop().await.success() && self.routers.lock().is_all_awake());
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", Executor::log(self.folder.path()));
        }
    }
}

pub fn count(plan: &Plan, state: CableState) -> usize {
    let cables = plan.network().link_ixs().flat_map(|link| &plan.link(link).cables);
    cables.filter(|cable| cable.state == state).count()
}

pub fn text(output: &Output) -> String {
    String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into_owned()
}
