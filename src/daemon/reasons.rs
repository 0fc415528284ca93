//! Why the executor last refused a command for each cable and LSP. It is kept in memory, for `Explain`.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use crate::model::{Id, Micros};
use crate::wire::proto::CommandResult;
use crate::wire::proto::command_result::Subject;

const MOST_KEPT: usize = 10_000;
const MOST_CHARS: usize = 400;

/// By whether it is an LSP, and its id.
type Kept = BTreeMap<(bool, String), (String, Instant)>;

#[derive(Default)]
pub(crate) struct Reasons(Mutex<Kept>);

impl Reasons {
    /// A cable's reason outlasts its next result, which only says that it was put back.
    pub fn note(&self, results: &[CommandResult]) {
        let mut kept = self.lock();
        for CommandResult { subject, refused, reason, .. } in results {
            let key = match subject {
                Some(Subject::Lsp(id)) => (true, id.clone()),
                Some(Subject::Cable(id)) if *refused => (false, id.clone()),
                _ => continue,
            };
            if kept.remove(&key).is_none() && kept.len() >= MOST_KEPT && *refused {
                kept.pop_first();
            }
            if *refused && !reason.is_empty() {
                let text = reason.chars().take(MOST_CHARS).map(|c| if c.is_control() { ' ' } else { c });
                kept.insert(key, (text.collect(), Instant::now()));
            }
        }
    }

    pub fn of_lsp(&self, id: &str) -> Option<String> {
        self.tell(true, id, "its move")
    }

    pub fn of_cable(&self, id: &Id) -> Option<String> {
        self.tell(false, id, &format!("a command for {id}"))
    }

    fn tell(&self, is_lsp: bool, id: &str, what: &str) -> Option<String> {
        let (reason, when) = self.lock().get(&(is_lsp, id.to_owned()))?.clone();
        let age = Micros::from_secs(when.elapsed().as_secs().max(1));
        Some(format!("The executor refused {what} {age} ago: {}.", reason.trim_end_matches('.')))
    }

    fn lock(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
