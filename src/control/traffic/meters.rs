//! The meters of a network. Every write goes through here, which keeps their deadlines and their
//! shared figures in step.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::meter::Meter;
use crate::control::time::Deadlines;
use crate::model::{Hop, LinkIx, LinkLoads, Micros, Network, Rate};

#[derive(Clone, Debug)]
pub(super) struct Meters {
    /// By hop. It is empty while none is measured, which spares a search the look.
    meters: Vec<Option<Meter>>,
    /// What they say, in a form that is cheap to share.
    loads: LinkLoads,
    deadlines: Deadlines<Hop>,
    /// Whether any link has an IGP metric.
    has_metrics: bool,
    /// How many have traffic in no LSP.
    loaded: usize,
    /// Links whose figures have changed.
    touched: BTreeSet<LinkIx>,
}

impl Meters {
    pub fn new(network: &Arc<Network>, meter_of: impl Fn(Hop) -> Option<Meter>) -> Self {
        let (meters, deadlines, touched) = Default::default();
        let (loads, has_metrics) =
            (LinkLoads::new(network.clone()), network.links().iter().any(|link| link.metric.is_some()));
        let mut all = Self { meters, loads, deadlines, has_metrics, loaded: 0, touched };
        for hop in network.link_ixs().flat_map(|link| network.hops(link)) {
            if let Some(meter) = meter_of(hop) {
                all.edit(hop, |new| *new = meter);
            }
        }
        all
    }

    pub fn loads(&self) -> &LinkLoads {
        &self.loads
    }

    pub fn is_empty(&self) -> bool {
        self.meters.is_empty()
    }

    pub fn has_igp_traffic(&self) -> bool {
        self.loaded > 0
    }

    /// The recent peak of a direction's traffic in no LSP. Metrics say that there is an IGP, and then a
    /// reservation does not count as a measurement of its LSP.
    pub fn igp(&self, hop: Hop) -> Rate {
        self.get(hop).map_or(Rate(0), |meter| if self.has_metrics { meter.load().igp } else { meter.peak() })
    }

    /// Whether the last sample of each direction that is not stale was taken after this time.
    pub fn are_sampled_after(&self, time: Micros, timeout: Micros) -> bool {
        self.next_deadline().is_none_or(|deadline| deadline > time + timeout)
    }

    #[inline]
    pub fn get(&self, hop: Hop) -> Option<&Meter> {
        self.meters.get(hop.index())?.as_ref()
    }

    pub fn of(&self, link: LinkIx) -> impl Iterator<Item = &Meter> + Clone {
        link.hops().into_iter().filter_map(|hop| self.get(hop))
    }

    /// The directions that are measured.
    pub fn hops(&self) -> Vec<Hop> {
        (0..self.meters.len() as u32).map(Hop).filter(|&hop| self.get(hop).is_some()).collect()
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        self.deadlines.next()
    }

    pub fn has_touched(&self) -> bool {
        !self.touched.is_empty()
    }

    pub fn take_touched(&mut self) -> BTreeSet<LinkIx> {
        std::mem::take(&mut self.touched)
    }

    pub fn expire(&mut self, now: Micros) {
        let due: Vec<Hop> = self.deadlines.due(now).collect();
        self.edit_each(due, Meter::expire);
    }

    /// Changes those of these directions that are measured.
    pub fn edit_each(&mut self, hops: impl IntoIterator<Item = Hop>, change: impl Fn(&mut Meter)) {
        for hop in hops {
            if self.get(hop).is_some() {
                self.edit(hop, &change);
            }
        }
    }

    /// Changes a direction, which is measured from then on.
    pub fn edit(&mut self, hop: Hop, change: impl FnOnce(&mut Meter)) {
        self.meters.resize(2 * self.loads.network().links().len(), None);
        self.loaded -= usize::from(self.igp(hop).0 > 0);
        let entry = &mut self.meters[hop.index()];
        let was = *entry;
        let meter = entry.get_or_insert_default();
        change(meter);
        self.deadlines.replace(hop, was.and_then(|was| was.deadline()), meter.deadline());
        let figures = |meter: &Meter| (meter.load(), meter.is_resumed(), meter.has_sample());
        if was.as_ref().map(figures) != Some(figures(meter)) {
            self.loads.set(hop, meter.load());
            self.touched.insert(hop.link());
        }
        self.loaded += usize::from(self.igp(hop).0 > 0);
    }
}
