//! What one failure can add to each hop, for people to read. A program is solved only where it is asked for.

use super::program::{self, Loads, Program};
use super::{Blocks, Cut, Routes, rate_of, weigh};
use crate::model::{Hop, Rate};

pub(crate) struct Outlook<'a> {
    loads: &'a Loads,
    /// Each hop that can gain, the most that it can, and whether that is as tight as it gets.
    gains: Vec<(Hop, Rate, bool)>,
    program: Option<Program<'a>>,
}

impl<'a> Outlook<'a> {
    /// The blocks serve if there are no routes.
    pub fn new(cut: &'a Cut, loads: &'a Loads, blocks: &Blocks, routes: Option<&Routes>) -> Self {
        let gains = routes.map_or_else(
            || blocks.gains(cut, &loads.rates),
            |routes| {
                let certificates = program::simplest(routes, cut).into_iter();
                certificates.map(|it| (it.hop, rate_of(weigh(&it.weights, &loads.rates)))).collect()
            },
        );
        let gains = gains.into_iter().filter(|(_, gain)| gain.0 > 0).map(|(hop, gain)| (hop, gain, false));
        Self { loads, gains: gains.collect(), program: routes.and_then(|routes| Program::new(routes, cut)) }
    }

    /// Of the hops that can gain, the one that is then fullest by this measure.
    pub fn fullest(&mut self, fill: impl Fn(Hop, Rate) -> f64) -> Option<(Hop, Rate)> {
        loop {
            let gaining = self.gains.iter().enumerate().filter(|(_, (_, gain, _))| gain.0 > 0);
            let fills = gaining.map(|(n, &(hop, gain, _))| (n, fill(hop, gain)));
            let (n, _) = fills.rev().max_by(|a, b| a.1.total_cmp(&b.1))?;
            match self.gains[n] {
                (hop, gain, true) => return Some((hop, gain)),
                _ => self.tighten(n),
            }
        }
    }

    pub fn into_gains(mut self) -> impl Iterator<Item = (Hop, Rate)> {
        (0..self.gains.len()).for_each(|n| self.tighten(n));
        self.gains.into_iter().map(|(hop, gain, _)| (hop, gain))
    }

    fn tighten(&mut self, n: usize) {
        let (hop, gain, _) = self.gains[n];
        let best = self.program.as_ref().and_then(|program| program.best(hop, self.loads));
        let least = best.map_or(gain, |best| rate_of(weigh(&best.weights, &self.loads.rates)).min(gain));
        self.gains[n] = (hop, least, true);
    }
}
