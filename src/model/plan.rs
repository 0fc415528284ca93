//! Which paths each LSP takes and which cables are on, together with the inputs.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use super::shared_vec::SharedVec;
use super::{
    Id, InvalidInput, LinkIx, Lsp, LspPlan, MeasuredLoad, Network, Place, Policy, Rate, Route, Summary,
    limits,
};

/// One whole plan. Cloning it is cheap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    pub(crate) revision: u64,
    pub(crate) network: Arc<Network>,
    pub(crate) policy: Policy,
    pub(crate) links: SharedVec<LinkPlan>,
    /// By slot. A deleted LSP leaves its slot empty, so the others keep theirs.
    pub(crate) lsps: SharedVec<Option<LspPlan>>,
    /// In milliwatts or cables: no plan that places and protects as much costs less.
    pub(crate) lower_bound: Option<u64>,
    /// The links, nodes and SRLGs reported down and not yet up. A cable has a state of its own.
    pub(crate) down: Arc<BTreeSet<Element>>,
    /// Cables that lately left the topology while they were not up. If they come back, they still are not.
    pub(crate) departed: Arc<BTreeMap<Id, CablePlan>>,
    /// Counts accepted changes to the inputs.
    pub(crate) input_version: u64,
    /// The highest election id that an executor has used.
    pub(crate) election_id: u64,
    /// Whether an operator holds every cable awake.
    pub(crate) wake_all: bool,
    /// Whether the store went back, and the network has yet to confirm every cable and LSP again.
    pub(crate) reconciling: bool,
    /// Whether it has had LSPs, and has none now. Unlike never having had one, that tells of its traffic.
    pub(crate) lsps_withdrawn: bool,
    /// Whether the optimiser has nothing more to gain for these inputs and faults.
    pub(crate) optimized: bool,
}

/// A part of the network that can fail.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Element {
    Link(Id),
    Node(Id),
    Srlg(Id),
    Cable(Id),
}

impl std::fmt::Display for Element {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Link(id) => write!(f, "link {id}"),
            Self::Node(id) => write!(f, "node {id}"),
            Self::Srlg(id) => write!(f, "SRLG {id}"),
            Self::Cable(id) => write!(f, "cable {id}"),
        }
    }
}

/// The plan for one link.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkPlan {
    /// One entry per cable of the link, in order.
    pub cables: Vec<CablePlan>,
    /// Whether the link as a whole works.
    pub state: LinkState,
    /// Whether the operator wants it empty.
    pub drained: bool,
    /// Whether LSPs must leave it even if they have nowhere to go.
    pub drain_forced: bool,
    /// Whether it holds more than its limit, because capacity was lost under its paths, or because
    /// of traffic that could not be turned away: growth, fixed LSPs, or what is measured.
    pub overloaded: bool,
    /// Its recent failures. Each doubles the hold after a recovery.
    pub flaps: u32,
    /// Its load from source to target, and back, where that is measured.
    pub measured: [Option<MeasuredLoad>; 2],
    /// The most traffic in no LSP that each direction may have to carry after one failure. It is 0
    /// while the link's load is in doubt.
    pub worst_igp: [Rate; 2],
}

/// Whether a link as a whole works.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkState {
    /// It works.
    #[default]
    Up,
    /// It, one of its ends or one of its SRLGs is reported down.
    Failed,
    /// It is reported up again, and is not used until a hold time is over.
    Recovering,
}

/// What one cable is told, and what it is known to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CablePlan {
    /// The command: on, or asleep.
    pub on: bool,
    /// The observed state. Only a cable that is on and [`CableState::Up`] is capacity.
    pub state: CableState,
    /// The revision that issued the command, or 0 if the cable is as it was found.
    pub command: u64,
    /// The first id whose result counts, where a restart could not tell that from `command`. Else 0.
    pub(crate) open_since: u64,
    /// Whether the command was refused or passed its deadline, and has not been carried out since.
    pub overdue: bool,
    /// Its recent failures. Each doubles the hold after a recovery.
    pub flaps: u32,
}

