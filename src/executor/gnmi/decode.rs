//! Notifications as facts. Routers split a path anywhere between prefix and update, send a leaf alone
//! or in the JSON of any container above it, and spell values in several ways. What is not
//! OpenConfig, or not understood, is passed over.

use serde_json::Value as Json;

use super::messages::{Notification, Path, TypedValue, Value};
use super::requests::{self, IGP_LISTS, LISTS, Topic, adjacency_sid};
use crate::executor::rules::{Fact, IgpKind, IgpLeaf, LABELS, NeighborField, Reading};
use crate::model::{Id, Micros, Rate};

type Read = fn(Input) -> Option<Fact>;

/// The leaves that are read.
pub const LEAVES: [(Topic, &str, Read); 29] = [
    (Topic::Status, "interfaces/interface/state/admin-status", |it| it.of(Reading::Enabled, is_up)),
    (Topic::Status, "interfaces/interface/state/oper-status", |it| it.of(Reading::Up, is_up)),
    (Topic::Viable, "interfaces/interface/state/forwarding-viable", |it| it.of(Reading::Viable, flag)),
    (Topic::Counters, "interfaces/interface/state/counters/out-octets", |it| {
        Some(Fact::Interface(it.key(0)?, Reading::Octets { count: number(it.value?)?, stamp: it.stamp }))
    }),
    (Topic::Membership, "interfaces/interface/ethernet/state/aggregate-id", |it| {
        it.of(Reading::AggregateId, name)
    }),
    (Topic::Speed, "interfaces/interface/ethernet/state/port-speed", |it| it.of(Reading::Speed, speed)),
    (Topic::NegotiatedSpeed, "interfaces/interface/ethernet/state/negotiated-port-speed", |it| {
        it.of(Reading::NegotiatedSpeed, speed)
    }),
    (Topic::Lags, "interfaces/interface/aggregation/state/lag-type", |it| {
        it.of(Reading::IsStatic, |value| Some(word(value)? == "STATIC"))
    }),
    (Topic::Lags, "interfaces/interface/aggregation/state/min-links", |it| it.of(Reading::MinLinks, count)),
    (Topic::Lags, "interfaces/interface/aggregation/state/member", |it| {
        let names = |value: &Json| Some(value.as_array()?.iter().filter_map(name).collect());
        it.of(|names| Reading::Members(names.unwrap_or_default()), names)
    }),
    (Topic::Transceivers, "interfaces/interface/state/transceiver", |it| it.of(Reading::Transceiver, name)),
    (Topic::HardwarePorts, "interfaces/interface/state/hardware-port", |it| {
        it.of(Reading::HardwarePort, name)
    }),
    (Topic::Lacp, "lacp/interfaces/interface/members/member/state/collecting", |it| {
        let member = it.entry()?;
        it.of(|value| Reading::Collecting { member, value }, flag)
    }),
    (Topic::Lacp, "lacp/interfaces/interface/members/member/state/distributing", |it| {
        let member = it.entry()?;
        it.of(|value| Reading::Distributing { member, value }, flag)
    }),
    (Topic::Neighbors, "lldp/interfaces/interface/neighbors/neighbor/state/system-name", |it| {
        it.of_neighbor(NeighborField::SystemName)
    }),
    (Topic::Neighbors, "lldp/interfaces/interface/neighbors/neighbor/state/port-id", |it| {
        it.of_neighbor(NeighborField::PortId)
    }),
    (Topic::Neighbors, "lldp/interfaces/interface/neighbors/neighbor/state/port-description", |it| {
        it.of_neighbor(NeighborField::PortDescription)
    }),
    (Topic::SystemName, "lldp/state/system-name", |it| Some(Fact::SystemName(it.value.and_then(name)))),
    (Topic::Components, "components/component/state/parent", |it| {
        Some(Fact::Parent(it.key(0)?, it.value.and_then(name)))
    }),
    (Topic::Labels, adjacency_sid!("state/sid-id"), |it| it.label()),
    (Topic::Labels, adjacency_sid!("state/allocated-dynamic-local"), |it| it.label()),
    (Topic::IsisMetrics, requests::ISIS_METRIC, |it| it.of_igp(IgpKind::IsisMetric, count)),
    (Topic::OspfMetrics, requests::OSPF_METRIC, |it| it.of_igp(IgpKind::OspfMetric, count)),
    (Topic::Adjacencies, requests::ADJACENCY, |it| {
        it.of_igp(IgpKind::Adjacency, |value| is_up(value).map(u32::from))
    }),
    (Topic::OspfNeighbors, requests::OSPF_NEIGHBOR, |it| {
        it.of_igp(IgpKind::OspfNeighbor, |value| Some((word(value)? == "FULL").into()))
    }),
    (Topic::Overload, requests::OVERLOAD, |it| it.of_igp(IgpKind::Overload, bit)),
    (Topic::MaxMetric, requests::MAX_METRIC, |it| it.of_igp(IgpKind::MaxMetric, bit)),
    (Topic::WeightedEcmp, requests::WEIGHTED_ECMP, |it| it.of_igp(IgpKind::WeightedEcmp, bit)),
    (Topic::Weights, requests::WEIGHT, |it| it.of_igp(IgpKind::Weight, count)),
];

