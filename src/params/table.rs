//! The parameters, declared once. The query string, the JSON part, the command line, the specification, the console's
//! form and `docs/parameters.md` all follow from this table.

use serde_json::Value;

use super::{Kind, Parameter};
use crate::Unit;
use crate::cloud::{self, Classes, Crop};
use crate::recon::{Algorithm, Distance, EXPONENTS, Init, MAX_TAUS, Outliers, Surface};
use crate::station::{Align, Base, Fit, Plane, Pose};

/// Characters; enough for a file's path or a sentence.
pub(crate) const MAX_LABEL: usize = 256;
/// Characters; the longest URL that servers reliably accept.
const MAX_URL: usize = 2048;
/// Characters; far more than six column names or three lengths need.
const MAX_LIST: usize = 512;
/// Characters; about a thousand corners in survey coordinates.
const MAX_BOUNDARY: usize = 32_000;

const ALIGNMENTS: &[(&str, Align)] = &[("none", Align::None), ("refine", Align::Refine)];
const FITS: &[(&str, Fit)] = &[("auto", Fit::Auto), ("rigid", Fit::Rigid), ("none", Fit::None)];
const NORMALS: &[(&str, bool)] = &[("auto", false), ("ignore", true)];
/// With whether it is the bare earth.
const SURFACES: &[(&str, (Surface, bool))] = &[
    ("auto", (Surface::Auto, false)),
    ("closed", (Surface::Closed, false)),
    ("open", (Surface::Open, false)),
    ("terrain", (Surface::Open, true)),
];
const OUTLIERS: &[(&str, Outliers)] = &[("auto", Outliers::Auto), ("keep", Outliers::Keep)];
const ALGORITHMS: &[(&str, Algorithm)] = &[("split", Algorithm::Split), ("averaged", Algorithm::Averaged)];
const DISTANCES: &[(&str, Distance)] = &[("exact", Distance::Exact), ("sweep", Distance::Sweep)];

/// What a parameter is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Group {
    Job,
    Input,
    Scene,
    Mesh,
    Comparison,
    Method,
}

