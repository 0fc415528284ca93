//! Traffic that nobody declared, and a collector whose samples are late, repeated, wrong or stop.
//! Indices here are the model network's.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::world::World;
use crate::model::{Hop, LinkIx, Micros, Plan, Rate};

pub const PERIOD: Micros = Micros::from_secs(10);
/// A sample comes at most so late.
pub const LATE: Micros = Micros::from_secs(25);

#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub hop: Hop,
    pub load: Rate,
    /// When it was taken, if the collector says.
    pub time: Option<Micros>,
    /// Whether it is right, and on time.
    pub is_true: bool,
}

pub struct Collector {
    /// The links that it covers, and until when it says nothing of each.
    silent_until: BTreeMap<LinkIx, Micros>,
    next_round: Micros,
    under_way: BTreeMap<Micros, Vec<Sample>>,
    gives_times: bool,
    pub is_calm: bool,
}

impl Collector {
    pub fn new(links: impl Iterator<Item = LinkIx>, gives_times: bool) -> Self {
        let silent_until = links.map(|link| (link, Micros(0))).collect();
        Self { silent_until, next_round: PERIOD, under_way: BTreeMap::new(), gives_times, is_calm: false }
    }

    pub fn next_due(&self) -> Option<Micros> {
        let round = self.has_begun().then_some(self.next_round);
        round.into_iter().chain(self.under_way.keys().next().copied()).min()
    }

    /// Begins on the links for whose samples the plan waits.
    pub fn cover(&mut self, plan: &Plan, world: &World) {
        if !self.has_begun() {
            return;
        }
        for link in plan.network.link_ixs().filter(|&link| plan.link(link).loads().next().is_some()) {
            self.silent_until.entry(world.place(link)).or_default();
        }
    }

    fn has_begun(&self) -> bool {
        !self.silent_until.is_empty()
    }

    /// A surge, its end, a silence, or an operator who raises the metric of a drained link.
    pub fn disturb(&mut self, now: Micros, rng: &mut Rng, world: &mut World, plan: &Plan) {
        let drained =
            plan.network.link_ixs().filter(|&link| plan.link(link).drained).map(|link| world.place(link));
        world.costed_out =
            drained.filter(|link| world.costed_out.contains(link) || rng.u8(..4) == 0).collect();
        let Some(&link) = rng.choice(self.silent_until.keys()) else { return };
        let hop = rng.choice(Vec::from_iter(world.network.hops(link))).unwrap();
        match rng.u8(..20) {
            0 => self.silent_until.values_mut().for_each(|until| *until = now + Micros::from_secs(60)),
            1..3 => drop(self.silent_until.insert(link, now + Micros::from_secs(rng.u64(0..200)))),
            3..11 => world.undeclared[hop.index()] = 0,
            11..13 if world.capacity(link) > 0 => world.undeclared[hop.index()] = rng.u64(15..70),
            _ if world.capacity(link) > 0 => world.undeclared[hop.index()] = rng.u64(0..12),
            _ => {}
        }
    }

    /// The samples that arrive now.
    pub fn act(&mut self, now: Micros, rng: &mut Rng, world: &World, plan: &Plan) -> Vec<Sample> {
        if now >= self.next_round {
            self.next_round = now + PERIOD;
            let (counted, time) = (world.counted(plan), self.gives_times.then_some(now));
            let links = self.silent_until.iter().filter(|(_, until)| **until <= now);
            let mut round = Vec::new();
            for hop in links.flat_map(|(&link, _)| world.network.hops(link)) {
                let load = counted[hop.index()];
                let (delay, said) = match if self.is_calm { 9 } else { rng.u8(..60) } {
                    0 => (Micros(0), 0),
                    1 => (Micros(0), rng.u64(..200)),
                    2 | 3 => (Micros(rng.u64(1..LATE.0)), load),
                    _ => (Micros(0), load),
                };
                let sample = Sample { hop, load: Rate(said), time, is_true: (delay.0, said) == (0, load) };
                self.under_way.entry(now + delay).or_default().push(sample);
                round.push(Sample { is_true: false, ..sample });
            }
            // The whole report comes again, as after an answer that was lost.
            if !self.is_calm && rng.u8(..4) == 0 {
                self.under_way.entry(now + Micros(rng.u64(1..LATE.0))).or_default().extend(round);
            }
        }
        self.under_way.extract_if(..=now, |_, _| true).flat_map(|(_, samples)| samples).collect()
    }
}
