//! The whole Hessian of several classes, as passes over the rows. A row's classes lie side by side, so one
//! fetch serves them all, and its Hessian diag(p) − pp' costs little more than its diagonal.

use std::iter::zip;
use std::ops::Range;

use super::blocks::Blocks;
use super::hessian::extrapolate;
use crate::linalg::{AnySingles, LANES, Lanes, matrix_storage, prefetch_soon, vectorized};

/// Of a row of weight 1. Below it, single precision loses 1 − p.
const LEAST_CURVATURE: f32 = 1e-6;
/// So many of a column's sums are formed in one pass over its entries.
const VECTORS_IN_REGISTERS: usize = 4;

/// It follows a step δ, which starts at zero. A row or a column has `width` vectors `V` for its classes.
#[derive(Default)]
pub struct ClassRows<V> {
    pub blocks: Blocks,
    pub width: usize,
    /// They add up to 1 over all agents.
    weights: Vec<f32>,
    /// Each one's largest probability, or a half if that is more.
    leads: Vec<f32>,
    /// The cache lines of the rows. Each has its probabilities, and then its Hessian times X·δ.
    lines: Vec<Lanes>,
    last_curved: Vec<V>,
}

impl<V: AnySingles> ClassRows<V> {
    /// `expected` has each row's weight times its probability, for one class after the other.
    pub fn restart(&mut self, weights: &[f64], total_weight: f64, expected: &[f64], classes: usize) {
        const ROWS_IN_CACHE: usize = 64;
        self.width = classes.div_ceil(V::LANES);
        if self.lines.is_empty() {
            self.last_curved = matrix_storage(weights.len() * self.width);
            self.lines =
                matrix_storage((2 * size_of_val(&self.last_curved[..])).div_ceil(size_of::<Lanes>()));
        }
        self.lines.fill(Lanes::ZERO);
        self.last_curved.fill(V::ZERO);
        self.leads = vec![0.5; weights.len()];
        self.weights = weights.iter().map(|weight| (weight / total_weight) as f32).collect();
        let (chances, stride) =
            (bytemuck::cast_slice_mut::<_, f32>(&mut self.lines), 2 * self.width * V::LANES);
        for (first, own) in (0..).step_by(ROWS_IN_CACHE).zip(weights.chunks(ROWS_IN_CACHE)) {
            for class in 0..classes {
                let expected = zip(&expected[class * weights.len() + first..], own);
                for (row, (expected, &weight)) in (first..).zip(expected) {
                    // A smaller one would make products that are not normal numbers, which is slow.
                    let is_felt = *expected > 1e-12 * weight;
                    let chance = if is_felt { (expected / weight) as f32 } else { 0.0 };
                    (chances[row * stride + class], self.leads[row]) = (chance, self.leads[row].max(chance));
                }
            }
        }
    }

    /// This agent's share of the bounds on a block's curvature.
    ///
    /// A row's Hessian is at most diag(p). If one class has m > ½, it is at most 2·m·p for the others and 2·m·(1 − m)
    /// for that one. Both are 2·p·min(lead, 1 − p), and tight.
    pub fn bounds(&self, block: usize, bounds: &mut [V]) {
        bounds.fill(V::ZERO);
        let (blocks, rows, weights) =
            (&self.blocks, bytemuck::cast_slice::<_, V>(&self.lines), &self.weights[..]);
        Self::with_width(
            self.width,
            #[inline(always)]
            move |width| {
                for run in blocks.runs(block) {
                    let bounds = &mut bounds[run.place * width..][..width];
                    for ((row, _, later), square) in zip(run.with_later_rows(), blocks.squares(run)) {
                        fetch(rows, of_row(later, width).start, 0..width);
                        let factor = V::from(2.0 * square * weights[row]);
                        let lead = self.leads[row].into();
                        for (bound, &chance) in zip(&mut *bounds, &rows[of_row(row, width)][..width]) {
                            let share = (V::from(1.0) - chance).at_most(lead);
                            *bound += (chance * share + LEAST_CURVATURE.into()) * factor;
                        }
                    }
                }
            },
        );
    }

    /// This agent's share of H·δ on the columns of a block.
    pub fn products(&self, block: usize, products: &mut [V]) {
        let (blocks, rows) = (&self.blocks, bytemuck::cast_slice::<_, V>(&self.lines));
        Self::with_width(
            self.width,
            #[inline(always)]
            move |width| {
                for run in blocks.runs(block) {
                    for first in (0..width).step_by(VECTORS_IN_REGISTERS) {
                        let count = VECTORS_IN_REGISTERS.min(width - first);
                        let (own, mut sums) =
                            (width + first..width + first + count, [V::ZERO; VECTORS_IN_REGISTERS]);
                        for (row, value, later) in run.with_later_rows() {
                            fetch(rows, of_row(later, width).start, own.clone());
                            for (sum, &curved) in zip(&mut sums, &rows[of_row(row, width)][own.clone()]) {
                                *sum += curved * value.into();
                            }
                        }
                        products[run.place * width + first..][..count].copy_from_slice(&sums[..count]);
                    }
                }
            },
        );
    }

