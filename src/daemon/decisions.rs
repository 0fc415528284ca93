//! The log of what the controller decided, and why.

use crate::control::{CableCommand, Decision, Decisions, MoveKind};

/// `tracing` takes a level only as a constant.
macro_rules! log {
    ($is_trouble:expr, $($fields:tt)+) => {
        if $is_trouble { tracing::warn!($($fields)+) } else { tracing::info!($($fields)+) }
    };
}

/// A line for each cable, and one for each kind of move.
pub(super) fn log(revision: u64, decisions: Decisions) {
    for Decision { cable, link, command, state, is_trouble, reason } in decisions.cables {
        let message = match command {
            Some(CableCommand::Wake) => "wake",
            Some(CableCommand::Sleep) => "sleep",
            None => "cable state",
        };
        log!(is_trouble, revision, %cable, %link, state, reason = reason.to_string(), "{message}");
    }
    for (kind, batch) in decisions.moves {
        let first = batch.first.iter().map(|id| &**id).collect::<Vec<_>>().join(", ");
        let is_trouble = matches!(kind, MoveKind::Repeat | MoveKind::Retry);
        log!(is_trouble, revision, lsps = batch.count, first, reason = kind.reason(), "move");
    }
}
