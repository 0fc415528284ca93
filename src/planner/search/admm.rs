//! Resizes all links at once, by the alternating direction method of multipliers.
//!
//! Where links are full, one cable can seldom go without several others changing with it. Here
//! routes may overload links and use closed ones, at a price that grows while the overload lasts.
//! A link whose price is high takes a cable, and one with room to spare gives one up. At first
//! links change freely. As overload is made dearer they settle, in a shape that fits the traffic.

mod subproblem;

use super::pool::UNPLACED;
use super::{Search, tuning};
use crate::planner::Freedom;
use subproblem::Subproblem;

impl Search<'_> {
    /// Iterates until the round is `until` done, and makes the routes fit. Where that leaves no
    /// valid plan, nothing changes.
    pub(super) fn admm(&mut self, until: f64) {
        let (links, began) = (self.task.network().link_ixs(), self.progress());
        let mut open: Vec<bool> = links.clone().map(|link| self.layout.cables.is_open(link)).collect();
        let mut all = Vec::new();
        for link in links {
            if self.progress() >= until {
                return;
            }
            if self.layout.cables.supply.most(link).is_some() {
                all.push(Subproblem::new(link, &mut self.layout.cables, &mut self.traffic));
            }
        }
        self.traffic.is_quadratic = true;
        let mut sweeps = 0;
        while let progress = self.progress()
            && progress < until
        {
            let cooled = (progress - began) / (until - began);
            self.traffic.work += 100 + 60 * all.len() as u64;
            for subproblem in &mut all {
                if self.layout.rng.f64() < tuning::RESIZED {
                    self.resize(subproblem, &mut open, cooled);
                }
                subproblem.reprice(&mut self.traffic, cooled);
            }
            self.sweep();
            sweeps += 1;
        }
        self.traffic.is_quadratic = false;
        all.iter().for_each(|subproblem| {
            self.layout.cables.fit(subproblem.link, subproblem.room_at(subproblem.level), Freedom::Both)
        });
        self.make_fit((sweeps / tuning::SWEEPS_PER_PATIENCE).clamp(tuning::PATIENCE, tuning::ADMM_PATIENCE));
        self.commit();
    }

    /// A link that disjoint paths need stays open: it would only close and reopen for ever.
    fn resize(&mut self, subproblem: &mut Subproblem, open: &mut [bool], cooled: f64) {
        let (link, level) = (subproblem.link, subproblem.best_level(&self.traffic, cooled));
        let is_open = subproblem.room_at(level).is_some();
        if open[link.index()] && !is_open {
            self.traffic.work += 8 * open.len() as u64;
            let paths = self.task.start.policy().keep_connected.max(2);
            if !self.layout.cuts.connectivity.can_spare(link, paths, |link| open[link.index()]) {
                return;
            }
        }
        (subproblem.level, open[link.index()]) = (level, is_open);
    }

    /// Reroutes every LSP, or where there are many a sample that favours the large.
    fn sweep(&mut self) {
        let count = self.task.requests.len();
        let searched =
            self.next_in_turn(count.div_ceil(tuning::SWEEPS_PER_SEARCH).min(tuning::MOST_SEARCHED));
        self.finder.find_pairs(&mut self.traffic, searched, 1.0, &mut self.layout.rng);
        searched.iter().for_each(|&lsp| self.find_route_now_and_then(lsp as usize));
        let gap = |lsp: f64, chance: f64| 1.0 + (lsp / tuning::ALWAYS_SWEPT - 1.0).max(0.0) * 2.0 * chance;
        let sample = std::iter::successors(Some(0.0), |&lsp| Some(lsp + gap(lsp, self.layout.rng.f64())));
        let mut batch: Vec<u32> =
            sample.map(|lsp| lsp as u32).take_while(|&lsp| (lsp as usize) < count).collect();
        if batch.len() < count {
            batch.extend(searched);
        }
        self.layout.rng.shuffle(&mut batch);
        for lsp in batch.into_iter().map(|lsp| lsp as usize) {
            if self.traffic.lsps[lsp].now != UNPLACED {
                self.rerouter.reroute(&mut self.traffic, lsp, 0.0);
            }
        }
    }
}
