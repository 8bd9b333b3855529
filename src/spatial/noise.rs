//! The noise in an image, and the λ that removes it.

use std::array::from_fn;
use std::ops::Range;

use super::dictionary::Dictionary;
use super::grid::{Band, Grid};
use crate::error::Result;
use crate::linalg::dot;
use crate::network::Network;

/// The median of |x| for a standard normal x.
const NORMAL_MEDIAN: f64 = 0.674_489_750_196_081_7;

/// Values that share all but this many bits of an `f32` share a bin, which is under 1% wide.
const BIN_SHIFT: u32 = 16;

/// No image is taken to have less noise than this share of its range: about that of rounding to 8 bits.
const LEAST_NOISE: f64 = 1e-3;

/// Collective: the standard deviation of white noise in the image, from the median size of its
/// mixed second differences, which smooth shading and straight edges do not move. The differences
/// are taken within the patches `own`, so the answer does not depend on the number of ranks.
/// `span` is the image's largest value less its smallest.
pub fn estimate(
    grid: &Grid,
    band: &Band,
    own: Range<usize>,
    span: f64,
    network: &mut Network,
) -> Result<f64> {
    if span == 0.0 {
        return Ok(LEAST_NOISE);
    }
    let mut counts = vec![0.0; 1 << (31 - BIN_SHIFT)];
    let mut count =
        |difference: f64| counts[(((difference / span).abs() as f32).to_bits() >> BIN_SHIFT) as usize] += 1.0;
    let gain = if grid.patch > 2 {
        for_each_difference([1.0, -2.0, 1.0], grid, band, own, &mut count)
    } else {
        for_each_difference([1.0, -1.0], grid, band, own, &mut count)
    };
    network.sum(&mut counts)?;
    let mut remaining = counts.iter().sum::<f64>() / 2.0;
    let bin = counts.iter().position(|count| {
        remaining -= count;
        remaining <= 0.0
    });
    let median = f32::from_bits((bin.unwrap_or(0) as u32) << BIN_SHIFT | 1 << (BIN_SHIFT - 1));
    Ok(span * (f64::from(median) / gain / NORMAL_MEDIAN).max(LEAST_NOISE))
}

/// Shows `visit` the differences with these `taps` down and across. Returns their standard
/// deviation under white noise of 1.
fn for_each_difference<const TAPS: usize>(
    taps: [f64; TAPS],
    grid: &Grid,
    band: &Band,
    own: Range<usize>,
    visit: &mut impl FnMut(f64),
) -> f64 {
    let places = grid.stride.min(grid.patch + 1 - TAPS);
    for patch in own {
        for line in grid.lines(patch, band.first_row).take(places) {
            for first in line.take(places * grid.channels) {
                let value = |row: usize, column: usize| {
                    band.values[first + row * grid.row_length() + column * grid.channels]
                };
                let across = |row: usize| dot(&taps, &from_fn::<_, TAPS, _>(|column| value(row, column)));
                visit(dot(&taps, &from_fn::<_, TAPS, _>(across)));
            }
        }
    }
    dot(&taps, &taps)
}

/// The λ for noise of standard deviation `noise` and neighbourhoods of `members` patches.
///
/// Pure noise gives a group a correlation of about noise·‖D_g‖_F, which `members` neighbourhoods
/// hold at zero when λ is that divided by √members. The margin above it shrinks with the number of
/// coefficients that are pooled. A refit undoes shrinkage, so with one only selection removes
/// noise, and the margin is wider.
pub fn lambda_for(noise: f64, dictionary: &Dictionary, members: f64, refit: bool) -> f64 {
    let groups = dictionary.groups.len() as f64;
    let pooled = members * dictionary.count() as f64 / groups;
    let margin = if refit { 4.0 } else { 0.6 };
    noise * (dictionary.energy() / groups / members).sqrt() * (1.0 + margin / pooled.sqrt())
}
