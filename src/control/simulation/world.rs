//! The model network: what is really up, and which paths are really installed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::model::{Backup, Element, Hop, Id, LinkIx, LspPlan, Network, Plan, Route};

pub struct World {
    pub network: Arc<Network>,
    pub backup: Backup,
    /// The cables that are switched off, or not yet awake.
    pub dark: BTreeSet<Id>,
    broken: BTreeSet<Element>,
    pub installed: BTreeMap<Id, Route>,
}

impl World {
    pub fn new(network: Arc<Network>, backup: Backup) -> Self {
        Self { network, backup, dark: BTreeSet::new(), broken: BTreeSet::new(), installed: BTreeMap::new() }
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
    }

    /// Ends every fault, and returns what a monitor would then see.
    pub fn mend_all(&mut self) -> Vec<(Element, bool)> {
        std::mem::take(&mut self.broken)
            .into_iter()
            .map(|element| (element.clone(), self.is_up(&element)))
            .collect()
    }

    pub fn is_up(&self, element: &Element) -> bool {
        !self.broken.contains(element) && !matches!(element, Element::Cable(id) if self.dark.contains(id))
    }

    pub fn hits(&self, element: &Element, link: LinkIx) -> bool {
        let link = self.network.link(link);
        match element {
            Element::Link(id) => link.id == *id,
            Element::Node(id) => link.source == *id || link.target == *id,
            Element::Srlg(id) => link.srlgs.contains(id),
            Element::Cable(id) => link.cables.iter().any(|cable| cable.id == *id),
        }
    }

    pub fn is_cut(&self, link: LinkIx) -> bool {
        self.broken.iter().any(|element| !matches!(element, Element::Cable(_)) && self.hits(element, link))
    }

    pub fn capacity(&self, link: LinkIx) -> u64 {
        self.capacity_of(link, |_| true)
    }

    /// What a link really carries on those of its cables that are up and pass `counts`.
    pub fn capacity_of(&self, link: LinkIx, counts: impl Fn(usize) -> bool) -> u64 {
        let spec = self.network.link(link);
        let up = spec
            .cables
            .iter()
            .enumerate()
            .filter(|(n, cable)| counts(*n) && self.is_up(&Element::Cable(cable.id.clone())));
        let up: Vec<u64> = up.map(|(_, cable)| cable.capacity.0).collect();
        if self.is_cut(link) || up.len() < spec.min_links as usize { 0 } else { up.iter().sum() }
    }

    /// By hop, the traffic that the installed paths must be able to carry, or `None` with no path.
    /// `also` is a route that an LSP has beside its installed one. Each LSP sends what `plan` grants.
    pub fn loads(&self, plan: &Plan, also: Option<(&Id, &Route)>) -> Vec<Option<u64>> {
        self.loads_on(plan, |lsp| {
            let id = &lsp.lsp.id;
            [self.installed.get(id), also.filter(|also| also.0 == id).map(|also| also.1)]
        })
    }

    /// The same once every command of `plan` has been carried out.
    pub fn commanded_loads(&self, plan: &Plan) -> Vec<Option<u64>> {
        self.loads_on(plan, |lsp| [lsp.route.as_ref(), None])
    }

    fn loads_on<'a>(
        &self,
        plan: &'a Plan,
        routes: impl Fn(&'a LspPlan) -> [Option<&'a Route>; 2],
    ) -> Vec<Option<u64>> {
        let mut loads = vec![None; 2 * self.network.links().len()];
        for lsp in plan.lsps() {
            let routes = routes(lsp).into_iter().flatten();
            let mut hops: Vec<Hop> = routes.clone().flat_map(Route::hops).collect();
            hops.sort_unstable();
            hops.dedup();
            for hop in hops {
                let is_firm = self.backup == Backup::Dedicated
                    || routes.clone().any(|route| route.active.contains(&hop));
                *loads[hop.index()].get_or_insert(0) += if is_firm { lsp.reserved.0 } else { 0 };
            }
        }
        loads
    }
}
