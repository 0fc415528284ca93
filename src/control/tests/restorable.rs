//! Promise 11: sleeping never makes a single failure worse for traffic in no LSP.

use fastrand::Rng;

use super::*;
use crate::control::traffic::forwarding;
use crate::igp::testing::{self as igp, Matrix};
use crate::planner::Ledger;

/// Fails each element of a plan in turn. `reroute` gives the traffic in no LSP of each hop without some links.
/// A cable that is told to wake counts, since nothing can bring it up sooner.
pub(super) fn check(
    plan: &Plan,
    protection: Protection,
    reroute: impl Fn(&[LinkIx]) -> Vec<f64>,
) -> Result<(), String> {
    let (network, ledger) = (plan.network(), Ledger::of(plan));
    let sizes = |link: LinkIx, counts: fn(&CablePlan) -> bool| {
        let cables = network.link(link).cables.iter().zip(&plan.link(link).cables);
        let counted = cables.filter(|(_, cable)| counts(cable) && cable.state != CableState::Failed);
        Vec::from_iter(counted.map(|(spec, _)| spec.capacity.0).filter(|&size| size > 0))
    };
    let on = |link| sizes(link, |cable| cable.on);
    let is_whole = |link| on(link).len() == sizes(link, |_| true).len();
    let is_lit = |link| {
        plan.link(link).state != LinkState::Failed
            && on(link).len() >= network.link(link).min_links.max(1) as usize
    };
    let lit = Vec::from_iter(network.link_ixs().filter(|&link| is_lit(link)));
    let overfills = |link: LinkIx, loads: &[f64], capacity: u64| {
        let room = plan.policy.utilization_of(network.link(link)).of(capacity) as f64;
        link.hops().iter().any(|&hop| {
            loads[hop.index()] > 1e-6 && loads[hop.index()] + ledger.load(hop) as f64 > room + 1e-6
        })
    };
    let usual = reroute(&[]);
    if usual.iter().all(|&load| load == 0.0) {
        return Ok(());
    }
    // A drained link that is empty is out of service.
    let serves =
        |link: LinkIx| !plan.link(link).drained || link.hops().iter().any(|hop| usual[hop.index()] > 0.0);
    let dark = network
        .link_ixs()
        .find(|&link| !is_lit(link) && !is_whole(link) && serves(link) && plan.working_capacity(link) > 0);
    dark.map_or(Ok(()), |link| Err(format!("promise 11: {} sleeps whole", network.link(link).id)))?;

    let causes = lit.iter().flat_map(|&link| network.link(link).causes_of_failure());
    let is_covered = |cause: &Element| match cause {
        Element::Srlg(_) => protection.covers_srlgs(),
        Element::Node(_) => protection.covers_nodes(),
        _ => true,
    };
    let nodes = 0..network.nodes().len();
    let all_pairs: Matrix = nodes.clone().flat_map(|a| nodes.clone().map(move |b| (a, b, 1.0))).collect();
    let lost = |without: &[LinkIx]| {
        igp::route(
            network,
            |link| is_lit(link) && !plan.link(link).drained && !without.contains(&link),
            &all_pairs,
        )
        .1
    };
    for cause in BTreeSet::from_iter(causes.filter(is_covered)) {
        let failed = Vec::from_iter(
            lit.iter().copied().filter(|&link| network.link(link).causes_of_failure().any(|it| it == cause)),
        );
        let loads = reroute(&failed);
        let others = lit.iter().copied().filter(|&link| !failed.contains(&link) && serves(link));
        let mut overfilled = others.filter(|&link| overfills(link, &loads, on(link).iter().sum()));
        if let Some(link) = overfilled.clone().find(|&link| !is_whole(link)) {
            return Err(format!(
                "promise 11: {} has a cable asleep that {cause} would need",
                network.link(link).id
            ));
        }
        let (Element::Link(id), &[link]) = (&cause, &failed[..]) else { continue };
        let is_hurt = match on(link) {
            _ if is_whole(link) || !serves(link) => false,
            on if on.len() > network.link(link).min_links.max(1) as usize => {
                overfills(link, &usual, on.iter().sum::<u64>() - on.iter().max().unwrap())
            }
            _ => {
                let gains = |link: LinkIx| {
                    link.hops().iter().any(|hop| {
                        loads[hop.index()] > usual[hop.index()] + 1e-6 && {
                            let mut only = vec![0.0; loads.len()];
                            only[hop.index()] = loads[hop.index()];
                            overfills(link, &only, on(link).iter().sum())
                        }
                    })
                };
                overfilled.any(gains) || lost(&failed) > lost(&[]) + 0.5
            }
        };
        if is_hurt {
            return Err(format!(
                "promise 11: {id} has a cable asleep that the failure of another would need"
            ));
        }
    }
    Ok(())
}

