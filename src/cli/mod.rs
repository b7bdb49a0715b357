//! The command line, one file per command.

mod example;
mod exit;
mod flags;
mod gis;
mod health;
mod inspect;
mod output;
mod placement;
mod reconstruct;
mod serve;
mod signal;
mod study;
mod submit;
mod terminal;

use std::process::ExitCode;
use std::time::Duration;

use clap::{CommandFactory, FromArgMatches};

use crate::jobs::{Limits, pipeline};
use exit::{Exit, Fault};
use signal::interruptible;

/// How long tasks get to drop their partial files once the command has ended.
const WIND_DOWN: Duration = Duration::from_millis(200);

/// Turns point clouds into meshes, with no normals and no parameters
#[derive(clap::Parser)]
#[command(name = "heatwrap", version, max_term_width = 120, after_help = format!("Examples:
  heatwrap example scan -o scan.ply && heatwrap reconstruct scan.ply -o mesh.glb
  heatwrap serve
  heatwrap submit --watch scans/ -o meshes/

{}", exit::HELP))]
enum Command {
    Serve(Box<serve::Serve>),
    Reconstruct(reconstruct::Reconstruct),
    Inspect(inspect::Inspect),
    Submit(submit::Submit),
    Example(example::Generate),
    Health(health::Health),
    /// Print a script that completes these commands in a shell
    #[command(
        after_help = "Example:\n  heatwrap completions bash > ~/.local/share/bash-completion/completions/heatwrap"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let command = Command::from_arg_matches(&definition().get_matches()).unwrap_or_else(|error| error.exit());
    let done = tokio::runtime::Runtime::new().map_err(|error| Fault::System.because(error)).and_then(|runtime| {
        let done = runtime.block_on(command.run());
        runtime.shutdown_timeout(WIND_DOWN);
        done
    });
    match done {
        Ok(()) => ExitCode::SUCCESS,
        Err(Exit { fault, message }) => {
            terminal::complain(format_args!("error: {message}"));
            ExitCode::from(fault as u8)
        }
    }
}

fn definition() -> clap::Command {
    Command::command().mut_subcommands(|command| match command.get_name() {
        "serve" => serve::from_environment(command),
        _ => command,
    })
}

impl Command {
    async fn run(self) -> Result<(), Exit> {
        match self {
            Self::Serve(command) => command.run().await,
            Self::Reconstruct(command) => interruptible(command.run()).await,
            Self::Inspect(command) => command.run().await,
            Self::Submit(command) => interruptible(command.run()).await,
            Self::Example(command) => interruptible(command.run()).await,
            Self::Health(command) => command.run().await,
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut definition(), "heatwrap", &mut script);
                let _ = std::io::Write::write_all(&mut std::io::stdout(), &script);
                Ok(())
            }
        }
    }
}

/// Runs `work` on as many threads as `limits` allow.
async fn compute<T: Send + 'static>(
    limits: &Limits,
    work: impl FnOnce() -> Result<T, Exit> + Send + 'static,
) -> Result<T, Exit> {
    let pool = pipeline::thread_pool(limits).map_err(|error| Fault::System.because(error))?;
    pipeline::compute(&pool, work).await.map_err(|failure| Fault::Job.because(failure.detail))?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flags_are_consistent() {
        definition().debug_assert();
    }

    #[test]
    fn the_manual_names_every_flag_of_the_service() {
        let manual = [include_str!("../../docs/operations.md"), include_str!("../../docs/limits.md")].concat();
        for flag in definition().find_subcommand("serve").unwrap().get_arguments() {
            let name = format!("`--{}`", flag.get_long().unwrap());
            assert!(manual.contains(&name), "{name}");
        }
    }
}
