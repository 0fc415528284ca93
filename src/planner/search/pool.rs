//! The paths known for one LSP, and which of them go together.
//!
//! Rerouting mostly picks two of these, which is ten times quicker than a search of the graph.
//! Protection and latency are settled when a path is learned, so every LSP is rerouted alike.

use super::overlap::OverlapCounter;
use super::task::Delay;
use crate::model::{Hop, Protection, Route};
use crate::routing::Overlap;

/// The most paths that one LSP could hold, as a set of them is a `u32`.
pub(super) const SET_SIZE: usize = 32;

/// The positions of the active path and the backup. They are equal if there is no backup.
pub(super) type Pick = [u8; 2];

/// The pick of an LSP that has no route.
pub(super) const UNPLACED: Pick = [u8::MAX; 2];

/// The least that an LSP's route has to give it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Standard {
    /// Bridges are not counted.
    pub overlap: Overlap,
    /// The slowest active path that will do. It is more than timely only if nothing better was found.
    pub delay: Delay,
}

#[derive(Clone)]
pub(super) struct PathPool {
    hops: Vec<Hop>,
    paths: Vec<Known>,
    standard: Standard,
    /// The route in hand, that before the move being tried, that of the best plan, and that of
    /// the start. The paths that they name are never forgotten.
    pub now: Pick,
    pub saved: Pick,
    pub best: Pick,
    pub initial: Pick,
    clock: u32,
}

#[derive(Clone, Copy)]
struct Known {
    start: u32,
    end: u32,
    /// The set of paths with which it meets the standard. It is in it if it does so alone.
    partners: u32,
    used: u32,
    delay: Delay,
}

impl Standard {
    /// Any one path will do.
    pub const BARE: Overlap = Overlap { links: usize::MAX, others: usize::MAX };

    /// Whether it is of two paths that may share a link which is no bridge.
    pub fn is_partial(&self) -> bool {
        self.overlap.links > 0 && self.overlap != Self::BARE
    }
}

impl PathPool {
    pub fn new() -> Self {
        let [now, saved, best, initial] = [UNPLACED; 4];
        Self {
            hops: Vec::new(),
            paths: Vec::new(),
            standard: Standard::default(),
            now,
            saved,
            best,
            initial,
            clock: 0,
        }
    }

    /// The hops of all paths, one path after another.
    pub fn hops(&self) -> &[Hop] {
        &self.hops
    }

    /// Where each path is in [`Self::hops`].
    pub fn spans(&self) -> impl ExactSizeIterator<Item = std::ops::Range<usize>> {
        self.paths.iter().map(|path| path.start as usize..path.end as usize)
    }

    pub fn path(&self, path: u8) -> &[Hop] {
        self.paths
            .get(usize::from(path))
            .map_or(&[], |path| &self.hops[path.start as usize..path.end as usize])
    }

    /// The active path and the backup, each empty if there is none.
    pub fn paths(&self, [active, backup]: Pick) -> [&[Hop]; 2] {
        [self.path(active), if backup == active { &[] } else { self.path(backup) }]
    }

    pub fn route(&self, pick: Pick) -> Option<Route> {
        let [active, backup] = self.paths(pick).map(|path| (!path.is_empty()).then(|| path.into()));
        Some(Route { active: active?, backup })
    }

    /// The paths that meet the standard together with this one.
    pub fn partners(&self, path: u8) -> impl Iterator<Item = u8> + use<> {
        let mut set = self.paths[usize::from(path)].partners;
        std::iter::from_fn(move || {
            let first = set.trailing_zeros() as u8;
            (set != 0).then(|| set &= set - 1).map(|()| first)
        })
    }

    pub fn allows(&self, [active, backup]: Pick) -> bool {
        self.may_lead(active) && self.paths[usize::from(active)].partners >> backup & 1 == 1
    }

    /// Whether a path is quick enough to be the active one. Of two partners, one always is.
    pub fn may_lead(&self, path: u8) -> bool {
        self.paths.get(usize::from(path)).is_some_and(|path| path.delay <= self.standard.delay)
    }

    pub fn standard(&self) -> Standard {
        self.standard
    }

    pub fn set_standard(
        &mut self,
        standard: Standard,
        protection: Protection,
        overlaps: &mut OverlapCounter,
    ) {
        if std::mem::replace(&mut self.standard, standard) != standard {
            (0..self.paths.len() as u8).for_each(|path| self.match_up(path, protection, overlaps));
        }
    }

    /// Notes that a pick was of use, so that its paths are the last to be forgotten.
    pub fn touch(&mut self, pick: Pick) {
        self.clock = self.clock.wrapping_add(1);
        for path in pick {
            if let Some(path) = self.paths.get_mut(usize::from(path)) {
                path.used = self.clock;
            }
        }
    }

    /// The position of a path, which is added if it is new. Past `limit` paths, it takes the place
    /// of the one that has been idle longest.
    pub fn learn(
        &mut self,
        hops: &[Hop],
        delay: Delay,
        limit: usize,
        protection: Protection,
        overlaps: &mut OverlapCounter,
    ) -> u8 {
        let count = self.paths.len() as u8;
        let at = (0..count).find(|&path| self.path(path) == hops).unwrap_or_else(|| {
            let at = if self.paths.len() < limit { count } else { self.forget() };
            let start = self.hops.len() as u32;
            if self.hops.spare_capacity_mut().len() < hops.len() {
                // These lists are most of the search's memory, so they do not double.
                self.hops.reserve_exact(2 * hops.len());
            }
            self.hops.extend_from_slice(hops);
            let known = Known { start, end: self.hops.len() as u32, partners: 0, used: 0, delay };
            match self.paths.get_mut(usize::from(at)) {
                Some(place) => *place = known,
                None => {
                    self.paths.reserve_exact(2 - self.paths.len() % 2);
                    self.paths.push(known);
                }
            }
            self.match_up(at, protection, overlaps);
            at
        });
        self.touch([at; 2]);
        at
    }

    fn forget(&mut self) -> u8 {
        let kept = [self.now, self.saved, self.best, self.initial];
        let loose = (0..).zip(&self.paths).filter(|(path, _)| !kept.as_flattened().contains(path));
        let (at, &Known { start, end, .. }) =
            loose.min_by_key(|(_, path)| path.used).expect("there is room for more paths than picks name");
        self.hops.drain(start as usize..end as usize);
        for path in self.paths.iter_mut().filter(|path| path.start >= end) {
            path.start -= end - start;
            path.end -= end - start;
        }
        at
    }

    fn match_up(&mut self, at: u8, protection: Protection, overlaps: &mut OverlapCounter) {
        overlaps.mark(self.path(at), protection);
        let (own, most) = (self.paths[usize::from(at)].delay, self.standard.delay);
        let is_timely = |other: Delay| own.min(other) <= most && own.max(other) <= most.max(Delay::Slow);
        let mut partners = 0;
        for (n, other) in self.paths.iter_mut().enumerate() {
            let hops = &self.hops[other.start as usize..other.end as usize];
            let suits = u32::from(is_timely(other.delay) && overlaps.overlap(hops) <= self.standard.overlap);
            other.partners = other.partners & !(1 << at) | suits << at;
            partners |= suits << n;
        }
        self.paths[usize::from(at)].partners = partners;
    }
}
