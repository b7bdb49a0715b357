//! What a file says of its coordinates: their reference system, and the units of their axes.

mod compare;
mod geotiff;
mod wkt;

pub(crate) use compare::same_system;
pub(crate) use wkt::{Horizontal, horizontal_system};

use crate::{Unit, Warning};

/// What an axis is measured in.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Measure {
    Length(Unit),
    Degrees,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Frame {
    /// `EPSG:` and a code, or else the file's WKT.
    pub crs: Option<String>,
    /// Of x, y and z, where it is stated.
    stated: [Option<Measure>; 3],
    /// Where it is not, what the code of their system or the format implies.
    implied: [Option<Measure>; 3],
}

impl Frame {
    fn new(crs: Option<String>, horizontal: Option<Measure>, vertical: Option<Measure>) -> Self {
        Self { crs, stated: [horizontal, horizontal, vertical], implied: [None; 3] }
    }

    /// From the names of the x, y and z columns, such as `X [mm]` or `longitude`.
    pub fn named<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        let mut names = names.into_iter();
        Self { stated: std::array::from_fn(|_| names.next().and_then(Measure::in_name)), ..Self::default() }
    }

    /// For a format whose standard prescribes metres.
    pub fn or_metres(self) -> Self {
        let metres = Some(Measure::Length(Unit::Metre));
        self.or(Self { implied: [metres, metres, None], ..Self::default() })
    }

    /// With what it does not say taken from `other`.
    pub fn or(self, other: Self) -> Self {
        Self {
            crs: self.crs.or(other.crs),
            stated: [0, 1, 2].map(|axis| self.stated[axis].or(other.stated[axis])),
            implied: [0, 1, 2].map(|axis| self.implied[axis].or(other.implied[axis])),
        }
    }

    fn measure(&self, axis: usize) -> Option<Measure> {
        self.stated[axis].or(self.implied[axis])
    }

    /// The unit of all axes. A height with none is taken to have that of x and y.
    pub fn unit(&self) -> Option<Unit> {
        match self.measure(0) {
            Some(Measure::Length(unit)) if self.differing().is_none() => Some(unit),
            _ => None,
        }
    }

    /// A warning if the axes are not all in one unit of length. Where nothing is stated, the `bounds` may tell.
    pub fn warning(&self, bounds: [[f64; 3]; 2], dimension: usize) -> Option<Warning> {
        const DISTORTED: &str = "the coordinates were left as they are, so shapes, areas and volumes are distorted";
        let degrees = |what: &str| {
            Warning::new(
                "geographic_coordinates",
                format!("{what}; {DISTORTED}; project the cloud first, to UTM for example"),
            )
        };
        match (self.measure(0), self.differing().filter(|&(axis, _)| axis < dimension)) {
            (Some(Measure::Degrees), _) => Some(degrees("x and y are in degrees")),
            (None, _) if looks_geographic(bounds) => Some(degrees("x and y look like degrees and z like a length")),
            (Some(first), Some((axis, other))) => {
                let what = format!("x is in {} and {} in {}", first.plural(), ["x", "y", "z"][axis], other.plural());
                Some(Warning::new("mixed_units", format!("{what}; {DISTORTED}; export them in one unit")))
            }
            _ => None,
        }
    }

    /// The first axis whose measure is not that of x. The two kinds of feet differ by too little to distort anything.
    fn differing(&self) -> Option<(usize, Measure)> {
        let plain =
            |measure| if measure == Measure::Length(Unit::SurveyFoot) { Measure::Length(Unit::Foot) } else { measure };
        let first = plain(self.measure(0)?);
        (1..3).filter_map(|axis| Some((axis, self.measure(axis)?))).find(|&(_, other)| plain(other) != first)
    }
}

impl Measure {
    fn plural(self) -> &'static str {
        match self {
            Self::Length(unit) => unit.plural(),
            Self::Degrees => "degrees",
        }
    }

    fn in_name(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        let words: Vec<_> = name
            .split(|letter: char| !letter.is_alphanumeric() && letter != '°')
            .filter(|word| !word.is_empty())
            .collect();
        let unit = match words[..] {
            [_, .., "mm"] => Unit::Millimetre,
            [_, .., "cm"] => Unit::Centimetre,
            [_, .., "m" | "meter" | "meters" | "metre" | "metres"] => Unit::Metre,
            [_, .., "in" | "inch" | "inches"] => Unit::Inch,
            [_, .., "ftus" | "usft"] | [_, .., "us", "ft" | "feet"] => Unit::SurveyFoot,
            [_, .., "ft" | "feet"] => Unit::Foot,
            [_, .., "deg" | "degrees" | "°"] | ["lon" | "long" | "lng" | "longitude" | "lat" | "latitude", ..] => {
                return Some(Self::Degrees);
            }
            _ => return None,
        };
        Some(Self::Length(unit))
    }
}

/// Whether the cloud is a needle that stands far from the origin, within the range of longitude and latitude.
fn looks_geographic([min, max]: [[f64; 3]; 2]) -> bool {
    /// Metres of height per degree of width: a plain that falls 20 cm in a kilometre has about this much.
    const SLENDERNESS: f64 = 20.0;
    /// The widest site, in degrees.
    const WIDEST: f64 = 2.0;
    let across = (max[0] - min[0]).max(max[1] - min[1]);
    let reach = min[0].abs().max(min[1].abs());
    across > 0.0
        && across < WIDEST
        && (across.max(1.0)..=180.0).contains(&reach)
        && max[2] - min[2] > SLENDERNESS * across
}
