//! The noise in an image, measured where the image is flattest.
//!
//! Blocks are ranked by the energy of their low frequencies, and the noise is read from the highest
//! frequencies of the quietest. White noise is independent between the two, so the choice does not
//! bias the reading, and texture elsewhere in the image has no part in it.

use std::array::from_fn;
use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::linalg::{LANES, Lanes, dot, vectorized};
use crate::network::Network;
use crate::spatial::dictionary::cosines;
use crate::spatial::grid::{Band, Shape};

/// The side of a block.
const SIDE: usize = LANES;

/// A frequency is high if its half waves down and across add up to this.
const HIGH: usize = 10;
const HIGH_FREQUENCIES: usize = (2 * SIDE - 1 - HIGH) * (2 * SIDE - HIGH) / 2;

/// About the most blocks that are measured.
const BLOCKS: usize = 1 << 15;

/// The share of the blocks that count as quiet, and the fewest that give a steady reading.
const QUIET_SHARE: f64 = 0.03;
const FEWEST_QUIET: usize = 400;

/// No channel is taken to have less than this share of another's noise. Cameras and codecs smooth
/// the noise of colour contrasts, which hides it from the highest frequencies.
const LEAST_SHARE: f64 = 0.25;

const BRIGHTNESS: f64 = 0.577_350_269_189_625_8;

/// Orthonormal colours, one for each channel: brightness, and then two contrasts.
pub(super) fn tints(channels: usize) -> &'static [[f64; 3]] {
    const GREEN: f64 = BRIGHTNESS * FRAC_1_SQRT_2;
    match channels {
        1 => &[[1.0, 0.0, 0.0]],
        _ => &[[BRIGHTNESS; 3], [FRAC_1_SQRT_2, 0.0, -FRAC_1_SQRT_2], [GREEN, -2.0 * GREEN, GREEN]],
    }
}

/// The same on every rank.
#[derive(Clone, Copy, Debug)]
pub struct Noise {
    /// The standard deviation along each of the tints.
    pub(super) deviations: [f64; 3],
    /// The image's smallest and largest values.
    pub range: [f64; 2],
}

#[derive(Serialize, Deserialize)]
struct Block {
    /// Its values at either end of the image's range, where noise is cut off.
    clipped: usize,
    /// By tint, the mean squares of the low frequencies and of the high.
    energies: [[f64; 2]; 3],
}

impl Noise {
    /// An image with fewer pixels to a side shows no noise.
    pub const SMALLEST_IMAGE: usize = SIDE;

    /// Collective: noise of a `known` standard deviation, or else an estimate. `image` holds the
    /// rows `own`, and a block's height below them.
    pub fn of(
        shape: Shape,
        image: &Band,
        own: Range<usize>,
        known: Option<f64>,
        network: &mut Network,
    ) -> Result<Self> {
        let range = image.range(network)?;
        if let Some(deviation) = known {
            return Ok(Self { deviations: [deviation; 3], range });
        }
        let blocks = network.all_gather(measure_blocks(shape, image, own, range))?;
        let blocks = informative(blocks.into_iter().flatten().collect(), shape.channels);
        let deviations: [f64; 3] = from_fn(|tint| {
            deviation(blocks.iter().map(|block| block.energies[tint.min(shape.channels - 1)]).collect())
        });
        let least = LEAST_SHARE * deviations.into_iter().fold(0.0, f64::max);
        Ok(Self { deviations: deviations.map(|own| own.max(least)), range })
    }

    /// The standard deviation of one value.
    pub fn deviation(&self) -> f64 {
        match self.deviations {
            [first, second, third] if first == second && first == third => first,
            all => (dot(&all, &all) / 3.0).sqrt(),
        }
    }
}

