//! The points themselves, and what is known about each: its colour, its normal, and where it was seen from.

use std::ops::Range;

use glam::{DAffine3, DVec3};
use rayon::prelude::*;

use super::Error;

/// The colour of a point that has none, in a cloud that has some.
pub(super) const GREY: [u8; 3] = [160; 3];
/// The opacity of a point that is no splat, in a cloud that has some.
pub(super) const OPAQUE: f32 = 1.0;
/// The points that a thread takes at a time: fewer are not worth waking it for.
pub(super) const TASK_POINTS: usize = 1 << 16;

/// Finite points in two or three dimensions, in their file's own units and frame.
#[derive(Clone, Debug, PartialEq)]
pub struct Cloud {
    pub(super) dimension: usize,
    pub(super) points: Vec<[f64; 3]>,
    pub(super) colours: Option<Vec<[u8; 3]>>,
    pub(super) normals: Option<Vec<[i8; 3]>>,
    pub(super) opacity: Option<Vec<f32>>,
    /// How many of its file's points each stands for, if those were too many to hold.
    pub(super) weights: Option<Vec<u32>>,
    pub(super) views: Vec<View>,
}

/// A run of points that one sensor saw from one place.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct View {
    /// Where the sensor stood, in the cloud's frame.
    pub position: [f64; 3],
    /// Which of the cloud's points it saw.
    pub points: Range<usize>,
}

impl View {
    /// The view of `points` from `position`.
    pub fn new(position: [f64; 3], points: Range<usize>) -> Self {
        Self { position, points }
    }
}

impl Cloud {
    /// A 3-D cloud of those of `points` that are finite.
    pub fn spatial(points: impl IntoIterator<Item = [f64; 3]>) -> Self {
        let points = points.into_iter().filter(|point| point.iter().all(|x| x.is_finite())).collect();
        Self { dimension: 3, points, colours: None, normals: None, opacity: None, weights: None, views: Vec::new() }
    }

    /// A 2-D cloud of those of `points` that are finite.
    pub fn planar(points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self { dimension: 2, ..Self::spatial(points.into_iter().map(|[x, y]| [x, y, 0.0])) }
    }

    /// Gives each of [`points`](Self::points) an sRGB colour. Another number of them is an error.
    pub fn with_colours(self, colours: impl IntoIterator<Item = [u8; 3]>) -> Result<Self, Error> {
        Ok(Self { colours: Some(self.one_each(colours, "colours")?), ..self })
    }

    /// Gives each of [`points`](Self::points) an outward normal of any length: zero or NaN where it has none. Another
    /// number of them is an error.
    pub fn with_normals(self, normals: impl IntoIterator<Item = [f64; 3]>) -> Result<Self, Error> {
        Ok(Self { normals: Some(self.one_each(normals.into_iter().map(pack_normal), "normals")?), ..self })
    }

