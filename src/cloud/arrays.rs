//! The points that a reader holds so far, with one array for each attribute.

use std::ops::Range;

use glam::DVec3;

use super::points::{GREY, OPAQUE, pack_normal};
use super::{Cloud, View};

/// The values of a full channel that files use. Few files say which they mean, so the least that fits is taken.
const COLOUR_DEPTHS: [f64; 3] = [1.0, 255.0, 65535.0];

/// Finite points in their file's order. An attribute's array may end early: the points beyond it lack the attribute.
#[derive(Default)]
pub(super) struct Arrays {
    pub points: Vec<[f64; 3]>,
    colours: Vec<[u8; 3]>,
    pub normals: Vec<[i8; 3]>,
    opacity: Vec<f32>,
    /// How many of the file's points each stands for. Empty unless they are pooled.
    pub weights: Vec<u32>,
    pub views: Vec<View>,
    /// How many points were removed.
    pub removed: u64,
    /// An index into [`COLOUR_DEPTHS`].
    depth: usize,
}

impl Arrays {
    /// The colour is on the file's own scale.
    #[inline]
    pub fn push(&mut self, point: [f64; 3], colour: Option<[f64; 3]>, normal: Option<[f64; 3]>, opacity: Option<f32>) {
        if let Some(colour) = colour {
            let brightest = colour[0].max(colour[1]).max(colour[2]);
            // Rounding leaves some channels a little over full.
            while brightest > COLOUR_DEPTHS[self.depth] + 0.5 && self.depth + 1 < COLOUR_DEPTHS.len() {
                self.deepen(self.depth + 1);
            }
            let scale = 255.0 / COLOUR_DEPTHS[self.depth];
            self.colours.resize(self.points.len(), GREY);
            self.colours.push(colour.map(|channel| (channel * scale + 0.5) as u8));
        }
        if let Some(normal) = normal {
            self.normals.resize(self.points.len(), [0; 3]);
            self.normals.push(pack_normal(normal));
        }
        if let Some(opacity) = opacity {
            self.opacity.resize(self.points.len(), OPAQUE);
            self.opacity.push(opacity);
        }
        self.points.push(point);
    }

    /// Says that the points since the last view were seen from `position`.
    pub fn end_view(&mut self, position: [f64; 3]) {
        let points = self.views.last().map_or(0, |view| view.points.end)..self.points.len();
        if !points.is_empty() && position.iter().all(|x| x.is_finite()) {
            self.views.push(View { position, points });
        }
    }

    /// Says that the colours are integers, so that a channel of 1 is nearly dark and not full.
    pub fn expect_integer_colours(&mut self) {
        self.deepen(1);
    }

    /// The memory that they take beyond [`POINT_BYTES`](super::POINT_BYTES) for each point.
    pub fn extra_bytes(&self) -> u64 {
        size_of_val(&self.opacity[..]) as u64
    }

    /// Adds the points that follow these in the file.
    pub fn append(&mut self, mut later: Self) {
        fn join<T: Copy>(own: &mut Vec<T>, later: &mut Vec<T>, count: usize, filler: T) {
            if !later.is_empty() {
                own.resize(count, filler);
                own.append(later);
            }
        }
        if !later.colours.is_empty() {
            self.deepen(later.depth);
            later.deepen(self.depth);
        }
        join(&mut self.colours, &mut later.colours, self.points.len(), GREY);
        join(&mut self.normals, &mut later.normals, self.points.len(), [0; 3]);
        join(&mut self.opacity, &mut later.opacity, self.points.len(), OPAQUE);
        self.points.append(&mut later.points);
    }

    /// Gives every point a weight, and each other attribute that any point has.
    pub fn fill_attributes(&mut self) {
        fn fill<T: Copy>(values: &mut Vec<T>, count: usize, filler: T) {
            values.resize(if values.is_empty() { 0 } else { count }, filler);
        }
        let count = self.points.len();
        self.weights.resize(count, 1);
        fill(&mut self.colours, count, GREY);
        fill(&mut self.normals, count, [0; 3]);
        fill(&mut self.opacity, count, OPAQUE);
    }

    /// Puts one point in the place of another. Their attributes must be filled.
    #[inline]
    pub fn copy(&mut self, from: usize, to: usize) {
        #[inline]
        fn copy<T: Copy>(values: &mut [T], from: usize, to: usize) {
            if let Some(&value) = values.get(from) {
                values[to] = value;
            }
        }
        (self.points[to], self.weights[to]) = (self.points[from], self.weights[from]);
        copy(&mut self.colours, from, to);
        copy(&mut self.normals, from, to);
        copy(&mut self.opacity, from, to);
    }

    /// Averages one point's position and opacity into another's, by their weights. Their attributes must be filled.
    #[inline]
    pub fn merge(&mut self, from: usize, into: usize) {
        self.weights[into] = self.weights[into].saturating_add(self.weights[from]);
        let share = f64::from(self.weights[from]) / f64::from(self.weights[into]);
        let mean = DVec3::from(self.points[into]);
        self.points[into] = (mean + (DVec3::from(self.points[from]) - mean) * share).into();
        if let Some(&opacity) = self.opacity.get(from) {
            self.opacity[into] += (opacity - self.opacity[into]) * share as f32;
        }
    }

    /// Forgets a run of points.
    pub fn remove(&mut self, run: Range<usize>) {
        fn drain<T>(values: &mut Vec<T>, run: &Range<usize>) {
            values.drain(run.start.min(values.len())..run.end.min(values.len()));
        }
        drain(&mut self.points, &run);
        drain(&mut self.colours, &run);
        drain(&mut self.normals, &run);
        drain(&mut self.opacity, &run);
        drain(&mut self.weights, &run);
        self.removed += run.len() as u64;
        let mut start = 0;
        for view in &mut self.views {
            let end = view.points.end - (view.points.end.clamp(run.start, run.end) - run.start);
            (view.points, start) = (start..end, end);
        }
    }

    /// Scanners fill the fields that they do not use with zeros, so an attribute that is zero throughout is left out.
    pub fn into_cloud(mut self, dimension: usize) -> Cloud {
        self.points.shrink_to_fit();
        let count = self.points.len();
        Cloud {
            dimension,
            points: self.points,
            colours: one_each(self.colours, count, GREY),
            normals: one_each(self.normals, count, [0; 3]),
            opacity: one_each(self.opacity, count, OPAQUE),
            weights: Some(self.weights).filter(|weights| !weights.is_empty()),
            views: self.views,
        }
    }

    #[cold]
    fn deepen(&mut self, depth: usize) {
        if depth > self.depth {
            let scale = COLOUR_DEPTHS[self.depth] / COLOUR_DEPTHS[depth];
            for colour in &mut self.colours {
                *colour = colour.map(|channel| (f64::from(channel) * scale + 0.5) as u8);
            }
            self.depth = depth;
        }
    }
}

/// `values` filled up to `count`, unless all are zero.
fn one_each<T: Copy + Default + PartialEq>(mut values: Vec<T>, count: usize, filler: T) -> Option<Vec<T>> {
    values.iter().any(|value| *value != T::default()).then(|| {
        values.resize(count, filler);
        values.shrink_to_fit();
        values
    })
}
