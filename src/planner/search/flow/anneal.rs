//! Draws changes of cables, reroutes near them, and keeps them by the rule of simulated annealing.

use super::relaxation::Relaxation;
use super::sizing::Sizing;
use super::tuning;
use crate::model::{Hop, LinkIx};
use crate::planner::search::chain::Chain;

pub(super) struct Annealer {
    /// By link: whether it carries load that no cycle can move.
    pub is_needed: Vec<bool>,
    /// The share of the cables on that the traffic alone would need.
    pub fullness: f64,
}

impl Annealer {
    /// Updates the multipliers, and tries a move for most links. `cooled` is asked with the work done. It
    /// goes from 0 to 1, where the sweep ends early.
    pub fn sweep(&self, sizing: &mut Sizing, cooled: impl Fn(u64) -> f64) {
        let work = sizing.work();
        let temperature = self.cool(sizing, cooled(work).clamp(0.0, 1.0));
        for _ in 0..(self.is_needed.len() as f64 * tuning::MOVES_PER_LINK).ceil() as usize {
            if cooled(sizing.work()) >= 1.0 {
                break;
            }
            sizing.relaxed.relieve_at_random((tuning::RELIEFS_PER_MOVE * self.fullness).ceil() as usize);
            let threshold = -temperature * (1.0 - sizing.layout.rng.f64()).ln();
            if self.try_move(sizing, threshold) { sizing.commit() } else { sizing.undo() }
        }
        sizing.enforce_cuts(work);
    }

    /// Sets the prices for a point of the schedule, and returns the temperature there.
    fn cool(&self, sizing: &mut Sizing, cooled: f64) -> f64 {
        let between = |start: f64, end: f64| start * (end / start).powf(cooled);
        let first_volume =
            tuning::FIRST_VOLUME * self.fullness.powf(tuning::VOLUME_POWER) + tuning::LAST_VOLUME;
        sizing.relaxed.prices.stiffness = between(tuning::SOFT, tuning::STIFF);
        sizing.relaxed.prices.volume = between(first_volume, tuning::LAST_VOLUME);
        sizing.reprice(tuning::NUDGE * cooled, true);
        between(tuning::HOT, tuning::COLD)
    }

    /// Makes a random move, and returns whether the energy rose by less than `threshold`.
    fn try_move(&self, sizing: &mut Sizing, threshold: f64) -> bool {
        let (before, layout) = (sizing.cost(), &mut *sizing.layout);
        let link = LinkIx(layout.rng.u32(..self.is_needed.len() as u32));
        let ceiling =
            (before + threshold + f64::from(layout.rng.f64() < tuning::EXTRA_CABLE)) * layout.task.unit;
        let chain = match layout.cables.is_open(link) {
            true => layout.draw(link, ceiling, tuning::SWAPS),
            false if layout.rng.f64() < tuning::OPENINGS => layout.draw_opening(link, ceiling),
            false => None,
        };
        chain.is_some_and(|chain| {
            self.divert(sizing, &chain, before + threshold) && relieve(sizing, &chain, before + threshold)
        })
    }

    /// Tries to close each link that has one cable, the least loaded first.
    pub fn descend(&self, sizing: &mut Sizing, goes_on: impl Fn(u64) -> bool) {
        self.cool(sizing, 0.0);
        let links = sizing.layout.task.network().link_ixs();
        let mut links: Vec<LinkIx> =
            links.filter(|&link| sizing.layout.cables.supply.count(link) == 1).collect();
        let load =
            |link: &LinkIx| link.hops().iter().map(|&hop| sizing.relaxed.flows.hop(hop).load).sum::<f64>();
        links.sort_by(|a, b| load(a).total_cmp(&load(b)));
        for link in links {
            if !goes_on(sizing.work()) {
                return;
            }
            let (before, cost, mut chain) = (sizing.cost(), sizing.layout.cables.cost(), Chain::default());
            let is_gain = sizing.layout.lower(&mut chain, link)
                && sizing.layout.complete(&mut chain, cost, 0)
                && self.divert(sizing, &chain, before)
                && relieve(sizing, &chain, before);
            if is_gain {
                sizing.commit()
            } else {
                sizing.undo()
            }
            sizing.relaxed.relieve_at_random(is_gain.into());
        }
    }