/// Of the blocks on a lattice over the whole image, those that start in the rows `own`.
fn measure_blocks(shape: Shape, image: &Band, own: Range<usize>, range: [f64; 2]) -> Vec<Block> {
    let [rows, columns] = [shape.height, shape.width].map(|extent| (extent + 1).saturating_sub(SIDE));
    let step = (rows * columns / BLOCKS).isqrt() + 1;
    let waves = cosines(SIDE, SIDE, SIDE);
    let waves: [Lanes; SIDE] = from_fn(|pixel| Lanes::from_fn(|wave| waves[(pixel, wave)]));
    let measure = |top: usize, left: usize| {
        let lines: [&[f64]; SIDE] =
            from_fn(|row| &image.row(shape, top + row)[left * shape.channels..][..SIDE * shape.channels]);
        let mut energies = [[0.0; 2]; 3];
        for (energies, tint) in energies.iter_mut().zip(tints(shape.channels)) {
            let along = |pixel: &[f64]| dot(&pixel[..shape.channels], &tint[..shape.channels]);
            // Less its first value, a flat block is exactly zero.
            let values =
                lines.map(|line| from_fn(|column| along(&line[column * shape.channels..]) - along(lines[0])));
            *energies = low_and_high(&values, &waves);
        }
        Block { clipped: lines.into_iter().flatten().filter(|value| range.contains(value)).count(), energies }
    };
    let tops = (0..rows).step_by(step).filter(|top| own.contains(top));
    tops.flat_map(|top| (0..columns).step_by(step).map(move |left| measure(top, left))).collect()
}

/// `waves` holds the cosines' values at each pixel.
fn low_and_high(values: &[[f64; SIDE]; SIDE], waves: &[Lanes; SIDE]) -> [f64; 2] {
    let mut spectrum = [Lanes::ZERO; SIDE];
    vectorized(
        #[inline(always)]
        || {
            for (row, factors) in values.iter().zip(waves) {
                let mut across = Lanes::ZERO;
                for (&value, &waves) in row.iter().zip(waves) {
                    across += waves * value;
                }
                for (sum, factor) in spectrum.iter_mut().zip(factors.0) {
                    *sum += across * factor;
                }
            }
        },
    );
    let mut sums = [0.0; 2];
    for (down, across) in (1..SIDE * SIDE).map(|place| (place / SIDE, place % SIDE)) {
        sums[usize::from(down + across >= HIGH)] += spectrum[down].0[across].powi(2);
    }
    [sums[0] / (SIDE * SIDE - 1 - HIGH_FREQUENCIES) as f64, sums[1] / HIGH_FREQUENCIES as f64]
}

/// Leaves out blocks whose noise is clipped or painted over. But an image that is mostly flat is clean.
fn informative(mut blocks: Vec<Block>, channels: usize) -> Vec<Block> {
    blocks.retain(|block| 3 * block.clipped < 2 * SIDE * SIDE * channels);
    let is_flat = |block: &Block| block.energies == [[0.0; 2]; 3];
    if 3 * blocks.iter().filter(|block| is_flat(block)).count() < 2 * blocks.len() {
        blocks.retain(|block| !is_flat(block));
    }
    let usual = median(blocks.iter().map(|block| block.clipped as f64).collect());
    blocks.retain(|block| block.clipped as f64 <= usual);
    blocks
}

/// From each block's low and high `energies` along one tint.
fn deviation(mut energies: Vec<[f64; 2]>) -> f64 {
    let quiet = ((QUIET_SHARE * energies.len() as f64) as usize).max(FEWEST_QUIET);
    energies.sort_by(|a, b| a[0].total_cmp(&b[0]));
    energies.truncate(quiet.min(energies.len().div_ceil(2)));
    // Wilson and Hilferty's median of a mean of squared standard normals.
    let of_unit_noise = (1.0 - 2.0 / (9 * HIGH_FREQUENCIES) as f64).powi(3);
    (median(energies.into_iter().map(|[_, high]| high).collect()) / of_unit_noise).sqrt()
}

/// Zero if there are none.
fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(middle, f64::total_cmp).1 }
}
