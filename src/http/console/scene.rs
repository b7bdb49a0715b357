//! A mesh or a cloud in the form that WebGL takes: the length of a JSON header, the header, and then arrays whose items
//! all have four bytes. Positions are single precision about a centre that the header gives, so survey coordinates keep
//! their detail. `page/view/scene.js` is the reader.

use glam::DVec3;
use serde_json::{Value, json};

use crate::cloud::View;
use crate::geometry::{quantile, spread_over, thinned};
use crate::mesh::{Faces, Mesh, Viewpoint};
use crate::recon::Faults;
use crate::station::Input;

/// About as many points as a screen can tell apart.
const SHOWN_POINTS: usize = 400_000;
/// The points of a view whose mean tells where its scanner faced.
const FACING_POINTS: usize = 1000;

pub(super) fn of_mesh(mesh: &Mesh) -> Vec<u8> {
    let (centre, Viewpoint { up, eye }) = (mesh.centre().to_array(), Viewpoint::of(mesh));
    let mut scene = Scene::new(json!({
        "dimension": mesh.dimension(), "centre": centre, "vertices": mesh.vertices.len(), "faces": mesh.faces.len(),
        "colour": mesh.colours.is_some(), "compared": !mesh.deviations.is_empty(),
        "up": up.to_array(), "eye": eye.to_array(), "z_up": mesh.z_up,
    }));
    scene.positions(mesh.vertices.iter().copied(), centre);
    scene.colours(mesh.colours.iter().flatten().copied());
    scene.words((0..mesh.vertices.len()).map(|vertex| mesh.distances.get(vertex).unwrap_or(&0.0).to_le_bytes()));
    scene.words(mesh.deviations.iter().map(|deviation| deviation.to_le_bytes()));
    scene.words(mesh.faces.indices().iter().map(|index| index.to_le_bytes()));
    if let Faces::Triangles(triangles) = &mesh.faces {
        let signed_byte = |x: f64| ((x * 127.0).round() as i8).cast_unsigned();
        scene.words(
            mesh.vertex_normals(triangles).into_iter().map(|normal| normal.extend(0.0).to_array().map(signed_byte)),
        );
    }
    scene.0
}

pub(super) fn of_points(Input { cloud, summary, .. }: &Input) -> Vec<u8> {
    let (min, max) = (&summary.bounds.min, &summary.bounds.max);
    let centre = [0, 1, 2].map(|axis| min.get(axis).map_or(0.0, |low| (low + max[axis]) / 2.0));
    let scanner = |View { position, points }: &View| {
        let seen = thinned(&cloud.points()[points.clone()], FACING_POINTS);
        json!({"position": position, "facing": (seen.iter().sum::<DVec3>() / seen.len() as f64).to_array()})
    };
    let shown: Vec<_> = spread_over(cloud.points().len(), SHOWN_POINTS).collect();
    let mut scene = Scene::new(json!({
        "dimension": cloud.dimension(), "centre": centre, "vertices": shown.len(), "colour": summary.colour,
        "z_up": summary.format.is_z_up(), "scanners": cloud.views().iter().map(scanner).collect::<Vec<_>>(),
    }));
    scene.positions(shown.iter().map(|&index| cloud.points()[index]), centre);
    scene.colours(cloud.colours().iter().flat_map(|colours| shown.iter().map(|&index| colours[index])));
    scene.0
}

/// The dropped points, and then the missed ones.
pub(super) fn of_faults(Faults { dropped, missed }: &Faults, dimension: usize) -> Vec<u8> {
    let median = |axis: usize| quantile(dropped.iter().chain(missed).map(|point| point[axis]), 0.5).unwrap_or_default();
    let centre = [0, 1, 2].map(median);
    let mut scene = Scene::new(json!({
        "dimension": dimension, "centre": centre, "vertices": dropped.len() + missed.len(),
        "dropped": dropped.len(),
    }));
    scene.positions(dropped.iter().chain(missed).map(DVec3::to_array), centre);
    scene.0
}

struct Scene(Vec<u8>);

impl Scene {
    fn new(header: Value) -> Self {
        let mut header = header.to_string().into_bytes();
        header.resize(header.len().next_multiple_of(4), b' ');
        Self([&(header.len() as u32).to_le_bytes()[..], &header].concat())
    }

    fn words(&mut self, words: impl Iterator<Item = [u8; 4]>) {
        words.for_each(|word| self.0.extend_from_slice(&word));
    }

    fn positions(&mut self, positions: impl Iterator<Item = [f64; 3]>, centre: [f64; 3]) {
        self.words(positions.flat_map(|position| [0, 1, 2].map(|i| ((position[i] - centre[i]) as f32).to_le_bytes())));
    }

    fn colours(&mut self, colours: impl Iterator<Item = [u8; 3]>) {
        self.words(colours.map(|[red, green, blue]| [red, green, blue, u8::MAX]));
    }
}
