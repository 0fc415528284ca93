//! What the daemon has yet to be told.

use super::audit::Bundle;
use super::cables::{Answer, Cables};
use super::costs::{Costs, LinkNews, NodeNews, node_news};
use super::lsps::Lsps;
use super::ports::Ports;
use crate::model::{CableState, Element, Id, Micros, Rate, limits};

const HEARTBEAT: Micros = Micros::from_secs(1);
/// All states are sent again this often, in case the daemon has heard otherwise.
const REFRESH: Micros = Micros::from_secs(10);
/// How often the loads are looked at.
const LOAD_INTERVAL: Micros = Micros(500_000);
/// A report ends with the link that takes it past so many items, to stay within gRPC's 4 MiB.
const MOST_ITEMS: usize = 5_000;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    pub election_id: u64,
    pub results: Vec<Outcome>,
    pub observations: Vec<(Element, bool)>,
    pub loads: Vec<LinkLoad>,
    pub links: Vec<LinkNews>,
    pub nodes: Vec<NodeNews>,
}

/// What one end of a link sends.
#[derive(Clone, Debug, PartialEq)]
pub struct LinkLoad {
    pub link: Id,
    pub from: Id,
    pub rate: Rate,
    /// When its router's counters last came. A load is sent again while they pause, and is then no news.
    pub time: Micros,
}

/// How a command ended.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub subject: Subject,
    pub command: u64,
    /// Why it was not carried out.
    pub refusal: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Subject {
    Cable(Id),
    Lsp(Id),
}

#[derive(Debug, Default)]
pub struct Reporter {
    /// By link.
    told: Vec<Told>,
    next_heartbeat: Micros,
    next_refresh: Micros,
    next_loads: Micros,
}

#[derive(Clone, Copy, Debug, Default)]
struct Told {
    is_up: Option<bool>,
    /// From each end, with the time at which it is due again.
    loads: [Option<(Rate, Micros)>; 2],
}

impl Report {
    fn len(&self) -> usize {
        self.results.len() + self.observations.len() + self.loads.len() + self.links.len() + self.nodes.len()
    }
}

impl Reporter {
    /// Has everything sent again, since a report may be lost or the topology is another.
    pub fn forget(&mut self, cables: &mut Cables) {
        *self = Self::default();
        cables.links.iter_mut().flatten().for_each(|cable| cable.told = (None, None));
    }

    /// The next report, if one is due. It counts as sent. With no election id it has only loads, and what
    /// the IGP shows.
    pub fn next(
        &mut self,
        cables: &mut Cables,
        lsps: &mut Lsps,
        (ports, costs): (&Ports, &Costs),
        election_id: u64,
        now: Micros,
    ) -> Option<Report> {
        let has_loads = now >= self.next_loads;
        // The plan shows that they have arrived, so they are sent for as long as it differs.
        let nodes = if has_loads { node_news(cables, ports) } else { Vec::new() };
        let Cables { plan, links, .. } = cables;
        self.told.resize(links.len(), Told::default());
        if now >= self.next_refresh {
            self.next_refresh = now + REFRESH;
            self.told.iter_mut().for_each(|told| told.is_up = None);
            links.iter_mut().flatten().for_each(|cable| cable.told.1 = None);
        }
        let mut report = Report { election_id, nodes, ..Report::default() };
        for ((link, cables), told) in plan.network().link_ixs().zip(links).zip(&mut self.told) {
            if report.len() >= MOST_ITEMS {
                return Some(report);
            }
            let (spec, bundle) = (plan.network().link(link), Bundle { plan, link, cables, ports });
            for (hop, told) in plan.network().hops(link).zip(&mut told.loads).filter(|_| has_loads) {
                let from = &plan.network().node(plan.network().tail(hop)).id;
                let Some(load) = bundle.load(from, now).map(|load| load.min(limits::RATE)) else { continue };
                if told.is_none_or(|(was, due)| load != was || now >= due) {
                    *told = Some((load, now + ports.routers[from].traits.sample_interval));
                    let time = ports.routers[from].view.as_ref().and_then(|view| view.counted).unwrap_or(now);
                    report.loads.push(LinkLoad {
                        link: spec.id.clone(),
                        from: from.clone(),
                        rate: load,
                        time,
                    });
                }
            }
            report.links.extend(has_loads.then(|| costs.news(bundle, now)).flatten());
            if election_id == 0 {
                continue;
            }
            let states: Vec<Option<bool>> =
                cables.iter().map(|cable| ports.is_up(&cable.ends, now)).collect();
            if let Some(is_up) = link_state(bundle, &states).filter(|&is_up| told.is_up != Some(is_up)) {
                told.is_up = Some(is_up);
                report.observations.push((Element::Link(spec.id.clone()), is_up));
            }
            for ((cable, spec), state) in cables.iter_mut().zip(&spec.cables).zip(states) {
                let (answer, state) = (cable.answer, state.filter(|_| !cable.is_going_to_sleep()));
                let result = answer.filter(|_| answer != cable.told.0 && cable.command > 0);
                report.results.extend(result.map(|answer| Outcome {
                    subject: Subject::Cable(spec.id.clone()),
                    command: cable.command,
                    refusal: (answer == Answer::Refused).then(|| cable.last_refusal.clone()),
                }));
                let observed = state.filter(|_| state != cable.told.1 || result.is_some());
                report.observations.extend(observed.map(|is_up| (Element::Cable(spec.id.clone()), is_up)));
                cable.told = (answer, state);
            }
        }
        report.results.extend(lsps.take_results(MOST_ITEMS.saturating_sub(report.len())));
        if has_loads {
            self.next_loads = now + LOAD_INTERVAL;
        }
        (report.len() > 0 || now >= self.next_heartbeat).then(|| {
            self.next_heartbeat = now + HEARTBEAT;
            report
        })
    }
}

/// Whether a link works. A LAG also reads down while too few of its members are awake, so its own
/// state is of no use: the link has failed only if enough members should be up, and are not.
fn link_state(bundle: Bundle, states: &[Option<bool>]) -> Option<bool> {
    let least = bundle.least_members() as usize;
    if states.iter().filter(|state| **state == Some(true)).count() >= least {
        return Some(true);
    }
    let planned = &bundle.plan.link(bundle.link).cables;
    let untouched = (0..states.len())
        .filter(|&n| !bundle.cables[n].ends.iter().any(|port| bundle.ports.is_claimed(port)));
    let expected =
        untouched.clone().filter(|&n| planned[n].on && planned[n].state != CableState::Failed).count();
    let possible = untouched.clone().filter(|&n| states[n] != Some(false)).count();
    let is_whole = !states.is_empty() && untouched.clone().count() == states.len();
    let has_failure = untouched.clone().any(|n| states[n] == Some(false));
    (has_failure && possible < least && (expected >= least || is_whole)).then_some(false)
}
