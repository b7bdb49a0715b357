//! A hierarchy of boxes over a mesh's faces.

use std::ops::Range;

use rayon::prelude::*;

use crate::recon::space::Bounds;
use crate::recon::space::bvh::Bvh;

/// The most consecutive faces under one box.
const RUN: usize = 8;

pub struct FaceTree {
    pub bvh: Bvh,
    runs: Vec<(Bounds, Range<u32>)>,
}

impl FaceTree {
    /// Contouring leaves consecutive faces side by side, except where it goes on to another block. A run ends there,
    /// since its box would otherwise meet every search between the two.
    pub fn new(faces: usize, bounds: impl Fn(usize) -> Bounds + Sync) -> Self {
        let runs = (0..faces.div_ceil(64 * RUN)).into_par_iter().flat_map_iter(|task| {
            let mut runs: Vec<(Bounds, Range<u32>)> = Vec::with_capacity(128);
            for face in task * 64 * RUN..faces.min((task + 1) * 64 * RUN) {
                let own = bounds(face);
                match runs.last_mut() {
                    Some((all, run)) if run.len() < RUN && all.meets(own.grown(own.size().max_element().max(1.0))) => {
                        (*all, run.end) = (all.union(own), run.end + 1);
                    }
                    _ => runs.push((own, face as u32..face as u32 + 1)),
                }
            }
            runs
        });
        let mut runs: Vec<_> = runs.collect();
        Self { bvh: Bvh::build(&mut runs, 1, |run| run.0), runs }
    }

    /// The faces under a leaf.
    #[inline]
    pub fn faces(&self, leaf: usize) -> Range<usize> {
        let run = &self.runs[leaf].1;
        run.start as usize..run.end as usize
    }
}
