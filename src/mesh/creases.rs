//! Normals for shading, which are smooth across a surface and break at its creases.

use glam::DVec3;

use super::Mesh;
use super::geometry::normal;

/// The cosine of the angle, 40°, by which two faces must turn for their edge to be a crease. It lies between a
/// chamfer's 45° and the 36° of a cylinder of ten sides.
const CREASE: f64 = 0.766;

/// A mesh's triangles, with a copy of each vertex for every smooth sector around it but the first.
pub(crate) struct Creased {
    /// Their corners count the mesh's own vertices first, and then the copies.
    pub triangles: Vec<[u32; 3]>,
    /// The vertex that each copy is of.
    copies: Vec<u32>,
    /// For each vertex and each copy, the unit mean of its triangles' normals, weighted by area.
    pub normals: Vec<DVec3>,
}

impl Creased {
    pub fn of(mesh: &Mesh) -> Self {
        let (original, mut normals) = (mesh.triangles(), mesh.vertex_normals(mesh.triangles()));
        // Of two faces at a crease, one turns by more than half of its angle from any direction.
        let (half, mut bent) = (((1.0 + CREASE) / 2.0).sqrt(), vec![false; normals.len()]);
        for &triangle in original {
            if let Some(facing) = normal(mesh.corners(triangle)).try_normalize() {
                triangle.iter().for_each(|&v| bent[v as usize] |= normals[v as usize].dot(facing) < half);
            }
        }
        let corners = (0..).zip(original).flat_map(|(index, triangle)| triangle.map(|vertex| (vertex, index)));
        let mut corners: Vec<(u32, u32)> = corners.filter(|&(vertex, _)| bent[vertex as usize]).collect();
        corners.sort_unstable();

        let (mut triangles, mut copies) = (original.to_vec(), Vec::new());
        for star in corners.chunk_by(|a, b| a.0 == b.0) {
            let (vertex, star) = (star[0].0, star.iter().map(|&(_, index)| index as usize));
            for (number, (sector, facing)) in sectors(mesh, vertex, star).into_iter().enumerate() {
                if number == 0 {
                    normals[vertex as usize] = facing;
                    continue;
                }
                for index in sector {
                    triangles[index] = triangles[index].map(|v| if v == vertex { normals.len() as u32 } else { v });
                }
                normals.push(facing);
                copies.push(vertex);
            }
        }
        Self { triangles, copies, normals }
    }

    /// For each of `normals`, the mesh's vertex that it belongs to.
    pub fn sources(&self) -> impl Iterator<Item = usize> {
        (0..self.normals.len() - self.copies.len()).chain(self.copies.iter().map(|&vertex| vertex as usize))
    }
}

/// The groups that smooth edges join among the triangles around a vertex, each with its normal. A triangle without area
/// is in none.
fn sectors(mesh: &Mesh, vertex: u32, star: impl Iterator<Item = usize>) -> Vec<(Vec<usize>, DVec3)> {
    let triangles = mesh.triangles();
    let faces = star.map(|index| (index, normal(mesh.corners(triangles[index])).normalize_and_length()));
    let (mut rest, mut sectors): (Vec<_>, _) = (faces.filter(|(_, (_, area))| *area > 0.0).collect(), Vec::new());
    while let Some(first) = rest.pop() {
        let (mut sector, mut reached) = (vec![first], 0);
        while let Some(&(index, (facing, _))) = sector.get(reached) {
            let adjoins = |other: usize| triangles[index].iter().any(|v| *v != vertex && triangles[other].contains(v));
            sector.extend(rest.extract_if(.., |(other, (turned, _))| turned.dot(facing) > CREASE && adjoins(*other)));
            reached += 1;
        }
        let sum: DVec3 = sector.iter().map(|(_, (facing, area))| facing * area).sum();
        sectors.push((sector.into_iter().map(|(index, _)| index).collect(), sum.normalize_or(DVec3::Z)));
    }
    sectors
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::specimens::*;

    #[test]
    fn each_face_of_a_box_has_its_own_normals() {
        let mesh = cuboid([1.0, 0.7, 0.01], 4);
        let creased = Creased::of(&mesh);
        let sources: Vec<_> = creased.sources().collect();
        assert_eq!(sources.len(), 6 * 25);
        for (split, &whole) in creased.triangles.iter().zip(triangles(&mesh)) {
            assert_eq!(split.map(|corner| sources[corner as usize] as u32), whole);
            let facing = normal(mesh.corners(whole)).normalize();
            assert!(split.iter().all(|&corner| creased.normals[corner as usize].abs_diff_eq(facing, 1e-12)));
        }
    }

    #[test]
    fn a_coarse_torus_has_no_crease() {
        let mesh = torus(12, 0.4);
        assert_eq!(Creased::of(&mesh).triangles, triangles(&mesh));
    }
}
