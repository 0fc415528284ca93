//! Why a change or a report was not taken.

use crate::model::{Id, Invalid, InvalidInput, Place};

/// A request that was refused, and changed nothing.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}", faults.iter().map(|(_, message)| message.as_str()).collect::<Vec<_>>().join("\n"))]
pub(crate) struct Refusal {
    pub kind: RefusalKind,
    /// Each field at fault, with what is wrong.
    pub faults: Vec<(String, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RefusalKind {
    /// It could never be right.
    Invalid,
    /// It names something that does not exist.
    NotFound,
    /// It is not allowed as things stand.
    Precondition,
    /// The inputs have changed since the caller read them.
    Stale,
}

impl Refusal {
    pub fn new(kind: RefusalKind, field: impl Into<String>, message: String) -> Self {
        Self { kind, faults: vec![(field.into(), message)] }
    }

    /// `locate` gives the field of the request that holds an item, if one does.
    pub fn invalid(invalid: &InvalidInput, locate: impl Fn(Place) -> Option<String>) -> Self {
        let field = |fault: &Invalid| {
            locate(fault.place).map(|item| format!("{item}.{}", fault.field)).unwrap_or_default()
        };
        Self {
            kind: RefusalKind::Invalid,
            faults: invalid.faults().iter().map(|fault| (field(fault), fault.message.clone())).collect(),
        }
    }

    pub fn unknown<'a>(field: String, kind: &str, id: &str, known: impl IntoIterator<Item = &'a Id>) -> Self {
        Self::new(RefusalKind::NotFound, field, Invalid::unknown(kind, id, known))
    }
}
