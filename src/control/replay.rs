//! Timed traffic matrices or link loads, fed through the real controller, on a virtual clock.

use std::collections::BTreeMap;

use serde::Serialize;

use super::reason::Reason;
use super::{
    Basis, Controller, Event, Job, Measurement, Proposal, Refusal, Report, Revision, Rollout, Settings,
    Urgency,
};
use crate::formats::trace::Moment;
use crate::igp::ProofError;
use crate::model::{Hop, InvalidInput, LinkIx, Lsp, Micros, Objective, Plan, Rate};
use crate::planner::{Ledger, PlanError};
use crate::verify::{Violation, verify};

/// The virtual time from a change to the optimiser's answer: about what a daemon takes.
const THINKING: Micros = Micros::from_secs(5);

/// The virtual time for which certificates serve before they are found afresh for the loads.
const CERTIFICATE_LIFE: Micros = Micros::from_secs(900);

/// What a whole trace came to. The first moment's own rollout counts toward nothing.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Replay {
    pub steps: usize,
    pub seconds: f64,
    pub cables_total: u32,
    /// Over time, waking ones included.
    pub mean_cables_on: f64,
    /// Absent unless every cable gives its watts.
    pub energy_kwh: Option<f64>,
    pub energy_all_on_kwh: Option<f64>,
    pub cable_toggles: usize,
    /// Changes of an LSP's paths. Coming and going are not moves.
    pub lsp_moves: usize,
    pub invalid_plans: usize,
    /// LSPs short of bandwidth or protection when the next matrix came, summed.
    pub lsps_short: u32,
    /// Steps whose traffic, on the active paths that it found, was above 100% of the cables up.
    pub overloaded_steps: usize,
    /// How long any link's traffic was above its cables that were up.
    pub overloaded_seconds: f64,
    /// The most by which it was, on one link direction.
    pub worst_excess_bps: u64,
    /// Where and when that was.
    pub worst_excess_link: Option<String>,
    pub worst_excess_time: Option<String>,
    /// All traffic above the cables that were up, summed over link directions and time.
    pub excess_bits: f64,
    /// How long any link waited for a cable that a single failure would have needed.
    pub unprotected_seconds: f64,
    /// What the protection of traffic in no LSP rested on at the end, if there was any.
    pub igp_basis: Option<String>,
    /// What the same trace comes to without that protection. The caller fills these in.
    pub mean_cables_on_unprotected: Option<f64>,
    pub energy_unprotected_kwh: Option<f64>,
    /// They count toward no other figure.
    pub holes: Vec<Hole>,
    pub series: Vec<Step>,
}

/// A time of which the trace says nothing.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Hole {
    /// The times of the steps on either side.
    pub after: String,
    pub before: String,
    pub seconds: f64,
}

