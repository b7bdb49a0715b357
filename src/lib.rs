//! Turns point clouds into meshes by heat-kernel thresholding, with no normals and no parameters.
//!
//! ```
//! use heatwrap::cloud::Cloud;
//! use heatwrap::recon::{Settings, reconstruct};
//!
//! // Two hundred points on the unit circle.
//! let angles = (0..200).map(|step| f64::from(step) * std::f64::consts::TAU / 200.0);
//! let cloud = Cloud::planar(angles.map(|angle| [angle.cos(), angle.sin()]));
//!
//! let result = reconstruct(&cloud, &Settings::default(), &())?;
//! let enclosed = result.measures.volume.expect("the curve is closed");
//! assert!((enclosed - std::f64::consts::PI).abs() < 1e-3);
//! # Ok::<(), heatwrap::recon::Error>(())
//! ```

mod atomic_file;
#[doc(hidden)]
pub mod cli;
mod client;
pub mod cloud;
mod disjoint_sets;
mod example;
mod geometry;
mod http;
mod jobs;
pub mod mesh;
mod metrology;
mod params;
pub mod recon;
mod scene;
pub mod station;
mod unit;
mod warning;

pub use unit::Unit;
pub use warning::Warning;
