//! Resizes all links at once, by the alternating direction method of multipliers.
//!
//! Where links are full, one cable can seldom go without several others changing with it. Here
//! routes may overload links and use closed ones, at a price that grows while the overload lasts.
//! A link whose price is high takes a cable, and one with room to spare gives one up. At first
//! links change freely. As overload is made dearer they freeze, in a shape that fits the traffic.

mod molten;

use super::chain::Chain;
use super::choices::UNPLACED;
use super::{Search, tuning};
use crate::planner::Freedom;
use molten::Molten;

impl Search<'_> {
    /// Melts the links until the round is `until` done, and freezes them. Where that leaves no
    /// valid plan, nothing changes.
    pub(super) fn melt(&mut self, until: f64) {
        let (links, began) = (self.task.network().link_ixs(), self.progress());
        let mut open: Vec<bool> = links.clone().map(|link| self.cables.is_open(link)).collect();
        let mut all = Vec::new();
        for link in links {
            if self.progress() >= until {
                return;
            }
            if self.cables.supply.most(link).is_some() {
                all.push(Molten::new(link, &mut self.cables, &mut self.traffic));
            }
        }
        self.traffic.is_molten = true;
        let mut sweeps = 0;
        while let progress = self.progress()
            && progress < until
        {
            let cooled = (progress - began) / (until - began);
            self.traffic.work += 100 + 60 * all.len() as u64;
            for molten in &mut all {
                if self.rng.f64() < tuning::RESIZED {
                    self.resize(molten, &mut open, cooled);
                }
                molten.reprice(&mut self.traffic, cooled);
            }
            self.sweep();
            sweeps += 1;
        }
        self.traffic.is_molten = false;
        all.iter()
            .for_each(|molten| self.cables.fit(molten.link, molten.room_at(molten.level), Freedom::Both));
        self.freeze((sweeps / tuning::SWEEPS_PER_PATIENCE).clamp(tuning::PATIENCE, tuning::FREEZE_PATIENCE));
    }

    /// A link that disjoint paths need stays open: it would only close and reopen for ever.
    fn resize(&mut self, molten: &mut Molten, open: &mut [bool], cooled: f64) {
        let (link, level) = (molten.link, molten.best_level(&self.traffic, cooled));
        let is_open = molten.room_at(level).is_some();
        if open[link.index()] && !is_open {
            self.traffic.work += 8 * open.len() as u64;
            let paths = self.task.start.policy().keep_connected.max(2);
            if !self.cuts.connectivity.can_spare(link, paths, |link| open[link.index()]) {
                return;
            }
        }
        (molten.level, open[link.index()]) = (level, is_open);
    }

    /// Reroutes every LSP, or where there are many a sample that favours the large.
    fn sweep(&mut self) {
        let count = self.task.requests.len();
        let surveyed =
            self.next_in_turn(count.div_ceil(tuning::SWEEPS_PER_SURVEY).min(tuning::MOST_SURVEYED));
        self.scout.survey(&mut self.traffic, surveyed, 1.0, &mut self.rng);
        surveyed.iter().for_each(|&lsp| self.consult_now_and_then(lsp as usize));
        let gap = |lsp: f64, chance: f64| 1.0 + (lsp / tuning::ALWAYS_SWEPT - 1.0).max(0.0) * 2.0 * chance;
        let sample = std::iter::successors(Some(0.0), |&lsp| Some(lsp + gap(lsp, self.rng.f64())));
        let mut batch: Vec<u32> =
            sample.map(|lsp| lsp as u32).take_while(|&lsp| (lsp as usize) < count).collect();
        if batch.len() < count {
            batch.extend(surveyed);
        }
        self.rng.shuffle(&mut batch);
        for lsp in batch.into_iter().map(|lsp| lsp as usize) {
            if self.traffic.lsps[lsp].now != UNPLACED {
                self.rerouter.reroute(&mut self.traffic, lsp, 0.0);
            }
        }
    }

    /// Makes the routes fit the cables that the melt ended on, waking more where they will not.
    fn freeze(&mut self, patience: u32) {
        let links = self.task.network().link_ixs();
        self.connect();
        self.forgive();
        if !self.evacuate(links.clone()) {
            links.clone().for_each(|link| {
                self.cables.fit(link, self.traffic.ledger.peak(link).map(|_| 0), Freedom::Wake)
            });
            self.show_changes();
        }
        let mut wakings = 0;
        while !self.negotiate(patience, 1.0) {
            wakings += 1;
            if wakings == tuning::PATIENT_WAKINGS || self.spent() >= 1.0 {
                links
                    .clone()
                    .for_each(|link| self.cables.fit(link, self.traffic.ledger.peak(link), Freedom::Wake));
                self.show_changes();
            }
            if self.overloaded().next().is_some() && !self.widen(&mut Chain::default()) {
                return self.undo();
            }
        }
        self.trim();
        self.commit();
    }
}