    /// Says where the points were seen from. The views must be in order and apart, and need not cover the cloud.
    pub fn with_views(self, views: impl IntoIterator<Item = View>) -> Result<Self, Error> {
        let mut views: Vec<_> = views.into_iter().collect();
        let mut next = 0;
        for (index, View { position, points }) in views.iter().enumerate() {
            let bad = |fault: &str| Err(Error::Malformed(format!("view {} {fault}", index + 1)));
            if !position.iter().all(|x| x.is_finite()) {
                return bad("has a position that is not finite");
            } else if !(next <= points.start && points.start <= points.end && points.end <= self.points.len()) {
                return bad(&format!("has the points {points:?}, which must lie within {next}..{}", self.points.len()));
            }
            next = points.end;
        }
        views.retain(|view| !view.points.is_empty());
        Ok(Self { views, ..self })
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The positions; in 2-D the third coordinate is zero.
    pub fn points(&self) -> &[[f64; 3]] {
        &self.points
    }

    /// One sRGB colour per point, if the file had colour.
    pub fn colours(&self) -> Option<&[[u8; 3]]> {
        self.colours.as_deref()
    }

    /// The known sensor positions. Their ranges ascend, are neither empty nor overlapping, and need not cover the cloud.
    ///
    /// They are what the file says: a merged file may claim a view from its origin that no sensor had.
    pub fn views(&self) -> &[View] {
        &self.views
    }

    /// One unit normal per point, times 127; zero where a point has none.
    pub(crate) fn packed_normals(&self) -> Option<&[[i8; 3]]> {
        self.normals.as_deref()
    }

    /// For Gaussian splats, one opacity per point, from 0 to 1. That of a pooled point is the mean of those that it
    /// stands for, so its evidence is this times its [`weight`](Self::weight).
    pub(crate) fn opacity(&self) -> Option<&[f32]> {
        self.opacity.as_deref()
    }

    /// Whether some points stand for several of their file's.
    pub(crate) fn is_pooled(&self) -> bool {
        self.weights.is_some()
    }

    /// How many of its file's points a point stands for.
    #[inline]
    pub(crate) fn weight(&self, point: usize) -> u32 {
        self.weights.as_ref().map_or(1, |weights| weights[point])
    }

    /// How many they all stand for.
    pub(crate) fn count(&self) -> u64 {
        let sum = |weights: &Vec<u32>| weights.iter().map(|&weight| u64::from(weight)).sum();
        self.weights.as_ref().map_or(self.points.len() as u64, sum)
    }

    /// The least and the greatest coordinate on each axis.
    pub(crate) fn bounds(&self) -> [[f64; 3]; 2] {
        bounds_of(&self.points, |point| point)
    }

    /// Drops the points that are not `wanted`, and returns how many they stood for.
    pub(crate) fn retain(&mut self, wanted: impl Fn([f64; 3]) -> bool + Sync) -> u64 {
        self.keep(&self.points.par_iter().with_min_len(TASK_POINTS).map(|&point| wanted(point)).collect::<Vec<_>>())
    }

    /// Replaces the points that share one of `count` groups with their mean, which stands for them all. A point whose
    /// group is not below `count` stays as it is.
    pub(crate) fn merge(&mut self, groups: &[u32], count: usize) {
        let mut weights = self.weights.take().unwrap_or_else(|| vec![1; self.points.len()]);
        let (mut firsts, mut kept) = (vec![u32::MAX; count], vec![true; self.points.len()]);
        for (point, &group) in groups.iter().enumerate().filter(|&(_, &group)| (group as usize) < count) {
            firsts[group as usize] = firsts[group as usize].min(point as u32);
            let first = firsts[group as usize] as usize;
            if first != point {
                weights[first] = weights[first].saturating_add(weights[point]);
                let share = f64::from(weights[point]) / f64::from(weights[first]);
                self.points[first] = DVec3::from(self.points[first]).lerp(self.points[point].into(), share).into();
                kept[point] = false;
            }
        }
        self.weights = Some(weights);
        self.keep(&kept);
    }

    /// Drops the points that are not `kept`, and returns how many they stood for.
    pub(crate) fn keep(&mut self, kept: &[bool]) -> u64 {
        fn filter<T>(values: &mut Vec<T>, kept: &[bool]) {
            let mut kept = kept.iter();
            values.retain(|_| kept.next() == Some(&true));
            values.shrink_to_fit();
        }
        let before = self.count();
        filter(&mut self.points, kept);
        self.weights.iter_mut().for_each(|weights| filter(weights, kept));
        self.colours.iter_mut().for_each(|colours| filter(colours, kept));
        self.normals.iter_mut().for_each(|normals| filter(normals, kept));
        self.opacity.iter_mut().for_each(|opacity| filter(opacity, kept));
        let (mut old, mut new) = (0, 0);
        let mut renumber = |index: usize| {
            (old, new) = (index, new + kept[old..index].iter().filter(|&&kept| kept).count());
            new
        };
        self.views.iter_mut().for_each(|view| view.points = renumber(view.points.start)..renumber(view.points.end));
        self.views.retain(|view| !view.points.is_empty());
        before - self.count()
    }

    /// Adds the points of another cloud after these.
    pub(crate) fn append(&mut self, later: Self) {
        fn join<T: Copy>(own: &mut Option<Vec<T>>, later: Option<Vec<T>>, [before, after]: [usize; 2], filler: T) {
            if own.is_some() || later.is_some() {
                let all = own.get_or_insert_with(|| vec![filler; before]);
                all.reserve_exact(after - before);
                all.extend(later.unwrap_or_default());
                all.resize(after, filler);
            }
        }
        let (before, after) = (self.points.len(), self.points.len() + later.points.len());
        join(&mut self.colours, later.colours, [before, after], GREY);
        join(&mut self.normals, later.normals, [before, after], [0; 3]);
        join(&mut self.opacity, later.opacity, [before, after], OPAQUE);
        join(&mut self.weights, later.weights, [before, after], 1);
        let shifted = |View { position, points }| View { position, points: before + points.start..before + points.end };
        self.views.extend(later.views.into_iter().map(shifted));
        self.points.reserve_exact(after - before);
        self.points.extend(later.points);
    }

    /// Adds points that were not measured, each about `heavier` times as heavy as the others are on average.
    pub(crate) fn add_stand_ins(&mut self, points: impl IntoIterator<Item = [f64; 3]>, heavier: f64) {
        let later = Self::spatial(points);
        let weight = (heavier * self.count() as f64 / self.points.len().max(1) as f64) as u32;
        self.append(Self { weights: (weight > 1).then(|| vec![weight; later.points.len()]), ..later });
    }

    /// The memory that it takes.
    pub(crate) fn bytes(&self) -> usize {
        let (colours, normals) = (self.colours().map_or(0, size_of_val), self.packed_normals().map_or(0, size_of_val));
        size_of_val(self.points()) + colours + normals + self.weights.as_deref().map_or(0, size_of_val)
    }

    /// Moves a run of points, with their normals and the sensors that saw only them.
    pub(crate) fn move_points(&mut self, run: Range<usize>, motion: DAffine3) {
        let planar = self.dimension == 2;
        let moved = |point: &mut [f64; 3]| {
            let DVec3 { x, y, z } = motion.transform_point3((*point).into());
            *point = [x, y, if planar { 0.0 } else { z }];
        };
        self.points[run.clone()].par_iter_mut().with_min_len(TASK_POINTS).for_each(moved);
        for normal in self.normals.iter_mut().flat_map(|normals| &mut normals[run.clone()]) {
            *normal = pack_normal(motion.transform_vector3(normal.map(f64::from).into()).into());
        }
        let within = self.views.iter_mut().filter(|view| run.start <= view.points.start && view.points.end <= run.end);
        within.for_each(|view| moved(&mut view.position));
    }

    /// Says that all points were seen from one place.
    pub(crate) fn see_from(&mut self, position: [f64; 3]) {
        self.views =
            Vec::from_iter((!self.points.is_empty()).then_some(View { position, points: 0..self.points.len() }));
    }

    fn one_each<T>(&self, values: impl IntoIterator<Item = T>, what: &str) -> Result<Vec<T>, Error> {
        let values: Vec<_> = values.into_iter().collect();
        let (given, points) = (values.len(), self.points.len());
        if given != points {
            return Err(Error::Malformed(format!("{given} {what} were given for a cloud of {points} finite points")));
        }
        Ok(values)
    }
}

/// The box around no points.
pub(super) const NO_BOUNDS: [[f64; 3]; 2] = [[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]];

/// The box around the places of `points`.
pub(super) fn bounds_of(points: &[[f64; 3]], place: impl Fn([f64; 3]) -> [f64; 3] + Sync) -> [[f64; 3]; 2] {
    let tasks = points.par_chunks(TASK_POINTS);
    let boxes = tasks.map(|task| task.iter().map(|&point| [place(point); 2]).fold(NO_BOUNDS, join_bounds));
    boxes.reduce(|| NO_BOUNDS, join_bounds)
}

#[inline]
pub(super) fn join_bounds([min, max]: [[f64; 3]; 2], [low, high]: [[f64; 3]; 2]) -> [[f64; 3]; 2] {
    [
        [0, 1, 2].map(|i| if low[i] < min[i] { low[i] } else { min[i] }),
        [0, 1, 2].map(|i| if high[i] > max[i] { high[i] } else { max[i] }),
    ]
}

/// A direction in three bytes, to within 0.4°. What has no direction becomes zero.
#[inline]
pub(super) fn pack_normal([x, y, z]: [f64; 3]) -> [i8; 3] {
    let scale = 127.0 / (x * x + y * y + z * z).sqrt();
    // A cast rounds toward zero, and takes NaN to zero.
    [x, y, z].map(|part| (part * scale + 0.5f64.copysign(part)) as i8)
}
