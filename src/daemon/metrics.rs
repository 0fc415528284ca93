//! Prometheus metrics. Events are counted as they happen, and the rest is read at each scrape.

use std::sync::atomic::AtomicU64;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use super::{Daemon, Health};
use crate::control::{Cause, Event, Rollout};
use crate::model::{LinkPlan, LinkState, Objective};

pub(crate) struct Metrics {
    pub requests: Family<[(&'static str, &'static str); 2], Counter>,
    pub denials: Counter,
    pub measurements: Counter,
    pub(super) resyncs: Counter,
    pub(super) rollbacks: Counter,
    pub(super) optimizer_rounds: Counter,
    pub(super) step_seconds: Histogram,
    pub(super) store_seconds: Histogram,
    toggles: Counter,
    wakes: Family<[(&'static str, &'static str); 1], Counter>,
    moves: Counter,
}

impl Metrics {
    pub(super) fn new() -> Self {
        // From a tenth of a millisecond to 6.5 s.
        let seconds = || Histogram::new(exponential_buckets(1e-4, 2.0, 17));
        let (requests, denials, resyncs, rollbacks, optimizer_rounds, toggles, moves) = Default::default();
        Self {
            requests,
            denials,
            measurements: Counter::default(),
            resyncs,
            rollbacks,
            optimizer_rounds,
            step_seconds: seconds(),
            store_seconds: seconds(),
            toggles,
            wakes: Family::default(),
            moves,
        }
    }

    pub(super) fn count(&self, events: &[Event]) {
        for same in events.chunk_by(|a, b| a.reason == b.reason) {
            let toggles = same.iter().filter(|event| event.is_toggle()).count() as u64;
            self.toggles.inc_by(toggles);
            self.moves.inc_by(same.iter().map(Event::lsps_moved).sum::<usize>() as u64);
            if let Cause::Need(reason) = &same[0].reason {
                self.wakes.get_or_create(&[("reason", reason.name())]).inc_by(toggles);
            }
        }
    }
}

