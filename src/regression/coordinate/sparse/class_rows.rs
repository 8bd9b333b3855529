//! The whole Hessian of several classes, as passes over the rows. A row's classes lie side by side, so one
//! fetch serves them all, and its Hessian diag(p) − pp' costs little more than its diagonal.

use std::iter::zip;
use std::ops::Range;

use super::blocks::{Blocks, SHARED_PART};
use super::hessian::extrapolate;
use crate::linalg::{LANES, Lanes, Singles, matrix_storage, prefetch_soon, vectorized};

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
    /// `width` cache lines for each row: its probabilities, and then its Hessian times X·δ.
    rows: Vec<Lanes>,
    last_curved: Vec<Singles>,
}

impl ClassRows {
    /// `expected` has each row's weight times its probability, for one class after the other.
    pub fn restart(&mut self, weights: &[f64], total_weight: f64, expected: &[f64], classes: usize) {
        const ROWS_IN_CACHE: usize = 64;
        self.width = classes.div_ceil(LANES);
        if self.rows.is_empty() {
            let count = weights.len() * self.width;
            (self.rows, self.last_curved) = (matrix_storage(count), matrix_storage(count));
        }
        self.rows.fill(Lanes::ZERO);
        self.last_curved.fill(Singles::ZERO);
        self.weights = weights.iter().map(|weight| (weight / total_weight) as f32).collect();
        let (chances, stride) = (bytemuck::cast_slice_mut::<_, f32>(&mut self.rows), 2 * self.width * LANES);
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
        let rows = &self.rows[..];
        with_width(
            self.width,
            #[inline(always)]
            |width| {
                for run in self.blocks.runs(block) {
                    let bounds = &mut bounds[run.place * width..][..width];
                    for ((row, value, later), crowd) in zip(run.with_later_rows(), self.blocks.crowds(run)) {
                        fetch(rows, later * width, 0..width.div_ceil(2));
                        let factor = 2.0 * SHARED_PART * crowd * value.abs() * self.weights[row];
                        for (bound, &chance) in zip(&mut *bounds, &vectors(rows, row, width)[..width]) {
                            *bound += (chance - chance.squared() + LEAST_CURVATURE) * factor;
                        }
                    }
                }
            },
        );
    }

    /// This agent's share of H·δ on the columns of a block.
    pub fn products(&self, block: usize, products: &mut [Singles]) {
        let rows = &self.rows[..];
        with_width(
            self.width,
            #[inline(always)]
            |width| {
                for run in self.blocks.runs(block) {
                    for first in (0..width).step_by(VECTORS_IN_REGISTERS) {
                        let count = VECTORS_IN_REGISTERS.min(width - first);
                        let mut sums = [Singles::ZERO; VECTORS_IN_REGISTERS];
                        for (row, value, later) in run.with_later_rows() {
                            fetch(
                                rows,
                                later * width,
                                (width + first) / 2..(width + first + count).div_ceil(2),
                            );
                            let curved = &vectors(rows, row, width)[width + first..][..count];
                            for (sum, &curved) in zip(&mut sums, curved) {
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
        let (blocks, rows, weights) = (&self.blocks, &mut self.rows[..], &self.weights[..]);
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
                        fetch(rows, later * width, 0..width);
                        let (chances, curved) = halves(&mut rows[row * width..(row + 1) * width]);
                        let mut mean = changes[0] * chances[0];
                        for k in 1..width {
                            mean += changes[k] * chances[k];
                        }
                        let (mean, factor) = (mean.total(), value * weights[row]);
                        for k in 0..width {
                            curved[k] += chances[k] * factor * (changes[k] - mean);
                        }
                    }
                }
            },
        );
    }

    /// δ ← δ + momentum·(δ − the δ that the last call found).
    pub fn extrapolate(&mut self, momentum: f32) {
        with_width(
            self.width,
            #[inline(always)]
            |width| {
                for (row, lasts) in
                    zip(self.rows.chunks_exact_mut(width), self.last_curved.chunks_exact_mut(width))
                {
                    for (curved, last) in zip(halves(row).1, lasts) {
                        extrapolate(curved, last, momentum.into());
                    }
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

/// Both halves of a `row`.
#[inline(always)]
fn vectors(rows: &[Lanes], row: usize, width: usize) -> &[Singles] {
    bytemuck::cast_slice(&rows[row * width..(row + 1) * width])
}

#[inline(always)]
fn halves(row: &mut [Lanes]) -> (&mut [Singles], &mut [Singles]) {
    let width = row.len();
    bytemuck::cast_slice_mut(row).split_at_mut(width)
}

/// Asks for some `lines` of the row that begins at the `first`.
#[inline(always)]
fn fetch(rows: &[Lanes], first: usize, lines: Range<usize>) {
    for line in lines {
        prefetch_soon(rows.as_ptr().wrapping_add(first + line));
    }
}
