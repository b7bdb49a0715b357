//! `heatwrap example`: a generated cloud.

use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use super::exit::{Exit, Fault};
use super::output::{self, Output};
use super::terminal;
use crate::example::{EXAMPLES, Example};

/// Write a generated cloud
#[derive(clap::Args)]
#[command(after_help = "Examples:
  heatwrap example scan -o scan.ply
  heatwrap example torus --points 5000 | curl --data-binary @- http://127.0.0.1:8080/v1/jobs")]
pub(super) struct Generate {
    /// Which cloud
    #[arg(value_parser = examples())]
    name: Example,
    /// Where to write it: .ply, or .txt or .xyz for text [default: into a pipe, or else a file of the example's name]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How many points, in place of the example's own number
    #[arg(long, value_name = "N")]
    points: Option<NonZeroUsize>,
    /// The standard deviation of each coordinate's error, in place of the example's own
    #[arg(long, value_name = "LENGTH")]
    noise: Option<f64>,
}

fn examples() -> impl TypedValueParser<Value = Example> {
    let names = PossibleValuesParser::new(EXAMPLES.iter().map(|e| PossibleValue::new(e.name).help(e.about)));
    names.try_map(|name| Example::named(&name).ok_or("there is no such example"))
}

impl Generate {
    pub(super) async fn run(self) -> Result<(), Exit> {
        let mut example = self.name;
        example.points = self.points.map_or(example.points, NonZeroUsize::get);
        example.noise = self.noise.unwrap_or(example.noise);
        if !(0.0..f64::INFINITY).contains(&example.noise) {
            return Err(Fault::Usage.because("--noise must be zero or more"));
        }
        if self.output.is_none() && !io::stdout().is_terminal() {
            return match crate::jobs::blocking(move || example.write(io::stdout().lock())).await {
                Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Fault::System.because(error)),
                _ => Ok(()),
            };
        }
        let path = self.output.unwrap_or_else(|| example.file_name().into());
        let as_text = match (output::extension(&path).as_str(), example.dimension()) {
            ("ply", 3) | ("", _) => false,
            ("txt" | "xyz" | "xy" | "asc", _) => true,
            _ => return Err(Fault::Usage.because("write an example as .txt or .xyz, or in 3-D also as .ply")),
        };
        let file = Output::create(&path)?;
        file.write(move |to| if as_text { example.write_text(to) } else { example.write(to) }).await?;
        file.commit()?;
        terminal::complain(format_args!("{}: {} points", path.display(), indicatif::HumanCount(example.points as u64)));
        Ok(())
    }
}
