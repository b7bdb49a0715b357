//! The curves along which a plane cuts a surface.

use std::io::{self, Write};

use glam::DVec3;
use serde::Serialize;
use utoipa::ToSchema;

use crate::geometry::Plane;
use crate::mesh::{Cut, Faces, Format, Mesh, Polyline, Up, WriteOptions, cut, polylines, write};

/// A vertex within this share of its coordinates' size lies in the plane, for all that rounding can tell.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// What a plane cuts from a mesh.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Section {
    /// The plane, with a unit normal.
    pub plane: Plane,
    /// Longest first; none if the plane misses the mesh.
    pub curves: Vec<Curve>,
    /// The mesh's reference system, if the drawing keeps its x and y.
    #[serde(skip)]
    crs: Option<String>,
}

/// One curve of a section. Seen from the side of the plane's normal, the inside is on its left.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[non_exhaustive]
pub struct Curve {
    /// Whether its last point joins its first, which is not repeated.
    pub closed: bool,
    /// Its length.
    pub length: f64,
    /// The area that it encloses. Null if it is open.
    pub area: Option<f64>,
    /// Whether what it encloses is a hole in the material.
    pub hole: bool,
    /// Its points, in the mesh's frame.
    pub points: Vec<[f64; 3]>,
}

/// Cuts a surface with a plane. A face that lies in the plane counts as behind it, so a section along a mesh's base is
/// the outline of its foot. None if the mesh is 2-D, or its faces do not match its vertices.
pub fn section(mesh: &Mesh, plane: Plane) -> Option<Section> {
    let (Faces::Triangles(triangles), true) = (&mesh.faces, mesh.is_consistent()) else { return None };
    let [min, max] = mesh.bounds();
    let rounding = ROUNDING * min.abs().max(max.abs()).max_element();
    let heights = mesh.positions().map(|position| plane.height(position));
    let heights: Vec<_> = heights.map(|height| if height.abs() <= rounding { 0.0 } else { height }).collect();
    let Cut { points, segments } = cut(mesh, triangles, &heights, |_| ());
    let curves = polylines(&segments, points.len()).into_iter().map(|line| Curve::new(&line, &points, plane));
    let mut curves: Vec<_> = curves.filter(|curve| curve.length > 0.0).collect();
    curves.sort_by(|a, b| b.length.total_cmp(&a.length));
    Some(Section { plane, curves, crs: mesh.crs.clone().filter(|_| plane.normal() == DVec3::Z) })
}

impl Curve {
    fn new(line: &Polyline, cut: &[DVec3], plane: Plane) -> Self {
        let mut points: Vec<_> = line.0.iter().map(|&index| cut[index as usize]).collect();
        // The edges that meet at a vertex in the plane are all cut there.
        points.dedup();
        let closed = line.is_closed();
        let length = points.array_windows().map(|[from, to]| from.distance(*to)).sum();
        let fan = points.array_windows().map(|[from, to]| (from - points[0]).cross(to - points[0]).dot(plane.normal()));
        let area = fan.sum::<f64>() / 2.0;
        points.truncate(points.len() - usize::from(closed));
        let points = points.iter().map(DVec3::to_array).collect();
        Self { closed, length, area: closed.then_some(area.abs()), hole: closed && area < 0.0, points }
    }
}

impl Section {
    /// Writes it as [`write`](Self::write) does, in the unit and at the place that `options` give the `mesh` that it was
    /// cut from. A drawing has axes of its own, so `up` turns only the JSON.
    pub(crate) fn write_like(
        &self,
        mesh: &Mesh,
        options: &WriteOptions,
        format: Format,
        to: impl Write,
    ) -> io::Result<()> {
        let scale = options.scale(mesh.unit, 3).map_err(|fault| io::Error::new(io::ErrorKind::InvalidInput, fault))?;
        let origin = if options.recentre { mesh.centre() } else { DVec3::ZERO };
        let turned = |DVec3 { x, y, z }| match (options.up, format) {
            (Up::Y, Format::Json) => DVec3::new(x, z, 0.0 - y),
            _ => DVec3::new(x, y, z),
        };
        let curve = |curve: &Curve| Curve {
            length: curve.length * scale,
            area: curve.area.map(|area| area * scale * scale),
            points: curve.points.iter().map(|&point| turned((DVec3::from(point) - origin) * scale).into()).collect(),
            ..*curve
        };
        let plane = Plane::of(turned(self.plane.normal()), self.plane.height(origin) * scale);
        let crs = self.crs.clone().filter(|_| scale == 1.0 && !options.recentre);
        Self { plane, curves: self.curves.iter().map(curve).collect(), crs }.write(format, to)
    }

    /// Writes it whole as JSON, or its [`drawing`](Self::drawing) in another format of 2-D meshes.
    pub fn write(&self, format: Format, mut to: impl Write) -> io::Result<()> {
        match format {
            Format::Json => to.write_all(&serde_json::to_vec(self)?),
            _ => write(&self.drawing(), format, &WriteOptions::default(), to),
        }
    }

    /// The curves as a 2-D mesh, seen from the side of the plane's normal with z upward. A plane that faces up keeps x
    /// and y.
    pub fn drawing(&self) -> Mesh {
        let (chart, mut vertices, mut segments) = (self.plane.chart(), Vec::new(), Vec::new());
        for Curve { closed, points, .. } in &self.curves {
            let (first, count) = (vertices.len() as u32, points.len() as u32);
            vertices.extend(points.iter().map(|&point| chart(point.into()).extend(0.0).to_array()));
            segments
                .extend((0..count.saturating_sub(u32::from(!closed))).map(|i| [first + i, first + (i + 1) % count]));
        }
        Mesh { crs: self.crs.clone(), ..Mesh::new(vertices, Faces::Segments(segments)) }
    }
}
