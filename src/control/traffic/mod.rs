//! Owns all that is known of the traffic: the samples of each link direction, their age, and what puts
//! them in doubt, and where a failure could send it. It reads the links and the reservations, and tells them nothing.
//!
//! Samples are no inputs and are not stored: a plan gets a link's figures only when the link is
//! published for another reason.

mod igp;
mod meter;
mod meters;
mod reshaping;
mod shifts;

use std::collections::BTreeSet;
use std::sync::Arc;

pub(crate) use igp::{Basis, ProofJob, Proved, Urgency};
pub(super) use igp::{Exposure, Igp, Survey};
pub(super) use meter::FULL;
pub(super) use shifts::forwarding;

use super::Measurement;
use super::links::Links;
use super::reason::Doubt;
use super::reservations::Reservations;
use super::time::{Clock, earliest};
use crate::model::{
    Hop, LinkIx, LinkLoads, MeasuredLoad, MeasurementPolicy, MeasurementState, Micros, MovePolicy, Network,
    Plan, Policy, Protection, Rate, Ratio,
};
use igp::Sources;
use meter::{Meter, Reading};
use meters::Meters;
use reshaping::Reshaping;
use shifts::Shifts;

#[derive(Clone)]
pub(super) struct Traffic {
    meters: Meters,
    shifts: Shifts,
    igp: Igp,
    policy: Policy,
    /// Whether commands reach routers. A trial under advisory rollout may take silence for no traffic.
    is_confirmed: bool,
    /// Whether any LSP has ever been given.
    is_declared: bool,
    /// While demand keeps changing: what a link keeps above its load, and when that lapses.
    margin: Option<(Ratio, Micros)>,
    /// Whether something has changed that concerns every link.
    touches_all: bool,
}

impl Traffic {
    pub fn resume(plan: &Plan, clock: &Clock) -> Self {
        let mut traffic = Self {
            meters: Meters::new(&plan.network, |_| None),
            shifts: Shifts::default(),
            igp: Igp::resume(plan, clock),
            policy: plan.policy,
            is_confirmed: !clock.is_advisory(),
            is_declared: plan.lsps_withdrawn || plan.lsps().next().is_some(),
            margin: None,
            touches_all: false,
        };
        traffic.meters =
            traffic.metered(&plan.network, |hop| Some(Meter::resume(plan.measured(hop)?, clock)));
        traffic.shifts = Shifts::resume(plan, &mut traffic.meters, clock);
        traffic.igp.follow_inputs(plan);
        traffic
    }

    /// As of the last sample.
    pub fn figures(&self) -> LinkLoads {
        self.meters.loads().with_worst_igp(self.igp.worst())
    }

    pub fn igp(&self) -> &Igp {
        &self.igp
    }

    /// All zero for a direction that is not measured.
    pub fn load(&self, hop: Hop) -> MeasuredLoad {
        self.meters.get(hop).map(Meter::load).unwrap_or_default()
    }

    /// What cables are kept on for beside the reservations: unreserved traffic times the headroom, or the
    /// traffic in no LSP after the worst failure.
    #[inline]
    pub fn allowance(&self, hop: Hop) -> Rate {
        self.allowance_without(hop, Rate(0))
    }

    /// The same if so much of the hop's traffic were gone.
    #[inline]
    pub fn allowance_without(&self, hop: Hop, gone: Rate) -> Rate {
        if self.meters.is_empty() {
            Rate(0)
        } else {
            self.headroom(hop, gone).max(self.worst_igp(hop) - gone)
        }
    }

    /// Unreserved traffic, less what is `gone`, times the headroom.
    #[inline]
    pub fn headroom(&self, hop: Hop, gone: Rate) -> Rate {
        self.meters.get(hop).map_or(Rate(0), |meter| Rate(self.policy.headroom.of((meter.peak() - gone).0)))
    }

    /// The most traffic in no LSP after one failure.
    #[inline]
    pub fn worst_igp(&self, hop: Hop) -> Rate {
        self.igp.worst()[hop.link().index()][hop.index() % 2]
    }

    /// The allowance for what links that are out of service, just back or coming up may send to a direction.
    pub fn detour(&self, hop: Hop) -> Rate {
        Rate(self.policy.headroom.of(self.shifts.detour(hop, &self.meters).0)) + self.igp.drawn()
    }

