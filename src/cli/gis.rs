//! The flags that ask for a raster or for contours beside the mesh.

use std::path::PathBuf;

use super::exit::{Exit, Fault};
use super::output;
use crate::terrain::{Export, Value};

#[derive(Clone, clap::Args)]
pub(super) struct Gis {
    /// Also write the heights as a GeoTIFF
    #[arg(long, value_name = "FILE", requires = "pixel")]
    raster: Option<PathBuf>,
    /// Also write the change from the reference as a GeoTIFF
    #[arg(long, value_name = "FILE", requires = "pixel")]
    deviation_raster: Option<PathBuf>,
    /// The side of a raster's pixel, in the cloud's units
    #[arg(long, value_name = "LENGTH", value_parser = length)]
    pixel: Option<f64>,
    /// Also write contours, as .geojson or .dxf
    #[arg(long, value_name = "FILE", requires = "interval")]
    contours: Option<PathBuf>,
    /// The height between contours, in the cloud's units
    #[arg(long, value_name = "LENGTH", requires = "contours", value_parser = length)]
    interval: Option<f64>,
}

fn length(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|length: &f64| length.is_finite() && *length > 0.0).ok_or("it must be a number above zero")
}

impl Gis {
    pub(super) fn wanted(&self) -> Result<Vec<(PathBuf, Export)>, Exit> {
        let rasters = [(&self.raster, Value::Height), (&self.deviation_raster, Value::Deviation)].into_iter();
        let mut wanted: Vec<_> = rasters
            .filter_map(|(path, value)| Some((path.clone()?, Export::Raster { pixel: self.pixel?, value })))
            .collect();
        if self.pixel.is_some() && wanted.is_empty() {
            return Err(Fault::Usage.because("--pixel needs --raster or --deviation-raster"));
        }
        if let Some((path, interval)) = self.contours.clone().zip(self.interval) {
            let export = Export::contours(interval, output::mesh_format(&path)?);
            wanted.push((path, export.map_err(|fault| Fault::Usage.because(fault))?));
        }
        Ok(wanted)
    }
}
