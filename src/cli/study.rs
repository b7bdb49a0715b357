//! The flags of `reconstruct` for those who work on the method.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::recon::{Part, Study};

#[derive(clap::Args)]
#[command(next_help_heading = "Studying the method")]
pub(super) struct StudyFlags {
    /// Leave these parts of the method out
    #[arg(long, value_name = "PART,...", value_delimiter = ',', value_parser = part())]
    skip: Vec<Part>,
    /// Save each stage's result in this folder
    #[arg(long, value_name = "FOLDER")]
    dump: Option<PathBuf>,
}

impl StudyFlags {
    pub(super) fn study(&self) -> Study {
        Study { skipped: self.skip.clone(), folder: self.dump.clone() }
    }
}

fn part() -> impl TypedValueParser<Value = Part> {
    let named = |name: String| Part::NAMES.into_iter().find(|part| part.0 == name).ok_or("no such part");
    PossibleValuesParser::new(Part::NAMES.map(|part| part.0)).try_map(named).map(|part| part.1)
}