    /// Moves flows off the links that a chain closes and on to those that it opens. It fails if the cables
    /// and the rise in energy look like coming to more than `most`.
    fn divert(&self, sizing: &mut Sizing, chain: &Chain, most: f64) -> bool {
        let (Sizing { layout, relaxed }, mut closed, mut opened) = (&*sizing, Vec::new(), Vec::new());
        for &link in chain.lowered.iter().chain(&chain.raised) {
            match (relaxed.flows.link(link).room.is_some(), layout.cables.is_open(link)) {
                (true, false) if self.is_needed[link.index()] => return false,
                (true, false) => closed.extend(link.hops()),
                (false, true) => opened.extend(layout.task.network().hops(link)),
                _ => {}
            }
        }
        chain.lowered.iter().chain(&chain.raised).for_each(|&link| sizing.show(link));
        let is_clear = sizing.relaxed.evacuate(closed, most - sizing.cost() + tuning::EVACUATION_HOPE);
        opened.into_iter().filter(|_| is_clear).for_each(|hop| sizing.relaxed.attract(hop));
        is_clear
    }
}

/// Relieves the hops that a move has strained, until the cables and the rise in energy come to less than
/// `most` or there is no more hope of that. Returns which it was.
fn relieve(sizing: &mut Sizing, chain: &Chain, most: f64) -> bool {
    let (mut hope, mut tried) = (1.0, Vec::new());
    while tried.len() < tuning::MOST_RELIEFS {
        let excess = sizing.cost() + estimate(&mut sizing.relaxed, chain) - most;
        if excess < 0.0 {
            return resize_changed(sizing, chain) + sizing.cost() < most;
        }
        let (strain, worst) = strain(&sizing.relaxed, &tried);
        let Some(hop) = worst.filter(|_| excess < hope * strain) else { break };
        (0..2).for_each(|_| sizing.relaxed.relieve(hop, tuning::REACH, f64::INFINITY));
        tried.push(hop);
        hope *= tuning::HOPE_DECAY;
    }
    false
}

/// About how much the energy of the links has risen in this move, if they were resized to suit.
fn estimate(Relaxation { flows, prices, .. }: &mut Relaxation, chain: &Chain) -> f64 {
    flows.work += 60 * flows.changed().len() as u64;
    let changes = flows.changed().iter().map(|&(link, ref was)| match chain.lowered.contains(&link) {
        true => prices.energy(link, flows.link(link)) - prices.energy(link, was),
        false => prices.best_size(link, flows.link(link)).1 - prices.best_size(link, was).1,
    });
    changes.sum()
}

/// Resizes them, and returns the true figure, without the cost of the cables.
fn resize_changed(sizing: &mut Sizing, chain: &Chain) -> f64 {
    let changes = (0..sizing.relaxed.flows.changed().len()).map(|n| {
        let (link, was) = sizing.relaxed.flows.changed()[n];
        sizing.resize(link, !chain.lowered.contains(&link), true);
        let Relaxation { flows, prices, .. } = &sizing.relaxed;
        prices.energy(link, flows.link(link)) - prices.energy(link, &was)
    });
    changes.sum()
}

/// The strain on all hops in this move, and the hop with the most. Each time that one was `tried` divides
/// its own by four. No hop counts for more than a cable, since one would clear it.
fn strain(Relaxation { flows, .. }: &Relaxation, tried: &[Hop]) -> (f64, Option<Hop>) {
    let hops = flows.changed().iter().flat_map(|(link, was)| link.hops().into_iter().zip(&was.hops));
    let (mut all, mut worst) = (0.0, (0.0, None));
    for (hop, strain) in hops.map(|(hop, was)| (hop, flows.hop(hop).strain_since(was))) {
        all += strain.min(1.0);
        let promise = tried.iter().filter(|&&other| other == hop).fold(strain, |strain, _| strain / 4.0);
        worst = if promise > worst.0 { (promise, Some(hop)) } else { worst };
    }
    (all, worst.1)
}
