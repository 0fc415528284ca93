//! Traffic over time: a folder of demand matrices, or a file of link loads.

mod loads;
mod matrices;

use std::path::Path;

pub(crate) use loads::peaks;

use super::{Input, ReadError, ReadOptions};
use crate::model::{Hop, Lsp, Micros, Rate};

/// At least one moment, in order of time.
pub(crate) struct Trace {
    pub moments: Vec<Moment>,
    /// Of link loads: the usual time between two samples of a direction.
    pub interval: Option<Micros>,
}

/// The traffic from one time until the next.
#[derive(Clone, Debug, Default)]
pub(crate) struct Moment {
    /// The time since the first moment.
    pub offset: Micros,
    /// Its time as the file spells it, like `20050505-0015`.
    pub label: String,
    /// All demands, if the trace is of matrices. They are checked against the network. An id follows
    /// from the LSP's ends, so it is the same in every matrix.
    pub lsps: Option<Vec<Lsp>>,
    /// The directions that were measured at this time. The others keep their load.
    pub loads: Vec<(Hop, Rate)>,
    /// The time before the next moment of which the trace says nothing.
    pub hole: Option<Micros>,
}

/// Reads a network and its trace, which is a folder of matrices or else a file of link loads.
pub(crate) fn read(file: &Path, trace: &Path, options: &ReadOptions) -> Result<(Input, Trace), ReadError> {
    let (mut input, mut trace) = if trace.is_dir() {
        matrices::read(file, trace, options)?
    } else {
        loads::read(file, trace, options)?
    };
    input.notes.retain(|note| note != super::assemble::NO_DEMANDS);
    trace.find_holes();
    input.notes.extend(trace.doubt_steps());
    Ok((input, trace))
}

impl Trace {
    /// Where most gaps are long, none of them stands out as a hole.
    fn doubt_steps(&self) -> Option<String> {
        let steps = self
            .moments
            .array_windows()
            .filter(|[a, _]| a.hole.is_none())
            .map(|[a, b]| (b.offset.0 - a.offset.0, &a.label));
        let ((shortest, _), (longest, label)) = steps.clone().min().zip(steps.max())?;
        (self.interval.is_none() && longest / shortest.max(1) > 100).then(|| {
            let [shortest, longest] = [shortest, longest].map(|step| step as f64 / 3.6e9);
            format!("warning: steps last from {shortest:.2} h to {longest:.0} h, as {label} does; if the long ones are holes, replay the parts apart")
        })
    }

    /// A gap is a hole if it is far longer than the usual step. The moment before it then lasts one step.
    fn find_holes(&mut self) {
        let gap = |[a, b]: &[Moment; 2]| b.offset.0 - a.offset.0;
        let gaps: Vec<u64> = self.moments.array_windows().map(gap).collect();
        let mut sorted = gaps.clone();
        sorted.sort_unstable();
        let Some(&median) = sorted.get(gaps.len().saturating_sub(1) / 2) else { return };
        // Months differ by a tenth.
        let is_regular =
            2 * gaps.iter().filter(|gap| gap.abs_diff(median) <= median / 8).count() > gaps.len();
        let (step, halves) = match self.interval {
            // One missed sample is forgiven, as a daemon would.
            Some(interval) => (interval.0, 5),
            None => (median, if is_regular { 3 } else { 8 }),
        };
        for (moment, gap) in self.moments.iter_mut().zip(gaps) {
            moment.hole = (gap > step.saturating_mul(halves) / 2).then(|| Micros(gap - step));
        }
    }
}
