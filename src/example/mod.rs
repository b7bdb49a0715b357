//! Generated clouds: the paper's flowers and tori, and a simulated scan.

mod amphora;

use std::f64::consts::{FRAC_PI_2, TAU};
use std::io::{self, BufWriter, Write};

use rayon::prelude::*;

/// A cloud that can be generated. The same example always gives the same points.
#[derive(Clone, Copy)]
pub(crate) struct Example {
    pub name: &'static str,
    pub about: &'static str,
    pub points: usize,
    /// The standard deviation of the error in each coordinate.
    pub noise: f64,
    shape: Shape,
}

#[derive(Clone, Copy)]
enum Shape {
    /// A point for each parameter from 0 to 1, taken at even steps.
    Curve(fn(f64) -> [f64; 2]),
    /// A point at random.
    Surface(fn(&mut Random) -> [f64; 3]),
    Amphora,
}

const fn example(name: &'static str, about: &'static str, points: usize, noise: f64, shape: Shape) -> Example {
    Example { name, about, points, noise, shape }
}

pub(crate) const EXAMPLES: &[Example] = &[
    example("scan", "A painted amphora, in millimetres, as a laser scanner sees it", 200_000, 0.05, Shape::Amphora),
    example("sphere", "The unit sphere", 20_000, 0.0, Shape::Surface(sphere)),
    example("torus", "The paper's torus", 2000, 0.0, Shape::Surface(torus)),
    example("noisy-torus", "The torus, with noise", 10_000, 0.02, Shape::Surface(torus)),
    example("bumpy-torus", "A torus whose tube swells and narrows", 20_000, 0.0, Shape::Surface(bumpy_torus)),
    example("two-tori", "Two linked tori", 20_000, 0.0, Shape::Surface(two_tori)),
    example("flower", "The paper's five-fold flower, in 2-D", 200, 0.0, Shape::Curve(folds::<5>)),
    example("noisy-flower", "The five-fold flower, with noise", 400, 0.02, Shape::Curve(folds::<5>)),
    example("three-fold", "The paper's three-fold flower, in 2-D", 100, 0.0, Shape::Curve(folds::<3>)),
    example("two-circles", "Two circles side by side, in 2-D", 200, 0.0, Shape::Curve(two_circles)),
    example("petals-3", "The paper's flower of three petals, in 2-D", 200, 0.0, Shape::Curve(petals::<3>)),
    example("petals-4", "The same with four", 200, 0.0, Shape::Curve(petals::<4>)),
    example("petals-5", "The same with five", 200, 0.0, Shape::Curve(petals::<5>)),
    example("petals-6", "The same with six", 200, 0.0, Shape::Curve(petals::<6>)),
    example("petals-7", "The same with seven", 200, 0.0, Shape::Curve(petals::<7>)),
    example("petals-8", "The same with eight", 200, 0.0, Shape::Curve(petals::<8>)),
];

/// Points made at a time, so that a cloud of any size needs little memory.
const BATCH: usize = 1 << 16;

impl Example {
    pub(crate) fn named(name: &str) -> Option<Self> {
        EXAMPLES.iter().copied().find(|example| example.name == name)
    }

    pub(crate) fn dimension(&self) -> usize {
        if matches!(self.shape, Shape::Curve(_)) { 2 } else { 3 }
    }

    /// The name for what [`write`](Self::write) writes.
    pub(crate) fn file_name(&self) -> String {
        format!("{}.{}", self.name, if self.dimension() == 2 { "txt" } else { "ply" })
    }

    /// Writes binary PLY in 3-D, and text in 2-D.
    pub(crate) fn write(&self, to: impl Write) -> io::Result<()> {
        if self.dimension() == 2 {
            return self.write_text(to);
        }
        let mut to = BufWriter::new(to);
        write!(to, "ply\nformat binary_little_endian 1.0\nelement vertex {}\n", self.points)?;
        ["x", "y", "z"].iter().try_for_each(|axis| writeln!(to, "property float {axis}"))?;
        if matches!(self.shape, Shape::Amphora) {
            ["red", "green", "blue"].iter().try_for_each(|channel| writeln!(to, "property uchar {channel}"))?;
        }
        writeln!(to, "end_header")?;
        for (point, colour) in self.samples() {
            point.iter().try_for_each(|&x| to.write_all(&(x as f32).to_le_bytes()))?;
            colour.iter().try_for_each(|colour| to.write_all(colour))?;
        }
        to.flush()
    }

