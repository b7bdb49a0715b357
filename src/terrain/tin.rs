//! A triangulated irregular network: the Delaunay triangles of points in plan, with a height over each position.

use glam::{DVec2, DVec3, Vec3Swizzles};
use rayon::prelude::*;
use spade::handles::FixedVertexHandle;
use spade::{DelaunayTriangulation, HasPosition, Point2, PositionInTriangulation, Triangulation};

use crate::control::{Budget, Error};

/// The places that a thread looks up in turn, each starting from where the last was found.
const RUN: usize = 2048;

pub(super) struct Vertex(pub DVec3);

impl HasPosition for Vertex {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        place(self.0.xy())
    }
}

fn place(at: DVec2) -> Point2<f64> {
    spade::mitigate_underflow(Point2::new(at.x, at.y))
}

pub(super) struct Tin(pub DelaunayTriangulation<Vertex>);

/// The surface under or over a place.
#[derive(Clone, Copy, Default)]
pub(super) struct Footpoint {
    /// Beyond the network, that of its nearest vertex.
    pub height: f64,
    /// The rise for each unit of run, or zero beyond the network.
    pub slope: f64,
    /// The distance in plan to the triangle's nearest corner.
    pub reach: f64,
}

impl Tin {
    /// What a vertex costs with its edges and triangles, and while they are built.
    pub const VERTEX_BYTES: usize = 260;

    pub fn new(points: impl IntoIterator<Item = DVec3>) -> Result<Self, Error> {
        let network = DelaunayTriangulation::bulk_load_stable(points.into_iter().map(Vertex).collect());
        network.ok().filter(|network| network.num_inner_faces() > 0).map(Self).ok_or_else(|| {
            Error::DegenerateCloud("the ground's points span no area in x and y; terrain needs z to be up".into())
        })
    }

    pub fn points(&self) -> impl Iterator<Item = DVec3> {
        self.0.vertices().map(|vertex| vertex.data().0)
    }

    /// `each` of `points` with the surface at its place. Neighbours should follow each other.
    pub fn probe<T: Send>(
        &self,
        points: &[DVec3],
        budget: &Budget,
        each: impl Fn(DVec3, Footpoint) -> T + Sync,
    ) -> Result<Vec<T>, Error> {
        let runs = points.par_chunks(RUN).flat_map_iter(|run| {
            let (mut hint, each) = (FixedVertexHandle::from_index(0), &each);
            run[..if budget.cancelled() { 0 } else { run.len() }]
                .iter()
                .map(move |&point| each(point, self.footpoint(point.xy(), &mut hint)))
        });
        let found = runs.collect();
        budget.check().map(|()| found)
    }

    fn footpoint(&self, at: DVec2, hint: &mut FixedVertexHandle) -> Footpoint {
        let face = match self.0.locate_with_hint(place(at), *hint) {
            PositionInTriangulation::OnFace(face) => Some(self.0.face(face)),
            PositionInTriangulation::OnEdge(edge) => {
                let edge = self.0.directed_edge(edge);
                edge.face().as_inner().or(edge.rev().face().as_inner())
            }
            _ => None,
        };
        let Some(face) = face else {
            let away = |vertex: FixedVertexHandle| self.0.vertex(vertex).data().0.xy().distance(at);
            // In a Delaunay network, every vertex but the nearest has a neighbour that is nearer.
            let nearer =
                |from| self.0.vertex(from).out_edges().map(|edge| edge.to().fix()).find(|&to| away(to) < away(from));
            while let Some(next) = nearer(*hint) {
                *hint = next;
            }
            return Footpoint { height: self.0.vertex(*hint).data().0.z, slope: 0.0, reach: away(*hint) };
        };
        *hint = face.vertices()[0].fix();
        let corners @ [a, b, c] = face.vertices().map(|vertex| vertex.data().0);
        let normal = (b - a).cross(c - a);
        let gradient = Some(-normal.xy() / normal.z).filter(|gradient| gradient.is_finite()).unwrap_or_default();
        let reach = corners.iter().map(|corner| corner.xy().distance(at)).fold(f64::INFINITY, f64::min);
        Footpoint { height: a.z + gradient.dot(at - a.xy()), slope: gradient.length(), reach }
    }

    /// Heights that vary smoothly across gaps, by Sibson's natural neighbours. They never overshoot the vertices.
    pub fn blend(&self, places: &mut [DVec3], budget: &Budget) -> Result<(), Error> {
        let mut hint = FixedVertexHandle::from_index(0);
        let blender = self.0.natural_neighbor();
        for point in places {
            budget.check()?;
            // The library starts each search where the last ended, so one thread does them all.
            let blended = blender.interpolate(|vertex| vertex.data().0.z, place(point.xy()));
            point.z = blended
                .filter(|height| height.is_finite())
                .unwrap_or_else(|| self.footpoint(point.xy(), &mut hint).height);
        }
        Ok(())
    }
}
