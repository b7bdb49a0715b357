//! A job's energy trace, and the forms in which it is written.

use std::str::FromStr;

use serde::Serialize;
use utoipa::ToSchema;

use crate::mesh::{EnergySample, energy_svg};
use crate::recon::Step;

/// The thresholding steps of a job, in order.
#[derive(Serialize, ToSchema)]
pub(crate) struct Trace {
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Format {
    Json,
    Csv,
    Svg,
}

impl Trace {
    pub(crate) fn text(&self, format: Format) -> String {
        match format {
            Format::Json => super::database::json(self),
            Format::Csv => {
                let row = |&Step { iteration, level, tau, energy, changed }: &Step| {
                    format!("{iteration},{level},{tau:e},{energy:e},{changed}\n")
                };
                "iteration,level,tau,energy,changed\n".to_owned() + &self.steps.iter().map(row).collect::<String>()
            }
            Format::Svg => {
                let sample = |&Step { level, tau, energy, .. }: &Step| EnergySample { level, tau, energy };
                energy_svg(&self.steps.iter().map(sample).collect::<Vec<_>>())
            }
        }
    }
}

impl Format {
    pub(crate) const ALL: [Self; 3] = [Self::Json, Self::Csv, Self::Svg];

    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Json => "json",
            Self::Csv => "csv",
            Self::Svg => "svg",
        }
    }

    pub(crate) fn media_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Csv => "text/csv; charset=utf-8",
            Self::Svg => "image/svg+xml",
        }
    }
}

impl FromStr for Format {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|format| name.eq_ignore_ascii_case(format.extension()));
        found.ok_or_else(|| format!("an energy trace is written as {}", Self::ALL.map(Self::extension).join(", ")))
    }
}
