//! One axis of the grid of columns. It leaves out the long stretches on which nothing stands, so that things far apart
//! cost no more than things side by side.

use rustc_hash::FxHashSet;

/// The empty columns around those in use, so that each of those has all its neighbours.
const BORDER: i64 = 3;

pub(super) struct Axis {
    origin: f64,
    width: f64,
    /// Where each stretch starts, in widths from the origin and in columns. The last entry only ends the one before it.
    stretches: Vec<(i64, usize)>,
}

impl Axis {
    /// For things at these `places`, of which there is at least one.
    pub fn new(places: impl Iterator<Item = f64> + Clone, width: f64) -> Self {
        let origin = places.clone().fold(f64::INFINITY, f64::min) - width / 2.0;
        let used: FxHashSet<_> = places.map(|place| steps(place - origin, width)).collect();
        let mut used = Vec::from_iter(used);
        used.sort_unstable();
        let (mut stretches, mut count) = (Vec::new(), 0);
        for stretch in used.chunk_by(|before, after| after - before <= 2 * BORDER) {
            stretches.push((stretch[0] - BORDER, count));
            count += (stretch[stretch.len() - 1] - stretch[0] + 1 + 2 * BORDER) as usize;
        }
        stretches.push((i64::MAX, count));
        Self { origin, width, stretches }
    }

    pub fn count(&self) -> usize {
        self.stretches[self.stretches.len() - 1].1
    }

    /// The column that holds a place, if one does.
    #[inline]
    pub fn index(&self, place: f64) -> Option<usize> {
        let step = steps(place - self.origin, self.width);
        let next = self.stretches.partition_point(|stretch| stretch.0 <= step);
        let (start, first) = self.stretches[next.checked_sub(1)?];
        Some(first + (step - start) as usize).filter(|&column| column < self.stretches[next].1)
    }

    /// Where a column starts.
    pub fn place(&self, column: usize) -> f64 {
        let (start, first) = self.stretches[self.stretches.partition_point(|stretch| stretch.1 <= column) - 1];
        self.origin + (start + (column - first) as i64) as f64 * self.width
    }
}

/// Whole widths in a length, kept far from overflow.
#[inline]
fn steps(length: f64, width: f64) -> i64 {
    ((length / width).floor() as i64).clamp(i64::MIN / 4, i64::MAX / 4)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn each_place_is_in_its_column_and_has_its_neighbours(places in prop::collection::vec(-99.0..99.0, 1..30)) {
            let axis = Axis::new(places.iter().copied(), 0.7);
            prop_assert!(axis.count() <= 7 * places.len());
            for place in places {
                let column = axis.index(place).unwrap();
                prop_assert!((-1e-9..0.7 + 1e-9).contains(&(place - axis.place(column))));
                prop_assert_eq!([-2.1, 2.1].map(|step| axis.index(place + step)), [Some(column - 3), Some(column + 3)]);
            }
        }
    }
}
