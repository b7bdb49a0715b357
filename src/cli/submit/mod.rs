//! `heatwrap submit`: the client for a scanning station.

mod download;
mod extras;
mod ledger;
mod miss;
mod remote;
mod scan;
mod upload;
mod watch;

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use futures_util::StreamExt;
use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressFinish};
use uuid::Uuid;

use super::exit::{Exit, Fault};
use super::flags::{Flags, REMOTE};
use super::placement::Placement;
use super::{output, terminal};
use crate::jobs::{self, Holds};
use crate::params::{self, Given, Params};
use crate::{Warning, mesh};
use extras::Extras;
use miss::{Miss, WRONG_DIMENSION};
use remote::Remote;
use scan::{Scan, Stamp};
use upload::{Accepted, Sending};

/// Send clouds to a service, and fetch their meshes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  heatwrap submit scan.laz -o mesh.stl
  heatwrap submit site/*.e57 -o meshes/ --mesh-format glb --server https://mesh.example.org
  heatwrap submit front.e57 back.e57 --together --base auto --reference part.stl -o part.ply
  heatwrap submit --watch scans/ -o meshes/ --label station-4")]
pub(super) struct Submit {
    /// The clouds; each is a job, unless --together
    #[arg(required_unless_present = "watch", conflicts_with = "watch")]
    inputs: Vec<PathBuf>,
    /// Make one job of the clouds, as the views of one scene
    #[arg(long, conflicts_with = "watch")]
    together: bool,
    /// The service
    #[arg(long, env = "HEATWRAP_SERVER", default_value = "http://127.0.0.1:8080", value_name = "URL")]
    server: url::Url,
    /// The key, if the service needs one
    #[arg(long, env = "HEATWRAP_API_KEY", hide_env_values = true, value_name = "KEY")]
    api_key: Option<String>,
    /// The mesh's file, or a directory in which scan.laz gives scan.laz.ply [default: here; with --watch, DIR/meshes]
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// The format of meshes written to a directory [default: ply; in 2-D, svg]
    #[arg(long, value_name = "FORMAT")]
    mesh_format: Option<mesh::Format>,
    #[command(flatten)]
    placement: Placement,
    #[command(flatten)]
    extras: Extras,
    /// What to compare each mesh with: a file in STL, PLY, OBJ or OFF, or the id of an earlier job
    #[arg(long = "reference", value_name = "FILE|ID", help_heading = "Comparison parameters")]
    reference_source: Option<PathBuf>,
    /// Send each scan in this directory once, as it appears, until stopped
    #[arg(long, value_name = "DIR")]
    watch: Option<PathBuf>,
    /// With --watch, a file counts as completely written once it has not changed for this long
    #[arg(long, default_value = "5s", value_name = "TIME", value_parser = jobs::duration)]
    settle: Duration,
    /// Give up on a service that has been away for this long; --watch never does
    #[arg(long, default_value = "2m", value_name = "TIME", value_parser = jobs::duration)]
    retry_for: Duration,
    /// Clouds under way at once
    #[arg(long, default_value = "4", value_name = "N")]
    parallel: NonZeroUsize,
    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    flags: Flags<REMOTE>,
}

/// What every cloud of one command shares.
struct Station {
    remote: Remote,
    params: Params,
    destination: Destination,
    /// The file that is sent with each cloud.
    reference: Option<PathBuf>,
    placement: Placement,
    extras: Extras,
    quiet: bool,
    bars: MultiProgress,
}

enum Destination {
    File(PathBuf, mesh::Format),
    Directory(PathBuf, Option<mesh::Format>),
}

impl Submit {
    pub(super) async fn run(self) -> Result<(), Exit> {
        let patience = self.watch.is_none().then_some(self.retry_for);
        let target = if self.quiet { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr() };
        let (params, reference) = self.params_and_reference()?;
        let sent: Vec<_> = self.inputs.iter().chain(&reference).collect();
        self.extras.check(self.watch.is_none() && self.jobs().len() == 1, &sent)?;
        let station = Station {
            remote: Remote::new(self.server.clone(), self.api_key.clone(), patience)?,
            params,
            reference,
            destination: self.destination()?,
            placement: self.placement,
            extras: self.extras.clone(),
            quiet: self.quiet,
            bars: MultiProgress::with_draw_target(target),
        };
        match (&self.watch, &station.destination) {
            (Some(scans), Destination::Directory(meshes, _)) => {
                watch::run(&station, scans, meshes, self.settle, self.parallel.get()).await
            }
            _ => self.send_all(&station).await,
        }
    }

    /// A reference that is no file is the id of a job, and so a parameter.
    fn params_and_reference(&self) -> Result<(Params, Option<PathBuf>), Exit> {
        let params = self.flags.params()?;
        let Some(source) = self.reference_source.as_ref().filter(|source| !source.is_file()) else {
            return Ok((params, self.reference_source.clone()));
        };
        let neither = |_| Fault::Usage.because(format!("--reference: {} is no file and no job's id", source.display()));
        let job: Uuid = source.to_string_lossy().parse().map_err(neither)?;
        let reference = Given::from_iter([("reference".to_owned(), job.to_string().into())]);
        Ok((Params::changed(params.given(), &reference)?, None))
    }

    /// The clouds of each job.
    fn jobs(&self) -> std::slice::Chunks<'_, PathBuf> {
        self.inputs.chunks(if self.together { self.inputs.len().max(1) } else { 1 })
    }

    fn destination(&self) -> Result<Destination, Exit> {
        if let Some(scans) = self.watch.as_ref().filter(|scans| !scans.is_dir()) {
            return Err(Fault::Usage.because(format!("--watch: {} is not a directory", scans.display())));
        }
        let default = || self.watch.as_ref().map_or_else(|| ".".into(), |scans| scans.join("meshes"));
        let path = self.output.clone().unwrap_or_else(default);
        if !path.is_dir() && path.extension().is_some() && !path.to_string_lossy().ends_with(std::path::is_separator) {
            let format = output::mesh_format(&path)?;
            if self.jobs().len() != 1 || self.mesh_format.is_some_and(|wanted| wanted != format) {
                return Err(Fault::Usage.because(
                    "with several clouds or --mesh-format, -o must be a directory; --together makes one job of them",
                ));
            }
            self.inputs.iter().chain(&self.reference_source).try_for_each(|input| output::spare_input(input, &path))?;
            return Ok(Destination::File(path, format));
        }
        let mut names = HashSet::new();
        if let Some(twin) = self.jobs().map(|clouds| &clouds[0]).find(|input| !names.insert(input.file_name())) {
            let advice = "so their meshes would collide; send them to different directories";
            return Err(Fault::Usage.because(format!("{} has the name of another input, {advice}", twin.display())));
        }
        for input in self.inputs.iter().filter(|input| output::mesh_format(input).is_ok()) {
            if names.contains(&input.file_stem()) {
                output::spare_input(input, &path.join(input.file_name().unwrap_or_default()))?;
            }
        }
        std::fs::create_dir_all(&path).map_err(|error| Exit::unwritable(&path, error))?;
        Ok(Destination::Directory(path, self.mesh_format))
    }

    /// Goes on past a cloud that fails, and exits with the highest of their codes.
    async fn send_all(&self, station: &Station) -> Result<(), Exit> {
        let send = async |clouds: &[PathBuf]| {
            let input = &clouds[0];
            let bar = station.bar(input);
            let sent = async {
                let missing = || Fault::Input.because("there is no such file; for a directory, use --watch");
                let scan = Scan::new(input, Stamp::of(input).ok_or_else(missing)?);
                let scan = scan.with(Holds::Cloud, &clouds[1..])?.with(Holds::Reference, &station.reference)?;
                let accepted = station.upload(&scan, &Uuid::new_v4().to_string(), &bar).await?;
                if let Some(upload) = accepted.upload {
                    station.remote.release(upload).await;
                }
                station.collect(input, accepted.job, &bar).await
            };
            sent.await.inspect_err(|miss| station.report(input, &miss.exit)).err().map(|miss| miss.exit.fault)
        };
        let outcomes = futures_util::stream::iter(self.jobs()).map(send);
        let faults: Vec<_> =
            outcomes.buffer_unordered(self.parallel.get()).filter_map(std::future::ready).collect().await;
        match faults.iter().max() {
            Some(fault) => Err(fault.because(format!("{} of {} gave no mesh", faults.len(), self.jobs().len()))),
            None => Ok(()),
        }
    }
}

impl Station {
    fn bar(&self, input: &Path) -> ProgressBar {
        let bar = self.bars.add(ProgressBar::no_length().with_finish(ProgressFinish::AndClear));
        terminal::dress(bar, &input.to_string_lossy())
    }

    /// Makes a job of the scan; the same `idempotency_key` gives the same job.
    async fn upload(&self, scan: &Scan<'_>, idempotency_key: &str, bar: &ProgressBar) -> Result<Accepted, Miss> {
        Sending { remote: &self.remote, scan, params: &self.params, idempotency_key, bar }.run().await
    }

    /// Waits for the job of `input`, and writes its mesh.
    async fn collect(&self, input: &Path, job: Uuid, bar: &ProgressBar) -> Result<(), Miss> {
        let mut job = self.remote.wait(job, bar).await?;
        job.set_stl_warnings_apart();
        let (Some(cloud), Some(result)) = (&job.cloud, &job.result) else {
            self.warn(input, job.warnings.iter());
            return Err(match job.error {
                Some(failure) if Fault::of_job(&failure.code) == Fault::Input => {
                    Miss::new(&failure.code, Fault::Input, failure.detail)
                }
                Some(failure) => Miss::new(&failure.code, Fault::Job, failure.detail),
                None => Miss::new("cancelled", Fault::Job, "its job was cancelled"),
            });
        };
        let (path, format) = match &self.destination {
            Destination::File(path, format) => (path.clone(), *format),
            Destination::Directory(directory, format) => {
                let format = format.unwrap_or(mesh::Format::default_for(cloud.dimension));
                (directory.join(input.file_name().unwrap_or_default()).with_added_extension(format.extension()), format)
            }
        };
        params::check_format(format, cloud.dimension)
            .map_err(|error| Miss::new(WRONG_DIMENSION, Fault::Input, error))?;
        let options = self.placement.options();
        options.scale(cloud.unit, cloud.dimension).map_err(|fault| Fault::Usage.because(fault))?;
        // The mesh comes last, so that whoever waits for it finds the rest.
        self.extras.fetch(&self.remote, input, &job, self.placement, bar).await?;
        let route = format!("jobs/{}/mesh?format={format}{}", job.id, self.placement.query());
        self.remote.download(&route, format.media_type(), &path, bar).await?;

        let rounded = format == mesh::Format::Stl && !options.recentre;
        self.warn(input, job.warnings.iter().chain(job.stl_warnings.iter().filter(|_| rounded)));
        if !self.quiet {
            self.bars.suspend(|| {
                terminal::say(format_args!("{}: {}", path.display(), terminal::summary(result, cloud.dimension)));
                terminal::findings(result, &self.params.options).iter().for_each(terminal::say);
            });
        }
        Ok(())
    }

    fn warn<'a>(&self, input: &Path, warnings: impl Iterator<Item = &'a Warning>) {
        for warning in warnings {
            self.bars.suspend(|| terminal::complain(format_args!("warning: {}: {}", input.display(), warning.detail)));
        }
    }

    fn report(&self, input: &Path, exit: &Exit) {
        self.bars.suspend(|| terminal::complain(format_args!("error: {}: {}", input.display(), exit.message)));
    }
}
