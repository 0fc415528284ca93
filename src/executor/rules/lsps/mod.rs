//! The rules of the PCE: LSPs come from the routers, go to the daemon, and get its paths back.
//!
//! ```text
//! session ──▶ tunnels ──▶ inventory ──▶ edits for the daemon
//!    ▲           └──────▶ moves ──────▶ results for the daemon
//!    └── updates, and replies to requests
//! ```

mod atlas;
mod head_end;
mod inventory;
mod listing;
mod moves;
mod readiness;
mod requests;
mod session;
mod tunnels;

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use atlas::{Atlas, Pin};
pub(crate) use inventory::Edit;
pub(crate) use listing::{Listing, Stage, Standing};
pub(crate) use tunnels::{Conventions, is_learned};

use super::{Cables, Mode, Outcome, Ports, Subject};
use crate::executor::pcep::messages::{Command, Item, Open};
use crate::model::{Id, LinkIx, Micros, Plan};
use head_end::{HeadEnd, Scene};
use readiness::Links;
use session::Session;

/// A head end that has said nothing is visited this often, for the sake of its timers.
const REVISIT: Micros = Micros::from_secs(2);
/// The same, if it waits for nothing.
const REVISIT_AT_REST: Micros = Micros::from_secs(30);
/// The most edits in one change.
const BATCH: usize = 2_000;

/// What a router's PCEP session says.
#[derive(Clone, Debug)]
pub(crate) enum PcepEvent {
    Opened(Open),
    Item(Item),
    Lost(String),
}

#[derive(Debug, Default)]
pub(crate) struct Lsps {
    heads: BTreeMap<Id, HeadEnd>,
    atlas: Atlas,
    next_atlas: Micros,
    links: Links,
    mode: Option<Mode>,
    change: Change,
}

/// One change is made at a time, and the next is worked out from a plan that has it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Change {
    #[default]
    None,
    Sent,
    Made(u64),
}

impl Lsps {
    pub fn new(ports: &Ports) -> Self {
        let head = |conventions| HeadEnd::new(Some(conventions));
        let heads = ports
            .routers
            .iter()
            .filter_map(|(id, router)| Some((id.clone(), head(router.traits.head_end.clone()?))));
        Self { heads: heads.collect(), ..Self::default() }
    }

    pub fn listings(&self) -> impl Iterator<Item = (&Id, &Arc<Listing>)> {
        self.heads.iter().filter(|(_, head)| head.conventions.is_some()).map(|(id, head)| (id, &head.listing))
    }

    /// An LSP that a router has on this link, and that the plan does not.
    pub fn stray_on(&self, link: LinkIx) -> Option<&Id> {
        self.heads.values().find_map(|head| head.strays.get(&link))
    }

    pub fn hear_router(&mut self, id: &Id, event: PcepEvent, now: Micros) {
        let Some(head) = self.heads.get_mut(id) else { return };
        head.next_visit = Micros(0);
        match event {
            PcepEvent::Item(item) => head.session.as_mut().map_or((), |session| session.hear(item, now)),
            PcepEvent::Opened(terms) => {
                (head.session, head.trouble, head.reported) =
                    (Some(Session::new(terms, now)), None, Default::default())
            }
            PcepEvent::Lost(why) => (head.session, head.trouble) = (None, Some(why)),
        }
    }

    /// A router's labels or LAGs may be others now.
    pub fn doubt_atlas(&mut self) {
        self.next_atlas = Micros(0);
    }

    /// Takes up a revision.
    pub fn follow(&mut self, plan: &Plan, old: &Plan) {
        let (gone, come): (Vec<_>, Vec<_>) = plan.lsps_changed(old).unzip();
        let changes = gone
            .into_iter()
            .flatten()
            .map(|lsp| (lsp, false))
            .chain(come.into_iter().flatten().map(|lsp| (lsp, true)));
        for (lsp, is_there) in changes.filter(|(lsp, _)| is_learned(&lsp.lsp)) {
            let head = self.heads.entry(lsp.lsp.source.clone()).or_insert_with(|| HeadEnd::new(None));
            head.next_visit = Micros(0);
            match is_there {
                true => head.planned.insert(lsp.lsp.id.clone(), lsp.clone()),
                false => head.planned.remove(&lsp.lsp.id),
            };
        }
        if !plan.same_network(old) {
            self.doubt_atlas();
            self.heads.values_mut().for_each(|head| head.strays.clear());
        }
    }

    /// The change that was sent is in this revision, less the edits that were refused.
    pub fn note_change(&mut self, revision: u64, refused: Vec<(Edit, String)>, now: Micros) {
        self.change = Change::Made(revision);
        for (edit, why) in refused {
            if let Some(head) = self.heads.values_mut().find(|head| head.has(edit.id())) {
                head.note_refusal(edit, why, now);
            }
        }
    }

    /// What was sent to the daemon may be lost, or its store is another.
    pub fn forget(&mut self) {
        self.change = Change::None;
        self.heads.values_mut().for_each(|head| (head.told, head.next_visit) = Default::default());
    }

    /// Returns the messages for each router, and the next change if one is due.
    pub fn step(
        &mut self,
        cables: &Cables,
        ports: &Ports,
        mode: Mode,
        now: Micros,
    ) -> (Vec<(Id, Command)>, Vec<Edit>) {
        let (mut commands, mut edits) = (Vec::new(), Vec::new());
        if self.heads.is_empty() {
            return (commands, edits);
        }
        let mut is_news = self.links.refresh(cables, ports, now) | (self.mode.replace(mode) != Some(mode));
        if now >= self.next_atlas {
            self.next_atlas = now + REVISIT;
            is_news |= self.atlas.refresh(cables, ports);
        }
        let is_made = matches!(self.change, Change::Made(revision) if cables.plan.revision >= revision);
        if is_made {
            self.change = Change::None;
        }
        let scene = Scene { plan: &cables.plan, atlas: &self.atlas, links: &self.links, mode, now };
        for (id, head) in &mut self.heads {
            let has_changed = is_made && std::mem::take(&mut head.is_in_change);
            if is_news || has_changed || now >= head.next_visit {
                head.visit(id, scene);
                head.next_visit = now + if head.is_at_rest(now) { REVISIT_AT_REST } else { REVISIT };
                let outbox = head.session.iter_mut().flat_map(|session| session.outbox.drain(..));
                commands.extend(outbox.map(|command| (id.clone(), command)));
            }
            if mode == Mode::Following && self.change == Change::None {
                let count = head.edits.len().min(BATCH - edits.len());
                head.is_in_change = count > 0;
                edits.extend(head.edits.drain(..count));
            }
        }
        self.change = if edits.is_empty() { self.change } else { Change::Sent };
        (commands, edits)
    }

    /// Up to so many results that the daemon has yet to be told. They count as sent.
    pub fn take_results(&mut self, most: usize) -> Vec<Outcome> {
        let mut results = Vec::new();
        for head in self.heads.values_mut() {
            for result in head.results.drain(..head.results.len().min(most - results.len())) {
                let (Subject::Lsp(id) | Subject::Cable(id)) = &result.subject;
                if let Some(why) = &result.refusal {
                    tracing::warn!(lsp = %id, why, "cannot move");
                }
                head.told.insert(id.clone(), (result.command, result.refusal.is_none()));
                results.push(result);
            }
        }
        results
    }
}
