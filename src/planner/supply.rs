//! Which cables are on, what they carry and what they cost.

mod fit;

use std::sync::Arc;

pub(crate) use fit::Freedom;

use crate::model::{LinkIx, LinkState, Network, Plan, Ratio};

/// A choice of cables, with running totals.
#[derive(Clone)]
pub(crate) struct Supply {
    network: Arc<Network>,
    bundles: Vec<Bundle>,
    /// By power group, its cables that are on.
    group_cables: Vec<u32>,
    cost: u64,
}

#[derive(Clone, Default)]
struct Bundle {
    cables: Vec<Member>,
    alpha: Option<Ratio>,
    margin: Option<Margin>,
    /// The capacity that it must have whatever else is asked of it.
    least: Option<u64>,
    /// The cables that it must have on.
    floor: u32,
    /// The cables that are not broken, and their capacity.
    working: u32,
    full: u64,
    /// Of the cables that are on and not broken: their number and capacity.
    count: u32,
    capacity: u64,
    room: Option<u64>,
    most: Option<u64>,
    unit_price: f64,
}

/// A share of a link's room that is left empty for as long as a cable sleeps.
#[derive(Clone, Copy)]
struct Margin {
    /// What is left of α.
    alpha: Ratio,
    /// A load that is in the margin already may stay on the capacity that it has.
    load: u64,
    capacity: u64,
}

#[derive(Clone, Copy, Default)]
struct Member {
    on: bool,
    broken: bool,
    /// It is pinned, it must stay on to report a recovery, or all cables are held awake.
    held: bool,
}

impl Supply {
    /// The cables as `plan` commands them.
    pub fn new(plan: &Plan) -> Self {
        let network = plan.network.clone();
        let mut supply = Self {
            bundles: vec![Bundle::default(); network.links().len()],
            group_cables: vec![0; network.power_groups().len()],
            cost: 0,
            network,
        };
        for link in supply.network.link_ixs() {
            supply.bundles[link.index()].cables = vec![Member::default(); plan.link(link).cables.len()];
            supply.refresh(plan, link);
            for (n, cable) in plan.link(link).cables.iter().enumerate().filter(|(_, cable)| cable.on) {
                supply.set(link, n, cable.on);
            }
        }
        supply
    }

    /// Takes in a link's faults and its drain from `plan`. Cables that must be on are put on.
    pub fn refresh(&mut self, plan: &Plan, link: LinkIx) {
        let (spec, state) = (plan.network().link(link), plan.link(link));
        let alpha = plan.policy().utilization_of(spec);
        let (mut count, mut capacity, mut cost) = (0, 0, 0);
        let works = state.state == LinkState::Up;
        self.bundles[link.index()].alpha = (works && !state.drained).then_some(alpha);
        for (n, cable) in state.cables.iter().enumerate() {
            let on = self.is_on(link, n);
            self.set(link, n, false);
            let held = spec.cables[n].pinned
                || plan.network().shares_port(link, n)
                || plan.network().is_rigid(link)
                || cable.is_broken()
                || plan.holds_all_awake()
                || (cable.on && !works);
            self.bundles[link.index()].cables[n] = Member { on: false, broken: cable.is_broken(), held };
            self.set(link, n, on || held);
            if !cable.is_broken() {
                count += 1;
                capacity += spec.cables[n].capacity.0;
                cost += self.network.cable_cost(link, n);
            }
        }
        (self.bundles[link.index()].full, self.bundles[link.index()].floor) = (capacity, spec.floor);
        let most = self.usable(link, count, capacity);
        let room = self.usable(link, self.count(link), self.capacity(link));
        let bundle = &mut self.bundles[link.index()];
        (bundle.most, bundle.room, bundle.working) = (most, room, count);
        bundle.unit_price = cost as f64 / most.unwrap_or(0).max(1) as f64;
    }

    /// Has a link keep so much more room than its load, unless that takes a wake for the load that
    /// it has now.
    pub fn keep_margin(&mut self, link: LinkIx, margin: Ratio, load: u64) {
        let bundle = &mut self.bundles[link.index()];
        bundle.margin = bundle.alpha.map(|alpha| Margin {
            alpha: Ratio((alpha.0 * Ratio::ONE.0 / (Ratio::ONE.0 + margin.0)).max(1)),
            load: if Some(load) <= bundle.room { load } else { 0 },
            capacity: bundle.capacity,
        });
        self.bundles[link.index()].room = self.usable(link, self.count(link), self.capacity(link));
    }

