//! The flags that say where and in what unit a written mesh lies, and where it is cut.

use std::path::PathBuf;

use super::exit::Exit;
use super::output;
use crate::Unit;
use crate::mesh::{Format, Up, WriteOptions};
use crate::station::Plane;

#[derive(Clone, Copy, clap::Args)]
pub(super) struct Placement {
    /// Move the centre of the mesh's bounds to the origin, so that STL can hold survey coordinates
    #[arg(long)]
    recentre: bool,
    /// Convert the mesh and its section to mm, cm, m, in, ft or us-ft, from the file's unit or --unit
    #[arg(long, value_name = "UNIT")]
    to_unit: Option<Unit>,
    /// The axis that z becomes: y turns (x, y, z) into (x, z, -y), as glTF expects
    #[arg(long, value_name = "AXIS", default_value = "z")]
    up: Up,
}

impl Placement {
    pub(super) fn options(self) -> WriteOptions {
        WriteOptions { recentre: self.recentre, unit: self.to_unit, up: self.up }
    }

    /// Whether it leaves everything as it is.
    pub(super) fn is_plain(self) -> bool {
        self.options() == WriteOptions::default()
    }

    /// The same as further parameters of a download. A service of the first release knows only the first.
    pub(super) fn query(self) -> String {
        let mut query = format!("&recentre={}", self.recentre);
        query.extend(self.to_unit.map(|unit| format!("&unit={unit}")));
        query.extend((self.up == Up::Y).then_some("&up=y"));
        query
    }
}

#[derive(Clone, clap::Args)]
pub(super) struct Cutting {
    /// Also write a section by --plane: its measures as .json, or a drawing as .svg, .geojson, .dxf or .obj
    #[arg(long, value_name = "FILE", requires = "plane")]
    section: Option<PathBuf>,
    /// The plane of --section, as the a,b,c,d of ax + by + cz + d = 0
    #[arg(long, requires = "section", allow_hyphen_values = true)]
    plane: Option<Plane>,
}

/// A section to write.
pub(super) struct Cut {
    pub path: PathBuf,
    pub format: Format,
    pub plane: Plane,
}

impl Cutting {
    pub(super) fn wanted(&self) -> Result<Option<Cut>, Exit> {
        let Some((path, plane)) = self.section.clone().zip(self.plane) else { return Ok(None) };
        let format = output::mesh_format(&path)?;
        crate::params::check_section_format(format)?;
        Ok(Some(Cut { path, format, plane }))
    }
}
