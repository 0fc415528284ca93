//! What a column means, going by its heading or by the user's mapping.

use super::units::{Quantity, Unit};
use crate::formats::ReadOptions;
use crate::formats::scalar::{Named, Scalar, fold};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    Id,
    Source,
    Target,
    Link,
    SourcePort,
    TargetPort,
    SourceLag,
    TargetLag,
    Circuit,
    Capacity,
    CableCapacity,
    Cables,
    Power,
    WakeTime,
    Latency,
    Srlgs,
    MinLinks,
    Metric,
    ReverseMetric,
    Bandwidth,
    Protection,
    Strict,
    Priority,
    MaxLatency,
    Groups,
    MaxHops,
    ExcludeGroups,
    Time,
    Load,
    Inbound,
    Outbound,
}

impl Named for Field {
    const NAMES: &[(&str, Self)] = &[
        ("id", Self::Id),
        ("source", Self::Source),
        ("target", Self::Target),
        ("link", Self::Link),
        ("source-port", Self::SourcePort),
        ("target-port", Self::TargetPort),
        ("source-lag", Self::SourceLag),
        ("target-lag", Self::TargetLag),
        ("circuit", Self::Circuit),
        ("capacity", Self::Capacity),
        ("cable-capacity", Self::CableCapacity),
        ("cables", Self::Cables),
        ("power", Self::Power),
        ("wake-time", Self::WakeTime),
        ("latency", Self::Latency),
        ("srlgs", Self::Srlgs),
        ("min-links", Self::MinLinks),
        ("metric", Self::Metric),
        ("reverse-metric", Self::ReverseMetric),
        ("bandwidth", Self::Bandwidth),
        ("protection", Self::Protection),
        ("strict", Self::Strict),
        ("priority", Self::Priority),
        ("max-latency", Self::MaxLatency),
        ("groups", Self::Groups),
        ("max-hops", Self::MaxHops),
        ("exclude-groups", Self::ExcludeGroups),
        ("time", Self::Time),
        ("load", Self::Load),
        ("in", Self::Inbound),
        ("out", Self::Outbound),
    ];
}

// An end of a link is headed by a side and a noun, in either order: `src_router`, `Device A`.
const NEAR: &str = "source src from a 1 local origin ingress head start";
const FAR: &str = "target dst dest destination to b z 2 remote neighbor neighbour peer egress tail end";
const NODE: &str = "node router device host hostname switch site city pop end endpoint side name id";
const PORT: &str = "port interface if intf iface ifname endport endinterface";
const LAG: &str = "lag bundle portchannel";
const METRIC: &str = "metric igpmetric isismetric ospfcost";

impl Field {
    pub fn is_rate(self) -> bool {
        self.quantity() == Some(Quantity::Rate)
    }

    pub fn quantity(self) -> Option<Quantity> {
        use Field::*;
        match self {
            Capacity | CableCapacity | Bandwidth | Load | Inbound | Outbound => Some(Quantity::Rate),
            WakeTime | Latency | MaxLatency => Some(Quantity::Time),
            Power => Some(Quantity::Power),
            _ => None,
        }
    }

    /// Whether its cells hold text, in which nothing is a number, or are read as they stand.
    pub fn is_text(self) -> bool {
        use Field::*;
        self.quantity().is_none() && !matches!(self, Cables | MinLinks | Strict | Priority | MaxHops)
    }

