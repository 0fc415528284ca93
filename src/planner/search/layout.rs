//! The choice of cables as far as it can be judged without routing: by its cost, and by the cuts.

use fastrand::Rng;

use super::cables::Cables;
use super::cuts::Cuts;
use super::task::Task;
use crate::model::LinkIx;

#[derive(Clone)]
pub(super) struct Layout<'a> {
    pub task: &'a Task<'a>,
    pub cables: Cables<'a>,
    pub cuts: Cuts<'a>,
    pub rng: Rng,
}

impl Layout<'_> {
    pub fn work(&self) -> u64 {
        self.cuts.work()
    }

    /// Gives a link a cable more, or one less. Returns whether it did, and the link is open and in no
    /// known cut that is too narrow. The caller takes back a step that fails.
    pub fn step(&mut self, link: LinkIx, up: bool) -> bool {
        self.cuts.work += 60;
        if up {
            return self.cables.can_raise(link).then(|| self.cables.raise(link, &mut self.rng)).is_some();
        }
        self.cables.lower(link, &mut self.rng)
            && self.cables.is_open(link)
            && self.cuts.recall(link, &self.cables.supply).is_none()
    }
}
