//! A plan's reasons, in sentences.

mod link;
mod lsp;

pub(crate) use link::explain_link;
pub(crate) use lsp::explain_lsp;

use crate::model::Id;

fn join<'a>(ids: impl IntoIterator<Item = &'a Id>, separator: &str) -> String {
    ids.into_iter().map(|id| &**id).collect::<Vec<_>>().join(separator)
}
