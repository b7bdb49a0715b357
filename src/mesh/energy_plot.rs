//! The energy of each thresholding step as SVG, with the changes of τ and of grid marked.

const WIDTH: f64 = 720.0;
const HEIGHT: f64 = 360.0;
/// The edges of the plotting area.
const LEFT: f64 = 78.0;
const RIGHT: f64 = WIDTH - 20.0;
const TOP: f64 = 36.0;
const BOTTOM: f64 = HEIGHT - 46.0;
/// The width that a label of τ needs.
const LABEL_WIDTH: f64 = 76.0;
/// Up to this many steps, each has a dot.
const MOST_DOTS: usize = 120;
/// Energies that span more than this ratio get a logarithmic axis.
const LINEAR_RATIO: f64 = 100.0;
const INK: &str = "#d9480f";

/// One thresholding step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct EnergySample {
    pub level: u32,
    pub tau: f64,
    pub energy: f64,
}

/// A plot of `steps` in order. Energies compare only within one τ and grid, so the line breaks where either changes.
pub(crate) fn energy_svg(steps: &[EnergySample]) -> String {
    let axis = EnergyAxis::over(steps);
    let last = steps.len().saturating_sub(1).max(1) as f64;
    let across = |step: f64| LEFT + 8.0 + step / last * (RIGHT - LEFT - 16.0);
    let text = |x: f64, y: f64, anchor: &str, text: &str| {
        format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{text}</text>")
    };
    let mut parts = vec![
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {HEIGHT}\" width=\"{WIDTH}\" \
             height=\"{HEIGHT}\" font-family=\"sans-serif\" font-size=\"12\" fill=\"#495057\">"
        ),
        "<title>Energy by thresholding step</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>".into(),
        text((LEFT + RIGHT) / 2.0, HEIGHT - 8.0, "middle", "step"),
        text(LEFT - 8.0, TOP - 14.0, "end", "energy"),
    ];
    for (energy, label) in axis.ticks() {
        let y = axis.place(energy);
        parts.push(format!("<path d=\"M{LEFT} {y:.1}H{RIGHT}\" stroke=\"#e9ecef\"/>"));
        parts.push(text(LEFT - 8.0, y + 4.0, "end", &label));
    }
    parts.push(format!("<path d=\"M{LEFT} {TOP}V{BOTTOM}H{RIGHT}\" fill=\"none\" stroke=\"#adb5bd\"/>"));
    for step in multiples(round_step(last).max(1.0), 0.0, last) {
        parts.push(text(across(step), BOTTOM + 18.0, "middle", &step.to_string()));
    }

    let (mut first, mut labelled_to) = (0, f64::NEG_INFINITY);
    for run in steps.chunk_by(|a, b| (a.level, a.tau) == (b.level, b.tau)) {
        let x = if first == 0 { LEFT } else { across(first as f64 - 0.5) };
        if first > 0 {
            parts.push(format!("<path d=\"M{x:.1} {TOP}V{BOTTOM}\" stroke=\"#868e96\" stroke-dasharray=\"3 4\"/>"));
        }
        let (label, label_x) = (format!("τ = {}", digits(run[0].tau, 3)), x.min(WIDTH - LABEL_WIDTH));
        if label_x >= labelled_to {
            parts.push(text(label_x + 2.0, TOP - 6.0, "start", &label));
            labelled_to = label_x + LABEL_WIDTH;
        }
        let finite = run.iter().zip(first..).filter(|(step, _)| step.energy.is_finite());
        let points: Vec<_> =
            finite.map(|(step, i)| format!("{:.1} {:.1}", across(i as f64), axis.place(step.energy))).collect();
        parts.push(format!(
            "<polyline points=\"{}\" fill=\"none\" stroke=\"{INK}\" stroke-width=\"2\"><title>{label}, grid {}</title></polyline>",
            points.join(" "),
            run[0].level
        ));
        if steps.len() <= MOST_DOTS || run.len() == 1 {
            let dots: String = points.iter().map(|point| format!("M{point}h0")).collect();
            parts.push(format!("<path d=\"{dots}\" stroke=\"{INK}\" stroke-width=\"5\" stroke-linecap=\"round\"/>"));
        }
        first += run.len();
    }
    if steps.is_empty() {
        parts.push(text((LEFT + RIGHT) / 2.0, (TOP + BOTTOM) / 2.0, "middle", "No steps yet"));
    }
    parts.join("\n") + "\n</svg>\n"
}

