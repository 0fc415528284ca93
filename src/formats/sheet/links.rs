//! Links from a sheet, whose rows are either whole links or single cables.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::cells::Cells;
use super::columns::{Field, names_both_ends};
use super::{Row, Sheet};
use crate::formats::draft::{Direction, Draft, DraftLink, MBIT, counted};
use crate::formats::error::{Fault, Faults};
use crate::formats::scalar::cable_count;
use crate::formats::text::Source;
use crate::formats::{ReadError, ReadOptions};
use crate::model::{Cable, Id, Link, Rate, limits};

/// The fields that name things, which a graph's edges have by other means.
const NAMING: [Field; 6] =
    [Field::Id, Field::Source, Field::Target, Field::Link, Field::SourcePort, Field::TargetPort];
const MEASURING: [Field; 9] = [
    Field::Capacity,
    Field::CableCapacity,
    Field::Cables,
    Field::Power,
    Field::WakeTime,
    Field::Latency,
    Field::Srlgs,
    Field::Groups,
    Field::MinLinks,
];

const EXPECTED: &str = "no header names both ends of a link, as `source,target,capacity` would; if the \
    file is CSV, map its headings with --column source=HEADING --column target=HEADING";

pub(in crate::formats) fn from_csv(source: &Source, options: &ReadOptions) -> Result<Draft, ReadError> {
    let sheet = Sheet::split(source, |cells| names_both_ends(cells, options), EXPECTED)?;
    let mut draft = read(source, &sheet, options)?;
    draft.imply_nodes();
    Ok(draft)
}

/// Those of a graph's edge attributes that say something about a link.
pub(in crate::formats) fn edge_attributes(mut keys: Vec<String>, options: &ReadOptions) -> Vec<String> {
    keys.retain(|key| MEASURING.iter().any(|field| field.in_heading(key, options).is_some()));
    // Any more would name some field twice, which is refused anyway.
    keys.truncate(4 * MEASURING.len());
    keys
}

pub(in crate::formats) fn from_edges(
    source: &Source,
    sheet: Sheet,
    options: &ReadOptions,
) -> Result<Draft, ReadError> {
    let mut draft = read(source, &sheet, options)?;
    if sheet.header.cells.iter().any(|key| key.eq_ignore_ascii_case("LinkSpeedRaw")) {
        // Only some of the Topology Zoo's files have it, and flags should mean the same for all.
        (draft.unit, draft.lends_unit) = (options.unit.unwrap_or(MBIT), false);
    }
    Ok(draft)
}

fn read(source: &Source, sheet: &Sheet, options: &ReadOptions) -> Result<Draft, ReadError> {
    let cells = Cells::new(sheet, &[&NAMING[..], &MEASURING].concat(), options.unit, options);
    let cells = cells.map_err(|fault| fault.within(source))?;
    let has = |field| cells.heading(field).is_some();
    // Rows that name their LAG are its members. Rows headed `link` are links, and must not repeat it.
    let in_lags = cells.heading(Field::Link).is_some_and(|heading| !heading.to_lowercase().contains("link"));
    let by_cable = !has(Field::Cables) && (in_lags || has(Field::SourcePort) || has(Field::TargetPort));
    let (mut faults, mut total) = (Faults::default(), 0);
    let rows =
        faults.gather(sheet.rows.iter().map(|row| link(&cells, row, by_cable)?.counted_in(&mut total)));

    let direction = if by_cable { Direction::AsGiven } else { Direction::TwinsOrDuplex };
    let mut draft = Draft::new("CSV", options.unit.unwrap_or(MBIT), direction);
    draft.links = if by_cable { bundle(rows, &mut faults, &mut draft.notes) } else { rows };
    if has(Field::Cables) {
        let meanings = [(Field::CableCapacity, "each cable"), (Field::Capacity, "the whole bundle")];
        let meant = meanings.iter().find_map(|(field, of)| Some((cells.heading(*field)?, of)));
        draft.notes.extend(meant.map(|(heading, of)| format!("took {heading:?} as the capacity of {of}")));
    }
    cells.report(&mut draft);
    faults.or(draft, source)
}

