//! How much of the allowed time or work is used up.

use super::Monitor;

/// Work is counted in ticks of about one hop looked at. So many make a unit of the work limit.
const TICKS_PER_UNIT: f64 = 1_000.0;

#[derive(Clone, Copy)]
pub(super) struct Pace<'a> {
    pub monitor: &'a dyn Monitor,
    pub work_limit: Option<u64>,
}

impl Pace<'_> {
    /// The share used by a thread that has done so many ticks. At 1 it must stop.
    pub fn spent(&self, ticks: u64) -> f64 {
        let work = self.work_limit.map_or(0.0, |limit| (ticks + 1) as f64 / (limit as f64 * TICKS_PER_UNIT));
        self.monitor.spent().max(work)
    }
}
