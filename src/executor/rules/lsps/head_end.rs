//! One router's LSPs beside the daemon's. A visit compares the two whole, so it can begin from any state.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::atlas::Atlas;
use super::inventory::{Edit, Found, next_edit};
use super::listing::{Listed, ListedPath, Listing, Stage, Standing};
use super::moves::Mover;
use super::readiness::Links;
use super::requests::Answerer;
use super::session::{MOST_PATHS, Session};
use super::tunnels::{Conventions, Leg, Reader, Tunnel};
use crate::executor::pcep::messages::Setup;
use crate::executor::rules::writes::Progress;
use crate::executor::rules::{Mode, Outcome, Subject};
use crate::model::{Id, LinkIx, LspPlan, Micros, Plan, Protection, Route};

/// After its sync a router may still have LSPs to ask for or to delegate. For so long, nothing that it
/// has not reported is taken from the daemon.
const SETTLE_TIME: Micros = Micros::from_secs(30);
/// An error is listed for so long.
const COMPLAINT_TIME: Micros = Micros::from_secs(900);
/// An edit that the daemon refused is tried again after this.
const RETRY: Micros = Micros::from_secs(30);

#[derive(Debug, Default)]
pub struct HeadEnd {
    /// `None` if the routers file gives it no PCEP, and the daemon only has LSPs that it once did.
    pub conventions: Option<Conventions>,
    pub session: Option<Session>,
    /// Why it has none.
    pub trouble: Option<String>,
    /// Its LSPs in the plan.
    pub planned: BTreeMap<Id, LspPlan>,
    /// Those of them that it has reported in this session.
    pub reported: FxHashSet<Id>,
    /// Each with the daemon's reason, and when to try again.
    refused_edits: FxHashMap<Id, (Edit, String, Micros)>,
    /// The last result that the daemon was sent for each LSP: the command, and whether it was done.
    pub told: FxHashMap<Id, (u64, bool)>,
    pub next_visit: Micros,
    /// Whether the change that is under way has edits of its own.
    pub is_in_change: bool,
    // What the last visit found.
    pub edits: Vec<Edit>,
    pub results: Vec<Outcome>,
    /// The links on which it has a path that the plan does not hold.
    pub strays: FxHashMap<LinkIx, Id>,
    pub listing: Arc<Listing>,
}

#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub plan: &'a Plan,
    pub atlas: &'a Atlas,
    pub links: &'a Links,
    pub mode: Mode,
    pub now: Micros,
}

impl HeadEnd {
    pub fn new(conventions: Option<Conventions>) -> Self {
        Self { conventions, ..Self::default() }
    }

    /// Whether an LSP is its own.
    pub fn has(&self, id: &Id) -> bool {
        self.planned.contains_key(id) || self.listing.lsps.binary_search_by(|it| it.id.cmp(id)).is_ok()
    }

    /// Whether only news, and no timer, could give a visit anything to do.
    pub fn is_at_rest(&self, now: Micros) -> bool {
        let is_calm = |session: &Session| {
            session.synced.is_some_and(|synced| now >= synced + SETTLE_TIME) && session.requests.is_empty()
        };
        self.session.as_ref().is_none_or(is_calm)
            && self.refused_edits.is_empty()
            && self.listing.lsps.iter().all(|lsp| lsp.standing != Standing::Pending)
    }

    pub fn note_refusal(&mut self, edit: Edit, why: String, now: Micros) {
        tracing::warn!(lsp = %edit.id(), why, "the daemon does not take it");
        self.refused_edits.insert(edit.id().clone(), (edit, why, now + RETRY));
    }

