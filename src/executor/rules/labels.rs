//! The adjacency labels that a router shows.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::Traits;
use crate::model::{Id, Micros};

/// Those of MPLS that are not reserved.
pub const LABELS: RangeInclusive<u32> = 16..=0xf_ffff;
/// More than any router has.
const MOST_LABELS: usize = 65_536;

/// By label, its interface and when it was last heard of. A label leads one way at a time.
#[derive(Clone, Debug, Default)]
pub struct Labels(BTreeMap<u32, (Id, Micros)>);

impl Labels {
    /// Says whether anything changed. Not every router says when a label has gone. So the others of the
    /// interface are dropped if they have missed a sample, and on a router that repeats its samples, any
    /// that has long been missing.
    pub fn add(&mut self, interface: Id, label: u32, traits: &Traits, now: Micros) -> bool {
        let is_same = self.0.get(&label).is_some_and(|(name, _)| *name == interface);
        let (short, long) = (
            Micros(traits.lacp_interval.0 * 3 / 2),
            Micros(traits.lacp_interval.0 * 3).max(traits.silence()),
        );
        let is_news = self.forget(|other, name, heard| {
            other != label && ((*name == interface && heard + short < now) || (is_same && heard + long < now))
        });
        if self.0.len() < MOST_LABELS {
            self.0.insert(label, (interface, now));
        }
        is_news || !is_same
    }

    /// Removes one label of an interface, or all.
    pub fn remove(&mut self, interface: &str, label: Option<u32>) -> bool {
        self.forget(|other, name, _| **name == *interface && label.is_none_or(|label| label == other))
    }

    fn forget(&mut self, is_gone: impl Fn(u32, &Id, Micros) -> bool) -> bool {
        let before = self.0.len();
        self.0.retain(|&label, (name, heard)| !is_gone(label, name, *heard));
        self.0.len() != before
    }

    /// Those of an interface and its subinterfaces, lowest first.
    pub fn of(&self, interface: &str) -> impl Iterator<Item = u32> {
        let is_of = move |name: &Id| {
            name.strip_prefix(interface).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        self.0.iter().filter(move |(_, (name, _))| is_of(name)).map(|(&label, _)| label)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
