//! Which ports the executor has changed. A port is entered before it is touched, so that after any
//! crash a port that is down and not entered here is known to be someone else's doing.

use std::fmt;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::writes::Leaf;
use crate::model::Id;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Port {
    pub router: Id,
    pub name: Id,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stage {
    /// An earlier executor had it asleep or on the way. It is ours if it turns out to be drained.
    Inherited,
    /// The network was loaded with it asleep. It is ours if it turns out to be disabled or drained.
    Declared,
    /// We may have drained it. If it is disabled, we did not do that.
    Drained,
    /// We drained it, and may have disabled it. If it is disabled and not drained, someone took over.
    Asleep,
    /// We may have disabled it, and it need not show a drain.
    Shut,
    /// We have enabled it with no drain, and it has yet to come up.
    Enabled,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Claim {
    pub stage: Stage,
    /// The other end of its cable.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub peer: Option<Port>,
    /// Its optic and line card, if we may have powered them off.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub components: Vec<(Leaf, Id)>,
    /// The version of the journal that last changed it.
    #[serde(skip)]
    version: u64,
}

/// The journal as it is stored.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// That of the run which wrote it. If the daemon has another, the journal may be incomplete.
    pub election_id: u64,
    pub ports: Vec<(Port, Claim)>,
}

#[derive(Debug)]
pub struct Journal {
    election_id: u64,
    claims: FxHashMap<Port, Claim>,
    version: u64,
    saved: u64,
}

impl Stage {
    pub fn may_be_disabled(self) -> bool {
        !matches!(self, Self::Drained | Self::Enabled)
    }
}

impl Record {
    /// The claims of this and a later copy. Where they differ, the one that allows for more counts.
    pub fn joined(mut self, later: Self) -> Self {
        self.ports.extend(later.ports);
        self.ports.sort_by_key(|(port, claim)| (port.clone(), !claim.stage.may_be_disabled()));
        self.ports.dedup_by(|(one, _), (other, _)| one == other);
        self
    }
}

impl Journal {
    pub fn new(record: Record) -> Self {
        Self {
            election_id: record.election_id,
            claims: record.ports.into_iter().collect(),
            version: 0,
            saved: 0,
        }
    }

    pub fn election_id(&self) -> u64 {
        self.election_id
    }

    pub fn set_election_id(&mut self, id: u64) {
        (self.election_id, self.version) = (id, self.version + 1);
    }

    pub fn get(&self, port: &Port) -> Option<&Claim> {
        self.claims.get(port)
    }

    pub fn stage(&self, port: &Port) -> Option<Stage> {
        self.get(port).map(|claim| claim.stage)
    }

    pub fn claims(&self) -> impl ExactSizeIterator<Item = (&Port, &Claim)> {
        self.claims.iter()
    }

    /// Enters a port, which is one of `ends`.
    pub fn claim(&mut self, port: &Port, stage: Stage, ends: &[Port]) {
        if self.stage(port) != Some(stage) {
            let peer = ends.iter().find(|end| *end != port).cloned();
            let fresh = Claim { stage, peer, components: Vec::new(), version: 0 };
            self.claims.entry(port.clone()).or_insert(fresh);
            self.edit(port, |claim| claim.stage = stage);
        }
    }

    pub fn edit(&mut self, port: &Port, change: impl FnOnce(&mut Claim)) {
        if let Some(claim) = self.claims.get_mut(port) {
            self.version += 1;
            claim.version = self.version;
            change(claim);
        }
    }

    pub fn release(&mut self, port: &Port) {
        self.version += u64::from(self.claims.remove(port).is_some());
    }

    /// Whether what it says of a port would outlast a crash.
    pub fn is_saved(&self, port: &Port) -> bool {
        self.get(port).is_some_and(|claim| claim.version <= self.saved)
    }

    /// What is to be stored, if anything is, with the version to give [`Self::note_saved`].
    pub fn unsaved(&self) -> Option<(u64, Record)> {
        (self.version > self.saved).then(|| {
            let mut ports: Vec<_> = self.claims.clone().into_iter().collect();
            ports.sort_unstable_by(|a, b| a.0.cmp(&b.0));
            (self.version, Record { election_id: self.election_id, ports })
        })
    }

    pub fn note_saved(&mut self, version: u64) {
        self.saved = self.saved.max(version);
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.name, self.router)
    }
}
