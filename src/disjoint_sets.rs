//! Connected components by a union-find that many threads may share.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

/// A partition of `0..n`. A set's root is always its least member, so the outcome does not depend on the order of
/// the joins.
pub(crate) struct DisjointSets(Vec<AtomicU32>);

impl DisjointSets {
    pub fn new(count: usize) -> Self {
        Self((0..count as u32).map(AtomicU32::new).collect())
    }

    fn root(&self, mut member: u32) -> u32 {
        loop {
            let parent = self.0[member as usize].load(Relaxed);
            let grandparent = self.0[parent as usize].load(Relaxed);
            if parent == grandparent {
                return parent;
            }
            // Any ancestor is a valid parent, so losing this store to a race is harmless.
            self.0[member as usize].store(grandparent, Relaxed);
            member = grandparent;
        }
    }

    pub fn join(&self, mut a: u32, mut b: u32) {
        loop {
            (a, b) = (self.root(a), self.root(b));
            let (low, high) = (a.min(b), a.max(b));
            if low == high || self.0[high as usize].compare_exchange(high, low, Relaxed, Relaxed).is_ok() {
                return;
            }
        }
    }

    /// Each member's set, numbered from zero in order of first appearance, and the number of sets.
    pub fn into_labels(self) -> (Vec<u32>, usize) {
        let mut labels: Vec<u32> = self.0.into_par_iter().map(AtomicU32::into_inner).collect();
        let mut count = 0;
        for member in 0..labels.len() {
            let parent = labels[member] as usize;
            labels[member] = if parent == member { count } else { labels[parent] };
            count += u32::from(parent == member);
        }
        (labels, count as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn concurrent_joins_give_the_residue_classes() {
        let sets = DisjointSets::new(30_000);
        (7..30_000u32).into_par_iter().rev().for_each(|member| sets.join(member, member - 7));
        let (labels, count) = sets.into_labels();
        assert_eq!(count, 7);
        assert!(labels.iter().enumerate().all(|(member, &label)| label as usize == member % 7));
    }
}
