//! Arithmetic on positions and directions.

pub(super) type Vector = [f64; 3];

#[inline]
pub(super) fn add(a: Vector, b: Vector) -> Vector {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

#[inline]
pub(super) fn sub(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline]
pub(super) fn scale(a: Vector, factor: f64) -> Vector {
    [a[0] * factor, a[1] * factor, a[2] * factor]
}

#[inline]
pub(super) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub(super) fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

#[inline]
pub(super) fn length(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

/// The direction of `a`, or zero if it has none.
#[inline]
pub(super) fn unit(a: Vector) -> Vector {
    let length = length(a);
    if length > 0.0 { scale(a, length.recip()) } else { [0.0; 3] }
}

/// A triangle's outward normal, as long as twice its area.
#[inline]
pub(super) fn normal([a, b, c]: [Vector; 3]) -> Vector {
    cross(sub(b, a), sub(c, a))
}

/// The least and the greatest corner of the box around some points; zeros if there are none.
#[inline]
pub(super) fn bounds(points: impl IntoIterator<Item = Vector>) -> [Vector; 2] {
    // Unlike `f64::min`, a comparison is one instruction.
    let grow = |[min, max]: [Vector; 2], [p, _]: [Vector; 2]| {
        [
            std::array::from_fn(|i| if p[i] < min[i] { p[i] } else { min[i] }),
            std::array::from_fn(|i| if p[i] > max[i] { p[i] } else { max[i] }),
        ]
    };
    points.into_iter().map(|point| [point; 2]).reduce(grow).unwrap_or_default()
}

#[inline]
pub(super) fn distance_to_segment(point: Vector, [from, to]: [Vector; 2]) -> f64 {
    let (along, offset) = (sub(to, from), sub(point, from));
    let share = if from == to { 0.0 } else { (dot(offset, along) / dot(along, along)).clamp(0.0, 1.0) };
    length(sub(offset, scale(along, share)))
}