    /// Why a link's load is not known, if it is not. A doubt that no sample will end has an expiry.
    pub fn doubt(&self, link: LinkIx, clock: &Clock) -> Option<(Doubt, Option<Micros>)> {
        let shift = || Doubt::Shift(self.shifts.last().cloned());
        let measured = self.meters.of(link).find_map(|meter| {
            let MeasuredLoad { state, latest, saturated, .. } = meter.load();
            match state {
                MeasurementState::Current => saturated.then_some(Doubt::Saturated(latest)),
                MeasurementState::Outdated => Some(shift()),
                _ if meter.has_sample() || !self.expects_all() => Some(Doubt::Stale),
                _ if self.policy.measurements == MeasurementPolicy::Required => Some(Doubt::Unsampled),
                _ => Some(Doubt::Undeclared),
            }
        });
        measured.map(|doubt| (doubt, None)).or_else(|| {
            let expiry = self.shifts.moved_at()? + clock.settings.measurement_timeout;
            let is_unmeasured =
                self.meters.loads().network().hops(link).any(|hop| self.meters.get(hop).is_none());
            (is_unmeasured && clock.now < expiry).then(|| (shift(), Some(expiry)))
        })
    }

    /// Whether a restart has lost what would show that a link's cables may sleep.
    pub fn awaits_sample(&self, link: LinkIx) -> bool {
        self.igp.is_resuming() || self.meters.of(link).any(Meter::is_resumed)
    }

    /// The unreserved traffic that a direction last carried, if it has some or its samples leave that open.
    pub fn undeclared(&self, hop: Hop) -> Option<Rate> {
        let meter = self.meters.get(hop).filter(|meter| meter.has_sample() || !self.expects_all())?;
        let is_empty = self.shifts.is_down(hop.link()) || (meter.is_certain() && meter.excess().0 == 0);
        (!is_empty).then(|| meter.excess())
    }

    /// Whether a direction's last sample says what it carries now.
    pub fn is_certain(&self, hop: Hop) -> bool {
        self.meters.get(hop).is_some_and(Meter::is_certain)
    }

    /// Whether any link has traffic in no LSP.
    pub fn has_igp_traffic(&self) -> bool {
        self.meters.has_igp_traffic()
    }

    pub fn is_measuring(&self) -> bool {
        !self.meters.is_empty()
    }

    pub fn is_declared(&self) -> bool {
        self.is_declared
    }

    pub fn margin(&self) -> Option<Ratio> {
        self.margin.map(|(margin, _)| margin)
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        earliest([
            self.meters.next_deadline(),
            self.shifts.next_deadline(),
            self.igp.next_deadline(),
            self.margin.map(|(_, lapses)| lapses),
        ])
    }

    pub fn has_touched(&self) -> bool {
        self.meters.has_touched() || self.shifts.has_news() || self.touches_all || self.igp.is_due()
    }

    /// The links of which something else is known than at the last call. It takes in the `others`, whose
    /// cables or reservations have changed.
    pub fn take_touched(
        &mut self,
        others: impl Iterator<Item = LinkIx>,
        links: &Links,
        reservations: &Reservations,
        clock: &Clock,
    ) -> BTreeSet<LinkIx> {
        let (mut touched, has_moved) = (self.meters.take_touched(), self.shifts.take_move());
        if self.shifts.take_news() | std::mem::take(&mut self.touches_all) | has_moved {
            touched.extend(links.network().link_ixs());
        }
        let changed = touched.iter().copied().chain(others);
        // Every link wakes whole, and that is not to wait for new bounds.
        if has_moved {
            self.igp.put_off(changed);
            return touched;
        }
        let sources =
            Sources { view: links.view(), meters: &self.meters, shifts: &self.shifts, reservations, clock };
        let mut exposed = self.igp.update(changed, sources);
        touched.append(&mut exposed);
        touched
    }

    pub fn proof_job(&self, links: &Links, reservations: &Reservations, clock: &Clock) -> Option<ProofJob> {
        self.igp.job(self.sources(links, reservations, clock))
    }

    /// `None` if no link is known to have traffic in no LSP.
    pub fn survey(
        &self,
        protection: Protection,
        links: &Links,
        reservations: &Reservations,
        clock: &Clock,
    ) -> Option<Survey> {
        self.igp.survey(protection, self.sources(links, reservations, clock))
    }

    pub fn take_proof(&mut self, proved: Proved) {
        self.igp.take(proved);
    }

