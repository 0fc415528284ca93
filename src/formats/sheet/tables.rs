//! The tables of a file: where each begins, and which one is meant.

use std::collections::HashSet;

use super::header::{self, Heads, Role, has_number};
use super::rows::Layout;
use super::{Numbers, Row, Sheet, quoted};
use crate::formats::draft::counted;
use crate::formats::error::{Fault, Faults};
use crate::formats::scalar::fold;
use crate::formats::text::{Source, Spot};
use crate::formats::workbook::Worksheet;
use crate::formats::{ReadError, ReadOptions, not_read};

/// How far down a table its header is looked for.
const MOST_TITLE_ROWS: usize = 20;
/// pyNTM's files begin with this title. Their rows may leave out the last cells.
const PYNTM: &str = "INTERFACES_TABLE";

/// Says whether a row is the header that is wanted.
type Test<'a> = &'a dyn Fn(&[String]) -> Heads;

/// The tables that have not been taken yet.
pub(super) struct Tables<'a> {
    source: &'a Source,
    layout: Layout,
    list: Vec<Table<'a>>,
    /// Whether the file has more than one.
    has_several: bool,
    /// The names of those that were taken.
    taken: Vec<Option<String>>,
}

struct Table<'a> {
    sheet: Option<&'a Worksheet>,
    title: Option<String>,
    /// With the titles and the header.
    rows: Vec<Row>,
}

impl<'a> Tables<'a> {
    /// Takes the first layout in which a table has a header. Of those by white space, it prefers one
    /// in which the rows then fit.
    pub fn split(source: &'a Source, heads: Test<'_>, role: Role) -> Result<Self, ReadError> {
        let (mut unfit, mut has_table) = (None, false);
        for &layout in &Layout::ALL[..if source.sheets.is_empty() { Layout::ALL.len() } else { 1 }] {
            let whole = source.sheets.is_empty().then_some((None, 0..source.text.len()));
            let parts = source.sheets.iter().map(|sheet| (Some(sheet), sheet.span.clone())).chain(whole);
            let list: Vec<_> = parts
                .flat_map(|(sheet, span)| segment(layout.rows(&source.text, span), sheet, heads))
                .collect();
            has_table |= list.iter().any(|table| table.is_regular(layout));
            let tables = Self { source, layout, taken: Vec::new(), has_several: list.len() > 1, list };
            let fits = |table: &Table| {
                let at = table.header(heads)?;
                Some(table.rows[at + 1..].iter().all(|row| tables.misfit(row, &table.rows[at]).is_none()))
            };
            match tables.list.iter().filter_map(fits).min() {
                Some(false) if layout.is_white_space() => unfit = unfit.or(Some(tables)),
                Some(_) => return Ok(tables),
                None => {}
            }
        }
        unfit.ok_or_else(|| {
            let first = source.text.trim_start().lines().next().unwrap_or_default();
            let shown: String = first.chars().take(80).collect();
            let fault = match (has_table && !first.contains('{')) || !source.sheets.is_empty() {
                true => role.expected().to_owned(),
                false => not_read("that is no table, and this kind of text"),
            };
            source.spot(first).fault(format_args!("found `{shown}`, but {fault}")).within(source)
        })
    }

