//! Rows of an inventory that are no working link between routers: planned, retired, or another kind of cable.

use std::collections::HashSet;

use super::columns::Column;
use super::fields::Field;
use super::{Row, Sheet, quoted};
use crate::formats::draft::counted;
use crate::formats::scalar::{fold, is_blank};
use crate::formats::text::{Source, Spot};
use crate::model::port_key;

const STATUS_HEADINGS: &str = "status state enabled operationalstatus administrativestatus \
    operstatus adminstatus operstate adminstate cablestatus linkstatus circuitstatus \
    inservice isinservice active isactive isenabled live operational";
const IN_SERVICE: &str = "connected active up upup inservice inuse production live installed operational \
    ok enabled online deployed true yes y 1";
/// The starts of words.
const NOT_IN_SERVICE: &str = "plan decom deprov provisioning offline down updown admindown administrativelydown \
    disab discon notcon inactiv reserved order retire removed fail outofservice future proposed cancel cease \
    shut spare staged false";

/// Whether a graph's attribute of this name is a status.
pub(super) fn is_status(heading: &str) -> bool {
    let folded = fold(heading);
    STATUS_HEADINGS.split(' ').any(|known| known == folded)
}

/// Removes those rows, and their twins. Returns notes on them, and the columns that it went by.
pub(super) fn keep_working(
    sheet: &mut Sheet,
    columns: &[Column],
    source: &Source,
) -> (Vec<String>, Vec<usize>) {
    let headings: Vec<String> = sheet.header.cells.iter().map(|heading| fold(heading)).collect();
    let unused = || (0..headings.len()).filter(|&index| columns.iter().all(|column| column.index != index));
    let statuses: Vec<usize> = unused().filter(|&index| is_status(&headings[index])).collect();
    let is_netbox = headings.iter().any(|it| it.contains("termination") || it.starts_with("sideadevice"));
    let kinds: Vec<usize> =
        unused().filter(|&index| is_netbox && headings[index].ends_with("type")).collect();
    let index = |field| columns.iter().find(|column| column.field == field).map(|column| column.index);
    let [from, to, near, far, circuit] =
        [Field::Source, Field::Target, Field::SourcePort, Field::TargetPort, Field::Circuit].map(index);
    let circuit = circuit.or(index(Field::Link).filter(|&at| headings[at].contains("link")));
    let cell = |row: &Row, index: Option<usize>| {
        index.map(|index| row.cells[index].clone()).filter(|text| !text.is_empty())
    };

    let is_off = |status: &String| {
        let status = fold(status);
        let is_zero = !status.is_empty() && status.bytes().all(|digit| digit == b'0');
        is_zero
            || ["no", "n"].contains(&status.as_str())
            || NOT_IN_SERVICE.split_whitespace().any(|start| status.starts_with(start))
    };
    let is_other_kind = |row: &Row| {
        let is_no_interface = |kind: &String| {
            kind.eq_ignore_ascii_case("power")
                || (kind.contains('.') && !kind.to_lowercase().ends_with("interface"))
        };
        let is_odd = |port: String| port.contains(',') || port.to_lowercase().starts_with("console");
        kinds.iter().any(|&index| is_no_interface(&row.cells[index]))
            || [from, to].into_iter().any(|end| cell(row, end).is_none())
            || [near, far].into_iter().any(|port| cell(row, port).is_some_and(is_odd))
    };
    // What would find the same cable from its other end, if it is listed from there.
    let marks = |row: &Row, [from, to, near, far]: [Option<usize>; 4]| {
        let ports = [near, far]
            .map(|port| cell(row, port).filter(|port| !is_blank(port)).map(|port| port_key(&port)));
        let by_ports = ports.iter().all(Option::is_some).then_some(ports);
        let by_circuit = cell(row, circuit).filter(|id| !is_blank(id)).map(|id| [Some(id), None]);
        let ends = [cell(row, from), cell(row, to)];
        by_ports.or(by_circuit).map(|mark| (ends, mark))
    };
    // Where most rows begin with `#`, that is part of their ids.
    let is_marked = |row: &Row| row.cells[0].starts_with('#') && !row.cells[0].ends_with(['!', '?']);
    let marks_comments = 2 * sheet.rows.iter().filter(|row| is_marked(row)).count() <= sheet.rows.len();
    let is_out = |row: &&Row| {
        statuses.iter().any(|&index| is_off(&row.cells[index])) || (marks_comments && is_marked(row))
    };
    let is_nameless = |row: &&Row| marks(row, [from, to, near, far]).is_none();
    let opposites: HashSet<_> = sheet
        .rows
        .iter()
        .filter(is_out)
        .filter(is_nameless)
        .map(|row| [cell(row, to), cell(row, from)])
        .collect();
    let twins: HashSet<_> =
        sheet.rows.iter().filter(is_out).filter_map(|row| marks(row, [to, from, far, near])).collect();

    let (mut out, mut other, mut unknown) = (Vec::<Spot>::new(), Vec::new(), Vec::<String>::new());
    sheet.rows.retain(|row| {
        if is_out(&row)
            || (!twins.is_empty() && marks(row, [from, to, near, far]).is_some_and(|it| twins.contains(&it)))
        {
            out.push(row.spot);
            return false;
        }
        if is_netbox && is_other_kind(row) {
            other.push(row.spot);
            return false;
        }
        for status in statuses.iter().map(|&index| &row.cells[index]).filter(|status| !is_blank(status)) {
            let folded = fold(status);
            if !IN_SERVICE.split_whitespace().any(|known| known == folded)
                && unknown.len() < super::MOST_LISTED
                && !unknown.contains(status)
            {
                unknown.push(status.clone());
            }
        }
        true
    });
    let doubted = sheet.rows.iter().find(|row| opposites.contains(&[cell(row, from), cell(row, to)]));
    let skipped = |spots: &[Spot], why| {
        (!spots.is_empty())
            .then(|| format!("skipped {} {why} (see {})", counted(spots.len(), "row"), source.places(spots)))
    };
    let notes = [
        skipped(&out, "that the status or a `#` shows to be planned or out of service"),
        doubted.map(|row| {
            format!(
                "warning: kept a row that may be the other end of one that is out of service (see {})",
                source.places(&[row.spot])
            )
        }),
        skipped(
            &other,
            "that NetBox does not show as one interface at each end, such as a power, console, circuit, patch panel or breakout cable",
        ),
        (!unknown.is_empty()).then(|| {
            format!(
                "warning: took rows with an unknown status as in service: {}",
                quoted(unknown.iter().map(String::as_str))
            )
        }),
    ];
    (notes.into_iter().flatten().collect(), [statuses, kinds].concat())
}
