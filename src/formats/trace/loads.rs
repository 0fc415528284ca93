//! A file of timed link loads, as a monitoring system exports them.

use std::collections::BTreeMap;
use std::path::Path;

use super::{Moment, Trace};
use crate::formats::sheet::loads::Sample;
use crate::formats::text::Source;
use crate::formats::time::Time;
use crate::formats::{Input, ReadError, ReadOptions, Topology, assemble::assemble, counted, sheet};
use crate::model::{Hop, LspPlan, Network, Plan};

pub(super) fn read(file: &Path, loads: &Path, options: &ReadOptions) -> Result<(Input, Trace), ReadError> {
    let (source, loads) = (Source::open(file)?, Source::open(loads)?);
    sheet::check_options(options, [&source, &loads].into_iter())?;
    let mut input = assemble(Topology::read(&source, true, options)?.0, &source, &source, options)?;
    input.notes.extend(fix_lsps(&mut input.plan));
    let network = input.plan.network();
    let (mut samples, mut notes) = sheet::loads::from_csv(&loads, network, options)?;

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
    notes.extend(doubts(network, &samples, &last));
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
fn doubts(network: &Network, samples: &[Sample], measured: &BTreeMap<Hop, Time>) -> Vec<String> {
    let spell =
        |hop: Hop| format!("{} from {}", network.link(hop.link()).id, network.node(network.tail(hop)).id);
    let hops = network.link_ixs().flat_map(|link| network.hops(link));
    let missing: Vec<Hop> = hops.filter(|hop| !measured.contains_key(hop)).collect();
    let capacity =
        |hop: Hop| network.link(hop.link()).cables.iter().map(|cable| cable.capacity.0).sum::<u64>();
    let above: Vec<Hop> = samples.iter().filter(|it| it.load.0 > capacity(it.hop)).map(|it| it.hop).collect();
    let note = |hops: &[Hop], noun, fault| {
        hops.first().map(|&hop| {
            format!("warning: found {}, such as {}, {fault}", counted(hops.len(), noun), spell(hop))
        })
    };
    let unmeasured = "with no sample; they count as empty, unless --measurements is required";
    let notes = [
        note(&missing, "link direction", unmeasured),
        note(&above, "sample", "above the capacity of all cables; check the unit"),
    ];
    notes.into_iter().flatten().collect()
}