/// The observed state of a cable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CableState {
    /// Confirmed up. If the command is to sleep, that is not confirmed yet.
    Up,
    /// Told to wake, and not yet confirmed up.
    Waking,
    /// Confirmed asleep.
    Asleep,
    /// Told to be on, but down. It stays on so that it can report its recovery.
    Failed,
    /// Up again after a failure, and not used until a hold time is over.
    Recovering,
}

impl Plan {
    /// The network as found: every cable on and no LSP placed.
    pub fn new(network: Network, lsps: Vec<Lsp>, policy: Policy) -> Result<Self, InvalidInput> {
        let mut faults = InvalidInput::default();
        policy.check(&network, &mut faults);
        faults.require_at_most(lsps.len(), limits::LSPS, Place::Whole, "LSPs");
        let total: u128 = lsps.iter().map(|lsp| u128::from(lsp.bandwidth.0)).sum();
        faults.require(total <= limits::RATE.0.into(), Place::Whole, "bandwidth", || {
            format!("the LSPs add up to more than the limit of {}", limits::RATE)
        });
        let mut seen = HashSet::with_capacity(lsps.len());
        for (n, lsp) in lsps.iter().enumerate() {
            lsp.check(&network, Place::Lsp(n), &mut faults);
            lsp.check_groups(&network, Place::Lsp(n), &mut faults);
            faults.require(seen.insert(&lsp.id), Place::Lsp(n), "id", || {
                format!("LSP {} appears twice; give each its own id", lsp.id)
            });
        }
        faults.or(())?;
        Ok(Self {
            links: network
                .links()
                .iter()
                .map(|link| LinkPlan {
                    cables: vec![CablePlan::ON; link.cables.len()],
                    ..LinkPlan::default()
                })
                .collect(),
            lsps: lsps.into_iter().map(|lsp| Some(LspPlan::unplaced(lsp))).collect(),
            network: Arc::new(network),
            policy,
            ..Self::default()
        })
    }

    /// The daemon's count of the plans it has published, or 0 for a plan made offline.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// The topology that it is for.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The policy that it follows.
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// The plan for a link of [`Self::network`].
    pub fn link(&self, link: LinkIx) -> &LinkPlan {
        &self.links[link.index()]
    }

    /// The plan for each LSP.
    pub fn lsps(&self) -> impl Iterator<Item = &LspPlan> + Clone {
        self.lsps.iter().flatten()
    }

    /// The totals, counted afresh.
    pub fn summary(&self) -> Summary {
        Summary::of(self)
    }

    /// What a link carries each way on the cables that are confirmed up, in bit/s.
    pub(crate) fn capacity(&self, link: LinkIx) -> u64 {
        self.capacity_of(link, |_, cable| cable.is_up())
    }

    /// What it would carry on the cables that pass `counts`: nothing if they are too few, or if the
    /// link is out of use.
    pub(crate) fn capacity_of(&self, link: LinkIx, counts: impl Fn(usize, &CablePlan) -> bool) -> u64 {
        let (spec, state) = (self.network.link(link), self.link(link));
        let cables = state.cables.iter().enumerate().filter(|(n, cable)| counts(*n, cable));
        let (count, sum) =
            cables.fold((0, 0), |(count, sum), (n, _)| (count + 1, sum + spec.cables[n].capacity.0));
        if state.state == LinkState::Up && count >= spec.min_links { sum } else { 0 }
    }

    /// What it could carry with all its cables on but the broken ones.
    pub(crate) fn working_capacity(&self, link: LinkIx) -> u64 {
        self.capacity_of(link, |_, cable| !cable.is_broken())
    }

    pub(crate) fn holds_all_awake(&self) -> bool {
        self.wake_all || self.reconciling
    }

    pub(crate) fn link_mut(&mut self, link: LinkIx) -> &mut LinkPlan {
        &mut self.links[link.index()]
    }

