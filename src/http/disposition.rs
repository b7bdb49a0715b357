//! File names in `Content-Disposition` (RFC 6266).

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

/// The header for a file of that name, with a plain spelling for clients that know no other.
pub(crate) fn attachment(name: &str) -> String {
    let plain = name.replace(|c: char| !c.is_ascii_alphanumeric() && !"-_.".contains(c), "_");
    if plain == name {
        format!("attachment; filename=\"{plain}\"")
    } else {
        format!("attachment; filename=\"{plain}\"; filename*=UTF-8''{}", utf8_percent_encode(name, NON_ALPHANUMERIC))
    }
}

/// The name that a header gives.
pub(super) fn file_name(header: &str) -> Option<String> {
    let after = |marker: &str| header.to_ascii_lowercase().find(marker).map(|start| &header[start + marker.len()..]);
    if let Some(encoded) = after("filename*=utf-8''") {
        return Some(percent_decode_str(encoded.split(';').next()?.trim()).decode_utf8_lossy().into_owned());
    }
    let value = after("filename=")?;
    value
        .strip_prefix('"')
        .map_or_else(|| value.split(';').next(), |quoted| quoted.split('"').next())
        .map(str::to_owned)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_name_makes_a_valid_header_and_reads_back(name in "(?s).{0,20}") {
            let header = attachment(&name);
            prop_assert!(header.bytes().all(|byte| byte == b' ' || byte.is_ascii_graphic()));
            prop_assert_eq!(file_name(&header), Some(name));
        }
    }
}
