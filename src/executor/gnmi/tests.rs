use std::process::Command;

use base64::Engine;
use serde_json::{Value as Json, json};

use super::decode::{LEAVES, decode};
use super::messages::{Encoding, Key, Notification, Path, PathElem, TypedValue, Update, Value};
use super::requests::{Dialect, Topic};
use crate::executor::rules::testing::port;
use crate::executor::rules::{Fact, IgpKind, IgpLeaf, Leaf, NeighborField, Reading, Target, Write};
use crate::model::{Micros, Rate};

/// Elements between spaces, as in `interfaces interface[name=a/1]`.
fn path(text: &str) -> Path {
    let elem = |text: &str| {
        let (name, key) = text.trim_end_matches(']').split_once('[').unwrap_or((text, ""));
        let key = key.split_once('=').map(|(name, value)| Key { name: name.into(), value: value.into() });
        PathElem { name: name.into(), key: Vec::from_iter(key) }
    };
    Path { elem: text.split_whitespace().map(elem).collect(), ..Path::default() }
}

fn facts(notification: &Notification) -> Vec<Fact> {
    let mut facts = Vec::new();
    decode(notification, &LEAVES.map(|(topic, ..)| topic), &mut facts);
    facts
}

fn read(prefix: &str, rest: &str, value: Value) -> Vec<Fact> {
    let update = Update { path: Some(path(rest)), val: Some(TypedValue { value: Some(value) }) };
    facts(&Notification { prefix: Some(path(prefix)), update: vec![update], ..Default::default() })
}

fn ietf(value: Json) -> Value {
    Value::JsonIetf(value.to_string().into())
}

fn of(name: &str, reading: Reading) -> Fact {
    Fact::Interface(name.into(), reading)
}

#[test]
fn a_path_may_be_split_anywhere_and_name_its_modules() {
    let whole = [
        "openconfig-interfaces:interfaces",
        "oc-if:interface[name=e1/1]",
        "state",
        "openconfig-if-sdn-ext:forwarding-viable",
    ];
    for split in 0..=whole.len() {
        let found = read(&whole[..split].join(" "), &whole[split..].join(" "), Value::Bool(false));
        assert_eq!(found, [of("e1/1", Reading::Viable(Some(false)))]);
    }
}

#[test]
fn a_boolean_has_many_spellings() {
    let leaf = "lacp interfaces interface[name=ae0] members member[interface=e1] state distributing";
    for is in [false, true] {
        let (text, bit) = (is.to_string(), u64::from(is));
        let wrapped = json!({ "openconfig-lacp:distributing": is });
        let json = [json!(is), json!(text), json!(bit), wrapped].map(ietf);
        for value in json.into_iter().chain([
            Value::Bool(is),
            Value::String(text),
            Value::Uint(bit),
            Value::Int(bit as i64),
        ]) {
            assert_eq!(
                read("", leaf, value),
                [of("ae0", Reading::Distributing { member: Some("e1".into()), value: Some(is) })]
            );
        }
    }
    assert_eq!(
        read("", leaf, Value::Uint(2)),
        [of("ae0", Reading::Distributing { member: Some("e1".into()), value: None })]
    );
}

