//! Small linear algebra: principal axes, and least squares that leave undetermined unknowns alone.

use glam::{DMat3, DVec3};

/// The principal component analysis of some points.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spread {
    pub centre: DVec3,
    /// Right-handed, from the widest direction to the thinnest.
    pub axes: [DVec3; 3],
    /// The variance along each axis.
    pub variances: [f64; 3],
}

impl Spread {
    pub fn of(points: impl IntoIterator<Item = DVec3>) -> Self {
        // Sums are taken about the first point, so that survey coordinates cost no precision.
        let (mut origin, mut count, mut sum, mut squares) = (None, 0.0f64, DVec3::ZERO, DMat3::ZERO);
        for point in points {
            let offset = point - *origin.get_or_insert(point);
            (count, sum, squares) = (count + 1.0, sum + offset, squares + outer(offset));
        }
        let mean = sum / count.max(1.0);
        let (variances, [first, second, _]) = eigen(squares / count.max(1.0) - outer(mean));
        Self { centre: origin.unwrap_or_default() + mean, axes: [first, second, first.cross(second)], variances }
    }
}

fn outer(vector: DVec3) -> DMat3 {
    DMat3::from_cols(vector * vector.x, vector * vector.y, vector * vector.z)
}

/// The eigenvalues of a covariance, largest first, and their vectors, by Jacobi's rotations.
fn eigen(covariance: DMat3) -> ([f64; 3], [DVec3; 3]) {
    /// The error squares with each sweep; four usually reach rounding.
    const SWEEPS: usize = 8;
    let (mut a, mut vectors) = (covariance.to_cols_array_2d(), DVec3::AXES);
    for (p, q, r) in [(0, 1, 2), (0, 2, 1), (1, 2, 0)].into_iter().cycle().take(3 * SWEEPS) {
        if a[p][q].abs() <= f64::EPSILON * (a[p][p].abs() + a[q][q].abs()) {
            continue;
        }
        let theta = (a[q][q] - a[p][p]) / (2.0 * a[p][q]);
        let tangent = theta.signum() / (theta.abs() + (theta * theta + 1.0).sqrt());
        let cosine = 1.0 / (tangent * tangent + 1.0).sqrt();
        let sine = tangent * cosine;
        (a[p][p], a[q][q]) = (a[p][p] - tangent * a[p][q], a[q][q] + tangent * a[p][q]);
        (a[r][p], a[r][q]) = (cosine * a[r][p] - sine * a[r][q], sine * a[r][p] + cosine * a[r][q]);
        (a[p][r], a[q][r], a[p][q], a[q][p]) = (a[r][p], a[r][q], 0.0, 0.0);
        (vectors[p], vectors[q]) = (cosine * vectors[p] - sine * vectors[q], sine * vectors[p] + cosine * vectors[q]);
    }
    let mut order = [0, 1, 2];
    order.sort_by(|&i, &j| a[j][j].total_cmp(&a[i][i]));
    (order.map(|i| a[i][i].max(0.0)), order.map(|i| vectors[i]))
}

/// The normal equations `H x = b` of a weighted least-squares problem.
pub(crate) struct Equations {
    /// The rows of `H`, each up to the diagonal.
    lower: Vec<Vec<f64>>,
    right: Vec<f64>,
}

impl Equations {
    pub fn new(unknowns: usize) -> Self {
        Self { lower: (1..=unknowns).map(|length| vec![0.0; length]).collect(), right: vec![0.0; unknowns] }
    }

    /// The memory that they take.
    pub fn bytes(unknowns: usize) -> usize {
        size_of::<f64>() * unknowns * (unknowns / 2 + 10)
    }

    /// Asks that the sum of `terms`, each an unknown and its coefficient, be `target`.
    pub fn add(&mut self, terms: &[(usize, f64)], target: f64, weight: f64) {
        for &(row, coefficient) in terms {
            self.right[row] += weight * coefficient * target;
            let entries = &mut self.lower[row];
            for &(column, other) in terms.iter().filter(|term| term.0 <= row) {
                entries[column] += weight * coefficient * other;
            }
        }
    }

    /// The solution along the eigenvectors of `H` whose values lie well above `cutoff`, and zero along those well
    /// below it.
    ///
    /// Tikhonov's `(H + cutoff) x = b` keeps the share `t = λ / (λ + cutoff)` of a component. A polynomial in `t`, which
    /// needs only that one factorisation, sharpens this to 99.99% at ten times the cut-off and 2% at a tenth of it.
    pub fn solve(mut self, cutoff: f64) -> Vec<f64> {
        /// The incomplete beta function `I(t; 3, 5)` over `t`, from the sixth power of `t` down.
        const POLYNOMIAL: [f64; 7] = [15.0, -70.0, 126.0, -105.0, 35.0, 0.0, 0.0];
        if cutoff <= 0.0 {
            return vec![0.0; self.right.len()];
        }
        self.lower.iter_mut().enumerate().for_each(|(i, row)| row[i] += cutoff);
        cholesky(&mut self.lower);
        let damped = substitute(&self.lower, self.right);
        POLYNOMIAL[1..].iter().fold(damped.iter().map(|x| POLYNOMIAL[0] * x).collect(), |sum: Vec<f64>, coefficient| {
            let inverse = substitute(&self.lower, sum.clone());
            (0..sum.len()).map(|i| sum[i] - cutoff * inverse[i] + coefficient * damped[i]).collect()
        })
    }
}

/// Over the length of the shorter. The partial sums are independent, so that the compiler can vectorise them.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = [sums[0] + a[0] * b[0], sums[1] + a[1] * b[1], sums[2] + a[2] * b[2], sums[3] + a[3] * b[3]];
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Replaces the lower triangle of a positive definite matrix with its factor. The zeros that a row starts with stay, and
/// are passed over, so a chain of views costs little.
fn cholesky(lower: &mut [Vec<f64>]) {
    for i in 0..lower.len() {
        let (done, rest) = lower.split_at_mut(i);
        let row = &mut rest[0];
        let first = row.iter().position(|&entry| entry != 0.0).unwrap_or(i);
        for (j, above) in done.iter().enumerate().skip(first) {
            row[j] = (row[j] - dot(&row[first..j], &above[first..])) / above[j];
        }
        row[i] = (row[i] - dot(&row[first..i], &row[first..])).max(f64::MIN_POSITIVE).sqrt();
    }
}

fn substitute(factor: &[Vec<f64>], mut x: Vec<f64>) -> Vec<f64> {
    for (i, row) in factor.iter().enumerate() {
        x[i] = (x[i] - dot(&row[..i], &x)) / row[i];
    }
    for (i, row) in factor.iter().enumerate().rev() {
        let solved = x[i] / row[i];
        x[i] = solved;
        x.iter_mut().zip(&row[..i]).for_each(|(x, entry)| *x -= entry * solved);
    }
    x
}
