//! The chart's samples and the recent events, in bounded memory and at a cost that follows the
//! size of each change.

use std::collections::{BTreeMap, VecDeque};

use serde::Serialize;

use crate::control::{Affected, Event, EventKind};
use crate::model::{Id, LspPlan, Plan, Summary};

/// About one for each pixel of the chart.
const SAMPLES: usize = 480;
/// Samples start this far apart, in milliseconds, and are thinned as they fill their room.
const FIRST_SPACING: u64 = 1_000;
/// At this spacing they cover more than a day, and the oldest are dropped instead.
const LAST_SPACING: u64 = 256_000;
const EVENTS: usize = 60;
/// Moves that follow each other within so many milliseconds are one row.
const ROLLOUT_PAUSE: u64 = 10_000;
/// When more links than this do the same thing at once, one row stands for all.
const LINKS_NAMED: usize = 4;

#[derive(Default, Serialize)]
pub(super) struct History {
    samples: VecDeque<Sample>,
    /// Newest first.
    events: VecDeque<Row>,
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

/// Events of one kind that came together.
#[derive(Serialize)]
struct Row {
    time: u64,
    revision: u64,
    kind: Kind,
    /// The first link or LSP that it happened to.
    subject: Id,
    /// How many links, or how many commands to LSPs.
    subjects: usize,
    cables: usize,
    /// That of the first.
    reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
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
    pub fn note_plan(&mut self, plan: &Plan, summary: &Summary, time: u64) {
        let old = std::mem::replace(&mut self.plan, plan.clone());
        let mut demand = self.samples.back().map_or(0, |sample| sample.demand);
        let asked =
            |lsp: Option<&LspPlan>| lsp.filter(|lsp| !lsp.deleted).map_or(0, |lsp| lsp.lsp.bandwidth.0);
        for (was, is) in plan.lsps_changed(&old) {
            demand = demand - asked(was) + asked(is);
        }
        let [cost, all_on] = [summary.cost, summary.cost_all_on].map(|cost| summary.objective.value(cost));
        let failed = !plan.down.is_empty() || summary.cables_failed > 0;
        self.sample(Sample { time, cost, all_on, demand, failed });
    }

    /// Each event comes with its revision.
    pub fn note_events(&mut self, events: &[(u64, Event)]) {
        // By kind and link: the first event, how many links or LSPs, and how many cables.
        let mut groups = BTreeMap::<Kind, BTreeMap<&Id, (&(u64, Event), usize, usize)>>::new();
        for first @ (_, event) in events {
            for (kind, id, subjects, cables) in shown(event) {
                let group = groups.entry(kind).or_default().entry(id).or_insert((first, 0, 0));
                (group.1, group.2) =
                    (if kind == Kind::Move { group.1 + subjects } else { 1 }, group.2 + cables);
            }
        }
        for (kind, items) in groups {
            let items = Vec::from_iter(items);
            let each = if kind == Kind::Move || items.len() > LINKS_NAMED { items.len() } else { 1 };
            for items in items.chunks(each) {
                let (subject, ((revision, event), ..)) = items[0];
                self.add_row(Row {
                    time: event.time.0 / 1_000,
                    revision: *revision,
                    kind,
                    subject: subject.clone(),
                    subjects: items.iter().map(|(_, (_, subjects, _))| subjects).sum(),
                    cables: items.iter().map(|(_, (.., cables))| cables).sum(),
                    reason: event.reason.to_string(),
                });
            }
        }
        self.events.truncate(EVENTS);
    }

    fn add_row(&mut self, row: Row) {
        // A long rollout would otherwise push all else off the list.
        let goes_on = |last: &mut Row| {
            [row.kind, last.kind] == [Kind::Move; 2] && row.time.saturating_sub(last.time) < ROLLOUT_PAUSE
        };
        let earlier = self.events.pop_front_if(goes_on).map_or(0, |last| last.subjects);
        self.events.push_front(Row { subjects: earlier + row.subjects, ..row });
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

/// What the page lists of an event: its kind, its link or first LSP, how many of those, and how many cables.
fn shown(event: &Event) -> Vec<(Kind, &Id, usize, usize)> {
    let kind = match event.kind {
        EventKind::Wake { is_toggle } => is_toggle.then_some(Kind::Wake),
        EventKind::Sleep { is_toggle } => is_toggle.then_some(Kind::Sleep),
        EventKind::State => None,
        EventKind::Fail => Some(Kind::Fail),
        EventKind::Recover => Some(Kind::Recover),
        EventKind::Drain => Some(Kind::Drain),
        EventKind::Undrain => Some(Kind::Undrain),
        EventKind::Move => Some(Kind::Move),
    };
    match &event.subject {
        Affected::Cable { link, has_failed, .. } => kind
            .into_iter()
            .chain(has_failed.then_some(Kind::CableFail))
            .map(|kind| (kind, link, 1, 1))
            .collect(),
        Affected::Link(id) => Vec::from_iter(kind.map(|kind| (kind, id, 1, 0))),
        Affected::Lsps(batch) => {
            Vec::from_iter(kind.zip(batch.first.first()).map(|(kind, id)| (kind, id, batch.count, 0)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_month_of_revisions_leaves_a_bounded_chart_of_the_last_day_that_ends_at_the_present() {
        const DAY: u64 = 86_400_000;
        let (mut history, plan) = (History::default(), Plan::default());
        for time in (0..=30 * DAY).step_by(20_000) {
            history.note_plan(&plan, &Summary { cost: time, ..Summary::default() }, time);
            assert!(history.samples.len() <= SAMPLES);
            assert_eq!(history.samples.back().map(|sample| sample.cost), Some(time as f64));
        }
        assert!((28 * DAY..29 * DAY).contains(&history.samples[0].time));
    }
}
