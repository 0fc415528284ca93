//! Moves one LSP to the cheapest of its known routes, at the tolls and penalties in force.

use super::pool::{PathPool, Pick, SET_SIZE, UNPLACED};
use super::traffic::{HopState, Traffic};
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
pub(super) struct Pricing {
    bandwidth: f64,
    per_bit: f64,
    /// Added to the penalty of every hop.
    surcharge: f64,
    /// A penalty is paid on `scale · (offset - free)`, with `free` no less than `floor`. That is the
    /// share of the LSP that does not fit, or in ADMM the mean overload as the LSP is added.
    scale: f64,
    offset: f64,
    floor: f64,
}

/// The cheapest pick so far.
struct Cheapest {
    cost: f64,
    pick: Pick,
    /// What any pick but `initial` pays.
    fee: f64,
    initial: Pick,
}

impl Pricing {
    pub fn new(traffic: &Traffic, bandwidth: u64, surcharge: f64) -> Self {
        let (bandwidth, per_bit) = (bandwidth as f64, 1.0 / bandwidth.max(1) as f64);
        let (scale, offset, floor) = if traffic.is_quadratic {
            (1.0, bandwidth / 2.0, f64::NEG_INFINITY)
        } else {
            (per_bit, bandwidth, 0.0)
        };
        Self { bandwidth, per_bit, surcharge, scale, offset, floor }
    }

    /// The price of a hop for a path that reserves all its bandwidth there.
    pub fn in_full(&self, state: &HopState) -> f64 {
        state.toll + self.penalty(state, state.free)
    }

    /// The price of a hop for a shared backup, of which `slack` is reserved already. Even that is
    /// not free, since another backup could have used it.
    pub fn shared(&self, state: &HopState, slack: f64) -> f64 {
        let added = (self.bandwidth - slack).max(0.0) * self.per_bit;
        let least = tuning::SHARED_TOLL;
        state.toll * if state.is_closed() { 1.0 } else { least + (1.0 - least) * added }
            + self.penalty(state, state.free + slack)
    }

    fn penalty(&self, state: &HopState, free: f64) -> f64 {
        // Comparisons compile to single instructions, which `clamp` with its care for NaN does not.
        let over = self.offset - if free > self.floor { free } else { self.floor };
        (state.penalty + self.surcharge) * self.scale * if over > 0.0 { over } else { 0.0 }
    }
}

impl Cheapest {
    fn enter(&mut self, pick: Pick, cost: f64) {
        let cost = if pick == self.initial { cost } else { cost + self.fee };
        if cost < self.cost {
            (self.cost, self.pick) = (cost, pick);
        }
    }
}

impl Rerouter {
    /// Returns whether the LSP ends on a route that is open and meets its standard.
    pub fn reroute(&mut self, traffic: &mut Traffic, lsp: usize, surcharge: f64) -> bool {
        let (task, PathPool { now, initial, .. }) = (traffic.task, &traffic.lsps[lsp]);
        let (now, initial, bandwidth) = (*now, *initial, task.requests[lsp].demand.bandwidth);
        let pricing = Pricing::new(traffic, bandwidth, surcharge);
        let fee = task.churn.per_move * pricing.per_bit / (task.usual_rate * tuning::DETOUR_WORTH);
        let fee = if initial == UNPLACED { 0.0 } else { fee.min(tuning::MOST_FEE) };
        let mut cheapest = Cheapest { cost: HopState::CLOSED, pick: now, fee, initial };
        if traffic.ledger.sharing().is_some() {
            traffic.book::<false>(lsp);
            self.among_shared(traffic, lsp, pricing, &mut cheapest);
            traffic.settle(lsp, cheapest.pick);
        } else {
            Self::lift(traffic, lsp, bandwidth);
            self.among_dedicated(traffic, lsp, pricing, &mut cheapest);
            Self::lift(traffic, lsp, 0);
            traffic.put(lsp, cheapest.pick);
        }
        cheapest.cost < HopState::CLOSED
    }

    /// Shows the hops of an LSP with so much of their load gone. Most LSPs stay where they are,
    /// and this is far cheaper than taking them off the books.
    fn lift(traffic: &mut Traffic, lsp: usize, bandwidth: u64) {
        let pool = &traffic.lsps[lsp];
        for path in pool.paths(pool.now) {
            for &hop in path {
                let state = &mut traffic.states[hop.index()];
                state.free = state.free_at(traffic.ledger.load(hop) - bandwidth);
            }
        }
    }

