//! Finding the plane that things stand on.
//!
//! Each of some patches proposes its own plane, which is fitted again to the points that agree with it. The base is the
//! best supported plane that lies in the open around things, all of them on one side of it. So neither the top of a
//! parcel nor a face of a lone part passes for one.

use glam::{DVec2, DVec3};
use rayon::prelude::*;

use super::sites::{Sites, sample};
use crate::control::{Budget, Error, Need};
use crate::geometry::{Plane, SIGMAS_PER_MEDIAN, Spread, Tree, convex_hull, quantile};

const SAMPLE: usize = 16_000;
/// A plane with [`LEAST_SUPPORT`] is missed by all of these less than once in a thousand times.
const PROPOSALS: usize = 150;
/// The distinct planes that are fitted and judged.
const CANDIDATES: usize = 6;
/// The least share of the points that a base has.
const LEAST_SUPPORT: f64 = 0.05;
/// The cosine of the angle by which a patch of the base may lean.
const LEVEL: f64 = 0.94;
/// The distance within which a point supports a proposal, in spacings of the sample.
const BAND: f64 = 0.5;
/// How many standard deviations of the base's points its thickness is, to either side.
const THICKNESS: f64 = 4.0;
/// The least thickness, in spacings of the sample, for points that have no noise.
const LEAST_THICKNESS: f64 = 0.02;
/// A surface that fits no plane to within this share of its own radius is not a plane.
const MOST_THICKNESS: f64 = 0.1;
const REFITS: usize = 8;
/// The fewest points of the sample that make a thing.
const LEAST_THING: usize = 8;
/// The things on one side must have this many times the points of those on the other.
const ONE_SIDED: usize = 4;

/// A plane that is given may lie this many times as far from the points as they are across.
const FARTHEST: f64 = 10.0;
const FINDING: Need = Need { what: "finding the base", remedy: "leave out `base`" };

/// A base: things are on its normal's side.
#[derive(Clone, Copy, Debug)]
pub(super) struct Base {
    pub plane: Plane,
    /// Points up to this height are the base's own.
    pub thickness: f64,
}

struct Sample {
    points: Vec<DVec3>,
    normals: Vec<DVec3>,
    spacing: f64,
    roughness: f64,
}

/// The base among `points`: the plane that is `given`, or else one that is found. None if there is none.
pub(super) fn base(points: &[[f64; 3]], plane: Option<Plane>, budget: &Budget) -> Result<Option<Base>, Error> {
    let _held = budget.reserve(points.len().min(SAMPLE) * Sites::POINT_BYTES, FINDING)?;
    let Some(sample) = Sample::of(points, budget)? else { return Ok(None) };
    plane.map_or_else(|| Ok(find(&sample)), |plane| given(&sample, plane).map(Some))
}

fn find(sample: &Sample) -> Option<Base> {
    let band = sample.first_band();
    let proposals = (0..PROPOSALS).into_par_iter().map(|proposal| {
        let seed = proposal * sample.points.len() / PROPOSALS;
        let base = Base { plane: Plane::through(sample.points[seed], sample.normals[seed]), thickness: band };
        let base = Base { plane: sample.refit(base).map_or(base.plane, |better| better.plane), ..base };
        (sample.on(base).count(), sample.points[seed], base)
    });
    let mut proposals: Vec<_> = proposals.collect();
    proposals.sort_by_key(|proposal| std::cmp::Reverse(proposal.0));
    for _ in 0..CANDIDATES {
        let first = proposals.first()?.2;
        let base = (0..REFITS).try_fold(first, |base, _| sample.refit(base));
        if let Some(base) = base.and_then(|base| sample.judge(base)) {
            return Some(base);
        }
        proposals.remove(0);
        proposals.retain(|&(_, seed, _)| base.unwrap_or(first).plane.height(seed).abs() > band);
    }
    None
}

