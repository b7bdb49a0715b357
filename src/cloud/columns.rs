//! Which columns hold a point: as the user says, or as their names say.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Error;
use super::error::quote;

/// Words that qualify a column's name without changing its meaning.
const QUALIFIERS: &[&str] = &[
    "pos",
    "position",
    "coord",
    "coords",
    "coordinate",
    "koordinate",
    "point",
    "pt",
    "cartesian",
    "utm",
    "world",
    "global",
    "local",
    "axis",
    "value",
    "diffuse",
    "color",
    "colour",
    "in",
    "m",
    "mm",
    "cm",
    "km",
    "um",
    "ft",
    "meter",
    "meters",
    "metre",
    "metres",
    "feet",
    "deg",
];
/// The names of x, y and z, in order of trust: a file with `z` and `height` means `z`.
const AXIS_NAMES: [[&[&str]; 3]; 3] = [
    [
        &["x", "px", "posx", "xpos", "xcoord", "points0"],
        &["easting", "east", "rechtswert", "ost", "este"],
        &["e", "lon", "long", "lng", "longitude"],
    ],
    [
        &["y", "py", "posy", "ypos", "ycoord", "points1"],
        &["northing", "north", "hochwert", "nord", "norte"],
        &["n", "lat", "latitude"],
    ],
    [
        &["z", "pz", "posz", "zpos", "zcoord", "points2"],
        &["elevation", "elev", "höhe", "hoehe", "cota", "rl"],
        &["height", "altitude", "alt", "level", "el", "ele", "h"],
    ],
];
const COLOUR_NAMES: [&[&str]; 3] = [&["red", "r", "rf"], &["green", "g", "gf"], &["blue", "b", "bf"]];
const NORMAL_NAMES: [&[&str]; 3] = [
    &["nx", "normalx", "normx", "xnormal", "normals0", "normal0"],
    &["ny", "normaly", "normy", "ynormal", "normals1", "normal1"],
    &["nz", "normalz", "normz", "znormal", "normals2", "normal2"],
];
/// The values that make a point: three each for its position, its colour and its normal.
pub(super) const SLOTS: usize = 9;
/// Where among them the normal starts.
pub(super) const NORMAL_SLOT: usize = 6;

/// The columns that hold x, y, then perhaps z, then perhaps red, green and blue: numbers from 1, or header names.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Columns(Vec<String>);

impl FromStr for Columns {
    type Err = String;

    fn from_str(list: &str) -> Result<Self, String> {
        let columns: Vec<_> = list.split(',').map(|column| column.trim().to_owned()).collect();
        if ![2, 3, 5, 6].contains(&columns.len()) || columns.iter().any(String::is_empty) {
            return Err("expected the columns of x,y or x,y,z, then perhaps of red,green,blue, such as 2,3,4".into());
        }
        if columns.iter().any(|column| column.parse() == Ok(0usize)) {
            return Err("columns are numbered from 1".into());
        }
        if (1..columns.len()).any(|i| columns[..i].contains(&columns[i])) {
            return Err("a column is named twice".into());
        }
        Ok(Self(columns))
    }
}

impl fmt::Display for Columns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join(","))
    }
}

impl TryFrom<String> for Columns {
    type Error = String;

    fn try_from(list: String) -> Result<Self, String> {
        list.parse()
    }
}

impl From<Columns> for String {
    fn from(columns: Columns) -> Self {
        columns.to_string()
    }
}

impl Columns {
    /// Finds these among `width` columns that have `names`, or none.
    pub(super) fn select(&self, names: &[String], width: usize) -> Result<Selection, Error> {
        let find = |column: &String| {
            let named = |same: &dyn Fn(&str) -> bool| names.iter().position(|name| same(name));
            let index = match column.parse::<usize>() {
                Ok(number) => number.checked_sub(1),
                Err(_) => named(&|name| name == column)
                    .or_else(|| named(&|name| name.to_lowercase() == column.to_lowercase()))
                    .or_else(|| named(&|name| !key(name).is_empty() && key(name) == key(column))),
            };
            index.filter(|&index| index < width).ok_or_else(|| {
                let has = if names.is_empty() { format!("{width}, without names") } else { listed(names) };
                Error::AmbiguousColumns(format!("the file has no column {} (it has {has})", quote(column.as_bytes())))
            })
        };
        let found = self.0.iter().map(find).collect::<Result<Vec<_>, _>>()?;
        let (xy, z) = ([found[0], found[1]], (found.len() % 3 == 0).then(|| found[2]));
        // The normals belong to the axes that the file names, not to a choice of others.
        let own = Selection::recognise(names).ok().flatten().filter(|own| (own.xy, own.z) == (xy, z));
        Ok(Selection {
            xy,
            z,
            colour: found[2..].last_chunk().copied().or_else(|| named(names, COLOUR_NAMES)),
            normal: own.and_then(|own| own.normal),
        })
    }
}

