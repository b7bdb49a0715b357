//! The parameters, declared once. The query string, the JSON part, the command line, the specification, the console's
//! form and `docs/parameters.md` all follow from this table.

use serde_json::Value;

use super::{Kind, Parameter};
use crate::cloud;
use crate::recon::{Algorithm, Distance, EXPONENTS, Init, MAX_TAUS, Outliers, Surface};

/// Characters; enough for a file's path or a sentence.
pub(crate) const MAX_LABEL: usize = 256;
/// Characters; the longest URL that servers reliably accept.
const MAX_URL: usize = 2048;
/// Characters; far more than six column names or three lengths need.
const MAX_LIST: usize = 512;

const NORMALS: &[(&str, bool)] = &[("auto", false), ("ignore", true)];
const SURFACES: &[(&str, Surface)] = &[("auto", Surface::Auto), ("closed", Surface::Closed), ("open", Surface::Open)];
const OUTLIERS: &[(&str, Outliers)] = &[("auto", Outliers::Auto), ("keep", Outliers::Keep)];
const ALGORITHMS: &[(&str, Algorithm)] = &[("split", Algorithm::Split), ("averaged", Algorithm::Averaged)];
const DISTANCES: &[(&str, Distance)] = &[("exact", Distance::Exact), ("sweep", Distance::Sweep)];

/// What a parameter is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Group {
    Job,
    Input,
    Mesh,
    Method,
}

impl Group {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Job => "Job",
            Self::Input => "Input",
            Self::Mesh => "Mesh",
            Self::Method => "Method",
        }
    }
}

/// Declares a parameter. `$apply` sees only a value of the declared kind.
macro_rules! parameter {
    (
        $group:ident $name:literal: $kind:expr, default $default:expr,
        $help:literal,
        |$to:ident, $value:ident| $apply:expr
    ) => {
        Parameter {
            name: $name,
            group: Group::$group,
            kind: $kind,
            default: $default,
            help: $help,
            apply: |$to, $value| {
                $apply;
                Ok(())
            },
        }
    };
}