/// One element of a path, without its module.
#[derive(Clone, Copy)]
struct Step<'a> {
    name: &'a str,
    key: Option<&'a str>,
    /// Its key instead, if JSON gives that as a number.
    number: Option<u64>,
}

#[derive(Clone, Copy)]
pub struct Input<'a> {
    path: &'a [Step<'a>],
    /// `None` for a delete.
    value: Option<&'a Json>,
    stamp: Micros,
}

struct Decoder<'a> {
    topics: &'a [Topic],
    stamp: Micros,
    facts: &'a mut Vec<Fact>,
}

/// Adds what a notification says on these topics. A router may send more than it was asked for, and
/// then a sample on one stream could undo a later change on another.
pub fn decode(notification: &Notification, topics: &[Topic], facts: &mut Vec<Fact>) {
    let stamp = Micros(notification.timestamp.max(0) as u64 / 1_000);
    let (prefix, mut decoder) = (notification.prefix.as_ref(), Decoder { topics, stamp, facts });
    for path in notification.delete.iter().filter_map(|path| steps(prefix, Some(path))) {
        decoder.read(&path, None);
    }
    for update in &notification.update {
        let path = steps(prefix, update.path.as_ref()).filter(|path| decoder.leaves(path).next().is_some());
        if let Some((mut path, value)) = path.and_then(|path| Some((path, json(update.val.as_ref()?)?))) {
            // Some wrap a value in the name of its own node.
            let is_own =
                |(name, _): &(&String, &Json)| path.last().is_some_and(|last| plain(name) == Some(last.name));
            let members = value.as_object().filter(|members| members.len() == 1);
            let inner = members.and_then(|members| members.iter().find(is_own));
            decoder.walk(&mut path, inner.map_or(&value, |(_, inner)| inner));
        }
    }
}

impl Decoder<'_> {
    /// The leaves at or below a path, and whether each is at it.
    fn leaves(&self, path: &[Step]) -> impl Iterator<Item = (Read, bool)> {
        LEAVES.iter().filter(|(topic, ..)| self.topics.contains(topic)).filter_map(move |(_, leaf, read)| {
            let mut names = leaf.split('/');
            path.iter().all(|step| names.next() == Some(step.name)).then(|| (*read, names.next().is_none()))
        })
    }

    fn read(&mut self, path: &[Step], value: Option<&Json>) {
        let input = Input { path, value, stamp: self.stamp };
        let reads = self.leaves(path).filter(|&(_, is_at)| is_at || (value.is_none() && !path.is_empty()));
        let facts: Vec<Fact> = reads.filter_map(|(read, _)| read(input)).collect();
        self.facts.extend(facts);
    }

    fn walk<'a>(&mut self, path: &mut Vec<Step<'a>>, value: &'a Json) {
        match value {
            _ if self.leaves(path).next().is_none() => {}
            Json::Object(members) => {
                for (name, member) in members.iter().filter_map(|(name, member)| Some((plain(name)?, member)))
                {
                    path.push(Step { name, key: None, number: None });
                    self.walk(path, member);
                    path.pop();
                }
            }
            Json::Array(entries) if entries.iter().any(Json::is_object) => {
                let Some(list) = path.pop() else { return };
                for entry in entries {
                    let members = entry.as_object().into_iter().flatten();
                    let key = members.filter_map(|(name, key)| is_key(list.name, name).then_some(key)).next();
                    let (key, number) = (key.and_then(Json::as_str).or(list.key), key.and_then(Json::as_u64));
                    path.push(Step { key, number, ..list });
                    self.walk(path, entry);
                    path.pop();
                }
                path.push(list);
            }
            _ => self.read(path, Some(value)),
        }
    }
}