/// Every leaf that is read, as RFC 7951 has it.
fn state() -> Json {
    let sids = json!([
        { "neighbor": "10.0.0.2", "sid-id": 100, "state": { "sid-id": 100 } },
        { "neighbor": "10.0.0.2", "sid-id": "DYNAMIC", "state": { "sid-id": "DYNAMIC", "allocated-dynamic-local": 200 } },
    ]);
    let isis = json!({
        "global": { "state": { "weighted-ecmp": true }, "lsp-bit": { "overload-bit": { "state": { "set-bit": false } } } },
        "interfaces": { "interface": [{
            "interface-id": "ae0.0", "weighted-ecmp": { "state": { "load-balancing-weight": 3 } },
            "levels": { "level": [{
                "level-number": 2,
                "adjacencies": { "adjacency": [{ "system-id": "0000.0000.0002", "state": { "adjacency-state": "UP" } }] },
                "afi-safi": { "af": [{
                    "afi-name": "openconfig-isis-types:IPV4", "safi-name": "openconfig-isis-types:UNICAST",
                    "state": { "metric": 70 }, "segment-routing": { "adjacency-sids": { "adjacency-sid": sids } } }] } }] } }] } });
    let ospf = json!({
        "global": { "timers": { "max-metric": { "state": { "set": true } } } },
        "areas": { "area": [{ "identifier": 7, "interfaces": { "interface": [{
            "id": "ae1", "state": { "metric": 40 },
            "neighbors": { "neighbor": [
                { "router-id": "10.0.0.2", "state": { "adjacency-state": "openconfig-ospf-types:FULL" } }] } }] } }] } });
    json!({
        "openconfig-interfaces:interfaces": { "interface": [
            { "name": "ae0", "config": { "name": "ae0", "type": "iana-if-type:ieee8023adLag" },
              "openconfig-if-aggregate:aggregation": { "state": { "lag-type": "LACP", "min-links": 2, "member": ["e1"] } } },
            { "name": "e1", "config": { "name": "e1", "type": "iana-if-type:ethernetCsmacd" },
              "state": {
                "admin-status": "UP", "oper-status": "LOWER_LAYER_DOWN", "counters": { "out-octets": "12" },
                "openconfig-if-sdn-ext:forwarding-viable": false, "openconfig-platform-port:hardware-port": "p1",
                "openconfig-platform-transceiver:transceiver": "t1" },
              "openconfig-if-ethernet:ethernet": { "state": {
                "openconfig-if-aggregate:aggregate-id": "ae0", "port-speed": "openconfig-if-ethernet:SPEED_100GB",
                "negotiated-port-speed": "openconfig-if-ethernet:SPEED_2500MB" } } }] },
        "openconfig-lacp:lacp": { "interfaces": { "interface": [{ "name": "ae0", "members": { "member": [
            { "interface": "e1", "state": { "collecting": true, "distributing": false } }] } }] } },
        "openconfig-lldp:lldp": { "state": { "system-name": "a" }, "interfaces": { "interface": [
            { "name": "e1", "neighbors": { "neighbor": [
                { "id": "7", "state": { "system-name": "b", "port-id": "e2", "port-description": "to a" } }] } }] } },
        "openconfig-platform:components": { "component": [{ "name": "p1", "state": { "parent": "card" } }] },
        "openconfig-network-instance:network-instances": { "network-instance": [{ "name": "DEFAULT", "protocols": { "protocol": [
            { "identifier": "openconfig-policy-types:ISIS", "name": "core", "isis": isis },
            { "identifier": "openconfig-policy-types:OSPF", "name": "core", "ospfv2": ospf }] } }] },
    })
}

#[test]
fn every_leaf_is_read_from_the_json_of_the_root() {
    let some = |name: &str| Some(name.into());
    let neighbor = |field, value| of("e1", Reading::Neighbor { id: some("7"), field, value: some(value) });
    let igp = |kind, keys: &str, value| {
        let mut keys = keys.split_whitespace().map(Into::into);
        let ([interface, scope, entry], instance) = ([(); 3].map(|()| keys.next()), some("DEFAULT"));
        Fact::Igp(IgpLeaf { interface, kind, instance, process: some("core"), scope, entry }, Some(value))
    };
    let expected = [
        igp(IgpKind::IsisMetric, "ae0.0 2 openconfig-isis-types:IPV4", 70),
        igp(IgpKind::Adjacency, "ae0.0 2 0000.0000.0002", 1),
        igp(IgpKind::Weight, "ae0.0", 3),
        igp(IgpKind::Overload, "", 0),
        igp(IgpKind::WeightedEcmp, "", 1),
        igp(IgpKind::OspfMetric, "ae1 7", 40),
        igp(IgpKind::OspfNeighbor, "ae1 7 10.0.0.2", 1),
        igp(IgpKind::MaxMetric, "", 1),
        of("ae0", Reading::IsStatic(Some(false))),
        of("ae0", Reading::MinLinks(Some(2))),
        of("ae0", Reading::Members(vec!["e1".into()])),
        of("ae0", Reading::Collecting { member: some("e1"), value: Some(true) }),
        of("ae0", Reading::Distributing { member: some("e1"), value: Some(false) }),
        of("e1", Reading::Enabled(Some(true))),
        of("e1", Reading::Up(Some(false))),
        of("e1", Reading::Viable(Some(false))),
        of("e1", Reading::Octets { count: 12, stamp: Micros(0) }),
        of("e1", Reading::HardwarePort(some("p1"))),
        of("e1", Reading::Transceiver(some("t1"))),
        of("e1", Reading::AggregateId(some("ae0"))),
        of("e1", Reading::Speed(Some(Rate(100_000_000_000)))),
        of("e1", Reading::NegotiatedSpeed(Some(Rate(2_500_000_000)))),
        neighbor(NeighborField::SystemName, "b"),
        neighbor(NeighborField::PortId, "e2"),
        neighbor(NeighborField::PortDescription, "to a"),
        Fact::SystemName(some("a")),
        Fact::Label("ae0.0".into(), 100),
        Fact::Label("ae0.0".into(), 200),
        Fact::Parent("p1".into(), some("card")),
    ];
    let found = read("", "", ietf(state()));
    assert!(found.len() == LEAVES.len() && expected.iter().all(|fact| found.contains(fact)), "{found:#?}");
    for (topic, leaf, _) in LEAVES {
        assert!(topic.paths().iter().any(|path| leaf.starts_with(path)), "nothing subscribes to {leaf}");
    }
}