fn link(cells: &Cells<'_>, row: &Row, by_cable: bool) -> Result<DraftLink, Fault> {
    let [source, target] = cells.ends(row)?;
    let count = cable_count(row.spot, cells.get(row, Field::Cables)?.unwrap_or(1))?;
    let share = cells.get(row, Field::Capacity)?.map(|whole: Rate| Rate(whole.0 / count.max(1) as u64));
    let each = cells.get(row, Field::CableCapacity)?.or(share);
    let mut cable = Cable {
        power: cells.get(row, Field::Power)?,
        wake_time: cells.get(row, Field::WakeTime)?,
        ..Cable::new("", each.unwrap_or_default())
    };
    let (mut id, own_id) = (cells.get(row, Field::Link)?, cells.get(row, Field::Id)?);
    if by_cable {
        cable.id = own_id.unwrap_or_default();
    } else {
        id = id.or(own_id);
    }
    // On a row of several cables, a port is the LAG's own interface.
    if count == 1 {
        cable.source_port = cells.get(row, Field::SourcePort)?;
        cable.target_port = cells.get(row, Field::TargetPort)?;
    }
    let link = Link {
        cables: vec![cable; count],
        latency: cells.get(row, Field::Latency)?,
        srlgs: cells.names(row, Field::Srlgs, limits::MEMBERSHIPS)?,
        groups: cells.names(row, Field::Groups, limits::LINK_GROUPS)?,
        min_links: cells.get(row, Field::MinLinks)?.unwrap_or(0),
        ..Link::new(id.unwrap_or_default(), source, target)
    };
    Ok(DraftLink { sized: each.is_some(), ..DraftLink::new(row.spot, link) })
}

/// Joins the one-cable links that have the same ends, and the same link id if they have any.
fn bundle(rows: Vec<DraftLink>, faults: &mut Faults, notes: &mut Vec<String>) -> Vec<DraftLink> {
    let (mut links, mut cables, mut repeated) = (Vec::<DraftLink>::new(), 0, 0);
    let (mut by_ends, mut far_ends) = (HashMap::new(), HashMap::new());
    for row in rows {
        match faults.keep(is_repeat(&row, &mut far_ends)) {
            Some(false) => cables += 1,
            _ => {
                repeated += 1;
                continue;
            }
        }
        let Link { id, source, target, .. } = &row.link;
        match by_ends.entry((id.clone(), source.min(target).clone(), source.max(target).clone())) {
            Entry::Occupied(known) => absorb(&mut links[*known.get()], row),
            Entry::Vacant(new) => {
                new.insert(links.len());
                links.push(row);
            }
        }
    }
    // A LAG's name, like `ae0`, is often unique only on its router.
    let mut uses: HashMap<Id, usize> = HashMap::new();
    links.iter().for_each(|edge| *uses.entry(edge.link.id.clone()).or_default() += 1);
    for DraftLink { link, .. } in
        links.iter_mut().filter(|it| !it.link.id.is_empty() && uses[&it.link.id] > 1)
    {
        link.id = format!("{}-{}.{}", link.source, link.target, link.id).into();
    }
    let bundles = counted(links.iter().filter(|edge| edge.link.cables.len() > 1).count(), "bundle");
    notes.push(format!("took {} as one cable each, and found {bundles} of several", counted(cables, "row")));
    if repeated > 0 {
        notes.push(format!("skipped {} of a cable already listed", counted(repeated, "row")));
    }
    links
}

/// A node, and a port on it if that is known.
type Plug = (Id, Option<Id>);

/// Whether the row's cable was met before, as when each router reports its own neighbours.
fn is_repeat(row: &DraftLink, far_ends: &mut HashMap<Plug, Plug>) -> Result<bool, Fault> {
    let (link, cable) = (&row.link, &row.link.cables[0]);
    let near = (link.source.clone(), cable.source_port.clone());
    let far = (link.target.clone(), cable.target_port.clone());
    let mut repeat = false;
    for (plug, other) in [(&near, &far), (&far, &near)] {
        let Some(port) = &plug.1 else { continue };
        match far_ends.insert(plug.clone(), other.clone()) {
            Some(known) if known != *other => {
                return Err(row.spot.fault(format_args!(
                    "port {port} of {} already has a cable, to {}; a port takes only one",
                    plug.0, known.0
                )));
            }
            known => repeat |= known.is_some() && plug != other,
        }
    }
    Ok(repeat)
}

fn absorb(bundle: &mut DraftLink, row: DraftLink) {
    let (link, more) = (&mut bundle.link, row.link);
    for mut cable in more.cables {
        if more.source != link.source {
            std::mem::swap(&mut cable.source_port, &mut cable.target_port);
        }
        link.cables.push(cable);
    }
    for (known, more) in [(&mut link.srlgs, more.srlgs), (&mut link.groups, more.groups)] {
        for name in more {
            if known.len() <= limits::MEMBERSHIPS && !known.contains(&name) {
                known.push(name);
            }
        }
    }
    link.latency = link.latency.max(more.latency);
    link.min_links = link.min_links.max(more.min_links);
    bundle.sized &= row.sized;
}
