//! Which of a file's valid points are wanted: those in a box, and of some classes.

use glam::{DAffine3, DVec3};

use super::splat::LEAST_OPACITY;

/// ASPRS's low noise and high noise.
const NOISE_CLASSES: [u8; 2] = [7, 18];

/// A box along the axes, its faces included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Crop {
    min: DVec3,
    max: DVec3,
}

impl Crop {
    /// From `x0, y0, z0, x1, y1, z1`, or from `x0, y0, x1, y1` for any height. Otherwise, says what is wrong.
    pub fn new(corners: &[f64]) -> Result<Self, &'static str> {
        let (min, max) = match *corners {
            [x0, y0, x1, y1] => (DVec3::new(x0, y0, f64::NEG_INFINITY), DVec3::new(x1, y1, f64::INFINITY)),
            [x0, y0, z0, x1, y1, z1] => (DVec3::new(x0, y0, z0), DVec3::new(x1, y1, z1)),
            _ => return Err("it must be x0,y0,z0,x1,y1,z1 or x0,y0,x1,y1"),
        };
        if min.cmplt(max).all() {
            Ok(Self { min, max })
        } else {
            Err("the box is empty; give its least corner, and then its greatest")
        }
    }
}

/// A set of LAS classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Classes([u64; 4]);

impl FromIterator<u8> for Classes {
    fn from_iter<I: IntoIterator<Item = u8>>(classes: I) -> Self {
        let mut bits = [0; 4];
        classes.into_iter().for_each(|class| bits[usize::from(class / 64)] |= 1 << (class % 64));
        Self(bits)
    }
}

/// What becomes of a record.
#[derive(PartialEq)]
pub(super) enum Verdict {
    Kept,
    /// The file marks it as withheld or as noise.
    Noise,
    /// It is a splat that hides next to nothing.
    Transparent,
    /// The user did not ask for it.
    Excluded,
}

/// The part of the options that each thread needs for each point.
#[derive(Clone, Copy, Default)]
pub(super) struct Sieve {
    pub crop: Option<Crop>,
    /// The motion into the frame of `crop`.
    pub pose: Option<DAffine3>,
    pub classes: Option<Classes>,
    pub keep_noise: bool,
}

impl Sieve {
    /// Whether much of a file may be left out, so that its size says little of the memory that it needs.
    pub fn is_selective(&self) -> bool {
        self.crop.is_some() || self.classes.is_some()
    }

    #[inline]
    pub fn posed(&self, point: [f64; 3]) -> [f64; 3] {
        self.pose.as_ref().map_or(point, |pose| pose.transform_point3(point.into()).into())
    }

    #[inline]
    pub fn holds(&self, point: [f64; 3]) -> bool {
        self.crop.as_ref().is_none_or(|crop| {
            let point = DVec3::from(self.posed(point));
            crop.min.cmple(point).all() && point.cmple(crop.max).all()
        })
    }

    /// A class that is asked for by number is kept even if it is noise.
    #[inline]
    pub fn judge(&self, class: Option<u8>, withheld: bool, opacity: Option<f32>) -> Verdict {
        let is_noise = withheld || self.classes.is_none() && class.is_some_and(|class| NOISE_CLASSES.contains(&class));
        match class.zip(self.classes) {
            Some((class, Classes(bits))) if bits[usize::from(class / 64)] >> (class % 64) & 1 == 0 => Verdict::Excluded,
            _ if is_noise && !self.keep_noise => Verdict::Noise,
            _ if !self.keep_noise && opacity.is_some_and(|opacity| opacity < LEAST_OPACITY) => Verdict::Transparent,
            _ => Verdict::Kept,
        }
    }
}
