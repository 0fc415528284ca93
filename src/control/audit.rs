//! What failures would do to the network as it is, on the cables that are up and with every cable on.

use super::traffic::{Survey, forwarding};
use super::{Basis, Controller};
use crate::igp::{Cut, Cutoff};
use crate::model::{CablePlan, CableState, Element, Hop, Id, LinkIx, Plan, Protection, Rate, Ratio, Risk};

/// Each single failure, the worst first.
#[derive(Default)]
pub(crate) struct Audit {
    pub revision: u64,
    pub basis: Basis,
    /// How many directions count as full, since their load is in doubt.
    pub doubted: usize,
    pub findings: Vec<Finding>,
}

pub(crate) struct Finding {
    pub failure: Element,
    pub cuts_off: bool,
    /// Of the directions that the failure gives more traffic or less capacity, the one that is then fullest for
    /// its limit.
    pub fullest: Option<WorstLoad>,
    pub fullest_all_on: Option<WorstLoad>,
}

/// One direction of a link after a failure.
#[derive(Clone)]
pub(crate) struct WorstLoad {
    pub link: Id,
    pub from: Id,
    /// Its traffic in no LSP and its reservations, before the failure and at most after it.
    pub before: Rate,
    pub after: Rate,
    pub capacity: Rate,
    pub limit: Ratio,
}

/// Links that a dry run supposes to be out of service, and the cables that it leaves.
pub(super) struct Supposition {
    survey: Survey,
    view: Plan,
    /// By link. One that is drained already carries what its samples show, and may get more.
    was_drained: Vec<bool>,
}

impl WorstLoad {
    fn new(survey: &Survey, view: &Plan, hop: Hop, gain: Rate, capacity: Rate) -> Self {
        let (network, before) = (view.network(), survey.held(hop));
        let (spec, from) = (network.link(hop.link()), network.node(network.tail(hop)).id.clone());
        Self {
            link: spec.id.clone(),
            from,
            before,
            after: before + gain,
            capacity,
            limit: view.policy.utilization_of(spec),
        }
    }

    /// 1 at its limit.
    fn fill(&self) -> f64 {
        self.after.0 as f64 / self.limit.of(self.capacity.0).max(1) as f64
    }
}

impl Controller {
    /// Of the failures that `protection` covers. By default that is the policy's, unless it covers none.
    pub fn audit(&self, protection: Option<Protection>) -> Audit {
        let (view, revision) = (self.links.view(), self.published().plan.revision);
        let asked = [protection, Some(view.policy.igp_protection)].into_iter().flatten();
        let protection =
            asked.chain([Protection::Srlg]).find(|&it| it != Protection::None).unwrap_or_default();
        let Some(survey) = self.survey(protection) else { return Audit { revision, ..Audit::default() } };
        let (topology, mut findings) = (survey.topology(), Vec::new());
        let mut cutoff = Cutoff::new(topology, |_| true);
        let counts: [fn(&CablePlan) -> bool; 2] = [
            |cable| cable.is_up() || cable.state == CableState::Recovering,
            |cable| cable.state != CableState::Failed,
        ];
        let cables = counts
            .map(|counts| Vec::from_iter(view.network.link_ixs().map(|link| cables(view, link, counts))));
        let capacities = cables.each_ref().map(|cables| Vec::from_iter(cables.iter().map(|it| total(it))));
        for (risk, cut) in Cut::all(topology) {
            let mut outlook = survey.outlook(&cut);
            let [fullest, fullest_all_on] = capacities.each_ref().map(|capacities| {
                let load =
                    |hop: Hop, gain| WorstLoad::new(&survey, view, hop, gain, capacities[hop.link().index()]);
                outlook.fullest(|hop, gain| load(hop, gain).fill()).map(|(hop, gain)| load(hop, gain))
            });
            let cuts_off = match risk {
                Risk::Node(node) => cutoff.parts_round(node, &cut),
                _ => cutoff.parts(&cut.links),
            };
            let whole = Finding { failure: risk.element(view.network()), cuts_off, fullest, fullest_all_on };
            if let Risk::Link(link) = risk {
                findings.push(whole.of_cable(
                    &survey,
                    view,
                    link,
                    cables.each_ref().map(|it| &it[link.index()][..]),
                ));
            }
            findings.push(whole);
        }
        let badness = |it: &Finding| {
            [&it.fullest, &it.fullest_all_on].map(|load| load.as_ref().map_or(0.0, WorstLoad::fill))
        };
        findings.sort_by(|a, b| badness(b).partial_cmp(&badness(a)).unwrap_or(std::cmp::Ordering::Equal));
        Audit { revision, basis: survey.basis.clone(), doubted: survey.doubted, findings }
    }

