//! Owns the measured load of every link direction. Samples are no inputs and are not stored: a plan
//! gets a link's figures only when the link is published for another reason.

mod meter;

use std::collections::BTreeSet;
use std::sync::Arc;

use meter::Meter;
pub(super) use meter::Sample;

use super::time::{Clock, Deadlines};
use crate::model::{
    Hop, LinkIx, LinkLoads, MeasuredLoad, MeasurementPolicy, MeasurementState, Micros, Network, Plan, Policy,
    Rate, Ratio,
};

#[derive(Clone, Debug)]
pub(super) struct Meters {
    /// By hop. It is empty while none is measured, which spares a search the look.
    meters: Vec<Option<Meter>>,
    /// What they say, in a form that is cheap to share.
    loads: LinkLoads,
    policy: MeasurementPolicy,
    headroom: Ratio,
    deadlines: Deadlines<Hop>,
    /// Links whose figures have changed.
    touched: BTreeSet<LinkIx>,
    /// Whether a failure has yet to wake cables. Samples that come with it were counted before it.
    is_doubt_new: bool,
}

impl Meters {
    pub fn resume(plan: &Plan, clock: &Clock) -> Self {
        Self::new(&plan.network, plan.policy, |hop| plan.measured(hop).map(|load| Meter::resume(load, clock)))
    }

    fn new(network: &Arc<Network>, policy: Policy, known: impl Fn(Hop) -> Option<Meter>) -> Self {
        let mut meters = Self {
            meters: Vec::new(),
            loads: LinkLoads::new(network.clone()),
            policy: policy.measurements,
            headroom: policy.headroom,
            deadlines: Deadlines::default(),
            touched: BTreeSet::new(),
            is_doubt_new: false,
        };
        for hop in network.link_ixs().flat_map(|link| network.hops(link)) {
            let meter = match policy.measurements {
                MeasurementPolicy::Optional => known(hop),
                MeasurementPolicy::Required => Some(known(hop).unwrap_or_default()),
                MeasurementPolicy::Ignored => None,
            };
            if let Some(meter) = meter {
                meters.edit(hop, |new| *new = meter);
            }
        }
        meters
    }

    /// Moves to another topology or policy. A direction keeps its samples by its link's id and its ends.
    pub fn reshape(&mut self, network: &Arc<Network>, policy: Policy) {
        let before = if self.meters.is_empty() { Vec::new() } else { network.hops_in(self.loads.network()) };
        // Directions that were only waited for are waited for no longer.
        let is_released =
            (self.policy, policy.measurements) == (MeasurementPolicy::Required, MeasurementPolicy::Optional);
        *self = Self::new(network, policy, |hop| {
            let meter = self.meter((*before.get(hop.index())?)?)?;
            Some(*meter).filter(|meter| !is_released || meter.load() != MeasuredLoad::default())
        });
    }

    pub fn loads(&self) -> &LinkLoads {
        &self.loads
    }

    /// All zero for a direction that is not measured.
    pub fn load(&self, hop: Hop) -> MeasuredLoad {
        self.meter(hop).map(Meter::load).unwrap_or_default()
    }

    /// What cables are kept on for beside the reservations: unreserved traffic, times the headroom.
    #[inline]
    pub fn allowance(&self, hop: Hop) -> Rate {
        self.allowance_without(hop, Rate(0))
    }

    /// The same if so much of that traffic were gone.
    #[inline]
    pub fn allowance_without(&self, hop: Hop, gone: Rate) -> Rate {
        self.meter(hop).map_or(Rate(0), |meter| Rate(self.headroom.of((meter.load().unreserved - gone).0)))
    }

    /// A hop's reservations with its allowance, or `None` if it has neither a path nor such traffic.
    pub fn beside(&self, hop: Hop, reserved: Option<Rate>) -> Option<Rate> {
        let allowance = self.allowance(hop);
        reserved.or((allowance.0 > 0).then_some(Rate(0))).map(|reserved| reserved + allowance)
    }

    /// Whether a link's load is in doubt, so that all its cables are to be on.
    pub fn is_unknown(&self, link: LinkIx) -> bool {
        self.of(link).any(|meter| meter.load().state != MeasurementState::Current)
    }

    pub fn is_measured(&self, link: LinkIx) -> bool {
        self.of(link).next().is_some()
    }

    /// Whether a link is measured, and has yet to be so since a restart.
    pub fn awaits_sample(&self, link: LinkIx) -> bool {
        self.of(link).any(Meter::is_resumed)
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        self.deadlines.next()
    }

    pub fn has_touched(&self) -> bool {
        !self.touched.is_empty()
    }

    pub fn take_touched(&mut self) -> BTreeSet<LinkIx> {
        self.is_doubt_new = false;
        std::mem::take(&mut self.touched)
    }

    pub fn take(&mut self, hop: Hop, sample: Sample, clock: &Clock) {
        if self.policy != MeasurementPolicy::Ignored {
            let is_doubt_new = self.is_doubt_new;
            self.edit(hop, |meter| {
                meter.take(sample, clock);
                if is_doubt_new {
                    meter.outdate();
                }
            });
        }
    }

    /// Notes that moves are taking so much traffic off a hop.
    pub fn note_leaving(&mut self, hop: Hop, rate: Rate) {
        if let Some(Some(meter)) = self.meters.get_mut(hop.index()) {
            meter.note_leaving(rate);
        }
    }

    /// Notes that a link has failed or recovered.
    pub fn outdate(&mut self) {
        self.edit_all(Meter::outdate);
        self.is_doubt_new = true;
    }

    /// Supposes that the last samples hold for ever.
    pub fn freeze(&mut self) {
        self.edit_all(Meter::freeze);
    }

    pub fn expire(&mut self, clock: &Clock) {
        let due: Vec<Hop> = self.deadlines.due(clock.now).collect();
        due.into_iter().for_each(|hop| self.edit(hop, Meter::expire));
    }

    #[inline]
    fn meter(&self, hop: Hop) -> Option<&Meter> {
        self.meters.get(hop.index())?.as_ref()
    }

    fn of(&self, link: LinkIx) -> impl Iterator<Item = &Meter> {
        link.hops().into_iter().filter_map(|hop| self.meter(hop))
    }

    fn edit_all(&mut self, change: impl Fn(&mut Meter)) {
        for hop in (0..self.meters.len() as u32).map(Hop) {
            if self.meter(hop).is_some() {
                self.edit(hop, &change);
            }
        }
    }

    fn edit(&mut self, hop: Hop, change: impl FnOnce(&mut Meter)) {
        self.meters.resize(2 * self.loads.network().links().len(), None);
        let entry = &mut self.meters[hop.index()];
        let was = *entry;
        let meter = entry.get_or_insert_default();
        change(meter);
        self.deadlines.replace(hop, was.and_then(|was| was.deadline()), meter.deadline());
        if was.map(|was| (was.load(), was.is_resumed())) != Some((meter.load(), meter.is_resumed())) {
            self.loads.set(hop, meter.load());
            self.touched.insert(hop.link());
        }
    }
}
