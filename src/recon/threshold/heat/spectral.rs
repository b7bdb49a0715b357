//! The heat kernel as the paper applies it: each Fourier mode of a periodic grid is damped by exp(−τ|k|²).
//!
//! That factor is a product over the axes, so each axis is transformed, damped and transformed back in turn. The cost
//! does not depend on the kernel's width.

use std::f64::consts::TAU;

use glam::IVec3;
use ndarray::parallel::prelude::*;
use ndarray::{Array3, Axis};
use rustfft::FftPlannerScalar;
use rustfft::num_complex::Complex64;

use super::Patchwork;
use crate::recon::space::grid::{Grid, SIDE, offset_of};

pub struct Spectral {
    sigma: f64,
    period: IVec3,
}

impl Spectral {
    pub fn new(sigma: f64, period: IVec3) -> Self {
        Self { sigma, period }
    }

    pub fn apply(&self, source: &Patchwork, target: &Grid) -> Patchwork {
        let mut dense = Array3::<f32>::zeros(place(self.period));
        for (node, value) in nodes(&source.blocks, target).zip(&source.values) {
            if let Some(entry) = dense.get_mut(place(node)) {
                *entry = *value;
            }
        }
        (0..target.dimension.axes()).for_each(|axis| self.damp(&mut dense, axis));
        let values =
            nodes(target.blocks(), target).map(|node| dense.get(place(node)).copied().unwrap_or(0.0)).collect();
        Patchwork { blocks: target.blocks().to_vec(), values }
    }

    fn damp(&self, dense: &mut Array3<f32>, axis: usize) {
        let len = self.period[axis] as usize;
        // The scalar planner gives the same bits on every processor, which the SIMD ones do not.
        let mut planner = FftPlannerScalar::new();
        let (forward, inverse) = (planner.plan_fft_forward(len), planner.plan_fft_inverse(len));
        let gains: Vec<f64> = (0..len)
            .map(|mode| TAU * mode.min(len - mode) as f64 / len as f64)
            .map(|wavenumber| (-0.5 * (self.sigma * wavenumber).powi(2)).exp() / len as f64)
            .collect();
        let scratch_len = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        let buffers = || (vec![Complex64::ZERO; len], vec![Complex64::ZERO; scratch_len]);
        let lines = ndarray::Zip::from(dense.lanes_mut(Axis(2 - axis))).into_par_iter();
        lines.for_each_init(buffers, |(modes, scratch), (mut line,)| {
            modes.iter_mut().zip(&line).for_each(|(mode, &value)| *mode = f64::from(value).into());
            forward.process_with_scratch(modes, scratch);
            modes.iter_mut().zip(&gains).for_each(|(mode, gain)| *mode *= gain);
            inverse.process_with_scratch(modes, scratch);
            line.iter_mut().zip(&*modes).for_each(|(value, mode)| *value = mode.re as f32);
        });
    }
}

/// A node's place in the dense array, where x runs fastest.
fn place(node: IVec3) -> [usize; 3] {
    [node.z as usize, node.y as usize, node.x as usize]
}

/// The nodes of some of a grid's blocks, in the order of a field.
fn nodes(blocks: &[IVec3], grid: &Grid) -> impl Iterator<Item = IVec3> {
    blocks.iter().flat_map(|&block| (0..grid.block_len()).map(move |at| block * SIDE as i32 + offset_of(at)))
}
