//! Turns point clouds into meshes by heat-kernel thresholding, with no normals and no parameters.

pub mod cloud;
mod disjoint_sets;
pub mod mesh;
pub mod recon;
mod warning;

pub use warning::Warning;
