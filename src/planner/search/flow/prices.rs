//! What load costs while it may exceed a link's room: an augmented Lagrangian.
//!
//! A hop's multiplier stands for what it would cost to move load away by routes far and near, so a
//! change of cables can be judged by the rerouting close to it. Costs are in average cables, and a
//! load of 1 costs one of those on a usual hop.

use super::tuning;
use crate::model::{Hop, LinkIx};
use crate::planner::Supply;
use crate::planner::search::task::Task;

/// The part of a link's prices that a move changes.
#[derive(Clone, Copy, Default)]
pub(super) struct LinkPrice {
    pub hops: [HopPrice; 2],
    pub room: Option<f64>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct HopPrice {
    pub is_open: bool,
    pub load: f64,
    /// The price is `base`, and beyond `knee` it rises by `slope` for each unit of load.
    pub base: f64,
    knee: f64,
    slope: f64,
}

pub(super) struct Lagrangian {
    links: Vec<Terms>,
    /// The load of a bit/s.
    pub scale: f64,
    /// Every load is a multiple of this, in bit/s, so room beyond a multiple does not count.
    quantum: u64,
    /// The penalty on a squared cable of overload, and the price of a cable's worth of any load.
    pub stiffness: f64,
    pub volume: f64,
    /// The multipliers aim to keep this share of a cable free.
    pub margin: f64,
}

struct Terms {
    ways: usize,
    /// What a unit of load costs on one of its hops, in whole cables that are full.
    rate: f64,
    /// The room of an average cable, of the fewest that open the link, and of all.
    step: f64,
    least: f64,
    most: f64,
    /// The overload that counts as one cable.
    cable: f64,
    /// Load that cannot move is no overload.
    fixed: [f64; 2],
    multipliers: [f64; 2],
    /// For how many updates in a row each hop has been overloaded.
    streaks: [f64; 2],
}

impl HopPrice {
    pub fn with_load(load: f64) -> Self {
        Self { load, ..Self::default() }
    }

    /// The price with so much more load.
    pub fn after(&self, more: f64) -> f64 {
        let over = self.load + more - self.knee;
        self.base + self.slope * if over > 0.0 { over } else { 0.0 }
    }

    /// The mean price while the load changes by so much.
    pub fn mean(&self, change: f64) -> f64 {
        // Comparisons compile to single instructions, which `max` with its care for NaN does not.
        let positive = |value: f64| if value > 0.0 { value } else { 0.0 };
        let high = positive(self.load - self.knee + positive(change));
        let beyond = high * (1.0 / (change.abs() + f64::MIN_POSITIVE));
        let share = if beyond < 1.0 { beyond } else { 1.0 };
        self.base + self.slope * share * (high + positive(high - change.abs())) / 2.0
    }

    /// The penalty that comes only from a rise in price since `was`. Rerouting can win most of it back.
    pub fn strain_since(&self, was: &Self) -> f64 {
        let rise = self.after(0.0) - self.base - (was.after(0.0) - was.base);
        if rise > 0.0 { rise * rise / (2.0 * self.slope) } else { 0.0 }
    }
}

impl Lagrangian {
    pub fn new(task: &Task, supply: &Supply) -> Self {
        let (network, scale) = (task.network(), task.usual_rate / task.unit);
        let terms = |link: LinkIx| {
            let (spec, most) = (network.link(link), supply.most(link).unwrap_or(0).max(1) as f64 * scale);
            let step = most / spec.cables.len().max(1) as f64;
            Terms {
                ways: network.hops(link).count(),
                rate: task.rates[link.index()].max(tuning::LEAST_RATE * task.usual_rate) / task.usual_rate,
                least: step * f64::from(spec.min_links.max(spec.floor).max(1)),
                cable: step.max(tuning::LSPS_PER_CABLE * task.mean_bandwidth * scale),
                fixed: link.hops().map(|hop| task.base.ledger.load(hop) as f64 * scale),
                multipliers: [0.0; 2],
                streaks: [0.0; 2],
                step,
                most,
            }
        };
        let links = network.link_ixs().map(terms).collect();
        Self {
            links,
            scale,
            quantum: task.quantum,
            stiffness: tuning::SOFT,
            volume: 0.0,
            margin: tuning::MARGIN,
        }
    }

    /// What a unit of load costs on one of a link's hops.
    pub fn rate(&self, link: LinkIx) -> f64 {
        self.links[link.index()].rate
    }

