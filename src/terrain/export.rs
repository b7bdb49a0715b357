//! What a GIS takes of a mesh, declared once for the routes and both commands.

use std::io;

use serde_json::json;

use super::lattice::{Lattice, plan_bounds};
use super::{contours, geotiff, raster};
use crate::control::Budget;
use crate::mesh::{self, Format, Mesh, WriteOptions};

/// What a point of a contour costs, as a crossing, in its line and as text.
const POINT_BYTES: f64 = 200.0;
/// TIFF's offsets have 32 bits, and a pixel has four bytes.
const MOST_PIXELS: f64 = 1e9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Export {
    /// A GeoTIFF with pixels of this side.
    Raster { pixel: f64, value: Value },
    /// GeoJSON, or else DXF.
    Contours { interval: f64, dxf: bool },
}

/// What a raster holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Value {
    Height,
    Deviation,
}

impl std::str::FromStr for Value {
    type Err = ();

    fn from_str(word: &str) -> Result<Self, ()> {
        match word {
            "height" => Ok(Self::Height),
            "deviation" => Ok(Self::Deviation),
            _ => Err(()),
        }
    }
}

impl Export {
    pub(crate) fn contours(interval: f64, format: Format) -> Result<Self, &'static str> {
        match format {
            Format::GeoJson | Format::Dxf => Ok(Self::Contours { interval, dxf: format == Format::Dxf }),
            _ => Err("the format of contours must be geojson or dxf"),
        }
    }

    pub(crate) fn media_type(self) -> &'static str {
        match self {
            Self::Raster { .. } => "image/tiff",
            Self::Contours { dxf, .. } => if dxf { Format::Dxf } else { Format::GeoJson }.media_type(),
        }
    }

    /// The end of its file's name.
    pub(crate) fn ending(self) -> &'static str {
        match self {
            Self::Raster { value: Value::Height, .. } => "heights.tif",
            Self::Raster { value: Value::Deviation, .. } => "deviation.tif",
            Self::Contours { dxf: false, .. } => "contours.geojson",
            Self::Contours { dxf: true, .. } => "contours.dxf",
        }
    }

    /// Its route under a job's.
    pub(crate) fn route(self) -> String {
        match self {
            Self::Raster { pixel, value: Value::Height } => format!("raster?pixel={pixel:?}"),
            Self::Raster { pixel, value: Value::Deviation } => format!("raster?pixel={pixel:?}&value=deviation"),
            Self::Contours { interval, dxf } => {
                format!("contours?interval={interval:?}&format={}", if dxf { "dxf" } else { "geojson" })
            }
        }
    }

    /// Refuses a job that cannot give it.
    pub(crate) fn suits(self, dimension: usize, compared: bool) -> Result<(), &'static str> {
        match self {
            _ if dimension == 2 => Err("a raster or contours need a 3-D cloud, and this one is 2-D"),
            Self::Raster { value: Value::Deviation, .. } if !compared => {
                Err("a raster of the deviation needs a job with a reference")
            }
            _ => Ok(()),
        }
    }

    /// The bytes that making it holds, or why it is too large: it may take a quarter of `memory`.
    pub(crate) fn cost(self, mesh: &Mesh, memory: u64) -> Result<u64, String> {
        let (count, each, what, remedy) = match self {
            Self::Raster { pixel, .. } => {
                let [min, max] = plan_bounds(mesh.positions());
                (((max - min) / pixel + 2.0).element_product(), (raster::CELL_BYTES + 8) as f64, "pixels", "pixel")
            }
            Self::Contours { interval, .. } => (contours::points(mesh, interval), POINT_BYTES, "points", "interval"),
        };
        let most = (memory as f64 / 4.0 / each).min(MOST_PIXELS);
        if count <= most {
            return Ok((count * each) as u64);
        }
        Err(format!("it would have {count:.3e} {what}, and --max-memory allows {most:.3e}; choose a larger {remedy}"))
    }

    /// The file, of a mesh whose [`cost`](Self::cost) was accepted.
    pub(crate) fn make(self, mesh: &Mesh) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match self {
            Self::Raster { pixel, value } => {
                let lattice = Lattice::over(plan_bounds(mesh.positions()), pixel);
                let of_vertex = |vertex: usize| match value {
                    Value::Height => mesh.vertices[vertex][2],
                    Value::Deviation => mesh.deviations.get(vertex).map_or(f64::NAN, |&deviation| deviation.into()),
                };
                let values =
                    raster::sample(mesh, &lattice, of_vertex, &Budget::unlimited()).map_err(io::Error::other)?;
                bytes = geotiff::encode(&values, &lattice, mesh.crs.as_deref()).map_err(io::Error::other)?;
            }
            Self::Contours { interval, dxf: true } => {
                let drawing = contours::drawing(&contours::lines(mesh, interval));
                mesh::write(&drawing, Format::Dxf, &WriteOptions::default(), &mut bytes)?;
            }
            Self::Contours { interval, dxf: false } => {
                let crs = mesh.crs.as_deref().map(mesh::crs_member).unwrap_or_default();
                bytes.extend(format!("{{\"type\":\"FeatureCollection\",{crs}\"features\":[").into_bytes());
                for (number, line) in contours::lines(mesh, interval).iter().enumerate() {
                    let plan: Vec<_> = line.iter().map(|point| [point.x, point.y]).collect();
                    let geometry = json!({"type": "LineString", "coordinates": plan});
                    bytes.extend((number > 0).then_some(b','));
                    let feature =
                        json!({"type": "Feature", "properties": {"elevation": line[0].z}, "geometry": geometry});
                    serde_json::to_writer(&mut bytes, &feature)?;
                }
                bytes.extend(b"]}\n");
            }
        }
        Ok(bytes)
    }
}
