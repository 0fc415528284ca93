//! Answers to path requests. A request may have no name, so its answer is any path that works now, and
//! the plan corrects it once the router has reported it.

use super::readiness::{Links, Readiness};
use super::session::Session;
use super::tunnels::Reader;
use crate::executor::pcep::messages::{Command, Request, Segment};
use crate::model::{Hop, LinkState, Lsp, LspPlan, Micros, Path, Plan, Rate};

/// Some routers never ask again after NO-PATH, so a request that may yet be met is held. Those routers
/// give it up by themselves before this.
const HOLD_TIME: Micros = Micros::from_secs(150);

pub struct Answerer<'a> {
    pub reader: Reader<'a>,
    pub plan: &'a Plan,
    pub links: &'a Links,
    /// The LSPs of the plan that the router has not reported in full.
    pub awaited: Vec<&'a LspPlan>,
}

impl Answerer<'_> {
    /// Answers those that it can, and returns why any got NO-PATH.
    pub fn answer(&self, session: &mut Session, now: Micros) -> Option<String> {
        let mut last_refusal = None;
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
                    last_refusal = Some(format!("a request got no path: {why}"));
                    Vec::new()
                }
            };
            session.outbox.push(Command::Reply { request: id, setup: request.setup, ero });
        }
        last_refusal
    }

    /// An error if waiting would not help.
    fn find(&self, request: &Request, session: &Session) -> Result<Option<Vec<Segment>>, String> {
        let (atlas, network) = (self.reader.atlas, self.plan.network());
        if network.find_node(self.reader.router).is_none() {
            return Ok(None);
        }
        let (source, target) = self.reader.ends(request.endpoint)?;
        let asked = Lsp::new("", "", "", Rate(request.constraints.bandwidth));
        let asked = self.reader.limit(asked, request.setup, &request.constraints, session)?;
        let excluded = network.group_set(&asked.exclude_groups);
        let is_open = |hop: Hop| {
            let link = self.plan.link(hop.link());
            link.state == LinkState::Up
                && !link.drained
                && self.plan.capacity(hop.link()) > 0
                && self.links.of(hop) != Readiness::Down
                && !network.is_in_any(hop.link(), excluded)
                && atlas.segment(hop, request.setup).is_some()
        };
        let fits = |path: &Path| {
            asked.may_take(path, network, self.plan.policy())
                && path.is_within(network, asked.max_latency)
                && path.iter().copied().all(is_open)
        };
        // After a long break the router asks again for LSPs whose paths are still reserved.
        let known = self.awaited.iter().filter(|it| it.lsp.target == *atlas.name(target));
        let known = known.filter_map(|it| {
            Some((it.lsp.bandwidth != asked.bandwidth, it.route.as_ref()?.paths().find(|path| fits(path))?))
        });
        let path = known.min_by_key(|(differs, _)| *differs).map(|(_, path)| path.clone());
        let path = path.or_else(|| atlas.fewest_hops(source, target, is_open).filter(fits));
        Ok(path.and_then(|path| atlas.spell(&path, request.setup, session.depth(request.setup)).ok()))
    }
}