    /// Gives a link this room, in bit/s, and the prices that go with it.
    pub fn show(&self, link: LinkIx, price: &mut LinkPrice, room: Option<u64>) {
        let (terms, slope) = (&self.links[link.index()], self.slope(link));
        price.room = room.map(|room| (room - room % self.quantum) as f64 * self.scale);
        let has_spare = price.room > Some(terms.least + terms.step / 2.0);
        for (way, hop) in price.hops.iter_mut().enumerate().take(terms.ways) {
            hop.is_open = room.is_some();
            hop.base = terms.rate * (self.volume + if has_spare { tuning::IDLE_CREDIT } else { 0.0 });
            hop.slope = if hop.is_open { slope } else { 0.0 };
            hop.knee = price.room.unwrap_or(0.0).max(terms.fixed[way]) - terms.multipliers[way] / slope;
        }
    }

    /// Makes a link's room a wall: load within it pays the present price, and any beyond it more than
    /// any detour. Showing the link takes the wall down.
    pub fn harden(&self, link: LinkIx, price: &mut LinkPrice) {
        let terms = &self.links[link.index()];
        for (hop, fixed) in price
            .hops
            .iter_mut()
            .zip(terms.fixed)
            .filter(|(hop, _)| hop.is_open && hop.slope < 2.0 * self.slope(link))
        {
            hop.base = hop.after(0.0);
            (hop.knee, hop.slope) = (price.room.unwrap_or(0.0).max(fixed), tuning::WALL * self.slope(link));
        }
    }

    /// What a link adds to the cost of its cables. Idle room beyond its first cables earns some of
    /// its cost back, since it is a step toward one cable less.
    pub fn energy(&self, link: LinkIx, price: &LinkPrice) -> f64 {
        let (terms, slope) = (&self.links[link.index()], self.slope(link));
        let Some(room) = price.room else { return 0.0 };
        let has_spare = room > terms.least + terms.step / 2.0;
        let hops = (0..terms.ways).map(|way| {
            let (load, shift) = (price.hops[way].load, terms.multipliers[way] / slope);
            let over = (load - room.max(terms.fixed[way]) + shift).max(0.0);
            let idle = if has_spare { room - load.max(terms.least) } else { 0.0 };
            terms.rate * (self.volume * load - tuning::IDLE_CREDIT * idle)
                + slope / 2.0 * (over * over - shift * shift)
        });
        hops.sum()
    }

    /// About how many cables more would suit an open link's load, and its energy and their cost then.
    pub fn best_size(&self, link: LinkIx, price: &LinkPrice) -> (i32, f64) {
        let terms = &self.links[link.index()];
        let mut best = (0, self.energy(link, price));
        for change in [1, -1] {
            while let more = f64::from(best.0 + change) * terms.step
                && let Some(room) = price.room.map(|room| room + more)
                && (terms.least - terms.step / 2.0..terms.most + terms.step / 2.0).contains(&room)
                && let cost = more * terms.rate * terms.ways as f64
                && let energy = cost + self.energy(link, &LinkPrice { room: Some(room), ..*price })
                && energy < best.1
            {
                best = (best.0 + change, energy);
            }
        }
        best
    }

    /// By how many cables a hop is overloaded. Negative if it has room to spare.
    pub fn overload(&self, hop: Hop, price: &LinkPrice) -> f64 {
        let (terms, load) = (&self.links[hop.link().index()], price.hops[way(hop)].load);
        let Some(room) = price.room else { return f64::NEG_INFINITY };
        (load - room.max(terms.fixed[way(hop)])) / terms.cable - tuning::ROUNDING
    }

    /// Takes a multiplier step. A slight overload would take too long to tell by its size, so each update
    /// that it has lasted adds `nudge`. The link has to be shown again.
    pub fn update(&mut self, link: LinkIx, price: &LinkPrice, nudge: f64) {
        for (way, hop) in link.hops().into_iter().enumerate() {
            let (over, terms) = (self.overload(hop, price), &mut self.links[link.index()]);
            terms.streaks[way] = if over > 0.0 { terms.streaks[way] + 1.0 } else { 0.0 };
            let rise =
                tuning::PRICE_STEP * 2.0 * self.stiffness * (over + self.margin) + nudge * terms.streaks[way];
            terms.multipliers[way] =
                (terms.multipliers[way] + rise * terms.rate).clamp(0.0, tuning::MOST_MULTIPLIER * terms.rate);
        }
    }

    fn slope(&self, link: LinkIx) -> f64 {
        let terms = &self.links[link.index()];
        2.0 * self.stiffness * terms.rate / terms.cable
    }
}

/// 0 for a link's forward hop, and 1 for the other.
pub(super) fn way(hop: Hop) -> usize {
    hop.index() & 1
}
