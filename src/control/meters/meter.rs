//! The samples of one direction of a link, and what they say of its unreserved traffic.

use crate::control::time::Clock;
use crate::model::{MeasuredLoad, MeasurementState, Micros, Rate};

/// The peak is that of this period and the one before, and so many periods make a `sleep-hold`.
const PERIODS_PER_HOLD: u64 = 4;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Meter {
    state: MeasurementState,
    latest: Rate,
    /// Of unreserved traffic: in the period before, and in this one.
    peaks: [Rate; 2],
    period_ends: Micros,
    /// When it goes stale.
    deadline: Option<Micros>,
    /// Whether all that it knows is from before a restart.
    is_resumed: bool,
    /// The most that moves have been taking away since the last sample. The next may still count it.
    leaving: Rate,
}

/// A sample, beside the plan as it is when that comes.
#[derive(Clone, Copy)]
pub(in crate::control) struct Sample {
    pub load: Rate,
    /// What commanded active paths reserve.
    pub reserved: Rate,
    /// Whether the link carries anything. One that is down gets its traffic back when it recovers.
    pub is_open: bool,
}

impl Meter {
    pub fn resume(load: MeasuredLoad, clock: &Clock) -> Self {
        let MeasuredLoad { state, latest, unreserved } = load;
        let deadline =
            (state != MeasurementState::Stale).then(|| clock.now + clock.settings.measurement_timeout);
        Self { state, latest, peaks: [unreserved; 2], deadline, is_resumed: true, ..Self::default() }
    }

    pub fn load(&self) -> MeasuredLoad {
        MeasuredLoad { state: self.state, latest: self.latest, unreserved: self.peaks[0].max(self.peaks[1]) }
    }

    pub fn deadline(&self) -> Option<Micros> {
        self.deadline
    }

    pub fn is_resumed(&self) -> bool {
        self.is_resumed
    }

    pub fn take(&mut self, sample: Sample, clock: &Clock) {
        let above_trickle = |rate| if rate > clock.settings.trickle { rate } else { Rate(0) };
        if clock.now >= self.period_ends && sample.is_open {
            self.peaks = [self.peaks[1], Rate(0)];
            self.period_ends = clock.now + Micros(clock.settings.sleep_hold.0 / PERIODS_PER_HOLD);
        }
        let unreserved = sample.load - sample.reserved - std::mem::take(&mut self.leaving);
        self.peaks[1] = self.peaks[1].max(above_trickle(unreserved));
        (self.state, self.latest) = (MeasurementState::Current, above_trickle(sample.load));
        (self.deadline, self.is_resumed) = (Some(clock.now + clock.settings.measurement_timeout), false);
    }

    pub fn note_leaving(&mut self, rate: Rate) {
        if self.state != MeasurementState::Stale {
            self.leaving = self.leaving.max(rate);
        }
    }

    /// Unreserved traffic finds its own way round a failure, so its last sample says little.
    pub fn outdate(&mut self) {
        if self.state == MeasurementState::Current && self.load().unreserved.0 > 0 {
            self.state = MeasurementState::Outdated;
        }
    }

    pub fn expire(&mut self) {
        (self.state, self.deadline, self.leaving) = (MeasurementState::Stale, None, Rate(0));
    }

    /// Supposes that the last sample holds for ever.
    pub fn freeze(&mut self) {
        (self.deadline, self.is_resumed) = (None, false);
    }
}
