//! One link's subproblem in ADMM. Room is counted in the link's mean cables, and cost in their mean cost.
//! Cables that are small beside the LSPs are counted several to one.

use crate::model::{LinkIx, limits};
use crate::planner::Freedom;
use crate::planner::search::cables::Cables;
use crate::planner::search::traffic::Traffic;
use crate::planner::search::tuning;

pub(super) struct Subproblem {
    pub link: LinkIx,
    /// The room of one such cable, in bit/s.
    cable: f64,
    quantum: u64,
    /// How many levels it may jump.
    reach: usize,
    /// The cheapest ways to give it more and more room, and the one in force.
    levels: Vec<Level>,
    pub level: usize,
    /// The multiplier of each direction.
    prices: [f64; 2],
}

#[derive(Clone, Copy)]
struct Level {
    /// In bit/s, or `None` if the link is closed.
    room: Option<u64>,
    cost: f64,
}

impl Subproblem {
    /// Power groups are costed as they stand on the other links.
    pub fn new(link: LinkIx, cables: &mut Cables, traffic: &mut Traffic) -> Self {
        let (mark, now, count) = (cables.mark(), cables.supply.room(link), cables.positions(link).len());
        let mean = cables.supply.most(link).unwrap_or(0).max(1) as f64 / count as f64;
        let cable = mean.max(tuning::LSPS_PER_CABLE * traffic.task.mean_bandwidth);
        let reach = (tuning::REACH * cable / mean).min(count as f64).ceil() as usize;
        let unit = cables.supply.unit_price(link) * cable;
        let unit = if unit > 0.0 { unit } else { traffic.task.unit };
        let ample = 2.0 * now.unwrap_or(0) as f64 + tuning::HEADROOM * cable;
        cables.fit(link, None, Freedom::Both);
        // Equal cables need no knapsack: they wake one by one, those that are on at the start first.
        let mut asleep: Vec<usize> =
            cables.positions(link).filter(|&n| !cables.supply.is_on(link, n)).collect();
        asleep.sort_by_key(|&n| traffic.task.start.link(link).cables[n].on);
        let mut levels: Vec<Level> = Vec::new();
        loop {
            let room = cables.supply.room(link);
            if levels.last().is_none_or(|last| last.room < room) {
                levels.push(Level { room, cost: cables.cost() / unit });
            }
            if room.unwrap_or(0) as f64 > ample
                || !cables.can_raise(link)
                || levels.len() > tuning::LEVELS_PER_CABLE * count
            {
                break;
            }
            traffic.work += 100;
            if traffic.task.is_mixed(link) {
                cables.fit(link, Some(room.map_or(0, |room| room + 1)), Freedom::Both);
                traffic.work += 100 * count as u64;
            } else if let Some(next) = asleep.pop() {
                cables.flip(link, next);
            }
        }
        cables.undo_to(mark);
        let level = levels.iter().position(|level| level.room >= now).unwrap_or(levels.len() - 1);
        Self { link, cable, quantum: traffic.task.quantum, reach, levels, level, prices: [0.0; 2] }
    }

    /// In bit/s, or `None` if the link is closed at that level.
    pub fn room_at(&self, level: usize) -> Option<u64> {
        self.levels[level].room
    }

    /// The nearby level that costs least, overload included.
    pub fn best_level(&self, traffic: &Traffic, cooled: f64) -> usize {
        let (loads, stiffness) = (self.loads(traffic), self.stiffness(traffic, cooled));
        let cost = |&level: &usize| {
            let over =
                |way: usize| (loads[way] + self.prices[way] / stiffness - self.cables_at(level)).max(0.0);
            tuning::CABLE_SHARE * self.levels[level].cost
                + stiffness / 2.0 * (over(0).powi(2) + over(1).powi(2))
        };
        let lowest = self.level.saturating_sub(if cooled < tuning::SETTLING { self.reach } else { 0 });
        let nearby = lowest..self.levels.len().min(self.level + self.reach + 1);
        nearby.min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(self.level)
    }

    /// Updates the multipliers, and shows routing the quadratic price that they stand for: a
    /// multiplier acts as so much less room.
    pub fn reprice(&mut self, traffic: &mut Traffic, cooled: f64) {
        let (loads, room, stiffness) =
            (self.loads(traffic), self.cables_at(self.level), self.stiffness(traffic, cooled));
        let (toll, hops) = (traffic.task.toll(self.link), traffic.task.network().hops(self.link));
        let ways = hops.clone().count() as f64;
        for ((hop, load), price) in hops.zip(loads).zip(&mut self.prices) {
            let nudge = if load > room { tuning::NUDGE * (cooled + f64::from(room == 0.0)) } else { 0.0 };
            *price = (*price + tuning::PRICE_STEP * stiffness * (load - room) + nudge)
                .clamp(0.0, tuning::MOST_PENALTY);
            let state = &mut traffic.states[hop.index()];
            state.toll = toll * (1.0 - tuning::CABLE_SHARE);
            state.penalty = toll * ways * stiffness / self.cable;
            state.room = ((room - *price / stiffness) * self.cable).max(-(limits::RATE.0 as f64)) as i64;
            state.free = state.free_at(traffic.ledger.load(hop));
        }
    }

    /// The price of a squared cable of overload, twice over.
    fn stiffness(&self, traffic: &Traffic, cooled: f64) -> f64 {
        let softness = if traffic.task.network().link(self.link).one_way { 1.0 } else { tuning::DUPLEX };
        softness * tuning::SOFT * (tuning::STIFF / tuning::SOFT).powf(cooled)
    }

    /// Room that no sum of bandwidths can fill does not count, or ADMM would rely on it.
    fn cables_at(&self, level: usize) -> f64 {
        let room = self.room_at(level).unwrap_or(0);
        (room - room % self.quantum) as f64 / self.cable
    }

    fn loads(&self, traffic: &Traffic) -> [f64; 2] {
        self.link.hops().map(|hop| traffic.ledger.load(hop) as f64 / self.cable)
    }
}
