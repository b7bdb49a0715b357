//! For those who work on the method: leaves parts of it out, and saves what each stage made.

use std::fmt::Write;
use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::PathBuf;

use super::Error;
use super::space::Frame;
use super::surfel::Surfel;
use crate::mesh::{self, Format, Mesh, WriteOptions};

/// A part of the method that a job can do without.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Scales,
    Sheets,
    Sensors,
    Bridges,
    Caps,
    Threshold,
    Fit,
    Creases,
    Trim,
    Specks,
}

impl Part {
    pub const NAMES: [(&str, Self); 10] = [
        ("scales", Self::Scales),
        ("sheets", Self::Sheets),
        ("sensors", Self::Sensors),
        ("bridges", Self::Bridges),
        ("caps", Self::Caps),
        ("threshold", Self::Threshold),
        ("fit", Self::Fit),
        ("creases", Self::Creases),
        ("trim", Self::Trim),
        ("specks", Self::Specks),
    ];
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Study {
    pub skipped: Vec<Part>,
    /// Where each stage's result is saved.
    pub folder: Option<PathBuf>,
}

impl Study {
    pub(super) fn runs(&self, part: Part) -> bool {
        !self.skipped.contains(&part)
    }

    /// Saves surfels as a PLY cloud with a property for each of their measures.
    pub(super) fn save_surfels(&self, name: &str, surfels: &[Surfel], frame: Frame) -> Result<(), Error> {
        self.save(name, "ply", |path| {
            let mut text = format!("ply\nformat ascii 1.0\nelement vertex {}\n", surfels.len());
            for name in "x y z nx ny nz spacing scatter cell confidence softness rim role sureness certainty".split(' ')
            {
                _ = writeln!(text, "property double {name}");
            }
            text += "end_header\n";
            for Surfel {
                patch, spacing, scatter, cell, confidence, softness, rim, role, sureness, certainty, ..
            } in surfels
            {
                let place = [frame.world(patch.position.as_dvec3()), patch.normal.as_dvec3().into()];
                let sizes = [spacing, scatter, cell].map(|&size| f64::from(size) * frame.unit);
                let shares = [*confidence, *softness, rim.length()].map(f64::from);
                let trust = [f32::from(*role as u8), *sureness, *certainty].map(f64::from);
                [place[0], place[1], sizes, shares, trust]
                    .as_flattened()
                    .iter()
                    .for_each(|value| _ = write!(text, "{value} "));
                text.push('\n');
            }
            fs::write(path, text)
        })
    }

    /// Saves a surface, which is only made if it is wanted.
    pub(super) fn save_mesh(&self, name: &str, mesh: impl FnOnce() -> Result<Mesh, Error>) -> Result<(), Error> {
        let Some(mesh) = self.folder.is_some().then(mesh).transpose()? else { return Ok(()) };
        let format = Format::default_for(mesh.dimension());
        self.save(name, format.extension(), |path| {
            mesh::write(&mesh, format, &WriteOptions::default(), BufWriter::new(File::create(path)?))
        })
    }

    fn save(&self, name: &str, extension: &str, write: impl FnOnce(&PathBuf) -> io::Result<()>) -> Result<(), Error> {
        let Some(folder) = &self.folder else { return Ok(()) };
        let path = folder.join(name).with_extension(extension);
        let saved = fs::create_dir_all(folder).and_then(|()| write(&path));
        saved.map_err(|error| Error::InvalidSettings(format!("cannot write {}: {error}", path.display())))
    }
}
