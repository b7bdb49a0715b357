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
//!
//! [`cloud`] reads or builds the points, [`recon`] meshes them, and [`mesh`] simplifies and writes the result.
//! [`station`] runs a whole job, from several files to measurements. With `default-features = false` the crate is only
//! these, without the command line and the service.

// The default build finds what nothing uses.
#![cfg_attr(not(feature = "service"), allow(dead_code, unused_imports, reason = "only the service uses some items"))]

#[cfg(feature = "service")]
mod atomic_file;
#[cfg(feature = "service")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "service")]
mod client;
pub mod cloud;
mod control;
mod disjoint_sets;
#[cfg(feature = "service")]
mod example;
mod geometry;
#[cfg(feature = "service")]
mod http;
#[cfg(feature = "service")]
mod jobs;
pub mod mesh;
mod metrology;
#[cfg(feature = "service")]
mod params;
pub mod recon;
mod scene;
pub mod station;
mod terrain;
mod unit;
mod warning;

pub use unit::Unit;
pub use warning::Warning;
