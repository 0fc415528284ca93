//! The samples of one direction of a link, and how far they can be trusted.

use crate::control::time::Clock;
use crate::model::{MeasuredLoad, MeasurementState, Micros, Rate, Ratio};

/// A reading of this share of the capacity is that of a full link. Counters leave out 20 bytes of each
/// frame, which is 6% of a common mix of sizes, and a rate is never exact.
pub(in crate::control) const FULL: Ratio = Ratio(900_000);

/// The peak is that of this period and the one before, and so many periods make a `sleep-hold`.
const PERIODS_PER_HOLD: u64 = 4;

/// The time that samples take to arrive varies by so much.
const JITTER: Micros = Micros::from_secs(1);

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Meter {
    /// When it goes stale. It is stale with none, and frozen at the end of time.
    deadline: Option<Micros>,
    has_sample: bool,
    latest: Rate,
    /// The part of that which no LSP has reserved.
    excess: Rate,
    /// Of unreserved traffic: in the period before, and in this one.
    peaks: [Rate; 2],
    /// The same of all that may be in no LSP.
    igp_peaks: [Rate; 2],
    period_ends: Micros,
    /// The peak since its link went out of service, until that traffic is back.
    displaced: Rate,
    is_saturated: bool,
    /// What the link could carry when the last sample came.
    capacity: Rate,
    /// The most that moves have been taking away since the last sample. The next may still count it.
    leaving: Rate,
    /// When traffic may have moved, until a sample is taken after that.
    shifted_at: Option<Micros>,
    /// When the daemon restarted, likewise.
    resumed_at: Option<Micros>,
    /// The newest time that a sample gave, by the collector's clock.
    stamp: Option<Micros>,
    /// How far that clock has been seen to be ahead of ours.
    lead: Micros,
}

/// A sample, beside the link as it is when that comes.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub load: Rate,
    /// The part of it that is in LSPs, if it says.
    pub in_lsps: Option<Rate>,
    /// When it was taken, since 1970.
    pub time: Option<Micros>,
    /// What commanded active paths reserve.
    pub reserved: Rate,
    /// Of the cables that carry traffic.
    pub capacity: Rate,
    /// Whether any cable is off.
    pub could_widen: bool,
}

impl Meter {
    pub fn resume(load: MeasuredLoad, clock: &Clock) -> Self {
        let MeasuredLoad { state, latest, unreserved, igp, displaced, saturated } = load;
        let timeout = clock.settings.measurement_timeout;
        Self {
            deadline: (state != MeasurementState::Stale).then(|| clock.now + timeout),
            has_sample: load != MeasuredLoad::default(),
            latest,
            excess: latest.min(unreserved),
            peaks: [unreserved; 2],
            // Stores of format 1 need not have it.
            igp_peaks: [if igp.0 > 0 { igp } else { latest }; 2],
            displaced,
            is_saturated: saturated,
            shifted_at: (state != MeasurementState::Current).then_some(clock.now),
            resumed_at: Some(clock.now),
            ..Self::default()
        }
    }

    pub fn load(&self) -> MeasuredLoad {
        let state = match (self.deadline, self.shifted_at) {
            (None, _) => MeasurementState::Stale,
            (_, Some(_)) => MeasurementState::Outdated,
            (_, None) => MeasurementState::Current,
        };
        let Self { latest, displaced, is_saturated: saturated, .. } = *self;
        let igp = self.igp_peaks.into_iter().fold(self.peak(), Rate::max);
        MeasuredLoad { state, latest, unreserved: self.peak(), igp, displaced, saturated }
    }

    /// Of unreserved traffic, lately.
    #[inline]
    pub fn peak(&self) -> Rate {
        self.peaks[0].max(self.peaks[1])
    }

    /// The unreserved traffic of the last sample.
    pub fn excess(&self) -> Rate {
        self.excess
    }

    pub fn deadline(&self) -> Option<Micros> {
        self.deadline.filter(|&deadline| deadline != Micros(u64::MAX))
    }

    pub fn has_sample(&self) -> bool {
        self.has_sample
    }

    /// Whether all that it knows is from before a restart.
    pub fn is_resumed(&self) -> bool {
        self.resumed_at.is_some()
    }

    /// Whether its last sample says what it carries now.
    pub fn is_certain(&self) -> bool {
        !(self.load().is_in_doubt() || self.is_resumed())
    }

