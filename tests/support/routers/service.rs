//! The gNMI service of a mock router.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, UNIX_EPOCH};

use axum::routing::post;
use futures_util::stream::{self, BoxStream, StreamExt};
use serde_json::{Value as Json, json};
use tokio::time::Instant;
use tonic::server::Grpc;
use tonic::transport::{Server, ServerTlsConfig};
use tonic::{Request, Response, Status, Streaming};
use tonic_prost::ProstCodec;

use super::messages::*;
use super::{Habit, Routers, State};

/// What a real router sends beside `out-octets`.
const OTHER_COUNTERS: [&str; 14] = [
    "in-octets",
    "in-pkts",
    "in-unicast-pkts",
    "in-broadcast-pkts",
    "in-multicast-pkts",
    "in-discards",
    "in-errors",
    "in-fcs-errors",
    "out-pkts",
    "out-unicast-pkts",
    "out-broadcast-pkts",
    "out-multicast-pkts",
    "out-discards",
    "out-errors",
];

const ADJACENCY: &str = "network-instances/network-instance/protocols/protocol/isis/interfaces/interface/levels/level/\
                         afi-safi/af/segment-routing/adjacency-sids/adjacency-sid/state";

const ISIS_METRIC: &str = "network-instances/network-instance/protocols/protocol/isis/interfaces/interface/levels/level/\
                           afi-safi/af/state";
const OSPF_METRIC: &str =
    "network-instances/network-instance/protocols/protocol/ospfv2/areas/area/interfaces/interface/state";
const OVERLOAD: &str =
    "network-instances/network-instance/protocols/protocol/isis/global/lsp-bit/overload-bit/state";

