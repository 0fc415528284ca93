//! A folder of timed demand matrices, as SNDlib publishes measured traffic.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::{Moment, Trace};
use crate::formats::assemble::{assemble, locate, tidy_lsps};
use crate::formats::text::{Source, Spot};
use crate::formats::time::Time;
use crate::formats::{Input, ReadError, ReadOptions, Topology, counted, sheet};
use crate::model::{Id, Place, Plan, Policy};

/// Reads a network, and every `.xml`, `.txt` and `.csv` file of a folder as its demands.
pub(super) fn read(file: &Path, folder: &Path, options: &ReadOptions) -> Result<(Input, Trace), ReadError> {
    let (source, (paths, others)) = (Source::open(file)?, files(folder)?);
    let first = paths.first().map(|path| Source::open(path)).transpose()?;
    sheet::check_options(options, [&source].into_iter().chain(&first))?;
    let (draft, topology) = Topology::read(&source, true, options)?;
    let mut input = assemble(draft, &source, &source, options)?;
    if options.demands.is_some() || options.gravity.is_some() {
        input.notes.push("the trace replaces all other demands".to_owned());
    }
    if let Some(other) = others.first().and_then(|path| path.file_name()) {
        let (files, other) = (counted(others.len(), "file"), other.display());
        input.notes.push(format!(
            "in the trace, skipped {files} with another ending than .xml, .txt or .csv, such as {other}"
        ));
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
        let (time, label) = time(draft.time.as_deref(), &stem).ok_or_else(|| {
            ReadError::of(
                &source.name,
                "it has no time that is clear; end its name with one, from the year down, like 20050505-0015",
            )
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
        timed.push((time, source.name, label, lsps));
    }

    timed.sort_by_key(|(time, ..)| *time);
    if let Some([(_, one, ..), (_, other, ..)]) = timed.array_windows().find(|[a, b]| a.0 == b.0) {
        return Err(ReadError::of(other, format_args!("it has the same time as {one}; remove one of them")));
    }
    let Some(&(start, ..)) = timed.first() else {
        return Err(ReadError::of(folder.display(), "the folder has no .xml, .txt or .csv file of demands"));
    };
    if let Some((end, ..)) = timed.last() {
        input.notes.push(format!("the trace runs from {start} to {end}"));
    }
    let moment = |(time, _, label, lsps): (Time, _, _, _)| Moment {
        offset: time.since(start),
        label,
        lsps: Some(lsps),
        ..Moment::default()
    };
    Ok((input, Trace { moments: timed.into_iter().map(moment).collect(), interval: None }))
}

/// The files of demands, and the others that are not hidden.
fn files(folder: &Path) -> Result<(Vec<PathBuf>, Vec<PathBuf>), ReadError> {
    let listed = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        listed.map_err(|error| ReadError::of(folder.display(), format_args!("cannot list it: {error}")))?;
    let name = |path: &PathBuf| path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    paths.retain(|path| !name(path).starts_with('.'));
    paths.sort();
    Ok(paths
        .into_iter()
        .partition(|path| [".xml", ".txt", ".csv"].iter().any(|ending| name(path).ends_with(ending))))
}

/// The time that a file states, or else the one that ends its name. A name with a second date, or with
/// more of a date before that time, leaves doubt and has none.
fn time(stated: Option<&str>, name: &str) -> Option<(Time, String)> {
    let read = |label: &str| Some((Time::from_label(label)?, label.to_owned()));
    let in_name = || {
        let splits = name.char_indices().map(|(at, _)| name.split_at(at));
        let mut starts = splits.filter(|(before, _)| !before.ends_with(|c: char| c.is_ascii_digit()));
        let (before, time) = starts.find_map(|(before, ending)| Some((before, read(ending)?)))?;
        let is_dated =
            |digits: &str| digits.len() >= 6 || (digits.len() == 4 && ["19", "20"].contains(&&digits[..2]));
        let mut numbers = before.split(|c: char| !c.is_ascii_digit());
        let touches =
            before.trim_end_matches(['-', '_', '.', ' ', 'T']).ends_with(|c: char| c.is_ascii_digit());
        let is_month = time.1.chars().filter(char::is_ascii_digit).count() == 6;
        let is_doubtful =
            numbers.any(|digits| is_dated(digits) && (touches || digits.len() >= 8)) || (touches && is_month);
        (!is_doubtful).then_some(time)
    };
    stated.and_then(read).or_else(in_name)
}
