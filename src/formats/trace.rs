//! A folder of timed demand matrices, as SNDlib publishes measured traffic.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::assemble::{NO_DEMANDS, assemble, locate, tidy_lsps};
use super::text::{Source, Spot};
use super::{Input, ReadError, ReadOptions, Topology, sheet};
use crate::model::{Id, Lsp, Micros, Place, Plan, Policy};

/// The demands from one moment until the next matrix.
#[derive(Clone, Debug)]
pub(crate) struct Matrix {
    /// The time since the first matrix.
    pub offset: Micros,
    /// Its time as the file spells it, like `20050505-0015`.
    pub label: String,
    /// Checked against the network, and perhaps none. An id follows from the LSP's ends, so it is
    /// the same in every matrix.
    pub lsps: Vec<Lsp>,
}

/// Reads a network, and every `.xml`, `.txt` and `.csv` file of a folder as its demands. It gives at
/// least one matrix, in order of time.
pub(crate) fn read(
    file: &Path,
    folder: &Path,
    options: &ReadOptions,
) -> Result<(Input, Vec<Matrix>), ReadError> {
    let (source, paths) = (Source::open(file)?, files(folder)?);
    let first = paths.first().map(|path| Source::open(path)).transpose()?;
    sheet::check_mapping(options, [&source].into_iter().chain(&first))?;
    let (draft, topology) = Topology::read(&source, options)?;
    let mut input = assemble(draft, &source, &source, options)?;
    input.notes.retain(|note| note != NO_DEMANDS);
    if options.demands.is_some() || options.gravity.is_some() {
        input.notes.push("the trace replaces all other demands".to_owned());
    }
    let network = input.plan.network();
    let (mut timed, mut names, mut guess) = (Vec::new(), HashSet::<Id>::new(), None);
    for path in paths {
        let source = Source::open(&path)?;
        let mut draft = topology.demands(&source, options)?;
        if draft.guessed_unit.is_some_and(|unit| *guess.get_or_insert(unit) != unit) {
            let fault = "its bare rates look like another unit than those of the files before; give --unit";
            return Err(ReadError::of(&source.name, fault));
        }
        for note in [format!("read {}", draft.describe())].into_iter().chain(std::mem::take(&mut draft.notes))
        {
            let note = format!("in the trace, {note}");
            if !input.notes.contains(&note) {
                input.notes.push(note);
            }
        }
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let (minute, label) = time(draft.time.as_deref(), &stem).ok_or_else(|| {
            ReadError::of(&source.name, "it has no time; end its name with one, like 20050505-0015")
        })?;

        draft.lsps.iter_mut().for_each(|(_, lsp)| lsp.id = Id::default());
        tidy_lsps(&mut draft.lsps, options.demand_scale);
        let (spots, mut lsps): (Vec<_>, Vec<_>) = draft.lsps.into_iter().unzip();
        Plan::new(network.clone(), lsps.clone(), Policy::default()).map_err(|invalid| {
            locate(&invalid, |place| {
                (if let Place::Lsp(n) = place { spots[n] } else { Spot::NOWHERE }, &source)
            })
        })?;
        // Months of matrices repeat the same few names, so they share them.
        for name in lsps.iter_mut().flat_map(|lsp| [&mut lsp.id, &mut lsp.source, &mut lsp.target]) {
            match names.get(name) {
                Some(known) => *name = known.clone(),
                None => drop(names.insert(name.clone())),
            }
        }
        timed.push((minute, source.name, label, lsps));
    }

    timed.sort_by_key(|(minute, ..)| *minute);
    if let Some([(_, one, ..), (_, other, ..)]) = timed.array_windows().find(|[a, b]| a.0 == b.0) {
        return Err(ReadError::of(other, format_args!("it has the same time as {one}; remove one of them")));
    }
    let Some(&(start, ..)) = timed.first() else {
        return Err(ReadError::of(folder.display(), "the folder has no .xml, .txt or .csv file of demands"));
    };
    let matrix =
        |(minute, _, label, lsps)| Matrix { offset: Micros::from_secs(60 * (minute - start)), label, lsps };
    Ok((input, timed.into_iter().map(matrix).collect()))
}

fn files(folder: &Path) -> Result<Vec<PathBuf>, ReadError> {
    let listed = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        listed.map_err(|error| ReadError::of(folder.display(), format_args!("cannot list it: {error}")))?;
    paths.retain(|path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        !name.starts_with('.') && [".xml", ".txt", ".csv"].iter().any(|ending| name.ends_with(ending))
    });
    paths.sort();
    Ok(paths)
}

/// The time that a file states, or else the one that ends its name.
fn time(stated: Option<&str>, name: &str) -> Option<(u64, String)> {
    let starts = name.char_indices().map(|(at, _)| name.split_at(at));
    let endings = starts.filter(|(before, _)| !before.ends_with(|c: char| c.is_ascii_digit()));
    let mut labels = stated.into_iter().chain(endings.map(|(_, ending)| ending));
    labels.find_map(|label| Some((minutes(label)?, label.to_owned())))
}

/// Minutes from a fixed day to `YYYYMMDD-HHMM`, `YYYYMMDD` or `YYYYMM`, or to the like in ISO 8601.
fn minutes(label: &str) -> Option<u64> {
    const SHAPES: [&str; 7] = [
        "00000000-0000",
        "00000000",
        "000000",
        "00000000T0000",
        "0000-00-00T00:00",
        "0000-00-00T0000",
        "0000-00-00",
    ];
    let shape = label.bytes().map(|byte| if byte.is_ascii_digit() { b'0' } else { byte });
    if !SHAPES.iter().any(|known| shape.clone().eq(known.bytes())) {
        return None;
    }
    let label: String = label.chars().filter(char::is_ascii_digit).collect();
    let part =
        |range, absent| label.get(range).and_then(|digits: &str| digits.parse().ok()).unwrap_or(absent);
    let [year, month, day, hour, minute]: [u64; 5] =
        [part(0..4, 0), part(4..6, 1), part(6..8, 1), part(8..10, 0), part(10..12, 0)];
    let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let lengths = [31, 28 + u64::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let (past_years, past_months) =
        (year.checked_sub(1900).map(|_| year - 1)?, month.checked_sub(1)? as usize);
    if !(1..=*lengths.get(past_months)?).contains(&day) || hour > 23 || minute > 59 {
        return None;
    }
    let leap_days = past_years / 4 - past_years / 100 + past_years / 400;
    let days = past_years * 365 + leap_days + lengths[..past_months].iter().sum::<u64>() + day;
    Some((days * 24 + hour) * 60 + minute)
}
