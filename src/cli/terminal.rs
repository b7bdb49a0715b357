//! What commands show to a person: progress, summaries and warnings.

use std::fmt::Display;
use std::io::Write;
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressStyle};

use crate::Warning;
use crate::jobs::Progress;
use crate::recon::Measures;
use crate::station::{Base, Measurements, Options};

/// Steps on a bar; finer than any terminal can show.
const BAR_STEPS: u64 = 1000;
const SPINNER_TICK: Duration = Duration::from_millis(120);

/// Dresses a bar. It is drawn only if standard error is a terminal.
pub(super) fn dress(bar: ProgressBar, name: &str) -> ProgressBar {
    let template = "{spinner} {prefix:.bold} {bar:28} {percent:>3}% {wide_msg}";
    let style = ProgressStyle::with_template(template).expect("a valid template").progress_chars("━╸ ");
    bar.set_style(style);
    bar.set_length(BAR_STEPS);
    bar.set_prefix(plain(name));
    if !bar.is_hidden() {
        bar.enable_steady_tick(SPINNER_TICK);
    }
    bar
}

pub(super) fn show(bar: &ProgressBar, doing: &str, fraction: f64) {
    bar.set_message(plain(doing));
    bar.set_position((fraction * BAR_STEPS as f64) as u64);
}

pub(super) fn show_progress(bar: &ProgressBar, progress: Progress) {
    show(bar, &format!("{:?}", progress.stage).to_lowercase(), progress.fraction);
}

/// A line on standard output. A reader that has gone away is no reason to fail.
pub(super) fn say(line: impl Display) {
    let _ = writeln!(std::io::stdout(), "{}", plain(&line.to_string()));
}

/// A line on standard error.
pub(super) fn complain(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{}", plain(&line.to_string()));
}

pub(super) fn warn(warnings: &[Warning]) {
    warnings.iter().for_each(|warning| complain(format_args!("warning: {}", warning.detail)));
}

/// A mesh in one line.
pub(super) fn summary(result: &Measures, dimension: usize) -> String {
    let (faces, closed) = if dimension == 2 { ("segments", "closed") } else { ("faces", "watertight") };
    format!(
        "{} {faces} in {} part{}, {}, mean deviation {:.2e}, {:.1}% of points covered, {:.2} s",
        HumanCount(result.faces),
        result.components,
        if result.components == 1 { "" } else { "s" },
        if result.watertight { closed } else { "open" },
        result.deviation.mean,
        100.0 * result.coverage,
        result.seconds.total,
    )
}

/// What a station asked for beside the mesh, a line each.
pub(super) fn findings(result: &Measurements, options: &Options) -> Vec<String> {
    let (mut lines, on_base) = (Vec::new(), result.base.is_some() || options.base == Base::Ground);
    for (number, part) in (1..).zip(result.parts.iter().filter(|_| on_base)) {
        let sides: Vec<_> = part.smallest_box.sides.iter().map(|&side| figure(side)).collect();
        let volume = part.volume.map_or("open".into(), |volume| format!("volume {}", figure(volume)));
        lines.push(format!("  part {number}: {}, {volume}", sides.join(" × ")));
    }
    if let Some(found) = &result.comparison {
        let within = found.within.map(|share| format!(", {:.2}% within tolerance", 100.0 * share)).unwrap_or_default();
        let [min, max, rms] = [found.min, found.max, found.rms].map(figure);
        lines.push(format!("  from the reference: {min} to {max}, rms {rms}{within}"));
        if let Some(((cut, fill), overlap)) = found.cut.zip(found.fill).zip(found.overlap) {
            lines.push(format!(
                "  cut {}, fill {}, over {:.0}% of the plan",
                figure(cut),
                figure(fill),
                100.0 * overlap
            ));
        }
    }
    lines
}

/// A number to four significant digits, or to a whole one if it is larger.
fn figure(value: f64) -> String {
    format!("{value:.*}", (3.0 - value.abs().log10().floor()).clamp(0.0, 9.0) as usize)
}

/// File names and files' contents can hold control characters, which a terminal would obey.
fn plain(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}
