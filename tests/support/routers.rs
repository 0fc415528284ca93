//! Mock routers that speak gNMI on loopback, each with the habits that it is given.

#[path = "../../src/executor/gnmi/messages.rs"]
mod messages;
mod service;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tonic::transport::ServerTlsConfig;

/// What each port carries.
pub const SPEED: u64 = 100_000_000_000;
/// How often a router with late counters refreshes them.
const COUNTER_PERIOD: Duration = Duration::from_millis(900);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Habit {
    /// It sends no leaf that is at its default.
    OmitsDefaults,
    CountersByContainer,
    LateCounters,
    /// An LACP member has no `state/interface`, and a port no `aggregate-id`.
    KeysOnly,
    NoOpticLeaf,
    NoForwardingViable,
    /// It advertises JSON_IETF alone, and streams anything but that.
    NoIetfStream,
    RefusesOrigin,
    NeedsPrefix,
    NeedsTarget,
    /// It takes a path with no keys, and finds nothing there.
    NeedsWildcards,
    /// It takes ON_CHANGE for any leaf, and tells only of changes to those of state.
    OnChangeOnlyForState,
    NoOnChange,
    /// It sends containers as JSON, with module names, booleans as text, and empty updates.
    Untidy,
    NeedsPassword,
    /// It runs OSPF, and a LAG's cost is its metric divided by the members that are up.
    CostByBandwidth,
}

#[derive(Clone, Default)]
pub struct Routers(Arc<Mutex<State>>);

#[derive(Default)]
pub struct State {
    pub routers: BTreeMap<String, Router>,
    /// Each leaf that was set, as in `a b1 enabled false`.
    pub sets: Vec<String>,
}

pub struct Router {
    pub address: SocketAddr,
    pub ports: BTreeMap<String, Port>,
    /// By LAG, its adjacency label.
    pub labels: BTreeMap<String, u32>,
    /// By LAG, its IS-IS metric.
    pub metrics: BTreeMap<String, u32>,
    pub overload: bool,
    pub habits: Vec<Habit>,
    /// It answers nothing and sends nothing.
    pub is_frozen: bool,
    /// It refuses to set this leaf.
    pub refuses: Option<&'static str>,
    /// Ends the subscriptions that are open with this status.
    pub hang_up: Option<tonic::Status>,
    pub subscriptions: usize,
    changed: watch::Sender<()>,
}

pub struct Port {
    pub enabled: bool,
    pub viable: bool,
    pub is_cut: bool,
    pub has_optic_on: bool,
    pub lag: String,
    pub peer: (String, String),
    /// What it sends while it forwards.
    pub bps: u64,
    octets: u64,
    counted: Instant,
}

impl Routers {
    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    /// Changes them, and has the subscriptions hear of it.
    pub fn edit<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.lock();
        state.routers.values().for_each(|router| router.changed.send_replace(()));
        change(&mut state)
    }

    pub async fn add(&self, id: &str, habits: &[Habit], tls: Option<ServerTlsConfig>) {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let router = Router {
            address: listener.local_addr().unwrap(),
            ports: BTreeMap::new(),
            labels: BTreeMap::new(),
            metrics: BTreeMap::new(),
            overload: false,
            habits: habits.to_vec(),
            is_frozen: false,
            refuses: None,
            hang_up: None,
            subscriptions: 0,
            changed: watch::Sender::new(()),
        };
        self.lock().routers.insert(id.to_owned(), router);
        tokio::spawn(service::serve(self.clone(), id.to_owned(), listener, tls));
    }

    /// Joins two routers. On `a`, the LAG is `to-b` and its members `b/1` and so on.
    pub fn join(&self, a: &str, b: &str, cables: usize) {
        let mut state = self.lock();
        for (n, (near, far)) in (1..=cables).flat_map(|n| [(n, (a, b)), (n, (b, a))]) {
            let port = Port {
                enabled: true,
                viable: true,
                is_cut: false,
                has_optic_on: true,
                lag: format!("to-{far}"),
                peer: (far.to_owned(), format!("{near}/{n}")),
                bps: 8_000_000,
                octets: 1,
                counted: Instant::now(),
            };
            let Router { ports, labels, .. } = state.router(near);
            let label = 15_000 + labels.len() as u32;
            labels.entry(port.lag.clone()).or_insert(label);
            ports.insert(format!("{far}/{n}"), port);
        }
    }

    /// A routers file with these defaults.
    pub fn file(&self, defaults: &str) -> String {
        let entry = |(id, router): (&String, &Router)| {
            format!("[[routers]]\nid = '{id}'\ngnmi = '{}'\n", router.address)
        };
        format!("[defaults]\n{defaults}\n{}", self.lock().routers.iter().map(entry).collect::<String>())
    }
}

impl State {
    pub fn router(&mut self, id: &str) -> &mut Router {
        self.routers.get_mut(id).unwrap()
    }

    pub fn port(&mut self, router: &str, name: &str) -> &mut Port {
        self.router(router).ports.get_mut(name).unwrap()
    }

    pub fn ports(&self) -> impl Iterator<Item = &Port> {
        self.routers.values().flat_map(|router| router.ports.values())
    }

    pub fn disabled(&self) -> usize {
        self.ports().filter(|port| !port.enabled).count()
    }

    pub fn is_all_awake(&self) -> bool {
        self.ports().all(|port| port.enabled && port.viable && port.has_optic_on)
    }

    fn is_up(&self, port: &Port) -> bool {
        let far = self.routers.get(&port.peer.0).and_then(|far| far.ports.get(&port.peer.1));
        [Some(port), far].into_iter().flatten().all(|end| end.enabled && end.has_optic_on && !end.is_cut)
    }

    /// Brings a router's counters up to date.
    fn count(&mut self, id: &str) {
        let router = self.router(id);
        let period =
            if router.habits.contains(&Habit::LateCounters) { COUNTER_PERIOD } else { Duration::ZERO };
        for port in router.ports.values_mut().filter(|port| port.counted.elapsed() >= period) {
            let time = std::mem::replace(&mut port.counted, Instant::now()).elapsed().as_secs_f64();
            port.octets +=
                if port.enabled && port.viable { (port.bps as f64 * time / 8.0) as u64 } else { 0 };
        }
    }
}
