//! Owns the topology and the policy, and joins them with the state of cables and faults into what
//! each link can carry. It knows nothing of their load.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::CommandId;
use super::cables::{Cable, Cables, Order, Trigger};
use super::event::{Affected, Cause, Event, EventKind};
use super::faults::{Drain, Faults};
use super::time::{Clock, earliest};
use crate::model::{
    CablePlan, Element, Id, LinkIx, LinkPlan, LinkState, Micros, Network, Plan, Policy, Rate,
};

#[derive(Clone, Debug)]
pub(super) struct Links {
    cables: Cables,
    faults: Faults,
    /// A plan with no LSPs and no load. Its links are derived from `cables` and `faults` at every change.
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
    /// What has happened to whole links since the last revision.
    events: Vec<Event>,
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
        let unloaded = |link: &LinkPlan| LinkPlan {
            overloaded: false,
            measured: [None; 2],
            worst_igp: [Rate(0); 2],
            ..link.clone()
        };
        let mut links = Self {
            cables: Cables::resume(plan, clock),
            faults: Faults::resume(plan, clock),
            view: Plan {
                links: plan.links.iter().map(unloaded).collect(),
                lsps: Default::default(),
                ..plan.clone()
            },
            limits: Vec::new(),
            faulted: None,
            shrunk: BTreeSet::new(),
            touched: BTreeSet::new(),
            counts: Counts::default(),
            events: Vec::new(),
        };
        links.recheck();
        links
    }

    /// A plan with no LSPs and no load.
    pub fn view(&self) -> &Plan {
        &self.view
    }

    pub fn network(&self) -> &Arc<Network> {
        &self.view.network
    }

    pub fn cables(&self, link: LinkIx) -> &[Cable] {
        self.cables.of(link)
    }

    pub fn limits(&self) -> &[Limit] {
        &self.limits
    }

    pub fn limit(&self, link: LinkIx) -> Limit {
        self.limits[link.index()]
    }

    /// Whether any of its cables counts as up only on the word of a store that went back.
    pub fn is_unconfirmed(&self, link: LinkIx) -> bool {
        self.cables(link).iter().any(|cable| cable.state().is_unconfirmed())
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    pub fn next_deadline(&self) -> Option<Micros> {
        earliest([self.cables.next_deadline(), self.faults.next_deadline()])
    }

    pub fn has_faulted(&self) -> bool {
        self.faulted.is_some()
    }

    pub fn has_shrunk(&self, link: LinkIx) -> bool {
        self.shrunk.contains(&self.network().link(link).id)
    }

    pub fn touched(&self) -> &BTreeSet<LinkIx> {
        &self.touched
    }

    pub fn take_faulted(&mut self) -> Option<BTreeSet<LinkIx>> {
        self.faulted.take()
    }

    pub fn take_touched(&mut self) -> BTreeSet<LinkIx> {
        std::mem::take(&mut self.touched)
    }

    pub fn order(&mut self, orders: impl IntoIterator<Item = Order>, clock: &Clock) {
        let (mut orders, mut has_changed) = (orders.into_iter().peekable(), false);
        while let Some(order) = orders.next() {
            let link = order.cable.0;
            let was_unconfirmed = self.view.reconciling && self.is_unconfirmed(link);
            has_changed |= self.cables.apply(order, clock);
            self.counts.gains += u64::from(was_unconfirmed && !self.is_unconfirmed(link));
            if orders.peek().is_none_or(|next| next.cable.0 != link) && std::mem::take(&mut has_changed) {
                self.derive(link);
            }
        }
    }

    pub fn handle_result(&mut self, id: &str, command: CommandId, refused: bool, clock: &Clock) {
        let Some(cable) = self.view.network.find_cable(id) else { return };
        let trigger = self.cables.read_result(cable, command, refused);
        self.order(trigger.map(|trigger| Order::new(cable, trigger)), clock);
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
                    self.order([Order::new(cable, if is_up { up } else { Trigger::SeenDown })], clock);
                }
                element => is_news |= self.faults.observe(element, is_up),
            }
        }
        if is_news {
            self.update_faults(clock);
        }
    }

    pub fn executor_back(&mut self, clock: &Clock) {
        self.order(
            self.cables.waiting().into_iter().map(|cable| Order::new(cable, Trigger::ExecutorBack)),
            clock,
        );
    }

    /// Acts on the deadlines that have come.
    pub fn expire(&mut self, clock: &Clock) {
        self.order(
            self.cables.due(clock.now).into_iter().map(|cable| Order::new(cable, Trigger::Timeout)),
            clock,
        );
        self.faults.expire(clock).into_iter().for_each(|link| self.derive(link));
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
            self.order((0..self.cables(link).len()).map(|n| Order::new((link, n), Trigger::Doubted)), clock);
        }
        self.renew();
    }

    /// Ends the hold of [`Self::doubt_all`].
    pub fn trust_again(&mut self) {
        self.view.reconciling = false;
        self.renew();
    }

    /// `found` gives the states of cables that are new.
    pub fn reshape(&mut self, network: Arc<Network>, policy: Policy, found: Option<&Plan>, clock: &Clock) {
        self.view.policy = policy;
        if !Arc::ptr_eq(&network, &self.view.network) {
            let old = self.view.clone();
            self.cables.reshape(network.clone(), found, clock);
            self.faults.reshape(&self.view.network, &network);
            self.view.links = network.link_ixs().map(|link| self.joined(link)).collect();
            (self.view.network, self.view.departed) = (network, self.cables.departed().clone());
            for link in self.view.network.link_ixs() {
                let id = &self.view.network.link(link).id;
                if old.network.find_link(id).is_some_and(|was| old.capacity(was) > self.view.capacity(link)) {
                    self.shrunk.insert(id.clone());
                }
            }
        }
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

    /// Gives each new command its id, and returns the events since the last call.
    pub fn publish(&mut self, id: CommandId) -> Vec<Event> {
        self.shrunk.clear();
        let (links, of_cables) = self.cables.publish(id);
        for link in links {
            let joined = self.joined(link);
            self.view.links.set(link.index(), joined);
        }
        self.events.extend(of_cables);
        std::mem::take(&mut self.events)
    }

    fn update_faults(&mut self, clock: &Clock) {
        let is_asleep = |link| self.view.link(link).cables.iter().all(|cable| !cable.on);
        self.faults
            .update(&self.view.network, is_asleep, clock)
            .into_iter()
            .for_each(|link| self.derive(link));
        self.view.down = self.faults.down().clone();
    }

    fn joined(&self, link: LinkIx) -> LinkPlan {
        LinkPlan { cables: self.cables.of(link).iter().map(Cable::plan).collect(), ..self.faults.plan(link) }
    }

    /// What has happened to a link as a whole, if it `was` so and `is` so now.
    fn event(&self, link: LinkIx, was: &LinkPlan, is: &LinkPlan) -> Option<Event> {
        let spec = self.network().link(link);
        let (kind, cause) = match is.state {
            _ if is.drained != was.drained => {
                let kind = if is.drained { EventKind::Drain } else { EventKind::Undrain };
                (kind, Cause::Fact("an operator asked for it"))
            }
            state if state == was.state => return None,
            LinkState::Failed => (
                EventKind::Fail,
                Cause::Down(spec.causes_of_failure().find(|it| self.faults.down().contains(it))?),
            ),
            LinkState::Recovering => (EventKind::Recover, Cause::Fact("it is reported up")),
            LinkState::Up => (EventKind::State, Cause::Fact("its hold is over")),
        };
        Some(Event::new(kind, Affected::Link(spec.id.clone()), cause, kind == EventKind::Fail))
    }

    fn derive(&mut self, link: LinkIx) {
        self.touched.insert(link);
        let (was, is) = (self.view.link(link), self.joined(link));
        if is == *was {
            return;
        }
        let usage = |link: &LinkPlan| (link.state == LinkState::Up, link.drained, link.drain_forced);
        let is_broken_alike =
            was.cables.iter().map(CablePlan::is_broken).eq(is.cables.iter().map(CablePlan::is_broken));
        let is_fault = usage(was) != usage(&is) || !is_broken_alike;
        self.events.extend(self.event(link, was, &is));
        if is_fault {
            self.faulted.get_or_insert_default().insert(link);
            self.counts.faults += 1;
            self.counts.conditions += 1;
        }
        self.view.links.set(link.index(), is);
        let limit = Limit::new(&self.view, link, self.view.capacity(link));
        if is_fault && limit.capacity < self.limit(link).capacity {
            self.shrunk.insert(self.network().link(link).id.clone());
        }
        self.counts.gains += u64::from(limit.capacity > self.limit(link).capacity);
        self.limits[link.index()] = limit;
    }
}
