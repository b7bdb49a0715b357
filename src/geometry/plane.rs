//! Planes, and coordinates on them.

use std::str::FromStr;

use glam::{DVec2, DVec3};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The points with ax + by + cz + d = 0, as [a, b, c, d]. The normal (a, b, c) has unit length.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(value_type = Vec<f64>)]
pub struct Plane([f64; 4]);

impl Plane {
    /// The plane with these coefficients, which are scaled to a unit normal. None if they have no normal.
    pub fn new(coefficients: [f64; 4]) -> Option<Self> {
        let length = DVec3::from_slice(&coefficients).length();
        Some(Self(coefficients.map(|x| x / length)))
            .filter(|plane| plane.0.iter().all(|x| x.is_finite()) && length.is_finite())
    }

    /// a, b, c and d.
    pub fn coefficients(&self) -> [f64; 4] {
        self.0
    }

    /// `normal` has unit length.
    pub(crate) fn through(point: DVec3, normal: DVec3) -> Self {
        Self::of(normal, -normal.dot(point))
    }

    /// The plane with this unit normal, above which the origin lies at this height.
    pub(crate) fn of(normal: DVec3, height: f64) -> Self {
        Self(normal.extend(height).to_array())
    }

    pub(crate) fn normal(&self) -> DVec3 {
        DVec3::from_slice(&self.0)
    }

    pub(crate) fn reversed(&self) -> Self {
        Self(self.0.map(|x| 0.0 - x))
    }

    /// The distance of a point from the plane, positive on the normal's side.
    #[inline]
    pub(crate) fn height(&self, point: DVec3) -> f64 {
        self.normal().dot(point) + self.0[3]
    }

    /// Two directions in the plane that make a right-handed frame with the normal. The second is as near to z as it can
    /// be; in a plane that is nearly level, they are nearest to x and y.
    pub(crate) fn axes(&self) -> [DVec3; 2] {
        /// The cosine of the slope up to which a plane is level.
        const LEVEL: f64 = 0.9;
        let normal = self.normal();
        let across = (if normal.z.abs() > LEVEL { DVec3::Y } else { DVec3::Z }).cross(normal).normalize();
        [across, normal.cross(across)]
    }

    /// The map from a point to its coordinates along [`axes`](Self::axes).
    pub(crate) fn chart(&self) -> impl Fn(DVec3) -> DVec2 + Copy + Sync + use<> {
        let [across, up] = self.axes();
        move |point| DVec2::new(across.dot(point), up.dot(point))
    }

    /// The point with these coordinates on the [`chart`](Self::chart), at this height.
    pub(crate) fn point(&self, place: DVec2, height: f64) -> DVec3 {
        let [across, up] = self.axes();
        across * place.x + up * place.y + self.normal() * (height - self.0[3])
    }
}

/// Reads `a,b,c,d`.
impl FromStr for Plane {
    type Err = &'static str;

    fn from_str(list: &str) -> Result<Self, Self::Err> {
        let numbers: Option<Vec<f64>> = list.split(',').map(|number| number.trim().parse().ok()).collect();
        let plane = numbers.and_then(|numbers| Self::new(numbers.try_into().ok()?));
        plane.ok_or("a plane is the four numbers a,b,c,d of ax + by + cz + d = 0, with a, b and c not all zero")
    }
}
