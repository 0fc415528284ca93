//! The totals of a plan.

use super::delay::AddedDelay;
use super::{CableState, LinkIx, LinkState, LspPlan, Micros, Network, Plan};

/// What a plan minimises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// The count of cables on, since some cable gives no wattage.
    #[default]
    Cables,
    /// The draw of the cables and power groups that are on.
    Watts,
}

/// The totals of a plan. Costs are in cables or milliwatts, as `objective` says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Cables commanded on, waking and failed ones included.
    pub cables_on: u32,
    /// All cables.
    pub cables_total: u32,
    /// Cables told to wake and not yet confirmed up.
    pub cables_waking: u32,
    /// Cables told to sleep and not yet confirmed asleep. `cables_on` and `cost` leave them out.
    pub cables_sleeping: u32,
    /// Cables that are failed or recovering.
    pub cables_failed: u32,
    /// What the costs count.
    pub objective: Objective,
    /// The cost of this plan.
    pub cost: u64,
    /// The cost with every cable on.
    pub cost_all_on: u64,
    /// A proven cost below which no plan for these inputs can go.
    pub lower_bound: Option<u64>,
    /// All LSPs.
    pub lsps_total: u32,
    /// LSPs with no path.
    pub lsps_unplaced: u32,
    /// LSPs that have a path but less protection than they asked for.
    pub lsps_exposed: u32,
    /// LSPs that are unplaced or have less than the topology allows them.
    pub lsps_short: u32,
    /// LSPs whose latest command awaits confirmation.
    pub lsps_moving: u32,
    /// LSPs that are carried over their latency limit, or whose active path is over the stretch limit.
    pub lsps_late: u32,
    /// LSPs whose command is overdue.
    pub lsps_overdue: u32,
    /// Cables of working links whose command is overdue.
    pub cables_overdue: u32,
    /// LSPs whose paths belong to someone else.
    pub lsps_fixed: u32,
    /// Links that follow their measured load.
    pub links_measured: u32,
    /// Those that work and keep every cable on for want of measurements.
    pub links_stale: u32,
    /// By how much active paths are slower than the shortest paths of the whole topology, in the mean
    /// by traffic. Fixed LSPs are left out. It is absent unless every link has a latency.
    pub mean_added_delay: Option<Micros>,
    /// The same for the LSP that is worst off.
    pub worst_added_delay: Option<Micros>,
    pub(crate) delay: AddedDelay,
    pub(crate) links_overloaded: u32,
}

impl Objective {
    /// A cost in the unit that people read: cables, or watts.
    pub fn value(self, cost: u64) -> f64 {
        match self {
            Self::Cables => cost as f64,
            Self::Watts => cost as f64 / 1e3,
        }
    }

    /// The name of that unit.
    pub fn unit(self) -> &'static str {
        match self {
            Self::Cables => "cables",
            Self::Watts => "W",
        }
    }
}

impl Summary {
    /// The share of the all-on cost that the plan saves, from 0 to 1.
    pub fn saving(&self) -> f64 {
        1.0 - (self.cost as f64 / self.cost_all_on as f64).min(1.0)
    }

    pub(super) fn of(plan: &Plan) -> Self {
        Self::default().after(&Plan::default(), plan)
    }

    /// The summary of `new`, given that this is the summary of `old`.
    pub(crate) fn after(mut self, old: &Plan, new: &Plan) -> Self {
        let (network, is_reshaped) = (new.network(), !new.same_network(old));
        for (was, is) in new.lsps_changed(old) {
            self.count(was, -1);
            self.count(is, 1);
            if !is_reshaped {
                self.count_delay(network, was, is);
            }
        }
        if is_reshaped {
            // Any path may be slower than it was, and any shortest path quicker.
            self.lsps_late = new.lsps().filter(|lsp| lsp.is_late(network)).count() as u32;
        }
        if is_reshaped || self.delay.worst().is_none() {
            self.delay = AddedDelay::of(new);
        }
        let has_groups = !network.power_groups().is_empty();
        if is_reshaped || (has_groups && new.links_changed(old).next().is_some()) {
            self.count_links(new);
        } else {
            for link in new.links_changed(old) {
                self.count_link(old, link, -1);
                self.count_link(new, link, 1);
            }
        }
        let is_known = network.link_without_latency().is_none();
        Self {
            lower_bound: new.lower_bound,
            mean_added_delay: is_known.then(|| self.delay.mean()),
            worst_added_delay: self.delay.worst().filter(|_| is_known),
            ..self
        }
    }