/// The ends are energies, or their logarithms.
struct EnergyAxis {
    low: f64,
    high: f64,
    logarithmic: bool,
}

impl EnergyAxis {
    fn over(steps: &[EnergySample]) -> Self {
        let energies = || steps.iter().map(|step| step.energy).filter(|energy| energy.is_finite());
        let (low, high) = (energies().reduce(f64::min).unwrap_or(0.0), energies().reduce(f64::max).unwrap_or(1.0));
        let logarithmic = low > 0.0 && high / low > LINEAR_RATIO;
        let (low, high) = if logarithmic { (low.log10(), high.log10()) } else { (low, high) };
        let margin =
            [(high - low) / 20.0, high.abs() / 20.0, 1.0].into_iter().find(|margin| *margin > 1e-9 * high.abs());
        Self { low: low - margin.unwrap_or(1.0), high: high + margin.unwrap_or(1.0), logarithmic }
    }

    fn place(&self, energy: f64) -> f64 {
        let value = if self.logarithmic { energy.log10() } else { energy };
        BOTTOM - (value - self.low) / (self.high - self.low) * (BOTTOM - TOP)
    }

    fn ticks(&self) -> Vec<(f64, String)> {
        let step = round_step(self.high - self.low);
        if self.logarithmic {
            let powers = multiples(step.max(1.0), self.low, self.high).map(|exponent| 10f64.powf(exponent));
            return powers.map(|energy| (energy, digits(energy, 1))).collect();
        }
        let needed = (self.high.abs().max(self.low.abs()) / step).log10() as usize + 2;
        multiples(step, self.low, self.high).map(|energy| (energy, digits(energy, needed))).collect()
    }
}

/// 1, 2 or 5 times a power of ten that divides `span` into at most seven parts.
fn round_step(span: f64) -> f64 {
    let power = 10f64.powf((span / 7.0).log10().floor());
    [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power * 7.0 >= span).unwrap_or(10.0) * power
}

fn multiples(step: f64, low: f64, high: f64) -> impl Iterator<Item = f64> {
    ((low / step).ceil() as i64..=(high / step).floor() as i64).map(move |count| count as f64 * step)
}

/// `value` to at most `count` significant digits.
fn digits(value: f64, count: usize) -> String {
    let rounded = format!("{value:.0$e}", count - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(level: u32, tau: f64, energies: &[f64]) -> Vec<EnergySample> {
        energies.iter().map(|&energy| EnergySample { level, tau, energy }).collect()
    }

    #[test]
    fn each_change_of_tau_breaks_the_line_and_is_marked() {
        let svg = energy_svg(
            &[run(0, 0.02, &[3.0, 2.0, 1.5]), run(0, 0.01, &[1.8, 1.7]), run(1, 2.5e-5, &[1.0, 0.9])].concat(),
        );
        assert_eq!((svg.matches("<polyline").count(), svg.matches("stroke-dasharray").count()), (3, 2));
        assert!(["τ = 0.02</text>", "τ = 0.01</text>", "τ = 2.5e-5</text>"].iter().all(|label| svg.contains(label)));
    }

    #[test]
    fn any_trace_gives_finite_coordinates() {
        for energies in [&[][..], &[0.0], &[5.0, 5.0], &[1e-30, 1e12], &[1.0, f64::NAN, -1.0], &[1.0, 1.0 + 1e-15]] {
            let svg = energy_svg(&run(0, 1.0, energies));
            assert!(!svg.contains("NaN") && !svg.contains("inf") && svg.len() < 5000, "{svg}");
        }
    }
}
