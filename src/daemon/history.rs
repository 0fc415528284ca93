//! Which revisions a store has had, so that one from a history that it has lost can be told apart.
//!
//! A store that is put back to an earlier state makes its revisions a second time, with other
//! contents. As in Raft, a revision is therefore known by its number and its leader's term together.

use prost::Message;

use crate::control::MOST_LOST;
use crate::wire::proto as pb;

const TERMS_KEPT: usize = 1_000;

/// A store's new id begins with so many characters of its old one.
const FAMILY_CHARS: usize = 16;

#[derive(Clone, PartialEq, Message)]
pub(crate) struct History {
    #[prost(string, tag = "1")]
    pub store_id: String,
    /// The last ones, oldest first.
    #[prost(message, repeated, tag = "2")]
    terms: Vec<Term>,
    /// Whether it began from a backup of a store that an executor may have followed further.
    #[prost(bool, tag = "3")]
    is_from_backup: bool,
}

/// The revisions that one daemon made while it led without a break.
#[derive(Clone, PartialEq, Message)]
struct Term {
    #[prost(fixed64, tag = "1")]
    id: u64,
    #[prost(uint64, tag = "2")]
    first_revision: u64,
}

impl History {
    pub fn new(store_id: String) -> Self {
        Self { store_id, ..Self::default() }
    }

    pub fn from_backup(store_id: String) -> Self {
        Self { is_from_backup: true, ..Self::new(store_id) }
    }

    /// The same, with a new term from a revision on.
    pub fn with_term(&self, first_revision: u64) -> Self {
        let mut terms = self.terms[self.terms.len().saturating_sub(TERMS_KEPT - 1)..].to_vec();
        terms.push(Term { id: random(), first_revision });
        Self { terms, ..self.clone() }
    }

    /// The history that takes the place of one that went back.
    pub fn successor(&self) -> Self {
        Self::new(format!("{}{:016x}", family(&self.store_id), random()))
    }

    pub fn cursor(&self, revision: u64) -> pb::Cursor {
        let term = self.terms.iter().rfind(|term| term.first_revision <= revision).map_or(0, |term| term.id);
        pb::Cursor { store_id: self.store_id.clone(), revision, term }
    }

    /// Whether a cursor shows that the store, which is at revision `last`, went back.
    pub fn has_lost(&self, cursor: &pb::Cursor, last: u64) -> bool {
        if !(1..=last + MOST_LOST).contains(&cursor.revision) {
            false
        } else if cursor.store_id == self.store_id {
            cursor.revision > self.end_of(cursor.term, last)
        } else if family(&cursor.store_id) == family(&self.store_id) {
            // A successor's revisions are above all before it, so an earlier id is no news.
            cursor.revision > last
        } else {
            self.is_from_backup
        }
    }

    /// The last revision that a cursor of this term can have.
    fn end_of(&self, term: u64, last: u64) -> u64 {
        let next = match self.terms.iter().rposition(|known| known.id == term) {
            Some(at) => self.terms.get(at + 1),
            // Term 0 is that of the revisions which a store had before its first term, as from a backup.
            None if term == 0 || self.terms.len() == TERMS_KEPT => self.terms.first(),
            None => return 0,
        };
        next.map_or(last, |next| next.first_revision.saturating_sub(1))
    }
}

fn family(store_id: &str) -> &str {
    &store_id[..store_id.floor_char_boundary(FAMILY_CHARS)]
}

/// Never 0. The standard library seeds its hashers from the system's randomness.
fn random() -> u64 {
    use std::hash::{BuildHasher, RandomState};
    RandomState::new().hash_one(()).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cursor_is_lost_only_if_the_store_never_had_it() {
        let copy = History::new("0123456789abcdef0123456789abcdef".to_owned()).with_term(1);
        // The copy was taken at revision 40. The same term went on to 45, and another to 50.
        let (lost, restored) = (copy.with_term(46), copy.with_term(41));
        let is_lost = |cursor: pb::Cursor| restored.has_lost(&cursor, 60);
        assert_eq!(
            [1, 40, 41, 45, 46, 50].map(|n| is_lost(lost.cursor(n))),
            [false, false, true, true, true, true]
        );
        assert_eq!(
            [0, 41, 60, 61, u64::MAX].map(|n| is_lost(restored.cursor(n))),
            [false, false, false, true, false]
        );
        assert!(!is_lost(pb::Cursor { revision: 39, ..restored.cursor(41) }));

        let (successor, stranger) = (restored.successor().with_term(1_000), History::new("other".to_owned()));
        assert!(!successor.has_lost(&lost.cursor(50), 1_000));
        assert!(is_lost(successor.cursor(1_000)), "the same copy was put back again");
        assert!(!is_lost(stranger.cursor(99)));
        assert!(History::from_backup("new".to_owned()).has_lost(&stranger.cursor(1), 60));
    }

    #[test]
    fn a_cursor_from_before_the_first_term_is_lost_only_beyond_its_start() {
        let restored = History::from_backup("new".to_owned());
        let later = restored.with_term(41);
        assert_eq!([40, 41].map(|n| later.has_lost(&restored.cursor(n), 60)), [false, true]);
    }

    #[test]
    fn a_cursor_from_before_the_terms_that_are_kept_is_not_taken_for_lost() {
        let first = History::default().with_term(1);
        let late = (2..=2 * TERMS_KEPT as u64).fold(first.clone(), |history, n| history.with_term(n));
        assert_eq!(late.terms.len(), TERMS_KEPT);
        assert_eq!([1, 1_500].map(|n| late.has_lost(&first.cursor(n), 2_000)), [false, true]);
    }
}
