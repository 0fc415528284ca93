//! The bounds against hidden matrices that a naive IGP reroutes.

mod pyntm;

use std::collections::BTreeSet;
use std::sync::Arc;

use fastrand::Rng;

use super::program::Program;
use super::testing::{self, Matrix};
use super::*;
use crate::model::{FailureCase, IgpTopology, LinkIx, Network, Protection, Risk};
use crate::verify::verify_certificates;

const SEEDS: std::ops::Range<u64> = 0..300;

struct Case {
    topology: IgpTopology,
    matrix: Matrix,
    loads: Loads,
}

impl Case {
    fn new(rng: &mut Rng) -> Self {
        let network = testing::network(rng, 1, 1);
        let (lit, matrix) =
            (network.link_ixs().map(|_| rng.u8(..12) > 0).collect(), testing::matrix(rng, &network, 1e9));
        Self::of(network, lit, matrix)
    }

    fn of(network: Network, lit: Vec<bool>, matrix: Matrix) -> Self {
        let (loads, _) = testing::route(&network, |link| lit[link.index()], &matrix);
        let rates = Vec::from_iter(loads.iter().map(|load| Rate(load.ceil() as u64)));
        let topology = IgpTopology { network: network.into(), lit, protection: Protection::NodeSrlg };
        Self { topology, matrix, loads: Loads { is_measured: vec![true; rates.len()], rates } }
    }

    fn routes(&self) -> Routes {
        Routes::new(self.topology.clone()).unwrap()
    }

    fn simplest(&self) -> Proof {
        Proof::simplest(self.routes(), &|| false).unwrap()
    }

    fn refined(&self) -> Proof {
        self.simplest().refined(&self.loads, &vec![Rate(0); self.loads.rates.len()], &|| false).unwrap()
    }

    fn bounds(&self, proof: Option<&Arc<Proof>>, slack: Rate) -> Bounds {
        let mut bounds = Bounds::new(self.topology.lit.len(), &Blocks::new(&self.topology).into(), proof);
        self.topology.hops().for_each(|hop| bounds.set(hop, self.loads.rates[hop.index()], slack));
        bounds.update(&mut BTreeSet::new());
        bounds
    }

    /// What each hop really gains.
    fn gains(&self, cut: &Cut) -> Vec<f64> {
        let works = |link: LinkIx| self.topology.lit[link.index()] && !cut.has(link);
        let (after, _) = testing::route(&self.topology.network, works, &self.matrix);
        after.iter().zip(&self.loads.rates).map(|(after, before)| after - before.0 as f64).collect()
    }

    /// Whether no failure sends a hop more than these certificates allow.
    fn is_bounded_by(&self, cases: &[Arc<FailureCase>]) -> bool {
        Cut::all(&self.topology).iter().zip(cases).all(|((_, cut), case)| {
            (0..).map(Hop).zip(self.gains(cut)).all(|(hop, gain)| {
                let own = case.certificates.iter().filter(|it| it.hop == hop);
                let least = own.map(|it| rate_of(weigh(&it.weights, &self.loads.rates))).min();
                gain <= least.unwrap_or_default().0 as f64 + 1e-3
            })
        })
    }
}

