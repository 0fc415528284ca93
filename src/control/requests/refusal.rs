//! Why a change or a report was not taken.

use crate::model::{Id, Invalid, InvalidInput, Place, Rate};

/// A request that was refused, and changed nothing.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Refusal {
    /// It could never be right. This lists each field at fault, with what is wrong.
    #[error("{}", .0.iter().map(|(_, message)| message.as_str()).collect::<Vec<_>>().join("\n"))]
    Invalid(Vec<(String, String)>),
    /// It names something that does not exist.
    #[error("{message}")]
    Unknown { field: String, message: String },
    #[error("command {command} was never issued for {id}")]
    NeverIssued { result: usize, id: Id, command: u64 },
    #[error("the inputs are now at version {0}")]
    Stale(u64),
    #[error(
        "election id {given} has been superseded by {elected}; this executor must stop. If no executor has that id any more, run `cablesleep reset-election`"
    )]
    Superseded { given: u64, elected: u64 },
    #[error("LSP {lsp} has paths between other nodes; delete it, and add it again once it is gone")]
    EndsChanged { field: String, lsp: Id },
    #[error("the last move of LSP {lsp} is not confirmed yet; make it fixed once that is done")]
    StillMoving { field: String, lsp: Id },
    #[error("link {link} carries LSP {lsp}; drain it first, or force the change")]
    LinkInUse { link: Id, lsp: Id },
    #[error("link {link} carries {} in no LSP; drain it and raise its metric first, or force the change", .load.rounded())]
    LinkCarries { link: Id, load: Rate },
    #[error("no current sample shows what link {0} carries; wait for one, or force the change")]
    LoadUnknown(Id),
    #[error(
        "the cables that are up on link {link} could not carry its measured {} after this change; wake all \
         cables or drain the link first, or force the change",
        .load.rounded()
    )]
    WouldCongest { link: Id, load: Rate },
    #[error(
        "link {link} carries LSP {lsp} until the executor confirms its removal; delete the LSP first \
         and wait until it is gone, or force the change"
    )]
    RemovalUnconfirmed { link: Id, lsp: Id },
    #[error(
        "the cables that are up on link {0} could not hold all paths after this change; wake all cables \
         or drain the link first, add new cables before the paths that need them, or force the change"
    )]
    WouldCut(Id),
    #[error(
        "link {0} is down or recovering, so this change would cut a path that takes it; wait until the \
         link is in use again, give paths that avoid it, or force the change"
    )]
    OverBrokenLink(Id),
    #[error(
        "the paths given do not fit on the cables that are up on link {0}; correct the capacities, or \
         force the load to have some cut"
    )]
    PathsDoNotFit(Id),
    #[error("the load would delete {gone} of the {all} LSPs; force it if that is meant")]
    DeletesMost { gone: usize, all: usize },
    #[error("the drain would strand {count} of the LSPs, such as {first}; force it to cut them off")]
    WouldStrand { count: usize, first: String },
}

impl Refusal {
    pub fn field(field: impl Into<String>, message: impl Into<String>) -> Self {
        Self::Invalid(vec![(field.into(), message.into())])
    }

    /// `locate` gives the field of the request that holds an item, if one does.
    pub fn invalid(invalid: &InvalidInput, locate: impl Fn(Place) -> Option<String>) -> Self {
        let field = |fault: &Invalid| {
            locate(fault.place).map(|item| format!("{item}.{}", fault.field)).unwrap_or_default()
        };
        Self::Invalid(invalid.faults().iter().map(|fault| (field(fault), fault.message.clone())).collect())
    }

    pub fn unknown<'a>(field: String, kind: &str, id: &str, known: impl IntoIterator<Item = &'a Id>) -> Self {
        Self::Unknown { field, message: Invalid::unknown(kind, id, known) }
    }

    /// Each field at fault, with what is wrong.
    pub fn faults(&self) -> Vec<(String, String)> {
        let field = match self {
            Self::Invalid(faults) => return faults.clone(),
            Self::Unknown { field, .. }
            | Self::EndsChanged { field, .. }
            | Self::StillMoving { field, .. } => field.clone(),
            Self::NeverIssued { result, .. } => format!("results[{result}].command"),
            Self::Stale(_) => "if_input_version".to_owned(),
            Self::Superseded { .. } => "election_id".to_owned(),
            Self::LinkInUse { .. }
            | Self::LinkCarries { .. }
            | Self::LoadUnknown(_)
            | Self::WouldCongest { .. }
            | Self::RemovalUnconfirmed { .. }
            | Self::WouldCut(_)
            | Self::OverBrokenLink(_)
            | Self::PathsDoNotFit(_)
            | Self::DeletesMost { .. }
            | Self::WouldStrand { .. } => "force".to_owned(),
        };
        vec![(field, self.to_string())]
    }
}