/// The columns, or the fields, that make a point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Selection<T = usize> {
    pub xy: [T; 2],
    pub z: Option<T>,
    pub colour: Option<[T; 3]>,
    pub normal: Option<[T; 3]>,
}

impl<T: Copy> Selection<T> {
    /// A position and nothing else.
    pub fn bare(xy: [T; 2], z: Option<T>) -> Self {
        Self { xy, z, colour: None, normal: None }
    }

    pub fn map<U>(self, f: impl Fn(T) -> U) -> Selection<U> {
        let triple = |triple: [T; 3]| triple.map(&f);
        Selection {
            xy: self.xy.map(&f),
            z: self.z.map(&f),
            colour: self.colour.map(triple),
            normal: self.normal.map(triple),
        }
    }

    /// x, y and z, then red, green and blue, then the normal's x, y and z.
    pub fn slots(&self) -> [Option<T>; SLOTS] {
        let parts = |triple: Option<[T; 3]>| triple.map_or([None; 3], |triple| triple.map(Some));
        let ([red, green, blue], [nx, ny, nz]) = (parts(self.colour), parts(self.normal));
        [Some(self.xy[0]), Some(self.xy[1]), self.z, red, green, blue, nx, ny, nz]
    }
}

impl Selection {
    /// What the names mean, if x and y are among them.
    pub fn recognise(names: &[String]) -> Result<Option<Self>, Error> {
        let keys: Vec<_> = names.iter().map(|name| key(name)).collect();
        let [x, y, z] = AXIS_NAMES.map(|tiers| {
            let matching = |tier: &[&str]| (0..keys.len()).filter(|&i| tier.contains(&&*keys[i])).collect::<Vec<_>>();
            let mut found = tiers.into_iter().map(matching).find(|found| !found.is_empty()).unwrap_or_default();
            // Of `x` and `x_local`, the bare name is meant.
            let bare = |&i: &usize| names[i].eq_ignore_ascii_case(&keys[i]);
            if found.iter().any(bare) {
                found.retain(bare);
            }
            match found[..] {
                [first, second, ..] => Err(Error::AmbiguousColumns(format!(
                    "columns {} and {} both name one axis ({})",
                    first + 1,
                    second + 1,
                    listed(&[names[first].clone(), names[second].clone()])
                ))),
                _ => Ok(found.first().copied()),
            }
        });
        let (x, y, z) = (x?, y?, z?);
        let (colour, normal) = (named(names, COLOUR_NAMES), named(names, NORMAL_NAMES).filter(|_| z.is_some()));
        Ok(x.zip(y).map(|(x, y)| Self { xy: [x, y], z, colour, normal }))
    }

    /// For the formats whose columns always have names.
    pub fn named(names: &[String], columns: Option<&Columns>) -> Result<Self, Error> {
        match columns {
            Some(columns) => columns.select(names, names.len()),
            None => Self::recognise(names)?.ok_or_else(|| {
                Error::AmbiguousColumns(format!("the points have no x and y among their fields ({})", listed(names)))
            }),
        }
    }
}

/// The three columns that each have one of their `spellings`.
fn named(names: &[String], spellings: [&[&str]; 3]) -> Option<[usize; 3]> {
    let [a, b, c] = spellings.map(|spellings| names.iter().position(|name| spellings.contains(&&*key(name))));
    Some([a?, b?, c?])
}

/// A name without its case, punctuation, unit and qualifiers: `//X`, `X [m]`, `pos_x` and `CartesianX` all give `x`.
pub(super) fn key(name: &str) -> String {
    let mut spaced = String::new();
    let mut after_lowercase = false;
    for letter in name.chars().take_while(|letter| !"[({".contains(*letter)) {
        if after_lowercase && letter.is_uppercase() {
            spaced.push(' ');
        }
        after_lowercase = letter.is_lowercase();
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !QUALIFIERS.contains(word)).collect()
}

pub(super) fn listed(names: &[String]) -> String {
    const MOST_NAMES: usize = 12;
    let shown: Vec<_> = names.iter().take(MOST_NAMES).map(|name| quote(name.as_bytes())).collect();
    shown.join(", ") + if names.len() > MOST_NAMES { ", …" } else { "" }
}