    fn count_delay(&mut self, network: &Network, was: Option<&LspPlan>, is: Option<&LspPlan>) {
        if let Some(was) = was {
            self.lsps_late -= u32::from(was.is_late(network));
            self.delay.remove(network, was);
        }
        if let Some(is) = is {
            self.lsps_late += u32::from(is.is_late(network));
            self.delay.add(network, is);
        }
    }

    fn count(&mut self, lsp: Option<&LspPlan>, sign: i32) {
        let Some(lsp) = lsp else { return };
        for (total, counts) in [
            (&mut self.lsps_total, !lsp.deleted),
            (&mut self.lsps_unplaced, !lsp.deleted && lsp.route.is_none()),
            (&mut self.lsps_exposed, lsp.route.is_some() && lsp.protection != lsp.lsp.protection),
            (&mut self.lsps_short, lsp.falls_short()),
            (&mut self.lsps_moving, !lsp.retiring.is_empty()),
            (&mut self.lsps_fixed, lsp.lsp.fixed),
            (&mut self.lsps_overdue, lsp.overdue),
        ] {
            tally(total, sign, counts);
        }
    }

    fn count_links(&mut self, plan: &Plan) {
        let network = plan.network();
        (self.cables_total, self.cables_on, self.cables_failed) = (0, 0, 0);
        (self.cables_waking, self.cables_sleeping, self.cables_overdue) = (0, 0, 0);
        (self.links_measured, self.links_stale, self.links_overloaded) = (0, 0, 0);
        (self.objective, self.cost, self.cost_all_on) = (network.objective(), 0, 0);
        // By group: `None` if no cable is in it, else whether any is on.
        let mut groups = vec![None; network.power_groups().len()];
        for link in network.link_ixs() {
            self.count_link(plan, link, 1);
            for (n, cable) in plan.link(link).cables.iter().enumerate() {
                for &group in network.groups_of(link, n) {
                    *groups[group as usize].get_or_insert(false) |= cable.on;
                }
            }
        }
        for (group, on) in (0..).zip(groups) {
            if let Some(on) = on {
                self.count_cost(network.group_cost(group), on, 1);
            }
        }
    }

    /// All but its power groups, which it may share.
    fn count_link(&mut self, plan: &Plan, link: LinkIx, sign: i32) {
        let (state, add) = (plan.link(link), |total: &mut u32, counts| tally(total, sign, counts));
        add(&mut self.links_measured, state.loads().next().is_some());
        add(&mut self.links_stale, state.state == LinkState::Up && state.is_stale());
        add(&mut self.links_overloaded, state.overloaded);
        state.overdue_cables().for_each(|_| add(&mut self.cables_overdue, true));
        for (n, cable) in state.cables.iter().enumerate() {
            add(&mut self.cables_total, true);
            add(&mut self.cables_on, cable.on);
            add(&mut self.cables_waking, cable.state == CableState::Waking);
            add(&mut self.cables_sleeping, !cable.on && cable.state == CableState::Up);
            add(&mut self.cables_failed, cable.is_broken());
            self.count_cost(plan.network.cable_cost(link, n), cable.on, sign);
        }
    }

    fn count_cost(&mut self, cost: u64, on: bool, sign: i32) {
        let signed = if sign < 0 { cost.wrapping_neg() } else { cost };
        self.cost_all_on = self.cost_all_on.wrapping_add(signed);
        self.cost = self.cost.wrapping_add(if on { signed } else { 0 });
    }
}

fn tally(total: &mut u32, sign: i32, counts: bool) {
    *total = total.wrapping_add_signed(sign * i32::from(counts));
}
