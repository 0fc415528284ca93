//! What is wrong with an input, and where.

use std::fmt;

use super::{Id, limits};

/// Every fault found in an input, up to a screenful. Never empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InvalidInput(Vec<Invalid>);

/// One fault in an input.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Invalid {
    /// The item at fault.
    pub place: Place,
    /// Its field at fault.
    pub field: &'static str,
    /// What is wrong and what to do. It names the item.
    pub message: String,
}

/// An item of an input, by its position in the list it was given in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// The input as a whole.
    Whole,
    /// The policy.
    Policy,
    /// A node.
    Node(usize),
    /// A link, or one of its cables.
    Link(usize),
    /// A power group.
    PowerGroup(usize),
    /// An LSP.
    Lsp(usize),
}

/// More than this would bury the first, and each suggestion costs a pass over all names.
const MOST_REPORTED: usize = 20;

/// A suggestion is looked for among so many names, since the controller does nothing else meanwhile.
const MOST_COMPARED: usize = 1_000;

impl InvalidInput {
    /// The faults, in the order found.
    pub fn faults(&self) -> &[Invalid] {
        &self.0
    }

    pub(crate) fn require(
        &mut self,
        holds: bool,
        place: Place,
        field: &'static str,
        message: impl FnOnce() -> String,
    ) {
        if !holds && self.0.len() < MOST_REPORTED {
            self.0.push(Invalid { place, field, message: message() });
        }
    }

    pub(crate) fn require_at_most(&mut self, count: usize, most: usize, place: Place, what: &'static str) {
        self.require(count <= most, place, what, || {
            format!("{count} {what} are too many; the limit is {most}")
        });
    }

    pub(crate) fn require_name(&mut self, name: &str, place: Place, field: &'static str) {
        let fault = if name.is_empty() {
            "is empty".to_owned()
        } else if name.len() > limits::ID_BYTES {
            format!("is longer than {} bytes", limits::ID_BYTES)
        } else if name.contains(char::is_control) {
            "holds a control character".to_owned()
        } else {
            return;
        };
        self.require(false, place, field, || format!("the name {:?} {fault}", clip(name)));
    }

    pub(crate) fn or<T>(self, value: T) -> Result<T, Self> {
        if self.0.is_empty() { Ok(value) } else { Err(self) }
    }
}

impl Invalid {
    /// Says that there is no `kind` of this name, and suggests the nearest of `known`.
    pub(crate) fn unknown<'a>(kind: &str, name: &str, known: impl IntoIterator<Item = &'a Id>) -> String {
        let name = clip(name);
        let lower = name.to_lowercase();
        // Links and LSPs are often named after their ends, and remembered the other way round.
        let turned = lower.rsplit('-').collect::<Vec<_>>().join("-");
        let distance = |id: String| if id == turned { 0 } else { strsim::osa_distance(&lower, &id) };
        let nearest =
            known.into_iter().take(MOST_COMPARED).map(|id| (distance(clip(id).to_lowercase()), id)).min();
        match nearest {
            Some((distance, id)) if distance <= name.len().div_ceil(4) => {
                format!("there is no {kind} {name:?}; did you mean {id:?}?")
            }
            _ => format!("there is no {kind} {name:?}"),
        }
    }
}

fn clip(name: &str) -> String {
    name.chars().take(60).collect()
}

impl fmt::Display for InvalidInput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(|fault| fault.message.as_str()).collect::<Vec<_>>().join("\n"))
    }
}

impl std::error::Error for InvalidInput {}
