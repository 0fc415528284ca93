//! The paper's Greedy-Suurballe (GS), and its first two steps (GS1), kept as baselines.
//!
//! The paper knows nothing of `keep-connected`, so the links that it needs are woken afterwards.

use super::pace::Pace;
use super::{Freedom, Ledger, Placer, PlanError, Supply, finish};
use crate::model::{Demand, Hop, LinkIx, Plan, Route};

/// The paper's weights are real numbers. The lightest link weighs this much as an integer.
const LIGHTEST: f64 = 1_000.0;

/// What may be reserved on a link.
type Room = fn(&Supply, LinkIx) -> Option<u64>;

struct Greedy {
    placer: Placer,
    ledger: Ledger,
    /// The paper's `n`.
    supply: Supply,
    /// By link, the paper's `w`: in proportion to the cables that a unit of traffic takes.
    weights: Vec<u32>,
    /// By slot, which is the order of the file.
    lsps: Vec<Option<(Demand, Route)>>,
}

/// Runs steps 1 and 2, and step 3 if there is a pace for it.
pub(super) fn plan(start: &Plan, step_3: Option<Pace>) -> Result<Plan, PlanError> {
    let mut greedy = Greedy::new(start);
    greedy.route_all(start, Supply::most)?;
    if let Some(pace) = step_3 {
        greedy.drop_cables(start, pace);
    }
    let Greedy { mut placer, ledger, mut lsps, .. } = greedy;
    let supply = finish::power(start, &ledger, |_| true);
    Ok(finish::assemble(start, &supply, &mut placer, |slot| lsps[slot].take().map(|(_, route)| route)))
}

/// The routes of step 2 if no link were ever full, which are those of P′ without its capacity limits.
pub(super) fn cheapest_routes(start: &Plan) -> Result<(Vec<(Demand, Route)>, Ledger), PlanError> {
    let mut greedy = Greedy::new(start);
    greedy.route_all(start, |supply, link| supply.most(link).map(|_| u64::MAX))?;
    Ok((greedy.lsps.into_iter().flatten().collect(), greedy.ledger))
}

impl Greedy {
    fn new(start: &Plan) -> Self {
        let (network, supply) = (start.network(), Supply::new(start));
        let weight = |link: LinkIx| {
            network.link(link).cables.first().map_or(f64::INFINITY, |cable| 1.0 / cable.capacity.0 as f64)
        };
        let lightest = network.link_ixs().map(weight).fold(f64::INFINITY, f64::min);
        Self {
            placer: Placer::new(start, &supply),
            ledger: Ledger::new(start),
            weights: network
                .link_ixs()
                .map(|link| (weight(link) / lightest * LIGHTEST).round() as u32)
                .collect(),
            lsps: vec![None; start.lsps.len()],
            supply,
        }
    }

    /// Step 2. An LSP that the topology cannot serve at any load is left out.
    fn route_all(&mut self, start: &Plan, room: Room) -> Result<(), PlanError> {
        for (slot, lsp) in start.slots().filter(|(_, lsp)| !lsp.deleted) {
            let demand = lsp.lsp.demand(start.network());
            match self.book(&demand, room) {
                Some(route) => self.lsps[slot] = Some((demand, route)),
                None if self.placer.why_unplaced(&demand) == crate::model::Shortfall::Capacity => {
                    return Err(PlanError::NoRoom(lsp.lsp.id.clone()));
                }
                None => {}
            }
        }
        Ok(())
    }

    /// Step 3: takes a cable from the link with the most powered room left, until each has refused.
    fn drop_cables(&mut self, start: &Plan, pace: Pace) {
        let mut flagged: Vec<LinkIx> = start.network().link_ixs().rev().collect();
        for &link in &flagged {
            let load = self.ledger.peak(link).map(|load| self.supply.capacity_for(link, load));
            self.supply.fit(link, load, Freedom::Both);
        }
        let left =
            |greedy: &Self, link| Some(greedy.supply.room(link)? - greedy.ledger.peak(link).unwrap_or(0));
        while pace.spent(0) < 1.0
            && let Some(link) = flagged.iter().copied().max_by_key(|&link| left(self, link))
        {
            let mut cables = 0..start.link(link).cables.len();
            let cable = cables.rfind(|&n| self.supply.is_on(link, n) && !self.supply.is_held(link, n));
            if !cable.is_some_and(|cable| self.drop_cable(link, cable)) {
                flagged.retain(|&other| other != link);
            }
        }
    }

    /// Reroutes all LSPs of a link with one of its cables gone, or else changes nothing.
    fn drop_cable(&mut self, link: LinkIx, cable: usize) -> bool {
        self.supply.set(link, cable, false);
        let placed = self.lsps.iter().enumerate().filter_map(|(slot, lsp)| Some((slot, lsp.as_ref()?)));
        let on_link = placed.filter(|(_, (_, route))| route.hops().any(|hop| hop.link() == link));
        let affected: Vec<_> =
            on_link.map(|(slot, (demand, route))| (slot, *demand, route.clone())).collect();
        affected.iter().for_each(|(_, demand, old)| self.ledger.remove([old], demand.bandwidth));
        let routes: Vec<Route> =
            affected.iter().map_while(|(_, demand, _)| self.book(demand, Supply::room)).collect();
        if routes.len() == affected.len() && self.supply.gives(link, None) {
            for ((slot, demand, _), route) in affected.into_iter().zip(routes) {
                self.lsps[slot] = Some((demand, route));
            }
            return true;
        }
        routes
            .iter()
            .zip(&affected)
            .for_each(|(new, (_, demand, _))| self.ledger.remove([new], demand.bandwidth));
        affected.iter().for_each(|(_, demand, old)| self.ledger.add([old], demand.bandwidth));
        self.supply.set(link, cable, true);
        false
    }

    /// Books Suurballe's pair over the hops where `room` leaves enough.
    fn book(&mut self, demand: &Demand, room: Room) -> Option<Route> {
        let price = |hop: Hop, added| {
            (self.ledger.load(hop) + added <= room(&self.supply, hop.link())?)
                .then(|| self.weights[hop.link().index()])
        };
        let route = self.placer.route(demand, &self.ledger, price)?;
        let is_good = self.placer.is_ideal(demand, &route) && self.placer.admits(demand, &route);
        is_good.then(|| self.ledger.add([&route], demand.bandwidth)).map(|()| route)
    }
}
