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
    let Some(quoted) = value.strip_prefix('"') else { return value.split(';').next().map(str::to_owned) };
    // Only a quote counts as escaped: clients on Windows send their paths' backslashes as they are.
    let end = quoted.match_indices('"').map(|(at, _)| at).find(|&at| !quoted[..at].ends_with('\\'));
    Some(quoted[..end.unwrap_or(quoted.len())].replace("\\\"", "\""))
}

/// The name of a form's file, without the three escapes that HTML has browsers and curl put in it.
pub(super) fn form_name(sent: &str) -> String {
    sent.replace("%22", "\"").replace("%0D", "").replace("%0A", "")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_quote_in_a_name_arrives_as_a_quote() {
        assert_eq!(file_name(r#"attachment; filename="2\" pipe.ply"; size=1"#).as_deref(), Some("2\" pipe.ply"));
        assert_eq!(form_name("2%22 pipe, 50%25.ply"), "2\" pipe, 50%25.ply");
    }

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