    /// Writes one point on each line.
    pub(crate) fn write_text(&self, to: impl Write) -> io::Result<()> {
        let mut to = BufWriter::new(to);
        for ([x, y, z], _) in self.samples() {
            if self.dimension() == 2 { writeln!(to, "{x:.9} {y:.9}") } else { writeln!(to, "{x:.9} {y:.9} {z:.9}") }?;
        }
        to.flush()
    }

    fn samples(&self) -> impl Iterator<Item = ([f64; 3], Option<[u8; 3]>)> {
        (0..self.points).step_by(BATCH).flat_map(|start| {
            (start..self.points.min(start + BATCH)).into_par_iter().map(|index| self.sample(index)).collect::<Vec<_>>()
        })
    }

    fn sample(&self, index: usize) -> ([f64; 3], Option<[u8; 3]>) {
        let mut random = Random(fastrand::Rng::with_seed(index as u64).fork());
        let (point, colour) = match self.shape {
            Shape::Curve(curve) => {
                let [x, y] = curve(index as f64 / self.points as f64);
                ([x, y, 0.0], None)
            }
            Shape::Surface(surface) => (surface(&mut random), None),
            Shape::Amphora => {
                let point = amphora::scan(&mut random);
                (point, Some(amphora::paint(point)))
            }
        };
        (point.map(|x| x + self.noise * random.normal()), colour)
    }
}

struct Random(fastrand::Rng);

impl Random {
    /// From 0 to 1.
    fn uniform(&mut self) -> f64 {
        self.0.f64()
    }

    /// By the Box-Muller transform.
    fn normal(&mut self) -> f64 {
        (-2.0 * (1.0 - self.uniform()).ln()).sqrt() * (TAU * self.uniform()).cos()
    }
}

fn polar(radius: f64, angle: f64) -> [f64; 2] {
    [radius * angle.cos(), radius * angle.sin()]
}

fn folds<const M: u8>(t: f64) -> [f64; 2] {
    polar(1.0 + 0.5 * (f64::from(M) * (TAU * t - FRAC_PI_2)).cos(), TAU * t)
}

fn petals<const M: u8>(t: f64) -> [f64; 2] {
    polar(1.0 + 0.4 * (f64::from(M) * TAU * t).sin(), TAU * t)
}

fn two_circles(t: f64) -> [f64; 2] {
    let [x, y] = polar(0.7, 2.0 * TAU * t);
    [x + if t < 0.5 { -1.0 } else { 1.0 }, y]
}

fn sphere(random: &mut Random) -> [f64; 3] {
    let z = 2.0 * random.uniform() - 1.0;
    let [x, y] = polar((1.0 - z * z).sqrt(), TAU * random.uniform());
    [x, y, z]
}

/// A point on a tube about the unit circle, whose radius depends on the angle along it.
fn ring(random: &mut Random, tube: impl Fn(f64) -> f64) -> [f64; 3] {
    let along = TAU * random.uniform();
    let [out, z] = polar(tube(along), TAU * random.uniform());
    let [x, y] = polar(1.0 + out, along);
    [x, y, z]
}

fn torus(random: &mut Random) -> [f64; 3] {
    ring(random, |_| 0.5)
}

fn bumpy_torus(random: &mut Random) -> [f64; 3] {
    ring(random, |along| 0.4 + 0.08 * (7.0 * along).sin())
}

fn two_tori(random: &mut Random) -> [f64; 3] {
    let [x, y, z] = ring(random, |_| 0.3);
    if random.uniform() < 0.5 { [x - 0.5, y, z] } else { [x + 0.5, z, y] }
}
