//! GeoTIFF's directory of keys, in which LAS before 1.4 names its reference system.

use super::{Frame, Measure};
use crate::Unit;

const MODEL_TYPE: u16 = 1024;
const GEOGRAPHIC_MODEL: u16 = 2;
const GEOGRAPHIC_SYSTEM: u16 = 2048;
const PROJECTED_SYSTEM: u16 = 3072;
const PROJECTED_UNIT: u16 = 3076;
const VERTICAL_SYSTEM: u16 = 4096;
const VERTICAL_UNIT: u16 = 4099;
/// The values that are EPSG's codes. Zero is unknown, and 32767 is the user's own.
const CODES: std::ops::Range<u16> = 1024..32767;

impl Frame {
    /// From four 16-bit words of header, and four for each key: its id, where its value is, a count, and the value.
    pub(in crate::cloud) fn from_geo_keys(directory: &[u8]) -> Self {
        let words: Vec<_> = directory.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word)).collect();
        let keys = words.as_chunks::<4>().0.iter().skip(1);
        let value = |id: u16| keys.clone().find(|key| key[..2] == [id, 0]).map(|key| key[3]);
        let code = |id: u16| value(id).filter(|code| CODES.contains(code));
        // Writers leave the geographic model beside a projected system, whose coordinates they then hold.
        let geographic = code(PROJECTED_SYSTEM).is_none() && value(MODEL_TYPE) == Some(GEOGRAPHIC_MODEL);
        let system = code(if geographic { GEOGRAPHIC_SYSTEM } else { PROJECTED_SYSTEM });
        // Some writers put the code of a system where that of its unit belongs.
        let length = |id: u16| {
            let code = code(id)?;
            unit_of(code).map(Measure::Length).or_else(|| Self::of_codes(Some(code.into()), None).measure(0))
        };
        let horizontal = if geographic { Some(Measure::Degrees) } else { length(PROJECTED_UNIT) };
        let implied = Self::of_codes(system.map(u32::from), code(VERTICAL_SYSTEM).map(u32::from));
        Self::new(None, horizontal, length(VERTICAL_UNIT)).or(implied)
    }
}

/// The unit with an EPSG code.
fn unit_of(code: u16) -> Option<Unit> {
    match code {
        1025 => Some(Unit::Millimetre),
        1033 => Some(Unit::Centimetre),
        9001 => Some(Unit::Metre),
        9002 => Some(Unit::Foot),
        9003 => Some(Unit::SurveyFoot),
        _ => None,
    }
}
