//! Small rigid motions, in coordinates whose length is the distance that they move a body's points.

use glam::{DAffine3, DQuat, DVec3};

use super::Spread;

/// Three turns about a body's principal axes and three shifts. Its length is the root mean square displacement of the
/// body's points, so the shortest solution of a fit is the one with the least motion.
pub(crate) type Twist = [f64; 6];

/// The frame in which a set of points has its [`Twist`].
#[derive(Clone, Copy)]
pub(crate) struct Body {
    centre: DVec3,
    /// Each principal axis, divided by the body's radius of gyration about it.
    axes: [DVec3; 3],
}

impl Body {
    pub fn of(points: impl IntoIterator<Item = DVec3>) -> Self {
        let Spread { centre, axes, variances } = Spread::of(points);
        let total: f64 = variances.iter().sum();
        let scaled = |i: usize| axes[i] / (total - variances[i]).sqrt();
        // A line cannot be turned about itself.
        Self { centre, axes: [0, 1, 2].map(|i| if scaled(i).is_finite() { scaled(i) } else { DVec3::ZERO }) }
    }

    /// How fast each coordinate of a twist moves `point` along `direction`.
    pub fn leverage(&self, point: DVec3, direction: DVec3) -> Twist {
        let moment = (point - self.centre).cross(direction);
        let [a, b, c] = self.axes.map(|axis| axis.dot(moment));
        [a, b, c, direction.x, direction.y, direction.z]
    }

    pub fn motion(&self, [a, b, c, x, y, z]: Twist) -> DAffine3 {
        let turn = DQuat::from_scaled_axis(a * self.axes[0] + b * self.axes[1] + c * self.axes[2]);
        DAffine3::from_rotation_translation(turn, self.centre + DVec3::new(x, y, z) - turn * self.centre)
    }
}