impl Daemon {
    /// All metrics, as OpenMetrics text.
    pub fn scrape(&self) -> String {
        let (metrics, published, health) = (&self.metrics, self.hub.published(), self.hub.health());
        let mut registry = Registry::with_prefix("cablesleep");
        registry.register("requests", "Calls answered, by method and status code", metrics.requests.clone());
        registry.register(
            "denials",
            "Calls refused for want of credentials or of a role",
            metrics.denials.clone(),
        );
        registry.register(
            "watch_resyncs",
            "Watches that had to start again from a snapshot",
            metrics.resyncs.clone(),
        );
        registry.register(
            "store_rollbacks",
            "Times that the store was found to have gone back",
            metrics.rollbacks.clone(),
        );
        registry.register("measurements", "Samples of a link direction's load", metrics.measurements.clone());
        registry.register("optimizer_rounds", "Rounds of the optimiser", metrics.optimizer_rounds.clone());
        registry.register(
            "cable_toggles",
            "Commands that switched a cable on or off",
            metrics.toggles.clone(),
        );
        registry.register("cable_wakes", "Cables woken for a need, by its reason", metrics.wakes.clone());
        registry.register(
            "lsp_moves",
            "Commands that changed the paths of a placed LSP",
            metrics.moves.clone(),
        );
        registry.register(
            "step_seconds",
            "Time to plan, verify and encode a revision",
            metrics.step_seconds.clone(),
        );
        registry.register("store_seconds", "Time to store a revision", metrics.store_seconds.clone());

        let rationale = self.hub.rationale();
        let (plan, summary) = (&rationale.plan(), &published.summary);
        let unreserved = plan.links.iter().flat_map(LinkPlan::loads).map(|load| load.unreserved.0 as f64);
        let links =
            |filter: fn(&LinkPlan) -> bool| plan.links.iter().filter(|link| filter(link)).count() as f64;
        let mut gauges = vec![
            ("serving", "1 if this daemon leads and takes changes", f64::from(*health == Health::Serving)),
            (
                "degraded",
                "1 if it cannot store or publish a plan",
                matches!(*health, Health::Degraded(_)).into(),
            ),
            (
                "executor_missing",
                "1 if rollout is confirmed and no executor reports",
                (self.config.control.rollout == Rollout::Confirmed && !self.hub.is_executor_present()).into(),
            ),
            ("wake_all", "1 if an operator holds every cable awake", plan.wake_all.into()),
            (
                "reconciling",
                "1 until every cable and LSP is confirmed again after the store went back",
                plan.reconciling.into(),
            ),
            ("watchers", "Open watches", self.watchers() as f64),
            ("revision", "The revision of the plan in force", plan.revision as f64),
            ("cables", "All cables", summary.cables_total.into()),
            ("cables_on", "Cables commanded on", summary.cables_on.into()),
            ("cables_waking", "Cables told to wake and not yet confirmed up", summary.cables_waking.into()),
            (
                "cables_sleeping",
                "Cables told to sleep and not yet confirmed asleep",
                summary.cables_sleeping.into(),
            ),
            ("cables_idle", "Cables that are on and wait to sleep", rationale.idle_cables.into()),
            ("cables_failed", "Cables that are failed or recovering", summary.cables_failed.into()),
            (
                "links_failed",
                "Links that are failed or recovering",
                links(|link| link.state != LinkState::Up),
            ),
            ("links_drained", "Links that are drained", links(|link| link.drained)),
            ("links_overloaded", "Links that hold more than their limit", links(|link| link.overloaded)),
            (
                "links_unfit",
                "Links that one failure may take past their limit even with every cable on",
                rationale.unfit().count() as f64,
            ),
            ("links_measured", "Links that follow their measured load", summary.links_measured.into()),
            (
                "links_stale",
                "Links that keep every cable on for want of measurements",
                summary.links_stale.into(),
            ),
            (
                "unreserved_bits_per_second",
                "The recent peak of measured traffic that no LSP has reserved, summed over link directions",
                unreserved.fold(0.0, |sum, rate| sum + rate),
            ),
            ("lsps", "All LSPs", summary.lsps_total.into()),
            ("lsps_unplaced", "LSPs with no path", summary.lsps_unplaced.into()),
            ("lsps_fixed", "LSPs whose paths belong to someone else", summary.lsps_fixed.into()),
            ("lsps_late", "LSPs over their latency limit or the active stretch", summary.lsps_late.into()),
            ("lsps_exposed", "LSPs with less protection than they asked for", summary.lsps_exposed.into()),
            ("lsps_short", "LSPs with less than the topology allows", summary.lsps_short.into()),
            ("lsps_moving", "LSPs whose command awaits confirmation", summary.lsps_moving.into()),
            ("lsps_overdue", "LSPs whose command is overdue", summary.lsps_overdue.into()),
            (
                "cables_overdue",
                "Cables of working links whose command is overdue",
                summary.cables_overdue.into(),
            ),
            ("saving_ratio", "The share of the all-on cost that is saved", summary.saving()),
        ];
        gauges.extend(summary.lower_bound.map(|bound| {
            (
                "gap_ratio",
                "The share of the cost that is above the lower bound",
                1.0 - (bound as f64 / summary.cost as f64).min(1.0),
            )
        }));
        let delays = [
            (
                "mean_added_delay_seconds",
                "The delay beyond the shortest paths, in the mean by traffic",
                summary.mean_added_delay,
            ),
            (
                "worst_added_delay_seconds",
                "The most delay beyond an LSP's shortest path",
                summary.worst_added_delay,
            ),
        ];
        gauges.extend(
            delays.into_iter().filter_map(|(name, help, time)| Some((name, help, time?.0 as f64 / 1e6))),
        );
        if summary.objective == Objective::Watts {
            gauges.push((
                "power_watts",
                "What the cables and power groups that are on draw",
                summary.objective.value(summary.cost),
            ));
            gauges.push((
                "saved_watts",
                "What those that sleep would draw",
                summary.objective.value(summary.cost_all_on - summary.cost),
            ));
        }
        for (name, help, value) in gauges {
            let gauge = Gauge::<f64, AtomicU64>::default();
            gauge.set(value);
            registry.register(name, help, gauge);
        }
        let sized = Family::<[(&str, &str); 1], Gauge>::default();
        for (link, assessment) in plan.network().links().iter().zip(rationale.assessments()) {
            if let Some(need) = assessment.needs.decisive(link) {
                sized.get_or_create(&[("reason", need.reason.name())]).inc();
            }
        }
        registry.register("links_sized", "Links by the reason of their largest need", sized);
        let overdue = Family::<[(&str, String); 2], Gauge>::default();
        let lsps = published.overdue_lsps().map(|id| ("lsp", id));
        for (kind, id) in lsps.chain(published.overdue_cables().map(|id| ("cable", id))) {
            overdue.get_or_create(&[("kind", kind.to_owned()), ("id", id.to_string())]).set(1);
        }
        registry.register(
            "overdue",
            "1 for each of the first LSPs and cables whose command is overdue",
            overdue,
        );
        let mut text = String::new();
        let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
        text
    }
}
