//! A rate from the samples of an octet counter.

use crate::model::{Micros, Rate, limits};

/// A rate over a shorter time than this would be mostly noise.
const LEAST_SPAN: Micros = Micros(200_000);
/// A router's timestamps are believed unless they run this far ahead of the arrivals.
const MOST_SKEW: Micros = Micros::from_secs(30);

#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub octets: u64,
    /// By the router's clock.
    pub stamp: Micros,
    pub arrival: Micros,
}

#[derive(Clone, Copy, Debug)]
pub struct Meter {
    /// The sample that the next rate is counted from.
    base: Sample,
    rate: Option<Rate>,
    heard: Micros,
}

impl Meter {
    pub fn new(first: Sample) -> Self {
        Self { base: first, rate: None, heard: first.arrival }
    }

    /// Some routers refresh a counter less often than they send it. So one that stands still keeps
    /// its rate for `delay`, and only then reads as idle.
    pub fn add(&mut self, sample: Sample, delay: Micros) {
        self.heard = sample.arrival;
        let waited = sample.arrival.0 - self.base.arrival.0;
        let stamped = sample.stamp.0.saturating_sub(self.base.stamp.0);
        let span = if (LEAST_SPAN.0..=waited + MOST_SKEW.0).contains(&stamped) { stamped } else { waited };
        let may_be_late = waited <= delay.0 && sample.octets > 0 && self.rate != Some(Rate(0));
        match sample.octets.checked_sub(self.base.octets) {
            // It was cleared, or has wrapped.
            None => {}
            Some(rise) if span < LEAST_SPAN.0 || (rise == 0 && may_be_late) => return,
            Some(rise) => {
                let bps = (u128::from(rise) * 8_000_000).div_ceil(span.into());
                self.rate = Some(Rate(bps.min(limits::RATE.0.into()) as u64));
            }
        }
        self.base = sample;
    }

    /// Unknown if no sample has come since `oldest`.
    pub fn rate(&self, oldest: Micros) -> Option<Rate> {
        self.rate.filter(|_| self.heard >= oldest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rate after each sample but the first. Each is octets, a stamp and an arrival, in seconds.
    fn rates(samples: &[(u64, u64, u64)]) -> Vec<Option<u64>> {
        let mut samples = samples.iter().map(|&(octets, stamp, arrival)| Sample {
            octets,
            stamp: Micros::from_secs(stamp),
            arrival: Micros::from_secs(arrival),
        });
        let mut meter = Meter::new(samples.next().unwrap());
        let add = |sample| {
            meter.add(sample, Micros::from_secs(15));
            meter.rate(Micros(0)).map(|rate| rate.0)
        };
        samples.map(add).collect()
    }

    #[test]
    fn samples_that_arrive_in_a_burst_are_timed_by_their_stamps() {
        assert_eq!(rates(&[(0, 100, 0), (500, 105, 10), (1_000, 110, 10)]), [Some(800), Some(800)]);
    }

    #[test]
    fn stamps_that_are_absent_or_jump_are_not_believed() {
        let samples = [(0, 0, 0), (500, 0, 5), (1_000, 9_000, 10), (1_500, 20, 15)];
        assert_eq!(rates(&samples), [Some(800); 3]);
    }

    #[test]
    fn a_late_counter_reads_neither_as_idle_nor_as_a_surge() {
        let samples =
            [(100, 0, 0), (100, 5, 5), (100, 10, 10), (1_600, 15, 15), (1_600, 20, 20), (3_100, 30, 30)];
        assert_eq!(rates(&samples), [None, None, Some(800), Some(800), Some(800)]);
    }

    #[test]
    fn a_counter_that_stays_still_is_idle_and_shows_the_next_rise_in_full() {
        let samples = [(100, 0, 0), (100, 10, 10), (100, 20, 20), (100, 25, 25), (600, 30, 30)];
        assert_eq!(rates(&samples), [None, Some(0), Some(0), Some(800)]);
    }

    #[test]
    fn a_cleared_counter_keeps_its_rate() {
        assert_eq!(
            rates(&[(0, 0, 0), (500, 5, 5), (20, 10, 10), (270, 15, 15)]),
            [Some(800), Some(800), Some(400)]
        );
    }
}
