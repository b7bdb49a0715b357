//! Repeatable samples, and robust statistics of them.

use glam::DVec3;

/// The standard deviation of normal errors, in medians of their size.
pub(crate) const SIGMAS_PER_MEDIAN: f64 = 1.4826;

/// A number from 0 up to 1 that looks random and depends only on `index`: the output function of SplitMix64.
pub(crate) fn scatter(index: usize) -> f64 {
    let mut bits = (index as u64).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    ((bits ^ bits >> 31) >> 11) as f64 / (1u64 << 53) as f64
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
