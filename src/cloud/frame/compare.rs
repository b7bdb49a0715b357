//! Whether two reference systems are one, however each is written.
//!
//! Writers agree on the numbers of a system and not on its names, so the numbers are compared. Whatever only one of the
//! two states is taken to agree.

use super::wkt::{GEOGRAPHIC, Node};

/// Metres by which two false origins or two ellipsoids may differ, through rounding.
const LENGTH_ROUNDING: f64 = 0.01;
/// The same for an angle in radians, which is then 6 cm on the ground, and for a scale.
const ANGLE_ROUNDING: f64 = 1e-8;
/// The inverse flattenings of GRS 1980 and WGS 84 differ by 1.5 in a million.
const FLATTENING_ROUNDING: f64 = 1e-6;

const DATUMS: &[&str] = &["DATUM", "GEODETICDATUM", "TRF", "ENSEMBLE", "VERT_DATUM", "VDATUM", "VERTICALDATUM", "VRF"];

/// Whether coordinates mean the same in both systems. Each is `EPSG:` and a code, or WKT.
pub(crate) fn same_system(one: &str, other: &str) -> bool {
    one == other
        || Node::of_system(one).zip(Node::of_system(other)).is_some_and(|(one, other)| {
            agree(one.horizontal(), other.horizontal(), same_horizontal)
                && agree(one.vertical(), other.vertical(), |one, other| same_datum(one, other) && same_unit(one, other))
        })
}

fn agree<T>(one: Option<T>, other: Option<T>, same: impl Fn(T, T) -> bool) -> bool {
    one.zip(other).is_none_or(|(one, other)| same(one, other))
}

fn same_unit(one: &Node, other: &Node) -> bool {
    agree(one.measure(), other.measure(), |one, other| one == other)
}

fn same_horizontal(one: &Node, other: &Node) -> bool {
    if one.code().is_some() && one.code() == other.code() {
        return same_unit(one, other);
    }
    let [first, second] = [one, other].map(|system| system.find(&["SPHEROID", "ELLIPSOID"]));
    let Some((first, second)) = first.zip(second) else {
        // A local system is nothing but its name.
        return one.name().eq_ignore_ascii_case(other.name()) && same_unit(one, other);
    };
    let near = |place, rounding: f64| agree(first.number(place), second.number(place), |a, b| (a - b).abs() < rounding);
    near(0, LENGTH_ROUNDING)
        && near(1, FLATTENING_ROUNDING)
        && same_datum(one, other)
        && same_unit(one, other)
        && Projection::of(one).agrees(&Projection::of(other))
}

/// By their codes, or else by the years in their names: `D_ETRS_1989` is `ETRS89`, and `GDA94` is not `GDA2020`.
fn same_datum(one: &Node, other: &Node) -> bool {
    let years = |datum: &Node| {
        let numbers = datum.name().split(|letter: char| !letter.is_ascii_digit());
        let years: Vec<_> = numbers.filter(|number| matches!(number.len(), 2 | 4)).collect();
        Some(years.iter().map(|year| &year[year.len() - 2..]).collect::<String>()).filter(|years| !years.is_empty())
    };
    agree(one.find(DATUMS), other.find(DATUMS), |one, other| match one.code().zip(other.code()) {
        Some((one, other)) => one == other,
        None => agree(years(one), years(other), |one, other| one == other),
    })
}

/// The parameters of a projection by their kind, since each dialect has its own names for them. Those at their default
/// are left out, as some writers do.
#[derive(Default)]
struct Projection {
    /// In metres.
    eastings: Vec<f64>,
    northings: Vec<f64>,
    scales: Vec<f64>,
    /// In radians.
    longitudes: Vec<f64>,
    other_angles: Vec<f64>,
}

impl Projection {
    fn of(system: &Node) -> Self {
        let size = |node: &Node| node.unit()?.number(0);
        let length = size(system).unwrap_or(1.0);
        let angle = system.find(GEOGRAPHIC).and_then(size).unwrap_or(1f64.to_radians());
        let mut projection = Self::default();
        let parameters = &system.child(&["CONVERSION"]).unwrap_or(system).children;
        for parameter in parameters.iter().filter(|node| node.keyword == "PARAMETER") {
            let name = parameter.name().to_lowercase();
            let (kind, unit, default) = match () {
                _ if name.contains("easting") => (&mut projection.eastings, length, 0.0),
                _ if name.contains("northing") => (&mut projection.northings, length, 0.0),
                _ if name.contains("scale") => (&mut projection.scales, 1.0, 1.0),
                _ if name.contains("longitude") || name.contains("meridian") => {
                    (&mut projection.longitudes, angle, 0.0)
                }
                _ => (&mut projection.other_angles, angle, 0.0),
            };
            let value = parameter.number(0).filter(|&value| value != default);
            kind.extend(value.map(|value| value * size(parameter).unwrap_or(unit)));
        }
        projection
    }

    /// Esri repeats some values under a second name, so each kind is compared as a set.
    fn agrees(&self, other: &Self) -> bool {
        let within = |some: &[f64], all: &[f64], rounding: f64| {
            some.iter().all(|value| all.iter().any(|other| (value - other).abs() < rounding))
        };
        [
            (&self.eastings, &other.eastings, LENGTH_ROUNDING),
            (&self.northings, &other.northings, LENGTH_ROUNDING),
            (&self.scales, &other.scales, ANGLE_ROUNDING),
            (&self.longitudes, &other.longitudes, ANGLE_ROUNDING),
            (&self.other_angles, &other.other_angles, ANGLE_ROUNDING),
        ]
        .into_iter()
        .all(|(own, other, rounding)| within(own, other, rounding) && within(other, own, rounding))
    }
}