#[test]
fn no_failure_sends_a_hop_more_than_its_bound_whatever_the_matrix() {
    let mut totals = [0; 3];
    for seed in SEEDS {
        let rng = &mut Rng::with_seed(seed);
        let case = Case::new(rng);
        let proofs = [None, Some(case.simplest().into()), Some(Arc::new(case.refined()))];
        let Case { topology: IgpTopology { network, lit, .. }, .. } = &case;
        // A certificate that was found for one matrix holds for any other.
        let other = Case::of((**network).clone(), lit.clone(), testing::matrix(rng, network, 1e9));
        for case in [&case, &other] {
            let bounds = proofs.each_ref().map(|proof| case.bounds(proof.as_ref(), Rate(0)));
            let bound = |bounds: &Bounds, hop| bounds.worst(hop).map_or(0, |gain| gain.rate.0);
            for (risk, cut) in Cut::all(&case.topology) {
                for (hop, gain) in (0..).map(Hop).zip(case.gains(&cut)) {
                    let bounds = bounds.each_ref().map(|bounds| bound(bounds, hop));
                    let holds = bounds.iter().all(|&bound| gain <= bound as f64 + 1e-3);
                    assert!(
                        holds && bounds[2] <= bounds[1],
                        "seed {seed}: {risk:?} sends {gain} to {hop:?}: {bounds:?}"
                    );
                    totals = [0, 1, 2].map(|n| totals[n] + bounds[n] / 1_000_000);
                }
            }
        }
    }
    assert!(
        totals.is_sorted_by(|a, b| a * 19 > b * 20),
        "each method should be tighter than the last: {totals:?}"
    );
}

#[test]
fn a_certificate_that_is_weakened_is_refused_and_a_matrix_shows_why() {
    let (mut weakened, mut shown) = (0, 0);
    for seed in SEEDS {
        let rng = &mut Rng::with_seed(seed);
        let case = Case::new(rng);
        let proof = if rng.bool() { case.simplest() } else { case.refined() };
        let mut cases = proof.cases().to_vec();
        assert!(case.is_bounded_by(&cases));
        let filled = Vec::from_iter((0..cases.len()).filter(|&n| !cases[n].certificates.is_empty()));
        let Some(n) = rng.choice(filled) else { continue };
        let certificates = &mut Arc::make_mut(&mut cases[n]).certificates;
        let hop = rng.choice(&*certificates).unwrap().hop;
        match rng.u8(..3) {
            0 => certificates.retain(|it| it.hop != hop),
            way => {
                let weights = &mut certificates.iter_mut().rfind(|it| it.hop == hop).unwrap().weights;
                weights.iter_mut().for_each(|(_, weight)| *weight = if way == 1 { *weight / 4 } else { 0 });
            }
        }
        let refusal = verify_certificates(&case.topology, &cases, &|| false).unwrap_err().to_string();
        assert!(refusal.contains("than its certificate"), "{refusal}");
        weakened += 1;
        shown += usize::from(!case.is_bounded_by(&cases));
        cases.remove(n);
        assert!(
            verify_certificates(&case.topology, &cases, &|| false)
                .unwrap_err()
                .to_string()
                .contains("no certificates")
        );
    }
    assert!(shown * 4 > weakened, "{shown} of {weakened}");
}

#[test]
fn a_millionth_less_than_a_pair_gains_is_refused() {
    let mut links = crate::model::testing::links("ab bc ca", 1, 1);
    links.iter_mut().for_each(|link| link.metric = Some(1));
    let case = Case::of(crate::model::testing::network(links), vec![true; 3], Vec::new());
    let mut cases = case.simplest().cases().to_vec();
    let weight = &mut Arc::make_mut(&mut cases[0]).certificates[0].weights[0].1;
    assert_eq!(std::mem::replace(weight, 999_999), 1_000_000);
    assert!(verify_certificates(&case.topology, &cases, &|| false).is_err());
}

#[test]
fn whatever_a_solver_returns_is_made_a_certificate() {
    for seed in 0..100 {
        let rng = &mut Rng::with_seed(seed);
        let case = Case::new(rng);
        let (routes, mut cases) = (case.routes(), case.simplest().cases().to_vec());
        for ((_, cut), failure) in Cut::all(&case.topology).iter().zip(&mut cases) {
            let program = Program::new(&routes, cut).unwrap();
            for certificate in &mut Arc::make_mut(failure).certificates {
                let wrong = |hop| (hop, [0.0, -1.0, 1e-9, rng.f64(), 1.0 - 1e-7][rng.usize(..5)]);
                *certificate = program.repaired(certificate.hop, case.topology.hops().map(wrong));
            }
        }
        assert_eq!(verify_certificates(&case.topology, &cases, &|| false), Ok(true), "seed {seed}");
    }
}

