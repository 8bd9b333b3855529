//! The weighted means and spreads of columns.

use super::products::Stored;
use super::{LANES, Lanes, prefetch, vectorized};

/// The weighted means of some columns, and their weighted sums of squares about those means.
#[derive(Clone, Debug)]
pub struct ColumnSummary {
    pub weight: f64,
    pub means: Vec<f64>,
    pub scatters: Vec<f64>,
}

impl ColumnSummary {
    /// Of all rows of `parts`, of which there is at least one.
    pub fn pool(parts: &[Self]) -> Self {
        let (weight, filled) =
            (parts.iter().map(|part| part.weight).sum(), || parts.iter().filter(|part| part.weight > 0.0));
        let mean = |j: usize| filled().map(|part| part.weight / weight * part.means[j]).sum();
        let means: Vec<f64> = (0..parts[0].means.len()).map(mean).collect();
        let scatter = |j: usize| filled().map(|part| part.scatter_about(j, means[j])).sum();
        Self { weight, scatters: (0..means.len()).map(scatter).collect(), means }
    }

    /// A column's weighted sum of squares about `center`.
    pub fn scatter_about(&self, column: usize, center: f64) -> f64 {
        self.scatters[column] + self.weight * (self.means[column] - center).powi(2)
    }
}

/// The weighted mean of `values` and their sum of squares about it, in two passes. The second also
/// corrects the mean, so that a constant comes out exactly.
pub fn mean_and_scatter<T: Stored>(values: &[T], weights: &[f64], total: f64) -> (f64, f64) {
    let rough = T::pivot(sums_about::<T, false>(0.0, values, weights).0 / total);
    let (first, second) = sums_about::<T, true>(rough, values, weights);
    (rough + first / total, second - first * (first / total))
}

/// Σ w·(value − center), and Σ w·(value − center)² if it is wanted.
fn sums_about<T: Stored, const WANTS_SQUARES: bool>(
    center: f64,
    values: &[T],
    weights: &[f64],
) -> (f64, f64) {
    let ((lines, value_tail), (weight_lines, weight_tail)) =
        (values.as_chunks::<LANES>(), weights.as_chunks::<LANES>());
    let (mut first, mut second) = vectorized(
        #[inline(always)]
        || {
            let (mut first, mut second) = (Lanes::ZERO, Lanes::ZERO);
            for (line, weights) in lines.iter().zip(weight_lines) {
                // In a dense shard the next column follows.
                prefetch(line.as_ptr().wrapping_add(values.len()));
                let deviations = Lanes(T::raise(line)) - (center + T::RAISE);
                first += Lanes(*weights) * deviations;
                if WANTS_SQUARES {
                    second += Lanes(*weights) * deviations * deviations;
                }
            }
            (first.total(), second.total())
        },
    );
    for (&value, weight) in value_tail.iter().zip(weight_tail) {
        first += weight * (value.into() - center);
        second += weight * (value.into() - center).powi(2);
    }
    (first, second)
}

/// The place of the first of the largest `values`.
pub fn first_largest(values: &[f64]) -> usize {
    (0..values.len()).fold(0, |best, place| if values[place] > values[best] { place } else { best })
}
