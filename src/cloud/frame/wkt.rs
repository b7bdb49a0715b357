//! The well-known text of a reference system: its first edition, Esri's dialect of that, and its second edition.

use super::{Frame, Measure};
use crate::Unit;

/// Real descriptions nest about six deep.
const DEPTH: usize = 16;
/// Real descriptions have a few thousand characters. A longer one is not kept.
const BYTES: usize = 16 << 10;

pub(super) const GEOGRAPHIC: &[&str] = &["GEOGCS", "GEOGCRS", "GEOGRAPHICCRS"];
const CARTESIAN: &[&str] =
    &["PROJCS", "PROJCRS", "PROJECTEDCRS", "GEOCCS", "GEODCRS", "GEODETICCRS", "LOCAL_CS", "ENGCRS"];
const VERTICAL: &[&str] = &["VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"];
const UNITS: &[&str] = &["UNIT", "LENGTHUNIT", "ANGLEUNIT", "SCALEUNIT"];

/// `KEYWORD[value, ..., CHILD[...], ...]`. A whole text is a node with no keyword, since Esri puts the vertical system
/// beside the horizontal one.
#[derive(Default)]
pub(super) struct Node<'a> {
    pub keyword: String,
    pub values: Vec<&'a str>,
    pub children: Vec<Node<'a>>,
}

impl Frame {
    /// From WKT, or from `EPSG:` and a code or two. What is neither says nothing.
    pub(in crate::cloud) fn from_wkt(text: &str) -> Self {
        let text = text.split('\0').next().unwrap_or_default().trim();
        if let Some((code, vertical)) = codes(text) {
            return Self::of_codes(Some(code), vertical);
        }
        let Some(whole) = Node::parse(text) else { return Self::default() };
        let (horizontal, vertical) = (whole.horizontal(), whole.vertical());
        let code = whole.children.first().and_then(Node::code);
        let crs = code.map_or_else(|| text.replace(char::is_control, " "), |code| format!("EPSG:{code}"));
        let stated = Self::new(horizontal.map(|_| crs), whole.horizontal_measure(), vertical.and_then(Node::measure));
        let implied = Self::of_codes(horizontal.and_then(Node::code), vertical.and_then(Node::code));
        stated.or(implied).or(Self::of_codes(code.filter(|_| horizontal.is_some()), None))
    }

    /// With the units that EPSG's definitions of a system, and of a vertical one, imply.
    pub(super) fn of_codes(code: Option<u32>, vertical: Option<u32>) -> Self {
        let [system, vertical] = [code, vertical].map(|code| Node::of_code(code?));
        let horizontal = system.as_ref().and_then(Node::horizontal_measure);
        let height = vertical.iter().chain(&system).find_map(|system| system.vertical()?.measure());
        Self {
            implied: [horizontal, horizontal, height],
            ..Self::new(code.map(|code| format!("EPSG:{code}")), None, None)
        }
    }
}

/// The system of x and y, as GeoTIFF and LandXML can name it.
pub(crate) enum Horizontal {
    Projected(u16),
    Geographic(u16),
    /// Only its text tells it.
    Uncoded,
}

/// None if the system has neither a code that fits nor a text.
pub(crate) fn horizontal_system(crs: &str) -> Option<Horizontal> {
    let (whole, given) = (Node::of_system(crs), codes(crs).map(|(code, _)| code));
    let system = whole.as_ref().and_then(Node::horizontal);
    match system.and_then(Node::code).or(given).and_then(|code| code.try_into().ok()) {
        Some(code) if system.is_some_and(|system| GEOGRAPHIC.contains(&&*system.keyword)) => {
            Some(Horizontal::Geographic(code))
        }
        Some(code) => Some(Horizontal::Projected(code)),
        None => given.is_none().then_some(Horizontal::Uncoded),
    }
}

/// Of `EPSG:2263`, or of `EPSG:2263+5703`, which adds a vertical system.
fn codes(text: &str) -> Option<(u32, Option<u32>)> {
    let mut codes = text.strip_prefix("EPSG:")?.split('+').map(|code| code.trim_start_matches("EPSG:").parse().ok());
    Some((codes.next()??, codes.next().flatten()))
}