    pub(crate) fn lsp(&self, slot: usize) -> Option<&LspPlan> {
        self.lsps.get(slot)?.as_ref()
    }

    /// Each LSP with its slot.
    pub(crate) fn slots(&self) -> impl Iterator<Item = (usize, &LspPlan)> + Clone {
        self.lsps.iter().enumerate().filter_map(|(slot, lsp)| Some((slot, lsp.as_ref()?)))
    }

    pub(crate) fn overdue_cables(&self) -> impl Iterator<Item = &Id> {
        let links = self.network.links().iter().zip(self.links.iter());
        links.flat_map(|(spec, link)| link.overdue_cables().map(|n| &spec.cables[n].id))
    }

    /// Each slot that differs from `old`, with what it held there and what it holds here.
    pub(crate) fn lsps_changed<'a>(
        &'a self,
        old: &'a Self,
    ) -> impl Iterator<Item = (Option<&'a LspPlan>, Option<&'a LspPlan>)> {
        self.lsps
            .written_since(&old.lsps)
            .map(|slot| (old.lsp(slot), self.lsp(slot)))
            // A new command settles it without a look at the paths.
            .filter(|(was, is)| was.map(|was| was.command) != is.map(|is| is.command) || was != is)
    }

    /// Each link that differs from `old`, which must be for the same network.
    pub(crate) fn links_changed<'a>(&'a self, old: &'a Self) -> impl Iterator<Item = LinkIx> + 'a {
        self.links
            .written_since(&old.links)
            .map(|n| LinkIx(n as u32))
            .filter(|&link| self.link(link) != old.link(link))
    }

    /// The LSPs whose commanded route takes any of these links, which are in order.
    pub(crate) fn lsps_on<'a>(&'a self, links: &'a [LinkIx]) -> impl Iterator<Item = (usize, &'a LspPlan)> {
        let takes = |route: &Route| route.hops().any(|hop| links.binary_search(&hop.link()).is_ok());
        let candidates = (!links.is_empty()).then(|| self.slots()).into_iter().flatten();
        candidates.filter(move |(_, lsp)| lsp.route.as_ref().is_some_and(takes))
    }

    /// The same plan with its LSPs in the order of their ids, shorter ids first so that `D2` comes
    /// before `D10`. Slots depend on the history of a daemon, and this order does not.
    pub(crate) fn sorted(&self) -> Self {
        let key = |lsp: &Option<LspPlan>| lsp.as_ref().map(|lsp| (lsp.lsp.id.len(), lsp.lsp.id.clone()));
        Self { lsps: self.lsps.sorted_by(key), ..self.clone() }
    }

    /// Whether indices mean the same in both plans because they share one network.
    pub(crate) fn same_network(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.network, &other.network)
    }
}

impl LinkPlan {
    pub(crate) fn is_waking(&self) -> bool {
        self.cables.iter().any(|cable| cable.state == CableState::Waking)
    }

    /// The cables with an overdue command. A wake is not expected to succeed on a link that is down.
    pub(crate) fn overdue_cables(&self) -> impl Iterator<Item = usize> {
        (0..self.cables.len()).filter(|&n| self.state == LinkState::Up && self.cables[n].overdue)
    }
}

impl CablePlan {
    /// On and up.
    pub(crate) const ON: Self =
        Self { on: true, state: CableState::Up, command: 0, open_since: 0, overdue: false, flaps: 0 };
    /// Off and asleep.
    pub(crate) const ASLEEP: Self = Self { on: false, state: CableState::Asleep, ..Self::ON };

    /// Whether it may carry traffic now.
    pub fn is_up(&self) -> bool {
        self.on && self.state == CableState::Up
    }

    /// Whether it is failed, or has recovered too recently to be trusted.
    pub fn is_broken(&self) -> bool {
        matches!(self.state, CableState::Failed | CableState::Recovering)
    }
}
