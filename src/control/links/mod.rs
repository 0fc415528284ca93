//! Owns the topology and the policy, and joins them with the state of cables and faults into what
//! each link can carry, and with the measured loads into what a plan shows of it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::CommandId;
use super::cables::{Cable, CableIx, Cables, Decision, Trigger};
use super::faults::{Drain, Faults};
use super::meters::{Meters, Sample};
use super::time::{Clock, earliest};
use crate::model::{
    CablePlan, CableState, Element, Hop, Id, LinkIx, LinkPlan, LinkState, MeasuredLoad, Micros, Network,
    Plan, Policy, Rate,
};

#[derive(Clone, Debug)]
pub(super) struct Links {
    cables: Cables,
    faults: Faults,
    meters: Meters,
    /// A plan with no LSPs. Its links are derived from `cables` and `faults` at every change, and
    /// then take the figures of `meters` along.
    view: Plan,
    /// By link.
    limits: Vec<Limit>,
    /// Links that may have become able to carry more or less with every working cable on.
    /// `None` if nothing has happened, since a change may leave no link at all.
    faulted: Option<BTreeSet<LinkIx>>,
    /// Links from which a fault or a change has taken capacity since the last revision.
    shrunk: BTreeSet<Id>,
    /// Links of which anything has changed.
    touched: BTreeSet<LinkIx>,
    counts: Counts,
}

/// What a link's confirmed cables carry each way.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Limit {
    pub capacity: Rate,
    /// The part of it that may be reserved.
    pub room: Rate,
}

/// Counts of changes, by which other parts see that they have something to look at.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Counts {
    /// Failures, recoveries and drains.
    pub faults: u64,
    /// Those, and loads and changes of topology, policy or wake-all.
    pub conditions: u64,
    /// Rises in what a link can take.
    pub gains: u64,
    /// Changes of the measured loads that a plan shows.
    pub loads: u64,
}

impl Limit {
    pub fn new(plan: &Plan, link: LinkIx, capacity: u64) -> Self {
        Self {
            capacity: Rate(capacity),
            room: Rate(plan.policy.utilization_of(plan.network.link(link)).of(capacity)),
        }
    }

    pub fn is_open(self) -> bool {
        self.capacity.0 > 0
    }
}

impl Links {
    pub fn resume(plan: &Plan, clock: &Clock) -> Self {
        let mut links = Self {
            cables: Cables::resume(plan, clock),
            faults: Faults::resume(plan, clock),
            meters: Meters::resume(plan, clock),
            view: Plan { lsps: Default::default(), ..plan.clone() },
            limits: Vec::new(),
            faulted: None,
            shrunk: BTreeSet::new(),
            touched: BTreeSet::new(),
            counts: Counts::default(),
        };
        links.recheck();
        links
    }

    /// A plan with no LSPs.
    pub fn view(&self) -> &Plan {
        &self.view
    }

    pub fn network(&self) -> &Arc<Network> {
        &self.view.network
    }

    pub fn cables(&self, link: LinkIx) -> &[Cable] {
        self.cables.of(link)
    }

    pub fn meters(&self) -> &Meters {
        &self.meters
    }

    pub fn limits(&self) -> &[Limit] {
        &self.limits
    }

    pub fn limit(&self, link: LinkIx) -> Limit {
        self.limits[link.index()]
    }

    /// What a link could carry with all its cables on but the broken ones.
    pub fn working_capacity(&self, link: LinkIx) -> u64 {
        self.view.capacity_of(link, |_, cable| !cable.is_broken())
    }

    pub fn is_waking(&self, link: LinkIx) -> bool {
        self.view.link(link).cables.iter().any(|cable| cable.state == CableState::Waking)
    }

    /// Whether any of its cables counts as up only on the word of a store that went back.
    pub fn is_unconfirmed(&self, link: LinkIx) -> bool {
        self.cables(link).iter().any(|cable| cable.state().is_unconfirmed())
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        earliest([self.cables.next_deadline(), self.faults.next_deadline(), self.meters.next_deadline()])
    }

    pub fn has_faulted(&self) -> bool {
        self.faulted.is_some()
    }

    pub fn has_shrunk(&self, link: LinkIx) -> bool {
        self.shrunk.contains(&self.network().link(link).id)
    }

    pub fn has_touched(&self) -> bool {
        !self.touched.is_empty() || self.meters.has_touched()
    }

    pub fn take_faulted(&mut self) -> Option<BTreeSet<LinkIx>> {
        self.faulted.take()
    }

