//! What the names of columns mean.

/// Words that qualify a column's name without changing its meaning.
const QUALIFIERS: &[&str] = &[
    "pos",
    "position",
    "coord",
    "coords",
    "coordinate",
    "koordinate",
    "point",
    "pt",
    "cartesian",
    "utm",
    "world",
    "global",
    "local",
    "axis",
    "value",
    "diffuse",
    "color",
    "colour",
    "in",
    "m",
    "mm",
    "cm",
    "km",
    "um",
    "ft",
    "meter",
    "meters",
    "metre",
    "metres",
    "feet",
    "deg",
];
/// The names of x, y and z, in order of trust: a file with `z` and `height` means `z`.
pub(super) const AXIS_NAMES: [[&[&str]; 3]; 3] = [
    [
        &["x", "px", "posx", "xpos", "xcoord", "points0"],
        &["easting", "east", "rechtswert", "ost", "este"],
        &["e", "lon", "long", "lng", "longitude"],
    ],
    [
        &["y", "py", "posy", "ypos", "ycoord", "points1"],
        &["northing", "north", "hochwert", "nord", "norte"],
        &["n", "lat", "latitude"],
    ],
    [
        &["z", "pz", "posz", "zpos", "zcoord", "points2"],
        &["elevation", "elev", "höhe", "hoehe", "cota", "rl"],
        &["height", "altitude", "alt", "level", "el", "ele", "h"],
    ],
];
pub(super) const COLOUR_NAMES: [&[&str]; 3] = [&["red", "r", "rf"], &["green", "g", "gf"], &["blue", "b", "bf"]];
pub(super) const NORMAL_NAMES: [&[&str]; 3] = [
    &["nx", "normalx", "normx", "xnormal", "normals0", "normal0"],
    &["ny", "normaly", "normy", "ynormal", "normals1", "normal1"],
    &["nz", "normalz", "normz", "znormal", "normals2", "normal2"],
];
/// A Gaussian splat's colour, as coefficients of the spherical harmonic of degree 0.
pub(super) const HARMONIC_NAMES: [&[&str]; 3] =
    [&["fdc0", "scalarfdc0"], &["fdc1", "scalarfdc1"], &["fdc2", "scalarfdc2"]];
/// Its size along its own axes.
pub(super) const SPLAT_SIZE_NAMES: &[&str] = &["scale0", "scalarscale0"];
pub(super) const OPACITY_NAMES: &[&str] = &["opacity", "scalaropacity"];
/// A class by ASPRS's numbers. A bare `class` or `label` has numbers of its own.
pub(super) const CLASS_NAMES: &[&str] = &["classification", "scalarclassification"];
pub(super) const WITHHELD_NAMES: &[&str] = &["withheld", "withheldflag", "scalarwithheldflag"];
/// Other columns that are known not to be a height.
const ATTRIBUTES: &[&str] = &[
    "intensity",
    "i",
    "label",
    "class",
    "code",
    "time",
    "t",
    "weight",
    "rgb",
    "rgba",
    "alpha",
    "curvature",
    "confidence",
];
/// The names for a point's number. `Point` has an empty key, as has the nameless index of pandas.
const POINT_NUMBER: &[&str] =
    &["", "id", "no", "nr", "num", "number", "name", "index", "idx", "p", "pn", "pnr", "pid", "punkt", "unnamed0"];

pub(super) fn names_point_number(name: &str) -> bool {
    POINT_NUMBER.contains(&&*key(name))
}

/// Whether a column is known not to be a coordinate. A lone `b` may be the second of `a`, `b` and `c`.
pub(super) fn is_attribute(name: &str) -> bool {
    let (key, mut lists) = (
        key(name),
        [ATTRIBUTES, OPACITY_NAMES, CLASS_NAMES, WITHHELD_NAMES].into_iter().chain(COLOUR_NAMES).chain(NORMAL_NAMES),
    );
    key != "b" && lists.any(|list| list.contains(&&*key))
}

/// The first column that has one of `spellings`.
pub(super) fn find(names: &[String], spellings: &[&str]) -> Option<usize> {
    names.iter().position(|name| spellings.contains(&&*key(name)))
}

/// The three columns that each have one of their `spellings`.
pub(super) fn named(names: &[String], spellings: [&[&str]; 3]) -> Option<[usize; 3]> {
    let [a, b, c] = spellings.map(|spellings| find(names, spellings));
    Some([a?, b?, c?])
}

/// A name without its case, punctuation, unit and qualifiers: `//X`, `X [m]`, `pos_x` and `CartesianX` all give `x`.
pub(super) fn key(name: &str) -> String {
    let mut spaced = String::new();
    let mut after_lowercase = false;
    for letter in name.chars().take_while(|letter| !"[({".contains(*letter)) {
        if after_lowercase && letter.is_uppercase() {
            spaced.push(' ');
        }
        after_lowercase = letter.is_lowercase();
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !QUALIFIERS.contains(word)).collect()
}
