//! Links from a sheet, whose rows are either whole links or single cables.

use super::cells::Cells;
use super::columns::{self, subject_of_units};
use super::fields::Field;
use super::{Row, Sheet, header, ports, service};
use crate::formats::assemble::twins::mostly_opposed;
use crate::formats::draft::{Draft, DraftLink, Evidence, Listing, MBIT, Metrics, UNSIZED};
use crate::formats::error::{Fault, Faults};
use crate::formats::scalar::{Metric, cable_count, fold};
use crate::formats::text::Source;
use crate::formats::{ReadError, ReadOptions};
use crate::model::{Cable, Id, Link, Rate, limits};

/// The fields that name things, which a graph's edges have by other means.
const NAMING: [Field; 8] = [
    Field::Id,
    Field::Source,
    Field::Target,
    Field::Link,
    Field::SourcePort,
    Field::TargetPort,
    Field::SourceLag,
    Field::TargetLag,
];
const DESCRIBING: [Field; 12] = [
    Field::Circuit,
    Field::Capacity,
    Field::CableCapacity,
    Field::Cables,
    Field::Power,
    Field::WakeTime,
    Field::Latency,
    Field::Srlgs,
    Field::Groups,
    Field::MinLinks,
    Field::Metric,
    Field::ReverseMetric,
];

/// Those of a graph's edge attributes that say something about a link.
pub(in crate::formats) fn edge_attributes(mut keys: Vec<String>, options: &ReadOptions) -> Vec<String> {
    let describes = |key: &str| DESCRIBING.iter().any(|field| field.in_heading(key, options).is_some());
    keys.retain(|key| {
        describes(key)
            || service::is_status(key)
            || subject_of_units(key).is_some_and(|it| it.is_empty() || describes(&it))
    });
    // Any more would name some field twice, which is refused anyway.
    keys.truncate(4 * DESCRIBING.len());
    keys
}

/// Whether an attribute holds names, of which there may be several.
pub(in crate::formats) fn is_list(key: &str, options: &ReadOptions) -> bool {
    [Field::Srlgs, Field::Groups].iter().any(|field| field.in_heading(key, options).is_some())
}

/// Whether an attribute gives the unit of others.
pub(in crate::formats) fn is_unit(key: &str) -> bool {
    subject_of_units(key).is_some()
}

