//! `heatwrap submit`: the client for a scanning station.

mod download;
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
use super::{output, terminal};
use crate::params::{self, Params};
use crate::{jobs, mesh};
use miss::{Miss, WRONG_DIMENSION};
use remote::Remote;
use scan::{Scan, Stamp};
use upload::{Accepted, Sending};

/// Send clouds to a service, and fetch their meshes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  heatwrap submit scan.laz -o mesh.stl
  heatwrap submit site/*.e57 -o meshes/ --mesh-format glb --server https://mesh.example.org
  heatwrap submit --watch scans/ -o meshes/ --label station-4")]
pub(super) struct Submit {
    /// The clouds
    #[arg(required_unless_present = "watch", conflicts_with = "watch")]
    inputs: Vec<PathBuf>,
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
    /// Move the centre of each mesh's bounds to the origin, so that STL can hold survey coordinates
    #[arg(long)]
    recentre: bool,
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
    recentre: bool,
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
        let station = Station {
            remote: Remote::new(self.server.clone(), self.api_key.clone(), patience)?,
            params: self.flags.params()?,
            destination: self.destination()?,
            recentre: self.recentre,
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

    fn destination(&self) -> Result<Destination, Exit> {
        if let Some(scans) = self.watch.as_ref().filter(|scans| !scans.is_dir()) {
            return Err(Fault::Usage.because(format!("--watch: {} is not a directory", scans.display())));
        }
        let default = || self.watch.as_ref().map_or_else(|| ".".into(), |scans| scans.join("meshes"));
        let path = self.output.clone().unwrap_or_else(default);
        if !path.is_dir() && path.extension().is_some() && !path.to_string_lossy().ends_with(std::path::is_separator) {
            let format = output::mesh_format(&path)?;
            let ([input], true) = (&self.inputs[..], self.mesh_format.is_none_or(|wanted| wanted == format)) else {
                return Err(Fault::Usage.because("with several clouds or --mesh-format, -o must be a directory"));
            };
            output::spare_input(input, &path)?;
            return Ok(Destination::File(path, format));
        }
        let mut names = HashSet::new();
        if let Some(twin) = self.inputs.iter().find(|input| !names.insert(input.file_name())) {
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
        let send = async |input: &PathBuf| {
            let bar = station.bar(input);
            let sent = async {
                let missing = || Fault::Input.because("there is no such file; for a directory, use --watch");
                let scan = Scan::new(input, Stamp::of(input).ok_or_else(missing)?);
                let accepted = station.upload(&scan, &Uuid::new_v4().to_string(), &bar).await?;
                if let Some(upload) = accepted.upload {
                    station.remote.release(upload).await;
                }
                station.collect(input, accepted.job, &bar).await
            };
            sent.await.inspect_err(|miss| station.report(input, &miss.exit)).err().map(|miss| miss.exit.fault)
        };
        let outcomes = futures_util::stream::iter(&self.inputs).map(send);
        let faults: Vec<_> =
            outcomes.buffer_unordered(self.parallel.get()).filter_map(std::future::ready).collect().await;
        match faults.iter().max() {
            Some(fault) => Err(fault.because(format!("{} of {} gave no mesh", faults.len(), self.inputs.len()))),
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
        let job = self.remote.wait(job, bar).await?;
        let (Some(cloud), Some(result)) = (&job.cloud, &job.result) else {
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
        self.remote.download(job.id, (format, self.recentre), &path, bar).await?;

        let rounded = format == mesh::Format::Stl && !self.recentre;
        self.bars.suspend(|| {
            for warning in job.warnings.iter().filter(|warning| rounded || warning.code != "stl_precision") {
                terminal::complain(format_args!("warning: {}: {}", input.display(), warning.detail));
            }
            if !self.quiet {
                terminal::say(format_args!("{}: {}", path.display(), terminal::summary(result, cloud.dimension)));
            }
        });
        Ok(())
    }

    fn report(&self, input: &Path, exit: &Exit) {
        self.bars.suspend(|| terminal::complain(format_args!("error: {}: {}", input.display(), exit.message)));
    }
}
