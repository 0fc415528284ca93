//! Numbers in a spreadsheet's local spelling: `2,5`, `1,000.5`, `1.000,5`, `1 000` or `1'000`.

use super::Numbers;

/// What one file's numbers show about its decimal mark.
#[derive(Clone, Copy)]
pub(super) struct Spelling {
    /// The decimal mark of every number that leaves no doubt, if they agree.
    shown: Option<char>,
    /// The decimal mark that goes with the file's delimiter.
    usual: Option<char>,
}

impl Spelling {
    /// None where numbers have no local spelling.
    pub fn of_sheet<'a>(cells: impl Iterator<Item = &'a str>, numbers: Numbers) -> Option<Self> {
        match numbers {
            Numbers::Plain => None,
            Numbers::Workbook => Some(Self { shown: None, usual: Some('.') }),
            Numbers::Local(delimiter) => Some(Self::of(cells, delimiter)),
        }
    }

    fn of<'a>(cells: impl Iterator<Item = &'a str>, delimiter: u8) -> Self {
        let mut marks = cells.filter_map(|cell| decimal_mark(split(cell).0));
        let first = marks.next();
        let agreed = marks.all(|mark| Some(mark) == first);
        let usual = if delimiter == b';' { ',' } else { '.' };
        Self { shown: first.filter(|_| agreed), usual: agreed.then_some(usual) }
    }

    /// The cell with a decimal point and no grouping. Whatever follows the number is kept.
    pub fn plain(self, cell: &str) -> Result<String, String> {
        let (number, rest) = split(cell);
        let mark = match decimal_mark(number).or(self.shown) {
            Some(mark) => mark,
            None if !number.contains([',', '.']) => '.',
            None => self.usual.filter(|&mark| number.contains(mark)).ok_or_else(|| {
                let (large, small) = (number.replace([',', '.'], ""), number.replace(',', "."));
                // Any count of decimals but three leaves no doubt.
                let small = match small.ends_with('0') {
                    true => small.trim_end_matches('0').trim_end_matches('.').to_owned(),
                    false => small + "0",
                };
                format!("`{cell}` could be {large} or {small}; write one of those")
            })?,
        };
        let (whole, fraction) = number.split_once(mark).unwrap_or((number, ""));
        let groups: Vec<_> = whole.split(|c: char| !c.is_ascii_digit()).collect();
        let grouped = (1..=3).contains(&groups[0].len()) && groups[1..].iter().all(|group| group.len() == 3);
        if !(groups.len() == 1 || grouped) || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(format!("`{cell}` is not a number; write it like 2500 or 2.5"));
        }
        Ok(format!("{}{}{fraction}{rest}", groups.concat(), if fraction.is_empty() { "" } else { "." }))
    }
}

/// The leading digits with the marks between them, and the rest.
fn split(cell: &str) -> (&str, &str) {
    let rest = cell.trim_start_matches(|c: char| c.is_ascii_digit() || ",. '’".contains(c));
    cell.split_at(cell[..cell.len() - rest.len()].trim_end().len())
}

/// The decimal mark that a number proves, by having it or by grouping with the other.
fn decimal_mark(number: &str) -> Option<char> {
    let (whole, fraction) = number.rsplit_once([',', '.'])?;
    let (last, other) = if number[whole.len()..].starts_with(',') { (',', '.') } else { ('.', ',') };
    let could_group = fraction.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0');
    if whole.contains(last) { Some(other) } else { (!could_group).then_some(last) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain(cells: &[&str], delimiter: u8) -> Result<String, String> {
        Spelling::of(cells.iter().copied(), delimiter).plain(cells[0])
    }

    #[test]
    fn a_number_that_leaves_no_doubt_is_read_whatever_the_delimiter() {
        let cases = [
            ("2,5", "2.5"),
            ("2,5 Gbit/s", "2.5 Gbit/s"),
            ("1,000.5", "1000.5"),
            ("1.000,5", "1000.5"),
            ("1.000.000", "1000000"),
            ("1 000", "1000"),
            ("1'000.25", "1000.25"),
            ("0,125", "0.125"),
            ("5,00E+09", "5.00E+09"),
        ];
        for (cell, wanted) in cases {
            assert_eq!([b',', b';'].map(|it| plain(&[cell], it).unwrap()), [wanted; 2]);
        }
    }

    #[test]
    fn other_cells_settle_a_doubtful_number() {
        assert_eq!(plain(&["1.000", "2,5"], b';').unwrap(), "1000");
        assert_eq!(plain(&["1,000", "2.5"], b';').unwrap(), "1000");
        assert_eq!(plain(&["1,250", "2,5"], b',').unwrap(), "1.250");
    }

    #[test]
    fn a_doubtful_number_is_read_only_with_the_mark_that_suits_the_delimiter() {
        assert_eq!(plain(&["1.250"], b',').unwrap(), "1.250");
        assert_eq!(plain(&["1,250"], b';').unwrap(), "1.250");
        for (cell, ways) in
            [("1,250", "1250 or 1.25;"), ("60,000", "60000 or 60;"), ("1,234", "1234 or 1.2340;")]
        {
            assert!(plain(&[cell], b',').unwrap_err().contains(ways), "{cell}");
        }
        assert!(plain(&["1.250"], b';').is_err());
        assert!(plain(&["1.250", "2,5", "2.5"], b',').is_err());
    }

    #[test]
    fn uneven_groups_are_no_number() {
        for cell in ["1,2,3", "10 20", "1.2.3", "1,5 7"] {
            assert!(plain(&[cell], b';').is_err(), "{cell}");
        }
    }
}
