//! `heatwrap inspect`: what a file holds.

use std::path::PathBuf;

use indicatif::HumanCount;

use super::exit::Exit;
use super::flags::{Flags, READING};
use super::terminal;
use crate::jobs::{Limits, pipeline};
use crate::station::Input;

/// Read a cloud and describe it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  heatwrap inspect scan.e57
  heatwrap inspect survey.csv --columns Easting,Northing,Elevation --json")]
pub(super) struct Inspect {
    /// The cloud; several are described together
    #[arg(required = true)]
    input: Vec<PathBuf>,
    /// Print the `cloud` object of a job
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: Flags<READING>,
    #[command(flatten)]
    limits: Limits,
}

impl Inspect {
    pub(super) async fn run(self) -> Result<(), Exit> {
        let (options, paths) = (pipeline::options(&self.flags.params()?, &self.limits), self.input);
        let read = move || Input::read(&paths, &options, &()).map_err(|error| Exit::failed(error, &paths));
        let Input { summary: cloud, warnings, .. } = super::compute(&self.limits, read).await?;
        terminal::warn(&warnings);
        if self.json {
            terminal::say(format_args!("{:#}", serde_json::json!(cloud)));
            return Ok(());
        }
        terminal::say(format_args!("format   {}, {}-D", cloud.format, cloud.dimension));
        terminal::say(format_args!("points   {}", HumanCount(cloud.points)));
        terminal::say(format_args!("skipped  {}", HumanCount(cloud.skipped)));
        if cloud.excluded > 0 {
            terminal::say(format_args!("excluded {}", HumanCount(cloud.excluded)));
        }
        terminal::say(format_args!("colour   {}", if cloud.colour { "yes" } else { "no" }));
        for count in &cloud.classes {
            terminal::say(format_args!("class {:<2} {}", count.class, HumanCount(count.points)));
        }
        terminal::say(format_args!("views    {}", cloud.views));
        cloud.crs.inspect(|crs| terminal::say(format_args!("crs      {crs}")));
        cloud.unit.inspect(|unit| terminal::say(format_args!("unit     {unit}")));
        for (axis, (min, max)) in "xyz".chars().zip(cloud.bounds.min.iter().zip(&cloud.bounds.max)) {
            terminal::say(format_args!("{axis}        {} to {}", coordinate(*min), coordinate(*max)));
        }
        Ok(())
    }
}

/// A coordinate without the digits that only scaling it, or widening it from single precision, has put there.
fn coordinate(value: f64) -> String {
    let (single, rounded) = (value as f32, format!("{value:.13e}").parse().unwrap_or(value));
    if f64::from(single) == value && rounded != value { single.to_string() } else { rounded.to_string() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_coordinate_is_printed_as_its_file_meant_it() {
        let values = [-2.903_762_999_999_999_6, f64::from(0.1_f32), 5_403_210.987_6, 512_345.656_25, 0.0];
        assert_eq!(values.map(coordinate), ["-2.903763", "0.1", "5403210.9876", "512345.65625", "0"]);
    }
}
