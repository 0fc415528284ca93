//! Runs a search on each thread, and the lower bound beside them.
//!
//! The work comes in rounds, each longer than the last, so that there is a good plan early and a
//! thorough one late. All threads start a round from the best plan so far, and do not look at
//! each other until it ends. Under a work limit the result therefore does not depend on timing.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};

use super::round::Round;
use super::{Search, tuning};
use crate::planner::Options;
use crate::planner::bound::Bounder;
use crate::planner::pace::Pace;

/// The best cost and bound of all threads.
pub(super) struct Incumbent<'a> {
    pace: Pace<'a>,
    figures: Mutex<(u64, Option<u64>)>,
    is_proved: AtomicBool,
    /// The share of the time limit that is kept for putting the plan together and verifying it.
    reserve: OnceLock<f64>,
}

impl<'a> Incumbent<'a> {
    pub fn new(pace: Pace<'a>) -> Self {
        Self {
            pace,
            figures: Mutex::new((u64::MAX, None)),
            is_proved: AtomicBool::new(false),
            reserve: OnceLock::new(),
        }
    }

    /// Takes in a cost or a bound, and tells the monitor if it is news.
    pub fn post(&self, cost: u64, bound: Option<u64>) {
        let mut figures = self.figures.lock().expect("no thread panics while it holds the figures");
        let new = (cost.min(figures.0), bound.max(figures.1));
        if std::mem::replace(&mut *figures, new) != new {
            self.pace.monitor.improved(new.0, new.1);
            self.is_proved.store(Some(new.0) <= new.1, Ordering::Relaxed);
        }
    }

    /// As [`Pace::spent`], but all is spent once a plan meets the bound. Under a work limit that
    /// is noticed only between rounds, since it is a race.
    pub fn spent(&self, work: u64) -> f64 {
        if self.pace.work_limit.is_none() && self.is_proved.load(Ordering::Relaxed) {
            return 1.0;
        }
        self.pace.spent(work) / (1.0 - self.reserve.get().unwrap_or(&0.0))
    }

    pub fn is_cancelled(&self) -> bool {
        self.pace.monitor.is_cancelled()
    }

    /// Notes that every LSP has been routed once. Finishing takes about as long as that did.
    pub fn keep_reserve(&self) {
        self.reserve.get_or_init(|| {
            if self.pace.work_limit.is_some() {
                0.0
            } else {
                self.pace.monitor.spent().min(tuning::MOST_RESERVE)
            }
        });
    }
}

/// Returns the search that holds the best plan, and the bound if there is one.
pub(super) fn run<'a>(mut leader: Search<'a>, options: &Options) -> (Search<'a>, Option<u64>) {
    let (task, incumbent) = (leader.task, leader.incumbent);
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let threads = if options.threads == 0 { cores() } else { options.threads };
    let threads = threads.min((tuning::LSP_COPIES / task.requests.len().max(1)).max(2));
    let mut bounder = (!options.skip_bound)
        .then(|| Bounder::new(task.start, &task.bridges, leader.served(), incumbent.pace.monitor));
    incumbent.post(u64::MAX, bounder.as_ref().map(Bounder::bound));
    let first = tuning::ROUND_PER_LSP * task.requests.len() as u64
        + tuning::ROUND_PER_LINK * task.bridges.len() as u64;
    let (mut length, mut turn) = (if task.bridges.is_empty() { 0 } else { first }, threads);
    while length > 0 && !incumbent.is_proved.load(Ordering::Relaxed) && leader.spent() < 1.0 {
        let (work, spent) = (leader.work(), leader.spent());
        let is_last = spent * (work as f64 + tuning::LAST_ROUND * length as f64) > work as f64;
        let round = Round { work, spent, length: if is_last { u64::MAX } else { length } };
        let mut others: Vec<Search> = (1..threads).map(|_| leader.fork()).collect();
        turn += 1;
        std::thread::scope(|scope| {
            for (turn, search) in (turn + 1..).zip(&mut others) {
                scope.spawn(move || search.run(round, turn));
            }
            let share = if threads == 1 { tuning::BOUND_ALONE } else { tuning::BOUND_BESIDE };
            if let Some(round) =
                bounder.as_mut().map_or(Some(round), |bounder| prove(bounder, &mut leader, round, share))
            {
                leader.run(round, turn);
            }
        });
        let standing = |search: &Search| (search.best.0, search.energy());
        leader = others.into_iter().fold(leader, |a, b| if standing(&b) < standing(&a) { b } else { a });
        length = (length * tuning::ROUND_GROWTH).min(first * tuning::LONGEST_ROUND);
    }
    (leader, bounder.map(|bounder| bounder.bound()))
}

/// Gives the bound up to `share` of a search's round, and returns what is left of the round, unless that
/// is too little for a search.
fn prove(bounder: &mut Bounder, search: &mut Search, round: Round, share: f64) -> Option<Round> {
    let (incumbent, before) = (search.incumbent, bounder.work());
    let is_within = |work: u64, share: f64| {
        let work = round.work + work - before;
        round.progress(work, incumbent.spent(work)) < share
    };
    let goes_on = |work: u64| is_within(work, share);
    let is_late = |work: u64| share > tuning::LATE && !is_within(work, tuning::LATE);
    while (!bounder.has_stalled() || is_late(bounder.work())) && goes_on(bounder.work()) {
        bounder.round(goes_on);
        incumbent.post(u64::MAX, Some(bounder.bound()));
    }
    let used = bounder.work() - before;
    search.traffic.work += used;
    let rest =
        Round { work: search.work(), spent: search.spent(), length: round.length.saturating_sub(used) };
    (!is_late(bounder.work())).then_some(rest)
}