    pub fn take(&mut self, reading: Reading, clock: &Clock) {
        let above_trickle = |rate| if rate > clock.settings.trickle { rate } else { Rate(0) };
        let (mut load, reserved) = (above_trickle(reading.load), reading.reserved + self.leaving);
        // An LSP may use less than it reserves, and then hides other traffic unless the sample says so.
        let (in_lsps, timeout) =
            (reading.in_lsps.map(|it| it.min(reserved)), clock.settings.measurement_timeout);
        let mut excess = above_trickle(load - in_lsps.unwrap_or(reserved));
        let igp = above_trickle(load - in_lsps.unwrap_or_default());
        let (is_first, lead) = (self.stamp.is_none(), self.lead);
        let age = reading.time.map_or(Some(Micros(0)), |time| self.date(time, load, clock));
        self.has_sample = true;
        let Some(age) = age.filter(|&age| age < timeout) else {
            // It ends no doubt, but the traffic was there.
            if load > self.latest {
                self.raise_peaks(excess, igp);
            }
            return;
        };
        let is_after = |at: Micros| reading.time.is_none() || at + age < clock.now;
        // The times of earlier samples are lost in a restart, so the first that has one may be a repeat.
        // So may those that gain on our clock, as a backlog does.
        let may_repeat = reading.time.is_some() && (is_first || self.lead > lead + JITTER);
        self.resumed_at.take_if(|at| is_after(*at) && !may_repeat);
        if self.is_resumed() {
            (load, excess) = (load.max(self.latest), excess.max(self.excess));
        } else {
            self.shifted_at.take_if(|at| is_after(*at));
        }
        if clock.now >= self.period_ends {
            (self.peaks, self.igp_peaks) = ([self.peaks[1], Rate(0)], [self.igp_peaks[1], Rate(0)]);
            self.period_ends = clock.now + Micros(clock.settings.sleep_hold.0 / PERIODS_PER_HOLD);
        }
        self.raise_peaks(excess, if self.is_resumed() { igp.max(self.igp_peaks[0]) } else { igp });
        // A sample is a mean, so cables that have just come up may not have carried any of it.
        let fills = |capacity: Rate, load: Rate| capacity.0 > 0 && load.0 >= FULL.of(capacity.0).max(1);
        let filled_fewer = fills(self.capacity, load) && !fills(self.capacity, reserved);
        self.is_saturated = fills(reading.capacity, load) || (filled_fewer && reading.could_widen);
        (self.latest, self.excess, self.capacity, self.leaving) = (load, excess, reading.capacity, Rate(0));
        self.deadline = Some(clock.now + Micros(timeout.0 - age.0));
    }

    fn raise_peaks(&mut self, excess: Rate, igp: Rate) {
        (self.peaks[1], self.igp_peaks[1]) = (self.peaks[1].max(excess), self.igp_peaks[1].max(igp));
    }

    /// The age of a sample, unless it is a repeat or a newer one has come.
    fn date(&mut self, time: Micros, load: Rate, clock: &Clock) -> Option<Micros> {
        // A clock that was put back, or one wrong time, must not shut out all later samples.
        let is_stale = self.deadline.is_none();
        match self.stamp {
            Some(last) if time == last && load <= self.latest => return None,
            Some(last) if time < last && !is_stale => return None,
            _ => {}
        }
        let wall = clock.wall();
        (self.stamp, self.lead) = (Some(time), self.lead.max(Micros(time.0.saturating_sub(wall.0))));
        Some(Micros((wall + self.lead).0 - time.0))
    }

    pub fn note_leaving(&mut self, rate: Rate) {
        if self.deadline.is_some() {
            self.leaving = self.leaving.max(rate);
        }
    }

    /// Traffic may have moved onto it.
    pub fn outdate(&mut self, now: Micros) {
        self.shifted_at = Some(now);
    }

    /// Its link is out of service, so its traffic is elsewhere or soon will be.
    pub fn displace(&mut self) {
        self.displaced = self.displaced.max(self.peak());
    }

    /// Its link has failed. If its load was not known, it may have carried all that it could.
    pub fn fail(&mut self, capacity: Rate) {
        if self.has_sample && (self.is_resumed() || self.is_saturated || self.deadline.is_none()) {
            self.displaced = self.displaced.max(capacity);
        }
    }

    /// Its link is in service again, and gets its traffic back.
    pub fn restore(&mut self) {
        self.peaks[1] = self.peaks[1].max(std::mem::take(&mut self.displaced));
    }

    pub fn expire(&mut self) {
        (self.deadline, self.leaving, self.lead) = (None, Rate(0), Micros(0));
    }

    /// Supposes that the last sample holds for ever.
    pub fn freeze(&mut self) {
        (self.deadline, self.resumed_at) = (self.deadline.and(Some(Micros(u64::MAX))), None);
    }
}
