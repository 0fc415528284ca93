//! What a column means, going by its heading or by the user's mapping.

use super::Row;
use crate::formats::error::Fault;
use crate::formats::scalar::{Named, Scalar};
use crate::formats::text::Source;
use crate::formats::{ReadError, ReadOptions};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    Id,
    Source,
    Target,
    Link,
    SourcePort,
    TargetPort,
    Capacity,
    CableCapacity,
    Cables,
    Power,
    WakeTime,
    Latency,
    Srlgs,
    MinLinks,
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

/// A field found in a header.
pub(super) struct Column {
    pub field: Field,
    pub index: usize,
    /// The unit that the heading names, as a suffix for the column's bare numbers.
    pub unit: Option<String>,
}

impl Named for Field {
    const NAMES: &[(&str, Self)] = &[
        ("id", Self::Id),
        ("source", Self::Source),
        ("target", Self::Target),
        ("link", Self::Link),
        ("source-port", Self::SourcePort),
        ("target-port", Self::TargetPort),
        ("capacity", Self::Capacity),
        ("cable-capacity", Self::CableCapacity),
        ("cables", Self::Cables),
        ("power", Self::Power),
        ("wake-time", Self::WakeTime),
        ("latency", Self::Latency),
        ("srlgs", Self::Srlgs),
        ("min-links", Self::MinLinks),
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

impl Field {
    pub fn is_rate(self) -> bool {
        use Field::*;
        matches!(self, Capacity | CableCapacity | Bandwidth | Load | Inbound | Outbound)
    }

    /// Whether its cells hold text, in which nothing is a number.
    pub fn is_text(self) -> bool {
        use Field::*;
        matches!(
            self,
            Id | Source | Target | Link | SourcePort | TargetPort | Srlgs | Groups | ExcludeGroups | Time
        )
    }

    /// The headings it goes by, without case, punctuation or unit.
    fn spellings(self) -> &'static str {
        match self {
            Self::Id => "id cableid cable circuitid circuit lspid lsp demandid tunnel name label",
            Self::Link => "link linkid linkname lag lagid bundle bundleid portchannel",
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
            Self::Source | Self::Target | Self::SourcePort | Self::TargetPort => "",
        }
    }

    /// Whether a folded heading names this field, and if so the unit that it names.
    fn matches(self, heading: &str) -> Option<Option<String>> {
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
            Self::Capacity if heading == "linkspeedraw" => return Some(Some("bit/s".to_owned())),
            Self::Bandwidth | Self::Capacity | Self::Load
                if heading.ends_with("bps") && self.unit(heading).is_some() =>
            {
                return Some(self.unit(heading));
            }
            _ => false,
        };
        let headings = [Some(heading), heading.strip_prefix("link").filter(|_| self != Self::Id)];
        let spelt = self.spellings().split_terminator(' ');
        let mut rests = spelt.flat_map(|name| headings.map(|heading| heading?.strip_prefix(name))).flatten();
        let with_unit = |rest: &str| match rest {
            "" => Some(None),
            _ => self.unit(rest.strip_prefix("in").unwrap_or(rest)).map(Some),
        };
        if found { Some(None) } else { rests.find_map(with_unit) }
    }

    /// Reads the folded end of a heading as a unit of this field.
    fn unit(self, word: &str) -> Option<String> {
        let known: &[&str] = match self {
            _ if self.is_rate() => {
                let (prefix, rest) = word.split_at(usize::from(word.starts_with(['k', 'm', 'g', 't'])));
                let named = ["bps", "bit", "bits", "bitss", "bs"].contains(&rest);
                let short = !prefix.is_empty() && ["", "b", "be"].contains(&rest);
                return (named || short).then(|| format!("{prefix}bit/s"));
            }
            Self::Power if word == "kw" => return Some("kW".to_owned()),
            Self::Power if word == "watts" => return Some("W".to_owned()),
            Self::Power => &["w"],
            Self::WakeTime | Self::Latency | Self::MaxLatency => &["us", "µs", "μs", "ms", "s", "sec", "min"],
            _ => &[],
        };
        known.contains(&word).then(|| word.to_owned())
    }

    /// How a heading holds this field, if it does: the user's mapping comes first.
    pub fn in_heading(self, heading: &str, options: &ReadOptions) -> Option<Option<String>> {
        let folded = fold(heading);
        // `GB/s` would be bytes: a factor of eight that must not be guessed.
        let bytes = ["kB", "KB", "MB", "GB", "TB"].iter().any(|unit| {
            heading.split(unit).skip(1).any(|rest| rest.starts_with("/s") || rest.starts_with("ps"))
        });
        let mut mappings = options.columns.iter().filter(|(_, mapped)| fold(mapped) == folded).peekable();
        if mappings.peek().is_none() {
            return self.matches(&folded).filter(|_| !bytes);
        }
        let words = heading.char_indices().filter(|(_, c)| !c.is_alphanumeric() && *c != '/');
        let unit = words.map(|(at, _)| at).chain([0]).find_map(|at| self.unit(&fold(&heading[at..])));
        mappings.any(|(field, _)| Self::from_text(field) == Ok(self)).then_some(unit.filter(|_| !bytes))
    }
}

/// Whether a row heads both a source and a target.
pub(super) fn names_both_ends(cells: &[String], options: &ReadOptions) -> bool {
    let heads = |field: Field| cells.iter().any(|cell| field.in_heading(cell, options).is_some());
    heads(Field::Source) && heads(Field::Target)
}

/// Finds those of `fields` that a header has.
pub(super) fn find(header: &Row, fields: &[Field], options: &ReadOptions) -> Result<Vec<Column>, Fault> {
    let is_mapped = |column: &Column| {
        options.columns.iter().any(|(_, mapped)| fold(mapped) == fold(&header.cells[column.index]))
    };
    let mut columns = Vec::new();
    for &field in fields {
        let column = |(index, cell): (_, &String)| {
            Some(Column { field, index, unit: field.in_heading(cell, options)? })
        };
        let mut found: Vec<_> = header.cells.iter().enumerate().filter_map(column).collect();
        // The user's mapping beats the field's own name, and that beats its other spellings.
        let rank = |it: &Column| (is_mapped(it), fold(&header.cells[it.index]) == fold(field.name()));
        let best = found.iter().map(rank).max();
        found.retain(|column| Some(rank(column)) == best);
        // Any of several names will do as an id. Any other choice would change the plan.
        if let [one, other, ..] = &found[..]
            && field != Field::Id
        {
            let (one, other, name) = (&header.cells[one.index], &header.cells[other.index], field.name());
            return Err(header.spot.fault(format_args!(
                "both `{one}` and `{other}` could be the {name}; choose with --column '{name}={one}'"
            )));
        }
        columns.extend(found.into_iter().next());
    }
    Ok(columns)
}

/// Refuses a `--column` that could have no effect: an unknown field, or a heading in no file.
pub(in crate::formats) fn check_mapping<'a>(
    options: &ReadOptions,
    sources: impl Iterator<Item = &'a Source> + Clone,
) -> Result<(), ReadError> {
    for (field, heading) in &options.columns {
        Field::from_text(field).map_err(|cause| ReadError::of("--column", cause))?;
        if !sources.clone().any(|source| fold(&source.text).contains(&fold(heading))) {
            return Err(ReadError::of("--column", format_args!("no file has a column `{heading}`")));
        }
    }
    Ok(())
}

fn fold(heading: &str) -> String {
    heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
