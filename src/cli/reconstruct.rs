//! `heatwrap reconstruct`: one job, without a server.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use indicatif::{ProgressBar, ProgressFinish};

use super::exit::{Exit, Fault};
use super::flags::{Flags, LOCAL};
use super::output::{self, Output};
use super::study::StudyFlags;
use super::terminal;
use crate::jobs::pipeline::{self, PREVIEW_WIDTH};
use crate::jobs::trace::{self, Trace};
use crate::jobs::{Limits, Progress, lock};
use crate::mesh::{self, WriteOptions};
use crate::recon::{Observer, Reconstruction, Stage, Step};

/// Make a mesh from a cloud, without a server
#[derive(clap::Args)]
#[command(after_help = "Examples:
  heatwrap reconstruct scan.laz -o mesh.ply --preview mesh.png
  heatwrap reconstruct part.e57 -o part.stl --surface closed --max-faces 200000 --report part.json
  heatwrap reconstruct flower.txt -o flower.svg --refine false --init ball:2 --tau 0.02,0.01 --energy energy.svg")]
pub(super) struct Reconstruct {
    /// The cloud
    input: PathBuf,
    /// The mesh: .ply, .obj, .stl, .glb or .json; in 2-D .svg, .geojson, .obj or .json
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Also write the cloud's and the mesh's measures, the parameters and the warnings as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Also write the energy trace: a plot as .svg, or the numbers as .csv or .json
    #[arg(long, value_name = "FILE")]
    energy: Option<PathBuf>,
    /// Also write a picture of the mesh, as PNG
    #[arg(long, value_name = "FILE")]
    preview: Option<PathBuf>,
    /// Move the centre of the mesh's bounds to the origin, so that STL can hold survey coordinates
    #[arg(long)]
    recentre: bool,
    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    flags: Flags<LOCAL>,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    study: StudyFlags,
}

impl Reconstruct {
    pub(super) async fn run(self) -> Result<(), Exit> {
        // Whatever is wrong with the flags or the destinations shows before the work, not after it.
        let mut params = self.flags.params()?;
        params.settings.study = self.study.study();
        let format = output::mesh_format(&self.output)?;
        let trace_format = self.energy.as_deref().map(|path| output::extension(path).parse::<trace::Format>());
        let trace_format =
            trace_format.transpose().map_err(|error| Fault::Usage.because(format!("--energy: {error}")))?;
        let create = |path: &Path| output::spare_input(&self.input, path).and_then(|()| Output::create(path));
        let mesh_file = create(&self.output)?;
        let report_file = self.report.as_deref().map(create).transpose()?;
        let preview_file = self.preview.as_deref().map(create).transpose()?;
        let trace_file = self.energy.as_deref().map(create).transpose()?;

        let bar = if self.quiet { ProgressBar::hidden() } else { ProgressBar::no_length() };
        let bar = terminal::dress(bar.with_finish(ProgressFinish::AndClear), &self.input.to_string_lossy());
        let watch = Arc::new(Watch { bar: bar.downgrade(), steps: Mutex::default() });
        let (path, given, limits, observer) = (self.input.clone(), params.clone(), self.limits, watch.clone());
        let (cloud, Reconstruction { mesh, measures, mut warnings }) = super::compute(&self.limits, move || {
            let input = pipeline::read(&path, &given, &limits, &*observer).map_err(|e| Exit::unreadable(&path, e))?;
            let cloud = input.reading.summary.clone();
            crate::params::check_format(format, cloud.dimension)?;
            Ok((cloud, pipeline::reconstruct(input, &given, &limits, &*observer)?))
        })
        .await?;
        if format == mesh::Format::Stl && !self.recentre {
            warnings.extend(mesh::stl_warning(&mesh));
        }

        terminal::show(&bar, "write", 1.0);
        let mesh = Arc::new(mesh);
        if let Some((preview_file, mesh)) = preview_file.as_ref().zip(Some(mesh.clone())) {
            preview_file.write(move |mut file| file.write_all(&pipeline::preview(&mesh, PREVIEW_WIDTH))).await?;
        }
        let options = WriteOptions { recentre: self.recentre };
        mesh_file.write(move |file| mesh::write(&mesh, format, &options, file)).await?;
        if let Some(report_file) = &report_file {
            let report =
                serde_json::json!({"cloud": cloud, "params": params.given(), "result": measures, "warnings": warnings});
            report_file.write(move |mut file| file.write_all(format!("{report:#}\n").as_bytes())).await?;
        }
        if let Some((trace_file, format)) = trace_file.as_ref().zip(trace_format) {
            let text = Trace { steps: lock(&watch.steps).clone() }.text(format);
            trace_file.write(move |mut file| file.write_all(text.as_bytes())).await?;
        }
        [Some(mesh_file), report_file, preview_file, trace_file].into_iter().flatten().try_for_each(Output::commit)?;

        drop(bar);
        terminal::warn(&warnings);
        if !self.quiet {
            terminal::say(format_args!("{}: {}", self.output.display(), terminal::summary(&measures, cloud.dimension)));
        }
        Ok(())
    }
}

struct Watch {
    /// Weak, so that the bar is cleared when the command ends, even if threads are still computing.
    bar: indicatif::WeakProgressBar,
    steps: Mutex<Vec<Step>>,
}

impl Observer for Watch {
    fn progress(&self, stage: Stage, fraction: f64) {
        if let Some(bar) = self.bar.upgrade() {
            terminal::show_progress(&bar, Progress { stage, fraction });
        }
    }

    fn step(&self, step: Step) {
        lock(&self.steps).push(step);
    }
}
