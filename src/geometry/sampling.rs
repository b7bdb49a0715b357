//! Repeatable samples, and robust statistics of them.

use glam::DVec3;

/// The standard deviation of normal errors, in medians of their size.
pub(crate) const SIGMAS_PER_MEDIAN: f64 = 1.4826;

/// A fixed pseudo-random function of `seed` (the SplitMix64 finaliser), for choices that must be arbitrary but repeatable.
#[inline]
pub(crate) fn scramble(seed: u64) -> u64 {
    let x = seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

/// A number from 0 up to 1 that looks random and depends only on `index`.
#[inline]
pub(crate) fn scatter(index: usize) -> f64 {
    (scramble(index as u64) >> 11) as f64 / (1u64 << 53) as f64
}

/// At most `most` indices below `length`, one from each of as many equal runs. A fixed stride would pick columns of an
/// image.
pub(crate) fn spread_over(length: usize, most: usize) -> impl Iterator<Item = usize> {
    let count = most.min(length);
    (0..count).map(move |run| {
        let [start, end] = [run, run + 1].map(|run| run * length / count);
        start + (scatter(run) * (end - start) as f64) as usize
    })
}

/// At most `most` points, spread over all of them.
pub(crate) fn thinned<P: Copy + Into<DVec3>>(points: &[P], most: usize) -> Vec<DVec3> {
    spread_over(points.len(), most).map(|index| points[index].into()).collect()
}

/// The value that this share of `values` lie below; none if there are none.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<_> = values.into_iter().collect();
    let rank = ((values.len() as f64 * share) as usize).min(values.len().checked_sub(1)?);
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}
