//! Sums of products as accurate as in twice the precision (Ogita, Rump and Oishi's `Dot2`).
//!
//! With n terms and the unit roundoff u, the error is at most u·|sum| + [`residue`]·Σ|terms|.

use crate::linalg::vectorized;

/// u.
pub const ROUNDOFF: f64 = f64::EPSILON / 2.0;

/// Independent sums, which fill a few vector registers.
const LANES: usize = 16;

/// A bound on γ² = (nu / (1 − nu))² for n `terms`, and those that join the lanes.
pub fn residue(terms: usize) -> f64 {
    (2.0 * (terms + 2 * LANES) as f64 * ROUNDOFF).powi(2)
}

/// Σ a·b.
pub fn sum_of_products(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    vectorized(
        #[inline(always)]
        || {
            let (mut sum, mut lost) = (0.0, 0.0);
            for (a, b) in pairs {
                add_product(&mut sum, &mut lost, a, b);
            }
            total(sum, lost)
        },
    )
}

/// measured − row'·vector.
pub fn residual(measured: f64, row: &[f64], vector: &[f64]) -> f64 {
    let ((rows, row_tail), (vectors, vector_tail)) = (row.as_chunks::<LANES>(), vector.as_chunks::<LANES>());
    let (mut sums, mut lost) = ([0.0; LANES], [0.0; LANES]);
    vectorized(
        #[inline(always)]
        || {
            for (row, vector) in rows.iter().zip(vectors) {
                for lane in 0..LANES {
                    add_product(&mut sums[lane], &mut lost[lane], row[lane], vector[lane]);
                }
            }
        },
    );
    let lanes = sums.into_iter().chain([lost.iter().sum(), -measured]).map(|part| (part, 1.0));
    0.0 - sum_of_products(lanes.chain(row_tail.iter().copied().zip(vector_tail.iter().copied())))
}

/// totals ← matrix'·weights, for a row-major `matrix`.
pub fn combine_rows(matrix: &[f64], weights: &[f64], totals: &mut [f64]) {
    column_sums(
        matrix,
        |row| {
            let weight = weights[row];
            move |_| weight
        },
        totals,
    );
}

/// The squared norm of each column of a row-major `matrix`.
pub fn column_squares(matrix: &[f64], totals: &mut [f64]) {
    column_sums(matrix, |_| |value| value, totals);
}

/// Sums each column of a row-major `matrix`, with every value multiplied by `factor(row)(value)`.
fn column_sums<F: Fn(f64) -> f64>(matrix: &[f64], factor: impl Fn(usize) -> F, totals: &mut [f64]) {
    /// Columns whose partial sums stay in the nearest cache.
    const BLOCK: usize = 512;
    let length = totals.len();
    for (block, sums) in totals.chunks_mut(BLOCK).enumerate() {
        let mut lost = [0.0; BLOCK];
        sums.fill(0.0);
        vectorized(
            #[inline(always)]
            || {
                for (row, values) in matrix.chunks_exact(length).enumerate() {
                    let factor = factor(row);
                    for ((sum, lost), &value) in sums.iter_mut().zip(&mut lost).zip(&values[block * BLOCK..])
                    {
                        add_product(sum, lost, value, factor(value));
                    }
                }
            },
        );
        sums.iter_mut().zip(lost).for_each(|(sum, lost)| *sum = total(*sum, lost));
    }
}

/// Adds a·b to `sum`, and what the product and the addition round away to `lost`.
#[inline(always)]
fn add_product(sum: &mut f64, lost: &mut f64, a: f64, b: f64) {
    let product = a * b;
    let next = *sum + product;
    let added = next - *sum;
    *lost += a.mul_add(b, -product) + ((*sum - (next - added)) + (product - added));
    *sum = next;
}

/// After an overflow, `lost` is NaN.
#[inline(always)]
fn total(sum: f64, lost: f64) -> f64 {
    if sum.is_finite() { sum + lost } else { sum }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_that_cancel_keep_their_last_digits() {
        // (1 + ε)(1 − ε) − 1 is −ε², of which plain arithmetic keeps nothing.
        let (above, below, square) = (1.0 + f64::EPSILON, 1.0 - f64::EPSILON, f64::EPSILON.powi(2));
        for length in [1, 16, 40, 1100] {
            let mut row = vec![0.0; length];
            row[length / 2] = above;
            assert_eq!(residual(1.0, &row, &vec![below; length]), square);
            let mut totals = vec![f64::NAN; length];
            combine_rows(&[vec![above; length], vec![1.0; length]].concat(), &[below, -1.0], &mut totals);
            assert_eq!(totals, vec![-square; length]);
        }
    }
}
