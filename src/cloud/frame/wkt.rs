//! The well-known text of a reference system, in its first edition and its second. Only its code and units are read.

use super::{Frame, Measure};
use crate::Unit;

/// Real descriptions nest about six deep.
const DEPTH: usize = 16;
/// Real descriptions have one or two thousand characters. A longer one is not kept.
const BYTES: usize = 16 << 10;

const GEOGRAPHIC: &[&str] = &["GEOGCS", "GEOGCRS", "GEOGRAPHICCRS"];
const CARTESIAN: &[&str] =
    &["PROJCS", "PROJCRS", "PROJECTEDCRS", "GEOCCS", "GEODCRS", "GEODETICCRS", "LOCAL_CS", "ENGCRS"];
const VERTICAL: &[&str] = &["VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"];

/// `KEYWORD[value, ..., CHILD[...], ...]`
#[derive(Default)]
struct Node<'a> {
    keyword: String,
    values: Vec<&'a str>,
    children: Vec<Node<'a>>,
}

impl Frame {
    /// From WKT or a bare `EPSG:` code. What is neither says nothing.
    pub(in crate::cloud) fn from_wkt(text: &str) -> Self {
        let text = text.split('\0').next().unwrap_or_default().trim();
        if let Some(code) = text.strip_prefix("EPSG:").and_then(|code| code.parse::<u32>().ok()) {
            return Self::new(Some(format!("EPSG:{code}")), None, None);
        }
        let Some(root) = parse(text).filter(|_| text.len() <= BYTES) else { return Self::default() };
        let horizontal = match root.find(CARTESIAN) {
            Some(system) => system.measure(),
            None if root.find(GEOGRAPHIC).is_some() => Some(Measure::Degrees),
            None => return Self::default(),
        };
        let code = root.child(&["AUTHORITY", "ID"]).and_then(|id| match id.values[..] {
            ["EPSG", code, ..] => code.parse::<u32>().ok(),
            _ => None,
        });
        let crs = code.map_or_else(|| text.replace(char::is_control, " "), |code| format!("EPSG:{code}"));
        Self::new(Some(crs), horizontal, root.find(VERTICAL).and_then(Node::measure))
    }
}

impl Node<'_> {
    fn child(&self, keywords: &[&str]) -> Option<&Self> {
        self.children.iter().find(|child| keywords.contains(&&*child.keyword))
    }

    /// The first such node, outside the system that a datum shift would lead to.
    fn find(&self, keywords: &[&str]) -> Option<&Self> {
        let below =
            || self.children.iter().filter(|child| child.keyword != "TARGETCRS").find_map(|child| child.find(keywords));
        Some(self).filter(|node| keywords.contains(&&*node.keyword)).or_else(below)
    }

    /// The unit of a system, which the second edition may give with each axis.
    fn measure(&self) -> Option<Measure> {
        const UNITS: &[&str] = &["UNIT", "LENGTHUNIT", "ANGLEUNIT"];
        /// Tells the two feet apart, which differ by two in a million.
        const ROUNDING: f64 = 7e-7;
        let [name, metres, ..] = self.child(UNITS).or_else(|| self.child(&["AXIS"])?.child(UNITS))?.values[..] else {
            return None;
        };
        let (name, metres) = (name.to_lowercase(), metres.parse::<f64>().ok()?);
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

fn parse(mut text: &str) -> Option<Node<'_>> {
    let mut open: Vec<Node> = Vec::new();
    while open.len() <= DEPTH {
        let mut quoted = false;
        let end = text.find(|letter| {
            quoted ^= letter == '"';
            !quoted && "[](),".contains(letter)
        })?;
        let (word, mark) = (text[..end].trim().trim_matches('"'), text.as_bytes()[end]);
        text = &text[end + 1..];
        if b"[(".contains(&mark) {
            open.push(Node { keyword: word.to_ascii_uppercase(), ..Node::default() });
            continue;
        }
        open.last_mut()?.values.push(word);
        if mark != b',' {
            let node = open.pop()?;
            let Some(parent) = open.last_mut() else { return Some(node) };
            parent.children.push(node);
        }
    }
    None
}
