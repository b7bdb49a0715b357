//! The tuned heat kernel: one short 1-D convolution per axis, over only the blocks that the source can reach.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use glam::IVec3;
use rayon::prelude::*;

use super::{Buffers, Patchwork};
use crate::recon::space::grid::{BLOCK, Grid, LAYER, SIDE, STRIDES, place_along};
use crate::recon::space::lanes::{Lanes, splat, vectorised};

/// Where the half kernel is cut, in its own widths. The energy then lies within 1% of the untruncated kernel's.
const CUT: f64 = 2.8;

/// How much farther out it is cut for each power of the distance above two, since those magnify the kernel's tails.
const CUT_PER_POWER: f64 = 0.4;

/// Nodes that one task convolves at the least; smaller tasks cost more to hand over than to run.
const TASK_NODES: usize = 32 * BLOCK;

#[derive(Clone, Copy)]
#[repr(align(32))]
struct Repeated([f32; SIDE]);

pub struct Separable {
    /// An odd number of symmetric weights that sum to one.
    taps: Vec<f32>,
    /// The same between seven zeros on each side, so that any eight in a row can be read. Each fills a vector, since
    /// spreading one over the lanes costs as much as multiplying by it.
    padded: Vec<Repeated>,
    /// Blocks after which each axis wraps.
    period: Option<IVec3>,
}

impl Separable {
    pub fn new(sigma: f64, p: f64, period: Option<IVec3>) -> Self {
        let taps = taps(sigma, CUT + CUT_PER_POWER * (p - 2.0).max(0.0));
        let padded = [&[0.0; SIDE - 1], &taps[..], &[0.0; SIDE - 1]].concat();
        Self { padded: padded.into_iter().map(|tap| Repeated([tap; SIDE])).collect(), taps, period }
    }

    /// Blocks that the kernel reaches on either side.
    fn reach(&self) -> i32 {
        (self.taps.len() / 2).div_ceil(SIDE) as i32
    }

    pub fn apply(&self, source: Patchwork, target: &Grid, spare: &mut Buffers) -> Patchwork {
        let (axes, len) = (target.dimension.axes(), target.block_len());
        // A pass is needed only where the later passes can carry its result into the target.
        let needed = |block: IVec3, axis: usize| {
            let stored = |step: i32| target.slot(block + IVec3::AXES[axes - 1] * step).is_some();
            match (self.period, axes - 1 - axis) {
                (Some(period), _) => (0..period[axis]).contains(&block[axis]),
                (None, 0) => stored(0),
                (None, 1) => stored(0) || (1..=self.reach()).any(|step| stored(step) || stored(-step)),
                (None, _) => true,
            }
        };
        (0..axes).fold(source, |source, axis| {
            let Lines { parts, blocks, windows } = self.lines(&source, len, axis, |block| needed(block, axis));
            let mut values = spare.take(blocks.len() * len);
            let tasks = values.par_chunks_mut(len).zip(windows).with_min_len(TASK_NODES / len);
            tasks.for_each_init(Vec::new, |scratch, (output, window)| {
                let line = &parts[window..=window + 2 * self.reach() as usize];
                match axis {
                    0 => vectorised!(along_rows(&self.taps, line, scratch, output)),
                    _ => vectorised!(across_rows(&self.padded, line, STRIDES[axis], output)),
                }
            });
            spare.give(source.values);
            Patchwork { blocks, values }
        })
    }

    /// Lays the source's blocks out along `axis`, and lists the `needed` blocks that they reach.
    fn lines<'a>(&self, source: &'a Patchwork, len: usize, axis: usize, needed: impl Fn(IVec3) -> bool) -> Lines<'a> {
        let (reach, unit) = (self.reach(), IVec3::AXES[axis]);
        let moved = |shift: i32| {
            let blocks = source.blocks.iter().map(move |&block| block + unit * shift);
            blocks.enumerate().map(|(index, block)| (place_along(block, axis), index as u32, block[axis]))
        };
        let mut placed: Vec<_> = moved(0).collect();
        if let Some(period) = self.period.map(|period| period[axis]) {
            // Wrapping is the same as having copies of the source beyond both ends.
            for shift in (1..=reach / period + 1).flat_map(|turns| [turns * period, -turns * period]) {
                placed.extend(moved(shift).filter(|(.., along)| (-reach..period + reach).contains(along)));
            }
        }
        placed.sort_unstable_by_key(|&(place, ..)| place);

        let margin = 2 * reach as usize;
        let room = placed.len() * (1 + margin.min(2)) + margin;
        let mut lines = Lines {
            parts: Vec::with_capacity(room),
            blocks: Vec::with_capacity(room),
            windows: Vec::with_capacity(room),
        };
        lines.parts.resize(margin, None);
        for run in placed.chunk_by(|a, b| b.0 - a.0 <= margin as i64) {
            let ((first, index, along), start) = (run[0], lines.parts.len());
            let block = source.blocks[index as usize] * (1 - unit) + unit * along;
            let reached = (run[run.len() - 1].0 - first) as usize + 1 + margin;
            lines.parts.resize(start + reached, None);
            for &(place, index, _) in run {
                lines.parts[start + (place - first) as usize] = Some(&source.values[index as usize * len..][..len]);
            }
            for step in 0..reached {
                let block = block + unit * (step as i32 - reach);
                if needed(block) {
                    lines.blocks.push(block);
                    lines.windows.push(start + step - margin);
                }
            }
        }
        lines
    }
}

