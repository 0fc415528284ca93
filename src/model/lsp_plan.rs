//! What one LSP has been given, and why that is less than it asked for.

use super::{Lsp, Micros, Network, Plan, Protection, Rate, Route};

/// The plan for one LSP.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LspPlan {
    /// What was asked for.
    pub lsp: Lsp,
    /// Its paths, if it is placed.
    pub route: Option<Route>,
    /// The bandwidth reserved so far, on `route` and on every retiring route.
    pub reserved: Rate,
    /// The protection that `route` really gives.
    pub protection: Protection,
    /// Why it has less than was asked for, if it does.
    pub shortfall: Option<Shortfall>,
    /// The latency limit that its paths were chosen under: its own, or the stretch limit if less.
    pub latency_limit: Option<Micros>,
    /// What the policy's active stretch comes to for it. With a slower active path it is late.
    pub active_latency_limit: Option<Micros>,
    /// The revision that commanded `route`, or 0 if that is as it was found.
    pub command: u64,
    /// The first id whose result counts, if that is earlier than `command`. Else 0.
    pub(crate) open_since: u64,
    /// Earlier routes, oldest first, which stay reserved until a later command is confirmed.
    /// It is empty unless a command awaits confirmation.
    pub retiring: Vec<Retiring>,
    /// Whether it was deleted, and is listed only until its removal is confirmed.
    pub deleted: bool,
    /// Whether its command passed its deadline or was refused repeatedly, and has not been carried
    /// out since.
    pub overdue: bool,
}

/// A superseded command, whose route the network may still be using.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Retiring {
    /// The revision that issued it.
    pub command: u64,
    /// The paths it gave, if any.
    pub route: Option<Route>,
}

/// Why an LSP has less bandwidth or protection than it asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Shortfall {
    /// No working path joins its ends.
    Unreachable,
    /// The working topology has no paths that are more disjoint.
    Topology,
    /// No better paths meet its latency limit.
    Latency,
    /// The search for better paths gave up. They may exist.
    NotFound,
    /// Better paths exist, but no room was found on them.
    Capacity,
    /// It has not been planned yet, or it waits for cables to wake or for a move to be confirmed.
    Pending,
    /// The executor refused its latest command, which will be offered again.
    Refused,
    /// No better paths keep to its hop limit and off its excluded groups.
    Constraints,
    /// It stays on a path that breaks its hop limit or takes an excluded group, for want of another.
    Forbidden,
    /// It is fixed, and its owner's paths give no more.
    Fixed,
}

impl LspPlan {
    pub(crate) fn unplaced(lsp: Lsp) -> Self {
        Self {
            lsp,
            route: None,
            reserved: Rate(0),
            protection: Protection::None,
            shortfall: Some(Shortfall::Pending),
            latency_limit: None,
            active_latency_limit: None,
            command: 0,
            open_since: 0,
            retiring: Vec::new(),
            deleted: false,
            overdue: false,
        }
    }

    /// Gives the LSP a route at its full bandwidth, or none. `reason` is recorded if that is less
    /// than it asked for.
    pub(crate) fn place(&mut self, network: &Network, route: Option<Route>, reason: Shortfall) {
        self.reserved = if route.is_some() { self.lsp.bandwidth } else { Rate(0) };
        self.route = route;
        self.shortfall = None;
        self.grade(network, reason);
    }

    /// Brings `protection` and `shortfall` in line with the route and the reservation. A refusal
    /// stands until its command is replaced or confirmed.
    pub(crate) fn grade(&mut self, network: &Network, reason: Shortfall) {
        let wanted = self.lsp.protection;
        let paired = self.route.as_ref().filter(|route| route.backup.is_some());
        self.protection =
            paired.map_or(Protection::None, |route| route.exposure(network, wanted).leaves(wanted));
        let timely = |path: &super::Path| path.is_within(network, self.lsp.max_latency);
        let served = self.route.as_ref().is_some_and(|route| route.paths().all(timely))
            && self.protection == wanted
            && self.reserved >= self.lsp.bandwidth
            && reason != Shortfall::Forbidden;
        if self.shortfall != Some(Shortfall::Refused) {
            self.shortfall = (!served && !self.deleted).then_some(reason);
        }
    }

    /// Gives the LSP the paths that an input says it has, if any.
    pub(crate) fn place_as_found(&mut self, network: &Network, route: Option<Route>) {
        self.place(network, route, if self.lsp.fixed { Shortfall::Fixed } else { Shortfall::Pending });
    }

    /// Every route that the network may be using: the commanded one and those retiring.
    pub fn held(&self) -> impl Iterator<Item = &Route> + Clone {
        self.route.iter().chain(self.retiring.iter().flat_map(|old| &old.route))
    }

    /// Whether the executor has refused its command or let it become overdue. Its retiring routes
    /// may then be in use for long.
    pub(crate) fn is_stuck(&self) -> bool {
        self.overdue || self.shortfall == Some(Shortfall::Refused)
    }

    /// Whether it is carried over its latency limit, because no path with room meets that.
    pub(crate) fn is_over_latency_limit(&self) -> bool {
        self.route.is_some() && self.shortfall == Some(Shortfall::Latency) && self.latency_limit.is_none()
    }

    /// Whether it is carried over its latency limit, or its active path over the limit for that.
    pub(crate) fn is_late(&self, network: &Network) -> bool {
        let is_slow = |route: &Route| !route.active.is_within(network, self.active_latency_limit);
        self.is_over_latency_limit() || self.route.as_ref().is_some_and(is_slow)
    }

    /// Whether its paths keep to its hop limit and off its excluded groups.
    pub(crate) fn is_allowed(&self, plan: &Plan) -> bool {
        let mut paths = self.route.iter().flat_map(Route::paths);
        paths.all(|path| self.lsp.may_take(path, plan.network(), plan.policy()))
    }

    /// Whether it is unplaced, or has less than the topology allows it.
    pub fn falls_short(&self) -> bool {
        match self.shortfall {
            None => false,
            Some(Shortfall::Topology | Shortfall::Latency | Shortfall::Constraints | Shortfall::Fixed) => {
                self.route.is_none()
            }
            Some(_) => true,
        }
    }
}