    pub fn format(&self) -> &'static str {
        match self.layout {
            _ if !self.source.sheets.is_empty() => "Excel workbook",
            Layout::Delimited(b' ') | Layout::Aligned | Layout::Words => "table parted by spaces",
            Layout::Delimited(_) => "CSV",
        }
    }

    /// The table for a role, and notes on what was taken and skipped. `heads` is the test that split the file.
    pub fn take(
        &mut self,
        heads: Test<'_>,
        role: Role,
        options: &ReadOptions,
    ) -> Result<(Sheet, Vec<String>), ReadError> {
        let mut found = self.headed(heads, options);
        if found.iter().any(|it| it.role.is_none_or(|own| own == role)) {
            found.retain(|it| it.role.is_none_or(|own| own == role));
        }
        self.choose(found, role)
    }

    /// As [`Self::take`], for a table that the file need not have.
    pub fn take_if_any(
        &mut self,
        heads: Test<'_>,
        role: Role,
        options: &ReadOptions,
    ) -> Result<Option<(Sheet, Vec<String>)>, ReadError> {
        let mut found = self.headed(heads, options);
        found.retain(|it| {
            it.role.map_or(it.name.is_some(), |own| own == role)
                && (it.name.is_some() || !self.list[it.table].is_hidden())
        });
        (!found.is_empty()).then(|| self.choose(found, role)).transpose()
    }

    /// Fails if `--sheet` names a table of which nothing was read.
    pub fn require_named_taken(&self, options: &ReadOptions) -> Result<(), ReadError> {
        let is_unread =
            |table: &&Table| table.is_named(options) && !self.taken.contains(&table.name().map(fold));
        self.list.iter().find(is_unread).map_or(Ok(()), |table| {
            let fault = format!(
                "{} has no header of links or of demands; map its headings with --column",
                table.label()
            );
            Err(table.rows[0].spot.fault(fault).within(self.source))
        })
    }

    /// The names in a table of routers, if one is left.
    pub fn routers(&self) -> HashSet<&str> {
        let is_of_routers = |table: &&Table| {
            ["node", "router", "device"].iter().any(|word| table.label().to_lowercase().contains(word))
        };
        self.list
            .iter()
            .filter(is_of_routers)
            .flat_map(|table| &table.rows)
            .filter_map(|row| row.filled().next())
            .collect()
    }

    /// The rows below the header of each table that is left and has all these columns, with their cells.
    pub fn columns<const N: usize>(&self, wanted: [fn(&str) -> bool; N]) -> Vec<(Spot, [&str; N])> {
        let mut found = Vec::new();
        for Table { rows, .. } in self.list.iter().filter(|table| !table.is_hidden()) {
            let header = rows.iter().take(MOST_TITLE_ROWS).enumerate().find_map(|(at, row)| {
                let places = wanted.map(|is| row.cells.iter().position(|heading| is(heading)));
                places.iter().all(Option::is_some).then(|| (at, places.map(Option::unwrap_or_default)))
            });
            let Some((at, places)) = header else { continue };
            found.extend(
                rows[at + 1..].iter().map(|row| {
                    (row.spot, places.map(|place| row.cells.get(place).map_or("", String::as_str)))
                }),
            );
        }
        found
    }

    /// A note for each table that is left.
    pub fn skipped(&self) -> Vec<String> {
        let note = |table: &Table| {
            let place = self.source.places(&[table.rows[0].spot]);
            format!("skipped {} ({} from {place})", table.label(), counted(table.rows.len(), "row"))
        };
        let more =
            self.list.len().checked_sub(super::MOST_LISTED + 1).map(|_| "skipped more tables".to_owned());
        self.list.iter().take(super::MOST_LISTED).map(note).chain(more).collect()
    }

    fn headed(&self, heads: Test<'_>, options: &ReadOptions) -> Vec<Candidate> {
        let candidate = |(n, table): (usize, &Table)| {
            let header = table.header(heads)?;
            let role = header::role(&table.rows[header].cells, &table.label(), options);
            Some(Candidate { table: n, header, role, name: table.named_as(options) })
        };
        self.list.iter().enumerate().filter_map(candidate).collect()
    }

    /// Several tables are joined only if the user names each, or they are pages with one title.
    fn choose(&mut self, mut found: Vec<Candidate>, role: Role) -> Result<(Sheet, Vec<String>), ReadError> {
        let preferences: [&dyn Fn(&Candidate) -> bool; 3] =
            [&|it| it.name.is_some(), &|it| it.name.is_some() || !self.list[it.table].is_hidden(), &|it| {
                it.name.is_some() || it.role == Some(role)
            }];
        for is_preferred in preferences {
            if found.iter().any(is_preferred) {
                found.retain(is_preferred);
            }
        }
        let label = |it: &Candidate| self.list[it.table].label();
        let headings = |it: &Candidate| {
            let header = &self.list[it.table].rows[it.header];
            header.cells[..header.width()].iter().map(|heading| fold(heading)).collect::<Vec<_>>()
        };
        let is_apart = |[a, b]: &[Candidate; 2]| a.name == b.name && label(a) != label(b);
        let is_unclear = found.array_windows().any(is_apart);
        if is_unclear || found.iter().any(|it| headings(it) != headings(&found[0])) {
            let tables = || found.iter().map(|it| &self.list[it.table]);
            let shares_sheet =
                |table: &Table| tables().filter(|other| other.name() == table.name()).count() > 1;
            let names =
                quoted(tables().filter_map(|table| {
                    if shares_sheet(table) { table.title.as_deref() } else { table.name() }
                }));
            let advice = match () {
                _ if names.is_empty() => {
                    "keep one, or put a title above each and choose with --sheet".to_owned()
                }
                _ if is_unclear => format!("choose among {names} with --sheet"),
                _ => format!("{names} cannot be joined, since their headings or columns differ"),
            };
            return Err(ReadError::of(
                &self.source.name,
                format_args!("several tables could be the {}; {advice}", role.name()),
            ));
        }
        let mut notes = Vec::from_iter(self.has_several.then(|| {
            let mut labels: Vec<_> = found.iter().map(label).collect();
            labels.dedup();
            format!("took the {} from {}", role.name(), labels.join(" and "))
        }));
        let numbers = match self.layout {
            _ if !self.source.sheets.is_empty() => Numbers::Workbook,
            Layout::Delimited(delimiter) => Numbers::Local(delimiter),
            Layout::Aligned | Layout::Words => Numbers::Local(b' '),
        };
        let mut sheet = Sheet { header: Row::default(), rows: Vec::new(), caption: String::new(), numbers };
        let (mut faults, mut titles) = (Faults::default(), 0);
        for it in &found {
            let table = &mut self.list[it.table];
            let mut rows = std::mem::take(&mut table.rows).into_iter();
            let above: Vec<Row> = rows.by_ref().take(it.header).collect();
            let before = self.source.text.lines().take_while(|line| line.is_empty() || line.starts_with('#'));
            let texts =
                table.sheet.iter().map(|it| it.name.as_str()).chain(above.iter().flat_map(Row::filled));
            sheet.caption.extend(texts.chain(before.take(MOST_TITLE_ROWS)).flat_map(|text| [text, " . "]));
            titles += it.header;
            self.taken.push(table.name().map(fold));
            let header = rows.next().unwrap_or_default();
            // Exports that were joined end to end repeat their header.
            sheet.rows.extend(faults.gather(rows.filter(|row| row.cells != header.cells).map(|mut row| {
                self.misfit(&row, &header).map_or(Ok(()), Err)?;
                row.cells.resize(header.width(), String::new());
                Ok(row)
            })));
            sheet.header = header;
        }
        sheet.header.cells.truncate(sheet.header.width());
        self.list.retain(|table| !table.rows.is_empty());
        notes.extend(
            (titles > 0).then(|| {
                format!("skipped {} above the header of the {}", counted(titles, "row"), role.name())
            }),
        );
        if let Some(quote) = self.layout.open_quote(&self.source.text) {
            faults.push(quote.fault("this quote is never closed; the file may be cut off"));
        }
        faults.or((sheet, notes), self.source)
    }

    /// Cells with no heading may follow the others, up to the header's full length.
    fn misfit(&self, row: &Row, header: &Row) -> Option<Fault> {
        let least = if self.source.text.trim_start().starts_with(PYNTM) {
            header.width().min(3)
        } else {
            header.width()
        };
        let advice = if row.cells.len() < least {
            "it is cut off, or lacks a cell"
        } else if row.width() > header.cells.len() {
            "give each column a heading, and put quotes round a cell that holds the delimiter"
        } else {
            return None;
        };
        let found = counted(row.cells.len(), "cell");
        Some(row.spot.fault(format_args!("the row has {found} and the header {}; {advice}", header.width())))
    }
}

