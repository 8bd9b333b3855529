//! A shard held in memory by columns, dense or sparse.
//!
//! The stored values are never changed. Every operation subtracts the columns' centres as it goes,
//! so that each cross-validation fold has its own centring, and sparse data stays sparse.

use faer::MatMut;

use super::{LANES, Lanes, prefetch, vectorized};

/// The weighted means of some columns, and their weighted sums of squares about those means.
#[derive(Clone, Debug)]
pub struct ColumnSummary {
    pub weight: f64,
    pub means: Vec<f64>,
    pub scatters: Vec<f64>,
}

/// Below, zⱼ is column j minus `centers[j]`.
pub trait Columns: Sync {
    /// The weighted mean of a column and its sum of squares about it. `total` is Σ weights > 0.
    fn mean_and_scatter(&self, column: usize, weights: &[f64], total: f64) -> (f64, f64);

    /// Writes z for the rows from `first_row` on.
    fn copy_centered(&self, column: usize, center: f64, first_row: usize, values: &mut [f64]);

    /// products[k·V + v] ← z'·vectors[v] for the k-th of `columns`, with V vectors.
    fn products(&self, columns: &[usize], centers: &[f64], vectors: &[&[f64]], products: &mut [f64]);

    /// total ← total + Σₖ factors[k]·z for the k-th of `columns`.
    fn add_combination(&self, columns: &[usize], centers: &[f64], factors: &[f64], total: &mut [f64]);

    /// The lower triangle of Z'·diag(weights)·Z, where there is a faster way to it than
    /// [`Self::products`]. Returns whether there is.
    fn add_weighted_gram(
        &self,
        _columns: &[usize],
        _centers: &[f64],
        _weights: &[f64],
        _gram: MatMut<'_, f64>,
    ) -> bool {
        false
    }
}

/// The weighted mean of `values` and their sum of squares about it, in two passes. The second also
/// corrects the mean, so that a constant comes out exactly.
pub(super) fn mean_and_scatter(values: &[f64], weights: &[f64], total: f64) -> (f64, f64) {
    let rough = super::dot(values, weights) / total;
    let ((lines, value_tail), (weight_lines, weight_tail)) =
        (values.as_chunks::<LANES>(), weights.as_chunks::<LANES>());
    let (mut first, mut second) = vectorized(
        #[inline(always)]
        || {
            let (mut first, mut second) = (Lanes::ZERO, Lanes::ZERO);
            for (line, weights) in lines.iter().zip(weight_lines) {
                // In a dense shard the next column follows.
                prefetch(line.as_ptr().wrapping_add(values.len()));
                let deviations = Lanes(*line) - rough;
                first += Lanes(*weights) * deviations;
                second += Lanes(*weights) * deviations * deviations;
            }
            (first.total(), second.total())
        },
    );
    for (value, weight) in value_tail.iter().zip(weight_tail) {
        first += weight * (value - rough);
        second += weight * (value - rough) * (value - rough);
    }
    (rough + first / total, second - first * (first / total))
}

impl ColumnSummary {
    /// Of the first `columns` columns of `matrix`, followed by `response`.
    pub fn of(matrix: &dyn Columns, columns: usize, response: &[f64], weights: &[f64]) -> Self {
        let weight: f64 = weights.iter().sum();
        if weight == 0.0 {
            return Self { weight, means: vec![0.0; columns + 1], scatters: vec![0.0; columns + 1] };
        }
        let of_columns = (0..columns).map(|column| matrix.mean_and_scatter(column, weights, weight));
        let (means, scatters) = of_columns.chain([mean_and_scatter(response, weights, weight)]).unzip();
        Self { weight, means, scatters }
    }
}
