//! `heatwrap inspect`: what a file holds.

use std::path::PathBuf;

use indicatif::HumanCount;

use super::exit::Exit;
use super::flags::{Flags, READING};
use super::terminal;
use crate::cloud::Reading;
use crate::jobs::{Limits, pipeline};

/// Read a cloud and describe it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  heatwrap inspect scan.e57
  heatwrap inspect survey.csv --columns Easting,Northing,Elevation --json")]
pub(super) struct Inspect {
    /// The cloud
    input: PathBuf,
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
        let (params, limits, path) = (self.flags.params()?, self.limits, self.input);
        let read = move || pipeline::read(&path, &params, &limits, &()).map_err(|error| Exit::unreadable(&path, error));
        let Reading { summary: cloud, warnings, .. } = super::compute(&limits, read).await?.reading;
        terminal::warn(&warnings);
        if self.json {
            terminal::say(format_args!("{:#}", serde_json::json!(cloud)));
            return Ok(());
        }
        terminal::say(format_args!("format   {}, {}-D", cloud.format, cloud.dimension));
        terminal::say(format_args!("points   {}", HumanCount(cloud.points)));
        terminal::say(format_args!("skipped  {}", HumanCount(cloud.skipped)));
        terminal::say(format_args!("colour   {}", if cloud.colour { "yes" } else { "no" }));
        terminal::say(format_args!("views    {}", cloud.views));
        for (axis, (min, max)) in "xyz".chars().zip(cloud.bounds.min.iter().zip(&cloud.bounds.max)) {
            terminal::say(format_args!("{axis}        {min} to {max}"));
        }
        Ok(())
    }
}