struct Candidate {
    table: usize,
    header: usize,
    role: Option<Role>,

    /// Which `--sheet` names it.
    name: Option<usize>,
}

/// A table begins at a title that has headings below it, or at a new header after an empty row.
fn segment<'a>(rows: Vec<Row>, sheet: Option<&'a Worksheet>, heads: Test<'_>) -> Vec<Table<'a>> {
    let (mut tables, mut rows) = (Vec::<Table>::new(), rows.into_iter().peekable());
    // Until the rows so far are known to be a table, they may be the titles of the next.
    let (mut is_table, mut header) = (false, None);
    while let Some(row) = rows.next() {
        let last = tables.last().and_then(|table| table.rows.last());
        let is_alone = row.filled().count() == 1;
        let is_title = rows.peek().is_some_and(|next| {
            let is_new_shape =
                row.follows_gap && last.is_some_and(|last| last.width() > 1 && last.width() != next.width());
            let is_header = || heads(&next.cells) == Heads::Surely;
            match is_alone {
                true => {
                    is_header()
                        || (!has_number(&next.cells) && (is_new_shape || header::names_nodes(&next.cells)))
                }
                // Parted by white space, a title has as many cells as words.
                false => {
                    is_new_shape
                        && header.as_ref().is_some_and(|header: &Vec<_>| header.len() != row.cells.len())
                        && !has_number(&row.cells)
                        && is_header()
                }
            }
        });
        let length = tables.last().map_or(0, |table| table.rows.len());
        let is_untitled = row.follows_gap
            && length > 1
            && header.as_ref() != Some(&row.cells)
            && !has_number(&row.cells)
            && heads(&row.cells) == Heads::Surely;
        if tables.is_empty() || ((is_title || is_untitled) && (is_table || length >= MOST_TITLE_ROWS)) {
            tables.push(Table { sheet, title: None, rows: Vec::new() });
            header = None;
        }
        let Some(table) = tables.last_mut() else { break };
        if is_title {
            table.title = Some(row.filled().collect::<Vec<_>>().join(" "));
        } else if header.is_none() && table.rows.len() < MOST_TITLE_ROWS && heads(&row.cells) != Heads::No {
            header = Some(row.cells.clone());
        }
        is_table |= is_title || header.is_some();
        table.rows.push(row);
    }
    tables
}

