//! What a set of routes reserves on each hop.

mod overlay;

use std::sync::Arc;

pub(crate) use overlay::Overlay;

use crate::model::{Backup, Hop, LinkIx, LspPlan, Network, Plan, Protection, Route};

/// Running totals of reserved bandwidth, under dedicated or shared backup.
#[derive(Clone)]
pub(crate) struct Ledger {
    network: Arc<Network>,
    sharing: Option<Sharing>,
    hops: Vec<Booking>,
    /// By hop and then by risk, the backup load that the risk's failure sends there. A hop's row
    /// is empty until it has a shared backup.
    sent: Vec<Vec<u64>>,
    /// By hop, the backups of fixed LSPs. Nothing says when their owners switch over, so they share
    /// with nobody and are booked as if they were active.
    standby: Vec<u64>,
    /// Tells the hops already booked for the LSP in hand.
    turn: u64,
    /// Working memory: the failures that the LSP in hand survives, and those that cut its backup.
    survived: Vec<u32>,
    fatal: Vec<u32>,
}

/// An active path, and a backup that is empty if there is none.
pub(super) type Paths<'a> = [&'a [Hop]; 2];

/// The failures that shared backups are sized for, besides those of links. Routers switch over
/// whatever cut the active path, so a kind that one LSP asks to survive counts for all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Sharing {
    pub nodes: bool,
    pub srlgs: bool,
}

#[derive(Clone, Copy, Default)]
struct Booking {
    active: u64,
    /// The sum of dedicated backups, or the most that one failure sends of shared ones.
    spare: u64,
    lsps: u32,
    turn: u64,
}

/// A ledger as routing reads it: as it is, or under an [`Overlay`].
pub(crate) trait Loads {
    /// The ledger underneath, for what no booking changes.
    fn base(&self) -> &Ledger;

    /// The most by which a backup raises a hop's load, if its active path runs these risks.
    fn backup_adds(&self, hop: Hop, risks: &[u32], bandwidth: u64) -> u64;
}

impl Loads for Ledger {
    fn base(&self) -> &Ledger {
        self
    }

    fn backup_adds(&self, hop: Hop, risks: &[u32], bandwidth: u64) -> u64 {
        bandwidth.saturating_sub(self.backup_slack(hop, risks))
    }
}

impl Booking {
    /// Counts the LSP of this turn, and says whether that is news.
    fn visit<const ADD: bool>(&mut self, turn: u64) -> bool {
        let is_new = std::mem::replace(&mut self.turn, turn) != turn;
        self.lsps = if ADD { self.lsps + u32::from(is_new) } else { self.lsps - u32::from(is_new) };
        is_new
    }

    /// Books a shared backup that these risks send here. `sent` is the hop's row.
    fn share<const ADD: bool>(
        &mut self,
        sent: &mut Vec<u64>,
        network: &Network,
        risks: &[u32],
        bandwidth: u64,
    ) {
        sent.resize(network.links().len() + network.nodes().len() + network.srlgs().len(), 0);
        let was_worst = !ADD && risks.iter().any(|&risk| sent[risk as usize] == self.spare);
        for &risk in risks {
            shift::<ADD>(&mut sent[risk as usize], bandwidth);
            self.spare = sent[risk as usize].max(self.spare);
        }
        if was_worst {
            self.spare = sent.iter().copied().max().unwrap_or(0);
        }
    }

    fn slack(&self, sent: &[u64], risks: &[u32]) -> u64 {
        if sent.is_empty() {
            0
        } else {
            self.spare - risks.iter().fold(0, |worst, &risk| sent[risk as usize].max(worst))
        }
    }
}

impl Sharing {
    /// `None` under dedicated backup.
    pub fn of(plan: &Plan) -> Option<Self> {
        let wanted = |covers: fn(Protection) -> bool| plan.lsps().any(|lsp| covers(lsp.lsp.protection));
        (plan.policy().backup == Backup::Shared).then(|| Self {
            nodes: wanted(Protection::covers_nodes),
            srlgs: wanted(Protection::covers_srlgs),
        })
    }
}

