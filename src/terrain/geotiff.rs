//! A GeoTIFF of one band of single-precision values.

use std::io::Cursor;

use tiff::encoder::TiffEncoder;
use tiff::encoder::colortype::Gray32Float;
use tiff::tags::Tag;

use super::lattice::Lattice;
use crate::cloud::{Horizontal, horizontal_system};

/// What stands where there is no surface.
const NO_DATA: f32 = -9999.0;

const MODEL_TYPE: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const GEOGRAPHIC_SYSTEM: u16 = 2048;
const PROJECTED_SYSTEM: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;
const PROJECTED: u16 = 1;
const GEOGRAPHIC: u16 = 2;
const PIXEL_IS_AREA: u16 = 1;
const USER_DEFINED: u16 = 32767;

/// `values` has one for each cell, or NaN.
pub(super) fn encode(values: &[f64], lattice: &Lattice, crs: Option<&str>) -> tiff::TiffResult<Vec<u8>> {
    let from_north = values.chunks(lattice.columns).rev().flatten();
    let pixels: Vec<_> = from_north.map(|&value| if value.is_nan() { NO_DATA } else { value as f32 }).collect();
    let mut file = Cursor::new(Vec::with_capacity(size_of_val(&pixels[..]) + (64 << 10)));
    let mut encoder = TiffEncoder::new(&mut file)?;
    let mut image = encoder.new_image::<Gray32Float>(lattice.columns as u32, lattice.rows as u32)?;
    let (tags, north) = (image.encoder(), lattice.corner.y + lattice.rows as f64 * lattice.cell);
    tags.write_tag(Tag::ModelPixelScaleTag, &[lattice.cell, lattice.cell, 0.0][..])?;
    tags.write_tag(Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, lattice.corner.x, north, 0.0][..])?;
    tags.write_tag(Tag::GdalNodata, &*NO_DATA.to_string())?;

    let key = |id, value| [id, 0, 1, value];
    let system = match crs.zip(crs.and_then(horizontal_system)) {
        Some((_, Horizontal::Projected(code))) => Some((PROJECTED, key(PROJECTED_SYSTEM, code))),
        Some((_, Horizontal::Geographic(code))) => Some((GEOGRAPHIC, key(GEOGRAPHIC_SYSTEM, code))),
        // GDAL and ArcGIS read a system that has no code from this citation.
        Some((text, Horizontal::Uncoded)) => {
            let citation =
                format!("ESRI PE String = {}|", text.replace(|letter: char| !letter.is_ascii() || letter == '|', "_"));
            tags.write_tag(Tag::GeoAsciiParamsTag, &*citation)?;
            Some((USER_DEFINED, [PROJECTED_CITATION, Tag::GeoAsciiParamsTag.to_u16(), citation.len() as u16, 0]))
        }
        None => None,
    };
    if let Some((model, system)) = system {
        let keys = [[1, 1, 0, 3], key(MODEL_TYPE, model), key(RASTER_TYPE, PIXEL_IS_AREA), system];
        tags.write_tag(Tag::GeoKeyDirectoryTag, keys.as_flattened())?;
    }
    image.write_data(&pixels)?;
    Ok(file.into_inner())
}