impl Group {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Job => "Job",
            Self::Input => "Input",
            Self::Scene => "Scene",
            Self::Mesh => "Mesh",
            Self::Comparison => "Comparison",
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
        |to, value| to.options.format = Some(text(value).parse::<cloud::Format>().map_err(|error| error.to_string())?)
    },
    parameter! {
        Input "columns": Kind::Text(MAX_LIST), default None,
        "Which columns of a text file hold x, y[, z[, red, green, blue]]: numbers from 1 or header names, such as \
         2,3,4",
        |to, value| to.options.columns = Some(text(value).parse()?)
    },
    parameter! {
        Input "viewpoint": Kind::Numbers(2, 3), default None,
        "Where the sensor stood, as x,y,z, in place of what the file says; an open surface faces it",
        |to, value| to.options.viewpoint = Some(position(&numbers(value)))
    },
    parameter! {
        Input "normals": Kind::Choice(|| names(NORMALS)), default Some("auto"),
        "auto takes the file's normals as evidence that the points can overrule; ignore leaves them out",
        |to, value| to.options.ignore_normals = choose(NORMALS, value)?
    },
    parameter! {
        Input "poses": Kind::Matrices, default None,
        "For each cloud, the row-major 4×4 matrix from its frame to the common one",
        |to, value| to.options.poses = poses(value)?
    },
    parameter! {
        Input "crop": Kind::Numbers(4, 6), default None,
        "Only the points in the box x0,y0,z0,x1,y1,z1, or x0,y0,x1,y1 at any height, after the poses",
        |to, value| to.options.crop = Some(Crop::new(&numbers(value))?)
    },
    parameter! {
        Input "classes": Kind::Numbers(1, 256), default None,
        "Only the points of these LAS classes, such as 2,6; all but noise if not given",
        |to, value| to.options.classes = Some(classes(value)?)
    },
    parameter! {
        Input "unit": Kind::Choice(Unit::names), default None,
        "The unit of the coordinates, in place of what the file says; it changes no number",
        |to, value| to.options.unit = Some(text(value).parse()?)
    },
    parameter! {
        Scene "align": Kind::Choice(|| names(ALIGNMENTS)), default Some("none"),
        "refine moves views that nearly agree onto each other, with the least motion overall",
        |to, value| to.options.align = choose(ALIGNMENTS, value)?
    },
    parameter! {
        Scene "base": Kind::PlaneOr(&["none", "auto", "ground"]), default Some("none"),
        "The table, belt or ground: its points are left out, and what stands on it is closed down to it; auto is a plane, and ground is curved",
        |to, value| to.options.base = base(text(value))?
    },
    parameter! {
        Scene "boundary": Kind::Json(MAX_BOUNDARY), default None,
        "A polygon seen from above, as [[x, y], ...] or GeoJSON: the part of a terrain that counts, or with base=ground the toe",
        |to, value| to.options.boundary = Some(text(value).parse()?)
    },
    parameter! {
        Mesh "resolution": Kind::Integer(8, 65536), default None,
        "Cells along the longest side of the cloud, or of domain when that is given; follows the sampling if not given",
        |to, value| to.options.settings.resolution = Some(number(value) as u32)
    },
    parameter! {
        Mesh "cell_size": Kind::Positive, default None,
        "The same choice as resolution, as a length in the cloud's units",
        |to, value| to.options.settings.cell_size = Some(number(value))
    },
    parameter! {
        Mesh "surface": Kind::Choice(|| names(SURFACES)), default Some("auto"),
        "closed is watertight, with gaps filled; open ends where the data ends; terrain is the bare earth, with z up; auto chooses closed or open",
        |to, value| (to.options.settings.surface, to.options.terrain) = choose(SURFACES, value)?
    },
    parameter! {
        Mesh "outliers": Kind::Choice(|| names(OUTLIERS)), default Some("auto"),
        "auto drops and counts stray points, and those that the file marks as noise; keep uses every point",
        |to, value| to.options.settings.outliers = choose(OUTLIERS, value)?
    },
    parameter! {
        Mesh "max_faces": Kind::Integer(3, u32::MAX as u64), default None,
        "Simplify the mesh to at most this many faces",
        |to, value| to.options.settings.max_faces = Some(number(value) as usize)
    },
    parameter! {
        Mesh "max_error": Kind::Positive, default None,
        "Simplify the mesh as far as keeps it within this distance of the full one, both ways",
        |to, value| to.options.settings.max_error = Some(number(value))
    },
    parameter! {
        Comparison "reference": Kind::Text(MAX_LIST), default None,
        "The id of an earlier job to compare the mesh with",
        |to, value| to.reference = Some(text(value).trim().parse().map_err(|_| "it must be the id of a job")?)
    },
    parameter! {
        Comparison "fit": Kind::Choice(|| names(FITS)), default Some("auto"),
        "rigid first moves the reference onto the mesh, from any starting pose; none leaves it where it is; auto is none for two open surfaces that both have a reference system",
        |to, value| to.options.fit = choose(FITS, value)?
    },
    parameter! {
        Comparison "tolerance": Kind::Positive, default None,
        "The deviation from the reference that still counts as within",
        |to, value| to.options.tolerance = Some(number(value))
    },
    parameter! {
        Method "refine": Kind::Boolean, default Some("true"),
        "false runs the paper's iteration alone, on one grid and with every point; the surface shrinks and loses detail",
        |to, value| to.options.settings.refine = *value == Value::Bool(true)
    },
    parameter! {
        Method "algorithm": Kind::Choice(|| names(ALGORITHMS)), default Some("split"),
        "split is the paper's Algorithm 2, whose energy never rises; averaged is its Algorithm 1",
        |to, value| to.options.settings.algorithm = choose(ALGORITHMS, value)?
    },
    parameter! {
        Method "p": Kind::Number(EXPONENTS.0, EXPONENTS.1), default Some("2"),
        "The exponent of the distance in the energy",
        |to, value| to.options.settings.p = number(value)
    },
    parameter! {
        Method "tau": Kind::Numbers(1, MAX_TAUS), default None,
        "The heat kernel's time in squared units; several, in falling order, make the paper's Algorithm 3; follows \
         the cell size if not given",
        |to, value| to.options.settings.tau = numbers(value)
    },
    parameter! {
        Method "init": Kind::Text(MAX_LIST), default Some("auto"),
        "The first guess: auto, offset:DISTANCE from the points, or ball:RADIUS or box:A,B[,C] (half-sides) about the \
         domain's centre",
        |to, value| to.options.settings.init = init(text(value))?
    },
    parameter! {
        Method "distance": Kind::Choice(|| names(DISTANCES)), default Some("exact"),
        "How the distance to the cloud is found: exactly, or by the paper's Lax-Friedrichs fast sweeping",
        |to, value| to.options.settings.distance = choose(DISTANCES, value)?
    },
    parameter! {
        Method "domain": Kind::Numbers(2, 2), default None,
        "The low and high end of the grid, the same on every axis; the cloud plus a margin if not given",
        |to, value| to.options.settings.domain = numbers(value).try_into().ok()
    },
    parameter! {
        Method "max_iterations": Kind::Integer(1, 1_000_000), default Some("1000"),
        "The most thresholding steps at one tau; reaching it gives a warning",
        |to, value| to.options.settings.max_iterations = number(value) as u32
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

fn poses(value: &Value) -> Result<Vec<Pose>, String> {
    let pose = |(index, matrix): (usize, &Value)| {
        Pose::explained(numbers(matrix).try_into().unwrap_or_default())
            .map_err(|fault| format!("pose {} {fault}", index + 1))
    };
    value.as_array().into_iter().flatten().enumerate().map(pose).collect()
}

fn classes(value: &Value) -> Result<Classes, &'static str> {
    let class = |number: f64| Some(number as u8).filter(|&class| f64::from(class) == number);
    numbers(value).into_iter().map(class).collect::<Option<_>>().ok_or("a class is a whole number from 0 to 255")
}

fn base(text: &str) -> Result<Base, &'static str> {
    match text {
        "none" => Ok(Base::None),
        "auto" => Ok(Base::Auto),
        "ground" => Ok(Base::Ground),
        list => list.parse::<Plane>().map(Base::Plane),
    }
}