    pub fn visit(&mut self, router: &Id, scene: Scene) {
        let (mut session, conventions) = (self.session.take(), self.conventions.take());
        (self.edits, self.results) = Default::default();
        self.told.retain(|id, _| self.planned.contains_key(id));
        let mut lsps = None;
        match (session.as_mut().filter(|session| session.synced.is_some()), &conventions) {
            (Some(session), Some(conventions)) => {
                lsps = Some(self.compare(session, Reader { router, conventions, atlas: scene.atlas }, scene));
            }
            // It will never report that they are gone.
            (_, None) => self.confirm_removals(),
            _ => {}
        }
        self.results.retain(|_| scene.mode.may_route());
        let mut listing =
            Listing { lsps: lsps.unwrap_or_else(|| self.listing.lsps.clone()), ..Listing::default() };
        listing.problems.extend(self.trouble.clone());
        if let Some(session) = &session {
            listing.session = if session.synced.is_some() { Stage::Up } else { Stage::Syncing };
            (listing.label_depth, listing.requests) =
                (session.terms.depth.map(|_| session.depth(Setup::Sr)), session.requests.len());
            let recent = session.complaint.as_ref().filter(|&&(_, then)| scene.now < then + COMPLAINT_TIME);
            listing.problems.extend(recent.map(|(complaint, _)| complaint.clone()));
            listing.problems.extend(
                session
                    .is_full
                    .then(|| format!("it has more than {MOST_PATHS} paths, and the rest are passed over")),
            );
            listing.problems.extend(
                (!session.terms.is_stateful).then(|| "it is not stateful, so it reports no LSP".to_owned()),
            );
        }
        (self.session, self.conventions, self.listing) = (session, conventions, listing.into());
    }

    fn compare(&mut self, session: &mut Session, reader: Reader, scene: Scene) -> Vec<Listed> {
        let tunnels = reader.tunnels(session);
        let is_settled = session.synced.is_some_and(|synced| scene.now >= synced + SETTLE_TIME);
        self.strays.clear();
        let listed =
            tunnels.iter().map(|(id, tunnel)| self.follow(id, tunnel, session, is_settled, scene)).collect();
        self.reported.retain(|id| self.planned.contains_key(id));
        let is_gone = |id: &&Id| {
            !tunnels.contains_key(*id) && (self.reported.contains(*id) || (is_settled && !session.is_full))
        };
        let gone: Vec<Id> = self
            .planned
            .iter()
            .filter(|(id, lsp)| !lsp.deleted && is_gone(id))
            .map(|(id, _)| id.clone())
            .collect();
        gone.into_iter().for_each(|id| drop(self.propose(Edit::Delete(id), scene.now)));
        self.refused_edits.retain(|id, _| tunnels.contains_key(id) || self.planned.contains_key(id));
        self.confirm_removals();
        if scene.mode.may_route() && !session.requests.is_empty() {
            let legs = |lsp: &LspPlan| if lsp.lsp.protection == Protection::None { 1 } else { 2 };
            let is_awaited = |lsp: &&LspPlan| {
                !lsp.deleted && tunnels.get(&lsp.lsp.id).is_none_or(|it| it.legs.len() < legs(lsp))
            };
            let awaited = self.planned.values().filter(is_awaited);
            Answerer::new(reader, scene.plan, scene.links, awaited).answer(session, scene.now);
        }
        listed
    }

