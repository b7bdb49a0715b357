//! Which release a job needs. The database passes over the claims of workers that are older.
//!
//! Releases are numbered as in `migrations/sqlite/0004_releases.sql`.

use crate::params::Params;

pub(super) const THIS_RELEASE: u64 = 3;

/// Each parameter of releases 1 and 2: its name, the first of them to know it, and its words if it takes only some.
const EARLIER: &[(&str, u64, &[&str])] = &[
    ("algorithm", 1, &["split", "averaged"]),
    ("align", 2, &["none", "refine"]),
    ("base", 2, &["none", "auto"]),
    ("cell_size", 1, &[]),
    ("classes", 2, &[]),
    ("columns", 1, &[]),
    ("crop", 2, &[]),
    ("distance", 1, &["exact", "sweep"]),
    ("domain", 1, &[]),
    ("fit", 2, &["rigid", "none"]),
    (
        "format",
        1,
        &[
            "ply", "las", "laz", "e57", "pcd", "pts", "ptx", "text", "obj", "off", "stl", "npy", "json", "xyz", "xy",
            "csv", "tsv", "txt", "asc",
        ],
    ),
    ("init", 1, &[]),
    ("label", 1, &[]),
    ("max_error", 2, &[]),
    ("max_faces", 1, &[]),
    ("max_iterations", 1, &[]),
    ("normals", 2, &["auto", "ignore"]),
    ("outliers", 1, &["auto", "keep"]),
    ("p", 1, &[]),
    ("poses", 2, &[]),
    ("reference", 2, &[]),
    ("refine", 1, &[]),
    ("resolution", 1, &[]),
    ("surface", 1, &["auto", "closed", "open"]),
    ("tau", 1, &[]),
    ("tolerance", 2, &[]),
    ("unit", 2, &["mm", "cm", "m", "in", "ft", "us-ft"]),
    ("viewpoint", 2, &[]),
    ("webhook", 1, &[]),
];

/// The first release that knows these parameters and their values.
pub(super) fn needed_by(params: &Params) -> u64 {
    let needed = |(name, value): (&String, &serde_json::Value)| {
        let word = value.as_str().filter(|text| text.starts_with(char::is_alphabetic));
        let known = EARLIER.iter().find(|(known, _, words)| {
            known == name
                && (words.is_empty()
                    || word.is_none_or(|word| words.iter().any(|known| known.eq_ignore_ascii_case(word))))
        });
        known.map_or(THIS_RELEASE, |&(_, release, _)| release)
    };
    params.given().iter().map(needed).max().unwrap_or(1)
}