    fn price_paths(&mut self, traffic: &mut Traffic, lsp: usize, pricing: Pricing) -> [f64; SET_SIZE] {
        let (pool, states) = (&traffic.lsps[lsp], &traffic.states[..]);
        let mut sum = 0.0;
        self.sums.clear();
        self.sums.push(sum);
        self.sums.extend(pool.hops().iter().map(|hop| {
            sum += pricing.in_full(&states[hop.index()]);
            sum
        }));
        traffic.work += 60 + pool.hops().len() as u64;
        let mut costs = [HopState::CLOSED; SET_SIZE];
        for (cost, span) in costs.iter_mut().zip(pool.spans()) {
            *cost = self.sums[span.end] - self.sums[span.start];
        }
        costs
    }

    fn among_dedicated(
        &mut self,
        traffic: &mut Traffic,
        lsp: usize,
        pricing: Pricing,
        cheapest: &mut Cheapest,
    ) {
        let costs = self.price_paths(traffic, lsp, pricing);
        let pool = &traffic.lsps[lsp];
        let cost = |[a, b]: Pick| costs[usize::from(a)] + if a == b { 0.0 } else { costs[usize::from(b)] };
        for (pick, favour) in [(pool.now, tuning::LEAST_GAIN), (pool.initial, 0.0)] {
            if pool.allows(pick) {
                cheapest.enter(pick, cost(pick) * (1.0 - favour));
            }
        }
        for path in 0..pool.spans().len() as u8 {
            // The cheaper path of a better pair costs less than half of the best so far.
            let least = costs[usize::from(path)] * if pool.allows([path; 2]) { 1.0 } else { 2.0 };
            if least + cheapest.fee < cheapest.cost {
                pool.partners(path).for_each(|other| cheapest.enter([path, other], cost([path, other])));
            }
        }
        if cheapest.pick != pool.now && !pool.may_lead(cheapest.pick[0]) {
            cheapest.pick.reverse();
        }
    }

    /// What a shared backup costs depends on its active path, so only a few of those are tried.
    fn among_shared(&mut self, traffic: &mut Traffic, lsp: usize, pricing: Pricing, cheapest: &mut Cheapest) {
        let costs = self.price_paths(traffic, lsp, pricing);
        let Traffic { lsps, states, ledger, work, .. } = traffic;
        let pool = &lsps[lsp];
        let is_open = |path: u8| costs.get(usize::from(path)).is_some_and(|&cost| cost < HopState::CLOSED);
        let mut order: [u8; SET_SIZE] = std::array::from_fn(|path| path as u8);
        let order = &mut order[..pool.spans().len()];
        order.sort_unstable_by(|&a, &b| costs[usize::from(a)].total_cmp(&costs[usize::from(b)]));
        let usual = [pool.now[0], pool.initial[0]];
        let others = order.iter().copied().filter(|&path| {
            !usual.contains(&path) && pool.may_lead(path) && pool.partners(path).any(is_open)
        });
        let usual = usual.into_iter().take(if usual[0] == usual[1] { 1 } else { 2 });
        let actives = usual.chain(others.take(tuning::ACTIVES_TRIED));
        for active in actives.filter(|&path| is_open(path) && pool.may_lead(path)) {
            self.risks.clear();
            ledger.list_risks(pool.path(active), &mut self.risks);
            let price = |hop: &Hop| {
                pricing.shared(&states[hop.index()], ledger.backup_slack(*hop, &self.risks) as f64)
            };
            for backup in pool.partners(active).filter(|&path| is_open(path)) {
                let (pick, own) = ([active, backup], costs[usize::from(active)]);
                let mut hops = pool.paths(pick)[1].iter();
                let cost = hops.try_fold(own, |sum, hop| {
                    *work += 6 + self.risks.len() as u64;
                    (sum < cheapest.cost / (1.0 - tuning::LEAST_GAIN)).then(|| sum + price(hop))
                });
                if let Some(cost) = cost {
                    cheapest
                        .enter(pick, if pick == pool.now { cost * (1.0 - tuning::LEAST_GAIN) } else { cost });
                }
            }
        }
    }
}
