//! Certificates for every failure, checked by the verifier and laid out for the dot products.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use super::blocks::load_of;
use super::program::{self, Loads, Program};
use super::{Cut, Routes, sum_of, weigh};
use crate::model::{Certificate, FailureCase, Hop, Rate, Risk};
use crate::verify::{Violation, verify_certificates};

/// There is no way to one but through the verifier.
pub(crate) struct Proof {
    routes: Arc<Routes>,
    /// In the order of [`Cut::all`].
    cases: Vec<Arc<FailureCase>>,
    /// In order of hop.
    claims: Vec<Claim>,
    /// By hop, where its claims start.
    starts: Vec<usize>,
    weights: Vec<(Hop, u32)>,
    /// By hop, the claims that weigh its load.
    readers: Vec<Vec<u32>>,
}

/// The most that one failure adds to one hop.
pub(super) struct Claim {
    pub hop: Hop,
    pub risk: Risk,
    /// The weights of the simplest certificate lie between the first two, and those of a better one, if it
    /// has one, between the last two.
    limits: [u32; 3],
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ProofError {
    #[error("the proof was cancelled")]
    Cancelled,
    #[error("the metrics do not give the routes")]
    NoRoutes,
    #[error("the verifier refused a certificate, which is a bug in cablesleep: {0}")]
    Invalid(#[from] Violation),
}

impl Proof {
    /// With the simplest certificates, which need no loads.
    pub fn simplest(routes: Routes, is_cancelled: &dyn Fn() -> bool) -> Result<Self, ProofError> {
        let mut cases = Vec::new();
        for (risk, cut) in Cut::all(routes.topology()) {
            go_on(is_cancelled)?;
            cases.push(Arc::new(FailureCase { risk, certificates: program::simplest(&routes, &cut) }));
        }
        Self::verified(Arc::new(routes), cases, is_cancelled)
    }

    /// With the best certificates for these loads, wherever one decides the most that a hop can gain. That
    /// does not matter up to the hop's rate in `enough`.
    pub fn refined(
        &self,
        loads: &Loads,
        enough: &[Rate],
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<Self, ProofError> {
        let (cuts, mut cases) = (Cut::all(self.routes.topology()), self.cases.clone());
        let mut levels = Vec::from_iter(enough.iter().copied().map(sum_of));
        // The busiest failures decide most hops, and spare the others their programs.
        let mut order = Vec::from_iter(0..cuts.len());
        order.sort_by_cached_key(|&n| Reverse(load_of(&cuts[n].1, &loads.rates)));
        for n in order {
            let (mut program, mut certificates) = (None, Vec::new());
            for known in self.cases[n].certificates.chunk_by(|a, b| a.hop == b.hop) {
                let (hop, mut own) = (known[0].hop, known.to_vec());
                let least = |own: &[Certificate]| own.iter().map(|it| weigh(&it.weights, &loads.rates)).min();
                if least(&own) > Some(levels[hop.index()]) {
                    go_on(is_cancelled)?;
                    let program = program.get_or_insert_with(|| Program::new(&self.routes, &cuts[n].1));
                    let best = Vec::from_iter(program.as_ref().and_then(|program| program.best(hop, loads)));
                    if least(&best).is_some_and(|best| Some(best) < least(&own)) {
                        own.splice(1.., best);
                    }
                    levels[hop.index()] = levels[hop.index()].max(least(&own).unwrap_or(0));
                }
                certificates.append(&mut own);
            }
            if certificates != cases[n].certificates {
                cases[n] = Arc::new(FailureCase { risk: cuts[n].0, certificates });
            }
        }
        Self::verified(self.routes.clone(), cases, is_cancelled)
    }

    fn verified(
        routes: Arc<Routes>,
        cases: Vec<Arc<FailureCase>>,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<Self, ProofError> {
        if !verify_certificates(routes.topology(), &cases, is_cancelled)? {
            return Err(ProofError::Cancelled);
        }
        let hops = 2 * routes.topology().network.links().len();
        let mut groups =
            Vec::from_iter(cases.iter().flat_map(|case| {
                case.certificates.chunk_by(|a, b| a.hop == b.hop).map(|own| (case.risk, own))
            }));
        groups.sort_by_key(|(_, own)| own[0].hop);
        let (mut claims, mut weights, mut readers) = (Vec::new(), Vec::new(), vec![Vec::new(); hops]);
        for (n, (risk, own)) in (0..).zip(groups) {
            let mut limits = [weights.len() as u32; 3];
            for (at, certificate) in (1..3).zip(own) {
                weights.extend_from_slice(&certificate.weights);
                limits[at..].fill(weights.len() as u32);
            }
            for (hop, _) in &weights[limits[0] as usize..] {
                let readers: &mut Vec<u32> = &mut readers[hop.index()];
                readers.extend((readers.last() != Some(&n)).then_some(n));
            }
            claims.push(Claim { hop: own[0].hop, risk, limits });
        }
        let starts = (0..=hops).map(|hop| claims.partition_point(|claim| claim.hop.index() < hop)).collect();
        Ok(Self { routes, cases, claims, starts, weights, readers })
    }

    pub fn routes(&self) -> &Arc<Routes> {
        &self.routes
    }

    #[cfg(test)]
    pub(crate) fn cases(&self) -> &[Arc<FailureCase>] {
        &self.cases
    }

    pub(super) fn claims(&self) -> &[Claim] {
        &self.claims
    }

    pub(super) fn claims_of(&self, hop: Hop) -> Range<usize> {
        self.starts[hop.index()]..self.starts[hop.index() + 1]
    }

    pub(super) fn readers(&self, hop: Hop) -> &[u32] {
        &self.readers[hop.index()]
    }

    /// What a claim comes to, as a weighted sum.
    #[inline]
    pub(super) fn weigh(&self, claim: &Claim, loads: &[Rate]) -> u128 {
        let [first, second, end] = claim.limits.map(|limit| limit as usize);
        let simplest = weigh(&self.weights[first..second], loads);
        if second == end { simplest } else { simplest.min(weigh(&self.weights[second..end], loads)) }
    }
}

fn go_on(is_cancelled: &dyn Fn() -> bool) -> Result<(), ProofError> {
    if is_cancelled() { Err(ProofError::Cancelled) } else { Ok(()) }
}