/// By container, with its keys in order, the leaves in it.
type Tree = BTreeMap<(&'static str, Vec<String>), BTreeMap<&'static str, Json>>;

#[derive(Clone)]
struct Target {
    routers: Routers,
    id: String,
}

/// A function as a gRPC method.
struct Method<F>(F);

impl<Q, A, F: FnMut(Request<Q>) -> R, R: Future<Output = Result<Response<A>, Status>>>
    tonic::codegen::Service<Request<Q>> for Method<F>
{
    type Response = Response<A>;
    type Error = Status;
    type Future = R;

    fn poll_ready(&mut self, _: &mut std::task::Context<'_>) -> std::task::Poll<Result<(), Status>> {
        Ok(()).into()
    }

    fn call(&mut self, request: Request<Q>) -> R {
        self.0(request)
    }
}

pub async fn serve(
    routers: Routers,
    id: String,
    listener: tokio::net::TcpListener,
    tls: Option<ServerTlsConfig>,
) {
    macro_rules! method {
        ($kind:ident, $name:ident) => {
            post(
                async |axum::extract::State(target): axum::extract::State<Target>,
                       request: axum::extract::Request| {
                    let method = Method(move |request| target.clone().$name(request));
                    Grpc::new(ProstCodec::default()).$kind(method, request).await
                },
            )
        };
    }
    let router = axum::Router::new()
        .route(CAPABILITIES, method!(unary, capabilities))
        .route(SET, method!(unary, set))
        .route(SUBSCRIBE, method!(streaming, subscribe));
    let mut server = tls.into_iter().fold(Server::builder(), |server, tls| server.tls_config(tls).unwrap());
    let incoming = tonic::transport::server::TcpIncoming::from(listener).with_nodelay(Some(true));
    server
        .add_routes(router.with_state(Target { routers, id }).into())
        .serve_with_incoming(incoming)
        .await
        .unwrap();
}

impl Target {
    fn has(&self, habit: Habit) -> bool {
        self.routers.lock().routers[&self.id].habits.contains(&habit)
    }

    async fn thaw(&self) {
        while self.routers.lock().routers[&self.id].is_frozen {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }

    async fn admit(&self, metadata: &tonic::metadata::MetadataMap) -> Result<(), Status> {
        self.thaw().await;
        let login =
            ["username", "password"].map(|key| metadata.get(key).and_then(|value| value.to_str().ok()));
        match self.has(Habit::NeedsPassword) && login != [Some("sleeper"), Some("open sesame")] {
            true => Err(Status::unauthenticated("wrong password")),
            false => Ok(()),
        }
    }

    /// The names of a whole path with slashes between, and its first key.
    fn read_path(&self, prefix: Option<&Path>, path: Option<&Path>) -> Result<(String, String), Status> {
        let parts = || prefix.into_iter().chain(path);
        let faults = [
            (Habit::RefusesOrigin, parts().any(|part| !part.origin.is_empty())),
            (Habit::NeedsPrefix, prefix.is_none_or(|prefix| prefix.elem.is_empty())),
            (Habit::NeedsTarget, prefix.is_none_or(|prefix| prefix.target != "OC-YANG")),
        ];
        if let Some((habit, _)) = faults.into_iter().find(|&(habit, holds)| holds && self.has(habit)) {
            return Err(Status::invalid_argument(format!("{habit:?}")));
        }
        let names =
            parts().flat_map(|part| &part.elem).map(|elem| elem.name.as_str()).collect::<Vec<_>>().join("/");
        let lacks = [
            (Habit::NoForwardingViable, "forwarding-viable"),
            (Habit::NoOpticLeaf, "transceiver/config"),
            (Habit::CountersByContainer, "counters/"),
            (Habit::CostByBandwidth, "/isis/"),
            (Habit::KeysOnly, "aggregate-id"),
            (Habit::KeysOnly, "member/state/interface"),
        ];
        if lacks.into_iter().any(|(habit, part)| names.contains(part) && self.has(habit)) {
            return Err(Status::not_found(format!("no such path: {names}")));
        }
        let mut keys = parts().flat_map(|part| &part.elem).flat_map(|elem| &elem.key);
        Ok((names, keys.next().map(|key| key.value.clone()).unwrap_or_default()))
    }

    async fn capabilities(self, request: Request<()>) -> Result<Response<CapabilityResponse>, Status> {
        self.admit(request.metadata()).await?;
        let plain = !self.has(Habit::NoIetfStream) && !self.has(Habit::Untidy);
        let encodings = [Some(Encoding::JsonIetf), plain.then_some(Encoding::Proto)];
        let supported_encodings = encodings.into_iter().flatten().map(i32::from).collect();
        Ok(Response::new(CapabilityResponse { supported_encodings, ..Default::default() }))
    }

    /// A delete is a field that it does not read, so a port is woken only by a value.
    async fn set(self, request: Request<SetRequest>) -> Result<Response<()>, Status> {
        self.admit(request.metadata()).await?;
        let (request, mut changes) = (request.into_inner(), Vec::new());
        for update in &request.update {
            let (path, name) = self.read_path(request.prefix.as_ref(), update.path.as_ref())?;
            let Some(TypedValue { value: Some(Value::JsonIetf(value)) }) = &update.val else {
                panic!("a Set is JSON_IETF")
            };
            let leaf = match path.as_str() {
                "interfaces/interface/config/enabled" => "enabled",
                "interfaces/interface/config/forwarding-viable" => "forwarding-viable",
                "components/component/transceiver/config/enabled" => "optic",
                _ => return Err(Status::not_found(path)),
            };
            if self.routers.lock().routers[&self.id].refuses == Some(leaf) {
                return Err(Status::aborted("the commit failed"));
            }
            changes.push((
                name.trim_start_matches("optic-").to_owned(),
                leaf,
                serde_json::from_slice(value).unwrap(),
            ));
        }
        let mut state = self.routers.lock();
        for (name, leaf, value) in changes {
            state.sets.push(format!("{} {name} {leaf} {value}", self.id));
            let port = state.port(&self.id, &name);
            *match leaf {
                "enabled" => &mut port.enabled,
                "optic" => &mut port.has_optic_on,
                _ => &mut port.viable,
            } = value;
            let ends = [port.peer.0.clone(), self.id.clone()];
            ends.iter().for_each(|id| state.routers[id].changed.send_replace(()));
        }
        Ok(Response::new(()))
    }

    async fn subscribe(
        self,
        request: Request<Streaming<SubscribeRequest>>,
    ) -> Result<Response<BoxStream<'static, Result<SubscribeResponse, Status>>>, Status> {
        let (metadata, _, mut requests) = request.into_parts();
        self.admit(&metadata).await?;
        let list = requests.message().await?.and_then(|request| request.subscribe).unwrap();
        if self.has(Habit::NoIetfStream) && list.encoding() == Encoding::JsonIetf {
            return Err(Status::unimplemented("this encoding is not for Subscribe"));
        }
        let mut wanted = Vec::new();
        for subscription in &list.subscription {
            if subscription.mode() == Mode::OnChange && self.has(Habit::NoOnChange) {
                return Err(Status::invalid_argument("no ON_CHANGE"));
            }
            let (path, key) = self.read_path(list.prefix.as_ref(), subscription.path.as_ref())?;
            let path = if key.is_empty() && path.contains("interface") && self.has(Habit::NeedsWildcards) {
                "nothing".to_owned()
            } else {
                path
            };
            let period = (subscription.mode() == Mode::Sample)
                .then(|| Duration::from_nanos(subscription.sample_interval));
            wanted.push((path, period, Instant::now(), Tree::new()));
        }
        let mut changed = self.routers.lock().routers[&self.id].changed.subscribe();
        self.routers.lock().router(&self.id).subscriptions += 1;
        let (sender, mut receiver) = tokio::sync::mpsc::channel(64);
        tokio::spawn(async move {
            for round in 0.. {
                self.thaw().await;
                let mut answers =
                    Vec::from_iter(self.routers.lock().routers[&self.id].hang_up.clone().map(Err));
                for (path, period, due, sent) in &mut wanted {
                    let is_state = path.ends_with("-status") || path.ends_with("viable");
                    let is_told = period.is_none() && (is_state || !self.has(Habit::OnChangeOnlyForState));
                    if round == 0 || is_told || (period.is_some() && *due <= Instant::now()) {
                        let tree = self.tree(path);
                        let news = tree
                            .iter()
                            .filter(|(at, leaves)| period.is_some() || sent.get(at) != Some(leaves));
                        answers.extend(news.map(|((container, keys), leaves)| {
                            Ok(self.notification(container, keys, leaves))
                        }));
                        (*due, *sent) = (Instant::now() + period.unwrap_or(Duration::from_secs(60)), tree);
                    }
                }
                answers.extend(
                    (round == 0).then(|| Ok(SubscribeResponse { sync_response: true, ..Default::default() })),
                );
                for answer in answers {
                    let _ = sender.send(answer).await;
                }
                tokio::select! {
                    () = sender.closed() => return,
                    _ = changed.changed() => {}
                    () = tokio::time::sleep_until(wanted.iter().map(|(_, _, due, _)| *due).min().unwrap()) => {}
                }
            }
        });
        Ok(Response::new(stream::poll_fn(move |context| receiver.poll_recv(context)).boxed()))
    }

    /// The leaves at or below a path.
    fn tree(&self, path: &str) -> Tree {
        let (omits_defaults, keys_only) = (self.has(Habit::OmitsDefaults), self.has(Habit::KeysOnly));
        let (mut state, mut tree) = (self.routers.lock(), Tree::new());
        if path.ends_with("counters") {
            state.count(&self.id);
        }
        let state: &State = &state;
        let mut put =
            |container: &'static str, keys: &[&str], leaf: &'static str, value: &dyn Fn() -> Json| {
                if container.starts_with(path)
                    || path.strip_prefix(container).and_then(|rest| rest.strip_prefix('/')) == Some(leaf)
                {
                    tree.entry((container, keys.iter().map(|key| key.to_string()).collect()))
                        .or_default()
                        .insert(leaf, value());
                }
            };
        let (ports, word) =
            (&state.routers[&self.id].ports, |is_up| json!(if is_up { "UP" } else { "DOWN" }));
        put("lldp/state", &[], "system-name", &|| json!(format!("host-{}", self.id)));
        for lag in ports.values().map(|port| &*port.lag).collect::<BTreeSet<_>>() {
            put("interfaces/interface/aggregation/state", &[lag], "lag-type", &|| json!("LACP"));
        }
        for (lag, label) in &state.routers[&self.id].labels {
            put(ADJACENCY, &[&format!("{lag}.0"), "DYNAMIC"], "allocated-dynamic-local", &|| json!(label));
        }
        let router = &state.routers[&self.id];
        for (lag, metric) in &router.metrics {
            if router.habits.contains(&Habit::CostByBandwidth) {
                let up = ports.values().filter(|port| port.lag == *lag && state.is_up(port)).count();
                put(OSPF_METRIC, &[lag], "metric", &|| json!(metric / up.max(1) as u32));
            } else {
                put(ISIS_METRIC, &[&format!("{lag}.0")], "metric", &|| json!(metric));
                put(OVERLOAD, &[], "set-bit", &|| json!(router.overload));
            }
        }
        for (name, port) in ports {
            let keys = &[name.as_str()];
            put("interfaces/interface/state", keys, "admin-status", &|| word(port.enabled));
            put("interfaces/interface/state", keys, "oper-status", &|| word(state.is_up(port)));
            put("interfaces/interface/state", keys, "transceiver", &|| json!(format!("optic-{name}")));
            if !(omits_defaults && port.viable) {
                put("interfaces/interface/state", keys, "forwarding-viable", &|| json!(port.viable));
            }
            put("interfaces/interface/state/counters", keys, "out-octets", &|| json!(port.octets));
            OTHER_COUNTERS
                .into_iter()
                .for_each(|leaf| put("interfaces/interface/state/counters", keys, leaf, &|| json!(0)));
            put("interfaces/interface/ethernet/state", keys, "port-speed", &|| {
                json!("openconfig-if-ethernet:SPEED_100GB")
            });
            put("interfaces/interface/ethernet/state", keys, "aggregate-id", &|| json!(port.lag));
            let (member, keys) = ("lacp/interfaces/interface/members/member/state", &[&*port.lag, name]);
            ["collecting", "distributing"]
                .into_iter()
                .for_each(|leaf| put(member, keys, leaf, &|| json!(state.is_up(port))));
            if !keys_only {
                put(member, keys, "interface", &|| json!(name));
            }
            if path.starts_with("lldp") && state.is_up(port) {
                let (neighbor, keys) = ("lldp/interfaces/interface/neighbors/neighbor/state", &[name, "1"]);
                put(neighbor, keys, "system-name", &|| json!(format!("host-{}.example.net", port.peer.0)));
                put(neighbor, keys, "port-id", &|| json!(port.peer.1));
            }
        }
        tree
    }

    fn notification(
        &self,
        container: &str,
        keys: &[String],
        leaves: &BTreeMap<&str, Json>,
    ) -> SubscribeResponse {
        let (mut keys, is_untidy) = (keys.iter(), self.has(Habit::Untidy));
        let elem = |name: &str| {
            let interface = match container {
                ADJACENCY | ISIS_METRIC => "interface-id",
                OSPF_METRIC => "id",
                _ => "name",
            };
            let key = [
                ("interface", interface),
                ("member", "interface"),
                ("neighbor", "id"),
                ("adjacency-sid", "sid-id"),
            ]
            .into_iter()
            .find(|(list, _)| *list == name);
            let key = key.map(|(_, key)| Key { name: key.into(), value: keys.next().unwrap().clone() });
            PathElem {
                name: if is_untidy { format!("openconfig-x:{name}") } else { name.into() },
                key: Vec::from_iter(key),
            }
        };
        let path = |elem| Some(Path { elem, ..Default::default() });
        let update = |elem, value| Update { path: path(elem), val: Some(TypedValue { value: Some(value) }) };
        let (mut prefix, mut updates): (Vec<_>, _) = (container.split('/').map(elem).collect(), Vec::new());
        if is_untidy {
            let text = |value: &Json| value.as_str().map_or(value.to_string(), str::to_owned);
            let members: BTreeMap<_, _> =
                leaves.iter().map(|(leaf, value)| (format!("oc-x:{leaf}"), text(value))).collect();
            updates.extend([
                Update::default(),
                update(prefix.split_off(1), Value::JsonIetf(serde_json::to_vec(&members).unwrap())),
            ]);
        }
        for (leaf, value) in leaves.iter().filter(|_| !is_untidy) {
            let scalar = value.as_bool().map(Value::Bool).or(value.as_u64().map(Value::Uint));
            let value = scalar.unwrap_or_else(|| Value::String(value.as_str().unwrap().into()));
            updates.push(update(vec![PathElem { name: leaf.to_string(), key: Vec::new() }], value));
        }
        let timestamp = UNIX_EPOCH.elapsed().unwrap().as_nanos() as i64;
        let notification =
            Notification { timestamp, prefix: path(prefix), update: updates, delete: Vec::new() };
        SubscribeResponse { update: Some(notification), ..Default::default() }
    }
}
