//! The heat kernel G_τ, a Gaussian of width σ = √(2τ), applied to a field that is given on some blocks of a grid.
//!
//! Both forms are symmetric and positive semi-definite, which is all that the paper's proof of energy decay needs.

mod separable;
mod spectral;

use glam::IVec3;

use crate::recon::space::grid::Grid;
use crate::recon::space::lengthened;
use separable::Separable;
use spectral::Spectral;

/// The width, in cells, up to which the separable form is the quicker on a periodic grid.
const WIDEST_SEPARABLE: f64 = 12.0;

/// The width, in cells, above which the separable form is refused: its cost and scratch space grow with the width.
pub const WIDEST_SPARSE: f64 = 32.0;

pub enum HeatKernel {
    /// Three passes over the blocks near the source.
    Separable(Separable),
    /// Dense FFTs of a whole periodic grid.
    Spectral(Spectral),
}

/// Values on some blocks; zero elsewhere.
pub struct Patchwork {
    pub blocks: Vec<IVec3>,
    /// It may be longer than the blocks need.
    pub values: Vec<f32>,
}

/// Scratch space that is passed from step to step. Fresh pages would cost more than the convolution that fills them.
#[derive(Default)]
pub struct Buffers(Vec<Vec<f32>>);

impl Buffers {
    /// A buffer of at least this length, holding anything. Its room to grow costs nothing until it is used.
    pub fn take(&mut self, len: usize) -> Vec<f32> {
        let buffer = self.0.pop().filter(|buffer| buffer.capacity() >= len);
        lengthened(buffer.unwrap_or_else(|| Vec::with_capacity(2 * len)), len, 0.0)
    }

    pub fn give(&mut self, buffer: Vec<f32>) {
        // A pass reads one and writes another.
        self.0.truncate(1);
        self.0.push(buffer);
    }
}

impl HeatKernel {
    /// The quicker form for a width of `sigma` cells, on weights that grow as dᵖ.
    /// `period` is the number of nodes after which each axis wraps.
    pub fn new(sigma: f64, p: f64, period: Option<IVec3>) -> Self {
        match period {
            Some(period) if !Self::is_separable(sigma, period) => Self::spectral(sigma, period),
            _ => Self::Separable(Separable::new(sigma, p, period.map(|nodes| (nodes + 7) / 8))),
        }
    }

    pub fn spectral(sigma: f64, period: IVec3) -> Self {
        Self::Spectral(Spectral::new(sigma, period))
    }

    /// Whether a periodic grid takes the separable form, which wraps by whole blocks.
    fn is_separable(sigma: f64, period: IVec3) -> bool {
        sigma <= WIDEST_SEPARABLE && period.to_array().iter().all(|&nodes| nodes % 8 == 0 || nodes == 1)
    }

    /// The most source blocks to pass at once. Small batches keep the scratch space in the cache.
    pub fn batch(&self) -> usize {
        match self {
            Self::Separable(_) => 1024,
            Self::Spectral(_) => usize::MAX,
        }
    }

    /// G_τ ∗ `source`, on those blocks of `target` where it is not zero.
    pub fn apply(&self, source: Patchwork, target: &Grid, spare: &mut Buffers) -> Patchwork {
        match self {
            Self::Separable(kernel) => kernel.apply(source, target, spare),
            Self::Spectral(kernel) => kernel.apply(&source, target),
        }
    }
}