    pub fn take_touched(&mut self) -> BTreeSet<LinkIx> {
        std::mem::take(&mut self.touched)
    }

    /// The links whose measured load has changed. Those that come into doubt or out of it show that.
    pub fn take_measured(&mut self) -> BTreeSet<LinkIx> {
        let (touched, states) = (self.meters.take_touched(), |loads: [Option<MeasuredLoad>; 2]| {
            loads.map(|load| Some(load?.state))
        });
        for &link in &touched {
            if states(self.view.link(link).measured) != states(self.meters.loads().of(link)) {
                self.show_load(link);
                self.touched.insert(link);
            }
        }
        touched
    }

    /// `reserved` is what commanded active paths have on the hop.
    pub fn measure(&mut self, hop: Hop, load: Rate, reserved: Rate, clock: &Clock) {
        self.meters.take(hop, Sample { load, reserved, is_open: self.limit(hop.link()).is_open() }, clock);
    }

    /// Takes in that a link's reservations have changed, and how much traffic is leaving each hop.
    pub fn note_rebooking(&mut self, link: LinkIx, leaving: impl Fn(Hop) -> Rate) {
        if self.meters.is_measured(link) {
            link.hops().into_iter().for_each(|hop| self.meters.note_leaving(hop, leaving(hop)));
            self.show_load(link);
        }
    }

    /// Supposes that the last samples hold for ever.
    pub fn freeze_loads(&mut self) {
        self.meters.freeze();
    }

    /// Gives a cable's state machine a trigger.
    pub fn tell(&mut self, cable: CableIx, trigger: Trigger, clock: &Clock) {
        let was_unconfirmed = self.view.reconciling && self.is_unconfirmed(cable.0);
        if self.cables.apply(cable, trigger, clock) {
            self.counts.gains += u64::from(was_unconfirmed && !self.is_unconfirmed(cable.0));
            self.derive(cable.0);
        }
    }

    pub fn handle_result(&mut self, id: &str, command: CommandId, refused: bool, clock: &Clock) {
        let Some(cable) = self.view.network.find_cable(id) else { return };
        if let Some(trigger) = self.cables.read_result(cable, command, refused) {
            self.tell(cable, trigger, clock);
        }
    }

    pub fn observe(
        &mut self,
        observations: impl IntoIterator<Item = (Element, bool)>,
        by_executor: bool,
        clock: &Clock,
    ) {
        let up = if by_executor { Trigger::SeenUp } else { Trigger::DeclaredUp };
        let mut is_news = false;
        for (element, is_up) in observations {
            match element {
                Element::Cable(id) => {
                    let Some(cable) = self.view.network.find_cable(&id) else { continue };
                    self.tell(cable, if is_up { up } else { Trigger::SeenDown }, clock);
                }
                element => is_news |= self.faults.observe(element, is_up),
            }
        }
        if is_news {
            self.update_faults(clock);
        }
    }

    pub fn executor_back(&mut self, clock: &Clock) {
        self.cables.waiting().into_iter().for_each(|cable| self.tell(cable, Trigger::ExecutorBack, clock));
    }

    /// Acts on the deadlines that have come.
    pub fn expire(&mut self, clock: &Clock) {
        self.cables.due(clock.now).into_iter().for_each(|cable| self.tell(cable, Trigger::Timeout, clock));
        self.faults.expire(clock).into_iter().for_each(|link| self.derive(link));
        self.meters.expire(clock);
        self.cables.forget_departed(clock.now);
        self.view.departed = self.cables.departed().clone();
    }

    pub fn drain(&mut self, link: LinkIx, drain: Drain) {
        self.faults.drain(link, drain);
        self.derive(link);
    }

    pub fn set_wake_all(&mut self, wake_all: bool) {
        if std::mem::replace(&mut self.view.wake_all, wake_all) != wake_all {
            self.renew();
        }
    }

    /// Tells every cable to wake, whatever it is thought to do, and holds them all awake.
    pub fn doubt_all(&mut self, clock: &Clock) {
        self.view.reconciling = true;
        for link in self.network().link_ixs() {
            (0..self.cables(link).len()).for_each(|n| self.tell((link, n), Trigger::Doubted, clock));
        }
        self.renew();
    }

    /// Ends the hold of [`Self::doubt_all`].
    pub fn trust_again(&mut self) {
        self.view.reconciling = false;
        self.renew();
    }

