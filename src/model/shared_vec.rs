//! A vector whose clones share all that neither has changed.
//!
//! Publishing a revision clones the plan, and verifying or streaming it compares it with the one
//! before. Sharing makes both cost about as much as the change, and leaves the controller no list
//! of changes to get wrong.

use std::sync::Arc;

/// A clone copies a pointer per chunk, and a first write a pointer per item of one chunk. This
/// balances the two at 65,000 items.
const CHUNK: usize = 256;

#[derive(Debug, PartialEq)]
pub(crate) struct SharedVec<T> {
    chunks: Vec<Arc<Vec<Arc<T>>>>,
}

impl<T: Clone> SharedVec<T> {
    pub fn len(&self) -> usize {
        self.chunks.last().map_or(0, |last| (self.chunks.len() - 1) * CHUNK + last.len())
    }

    pub fn get(&self, index: usize) -> Option<&T> {
        Some(self.chunks.get(index / CHUNK)?.get(index % CHUNK)?)
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> + Clone {
        self.chunks.iter().flat_map(|chunk| chunk.iter().map(Arc::as_ref))
    }

    pub fn push(&mut self, item: T) {
        match self.chunks.last_mut() {
            Some(last) if last.len() < CHUNK => Arc::make_mut(last).push(Arc::new(item)),
            _ => self.chunks.push(Arc::new(vec![Arc::new(item)])),
        }
    }

    /// Replaces an item, without the copy of it that writing through an index makes.
    pub fn set(&mut self, index: usize, item: T) {
        Arc::make_mut(&mut self.chunks[index / CHUNK])[index % CHUNK] = Arc::new(item);
    }

    /// The items that have a key, in its order.
    pub fn sorted_by<K: Ord>(&self, key: impl Fn(&T) -> Option<K>) -> Self {
        let items = self.chunks.iter().flat_map(|chunk| chunk.iter());
        let mut keyed: Vec<_> = items.filter_map(|item| Some((key(item)?, item))).collect();
        keyed.sort_by(|a, b| a.0.cmp(&b.0));
        let share =
            |chunk: &[(K, &Arc<T>)]| Arc::new(chunk.iter().map(|(_, item)| Arc::clone(item)).collect());
        Self { chunks: keyed.chunks(CHUNK).map(share).collect() }
    }

    /// The indices at which an item was written, or exists in only one of the two. A written item
    /// may still be equal.
    pub fn written_since<'a>(&'a self, old: &'a Self) -> impl Iterator<Item = usize> + 'a {
        let apart = (0..self.chunks.len().max(old.chunks.len()))
            .filter(|&n| differ(self.chunks.get(n), old.chunks.get(n)));
        apart.flat_map(move |n| {
            let [ours, theirs] = [self, old].map(|side| side.chunks.get(n).map_or(&[][..], |chunk| chunk));
            (0..ours.len().max(theirs.len()))
                .filter(move |&k| differ(ours.get(k), theirs.get(k)))
                .map(move |k| n * CHUNK + k)
        })
    }
}

fn differ<T>(a: Option<&Arc<T>>, b: Option<&Arc<T>>) -> bool {
    a.map(Arc::as_ptr) != b.map(Arc::as_ptr)
}

impl<T> Clone for SharedVec<T> {
    fn clone(&self) -> Self {
        Self { chunks: self.chunks.clone() }
    }
}

impl<T> Default for SharedVec<T> {
    fn default() -> Self {
        Self { chunks: Vec::new() }
    }
}

impl<T: Clone> FromIterator<T> for SharedVec<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut all = Self::default();
        items.into_iter().for_each(|item| all.push(item));
        all
    }
}

impl<T> std::ops::Index<usize> for SharedVec<T> {
    type Output = T;
    fn index(&self, index: usize) -> &T {
        &self.chunks[index / CHUNK][index % CHUNK]
    }
}

impl<T: Clone> std::ops::IndexMut<usize> for SharedVec<T> {
    fn index_mut(&mut self, index: usize) -> &mut T {
        Arc::make_mut(&mut Arc::make_mut(&mut self.chunks[index / CHUNK])[index % CHUNK])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clone_keeps_its_items_and_sees_exactly_what_was_written() {
        let old: SharedVec<usize> = (0..1024).collect();
        let mut new = old.clone();
        new[3] = 0;
        new[700] = 0;
        new.push(1);
        assert!(old.iter().copied().eq(0..1024));
        assert_eq!(new.written_since(&old).collect::<Vec<_>>(), [3, 700, 1024]);
        assert_eq!(old.written_since(&new).collect::<Vec<_>>(), [3, 700, 1024]);
    }
}