pub(in crate::formats) fn read(
    source: &Source,
    mut sheet: Sheet,
    options: &ReadOptions,
) -> Result<Draft, ReadError> {
    let locate = |fault: Fault| fault.within(source);
    let columns =
        columns::find(&sheet.header, &[&NAMING[..], &DESCRIBING].concat(), options).map_err(locate)?;
    let is_end = |column: &&columns::Column| [Field::Source, Field::Target].contains(&column.field);
    if let Some(row) = sheet.rows.first().filter(|row| {
        columns.iter().filter(is_end).all(|end| header::names_nodes(&row.cells[end.index..=end.index]))
    }) {
        return Err(locate(row.spot.fault(
            "this is a second row of headings; join the two into one, like `Device A,Port A,Device Z,Port Z`",
        )));
    }
    let (notes, used) = service::keep_working(&mut sheet, &columns, source);
    if sheet.rows.is_empty() && !notes.is_empty() {
        return Err(ReadError::of(&source.name, format_args!("no link is left: {}", notes.join("; "))));
    }
    let mut cells = Cells::with(&sheet, columns, None, options).map_err(locate)?;
    cells.note_ignored(&used);
    let has = |field| cells.heading(field).is_some();
    // Rows that name their LAG are its members. Rows headed `link` are links.
    let names_links = cells.heading(Field::Link).is_some_and(|heading| fold(heading).contains("link"));
    let names_members =
        [Field::SourcePort, Field::TargetPort, Field::SourceLag, Field::TargetLag].into_iter().any(has);
    let by_cable = !has(Field::Cables) && (names_members || (has(Field::Link) && !names_links));
    let (mut faults, mut total) = (Faults::default(), 0);

    let listing = if by_cable { Listing::Cables } else { Listing::Links };
    let mut draft = Draft { notes, ..Draft::new("CSV", options.unit.unwrap_or(MBIT), listing) };
    draft.links =
        faults.gather(sheet.rows.iter().map(|row| link(&cells, row, by_cable)?.counted_in(&mut total)));
    // In a list from both ends a link's id may be each router's own. In one from one end, it is the link's.
    if names_links && !by_cable && !mostly_opposed(&draft.links) {
        for DraftLink { link, evidence, .. } in draft.links.iter_mut().filter(|it| !it.link.id.is_empty()) {
            evidence.circuit.get_or_insert(link.id.clone());
        }
    }
    let is_total = |heading| ["lag", "bundle", "total"].iter().any(|word| fold(heading).contains(word));
    if let Some(heading) = cells
        .heading(Field::Capacity)
        .filter(|heading| by_cable && is_total(heading) && !has(Field::CableCapacity))
    {
        draft.gives_totals = true;
        draft.notes.push(format!(
            "took {heading:?} as the capacity of the whole bundle, and split it among the cables"
        ));
    }
    if let Some(heading) = cells.heading(Field::Power).filter(|it| !by_cable && !fold(it).contains("cable")) {
        draft.notes.push(format!("took {heading:?} as what each cable saves, both ends together"));
    }
    let is_faster = |(row, edge): &(&Row, &DraftLink)| {
        cells
            .get::<Rate>(row, Field::Capacity)
            .is_ok_and(|whole| whole.is_some_and(|whole| whole < edge.capacity()))
    };
    if let Some((row, _)) = sheet.rows.iter().zip(&draft.links).find(is_faster).filter(|_| faults.is_empty())
    {
        let [speed, whole] =
            [Field::CableCapacity, Field::Capacity].map(|field| cells.heading(field).unwrap_or_default());
        draft.notes.push(format!(
            "warning: went by {speed:?}, though {whole:?} gives less (see {}); if that is the limit, remove the other column",
            source.places(&[row.spot])
        ));
    }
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
    let mut cable = Cable {
        power: cells.get(row, Field::Power)?,
        wake_time: cells.get(row, Field::WakeTime)?,
        ..Cable::new("", cells.get(row, Field::CableCapacity)?.or(share).unwrap_or(UNSIZED))
    };
    let name = |field| cells.get::<Id>(row, field);
    let mut evidence = Evidence {
        ports: ports::names([name(Field::SourcePort)?, name(Field::TargetPort)?]),
        lags: [name(Field::SourceLag)?, name(Field::TargetLag)?],
        circuit: name(Field::Circuit)?,
    };
    let (mut id, own_id) = (name(Field::Link)?, name(Field::Id)?.or(evidence.circuit.clone()));
    if by_cable {
        cable.id = own_id.unwrap_or_default();
        evidence.lags[0] = evidence.lags[0].take().or(id.take());
    } else {
        id = id.or(own_id);
    }
    let are_lags = evidence.ports.each_ref().map(|port| port.as_ref().map(ports::is_lag));
    if count != 1 && evidence.ports.iter().any(Option::is_some) {
        // On a row of several cables, a port is the LAG's own interface.
        evidence.lags = std::mem::take(&mut evidence.ports);
    } else if are_lags == [Some(false), Some(true)] {
        // Some routers tell their neighbour the LAG, and not the member.
        evidence.lags[1] = evidence.ports[1].take();
    }
    [cable.source_port, cable.target_port] = evidence.ports.clone();
    evidence.ports = evidence.ports.map(|port| port.as_ref().map(ports::physical));
    // pandas writes 1001 as 1001.0 in a column that has gaps.
    evidence.circuit = evidence.circuit.map(|id| id.strip_suffix(".0").unwrap_or(&id).to_lowercase().into());
    let link = Link {
        cables: vec![cable; count],
        latency: cells.get(row, Field::Latency)?,
        srlgs: cells.names(row, Field::Srlgs, limits::MEMBERSHIPS)?,
        groups: cells.names(row, Field::Groups, limits::LINK_GROUPS)?,
        min_links: cells.get(row, Field::MinLinks)?.unwrap_or(0),
        ..Link::new(id.unwrap_or_default(), source, target)
    };
    let metric = |field| Ok::<_, Fault>(cells.get(row, field)?.map(|Metric(metric)| metric));
    let metrics =
        Metrics { stated: [metric(Field::Metric)?, metric(Field::ReverseMetric)?], ..Metrics::default() };
    Ok(DraftLink { evidence, metrics, ..DraftLink::new(row.spot, link) })
}
