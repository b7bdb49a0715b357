//! Turns point clouds into meshes by heat-kernel thresholding, with no normals and no parameters.

mod atomic_file;
#[doc(hidden)]
pub mod cli;
mod client;
pub mod cloud;
mod disjoint_sets;
mod example;
mod http;
mod jobs;
pub mod mesh;
mod params;
pub mod recon;
mod warning;

pub use warning::Warning;
