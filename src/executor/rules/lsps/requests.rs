//! Answers to path requests. A request may have no name, so its answer is any path that works now, and
//! the plan corrects it once the router has reported it.

use std::collections::BTreeMap;

use super::readiness::{Links, Readiness};
use super::session::Session;
use super::tunnels::Reader;
use crate::executor::pcep::messages::{Command, Request, Segment};
use crate::model::{Hop, Id, LinkState, Lsp, LspPlan, Micros, Path, Plan, Rate, Route};

/// Some routers never ask again after NO-PATH, so a request that may yet be met is held. Those routers
/// give it up by themselves before this.
const HOLD_TIME: Micros = Micros::from_secs(150);

pub struct Answerer<'a> {
    reader: Reader<'a>,
    plan: &'a Plan,
    links: &'a Links,
    /// The paths that are reserved for LSPs which the router has not reported in full, by target and
    /// bandwidth. A backup is listed with no bandwidth, as it may be asked for with any.
    awaited: BTreeMap<(&'a Id, Option<Rate>), Vec<&'a Path>>,
}

impl<'a> Answerer<'a> {
    pub fn new(
        reader: Reader<'a>,
        plan: &'a Plan,
        links: &'a Links,
        lsps: impl Iterator<Item = &'a LspPlan>,
    ) -> Self {
        let mut awaited = BTreeMap::<_, Vec<_>>::new();
        for LspPlan { lsp, route, .. } in lsps {
            for (bandwidth, path) in
                [Some(lsp.bandwidth), None].into_iter().zip(route.iter().flat_map(Route::paths))
            {
                awaited.entry((&lsp.target, bandwidth)).or_default().push(path);
            }
        }
        Self { reader, plan, links, awaited }
    }

    /// Answers those that it can.
    pub fn answer(&mut self, session: &mut Session, now: Micros) {
        for (id, (request, since)) in std::mem::take(&mut session.requests) {
            let ero = match self.find(&request, session) {
                Ok(Some(ero)) => ero,
                Ok(None) if now < since + HOLD_TIME => {
                    session.requests.insert(id, (request, since));
                    continue;
                }
                outcome => {
                    let why = outcome
                        .err()
                        .unwrap_or("no powered path with known labels or addresses meets it".to_owned());
                    tracing::warn!(router = %self.reader.router, why, "a request got no path");
                    session.complaint = Some((format!("a request got no path: {why}"), now));
                    Vec::new()
                }
            };
            session.outbox.push(Command::Reply { request: id, setup: request.setup, ero });
        }
    }

    /// An error if waiting would not help.
    fn find(&mut self, request: &Request, session: &Session) -> Result<Option<Vec<Segment>>, String> {
        let (atlas, plan, links, network) = (self.reader.atlas, self.plan, self.links, self.plan.network());
        if network.find_node(self.reader.router).is_none() {
            return Ok(None);
        }
        let (source, target) = self.reader.ends(request.endpoint)?;
        let asked = Lsp::new("", "", "", Rate(request.constraints.bandwidth));
        let asked = self.reader.limit(asked, request.setup, &request.constraints, session)?;
        let excluded = network.group_set(&asked.exclude_groups);
        let is_open = |hop: Hop| {
            let link = plan.link(hop.link());
            link.state == LinkState::Up
                && !link.drained
                && plan.capacity(hop.link()) > 0
                && links.of(hop) != Readiness::Down
                && !network.is_in_any(hop.link(), excluded)
                && atlas.segment(hop, request.setup).is_some()
        };
        let fits = |path: &Path| {
            asked.may_take(path, network, plan.policy())
                && path.is_within(network, asked.max_latency)
                && path.iter().copied().all(is_open)
        };
        // After a long break the router asks again for LSPs whose paths are still reserved.
        let own = |bandwidth| {
            self.awaited.get_mut(&(atlas.name(target), bandwidth))?.pop().filter(|path| fits(path)).cloned()
        };
        let is_wide = |hop: Hop| is_open(hop) && plan.capacity(hop.link()) >= asked.bandwidth.0;
        let path = [Some(asked.bandwidth), None].into_iter().find_map(own);
        let path = path.or_else(|| atlas.fewest_hops(source, target, is_wide).filter(fits));
        let path = path.or_else(|| atlas.fewest_hops(source, target, is_open).filter(fits));
        Ok(path.and_then(|path| atlas.spell(&path, request.setup, session.depth(request.setup)).ok()))
    }
}
