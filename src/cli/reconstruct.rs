//! `heatwrap reconstruct`: one job, without a server.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use indicatif::{ProgressBar, ProgressFinish};

use super::exit::{Exit, Fault};
use super::flags::{Flags, LOCAL};
use super::gis::Gis;
use super::output::{self, Output};
use super::placement::{Cutting, Placement};
use super::study::StudyFlags;
use super::terminal;
use crate::jobs::pipeline::{self, PREVIEW_WIDTH};
use crate::jobs::remedies::Circumstances;
use crate::jobs::trace::{self, Trace};
use crate::jobs::{Limits, Progress, lock};
use crate::mesh;
use crate::recon::{Observer, Stage, Step};
use crate::station::{self, Input, Options, Outcome, Reference};

/// Make a mesh from a cloud, without a server
#[derive(clap::Args)]
#[command(after_help = "Examples:
  heatwrap reconstruct scan.laz -o mesh.ply --preview mesh.png
  heatwrap reconstruct part.e57 -o part.stl --surface closed --max-faces 200000 --report part.json
  heatwrap reconstruct front.e57 back.e57 -o part.ply --align refine --base auto
  heatwrap reconstruct front.e57 -o part.ply --base auto --reference part.stl --tolerance 0.2
  heatwrap example flower -o flower.txt && heatwrap reconstruct flower.txt -o flower.svg")]
pub(super) struct Reconstruct {
    /// The cloud; several are the views of one job
    #[arg(required = true)]
    input: Vec<PathBuf>,
    /// The mesh: .ply, .obj, .stl, .glb, .xml (LandXML) or .json; in 2-D .svg, .geojson, .dxf, .obj or .json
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
    #[command(flatten)]
    cutting: Cutting,
    #[command(flatten)]
    gis: Gis,
    /// A mesh to compare with, in STL, PLY, OBJ or OFF; --preview then shows the deviation
    #[arg(long = "reference", value_name = "FILE", help_heading = "Comparison parameters")]
    reference_file: Option<PathBuf>,
    #[command(flatten)]
    placement: Placement,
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
        params.options.settings.study = self.study.study();
        let format = output::mesh_format(&self.output)?;
        let trace_format = self.energy.as_deref().map(|path| output::extension(path).parse::<trace::Format>());
        let trace_format =
            trace_format.transpose().map_err(|error| Fault::Usage.because(format!("--energy: {error}")))?;
        let cut = self.cutting.wanted()?;
        let create = |path: &Path| {
            self.input.iter().chain(&self.reference_file).try_for_each(|input| output::spare_input(input, path))?;
            Output::create(path)
        };
        let section_file = cut.as_ref().map(|cut| create(&cut.path)).transpose()?;
        let (gis_paths, exports): (Vec<_>, Vec<_>) = self.gis.wanted()?.into_iter().unzip();
        let gis_files = gis_paths.iter().map(|path| create(path)).collect::<Result<Vec<_>, _>>()?;
        let mesh_file = create(&self.output)?;
        let report_file = self.report.as_deref().map(create).transpose()?;
        let preview_file = self.preview.as_deref().map(create).transpose()?;
        let trace_file = self.energy.as_deref().map(create).transpose()?;

        let bar = if self.quiet { ProgressBar::hidden() } else { ProgressBar::no_length() };
        let bar = terminal::dress(bar.with_finish(ProgressFinish::AndClear), &self.input[0].to_string_lossy());
        let watch = Arc::new(Watch { bar: bar.downgrade(), steps: Mutex::default() });
        let reference = self.reference_file.clone().map(Reference::File);
        let options = Options { reference, ..pipeline::options(&params, &self.limits) };
        let (paths, observer, writing, plane) =
            (self.input.clone(), watch.clone(), self.placement.options(), cut.as_ref().map(|cut| cut.plane));
        let checked = exports.clone();
        let Outcome { cloud, mesh, result, warnings, .. } = super::compute(&self.limits, move || {
            let input = Input::read(&paths, &options, &*observer).map_err(|error| Exit::failed(error, &paths))?;
            let (unit, dimension) = (input.summary.unit, input.summary.dimension);
            crate::params::check_format(format, dimension)?;
            writing.scale(unit, dimension).map_err(|fault| Fault::Usage.because(fault))?;
            let suited = checked.iter().try_for_each(|export| export.suits(dimension, input.reference.is_some()));
            suited.map_err(|fault| Fault::Usage.because(fault))?;
            if plane.is_some() && dimension == 2 {
                return Err(Fault::Usage.because("--section needs a 3-D cloud, and this one is 2-D"));
            }
            input.process(&options, &*observer).map_err(|error| Exit::failed(error, &paths))
        })
        .await?;
        let mut warnings = pipeline::warnings_in_flags(&warnings);
        Circumstances { params: &params, result: Some(&result), dimension: cloud.dimension }
            .complete_all(&mut warnings);
        if format == mesh::Format::Stl && !writing.recentre {
            warnings.extend(mesh::stl_warning(&mesh));
        }

        terminal::show(&bar, "write", 1.0);
        if let Some((preview_file, mut mesh)) = preview_file.as_ref().map(|file| (file, mesh.clone())) {
            mesh::colour_by_deviation(&mut mesh, params.options.tolerance);
            preview_file.write(move |mut file| file.write_all(&pipeline::preview(&mesh, PREVIEW_WIDTH))).await?;
        }
        let mesh = Arc::new(mesh);
        for ((file, path), export) in gis_files.iter().zip(&gis_paths).zip(exports) {
            let too_large = |fault| Fault::Usage.because(format!("{}: {fault}", path.display()));
            export.cost(&mesh, self.limits.memory()).map_err(too_large)?;
            let mesh = mesh.clone();
            file.write(move |mut file| file.write_all(&export.make(&mesh)?)).await?;
        }
        let section = plane.and_then(|plane| station::section(&mesh, plane));
        if let Some(((section_file, format), section)) =
            section_file.as_ref().zip(cut.map(|cut| cut.format)).zip(section)
        {
            let mesh = mesh.clone();
            section_file.write(move |file| section.write_like(&mesh, &writing, format, file)).await?;
        }
        mesh_file.write(move |file| mesh::write(&mesh, format, &writing, file)).await?;
        if let Some(report_file) = &report_file {
            let report =
                serde_json::json!({"cloud": cloud, "params": params.given(), "result": result, "warnings": warnings});
            report_file.write(move |mut file| file.write_all(format!("{report:#}\n").as_bytes())).await?;
        }
        if let Some((trace_file, format)) = trace_file.as_ref().zip(trace_format) {
            let text = Trace { steps: lock(&watch.steps).clone() }.text(format);
            trace_file.write(move |mut file| file.write_all(text.as_bytes())).await?;
        }
        [Some(mesh_file), report_file, preview_file, section_file, trace_file]
            .into_iter()
            .flatten()
            .chain(gis_files)
            .try_for_each(Output::commit)?;

        drop(bar);
        terminal::warn(&warnings);
        if !self.quiet {
            terminal::say(format_args!("{}: {}", self.output.display(), terminal::summary(&result, cloud.dimension)));
            terminal::findings(&result, &params.options).iter().for_each(terminal::say);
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
