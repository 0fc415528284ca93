//! Moves one LSP to the cheapest of its known routes, at the tolls and fines in force.

use super::choices::{Choices, Pick, SET_SIZE, UNPLACED};
use super::traffic::{Lane, Traffic};
use super::tuning;
use crate::model::Hop;

#[derive(Clone, Default)]
pub(super) struct Rerouter {
    /// The running sum of prices along all known hops of the LSP in hand.
    sums: Vec<f64>,
    risks: Vec<u32>,
}

/// What hops cost one LSP, per bit/s.
#[derive(Clone, Copy)]
pub(super) struct Tariff {
    bandwidth: f64,
    per_bit: f64,
    /// Added to the fine of every hop.
    surcharge: f64,
    /// A fine is paid on `scale · (offset - free)`, with `free` no less than `floor`. That is the
    /// share of the LSP that does not fit, or in a melt the mean overload as the LSP is added.
    scale: f64,
    offset: f64,
    floor: f64,
}

/// The cheapest pick so far.
struct Contest {
    cost: f64,
    pick: Pick,
    /// What any pick but `home` pays.
    fee: f64,
    home: Pick,
}

impl Tariff {
    pub fn new(traffic: &Traffic, bandwidth: u64, surcharge: f64) -> Self {
        let (bandwidth, per_bit) = (bandwidth as f64, 1.0 / bandwidth.max(1) as f64);
        let (scale, offset, floor) = if traffic.is_molten {
            (1.0, bandwidth / 2.0, f64::NEG_INFINITY)
        } else {
            (per_bit, bandwidth, 0.0)
        };
        Self { bandwidth, per_bit, surcharge, scale, offset, floor }
    }

    /// The price of a hop for a path that reserves all its bandwidth there.
    pub fn in_full(&self, lane: &Lane) -> f64 {
        lane.toll + self.fine(lane, lane.free)
    }

    /// The price of a hop for a shared backup, of which `slack` is reserved already. Even that is
    /// not free, since another backup could have used it.
    pub fn shared(&self, lane: &Lane, slack: f64) -> f64 {
        let added = (self.bandwidth - slack).max(0.0) * self.per_bit;
        let least = tuning::SHARED_TOLL;
        lane.toll * if lane.is_closed() { 1.0 } else { least + (1.0 - least) * added }
            + self.fine(lane, lane.free + slack)
    }

    fn fine(&self, lane: &Lane, free: f64) -> f64 {
        // Comparisons compile to single instructions, which `clamp` with its care for NaN does not.
        let over = self.offset - if free > self.floor { free } else { self.floor };
        (lane.fine + self.surcharge) * self.scale * if over > 0.0 { over } else { 0.0 }
    }
}

impl Contest {
    fn enter(&mut self, pick: Pick, cost: f64) {
        let cost = if pick == self.home { cost } else { cost + self.fee };
        if cost < self.cost {
            (self.cost, self.pick) = (cost, pick);
        }
    }
}

impl Rerouter {
    /// Returns whether the LSP ends on a route that is open and meets its standard.
    pub fn reroute(&mut self, traffic: &mut Traffic, lsp: usize, surcharge: f64) -> bool {
        let (task, Choices { now, home, .. }) = (traffic.task, &traffic.lsps[lsp]);
        let (now, home, bandwidth) = (*now, *home, task.requests[lsp].demand.bandwidth);
        let tariff = Tariff::new(traffic, bandwidth, surcharge);
        let fee = task.churn.per_move * tariff.per_bit / (task.usual_rate * tuning::DETOUR_WORTH);
        let fee = if home == UNPLACED { 0.0 } else { fee.min(tuning::MOST_FEE) };
        let mut contest = Contest { cost: Lane::CLOSED, pick: now, fee, home };
        if traffic.ledger.sharing().is_some() {
            traffic.book::<false>(lsp);
            self.among_shared(traffic, lsp, tariff, &mut contest);
            traffic.settle(lsp, contest.pick);
        } else {
            Self::lift(traffic, lsp, bandwidth);
            self.among_dedicated(traffic, lsp, tariff, &mut contest);
            Self::lift(traffic, lsp, 0);
            traffic.put(lsp, contest.pick);
        }
        contest.cost < Lane::CLOSED
    }

