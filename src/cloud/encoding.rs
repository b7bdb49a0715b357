//! Character encodings. Readers work on bytes, so UTF-8 and the Windows code pages pass as they are; only UTF-16 is
//! converted.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub(super) const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// The kind of UTF-16 that a file starts with, known by its mark or by the zero half of ASCII characters.
pub(super) fn utf16(head: &[u8]) -> Option<&'static Encoding> {
    /// More than the 80 free bytes of a binary STL, which may hold UTF-16.
    const UNITS: usize = 256;
    let units = head.as_chunks::<2>().0;
    let units = &units[..units.len().min(UNITS)];
    let mostly_ascii = |low: usize| {
        let ascii = |unit: &&[u8; 2]| unit[1 - low] == 0 && matches!(unit[low], b'\t' | b'\n' | b'\r' | b' '..=b'~');
        units.iter().filter(ascii).count() * 4 > units.len() * 3
    };
    match units {
        _ if units.contains(&[0, 0]) => None,
        [[0xFF, 0xFE], ..] => Some(UTF_16LE),
        [[0xFE, 0xFF], ..] => Some(UTF_16BE),
        _ if mostly_ascii(0) => Some(UTF_16LE),
        _ if mostly_ascii(1) => Some(UTF_16BE),
        _ => None,
    }
}

/// A name or a field as text: UTF-8 if it is valid, else Windows-1252.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}
