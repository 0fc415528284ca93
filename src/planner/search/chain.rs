//! An ejection chain: put a cable to sleep, wake what mends the cuts that this breaks, pay for that
//! with another cable nearby, and so on until no cut objects. Its short forms are a drop, a swap
//! and the exchange of two links for two others.

use super::cuts::Cut;
use super::layout::Layout;
use super::tuning;
use crate::model::LinkIx;

/// The links that a move has changed so far.
#[derive(Default)]
pub(super) struct Chain {
    pub lowered: Vec<LinkIx>,
    pub raised: Vec<LinkIx>,
    /// Whether a link was opened.
    pub opened: bool,
}

impl Chain {
    /// Adds the links of a later chain.
    pub fn append(&mut self, later: Self) {
        for (own, later) in [(&mut self.lowered, later.lowered), (&mut self.raised, later.raised)] {
            own.retain(|link| !later.contains(link));
            own.extend(later);
        }
        self.opened |= later.opened;
    }
}

impl Layout<'_> {
    /// A random move that mostly starts by taking a cable from `link`. No cut refutes it, and after it the
    /// cables cost at most `ceiling`. With the chance `swaps` it wakes one nearby unasked. The caller
    /// takes back a move that fails.
    pub fn draw(&mut self, link: LinkIx, ceiling: f64, swaps: f64) -> Option<Chain> {
        self.cuts.work += 100;
        let mut chain = Chain::default();
        let started = if !self.task.groups.is_empty() && self.rng.f64() < tuning::GROUP_MOVES {
            let group = self.rng.usize(..self.task.groups.len());
            self.empty_group(&mut chain, group)
        } else {
            self.lower(&mut chain, link)
        };
        if started && self.rng.f64() < swaps {
            self.raise_near(&mut chain, link);
        }
        (started && self.complete(&mut chain, ceiling, tuning::CHAIN_STEPS)).then_some(chain)
    }

    /// The same, but it starts by opening `link`.
    pub fn draw_opening(&mut self, link: LinkIx, ceiling: f64) -> Option<Chain> {
        let mut chain = Chain::default();
        self.cables.can_raise(link).then(|| self.raise(&mut chain, link))?;
        self.complete(&mut chain, ceiling, tuning::CHAIN_STEPS).then_some(chain)
    }

    /// Starts a chain, or goes on with one, by taking a cable from a link.
    pub fn lower(&mut self, chain: &mut Chain, link: LinkIx) -> bool {
        self.cuts.work += 60;
        let lowered = self.cables.lower(link, &mut self.rng);
        chain.lowered.extend(lowered.then_some(link));
        lowered
    }

    pub fn raise(&mut self, chain: &mut Chain, link: LinkIx) {
        self.cuts.work += 60;
        chain.opened |= !self.cables.is_open(link);
        self.cables.raise(link, &mut self.rng);
        chain.raised.push(link);
    }

    /// Wakes a cable one or two links away, whether or not a cut asks for it.
    fn raise_near(&mut self, chain: &mut Chain, link: LinkIx) {
        let mut near = link;
        for _ in 0..self.rng.u32(1..=2) {
            let node = self.task.network().tail(near.hops()[self.rng.usize(..2)]);
            near = self.rng.choice(self.task.graph.leaving(node)).map_or(near, |(hop, _)| hop.link());
        }
        if self.may_raise(chain, near) {
            self.raise(chain, near);
        }
    }

    /// Extends a chain by at most `steps` cables, until no cut objects and the cables cost at
    /// most `ceiling`. Returns whether it got there.
    pub fn complete(&mut self, chain: &mut Chain, ceiling: f64, steps: u32) -> bool {
        for step in 0..=steps {
            let supply = &self.cables.supply;
            let mut cut = chain.lowered.iter().rev().find_map(|&link| self.cuts.recall(link, supply));
            if cut.is_none() && self.cables.cost() <= ceiling {
                cut = chain.lowered.iter().find_map(|&link| self.cuts.find(link, supply, &mut self.rng));
                if cut.is_none() {
                    return true;
                }
            }
            let goes_on = step < steps
                && match cut {
                    Some(cut) => self.mend(chain, &cut),
                    None => self.pay(chain),
                };
            if !goes_on {
                break;
            }
        }
        false
    }

    /// Where cables differ, waking one where another went to sleep is a change too.
    pub fn may_raise(&self, chain: &Chain, link: LinkIx) -> bool {
        self.cables.can_raise(link) && (!chain.lowered.contains(&link) || self.task.is_mixed(link))
    }

    /// Wakes a cable across a cut, by preference one that leaves no other known cut broken.
    fn mend(&mut self, chain: &mut Chain, cut: &Cut) -> bool {
        let mut links: Vec<LinkIx> =
            cut.links.iter().copied().filter(|&link| self.may_raise(chain, link)).collect();
        self.rng.shuffle(&mut links);
        let tries = links.iter().copied().take(tuning::MEND_TRIES);
        let best = tries.min_by_key(|&link| {
            let mark = self.cables.mark();
            self.cables.raise(link, &mut self.rng);
            self.cuts.work += 100;
            let supply = &self.cables.supply;
            let broken = if self.cuts.refutes(cut, supply) {
                2
            } else {
                usize::from(chain.lowered.iter().any(|&link| self.cuts.recall(link, supply).is_some()))
            };
            self.cables.undo_to(mark);
            broken
        });
        best.map(|link| self.raise(chain, link)).is_some()
    }

    /// Takes a cable from beside one that was woken, by preference one that no known cut needs.
    fn pay(&mut self, chain: &mut Chain) -> bool {
        let network = self.task.network();
        let ends = chain.raised.iter().flat_map(|link| link.hops()).map(|hop| network.tail(hop));
        let near = ends.flat_map(|node| self.task.graph.leaving(node)).map(|(hop, _)| hop.link());
        let mut links: Vec<LinkIx> =
            near.filter(|link| self.cables.is_open(*link) && !chain.raised.contains(link)).collect();
        self.rng.shuffle(&mut links);
        let mut fallback = None;
        for link in links.into_iter().take(tuning::PAY_TRIES) {
            let mark = self.cables.mark();
            if self.lower(chain, link) {
                if self.cuts.recall(link, &self.cables.supply).is_none() {
                    return true;
                }
                chain.lowered.pop();
                self.cables.undo_to(mark);
                fallback.get_or_insert(link);
            }
        }
        fallback.is_some_and(|link| self.lower(chain, link))
    }
}
