//! SNDlib's native text: sections in brackets, with one item a line.

pub(super) mod xml;

use super::ReadError;
use super::draft::{Draft, DraftLink, Listing, MBIT, counted};
use super::error::{Fault, Faults};
use super::text::{Source, Spot};
use crate::model::{Lsp, Node, Position, Rate};

struct Section<'a> {
    name: &'a str,
    lines: Vec<&'a str>,
}

/// A file that lacks one of the `needed` sections is taken to be cut off.
pub(super) fn parse(source: &Source, needed: &[&str]) -> Result<Draft, ReadError> {
    let sections = sections(source).map_err(|fault| fault.within(source))?;
    let lines = |name: &'static str| {
        let named = sections.iter().filter(move |section| section.name.eq_ignore_ascii_case(name));
        named.flat_map(|section| &section.lines).map(|line| (source.spot(line), *line))
    };
    let mut faults = Faults::default();
    for name in needed.iter().filter(|name| !sections.iter().any(|it| it.name.eq_ignore_ascii_case(name))) {
        faults.push(source.end().fault(format_args!(
            "the file has no {name} section, so it may be cut off; if there are none, write `{name} ( )`"
        )));
    }
    let meta = |wanted| {
        let mut pairs = lines("META").filter_map(|(spot, line)| Some((spot, line.split_once('=')?)));
        pairs.find(|(_, (key, _))| key.trim().eq_ignore_ascii_case(wanted)).map(|(spot, (_, it))| (spot, it))
    };
    let unit = meta("unit").and_then(|(spot, name)| faults.keep(unit(spot, name))).unwrap_or(MBIT);
    let mut draft = Draft::new("SNDlib", unit, Listing::ByMajority);
    draft.time = meta("time").map(|(_, time)| time.trim().to_owned());
    draft.nodes = faults.gather(lines("NODES").map(|(spot, line)| node(spot, line)));
    draft.links = faults.gather(lines("LINKS").map(|(spot, line)| link(spot, line, unit)));
    draft.lsps = faults.gather(lines("DEMANDS").map(|(spot, line)| demand(spot, line, unit)));
    draft.guess_geography();
    let limited = lines("DEMANDS").filter(|(_, line)| !line.to_uppercase().ends_with("UNLIMITED")).count();
    note_ignored(&mut draft, limited, lines("ADMISSIBLE_PATHS").next().is_some());
    faults.or(draft, source)
}

/// The unit that a file's meta data names.
fn unit(spot: Spot, name: &str) -> Result<Rate, Fault> {
    let name = name.trim().to_uppercase();
    let prefix = name.strip_suffix("BITPERSEC").or_else(|| name.strip_suffix("BITSPERSEC"));
    prefix.and_then(|prefix| format!("1{prefix}").parse().ok()).ok_or_else(|| {
        spot.fault(format_args!("the unit `{name}` is unknown; use MBITPERSEC, GBITPERSEC or the like"))
    })
}

/// A link's capacity is its pre-installed one, or else that of its first module.
fn capacity(installed: Option<Rate>, first_module: Option<Rate>) -> Option<Rate> {
    installed.filter(|rate| rate.0 > 0).or(first_module)
}

fn note_ignored(draft: &mut Draft, hop_limits: usize, admissible_paths: bool) {
    if hop_limits > 0 {
        draft.notes.push(format!("ignored the hop limits of {}", counted(hop_limits, "demand")));
    }
    if admissible_paths {
        draft.notes.push("ignored the admissible paths: an LSP may take any path".to_owned());
    }
}

fn sections(source: &Source) -> Result<Vec<Section<'_>>, Fault> {
    let mut lines = (source.text.lines())
        .map(|line| line.split('#').next().unwrap_or_default().trim())
        .filter(|line| !line.is_empty() && !line.starts_with('?'));
    let mut sections = Vec::new();
    while let Some(title) = lines.next() {
        let (name, closed) = match words(title)[..] {
            [name, "("] => (name, false),
            [name, "(", ")"] => (name, true),
            _ => return Err(source.spot(title).fault("expected the start of a section, like `LINKS (`")),
        };
        let known = ["META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS"];
        if !known.iter().any(|known| name.eq_ignore_ascii_case(known)) {
            let message = format!("`{name}` is not a section; they are {}", known.join(", "));
            return Err(source.spot(title).fault(message));
        }
        // Only this section has items of several lines. META is free text, whose brackets need not match.
        let nests = name.eq_ignore_ascii_case("ADMISSIBLE_PATHS");
        let (mut depth, mut section) = (usize::from(!closed), Section { name, lines: Vec::new() });
        while depth > 0 {
            let line = lines.next().ok_or_else(|| {
                source.end().fault(format_args!("the file is cut off: section {name} has no closing `)`"))
            })?;
            if nests || line == ")" {
                depth = (depth + line.matches('(').count()).saturating_sub(line.matches(')').count());
            }
            section.lines.extend((depth > 0).then_some(line));
        }
        sections.push(section);
    }
    Ok(sections)
}

/// Splits at white space, and makes each bracket a word of its own.
fn words(line: &str) -> Vec<&str> {
    let pieces = line.split_whitespace().flat_map(|word| word.split_inclusive(['(', ')']));
    let parted = pieces.flat_map(|piece| {
        let (word, bracket) = piece.split_at(piece.trim_end_matches(['(', ')']).len());
        [word, bracket]
    });
    parted.filter(|word| !word.is_empty()).collect()
}

fn node(spot: Spot, line: &str) -> Result<(Spot, Node), Fault> {
    let (id, position) = match words(line)[..] {
        [id] | [id, "(", ")"] => (id, None),
        [id, "(", x, y, ")"] | [id, "(", x, y, ")", "(", ")", "(", ")"] => {
            let (x, y) = (spot.read("the longitude", x)?, spot.read("the latitude", y)?);
            (id, Some(Position::Plane { x, y }))
        }
        _ => return Err(spot.fault("expected a node, like `Bern ( 7.45 46.95 )`")),
    };
    Ok((spot, Node { position, ..Node::new(id) }))
}

fn link(spot: Spot, line: &str, unit: Rate) -> Result<DraftLink, Fault> {
    let [id, "(", source, target, ")", installed, _, _, _, "(", ref modules @ .., ")"] = words(line)[..]
    else {
        return Err(spot.fault("expected a link, like `L1 ( Bern Basel ) 1000 0 0 0 ( )`"));
    };
    let installed = spot.rate("the capacity", installed, unit)?;
    let module = modules.first().map(|size| spot.rate("the module capacity", size, unit)).transpose()?;
    Ok(DraftLink::single(spot, id, [source.into(), target.into()], capacity(Some(installed), module)))
}

fn demand(spot: Spot, line: &str, unit: Rate) -> Result<(Spot, Lsp), Fault> {
    let [id, "(", source, target, ")", routing_unit, value, _] = words(line)[..] else {
        return Err(spot.fault("expected a demand, like `D1 ( Bern Basel ) 1 250 UNLIMITED`"));
    };
    Ok((spot, Lsp::new(id, source, target, bandwidth(spot, value, routing_unit, unit)?)))
}

/// A demand's value counts routing units, each of which takes so much capacity.
fn bandwidth(spot: Spot, value: &str, routing_unit: &str, unit: Rate) -> Result<Rate, Fault> {
    match spot.rate("the routing unit", routing_unit, unit)? {
        Rate(0) => Err(spot.fault("the routing unit is 0; write 1 if the demand is in the file's unit")),
        each => spot.rate("the demand", value, each),
    }
}
