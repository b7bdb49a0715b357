//! The formats that can be read, and their names.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A point cloud's file format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase", try_from = "String")]
#[schema(as = CloudFormat)]
#[non_exhaustive]
pub enum Format {
    /// Stanford polygons, as text or in either byte order.
    Ply,
    /// ASPRS lidar records.
    Las,
    /// Compressed LAS, COPC included.
    Laz,
    /// ASTM E2807 scans.
    E57,
    /// The Point Cloud Library's format.
    Pcd,
    /// Leica's text: blocks of rows, each after its count.
    Pts,
    /// Leica's gridded text: scans, each after its transform.
    Ptx,
    /// Rows of numbers: XYZ, CSV, TXT, ASC.
    Text,
    /// Wavefront vertices.
    Obj,
    /// Geomview vertices.
    Off,
    /// The distinct corners of stereolithography triangles.
    Stl,
    /// A NumPy array.
    Npy,
    /// `{"points": [...]}`.
    Json,
}

impl Format {
    /// Every format.
    pub const ALL: &[Self] = {
        use Format::*;
        &[Ply, Las, Laz, E57, Pcd, Pts, Ptx, Text, Obj, Off, Stl, Npy, Json]
    };

    /// The name by which the `format` parameter knows it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ply => "ply",
            Self::Las => "las",
            Self::Laz => "laz",
            Self::E57 => "e57",
            Self::Pcd => "pcd",
            Self::Pts => "pts",
            Self::Ptx => "ptx",
            Self::Text => "text",
            Self::Obj => "obj",
            Self::Off => "off",
            Self::Stl => "stl",
            Self::Npy => "npy",
            Self::Json => "json",
        }
    }

    /// Whether it is a format of surveying, whose z is the height.
    pub(crate) fn is_z_up(self) -> bool {
        matches!(self, Self::Las | Self::Laz | Self::E57 | Self::Pts | Self::Ptx)
    }

    pub(super) fn list() -> String {
        Self::ALL.iter().map(|format| format.name()).collect::<Vec<_>>().join(", ")
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Takes a format's name in either case, or a usual extension of text.
impl FromStr for Format {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name.to_ascii_lowercase().as_str() {
            "xyz" | "xy" | "csv" | "tsv" | "txt" | "asc" => Ok(Self::Text),
            name => (Self::ALL.iter().copied().find(|format| format.name() == name))
                .ok_or_else(|| format!("expected one of {}", Self::list())),
        }
    }
}

impl TryFrom<String> for Format {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse()
    }
}