    /// Has [`Self::fit`] keep a link open with this capacity, or with all that it has.
    pub fn keep_open(&mut self, link: LinkIx, capacity: u64) {
        let bundle = &mut self.bundles[link.index()];
        bundle.least = (bundle.full > 0).then(|| capacity.min(bundle.full));
    }

    /// Has [`Self::fit`] keep so many of a link's cables on, and those that are held, in place of
    /// what the plan's own rules asked for.
    pub fn require(&mut self, link: LinkIx, floor: u32, is_held: impl Fn(usize) -> bool) {
        let bundle = &mut self.bundles[link.index()];
        bundle.floor = floor;
        bundle.cables.iter_mut().enumerate().for_each(|(n, cable)| cable.held = is_held(n));
    }

    /// Turns one cable on or off, whatever the link's rules say. [`Self::fit`] minds them.
    pub fn set(&mut self, link: LinkIx, cable: usize, on: bool) {
        let bundle = &mut self.bundles[link.index()];
        if std::mem::replace(&mut bundle.cables[cable].on, on) == on {
            return;
        }
        let mut cost = self.network.cable_cost(link, cable);
        for &group in self.network.groups_of(link, cable) {
            let cables = &mut self.group_cables[group as usize];
            *cables = if on { *cables + 1 } else { *cables - 1 };
            if *cables == u32::from(on) {
                cost += self.network.group_cost(group);
            }
        }
        self.cost = if on { self.cost + cost } else { self.cost - cost };
        if !bundle.cables[cable].broken {
            let capacity = self.network.link(link).cables[cable].capacity.0;
            bundle.count = if on { bundle.count + 1 } else { bundle.count - 1 };
            bundle.capacity = if on { bundle.capacity + capacity } else { bundle.capacity - capacity };
            self.bundles[link.index()].room = self.usable(link, self.count(link), self.capacity(link));
        }
    }

    pub fn is_on(&self, link: LinkIx, cable: usize) -> bool {
        self.bundles[link.index()].cables[cable].on
    }

    /// Whether a cable has to stay on whatever the load.
    pub fn is_held(&self, link: LinkIx, cable: usize) -> bool {
        self.bundles[link.index()].cables[cable].held
    }

    /// A cable's own cost, and its part of that of its power groups if it is on beside those
    /// that are on now.
    pub fn share(&self, link: LinkIx, cable: usize) -> f64 {
        let parts = self.network.groups_of(link, cable).iter().map(|&group| {
            let sharers = self.group_cables[group as usize] + u32::from(!self.is_on(link, cable));
            self.network.group_cost(group) as f64 / f64::from(sharers)
        });
        self.network.cable_cost(link, cable) as f64 + parts.sum::<f64>()
    }

    /// The objective: milliwatts, or cables.
    pub fn cost(&self) -> u64 {
        self.cost
    }

    /// How many of a link's cables are on and not broken.
    pub fn count(&self, link: LinkIx) -> u32 {
        self.bundles[link.index()].count
    }

    /// Their capacity.
    pub fn capacity(&self, link: LinkIx) -> u64 {
        self.bundles[link.index()].capacity
    }

    /// What may be reserved each way with the cables now on, or `None` if the link takes no path.
    pub fn room(&self, link: LinkIx) -> Option<u64> {
        self.bundles[link.index()].room
    }

    /// The room with every working cable on, or `None` if the link is failed, drained or empty.
    pub fn most(&self, link: LinkIx) -> Option<u64> {
        self.bundles[link.index()].most
    }

    /// What a bit/s of room costs on a link, on average over its working cables.
    pub fn unit_price(&self, link: LinkIx) -> f64 {
        self.bundles[link.index()].unit_price
    }

    /// The least capacity whose room holds `load`.
    pub fn capacity_for(&self, link: LinkIx, load: u64) -> u64 {
        let bundle = &self.bundles[link.index()];
        let plain = bundle.alpha.unwrap_or(Ratio::ONE).least_whole(load);
        bundle.margin.map_or(plain, |margin| {
            let enough =
                if (1..=margin.load).contains(&load) { margin.capacity } else { bundle.full.max(plain) };
            margin.alpha.least_whole(load).min(enough)
        })
    }

    fn usable(&self, link: LinkIx, count: u32, capacity: u64) -> Option<u64> {
        let bundle = &self.bundles[link.index()];
        let alpha = bundle.alpha.filter(|_| capacity > 0 && count >= self.network.link(link).min_links)?;
        Some(match bundle.margin.filter(|_| capacity < bundle.full) {
            None => alpha.of(capacity),
            Some(margin) if capacity < margin.capacity => margin.alpha.of(capacity),
            Some(margin) => margin.alpha.of(capacity).max(margin.load),
        })
    }
}
