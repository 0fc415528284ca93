//! Fixed LSPs. Their paths are inputs, so they get no target and no command, and are reserved in full
//! whether or not there is room.

use super::Lsps;
use crate::control::Slot;
use crate::control::links::{Limit, Links};
use crate::model::{LinkIx, LspPlan, Path, Protection, Route, Shortfall};

impl Lsps {
    pub fn is_fixed(&self, slot: Slot) -> bool {
        self.reservations().fixed_slots().contains(&slot)
    }

    /// The LSPs of a link that may be moved.
    pub fn movable_users(&self, link: LinkIx) -> impl Iterator<Item = Slot> + '_ {
        self.reservations().users(link).into_iter().filter(|&slot| !self.is_fixed(slot))
    }

    /// Adds a fixed LSP, or puts it in the place of the LSP of its name. Others look for a way off the
    /// links that it overbooks.
    pub(super) fn put_fixed(&mut self, new: LspPlan, links: &Links) {
        if let Some((slot, old)) = self.find(&new.lsp.id) {
            if (&old.lsp, &old.route) == (&new.lsp, &new.route) {
                return;
            }
            self.forget(slot);
        }
        let (slot, route) = (self.registry.insert(new.lsp.id.clone()), new.route.clone());
        self.table.insert(slot, new);
        self.grade_fixed(slot, links);
        self.disturbed.push(slot);
        for hop in route.iter().flat_map(Route::hops) {
            let most = Limit::new(links.view(), hop.link(), links.view().working_capacity(hop.link())).room;
            if self.reservations().goal().load(hop) > most {
                let users: Vec<Slot> = self.movable_users(hop.link()).collect();
                users.into_iter().for_each(|slot| self.replan(slot));
            }
        }
    }

    pub fn grade_all_fixed(&mut self, links: &Links) {
        for slot in self.reservations().fixed_slots().clone() {
            self.grade_fixed(slot, links);
        }
    }

    /// Records what a fixed LSP's paths give as its links are now. Says whether it waits for cables.
    pub fn grade_fixed(&mut self, slot: Slot, links: &Links) -> bool {
        let Some(old) = self.get(slot) else { return false };
        let mut new = old.clone();
        new.place_as_found(links.network(), old.route.clone());
        let paths = || old.route.iter().flat_map(Route::paths);
        let works = |path: &Path| path.links().all(|link| links.view().working_capacity(link) > 0);
        let is_up = |path: &Path| path.links().all(|link| links.limit(link).is_open());
        if old.route.is_none() || !paths().all(is_up) {
            new.protection = Protection::None;
            new.shortfall = Some(match paths().filter(|path| works(path)).all(is_up) {
                _ if !paths().any(works) => Shortfall::Unreachable,
                true => Shortfall::Fixed,
                false => Shortfall::Pending,
            });
        }
        let is_waiting = new.shortfall == Some(Shortfall::Pending);
        if new != *old {
            self.table.annotate(slot, |lsp| *lsp = new);
        }
        is_waiting
    }
}
