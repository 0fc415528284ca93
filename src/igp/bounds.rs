//! The worst failure for each hop, kept up as loads change. With a proof, a new load costs the dot
//! products of the certificates that weigh it. With none, few loads concern more than their own link.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::blocks::{Block, load_of};
use super::{Blocks, Proof, rate_of, sum_of};
use crate::model::{Hop, LinkIx, Rate, Risk};

/// The most that a failure can add to a hop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Gain {
    pub rate: Rate,
    pub risk: Risk,
}

/// Of equal failures, a link is named before an SRLG or a router.
type Worst = Option<(u128, Reverse<Risk>)>;

#[derive(Clone)]
pub(crate) struct Bounds {
    method: Method,
    /// By hop, as are the next two.
    loads: Vec<Rate>,
    /// How much more it could carry with all its cables.
    slack: Vec<Rate>,
    worst: Vec<Worst>,
    /// By link, the hops that its failure could fill past their slack. With no proof, only whether any is.
    overfills: Vec<u32>,
    /// By claim, whether it is past the slack.
    exceeds: Vec<bool>,
    /// By block. Absent until it has been gone through.
    extremes: Vec<Option<Extremes>>,
    /// The hops whose load has changed since the last update, and those whose slack matters anew.
    reloaded: Vec<Hop>,
    resized: Vec<Hop>,
}

/// What sets the figures of a whole block, where there is no proof.
#[derive(Clone)]
struct Extremes {
    /// The cuts that are some hop's worst, and the least that any hop has.
    heaviest: BTreeSet<usize>,
    least: Worst,
    /// The two links with the least slack.
    tightest: [Option<(Rate, LinkIx)>; 2],
}

impl Extremes {
    fn is_overfilled_by(&self, link: LinkIx, load: Rate) -> bool {
        let other = self.tightest.iter().flatten().find(|&&(_, tight)| tight != link);
        other.is_some_and(|&(slack, _)| load > slack)
    }
}

#[derive(Clone)]
enum Method {
    Blind(Arc<Blocks>),
    Certified(Arc<Proof>),
}

impl Bounds {
    /// With no load yet. The blocks serve if there is no proof.
    pub fn new(links: usize, blocks: &Arc<Blocks>, proof: Option<&Arc<Proof>>) -> Self {
        Self {
            method: proof.cloned().map_or_else(|| Method::Blind(blocks.clone()), Method::Certified),
            loads: vec![Rate(0); 2 * links],
            slack: vec![Rate(0); 2 * links],
            worst: vec![None; 2 * links],
            overfills: vec![0; links],
            exceeds: vec![false; proof.map_or(0, |proof| proof.claims().len())],
            extremes: vec![None; blocks.blocks.len()],
            reloaded: Vec::new(),
            resized: Vec::new(),
        }
    }

    pub fn is_certified(&self) -> bool {
        matches!(self.method, Method::Certified(_))
    }

    /// `None` if no failure adds anything.
    pub fn worst(&self, hop: Hop) -> Option<Gain> {
        self.worst[hop.index()].map(|(sum, Reverse(risk))| Gain { rate: rate_of(sum), risk })
    }

    /// Whether the traffic of a link may not fit elsewhere, even with every cable on.
    pub fn overfills(&self, link: LinkIx) -> bool {
        self.overfills[link.index()] > 0
    }

    /// It counts from the next update.
    pub fn set(&mut self, hop: Hop, load: Rate, slack: Rate) {
        if std::mem::replace(&mut self.loads[hop.index()], load) != load {
            self.reloaded.push(hop);
        }
        let old = std::mem::replace(&mut self.slack[hop.index()], slack);
        if old != slack && self.worst[hop.index()].is_some_and(|(sum, _)| sum > sum_of(old.min(slack))) {
            self.resized.push(hop);
        }
    }

    /// Adds the links whose figures change to `touched`.
    pub fn update(&mut self, touched: &mut BTreeSet<LinkIx>) {
        let (reloaded, mut rescanned) =
            (std::mem::take(&mut self.reloaded), std::mem::take(&mut self.resized));
        match self.method.clone() {
            Method::Blind(blocks) => {
                let mut upset = BTreeSet::new();
                for &hop in reloaded.iter().chain(&rescanned) {
                    let Some(n) = blocks.block_of(hop.link()) else { continue };
                    if !upset.contains(&n) && !self.update_alone(&blocks, n, hop, touched) {
                        upset.insert(n);
                    }
                }
                for n in upset {
                    self.extremes[n] = Some(self.update_block(&blocks.blocks[n], touched));
                }
            }
            Method::Certified(proof) => {
                let readers = reloaded.iter().map(|&hop| proof.readers(hop));
                if readers.clone().map(<[u32]>::len).sum::<usize>() > proof.claims().len() / 2 {
                    rescanned = (0..self.loads.len() as u32).map(Hop).collect();
                } else {
                    readers
                        .flatten()
                        .for_each(|&n| rescanned.extend(self.reweigh(&proof, n as usize, touched)));
                    rescanned.sort_unstable();
                    rescanned.dedup();
                }
                for hop in rescanned {
                    let worst = proof.claims_of(hop).map(|n| self.weigh(&proof, n, touched)).max();
                    self.set_worst(hop, worst.flatten(), touched);
                }
            }
        }
    }

