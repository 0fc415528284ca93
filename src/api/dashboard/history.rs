//! The chart's samples and the recent commands, in bounded memory and at a cost that follows the
//! size of each change.

use std::collections::VecDeque;

use serde::Serialize;

use crate::model::{CablePlan, CableState, Id, LinkPlan, LinkState, LspPlan, Plan, Summary};

/// About one for each pixel of the chart.
const SAMPLES: usize = 480;
/// Samples start this far apart, in milliseconds, and are thinned as they fill their room.
const FIRST_SPACING: u64 = 1_000;
/// At this spacing they cover more than a day, and the oldest are dropped instead.
const LAST_SPACING: u64 = 256_000;
const EVENTS: usize = 60;
/// Moves that follow each other within so many milliseconds are one event.
const ROLLOUT_PAUSE: u64 = 10_000;
/// When more links than this do the same thing at once, one event stands for all.
const LINKS_NAMED: usize = 4;

#[derive(Default, Serialize)]
pub(super) struct History {
    samples: VecDeque<Sample>,
    /// Newest first.
    events: VecDeque<Event>,
    #[serde(skip)]
    thinnings: u32,
    #[serde(skip)]
    plan: Plan,
}

/// Holds from its time until the next sample's. Costs are in the objective's unit.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "camelCase")]
struct Sample {
    time: u64,
    cost: f64,
    all_on: f64,
    /// All requested bandwidth, in bit/s.
    demand: u64,
    failed: bool,
}

#[derive(Serialize)]
struct Event {
    time: u64,
    revision: u64,
    kind: Kind,
    /// The first link or LSP that it happened to.
    subject: Id,
    /// How many links, or how many commands to LSPs.
    subjects: usize,
    cables: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    Fail,
    Recover,
    Drain,
    Undrain,
    CableFail,
    Wake,
    Sleep,
    Move,
}

impl History {
    /// `time` is in milliseconds since 1970.
    pub fn note(&mut self, plan: &Plan, summary: &Summary, time: u64) {
        let old = std::mem::replace(&mut self.plan, plan.clone());
        let mut demand = self.samples.back().map_or(0, |sample| sample.demand);
        let asked =
            |lsp: Option<&LspPlan>| lsp.filter(|lsp| !lsp.deleted).map_or(0, |lsp| lsp.lsp.bandwidth.0);
        let mut moved = Vec::new();
        for (was, is) in plan.lsps_changed(&old) {
            demand = demand - asked(was) + asked(is);
            let is_commanded = |is: &&LspPlan| is.command != was.map_or(0, |was| was.command);
            moved.extend(is.filter(is_commanded).map(|is| (&is.lsp.id, 0)));
        }
        let mut log = |kind, items: &[(&Id, usize)]| {
            // A long rollout would otherwise push all else off the list.
            let goes_on = |last: &mut Event| {
                kind == Kind::Move
                    && last.kind == Kind::Move
                    && time.saturating_sub(last.time) < ROLLOUT_PAUSE
            };
            let earlier = self.events.pop_front_if(goes_on).map_or(0, |last| last.subjects);
            self.events.push_front(Event {
                time,
                revision: plan.revision,
                kind,
                subject: items[0].0.clone(),
                subjects: earlier + items.len(),
                cables: items.iter().map(|(_, cables)| cables).sum(),
            });
        };
        let links = link_events(&old, plan);
        for same in links.chunk_by(|a, b| a.0 == b.0) {
            let items: Vec<_> = same.iter().map(|&(_, id, cables)| (id, cables)).collect();
            let each = if items.len() > LINKS_NAMED { items.len() } else { 1 };
            items.chunks(each).for_each(|items| log(same[0].0, items));
        }
        if !moved.is_empty() {
            log(Kind::Move, &moved);
        }
        self.events.truncate(EVENTS);
        let [cost, all_on] = [summary.cost, summary.cost_all_on].map(|cost| summary.objective.value(cost));
        let failed = !plan.down.is_empty() || summary.cables_failed > 0;
        self.sample(Sample { time, cost, all_on, demand, failed });
    }

    /// The last sample is always the present, and gives way to the next unless it is far enough
    /// from the one before.
    fn sample(&mut self, mut sample: Sample) {
        let spacing = FIRST_SPACING << self.thinnings;
        // The wall clock may step back.
        sample.time = sample.time.max(self.samples.back().map_or(0, |last| last.time));
        let mut newest = self.samples.iter().rev().map(|sample| sample.time);
        if let (Some(last), Some(before)) = (newest.next(), newest.next())
            && last - before < spacing
            && sample.time - last < spacing
        {
            self.samples.pop_back();
        }
        self.samples.push_back(sample);
        if self.samples.len() > SAMPLES && spacing < LAST_SPACING {
            self.samples = self.samples.iter().step_by(2).copied().collect();
            self.thinnings += 1;
        } else if self.samples.len() > SAMPLES {
            self.samples.pop_front();
        }
    }
}

/// What happened to each link and to how many of its cables, in the order of [`Kind`].
fn link_events<'a>(old: &Plan, plan: &'a Plan) -> Vec<(Kind, &'a Id, usize)> {
    let changed: Vec<_> = if plan.same_network(old) {
        plan.links_changed(old).map(|link| (link, link)).collect()
    } else {
        let before = |link| Some((old.network().find_link(&plan.network().link(link).id)?, link));
        plan.network().link_ixs().filter_map(before).collect()
    };
    let mut events = Vec::new();
    for (before, link) in changed {
        let (was, is, id) = (old.link(before), plan.link(link), &plan.network().link(link).id);
        let is_failed = |link: &LinkPlan| link.state == LinkState::Failed;
        let whole = [
            (Kind::Fail, is_failed(is) && !is_failed(was)),
            (Kind::Recover, is_failed(was) && !is_failed(is)),
            (Kind::Drain, is.drained && !was.drained),
            (Kind::Undrain, was.drained && !is.drained),
        ];
        events.extend(whole.into_iter().filter(|(_, holds)| *holds).map(|(kind, _)| (kind, id, 0)));
        let became = |holds: fn(&CablePlan) -> bool| {
            was.cables.iter().zip(&is.cables).filter(|(was, is)| holds(is) && !holds(was)).count()
        };
        let cables = [
            (Kind::CableFail, became(|cable| cable.state == CableState::Failed)),
            (Kind::Wake, became(|cable| cable.on)),
            (Kind::Sleep, became(|cable| !cable.on)),
        ];
        events.extend(
            cables.into_iter().filter(|(_, count)| *count > 0).map(|(kind, count)| (kind, id, count)),
        );
    }
    events.sort_by_key(|&(kind, ..)| kind as u8);
    events
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_month_of_revisions_leaves_a_bounded_chart_of_the_last_day_that_ends_at_the_present() {
        const DAY: u64 = 86_400_000;
        let (mut history, plan) = (History::default(), Plan::default());
        for time in (0..=30 * DAY).step_by(20_000) {
            history.note(&plan, &Summary { cost: time, ..Summary::default() }, time);
            assert!(history.samples.len() <= SAMPLES);
            assert_eq!(history.samples.back().map(|sample| sample.cost), Some(time as f64));
        }
        assert!((28 * DAY..29 * DAY).contains(&history.samples[0].time));
    }
}
