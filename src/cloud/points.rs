//! The points themselves, and what is known about each: its colour, its normal, and where it was seen from.

use std::ops::Range;

use super::Error;

/// Finite points in two or three dimensions, in their file's own units and frame.
#[derive(Clone, Debug, PartialEq)]
pub struct Cloud {
    pub(super) dimension: usize,
    pub(super) points: Vec<[f64; 3]>,
    pub(super) colours: Option<Vec<[u8; 3]>>,
    pub(super) normals: Option<Vec<[i8; 3]>>,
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
        Self { dimension: 3, points, colours: None, normals: None, views: Vec::new() }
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

    fn one_each<T>(&self, values: impl IntoIterator<Item = T>, what: &str) -> Result<Vec<T>, Error> {
        let values: Vec<_> = values.into_iter().collect();
        let (given, points) = (values.len(), self.points.len());
        if given != points {
            return Err(Error::Malformed(format!("{given} {what} were given for a cloud of {points} finite points")));
        }
        Ok(values)
    }
}

/// A direction in three bytes, to within 0.4°. What has no direction becomes zero.
#[inline]
pub(super) fn pack_normal([x, y, z]: [f64; 3]) -> [i8; 3] {
    let scale = 127.0 / (x * x + y * y + z * z).sqrt();
    // A cast rounds toward zero, and takes NaN to zero.
    [x, y, z].map(|part| (part * scale + 0.5f64.copysign(part)) as i8)
}
