//! A file of link loads, as a monitoring system exports them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::{Moment, Trace};
use crate::formats::sheet::loads::Sample;
use crate::formats::text::Source;
use crate::formats::{
    Input, ReadError, ReadOptions, Topology,
    assemble::{NO_DEMANDS, assemble},
    counted, read_checked, sheet,
};
use crate::model::{Hop, LspPlan, MeasurementPolicy, Plan, Rate};

pub(super) fn read(file: &Path, loads: &Path, options: &ReadOptions) -> Result<(Input, Trace), ReadError> {
    let (source, loads) = (Source::open(file)?, Source::open(loads)?);
    sheet::check_options(options, [&source, &loads].into_iter())?;
    let mut input = assemble(Topology::read(&source, true, options)?.0, &source, &source, options)?;
    input.notes.extend(fix_lsps(&mut input.plan));
    let network = input.plan.network();
    let (mut samples, mut notes) = sheet::loads::from_csv(&loads, network, true, options)?;

    // Both ends of a link may have measured a direction. The higher figure counts.
    samples.sort_by_key(|sample| (sample.time, sample.hop, std::cmp::Reverse(sample.load)));
    let read = samples.len();
    samples.dedup_by_key(|sample| (sample.time, sample.hop));
    let start = samples.first().ok_or_else(|| ReadError::of(&loads.name, "it has no sample of a load"))?.time;
    let mut last = BTreeMap::new();
    let mut gaps: Vec<_> = samples
        .iter()
        .filter_map(|sample| Some(sample.time.since(last.insert(sample.hop, sample.time)?)))
        .collect();
    gaps.sort_unstable();

    notes.insert(
        0,
        format!("read {} of {}", counted(samples.len(), "sample"), counted(last.len(), "link direction")),
    );
    notes.extend(loads.note.clone());
    if read > samples.len() {
        notes.push(format!(
            "kept the highest load where a time and direction came again: {}",
            read - samples.len()
        ));
    }
    notes.extend(doubts(&input.plan, &samples));
    input.notes.extend(notes.into_iter().map(|note| format!("in the trace, {note}")));
    let moment = |same: &[Sample]| Moment {
        offset: same[0].time.since(start),
        label: same[0].label.to_string(),
        lsps: None,
        loads: same.iter().map(|sample| (sample.hop, sample.load)).collect(),
        hole: None,
    };
    let moments = samples.chunk_by(|a, b| a.time == b.time).map(moment).collect();
    Ok((input, Trace { moments, interval: gaps.get(gaps.len().saturating_sub(1) / 2).copied() }))
}

/// Reads a network, and the highest load of each direction in a file that need not give times.
pub(crate) fn peaks(
    file: &Path,
    loads: &Path,
    options: &ReadOptions,
) -> Result<(Input, Vec<(Hop, Rate)>), ReadError> {
    let (source, loads) = (Source::open(file)?, Source::open(loads)?);
    let demands = options.demands.as_deref().map(Source::open).transpose()?;
    sheet::check_options(options, [&source, &loads].into_iter().chain(&demands))?;
    let mut input = read_checked(&source, demands.as_ref(), options)?;
    let (samples, mut notes) = sheet::loads::from_csv(&loads, input.plan.network(), false, options)?;
    let mut peaks: BTreeMap<Hop, Rate> = BTreeMap::new();
    for Sample { hop, load, .. } in &samples {
        peaks.entry(*hop).and_modify(|peak| *peak = *load.max(peak)).or_insert(*load);
    }
    if peaks.is_empty() {
        return Err(ReadError::of(&loads.name, "it has no sample of a load"));
    }
    let highest = if samples.len() > peaks.len() { ", and kept the highest of each" } else { "" };
    notes.insert(
        0,
        format!(
            "read {} of {}{highest}",
            counted(samples.len(), "sample"),
            counted(peaks.len(), "link direction")
        ),
    );
    notes.extend(loads.note.clone().into_iter().chain(doubts(&input.plan, &samples)));
    input.notes.retain(|note| note != NO_DEMANDS);
    input.notes.extend(notes.into_iter().map(|note| format!("in the loads, {note}")));
    Ok((input, peaks.into_iter().collect()))
}

/// The loads were measured on the routes of the time, so a replay may not choose others.
fn fix_lsps(plan: &mut Plan) -> Option<String> {
    let is_free = |lsp: &LspPlan| !lsp.lsp.fixed;
    let count = plan.lsps().filter(|lsp| is_free(lsp)).count();
    let fix = |lsp: &LspPlan| {
        let mut fixed = lsp.clone();
        fixed.lsp.fixed = true;
        fixed.place_as_found(plan.network(), lsp.route.clone());
        Some(fixed)
    };
    plan.lsps = plan.lsps().filter(|lsp| lsp.route.is_some()).map(fix).collect();
    (count > 0).then(|| {
        "measured loads cannot be rerouted, so LSPs with paths count as fixed and the others are left out"
            .to_owned()
    })
}

/// What would make the result look better or worse than it is.
fn doubts(plan: &Plan, samples: &[Sample]) -> Vec<String> {
    let (network, measured) = (plan.network(), BTreeSet::from_iter(samples.iter().map(|sample| sample.hop)));
    let spell =
        |hop: Hop| format!("{} from {}", network.link(hop.link()).id, network.node(network.tail(hop)).id);
    let hops = network.link_ixs().flat_map(|link| network.hops(link));
    let missing: Vec<Hop> = hops.filter(|hop| !measured.contains(hop)).collect();
    let capacity =
        |hop: Hop| network.link(hop.link()).cables.iter().map(|cable| cable.capacity.0).sum::<u64>();
    let above: Vec<Hop> = samples.iter().filter(|it| it.load.0 > capacity(it.hop)).map(|it| it.hop).collect();
    let note = |hops: &[Hop], noun, fault| {
        hops.first().map(|&hop| {
            format!("warning: found {}, such as {}, {fault}", counted(hops.len(), noun), spell(hop))
        })
    };
    let unmeasured = match plan.policy.measurements {
        MeasurementPolicy::Required => {
            "with no sample; they count as full, and their links keep every cable on"
        }
        _ => "with no sample; they count as empty, unless --measurements is required",
    };
    let notes = [
        note(&missing, "link direction", unmeasured),
        note(&above, "sample", "above the capacity of all cables; check the unit"),
    ];
    notes.into_iter().flatten().collect()
}