/// The plan of one pass.
struct Lines<'a> {
    /// The source's lines of blocks end to end, with gaps between them that the kernel cannot cross.
    parts: Vec<Option<&'a [f32]>>,
    /// The blocks of the result.
    blocks: Vec<IVec3>,
    /// For each of those, the first of the parts within its reach.
    windows: Vec<usize>,
}

/// A short kernel convolved with itself, whose spectrum is therefore a square and never negative. Its variance is σ²,
/// as the heat kernel's is.
fn taps(sigma: f64, cut: f64) -> Vec<f32> {
    let variance = sigma * sigma / 2.0;
    let radius = ((cut * variance.sqrt()).round() as i32).max(1);
    let half = |decay: f64| {
        let weights = (-radius..=radius).map(move |x| decay.powi(x * x));
        let total: f64 = weights.clone().sum();
        weights.map(move |weight| weight / total)
    };
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..50 {
        let decay = (low + high) / 2.0;
        let spread: f64 = half(decay).zip(-radius..).map(|(weight, x)| weight * f64::from(x * x)).sum();
        *(if spread < variance { &mut low } else { &mut high }) = decay;
    }
    let half: Vec<f64> = half(low).collect();
    let mut taps = vec![0.0; 2 * half.len() - 1];
    for (i, a) in half.iter().enumerate() {
        taps[i..].iter_mut().zip(&half).for_each(|(tap, b)| *tap += a * b);
    }
    taps.into_iter().map(|tap| tap as f32).collect()
}

/// The pass along x: lays a layer's rows out end to end, and slides the kernel along all eight together.
#[simd]
fn along_rows<S: Simd>(simd: S, taps: &[f32], line: &[Option<&[f32]>], scratch: &mut Vec<f32>, output: &mut [f32]) {
    let width = line.len() * SIDE;
    scratch.resize(output.len() * line.len(), 0.0);
    for (place, block) in line.iter().enumerate() {
        let rows = block.unwrap_or(&[0.0; BLOCK]).as_chunks::<SIDE>().0;
        for (long, row) in scratch.chunks_exact_mut(width).zip(rows) {
            long[place * SIDE..][..SIDE].copy_from_slice(row);
        }
    }
    let start = line.len() / 2 * SIDE - taps.len() / 2;
    // Taps that meet only absent blocks add nothing.
    let first = line.iter().position(Option::is_some).map_or(0, |place| (place * SIDE).saturating_sub(start + SIDE));
    let end = line.iter().rposition(Option::is_some).map_or(0, |place| ((place + 1) * SIDE - start).min(taps.len()));
    let (start, taps) = (start + first, &taps[first..end]);
    for (layer, long) in output.chunks_exact_mut(LAYER).zip(scratch.chunks_exact(width * SIDE)) {
        let mut sums = [splat(simd, 0.0); SIDE];
        let rows: [&[f32]; SIDE] = std::array::from_fn(|y| &long[y * width + start..][..taps.len() + SIDE - 1]);
        for (shift, &tap) in taps.iter().enumerate() {
            for y in 0..SIDE {
                sums[y] += Lanes::from_slice(simd, &rows[y][shift..shift + SIDE]) * tap;
            }
        }
        for (row, sum) in layer.chunks_exact_mut(SIDE).zip(sums) {
            sum.store_slice(row);
        }
    }
}

/// The pass along y or z, where rows lie `stride` apart: each source row is loaded once and added to eight sums.
#[simd]
fn across_rows<S: Simd>(simd: S, padded: &[Repeated], line: &[Option<&[f32]>], stride: usize, output: &mut [f32]) {
    let radius = padded.len() / 2 - (SIDE - 1);
    let start = line.len() / 2 * SIDE - radius;
    let end = start + 2 * radius + SIDE;
    for first in (0..output.len() / LAYER).map(|sheet| sheet * (SIDE + LAYER - stride)) {
        let mut sums = [splat(simd, 0.0); SIDE];
        for (place, block) in line.iter().enumerate() {
            let Some(block) = block else { continue };
            for position in start.max(place * SIDE)..end.min((place + 1) * SIDE) {
                let row = Lanes::from_slice(simd, &block[first + position % SIDE * stride..][..SIDE]);
                let taps = &padded[position - start..][..SIDE];
                for (along, sum) in sums.iter_mut().enumerate() {
                    *sum += row * Lanes::load_array_ref(simd, &taps[SIDE - 1 - along].0);
                }
            }
        }
        for (along, sum) in sums.iter().enumerate() {
            sum.store_slice(&mut output[first + along * stride..][..SIDE]);
        }
    }
}