#[test]
fn a_delete_clears_all_below_it_and_an_empty_one_nothing() {
    let delete = |text| facts(&Notification { delete: vec![path(text)], ..Default::default() });
    assert_eq!(
        delete("interfaces interface[name=e1] state forwarding-viable"),
        [of("e1", Reading::Viable(None))]
    );
    assert!(delete("interfaces interface[name=e1]").contains(&of("e1", Reading::Enabled(None))));
    let gone = of("e1", Reading::Neighbor { id: None, field: NeighborField::PortId, value: None });
    assert!(delete("lldp interfaces interface[name=e1] neighbors").contains(&gone));
    assert_eq!([delete(""), delete("interfaces")], [[], []]);
}

#[test]
fn what_is_not_openconfig_or_not_asked_for_is_passed_over() {
    let down = || Value::String("DOWN".into());
    for leaf in [
        "acme:interfaces interface[name=e1] state oper-status",
        "interfaces interface[name=e1] state acme:oper-status",
        "interfaces interface[name=e1] subinterfaces subinterface[index=0] state oper-status",
        "interfaces interface state oper-status",
    ] {
        assert_eq!(read("", leaf, down()), [], "{leaf}");
    }
    assert_eq!(read("", "interfaces", Value::Json(b"{".into())), []);
    let update = Update {
        path: Some(path("interfaces interface[name=e1] state oper-status")),
        val: Some(TypedValue { value: Some(down()) }),
    };
    let mut notification = Notification { update: vec![Update::default(), update], ..Default::default() };
    let mut found = Vec::new();
    decode(&notification, &[Topic::Counters], &mut found);
    assert_eq!((found, facts(&notification)), (Vec::new(), vec![of("e1", Reading::Up(Some(false)))]));
    notification.prefix = Some(Path { origin: "acme".into(), ..Path::default() });
    assert_eq!(facts(&notification), []);
}