    pub fn set_overloaded(&mut self, link: LinkIx, overloaded: bool) {
        if self.view.link(link).overloaded != overloaded {
            self.view.link_mut(link).overloaded = overloaded;
            self.show_load(link);
        }
    }

    /// `found` gives the states of cables that are new.
    pub fn reshape(&mut self, network: Arc<Network>, policy: Policy, found: Option<&Plan>, clock: &Clock) {
        self.view.policy = policy;
        self.meters.reshape(&network, policy);
        if !Arc::ptr_eq(&network, &self.view.network) {
            let old = self.view.clone();
            self.cables.reshape(network.clone(), found, clock);
            self.faults.reshape(&self.view.network, &network);
            self.view.links =
                network.link_ixs().map(|link| self.joined(link, &LinkPlan::default())).collect();
            (self.view.network, self.view.departed) = (network, self.cables.departed().clone());
            for link in self.view.network.link_ixs() {
                let id = &self.view.network.link(link).id;
                if old.network.find_link(id).is_some_and(|was| old.capacity(was) > self.view.capacity(link)) {
                    self.shrunk.insert(id.clone());
                }
            }
        }
        self.network().link_ixs().for_each(|link| self.show_load(link));
        self.renew();
        self.update_faults(clock);
    }

    /// As [`Self::recheck`], and counts as a change of conditions.
    pub fn renew(&mut self) {
        self.counts.conditions += 1;
        self.recheck();
    }

    /// Has every link looked at in the next step, as after a fault.
    pub fn recheck(&mut self) {
        let links = self.view.network.link_ixs();
        self.limits =
            links.clone().map(|link| Limit::new(&self.view, link, self.view.capacity(link))).collect();
        (self.faulted, self.touched) = (Some(links.clone().collect()), links.collect());
    }

    /// Gives each new command its id, and returns the decisions since the last call.
    pub fn publish(&mut self, id: CommandId) -> Vec<Decision> {
        self.shrunk.clear();
        let (links, decisions) = self.cables.publish(id);
        for link in links {
            *self.view.link_mut(link) = self.joined(link, self.view.link(link));
        }
        decisions
    }

    fn update_faults(&mut self, clock: &Clock) {
        let is_asleep = |link| self.view.link(link).cables.iter().all(|cable| !cable.on);
        self.faults
            .update(&self.view.network, is_asleep, clock)
            .into_iter()
            .for_each(|link| self.derive(link));
        self.view.down = self.faults.down().clone();
    }

    fn show_load(&mut self, link: LinkIx) {
        let measured = self.meters.loads().of(link);
        if self.view.link(link).measured != measured {
            self.view.link_mut(link).measured = measured;
            self.counts.loads += 1;
        }
    }

    /// What `shown` says of its load is kept.
    fn joined(&self, link: LinkIx, shown: &LinkPlan) -> LinkPlan {
        LinkPlan {
            cables: self.cables.of(link).iter().map(Cable::plan).collect(),
            overloaded: shown.overloaded,
            measured: shown.measured,
            ..self.faults.plan(link)
        }
    }

    fn derive(&mut self, link: LinkIx) {
        self.touched.insert(link);
        let (was, is) = (self.view.link(link), self.joined(link, self.view.link(link)));
        if is == *was {
            return;
        }
        let usage = |link: &LinkPlan| (link.state == LinkState::Up, link.drained, link.drain_forced);
        let is_broken_alike =
            was.cables.iter().map(CablePlan::is_broken).eq(is.cables.iter().map(CablePlan::is_broken));
        let is_fault = usage(was) != usage(&is) || !is_broken_alike;
        let gets_traffic_back = (was.state, is.state) == (LinkState::Failed, LinkState::Recovering)
            && link.hops().into_iter().any(|hop| self.meters.allowance(hop).0 > 0);
        if is_fault {
            self.faulted.get_or_insert_default().insert(link);
            self.counts.faults += 1;
            self.counts.conditions += 1;
        }
        *self.view.link_mut(link) = is;
        let limit = Limit::new(&self.view, link, self.view.capacity(link));
        if is_fault && limit.capacity < self.limit(link).capacity {
            self.shrunk.insert(self.network().link(link).id.clone());
        }
        if gets_traffic_back || (is_fault && self.limit(link).is_open() && !limit.is_open()) {
            self.meters.outdate();
        }
        self.show_load(link);
        self.counts.gains += u64::from(limit.capacity > self.limit(link).capacity);
        self.limits[link.index()] = limit;
    }
}
