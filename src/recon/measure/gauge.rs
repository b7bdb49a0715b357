//! Measures a mesh against points that were pooled, as they stream past a second time.
//!
//! Which voxel took a point is no longer known. It counts as kept if it lies within the support of the nearest kept one.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use glam::Vec3;
use rayon::prelude::*;

use super::deviation::{Faces, SAMPLE, summary};
use crate::geometry::scatter;
use crate::mesh::Mesh;
use crate::recon::Measures;
use crate::recon::extract::Contour;
use crate::recon::prepare::data::Data;
use crate::recon::space::lanes::LANES;
use crate::recon::space::point_tree::PointTree;
use crate::recon::space::{Frame, floor, z_order};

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
            let mut points: Vec<Vec3> = points.par_iter().map(|&point| self.frame.local(point)).collect();
            if let Ok((seen, sample)) = seen.lock().as_deref_mut() {
                sample.extend((0..points.len()).filter(|at| scatter(*seen + at) < share).map(|at| points[at]));
                *seen += points.len();
            }
            points.retain(|&point| self.tree.bounds().grown(FAR).distance_squared(point) == 0.0);
            let mut keyed: Vec<_> = points.into_par_iter().map(|point| (place(point), point)).collect();
            keyed.par_sort_unstable_by_key(|&(key, _)| key);
            keyed.par_chunks(LANES).for_each(|packet| {
                let (points, farthest): ([Vec3; LANES], _) = (
                    std::array::from_fn(|lane| packet[lane.min(packet.len() - 1)].1),
                    f32::from_bits(max.load(Relaxed)),
                );
                let offsets = faces.distances(&points, farthest);
                if offsets.iter().any(|&offset| offset > farthest) {
                    let kept = offsets.into_iter().zip(self.allowances(&points)).filter(|(_, kept)| kept.is_some());
                    kept.for_each(|(offset, _)| _ = max.fetch_max(offset.to_bits(), Relaxed));
                }
            });
        })?;
        let judged =
            |point: &Vec3| self.allowances(&[*point])[0].map(|within| (faces.distances(&[*point], 0.0)[0], within));
        let sample = seen.into_inner().map(|(_, sample)| sample).unwrap_or_default();
        let judged: Vec<(f32, f32)> = sample.par_iter().filter_map(judged).collect();
        if !judged.is_empty() {
            measures.coverage =
                judged.iter().filter(|(offset, within)| offset <= within).count() as f64 / judged.len() as f64;
            let mut offsets: Vec<f32> = judged.into_iter().map(|(offset, _)| offset).collect();
            measures.deviation = summary(&mut offsets, f32::from_bits(max.into_inner()), self.frame.unit);
        }
        Ok(())
    }

    /// For each of up to eight points, the distance within which it is covered. None if it was not kept.
    fn allowances(&self, points: &[Vec3]) -> [Option<f32>; LANES] {
        self.tree.nearest(points).map(|hit| {
            let [support, within] = self.reaches[hit.index as usize];
            (hit.distance_squared <= support * support).then_some(within)
        })
    }
}

/// Cells from the kept voxels beyond which no point is supported. Placeholders lie so far out that `f32` overflows.
const FAR: f32 = 1e6;

/// A key that brings nearby points together.
fn place(point: Vec3) -> u32 {
    z_order(floor(point) & 1023) as u32
}
