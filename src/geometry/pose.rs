//! Rigid motions, as users write them.

use glam::{DAffine3, DMat3, DMat4, DVec4};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// How far an entry of RᵀR may be from the identity's: matrices that are printed with four decimals pass.
const ROUNDING: f64 = 1e-3;

const DISTORTS: &str = "is not rigid: it scales or shears";

/// A rotation and a shift, as a row-major 4×4 matrix of 16 numbers that multiplies (x, y, z, 1) from the left.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(value_type = Vec<f64>)]
pub struct Pose([f64; 16]);

impl Pose {
    /// Checks that a matrix is a rigid motion, and says what it is otherwise.
    pub fn new(rows: [f64; 16]) -> Result<Self, &'static str> {
        let matrix = DMat4::from_cols_array(&rows).transpose();
        let turn = DMat3::from_mat4(matrix);
        if !matrix.is_finite() {
            Err("is not finite")
        } else if !matrix.row(3).abs_diff_eq(DVec4::W, ROUNDING) {
            Err("is not rigid: its last row must be 0, 0, 0, 1, so transpose it if it is column-major")
        } else if !(turn.transpose() * turn).abs_diff_eq(DMat3::IDENTITY, ROUNDING) {
            Err(DISTORTS)
        } else if turn.determinant() < 0.0 {
            Err("is not rigid: it mirrors")
        } else {
            Ok(Self(rows))
        }
    }

    /// As [`new`](Self::new). Of a matrix that scales or shears it also says by how much, and what to do.
    pub(crate) fn explained(rows: [f64; 16]) -> Result<Self, String> {
        Self::new(rows).map_err(|fault| {
            if fault != DISTORTS {
                return fault.to_owned();
            }
            let turn = DMat3::from_mat4(DMat4::from_cols_array(&rows).transpose());
            let [x, y, z] = [turn.x_axis, turn.y_axis, turn.z_axis];
            let scales = [x, y, z].map(|axis| (axis.length() - 1.0).abs());
            let shears = [(x, y), (y, z), (z, x)].map(|(a, b)| a.normalize_or_zero().dot(b.normalize_or_zero()).abs());
            let [scale, shear] = [scales, shears].map(|parts| 100.0 * parts.into_iter().fold(0.0, f64::max));
            format!(
                "is not rigid: it scales by {scale:.2}% and shears by {shear:.2}%, where {:.2}% and {:.2}% are allowed. \
                 If it was rounded, give it with six decimals; if it was fitted with a scale, fit it without, or scale the \
                 cloud instead",
                50.0 * ROUNDING,
                100.0 * ROUNDING
            )
        })
    }

    /// The matrix, row after row.
    pub fn matrix(&self) -> [f64; 16] {
        self.0
    }

    pub(crate) fn of(motion: DAffine3) -> Self {
        Self(DMat4::from(motion).transpose().to_cols_array())
    }

    pub(crate) fn motion(&self) -> DAffine3 {
        DAffine3::from_mat4(DMat4::from_cols_array(&self.0).transpose())
    }
}