impl<'a> Node<'a> {
    /// From `EPSG:` and a code, or from WKT.
    pub fn of_system(crs: &'a str) -> Option<Self> {
        codes(crs).map_or_else(|| Self::parse(crs), |(code, _)| Self::of_code(code))
    }

    /// The definition in the EPSG Dataset.
    pub fn of_code(code: u32) -> Option<Self> {
        Self::parse(epsg_utils::epsg_to_wkt2(code.try_into().ok()?).ok()?)
    }

    /// Whatever follows the last whole system is passed over.
    pub fn parse(mut text: &'a str) -> Option<Self> {
        let mut open = vec![Self::default()];
        while open.len() <= DEPTH && text.len() <= BYTES {
            let mut quoted = false;
            let Some(end) = text.find(|letter| {
                quoted ^= letter == '"';
                !quoted && "[](),".contains(letter)
            }) else {
                break;
            };
            let (word, mark) = (text[..end].trim().trim_matches('"'), text.as_bytes()[end]);
            text = &text[end + 1..];
            if b"[(".contains(&mark) {
                open.push(Self { keyword: word.to_ascii_uppercase(), ..Self::default() });
                continue;
            }
            open.last_mut()?.values.push(word);
            if mark != b',' && open.len() > 1 {
                let node = open.pop()?;
                open.last_mut()?.children.push(node);
            }
        }
        open.into_iter().next().filter(|whole| !whole.children.is_empty())
    }

    pub fn child(&self, keywords: &[&str]) -> Option<&Self> {
        self.children.iter().find(|child| keywords.contains(&&*child.keyword))
    }

    /// The first such node, outside the system that a datum shift would lead to.
    pub fn find(&self, keywords: &[&str]) -> Option<&Self> {
        let below =
            || self.children.iter().filter(|child| child.keyword != "TARGETCRS").find_map(|child| child.find(keywords));
        Some(self).filter(|node| keywords.contains(&&*node.keyword)).or_else(below)
    }

    /// The system of x and y.
    pub fn horizontal(&self) -> Option<&Self> {
        self.find(CARTESIAN).or_else(|| self.find(GEOGRAPHIC))
    }

    pub fn vertical(&self) -> Option<&Self> {
        self.find(VERTICAL)
    }

    /// EPSG's code for this node.
    pub fn code(&self) -> Option<u32> {
        match self.child(&["AUTHORITY", "ID"])?.values[..] {
            [authority, code, ..] if authority.eq_ignore_ascii_case("EPSG") => code.parse().ok(),
            _ => None,
        }
    }

    pub fn name(&self) -> &'a str {
        self.values.first().copied().unwrap_or_default()
    }

    /// The number that follows the name, with this many others between them.
    pub fn number(&self, after: usize) -> Option<f64> {
        self.values.get(1 + after)?.parse().ok()
    }

    /// The unit of a system or a parameter. The second edition may give a system's with each axis.
    pub fn unit(&self) -> Option<&Self> {
        self.child(UNITS).or_else(|| self.child(&["AXIS"])?.child(UNITS))
    }

    fn horizontal_measure(&self) -> Option<Measure> {
        let system = self.horizontal()?;
        if GEOGRAPHIC.contains(&&*system.keyword) { Some(Measure::Degrees) } else { system.measure() }
    }

    pub fn measure(&self) -> Option<Measure> {
        /// Tells the two feet apart, which differ by two in a million.
        const ROUNDING: f64 = 7e-7;
        let (name, metres) = self.unit().and_then(|unit| Some((unit.name().to_lowercase(), unit.number(0)?)))?;
        let by_length = Unit::ALL.iter().copied().find(|unit| (metres / unit.metres() - 1.0).abs() < ROUNDING);
        // Some writers give feet a length of one.
        match by_length.filter(|&unit| unit != Unit::Metre) {
            _ if name.contains("degree") => Some(Measure::Degrees),
            None if name.contains("foot") && name.contains("us") => Some(Measure::Length(Unit::SurveyFoot)),
            None if name.contains("foot") => Some(Measure::Length(Unit::Foot)),
            _ => by_length.map(Measure::Length),
        }
    }
}
