//! What a link needs, and why. This is the one place that decides why a cable is on.
//!
//! [`Facts::needs`] is a pure function. Needs do not add up: each is the whole that its reason asks
//! for, and a link has to meet them all.

mod facts;
mod failures;

pub(super) use facts::Facts;

use super::reason::{Force, Owner, Reason};
use crate::model::{Link, Micros, Rate};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Need {
    pub amount: Amount,
    pub reason: Reason,
    /// When it ends, by the controller's clock, if nothing else ends it first.
    pub expiry: Option<Micros>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Amount {
    /// Working cables of so much capacity. At 0 the link only has to be open.
    Capacity(Rate),
    /// All working capacity.
    Whole,
    /// So many working cables, or as many as there are.
    Cables(u32),
    /// The cables at these positions.
    These(Vec<usize>),
}

/// All needs of one link.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Needs(Vec<Need>);

impl Need {
    pub fn owner(&self) -> Owner {
        self.reason.owner()
    }

    /// The capacity that it asks for, if it is one for capacity.
    pub(super) fn capacity(&self) -> Option<Rate> {
        match self.amount {
            Amount::Capacity(capacity) => Some(capacity),
            Amount::Whole => Some(Rate(u64::MAX)),
            Amount::Cables(_) | Amount::These(_) => None,
        }
    }

    fn count(&self) -> u32 {
        if let Amount::Cables(count) = self.amount { count } else { 0 }
    }
}

impl Needs {
    pub const WAKING: &[Force] = &[Force::Lasting, Force::Transient];
    pub const IN_USE: &[Force] = &[Force::Lasting, Force::Transient, Force::Keeps];
    pub const BINDING: &[Force] = &[Force::Lasting, Force::Transient, Force::Delays];

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Need> {
        self.0.iter()
    }

    /// The first of the needs of these forces that ask for the most capacity.
    pub fn largest(&self, forces: &[Force]) -> Option<&Need> {
        let needs =
            self.iter().filter(|need| need.capacity().is_some() && forces.contains(&need.reason.force()));
        needs.rev().max_by_key(|need| need.capacity())
    }

    /// `None` if the link may close.
    pub fn capacity(&self, forces: &[Force]) -> Option<Rate> {
        self.largest(forces)?.capacity()
    }

    /// Those that are for cables, and not for capacity.
    pub fn for_cables(&self) -> impl Iterator<Item = &Amount> {
        self.iter().filter(|need| need.capacity().is_none()).map(|need| &need.amount)
    }

    /// How many cables have to be on.
    pub fn count(&self) -> u32 {
        self.iter().map(Need::count).max().unwrap_or(0)
    }

    /// The need that names a cable.
    pub fn holding(&self, cable: usize) -> Option<&Need> {
        self.iter().find(|need| matches!(&need.amount, Amount::These(cables) if cables.contains(&cable)))
    }

    /// The need that asks for the most cables.
    pub fn floor(&self) -> Option<&Need> {
        self.iter().filter(|need| need.count() > 0).rev().max_by_key(|need| need.count())
    }

    /// The first of the needs that keep the most of a link in use.
    pub fn decisive(&self, link: &Link) -> Option<&Need> {
        let capacities = || link.cables.iter().map(|cable| cable.capacity.0);
        let size = |need: &&Need| match &need.amount {
            Amount::Capacity(capacity) => capacity.0.min(capacities().sum()),
            Amount::Whole => capacities().sum(),
            Amount::Cables(count) => capacities().take(*count as usize).sum(),
            Amount::These(cables) => cables.iter().map(|&n| link.cables[n].capacity.0).sum(),
        };
        self.iter().filter(|need| Self::IN_USE.contains(&need.reason.force())).rev().max_by_key(size)
    }

    pub fn expiry(&self) -> Option<Micros> {
        self.iter().filter_map(|need| need.expiry).min()
    }

    fn add(&mut self, amount: Amount, reason: Reason) {
        self.0.push(Need { amount, reason, expiry: None });
    }

    fn add_these(&mut self, cables: impl Iterator<Item = usize>, reason: Reason) {
        let cables = Vec::from_iter(cables);
        if !cables.is_empty() {
            self.add(Amount::These(cables), reason);
        }
    }

    /// Adds a need that says nothing unless it asks for more than those before it wake.
    fn add_if_larger(&mut self, capacity: Rate, reason: impl FnOnce() -> Reason) {
        if Some(capacity) > self.capacity(Self::WAKING) {
            self.add(Amount::Capacity(capacity), reason());
        }
    }
}