pub(crate) static PARAMETERS: &[Parameter] = &[
    parameter! {
        Job "label": Kind::Text(MAX_LABEL), default None,
        "Free text, by which jobs can be listed",
        |to, value| to.label = Some(text(value).to_owned())
    },
    parameter! {
        Job "webhook": Kind::Text(MAX_URL), default None,
        "An http or https URL that is told when the job ends",
        |to, value| to.webhook = Some(webhook(text(value))?)
    },
    parameter! {
        Input "format": Kind::Choice(|| cloud::Format::ALL.iter().map(|format| format.name()).collect()), default None,
        "The cloud's file format; found from the content if not given",
        |to, value| to.format = Some(text(value).parse::<cloud::Format>().map_err(|error| error.to_string())?)
    },
    parameter! {
        Input "columns": Kind::Text(MAX_LIST), default None,
        "Which columns of a text file hold x, y[, z[, red, green, blue]]: numbers from 1 or header names, such as \
         2,3,4",
        |to, value| to.columns = Some(text(value).parse()?)
    },
    parameter! {
        Input "viewpoint": Kind::Numbers(2, 3), default None,
        "Where the sensor stood, as x,y,z, in place of what the file says; an open surface faces it",
        |to, value| to.viewpoint = Some(position(&numbers(value)))
    },
    parameter! {
        Input "normals": Kind::Choice(|| names(NORMALS)), default Some("auto"),
        "auto takes the file's normals as evidence that the points can overrule; ignore leaves them out",
        |to, value| to.ignore_normals = choose(NORMALS, value)?
    },
    parameter! {
        Mesh "resolution": Kind::Integer(8, 65536), default None,
        "Cells along the longest side of the cloud, or of domain when that is given; follows the sampling if not given",
        |to, value| to.settings.resolution = Some(number(value) as u32)
    },
    parameter! {
        Mesh "cell_size": Kind::Positive, default None,
        "The same choice as resolution, as a length in the cloud's units",
        |to, value| to.settings.cell_size = Some(number(value))
    },
    parameter! {
        Mesh "surface": Kind::Choice(|| names(SURFACES)), default Some("auto"),
        "closed is watertight, with gaps filled; open ends where the data ends; auto chooses from the cloud",
        |to, value| to.settings.surface = choose(SURFACES, value)?
    },
    parameter! {
        Mesh "outliers": Kind::Choice(|| names(OUTLIERS)), default Some("auto"),
        "auto drops and counts stray points; keep uses every point",
        |to, value| to.settings.outliers = choose(OUTLIERS, value)?
    },
    parameter! {
        Mesh "max_faces": Kind::Integer(3, u32::MAX as u64), default None,
        "Simplify the mesh to at most this many faces",
        |to, value| to.settings.max_faces = Some(number(value) as usize)
    },
    parameter! {
        Method "refine": Kind::Boolean, default Some("true"),
        "false is the paper's bare method: every point kept, one grid, no pinning and no fit",
        |to, value| to.settings.refine = *value == Value::Bool(true)
    },
    parameter! {
        Method "algorithm": Kind::Choice(|| names(ALGORITHMS)), default Some("split"),
        "split is the paper's Algorithm 2, whose energy never rises; averaged is its Algorithm 1",
        |to, value| to.settings.algorithm = choose(ALGORITHMS, value)?
    },
    parameter! {
        Method "p": Kind::Number(EXPONENTS.0, EXPONENTS.1), default Some("2"),
        "The exponent of the distance in the energy",
        |to, value| to.settings.p = number(value)
    },
    parameter! {
        Method "tau": Kind::Numbers(1, MAX_TAUS), default None,
        "The heat kernel's time in squared units; several, in falling order, make the paper's Algorithm 3; follows \
         the cell size if not given",
        |to, value| to.settings.tau = numbers(value)
    },
    parameter! {
        Method "init": Kind::Text(MAX_LIST), default Some("auto"),
        "The first guess: auto, offset:DISTANCE from the points, or ball:RADIUS or box:A,B[,C] (half-sides) about the \
         domain's centre",
        |to, value| to.settings.init = init(text(value))?
    },
    parameter! {
        Method "distance": Kind::Choice(|| names(DISTANCES)), default Some("exact"),
        "How the distance to the cloud is found: exactly, or by the paper's Lax-Friedrichs fast sweeping",
        |to, value| to.settings.distance = choose(DISTANCES, value)?
    },
    parameter! {
        Method "domain": Kind::Numbers(2, 2), default None,
        "The low and high end of a periodic cube to work in; the cloud plus a margin if not given",
        |to, value| to.settings.domain = numbers(value).try_into().ok()
    },
    parameter! {
        Method "max_iterations": Kind::Integer(1, 1_000_000), default Some("1000"),
        "The most thresholding steps at one tau; reaching it gives a warning",
        |to, value| to.settings.max_iterations = number(value) as u32
    },
];

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_default()
}

fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().into_iter().flatten().map(number).collect()
}

/// Two coordinates or three.
fn position(numbers: &[f64]) -> [f64; 3] {
    std::array::from_fn(|axis| numbers.get(axis).copied().unwrap_or_default())
}

fn names<T>(choices: &[(&'static str, T)]) -> Vec<&'static str> {
    choices.iter().map(|&(name, _)| name).collect()
}

fn choose<T: Copy>(choices: &[(&'static str, T)], value: &Value) -> Result<T, String> {
    let choice = choices.iter().find(|(name, _)| *name == text(value));
    choice.map(|&(_, choice)| choice).ok_or_else(|| format!("it must be one of {}", names(choices).join(", ")))
}

fn webhook(text: &str) -> Result<url::Url, String> {
    let url = url::Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| "it must be a whole http or https URL".to_owned())
}

fn init(text: &str) -> Result<Init, String> {
    let (shape, lengths) = text.split_once(':').unwrap_or((text, ""));
    let length = |word: &str| word.trim().parse().ok().filter(|length: &f64| length.is_finite() && *length > 0.0);
    match (shape, lengths.split(',').map(length).collect::<Option<Vec<_>>>().as_deref()) {
        _ if text == "auto" => Ok(Init::Auto),
        ("offset", Some(&[distance])) => Ok(Init::Offset(distance)),
        ("ball", Some(&[radius])) => Ok(Init::Ball(radius)),
        ("box", Some(sides @ ([_, _] | [_, _, _]))) => Ok(Init::Box(sides.to_vec())),
        _ => Err("it must be auto, offset:DISTANCE, ball:RADIUS or box:A,B[,C], with lengths above zero".to_owned()),
    }
}
