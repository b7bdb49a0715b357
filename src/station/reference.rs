//! Loading the surface that a mesh is compared with.

use std::sync::Arc;

use glam::DVec3;

use super::Error;
use super::error::File;
use crate::Unit;
use crate::cloud::{self, Limits, Polygons, ReadOptions, Span};
use crate::geometry::{Plane, fill};
use crate::mesh::{Faces, Mesh};

pub(super) fn read(span: &Span, limits: Limits, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Arc<Mesh>, Error> {
    let options = ReadOptions { limits, cancelled, ..ReadOptions::default() };
    let (vertices, polygons) = cloud::read_polygons(span, &options).map_err(named)?;
    let triangles = triangles(&vertices, &polygons);
    checked(Arc::new(Mesh::new(vertices, Faces::Triangles(triangles))))
}

fn named(error: cloud::Error) -> Error {
    Error::from(error).in_file(File::Reference)
}

pub(super) fn checked(mesh: Arc<Mesh>) -> Result<Arc<Mesh>, Error> {
    if mesh.triangles().is_empty() {
        Err(Error::invalid(
            "the reference has no faces; give a surface in STL, PLY, OBJ or OFF, or a job that made one",
        ))
    } else if !mesh.is_consistent() {
        Err(named(cloud::Error::Malformed("a face names a vertex that the mesh does not have; export it again".into())))
    } else {
        Ok(mesh)
    }
}

/// Converts the reference if both its unit and the cloud's are known.
pub(super) fn in_unit(mut mesh: Arc<Mesh>, unit: Option<Unit>) -> Arc<Mesh> {
    if let Some((own, wanted)) = mesh.unit.zip(unit).filter(|(own, wanted)| own != wanted) {
        let scale = own.metres() / wanted.metres();
        Arc::make_mut(&mut mesh).vertices.as_flattened_mut().iter_mut().for_each(|length| *length *= scale);
    }
    mesh
}

fn triangles(vertices: &[[f64; 3]], polygons: &Polygons) -> Vec<[u32; 3]> {
    let mut triangles = Vec::new();
    for corners in polygons.iter().filter(|corners| corners.len() >= 3) {
        match concave(vertices, corners) {
            Some(filled) => triangles.extend(filled),
            None => triangles.extend(corners[1..].array_windows().map(|&[b, c]| [corners[0], b, c])),
        }
    }
    triangles
}

/// The triangles of a simple polygon that a fan from its first corner would overshoot.
fn concave(vertices: &[[f64; 3]], corners: &[u32]) -> Option<Vec<[u32; 3]>> {
    let offset = |&corner: &u32| {
        Some(DVec3::from(*vertices.get(corner as usize)?) - DVec3::from(*vertices.get(corners[0] as usize)?))
    };
    let points: Vec<_> =
        Some(corners).filter(|corners| corners.len() > 3)?.iter().map(offset).collect::<Option<_>>()?;
    let fan = || points.array_windows().map(|[a, b]| a.cross(*b));
    let normal = fan().sum::<DVec3>().try_normalize().filter(|&normal| fan().any(|part| part.dot(normal) < 0.0))?;
    let (chart, count) = (Plane::through(DVec3::ZERO, normal).chart(), corners.len() as u32);
    let filled =
        fill(points.iter().map(|&point| chart(point)), &(0..count).map(|i| [i, (i + 1) % count]).collect::<Vec<_>>())?;
    Some(filled.into_iter().map(|triangle| triangle.map(|corner| corners[corner as usize])).collect())
}
