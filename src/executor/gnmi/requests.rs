//! The OpenConfig paths that are subscribed to and set, and the forms that routers want them in.

use std::fmt;

use super::messages::{
    Encoding, Key, Mode, Path, PathElem, SetRequest, SubscribeRequest, Subscription, SubscriptionList,
    TypedValue, Update, Value,
};
use crate::executor::rules::{Leaf, Traits, Write};

/// Each list whose entries are told apart, and the leaf that is its key.
pub const LISTS: [(&str, &str); 6] = [
    ("interface", "name"),
    ("member", "interface"),
    ("neighbor", "id"),
    ("component", "name"),
    ("interface", "interface-id"),
    ("adjacency-sid", "sid-id"),
];
/// Likewise for those that are told apart only in the IGP.
pub const IGP_LISTS: [(&str, &str); 8] = [
    ("network-instance", "name"),
    ("protocol", "name"),
    ("interface", "id"),
    ("level", "level-number"),
    ("af", "afi-name"),
    ("adjacency", "system-id"),
    ("area", "identifier"),
    ("neighbor", "router-id"),
];
/// The keys of the lists in OSPF.
const OSPF_KEYS: [(&str, &str); 6] = [
    ("network-instance", "name"),
    ("protocol", "identifier"),
    ("protocol", "name"),
    ("area", "identifier"),
    ("interface", "id"),
    ("neighbor", "router-id"),
];
/// Those in IS-IS.
const ISIS_KEYS: [(&str, &str); 10] = [
    ("network-instance", "name"),
    ("protocol", "identifier"),
    ("protocol", "name"),
    ("interface", "interface-id"),
    ("level", "level-number"),
    ("af", "afi-name"),
    ("af", "safi-name"),
    ("adjacency", "system-id"),
    ("adjacency-sid", "neighbor"),
    ("adjacency-sid", "sid-id"),
];

/// The path of something in a routing protocol.
macro_rules! protocol {
    ($($rest:literal),+) => {
        concat!("network-instances/network-instance/protocols/protocol/", $($rest),+)
    };
}

pub const ISIS_METRIC: &str = protocol!("isis/interfaces/interface/levels/level/afi-safi/af/state/metric");
pub const ADJACENCY: &str =
    protocol!("isis/interfaces/interface/levels/level/adjacencies/adjacency/state/adjacency-state");
pub const OVERLOAD: &str = protocol!("isis/global/lsp-bit/overload-bit/state/set-bit");
pub const WEIGHTED_ECMP: &str = protocol!("isis/global/state/weighted-ecmp");
pub const WEIGHT: &str = protocol!("isis/interfaces/interface/weighted-ecmp/state/load-balancing-weight");
pub const OSPF_METRIC: &str = protocol!("ospfv2/areas/area/interfaces/interface/state/metric");
pub const OSPF_NEIGHBOR: &str =
    protocol!("ospfv2/areas/area/interfaces/interface/neighbors/neighbor/state/adjacency-state");
pub const MAX_METRIC: &str = protocol!("ospfv2/global/timers/max-metric/state/set");

/// The path of something in an adjacency SID of IS-IS.
macro_rules! adjacency_sid {
    ($rest:literal) => {
        concat!(
            "network-instances/network-instance/protocols/protocol/isis/interfaces/interface/levels/level/",
            "afi-safi/af/segment-routing/adjacency-sids/adjacency-sid/",
            $rest
        )
    };
}
pub(super) use adjacency_sid;

/// What is subscribed to. A router may refuse any of these but the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Status,
    Viable,
    Counters,
    Membership,
    Lags,
    Speed,
    NegotiatedSpeed,
    Transceivers,
    HardwarePorts,
    Lacp,
    Neighbors,
    SystemName,
    Components,
    Labels,
    IsisMetrics,
    Adjacencies,
    Overload,
    WeightedEcmp,
    Weights,
    OspfMetrics,
    OspfNeighbors,
    MaxMetric,
}

/// How requests are put to one router.
#[derive(Clone, Debug, PartialEq)]
pub struct Dialect {
    /// Of subscriptions. A Set is always JSON_IETF.
    pub encoding: Encoding,
    /// Whether the first element of each path goes in the prefix.
    pub prefix: bool,
    pub origin: String,
    pub target: String,
    pub on_change: bool,
    /// Whether all entries of a list are asked for with the key `*`, rather than with none.
    pub wildcards: bool,
}

impl Topic {
    /// Most routers lack some of these, so they are asked for apart from the others.
    pub const IGP: [Self; 8] = [
        Self::IsisMetrics,
        Self::Overload,
        Self::Adjacencies,
        Self::WeightedEcmp,
        Self::Weights,
        Self::OspfMetrics,
        Self::OspfNeighbors,
        Self::MaxMetric,
    ];

    /// All but [`Self::Status`] and [`Self::IGP`] that a router with these traits is asked for. Those with the
    /// same root come together.
    pub fn optional(traits: &Traits, with_speeds: bool) -> Vec<Self> {
        let has_cards = !traits.line_cards.is_empty();
        let topics = [
            (Self::Viable, traits.forwarding_viable),
            (Self::Counters, true),
            (Self::Membership, true),
            (Self::Lags, true),
            (Self::Speed, with_speeds),
            (Self::NegotiatedSpeed, with_speeds),
            (Self::Transceivers, traits.optics),
            (Self::HardwarePorts, has_cards),
            (Self::Lacp, true),
            (Self::Neighbors, true),
            (Self::SystemName, true),
            (Self::Components, has_cards),
            (Self::Labels, traits.follows_labels),
        ];
        topics.into_iter().filter_map(|(topic, is_wanted)| is_wanted.then_some(topic)).collect()
    }

