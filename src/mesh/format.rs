//! The formats that can be written, and their names.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A mesh's file format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = MeshFormat)]
#[non_exhaustive]
pub enum Format {
    /// Binary PLY in double precision, with colour and each vertex's distance to the data.
    Ply,
    /// Wavefront text, with colour; in 2-D, polylines.
    Obj,
    /// Binary STL, in single precision.
    Stl,
    /// Binary glTF, with colour, and the offset from the origin in its node.
    Glb,
    /// `{"vertices": [...], "faces": [...]}`.
    Json,
    /// A drawing of 2-D curves.
    Svg,
    /// 2-D polygons and lines, in the cloud's own coordinates.
    GeoJson,
    /// 2-D polylines for CAD.
    Dxf,
    /// A TIN for civil design.
    LandXml,
}

impl Format {
    /// Every format.
    pub const ALL: &[Self] =
        &[Self::Ply, Self::Obj, Self::Stl, Self::Glb, Self::Json, Self::Svg, Self::GeoJson, Self::Dxf, Self::LandXml];

    /// The format of a download that asks for none.
    pub(crate) fn default_for(dimension: usize) -> Self {
        if dimension == 2 { Self::Svg } else { Self::Ply }
    }

    /// The file name's extension, which is also the format's name.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Ply => "ply",
            Self::Obj => "obj",
            Self::Stl => "stl",
            Self::Glb => "glb",
            Self::Json => "json",
            Self::Svg => "svg",
            Self::GeoJson => "geojson",
            Self::Dxf => "dxf",
            Self::LandXml => "landxml",
        }
    }

    /// The value of `Content-Type`.
    pub(crate) fn media_type(self) -> &'static str {
        match self {
            Self::Ply => "application/octet-stream",
            Self::Obj => "model/obj",
            Self::Stl => "model/stl",
            Self::Glb => "model/gltf-binary",
            Self::Json => "application/json",
            Self::Svg => "image/svg+xml",
            Self::GeoJson => "application/geo+json",
            Self::Dxf => "image/vnd.dxf",
            Self::LandXml => "application/xml",
        }
    }

    /// Whether it is text, and so worth compressing.
    pub(crate) fn is_text(self) -> bool {
        !matches!(self, Self::Ply | Self::Stl | Self::Glb)
    }

    /// Whether it can hold a mesh of this dimension.
    pub fn supports(self, dimension: usize) -> bool {
        match self {
            Self::Ply | Self::Stl | Self::Glb | Self::LandXml => dimension == 3,
            Self::Svg | Self::GeoJson | Self::Dxf => dimension == 2,
            Self::Obj | Self::Json => true,
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.extension())
    }
}

impl FromStr for Format {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let name = if name.eq_ignore_ascii_case("xml") { "landxml" } else { name };
        Self::ALL.iter().copied().find(|format| name.eq_ignore_ascii_case(format.extension())).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|format| format.extension()).collect();
            format!("expected one of {}", names.join(", "))
        })
    }
}
