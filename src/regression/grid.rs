//! The default values of λ.

use super::iterate::Iterate;
use super::loss::Loss;
use super::penalty::Group;
use crate::linalg::{dot, norm};

/// Ridge regression has no λ_max; as in glmnet, its grid starts at that of a tiny α.
const LEAST_ALPHA: f64 = 1e-3;
/// A column with a smaller cosine to the residual has it from rounding, as in a balanced design.
const NO_CORRELATION: f64 = 1e-12;

/// `count` values, evenly spaced in the logarithm, from the λ at which the evaluated `null` fit is
/// the solution down to `ratio` of it.
///
/// Without a `ratio` the grid suits the data. A ridge term acts by its size beside the columns'
/// curvature, whatever the units of the response, so the grid goes on until that is small too.
pub fn default_grid<L: Loss>(
    null: &Iterate<'_, L>,
    count: usize,
    ratio: Option<f64>,
    is_wide: bool,
) -> Vec<f64> {
    let Iterate { problem, gradient, .. } = null;
    let ridged = || problem.penalty.penalized().filter(|group| group.penalty.ridge() > 0.0);
    let mut first = problem.penalty.dual_norm(gradient);
    if first == f64::INFINITY {
        let of_group =
            |group: &Group| norm(&gradient[group.span.clone()]) / (LEAST_ALPHA * group.penalty.ridge());
        first = ridged().map(of_group).fold(0.0, f64::max);
        if ratio.is_none() && problem.loss.is_quadratic() {
            first /= (2.0 * problem.null_objective / problem.scaling.total_weight).sqrt();
        }
    }
    let noise = NO_CORRELATION * (2.0 * problem.null_objective).sqrt();
    let mut penalized = problem.penalty.penalized().flat_map(|group| group.span.clone());
    if !(first > 0.0 && noise > 0.0 && penalized.any(|j| gradient[j].abs() > noise * problem.lengths[j])) {
        return vec![0.0];
    }
    let ratio = ratio.unwrap_or_else(|| {
        let halving = |group: &Group| {
            let lengths = &problem.lengths[group.span.clone()];
            problem.null_curvature * dot(lengths, lengths) / (lengths.len() as f64 * group.penalty.ridge())
        };
        let least = ridged().map(halving).filter(|&lambda| lambda > 0.0).fold(first, f64::min);
        least / first * if is_wide { 1e-2 } else { 1e-4 }
    });
    (0..count).map(|step| first * ratio.powf(step as f64 / (count - 1).max(1) as f64)).collect()
}
