//! The priority queue of Dijkstra's algorithm.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Items by distance and then by number. Both are packed in one key, which compares with no branch.
#[derive(Clone, Default)]
pub(super) struct Queue(BinaryHeap<Reverse<u128>>);

impl Queue {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    #[inline]
    pub fn push(&mut self, distance: u64, item: u32) {
        self.0.push(Reverse(u128::from(distance) << 64 | u128::from(item)));
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(u64, u32)> {
        self.0.pop().map(|Reverse(key)| ((key >> 64) as u64, key as u32))
    }
}