    /// `view` is what this controller's links would be.
    pub(super) fn suppose(&self, view: &Plan) -> Option<Supposition> {
        let survey = self.survey(Protection::Link).filter(|_| view.same_network(self.links.view()))?;
        let was_drained = self.links.view().links.iter().map(|link| link.drained).collect();
        Some(Supposition { survey, view: view.clone(), was_drained })
    }

    fn survey(&self, protection: Protection) -> Option<Survey> {
        self.traffic.survey(protection, &self.links, self.lsps.reservations(), &self.clock)
    }
}

impl Finding {
    /// The failure of a link's largest cable, given this one of the whole link. `cables` are those that are
    /// up, and those that work.
    fn of_cable(&self, survey: &Survey, view: &Plan, link: LinkIx, cables: [&[(Rate, usize)]; 2]) -> Self {
        let spec = view.network.link(link);
        let is_fatal = |cables: &[_]| cables.len() <= spec.min_links.max(1) as usize;
        let fullest = |cables: &[(Rate, usize)], whole: &Option<WorstLoad>| match is_fatal(cables) {
            true => whole.clone(),
            false => (view
                .network
                .hops(link)
                .filter(|&hop| survey.carries_igp(hop))
                .max_by_key(|&hop| survey.held(hop)))
            .map(|hop| WorstLoad::new(survey, view, hop, Rate(0), total(&cables[1..]))),
        };
        Self {
            failure: Element::Cable(spec.cables[cables[0].first().map_or(0, |&(_, n)| n)].id.clone()),
            cuts_off: self.cuts_off && is_fatal(cables[0]),
            fullest: fullest(cables[0], &self.fullest),
            fullest_all_on: fullest(cables[1], &self.fullest_all_on),
        }
    }
}

impl Supposition {
    pub fn basis(&self) -> &Basis {
        &self.survey.basis
    }

    /// Each direction that would have a load, on the cables that are up now. The fullest comes first.
    pub fn loads(&self) -> Vec<WorstLoad> {
        let (Self { survey, view, was_drained }, topology) = (self, self.survey.topology());
        let is_out = |&link: &LinkIx| {
            (view.link(link).drained && !was_drained[link.index()]) || forwarding(view, link).0 == 0
        };
        let cut = Cut::new(topology, topology.links().filter(is_out).collect());
        let mut gains = vec![Rate(0); 2 * topology.lit.len()];
        survey.outlook(&cut).into_gains().for_each(|(hop, gain)| gains[hop.index()] = gain);
        let load =
            |hop: Hop| WorstLoad::new(survey, view, hop, gains[hop.index()], forwarding(view, hop.link()));
        let left = topology.hops().filter(|hop| !cut.has(hop.link()));
        let mut loads = Vec::from_iter(left.map(load).filter(|load| load.after.0 > 0));
        loads.sort_by(|a, b| b.fill().total_cmp(&a.fill()));
        loads
    }
}

/// The capacity and the position of each cable that counts, the largest first.
fn cables(view: &Plan, link: LinkIx, counts: fn(&CablePlan) -> bool) -> Vec<(Rate, usize)> {
    let specs = &view.network.link(link).cables;
    let counted = (0..specs.len()).filter(|&n| counts(&view.link(link).cables[n]) && specs[n].capacity.0 > 0);
    let mut cables = Vec::from_iter(counted.map(|n| (specs[n].capacity, n)));
    cables.sort_by_key(|&(capacity, _)| std::cmp::Reverse(capacity));
    cables
}

fn total(cables: &[(Rate, usize)]) -> Rate {
    cables.iter().fold(Rate(0), |sum, &(capacity, _)| sum + capacity)
}