    /// The headings it goes by, without case, punctuation or unit.
    fn spellings(self) -> &'static str {
        match self {
            Self::Id => "id cableid cable circuitid circuit lspid lsp demandid tunnel name label",
            Self::Link => "link linkid linkname lag lagid bundle bundleid portchannel",
            Self::Circuit => "circuit circuitid cableid cable cid cktid",
            Self::Capacity => {
                "capacity cap bandwidth bw rate totalcapacity totalbandwidth bundlecapacity lagcapacity speedraw"
            }
            Self::CableCapacity => {
                "speed cablecapacity cablespeed membercapacity memberspeed portspeed capacitypercable"
            }
            Self::Cables => "cables members count cablecount membercount numcables bundlesize lagsize",
            Self::Power => "power watts cablepower powerpercable wattspercable",
            Self::WakeTime => "waketime wake wakeuptime",
            Self::Latency => "latency delay",
            Self::Srlgs => "srlgs srlg",
            Self::MinLinks => "minlinks minimumlinks",
            Self::Metric => {
                "metric igpmetric igpweight igpcost isismetric isiscost ospfcost ospfmetric ospfweight"
            }
            Self::ReverseMetric => "reversemetric",
            Self::Bandwidth => "bandwidth bw demand demandvalue traffic rate volume value load",
            Self::Protection => "protection",
            Self::Strict => "strict",
            Self::Priority => "priority prio",
            Self::MaxLatency => "maxlatency maxdelay latencylimit",
            Self::Groups => "groups admingroups affinities",
            Self::MaxHops => "maxhops hoplimit",
            Self::ExcludeGroups => "excludegroups excludeany",
            Self::Time => "time timestamp date datetime ts",
            Self::Load => "load traffic rate throughput value",
            Self::Inbound => "in rx inbound trafficin",
            Self::Outbound => "out tx outbound trafficout",
            Self::Source
            | Self::Target
            | Self::SourcePort
            | Self::TargetPort
            | Self::SourceLag
            | Self::TargetLag => "",
        }
    }

    /// Whether a heading names this field, and if so the unit that it names.
    fn matches(self, text: &str) -> Option<Option<Unit>> {
        let heading = &fold(text);
        let unit = |word: &str| self.quantity()?.unit(word, text);
        let has = |list: &str, word: &str| list.split(' ').any(|known| known == word);
        let end = |sides: &str, nouns| {
            let mut rests =
                sides.split(' ').flat_map(|side| [heading.strip_prefix(side), heading.strip_suffix(side)]);
            rests.any(|rest| rest.is_some_and(|noun| has(nouns, noun)))
        };
        let alone = |sides| has(sides, heading) && heading.parse::<u8>().is_err();
        let found = match self {
            Self::Source => alone(NEAR) || end(NEAR, NODE),
            Self::Target => alone(FAR) || end(FAR, NODE),
            Self::SourcePort => end(NEAR, PORT),
            Self::TargetPort => end(FAR, PORT),
            Self::SourceLag => end(NEAR, LAG),
            Self::TargetLag => end(FAR, LAG),
            Self::Metric => end(NEAR, METRIC),
            Self::ReverseMetric => end(FAR, METRIC) || end("reverse rev return back", METRIC),
            Self::Capacity if heading == "linkspeedraw" => return Some(Some(Ok("bit/s".to_owned()))),
            Self::Bandwidth | Self::Capacity | Self::Load
                if (heading.ends_with("bps") || text.contains("/s")) && unit(heading).is_some() =>
            {
                return Some(unit(heading));
            }
            _ => false,
        };
        let headings = [Some(heading.as_str()), heading.strip_prefix("link").filter(|_| self != Self::Id)];
        let spelt = self.spellings().split_terminator(' ');
        let mut rests = spelt.flat_map(|name| headings.map(|heading| heading?.strip_prefix(name))).flatten();
        let with_unit = |rest: &str| match rest {
            "" => Some(None),
            _ => unit(rest.strip_prefix("in").unwrap_or(rest)).map(Some),
        };
        if found { Some(None) } else { rests.find_map(with_unit) }
    }

    /// Whether a heading holds this field, and if so the unit that it names. The user's mapping comes first.
    pub fn in_heading(self, heading: &str, options: &ReadOptions) -> Option<Option<Unit>> {
        let mut mappings =
            options.columns.iter().filter(|(_, mapped)| fold(mapped) == fold(heading)).peekable();
        if mappings.peek().is_none() {
            return self.matches(heading);
        }
        let unit = || self.matches(heading).flatten().or_else(|| self.quantity()?.unit_in_heading(heading));
        mappings.any(|(field, _)| Self::from_text(field) == Ok(self)).then(unit)
    }
}
