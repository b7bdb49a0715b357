//! How files of Gaussian splats encode colour and opacity, after Kerbl et al., *3D Gaussian Splatting for Real-Time
//! Radiance Field Rendering* (2023).

/// The spherical harmonic of degree 0, which is 1 / (2√π).
const HARMONIC_0: f64 = 0.282_094_791_773_878_14;

/// A splat that is less opaque than this is haze: training leaves such splats inside things and in the air around them.
pub(super) const LEAST_OPACITY: f32 = 0.1;

/// A channel from 0 to 255, given its coefficient of degree 0. That is its mean over all directions of view.
#[inline]
pub(super) fn channel(coefficient: f64) -> f64 {
    255.0 * (0.5 + HARMONIC_0 * coefficient).clamp(0.0, 1.0)
}

/// An opacity from 0 to 1, given its logit. A splat with no number there counts as transparent.
#[inline]
pub(super) fn opacity(logit: f64) -> f32 {
    if logit.is_nan() { 0.0 } else { (1.0 / (1.0 + (-logit).exp())) as f32 }
}