    pub fn take_sample(
        &mut self,
        (hop, Measurement { load, in_lsps, time, .. }): (Hop, Measurement),
        links: &Links,
        reservations: &Reservations,
        clock: &Clock,
    ) {
        if self.policy.measurements == MeasurementPolicy::Ignored {
            return;
        }
        let reading = Reading {
            load,
            in_lsps,
            time,
            reserved: Rate(reservations.occupancy().steady().active(hop)),
            capacity: shifts::forwarding(links.view(), hop.link()),
            could_widen: links.view().link(hop.link()).cables.iter().any(|cable| !cable.on),
        };
        let missed = self.shifts.moved_at().filter(|_| self.meters.get(hop).is_none());
        self.meters.edit(hop, |meter| {
            missed.into_iter().for_each(|at| meter.outdate(at));
            meter.take(reading, clock);
        });
        self.shifts.note_sample(hop.link(), &mut self.meters, clock.now);
        if self.meters.igp(hop).0 > 0 {
            self.note_change_of_demand(clock);
        }
    }

    /// Demand that has changed is likely to change again.
    pub fn note_change_of_demand(&mut self, Clock { now, settings, .. }: &Clock) {
        // The optimiser fills cables to the brim, where any noise toggles one. Paths that stay put need less.
        let share = if self.policy.moves == MovePolicy::Repairs { 2 } else { 1 };
        let margin = Ratio(settings.sleep_margin.0.div_ceil(share));
        self.margin = (margin.0 > 0).then_some((margin, *now + settings.calm_time));
    }

    /// Takes in how much traffic moves are taking off these links.
    pub fn follow_moves(&mut self, rebooked: &[LinkIx], reservations: &Reservations) {
        for hop in rebooked.iter().flat_map(|link| link.hops()) {
            self.meters.edit_each([hop], |meter| meter.note_leaving(reservations.occupancy().leaving(hop)));
        }
    }

    /// Takes in the links that have gone out of service or come back. All samples so far are from before.
    pub fn follow_links(&mut self, links: &Links, clock: &Clock) {
        self.shifts.follow(links, &mut self.meters, clock);
    }

    /// Takes in a change of the inputs. A direction keeps its samples by its link's id and its ends.
    pub fn follow_inputs(&mut self, view: &Plan, has_lsps: bool, clock: &Clock) {
        let (expected_all, policy) = (self.expects_all(), self.policy.measurements);
        (self.policy, self.is_declared) = (view.policy, self.is_declared || has_lsps);
        self.igp.follow_inputs(view);
        let is_same = std::ptr::eq(self.meters.loads().network(), view.network());
        if is_same && (expected_all, policy) == (self.expects_all(), self.policy.measurements) {
            return;
        }
        let (old, network) = (&self.meters, self.meters.loads().network());
        let change =
            if old.is_empty() { Reshaping::default() } else { Reshaping::between(network, view.network()) };
        // That traffic is now on any of the other links, so none is known to carry its LSPs alone.
        let awaited = change.strands(old).then(Meter::default);
        let mut new = self.metered(&view.network, |hop| {
            // A direction that was only waited for is waited for afresh, or no longer.
            change.kept(hop, old).filter(|meter| meter.has_sample() || !expected_all).or(awaited)
        });
        self.shifts.reshape(old, &mut new, &change, clock.now);
        self.meters = new;
        self.igp.void_job();
        // Those that are no longer measured have changed too.
        self.touches_all = true;
    }

    /// Acts on the deadlines that have come.
    pub fn expire(&mut self, clock: &Clock) {
        self.meters.expire(clock.now);
        self.shifts.expire(&mut self.meters, clock.now);
        self.touches_all |= self.margin.take_if(|(_, lapses)| *lapses <= clock.now).is_some();
    }

    /// Supposes that the last samples hold for ever.
    pub fn freeze(&mut self) {
        self.meters.edit_each(self.meters.hops(), Meter::freeze);
    }

    fn sources<'a>(
        &'a self,
        links: &'a Links,
        reservations: &'a Reservations,
        clock: &'a Clock,
    ) -> Sources<'a> {
        Sources { view: links.view(), meters: &self.meters, shifts: &self.shifts, reservations, clock }
    }

    /// Whether a direction that has had no sample is unknown, and not taken to carry its LSPs alone.
    fn expects_all(&self) -> bool {
        self.policy.measurements == MeasurementPolicy::Required || (self.is_confirmed && !self.is_declared)
    }

    fn metered(&self, network: &Arc<Network>, known: impl Fn(Hop) -> Option<Meter>) -> Meters {
        let is_heeded = self.policy.measurements != MeasurementPolicy::Ignored;
        Meters::new(network, |hop| {
            known(hop).filter(|_| is_heeded).or(self.expects_all().then(Meter::default))
        })
    }
}