    /// Shows the hops of an LSP with so much of their load gone. Most LSPs stay where they are,
    /// and this is far cheaper than taking them off the books.
    fn lift(traffic: &mut Traffic, lsp: usize, bandwidth: u64) {
        let choices = &traffic.lsps[lsp];
        for path in choices.paths(choices.now) {
            for &hop in path {
                let lane = &mut traffic.lanes[hop.index()];
                lane.free = lane.free_at(traffic.ledger.load(hop) - bandwidth);
            }
        }
    }

    fn price_paths(&mut self, traffic: &mut Traffic, lsp: usize, tariff: Tariff) -> [f64; SET_SIZE] {
        let (choices, lanes) = (&traffic.lsps[lsp], &traffic.lanes[..]);
        let mut sum = 0.0;
        self.sums.clear();
        self.sums.push(sum);
        self.sums.extend(choices.hops().iter().map(|hop| {
            sum += tariff.in_full(&lanes[hop.index()]);
            sum
        }));
        traffic.work += 60 + choices.hops().len() as u64;
        let mut costs = [Lane::CLOSED; SET_SIZE];
        for (cost, span) in costs.iter_mut().zip(choices.spans()) {
            *cost = self.sums[span.end] - self.sums[span.start];
        }
        costs
    }

    fn among_dedicated(&mut self, traffic: &mut Traffic, lsp: usize, tariff: Tariff, contest: &mut Contest) {
        let costs = self.price_paths(traffic, lsp, tariff);
        let choices = &traffic.lsps[lsp];
        let cost = |[a, b]: Pick| costs[usize::from(a)] + if a == b { 0.0 } else { costs[usize::from(b)] };
        for (pick, favour) in [(choices.now, tuning::LEAST_GAIN), (choices.home, 0.0)] {
            if choices.allows(pick) {
                contest.enter(pick, cost(pick) * (1.0 - favour));
            }
        }
        for path in 0..choices.spans().len() as u8 {
            // The cheaper path of a better pair costs less than half of the best so far.
            let least = costs[usize::from(path)] * if choices.allows([path; 2]) { 1.0 } else { 2.0 };
            if least + contest.fee < contest.cost {
                choices.partners(path).for_each(|other| contest.enter([path, other], cost([path, other])));
            }
        }
        if contest.pick != choices.now && !choices.may_lead(contest.pick[0]) {
            contest.pick.reverse();
        }
    }

    /// What a shared backup costs depends on its active path, so only a few of those are tried.
    fn among_shared(&mut self, traffic: &mut Traffic, lsp: usize, tariff: Tariff, contest: &mut Contest) {
        let costs = self.price_paths(traffic, lsp, tariff);
        let Traffic { lsps, lanes, ledger, work, .. } = traffic;
        let choices = &lsps[lsp];
        let is_open = |path: u8| costs.get(usize::from(path)).is_some_and(|&cost| cost < Lane::CLOSED);
        let mut order: [u8; SET_SIZE] = std::array::from_fn(|path| path as u8);
        let order = &mut order[..choices.spans().len()];
        order.sort_unstable_by(|&a, &b| costs[usize::from(a)].total_cmp(&costs[usize::from(b)]));
        let usual = [choices.now[0], choices.home[0]];
        let others = order.iter().copied().filter(|&path| {
            !usual.contains(&path) && choices.may_lead(path) && choices.partners(path).any(is_open)
        });
        let usual = usual.into_iter().take(if usual[0] == usual[1] { 1 } else { 2 });
        let actives = usual.chain(others.take(tuning::ACTIVES_TRIED));
        for active in actives.filter(|&path| is_open(path) && choices.may_lead(path)) {
            self.risks.clear();
            ledger.list_risks(choices.path(active), &mut self.risks);
            let price =
                |hop: &Hop| tariff.shared(&lanes[hop.index()], ledger.backup_slack(*hop, &self.risks) as f64);
            for backup in choices.partners(active).filter(|&path| is_open(path)) {
                let (pick, own) = ([active, backup], costs[usize::from(active)]);
                let mut hops = choices.paths(pick)[1].iter();
                let cost = hops.try_fold(own, |sum, hop| {
                    *work += 6 + self.risks.len() as u64;
                    (sum < contest.cost / (1.0 - tuning::LEAST_GAIN)).then(|| sum + price(hop))
                });
                if let Some(cost) = cost {
                    contest.enter(
                        pick,
                        if pick == choices.now { cost * (1.0 - tuning::LEAST_GAIN) } else { cost },
                    );
                }
            }
        }
    }
}
