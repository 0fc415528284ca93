//! What a row of headings says as a whole: whether it is a header, of what, and in which tool's words.

use super::fields::Field;
use super::service::is_status;
use super::units::words;
use crate::formats::ReadOptions;
use crate::formats::scalar::{Named, fold};
use crate::model::Rate;

/// Whether a row is a header.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Heads {
    No,
    /// Its words are headings, but could be the names of routers.
    Maybe,
    Surely,
}

/// What a table is of.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Links,
    Demands,
    Loads,
    /// Such as LSPs with no bandwidth.
    Other,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::Links => "links",
            Self::Demands => "demands",
            Self::Loads => "link loads",
            Self::Other => "data",
        }
    }

    /// For a table in which no row is its header.
    pub fn expected(self) -> &'static str {
        match self {
            Self::Links | Self::Other => {
                "no header names both ends of a link; add one like `source,target,capacity`, or map the \
                 file's own headings with --column source=HEADING --column target=HEADING"
            }
            Self::Demands => {
                "demands need a header: either like `source,target,bandwidth`, or for a matrix a corner \
                 cell and then the network's nodes; map other headings with --column source=HEADING"
            }
            Self::Loads => {
                "link loads need a header: either like `time,link,from,bps`, or `time` and then the \
                 network's links; map other headings with --column time=HEADING"
            }
        }
    }
}

/// Whether a cell is a number or a rate, as no heading is.
pub(super) fn has_number(cells: &[String]) -> bool {
    cells.iter().any(|cell| {
        cell.starts_with(|c: char| c.is_ascii_digit()) && cell.replace(',', ".").parse::<Rate>().is_ok()
    })
}

/// Whether these are the headings of a list of routers.
pub(super) fn names_nodes(cells: &[String]) -> bool {
    cells.iter().any(|cell| {
        ["name", "id", "node", "router", "device", "hostname", "site"].contains(&fold(cell).as_str())
    })
}

/// Whether a row heads both a source and a target.
pub(super) fn names_both_ends(cells: &[String], options: &ReadOptions) -> Heads {
    // NetworkX's edge lists end in a dictionary.
    if cells.iter().any(|cell| cell.contains("{'")) {
        return Heads::No;
    }
    let headings = meanings(cells, options);
    let of =
        |field: Field| headings.iter().filter(move |heading| field.in_heading(heading, options).is_some());
    if of(Field::Source).next().is_none() || of(Field::Target).next().is_none() {
        return Heads::No;
    }
    let is_plain = |heading: &String| {
        let words = [
            "source", "src", "from", "origin", "ingress", "local", "target", "dst", "dest", "egress",
            "remote", "neighbo",
        ];
        let folded = fold(heading);
        is_mapped(heading, options) || folded == "to" || words.iter().any(|word| folded.contains(word))
    };
    let are_plain = [Field::Source, Field::Target].into_iter().all(|end| of(end).any(is_plain));
    use Field::*;
    let others = [Id, Link, Capacity, CableCapacity, Cables, Bandwidth, Latency, Srlgs, Power];
    let names_more = others
        .into_iter()
        .any(|field| of(field).any(|heading| !fold(heading).ends_with("bps") || !has_number(cells)));
    match (u8::from(are_plain) + u8::from(names_more), has_number(cells)) {
        (2, _) | (1, false) => Heads::Surely,
        (0, false) => Heads::Maybe,
        _ => Heads::No,
    }
}

/// By its headings, or else by its title.
pub(super) fn role(cells: &[String], title: &str, options: &ReadOptions) -> Option<Role> {
    use Field::*;
    let headings = meanings(cells, options);
    let is = |field: Field, heading: &String| field.in_heading(heading, options).is_some();
    let has =
        |fields: &[Field]| headings.iter().any(|heading| fields.iter().any(|&field| is(field, heading)));
    let only = |field, other| headings.iter().any(|heading| is(field, heading) && !is(other, heading));
    let title = title.to_lowercase();
    let says = |words: &[&str]| words.iter().any(|word| title.contains(word));
    match () {
        _ if has(&[Time])
            && (has(&[Load, Inbound, Outbound]) && !only(Capacity, Load) || !has(&[Source])) =>
        {
            Some(Role::Loads)
        }
        _ if !has(&[Source]) || !has(&[Target]) => Some(Role::Demands),
        _ if has(&[CableCapacity, Cables, SourcePort, TargetPort, Srlgs]) || only(Capacity, Bandwidth) => {
            Some(Role::Links)
        }
        _ if has(&[Protection]) || only(Bandwidth, Capacity) => Some(Role::Demands),
        _ if says(&["demand", "traffic", "lsp", "tunnel", "flow"]) => {
            Some(if has(&[Bandwidth]) { Role::Demands } else { Role::Other })
        }
        _ if says(&["link", "interface", "circuit", "cable", "edge", "trunk", "topology"]) => {
            Some(Role::Links)
        }
        _ => None,
    }
}