    fn follow(
        &mut self,
        id: &Id,
        tunnel: &Tunnel,
        session: &mut Session,
        is_settled: bool,
        scene: Scene,
    ) -> Listed {
        let (Scene { atlas, links, mode, now, .. }, network) = (scene, scene.plan.network());
        let (route, planned) = (tunnel.route(session), self.planned.get(id));
        let held = || planned.into_iter().flat_map(LspPlan::held).flat_map(Route::hops);
        let hops = tunnel.legs.iter().flat_map(|leg| &leg.paths).flatten().flat_map(|path| path.iter());
        self.strays
            .extend(hops.filter(|&&hop| held().all(|own| own != hop)).map(|hop| (hop.link(), id.clone())));
        self.reported.extend(planned.map(|_| id.clone()));
        let (mut edit, mut outcome) = (None, None);
        let (standing, note) = match &tunnel.lsp {
            Err(why) => {
                outcome = planned.filter(|it| !it.deleted).map(|_| Progress::Failed(why.clone()));
                (Standing::Unmanaged, Some(why.clone()))
            }
            Ok(lsp) => {
                let found =
                    Found { lsp, route: route.as_ref().ok(), has_hops: tunnel.has_hops(session), is_settled };
                edit = next_edit(&found, planned, network);
                let may_be_backup = |it: &LspPlan| {
                    found.is_half_of(it) && it.route.as_ref().is_some_and(|route| route.backup.is_some())
                };
                let only_repairs = mode != Mode::Following || planned.is_some_and(may_be_backup);
                match (
                    planned.filter(|it| !it.deleted && it.lsp.has_ends_of(lsp) && it.lsp.fixed == lsp.fixed),
                    route,
                ) {
                    (_, Err(why)) if lsp.fixed => {
                        (Standing::Unmanaged, Some(tunnel.obstacle.clone().unwrap_or(why)))
                    }
                    (Some(_), _) if lsp.fixed => (Standing::Fixed, tunnel.obstacle.clone()),
                    (Some(planned), _) if mode.may_route() => {
                        let progress =
                            Mover { session, atlas, links, only_repairs, now }.step(tunnel, planned);
                        outcome = Some(progress.clone());
                        match progress {
                            _ if planned.route.is_none() => {
                                (Standing::Pending, Some("the daemon has no path for it".to_owned()))
                            }
                            Progress::Done => (Standing::Delegated, None),
                            Progress::Waiting => (Standing::Pending, None),
                            Progress::Failed(why) => (Standing::Pending, Some(why)),
                        }
                    }
                    _ => (Standing::Pending, tunnel.obstacle.clone()),
                }
            }
        };
        if let Some(progress) =
            outcome.filter(|_| planned.is_some_and(|it| !it.retiring.is_empty() || it.overdue))
        {
            self.tell(id, progress);
        }
        let note = edit.and_then(|edit| self.propose(edit, now)).or(note);
        let path = |leg: &Leg| {
            let (state, links) =
                (&session.paths[&leg.id], leg.path().iter().flat_map(|path| path.ids(network)));
            ListedPath {
                name: state.report().name.as_deref().map(Id::from),
                plsp_id: leg.id,
                is_up: state.is_up(),
                links: links.cloned().collect(),
            }
        };
        let lsp = tunnel.lsp.as_ref().ok();
        let (target, bandwidth_bps) =
            (lsp.map(|lsp| lsp.target.clone()), lsp.map_or(0, |lsp| lsp.bandwidth.0));
        Listed {
            id: id.clone(),
            target,
            bandwidth_bps,
            standing,
            note,
            paths: tunnel.legs.iter().map(path).collect(),
        }
    }

    /// Returns why the daemon refused the same edit before, if it did.
    fn propose(&mut self, edit: Edit, now: Micros) -> Option<String> {
        let earlier = self.refused_edits.get(edit.id()).filter(|(refused, ..)| *refused == edit);
        if earlier.is_none_or(|&(.., retry)| now >= retry) {
            self.edits.push(edit);
        }
        earlier.map(|(_, why, _)| format!("the daemon refuses it: {why}"))
    }

    /// A deleted LSP is gone from its router, or is about to be put again as what the router now has.
    fn confirm_removals(&mut self) {
        let revived: FxHashSet<&Id> = self.edits.iter().map(Edit::id).collect();
        let deleted = self.planned.iter().filter(|(id, lsp)| lsp.deleted && !revived.contains(id));
        deleted
            .map(|(id, _)| id.clone())
            .collect::<Vec<_>>()
            .iter()
            .for_each(|id| self.tell(id, Progress::Done));
    }

    fn tell(&mut self, id: &Id, progress: Progress) {
        let (command, refusal) = match progress {
            Progress::Waiting => return,
            Progress::Done => (self.planned[id].command, None),
            Progress::Failed(why) => (self.planned[id].command, Some(why)),
        };
        if self.told.get(id) != Some(&(command, refusal.is_none())) {
            self.results.push(Outcome { subject: Subject::Lsp(id.clone()), command, refusal });
        }
    }
}