impl Ledger {
    /// An empty ledger for the network and the policy of `plan`.
    pub fn new(plan: &Plan) -> Self {
        let hops = plan.network().links().len() * 2;
        Self {
            network: plan.network.clone(),
            sharing: Sharing::of(plan),
            hops: vec![Booking::default(); hops],
            sent: vec![Vec::new(); hops],
            standby: vec![0; hops],
            turn: 0,
            survived: Vec::new(),
            fatal: Vec::new(),
        }
    }

    /// What the commanded routes of `plan` have reserved.
    pub fn of(plan: &Plan) -> Self {
        let mut ledger = Self::new(plan);
        plan.lsps().for_each(|lsp| ledger.book_lsp::<true>(lsp, &lsp.route, lsp.reserved.0));
        ledger
    }

    /// What the same routes carry if every LSP sends all that it asked for.
    pub fn requested(plan: &Plan) -> Self {
        let mut ledger = Self::new(plan);
        plan.lsps().for_each(|lsp| ledger.book_lsp::<true>(lsp, &lsp.route, lsp.lsp.bandwidth.0));
        ledger
    }

    /// Whether the totals hold in a network that keeps the indices of this one.
    pub fn holds_in(&self, network: &Network) -> bool {
        self.sharing.is_none() || network.has_risks_of(&self.network)
    }

    /// Moves to a network in which the totals hold.
    pub fn move_to(&mut self, network: &Arc<Network>) {
        self.network = network.clone();
        self.hops.resize(network.links().len() * 2, Booking::default());
        self.sent.resize(self.hops.len(), Vec::new());
        self.standby.resize(self.hops.len(), 0);
    }

    pub fn sharing(&self) -> Option<Sharing> {
        self.sharing
    }

