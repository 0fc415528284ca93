//! The first plan: decides, with every cable on, what each LSP gets. The rest of the search keeps
//! to that, and only moves LSPs and cables.

use super::tuning;
use std::cmp::Reverse;

use super::Search;
use super::attempt::explain_overload;
use super::cuts::Cuts;
use super::pool::{Standard, UNPLACED};
use super::task::Delay;
use crate::model::{Path, Route};
use crate::planner::Freedom;
use crate::planner::region::Region;
use crate::routing::Overlap;

impl Search<'_> {
    pub(super) fn admit(&mut self) {
        for link in self.task.network().link_ixs() {
            let toll = self.task.toll(link)
                * if self.layout.cables.is_open(link) { 1.0 } else { tuning::ASLEEP_TOLL };
            self.traffic.set_link(link, self.layout.cables.supply.most(link), toll);
        }
        self.reset_penalties();
        let lsps = 0..self.task.requests.len();
        let wanting: Vec<usize> = lsps.filter(|&lsp| !self.keep_route(lsp)).collect();
        self.traffic.commit();
        self.serve_all(wanting);
        self.incumbent.keep_reserve();
        let fits = self.negotiate(tuning::PATIENCE, tuning::ADMISSION_UNTIL)
            || (!self.is_refuted()
                && (self.negotiate(tuning::ADMISSION_PATIENCE, tuning::ADMISSION_UNTIL)
                    || self.fit_by_slowing()));
        if !fits {
            self.traffic.undo();
            self.ration();
        }
        self.power_up();
    }

    /// Gives an LSP this route, and holds it to what the route gives from now on.
    pub(super) fn place(&mut self, lsp: usize, route: Option<&Route>) {
        let Some(route) = route else { return self.traffic.put(lsp, UNPLACED) };
        let demand = &self.task.requests[lsp].demand;
        let is_bare = route.backup.is_none() && !self.finder.placer.is_ideal(&demand.relaxed(), route);
        let overlap =
            if is_bare { Standard::BARE } else { self.traffic.overlaps.of(route, demand.protection) };
        let is_late = route.paths().any(|path| self.judge(lsp, path) == Some(Delay::Late));
        let delay = if is_late { Delay::Late } else { self.judge(lsp, &route.active).unwrap_or_default() };
        self.traffic.set_standard(lsp, Standard { overlap, delay });
        let mut learn = |path| self.traffic.learn(lsp, path).expect("no LSP is given a forbidden path");
        let active = learn(&route.active);
        let backup = route.backup.as_deref().map_or(active, learn);
        self.traffic.put(lsp, [active, backup]);
    }

    pub(super) fn route(&self, lsp: usize) -> Option<Route> {
        self.traffic.lsps[lsp].route(self.traffic.lsps[lsp].now)
    }

    /// The best route that the topology has for an LSP, if it may have it and would gain by it.
    pub(super) fn better_route(&mut self, lsp: usize) -> Option<Route> {
        let (demand, now) = (&self.task.requests[lsp].demand, self.route(lsp));
        let placer = &mut self.finder.placer;
        if now.as_ref().is_some_and(|now| placer.is_ideal(demand, now)) {
            return None;
        }
        let best = placer.quickest(demand).filter(|best| placer.admits(demand, best))?;
        now.is_none_or(|now| placer.overlap(demand, &best) <= placer.overlap(demand, &now)).then_some(best)
    }

    /// Whether there is likely to be a [`Self::better_route`]. It takes no search after the first.
    pub(super) fn may_gain(&mut self, lsp: usize) -> bool {
        let (demand, now) = (&self.task.requests[lsp].demand, self.route(lsp));
        let placer = &mut self.finder.placer;
        if now.as_ref().is_some_and(|now| placer.is_ideal(demand, now)) {
            return false;
        }
        placer.offer(demand).overlap.is_some_and(|best| {
            (!demand.strict || best == Overlap::default())
                && now.is_none_or(|now| best <= placer.overlap(demand, &now))
        })
    }

    fn judge(&self, lsp: usize, path: &Path) -> Option<Delay> {
        self.task.requests[lsp].judge(self.task.network(), path)
    }

    /// Whether a cut behind an overloaded hop shows that the LSPs cannot all have what they have now.
    fn is_refuted(&mut self) -> bool {
        let (network, mut all_on) = (&self.task.start.network, self.layout.cables.supply.clone());
        network.link_ixs().for_each(|link| all_on.fit(link, Some(u64::MAX), Freedom::Wake));
        let mut cuts = Cuts::new(self.task, Region::new(network.clone(), &all_on, self.served()));
        explain_overload(&self.traffic, &mut cuts, &all_on, &mut self.layout.rng)
    }

    /// Lets active paths pass the limit on their stretch, since protection comes first. Returns whether
    /// all then fit. Those that have not made use of it are held to the limit again.
    fn fit_by_slowing(&mut self) -> bool {
        if self.task.start.policy().max_active_stretch.is_none() {
            return false;
        }
        let lsps = 0..self.task.requests.len();
        for lsp in lsps.clone() {
            let standard = self.traffic.lsps[lsp].standard();
            self.traffic.set_standard(lsp, Standard { delay: standard.delay.max(Delay::Slow), ..standard });
        }
        self.reset_penalties();
        let fits = self.negotiate(tuning::ADMISSION_PATIENCE, tuning::ADMISSION_UNTIL);
        for lsp in lsps.filter(|_| fits) {
            let (now, standard) = (self.traffic.lsps[lsp].now, self.traffic.lsps[lsp].standard());
            self.traffic.set_standard(lsp, Standard { delay: Delay::Timely, ..standard });
            // Two dedicated paths reserve alike, so the quicker one can lead.
            let turned = self.traffic.ledger.sharing().is_none().then_some([now[1], now[0]]);
            match [now].into_iter().chain(turned).find(|&pick| self.traffic.lsps[lsp].allows(pick)) {
                Some(pick) => self.traffic.put(lsp, pick),
                None => self.traffic.set_standard(lsp, standard),
            }
        }
        fits
    }

    /// Places an LSP on what still works of its route at the start. Returns whether that is ideal.
    fn keep_route(&mut self, lsp: usize) -> bool {
        let Some(old) = self.task.route_at_start(lsp) else { return false };
        let demand = &self.task.requests[lsp].demand;
        let mut paths = old.paths().filter(|path| {
            path.links().all(|link| self.layout.cables.supply.most(link).is_some())
                && self
                    .judge(lsp, path)
                    .is_some_and(|delay| self.task.start.revision() > 0 || delay < Delay::Late)
        });
        let route =
            paths.next().map(|active| Route { active: active.clone(), backup: paths.next().cloned() });
        let Some(route) = route.filter(|route| self.finder.placer.admits(demand, route)) else {
            return false;
        };
        self.place(lsp, Some(&route));
        if route == *old {
            self.traffic.lsps[lsp].initial = self.traffic.lsps[lsp].now;
        }
        self.finder.placer.is_ideal(demand, &route)
    }

    /// Gives each LSP all that the topology allows, whether or not it fits.
    fn serve_all(&mut self, mut wanting: Vec<usize>) {
        let demand = |lsp: usize| &self.task.requests[lsp].demand;
        wanting.sort_by_key(|&lsp| (demand(lsp).source, Reverse(demand(lsp).bandwidth)));
        for group in wanting.chunk_by(|&a, &b| demand(a).source == demand(b).source) {
            let batch: Vec<u32> = group.iter().map(|&lsp| lsp as u32).collect();
            self.finder.find_pairs(&mut self.traffic, &batch, 1.0, &mut self.layout.rng);
            for &lsp in group {
                let is_easy = self.traffic.lsps[lsp].now == UNPLACED
                    && !demand(lsp).strict
                    && self.rerouter.reroute(&mut self.traffic, lsp, 0.0);
                if !is_easy && let Some(route) = self.better_route(lsp) {
                    self.place(lsp, Some(&route));
                    self.reroute_afresh(lsp);
                }
            }
        }
    }

    /// Goes from the cables of the start to some that hold the routes and keep routers connected.
    fn power_up(&mut self) {
        self.wake_for_loads();
        self.connect();
        self.trim();
        self.commit();
    }

    /// Opens the links that `keep-connected` needs, and shows routing every link.
    pub(super) fn connect(&mut self) {
        let paths = self.task.start.policy().keep_connected;
        for link in self.task.network().link_ixs() {
            let is_asleep = !self.layout.cables.is_open(link) && self.layout.cables.can_raise(link);
            if is_asleep
                && !self
                    .layout
                    .cuts
                    .connectivity
                    .can_spare(link, paths, |link| self.layout.cables.is_open(link))
            {
                self.layout.cables.fit(link, Some(0), Freedom::Wake);
            }
            self.show(link);
        }
    }
}