impl Table<'_> {
    /// Headings like `A` or `node1` could be routers, so they count only where nothing says that they are.
    fn header(&self, heads: Test<'_>) -> Option<usize> {
        self.rows.iter().take(MOST_TITLE_ROWS).enumerate().position(|(at, row)| match heads(&row.cells) {
            Heads::Surely => true,
            Heads::No => false,
            Heads::Maybe => {
                let mut below =
                    self.rows[at + 1..].iter().filter(|other| other.cells != row.cells).flat_map(Row::filled);
                self.rows[..at].iter().all(|above| above.filled().count() < row.filled().count())
                    && !below.any(|cell| row.filled().any(|heading| heading == cell))
            }
        })
    }

    /// Whether it begins like a table, whatever its headings are.
    fn is_regular(&self, layout: Layout) -> bool {
        let rows = &self.rows[..self.rows.len().min(MOST_TITLE_ROWS)];
        let is_prose =
            |row: &Row| matches!(layout, Layout::Words | Layout::Delimited(b' ')) && !has_number(&row.cells);
        rows.array_windows().any(|[a, b]| a.width() > 1 && a.cells.len() == b.cells.len() && !is_prose(b))
    }

    fn is_hidden(&self) -> bool {
        self.sheet.is_some_and(|sheet| sheet.is_hidden)
    }

    fn is_named(&self, options: &ReadOptions) -> bool {
        self.named_as(options).is_some()
    }

    fn named_as(&self, options: &ReadOptions) -> Option<usize> {
        let mut names = self.title.iter().chain(self.sheet.map(|sheet| &sheet.name));
        names.find_map(|name| options.sheets.iter().position(|wanted| fold(wanted) == fold(name)))
    }

    /// What `--sheet` takes for it.
    fn name(&self) -> Option<&str> {
        self.sheet.map(|sheet| sheet.name.as_str()).or(self.title.as_deref())
    }

    fn label(&self) -> String {
        match (self.sheet, &self.title) {
            (Some(sheet), Some(title)) => format!("table {title:?} of sheet {:?}", sheet.name),
            (Some(sheet), None) => format!("sheet {:?}", sheet.name),
            (None, Some(title)) => format!("table {title:?}"),
            (None, None) => "a table with no title".to_owned(),
        }
    }
}