#[test]
fn a_hop_that_is_not_measured_proves_nothing_of_the_others() {
    for seed in SEEDS {
        let rng = &mut Rng::with_seed(seed);
        let mut case = Case::new(rng);
        case.loads.is_measured.fill_with(|| rng.bool());
        for ((_, cut), failure) in Cut::all(&case.topology).iter().zip(case.refined().cases()) {
            let mut weighed = failure.certificates.iter().flat_map(|it| &it.weights);
            assert!(weighed.all(|(hop, _)| case.loads.is_measured[hop.index()] || cut.has(hop.link())));
        }
    }
}

#[test]
fn bounds_that_follow_single_changes_equal_those_made_afresh() {
    for seed in SEEDS {
        let rng = &mut Rng::with_seed(seed);
        let case = Case::new(rng);
        let (hops, proof) =
            (Vec::from_iter(case.topology.hops()), rng.bool().then(|| Arc::new(case.refined())));
        let blank = Bounds::new(case.topology.lit.len(), &Blocks::new(&case.topology).into(), proof.as_ref());
        let figures = |bounds: &Bounds, link: LinkIx| {
            (link.hops().map(|hop| bounds.worst(hop)), bounds.overfills(link))
        };
        let (mut kept, mut given) = (blank.clone(), Vec::new());
        // Few values make many ties, and many make few extremes.
        let most = *rng.choice(&[5, 100]).unwrap();
        for _ in (0..200).filter(|_| !hops.is_empty()) {
            let (before, mut afresh, mut touched) = (kept.clone(), blank.clone(), BTreeSet::new());
            for _ in 0..rng.usize(1..4) {
                let (hop, load, slack) = (
                    *rng.choice(&hops).unwrap(),
                    Rate(rng.u64(..most)),
                    Rate(rng.u64(most / 5 - 1..most * 4)),
                );
                given.push((hop, load, slack));
                kept.set(hop, load, slack);
            }
            kept.update(&mut touched);
            given.iter().for_each(|&(hop, load, slack)| afresh.set(hop, load, slack));
            afresh.update(&mut BTreeSet::new());
            for link in case.topology.links() {
                assert_eq!(figures(&kept, link), figures(&afresh, link), "seed {seed}");
                assert!(touched.contains(&link) || figures(&kept, link) == figures(&before, link));
            }
        }
    }
}

#[test]
fn a_link_is_known_to_overfill_others_or_to_cut_routers_off_when_it_does() {
    for seed in SEEDS {
        let case = Case::new(&mut Rng::with_seed(seed));
        let (network, slack) = (&case.topology.network, Rate(500_000_000));
        let bounds = [None, Some(Arc::new(case.refined()))].map(|proof| case.bounds(proof.as_ref(), slack));
        let (mut cutoff, nodes) = (Cutoff::new(&case.topology, |_| true), 0..network.nodes().len());
        for (risk, cut) in Cut::all(&case.topology) {
            let is_left = |&node: &usize| !matches!(risk, Risk::Node(failed) if failed.index() == node);
            let left = nodes.clone().filter(is_left);
            let all = left.clone().flat_map(|a| left.clone().map(move |b| (a, b, 1.0))).collect();
            let lost = |cut: &[LinkIx]| {
                testing::route(network, |it| case.topology.lit[it.index()] && !cut.contains(&it), &all).1
            };
            let parts = match risk {
                Risk::Node(node) => cutoff.parts_round(node, &cut),
                _ => cutoff.parts(&cut.links),
            };
            assert_eq!(parts, lost(&cut.links) > lost(&[]), "seed {seed}, {risk:?}");
            if let Risk::Link(link) = risk
                && case.gains(&cut).iter().any(|&gain| gain > slack.0 as f64)
            {
                assert!(bounds.iter().all(|bounds| bounds.overfills(link)), "seed {seed}");
            }
        }
    }
}