/// A controller, and traffic of which it is told only the loads.
struct Trial {
    rig: Rig,
    /// With the real metrics.
    network: Network,
    matrix: Matrix,
    protection: Protection,
}

impl Trial {
    /// `told` is the network as the controller gets it.
    fn new(rng: &mut Rng, told: impl FnOnce(&mut Rng, &mut Vec<Link>), policy: Policy) -> Self {
        let bare = igp::network(rng, 0, 0);
        let mut links = bare.links().to_vec();
        for link in &mut links {
            let is_mixed = rng.u8(..4) == 0;
            *link = link.clone().with_cables(rng.usize(1..12), Rate(100_000_000));
            link.cables.iter_mut().filter(|_| is_mixed).for_each(|cable| cable.capacity.0 *= rng.u64(1..4));
            link.min_links = if rng.u8(..6) == 0 { rng.u32(..=link.cables.len() as u32 / 2) } else { 0 };
        }
        let network = Network::new(bare.nodes().to_vec(), links.clone(), Vec::new()).unwrap();
        told(rng, &mut links);
        let found =
            Plan::new(Network::new(bare.nodes().to_vec(), links, Vec::new()).unwrap(), Vec::new(), policy);
        let (sleep_hold, max_sleep_share) = (Micros::from_secs(60), Ratio::ONE);
        let settings = Settings { sleep_hold, max_sleep_share, trickle: Rate(0), ..Settings::default() };
        let matrix = igp::matrix(rng, &network, 6e7);
        Self { rig: Rig::with(settings, &found.unwrap()), network, matrix, protection: policy.igp_protection }
    }

    fn loads(&self, failed: &[LinkIx]) -> Vec<f64> {
        let plan = self.rig.plan();
        let works =
            |link| forwarding(plan, link).0 > 0 && !plan.link(link).drained && !failed.contains(&link);
        igp::route(&self.network, works, &self.matrix).0
    }

    /// Samples every half minute, and checks each revision between.
    fn run(&mut self, minutes: u64) -> Result<(), String> {
        for _ in 0..2 * minutes {
            let (loads, network) = (self.loads(&[]), self.rig.plan().network.clone());
            let hops = network.link_ixs().flat_map(|link| network.hops(link));
            let measurements =
                hops.map(|hop| Measurement::of(&network, hop, Rate(loads[hop.index()].ceil() as u64)));
            let report = Report { measurements: measurements.collect(), ..Report::default() };
            self.rig.controller.handle_report(report, self.rig.now).unwrap();
            let (end, mut checked) = (self.rig.now + Micros::from_secs(30), None);
            while self.rig.now < end {
                self.rig.step();
                let plan = self.rig.plan();
                if checked.replace(plan.revision) != Some(plan.revision) && self.loads(&[]) == loads {
                    check(plan, self.protection, |failed| self.loads(failed))?;
                }
                self.rig.now =
                    self.rig.controller.next_step().map_or(end, |next| next.clamp(self.rig.now, end));
            }
        }
        Ok(())
    }