impl Input<'_> {
    /// The key of the path's first or second list.
    fn key(self, n: usize) -> Option<Id> {
        let mut lists = self.path.iter().filter(|step| LISTS.iter().any(|(list, _)| *list == step.name));
        lists.nth(n)?.key.filter(|key| *key != "*").map(Id::from)
    }

    /// The key of the inner list. Only a delete may leave it out.
    fn entry(self) -> Option<Option<Id>> {
        Some(self.key(1)).filter(|key| key.is_some() || self.value.is_none())
    }

    /// A value that cannot be read makes the leaf unknown, as the one before it no longer holds.
    fn of<T>(
        self,
        reading: impl FnOnce(Option<T>) -> Reading,
        parse: fn(&Json) -> Option<T>,
    ) -> Option<Fact> {
        Some(Fact::Interface(self.key(0)?, reading(self.value.and_then(parse))))
    }

    /// The entry of a dynamic label has the key `DYNAMIC`, so its delete does not say which label has gone.
    fn label(self) -> Option<Fact> {
        Some(match self.value {
            Some(value) => Fact::Label(
                self.key(0)?,
                number(value)?.try_into().ok().filter(|label| LABELS.contains(label))?,
            ),
            None => Fact::NoLabel(self.key(0)?, self.key(1).and_then(|key| key.parse().ok())),
        })
    }

    fn of_igp(self, kind: IgpKind, parse: fn(&Json) -> Option<u32>) -> Option<Fact> {
        let key = |list: &str| {
            let Step { key, number, .. } = self.path.iter().find(|step| step.name == list)?;
            number.map(|it| it.to_string().into()).or(key.filter(|key| *key != "*").map(Id::from))
        };
        let [interface, instance, process] = ["interface", "network-instance", "protocol"].map(key);
        let (scope, entry) =
            (key("level").or(key("area")), ["af", "adjacency", "neighbor"].into_iter().find_map(key));
        Some(Fact::Igp(
            IgpLeaf { interface, kind, instance, process, scope, entry },
            self.value.and_then(parse),
        ))
    }

    fn of_neighbor(self, field: NeighborField) -> Option<Fact> {
        let id = self.entry()?;
        self.of(|value| Reading::Neighbor { id, field, value }, name)
    }
}

/// The whole path, unless it is in a vendor's own model.
fn steps<'a>(prefix: Option<&'a Path>, path: Option<&'a Path>) -> Option<Vec<Step<'a>>> {
    let parts = || prefix.into_iter().chain(path);
    let is_ours = |origin: &str| ["", "rfc7951"].contains(&origin) || is_openconfig(origin);
    parts().all(|part| is_ours(&part.origin)).then_some(())?;
    let step = |elem: &'a super::messages::PathElem| {
        let name = plain(&elem.name)?;
        Some(Step {
            name,
            key: elem.key.iter().find(|key| is_key(name, &key.name)).map(|key| key.value.as_str()),
            number: None,
        })
    };
    parts().flat_map(|part| &part.elem).map(step).collect()
}

fn is_key(list: &str, leaf: &str) -> bool {
    plain(leaf).is_some_and(|leaf| LISTS.contains(&(list, leaf)) || IGP_LISTS.contains(&(list, leaf)))
}

fn is_openconfig(module: &str) -> bool {
    module.starts_with("openconfig") || module.starts_with("oc-")
}

/// A node's name without its module, unless that is a vendor's.
fn plain(name: &str) -> Option<&str> {
    name.split_once(':').map_or(Some(name), |(module, name)| is_openconfig(module).then_some(name))
}

fn json(value: &TypedValue) -> Option<Json> {
    Some(match value.value.as_ref()? {
        Value::String(text) | Value::Ascii(text) => text.as_str().into(),
        Value::Int(number) => (*number).into(),
        Value::Uint(number) => (*number).into(),
        Value::Bool(flag) => (*flag).into(),
        Value::LeafList(list) => list.element.iter().filter_map(json).collect(),
        Value::Json(bytes) | Value::JsonIetf(bytes) => serde_json::from_slice(bytes).ok()?,
    })
}

fn name(value: &Json) -> Option<Id> {
    match value {
        Json::Number(number) => Some(number.to_string().into()),
        _ => value.as_str().filter(|text| !text.is_empty()).map(Id::from),
    }
}

/// An enumeration or an identity, without its module.
fn word(value: &Json) -> Option<String> {
    value.as_str()?.rsplit(':').next().map(str::to_ascii_uppercase)
}

fn number(value: &Json) -> Option<u64> {
    value.as_u64().or_else(|| value.as_str()?.parse().ok())
}

fn count(value: &Json) -> Option<u32> {
    number(value)?.try_into().ok()
}

fn bit(value: &Json) -> Option<u32> {
    flag(value).map(u32::from)
}

fn flag(value: &Json) -> Option<bool> {
    let spelled = || word(value)?.to_ascii_lowercase().parse().ok();
    value.as_bool().or_else(spelled).or_else(|| number(value).filter(|&bit| bit <= 1).map(|bit| bit == 1))
}

fn is_up(value: &Json) -> Option<bool> {
    word(value).filter(|word| word != "UNKNOWN").map(|word| word == "UP")
}

/// As in `SPEED_100GB` and `SPEED_2500MB`.
fn speed(value: &Json) -> Option<Rate> {
    word(value)?.strip_prefix("SPEED_")?.strip_suffix('B')?.parse().ok()
}