/// What one matrix, or one time of link loads, came to.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Step {
    pub time: String,
    pub offset_seconds: f64,
    /// Of all LSPs, or of all measured directions.
    pub demand_bps: f64,
    pub mean_cables_on: f64,
    pub mean_watts: Option<f64>,
    pub cable_toggles: usize,
    pub lsp_moves: usize,
    pub lsps_short: u32,
    /// Of the busiest hop when the step began, as a share of the cables up.
    pub arrival_utilization: f64,
    pub overloaded_seconds: f64,
    pub worst_excess_bps: u64,
    pub excess_bits: f64,
    #[serde(skip)]
    unprotected_seconds: f64,
    #[serde(skip)]
    worst_excess_link: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ReplayError {
    #[error(transparent)]
    Input(#[from] InvalidInput),
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error(transparent)]
    Planner(#[from] PlanError),
    #[error(transparent)]
    Proof(#[from] ProofError),
    #[error("the controller made an invalid plan, which is a bug in cablesleep: {0}")]
    Invalid(#[from] Violation),
}

struct Player<F> {
    controller: Controller,
    optimize: F,
    now: Micros,
    invalid_plans: usize,
    proved_at: Micros,
    /// The last load of each direction, in a trace of link loads.
    loads: BTreeMap<Hop, Rate>,
}

/// Each matrix replaces all the LSPs of `found`. `optimize` runs a job, and `progress` hears of
/// each moment done.
pub(crate) fn replay(
    found: &Plan,
    moments: &[Moment],
    settings: Settings,
    mut optimize: impl FnMut(Job) -> Result<Proposal, PlanError>,
    progress: impl Fn(),
) -> Result<Replay, ReplayError> {
    let settings = Settings { rollout: Rollout::Advisory, ..settings };
    let with = |lsps: &[Lsp]| {
        Plan::new(found.network().clone(), lsps.to_vec(), found.policy)
            .map(|plan| Plan { links: found.links.clone(), ..plan })
    };
    let mut controller = Controller::new(settings, Plan::default(), Micros(0))?;
    match moments.first().and_then(|moment| moment.lsps.as_deref()).map(with).transpose()? {
        Some(first) => controller.handle_load(
            &first,
            Some(optimize(Job::first(&first, &settings))?),
            false,
            Micros(0),
        )?,
        None => controller.handle_load(found, None, false, Micros(0))?,
    }
    let mut player = Player {
        controller,
        optimize,
        now: Micros(0),
        invalid_plans: 0,
        proved_at: Micros(0),
        loads: BTreeMap::new(),
    };
    // Each direction starts as if it had long been at its first load.
    let first: BTreeMap<Hop, Rate> =
        moments.iter().rev().flat_map(|moment| moment.loads.iter().copied()).collect();
    player.measure(&Vec::from_iter(first))?;
    player.controller.traffic.freeze();
    player.play(None, &mut Step::default())?;

    let (mut replay, mut interval) = (Replay::default(), Micros::from_secs(1));
    for (n, moment) in moments.iter().enumerate() {
        // The last moment lasts as long as the one before it.
        interval = moments.get(n + 1).map_or(interval, |next| {
            Micros(next.offset.0 - moment.offset.0 - moment.hole.unwrap_or_default().0)
        });
        player.measure(&moment.loads)?;
        let lsps = moment.lsps.as_deref().unwrap_or_default();
        let rates = lsps.iter().map(|lsp| &lsp.bandwidth).chain(player.loads.values());
        let mut step = Step {
            time: moment.label.clone(),
            offset_seconds: seconds(moment.offset),
            demand_bps: rates.map(|rate| rate.0 as f64).sum(),
            arrival_utilization: player.arrival_utilization(lsps),
            ..Step::default()
        };
        if n > 0 && moment.lsps.is_some() {
            player.controller.handle_load(&with(lsps)?, None, true, player.now)?;
        }
        player.play(Some(player.now + interval), &mut step)?;
        replay.add(step, seconds(interval));
        if let Some((hole, next)) = moment.hole.zip(moments.get(n + 1)) {
            replay.holes.push(Hole {
                after: moment.label.clone(),
                before: next.label.clone(),
                seconds: seconds(hole),
            });
            // How traffic got to the next matrix is unknown, so that is rolled out uncounted, as the first is.
            if let Some(lsps) = &next.lsps {
                player.controller.handle_load(&with(lsps)?, None, true, player.now)?;
                player.play(None, &mut Step::default())?;
            }
        }
        progress();
    }
    let summary = player.controller.published().summary;
    let hours = replay.seconds / 3_600.0;
    replay.energy_all_on_kwh =
        replay.energy_kwh.map(|_| summary.objective.value(summary.cost_all_on) * hours / 1e3);
    Ok(Replay {
        cables_total: summary.cables_total,
        invalid_plans: player.invalid_plans,
        igp_basis: Some(player.controller.rationale().basis)
            .filter(|it| *it != Basis::Idle)
            .map(|it| it.to_string()),
        mean_cables_on: replay.mean_cables_on / replay.seconds,
        ..replay
    })
}

impl Replay {
    fn add(&mut self, step: Step, seconds: f64) {
        self.steps += 1;
        self.seconds += seconds;
        self.mean_cables_on += step.mean_cables_on * seconds;
        self.energy_kwh =
            step.mean_watts.map(|watts| self.energy_kwh.unwrap_or(0.0) + watts * seconds / 3.6e6);
        self.cable_toggles += step.cable_toggles;
        self.lsp_moves += step.lsp_moves;
        self.lsps_short += step.lsps_short;
        self.overloaded_steps += usize::from(step.arrival_utilization > 1.0);
        self.overloaded_seconds += step.overloaded_seconds;
        self.unprotected_seconds += step.unprotected_seconds;
        self.excess_bits += step.excess_bits;
        if step.worst_excess_bps > self.worst_excess_bps {
            self.worst_excess_bps = step.worst_excess_bps;
            (self.worst_excess_link, self.worst_excess_time) =
                (step.worst_excess_link.clone(), Some(step.time.clone()));
        }
        self.series.push(step);
    }
}

impl<F: FnMut(Job) -> Result<Proposal, PlanError>> Player<F> {
    fn measure(&mut self, loads: &[(Hop, Rate)]) -> Result<(), Refusal> {
        let network = self.controller.links.network();
        let measurements = loads.iter().map(|&(hop, load)| Measurement::of(network, hop, load)).collect();
        self.loads.extend(loads.iter().copied());
        self.controller.handle_report(Report { measurements, ..Report::default() }, self.now)
    }

    /// Runs to `end`, or with none until all is at rest.
    fn play(&mut self, end: Option<Micros>, step: &mut Step) -> Result<(), ReplayError> {
        let length = end.map_or(1.0, |end| seconds(end) - seconds(self.now));
        let mut thinking: Option<(Micros, Proposal)> = None;
        loop {
            if let Some((_, proposal)) = thinking.take_if(|(due, _)| *due <= self.now) {
                self.controller.handle_proposal(proposal, self.now);
            }
            if let Some(events) = self.controller.step(self.now)? {
                self.invalid_plans += usize::from(verify(&self.controller.published().plan).is_err());
                step.cable_toggles += events.iter().filter(|event| event.is_toggle()).count();
                step.lsp_moves += events.iter().map(Event::lsps_moved).sum::<usize>();
            }
            let is_old = self.now >= self.proved_at + CERTIFICATE_LIFE;
            if self.controller.wants_proof().is_some_and(|urgency| urgency == Urgency::Now || is_old) {
                self.controller.prove()?;
                self.proved_at = self.now;
            }
            let Revision { summary, .. } = *self.controller.published();
            // Growth that waits for a cable is over in moments, and would only blur the snapshot.
            if thinking.is_none()
                && self.controller.wants_optimizing()
                && self.controller.lsps.targets().is_empty()
            {
                thinking = Some((self.now + THINKING, (self.optimize)(self.controller.job())?));
            }
            let next = [self.controller.next_step(), thinking.as_ref().map(|(due, _)| *due), end];
            let Some(next) = next.into_iter().flatten().min().map(|next| next.max(self.now)) else {
                return Ok(());
            };
            let share = (seconds(next) - seconds(self.now)) / length;
            step.mean_cables_on += share * f64::from(summary.cables_on);
            if summary.objective == Objective::Watts {
                *step.mean_watts.get_or_insert(0.0) += share * summary.objective.value(summary.cost);
            }
            if next > self.now {
                self.count_excess(seconds(next) - seconds(self.now), step);
            }
            self.now = next;
            if Some(next) == end {
                step.lsps_short = summary.lsps_short;
                return Ok(());
            }
        }
    }

    /// An LSP that is new has no path yet, and adds nothing.
    fn arrival_utilization(&self, lsps: &[Lsp]) -> f64 {
        let plan = &self.controller.published().plan;
        let mut ledger = Ledger::new(plan);
        for (lsp, (_, old)) in lsps.iter().filter_map(|lsp| Some((lsp, self.controller.lsps.find(&lsp.id)?)))
        {
            ledger.add(&old.route, lsp.bandwidth.0);
        }
        self.traffic(&ledger).map(|(_, load, up)| load as f64 / up.max(1) as f64).fold(0.0, f64::max)
    }

    /// Counts the traffic that the cables up cannot carry, if it lasts so many seconds.
    fn count_excess(&self, seconds: f64, step: &mut Step) {
        let plan = &self.controller.published().plan;
        let (ledger, mut is_overloaded) = (Ledger::requested(plan), false);
        for (hop, load, up) in self.traffic(&ledger).filter(|(_, load, up)| load > up) {
            is_overloaded = true;
            step.excess_bits += (load - up) as f64 * seconds;
            if load - up > step.worst_excess_bps {
                step.worst_excess_bps = load - up;
                step.worst_excess_link = Some(plan.network().link(hop.link()).id.to_string());
            }
        }
        step.overloaded_seconds += if is_overloaded { seconds } else { 0.0 };
        let waits = |link: LinkIx| {
            let needs = self.controller.power.assessments()[link.index()].needs.iter();
            let mut needs = needs
                .filter(|need| matches!(need.reason, Reason::Failure { .. } | Reason::CableFailure { .. }));
            plan.link(link).is_waking() && needs.any(|need| need.capacity() > Some(Rate(plan.capacity(link))))
        };
        step.unprotected_seconds += if plan.network().link_ixs().any(waits) { seconds } else { 0.0 };
    }

    /// Each hop with its traffic, as measured or else as its active paths carry it, and its capacity up.
    fn traffic(&self, ledger: &Ledger) -> impl Iterator<Item = (Hop, u64, u64)> {
        let (plan, trickle) = (&self.controller.published().plan, self.controller.clock.settings.trickle);
        // The routers' own traffic ends with the link.
        let measured = move |hop| self.loads.get(&hop).map(|&load| if load > trickle { load.0 } else { 0 });
        plan.network().link_ixs().flat_map(move |link| {
            let up = plan.capacity(link);
            link.hops().map(|hop| (hop, measured(hop).unwrap_or(ledger.active(hop)), up))
        })
    }
}

fn seconds(time: Micros) -> f64 {
    time.0 as f64 / 1e6
}