/// A notification from protobuf's JSON. Values of other types decode as absent, as they do off the wire.
fn recorded(message: &Json) -> Notification {
    let list = |value: &Json| value.as_array().cloned().unwrap_or_default();
    let text = |value: &Json| value.as_str().unwrap_or_default().to_owned();
    let key = |(name, value): (&String, &Json)| Key { name: name.clone(), value: text(value) };
    let elem = |elem: &Json| PathElem {
        name: text(&elem["name"]),
        key: elem["key"].as_object().into_iter().flatten().map(key).collect(),
    };
    let path = |path: &Json| Path {
        origin: text(&path["origin"]),
        elem: list(&path["elem"]).iter().map(elem).collect(),
        ..Path::default()
    };
    let value = |(kind, value): (&String, &Json)| match kind.replace('_', "").to_lowercase().as_str() {
        "stringval" => Some(Value::String(text(value))),
        "uintval" => Some(Value::Uint(text(value).parse().unwrap())),
        "intval" => Some(Value::Int(text(value).parse().unwrap())),
        "boolval" => value.as_bool().map(Value::Bool),
        "jsonval" | "jsonietfval" => {
            Some(Value::Json(base64::prelude::BASE64_STANDARD.decode(text(value)).unwrap()))
        }
        _ => None,
    };
    let update = |update: &Json| Update {
        path: update.get("path").map(path),
        val: update["val"].as_object().map(|members| TypedValue { value: members.iter().find_map(value) }),
    };
    Notification {
        timestamp: text(&message["timestamp"]).parse().unwrap(),
        prefix: message.get("prefix").map(path),
        update: list(&message["update"]).iter().map(update).collect(),
        delete: list(&message["delete"]).iter().map(path).collect(),
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_responses_of_real_routers_are_read_right_or_passed_over() {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data/gnmi")).unwrap();
    let files: Vec<_> = files
        .map(|file| file.unwrap().path())
        .filter(|file| file.extension().is_some_and(|end| end == "json"))
        .collect();
    let mut found = Vec::new();
    for file in &files {
        let responses: Vec<Json> = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
        found.extend(responses.iter().flat_map(|response| facts(&recorded(&response["update"]))));
    }
    // One other has a counter too, of an interface that it does not name.
    assert_eq!(
        (files.len(), found),
        (8, vec![of("Ethernet35", Reading::Octets { count: 0, stamp: Micros(1_704_442_117_721_474) })])
    );
}

/// Runs yanglint on some data, with the modules that it names.
fn is_valid(kind: &str, data: &Json) -> Result<(), String> {
    let models = std::env::var("OPENCONFIG").expect("OPENCONFIG names a checkout of openconfig/public");
    let (folder, text) = (tempfile::tempdir().unwrap(), data.to_string());
    let file = folder.path().join("data.json");
    std::fs::write(&file, text).unwrap();
    let modules = [
        "third_party/ietf/iana-if-type",
        "release/models/interfaces/openconfig-interfaces",
        "release/models/interfaces/openconfig-if-ethernet",
        "release/models/interfaces/openconfig-if-aggregate",
        "release/models/interfaces/openconfig-if-sdn-ext",
        "release/models/lacp/openconfig-lacp",
        "release/models/network-instance/openconfig-network-instance",
        "release/models/policy/openconfig-policy-types",
        "release/models/isis/openconfig-isis-types",
        "release/models/ospf/openconfig-ospf-types",
        "release/models/lldp/openconfig-lldp",
        "release/models/platform/openconfig-platform",
        "release/models/platform/openconfig-platform-port",
        "release/models/platform/openconfig-platform-linecard",
        "release/models/platform/openconfig-platform-transceiver",
    ];
    let mut command = Command::new("yanglint");
    command.current_dir(models).args(["-i", "-p", "release/models", "-p", "third_party", "-t", kind]);
    let output = command.args(modules.map(|module| format!("{module}.yang"))).arg(file).output().unwrap();
    if output.status.success() { Ok(()) } else { Err(String::from_utf8_lossy(&output.stderr).into_owned()) }
}

#[test]
#[ignore = "needs yanglint, and OPENCONFIG to name a checkout of openconfig/public"]
fn every_path_and_value_is_in_the_openconfig_models() {
    is_valid("get", &state()).unwrap();
    let misspelt = serde_json::from_str(&state().to_string().replace("oper-status", "oper-state")).unwrap();
    assert!(is_valid("get", &misspelt).is_err());
    let dialect = Dialect {
        encoding: Encoding::Json,
        prefix: false,
        origin: String::new(),
        target: String::new(),
        on_change: true,
        wildcards: false,
    };
    // A gNMI path leaves out the modules, which JSON needs wherever they change.
    let qualified = |name: &str| match name {
        "interfaces" => "openconfig-interfaces:interfaces".to_owned(),
        "components" => "openconfig-platform:components".to_owned(),
        "forwarding-viable" => format!("openconfig-if-sdn-ext:{name}"),
        "transceiver" | "linecard" => format!("openconfig-platform-{name}:{name}"),
        _ => name.to_owned(),
    };
    for (leaf, on) in [Leaf::Viable, Leaf::Enabled, Leaf::Optic, Leaf::LineCard]
        .into_iter()
        .flat_map(|leaf| [(leaf, false), (leaf, true)])
    {
        let subject = port("a", "e1");
        let request =
            dialect.set(&[Write { target: Target { router: subject.router, leaf, name: subject.name }, on }]);
        let Update { path: Some(path), val: Some(TypedValue { value: Some(Value::JsonIetf(value)) }) } =
            &request.update[0]
        else {
            panic!()
        };
        let data =
            path.elem.iter().rev().fold(serde_json::from_slice(value).unwrap(), |mut inner: Json, elem| {
                if let Some(key) = elem.key.first() {
                    inner[&key.name] = key.value.clone().into();
                    inner = json!([inner]);
                }
                json!({ qualified(&elem.name): inner })
            });
        is_valid("edit", &data).unwrap_or_else(|why| panic!("{data}: {why}"));
    }
}