    fn disturb(&mut self, rng: &mut Rng) {
        let ix = rng.choice(Vec::from_iter(self.network.link_ixs())).unwrap();
        let (spec, state) = (self.network.link(ix).clone(), self.rig.plan().link(ix).clone());
        let (mut nodes, mut links) = (self.network.nodes().to_vec(), self.network.links().to_vec());
        let mut edits = Edits { force: true, ..Edits::default() };
        match rng.u8(..8) {
            0 => self.rig.observe(Element::Link(spec.id), state.state != LinkState::Up),
            1 => self.rig.observe(Element::Cable(spec.cables[0].id.clone()), state.cables[0].is_broken()),
            2 => if state.drained { &mut edits.undrain } else { &mut edits.drain }.push(spec.id),
            3 if self.rig.plan().network.link(ix).metric.is_some() => {
                let metric = Some(rng.u32(1..9));
                (links[ix.index()].metric, links[ix.index()].reverse_metric) = (metric, None);
                edits.patch_links.push(LinkPatch {
                    id: spec.id,
                    metric: Some(metric),
                    ..LinkPatch::default()
                });
            }
            4 => {
                let node = rng.choice(&mut nodes).unwrap();
                node.overload ^= true;
                edits.patch_nodes.push(NodePatch {
                    id: node.id.clone(),
                    overload: Some(node.overload),
                    weighted_ecmp: None,
                });
            }
            5 => self.rig.restart(),
            _ => self.matrix = igp::matrix(rng, &self.network, 6e7),
        }
        self.network = Network::new(nodes, links, Vec::new()).unwrap();
        self.rig.change(edits).unwrap();
        self.rig.run(0);
    }
}

fn policy(rng: &mut Rng) -> Policy {
    Policy {
        igp_protection: [Protection::Link, Protection::Srlg, Protection::Node, Protection::NodeSrlg]
            [rng.usize(..4)],
        headroom: if rng.bool() { Ratio::ONE } else { Policy::default().headroom },
        measurements: if rng.bool() { MeasurementPolicy::Required } else { MeasurementPolicy::Optional },
        ..Policy::default()
    }
}

#[test]
fn no_failure_overloads_a_link_that_has_a_cable_asleep() {
    let seeds = std::env::var("CABLESLEEP_SEEDS").unwrap_or("0..120".to_owned());
    let ((first, end), mut asleep) = (seeds.split_once("..").unwrap(), [0; 3]);
    for seed in first.parse::<u64>().unwrap()..end.parse().unwrap() {
        let rng = &mut Rng::with_seed(seed / 3);
        let (policy, known) = (policy(rng), seed as usize % 3);
        // All metrics, all but one, or none.
        let forget = |_: &mut Rng, links: &mut Vec<Link>| {
            links.iter_mut().take([0, 1, usize::MAX][known]).for_each(|link| link.set_metrics(None));
        };
        let mut trial = Trial::new(rng, forget, policy);
        for _ in 0..8 {
            trial.run(5).unwrap_or_else(|breach| panic!("seed {seed} at {}: {breach}", trial.rig.now));
            asleep[known] += trial.rig.plan().summary().cables_total - trial.rig.cables_on();
            trial.disturb(rng);
        }
    }
    assert!(asleep[0] > asleep[1].max(asleep[2]) && asleep[1].min(asleep[2]) > 0, "{asleep:?}");
}

#[test]
fn the_headroom_alone_does_not_pass_for_that() {
    let breaches = (0..20).filter(|&seed| {
        let bare = Policy { igp_protection: Protection::None, ..Policy::default() };
        let open = |_: &mut Rng, links: &mut Vec<Link>| links.iter_mut().for_each(|link| link.floor = 1);
        let mut trial =
            Trial { protection: Protection::Link, ..Trial::new(&mut Rng::with_seed(seed), open, bare) };
        trial.run(5).is_err()
    });
    assert!(breaches.count() > 10);
}