    /// Returns the claim's hop if that was its worst and is now less, so that another may be.
    fn reweigh(&mut self, proof: &Proof, n: usize, touched: &mut BTreeSet<LinkIx>) -> Option<Hop> {
        let (claim, new) = (&proof.claims()[n], self.weigh(proof, n, touched));
        let old = self.worst[claim.hop.index()];
        if new > old {
            self.set_worst(claim.hop, new, touched);
        }
        (new < old && old.is_some_and(|(_, Reverse(risk))| risk == claim.risk)).then_some(claim.hop)
    }

    #[inline]
    fn weigh(&mut self, proof: &Proof, n: usize, touched: &mut BTreeSet<LinkIx>) -> Worst {
        let claim = &proof.claims()[n];
        let sum = proof.weigh(claim, &self.loads);
        let exceeds = sum > sum_of(self.slack[claim.hop.index()]);
        if let Risk::Link(link) = claim.risk
            && std::mem::replace(&mut self.exceeds[n], exceeds) != exceeds
        {
            let count = self.overfills[link.index()];
            self.set_overfills(link, if exceeds { count + 1 } else { count - 1 }, touched);
        }
        (sum > 0).then_some((sum, Reverse(claim.risk)))
    }

    /// Says whether that was enough, which it is unless the hop is or becomes one of its block's extremes.
    fn update_alone(
        &mut self,
        blocks: &Blocks,
        block: usize,
        hop: Hop,
        touched: &mut BTreeSet<LinkIx>,
    ) -> bool {
        let (Some(extremes), link) = (&self.extremes[block], hop.link()) else { return false };
        let own = (self.slack[hop.index()], link);
        if extremes.tightest.iter().any(|tight| tight.is_none_or(|tight| tight.1 == link || own < tight)) {
            return false;
        }
        let mut overfills = false;
        for n in blocks.cuts_of(link) {
            let (risk, cut) = &blocks.blocks[block].cuts[*n];
            let load = load_of(cut, &self.loads);
            if extremes.heaviest.contains(n) || Some((sum_of(load), Reverse(*risk))) > extremes.least {
                return false;
            }
            overfills |= matches!(risk, Risk::Link(_)) && extremes.is_overfilled_by(link, load);
        }
        self.set_overfills(link, overfills.into(), touched);
        true
    }

    fn update_block(&mut self, block: &Block, touched: &mut BTreeSet<LinkIx>) -> Extremes {
        let loaded = |(n, (risk, cut)): (usize, &(Risk, _))| (load_of(cut, &self.loads), Reverse(*risk), n);
        let (mut cuts, mut heaviest) =
            (Vec::from_iter(block.cuts.iter().enumerate().map(loaded)), BTreeSet::new());
        cuts.sort_unstable_by_key(|&cut| Reverse(cut));
        for &hop in &block.hops {
            let worst = cuts.iter().find(|&&(load, _, n)| load.0 > 0 && !block.cuts[n].1.has(hop.link()));
            heaviest.extend(worst.map(|&(_, _, n)| n));
            self.set_worst(hop, worst.map(|&(load, risk, _)| (sum_of(load), risk)), touched);
        }
        let tightest = |but: Option<LinkIx>| {
            let others = block.hops.iter().filter(|hop| Some(hop.link()) != but);
            others.map(|hop| (self.slack[hop.index()], hop.link())).min()
        };
        let first = tightest(None);
        let extremes = Extremes {
            heaviest,
            least: block.hops.iter().map(|hop| self.worst[hop.index()]).min().flatten(),
            tightest: [first, tightest(first.map(|(_, link)| link))],
        };
        for (load, Reverse(risk), _) in cuts {
            if let Risk::Link(link) = risk {
                self.set_overfills(link, extremes.is_overfilled_by(link, load).into(), touched);
            }
        }
        extremes
    }

    fn set_worst(&mut self, hop: Hop, worst: Worst, touched: &mut BTreeSet<LinkIx>) {
        if std::mem::replace(&mut self.worst[hop.index()], worst) != worst {
            touched.insert(hop.link());
        }
    }

    fn set_overfills(&mut self, link: LinkIx, count: u32, touched: &mut BTreeSet<LinkIx>) {
        if (std::mem::replace(&mut self.overfills[link.index()], count) > 0) != (count > 0) {
            touched.insert(link);
        }
    }
}
