//! Units of length.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A unit of length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub enum Unit {
    /// 0.001 m.
    #[serde(rename = "mm")]
    Millimetre,
    /// 0.01 m.
    #[serde(rename = "cm")]
    Centimetre,
    /// 1 m.
    #[serde(rename = "m")]
    Metre,
    /// 0.0254 m.
    #[serde(rename = "in")]
    Inch,
    /// 0.3048 m.
    #[serde(rename = "ft")]
    Foot,
    /// 1200/3937 m.
    #[serde(rename = "us-ft")]
    SurveyFoot,
}

impl Unit {
    /// Every unit.
    pub const ALL: &[Self] =
        &[Self::Millimetre, Self::Centimetre, Self::Metre, Self::Inch, Self::Foot, Self::SurveyFoot];

    /// The name by which the `unit` parameter knows it.
    pub fn name(self) -> &'static str {
        self.facts().0
    }

    /// Its length in metres.
    pub fn metres(self) -> f64 {
        self.facts().2
    }

    /// Its name in a sentence.
    pub(crate) fn plural(self) -> &'static str {
        self.facts().1
    }

    pub(crate) fn names() -> Vec<&'static str> {
        Self::ALL.iter().map(|unit| unit.name()).collect()
    }

    fn facts(self) -> (&'static str, &'static str, f64) {
        match self {
            Self::Millimetre => ("mm", "millimetres", 0.001),
            Self::Centimetre => ("cm", "centimetres", 0.01),
            Self::Metre => ("m", "metres", 1.0),
            Self::Inch => ("in", "inches", 0.0254),
            Self::Foot => ("ft", "feet", 0.3048),
            Self::SurveyFoot => ("us-ft", "US survey feet", 1200.0 / 3937.0),
        }
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Unit {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        (Self::ALL.iter().copied().find(|unit| name.eq_ignore_ascii_case(unit.name())))
            .ok_or_else(|| format!("expected one of {}", Self::names().join(", ")))
    }
}
