//! The model network: what is really up, and which paths are really installed.
//!
//! It never changes shape. A plan may lack some of its links and cables, and may know a link under
//! another name, with an `x` added. Indices here are the model network's own, and not a plan's.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use crate::igp;
use crate::model::{Backup, Element, Hop, Id, LinkIx, LspPlan, Network, Path, Plan, Route};

/// A link of the model network, and a position in its bundle.
pub type Port = (LinkIx, usize);

#[derive(Clone, Debug)]
pub struct World {
    pub network: Arc<Network>,
    /// The cables that are switched off, or not yet awake.
    pub dark: BTreeSet<Port>,
    broken: BTreeSet<Element>,
    /// By link: whether it is cut, and its cables that are broken.
    faults: Vec<(bool, BTreeSet<usize>)>,
    pub installed: BTreeMap<Id, Route>,
    /// By hop, the traffic that belongs to no LSP. It takes the fewest hops round a link that is closed. If
    /// links have metrics, it is for a router further on and takes the shortest paths.
    pub undeclared: Vec<u64>,
    /// The links whose IGP metric has been raised, so that such traffic avoids them.
    pub costed_out: BTreeSet<LinkIx>,
    /// Whether it also avoids those that the plan lacks.
    pub is_all_planned: bool,
    /// By link of the latest plan.
    places: Vec<LinkIx>,
}

impl World {
    pub fn new(network: Arc<Network>) -> Self {
        let (dark, broken, installed, places) = Default::default();
        Self {
            faults: vec![Default::default(); network.links().len()],
            undeclared: vec![0; 2 * network.links().len()],
            costed_out: BTreeSet::new(),
            is_all_planned: false,
            network,
            dark,
            broken,
            installed,
            places,
        }
    }

    /// Has [`Self::place`] and [`Self::route`] speak of this topology.
    pub fn follow(&mut self, network: &Network) {
        self.places = network.links().iter().map(|link| self.find_link(&link.id)).collect();
    }

    pub fn place(&self, link: LinkIx) -> LinkIx {
        self.places[link.index()]
    }

    pub fn hop(&self, hop: Hop) -> Hop {
        self.place(hop.link()).hops()[hop.index() % 2]
    }

    pub fn route(&self, route: &Route) -> Route {
        let path = |path: &Path| Path::from(&*path.iter().map(|&hop| self.hop(hop)).collect::<Vec<_>>());
        Route { active: path(&route.active), backup: route.backup.as_ref().map(path) }
    }

    pub fn find_link(&self, id: &str) -> LinkIx {
        self.network.find_link(id.trim_end_matches('x')).unwrap()
    }

    pub fn find_cable(&self, id: &str) -> Port {
        self.network.find_cable(&id.replace('x', "")).unwrap()
    }

    pub fn broken(&self) -> Vec<Element> {
        self.broken.iter().cloned().collect()
    }

    pub fn set_broken(&mut self, element: &Element, broken: bool) {
        if broken {
            self.broken.insert(element.clone());
        } else {
            self.broken.remove(element);
        }
        for (link, faults) in self.network.links().iter().zip(&mut self.faults) {
            let is_broken = |&n: &usize| self.broken.contains(&Element::Cable(link.cables[n].id.clone()));
            let is_cut = link.causes_of_failure().any(|cause| self.broken.contains(&cause));
            *faults = (is_cut, (0..link.cables.len()).filter(is_broken).collect());
        }
    }

    /// What `network` calls an element, if it has it.
    pub fn name(&self, network: &Network, element: &Element) -> Option<Element> {
        let mut links = network.links().iter();
        match element {
            Element::Link(id) => links
                .find(|link| link.id.trim_end_matches('x') == &**id)
                .map(|link| Element::Link(link.id.clone())),
            Element::Cable(id) => (links.flat_map(|link| &link.cables))
                .find(|cable| cable.id.replace('x', "") == **id)
                .map(|cable| Element::Cable(cable.id.clone())),
            _ => network.has(element).then(|| element.clone()),
        }
    }

    pub fn hits(&self, element: &Element, link: LinkIx) -> bool {
        let link = self.network.link(link);
        link.causes_of_failure().any(|cause| cause == *element)
            || link.cables.iter().any(|cable| Element::Cable(cable.id.clone()) == *element)
    }

    pub fn is_cut(&self, link: LinkIx) -> bool {
        self.faults[link.index()].0
    }

    pub fn is_broken(&self, (link, n): Port) -> bool {
        self.is_cut(link) || self.faults[link.index()].1.contains(&n)
    }

    pub fn is_up(&self, port: Port) -> bool {
        !self.is_broken(port) && !self.dark.contains(&port)
    }

    /// Whether a link has enough cables up for its LAG to be up.
    pub fn reads_up(&self, link: LinkIx) -> bool {
        let spec = self.network.link(link);
        (0..spec.cables.len()).filter(|&n| self.is_up((link, n))).count() >= spec.min_links.max(1) as usize
    }

    pub fn capacity(&self, link: LinkIx) -> u64 {
        self.capacity_of(link, |_| true)
    }

    /// What a link really carries on those of its cables that are up and pass `counts`.
    pub fn capacity_of(&self, link: LinkIx, counts: impl Fn(usize) -> bool) -> u64 {
        let spec = self.network.link(link);
        let up = (0..spec.cables.len()).filter(|&n| counts(n) && self.is_up((link, n)));
        if up.clone().count() < spec.min_links as usize {
            0
        } else {
            up.map(|n| spec.cables[n].capacity.0).sum()
        }
    }