/// Whether a column that is not read may say that a row is out of use, runs in another direction, shares
/// a risk, has a limit or a cost, or bears on the IGP's routes.
pub(super) fn bears_on_plan(heading: &str) -> bool {
    const WORDS: &str = "disabled decommissioned retired planned shutdown direction directional directed \
        bidirectional unidirectional bidir oneway symmetric protected unprotected disjoint diverse diversity \
        duct ducts conduit conduits risk risks srlg protection priority latency delay watts metric reverse area level";
    let is_listed = |word: &String| WORDS.split_whitespace().any(|known| known == word);
    is_status(heading) || is_listed(&fold(heading)) || words(heading).iter().any(is_listed)
}

pub(super) fn is_mapped(heading: &str, options: &ReadOptions) -> bool {
    options.columns.iter().any(|(_, mapped)| fold(mapped) == fold(heading))
}

/// The headings, with those that only their company explains put in our own words.
pub(super) fn meanings(cells: &[String], options: &ReadOptions) -> Vec<String> {
    let mut headings = cells.to_vec();
    let is = |field: Field, heading: &str| field.in_heading(heading, options).is_some();
    let has = |headings: &[String], field| headings.iter().any(|heading| is(field, heading));
    let is_from_one_router = cells
        .iter()
        .any(|cell| ["remote", "neighbo", "peer"].iter().any(|word| fold(cell).starts_with(word)));
    // pyNTM's, NetBox's and those of a router's own list of neighbours. Each counts only if the field is lacking.
    let dialects = [
        (
            Field::Source,
            "nodeobjectname sideadevice terminationadevice",
            "device router hostname host node switch",
        ),
        (Field::Target, "remotenodeobjectname sidebdevice terminationbdevice", ""),
        (
            Field::SourcePort,
            "terminationa sideaname terminationaname aterminations",
            "port interface intf ifname",
        ),
        (Field::TargetPort, "terminationb sidebname terminationbname bterminations", ""),
    ];
    for (field, always, own) in dialects {
        let means = |heading: &&mut String| {
            let folded = fold(heading);
            let short =
                folded.strip_suffix("name").or(folded.strip_suffix("id")).filter(|short| short.len() > 3);
            let is_in =
                |list: &str| list.split_terminator(' ').any(|word| word == folded || Some(word) == short);
            !is_mapped(heading, options)
                && (is_in(always)
                    || (is_from_one_router && is_in(own))
                    || short.is_some_and(|short| is(field, short)))
        };
        if !has(&headings, field)
            && let Some(heading) = headings.iter_mut().find(means)
        {
            *heading = field.name().to_owned();
        }
    }
    // Elsewhere a cost may be money.
    if cells.iter().any(|cell| fold(cell) == "nodeobjectname") && !has(&headings, Field::Metric) {
        headings
            .iter_mut()
            .filter(|it| fold(it) == "cost")
            .for_each(|it| *it = Field::Metric.name().to_owned());
    }
    // `A-End Router` is `A Router`, where no plainer heading has the field.
    use Field::*;
    for field in [Source, Target, SourcePort, TargetPort, SourceLag, TargetLag] {
        if !has(&headings, field) {
            for heading in headings.iter_mut().filter(|heading| !is_mapped(heading, options)) {
                let short = fold(heading).replacen("end", "", 1);
                if is(field, &short) {
                    *heading = short;
                }
            }
        }
    }
    // A port is on a device, and not on the site that holds it.
    if has(&headings, Field::SourcePort) || has(&headings, Field::TargetPort) {
        for end in [Field::Source, Field::Target] {
            let is_site = |heading: &str| {
                is(end, heading)
                    && !is_mapped(heading, options)
                    && ["site", "city", "pop"].iter().any(|word| fold(heading).contains(word))
            };
            if headings.iter().any(|heading| is(end, heading) && !is_site(heading)) {
                headings.iter_mut().filter(|heading| is_site(heading)).for_each(String::clear);
            }
        }
    }
    headings
}