/// A plane that the user gave, turned over if nearly all that is off it lies behind it.
fn given(sample: &Sample, plane: Plane) -> Result<Base, Error> {
    let bulk = |of: &dyn Fn(&DVec3) -> f64, share| quantile(sample.points.iter().map(of), share).unwrap_or_default();
    let across = DVec3::from([0, 1, 2].map(|i| bulk(&|point| point[i], 0.99) - bulk(&|point| point[i], 0.01))).length();
    let distance = bulk(&|&point| plane.height(point).abs(), 0.01);
    if distance > FARTHEST * across {
        return Err(Error::InvalidSettings(format!(
            "the plane in `base` lies {distance:.3e} from the points, which are only {across:.3e} across; give it in the \
             cloud's own unit and frame, with d of ax + by + cz + d = 0 as minus its height, or use base=auto"
        )));
    }
    let near = Base { plane, thickness: sample.first_band() };
    let base = Base { plane, thickness: sample.thickness(plane, sample.on(near)) };
    let [above, below] = [plane, plane.reversed()].map(|plane| sample.above(Base { plane, ..base }).count());
    Ok(if below > ONE_SIDED * above { Base { plane: plane.reversed(), ..base } } else { base })
}

impl Sample {
    fn of(points: &[[f64; 3]], budget: &Budget) -> Result<Option<Self>, Error> {
        let Sites { patches, .. } = Sites::of(&sample(points, Some, points.len(), SAMPLE), budget)?;
        let all: Vec<_> = (0..patches.points().len()).into_par_iter().map(|index| patches.at(index)).collect();
        let spacing = quantile(all.iter().map(|patch| patch.spacing()), 0.5);
        Ok(spacing.zip(quantile(all.iter().map(|patch| patch.roughness), 0.5)).map(|(spacing, roughness)| Self {
            points: patches.points().to_vec(),
            normals: all.iter().map(|patch| patch.normal).collect(),
            spacing,
            roughness,
        }))
    }

    fn first_band(&self) -> f64 {
        (BAND * self.spacing).max(THICKNESS * self.roughness)
    }

    /// The points that lie in a base and along it.
    fn on(&self, Base { plane, thickness }: Base) -> impl Iterator<Item = DVec3> + Clone {
        let level = self.points.iter().zip(&self.normals).filter(move |(_, n)| n.dot(plane.normal()).abs() > LEVEL);
        level.map(|(&point, _)| point).filter(move |&point| plane.height(point).abs() <= thickness)
    }

    fn above(&self, base: Base) -> impl Iterator<Item = DVec3> {
        self.points.iter().copied().filter(move |&point| base.plane.height(point) > base.thickness)
    }

    fn thickness(&self, plane: Plane, on: impl Iterator<Item = DVec3>) -> f64 {
        let median = quantile(on.map(|point| plane.height(point).abs()), 0.5);
        (THICKNESS * median.map_or(self.roughness, |median| SIGMAS_PER_MEDIAN * median))
            .max(LEAST_THICKNESS * self.spacing)
    }

    /// The plane through the points on `base`, as thick as their scatter about it. None if they are not flat.
    fn refit(&self, base: Base) -> Option<Base> {
        let Spread { centre, axes, variances } = Spread::of(self.on(base));
        let plane = Plane::through(centre, axes[2]);
        let thickness = self.thickness(plane, self.on(base));
        (thickness < MOST_THICKNESS * (variances[0] + variances[1]).sqrt()).then_some(Base { plane, thickness })
    }

    /// The base, facing the things that stand on it, if it is one.
    fn judge(&self, base: Base) -> Option<Base> {
        let chart = base.plane.chart();
        let places: Vec<_> = self.on(base).map(chart).collect();
        let hull = convex_hull(places.clone());
        let is_within = |place: DVec2| {
            let mut edges = hull.iter().zip(hull.iter().cycle().skip(1));
            edges.all(|(&from, &to)| (to - from).normalize_or_zero().perp_dot(place - from) > self.spacing)
        };
        let mut sides = [base.plane, base.plane.reversed()].map(|plane| {
            let clear = Base { plane, thickness: 2.0 * base.thickness };
            (plane, self.above(clear).map(chart).filter(|&place| is_within(place)).collect::<Vec<_>>())
        });
        sides.sort_by_key(|(_, things)| things.len());
        let [(_, behind), (plane, things)] = sides;
        let shadows = Tree::new(things.iter().map(|place| place.extend(0.0)).collect());
        let open = places.iter().filter(|place| shadows.nearest(place.extend(0.0), self.spacing).is_none()).count();
        let holds = things.len() >= LEAST_THING.max(ONE_SIDED * behind.len())
            && open as f64 >= LEAST_SUPPORT * self.points.len() as f64
            && 2 * open >= places.len();
        holds.then_some(Base { plane, ..base })
    }
}