    /// By link, what the installed paths must be able to carry, or `None` with no path. `also` is a
    /// route that an LSP has beside its installed one. Each LSP counts for what `plan` grants it.
    pub fn loads(&self, plan: &Plan, also: Option<(&Id, &Route)>) -> Vec<Option<u64>> {
        self.peaks(plan, plan.policy.backup, |lsp| {
            let also = also.filter(|also| *also.0 == lsp.lsp.id).map(|also| also.1);
            (self.installed.get(&lsp.lsp.id).into_iter().chain(also).cloned().collect(), lsp.reserved.0)
        })
    }

    /// The same once every command of `plan` has been carried out.
    pub fn commanded_loads(&self, plan: &Plan) -> Vec<Option<u64>> {
        let routes = |lsp: &LspPlan| {
            lsp.route.iter().filter(|_| !lsp.lsp.fixed).map(|route| self.route(route)).collect()
        };
        self.peaks(plan, plan.policy.backup, |lsp| (routes(lsp), lsp.reserved.0))
    }

    /// By link, the traffic on the installed active paths. An LSP sends what it asked for, whatever
    /// it was granted.
    pub fn traffic(&self, plan: &Plan) -> Vec<Option<u64>> {
        self.peaks(plan, Backup::Shared, |lsp| {
            (self.installed.get(&lsp.lsp.id).into_iter().cloned().collect(), lsp.lsp.bandwidth.0)
        })
    }

    /// By hop, what a counter would see. A full link reads only what it can carry.
    pub fn counted(&self, plan: &Plan) -> Vec<u64> {
        (0..).zip(self.flows(plan)).map(|(hop, flow)| flow.min(self.capacity(Hop(hop).link()))).collect()
    }

    /// By hop, all that it is offered. Fixed LSPs are installed by their owner.
    pub fn flows(&self, plan: &Plan) -> Vec<u64> {
        let mut flows = Vec::from_iter(self.rerouted(&[]).into_iter().map(|load| load.ceil() as u64));
        for lsp in plan.lsps() {
            let fixed = lsp.route.as_ref().filter(|_| lsp.lsp.fixed).map(|route| self.route(route));
            for route in fixed.iter().chain(self.installed.get(&lsp.lsp.id)) {
                route.active.iter().for_each(|hop| flows[hop.index()] += lsp.lsp.bandwidth.0);
            }
        }
        for link in self.network.link_ixs().filter(|&link| self.capacity(link) == 0) {
            link.hops().into_iter().for_each(|hop| flows[hop.index()] = 0);
        }
        flows
    }

    /// By hop, the traffic in no LSP if these links failed too.
    pub fn rerouted(&self, failed: &[LinkIx]) -> Vec<f64> {
        let (network, mut flows) = (&self.network, vec![0.0; self.undeclared.len()]);
        let works = |link: LinkIx| {
            self.capacity(link) > 0
                && !failed.contains(&link)
                && (!self.is_all_planned || self.places.contains(&link))
        };
        let is_routed = |link: LinkIx| works(link) && !self.costed_out.contains(&link);
        let sent = (0..).map(Hop).zip(&self.undeclared).filter(|(_, load)| **load > 0);
        if network.links()[0].metric.is_some() {
            let target = |home: Hop| (network.head(home).index() + home.index() % 3) % network.nodes().len();
            let matrix = sent.map(|(home, &load)| (network.tail(home).index(), target(home), load as f64));
            return igp::testing::route(network, is_routed, &matrix.collect()).0;
        }
        let routed = Vec::from_iter(
            network.link_ixs().filter(|&link| is_routed(link)).flat_map(|link| network.hops(link)),
        );
        for (home, &load) in sent {
            let path = if routed.contains(&home) { None } else { self.detour(home, &routed) };
            path.unwrap_or(vec![home])
                .iter()
                .filter(|hop| works(hop.link()))
                .for_each(|hop| flows[hop.index()] += load as f64);
        }
        flows
    }

    /// The fewest of these hops that join the ends of `home`.
    fn detour(&self, home: Hop, hops: &[Hop]) -> Option<Vec<Hop>> {
        let network = &self.network;
        let (mut seen, mut open) = (BTreeSet::new(), VecDeque::from([(network.tail(home), Vec::new())]));
        while let Some((at, path)) = open.pop_front() {
            if at == network.head(home) {
                return Some(path);
            }
            let onward =
                hops.iter().filter(|&&hop| network.tail(hop) == at && seen.insert(network.head(hop)));
            open.extend(onward.map(|&hop| (network.head(hop), [&path[..], &[hop]].concat())));
        }
        None
    }

    fn peaks(
        &self,
        plan: &Plan,
        backup: Backup,
        of: impl Fn(&LspPlan) -> (Vec<Route>, u64),
    ) -> Vec<Option<u64>> {
        let mut loads = vec![None; 2 * self.network.links().len()];
        for (routes, bandwidth) in plan.lsps().map(of) {
            let mut hops: Vec<Hop> = routes.iter().flat_map(Route::hops).collect();
            hops.sort_unstable();
            hops.dedup();
            for hop in hops {
                let is_firm =
                    backup == Backup::Dedicated || routes.iter().any(|route| route.active.contains(&hop));
                *loads[hop.index()].get_or_insert(0) += if is_firm { bandwidth } else { 0 };
            }
        }
        loads.chunks(2).map(|ways| ways[0].max(ways[1])).collect()
    }
}

/// What is left of a route when links are taken out from under it.
pub fn without(route: &Route, links: &[LinkIx]) -> Option<Route> {
    let mut paths = route.paths().filter(|path| path.links().all(|link| !links.contains(&link))).cloned();
    paths.next().map(|active| Route { active, backup: paths.next() })
}
