//! The whole Hessian of several classes, as passes over the rows. A row's classes lie side by side, so one
//! fetch serves them all, and its Hessian diag(p) − pp' costs little more than its diagonal.

use std::iter::zip;

use super::blocks::{Blocks, SHARED_PART};
use super::hessian::extrapolate;
use crate::linalg::{LANES, Singles, matrix_storage, prefetch_soon, vectorized};

/// Of a row of weight 1. Below it, single precision loses 1 − p.
const LEAST_CURVATURE: f32 = 1e-6;
/// So many of a column's sums are formed in one pass over its entries.
const VECTORS_IN_REGISTERS: usize = 4;

/// It follows a step δ, which starts at zero. A row or a column has `width` vectors for its classes.
#[derive(Default)]
pub struct ClassRows {
    pub blocks: Blocks,
    pub width: usize,
    /// They add up to 1 over all agents.
    weights: Vec<f32>,
    chances: Vec<Singles>,
    /// Each row's Hessian times X·δ.
    curved: Vec<Singles>,
    last_curved: Vec<Singles>,
}

impl ClassRows {
    /// `expected` has each row's weight times its probability, for one class after the other.
    pub fn restart(&mut self, weights: &[f64], total_weight: f64, expected: &[f64], classes: usize) {
        const ROWS_IN_CACHE: usize = 64;
        self.width = classes.div_ceil(LANES);
        if self.chances.is_empty() {
            [self.chances, self.curved, self.last_curved] =
                [(); 3].map(|()| matrix_storage(weights.len() * self.width));
        }
        self.curved.fill(Singles::ZERO);
        self.last_curved.fill(Singles::ZERO);
        self.weights = weights.iter().map(|weight| (weight / total_weight) as f32).collect();
        let (chances, stride) = (bytemuck::cast_slice_mut::<_, f32>(&mut self.chances), self.width * LANES);
        for (first, own) in (0..).step_by(ROWS_IN_CACHE).zip(weights.chunks(ROWS_IN_CACHE)) {
            for class in 0..classes {
                let expected = zip(&expected[class * weights.len() + first..], own);
                for (row, (expected, &weight)) in (first..).zip(expected) {
                    // A smaller one would make products that are not normal numbers, which is slow.
                    let is_felt = *expected > 1e-12 * weight;
                    chances[row * stride + class] = if is_felt { (expected / weight) as f32 } else { 0.0 };
                }
            }
        }
    }

    /// This agent's share of the bounds on a block's curvature. A row's Hessian is at most twice its diagonal.
    pub fn bounds(&self, block: usize, bounds: &mut [Singles]) {
        bounds.fill(Singles::ZERO);
        with_width(
            self.width,
            #[inline(always)]
            |width| {
                for run in self.blocks.runs(block) {
                    let bounds = &mut bounds[run.place * width..][..width];
                    for ((row, value, later), crowd) in zip(run.with_later_rows(), self.blocks.crowds(run)) {
                        fetch(&self.chances, later * width, width);
                        let factor = 2.0 * SHARED_PART * crowd * value.abs() * self.weights[row];
                        for (bound, &chance) in zip(&mut *bounds, &self.chances[row * width..][..width]) {
                            *bound += (chance - chance.squared() + LEAST_CURVATURE) * factor;
                        }
                    }
                }
            },
        );
    }

    /// This agent's share of H·δ on the columns of a block.
    pub fn products(&self, block: usize, products: &mut [Singles]) {
        let curved = &self.curved[..];
        with_width(
            self.width,
            #[inline(always)]
            |width| {
                for run in self.blocks.runs(block) {
                    for first in (0..width).step_by(VECTORS_IN_REGISTERS) {
                        let count = VECTORS_IN_REGISTERS.min(width - first);
                        let mut sums = [Singles::ZERO; VECTORS_IN_REGISTERS];
                        for (row, value, later) in run.with_later_rows() {
                            fetch(curved, later * width + first, count);
                            for (sum, &curved) in zip(&mut sums, &curved[row * width + first..][..count]) {
                                *sum += curved * value;
                            }
                        }
                        products[run.place * width + first..][..count].copy_from_slice(&sums[..count]);
                    }
                }
            },
        );
    }

    /// Adds `changes` to δ on those columns.
    pub fn advance(&mut self, block: usize, changes: &[Singles]) {
        let Self { blocks, curved, chances, weights, .. } = self;
        let (curved, chances, weights) = (&mut curved[..], &chances[..], &weights[..]);
        with_width(
            self.width,
            #[inline(always)]
            |width| {
                for run in blocks.runs(block) {
                    let changes = &changes[run.place * width..][..width];
                    if changes.iter().all(|&change| change == Singles::ZERO) {
                        continue;
                    }
                    for (row, value, later) in run.with_later_rows() {
                        fetch(curved, later * width, width);
                        fetch(chances, later * width, width);
                        let (chances, factor) = (&chances[row * width..][..width], value * weights[row]);
                        let mut mean = Singles::ZERO;
                        for (&change, &chance) in zip(changes, chances) {
                            mean += change * chance;
                        }
                        // Seeing the sum across lanes, the compiler would take the vectors above apart.
                        let mean = std::hint::black_box(mean).total();
                        for (curved, (&change, &chance)) in
                            zip(&mut curved[row * width..][..width], zip(changes, chances))
                        {
                            *curved += chance * (change - mean) * factor;
                        }
                    }
                }
            },
        );
    }

    /// δ ← δ + momentum·(δ − the δ that the last call found).
    pub fn extrapolate(&mut self, momentum: f32) {
        vectorized(
            #[inline(always)]
            || {
                for (curved, last) in zip(&mut self.curved, &mut self.last_curved) {
                    extrapolate(curved, last, momentum.into());
                }
            },
        );
    }
}

/// Runs `work` with vector instructions, and compiled for its `width` if that is small.
#[inline(always)]
fn with_width(width: usize, mut work: impl FnMut(usize)) {
    vectorized(
        #[inline(always)]
        || match width {
            1 => work(1),
            2 => work(2),
            3 => work(3),
            4 => work(4),
            _ => work(width),
        },
    );
}

/// Asks for `count` of `vectors`, of which a cache line has two.
#[inline(always)]
fn fetch(vectors: &[Singles], first: usize, count: usize) {
    for line in 0..=count / 2 {
        prefetch_soon(vectors.as_ptr().wrapping_add(first + (2 * line).min(count - 1)));
    }
}