    pub fn paths(self) -> &'static [&'static str] {
        match self {
            Self::Status => {
                &["interfaces/interface/state/oper-status", "interfaces/interface/state/admin-status"]
            }
            Self::Viable => &["interfaces/interface/state/forwarding-viable"],
            // Some routers give counters only by container.
            Self::Counters => &["interfaces/interface/state/counters"],
            Self::Membership => &["interfaces/interface/ethernet/state/aggregate-id"],
            Self::Lags => &["interfaces/interface/aggregation/state"],
            Self::Speed => &["interfaces/interface/ethernet/state/port-speed"],
            Self::NegotiatedSpeed => &["interfaces/interface/ethernet/state/negotiated-port-speed"],
            Self::Transceivers => &["interfaces/interface/state/transceiver"],
            Self::HardwarePorts => &["interfaces/interface/state/hardware-port"],
            Self::Lacp => &[
                "lacp/interfaces/interface/members/member/state/collecting",
                "lacp/interfaces/interface/members/member/state/distributing",
            ],
            Self::Neighbors => &["lldp/interfaces/interface/neighbors/neighbor/state"],
            Self::SystemName => &["lldp/state/system-name"],
            Self::Components => &["components/component/state/parent"],
            Self::Labels => &[adjacency_sid!("state")],
            Self::IsisMetrics => &[ISIS_METRIC],
            Self::Adjacencies => &[ADJACENCY],
            Self::Overload => &[OVERLOAD],
            Self::WeightedEcmp => &[WEIGHTED_ECMP],
            Self::Weights => &[WEIGHT],
            Self::OspfMetrics => &[OSPF_METRIC],
            Self::OspfNeighbors => &[OSPF_NEIGHBOR],
            Self::MaxMetric => &[MAX_METRIC],
        }
    }

    pub fn root(self) -> &'static str {
        self.paths()[0].split('/').next().unwrap_or_default()
    }
}

impl Dialect {
    /// With a prefix, the topics must have one root.
    pub fn subscribe(&self, topics: &[Topic], traits: &Traits) -> SubscribeRequest {
        let mut list = SubscriptionList { encoding: self.encoding.into(), ..Default::default() };
        for &topic in topics {
            let (mode, interval) = match topic {
                Topic::Status | Topic::Viable if self.on_change => (Mode::OnChange, 0),
                Topic::Status | Topic::Viable | Topic::Lacp | Topic::Labels => {
                    (Mode::Sample, traits.lacp_interval.0)
                }
                _ => (Mode::Sample, traits.sample_interval.0),
            };
            for path in topic.paths() {
                let path = Some(self.path(path, None, &mut list.prefix));
                list.subscription.push(Subscription {
                    path,
                    mode: mode.into(),
                    sample_interval: interval * 1_000,
                });
            }
        }
        SubscribeRequest { subscribe: Some(list) }
    }

    /// The writes must be of one leaf. A port is woken by setting `enabled`, never by deleting it.
    pub fn set(&self, writes: &[Write]) -> SetRequest {
        let mut request = SetRequest::default();
        for Write { target, on } in writes {
            let (path, [no, yes]) = match target.leaf {
                Leaf::Viable => ("interfaces/interface/config/forwarding-viable", ["false", "true"]),
                Leaf::Enabled => ("interfaces/interface/config/enabled", ["false", "true"]),
                Leaf::Optic => ("components/component/transceiver/config/enabled", ["false", "true"]),
                Leaf::LineCard => (
                    "components/component/linecard/config/power-admin-state",
                    ["\"POWER_DISABLED\"", "\"POWER_ENABLED\""],
                ),
            };
            let path = Some(self.path(path, Some(&target.name), &mut request.prefix));
            let value = Some(Value::JsonIetf(if *on { yes } else { no }.into()));
            request.update.push(Update { path, val: Some(TypedValue { value }) });
        }
        request
    }

    /// `name` is the key of its one list.
    fn path(&self, text: &str, name: Option<&str>, prefix: &mut Option<Path>) -> Path {
        let key = name.or(self.wildcards.then_some("*"));
        let lists = match text {
            OSPF_METRIC | OSPF_NEIGHBOR | MAX_METRIC => &OSPF_KEYS[..],
            _ if text.starts_with(Topic::Labels.root()) => &ISIS_KEYS,
            _ => &LISTS[..4],
        };
        let elem = |name: &str| {
            let leaves = lists.iter().filter(|(list, _)| *list == name);
            let key = leaves.filter_map(|(_, leaf)| Some(Key { name: leaf.to_string(), value: key?.into() }));
            PathElem { name: name.into(), key: key.collect() }
        };
        let mut elem: Vec<_> = text.split('/').map(elem).collect();
        let (mut shared, mut own) =
            (Path { target: self.target.clone(), ..Path::default() }, Path::default());
        // An origin goes in the prefix or in the path, and never in both.
        *if self.prefix { &mut shared.origin } else { &mut own.origin } = self.origin.clone();
        own.elem = elem.split_off(self.prefix.into());
        shared.elem = elem;
        *prefix = (shared != Path::default()).then_some(shared);
        own
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.encoding {
            Encoding::Json => "encoding json",
            Encoding::Proto => "encoding proto",
            Encoding::JsonIetf => "encoding json-ietf",
        })?;
        let target = format!(", target {}", self.target);
        let more = [
            (self.prefix, ", a prefix"),
            (!self.target.is_empty(), &target),
            (!self.on_change, ", no on-change"),
        ];
        more.into_iter().filter(|(holds, _)| *holds).try_for_each(|(_, text)| f.write_str(text))
    }
}
