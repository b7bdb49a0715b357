//! What a station may fetch beside the mesh.

use std::io::Write;
use std::path::{Path, PathBuf};

use indicatif::ProgressBar;

use super::miss::Miss;
use super::remote::Remote;
use crate::cli::exit::{Exit, Fault};
use crate::cli::gis::Gis;
use crate::cli::output::{self, Output};
use crate::cli::placement::{Cut, Cutting, Placement};
use crate::jobs::Job;

#[derive(Clone, clap::Args)]
pub(super) struct Extras {
    /// Also write the job, with its measures, as JSON: a file, or a directory in which scan.laz gives scan.laz.job.json
    #[arg(long, value_name = "PATH")]
    report: Option<PathBuf>,
    /// Also write a picture of the mesh, or of its deviation, as PNG: a file, or a directory
    #[arg(long, value_name = "PATH")]
    preview: Option<PathBuf>,
    #[command(flatten)]
    cutting: Cutting,
    #[command(flatten)]
    gis: Gis,
}

impl Extras {
    /// Refuses a file that several jobs would write, or that is among those `sent`.
    pub(super) fn check(&self, one_job: bool, sent: &[&PathBuf]) -> Result<(), Exit> {
        let section = self.cutting.wanted()?.map(|cut| cut.path);
        if section.is_some() && !one_job {
            return Err(Fault::Usage.because("--section is for one job at a time"));
        }
        let gis: Vec<_> = self.gis.wanted()?.into_iter().map(|(path, _)| path).collect();
        if !gis.is_empty() && !one_job {
            return Err(Fault::Usage.because("rasters and contours are for one job at a time"));
        }
        for file in
            [&self.report, &self.preview, &section].into_iter().flatten().chain(&gis).filter(|path| !path.is_dir())
        {
            if !one_job {
                return Err(Fault::Usage.because(format!("with several jobs, {} must be a directory", file.display())));
            }
            sent.iter().try_for_each(|input| output::spare_input(input, file))?;
        }
        Ok(())
    }

    pub(super) async fn fetch(
        &self,
        remote: &Remote,
        input: &Path,
        job: &Job,
        placement: Placement,
        bar: &ProgressBar,
    ) -> Result<(), Miss> {
        let place = |path: &PathBuf, ending| match path.is_dir() {
            true => path.join(input.file_name().unwrap_or_default()).with_added_extension(ending),
            false => path.clone(),
        };
        if let Some(path) = &self.report {
            let (file, text) = (Output::create(&place(path, "job.json"))?, format!("{:#}\n", serde_json::json!(job)));
            file.write(move |mut file| file.write_all(text.as_bytes())).await?;
            file.commit()?;
        }
        if let Some(path) = &self.preview {
            let compared = job.result.as_ref().is_some_and(|result| result.comparison.is_some());
            let route = format!("jobs/{}/preview.png{}", job.id, if compared { "?deviation=true" } else { "" });
            remote.download(&route, "image/png", &place(path, "png"), bar).await?;
        }
        for (path, export) in self.gis.wanted()? {
            remote.download(&format!("jobs/{}/{}", job.id, export.route()), export.media_type(), &path, bar).await?;
        }
        if let Some(Cut { path, format, plane }) = self.cutting.wanted()? {
            let plane = serde_json::json!(plane).to_string().replace(['[', ']', '+'], "");
            // An older service cuts sections, but refuses to place them.
            let placement = if placement.is_plain() { String::new() } else { placement.query() };
            let route = format!("jobs/{}/section?plane={plane}&format={format}{placement}", job.id);
            remote.download(&route, format.media_type(), &path, bar).await?;
        }
        Ok(())
    }
}
