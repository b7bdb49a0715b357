//! Which columns hold a point: as the user says, or as their names say.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Error;
use super::error::quote;
use super::names::{
    self, AXIS_NAMES, CLASS_NAMES, COLOUR_NAMES, HARMONIC_NAMES, NORMAL_NAMES, OPACITY_NAMES, SPLAT_SIZE_NAMES,
    WITHHELD_NAMES, key, named,
};

/// The values that make a point: three each for its position, its colour and its normal, its opacity, and two marks.
pub(super) const SLOTS: usize = 12;
/// From here on, a point can do without a value.
pub(super) const OPTIONAL_SLOTS: usize = 6;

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
        let colour = found[2..].last_chunk().copied();
        Ok(Selection { normal: own.and_then(|own| own.normal), ..Selection::with_attributes(xy, z, colour, names) })
    }
}

/// The columns, or the fields, that make a point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Selection<T = usize> {
    pub xy: [T; 2],
    pub z: Option<T>,
    pub colour: Option<[T; 3]>,
    /// Whether the colour is in a splat's spherical harmonics.
    pub harmonic: bool,
    pub normal: Option<[T; 3]>,
    /// A splat's, as a logit.
    pub opacity: Option<T>,
    pub class: Option<T>,
    pub withheld: Option<T>,
}

impl<T: Copy> Selection<T> {
    /// A position and nothing else.
    pub fn bare(xy: [T; 2], z: Option<T>) -> Self {
        Self { xy, z, colour: None, harmonic: false, normal: None, opacity: None, class: None, withheld: None }
    }

    pub fn map<U>(self, f: impl Fn(T) -> U) -> Selection<U> {
        let triple = |triple: [T; 3]| triple.map(&f);
        Selection {
            xy: self.xy.map(&f),
            z: self.z.map(&f),
            colour: self.colour.map(triple),
            harmonic: self.harmonic,
            normal: self.normal.map(triple),
            opacity: self.opacity.map(&f),
            class: self.class.map(&f),
            withheld: self.withheld.map(&f),
        }
    }

    /// x, y and perhaps z.
    pub fn axes(&self) -> impl Iterator<Item = T> + use<T> {
        self.xy.into_iter().chain(self.z)
    }

    /// x, y and z, then red, green and blue, then the normal's x, y and z, then the opacity, the class and the withheld flag.
    pub fn slots(&self) -> [Option<T>; SLOTS] {
        let parts = |triple: Option<[T; 3]>| triple.map_or([None; 3], |triple| triple.map(Some));
        let ([red, green, blue], [nx, ny, nz]) = (parts(self.colour), parts(self.normal));
        [
            Some(self.xy[0]),
            Some(self.xy[1]),
            self.z,
            red,
            green,
            blue,
            nx,
            ny,
            nz,
            self.opacity,
            self.class,
            self.withheld,
        ]
    }
}

impl Selection {
    /// A position and perhaps a chosen colour, with all that the names give but a normal.
    fn with_attributes(xy: [usize; 2], z: Option<usize>, colour: Option<[usize; 3]>, names: &[String]) -> Self {
        let harmonics = named(names, HARMONIC_NAMES);
        let colour = colour.or_else(|| named(names, COLOUR_NAMES)).or(harmonics);
        // Elsewhere, a column of that name is no logit.
        let is_splat = harmonics.is_some() || names::find(names, SPLAT_SIZE_NAMES).is_some();
        Self {
            colour,
            harmonic: colour.is_some() && colour == harmonics,
            opacity: names::find(names, OPACITY_NAMES).filter(|_| is_splat),
            class: names::find(names, CLASS_NAMES),
            withheld: names::find(names, WITHHELD_NAMES),
            ..Self::bare(xy, z)
        }
    }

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
        let normal = named(names, NORMAL_NAMES).filter(|_| z.is_some());
        Ok(x.zip(y).map(|(x, y)| Self { normal, ..Self::with_attributes([x, y], z, None, names) }))
    }
}

pub(super) fn listed(names: &[String]) -> String {
    const MOST_NAMES: usize = 12;
    let shown: Vec<_> = names.iter().take(MOST_NAMES).map(|name| quote(name.as_bytes())).collect();
    shown.join(", ") + if names.len() > MOST_NAMES { ", …" } else { "" }
}
