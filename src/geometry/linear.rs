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
    matrix: Vec<Vec<f64>>,
    right: Vec<f64>,
}

impl Equations {
    pub fn new(unknowns: usize) -> Self {
        Self { matrix: vec![vec![0.0; unknowns]; unknowns], right: vec![0.0; unknowns] }
    }

    /// Asks that the sum of `terms`, each an unknown and its coefficient, be `target`.
    pub fn add(&mut self, terms: impl Iterator<Item = (usize, f64)> + Clone, target: f64, weight: f64) {
        for (row, coefficient) in terms.clone() {
            self.right[row] += weight * coefficient * target;
            terms.clone().for_each(|(column, other)| self.matrix[row][column] += weight * coefficient * other);
        }
    }

    /// The solution along the eigenvectors of `H` whose values lie well above `cutoff`, and zero along those well
    /// below it.
    ///
    /// This is Tikhonov's `(H² + cutoff²) x = H b`, applied a second time to what it left over. It keeps 99.99% of a
    /// component at ten times the cut-off, and 2% of one at a tenth of it.
    pub fn solve(&self, cutoff: f64) -> Vec<f64> {
        let times = |vector: &[f64]| self.matrix.iter().map(|row| dot(row, vector)).collect::<Vec<_>>();
        let mut squared: Vec<_> = self.matrix.iter().map(|row| times(row)).collect();
        squared.iter_mut().enumerate().for_each(|(i, row)| row[i] += cutoff * cutoff);
        let factor = cholesky(&squared);
        let first = substitute(&factor, times(&self.right));
        let left_over: Vec<_> = self.right.iter().zip(times(&first)).map(|(wanted, got)| wanted - got).collect();
        first.iter().zip(substitute(&factor, times(&left_over))).map(|(first, second)| first + second).collect()
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The rows of the lower triangular factor of a positive definite matrix.
fn cholesky(matrix: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let mut factor: Vec<Vec<f64>> = Vec::new();
    for (i, given) in matrix.iter().enumerate() {
        let mut row = Vec::with_capacity(i + 1);
        for (j, above) in factor.iter().enumerate() {
            row.push((given[j] - dot(&row, above)) / above[j]);
        }
        row.push((given[i] - dot(&row, &row)).max(f64::MIN_POSITIVE).sqrt());
        factor.push(row);
    }
    factor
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