    /// Adds `changes` to δ on those columns.
    pub fn advance(&mut self, block: usize, changes: &[V]) {
        let (blocks, weights) = (&self.blocks, &self.weights[..]);
        let rows = bytemuck::cast_slice_mut::<_, V>(&mut self.lines);
        Self::with_width(
            self.width,
            #[inline(always)]
            move |width| {
                for run in blocks.runs(block) {
                    let changes = &changes[run.place * width..][..width];
                    if changes.iter().all(|&change| change == V::ZERO) {
                        continue;
                    }
                    for (row, value, later) in run.with_later_rows() {
                        fetch(rows, of_row(later, width).start, 0..2 * width);
                        let (chances, curved) = rows[of_row(row, width)].split_at_mut(width);
                        let mut terms = changes[0] * chances[0];
                        for k in 1..width {
                            terms += changes[k] * chances[k];
                        }
                        let (mean, factor) = (terms.totals(), V::from(value) * weights[row].into());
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
        let (rows, lasts) = (bytemuck::cast_slice_mut::<_, V>(&mut self.lines), &mut self.last_curved[..]);
        Self::with_width(
            self.width,
            #[inline(always)]
            move |width| {
                for (row, lasts) in zip(rows.chunks_exact_mut(2 * width), lasts.chunks_exact_mut(width)) {
                    for (curved, last) in zip(&mut row[width..], lasts) {
                        extrapolate(curved, last, momentum.into());
                    }
                }
            },
        );
    }

    /// Runs `work` with vector instructions, and compiled for its `width` if that is small.
    #[inline(always)]
    fn with_width(width: usize, mut work: impl FnMut(usize)) {
        vectorized(
            #[inline(always)]
            move || match width {
                1 => work(1),
                _ if V::LANES < LANES => unreachable!("short vectors serve only the classes that fit one"),
                2 => work(2),
                3 => work(3),
                4 => work(4),
                _ => work(width),
            },
        );
    }
}

/// Both halves of a `row`.
#[inline(always)]
fn of_row(row: usize, width: usize) -> Range<usize> {
    2 * width * row..2 * width * (row + 1)
}

/// Asks for the lines of some `vectors` of the row that begins at the `first`.
#[inline(always)]
fn fetch<V>(rows: &[V], first: usize, vectors: Range<usize>) {
    let in_line = size_of::<Lanes>() / size_of::<V>();
    for line in vectors.start / in_line..vectors.end.div_ceil(in_line) {
        prefetch_soon(rows.as_ptr().wrapping_add(first + line * in_line));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Entries, SHORT_LANES, ShortSingles, Singles};

    /// One column of a single row: its bounds, and its products after a `change`.
    fn bounds_and_products<V: AnySingles>(chances: &[f64], change: &[f32]) -> [Vec<f32>; 2] {
        let (mut rows, mut column) = (ClassRows::<V>::default(), Entries::default());
        column.push([(0, 1.0)].into_iter());
        rows.blocks.push(&column);
        rows.blocks.find_squares(1, [1.0].into_iter());
        rows.restart(&[1.0], 1.0, chances, chances.len());
        let [mut bounds, mut changes, mut products] = [(); 3].map(|()| vec![V::ZERO; rows.width]);
        bytemuck::cast_slice_mut(&mut changes)[..change.len()].copy_from_slice(change);
        rows.bounds(0, &mut bounds);
        rows.advance(0, &changes);
        rows.products(0, &mut products);
        [bounds, products].map(|vectors| bytemuck::cast_slice(&vectors)[..change.len()].to_vec())
    }

    #[test]
    fn a_row_has_its_whole_hessian_and_a_bound_that_some_change_attains() {
        let cases = [&[1.0, 1.0][..], &[5.0, 3.0, 2.0], &[90.0, 7.0, 2.0, 1.0], &[1.0; 11], &[1.0; 37]];
        for odds in cases {
            let chances = Vec::from_iter(odds.iter().map(|own| own / odds.iter().sum::<f64>()));
            let mut tightest = 0.0f32;
            // The first class moves against the second, or against more.
            for (against, size) in (1..odds.len()).flat_map(|count| [(count, 1.0), (count, 3.0)]) {
                let mut change = vec![0.0; odds.len()];
                change[1..=against].fill(-size);
                change[0] = 1.0;
                let [bounds, products] = match odds.len() {
                    ..=SHORT_LANES => bounds_and_products::<ShortSingles>(&chances, &change),
                    _ => bounds_and_products::<Singles>(&chances, &change),
                };
                let mean: f32 = zip(&chances, &change).map(|(&chance, change)| chance as f32 * change).sum();
                for ((&chance, change), product) in zip(zip(&chances, &change), &products) {
                    assert!((product - chance as f32 * (change - mean)).abs() < 1e-6, "{odds:?}");
                }
                let exact: f32 = zip(&change, &products).map(|(change, product)| change * product).sum();
                let bound: f32 = zip(&change, &bounds).map(|(change, bound)| change * change * bound).sum();
                tightest = tightest.max(exact / bound);
            }
            assert!((0.999..=1.0).contains(&tightest), "{odds:?}: {tightest}");
        }
    }
}
