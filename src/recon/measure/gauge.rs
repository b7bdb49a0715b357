//! Measures a mesh against points that were pooled, as they stream past a second time.
//!
//! Which voxel took a point is no longer known. It counts as kept if it lies within the support of the nearest kept one.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use glam::Vec3;
use rayon::prelude::*;

use super::deviation::{Faces, SAMPLE, TASK, summary};
use crate::geometry::scatter;
use crate::mesh::Mesh;
use crate::recon::Measures;
use crate::recon::extract::Contour;
use crate::recon::prepare::data::Data;
use crate::recon::space::point_tree::PointTree;
use crate::recon::space::{Frame, z_order};

/// The kept voxels of a reconstruction.
#[derive(Clone, Debug)]
pub(crate) struct Gauge {
    frame: Frame,
    tree: PointTree,
    /// For each: its support, and within what distance of the mesh its points count as covered.
    reaches: Vec<[f32; 2]>,
}

impl Gauge {
    pub(super) fn new(frame: Frame, Data { tree, owners, support, runs, .. }: Data) -> Self {
        let reaches = owners.iter().map(|&run| [support[run as usize], runs[run as usize].1]).collect();
        Self { frame, tree, reaches }
    }

    /// Replaces the deviation and the coverage with those of the about `count` points that `stream` shows, in runs.
    pub(crate) fn measure<E>(
        &self,
        mesh: &Mesh,
        measures: &mut Measures,
        count: u64,
        stream: impl FnOnce(&(dyn Fn(&[[f64; 3]]) + Sync)) -> Result<(), E>,
    ) -> Result<(), E> {
        let contour = Contour::from_mesh(mesh, self.frame);
        let (faces, share) = (Faces::new(&contour), 2.0 * SAMPLE as f64 / count as f64);
        // The bits of a distance, which sort as it does.
        let max = AtomicU32::new(0);
        let seen = Mutex::new((0, Vec::new()));
        stream(&|points| {
            let points: Vec<Vec3> = points.par_iter().map(|&point| self.frame.local(point)).collect();
            if let Ok((seen, sample)) = seen.lock().as_deref_mut() {
                sample.extend((0..points.len()).filter(|at| scatter(*seen + at) < share).map(|at| points[at]));
                *seen += points.len();
            }
            let mut keyed: Vec<_> = points.into_par_iter().map(|point| (place(point), point)).collect();
            keyed.par_sort_unstable_by_key(|&(key, _)| key);
            keyed.par_chunks(TASK).for_each(|run| {
                let points: Vec<Vec3> = run.iter().map(|&(_, point)| point).collect();
                let farthest = f32::from_bits(max.load(Relaxed));
                for (offset, point) in faces.distances(&points, farthest).into_iter().zip(points) {
                    if offset > farthest && self.allowance(point).is_some() {
                        max.fetch_max(offset.to_bits(), Relaxed);
                    }
                }
            });
        })?;
        let sample = seen.into_inner().map(|(_, sample)| sample).unwrap_or_default();
        let kept = sample.into_par_iter().filter_map(|point| Some((point, self.allowance(point)?)));
        let (sample, allowances): (Vec<Vec3>, Vec<f32>) = kept.unzip();
        if !sample.is_empty() {
            let mut offsets = faces.distances_of_many(&sample);
            let covered = offsets.iter().zip(&allowances).filter(|(offset, allowance)| offset <= allowance);
            measures.coverage = covered.count() as f64 / offsets.len() as f64;
            measures.deviation = summary(&mut offsets, f32::from_bits(max.into_inner()), self.frame.unit);
        }
        Ok(())
    }

    /// The distance within which a point is covered. None if it was not kept.
    fn allowance(&self, point: Vec3) -> Option<f32> {
        let hit = self.tree.nearest(&[point])[0];
        let [support, within] = self.reaches[hit.index as usize];
        (hit.distance_squared <= support * support).then_some(within)
    }
}

/// A key that brings nearby points together.
fn place(point: Vec3) -> u32 {
    z_order(point.as_ivec3() & 1023) as u32
}
