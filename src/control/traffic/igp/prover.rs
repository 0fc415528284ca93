//! Owns the proof, and says when the background should make a new or a better one.

use std::sync::Arc;

use crate::igp::{Loads, Proof, ProofError, Routes};
use crate::model::{Hop, IgpTopology, Rate};

/// Certificates are looked for again once a load has changed by one part in so many.
const DRIFT: u64 = 20;

#[derive(Clone, Default)]
pub(super) struct Prover {
    /// It is kept when the routes change, since they often change back.
    proof: Option<Arc<Proof>>,
    holds: bool,
    /// Counts the changes that void a job.
    epoch: u64,
    /// What the proof was last refined for.
    refined_for: Option<Arc<Refinement>>,
    has_drifted: bool,
}

/// Work for the background.
pub(crate) struct ProofJob {
    epoch: u64,
    work: Work,
}

enum Work {
    Simplest(IgpTopology),
    Refine(Arc<Proof>, Arc<Refinement>),
}

pub(super) struct Refinement {
    pub loads: Loads,
    /// By hop, the gain up to which a better certificate would free no cable.
    pub enough: Vec<Rate>,
    /// How many hops had a load that was in doubt.
    pub doubted: usize,
}

/// What came of a [`ProofJob`].
#[derive(Clone)]
pub(crate) struct Proved {
    epoch: u64,
    proof: Arc<Proof>,
    refined_for: Option<Arc<Refinement>>,
}

/// How much a job is wanted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Urgency {
    /// It is likely to free many cables.
    Now,
    /// Loads have changed, and the certificates still hold.
    Later,
}

impl Prover {
    /// The proof, if it is for the present routes.
    pub fn proof(&self) -> Option<&Arc<Proof>> {
        self.proof.as_ref().filter(|_| self.holds)
    }

    pub fn is_refined(&self) -> bool {
        self.holds && self.refined_for.is_some()
    }

    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    /// Takes in the topology, which may have changed.
    pub fn follow(&mut self, topology: &IgpTopology, is_same: bool) {
        self.holds = self.proof.as_ref().is_some_and(|proof| proof.routes().topology().routes_like(topology));
        self.epoch += u64::from(!is_same);
        self.has_drifted = true;
    }

    /// Takes in a hop's load. A certificate that weighs a hop is void once that is no longer measured.
    pub fn note_load(&mut self, hop: Hop, load: Rate, is_measured: bool) {
        let Some(Refinement { loads, .. }) = self.refined_for.as_deref().filter(|_| self.holds) else {
            return;
        };
        let was = loads.rates[hop.index()];
        self.has_drifted |= was.0.abs_diff(load.0) > was.max(load).0 / DRIFT;
        if loads.is_measured[hop.index()] && !is_measured {
            *self = Self { epoch: self.epoch + 1, ..Self::default() };
        }
    }

    pub fn void_job(&mut self) {
        self.epoch += 1;
    }

    /// `doubted` counts the hops whose load is in doubt, unless the loads are of no use.
    pub fn urgency(&self, doubted: Option<usize>) -> Option<Urgency> {
        match &self.refined_for {
            _ if !self.holds => Some(Urgency::Now),
            Some(last) if doubted? >= last.doubted => self.has_drifted.then_some(Urgency::Later),
            _ => doubted.and(Some(Urgency::Now)),
        }
    }

    pub fn job(&self, topology: &IgpTopology, refinement: impl FnOnce() -> Refinement) -> ProofJob {
        let work = match self.proof() {
            Some(proof) => Work::Refine(proof.clone(), refinement().into()),
            None => Work::Simplest(topology.clone()),
        };
        ProofJob { epoch: self.epoch, work }
    }

    /// Says whether it is taken.
    pub fn take(&mut self, Proved { epoch, proof, refined_for }: Proved) -> bool {
        if epoch == self.epoch {
            *self = Self { proof: Some(proof), holds: true, epoch, refined_for, has_drifted: false };
        }
        epoch == self.epoch
    }
}

impl ProofJob {
    pub fn run(self, is_cancelled: &dyn Fn() -> bool) -> Result<Proved, ProofError> {
        let (proof, refined_for) = match self.work {
            Work::Simplest(topology) => {
                (Proof::simplest(Routes::new(topology).ok_or(ProofError::NoRoutes)?, is_cancelled)?, None)
            }
            Work::Refine(proof, given) => {
                (proof.refined(&given.loads, &given.enough, is_cancelled)?, Some(given))
            }
        };
        Ok(Proved { epoch: self.epoch, proof: proof.into(), refined_for })
    }
}