    /// Books one LSP whose traffic may follow any of `routes`. A hop counts once.
    pub fn add<'a>(&mut self, routes: impl IntoIterator<Item = &'a Route, IntoIter: Clone>, bandwidth: u64) {
        self.book::<true>(routes.into_iter().map(paths), bandwidth);
    }

    /// Undoes an [`Self::add`] of the same routes and bandwidth.
    pub fn remove<'a>(
        &mut self,
        routes: impl IntoIterator<Item = &'a Route, IntoIter: Clone>,
        bandwidth: u64,
    ) {
        self.book::<false>(routes.into_iter().map(paths), bandwidth);
    }

    /// [`Self::add`] or [`Self::remove`], for some routes of an LSP that may be fixed.
    pub fn book_lsp<'a, const ADD: bool>(
        &mut self,
        lsp: &LspPlan,
        routes: impl IntoIterator<Item = &'a Route, IntoIter: Clone>,
        bandwidth: u64,
    ) {
        let routes = routes.into_iter().map(paths);
        if !lsp.lsp.fixed {
            return self.book::<ADD>(routes, bandwidth);
        }
        self.book::<ADD>(routes.clone().flatten().map(|path| [path, &[]]), bandwidth);
        for [active, backup] in routes {
            for hop in backup.iter().filter(|hop| !active.contains(hop)) {
                shift::<ADD>(&mut self.standby[hop.index()], bandwidth);
            }
        }
    }

    /// Books traffic that is no LSP's. Like a path, it keeps its link open.
    pub fn add_background(&mut self, hop: Hop, load: u64) {
        self.book::<true>(std::iter::once([&[hop][..], &[]]), load);
    }

    /// All that is reserved on a hop.
    pub fn load(&self, hop: Hop) -> u64 {
        self.hops[hop.index()].active + self.hops[hop.index()].spare
    }

    /// The part of the load that active paths carry.
    pub fn active(&self, hop: Hop) -> u64 {
        self.hops[hop.index()].active - self.standby[hop.index()]
    }

    /// How many LSPs have a path on a hop.
    pub fn lsps(&self, hop: Hop) -> u32 {
        self.hops[hop.index()].lsps
    }

    /// The load of a link's busier direction, or `None` if no path is on it.
    pub fn peak(&self, link: LinkIx) -> Option<u64> {
        link.hops().into_iter().filter(|&hop| self.lsps(hop) > 0).map(|hop| self.load(hop)).max()
    }

    /// The failures that cut a path, as indices for [`Loads::backup_adds`]. Under dedicated backup
    /// they do not matter, and there are none.
    pub fn risks(&self, path: &[Hop]) -> Vec<u32> {
        let mut risks = Vec::new();
        self.list_risks(path, &mut risks);
        risks
    }

    /// Appends [`Self::risks`] to a list.
    pub(super) fn list_risks(&self, path: &[Hop], risks: &mut Vec<u32>) {
        let Some(Sharing { nodes, srlgs }) = self.sharing else { return };
        let network = &self.network;
        let first_node = network.links().len() as u32;
        let first_srlg = first_node + network.nodes().len() as u32;
        risks.extend(path.iter().map(|hop| hop.link().0));
        if nodes {
            risks.extend(path[1..].iter().map(|&hop| first_node + network.tail(hop).0));
        }
        if srlgs {
            risks.extend(
                path.iter().flat_map(|hop| network.srlgs_of(hop.link())).map(|srlg| first_srlg + srlg),
            );
        }
    }

    /// How much of a hop's load is idle under the worst of these risks, and free for a backup.
    pub(super) fn backup_slack(&self, hop: Hop, risks: &[u32]) -> u64 {
        self.hops[hop.index()].slack(&self.sent[hop.index()], risks)
    }

    /// [`Self::add`] or [`Self::remove`], for paths that are not in a [`Route`].
    pub(super) fn book<'a, const ADD: bool>(
        &mut self,
        routes: impl Iterator<Item = Paths<'a>> + Clone,
        bandwidth: u64,
    ) {
        self.turn += 1;
        for &hop in routes.clone().flat_map(|[active, _]| active) {
            let booking = &mut self.hops[hop.index()];
            if booking.visit::<ADD>(self.turn) {
                shift::<ADD>(&mut booking.active, bandwidth);
            }
        }
        if self.sharing.is_some() {
            let (mut survived, mut fatal) =
                (std::mem::take(&mut self.survived), std::mem::take(&mut self.fatal));
            self.list_survived(routes.clone(), &mut survived, &mut fatal);
            (self.survived, self.fatal) = (survived, fatal);
        }
        for &hop in routes.flat_map(|[_, backup]| backup) {
            let booking = &mut self.hops[hop.index()];
            match self.sharing {
                _ if !booking.visit::<ADD>(self.turn) => {}
                None => shift::<ADD>(&mut booking.spare, bandwidth),
                Some(_) => booking.share::<ADD>(
                    &mut self.sent[hop.index()],
                    &self.network,
                    &self.survived,
                    bandwidth,
                ),
            }
        }
    }

    /// Finds the failures that send traffic to the backup of any of these routes. `fatal` is
    /// working memory.
    fn list_survived<'a>(
        &self,
        routes: impl Iterator<Item = Paths<'a>>,
        survived: &mut Vec<u32>,
        fatal: &mut Vec<u32>,
    ) {
        survived.clear();
        for [active, backup] in routes.filter(|[_, backup]| !backup.is_empty()) {
            fatal.clear();
            self.list_risks(backup, fatal);
            let known = survived.len();
            self.list_risks(active, survived);
            survived.extract_if(known.., |risk| fatal.contains(risk)).for_each(drop);
        }
        survived.sort_unstable();
        survived.dedup();
    }
}

fn shift<const ADD: bool>(total: &mut u64, by: u64) {
    *total = if ADD { *total + by } else { *total - by };
}

fn paths(route: &Route) -> Paths<'_> {
    [&route.active, route.backup.as_deref().unwrap_or_default()]
}
